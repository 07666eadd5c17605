"""Total mortality Z from the descending limb of numbers at age, for any number of samples.

Throughout, c[j] is the count j years after the recruitment age, n = Σ c[j] and T = Σ j c[j]. NaN is a missing count.
"""

cimport numpy
from libc.math cimport INFINITY, NAN, exp, fabs, fmax, isfinite, isinf, isnan, log, log1p, rint, sqrt

from yearclass._core.numerics cimport Buffer, Indices, cells_of

import numpy as np

numpy.import_array()

# The position of each name is its code in the enum below it.
ESTIMATORS = ("CR", "RG", "R1", "R5", "R5'", "CRB", "Heincke", "WR", "Poisson")
cdef enum:
    CR, RG, R1, R5, R5_LAST, CRB, HEINCKE, WR, POISSON

STATUSES = ("ok", "invalid", "empty", "one_age", "not_counts", "missing", "too_few_ages", "no_recruits")
cdef enum:
    OK, INVALID, EMPTY, ONE_AGE, NOT_COUNTS, MISSING, TOO_FEW_AGES, NO_RECRUITS

VALUES = ("auto", "counts", "rates")
cdef enum:
    AUTO, COUNTS, RATES

FIELDS = ("z", "se", "intercept", "survival", "survival_se", "degrees_of_freedom")
cdef struct Estimate:
    double z, se, intercept, survival, survival_se, degrees_of_freedom

cdef struct Limb:
    const double* counts  # [size], from the recruitment age
    double* logs          # [length], log c[j] where c[j] > 0, filled for the first regression
    double* weights       # [size], workspace; afterwards above 0 at the ages that the estimator used
    Py_ssize_t length     # up to the oldest age with fish
    Py_ssize_t size       # up to the last age asked for, or else `length`
    double n, total
    bint are_counts, has_missing, has_logs


cdef int survey_limb(
    const double* row, Py_ssize_t ages, Py_ssize_t first, bint from_peak, Py_ssize_t last, int values,
    Limb* limb, Py_ssize_t* start,
) noexcept nogil:
    """Check one sample, find its recruitment age and add up its limb."""
    cdef Py_ssize_t j, peak = 0, with_fish = 0, stop = ages if last < 0 else last + 1
    cdef double count, highest = 0
    cdef bint whole = True
    start[0] = -1 if from_peak else first
    for j in range(ages):
        count = row[j]
        if count == 0:
            continue
        if count < 0 or isinf(count):
            return INVALID
        if fabs(count - rint(count)) > 1e-12 * count:
            whole = False
        if count > highest and j < stop:
            highest, peak = count, j
    if highest == 0:
        return EMPTY
    if from_peak:
        start[0] = peak + first
    limb.counts = row + start[0]
    limb.n = limb.total = 0
    limb.length = 0
    limb.has_missing = limb.has_logs = False
    for j in range(stop - start[0]):
        count = limb.counts[j]
        if count > 0:
            limb.n += count
            limb.total += j * count
            limb.length = j + 1
            with_fish += 1
        elif isnan(count):
            limb.has_missing = True
    if with_fish < 2:
        return ONE_AGE if with_fish else EMPTY
    limb.size = limb.length if last < 0 else stop - start[0]
    limb.are_counts = limb.n >= 2 and (values == COUNTS or (values == AUTO and whole))
    return OK if isfinite(limb.n + limb.total) else INVALID


cdef double pearson(const Limb* limb, double intercept, double z) noexcept nogil:
    """Σ (c - e)² / e with e[j] = exp(intercept - z j), up to the oldest age with fish."""
    cdef Py_ssize_t j
    cdef double expected, result = 0
    for j in range(limb.length):
        expected = exp(intercept - z * j)
        if not isnan(limb.counts[j]) and limb.counts[j] != expected:
            result += (limb.counts[j] - expected) * (limb.counts[j] / expected - 1)
    return result


