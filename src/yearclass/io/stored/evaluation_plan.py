"""The tables of a plan file that describe a closed loop."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import msgspec

from yearclass.advice.assessment import Assessment
from yearclass.advice.from_fit import assessment_of
from yearclass.advice.plan import Plan, decode
from yearclass.advice.rule import Rule
from yearclass.data_limited.category_3.rules import Category3
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit
from yearclass.io.any_model import read_model
from yearclass.io.cells.text import PathLike
from yearclass.io.stored.functions import Settings, file_function
from yearclass.io.stored.model_file import model_from
from yearclass.io.stored.plan_file import read_plan
from yearclass.io.stored.study_file import within
from yearclass.models.base import Model
from yearclass.simulation.closed_loop.checks import PLAIN_MEAN_F, check_source, under
from yearclass.simulation.closed_loop.loop import MOST_YEARS, ClosedLoop, FirstF, FirstTac
from yearclass.simulation.closed_loop.procedure import ASSESSMENTS, IndexRule, Procedure, Search, Shortcut
from yearclass.simulation.closed_loop.statistics import checked_periods
from yearclass.simulation.closed_loop.truth import Truth

MODELS = ("catch_at_age", "vpa", "production", "state_space")
PROCEDURE_KEYS = (*Procedure.__struct_fields__, "shortcut", "function", "arguments")


class _Evaluation(msgspec.Struct, forbid_unknown_fields=True):
    years: Annotated[int, msgspec.Meta(ge=1, le=MOST_YEARS)] = 20
    replicates: Annotated[int, msgspec.Meta(ge=1)] = 1000
    seed: Annotated[int, msgspec.Meta(ge=0)] | None = None
    first_tac: FirstTac | None = None
    first_f: FirstF | None = None
    periods: list[tuple[int, int]] | None = None
    truth: Settings = {}


@dataclass(frozen=True)
class Evaluation:
    """A plan's closed loop, checked as far as it can be without the stock. `settings` are `ClosedLoop`'s keywords."""

    path: Path
    replicates: int
    settings: Mapping[str, Any]
    plan: Plan

    def loop(self, source: Fit | Assessment, seed: int | None = None) -> ClosedLoop:
        """Unless the evaluation states its first TACs, they are those that the plan's advice assumes."""
        check_source(source)
        settings = dict(self.settings) if seed is None else {**self.settings, "seed": seed}
        with within(str(self.path)):
            if settings["first_tac"] is None and settings["first_f"] is None:
                settings |= _already_set(self.plan, assessment_of(source).last_catch_year)
            return ClosedLoop(source, **settings)


def read_evaluation(path: PathLike, *, allow_code: bool = False) -> Evaluation:
    """The management strategy evaluation in a plan file. Its `loop(fit)` is the `ClosedLoop`.

    Parameters
    ----------
    path
        The TOML file. Paths in it are relative to it.
    allow_code
        Whether it may name Python functions, which are then run.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("plan.toml").write_text("limit = 70000 \\n procedures.msy.rule = {f = 0.3, trigger = 1e5}")
    >>> loop = yc.read_evaluation("plan.toml").loop(yc.StateSpace().fit(yc.example()))
    """
    plan = read_plan(path)
    with within(str(path)):
        return _evaluation(plan, Path(path), allow_code)


