"""Fishing and natural mortality acting together through the year."""

from libc.math cimport exp, fabs, log

from yearclass._core.numerics cimport vector_exp
from yearclass._core.step cimport Cell, Step

cdef double SERIES_BELOW = 0.02  # under this Z, (1 - exp(-Z)) / Z and its slope lose digits to cancellation


cdef inline double mean_alive(double z, double survival, double* slope) noexcept nogil:
    """g(Z) = (1 - exp(-Z)) / Z, the mean fraction alive over the year, and dg/dZ."""
    cdef double reciprocal, mean
    if fabs(z) < SERIES_BELOW:
        slope[0] = -1 / 2.0 + z * (1 / 3.0 - z * (1 / 8.0 - z * (1 / 30.0 - z * (1 / 144.0 - z * (1 / 840.0)))))
        return 1 - z * (1 / 2.0 - z * (1 / 6.0 - z * (1 / 24.0 - z * (1 / 120.0 - z * (1 / 720.0 - z * (1 / 5040.0))))))
    reciprocal = 1 / z
    mean = (1 - survival) * reciprocal
    slope[0] = (survival - mean) * reciprocal
    return mean


cdef class Mortality(Step):
    """total = natural + fishing, and out = exp(-total), the survival; all [years, ages]."""

    cdef public Cell natural, fishing, total

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i, first = start * self.width, last = stop * self.width
        cdef const double* natural = value + self.natural
        cdef const double* fishing = value + self.fishing
        cdef double* total = value + self.total
        cdef double* out = value + self.out
        for i in range(first, last):
            total[i] = natural[i] + fishing[i]
            out[i] = -total[i]
        vector_exp(out + first, out + first, last - first)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i, first = start * self.width, last = stop * self.width
        cdef const double* survival = value + self.out
        cdef const double* seed = adjoint + self.out
        cdef double* by_total = adjoint + self.total
        cdef double* by_fishing = adjoint + self.fishing
        for i in range(first, last):
            by_total[i] -= seed[i] * survival[i]
            by_fishing[i] += by_total[i]
        if self.natural > 0:
            for i in range(first, last):
                adjoint[self.natural + i] += by_total[i]


cdef class BaranovCatch(Step):
    """out = numbers × fishing × g(total), all [years, ages]. `mean` and `slope` are scratch for g and dg/dZ."""

    cdef public Cell numbers, fishing, total, survival, mean, slope

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const double* numbers = value + self.numbers
        cdef const double* fishing = value + self.fishing
        cdef const double* total = value + self.total
        cdef const double* survival = value + self.survival
        cdef double* mean = value + self.mean
        cdef double* slope = value + self.slope
        cdef double* out = value + self.out
        cdef Py_ssize_t i
        for i in range(start * self.width, stop * self.width):
            mean[i] = mean_alive(total[i], survival[i], slope + i)
            out[i] = numbers[i] * fishing[i] * mean[i]

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef const double* numbers = value + self.numbers
        cdef const double* fishing = value + self.fishing
        cdef const double* mean = value + self.mean
        cdef const double* slope = value + self.slope
        cdef const double* seed = adjoint + self.out
        cdef double* by_numbers = adjoint + self.numbers
        cdef double* by_fishing = adjoint + self.fishing
        cdef double* by_total = adjoint + self.total
        cdef Py_ssize_t i, first = start * self.width, last = stop * self.width
        for i in range(first, last):
            by_numbers[i] += seed[i] * mean[i] * fishing[i]
        for i in range(first, last):
            by_fishing[i] += seed[i] * mean[i] * numbers[i]
        for i in range(first, last):
            by_total[i] += seed[i] * slope[i] * numbers[i] * fishing[i]


cdef class FishingForCatch(Step):
    """out[y] = the f at which Σ_a biomass F g(natural + F) = landings[y], with F = f selectivity.

    biomass, selectivity and natural are [years, ages]. The catch is concave in f, so Newton's method climbs to the
    root from 0. f stops at `maximum`, and shortfall[y] = log(landings / catch) is then above 0.
    The gradient is that of the implicit function.
    """

    cdef public Cell biomass, selectivity, natural, landings, shortfall
    cdef public Py_ssize_t ages
    cdef public double maximum

    cdef double catch(self, const double* value, Py_ssize_t year, double level, double* by_level) noexcept nogil:
        cdef Py_ssize_t i
        cdef double catch = 0, fishing, total, mean, slope
        by_level[0] = 0
        for i in range(year * self.ages, (year + 1) * self.ages):
            fishing = level * value[self.selectivity + i]
            total = fishing + value[self.natural + i]
            mean = mean_alive(total, exp(-total), &slope)
            catch += value[self.biomass + i] * fishing * mean
            by_level[0] += value[self.biomass + i] * value[self.selectivity + i] * (mean + fishing * slope)
        return catch

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year
        cdef double level, change, by_level, landings
        for year in range(start, stop):
            level, landings, value[self.shortfall + year] = 0, value[self.landings + year], 0
            for _ in range(100 if landings != 0 else 0):
                change = landings - self.catch(value, year, level, &by_level)
                change /= by_level
                level += change
                if level >= self.maximum:
                    level = self.maximum
                    value[self.shortfall + year] = log(landings / self.catch(value, year, level, &by_level))
                    break
                if not change > 1e-15 * level:
                    break
            value[self.out + year] = level

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year, i
        cdef double level, catch, by_level, by_catch, fishing, total, mean, slope, weighted
        for year in range(start, stop):
            level = value[self.out + year]
            catch = self.catch(value, year, level, &by_level)
            if level < self.maximum:
                by_catch = -adjoint[self.out + year] / by_level
                adjoint[self.landings + year] -= by_catch
            else:
                by_catch = -adjoint[self.shortfall + year] / catch
                adjoint[self.landings + year] += adjoint[self.shortfall + year] / value[self.landings + year]
            for i in range(year * self.ages, (year + 1) * self.ages):
                fishing = level * value[self.selectivity + i]
                total = fishing + value[self.natural + i]
                mean = mean_alive(total, exp(-total), &slope)
                weighted = by_catch * value[self.biomass + i]
                adjoint[self.biomass + i] += by_catch * fishing * mean
                adjoint[self.selectivity + i] += weighted * level * (mean + fishing * slope)
                adjoint[self.natural + i] += weighted * fishing * slope
