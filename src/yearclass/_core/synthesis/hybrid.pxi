"""Stock Synthesis's hybrid F: Pope's harvest rate, tuned a fixed number of times towards Baranov's catch."""

from libc.math cimport log

cdef double STEEPNESS_OF_JOIN = 30, JOIN_AT = 0.95, ADDED_CATCH = 1e-4


cdef struct Pass:  # what one round of tuning keeps for the reverse
    double* fishing  # [columns], Σ F D
    double* mean  # [2, columns], g(Z) before and after Z - M is scaled
    double* slope  # [2, columns], dg/dZ
    double* levels  # [fleets], F as the round begins
    double* caught  # [fleets], Σ V X before the scaling
    double* vulnerable  # [fleets], the same after it
    double* totals  # the scale, and its denominator


def room_for_hybrid(Py_ssize_t fleets, Py_ssize_t columns, Py_ssize_t passes):
    """The scratch that HybridFishing keeps for each year."""
    return passes * (5 * columns + 3 * fleets + 2) + fleets


cdef inline double joined(double x, double ceiling, double at, double* slope) noexcept nogil:
    """j x + (1 - j) ceiling, with j = σ(30 (at - x)), and its slope in x."""
    cdef double j = logistic(STEEPNESS_OF_JOIN * (at - x))
    slope[0] = j - STEEPNESS_OF_JOIN * j * (1 - j) * (x - ceiling)
    return j * x + (1 - j) * ceiling


