"""From an Assessment's tables by year to one typical year by age, in every case."""

from libc.math cimport exp, fmax, fmin, isnan, log1p

from yearclass._core.population import LARGEST_F, LARGEST_SHARE


cdef struct Fleet:
    Cells fishing, level, weight, landed, landings_weight, discards_weight


cdef struct Results:  # where one case's results go
    double* natural
    double* fecundity
    double* fishing_share
    double* natural_share
    double* survivors
    double* worth
    double* selectivity
    double* catch_weight
    double* discarded
    double* discarded_weight
    double* shares


cdef class TypicalYear(Means):
    """The arrays of a Population, each with a first axis of cases, from the windows of rows of an Assessment.

    Each input is averaged first. Selectivity is a fleet's mean pressure, in a pulse over its mean level, so years count
    in proportion to their fishing. The shares are scaled so that a level of 1 is a harvest rate of 1 in a pulse,
    and otherwise an F of 1 on the most fished age. Biology that is not known is NaN.

    `last_level` and `last_f` are those of the row `last`. `survivors` follow from the row `before`, without recruits.
    `heaviest_f` is mean F at the largest pressure.
    """

    cdef readonly object natural, fecundity, fishing_share, natural_share, survivors  # [cases, ages]
    cdef readonly object selectivity, catch_weight, discarded, discarded_weight  # [cases, fleets, ages]
    cdef readonly object shares  # [cases, fleets]
    cdef readonly object last_level, last_f, heaviest_f  # [cases]
    cdef readonly bint fishes_before_spawning, has_discards, is_fished
    cdef readonly bint lacks_fecundity, lacks_catch_weight  # in the first case

    cdef Py_ssize_t fleets
    cdef int dynamics
    cdef bint pulse
    cdef Span biology, fishing, landing
    cdef Cells numbers_table, natural_table, weight_table, maturity_table, fishing_share_table, natural_share_table
    cdef Fleet* tables
    cdef const double* fbar_weights
    cdef Results out
    cdef double* weight  # the stock's
    cdef double* pattern
    cdef double* work  # six rows of ages
    cdef double* worth  # [cases, ages], a fish's part in the vulnerable biomass at mid-year
    cdef double* taken  # [cases], the catch less the vulnerable biomass, in the row `last`
    cdef Buffer memory

    def __init__(self, state, int dynamics, biology, fishing, landing, Py_ssize_t last, Py_ssize_t before):
        numbers, fleets = state.numbers, state.fleets
        cdef Py_ssize_t i, fleet, count = len(fleets), ages = numbers.shape[numbers.ndim - 1]
        cdef Py_ssize_t cases = len(numbers) if numbers.ndim == 3 else 1
        Means.__init__(self, cases, len(state.years), ages)
        self.biology, self.fishing, self.landing = self.span(biology), self.span(fishing), self.span(landing)
        self.fleets, self.dynamics, self.pulse = count, dynamics, dynamics in (PULSE, PRODUCTION)
        self.numbers_table, self.natural_table = self.cells(numbers, True), self.cells(state.natural_mortality, True)
        self.weight_table, self.maturity_table = self.cells(state.weight, True), self.cells(state.maturity, True)
        self.fishing_share_table = self.cells(state.fishing_before_spawning, True)
        self.natural_share_table = self.cells(state.mortality_before_spawning, True)
        self.fbar_weights = rows_of(self.keep, state.fbar_weights, 1, ages).at
        if not (count and self.natural_table.at and self.fbar_weights and 0 <= last <= before < self.years):
            raise ValueError("there must be a fleet and natural mortality, and the rows must lie within the years")
        cdef Buffer records = Buffer(count * (sizeof(Fleet) // sizeof(double) + 1))
        self.memory = Buffer((8 + cases) * ages + cases)
        self.weight, self.pattern, self.work = self.memory.at, self.memory.at + ages, self.memory.at + 2 * ages
        self.worth, self.taken = self.memory.at + 8 * ages, self.memory.at + (8 + cases) * ages
        cdef Fleet* fishery
        self.tables = <Fleet*>records.at
        for i, one in enumerate(fleets):
            fishery = self.tables + i
            fishery.fishing, fishery.level = self.cells(one.fishing, True), self.cells(one.level, False)
            fishery.weight, fishery.landed = self.cells(one.catch_weight, True), self.cells(one.landed_fraction, True)
            fishery.landings_weight = self.cells(one.landings_weight, True)
            fishery.discards_weight = self.cells(one.discards_weight, True)
            if not self.tables[i].fishing.at:
                raise ValueError("every fleet needs its fishing")
        cdef Results* out = &self.out
        cdef double* by_case[3]
        cdef tuple by_age = (cases, ages), by_fleet = (cases, count, ages), single = (cases,)
        self.natural, self.fecundity = new_table(by_age, &out.natural), new_table(by_age, &out.fecundity)
        self.fishing_share = new_table(by_age, &out.fishing_share)
        self.natural_share = new_table(by_age, &out.natural_share)
        self.survivors, out.worth = new_table(by_age, &out.survivors), self.worth
        self.selectivity, self.shares = new_table(by_fleet, &out.selectivity), new_table((cases, count), &out.shares)
        self.catch_weight, self.discarded = new_table(by_fleet, &out.catch_weight), new_table(by_fleet, &out.discarded)
        self.discarded_weight = new_table(by_fleet, &out.discarded_weight)
        self.last_level, self.last_f = new_table(single, by_case), new_table(single, by_case + 1)
        self.heaviest_f = new_table(single, by_case + 2)
        cdef double largest = LARGEST_SHARE if self.pulse else LARGEST_F
        cdef bint plus_group = state.plus_group
        for i in range(cases):
            self.case = i
            by_case[2][i] = self.average_fishing(largest)
            self.average_biology()
            for fleet in range(count):
                self.fleet = fleet
                self.average_catch(self.tables + fleet, fleet * ages)
            self.fleet = 0
            self.taken[i] = self.fish_row(last, by_case[0] + i, by_case[1] + i)
            if before != last:
                self.fish_row(before, NULL, NULL)
            grow_older(self.work + 5 * ages, self.work + 3 * ages, NULL, out.survivors, ages, plus_group, 1)
            self.next_case()

    def surplus(self, after):
        """Surplus production in the row `last`, [cases]: catch + Σ (after - N) worth. `after` is N a year later."""
        cdef list keep = []
        cdef Rows later = rows_of(keep, after, self.cases, self.ages)
        cdef Py_ssize_t case
        cdef double* out
        if not (later.at and self.taken):
            raise ValueError("surplus production needs the numbers of both years")
        table = new_table((self.cases,), &out)
        for case in range(self.cases):
            out[case] = self.taken[case] + cpu.dot(row(later, case), self.worth + case * self.ages, self.ages)
        return table

    cdef void next_case(self) noexcept:
        cdef Results* out = &self.out
        cdef Py_ssize_t ages = self.ages, cells = self.fleets * ages
        out.natural, out.fecundity, out.survivors = out.natural + ages, out.fecundity + ages, out.survivors + ages
        out.fishing_share, out.natural_share = out.fishing_share + ages, out.natural_share + ages
        out.selectivity, out.catch_weight = out.selectivity + cells, out.catch_weight + cells
        out.discarded, out.discarded_weight = out.discarded + cells, out.discarded_weight + cells
        out.worth, out.shares = out.worth + ages, out.shares + self.fleets

    cdef double plain_mean(self, Cells table, Py_ssize_t age) noexcept:
        cdef Py_ssize_t year
        cdef double total = 0
        for year in range(self.fishing.start, self.fishing.stop):
            total += cell(table, self.case, year, age)
        return total / (self.fishing.stop - self.fishing.start)

    cdef double harvest_rate(self, Py_ssize_t fleet, Py_ssize_t year) noexcept:
        """The fleet's level, or else its greatest pressure."""
        cdef Py_ssize_t age
        cdef double most = 0
        if self.tables[fleet].level.at:
            return cell(self.tables[fleet].level, self.case, year, 0)
        for age in range(self.ages):
            most = fmax(most, cell(self.tables[fleet].fishing, self.case, year, age))
        return most

    cdef double average_fishing(self, double largest) noexcept:
        """Returns mean F where the most fished age has the `largest` pressure."""
        cdef Py_ssize_t fleet, year, age, ages = self.ages
        cdef double level, pressure, levels = 0, most = 0, heaviest = 0
        for age in range(ages):
            self.pattern[age] = 0
        for fleet in range(self.fleets):
            level = 0 if self.pulse else 1
            for year in range(self.fishing.start, self.fishing.stop if self.pulse else 0):
                level += self.harvest_rate(fleet, year) / (self.fishing.stop - self.fishing.start)
            self.out.shares[fleet], levels = level, levels + level
            for age in range(ages):
                pressure = self.plain_mean(self.tables[fleet].fishing, age)
                self.out.selectivity[fleet * ages + age] = pressure / level if level != 0 else 1
                self.pattern[age] += pressure
        for age in range(ages):
            most = fmax(most, self.pattern[age])
        for age in range(ages):
            pressure = largest * self.pattern[age] / most
            heaviest += self.fbar_weights[age] * (-log1p(-pressure) if self.dynamics == PULSE else pressure)
        level = levels if self.pulse else most
        cpu.affine(1 / level, self.out.shares, 0, self.out.shares, self.fleets)
        cpu.affine(1 / level, self.pattern, 0, self.pattern, ages)
        self.is_fished = self.is_fished or heaviest != 0
        return heaviest

    cdef void average_biology(self) except *:
        """A stock weight that is 0 in every year stays 0: it is "weightless" at an age that spawns."""
        cdef Py_ssize_t age, year
        cdef double* maturity = self.work
        cdef Results* out = &self.out
        cdef bint weighed = False
        self.mean(self.natural_table, self.biology, ANYWHEN, "natural", NULL, out.natural)
        self.mean(self.maturity_table, self.biology, 0, "maturity", NULL, maturity)
        self.mean(self.weight_table, self.biology, WEIGHTS, "weight", maturity, self.weight)
        if self.fishing_share_table.at:
            self.mean(self.fishing_share_table, self.biology, 0, "fishing_share", maturity, out.fishing_share)
        if self.natural_share_table.at:
            self.mean(self.natural_share_table, self.biology, 0, "natural_share", maturity, out.natural_share)
        for age in range(self.ages):
            weighed = weighed or self.weight[age] > 0
        for age in range(self.ages):
            for year in range(self.years if weighed and isnan(self.weight[age]) else 0):
                if cell(self.weight_table, self.case, year, age) == 0:
                    self.weight[age] = 0
            if self.weight[age] == 0 and maturity[age] > 0:
                self.tell("weightless", "weight", age)
            if maturity[age] != 0:
                out.fecundity[age] = maturity[age] * self.weight[age]
                out.fecundity[age] += 0 * (out.fishing_share[age] + out.natural_share[age])
            if isnan(out.fecundity[age]):
                self.tell("lacking", "fecundity", age)
                self.lacks_fecundity |= self.case == 0
            out.fishing_share[age] = fmax(out.fishing_share[age], 0)  # and so 0 for NaN
            out.natural_share[age] = fmax(out.natural_share[age], 0)
            self.fishes_before_spawning = self.fishes_before_spawning or out.fishing_share[age] > 0

    cdef void average_catch(self, Fleet* fleet, Py_ssize_t first) except *:
        """With discards the catch weight is L × landings weight + (1 - L) × discards weight, if the fleet has both.

        A weight that is absent is "replaced": the catch's by the stock's, and the other two by the catch's.
        """
        cdef Py_ssize_t age, ages = self.ages
        cdef double* selected = self.work
        cdef double* landed = selected + ages
        cdef double* needed = landed + ages
        cdef double* weight = self.out.catch_weight + first
        cdef double* discarded = self.out.discarded + first
        cdef double* discards = self.out.discarded_weight + first
        cdef bint discarding = False
        cpu.affine(1, self.out.selectivity + first, 0, selected, ages)
        self.mean(fleet.weight, self.biology, WEIGHTS | ANYWHEN, "catch_weight", selected, weight)
        self.mean(fleet.landed, self.landing, ANYWHEN, "landed_fraction", selected, landed)
        for age in range(ages):
            if isnan(weight[age]):
                weight[age] = 0 if selected[age] == 0 and isnan(self.weight[age]) else self.weight[age]
                if isnan(weight[age]):
                    self.tell("lacking", "catch_weight", age)
                    self.lacks_catch_weight |= self.case == 0
                elif selected[age] != 0 and weight[age] > 0:
                    self.tell("replaced", "catch_weight", age)
            discarded[age] = 0 if isnan(landed[age]) else 1 - landed[age]
            discarding = discarding or discarded[age] > 0
        if not discarding:
            return
        self.has_discards = True
        cpu.affine(-1, discarded, 1, landed, ages)
        self.part(fleet.discards_weight, "discards_weight", discarded, weight, needed, discards)
        self.part(fleet.landings_weight, "landings_weight", landed, weight, needed, needed + ages)
        for age in range(ages):
            if fleet.landings_weight.at and fleet.discards_weight.at:
                weight[age] = needed[ages + age] + discards[age]
            elif fleet.landings_weight.at and discarded[age] > 0:
                discards[age] = fmax(weight[age] - needed[ages + age], 0)
            discards[age] = fmin(discards[age], weight[age])

    cdef void part(
        self, Cells table, str name, const double* share, const double* whole, double* needed, double* out
    ) except *:
        """share × the mean weight of that part of the catch."""
        cdef Py_ssize_t age
        cpu.multiply(share, self.work, needed, self.ages)
        self.mean(table, self.biology, WEIGHTS | ANYWHEN, name, needed, out)
        for age in range(self.ages):
            if isnan(out[age]) and needed[age] != 0:
                self.tell("replaced", name, age)
            out[age] = share[age] * (whole[age] if isnan(out[age]) else out[age])

    cdef double fish_row(self, Py_ssize_t year, double* level, double* f) noexcept:
        """Leaves the year's survival and numbers in rows 3 and 5 of `work`. With `level`, it returns `taken` too."""
        cdef Py_ssize_t fleet, age, ages = self.ages, case = self.case
        cdef double* pressure = self.work
        cdef double* natural = pressure + ages
        cdef double* total = natural + ages
        cdef double* survival = total + ages
        cdef double* exposure = survival + ages
        cdef double* numbers = exposure + ages
        cdef double weight, caught, surplus = 0
        for age in range(ages):
            pressure[age], natural[age] = 0, cell(self.natural_table, case, year, age)
            for fleet in range(self.fleets):
                pressure[age] += cell(self.tables[fleet].fishing, case, year, age)
        die(self.dynamics, natural, pressure, numbers, total, survival, ages)
        if level:
            f[0] = cpu.dot(numbers, self.fbar_weights, ages)
            level[0] = 0 if self.pulse else f[0] / cpu.dot(self.pattern, self.fbar_weights, ages)
            for fleet in range(self.fleets if self.pulse else 0):
                level[0] += self.harvest_rate(fleet, year)
            expose(self.dynamics, natural, pressure, total, survival, exposure, numbers, ages)
        for age in range(ages):
            numbers[age] = cell(self.numbers_table, case, year, age)
            for fleet in range(self.fleets if level else 0):
                weight = self.out.catch_weight[fleet * ages + age]
                self.out.worth[age] += self.out.shares[fleet] * self.out.selectivity[fleet * ages + age] * weight
                if self.tables[fleet].weight.at and cell(self.tables[fleet].weight, case, year, age) > 0:
                    weight = cell(self.tables[fleet].weight, case, year, age)
                elif self.weight_table.at and cell(self.weight_table, case, year, age) > 0:
                    weight = weight if self.tables[fleet].weight.at else cell(self.weight_table, case, year, age)
                caught = numbers[age] * cell(self.tables[fleet].fishing, case, year, age)
                surplus += caught * weight * (1 if self.dynamics == PRODUCTION else exposure[age])
            if level:
                self.out.worth[age] *= exp(-self.out.natural[age] / 2) if ages > 1 else 1
                surplus -= numbers[age] * self.out.worth[age]
        return surplus
