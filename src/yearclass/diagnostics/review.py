"""All that a report says of a fit beyond its estimates: the retrospective, the checks and the advice."""

from dataclasses import dataclass

from yearclass.advice.plan import Plan
from yearclass.advice.sheet import Advice
from yearclass.diagnostics._peeling import FEWEST_YEARS
from yearclass.diagnostics.advising import advise
from yearclass.diagnostics.checks import Checks, checks
from yearclass.diagnostics.model_choice import agreement
from yearclass.diagnostics.retrospective import Retrospective, retrospective
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.models.choice import Choice

PEELS = 5


@dataclass(frozen=True, eq=False)
class Review:
    """In place of a retrospective or of advice that cannot be given stands the reason.

    There is a `choice` if the fit was chosen among several models.
    """

    fit: Fit
    peels: int
    retrospective: Retrospective | str
    checks: Checks
    advice: Advice | str
    choice: Choice | None


def review(
    fit: Fit, peels: int = PEELS, plan: Plan | None = None, choice: Choice | None = None, *, choose_again: bool = False
) -> Review:
    """A short stock gets fewer peels. Advice that a `plan` asks for, and that cannot be given, is an error."""
    peeled = _retrospective(fit, peels, choose_again)
    found = review_checks(fit, None if isinstance(peeled, str) else peeled, choice)
    advice: Advice | str = "the fit did not converge"
    if fit.converged:
        try:
            advice = advise(fit, plan, checks=found, retrospective=None if isinstance(peeled, str) else peeled)
        except InputError as error:
            if plan is not None:
                raise
            advice = str(error)
    return Review(fit, peels, peeled, found, advice, choice)


def review_checks(fit: Fit, peeled: Retrospective | None, choice: Choice | None) -> Checks:
    """Those of the fit and its peels and, after a choice, that of the other kinds of model."""
    found = checks(fit, peeled)
    compared = None if choice is None else agreement(fit, choice.others)
    return found if compared is None else Checks((*found, compared))


def _retrospective(fit: Fit, peels: int, choose_again: bool) -> Retrospective | str:
    most = fit.last_catch_year - int(fit.years[0]) + 1 - FEWEST_YEARS
    if not peels:
        return "no peels were asked for"
    if not fit.converged:
        return "the fit did not converge"
    if most < 1:
        return f"a peel must leave {FEWEST_YEARS} years of catch, and the stock has no more than that"
    try:
        return retrospective(fit, min(peels, most), choose_again=choose_again)
    except InputError as error:
        return str(error)
