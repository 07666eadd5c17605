"""What the figures of a fit share."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array
from yearclass._spec import Spec
from yearclass._spec.synthesis.records import SynthesisSpec
from yearclass.advice.assessment import Assessment
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.report.chart import Axis, Band, Line, Mark

UNITS = dict.fromkeys(("ssb", "biomass", "catch"), "Weight") | {"fbar": "Per year", "recruitment": "Numbers"}
NOT_CONVERGED = "NOT CONVERGED"
HIGHEST_LIMIT = 3.0  # times the highest estimate: beyond it a band would flatten the line


def require_estimates(fit: object) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"this figure needs a Fit, such as model.fit(stock), not {type(fit).__name__}")
    if fit.status.code == "not_finite":
        raise InputError("the objective is not finite, so the fit has no estimates")


def titles(fit: Fit) -> dict[str, str]:
    """The names of the measures of size, fishing and recruitment that this fit has, in that order."""
    size = next(
        name
        for name in ("ssb", "biomass", "abundance")
        if is_known(fit.solution.tables.get(name)) or name == "abundance"
    )
    fishing = "Harvest rate" if fit.harvest_rate is not None else "F"
    if fit.ages is None:
        return {"ssb": "Exploitable biomass", "fbar": fishing}
    return _titles_at_age(size, fit.fbar_ages, fit.ages) | _stated_titles(fit.fitter.spec)


def state_titles(state: Assessment) -> dict[str, str]:
    """As `titles`, for an assessment that has spawning biomass."""
    if not state.ages.size:
        return {"ssb": "Exploitable biomass", "fbar": "Harvest rate" if state.dynamics == "production" else "F"}
    found = _titles_at_age("ssb", state.fbar_ages, state.ages)
    if state.weighted_fbar:
        found["fbar"] = found["fbar"].replace("Mean F", "Weighted F")
    return found | _stated_titles(state.stated and state.stated.spec)


def _stated_titles(spec: Spec | None) -> dict[str, str]:
    """Those of a model that states its results in its own way."""
    titles = spec.titles if isinstance(spec, SynthesisSpec) else {}
    return {name: title[0].upper() + title[1:] for name, title in titles.items()}


def _titles_at_age(size: str, fbar_ages: tuple[int, int] | None, ages: np.ndarray) -> dict[str, str]:
    return {
        size: {"ssb": "Spawning biomass", "biomass": "Total biomass", "abundance": "Total numbers"}[size],
        "fbar": f"Mean F, {ages_text(fbar_ages or ages)}",
        "recruitment": f"Recruitment at age {ages[0]}",
    }


def unit(fit: Fit, name: str) -> str:
    """The label of the axis for one of `titles`."""
    if name == "fbar":
        return "Catch / biomass" if fit.ages is None and fit.harvest_rate is not None else "F, per year"
    return UNITS.get(name, "Numbers")


def inferred_last_year(fit: Fit) -> str:
    """A warning if the last year has no reported catch, and otherwise nothing."""
    if fit.last_catch_year == fit.years[-1]:
        return ""
    return f" No catch is reported for {fit.years[-1]}, so that year's fishing is only inferred."


def is_known(values: Array | None) -> bool:
    return values is not None and bool(np.isfinite(values).any())


def span(labels: Sequence[object] | np.ndarray) -> str:
    return f"{labels[0]}" if labels[0] == labels[-1] else f"{labels[0]}–{labels[-1]}"


def ages_text(ages: Sequence[int] | np.ndarray) -> str:
    return f"{'age' if ages[0] == ages[-1] else 'ages'} {span(ages)}"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def stamp(fit: Fit) -> str:
    return "" if fit.converged else NOT_CONVERGED


def interval_label(level: float) -> str:
    return f"{percent(level)} interval"


def line_and_band(
    x: np.ndarray, estimate: Array, lower: ArrayLike, upper: ArrayLike, labels: Sequence[str] = ("", "")
) -> list[Mark]:
    """`labels` are those of the line and of the band, which has gaps where a limit is NaN."""
    with np.errstate(over="ignore"):
        ceiling = 1e3 * highest(estimate)
    return [
        Band(x, lower, np.minimum(upper, ceiling), label=labels[1]),
        Line(x, estimate, marker="o" if len(x) == 1 else "", label=labels[0]),
    ]


def highest(*values: ArrayLike) -> float:
    """The largest finite value, or 1 if none is positive."""
    every = np.concatenate([np.ravel(np.asarray(one, dtype=float)) for one in values])
    return float(every[np.isfinite(every)].max(initial=0.0)) or 1.0


def top_of(estimates: Sequence[ArrayLike], upper: ArrayLike = ()) -> float:
    """Where an axis from zero should end, to hold the estimates and as much of their upper limits as is useful."""
    most = highest(*estimates)
    return 1.06 * max(most, min(np.nanmax(np.append(upper, 0.0)), HIGHEST_LIMIT * most))


def from_zero(label: str, estimates: Sequence[ArrayLike], upper: ArrayLike = ()) -> Axis:
    return Axis(label, 0, top_of(estimates, upper))


def around(label: str, *values: ArrayLike) -> Axis:
    """All the finite values, with a margin."""
    every = np.concatenate([np.ravel(np.asarray(one, dtype=float)) for one in values])
    every = every[np.isfinite(every)] if np.isfinite(every).any() else np.zeros(1)
    margin = 0.06 * (np.ptp(every) or abs(every[0]) or 1.0)
    return Axis(label, every.min() - margin, every.max() + margin)


def on_log_scale(label: str, held: ArrayLike, *others: ArrayLike) -> Axis:
    """Show all of `held`. The `others`, such as a vast band, may leave the panel beyond 100 times its range."""
    held, every = (np.concatenate([np.ravel(one) for one in group]) for group in ([held], [held, *others]))
    held = held[np.isfinite(held) & (held > 0)]
    if not len(held):
        return Axis(label, 0, 1)
    every = every[every > 0].clip(max(held.min() / 100, 1e-140), min(held.max(), 1e140) * 100)
    margin = 1.05 * every.max() ** 0.04 / every.min() ** 0.04
    return Axis(label, every.min() / margin, every.max() * margin, "log")


def by_year(years: Sequence[int] | np.ndarray) -> Axis:
    margin = max(0.7, 0.02 * (years[-1] - years[0]))
    return Axis("Year", years[0] - margin, years[-1] + margin, "whole")


def by_age(ages: np.ndarray, margin: float = 0.3) -> Axis:
    return Axis("Age", ages[0] - margin, ages[-1] + margin, "whole")


def observed_rows(table: Array) -> slice:
    """From the first row with a value to the last."""
    rows = np.flatnonzero(np.isfinite(table).reshape(len(table), -1).any(axis=1))
    return slice(rows[0], rows[-1] + 1) if len(rows) else slice(None)


def mean_known(table: Array, axis: int) -> Array:
    """The mean of what is finite; NaN, without a warning, where nothing is."""
    known = np.isfinite(table)
    with np.errstate(invalid="ignore"):
        return np.where(known, table, 0.0).sum(axis=axis) / known.sum(axis=axis)
