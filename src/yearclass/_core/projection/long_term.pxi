"""Many replicates of a stock, each fished for a long time at every F of a grid.

The cells of a year are [ages, F], so that each routine passes over all F at once.
"""

from libc.string cimport memcpy, memset

import numpy as np

cdef enum:  # the rows of a year of biology
    NATURAL, FECUNDITY, CATCH_WEIGHT, LANDED_WEIGHT, FISHING_SHARE, BIOLOGY

cdef enum:  # and of a year of fishing
    SELECTIVITY, LANDED, FISHERY


cdef class Stocks:
    """One replicate at every F. `life` and `fleet` are the year's biology and fishery, and `natural` its M by cell."""

    cdef Buffer memory
    cdef Py_ssize_t ages, lanes, cells
    cdef int dynamics
    cdef bint plus_group, timed
    cdef const double* life
    cdef const double* fleet
    cdef const double* natural
    cdef double* numbers
    cdef double* older
    cdef double* fishing
    cdef double* total
    cdef double* survival
    cdef double* exposure
    cdef double* work
    cdef double* level

    def __init__(self, int dynamics, bint plus_group, bint timed, Py_ssize_t ages, Py_ssize_t lanes):
        cdef Py_ssize_t cells = ages * lanes
        self.dynamics, self.plus_group, self.timed = dynamics, plus_group, timed
        self.ages, self.lanes, self.cells, self.memory = ages, lanes, cells, Buffer(7 * cells + lanes)
        cdef double* at = self.memory.at
        self.numbers, self.older, self.fishing, self.total = at, at + cells, at + 2 * cells, at + 3 * cells
        self.survival, self.exposure, self.work = at + 4 * cells, at + 5 * cells, at + 6 * cells
        self.level = at + 7 * cells

    cdef void fish(self, const double* level) noexcept nogil:
        cpu.outer(self.fleet, level, NULL, self.fishing, self.ages, self.lanes)
        die(self.dynamics, self.natural, self.fishing, self.fishing, self.total, self.survival, self.cells)

    cdef void settle(self, double recruits) noexcept nogil:
        """The numbers in equilibrium with the fishing."""
        cdef Py_ssize_t lane, age
        for lane in range(self.lanes):
            for age in range(self.ages):
                self.work[age] = self.survival[age * self.lanes + lane]
            per_recruit(self.work, self.exposure, self.ages, self.plus_group)
            for age in range(self.ages):
                self.numbers[age * self.lanes + lane] = recruits * self.exposure[age]

    cdef void weigh(self, const double* fish, const double* weight, double* out) noexcept nogil:
        """out = Σ fish weight over the ages."""
        cpu.weigh_rows(fish, weight, out, self.ages, self.lanes)

    cdef void spawn(self, double* out) noexcept nogil:
        """Σ N fecundity exp(-pF F), with the F last set."""
        cdef Py_ssize_t age, lanes = self.lanes
        cdef const double* share = self.life + FISHING_SHARE * self.ages
        if not self.timed:
            self.weigh(self.numbers, self.life + FECUNDITY * self.ages, out)
            return
        for age in range(self.ages):
            cpu.affine(-share[age], self.fishing + age * lanes, 0, self.work + age * lanes, lanes)
        cpu.exp(self.work, self.work, self.cells)
        cpu.multiply(self.work, self.numbers, self.work, self.cells)
        self.weigh(self.work, self.life + FECUNDITY * self.ages, out)

    cdef void recruit(self, const double* curve, const double* parents, double factor) noexcept nogil:
        cdef Py_ssize_t lane
        cdef Curve own = Curve(<int>curve[0], curve[1], curve[2])
        cdef double* young = self.numbers
        for lane in range(self.lanes):
            young[lane] += factor * recruits_from(own, parents[lane])

    cdef void land(self, double* landings, double* catch) noexcept nogil:
        cdef Py_ssize_t age, ages = self.ages
        cdef double* caught = self.exposure
        expose(self.dynamics, self.natural, self.fishing, self.total, self.survival, caught, self.work, self.cells)
        cpu.take_catch(self.numbers, self.fishing, caught, caught, self.cells)
        if catch:
            self.weigh(caught, self.life + CATCH_WEIGHT * ages, catch)
        for age in range(ages):
            self.work[age] = self.life[LANDED_WEIGHT * ages + age] * self.fleet[LANDED * ages + age]
        self.weigh(caught, self.work, landings)

    cdef void age(self) noexcept nogil:
        """`grow_older`, with a whole row of F for each of its cells."""
        cdef Py_ssize_t oldest = self.cells - self.lanes
        memset(self.older, 0, self.lanes * sizeof(double))
        cpu.multiply(self.numbers, self.survival, self.older + self.lanes, oldest)
        if self.plus_group:
            cpu.add_product(self.numbers + oldest, self.survival + oldest, self.older + oldest, self.lanes)
        self.numbers, self.older = self.older, self.numbers


