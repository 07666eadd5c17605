"""A stock in the form that a state-space model fits: totals with shares at age become numbers at age."""

from typing import TypeVar

import numpy as np

from yearclass._engine.screening import filled_above_plus_ages, screened
from yearclass._engine.state_space.records import Array
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.labels import runs
from yearclass.exceptions import InputError

_Kind = TypeVar("_Kind", Fleet, Survey)


def at_age(stock: Stock, excluded: set[str], screen: bool) -> tuple[Stock, tuple[str, ...]]:
    """The stock, and notes on what was done to it. `excluded` has names, and parts such as "name.composition"."""
    if len(stock.ages) < 2:
        raise InputError("a state-space model needs two ages or more; for totals alone, use the Production model")
    if len(stock.years) < 2:
        raise InputError(f"a model needs two years or more, and the stock has only {stock.years[0]}")
    for fleet in stock.fleets:
        if fleet.at_age is None and (fleet.total is None or fleet.composition is None):
            raise InputError(
                f"a state-space model needs the catch at age, and the fleet {fleet.name!r} has only "
                f"{'totals' if fleet.composition is None else 'shares'}; add it to another fleet, or use CatchAtAge"
            )
    stock, found = screened(stock) if screen else (stock, ())
    stock, filled = filled_above_plus_ages(stock)
    notes = [
        *found,
        *filled,
        *(["The stock's own settings are for CatchAtAge, and are not used."] if stock.settings else []),
    ]
    if all(series.composition is None for series in stock.series):
        return stock, tuple(notes)
    fleets = [_converted(stock, fleet, notes) for fleet in stock.fleets]
    surveys = [
        survey
        if survey.name in excluded or f"{survey.name}.total" in excluded
        else survey.replace(composition=None, sample_size=None)
        if f"{survey.name}.composition" in excluded and survey.total is not None
        else _converted(stock, survey, notes)
        for survey in stock.surveys
    ]
    return stock.replace(fleets=fleets, surveys=surveys), tuple(notes)


def _converted(stock: Stock, series: _Kind, notes: list[str]) -> _Kind:
    if series.total is None or series.composition is None:
        return series
    name, total, shares = series.name, series.total[:, None], series.composition
    if isinstance(series, Survey) and not (shares > 0).any():
        return series.replace(composition=None, sample_size=None)
    with np.errstate(divide="ignore", invalid="ignore"):
        if isinstance(series, Survey) and series.composition_units == "biomass":
            shares = np.where(shares > 0, shares / _worth(stock, series, "biomass"), shares)
        whole = np.where(shares > 0, shares * _worth(stock, series, series.units), 0.0).sum(axis=1, keepdims=True)
        numbers = np.where(total == 0, 0.0, total * shares / whole)
    numbers[~np.isfinite(numbers)] = np.nan
    notes.append(f"{name!r}: its totals and shares are fitted as numbers at age, without its CVs and sample sizes.")
    if (lost := ((series.total > 0) | (whole[:, 0] > 0)) & np.isnan(numbers).all(axis=1)).any():
        notes.append(f"{name!r} lacks a total, shares or weights in {runs(stock.years[lost])}, which are left out.")
    return series.replace(at_age=numbers, total=None, composition=None, sample_size=None, cv=None, units="numbers")


def _worth(stock: Stock, series: Fleet | Survey, units: str) -> Array | float:
    """What one fish counts for in `units`, [years, the series' ages]."""
    if units == "numbers":
        return 1.0
    columns = series.ages - stock.ages[0]
    weight = series.weight if series.weight is not None or stock.weight is None else stock.weight[:, columns]
    if weight is None or (units == "spawning_biomass" and stock.maturity is None):
        what = "weights" if weight is None else "maturity"
        raise InputError(f"{series.name!r} needs {what} to give numbers at age, and the stock has none")
    return weight if units == "biomass" or stock.maturity is None else weight * stock.maturity[:, columns]
