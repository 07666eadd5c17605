"""What earlier releases stored, in the present form. Nothing else knows of old versions.

A saved fit of version 1 or 2 has no Spec. Its model gets, as explicit settings, each default that has since changed,
and is resolved once. So a change to a default needs a setting that gives the old one, and a line in `_old_defaults`.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace

from yearclass._spec import Resolved, SeriesSpec
from yearclass._spec.cells import above_plus_age
from yearclass._spec.forms import catch_span
from yearclass._spec.mean_f import middle_ages
from yearclass._spec.screening import with_each
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.arrays import half_least
from yearclass.data.labels import Labels
from yearclass.data.warnings import observations, repeated_surveys
from yearclass.inference.fit import Model, Problem, resolve, working_stock

Settings = dict[str, Any]
UNCUT = "uncut.csv"
FIRST_WITH_SPEC = 3  # the version of a saved fit
_IGNORED_BY_STATE_SPACE: Settings = {"relative_sd": {}, "priors": {}}
_IGNORED_BY_PRODUCTION = {"vulnerable": False}


def upgraded_settings(settings: Settings, place: str) -> Settings:
    """Those of a model file, without the words that earlier releases had. It keeps what it states."""
    settings = dict(settings)
    if settings.get("defaults") in (1, 2) and settings.pop("defaults") == 1:
        settings = {"screen": False} | settings
    if settings.get("zeros") == "half_minimum":
        del settings["zeros"]
        warnings.warn(
            f'{place}: zeros = "half_minimum" has been withdrawn, since it can double the estimate of a stock. Zeros '
            "get the default treatment; remove the line.",
            stacklevel=2,
        )
    return settings


def upgraded_model(settings: Settings, stock: Stock) -> Settings:
    """The model of a saved fit of version 1 or 2, so that it means what it did. `stock` is the one that was fitted."""
    settings = _old_defaults(settings, stock) | {key: value for key, value in settings.items() if value is not None}
    settings.pop("defaults", None)
    settings["blank_ages"] = {"*": "guess"}
    if settings.get("screen", True):
        settings["weights"] = {copy.name: 1.0 for _, copy, _ in repeated_surveys(stock)} | settings.get("weights", {})
    if settings.get("zeros") == "half_minimum":
        settings["zeros"] = "omit"
    for name, errors in settings.get("errors", {}).items():  # a total has no ages for its errors to go by
        is_total = settings.get("model") == "production" or (name in stock and stock[name].at_age is None)
        if is_total and errors.get("age_correlation"):
            settings["errors"] = settings["errors"] | {name: errors | {"age_correlation": 0.0}}
    if settings.get("model") == "production":
        return _without(settings, _IGNORED_BY_PRODUCTION)
    if settings.get("model") == "state_space":
        forms = {
            name: _untied(form, stock[name].ages if name in stock else stock.ages)
            for name, form in settings.get("selectivity", {}).items()
        }
        measures = _timed_by_units(settings.get("series", ()), stock) | settings.get("measures", {})
        settings |= {"laplace": False, "selectivity": forms, "measures": measures}
        return _without(settings, _IGNORED_BY_STATE_SPACE)
    if isinstance(curve := settings.get("recruitment"), dict) and curve.get("lag") is None and 0 in stock.ages:
        settings["recruitment"] = curve | {"lag": 1}
    return settings


def _old_defaults(settings: Settings, stock: Stock) -> Settings:
    kind = settings.get("model", "catch_at_age")
    if kind == "state_space":
        return {
            "minimum_sd": 1e-4,
            "zero_catch": "missing",
            "lone_totals": "omit",
            "unseen_cohorts": "flat",
            "parameter_scale": "log",
            "fbar_ages": None if stock.fbar_ages else "sam",
        }
    is_first_release = settings.get("defaults", 1) == 1
    found: Settings = {"screen": not is_first_release}
    if kind != "catch_at_age":
        found["minimum_sd"] = 0.001
    elif is_first_release:
        found["minimum_sd"] = 0.05
    if kind == "vpa":
        found["shrinkage_sd"] = "none"
    if kind != "production":
        found["uncaught_ages"] = "tied"
        if stock.ages.size and stock.fbar_ages is None and "fbar_ages" not in stock.settings:
            found["fbar_ages"] = middle_ages(stock)
    return found


def _without(value: Any, ignored: Mapping[str, object]) -> Any:
    """The settings, with those fields of components that had no effect put back to their defaults."""
    if isinstance(value, list):
        return [_without(item, ignored) for item in value]
    if not isinstance(value, dict):
        return value
    unset = {key: ignored[key] for key in ignored if key in value and "type" in value}
    return {key: _without(item, ignored) for key, item in value.items()} | unset


def _timed_by_units(series: Sequence[str], stock: Stock) -> Settings:
    """The `measures` by which a state-space survey is at spawning if, and only if, it is of spawning biomass.

    They are in the model's own names for the `series`, where those are matched to the stock's by order.
    """
    names = [one.name for one in stock.series]
    own = dict(zip(names, series if not set(series) <= set(names) else names, strict=False))
    odd = [one for one in stock.surveys if one.at_spawning != (one.units == "spawning_biomass")]
    return {own.get(one.name, one.name): one.units for one in odd}


def _untied(form: Settings, ages: Labels) -> Settings:
    """In a state-space model, a value that was fixed for one of the tied ages held for all of them."""
    if form.get("tied_from") is None or not (fixed := form.get("fixed")):
        return form
    tied = [str(age) for age in ages if age >= form["tied_from"]]
    given = [fixed[age] for age in tied if age in fixed]
    return form | {"fixed": fixed | dict.fromkeys(tied, given[0])} if given else form


def upgraded_stock(stocks: Mapping[str, Stock], name: str) -> Stock:
    """Version 2 kept apart the years and ages that only surveys reach."""
    stock, uncut = stocks[name], stocks.get(UNCUT)
    return stock if uncut is None else uncut.replace(settings=uncut.settings | catch_span(stock, uncut))


def _without_partial_closures(series: Fleet | Survey) -> Fleet | Survey:
    """To `CatchAtAge`, a year whose catch was 0 at some ages and blank at others had an unknown catch."""
    if not isinstance(series, Fleet) or (catch := series.at_age) is None:
        return series
    blank = np.isnan(catch) & (catch >= 0).any(axis=0) & ~above_plus_age(series)
    years = blank.any(axis=1) & (catch == 0).any(axis=1) & ~(catch > 0).any(axis=1)
    return series.replace(at_age=np.where(years[:, None], np.nan, catch)) if years.any() else series


def _resolved(model: Model, settings: Settings, stock: Stock) -> Resolved:
    """In `CatchAtAge`, a closure of a fleet without effort ended with its last catch on record."""
    if settings.get("model", "catch_at_age") != "catch_at_age":
        return resolve(model, stock)
    found = resolve(model, with_each(stock, _without_partial_closures))

    def reopened(one: SeriesSpec) -> SeriesSpec:
        if one.uses_effort or not one.closed_years:
            return one
        last = found.stock.years[(observations(found.stock[one.name]) >= 0).any(axis=1)][-1]
        return replace(one, closed_years=tuple(year for year in one.closed_years if year <= last))

    return Resolved(replace(found.spec, series=tuple(map(reopened, found.spec.series))), found.stock, found.notes)


def upgraded_spec(model: Model, settings: Settings, stock: Stock) -> Resolved:
    """That of a fit of version 1 or 2. `model` is the upgraded one, and `settings` are as they were saved."""
    copies = {copy.name: 1.0 for _, copy, _ in repeated_surveys(working_stock(model, stock)[0])}
    model = model.replace(weights=copies | dict(model.weights))  # also those that only their working form shows
    if settings.get("zeros") != "half_minimum":
        return _resolved(model, settings, stock)
    working, notes = working_stock(model.replace(zeros="refuse"), stock)  # which, like it, pooled no sparse ages
    resolved = _resolved(model.replace(screen=False), settings, working)
    fitter = Problem(model, stock, resolved).fitter
    predicted = fitter.predict(fitter.evaluate(fitter.starting_values()).point[None])

    def patched(series: Fleet | Survey) -> Fleet | Survey:
        field = "total" if series.at_age is None else "at_age"
        if f"{series.name}.{field}" not in predicted:
            return series
        given, possible = series.tables[field], predicted[f"{series.name}.{field}"][0] > 0
        values = given.reshape(possible.shape)
        values = np.where((values == 0) & possible, half_least(values * possible), values)
        changes: Settings = {field: values.reshape(given.shape)}
        return series.replace(**changes)

    working = resolved.stock
    working = with_each(working, patched)
    note = "Zeros are replaced by half the least value at age, as when this fit was made. A refit leaves them out."
    spec = replace(resolved.spec, notes=(*resolved.spec.notes, note))
    return Resolved(spec, working, notes)
