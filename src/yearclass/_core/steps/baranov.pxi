"""Fishing and natural mortality acting together through the year."""

from libc.math cimport exp, log


cdef class Mortality(Step):
    """total = natural + fishing, and out = exp(-total), the survival; all [years, ages]."""

    cdef public Cell natural, fishing, total

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t count = (stop - start) * self.width
        value += start * self.width
        survive(value + self.natural, value + self.fishing, value + self.total, value + self.out, count)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t count = (stop - start) * self.width
        value, adjoint = value + start * self.width, adjoint + start * self.width
        cpu.reverse_survive(value + self.out, adjoint + self.out, adjoint + self.total, adjoint + self.fishing, count)
        if self.natural > 0:
            cpu.add_scaled(1, adjoint + self.total, adjoint + self.natural, count)


cdef class BaranovCatch(Step):
    """out = numbers × fishing × g(total), all [years, ages]. `mean` and `slope` are scratch of that shape."""

    cdef public Cell numbers, fishing, total, survival, mean, slope

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t count = (stop - start) * self.width
        value += start * self.width
        mean_alive(value + self.total, value + self.survival, value + self.mean, value + self.slope, count)
        cpu.take_catch(value + self.numbers, value + self.fishing, value + self.mean, value + self.out, count)

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t count = (stop - start) * self.width
        value, adjoint = value + start * self.width, adjoint + start * self.width
        cpu.reverse_catch(
            value + self.numbers, value + self.fishing, value + self.mean, value + self.slope, adjoint + self.out,
            adjoint + self.numbers, adjoint + self.fishing, adjoint + self.total, count,
        )


cdef class FishingForCatch(Step):
    """out[y] = the f at which Σ_a biomass F g(natural + F) = landings[y], with F = f selectivity.

    biomass, selectivity and natural are [years, ages]. f stops at `maximum`, and shortfall[y] = log(landings / catch)
    is then above 0. The gradient is that of the implicit function.
    """

    cdef public Cell biomass, selectivity, natural, landings, shortfall
    cdef public Py_ssize_t ages
    cdef public double maximum

    cdef double catch(self, const double* value, Py_ssize_t year, double level, double* by_level) noexcept nogil:
        cdef const double* row = value + year * self.ages
        return catch_at(level, row + self.biomass, row + self.selectivity, row + self.natural, self.ages, by_level)

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t year
        cdef double level, by_level, landings
        cdef const double* row
        for year in range(start, stop):
            row, landings = value + year * self.ages, value[self.landings + year]
            level = level_for_catch(
                landings, row + self.biomass, row + self.selectivity, row + self.natural, self.ages, self.maximum
            )
            value[self.out + year], value[self.shortfall + year] = level, 0
            if level >= self.maximum:
                value[self.shortfall + year] = log(landings / self.catch(value, year, level, &by_level))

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
                mean = one_mean_alive(total, exp(-total), &slope)
                weighted = by_catch * value[self.biomass + i]
                adjoint[self.biomass + i] += by_catch * fishing * mean
                adjoint[self.selectivity + i] += weighted * level * (mean + fishing * slope)
                adjoint[self.natural + i] += weighted * fishing * slope
