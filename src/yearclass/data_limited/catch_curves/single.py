"""Total mortality from one age sample."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass._core.catch_curve import STATUSES
from yearclass._words import check_level
from yearclass.data.arrays import frozen
from yearclass.data_limited.catch_curves.batch import OLDEST_AGE, CurveOptions, as_numbers, whole_age
from yearclass.data_limited.catch_curves.result import OF_THE_SAMPLE, CatchCurve, MortalityEstimate
from yearclass.exceptions import InputError

NEED_COUNTS = ("CR", "CRB", "Heincke")
DEPEND_ON_UNITS = ("R1", "R5", "R5'", "WR")
PROBLEMS = {
    "invalid": "the counts are too large or too far apart to compute with",
    "empty": "the sample has no fish{within}",
    "one_age": "the sample has fish of only one age{within}, and a catch curve needs at least two ages",
    "not_counts": (
        "needs counts of fish, and these values are rates or other fractions "
        '(if they are fish shared out by an age-length key, set values to "counts")'
    ),
    "missing": "needs a count at every age, and some are missing",
    "no_recruits": "needs fish at the recruitment age",
}
TOO_FEW_AGES = {
    "R1": "needs two ages before the first count under 1",
    "R5": "needs two ages before the first count under 5",
    "R5'": "needs two ages with fish, up to the last count of 5 or more",
    "WR": "needs two ages with a fitted count above 1",
}


def catch_curve(
    ages: ArrayLike,
    counts: ArrayLike | None = None,
    *,
    from_age: int | str = "peak",
    to_age: int | None = None,
    estimators: Iterable[str] | None = None,
    values: str = "auto",
    level: float = 0.95,
) -> CatchCurve:
    """Estimate total mortality Z from the counts at each age or, without `counts`, from the age of each fish.

    An absent age is a count of 0, and NaN is a missing count. Checked against FSA and fishmethods.
    An estimator that cannot be used has NaN and a `problem`. If none can, InputError says why.

    Parameters
    ----------
    ages, counts
        The ages and the count at each, or only the age of each fish.
    from_age
        The recruitment age, or a rule for it: "peak" or "peak_plus_one".
    to_age
        The last age to use; by default the oldest with fish.
    estimators
        Any of CR, RG, R1, R5, R5', CRB, Heincke, WR and Poisson; by default all.
    values
        "counts" of fish, "rates", or "auto", which takes only whole numbers as counts.
    level
        The coverage of the intervals.

    Examples
    --------
    >>> import yearclass as yc
    >>> curve = yc.catch_curve([2, 3, 4, 5, 6], [40, 160, 80, 40, 20])
    >>> curve.from_age, round(curve["RG"].z, 3)
    (3, 0.693)
    """
    curve = fit_curve(*check_sample(ages, counts), CurveOptions.check(from_age, to_age, estimators, values), level)
    if not curve.estimated:
        raise InputError("; ".join(problems(curve.estimates)))
    return curve


def check_sample(ages: ArrayLike, counts: ArrayLike | None) -> tuple[NDArray[np.int64], NDArray[np.float64] | None]:
    """Whole ages, and counts that are not negative."""
    ages = as_numbers(ages, "ages", 1)
    if not ages.size:
        raise InputError("the sample is empty: it has no ages")
    if (bad := ~((ages >= 0) & (ages <= OLDEST_AGE) & (ages == np.rint(ages)))).any():
        whole_age(ages[bad.argmax()], f"ages[{bad.argmax()}]")  # refuses it
    if counts is None:
        return ages.astype(np.int64), None
    counts = as_numbers(counts, "counts", 1)
    if counts.size != ages.size:
        raise InputError(f"there are {ages.size} ages but {counts.size} counts")
    if (bad := (counts < 0) | np.isinf(counts)).any():
        position = bad.argmax()
        raise InputError(
            f"counts[{position}], at age {ages[position]:g}, is {counts[position]:g}; "
            "a count cannot be negative or infinite (write NaN for a missing one)"
        )
    return ages.astype(np.int64), counts


def tabulate(
    ages: NDArray[np.int64], counts: NDArray[np.float64] | None, options: CurveOptions
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Counts at consecutive ages that span both the sample and the ages asked for."""
    rows_at_age = np.bincount(ages)
    if counts is not None and rows_at_age.max() > 1:
        repeated = rows_at_age.argmax()
        first, second = np.flatnonzero(ages == repeated)[:2]
        raise InputError(f"age {repeated} has two counts, {counts[first]:g} and {counts[second]:g}; give each age once")
    ends = [ages.min(), ages.max(), *(age for age in (options.from_age, options.to_age) if isinstance(age, int))]
    table = np.bincount(ages - min(ends), counts, minlength=max(ends) - min(ends) + 1)
    return np.arange(min(ends), max(ends) + 1), table.astype(float)


