"""A stock and its model as they would have been some years earlier."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from yearclass._engine.assembly import FIELDS
from yearclass._limits import whole_number
from yearclass._words import some
from yearclass.components.custom import CustomSelectivity
from yearclass.components.selectivity import Selectivity, SelectivityBlocks
from yearclass.components.terms import Blocks, Constant, Term
from yearclass.data.series import Series
from yearclass.diagnostics._refitting import Task, settled, with_surviving_parameters
from yearclass.exceptions import InputError
from yearclass.inference.cases import AnySeries
from yearclass.inference.fit import Fit, Model
from yearclass.inference.warnings import MOST_NAMED
from yearclass.models.years import moved

FEWEST_YEARS = 3
RESCALED = (".polynomial", ".spline", ".covariate")


def last_observed(series: Series) -> int:
    """The last year with any observation, or the year before the first."""
    tables = [table for name in FIELDS if (table := getattr(series, name)) is not None]
    seen = (~np.isnan(np.column_stack(tables))).any(axis=1) if tables else []
    return int(series.years[seen].max(initial=series.years[0] - 1))


def last_year(fit: Fit) -> int:
    """The last year with any data."""
    return int(fit.years[-1]) if fit.fitter.has_states else max(map(last_observed, fit.stock.series))


def check_peels(fit: Fit, peels: int) -> None:
    most = fit.last_catch_year - int(fit.years[0]) + 1 - FEWEST_YEARS
    if whole_number(peels, "peels", 1) > most:
        raise InputError(
            f"peels: {peels} would leave fewer than {FEWEST_YEARS} years of catch; this stock allows {max(most, 0)}"
        )


def peeled(fit: Fit, removed: int, withheld: int = 0) -> tuple[Task, list[str]]:
    """The assessment that would have been made `removed` years earlier, and notes on how its model differs.

    A survey that runs past the last catch stays as far ahead of it, one that had ended keeps all its years, and one
    that had not begun is left out. For a hindcast, surveys lose `withheld` more years.
    """
    model, whole = settled(fit)
    last_catch, last, ends = fit.last_catch_year, last_year(fit), {}
    for series in whole.series:
        lag = withheld if series.kind == "survey" else 0
        ends[series.name] = max(last_observed(series), last_catch) - removed - lag
    stock = whole.until(last - removed)
    if min(ends.values()) < last - removed:
        stated = [(name, span) for name, span in stock.stated_years.items() if name in ends]
        stock = stock.replace(
            fleets=[_until(fleet, ends[fleet.name]) for fleet in stock.fleets],
            surveys=[_until(survey, ends[survey.name]) for survey in stock.surveys],
            stated_years={name: (first, min(end, ends[name])) for name, (first, end) in stated if first <= ends[name]},
        )
    cutter = _Cutter(fit, last_catch - removed, last - removed, ends)
    model, notes = moved(model, whole, last - removed)
    cutter.notes += notes
    fitted = {seen.series for seen in fit.fitter.observations}
    fitted -= {table.series for table in stock.samples}
    if unborn := [one.name for one in stock.surveys if one.name in fitted and last_observed(one) < stock.years[0]]:
        model = model.replace(exclude=[*model.exclude, *unborn])
        cutter.notes.append(f"No data are left of {', '.join(unborn)}.")
    model, lost = with_surviving_parameters(fit, cutter.model(model), stock, cutter.rename)
    if lost:
        cutter.notes.append(f"Settings for parameters that it does not have are left out: {some(lost, MOST_NAMED)}.")
    if rescaled := [name for name in model.parameters if any(term in name for term in RESCALED)]:
        cutter.notes.append(f"The settings of {', '.join(rescaled)} now refer to a term scaled over fewer years.")
    return Task(model, stock, fit), cutter.notes


def _until(series: AnySeries, last: int) -> AnySeries:
    """A fleet or survey with no observations after a year."""
    tables = {name: table for name in FIELDS if (table := getattr(series, name)) is not None}
    kept: dict[str, Any] = {name: np.where(series.years > last, np.nan, table.T).T for name, table in tables.items()}
    return series.replace(**kept)


class _Cutter:
    """Takes out of a model what begins after its data end. `ends` has each series' last year."""

    def __init__(self, fit: Fit, last_catch: int, last: int, ends: dict[str, int]) -> None:
        self.fit, self.last_catch, self.ends = fit, last_catch, ends
        self.last = last if fit.fitter.stock.years[-1] >= last_year(fit) else last_catch
        self.notes: list[str] = []
        self.prefixes: dict[str, str] = {}

    def rename(self, name: str) -> str:
        return next((new + name.removeprefix(old) for old, new in self.prefixes.items() if name.startswith(old)), name)

    def model(self, model: Model) -> Model:
        changes: dict[str, Any] = {}
        for key in ("catchability", "fishing"):
            if chosen := getattr(model, key, None):
                changes[key] = {
                    name: self.terms(terms, self.last_informed(name), f"the {key} of {name!r}")
                    if isinstance(terms, tuple)
                    else terms
                    for name, terms in chosen.items()
                }
        for key in ("recruitment", "natural_mortality"):
            if isinstance(terms := getattr(model, key, None), tuple):
                changes[key] = self.terms(terms, self.last, key)
        if chosen := getattr(model, "selectivity", None):
            changes["selectivity"] = {name: self.selectivity(name, form) for name, form in chosen.items()}
        if breaks := getattr(model, "alpha_breaks", ()):
            changes["alpha_breaks"] = self.breaks(breaks, self.last_catch - 1, "alpha")
            if not changes["alpha_breaks"]:
                self.prefixes[f"alpha[{self.fit.years[0]}]"] = "alpha"
        return model.replace(**changes) if changes else model

    def last_informed(self, name: str) -> int:
        """The last year left in which a series' level meets data."""
        fitter, end = self.fit.fitter, self.ends.get(name, self.last_catch)
        informed = fitter.stock.years
        if f"fishing:{name}" in fitter.axes:
            informed = fitter.years[self.fit.solution.tables[f"fishing:{name}"] > 0]
        else:
            for seen in fitter.observations:
                if seen.series == name and seen.field in ("total", "at_age", "index"):
                    informed = self.fit.series[seen.name].years[seen.used.any(axis=1)]
        return int(informed[informed <= end].max(initial=fitter.years[0]))

    def breaks(self, breaks: Sequence[int], last: int, place: str) -> tuple[int, ...]:
        if late := [str(year) for year in breaks if year > last]:
            self.notes.append(f"No block of {place} begins in {', '.join(late)}, which is past its data.")
        return tuple(breaks[: len(breaks) - len(late)])

    def terms(self, terms: tuple[Term, ...], last: int, place: str) -> tuple[Term, ...]:
        kept = []
        for term in terms:
            if isinstance(term, Blocks):
                breaks = self.breaks(term.breaks, last, place)
                term = Blocks(breaks) if breaks else Constant()
            kept.append(term)
        return tuple(kept)

    def selectivity(self, name: str, form: Selectivity | CustomSelectivity) -> Selectivity | CustomSelectivity:
        if not isinstance(form, SelectivityBlocks):
            return form
        breaks = self.breaks(form.breaks, self.ends[name], f"the selectivity of {name!r}")
        uses = (form.uses or tuple(range(len(form.forms))))[: len(breaks) + 1]
        if len(breaks) == len(form.breaks):
            return form
        if breaks:
            return SelectivityBlocks(breaks, form.forms, uses)
        self.prefixes[f"{name}.block_{uses[0] + 1}."] = f"{name}."
        return form.forms[uses[0]]
