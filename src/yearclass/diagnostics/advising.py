"""Advice from a fit, with what its checks and its retrospective have to say of it."""

from collections.abc import Iterable
from math import isfinite
from typing import overload

from msgspec.structs import replace

from yearclass.advice.advise import advice_for
from yearclass.advice.assessment import Assessment
from yearclass.advice.from_fit import single_assessment
from yearclass.advice.index_advice import IndexAdvice, index_advice
from yearclass.advice.plan import Plan, Table, check_plan, check_plan_units
from yearclass.advice.sheet import Advice
from yearclass.data import Stock
from yearclass.data_limited.category_3.data import IndexData
from yearclass.diagnostics.checks import Checks
from yearclass.diagnostics.checks import checks as check_fit
from yearclass.diagnostics.retrospective import Retrospective
from yearclass.diagnostics.retrospective import retrospective as peel
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit


@overload
def advise(
    fit: Fit | Assessment,
    plan: Plan | Table | None = None,
    *,
    warnings: Iterable[str] = (),
    checks: Checks | None = None,
    retrospective: Retrospective | None = None,
) -> Advice: ...
@overload
def advise(fit: IndexData | Stock, plan: Plan | Table, *, warnings: Iterable[str] = ()) -> IndexAdvice: ...
def advise(
    fit: Fit | Assessment | IndexData | Stock,
    plan: Plan | Table | None = None,
    *,
    warnings: Iterable[str] = (),
    checks: Checks | None = None,
    retrospective: Retrospective | None = None,
) -> Advice | IndexAdvice:
    """Reference points, the status of the stock, the advised catch and the table of scenarios.

    A fit is checked, and each check that it fails is a warning before the advice.

    Parameters
    ----------
    fit
        A fit of any model, or another tool's assessment from `read_assessment`. With a plan that has [category_3], a
        stock or the data from `read_index`, which give an IndexAdvice.
    plan
        From `read_plan`, or a dict with the keys of a plan file. Reference points that it does not give are derived,
        and marked as provisional. Without one, the advice is for the second year after the last catch, and the year
        between has the F of that catch.
    warnings
        Further sentences to put before the advice.
    checks, retrospective
        Those of this fit, if they are at hand. A retrospective is among the checks, and gives the plan its
        `mohn_rho = "retrospective"`; without one, five peels are fitted for that.

    Examples
    --------
    >>> import yearclass as yc
    >>> plan = {"limit": 60_000, "reference_points": {"trigger": 84_000, "f_msy": 0.25}}
    >>> yc.advise(yc.StateSpace().fit(yc.example()), plan).year
    2022
    """
    plan = Plan.of(plan)
    if isinstance(fit, IndexData | Stock):
        if checks is not None or retrospective is not None:
            raise InputError(
                "advise: checks and retrospective are those of a fit, and the rules of category 3 have none"
            )
        return index_advice(fit, plan, tuple(warnings))
    if plan.category_3 is not None:
        raise InputError("plan: the rules of [category_3] take an index and catches, and not an assessment of them")
    state = single_assessment(fit, "advice")
    check_plan(plan, state)
    check_plan_units(plan, state)
    if retrospective is not None and not retrospective.is_of(fit):
        raise InputError("advise: retrospective must be what yc.retrospective gave for this fit")
    if plan.forecast.mohn_rho == "retrospective":
        if not isinstance(fit, Fit):
            raise InputError("plan: only a fit can be peeled; give forecast.mohn_rho as a number, such as 0.3")
        retrospective = retrospective or peel(fit)
        rho = retrospective.rho.get("ssb", float("nan"))
        if not isfinite(rho):
            raise InputError(" ".join(["plan: forecast.mohn_rho: the peels give no rho of SSB.", *retrospective.notes]))
        plan = replace(plan, forecast=replace(plan.forecast, mohn_rho=rho))
        state = state.unchecked(notes=(*state.notes, f"Mohn's rho is that of SSB in {len(retrospective.fits)} peels."))
    if checks is None and isinstance(fit, Fit):
        checks = check_fit(fit, retrospective)
    failures = [] if checks is None else list(checks.failures)
    if state.failure and (checks is None or checks["convergence"].status != "fail"):
        failures.insert(0, state.failure)
    return advice_for(state, plan, dict.fromkeys([*failures, *warnings]))
