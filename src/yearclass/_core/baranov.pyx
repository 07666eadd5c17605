"""Fishing and natural mortality acting together through the year."""

from libc.math cimport INFINITY, exp, fabs, log

from yearclass._core.numerics cimport cpu
from yearclass._core.step cimport Cell, Step

cdef double SERIES_BELOW = 0.02  # under this Z, (1 - exp(-Z)) / Z and its slope lose digits to cancellation


cdef void mean_alive(
    const double* total, const double* survival, double* mean, double* slope, Py_ssize_t count
) noexcept nogil:
    """g(Z) = (1 - exp(-Z)) / Z, the mean fraction alive over the year, and dg/dZ = (exp(-Z) - g) / Z."""
    cdef Py_ssize_t i
    cdef double z
    cpu.affine(-1, survival, 1, mean, count)
    cpu.divide(mean, total, mean, count)
    cpu.combine(1, survival, -1, mean, slope, count)
    cpu.divide(slope, total, slope, count)
    for i in range(0 if cpu.within(total, SERIES_BELOW, INFINITY, count) else count):
        z = total[i]
        if fabs(z) < SERIES_BELOW:
            slope[i] = -1 / 2.0 + z * (1 / 3.0 - z * (1 / 8.0 - z * (1 / 30.0 - z * (1 / 144.0 - z / 840.0))))
            mean[i] = 1 - z * (1 / 2.0 - z * (1 / 6.0 - z * (1 / 24.0 - z * (1 / 120.0 - z * (1 - z / 7.0) / 720.0))))


cdef inline double one_mean_alive(double total, double* slope) noexcept nogil:
    cdef double mean, survival = exp(-total)
    mean_alive(&total, &survival, &mean, slope, 1)
    return mean


cdef class Mortality(Step):
    """total = natural + fishing, and out = exp(-total), the survival; all [years, ages]."""

    cdef public Cell natural, fishing, total

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t count = (stop - start) * self.width
        value += start * self.width
        cpu.combine(1, value + self.natural, 1, value + self.fishing, value + self.total, count)
        cpu.affine(-1, value + self.total, 0, value + self.out, count)
        cpu.exp(value + self.out, value + self.out, count)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t count = (stop - start) * self.width
        value, adjoint = value + start * self.width, adjoint + start * self.width
        cpu.multiply(adjoint + self.out, value + self.out, adjoint + self.out, count)
        cpu.add_scaled(-1, adjoint + self.out, adjoint + self.total, count)
        cpu.add_scaled(1, adjoint + self.total, adjoint + self.fishing, count)
        if self.natural > 0:
            cpu.add_scaled(1, adjoint + self.total, adjoint + self.natural, count)


cdef class BaranovCatch(Step):
    """out = numbers × fishing × g(total), all [years, ages]. `mean`, `slope` and `work` are scratch of that shape."""

    cdef public Cell numbers, fishing, total, survival, mean, slope, work

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t count = (stop - start) * self.width
        value += start * self.width
        mean_alive(value + self.total, value + self.survival, value + self.mean, value + self.slope, count)
        cpu.multiply(value + self.numbers, value + self.fishing, value + self.work, count)
        cpu.multiply(value + self.work, value + self.mean, value + self.out, count)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t count = (stop - start) * self.width
        value, adjoint = value + start * self.width, adjoint + start * self.width
        cdef double* seed = adjoint + self.out
        cdef double* weighted = adjoint + self.work  # the adjoint of scratch is spare
        cpu.multiply(seed, value + self.work, weighted, count)
        cpu.add_product(weighted, value + self.slope, adjoint + self.total, count)
        cpu.multiply(seed, value + self.mean, seed, count)
        cpu.add_product(seed, value + self.fishing, adjoint + self.numbers, count)
        cpu.add_product(seed, value + self.numbers, adjoint + self.fishing, count)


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
            mean = one_mean_alive(total, &slope)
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
                mean = one_mean_alive(total, &slope)
                weighted = by_catch * value[self.biomass + i]
                adjoint[self.biomass + i] += by_catch * fishing * mean
                adjoint[self.selectivity + i] += weighted * level * (mean + fishing * slope)
                adjoint[self.natural + i] += weighted * fishing * slope
