"""A fit's results as plain tables, for CSV files and data frames."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from yearclass._extras import require
from yearclass.inference.results import Results

if TYPE_CHECKING:
    from pandas import DataFrame

Columns = dict[str, np.ndarray]

_BY_YEAR = ("ssb", "fbar", "recruitment", "biomass", "harvest_rate")


def tables(fit: Results) -> dict[str, Columns]:
    """Each of TABLES that this fit can give, as columns of equal length. Limits are those of 95% intervals."""
    return {name: columns for name, build in TABLES.items() if (columns := build(fit))}


def frames(fit: Results) -> dict[str, "DataFrame"]:
    """The tables as pandas data frames."""
    pandas = require("pandas", "tables", "giving results as data frames")
    return {
        name: pandas.DataFrame(columns).astype({"age": "Int64"} if "age" in columns else {})
        for name, columns in tables(fit).items()
    }


def standard_errors(fit: Results) -> np.ndarray:
    """In the order of `fit.estimates`. A fit whose objective is not finite has none."""
    if fit.status.code == "not_finite":
        return np.full(len(fit.estimates), np.nan)
    return np.array([one.se for one in fit.parameters.values()])


def _text(words: Iterable[str]) -> np.ndarray:
    return np.array(list(words), dtype=object)


def _stacked(parts: Sequence[Columns]) -> Columns:
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]} if parts else {}


def _with_interval(fit: Results, quantity: str, name: str, estimate: np.ndarray) -> Columns:
    interval = None if fit.status.code == "not_finite" else fit.interval(quantity)
    return {name: estimate} | {
        f"{name}_{part}": np.full(len(estimate), np.nan) if interval is None else getattr(interval, part)
        for part in ("lower", "upper", "se")
    }


def _status(fit: Results) -> Columns:
    row = {
        "converged": fit.converged,
        "code": fit.status.code,
        "max_gradient": fit.max_gradient,
        "evaluations": fit.status.evaluations,
        "log_likelihood": fit.log_likelihood,
        "objective": fit.objective,
    }
    return {name: np.array([value]) for name, value in row.items()}


def _summary(fit: Results) -> Columns:
    columns = {"year": fit.years}
    for name in _BY_YEAR:
        if (estimate := getattr(fit, name)) is not None:
            columns |= _with_interval(fit, name, name, estimate)
    return columns


def _by_age(name: str) -> Callable[[Results], Columns]:
    def build(fit: Results) -> Columns:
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


def _selectivity(fit: Results) -> Columns:
    if fit.ages is None:
        return {}
    parts = []
    for name, table in fit.selectivity.items():
        kept = np.tile(np.isin(fit.ages, fit.fitter.stock[name].ages), (len(fit.years), 1))
        parts.append(_cells(name, fit.years, fit.ages, kept) | {"selectivity": table.reshape(kept.shape)[kept]})
    return _stacked(parts)


def _catchability(fit: Results) -> Columns:
    return _stacked(
        [
            {"series": _text([name] * len(fit.years)), "year": fit.years}
            | _with_interval(fit, f"catchability:{name}", "catchability", estimate)
            for name, estimate in fit.catchability.items()
        ]
    )


def _parameters(fit: Results) -> Columns:
    return {
        "name": _text(fit.estimates),
        "estimate": np.array(list(fit.estimates.values())),
        "se": standard_errors(fit),
        "fixed": ~np.isin(list(fit.estimates), fit.fitter.parameters.free_names),
    }


def _residuals(fit: Results) -> Columns:
    if fit.status.code == "not_finite":
        return {}
    parts = []
    for one in fit.series.values():
        kept = ~np.isnan(one.observed)
        labels = _cells(one.series, one.years, one.ages, kept)
        values = {"observed": one.observed[kept], "predicted": one.predicted[kept], "residual": one.residuals[kept]}
        parts.append({"series": labels.pop("series"), "field": _text([one.field] * kept.sum())} | labels | values)
    return _stacked(parts)


def _components(fit: Results) -> Columns:
    return {"component": _text(fit.components), "negative_log_density": np.array(list(fit.components.values()))}


TABLES: dict[str, Callable[[Results], Columns]] = {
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
