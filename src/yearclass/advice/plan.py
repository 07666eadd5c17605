"""A plan: the choices behind one stock's advice, which are agreed once and kept from year to year."""

from collections.abc import Sequence
from typing import Annotated, Literal, TypeVar, cast

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from yearclass._limits import check_limit
from yearclass.advice.acceptable_catch import UnitedStates
from yearclass.advice.assessment import Assessment
from yearclass.advice.basis import check_adjustments, check_recruitment
from yearclass.advice.curve import Form
from yearclass.advice.rule import Rule, RuleYear, TacChange
from yearclass.advice.settings import ForecastSettings, MeanF, Years, plain_values
from yearclass.advice.stock_details import StockDetails, Text
from yearclass.advice.stock_recruit import FEWEST_PAIRS
from yearclass.advice.units import check_settings, check_units
from yearclass.advice.windows import Window
from yearclass.components.base import Component, Correlation, NotNegative, Positive, convert
from yearclass.data import Stock
from yearclass.data.labels import Labels, span
from yearclass.data_limited.category_3.rules import Category3
from yearclass.exceptions import InputError

Decoded = TypeVar("Decoded")
LogSd = Annotated[float, msgspec.Meta(ge=0, le=2)]
Table = dict[str, object]
FARTHEST = 20  # years from the last catch to the year of advice


class AgreedPoints(Component, frozen=True):
    """`b_pa` is Bpa and `trigger` MSY Btrigger. Blim is the plan's `limit`."""

    b_pa: Positive | None = None
    trigger: NotNegative | None = None
    f_msy: MeanF | None = None
    f_lower: MeanF | None = None
    f_upper: MeanF | None = None
    f_pa: MeanF | None = None
    f_lim: MeanF | None = None


class ManagementPlan(Rule, frozen=True):
    """An agreed rule, which takes the place of the MSY approach. `tac_change` has the least and the greatest ratio of
    the advice to the plan's `last_tac`.
    """

    name: Text = "management plan"
    tac_change: TacChange | None = None


class Intermediate(Component, frozen=True):
    """The years between the last catch and the advice: a `catch`, a mean `f`, or the "last" or the "mean" F."""

    f: MeanF | tuple[MeanF, ...] | Literal["last", "mean"] | None = None
    catch: NotNegative | tuple[NotNegative, ...] | None = None

    def _check(self) -> None:
        if self.f is not None and self.catch is not None:
            raise InputError("give the intermediate year either an f or a catch, not both")


class Scenarios(Component, frozen=True):
    """Rows beyond the standard ones, and the arguments of these names in `catch_options`.

    `ssb_year` is the year at whose spawning biomass the standard rows aim: by default the "next", or that of "advice"
    for a stock that spawns after half the year's fishing.
    """

    f: MeanF | tuple[MeanF, ...] = ()
    catch: NotNegative | tuple[NotNegative, ...] = ()
    ssb: Positive | tuple[Positive, ...] = ()
    next_ssb: Positive | tuple[Positive, ...] = ()
    tac_multiples: tuple[NotNegative, ...] = (0.85, 1.15)
    next_f: MeanF | Literal["last", "mean"] | None = None
    draws: Annotated[int, msgspec.Meta(ge=0, le=100_000)] = 1000
    medians: bool = False
    ssb_year: Literal["advice", "next"] | None = None


class Derivation(Component, frozen=True):
    """How points that are not agreed are derived. Most are arguments of `stochastic_equilibrium`.

    `recruitment_years`, `forms` and `bootstrap` go to `fit_stock_recruit`; with `break_at_limit` the segmented form
    breaks at Blim. `ssb_sd` is the log SD that sets Bpa; by default the fit's own, but at least 0.2. With
    `cap_at_sustained_f`, a stock whose recruitment was never impaired has an F_MSY of no more than it has sustained.
    """

    limit_from: Literal["auto", "breakpoint", "lowest", "large_year_class"] = "auto"
    trigger_from: Literal["auto", "b_pa", "percentile"] = "auto"
    ssb_sd: LogSd | None = None
    forms: Annotated[tuple[Form, ...], msgspec.Meta(min_length=1)] = ("ricker", "segmented", "beverton_holt")
    break_at_limit: bool = False
    bootstrap: Annotated[int, msgspec.Meta(ge=100, le=10_000)] = 500
    recruitment_years: Years | None = None
    years: Years | None = None
    selectivity_years: Years | None = None
    averaged: bool | Literal["biology", "selectivity"] = False
    autocorrelation: Correlation | None = None
    f_cv: LogSd = 0.212
    f_autocorrelation: Correlation = 0.423
    ssb_cv: LogSd = 0.0
    cap_at_sustained_f: bool = True


