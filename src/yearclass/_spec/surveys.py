"""What the values of the surveys mean: which of them repeat another survey's, and which zeros are counts."""

from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np

from yearclass._spec.cells import places
from yearclass._spec.records import Working
from yearclass._spec.screening import with_each
from yearclass._spec.settings import Settings, left_out_names
from yearclass._spec.small_counts import LARGEST_COUNT, small_counts
from yearclass._words import some
from yearclass.components.custom import CustomLikelihood
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.labels import runs
from yearclass.data.series import OBSERVATIONS, SPECIAL_UNITS
from yearclass.data.warnings import repeated_surveys


class Counted(NamedTuple):
    """A survey whose small values are counts of this `unit`. If `has_large`, some year has two that are not."""

    name: str
    unit: float
    has_large: bool


def without_special_surveys(stock: Stock, kept: Container[str]) -> Working:
    """The stock with no values in the surveys that are no index of the whole stock, but for those that are `kept`."""
    names = {
        units: [one.name for one in stock.surveys if one.units == units and one.name not in kept]
        for units in SPECIAL_UNITS
    }

    def emptied(series: Fleet | Survey) -> Fleet | Survey:
        if series.name not in names.get(series.units, ()):
            return series
        changes: dict[str, Any] = {key: table * np.nan for key, table in series.tables.items() if key in OBSERVATIONS}
        return series.replace(**changes)

    notes = (
        f"The values of {some(own)} are left out: only StateSpace({SPECIAL_UNITS[units]}=...) can fit them."
        for units, own in names.items()
        if own
    )
    return with_each(stock, emptied), tuple(notes)


def read_surveys(model: Settings, stock: Stock) -> tuple[Working, tuple[Counted, ...]]:
    """The stock without repeated surveys and with only those zeros that are counts; and the surveys that have some."""
    assert not isinstance(model.errors, str)
    left_out = left_out_names(model)
    excluded, named, own_errors = set(), set(), set()
    for survey in stock.surveys:
        name = survey.name
        if not left_out.isdisjoint((name, f"{name}.at_age", f"{name}.total")):
            excluded.add(name)
        if any(key == name or key.startswith(f"{name}.") for key in (*model.weights, *model.parameters)):
            named.add(name)
        for_all = None if survey.at_age is None else model.errors.get("*")
        if isinstance(model.errors.get(name, for_all), CustomLikelihood):
            own_errors.add(name)
    stock, notes = _without_repeats(stock, excluded, named) if model.screen else (stock, ())
    if model.zeros != "count":
        return (stock, notes), ()
    (stock, more), counted = _with_counts(stock, excluded | own_errors)
    return (stock, notes + more), counted


def _without_repeats(stock: Stock, excluded: Container[str], kept: Container[str]) -> Working:
    """The stock without the values of a survey that repeat an earlier one's, which a fit would take as exact."""
    notes = []
    for first, second, cells in list(repeated_surveys(stock)):
        if first.name in excluded or second.name in excluded or second.name in kept:
            continue
        now, years = stock[second.name], np.any(cells, axis=1)
        changes: dict[str, Any] = {
            name: np.where(cells if name == "at_age" else years if name == "total" else years[:, None], np.nan, table)
            for name, table in now.tables.items()
            if name in OBSERVATIONS
        }
        stock = stock.replace(surveys=[one.replace(**changes) if one is now else one for one in stock.surveys])
        notes.append(
            f"{second.name!r} repeats {first.name!r} in {runs(stock.years[years])}, so those values are fitted once. "
            "To fit both, name it under weights."
        )
    return stock, tuple(notes)


def _with_counts(stock: Stock, kept: Container[str]) -> tuple[Working, tuple[Counted, ...]]:
    """The surveys whose zeros say that fish were few. Zeros that cannot be counts become gaps, but in those `kept`."""
    notes, counted = [], []

    def settled(series: Fleet | Survey) -> Fleet | Survey:
        field = "total" if series.at_age is None else "at_age"
        if isinstance(series, Fleet) or series.name in kept or (table := series.tables.get(field)) is None:
            return series
        values = table.reshape(len(table), -1)
        gaps = (values == 0) & (values > 0).any(axis=0)  # an age with only zeros is not selected
        if (found := small_counts(values)) is not None:
            has_large = bool(np.sum(values >= LARGEST_COUNT * found.unit, axis=1).max() > 1)
            counted.append(Counted(series.name, found.unit, has_large))
            gaps &= ~found.zeros
        if not gaps.any():
            return series
        where = places(stock.years, gaps, series.ages if field == "at_age" else ())
        notes.append(f"{series.name!r}: {gaps.sum()} zeros among large values are taken to mean not sampled: {where}.")
        changes: dict[str, Any] = {field: np.where(gaps, np.nan, values).reshape(table.shape)}
        return series.replace(**changes)

    stock = with_each(stock, settled)
    return (stock, tuple(notes)), tuple(counted)
