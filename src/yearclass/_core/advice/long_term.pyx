"""Many replicates of a stock, each fished for a long time at every F of a grid."""

from libc.math cimport fmin

from yearclass._core.advice.year cimport RICKER, die, expose, recruits_from, rows_of, spawning_worth
from yearclass._core.buffers cimport Buffer
from yearclass._core.numerics cimport cpu
from yearclass._core.year_step cimport grow_older, per_recruit

import numpy as np

cdef enum:  # the rows of a year of biology, and of a year of fishing
    NATURAL, FECUNDITY, CATCH_WEIGHT, LANDED_WEIGHT, FISHING_SHARE, NATURAL_SHARE, BIOLOGY

cdef enum:
    SELECTIVITY, LANDED, FISHERY


def simulate(
    int dynamics, bint plus_group, biology, fishery, grid, curves, drawn, factors, *, double first_recruits,
    Py_ssize_t lag, double trigger, Py_ssize_t kept,
):
    """Spawning biomass, catch, landings and realised F in the last `kept` years: [4, F, replicates × kept], float32.

    biology [years, 6, ages]: M, fecundity, catch weight, landed weight, and the shares of F and M before spawning.
    fishery [years, 2, ages]: F over mean F, and the landed fraction.
    curves [replicates, 3]: the form, p and q of a Population.
    drawn [2, replicates, years]: the rows of `biology` and of `fishery` that each year has.
    factors [3, replicates, years]: on recruitment, on F, and on the spawning biomass S that the rule sees.

    F = grid × min(1, S / trigger), with S reckoned with last year's F. Each run starts from the equilibrium of
    `first_recruits` at its F. The cells of a year are [F, ages], so that each routine passes over all F at once.
    """
    cdef list keep = []
    cdef Py_ssize_t ages = biology.shape[2], lanes = grid.size, replicates = drawn.shape[1], years = drawn.shape[2]
    cdef Py_ssize_t replicate, year, lane, i, at, cells = lanes * ages, pooled = replicates * kept
    if not (0 < kept <= years and lag >= 0 and cells and replicates and drawn.min() >= 0):
        raise ValueError("there must be replicates, ages, values of F and years to keep")
    if not (drawn[0].max() < len(biology) and drawn[1].max() < len(fishery)):
        raise ValueError("a year that is drawn is not among those given")
    cdef const double* biologies = rows_of(keep, np.tile(biology, lanes), 1, len(biology) * BIOLOGY * cells).at
    cdef const double* fisheries = rows_of(keep, np.tile(fishery, lanes), 1, len(fishery) * FISHERY * cells).at
    cdef const double* f = rows_of(keep, grid, 1, lanes).at
    cdef const double* all_curves = rows_of(keep, curves, 1, 3 * replicates).at
    cdef const double* rows = rows_of(keep, drawn, 1, 2 * replicates * years).at
    cdef const double* noise = rows_of(keep, factors, 1, 3 * replicates * years).at
    cdef bint timed = biology[:, FISHING_SHARE:].any()
    cdef const int[::1] starts = np.arange(lanes + 1, dtype=np.intc) * np.intc(ages)
    results = np.empty((4, lanes, pooled), dtype=np.float32)
    cdef float[:, :, ::1] out = results
    cdef Buffer memory = Buffer(8 * cells + (years + 4 + 3 * kept) * lanes)
    cdef double* numbers = memory.at
    cdef double* older = numbers + cells
    cdef double* fishing = older + cells
    cdef double* total = fishing + cells
    cdef double* survival = total + cells
    cdef double* exposure = survival + cells
    cdef double* work = exposure + cells
    cdef double* level = work + cells
    cdef double* young = level + lanes
    cdef double* spawners = young + lanes  # [years, lanes]
    cdef double* taken = spawners + years * lanes  # [3, kept, lanes]
    cdef const double* life
    cdef const double* fleet
    cdef const double* curve
    cdef const double* worth
    with nogil:
        for replicate in range(replicates):
            curve = all_curves + 3 * replicate
            for year in range(years):
                at = replicate * years + year
                life = biologies + <Py_ssize_t>rows[at] * BIOLOGY * cells
                fleet = fisheries + <Py_ssize_t>rows[replicates * years + at] * FISHERY * cells
                worth = life + FECUNDITY * cells
                if timed:
                    worth = work
                if year == 0:
                    cpu.outer(f, fleet, fishing, lanes, ages)
                    die(dynamics, life, fishing, fishing, total, survival, cells)
                    for lane in range(lanes):
                        per_recruit(survival + lane * ages, numbers + lane * ages, ages, plus_group)
                    cpu.affine(first_recruits, numbers, 0, numbers, cells)
                elif lag:
                    recruit(curve, spawners + max(year - lag, 0) * lanes, noise[at], young, numbers, lanes, ages)
                cpu.affine(noise[replicates * years + at], f, 0, level, lanes)
                if trigger > 0:
                    if timed:
                        spawning(life, fishing, work, cells)
                    cpu.row_totals(numbers, worth, &starts[0], young, lanes)
                    for lane in range(lanes):
                        level[lane] *= fmin(1, young[lane] * noise[2 * replicates * years + at] / trigger)
                cpu.outer(level, fleet, fishing, lanes, ages)
                die(dynamics, life, fishing, fishing, total, survival, cells)
                if timed:
                    spawning(life, fishing, work, cells)
                cpu.row_totals(numbers, worth, &starts[0], spawners + year * lanes, lanes)
                if year and not lag:
                    recruit(curve, spawners + year * lanes, noise[at], young, numbers, lanes, ages)
                if year >= years - kept:
                    i = (year - years + kept) * lanes
                    expose(dynamics, life, fishing, total, survival, exposure, work, cells)
                    cpu.multiply(exposure, fishing, exposure, cells)
                    cpu.multiply(exposure, numbers, exposure, cells)
                    cpu.row_totals(exposure, life + CATCH_WEIGHT * cells, &starts[0], taken + i, lanes)
                    cpu.multiply(exposure, fleet + LANDED * cells, exposure, cells)
                    cpu.row_totals(exposure, life + LANDED_WEIGHT * cells, &starts[0], taken + kept * lanes + i, lanes)
                    cpu.affine(1, level, 0, taken + 2 * kept * lanes + i, lanes)
                for lane in range(lanes):
                    older[lane * ages] = 0
                    i = lane * ages
                    grow_older(numbers + i, survival + i, older + i, ages, plus_group, 1)
                numbers, older = older, numbers
            for lane in range(lanes):
                for year in range(kept):
                    out[0, lane, replicate * kept + year] = spawners[(years - kept + year) * lanes + lane]
                    for i in range(3):
                        out[i + 1, lane, replicate * kept + year] = taken[(i * kept + year) * lanes + lane]
    return results


cdef inline void spawning(const double* life, const double* fishing, double* worth, Py_ssize_t cells) noexcept nogil:
    cdef const double* fecundity = life + FECUNDITY * cells
    spawning_worth(fecundity, life + FISHING_SHARE * cells, fishing, life + NATURAL_SHARE * cells, life, worth, cells)


cdef inline void recruit(
    const double* curve, const double* parents, double factor, double* work, double* numbers, Py_ssize_t lanes,
    Py_ssize_t ages,
) noexcept nogil:
    """Add the recruits at every F. Ricker's exponentials are taken together."""
    cdef Py_ssize_t lane
    cdef int form = <int>curve[0]
    if form == RICKER:
        cpu.affine(-curve[2], parents, 0, work, lanes)
        cpu.exp(work, work, lanes)
    for lane in range(lanes):
        if form == RICKER:
            numbers[lane * ages] += factor * curve[1] * parents[lane] * work[lane]
        else:
            numbers[lane * ages] += factor * recruits_from(form, curve[1], curve[2], parents[lane])
