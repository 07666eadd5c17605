"""What reference points and forecasts take from a fit: the stock's state, and the means over a window of years."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from yearclass._core.program import Array
from yearclass.components.recruitment import Ricker, StockRecruitment
from yearclass.data import Fleet
from yearclass.exceptions import InputError
from yearclass.inference.cases import Cases

DEFAULT_WINDOW = 3  # years


@dataclass
class Basis:
    """Biology by age, which the cases share, and `values` by name, with the cases along the first axis.

    A fleet's pressure is level × `shares` [cases, fleets] × `selectivity` [cases, fleets, ages]. The level is the F of
    the most fished age under "baranov" dynamics, and the harvest rate otherwise. The other values are `natural`
    mortality, the `numbers` in the year after the data and `last_level`. Recruitment has `recruitment_sd`, and either
    `typical_recruits` or a curve: `unfished_recruits`, `unfished_spawners`, `steepness` and the `parents` of the first
    recruits to come. "production" dynamics have `growth_rate`, `capacity` and `shape` instead.

    A model without ages has one, a plus group of unit weight. Biology that the stock lacks is None.
    """

    dynamics: str
    fleets: tuple[str, ...]
    values: dict[str, Array]
    window: tuple[int, int] | None = None
    plus_group: bool = True
    curve: StockRecruitment | None = None
    fbar_weights: Array = field(default_factory=lambda: np.ones(1))
    catch_weight: Array | None = None  # [fleets, ages]
    fecundity: Array | None = None
    fishing_before_spawning: Array = field(default_factory=lambda: np.zeros(1))
    mortality_before_spawning: Array = field(default_factory=lambda: np.zeros(1))
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    @property
    def count(self) -> int:
        return len(self["numbers"])

    @property
    def ricker(self) -> bool:
        return isinstance(self.curve, Ricker)

    @property
    def pattern(self) -> Array:
        """All fleets' pressure at a level of 1, [cases, ages]."""
        return np.einsum("cf,cfa->ca", self["shares"], self["selectivity"])

    @property
    def mixed_weight(self) -> Array:
        """The mean weight of a fish in all fleets' catch, [cases, ages]; 0 without weights."""
        pattern = self.pattern
        if self.catch_weight is None:
            return np.zeros_like(pattern)
        weighed = np.einsum("cf,cfa,fa->ca", self["shares"], self["selectivity"], self.catch_weight)
        return weighed / np.where(pattern > 0, pattern, 1.0)


def basis_of(cases: Cases, years: Any = None, recruitment_years: Any = None) -> Basis:
    """`years` is the window, and `recruitment_years` those that set recruitment where the model has no curve."""
    with np.errstate(all="ignore"):
        if "capacity" in cases:
            basis = _without_ages(cases)
            if years is not None or recruitment_years is not None:
                basis.notes.append("The model has no biology by year, so the years given are not used.")
            return basis
        return _with_ages(cases, years, recruitment_years)


def rows_of_years(cases: Cases, years: Any, name: str) -> slice:
    """The rows from a first to a last year. One year, or a run of them, will do too."""
    given = list(years) if isinstance(years, Iterable) and np.ndim(years) else [years]  # type: ignore[arg-type]
    first, last = int(cases.years[0]), int(cases.years[-1])
    whole = bool(given) and all(isinstance(year, Integral) for year in given)
    if not (whole and first <= given[0] <= given[-1] <= last and (len(given) < 3 or (np.diff(given) == 1).all())):
        raise InputError(f"{name} must be a first and a last year within {first}-{last}, not {years!r}")
    return slice(int(given[0]) - first, int(given[-1]) - first + 1)


def fished(cases: Cases, fleets: Iterable[Fleet]) -> np.ndarray:
    """The rows of the years in which any of these fleets has a catch."""
    catches = [fleet.total if fleet.at_age is None else fleet.at_age for fleet in fleets]
    return np.flatnonzero((np.column_stack(catches)[: len(cases.years)] > 0).any(axis=1))  # type: ignore[arg-type]


def catch_at_age(cases: Cases, fleet: Fleet) -> Array:
    """A fleet's catch in numbers, [cases or 1, years, the stock's ages]: as fitted or, in a VPA, as observed."""
    if f"catch:{fleet.name}" in cases:
        return cases[f"catch:{fleet.name}"]
    return observed(cases, fleet, "at_age") @ (fleet.ages[:, None] == cases.stock.ages)


