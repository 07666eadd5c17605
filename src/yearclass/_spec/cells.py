"""Which cells of a series are fitted, what a fish counts for in them, and the words for those that are left out."""

from collections.abc import Iterable, Iterator

import numpy as np

from yearclass._core.program import Array, Cells, Mask
from yearclass._spec.records import SeriesSpec
from yearclass._spec.small_counts import LARGEST_COUNT
from yearclass._words import some
from yearclass.components.errors import Correlated, Lognormal
from yearclass.components.state_space import AgeCorrelated, Unstructured
from yearclass.data import Stock, Survey
from yearclass.data.labels import Labels
from yearclass.data.series import Series
from yearclass.exceptions import InputError

BIOLOGY_WORDS = {"weight": "weights", "maturity": "maturity"}


def places(years: Labels, mask: Mask, ages: Iterable[int] = ()) -> str:
    """The first few cells of a [years] or [years, ages] mask, in words."""
    first, labels = int(years[0]), list(ages)
    cells = np.argwhere(mask).tolist()
    return some(f"{first + cell[0]} age {labels[cell[1]]}" if labels else first + cell[0] for cell in cells)


def above_plus_age(series: Series) -> Mask:
    """The cells [years, the series' ages] whose fish are counted at a younger age."""
    plus_age = np.full(len(series.years), np.nan) if series.plus_age is None else series.plus_age
    return series.ages > plus_age[:, None]


def last_columns(stock: Stock, series: Series) -> Cells:
    """For each year, the column of the stock's ages that holds the series' oldest fish."""
    columns = np.full(len(stock.years), len(stock.ages) - 1)
    if series.plus_age is not None:
        given = ~np.isnan(series.plus_age)
        columns[given] = series.plus_age[given] - stock.ages[0]
    return columns


def on_all_ages(stock: Stock, owner: Stock | Series, table: np.ndarray) -> np.ndarray:
    """A table of `owner` on the stock's ages. Those beyond its own take the nearest."""
    return table[:, np.clip(stock.ages - owner.ages[0], 0, len(owner.ages) - 1)]


def weight_factors(stock: Stock, series: Series, units: str) -> list[tuple[Stock | Series, str]]:
    """The tables, each an owner and a name, whose product is what one fish counts for in `units`."""
    weight = (stock if series.weight is None else series, "weight")
    if units == "spawning_biomass":
        return [weight, (stock, "maturity")]
    return [weight] if units == "biomass" else []


def weight_per_fish(stock: Stock, series: Series, units: str, purpose: str) -> Array:
    """That product, [years, the series' ages]."""
    product = np.ones((len(stock.years), len(series.ages)))
    for owner, name in weight_factors(stock, series, units):
        if (table := getattr(owner, name)) is None:
            raise InputError(f"{series.name!r} needs {BIOLOGY_WORDS[name]} {purpose}, and the stock has none")
        product *= table[:, series.ages - owner.ages[0]]
    return product


def left_out_notes(series: Series, spec: SeriesSpec, impossible: Mask | None) -> Iterator[str]:
    """Of the amounts that a likelihood cannot take. The model predicts exactly 0 in the cells marked `impossible`."""
    assert spec.amount is not None
    values = getattr(series, spec.amount).reshape(len(series.years), -1)
    possible = np.True_ if impossible is None else ~impossible
    ages = series.ages if spec.amount == "at_age" else ()
    if (lost := (values > 0) & ~possible).any():
        where = places(series.years, lost, ages)
        yield f"{series.name!r}: {lost.sum()} values that the model cannot predict are left out: {where}."
    zeros = (values == 0) & possible
    if spec.zeros == "count" and zeros.any():
        yield (
            f"{series.name!r}: {zeros.sum()} zeros say that fish were few, so values under "
            f"{LARGEST_COUNT * spec.count_unit:.3g} are fitted as counts, with {spec.count_unit:.3g} for one fish: "
            f"{places(series.years, zeros, ages)}."
        )
    elif spec.zeros == "omit" and zeros.any():
        likelihood = "likelihood" if spec.variance is None else "lognormal likelihood"
        where = places(series.years, zeros, ages)
        yield f"{series.name!r}: {zeros.sum()} zeros are left out of the {likelihood}: {where}."


def holds_older(survey: Survey, spec: SeriesSpec) -> bool:
    """Whether, in some year, a survey counts fish that are older than its last age."""
    return spec.plus_group or survey.plus_age is not None


def errors_go_by_age(errors: Lognormal) -> bool:
    """Whether the correlation of two errors depends on their ages."""
    if isinstance(errors, Correlated):
        return errors.age_correlation != 0
    return isinstance(errors, AgeCorrelated | Unstructured)
