"""A fit's results as plain tables, for CSV files, data frames and notebooks."""

from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from yearclass._extras import require
from yearclass.inference.summary import YEARS_SHOWN, number, titles

if TYPE_CHECKING:
    from yearclass.inference.fit import Fit

Columns = dict[str, np.ndarray]

_BY_YEAR = ("ssb", "fbar", "recruitment", "biomass", "harvest_rate")


def tables(fit: "Fit") -> dict[str, Columns]:
    """Each of TABLES that this fit can give, as columns of equal length. Limits are those of 95% intervals."""
    return {name: columns for name, build in TABLES.items() if (columns := build(fit))}


def frames(fit: "Fit") -> dict[str, Any]:
    """The tables as pandas data frames."""
    pandas = require("pandas", "tables", "giving results as data frames")
    return {
        name: pandas.DataFrame(columns).astype({"age": "Int64"} if "age" in columns else {})
        for name, columns in tables(fit).items()
    }


def html(fit: "Fit") -> str:
    """The verdict, the last years and the notes, as a fragment of HTML."""
    title = f"{type(fit.model).__name__} fit" + (f" to {fit.stock.name}" if fit.stock.name else "")
    verdict = "Converged" if fit.converged else f"NOT CONVERGED ({fit.status.code})"
    columns = _summary(fit)
    shown = {name: title for name, title in titles(fit).items() if name in columns}
    rows = [_html_row("th", ["year", *(word for name in shown for word in (shown[name], "95% interval"))])]
    for row in range(len(fit.years))[-YEARS_SHOWN:]:
        cells = [str(fit.years[row])]
        for name in shown:
            estimate, lower, upper = (number(columns[name + end][row]) for end in ("", "_lower", "_upper"))
            cells += [estimate, f"{lower} – {upper}"]
        rows.append(_html_row("td", cells))
    notes = "".join(f"<li>{escape(note)}</li>" for note in fit.notes)
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'  # or a notebook would typeset names that have a $
        f"<p><b>{escape(title)}</b>, {fit.years[0]}–{fit.years[-1]}<br>"
        f"<b>{verdict}</b>: largest gradient {fit.max_gradient:.1e}, log-likelihood {fit.log_likelihood:.3f}</p>"
        f"<table>{''.join(rows)}</table>{f'<ul>{notes}</ul>' if notes else ''}</div>"
    )


def standard_errors(fit: "Fit") -> np.ndarray:
    """In the order of `fit.estimates`. A fit whose objective is not finite has none."""
    if fit.status.code == "not_finite":
        return np.full(len(fit.estimates), np.nan)
    return np.array([one.se for one in fit.parameters.values()])


def _html_row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _text(words: Iterable[str]) -> np.ndarray:
    return np.array(list(words), dtype=object)


def _stacked(parts: Sequence[Columns]) -> Columns:
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]} if parts else {}


def _with_interval(fit: "Fit", quantity: str, name: str, estimate: np.ndarray) -> Columns:
    interval = None if fit.status.code == "not_finite" else fit.interval(quantity)
    return {name: estimate} | {
        f"{name}_{part}": np.full(len(estimate), np.nan) if interval is None else getattr(interval, part)
        for part in ("lower", "upper", "se")
    }


def _status(fit: "Fit") -> Columns:
    facts = {
        "converged": fit.converged,
        "code": fit.status.code,
        "max_gradient": fit.max_gradient,
        "evaluations": fit.status.evaluations,
        "log_likelihood": fit.log_likelihood,
        "objective": fit.objective,
    }
    return {name: np.array([value]) for name, value in facts.items()}


def _summary(fit: "Fit") -> Columns:
    columns = {"year": fit.years}
    for name in _BY_YEAR:
        if (estimate := getattr(fit, name)) is not None:
            columns |= _with_interval(fit, name, name, estimate)
    return columns


def _by_age(name: str) -> Callable[["Fit"], Columns]:
    def build(fit: "Fit") -> Columns:
        if fit.ages is None or (table := getattr(fit, name)) is None:
            return {}
        return {"year": fit.years} | {f"age_{age}": column for age, column in zip(fit.ages, table.T, strict=True)}

    return build


def _cells(series: str, years: np.ndarray, ages: np.ndarray | None, kept: np.ndarray) -> Columns:
    """The labels of the `kept` cells of a table by year, or by year and age. Without ages, the age is None."""
    rows, columns = np.nonzero(kept.reshape(len(years), -1))
    return {
        "series": _text([series] * len(rows)),
        "year": years[rows],
        "age": np.full(len(rows), None) if ages is None else ages[columns],
    }


def _selectivity(fit: "Fit") -> Columns:
    if fit.ages is None:
        return {}
    parts = []
    for name, table in fit.selectivity.items():
        kept = np.tile(np.isin(fit.ages, fit.stock[name].ages), (len(fit.years), 1))
        parts.append(_cells(name, fit.years, fit.ages, kept) | {"selectivity": table.reshape(kept.shape)[kept]})
    return _stacked(parts)


def _catchability(fit: "Fit") -> Columns:
    return _stacked(
        [
            {"series": _text([name] * len(fit.years)), "year": fit.years}
            | _with_interval(fit, f"catchability:{name}", "catchability", estimate)
            for name, estimate in fit.catchability.items()
        ]
    )


def _parameters(fit: "Fit") -> Columns:
    return {
        "name": _text(fit.estimates),
        "estimate": np.array(list(fit.estimates.values())),
        "se": standard_errors(fit),
        "fixed": ~np.isin(list(fit.estimates), fit._problem.names),
    }


def _residuals(fit: "Fit") -> Columns:
    if fit.status.code == "not_finite":
        return {}
    parts = []
    for one in fit.series.values():
        kept = ~np.isnan(one.observed)
        labels = _cells(one.series, one.years, one.ages, kept)
        values = {"observed": one.observed[kept], "predicted": one.predicted[kept], "residual": one.residuals[kept]}
        parts.append({"series": labels.pop("series"), "field": _text([one.field] * kept.sum())} | labels | values)
    return _stacked(parts)


def _components(fit: "Fit") -> Columns:
    return {"component": _text(fit.components), "negative_log_density": np.array(list(fit.components.values()))}


TABLES: dict[str, Callable[["Fit"], Columns]] = {
    "status": _status,
    "summary": _summary,
    "numbers": _by_age("numbers"),
    "fishing_mortality": _by_age("fishing_mortality"),
    "selectivity": _selectivity,
    "catchability": _catchability,
    "parameters": _parameters,
    "residuals": _residuals,
    "components": _components,
    "notes": lambda fit: {"note": _text(fit.notes)},
}
