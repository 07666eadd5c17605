# The stock-recruit curves. The steps of a fit, equilibria, forecasts and long simulations all call these.
# With S the spawning biomass, each has two parameters p and q:
#
#     constant  p        Beverton-Holt  S / (p + q S)        Ricker  p S exp(-q S)        segmented  p min(S, q)
#
# Unlike a S / (1 + b S), this form of Beverton-Holt holds a steepness of 1, at p = 0.
from libc.math cimport exp, log


cdef enum:  # as in population.py
    CONSTANT, BEVERTON_HOLT, RICKER, SEGMENTED


cdef struct Curve:
    int form
    double p
    double q


cdef struct Steepness:  # a curve of R / R0 against S / B0, and the slopes of its p and q in the steepness
    Curve curve
    double p_slope
    double q_slope


cdef inline double recruits_from(Curve curve, double spawners) noexcept nogil:
    if curve.form == CONSTANT:
        return curve.p
    if spawners <= 0:
        return 0
    if curve.form == BEVERTON_HOLT:
        return spawners / (curve.p + curve.q * spawners)
    if curve.form == RICKER:
        return curve.p * spawners * exp(-curve.q * spawners)
    return curve.p * (curve.q if curve.q < spawners else spawners)


cdef inline Steepness with_steepness(int form, double h) noexcept nogil:
    """The curve through (1, 1) and (0.2, h):

        Beverton-Holt  p = (1 - h) / 4h, q = 1 - p          Ricker  q = 1.25 log 5h, p = exp(q)
    """
    cdef double p, q
    if form == RICKER:
        q = 1.25 * log(5 * h)
        p = exp(q)
        return Steepness(Curve(form, p, q), p * 1.25 / h, 1.25 / h)
    p = (1 - h) / (4 * h)
    return Steepness(Curve(form, p, 1 - p), -0.25 / (h * h), 0.25 / (h * h))


cdef inline (double, double) relative_slopes(Steepness shape, double x) noexcept nogil:
    """The derivatives of R / R0 in x = S / B0 and in the steepness."""
    cdef double factor, p = shape.curve.p, q = shape.curve.q
    if shape.curve.form == RICKER:
        factor = exp(-q * x)
        return factor * p * (1 - q * x), factor * x * (shape.p_slope - p * x * shape.q_slope)
    factor = 1 / ((p + q * x) * (p + q * x))
    return factor * p, -factor * x * (shape.p_slope + x * shape.q_slope)


cdef inline double replacing(Curve curve, double s, double* slope) noexcept nogil:
    """The recruits R that replace themselves at s spawners per recruit, and dR/ds. They go below 0 past collapse.

        Beverton-Holt  (s - p) / (q s)          Ricker  log(p s) / (q s)          segmented  p q
    """
    cdef double recruits, p = curve.p, q = curve.q
    if curve.form == BEVERTON_HOLT:
        slope[0] = p / (q * s * s)
        return (s - p) / (q * s)
    if curve.form == RICKER:
        recruits = log(p * s) / (q * s)
        slope[0] = (1 / (q * s) - recruits) / s
        return recruits
    slope[0] = 0
    return p if curve.form == CONSTANT else p * q


cdef inline double fewest_spawners(Curve curve) noexcept nogil:
    """Per recruit, for the stock to replace itself: 1 over the curve's slope at the origin."""
    return curve.p if curve.form == BEVERTON_HOLT else 1 / curve.p