def simulate(
    int dynamics, bint plus_group, biology, fishery, grid, curves, drawn, factors, *, double first_recruits,
    Py_ssize_t lag, double trigger, Py_ssize_t kept, Py_ssize_t quantities,
):
    """The first `quantities` of the spawning biomass, the landings, the catch and the mean F taken.

    The result has the last `kept` years: [quantities, F, replicates × kept], in float32.

    biology [years, 5, ages]: M, fecundity × exp(-pM M), catch weight, landed weight, and pF.
    fishery [years, 2, ages]: F over mean F, and the landed fraction.
    curves [replicates, 3]: the form, p and q of a Population.
    drawn [2, replicates, years]: the rows of `biology` and of `fishery` that each year has.
    factors [3, replicates, years]: on recruitment, on F, and on the spawning biomass S that the rule sees.

    F = grid × min(1, S / trigger), with S reckoned with last year's F. Each run starts from the equilibrium of
    `first_recruits` at its F.
    """
    cdef list keep = []
    cdef Py_ssize_t ages = biology.shape[2], lanes = grid.size, replicates = drawn.shape[1], years = drawn.shape[2]
    cdef Py_ssize_t replicate, year, lane, i, at, size = replicates * years
    if not (0 < kept <= years and 0 < quantities <= 4 and lag >= 0 and ages and lanes and replicates):
        raise ValueError("there must be replicates, ages, values of F and years to keep")
    if not (drawn.min() >= 0 and drawn[0].max() < len(biology) and drawn[1].max() < len(fishery)):
        raise ValueError("a year that is drawn is not among those given")
    cdef const double* biologies = rows_of(keep, biology, 1, len(biology) * BIOLOGY * ages).at
    cdef const double* naturals = rows_of(keep, biology[:, NATURAL].repeat(lanes), 1, len(biology) * ages * lanes).at
    cdef const double* fisheries = rows_of(keep, fishery, 1, len(fishery) * FISHERY * ages).at
    cdef const double* f = rows_of(keep, grid, 1, lanes).at
    cdef const double* all_curves = rows_of(keep, curves, 1, 3 * replicates).at
    cdef const double* rows = rows_of(keep, drawn, 1, 2 * size).at
    cdef const double* noise = rows_of(keep, factors, 1, 3 * size).at
    cdef Stocks stocks = Stocks(dynamics, plus_group, biology[:, FISHING_SHARE].any(), ages, lanes)
    results = np.empty((quantities, lanes, replicates * kept), dtype=np.float32)
    cdef float[:, :, ::1] out = results
    cdef Buffer memory = Buffer((years + 3 * kept) * lanes)
    cdef double* spawners = memory.at  # [years, F], and then the other quantities, each [kept, F]
    cdef double* now
    cdef float* target
    cdef double share, error
    with nogil:
        for replicate in range(replicates):
            for year in range(years):
                at, now = replicate * years + year, spawners + year * lanes
                stocks.life = biologies + <Py_ssize_t>rows[at] * BIOLOGY * ages
                stocks.natural = naturals + <Py_ssize_t>rows[at] * stocks.cells
                stocks.fleet = fisheries + <Py_ssize_t>rows[size + at] * FISHERY * ages
                if year == 0:
                    stocks.fish(f)
                    stocks.settle(first_recruits)
                elif lag:
                    stocks.recruit(all_curves + 3 * replicate, spawners + max(year - lag, 0) * lanes, noise[at])
                cpu.affine(noise[size + at], f, 0, stocks.level, lanes)
                if trigger > 0:
                    stocks.spawn(now)
                    error = noise[2 * size + at] / trigger
                    for lane in range(lanes):
                        share = now[lane] * error
                        stocks.level[lane] *= share if share < 1 else 1
                stocks.fish(stocks.level)
                if stocks.timed or not trigger > 0:
                    stocks.spawn(now)
                if year and not lag:
                    stocks.recruit(all_curves + 3 * replicate, now, noise[at])
                if quantities > 1 and year >= years - kept:
                    stocks.land(now + kept * lanes, now + 2 * kept * lanes if quantities > 2 else NULL)
                    memcpy(now + 3 * kept * lanes, stocks.level, lanes * sizeof(double))
                stocks.age()
            for i in range(quantities):
                for lane in range(lanes):
                    now, target = spawners + (years + (i - 1) * kept) * lanes + lane, &out[i, lane, replicate * kept]
                    for year in range(kept):
                        target[year] = now[year * lanes]
    return results
