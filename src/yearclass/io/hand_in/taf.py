"""Tables as ICES's Transparent Assessment Framework keeps them: a column Year, and one for each quantity or age."""

from collections.abc import Mapping

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.history import StockHistory, shares_mean_f
from yearclass.advice.index_advice import IndexAdvice
from yearclass.advice.sheet import Advice
from yearclass.data.labels import Labels
from yearclass.diagnostics.retrospective import Retrospective
from yearclass.inference.fit import Fit
from yearclass.io.cells.csv_writer import csv_bytes

ESTIMATES = {"recruitment": "Rec", "biomass": "TSB", "ssb": "SSB", "fbar": "Fbar"}
SUMMARY = {
    **{
        name + part: title + end
        for name, title in ESTIMATES.items()
        for part, end in (("", ""), ("_lower", "_lo"), ("_upper", "_hi"))
    },
    **{"catch": "Catch", "landings": "Landings", "discards": "Discards"},
}
TABLES = ("summary", "natage", "fatage", "catage", "wcatch", "wstock", "maturity", "natmort", "mohns_rho")
FILES = {name: f"taf_{name}.csv" for name in TABLES}


def taf_tables(
    advice: Advice, history: StockHistory, fit: Fit | None, retrospective: Retrospective | None
) -> dict[str, bytes]:
    """By the name of each file. Catch at age is the reported one, so it needs the `fit`."""
    state = advice.assessment
    tables = {
        "summary": _by_year(
            history.years, {title: history[name] for name, title in SUMMARY.items() if history.has(name)}
        )
    }
    if state.ages.size and state.stated is not None:
        if fit is not None and fit.numbers is not None and fit.fishing_mortality is not None:  # of both sexes together
            at_age = {"natage": fit.numbers, "fatage": fit.fishing_mortality}
            tables |= {name: _by_age(state.years, state.ages, table) for name, table in at_age.items()}
    elif state.ages.size:
        numbers = state.numbers.copy()
        numbers[:, 0] = [history.value("recruitment", year) for year in state.years.tolist()]
        fished, known = state.years <= state.last_catch_year, state.years <= history.years[-1]
        with_rows = {
            "natage": (numbers, known),
            "fatage": (state.fishing_mortality, fished),
            "wcatch": (state.fleets[0].catch_weight if len(state.fleets) == 1 else None, fished),
            "wstock": (state.weight, known),
            "maturity": (state.maturity, known),
            "natmort": (state.natural_mortality, known),
        }
        for name, (table, rows) in with_rows.items():
            if table is not None:
                tables[name] = _by_age(state.years[rows], state.ages, table[rows])
    if fit is not None and (fleets := fit.stock.fleets):
        caught = [one.at_age for one in fleets if one.at_age is not None and np.array_equal(one.ages, fleets[0].ages)]
        if len(caught) == len(fleets):
            rows = fit.stock.years <= state.last_catch_year
            tables["catage"] = _by_age(fit.stock.years[rows], fleets[0].ages, np.sum(caught, axis=0)[rows])
    if retrospective is not None and retrospective.fits:
        rho = {title: retrospective.rho[name] for name, title in ESTIMATES.items() if name in retrospective.rho}
        if not shares_mean_f(retrospective.fit, advice):
            rho.pop(ESTIMATES["fbar"], None)
        tables["mohns_rho"] = csv_bytes(rho, [rho.values()])
    return {FILES[name]: content for name, content in tables.items()}


def index_tables(advice: IndexAdvice) -> dict[str, bytes]:
    columns = {name.title().replace("_", ""): values for name, values in advice.series().items()}
    return {FILES["summary"]: _by_year(advice.data.years, columns)}


def _by_year(years: Labels, columns: Mapping[str, Array]) -> bytes:
    return csv_bytes(("Year", *columns), zip(years.tolist(), *(one.tolist() for one in columns.values()), strict=True))


def _by_age(years: Labels, ages: Labels, table: Array) -> bytes:
    return _by_year(years, dict(zip(map(str, ages), table.T, strict=True)))
