"""The advice that a `StockSynthesis` model's own benchmarks and forecast give."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from math import isfinite, log
from statistics import NormalDist

import numpy as np
from msgspec.structs import replace

from yearclass._core.program import Array
from yearclass._printing import number
from yearclass.advice.acceptable_catch import UnitedStates, own_acceptable_catch
from yearclass.advice.assessment import Assessment
from yearclass.advice.causes import AdviceYear
from yearclass.advice.plan import Plan, Scenarios
from yearclass.advice.points import AGREED, LABELS, Point
from yearclass.advice.reference_points import ReferencePoints
from yearclass.advice.settings import ForecastSettings
from yearclass.advice.sheet import Advice, Assumption, Scenario, standings, us_headline
from yearclass.advice.synthesis.benchmarks import target_in_words
from yearclass.advice.synthesis.management import Management, management
from yearclass.advice.synthesis.schedules import quotient
from yearclass.components.base import FrozenDict, defaults_of
from yearclass.exceptions import InputError

_OF_A_PLAN = ("limit", "year", "last_tac", "last_advice", "seed", "stock", "scenarios", "us")
_OF_A_LOOP = ("evaluation", "procedures", "operating_models", "search")
_SHORT = 1e-6


def own_advice(state: Assessment, plan: Plan, warnings: Iterable[str]) -> Advice:
    """The OFL and the ABC of the plan's year, or else of the first in which no catch is fixed."""
    _refuse_unused(plan)
    assert state.stated is not None and state.stated.fit is not None
    found = management(state.stated.fit)
    year = found.advice_year(plan.year)
    row = year - state.last_catch_year - 1
    if state.units and plan.stock.units is None:
        plan = replace(plan, stock=replace(plan.stock, units=state.units))
    points, future = _points(found, plan), found.estimates.future
    scenarios = tuple(_scenarios(found, year, points, plan))
    return Advice(
        name=plan.stock.name or state.name or plan.stock.code or "",
        year=year,
        basis="acceptable biological catch",
        headline=us_headline(year, scenarios[0].catch, float(found["ofl"][row]), plan.stock.units),
        provisional=False,
        points=FrozenDict(points),
        status=tuple(standings(state, points, float(future["ssb"][0, 0]))),
        assumptions=tuple(_assumptions(found, row)),
        scenarios=scenarios,
        assessment=state,
        deterministic=ReferencePoints[float](state, ForecastSettings(), found.benchmarks.spr),
        stock_recruit=None,
        equilibrium=None,
        warnings=(*warnings, *found.warnings),
        notes=tuple(note for note in (*state.notes, *found.notes) if note not in found.warnings),
        plan=replace(plan, us=UnitedStates()),
        ssb_year=year + 1,
        catch_range=None,
        acceptable_catch=own_acceptable_catch(found, state.last_catch_year + 1, found.projection.horizon),
        at_age=_at_age(state, found, row),
        management=found,
    )


def _refuse_unused(plan: Plan) -> None:
    given = [name for name, usual in defaults_of(Plan).items() if getattr(plan, name) != usual]
    given = [name for name in given if name not in (*_OF_A_PLAN, *_OF_A_LOOP)]
    if plan.us not in (None, UnitedStates()):
        given.append("us")
    rows = [name for name, usual in defaults_of(Scenarios).items() if getattr(plan.scenarios, name) != usual]
    given += [f"scenarios.{name}" for name in rows if name not in ("catch", "tac_multiples")]
    if given:
        raise InputError(
            f"plan: {given[0]} is not used with a StockSynthesis model, whose own benchmarks and projection "
            "(forecast.ss) set the OFL and the ABC. Change those or, for advice in the form of ICES, give the plan a "
            "[rule], or its limit and all of its [reference_points]"
        )


def _points(found: Management, plan: Plan) -> dict[str, Point]:
    targets, fishing = found.benchmarks, found.projection.fishing
    name, target = ("f_ofl", str(fishing)) if fishing in ("spr", "biomass", "msy") else ("f_msy", "msy")
    b_target = float(found["ssb_biomass"])
    points = {
        name: Point(LABELS[name], float(found[f"f_{target}"]), False, target_in_words(targets, target)),
        "b_target": Point(LABELS["b_target"], b_target, False, f"{targets.biomass:.0%} of unfished spawning output"),
        "b_lim": Point("MSST", plan.limit or b_target / 2, not plan.limit, AGREED if plan.limit else "half of Btarget"),
    }
    return {name: point for name, point in points.items() if isfinite(point.value)}


