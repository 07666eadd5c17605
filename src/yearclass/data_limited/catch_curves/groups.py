"""A catch curve for each group of a sample, or for each cohort of a stock."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from yearclass.data import Stock, Survey
from yearclass.data_limited.catch_curves.batch import CurveOptions
from yearclass.data_limited.catch_curves.result import CatchCurves, Label
from yearclass.data_limited.catch_curves.single import check_sample, fit_curve
from yearclass.exceptions import InputError


def catch_curves_by_group(
    ages: ArrayLike,
    counts: ArrayLike | None = None,
    *,
    groups: Iterable[Label],
    from_age: int | str = "peak",
    to_age: int | None = None,
    estimators: Iterable[str] | None = None,
    values: str = "auto",
    level: float = 0.95,
) -> CatchCurves[Label]:
    """A catch curve for each label in `groups`, which has one for each of `ages`, in order of first appearance.

    A group that no estimator can use stays in the result, with `estimated` false and the cause in its notes.

    Parameters
    ----------
    groups
        Text, numbers or tuples, such as the lake or the year of each row.
    ages, counts, from_age, to_age, estimators, values, level
        As in `catch_curve`. A rule for the recruitment age applies to each group on its own.

    Examples
    --------
    >>> import yearclass as yc
    >>> curves = yc.catch_curves_by_group([3, 4, 5] * 2, [80, 40, 20, 90, 30, 10], groups=["east"] * 3 + ["west"] * 3)
    >>> round(curves["west"]["RG"].z, 3)
    1.099
    """
    options = CurveOptions.check(from_age, to_age, estimators, values)
    ages, counts = check_sample(ages, counts)
    curves = CatchCurves[Label]()
    for label, rows in rows_by_label(groups, ages.size).items():
        try:
            curves[label] = fit_curve(ages[rows], None if counts is None else counts[rows], options, level)
        except InputError as error:
            raise InputError(f"group {label!r}: {error}") from error
    return curves


def rows_by_label(groups: Iterable[Label], size: int) -> dict[Label, list[int]]:
    if isinstance(groups, str) or not isinstance(groups, Iterable):
        raise InputError(f"groups must be a list with a label for each of the ages, not {groups!r}")
    labels = groups.tolist() if isinstance(groups, np.ndarray) else list(groups)
    if len(labels) != size:
        raise InputError(f"there are {size} ages but {len(labels)} group labels")
    rows: dict[Label, list[int]] = defaultdict(list)
    for row, label in enumerate(labels):
        try:
            rows[label].append(row)
        except TypeError:
            raise InputError(f"groups[{row}] must be text, a number or a tuple, not {type(label).__name__}") from None
    rows = {label.item() if isinstance(label, np.generic) else label: found for label, found in rows.items()}
    for label, found in rows.items():
        if label is None or (label == label) is not True:  # NaN and pandas' NA do not equal themselves
            raise InputError(f"groups[{found[0]}] is missing; every row needs a label")
    return rows


def catch_curves_by_cohort(
    stock: Stock,
    series: str | None = None,
    *,
    from_age: int | str = "peak",
    to_age: int | None = None,
    estimators: Iterable[str] | None = ("RG", "Poisson"),
    values: str = "rates",
    level: float = 0.95,
) -> CatchCurves[int]:
    """A catch curve along each cohort of a fleet or survey, keyed by year class (year less age).

    A plus group mixes cohorts and is left out. A cohort that no estimator can use stays in the result, with
    `estimated` false and the cause in its notes.

    Parameters
    ----------
    stock, series
        A Stock, and the name of a fleet or survey in it. That may be left out if the stock has one fleet.
    from_age, to_age, estimators, values, level
        As in `catch_curve`. Numbers at age are raised figures, not fish that were counted, so by default only the
        estimators that ignore their units are used.

    Examples
    --------
    >>> import yearclass as yc
    >>> yc.catch_curves_by_cohort(yc.example(), from_age=4)[2005]["RG"].z > 0
    True
    """
    options = CurveOptions.check(from_age, to_age, estimators, values)
    if not isinstance(stock, Stock):
        raise InputError(f"cohorts need a Stock, not {type(stock).__name__}")
    if series is None and len(stock.fleets) > 1:
        names = ", ".join(repr(each.name) for each in stock.series)
        raise InputError(f"the stock has several fleets; name the series to follow, one of {names}")
    source = stock.fleets[0] if series is None else stock[series]
    if source.at_age is None or source.ages is None or source.years is None or np.isnan(source.at_age).all():
        raise InputError(f"{source.kind} {source.name!r} has no numbers at age (at_age), so its cohorts are unknown")
    if source.units != "numbers" and isinstance(source, Survey):
        raise InputError(f"survey {source.name!r} is in {source.units}; a catch curve needs numbers")
    ages, table = source.ages, source.at_age
    notes: tuple[str, ...] = ()
    oldest = ages[-1] if stock.ends_in_plus_group(source) else ages[-1] + 1
    plus_ages = np.fmin(np.full(len(table), oldest), np.nan if source.plus_age is None else source.plus_age)
    plus_ages = np.where(np.isnan(table).all(axis=1), np.nan, plus_ages)
    if left_out := np.unique(plus_ages[plus_ages <= ages[-1]]).astype(int).tolist():
        notes = (f"the plus group, age {' or '.join(map(str, left_out))}, mixes cohorts and was left out",)
        kept = ages < np.nanmax(plus_ages)
        ages, table = ages[kept], np.where(ages < plus_ages[:, None], table, np.nan)[:, kept]
    if ages.size < 2:
        raise InputError(f"{source.kind} {source.name!r} needs at least two ages besides any plus group")
    for age in (options.from_age, options.to_age):
        if isinstance(age, int) and age not in ages:
            raise InputError(
                f"age {age} is outside the ages of {source.kind} {source.name!r}, "
                f"{ages[0]} to {ages[-1]} without any plus group"
            )
    year_classes = source.years[:, np.newaxis] - ages
    curves = CatchCurves[int]()
    for year_class in np.unique(year_classes[~np.isnan(table)]).tolist():
        rows, columns = np.nonzero(year_classes == year_class)
        counts = np.full(ages.size, np.nan)
        counts[columns] = table[rows, columns]
        curve = fit_curve(ages, counts, options, level)
        curves[year_class] = replace(curve, notes=notes + curve.notes)
    return curves