def observed(cases: Cases, fleet: Fleet, name: str) -> Array:
    """A field that the model takes as exact, [cases or 1, years, columns]. Each case may have its own."""
    tables, start = cases._layout.assembly.data, 0
    for key, table in tables.items():
        if key == (fleet.name, name):
            break
        start += table.rows * table.width
    cells = np.atleast_2d(cases._data)[:, start : start + table.rows * table.width]
    return cells.reshape(len(cells), table.rows, table.width)[:, : len(cases.years)]


def catch_weights(cases: Cases, fleet: Fleet) -> Array:
    """[years, the stock's ages], from the stock if the fleet has none; NaN where neither has."""
    stock = cases.stock
    if fleet.weight is not None:
        return cases._layout.assembly.widen(fleet, fleet.weight)
    return np.full((len(stock.years), len(stock.ages)), np.nan) if stock.weight is None else stock.weight


def _without_ages(cases: Cases) -> Basis:
    fleets, count = cases.stock.fleets, cases.count
    last = fished(cases, fleets)[-1]
    catches = np.column_stack([observed(cases, fleet, "total")[:, last, 0] for fleet in fleets])
    values = {
        "shares": np.broadcast_to(catches / catches.sum(axis=1, keepdims=True), (count, len(fleets))),
        "selectivity": np.ones((count, len(fleets), 1)),
        "numbers": cases["next_biomass"][:, None],
        "last_level": cases["fbar"][:, -1],
    }
    if "growth_rate" in cases:
        values |= {name: cases[name] for name in ("growth_rate", "capacity", "shape")}
    else:
        values |= {"natural": cases["natural_mortality"][:, -1:], "typical_recruits": cases["recruitment"][:, -1]}
        values |= {"recruitment_sd": np.zeros(count)}
    dynamics = "production" if "growth_rate" in cases else "baranov"
    names = tuple(fleet.name for fleet in fleets)
    return Basis(dynamics, names, values, catch_weight=np.ones((len(fleets), 1)), fecundity=np.ones(1))


def _with_ages(cases: Cases, years: Any, recruitment_years: Any) -> Basis:
    assembly, stock, caught = cases._layout.assembly, cases.stock, fished(cases, cases.stock.fleets)
    if years is None:
        rows = slice(max(caught[-1] + 1 - DEFAULT_WINDOW, 0), caught[-1] + 1)
    else:
        rows = rows_of_years(cases, years, "years")
    first, last = (int(year) for year in cases.years[rows][[0, -1]])
    if not ((caught >= rows.start) & (caught < rows.stop)).any():
        raise InputError(f"years: there is no catch in {first}-{last}, so they give no pattern of fishing")
    assert assembly.fbar_ages is not None
    inside = (stock.ages >= assembly.fbar_ages[0]) & (stock.ages <= assembly.fbar_ages[1])
    plus_group = getattr(assembly.model, "plus_group", None)
    basis = Basis(
        getattr(assembly.model, "dynamics", "baranov"),
        tuple(fleet.name for fleet in stock.fleets),
        {"natural": cases["natural_mortality"][:, rows].mean(axis=1), "numbers": cases["next_numbers"]},
        window=(first, last),
        plus_group=stock.plus_group if plus_group is None else plus_group,
        fbar_weights=inside / inside.sum(),
        notes=[f"Selectivity, the fleets' shares, M, weights and maturity are the means of {first}-{last}."],
    )
    _add_fishing(basis, cases, rows)
    _add_biology(basis, cases, rows)
    _add_recruitment(basis, cases, recruitment_years)
    return basis


def _add_fishing(basis: Basis, cases: Cases, rows: slice) -> None:
    if f"fishing:{basis.fleets[0]}" in cases:
        levels = np.stack([cases[f"fishing:{name}"][:, rows] for name in basis.fleets], axis=1)
        patterns = np.stack([cases[f"selectivity:{name}"][:, rows] for name in basis.fleets], axis=1)
    else:  # a VPA has one F, which the fleets share as they do the catch
        catches = np.stack([catch_at_age(cases, fleet)[:, rows] for fleet in cases.stock.fleets], axis=1)
        whole = catches.sum(axis=1, keepdims=True)
        patterns = cases["fishing_mortality"][:, None, rows] * np.where(
            whole > 0, catches / whole, 1 / len(basis.fleets)
        )
        levels = np.ones(patterns.shape[:-1])
    weights = np.where(levels.any(axis=2, keepdims=True), levels, 1.0)[..., None]
    basis.values |= {"selectivity": (weights * patterns).sum(axis=2) / weights.sum(axis=2)}
    basis.values["shares"] = levels.mean(axis=2)
    pulse = basis.dynamics == "harvest_rate"
    basis.values["shares"] /= (basis["shares"].sum(axis=1) if pulse else basis.pattern.max(axis=1))[:, None]
    mean_f = basis.pattern @ basis.fbar_weights
    if (mean_f == 0).all():
        raise InputError("the ages of mean F are not fished in the window of years; change fbar_ages or the years")
    basis.values["last_level"] = cases["harvest_rate"][:, -1] if pulse else cases["fbar"][:, -1] / mean_f