class Plan(msgspec.Struct, frozen=True, forbid_unknown_fields=True, repr_omit_defaults=True):
    """The choices behind a stock's advice: a plan file, table by table. All of it is optional.

    The manual's page on catch advice has the keys of each table.

    Parameters
    ----------
    limit
        Blim.
    year
        That of the advice, by default the second after the last catch.
    last_tac, last_advice
        Those of the year before it.
    fbar_ages, weighted_fbar
        The first and last age of mean F, and whether it weights them by their numbers.
    seed
        That of every simulation.
    reference_points, equilibrium
        The agreed points, and how the others are derived.
    forecast, intermediate, scenarios
        The forecast's assumptions, the fishing before the year of advice, and further rows of the table.
    rule, rule_year
        A management plan's `Rule`, and the year whose spawning biomass a rule reads.
    us
        With it the advice has the US form, and else that of ICES.
    category_3
        With it the advice comes from an index and catches, and no fit.
    stock
        The stock's code, name and units, for titles and the hand-in.
    evaluation, procedures, operating_models, search
        The tables of a closed loop, which reads them.

    Examples
    --------
    >>> plan = yc.Plan(limit=60_000, reference_points={"f_msy": 0.25, "trigger": 85_000})
    >>> yc.advise(yc.StateSpace().fit(yc.example()), plan).year
    2022
    """

    limit: Positive | None = None
    year: int | None = None
    fbar_ages: tuple[int, int] | None = None
    last_tac: NotNegative | None = None
    last_advice: NotNegative | None = None
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0
    reference_points: AgreedPoints = AgreedPoints()
    forecast: ForecastSettings = ForecastSettings()
    intermediate: Intermediate = Intermediate()
    scenarios: Scenarios = Scenarios()
    equilibrium: Derivation = Derivation()
    us: UnitedStates | None = None
    evaluation: Table = {}
    procedures: Table = {}
    operating_models: Table = {}
    search: Table = {}
    rule: ManagementPlan | None = None
    rule_year: RuleYear = "advice"
    weighted_fbar: bool = False
    stock: StockDetails = StockDetails()
    category_3: Category3 | None = None

    def management_rule(self) -> Rule | None:
        """That of the table [rule], with the plan's `rule_year` and without its limits on the change in TAC."""
        if self.rule is None:
            return None
        fields = {name: getattr(self.rule, name) for name in Rule.__struct_fields__}
        if self.rule_year != "advice":
            fields["rule_year"] = self.rule_year
        return Rule(**fields)

    @classmethod
    def of(cls, given: "Plan | Table | None", place: str = "plan") -> "Plan":
        """A plan that has been checked as far as it can be without a stock. A dict has the keys of a plan file."""
        if given is None:
            return cls()
        if not isinstance(given, Plan | dict):
            raise InputError(f"plan must be a Plan, from read_plan(path), or a dict, not a {type(given).__name__}")
        plan = decode(given, cls, place)
        try:
            _check_alone(plan)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        return plan


def decode(table: object, kind: type[Decoded], place: str) -> Decoded:
    """A part of a plan as the type `kind`, or an InputError that begins with `place`."""
    return cast(Decoded, convert(plain_values(table), kind, place))


def _windows(plan: Plan) -> dict[str, Years]:
    names = ("years", "selectivity_years", "landed_years", "recruitment_years")
    found = {
        f"{part}.{name}": getattr(getattr(plan, part), name, None)
        for part in ("forecast", "equilibrium")
        for name in names
    }
    return {name: years for name, years in found.items() if years is not None}


def _check_alone(plan: Plan) -> None:
    points = plan.reference_points
    named = {"limit": plan.limit} | {
        f"reference_points.{name}": getattr(points, name) for name in points.__struct_fields__
    }
    for pair in (
        "limit b_pa",
        "limit trigger",
        "f_lower f_msy",
        "f_msy f_upper",
        "f_lower f_upper",
        "f_pa f_lim",
        "f_msy f_lim",
    ):
        lower, upper = (name if name == "limit" else f"reference_points.{name}" for name in pair.split())
        if (less := named[lower]) and (more := named[upper]) and less > more:
            raise InputError(f"{lower} ({less:g}) must not be above {upper} ({more:g})")
    for name, years in _windows(plan).items():
        if isinstance(years, Sequence) and not (years and years[0] <= years[-1]):
            raise InputError(f"{name} must be a first and a last year, such as [2020, 2022], not {list(years)}")
    if plan.fbar_ages and plan.fbar_ages[0] > plan.fbar_ages[1]:
        raise InputError(f"fbar_ages must be a first and a last age, not {list(plan.fbar_ages)}")
    if plan.us is not None and points != AgreedPoints():
        raise InputError("[reference_points] is for the form of ICES; with [us], give the F of the OFL as us.f")
    if plan.us is not None and (plan.rule is not None or plan.rule_year != "advice"):
        raise InputError("[rule] and rule_year are for the form of ICES, and the plan has [us]")
    if plan.us is not None and plan.scenarios.medians:
        raise InputError("scenarios.medians is for the form of ICES, and the plan has [us]")
    if plan.category_3 is not None and (plan.us is not None or plan.rule is not None):
        raise InputError("[category_3], [rule] and [us] each set the advice; keep one of them")
    if plan.rule is not None and plan.rule.tac_change_above is not None and plan.rule.tac_change is None:
        raise InputError("rule.tac_change_above says where rule.tac_change applies, and there is none")
    extra = plan.scenarios
    rows = sum(np.size(one) for one in (extra.f, extra.catch, extra.ssb, extra.next_ssb, extra.tac_multiples))
    check_limit("scenarios", rows, "[scenarios]")
    forecast = plan.forecast
    if forecast.mohn_rho == "retrospective":
        forecast = msgspec.structs.replace(forecast, mohn_rho=0.0)
    try:
        check_recruitment(plan.forecast.recruitment)
        check_adjustments(forecast)
    except InputError as error:
        raise InputError(f"forecast.{error}") from None


