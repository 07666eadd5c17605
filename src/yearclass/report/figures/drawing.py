"""What the figures of a fit share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array
from yearclass.advice.assessment import Assessment
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.report import style

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

UNITS = dict.fromkeys(("ssb", "biomass", "catch"), "Weight") | {"fbar": "Per year", "recruitment": "Numbers"}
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
    return _titles_at_age(size, fit.fbar_ages, fit.ages)


def state_titles(state: Assessment) -> dict[str, str]:
    """As `titles`, for an assessment that has spawning biomass."""
    if not state.ages.size:
        return {"ssb": "Exploitable biomass", "fbar": "Harvest rate" if state.dynamics == "production" else "F"}
    return _titles_at_age("ssb", state.fbar_ages, state.ages)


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


def fit_panels(
    fit: Fit, count: int, columns: int, *, height: float | Sequence[float] = 2.2, legend: Sequence[str] = ()
) -> tuple["Figure", list["Axes"]]:
    """Panels for a fit. A figure is often copied away from its report, so it says so if the fit did not converge."""
    width = min(min(count, columns) * style.HALF, style.WIDTH)
    figure, panels = style.panels(count, columns, height=height, width=width, legend=legend)
    if not fit.converged:
        stamp(figure)
    return figure, panels


def stamp(figure: "Figure") -> None:
    figure.text(0.005, 0.002, "NOT CONVERGED", va="bottom", color=style.VERMILION, weight="bold", size=8)


def line_and_band(axes: "Axes", x: np.ndarray, estimate: Array, lower: Array, upper: Array) -> list["Artist"]:
    """Returns the line and the band, for a legend. The band has gaps where a limit is NaN."""
    with np.errstate(over="ignore"):
        ceiling = 1e3 * highest(estimate)
    band = axes.fill_between(x, lower, np.minimum(upper, ceiling), color=style.BLUE, alpha=0.2, linewidth=0)
    (line,) = axes.plot(x, estimate, color=style.BLUE, linewidth=1.6, marker="o" if len(x) == 1 else "")
    return [line, band]


def bars(axes: "Axes", years: np.ndarray, bottom: Array, top: Array, colour: str, label: str = "") -> None:
    """As one collection, which is many times quicker than a patch a year."""
    from matplotlib.collections import PolyCollection

    sides = years[:, None] + np.array([-0.4, 0.4, 0.4, -0.4])
    corners = np.stack([sides, np.nan_to_num(np.column_stack([bottom, bottom, top, top]))], axis=-1)
    axes.add_collection(PolyCollection(list(corners), facecolors=colour, linewidths=0, label=style.plain(label, 24)))


def highest(*values: ArrayLike) -> float:
    """The largest finite value, or 1 if none is positive."""
    every = np.concatenate([np.ravel(np.asarray(one, dtype=float)) for one in values])
    return float(every[np.isfinite(every)].max(initial=0.0)) or 1.0


def top_of(estimates: Sequence[ArrayLike], upper: ArrayLike = ()) -> float:
    """Where an axis from zero should end, to hold the estimates and as much of their upper limits as is useful."""
    most = highest(*estimates)
    return 1.06 * max(most, min(np.nanmax(np.append(upper, 0.0)), HIGHEST_LIMIT * most))


def from_zero(axes: "Axes", top: float) -> None:
    axes.set_ylim(0, top)
    style.number_ticks(axes.yaxis)


def on_log_scale(axes: "Axes", held: ArrayLike, *others: ArrayLike) -> None:
    """Show all of `held`. The `others`, such as a vast band, may leave the panel beyond 100 times its range."""
    held, every = (np.concatenate([np.ravel(one) for one in group]) for group in ([held], [held, *others]))
    held = held[np.isfinite(held) & (held > 0)]
    if not len(held):
        return
    every = every[every > 0].clip(max(held.min() / 100, 1e-250), min(held.max(), 1e250) * 100)
    margin = 1.05 * every.max() ** 0.04 / every.min() ** 0.04
    axes.set_ylim(every.min() / margin, every.max() * margin)
    style.log_scale(axes)


def by_year(axes: "Axes", years: Sequence[int] | np.ndarray, y: str, title: str = "") -> None:
    margin = max(0.7, 0.02 * (years[-1] - years[0]))
    axes.set_xlim(years[0] - margin, years[-1] + margin)
    style.whole_ticks(axes.xaxis)
    style.label(axes, "Year", y, title)


def observed_rows(table: Array) -> slice:
    """From the first row with a value to the last."""
    rows = np.flatnonzero(np.isfinite(table).reshape(len(table), -1).any(axis=1))
    return slice(rows[0], rows[-1] + 1) if len(rows) else slice(None)


def mean_known(table: Array, axis: int) -> Array:
    """The mean of what is finite; NaN, without a warning, where nothing is."""
    known = np.isfinite(table)
    with np.errstate(invalid="ignore"):
        return np.where(known, table, 0.0).sum(axis=axis) / known.sum(axis=axis)
