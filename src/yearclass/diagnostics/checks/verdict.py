"""The one list of checks, and those of them that ask whether the search and the data can be trusted."""

import numpy as np

from yearclass._words import some
from yearclass.data.warnings import data_warnings
from yearclass.diagnostics.checks import misfit, plausibility
from yearclass.diagnostics.checks.result import Check, Checks, Doubt
from yearclass.diagnostics.retrospective import Retrospective
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.inference.warnings import VAGUE_LOG_SE

STALE_INDEX = 3  # years from the last index to the last catch
SCALES = ("ssb", "biomass", "recruitment")


def checks(fit: Fit, retrospective: Retrospective | None = None) -> Checks:
    """Whether a fit can be trusted: a list of checks, each of which passes, warns or fails, and says why.

    Mohn's rho is among them if the fit's `retrospective` is given. A check that the model leaves no room for, such as
    that of the catch where the catch is taken as exact, is left out.

    Parameters
    ----------
    fit
        A fit of any model.
    retrospective
        What `retrospective(fit)` gave.

    Examples
    --------
    >>> found = yc.checks(yc.StateSpace().fit(yc.example()))
    >>> found["convergence"].status
    'pass'
    """
    if not isinstance(fit, Fit):
        raise InputError(f"checks needs a Fit, from model.fit(stock), not a {type(fit).__name__}")
    if retrospective is not None and not (isinstance(retrospective, Retrospective) and retrospective.is_of(fit)):
        raise InputError("checks: retrospective must be what yc.retrospective gave for this fit")
    if fit.status.code == "not_finite":
        return Checks((_convergence(fit), _data(fit), _index(fit)))
    with np.errstate(all="ignore"):
        found = [
            *(check(fit) for check in (_convergence, _estimates, _data, _index)),
            *(check(fit) for check in (plausibility.size_of_f, plausibility.dome, plausibility.flat_old_ages)),
            *(check(fit) for check in (misfit.catch, misfit.assumptions, misfit.runs)),
            None if retrospective is None else misfit.mohn(retrospective),
        ]
    return Checks(tuple(filter(None, found)))


def _convergence(fit: Fit) -> Check:
    if not fit.converged:
        cause, _, remedy = fit.status.message.partition(". ")
        return Check("convergence", "fail", f"{cause.removesuffix('.')}.", remedy or "Try a simpler model.")
    return Check("convergence", "pass", f"The search converged, with a largest gradient of {fit.max_gradient:.0e}.")


def _estimates(fit: Fit) -> Check:
    solution, doubts = fit.solution, []
    scale = next((name for name in SCALES if name in solution.tables and solution.tables[name][-1] > 0), None)
    spreads = np.zeros(1) if scale is None else solution.log_standard_errors(scale)[solution.tables[scale] > 0]
    spread, message = spreads[-1], f"The data do not determine {some(fit.unidentified, 4)}"
    if not solution.uncertainty.is_minimum:
        doubts.append(Doubt("The Hessian is not positive definite, so this is no minimum.", "Try more starts.", "fail"))
    if fit.unidentified and np.isnan(spreads).any():
        remedy = "Fix or tie such parameters, give them priors, or simplify the model."
        doubts.append(
            Doubt(f"{message}, nor the size of the stock.", remedy, "warn" if np.isfinite(spread) else "fail")
        )
    if spread > VAGUE_LOG_SE:
        vague = f"The size of the stock in {fit.years[-1]} is hardly known: the SE of its log is {spread:.2g}."
        doubts.append(Doubt(vague, "Add an index, or a prior on catchability."))
    bounded = f" On a bound: {some(fit.status.at_bounds, 3)}." if fit.status.at_bounds else ""
    sound = (
        f"{message}, but the size of the stock does not depend on that"
        if fit.unidentified
        else "The data determine the parameters"
    )
    return Check.of("estimates", doubts, f"{sound}.{bounded}")


def _data(fit: Fit) -> Check:
    found = data_warnings(fit.stock, fit.fitter.axes)
    found = tuple(one for one in found if one.kind != "no_index" and one.series not in fit.model.exclude)
    doubts = [Doubt(one.sentence, one.remedy, one.severity) for one in found if one.severity != "note"]
    harmless = " ".join(one.sentence for one in found if one.severity == "note")
    return Check.of("data", doubts, f"Nothing in the data looks like a mistake. {harmless}".rstrip())


def _index(fit: Fit) -> Check:
    """An index shows the size of the stock, which shares at age do not. A fleet's effort does so too."""
    stock, last = fit.fitter.stock, {}
    with_effort = [one.name for one in stock.fleets if one.effort is not None and one.name in fit.catchability]
    for seen in fit.fitter.observations:
        is_index = seen.series in with_effort or stock[seen.series].kind == "survey"
        if (seen.field == "index" or (is_index and seen.field in ("total", "at_age"))) and seen.used.any():
            last[seen.series] = int(fit.series[seen.name].years[seen.used.any(axis=1)].max())
    if not last:
        message = "There is no survey and no effort, so the last years rest on the model's assumptions alone."
        return Check("index", "fail", message, "Add a survey or a catch rate; --surveys names a tuning file.")
    if (newest := max(last.values())) <= fit.last_catch_year - STALE_INDEX:
        message = f"No index goes beyond {newest}, so the later years rest on the model's assumptions."
        return Check("index", "warn", message, "Add a recent survey or catch rate.")
    return Check("index", "pass", f"The size of the stock is informed until {newest}, by {some(last, 4)}.")