def check_plan(plan: Plan, source: Stock | Assessment) -> None:
    """Refuse years and ages that a stock does not have, or has no data for. It needs no fit."""
    if isinstance(source, Stock):
        catches = [table for fleet in source.fleets for table in (fleet.total, fleet.at_age) if table is not None]
        cells = np.column_stack(catches) if catches else np.zeros((len(source.years), 1))
        known, caught = (cells >= 0).any(axis=1), (cells > 0).any(axis=1)
        last = int(source.years[known][-1] if known.any() else source.years[-1])
    else:
        last = source.last_catch_year
        caught = (source.fishing_mortality > 0).any(axis=-1) & (source.years <= last)
    year = last + 2 if plan.year is None else plan.year
    if not last < year <= last + FARTHEST:
        raise InputError(
            f"plan: year must be from {last + 1} to {last + FARTHEST}, as the last catch is in {last}, not {year}"
        )
    for name in ("f", "catch"):
        given, count = getattr(plan.intermediate, name), year - last - 1
        if given is not None and (not count or (isinstance(given, tuple) and len(given) != count)):
            raise InputError(
                f"plan: intermediate.{name} must fit the {count} years between the last catch, in {last}, and "
                f"the advice for {year}"
            )
    if source.ages.size:
        if plan.fbar_ages and not source.ages[0] <= plan.fbar_ages[0] <= plan.fbar_ages[1] <= source.ages[-1]:
            raise InputError(f"plan: fbar_ages must lie within {span(source.ages)}, not {list(plan.fbar_ages)}")
        for name, years in _windows(plan).items():
            _check_window(name, Window.of(years, f"plan: {name}", source.years), source, source.years[caught])


def check_plan_units(plan: Plan, state: Assessment) -> None:
    """Refuse reference points, TACs and recruits that cannot be in the units of the assessment."""
    points, extra = plan.reference_points, plan.scenarios
    biomasses: dict[str, ArrayLike | None] = {"limit": plan.limit}
    biomasses |= {f"reference_points.{name}": getattr(points, name) for name in ("b_pa", "trigger")}
    biomasses |= {"scenarios.ssb": extra.ssb, "scenarios.next_ssb": extra.next_ssb}
    if plan.us is not None:
        biomasses["us.b_target"] = plan.us.b_target
    if plan.rule is not None:
        biomasses |= {f"rule.{name}": value for name, value in plan.rule.biomasses.items()}
    catches = {"last_tac": plan.last_tac, "last_advice": plan.last_advice, "scenarios.catch": extra.catch}
    last = plan.forecast.last_recruits
    recruits: dict[str, ArrayLike | None] = {"forecast.recruitment": check_recruitment(plan.forecast.recruitment)}
    recruits["forecast.last_recruits"] = None if isinstance(last, str) else last
    try:
        check_units(state, "ssb", biomasses)
        check_units(state, "catch", catches | {"intermediate.catch": plan.intermediate.catch})
        check_units(state, "recruitment", recruits)
        check_settings(state, msgspec.structs.replace(plan.forecast, mohn_rho=0.0))
    except InputError as error:
        raise InputError(f"plan: {error}") from None


def _check_window(name: str, window: Window, source: Stock | Assessment, fished: Labels) -> None:
    kind, rows = name.partition(".")[2], window.rows
    if kind == "selectivity_years" and not ((fished >= window.first) & (fished <= window.last)).any():
        raise InputError(f"plan: {name}: there is no catch in {window}, so they give no pattern of fishing")
    for what, table in (("stock weights", source.weight), ("maturity", source.maturity)):
        if kind == "years" and table is not None and not (table[rows] > 0).any():
            raise InputError(f"plan: {name}: the stock has no {what} in {window}; choose other years")
    fractions = [fleet.landed_fraction for fleet in source.fleets if fleet.landed_fraction is not None]
    if kind == "landed_years" and fractions and all(np.isnan(table[rows]).all() for table in fractions):
        raise InputError(f"plan: {name}: the stock has no landed fraction in {window}; choose other years")
    if name == "equilibrium.recruitment_years" and window.last - window.first + 1 < FEWEST_PAIRS:
        raise InputError(f"plan: {name}: a stock-recruit fit needs {FEWEST_PAIRS} years or more, not {window}")
