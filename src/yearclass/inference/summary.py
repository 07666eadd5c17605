"""A fit in words."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from yearclass.inference.fit import Fit

YEARS_SHOWN = 10
VAGUE_LOG_SE = 1.0
EXTREME_F = 4.0
TITLES = {"ssb": "spawning biomass", "fbar": "mean F", "recruitment": "recruitment"}


def titles(fit: "Fit") -> dict[str, str]:
    """The headline results that a fit has, and what they are in its model."""
    named = TITLES | ({} if fit.ages is not None else {"ssb": "biomass"})
    named |= {"fbar": "harvest rate"} if fit.ages is None and fit.harvest_rate is not None else {}
    return {name: title for name, title in named.items() if name in fit._tables}


def warnings(fit: "Fit") -> list[str]:
    """What a reader must know before trusting the numbers."""
    status, layout = fit.status, fit._layout
    found = [] if status.converged else [f"Not converged ({status.code}). {status.message}"]
    if status.code == "not_finite":
        return found
    if not status.converged and status.code in ("evaluation_limit", "no_progress") and not len(layout.variances):
        gradient = np.abs(fit._problem.value_and_gradient(fit._values[layout.free])[1])
        gradient[np.isin(fit._problem.names, status.at_bounds)] = 0
        found.append(f"The largest gradient is in {fit._problem.names[int(gradient.argmax())]}.")
    vanished = [
        name
        for name in status.at_bounds
        if (layout.is_process_sd(position := layout.names.index(name)) or name.endswith(".year_variance"))
        and fit._values[position] <= layout.lower[position]
    ]
    if vanished:
        found.append(f"Estimated as zero, since the data show no such variation: {_listed(vanished)}.")
    if bounded := [name for name in status.at_bounds if name not in vanished]:
        found.append(f"On a bound, and treated as known in the intervals: {_listed(bounded)}.")
    if fit.unidentified:
        found.append(
            f"The data do not determine {_listed(fit.unidentified)}. Fix or tie them, give them priors, or simplify "
            "the model. What depends on them has no interval."
        )
    fishing = fit.fishing_mortality
    if fishing is not None and fit.ages is not None and (extreme := fishing > EXTREME_F).any():
        found.append(
            f"F is over {EXTREME_F:g}, so almost no fish survive, in {layout.assembly.places(extreme, fit.ages)}. "
            "The indices and the catches disagree there; do not rely on F or on these survivors."
        )
    if not fit._uncertainty.is_minimum:
        found.append("The Hessian is not positive definite, so this is no minimum. Try more starts.")
    if len(layout.variances):
        verb = "include" if fit._uncertainty.includes_variances else "do not wholly include"
        found.append(f"Variances are estimated by the Laplace approximation; intervals {verb} their uncertainty.")
    if fit._ridge:
        found.append(
            "Some parameter is barely determined at some values of the variances, so the Laplace approximation adds 1 "
            "to each curvature. The variances are approximate, and there is no marginal likelihood."
        )
    scale = next((name for name in ("ssb", "biomass", "recruitment") if name in fit._tables), None)
    if scale and fit._log_standard_errors(scale)[-1] > VAGUE_LOG_SE:
        found.append(f"The last year's {titles(fit).get(scale, scale)} is very uncertain: the SE of its log is over 1.")
    return found


def summary(fit: "Fit") -> str:
    status, ages = fit.status, fit.ages
    title = f"{type(fit.model).__name__} fit" + (f" to {fit.stock.name}" if fit.stock.name else "")
    span = f"{fit.years[0]}-{fit.years[-1]}" + ("" if ages is None else f", ages {ages[0]}-{ages[-1]}")
    verdict = "Converged" if status.converged else f"NOT CONVERGED ({status.code})"
    lines = [
        f"{title}: {span}",
        f"{verdict}: largest gradient {status.max_gradient:.1e}, {len(fit._layout.free)} parameters, "
        f"{status.evaluations} evaluations",
    ]
    if status.code == "not_finite":
        return "\n".join([*lines, status.message])
    intervals = {title: fit.interval(name) for name, title in titles(fit).items()}
    rows = [["year", *(word for title in intervals for word in (title, "95% interval"))]]
    for row in range(max(len(fit.years) - YEARS_SHOWN, 0), len(fit.years)):
        rows.append([str(fit.years[row])])
        for one in intervals.values():
            rows[-1] += [number(one.estimate[row]), f"{number(one.lower[row])} - {number(one.upper[row])}"]
    parts = [["component", "-log density"], *([name, f"{value:.3f}"] for name, value in fit.components.items())]
    return "\n".join([*lines, "", *aligned(rows), "", *aligned(parts), "", f"Log-likelihood {fit.log_likelihood:.3f}"])


def number(value: float) -> str:
    """Four figures, or whole units with separators for what is larger."""
    if not np.isfinite(value):
        return "n/a"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A table as lines: the first column to the left, the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if column else cell.ljust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]


def _listed(names: Iterable[str]) -> str:
    every = list(names)
    return ", ".join(every[:12]) + (f" and {len(every) - 12} more" if len(every) > 12 else "")