def _add_biology(basis: Basis, cases: Cases, rows: slice) -> None:
    stock = cases.stock

    def mean(table: Array | None, what: str, *, zero_is_gap: bool = False) -> Array:
        """Over the years of the window that have a value; NaN at an age that has none."""
        if table is None:
            return np.full(len(stock.ages), np.nan)
        part = table[rows]
        known = ~np.isnan(part) & ~(zero_is_gap & (part == 0) & (part > 0).any(axis=0))
        if (known.any(axis=0) & ~known.all(axis=0)).any():
            basis.notes.append(f"The mean of {what} leaves out the years of the window that have no value.")
        return np.where(known, part, 0.0).sum(axis=0) / known.sum(axis=0)

    def complete(values: Array, what: str, lost: str) -> Array | None:
        if not (gaps := np.atleast_2d(np.isnan(values)).any(axis=0)).any():
            return values
        where = "" if gaps.all() else f" at age {', '.join(map(str, stock.ages[gaps]))}"
        basis.notes.append(f"The window has no {what}{where}, so there is no {lost}.")
        return None

    maturity, weight = mean(stock.maturity, "maturity"), mean(stock.weight, "the stock weights", zero_is_gap=True)
    before = [
        mean(stock.fishing_before_spawning, "the share of F before spawning"),
        mean(stock.mortality_before_spawning, "the share of M before spawning"),
    ]
    fecundity = np.where(maturity == 0, 0.0, maturity * weight + 0 * sum(before))
    basis.fecundity = complete(fecundity, "stock weights, maturity or time of spawning", "spawning biomass")
    basis.fishing_before_spawning, basis.mortality_before_spawning = map(np.nan_to_num, before)
    weights = []
    for fleet, selected in zip(stock.fleets, basis["selectivity"].sum(axis=0) != 0, strict=True):
        own = np.full(len(stock.ages), np.nan)
        if fleet.weight is not None:
            own = mean(catch_weights(cases, fleet), f"the catch weights of {fleet.name!r}", zero_is_gap=True)
        if (np.isnan(own) & selected & ~np.isnan(weight)).any():
            basis.notes.append(f"Where {fleet.name!r} has no catch weights, the stock's are used.")
        weights.append(np.where(selected, np.where(np.isnan(own), weight, own), 0.0))
    basis.catch_weight = complete(np.array(weights), "catch weights", "yield")


def _add_recruitment(basis: Basis, cases: Cases, years: Any) -> None:
    form = getattr(cases._layout.assembly.model, "recruitment", None)
    if not isinstance(form, StockRecruitment):
        rows = slice(None) if years is None else rows_of_years(cases, years, "recruitment_years")
        recruits, span = cases["recruitment"][:, rows], cases.years[rows]
        logs = np.ma.masked_array(np.log(recruits), recruits == 0)
        basis.values["typical_recruits"] = np.exp(logs.mean(axis=1).filled(-np.inf))
        basis.values["recruitment_sd"] = np.ma.filled(logs.std(axis=1, ddof=1), 0.0)
        basis.values["numbers"] = np.column_stack([basis["typical_recruits"], basis["numbers"][:, 1:]])
        empty = ", less those without recruits" if (recruits == 0).any() else ""
        basis.notes.append(f"Future recruitment is the geometric mean of {span[0]}-{span[-1]}{empty}.")
        return
    if years is not None:
        raise InputError("recruitment_years is for models without a stock-recruit curve, and this one has a curve")
    lag, log_sd = form._lag_for(cases.stock.ages[0]), cases.get("recruitment.deviations.log_sd")
    basis.curve = form
    basis.values |= {name: cases[name] for name in ("unfished_recruits", "unfished_spawners", "steepness")}
    basis.values["parents"] = cases["ssb"][:, np.arange(len(cases.years) - lag, len(cases.years)).clip(min=0)]
    basis.values["recruitment_sd"] = np.zeros(cases.count) if log_sd is None else np.exp(log_sd)