cdef class HybridFishing(Step):
    """out[y, f] is the F at which fleet f takes about catches[y, f], and fishing[y] = Σ_f F D.

    The columns of `numbers` and `fishing` are sexes × ages. D and V, the dead and the retained selectivity (times
    weight, for a catch in weight), begin at the cells dead[y, f] and retained[y, f]. `natural` is one row, M, and
    `halfway` is exp(-M / 2). With X(Z) = N (1 - exp(-Z)) / Z, and `joined` a smooth minimum:

        u = C / (Σ V N exp(-M / 2) + 0.1 C)                 F = -log(1 - joined(u, 0.95))

    and then, `passes` times:

        Z = M + Σ_f F D                                     scale = Σ_f C / (Σ_f F Σ V X(Z) + 0.0001)
        u = C / (Σ V X(M + scale (Z - M)) + 0.0001)         F = joined(u, maximum)

    A fleet with no catch has F = 0. `kept` is scratch [years, room_for_hybrid], and `work` [4, columns].
    """

    cdef public Cell numbers, natural, halfway, catches, fishing, kept, work
    cdef public Indices dead, retained
    cdef public Py_ssize_t columns, passes
    cdef public double maximum

    cdef inline Pass kept_for(self, double* value, Py_ssize_t year, Py_ssize_t number) noexcept nogil:
        """After the last pass, `fishing` has Pope's vulnerable biomass of each fleet."""
        cdef Py_ssize_t n = self.columns, fleets = self.width, each = 5 * n + 3 * fleets + 2
        cdef double* at = value + self.kept + year * (self.passes * each + fleets) + number * each
        cdef double* by_fleet = at + 5 * n
        return Pass(at, at + n, at + 3 * n, by_fleet, by_fleet + fleets, by_fleet + 2 * fleets, by_fleet + 3 * fleets)

    cdef void add_up(self, const double* value, Py_ssize_t year, double* fishing) noexcept nogil:
        cdef Py_ssize_t i
        cpu.clear(fishing, self.columns)
        for i in range(year * self.width, (year + 1) * self.width):
            if value[self.catches + i] > 0:
                cpu.add_scaled(value[self.out + i], value + self.dead.at[i], fishing, self.columns)

    cdef void vulnerable(self, double* value, Py_ssize_t year, const double* alive, double* out) noexcept nogil:
        """out[f] = Σ V N alive."""
        cdef Py_ssize_t fleet, first = year * self.width, n = self.columns
        cpu.multiply(value + self.numbers + year * n, alive, value + self.work, n)
        for fleet in range(self.width):
            out[fleet] = 0
            if value[self.catches + first + fleet] > 0:
                out[fleet] = cpu.dot(value + self.retained.at[first + fleet], value + self.work, n)

    cdef void find_mean(self, double* value, Pass kept, Py_ssize_t half, double scale) noexcept nogil:
        cdef Py_ssize_t n = self.columns
        cdef double* total = value + self.work
        cdef double* survival = total + n
        cpu.combine(1, value + self.natural, scale, kept.fishing, total, n)
        cpu.affine(-1, total, 0, survival, n)
        cpu.exp(survival, survival, n)
        mean_alive(total, survival, kept.mean + half * n, kept.slope + half * n, n)

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year, fleet, number, fleets = self.width, n = self.columns
        cdef const double* catches
        cdef double* levels
        cdef double* first
        cdef double asked, u, slope
        cdef Pass kept
        for year in range(start, stop):
            catches, levels = value + self.catches + year * fleets, value + self.out + year * fleets
            first, asked = self.kept_for(value, year, self.passes).fishing, 0
            self.vulnerable(value, year, value + self.halfway, first)
            for fleet in range(fleets):
                levels[fleet] = 0
                if catches[fleet] > 0:
                    u, asked = catches[fleet] / (first[fleet] + 0.1 * catches[fleet]), asked + catches[fleet]
                    levels[fleet] = -log(1 - joined(u, JOIN_AT, JOIN_AT, &slope))
            for number in range(self.passes if asked else 0):
                kept = self.kept_for(value, year, number)
                self.add_up(value, year, kept.fishing)
                self.find_mean(value, kept, 0, 1)
                self.vulnerable(value, year, kept.mean, kept.caught)
                kept.totals[1] = ADDED_CATCH
                for fleet in range(fleets):
                    kept.levels[fleet] = levels[fleet]
                    kept.totals[1] += levels[fleet] * kept.caught[fleet]
                kept.totals[0] = asked / kept.totals[1]
                self.find_mean(value, kept, 1, kept.totals[0])
                self.vulnerable(value, year, kept.mean + n, kept.vulnerable)
                for fleet in range(fleets):
                    if catches[fleet] > 0:
                        u = catches[fleet] / (kept.vulnerable[fleet] + ADDED_CATCH)
                        levels[fleet] = joined(u, self.maximum, JOIN_AT * self.maximum, &slope)
            self.add_up(value, year, value + self.fishing + year * n)

    cdef void reverse_add_up(
        self, const double* value, double* adjoint, Py_ssize_t year, const double* levels, const double* by_fishing
    ) noexcept nogil:
        cdef Py_ssize_t fleet, i
        for fleet in range(self.width):
            i = year * self.width + fleet
            if value[self.catches + i] > 0:
                adjoint[self.out + i] += cpu.dot(by_fishing, value + self.dead.at[i], self.columns)
                cpu.add_scaled(levels[fleet], by_fishing, adjoint + self.dead.at[i], self.columns)

    cdef void reverse_vulnerable(
        self, double* value, double* adjoint, Py_ssize_t year, const double* alive, double* by_alive
    ) noexcept nogil:
        """From the adjoint of each fleet's sum, which is in that of `out`. Sets `by_alive`."""
        cdef Py_ssize_t i, n = self.columns, row = self.numbers + year * n
        cpu.multiply(value + row, alive, value + self.work, n)
        cpu.clear(by_alive, n)
        for i in range(year * self.width, (year + 1) * self.width):
            if value[self.catches + i] > 0:
                cpu.add_scaled(adjoint[self.out + i], value + self.work, adjoint + self.retained.at[i], n)
                cpu.add_scaled(adjoint[self.out + i], value + self.retained.at[i], by_alive, n)
        cpu.add_product(by_alive, alive, adjoint + row, n)
        cpu.multiply(by_alive, value + row, by_alive, n)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year, fleet, number, fleets = self.width, n = self.columns
        cdef const double* catches
        cdef const double* first
        cdef double* seed  # passes back through each round in turn
        cdef double* by_scaled = value + self.work + 2 * n
        cdef double* by_total = by_scaled + n
        cdef double u, under, slope, share, by_caught
        cdef Pass kept
        for year in range(start, stop):
            catches, seed = value + self.catches + year * fleets, adjoint + self.out + year * fleets
            if cpu.largest_magnitude(catches, fleets) == 0:
                continue
            self.reverse_add_up(
                value, adjoint, year, value + self.out + year * fleets, adjoint + self.fishing + year * n
            )
            for number in range(self.passes - 1, -1, -1):
                kept = self.kept_for(value, year, number)
                for fleet in range(fleets):
                    under = kept.vulnerable[fleet] + ADDED_CATCH
                    u = catches[fleet] / under
                    joined(u, self.maximum, JOIN_AT * self.maximum, &slope)
                    seed[fleet] *= -slope * u / under
                self.reverse_vulnerable(value, adjoint, year, kept.mean + n, by_scaled)
                cpu.multiply(by_scaled, kept.slope + n, by_scaled, n)
                by_caught = -cpu.dot(by_scaled, kept.fishing, n) * kept.totals[0] / kept.totals[1]
                for fleet in range(fleets):
                    seed[fleet] = by_caught * kept.levels[fleet]
                self.reverse_vulnerable(value, adjoint, year, kept.mean, by_total)
                cpu.multiply(by_total, kept.slope, by_total, n)
                cpu.add_scaled(1, by_total, adjoint + self.natural, n)
                cpu.add_scaled(1, by_scaled, adjoint + self.natural, n)
                cpu.add_scaled(kept.totals[0], by_scaled, by_total, n)
                for fleet in range(fleets):
                    seed[fleet] = by_caught * kept.caught[fleet]
                self.reverse_add_up(value, adjoint, year, kept.levels, by_total)
            first = self.kept_for(value, year, self.passes).fishing
            for fleet in range(fleets):
                if catches[fleet] > 0:
                    under = first[fleet] + 0.1 * catches[fleet]
                    u = catches[fleet] / under
                    share = joined(u, JOIN_AT, JOIN_AT, &slope)
                    seed[fleet] *= -slope * u / (under * (1 - share))
            self.reverse_vulnerable(value, adjoint, year, value + self.halfway, by_total)
            cpu.add_scaled(1, by_total, adjoint + self.halfway, n)