cdef int from_age_composition(Limb* limb, int estimator, Estimate* out) noexcept nogil:
    """The estimators that take ages to be geometric, with survival S.

    Heincke: S = 1 - c[0] / n, var S = S (1 - S) / n, var Z = var S / S².
    CR:      S = T / (n + T - 1), var S = S (S - (T - 1) / (n + T - 2)), var Z = (1 - S)² / (n S).
    CRB:     Z less (n - 1)(n - 2) / (n (T + 1)(n + T - 1)), and both variances times max(1, χ² / (ages - 1)).
    """
    cdef Py_ssize_t j
    cdef double n = limb.n, total = limb.total, survival, deaths, inflation
    if not limb.are_counts:
        return NOT_COUNTS
    if limb.has_missing:
        return MISSING
    if estimator == HEINCKE:
        if limb.counts[0] == 0:
            return NO_RECRUITS
        deaths = limb.counts[0] / n
        survival = 1 - deaths
        out.survival_se = sqrt(survival * deaths / n)
        out.se = out.survival_se / survival
    else:
        deaths = (n - 1) / (n + total - 1)
        survival = total / (n + total - 1)
        out.survival_se = sqrt(survival * deaths / (n + total - 2))  # the same variance, without the cancellation
        out.se = deaths / sqrt(n * survival)
    out.survival = survival
    out.z = log1p(deaths / survival)
    out.intercept = log(n * deaths)
    out.degrees_of_freedom = INFINITY
    if estimator == CRB:
        inflation = sqrt(fmax(1, pearson(limb, out.intercept, out.z) / (limb.length - 1)))
        out.se *= inflation
        out.survival_se *= inflation
        out.z -= (n - 2) / n * deaths / (total + 1)
        out.intercept = log(n * (1 - exp(-out.z)))
    for j in range(limb.size):
        limb.weights[j] = j < limb.length
    return OK


cdef int least_squares(const Limb* limb, Py_ssize_t stop, Estimate* out) noexcept nogil:
    """Fit log c[j] = intercept - Z j over j < stop, with weights w. var Z = Σ w r² / ((ages - 2) Σ w (j - mean j)²)."""
    cdef Py_ssize_t j, points = 0
    cdef double weight = 0, mean_age = 0, mean_log = 0, spread = 0, product = 0, squares = 0, residual
    for j in range(stop):
        if limb.weights[j] > 0:
            points += 1
            weight += limb.weights[j]
            mean_age += limb.weights[j] * j
            mean_log += limb.weights[j] * limb.logs[j]
    if points < 2:
        return TOO_FEW_AGES
    mean_age /= weight
    mean_log /= weight
    for j in range(stop):
        spread += limb.weights[j] * (j - mean_age) * (j - mean_age)
        product += limb.weights[j] * (j - mean_age) * (mean_log - limb.logs[j])
    out.z = product / spread
    out.intercept = mean_log + out.z * mean_age
    for j in range(stop):
        residual = limb.logs[j] - out.intercept + out.z * j
        squares += limb.weights[j] * residual * residual
    out.degrees_of_freedom = points - 2
    out.se = sqrt(squares / ((points - 2) * spread)) if points > 2 else NAN
    return OK


cdef int regression(Limb* limb, int estimator, Estimate* out) noexcept nogil:
    """RG and its truncated forms. WR fits again, weighting each age by RG's fitted log count, or 0 if that is less."""
    cdef Py_ssize_t j, stop = limb.length
    cdef double threshold = 1 if estimator == R1 else 5
    cdef int status
    if not limb.has_logs:
        for j in range(limb.length):
            limb.logs[j] = log(limb.counts[j]) if limb.counts[j] > 0 else 0
        limb.has_logs = True
    if estimator == R1 or estimator == R5:
        stop = 0
        while stop < limb.length and not limb.counts[stop] < threshold:  # a missing count does not end the run
            stop += 1
    elif estimator == R5_LAST:
        while stop > 0 and not limb.counts[stop - 1] >= threshold:
            stop -= 1
    for j in range(limb.size):
        limb.weights[j] = j < stop and limb.counts[j] > 0
    status = least_squares(limb, stop, out)
    if estimator != WR or status != OK:
        return status
    for j in range(stop):
        limb.weights[j] *= fmax(0, out.intercept - out.z * j)
    return least_squares(limb, stop, out)


