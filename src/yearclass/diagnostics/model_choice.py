"""Choosing the model that a stock's data allow, and fitting the others beside it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from yearclass._printing import Rows, number
from yearclass.data import Stock
from yearclass.diagnostics.checks.misfit import LARGE_RATIO
from yearclass.diagnostics.checks.result import Check, Doubt
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit, Model
from yearclass.models.catch_at_age import CatchAtAge
from yearclass.models.production import Production
from yearclass.models.state_space import StateSpace
from yearclass.models.vpa import VPA

TITLES: dict[type[Model], str] = {
    StateSpace: "state-space model",
    CatchAtAge: "separable catch-at-age model",
    VPA: "VPA",
    Production: "production model",
}
PREFERRED = {
    StateSpace: "the data have catch at age and an index, and it lets F at each age change from year to year",
    CatchAtAge: "it allows for error in the catch, and takes data by age in any form",
    VPA: "it needs the fewest assumptions about selectivity",
    Production: "it needs no data by age",
}


@dataclass(frozen=True, eq=False)
class Choice:
    """`reason` says why `fit` was preferred to the `others`, and which models could not be fitted."""

    fit: Fit
    reason: str
    others: Mapping[str, Fit]

    @property
    def fits(self) -> dict[str, Fit]:
        """All of them by label, the chosen one first."""
        return {title(self.fit.model): self.fit, **self.others}


def title(model: Model) -> str:
    return TITLES.get(type(model), type(model).__name__)


def choose(stock: Stock, given: Fit | None = None) -> Choice:
    """The first model, in the order of TITLES, that takes the data and converges; or else the first that takes them.

    A `given` fit is kept whether it converged or not. A file that sets up a separable model, as ASAP's do, puts that
    first. A production model is tried only where no other converges.
    """
    fits, remarks, refusals = ([] if given is None else [given]), [], []
    has_own_model = "selectivity" in stock.settings
    order = sorted(TITLES, key=lambda kind: not (has_own_model and kind is CatchAtAge))
    for kind in order if stock.ages.size else (Production,):
        if any(type(fit.model) is kind for fit in fits) or (kind is Production and any(fit.converged for fit in fits)):
            continue
        try:
            if kind is StateSpace and not stock.surveys:
                raise InputError("there is no survey")
            fits.append(_with_ages_of(fits, kind(), stock).fit(stock))
        except InputError as error:
            refusals.append(f"The {TITLES[kind]} cannot be fitted: {str(error).rstrip('.')}.")
            remarks.append(refusals[-1])
        else:
            remarks += [] if fits[-1].converged else [f"The {TITLES[kind]} did not converge."]
    if not fits:
        raise InputError(" ".join(["no model takes these data.", *refusals]))
    chosen = given or next((fit for fit in fits if fit.converged), fits[0])
    why = "it was asked for" if given else PREFERRED[type(chosen.model)] if chosen.converged else "no model converged"
    if has_own_model and not given and chosen.converged and isinstance(chosen.model, CatchAtAge):
        why = "the stock's file sets one up"
    others = {title(fit.model): fit for fit in fits if fit is not chosen}
    return Choice(chosen, " ".join([f"The {title(chosen.model)} is used, since {why}.", *remarks]), others)


def agreement(fit: Fit, others: Mapping[str, Fit]) -> Check | None:
    """Warns where another model's last spawning biomass is far from the fit's, and outside the fit's 95% interval."""
    year = min(one.last_catch_year for one in (fit, *others.values()))
    ratios = {
        label: _in_year(one, "ssb", year) / (_in_year(fit, "ssb", year) or np.nan) for label, one in others.items()
    }
    ratios = {label: ratio for label, ratio in ratios.items() if others[label].converged and 0 < ratio < np.inf}
    if not ratios or not fit.converged:
        return None
    reach = max(np.log(LARGE_RATIO), 2 * fit.solution.log_standard_errors("ssb")[year - fit.years[0]])
    remedy = "The choice of model matters more than the interval shows: compare their residuals and retrospectives."
    doubts = (
        Doubt(f"The {label} has {ratio:.2f} times this spawning biomass in {year}.", remedy)
        for label, ratio in ratios.items()
        if abs(np.log(ratio)) > reach
    )
    found = " and ".join(f"{ratio:.2f}" for ratio in ratios.values())
    return Check.of("models", doubts, f"The other models have {found} times this spawning biomass in {year}.")


def _with_ages_of(fits: list[Fit], model: Model, stock: Stock) -> Model:
    """Each model has its own default ages of mean F, and a comparison needs one."""
    ages = fits[0].fbar_ages if fits else None
    if ages is None or isinstance(model, Production) or not np.isin(ages, stock.ages).all():
        return model
    return model.replace(fbar_ages=ages)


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
        return Rows([[*row[:4], *row[5:]] for row in rows])
    return rows


def _in_year(fit: Fit, name: str, year: int) -> float:
    if fit.status.code == "not_finite" or name not in fit.solution.tables or year not in fit.years:
        return np.nan
    return float(fit.solution.tables[name][year - fit.years[0]])
