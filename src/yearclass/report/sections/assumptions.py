"""The section of a report that says what was assumed."""

import re
from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from yearclass._engine.parameters import Slot
from yearclass.components.base import Component
from yearclass.data import Survey
from yearclass.inference.fit import Fit, with_settings_of
from yearclass.models.stock_synthesis import StockSynthesis
from yearclass.report.figures import drawing
from yearclass.report.figures.data import FIELDS
from yearclass.report.page import Block, Items, Table, rounded

BIOLOGY = {
    "natural_mortality": "Natural mortality",
    "weight": "Weight",
    "maturity": "Maturity",
    "fishing_before_spawning": "Share of F before spawning",
    "mortality_before_spawning": "Share of M before spawning",
}
ONE_FORM_ONLY = {"shape": "pella_tomlinson", "natural_mortality": "stock_reduction"}  # settings of Production


def assumptions(fit: Fit, more_notes: Sequence[str]) -> Iterator[Block]:
    yield Items(list(dict.fromkeys([*fit.notes, *more_notes])))
    yield _data(fit)
    if fit.ages is not None:
        yield _biology(fit)
    if (constraints := _constraints(fit)).rows:
        yield constraints
    model = with_settings_of(fit.model, fit.fitter.stock)
    unused = [name for name, form in ONE_FORM_ONLY.items() if getattr(model, "form", form) != form]
    if isinstance(model, StockSynthesis):  # it has hundreds, which the table of parameters shows
        unused.append("parameters")
    rows = [[name, _setting(value)] for name, value in msgspec.structs.asdict(model).items() if name not in unused]
    caption = f"The settings of {type(model).__name__}, with any that came from the stock's files."
    chosen = [row for row in rows if row[1]]
    if left := [name for name, text in rows if not text]:
        caption += f" These were left empty, and so take their defaults: {', '.join(left)}."
    yield Table(["Setting", "Value"], chosen, caption)


def _data(fit: Fit) -> Table:
    stock, rows = fit.fitter.stock, []
    for seen in fit.fitter.observations:
        series, table = stock[seen.series], next((one for one in stock.samples if one.name == seen.name), None)
        years = stock.years[np.flatnonzero(seen.used.any(axis=1))] if table is None else np.unique(table.years)
        ages = () if seen.field == "total" or table is not None else series.ages[seen.used.any(axis=0)]
        is_normal = seen.errors is None and table is not None
        rows.append(
            [
                seen.series,
                f"{series.kind}, {FIELDS[seen.field]}",
                drawing.span(years) if len(years) else "none",
                drawing.span(ages) if len(ages) else "",
                rounded(series.timing, 2) if isinstance(series, Survey) else "",
                ("Normal" if is_normal else "Lognormal" if seen.errors is None else type(seen.errors).__name__)
                + _error_size(fit, seen.name),
            ]
        )
    columns = ["Series", "Data", "Years", "Ages", "Time of year", "Errors"]
    amounts = (stock[seen.series].kind for seen in fit.fitter.observations if seen.field in ("total", "at_age"))
    exact = "" if "fleet" in amounts else " The catch is taken as exact."
    return Table(columns, rows, f"The data in the likelihood.{exact}")


def _error_size(fit: Fit, name: str) -> str:
    if fit.status.code == "not_finite":
        return ""
    fitted = fit.series[name]
    title, sizes = ("SD", fitted.sd) if fitted.sd is not None else ("effective sample size", fitted.sample_size)
    if sizes is None or not drawing.is_known(sizes):
        return ""
    parts = [f"{title} {drawing.span([f'{size:.3g}' for size in (np.nanmin(sizes), np.nanmax(sizes))])}"]
    correlations = {
        "year-effect SD": fitted.year_variance**0.5,
        "age correlation": fitted.age_correlation,
        "year correlation": fitted.year_correlation,
    }
    return ": " + ", ".join(parts + [f"{key} {value:.3g}" for key, value in correlations.items() if value])


def _biology(fit: Fit) -> Table:
    assert fit.ages is not None
    stock, last = fit.fitter.stock, len(fit.years) - 1
    tables = {} if stock.samples else {title: getattr(stock, key) for key, title in BIOLOGY.items()}
    if fit.status.code != "not_finite":
        tables["Natural mortality"] = fit.natural_mortality
    known = {title: table for title, table in tables.items() if drawing.is_known(table)}
    caption = f"Biology in {fit.years[last]}."
    if varying := [title for title, table in known.items() if ((table != table[0]) & ~np.isnan(table)).any()]:
        caption += f" These differ between years: {', '.join(title[0].lower() + title[1:] for title in varying)}."
    own = getattr(fit.model, "plus_group", None)
    plus_group = stock.plus_group if own is None else own
    caption += f" The model takes the last age as {'a plus group' if plus_group else 'a true age'}."
    if plus_group != stock.plus_group:
        caption += " That overrules what was assumed in reading the data."
    rows = [[str(age), *(table[last, column] for table in known.values())] for column, age in enumerate(fit.ages)]
    return Table(["Age", *known], rows, caption)


def _constraints(fit: Fit) -> Table:
    """The fixed values and priors, which include those that the defaults chose."""
    groups: dict[tuple[str, str], list[Slot]] = {}
    for slot in fit.fitter.parameters.slots:
        if slot.fixed or slot.prior:
            how = f"normal prior, mean {slot.prior[0]:.4g} and SD {slot.prior[1]:.4g}" if slot.prior else ""
            groups.setdefault((re.sub(r"\[[^[]*\]$", "", slot.name), "" if slot.fixed else how), []).append(slot)
    rows = []
    for (name, how), slots in groups.items():
        values = [slot.value for slot in slots]
        if not how:
            how = f"fixed at {values[0]:.4g}" if min(values) == max(values) else "fixed at given values"
            if len(slots) == 1 and name.rpartition(".")[2].startswith("log_") and abs(values[0]) < 100:
                how = f"fixed at log({np.exp(values[0]):.4g})"
        rows.append([slots[0].name if len(slots) == 1 else f"{name} ({len(slots)} values)", how])
    return Table(
        ["Parameter", "Assumption"], rows, "Fixed values and priors. The intervals take fixed values as known."
    )


def _setting(value: object) -> str:
    """Empty for what is not set."""
    if isinstance(value, dict):
        return "\n".join(f"{key}: {_setting(item)}" for key, item in value.items())
    if isinstance(value, tuple | list):
        return (" + " if value and isinstance(value[0], Component) else ", ").join(map(_setting, value))
    return "" if value is None else str(value)