cdef int poisson(Limb* limb, Estimate* out) noexcept nogil:
    """c[j] ~ Poisson(exp(intercept - Z j)), zeros included.

    The estimate makes the mean of j under weights exp(-Z j) equal T / n. That mean falls with Z, at the rate var j, so
    Newton's method inside a bracket finds it. var Z = φ / (n var j) with φ = χ² / (ages - 2), at least 1 for counts.
    """
    cdef Py_ssize_t j, _, origin = 0, youngest = -1, oldest = 0, points = 0
    cdef double z = 0, low = -1500, high = 1500, target = limb.total / limb.n
    cdef double share, weight = 0, excess, variance = 0, step, dispersion
    for j in range(limb.size):
        limb.weights[j] = not isnan(limb.counts[j])
        if limb.weights[j]:
            youngest = j if youngest < 0 else youngest
            oldest = j
            points += j < limb.length
    for _ in range(200):
        origin = youngest if z >= 0 else oldest  # so that no exponent is positive
        weight = excess = variance = 0
        for j in range(youngest, oldest + 1):
            share = limb.weights[j] * exp(-z * (j - origin))
            weight += share
            excess += share * (j - target)
            variance += share * (j - target) * (j - target)
        excess /= weight
        variance = variance / weight - excess * excess
        step = excess / variance
        if fabs(step) < 1e-12:
            break
        if excess > 0:
            low = z
        else:
            high = z
        z = z + step if low < z + step < high else (low + high) / 2
    else:
        return INVALID
    out.z = z
    out.intercept = log(limb.n / weight) + z * origin
    out.degrees_of_freedom = points - 2
    dispersion = pearson(limb, out.intercept, z) / (points - 2) if points > 2 else NAN
    if limb.are_counts and not dispersion > 1:
        dispersion = 1
        out.degrees_of_freedom = INFINITY
    out.se = sqrt(dispersion / (limb.n * variance))
    return OK


cdef int apply(Limb* limb, int estimator, Estimate* out) noexcept nogil:
    cdef int status
    if estimator == CR or estimator == CRB or estimator == HEINCKE:
        status = from_age_composition(limb, estimator, out)
    else:
        status = poisson(limb, out) if estimator == POISSON else regression(limb, estimator, out)
        out.survival = exp(-out.z)
        out.survival_se = out.survival * out.se
    return INVALID if status == OK and not isfinite(out.z) else status


def estimate(
    numpy.ndarray counts not None, estimators, Py_ssize_t first, bint from_peak, Py_ssize_t last, int values,
    bint mark_ages,
):
    """Apply `estimators` (positions in ESTIMATORS) to each row of `counts` [samples, ages].

    The recruitment age is column `first`, or `first` columns after the peak. `last` is the last column to use, or -1
    for the oldest with fish. `values` is a position in VALUES. Returns
      table  [samples, estimators, FIELDS], NaN where the status is not ok; the intercept is at the recruitment age
      status [samples, estimators], positions in STATUSES
      start  [samples], the column of the recruitment age, or -1 where there is no peak
      used   [samples, estimators, ages], true at the ages used; it has no ages unless `mark_ages`
    """
    cdef Py_ssize_t samples, ages, chosen = len(estimators), i, j, k, case
    samples, ages = np.shape(counts)
    if ages < 1 or not 0 <= first <= ages - (not from_peak) or not -1 <= last < ages:
        raise ValueError(f"columns {first} to {last} are not among the {ages} ages")
    if not 0 <= values < len(VALUES) or not set(estimators) <= set(range(len(ESTIMATORS))):
        raise ValueError("unknown code for an estimator or for the kind of values")
    results = (
        np.empty((samples, chosen, len(FIELDS))),
        np.empty((samples, chosen), dtype=np.uint8),
        np.empty(samples, dtype=np.intp),
        np.zeros((samples, chosen, ages if mark_ages else 0), dtype=bool),
    )
    cdef const double* fish = cells_of(counts, samples * ages)
    cdef Estimate* table = <Estimate*>numpy.PyArray_DATA(results[0])
    cdef unsigned char* status = <unsigned char*>numpy.PyArray_DATA(results[1])
    cdef Py_ssize_t* start = <Py_ssize_t*>numpy.PyArray_DATA(results[2])
    cdef unsigned char* used = <unsigned char*>numpy.PyArray_DATA(results[3])
    cdef Indices codes = Indices(np.asarray(estimators))
    cdef Buffer workspace = Buffer(2 * ages)
    cdef Estimate nothing = Estimate(NAN, NAN, NAN, NAN, NAN, NAN)
    cdef Limb limb
    cdef int verdict
    limb.logs, limb.weights = workspace.at, workspace.at + ages
    with nogil:
        for i in range(samples):
            verdict = survey_limb(fish + i * ages, ages, first, from_peak, last, values, &limb, &start[i])
            for k in range(chosen):
                case = i * chosen + k
                table[case] = nothing
                status[case] = apply(&limb, codes.at[k], table + case) if verdict == OK else verdict
                if status[case] != OK:
                    table[case] = nothing
                elif mark_ages:
                    for j in range(limb.size):
                        used[case * ages + start[i] + j] = limb.weights[j] > 0
    return results