def fit_curve(
    ages: NDArray[np.int64], counts: NDArray[np.float64] | None, options: CurveOptions, level: float
) -> CatchCurve:
    """The curve of a checked sample, whether or not any estimator can use it."""
    check_level(level)
    ages, counts = tabulate(ages, counts, options)
    table, status, start, used = options.apply(counts[np.newaxis], int(ages[0]), mark_ages=True)
    from_age = int(ages[0] + start[0]) if start[0] >= 0 else None
    within = "" if from_age is None else f" from age {from_age}"
    within += "" if options.to_age is None else f" up to age {options.to_age}"
    estimates = tuple(
        describe(name, STATUSES[status[0, k]], table[0, k].tolist(), ages[used[0, k]], from_age or 0, within, level)
        for k, name in enumerate(options.estimators)
    )
    notes = list(problems(estimates))
    if from_age is not None and (successes := [estimate for estimate in estimates if estimate.status == "ok"]):
        notes = [*sample_notes(ages, counts, from_age, options), *notes]
        notes += cautions(ages, counts, options, successes)
    return CatchCurve(frozen(ages), frozen(counts), from_age, level, estimates, tuple(notes))


def describe(
    name: str, status: str, row: list[float], ages: NDArray[np.int64], from_age: int, within: str, level: float
) -> MortalityEstimate:
    """A row of the kernel's table, with its intervals or its problem."""
    from scipy.special import ndtri, stdtrit

    z, se, intercept, survival, survival_se, freedom = row
    probability = (1 + level) / 2
    quantile = float(ndtri(probability) if math.isinf(freedom) else stdtrit(freedom, probability))
    interval = z - quantile * se, z + quantile * se
    if name in NEED_COUNTS:
        low, high = np.clip([survival - quantile * survival_se, survival + quantile * survival_se], 0, 1).tolist()
    else:
        with np.errstate(over="ignore"):
            high, low = np.exp(np.negative(interval)).tolist()
    problem = None
    if status != "ok":
        problem = TOO_FEW_AGES[name] if status == "too_few_ages" else PROBLEMS[status].format(within=within)
    at_age_zero = intercept + z * from_age
    return MortalityEstimate(
        name, status, problem, z, se, interval, survival, survival_se, (low, high), at_age_zero, frozen(ages)
    )


def problems(estimates: tuple[MortalityEstimate, ...]) -> Iterator[str]:
    """Each cause of failure once, with the estimators that it stopped."""
    for problem, status in {one.problem: one.status for one in estimates if one.problem}.items():
        names = ", ".join(estimate.name for estimate in estimates if estimate.problem == problem)
        yield problem if status in OF_THE_SAMPLE else f"no Z from {names}: the method {problem}"


def sample_notes(
    ages: NDArray[np.int64], counts: NDArray[np.float64], from_age: int, options: CurveOptions
) -> Iterator[str]:
    """What was chosen or left out."""
    if isinstance(options.from_age, str):
        rule = "the peak of the curve" if options.from_age == "peak" else "the age after the peak of the curve"
        yield f"the recruitment age, {from_age}, was taken as {rule}"
    elif counts[from_age - ages[0]] == 0:
        yield f"there are no fish at the recruitment age, {from_age}; if they recruit later, Z is too low"
    limb = (ages >= from_age) & (ages <= (options.to_age or OLDEST_AGE))
    if (missing := ages[limb & np.isnan(counts)]).size:
        yield f"ages without a count were left out: {', '.join(map(str, missing))}"
    limb &= ages < ages[limb & (counts > 0)][-1]
    if (zeros := ages[limb & (counts == 0)]).size:
        yield f"ages with no fish count as 0, and regressions on log count skip them: {', '.join(map(str, zeros))}"


def cautions(
    ages: NDArray[np.int64], counts: NDArray[np.float64], options: CurveOptions, estimates: list[MortalityEstimate]
) -> Iterator[str]:
    """Reasons to doubt the estimates that were made."""
    if names := ", ".join(estimate.name for estimate in estimates if estimate.name in NEED_COUNTS):
        oldest = ages[counts > 0][-1]
        if options.to_age is not None and oldest > options.to_age:
            yield (
                f"{names} must see every old fish: leaving out the {np.nansum(counts[ages > options.to_age]):g} "
                f"above age {options.to_age} makes their Z too high"
            )
        elif (last := counts[oldest - ages[0]]) >= 5:
            yield (
                f"the sample ends at age {oldest} with {last:g} fish; if older ones were left out or pooled there, "
                f"Z from {names} is too high"
            )
    are_rates = options.values == "rates" or (options.values == "auto" and bool((counts % 1 > 0).any()))
    if are_rates and (names := ", ".join(each.name for each in estimates if each.name in DEPEND_ON_UNITS)):
        yield f"Z from {names} depends on the units of these values, which are not counts of fish"
    if names := ", ".join(estimate.name for estimate in estimates if math.isnan(estimate.se)):
        yield f"no standard error for {names}: a line through two ages leaves no residual"
    if names := ", ".join(estimate.name for estimate in estimates if estimate.z <= 0):
        yield f"Z from {names} is not above 0: the counts do not fall with age, so check the recruitment age"