def _evaluation(plan: Plan, path: Path, allow_code: bool) -> Evaluation:
    given = decode(plan.evaluation, _Evaluation, "evaluation")
    if plan.limit is None:
        raise InputError("limit: risks are those of SSB falling below Blim, so give it at the top, as limit = 107000")
    if plan.weighted_fbar:
        raise InputError(f"weighted_fbar: {PLAIN_MEAN_F}")
    if not (tables := plan.procedures or ({"plan": {}} if plan.rule or plan.category_3 else {})):
        raise InputError("procedures: there is none to evaluate; add [procedures.NAME] with rule = { f = 0.3 }")
    with under("evaluation"):
        checked_periods(given.periods, given.years)
    base = decode(given.truth, Truth, "evaluation.truth")
    truths = {
        name: decode(given.truth | decode(table, Settings, place := f"operating_models.{name}"), Truth, place)
        for name, table in plan.operating_models.items()
    }
    procedures = {
        name: _procedure(table, plan, f"procedures.{name}", path.parent, allow_code) for name, table in tables.items()
    }
    settings = {name: getattr(given, name) for name in ("years", "first_tac", "first_f", "periods")}
    settings["seed"] = plan.seed if given.seed is None else given.seed
    settings |= {"procedures": procedures, "operating_models": truths or base, "limit": plan.limit}
    settings["fbar_ages"] = plan.fbar_ages
    settings |= {"search": decode(plan.search, Search, "search") if plan.search else None, "forecast": plan.forecast}
    return Evaluation(path, given.replicates, settings, plan)


def _already_set(plan: Plan, last_catch_year: int) -> Settings:
    """The TACs or the F of the years between the last catch and the plan's year of advice."""
    years = 1 if plan.year is None else plan.year - last_catch_year - 1
    for key, given in (("first_tac", plan.intermediate.catch), ("first_f", plan.intermediate.f)):
        if given is not None and given != ():
            return {key: (given,) * years if isinstance(given, float) and years > 1 else given}
    last = plan.last_advice if plan.last_tac is None and plan.category_3 else plan.last_tac
    if last is None or years < 1:
        return {}
    return {"first_tac": (*[None] * (years - 1), last)}


def _procedure(table: object, plan: Plan, place: str, folder: Path, allow_code: bool) -> Procedure:
    """One without a rule or a function of its own has the plan's rule."""
    given = dict(decode(table, Settings, place))
    if unknown := given.keys() - set(PROCEDURE_KEYS):
        raise InputError(f"{place}: {unknown_name('key', min(unknown), PROCEDURE_KEYS)}")
    own = given.keys() & {"rule", "function"}
    if len(own) > 1 or not (own or plan.rule or plan.category_3) or ("arguments" in given and "function" not in given):
        raise InputError(f"{place}: give either a rule, such as rule = {{ f = 0.3 }}, or a function with its arguments")
    if "function" in given:
        named = decode(given.pop("function"), str, f"{place}.function")
        arguments = decode(given.pop("arguments", {}), Settings, f"{place}.arguments")
        with within(f"{place}.function"):
            given["rule"] = file_function(named, arguments, folder, allow_code)
    elif "rule" in given:
        rule = decode(given["rule"], Settings, f"{place}.rule")
        if "rule" in rule:
            given["rule"] = decode(rule, Category3, f"{place}.rule")
        elif "survey" in rule:
            given["rule"] = decode(rule, IndexRule, f"{place}.rule")
        else:
            given["rule"] = decode({"rule_year": plan.rule_year} | rule, Rule, f"{place}.rule")
    elif plan.rule is not None:
        given = {"rule": plan.management_rule(), "tac_change": plan.rule.tac_change} | given
    else:
        given["rule"] = plan.category_3
    if "shortcut" in given:
        if given.get("assessment", "shortcut") != "shortcut":
            raise InputError(f'{place}.shortcut: these errors belong to assessment = "shortcut"; change one of them')
        given["assessment"] = decode(given.pop("shortcut"), Shortcut, f"{place}.shortcut")
    elif "assessment" in given and given["assessment"] not in ASSESSMENTS:
        given["assessment"] = _model(given["assessment"], f"{place}.assessment", folder)
    with under(place):
        return Procedure(**given)


def _model(given: object, place: str, folder: Path) -> Model:
    if isinstance(given, dict) or given in MODELS:
        return model_from(given if isinstance(given, dict) else {"model": given}, place)
    if not isinstance(given, str):
        raise InputError(f"{place}: give {', '.join(ASSESSMENTS)}, a model or a model file, not {given!r}")
    if not Path(given).suffix and not (folder / given).is_file():
        raise InputError(f"{place}: {unknown_name('assessment', given, (*ASSESSMENTS, *MODELS))}")
    with within(place):
        return read_model(folder / given)
