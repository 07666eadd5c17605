"""Fits of different models to one stock, side by side."""

from collections.abc import Mapping

import numpy as np

from yearclass._printing import Rows, number
from yearclass.diagnostics.checks.misfit import LARGE_RATIO
from yearclass.diagnostics.checks.result import Check, Doubt
from yearclass.inference.fit import Fit
from yearclass.models.vpa import VPA


def agreement(fit: Fit, others: Mapping[str, Fit]) -> Check | None:
    """Warns where another model's last spawning biomass is far from the fit's, and outside the fit's 95% interval.

    A VPA takes each catch as exact, and at a low F it hangs on the oldest age's. It counts only if no other model can.
    """
    year = min(one.last_catch_year for one in (fit, *others.values()))
    ratios = {
        label: _in_year(one, "ssb", year) / (_in_year(fit, "ssb", year) or np.nan) for label, one in others.items()
    }
    ratios = {label: ratio for label, ratio in ratios.items() if others[label].converged and 0 < ratio < np.inf}
    if not ratios or not fit.converged:
        return None
    limits, row = fit.interval("ssb"), year - fit.years[0]
    reach = max(np.log(LARGE_RATIO), np.log(limits.upper[row] / limits.estimate[row]))
    remedy = "The choice of model matters more than the interval shows: compare their residuals and retrospectives."
    witnesses = [label for label in ratios if not isinstance(others[label].model, VPA)] or list(ratios)
    doubts = (
        Doubt(f"The {label} has {ratio:.2f} times this spawning biomass in {year}.", remedy)
        for label, ratio in ratios.items()
        if label in witnesses and abs(np.log(ratio)) > reach
    )
    found = " and ".join(f"{ratio:.2f}" for ratio in ratios.values())
    return Check.of("models", doubts, f"The other models have {found} times this spawning biomass in {year}.")


def last_year_rows(fits: Mapping[str, Fit]) -> Rows:
    """Each fit in the last year with a catch that all of them have, and its spawning biomass over the first's."""
    year = min(fit.last_catch_year for fit in fits.values())
    rows = Rows([[f"Model, in {year}", "Spawning biomass", "Relative", "Mean F", "Its ages", "Recruitment"]])
    first = _in_year(next(iter(fits.values())), "ssb", year)
    for label, fit in fits.items():
        ssb, fbar, recruitment = (_in_year(fit, name, year) for name in ("ssb", "fbar", "recruitment"))
        ratio = f"{ssb / first:.2f}" if first > 0 and np.isfinite(ssb) else "n/a"
        cells = [number(float(f"{ssb:.3g}")), ratio, number(float(f"{fbar:.2g}"))]
        cells += ["-".join(map(str, fit.fbar_ages or ())), number(float(f"{recruitment:.3g}"))]
        rows.append([label + ("" if fit.converged else " (not converged)"), *cells])
    if len({fit.fbar_ages for fit in fits.values()}) == 1:
        if ages := rows[1][4]:
            rows[0] = [f"Mean F, ages {ages}" if title == "Mean F" else title for title in rows[0]]
        return Rows([[*row[:4], *row[5:]] for row in rows])
    return rows


def _in_year(fit: Fit, name: str, year: int) -> float:
    if fit.status.code == "not_finite" or name not in fit.solution.tables or year not in fit.years:
        return np.nan
    return float(fit.solution.tables[name][year - fit.years[0]])
