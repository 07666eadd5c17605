from libc.math cimport exp, log1p
from libc.string cimport memcpy

from yearclass._core.buffers cimport Buffer
from yearclass._core.numerics cimport cpu
from yearclass._core.year_step cimport mean_alive, one_mean_alive, share_taken, survive


cdef enum:  # as in population.py
    BARANOV, POPE, PULSE, PRODUCTION

cdef enum:
    CONSTANT, BEVERTON_HOLT, RICKER, SEGMENTED


cdef struct Rows:  # case c begins at `at + c * step`
    const double* at
    Py_ssize_t step


cdef Rows rows_of(list keep, values, Py_ssize_t cases, Py_ssize_t size) except *


cdef inline const double* row(Rows rows, Py_ssize_t case) noexcept nogil:
    return rows.at + case * rows.step


cdef inline void die(
    int dynamics, const double* natural, const double* pressure, double* fishing, double* total, double* survival,
    Py_ssize_t count,
) noexcept nogil:
    """F, Z and survival. F is the pressure, except in a pulse: there it is -log(1 - the share taken)."""
    cdef Py_ssize_t i
    cdef double slope
    if dynamics == PULSE:
        for i in range(count):
            fishing[i] = -log1p(-share_taken(pressure[i], &slope))
    elif fishing != pressure:
        memcpy(fishing, pressure, count * sizeof(double))
    survive(natural, fishing, total, survival, count)


cdef inline void expose(
    int dynamics, const double* natural, const double* pressure, const double* total, const double* survival,
    double* exposure, double* slope, Py_ssize_t count,
) noexcept nogil:
    """The e of catch = N × pressure × e, and its slope in the pressure. With g(x) = (1 - exp(-x)) / x it is

        Baranov  g(Z)          Pope  exp(-M / 2) g(F)          a pulse  exp(-M / 2) taken / asked
    """
    cdef Py_ssize_t i
    cdef double half, share, by_pressure
    if dynamics == BARANOV:
        mean_alive(total, survival, exposure, slope, count)
        return
    cpu.affine(-0.5, natural, 0, exposure, count)
    cpu.exp(exposure, exposure, count)
    for i in range(count):
        half = exposure[i]
        if dynamics == POPE:
            share = one_mean_alive(pressure[i], survival[i] / (half * half), &by_pressure)
        elif pressure[i] > 0:
            share = share_taken(pressure[i], &by_pressure) / pressure[i]
            by_pressure = (by_pressure - share) / pressure[i]
        else:
            share, by_pressure = 1, 0
        exposure[i], slope[i] = half * share, half * by_pressure


cdef inline void spawning_worth(
    const double* fecundity, const double* fishing_share, const double* fishing, const double* natural_share,
    const double* natural, double* worth, Py_ssize_t count,
) noexcept nogil:
    """What a fish of 1 January adds to the spawning biomass: fecundity exp(-pF F - pM M)."""
    cpu.multiply(fishing_share, fishing, worth, count)
    cpu.add_product(natural_share, natural, worth, count)
    cpu.affine(-1, worth, 0, worth, count)
    cpu.exp(worth, worth, count)
    cpu.multiply(worth, fecundity, worth, count)


cdef inline double recruits_from(int form, double p, double q, double spawners) noexcept nogil:
    """The curves that Population describes."""
    if form == CONSTANT:
        return p
    if spawners <= 0:
        return 0
    if form == BEVERTON_HOLT:
        return spawners / (p + q * spawners)
    return p * spawners * exp(-q * spawners) if form == RICKER else p * (q if q < spawners else spawners)


cdef class Year:
    cdef Py_ssize_t cases, fleets, ages
    cdef int dynamics, form
    cdef bint plus_group
    cdef double largest_f, largest_share
    cdef list keep
    cdef Buffer memory
    cdef Rows inputs[13]

    # Of the case selected
    cdef const double* natural
    cdef const double* selectivity
    cdef const double* shares
    cdef const double* fbar_weights
    cdef const double* catch_weight
    cdef const double* fecundity
    cdef const double* fishing_share
    cdef const double* natural_share
    cdef const double* discarded
    cdef const double* discarded_weight
    cdef double curve[3]
    cdef bint fishes_first  # before spawning
    cdef double* pattern  # all fleets' pressure at a level of 1
    cdef double* weight  # of a fish in all fleets' catch

    # `fish` fills the rest from the pressure
    cdef double* pressure
    cdef double* fishing
    cdef double* total
    cdef double* survival
    cdef double* exposure
    cdef double* slope
    cdef double* worth

    cdef double* zeros
    cdef double* numbers
    cdef double* work

    cdef Rows rows(self, values, Py_ssize_t size) except *
    cdef void select(self, Py_ssize_t case) noexcept nogil
    cdef void fish(self) noexcept nogil
    cdef void spawn(self, const double* fishing) noexcept nogil
    cdef double limit(self) noexcept nogil
