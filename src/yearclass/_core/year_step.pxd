# The year step, on plain arrays. The steps of a fit, forecasts and closed loops all call these.
from libc.math cimport exp, expm1, fabs, log

from yearclass._core.numerics cimport cpu


cdef inline void survive(
    const double* natural, const double* fishing, double* total, double* survival, Py_ssize_t count
) noexcept nogil:
    """total = natural + fishing, and survival = exp(-total)."""
    cpu.survive(natural, fishing, total, survival, count)


cdef inline void grow_older(
    const double* before, const double* survival, const double* recruits, double* after, Py_ssize_t ages,
    bint plus_group, Py_ssize_t years,
) noexcept nogil:
    """after[y, a] = after[y-1, a-1] survival[y, a-1], and a plus group keeps its own survivors.

    `survival` and `after` are [years, ages], and the row `before` stands for after[-1]. The youngest age is
    recruits[y], or 0 if they are NULL.
    """
    cpu.grow_older(before, survival, recruits, after, ages, plus_group, years)


cdef inline void per_recruit(const double* survival, double* numbers, Py_ssize_t ages, bint plus_group) noexcept nogil:
    """Equilibrium numbers: n[0] = 1, n[a] = n[a-1] survival[a-1], and a plus group is divided by 1 - survival[A]."""
    cdef Py_ssize_t age
    numbers[0] = 1
    for age in range(1, ages):
        numbers[age] = numbers[age - 1] * survival[age - 1]
    if plus_group:
        numbers[ages - 1] /= 1 - survival[ages - 1]


cdef inline void mean_alive(
    const double* total, const double* survival, double* mean, double* slope, Py_ssize_t count
) noexcept nogil:
    """g(Z) = (1 - exp(-Z)) / Z, the mean fraction alive over the year, and dg/dZ = (exp(-Z) - g) / Z.

    The Baranov catch is N F g(Z).
    """
    cdef Py_ssize_t i
    for i in range(0 if cpu.mean_alive(total, survival, mean, slope, 0.02, count) else count):
        mean[i] = one_mean_alive(total[i], survival[i], slope + i)


cdef inline double one_mean_alive(double z, double survival, double* slope) noexcept nogil:
    """g(z) and its slope, given survival = exp(-z). Under 0.02 the closed forms lose digits, so series are used."""
    cdef double mean
    if fabs(z) < 0.02:
        slope[0] = -1 / 2.0 + z * (1 / 3.0 - z * (1 / 8.0 - z * (1 / 30.0 - z * (1 / 144.0 - z / 840.0))))
        return 1 - z * (1 / 2.0 - z * (1 / 6.0 - z * (1 / 24.0 - z * (1 / 120.0 - z * (1 - z / 7.0) / 720.0))))
    mean = (1 - survival) / z
    slope[0] = (survival - mean) / z
    return mean


cdef inline double catch_at(
    double level, const double* biomass, const double* selectivity, const double* natural, Py_ssize_t ages,
    double* by_level,
) noexcept nogil:
    """Σ_a biomass F g(natural + F) with F = level × selectivity, and its derivative in the level."""
    cdef Py_ssize_t age
    cdef double catch = 0, fishing, mean, slope
    by_level[0] = 0
    for age in range(ages):
        fishing = level * selectivity[age]
        mean = one_mean_alive(fishing + natural[age], exp(-fishing - natural[age]), &slope)
        catch += biomass[age] * fishing * mean
        by_level[0] += biomass[age] * selectivity[age] * (mean + fishing * slope)
    return catch


cdef inline double level_for_catch(
    double catch, const double* biomass, const double* selectivity, const double* natural, Py_ssize_t ages,
    double maximum,
) noexcept nogil:
    """The level at which `catch_at` is `catch`, or `maximum` if that is less.

    The catch is concave in the level, so Newton's method climbs to the root from 0.
    """
    cdef double level = 0, change, by_level
    for _ in range(100 if catch != 0 else 0):
        change = catch - catch_at(level, biomass, selectivity, natural, ages, &by_level)
        change /= by_level
        level += change
        if level >= maximum:
            return maximum
        if not change > 1e-15 * level:
            break
    return level


cdef inline double share_taken(double asked, double* slope) noexcept nogil:
    """Of a pulse: the share asked for up to c = 0.9, then c + (0.99 - c) t / (1 + t), t = (asked - c) / (0.99 - c)."""
    cdef double damping, exact_up_to = 0.9, ceiling = 0.99
    if asked <= exact_up_to:
        slope[0] = 1
        return asked
    damping = 1 / (1 + (asked - exact_up_to) / (ceiling - exact_up_to))
    slope[0] = damping * damping
    return ceiling - (ceiling - exact_up_to) * damping


cdef inline double room(double log_depletion, double shape, double* by_shape) noexcept nogil:
    """(1 - x^p) / p at log x, which tends to -log x as p goes to 0, and its derivative in p."""
    cdef double t = shape * log_depletion
    if fabs(t) < 1e-3:
        by_shape[0] = -log_depletion * log_depletion * (1 / 2.0 + t * (1 / 3.0 + t * (1 / 8.0 + t / 30.0)))
        return -log_depletion * (1 + t * (1 / 2.0 + t * (1 / 6.0 + t * (1 / 24.0 + t / 120.0))))
    by_shape[0] = (expm1(t) - t * exp(t)) / (shape * shape)
    return -expm1(t) / shape


cdef inline double grown(double biomass, double rate, double capacity, double shape) noexcept nogil:
    """B + r B (1 - (B/K)^p) / p."""
    cdef double by_shape
    return biomass * (1 + rate * room(log(biomass / capacity), shape, &by_shape))