def _scenarios(found: Management, year: int, points: Mapping[str, Point], plan: Plan) -> Iterator[Scenario]:
    options: dict[str, str | float | None] = {"ABC": None, "OFL": "ofl", "F = 0": 0.0}
    for multiple in (1.0, *plan.scenarios.tac_multiples) if plan.last_tac else ():
        label = "unchanged" if multiple == 1 else f"{100 * (multiple - 1):+.3g}%"
        options[f"TAC {label}"] = multiple * (plan.last_tac or 0.0)
    options |= {f"Catch = {number(catch)}": catch for catch in np.ravel(plan.scenarios.catch).tolist()}
    outlook, sensitivity = found.nearby
    for label, option in options.items():
        with np.errstate(all="ignore"):
            paths = outlook.forecaster.run(year - int(found.fit.years[-1]), None if option is None else (year, option))
            own = {
                name: float(paths[name][0, -1]) for name in ("catch", "landings", "discards", "fbar", "ssb", "next_ssb")
            }
            limit = plan.limit or outlook.benchmarks["ssb_biomass"] / 2
            risk = _risk(paths["next_ssb"][:, -1] / limit, sensitivity.standard_errors) if "b_lim" in points else None
        catch = own["catch"]
        discarded = own["fbar"] * own["discards"] / catch if catch else 0.0
        tac, advice = (100 * (catch / last - 1) if last else None for last in (plan.last_tac, plan.last_advice))
        yield Scenario(
            label,
            **own,
            fbar_landings=own["fbar"] - discarded,
            fbar_discards=discarded,
            ssb_change=100 * (own["next_ssb"] / own["ssb"] - 1),
            tac_change=tac,
            advice_change=advice,
            risk=risk,
            reached=not isinstance(option, float) or catch >= option * (1 - _SHORT),
        )


def _risk(ratios: Array, standard_errors: Callable[[Array], Array]) -> float | None:
    """That a lognormal ratio is below 1; None where the data do not determine it."""
    se = float(standard_errors(ratios))
    if not (isfinite(se) and ratios[0] > 0):
        return None
    return NormalDist().cdf(-log(ratios[0]) / se) if se else float(ratios[0] < 1)


def _assumptions(found: Management, advised: int) -> Iterator[Assumption]:
    future, fixed = found.estimates.future, {one.year for one in found.projection.catches}
    for row, year in enumerate(found.forecast_years[:advised].tolist()):
        origins = dict.fromkeys(("fbar", "catch", "landings", "discards", "ssb"), "forecast")
        origins |= {"catch": "fixed in the model's forecast" if year in fixed else "the ABC"}
        for name, origin in (origins | {"recruitment": "assumed: the stock-recruit curve"}).items():
            if future["discards"][0, row] or name not in ("landings", "discards"):
                yield Assumption(name, year, float(future[name][0, row]), origin)
    yield Assumption("ssb", int(found.forecast_years[advised]), float(future["ssb"][0, advised]), "forecast")


def _at_age(state: Assessment, found: Management, row: int) -> AdviceYear:
    future, fisheries = found.estimates.future, found.estimates.inputs.future
    fishery, levels = fisheries[min(row, len(fisheries) - 1)], future["levels"][0, row]
    pressure, weight = levels @ fishery.dead[0], levels @ fishery.dead_weight[0]
    fishing = -np.log1p(-pressure) if state.dynamics == "harvest_rate" else pressure
    return AdviceYear(
        tuple(state.column_ages.tolist()),
        tuple(future["numbers"][0, row].tolist()),
        tuple((state.column_ages <= row).tolist()),
        tuple(quotient(weight, pressure).tolist()),
        tuple((pressure if pressure.any() else found.estimates.inputs.shares[0] @ fishery.dead[0]).tolist()),
        tuple(fishery.natural[0].tolist()),
        float(state.mean_f(fishing)),
        tuple(state.fbar_weights.tolist()),
        False,
        state.dynamics,
    )
