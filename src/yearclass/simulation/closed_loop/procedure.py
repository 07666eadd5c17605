"""Management procedures: what a manager does in a closed loop."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, Literal

import msgspec

from yearclass._printing import number
from yearclass.advice.rule import Rule
from yearclass.advice.settings import plain_values
from yearclass.components.base import Component, Correlation, FrozenDict, NotNegative, Positive, convert
from yearclass.data import Stock
from yearclass.data_limited.category_3.rules import Category3
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit
from yearclass.models.base import Model

ASSESSMENTS = ("refit", "assess", "shortcut", "perfect")
MOST_GRID_POINTS = 2500

Years = Annotated[int, msgspec.Meta(ge=1, le=100)]
Lag = Annotated[int, msgspec.Meta(ge=0, le=20)]
Spread = Annotated[float, msgspec.Meta(ge=0, le=5)]
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]


class Shortcut(Component, frozen=True):
    """In place of an assessment, the true numbers times `bias` exp(e), with e an AR(1) series.

    Parameters
    ----------
    sd
        That of e. The default is the fit's standard error of log SSB in its last year, or 0.2 if it has none.
    autocorrelation
        That of e from one year to the next.
    bias
        The factor by which the stock is overestimated.

    Examples
    --------
    >>> hopeful = yc.Procedure(yc.Rule(0.3, 100_000), yc.Shortcut(sd=0.2, bias=1.1))
    """

    sd: Spread | None = None
    autocorrelation: Correlation = 0.5
    bias: Positive = 1.0


class IndexRule(Component, frozen=True):
    """A TAC from one survey, without an assessment. Numbers at age are summed to biomass with mean weights.

    Parameters
    ----------
    survey
        Its name.
    recent, earlier
        With I the mean of the `recent` last values, the last TAC is multiplied by I over the mean of the `earlier`
        values before them.
    harvest_rate
        If it is given, the TAC is instead this rate times I.
    trigger, multiplier
        Either TAC is then multiplied by `multiplier`, and by I / `trigger` if that is under 1.

    Examples
    --------
    >>> two_over_three = yc.Procedure(yc.IndexRule("spring", multiplier=0.95), every=2)
    """

    survey: str
    recent: Years = 2
    earlier: Years = 3
    harvest_rate: Positive | None = None
    trigger: NotNegative = 0.0
    multiplier: Positive = 1.0


@dataclass(frozen=True)
class Situation:
    """What a user's own rule is given, to set the TAC of `year`.

    Parameters
    ----------
    stock
        The data so far.
    year, last_tac
        The year of advice, and the TAC of the year before.
    fit
        This year's assessment, if the procedure has one.
    replicate
        The number of this future.

    Examples
    --------
    >>> fifth_of_ssb = yc.Procedure(lambda now: 0.2 * now.fit.ssb[-1], "refit")
    """

    stock: Stock
    year: int
    last_tac: float
    fit: Fit | None
    replicate: int


class Procedure(msgspec.Struct, frozen=True, repr_omit_defaults=True):
    """A way from data to next year's TAC.

    Parameters
    ----------
    rule
        A `Rule`; an `IndexRule` or a `Category3`, which follow a survey; or a function of a `Situation` that returns
        the TAC.
    assessment
        "refit" for the fit's own model, another model, "assess" to choose the model again each time as `assess` does,
        "shortcut" or a `Shortcut`, or "perfect" for the true stock of the advice year. The default is "refit" for a
        `Rule`, and otherwise none.
    tac_change
        The least and greatest ratio to the last TAC. It is lifted below the trigger, and after a closure.
    banking, borrowing
        The share of a year's TAC that is left for the next year, or taken from it. With both, the years take turns, and
        banking comes first. Neither is done below the trigger, but what is owed is settled.
    every
        The years between decisions; the TAC stays meanwhile. By default 1, or 2 for the rfb and rb rules.
    data_lag, survey_lags
        Years by which all data come later than they do now. `survey_lags` gives a survey's own lag: 0 if it is ready in
        the year of the assessment.
    implementation_bias, implementation_sd, implementation_autocorrelation
        The catch is the TAC times the bias times exp(u), with u an AR(1) series of this SD.
    control
        "f" applies the advised F itself, with those errors, as effort control or EqSim would.

    Examples
    --------
    >>> plan = yc.Rule(points=[(100_000, 0.1), (150_000, 0.3)])
    >>> procedure = yc.Procedure(plan, "shortcut", tac_change=(0.8, 1.25), banking=0.1, borrowing=0.1)
    """

    rule: Rule | IndexRule | Category3 | Callable[[Situation], float]
    assessment: Literal["refit", "assess", "shortcut", "perfect"] | Model | Shortcut | None = None
    tac_change: tuple[Share, Annotated[float, msgspec.Meta(ge=1)]] | None = None
    every: Years | None = None
    data_lag: Lag = 0
    survey_lags: dict[str, Lag] = {}
    implementation_bias: Positive = 1.0
    implementation_sd: Spread = 0.0
    implementation_autocorrelation: Correlation = 0.0
    control: Literal["catch", "f"] = "catch"
    banking: Share = 0.0
    borrowing: Share = 0.0

    def __post_init__(self) -> None:
        for field in _PLAIN_FIELDS:
            given = getattr(self, field.name)
            value = convert(plain_values(given), field.type, field.name)
            msgspec.structs.force_setattr(self, field.name, FrozenDict(value) if isinstance(value, dict) else value)
        rule, assessment = self.rule, self.assessment
        if isinstance(rule, type) or not (isinstance(rule, Rule | IndexRule | Category3) or callable(rule)):
            raise InputError(f"rule: give a Rule, such as Rule(f=0.3), an IndexRule or a function, not {rule!r}")
        if isinstance(assessment, str) and assessment not in ASSESSMENTS:
            raise InputError(f"assessment: {unknown_name('assessment', assessment, ASSESSMENTS)}")
        if not isinstance(assessment, str | Model | Shortcut | None):
            raise InputError(f"assessment: give {', '.join(ASSESSMENTS)} or a model, not {assessment!r}")
        if assessment == "shortcut" or (assessment is None and isinstance(rule, Rule)):
            msgspec.structs.force_setattr(self, "assessment", Shortcut() if assessment else "refit")
        if self.follows_index and assessment is not None:
            raise InputError("assessment: a rule on a survey index uses none; leave it out")
        if not isinstance(rule, Rule) and not self.needs_data:
            raise InputError('assessment: a function gets data and a fit; give "refit" or a model, or leave it out')
        if self.control == "f" and (not isinstance(rule, Rule) or self.tac_change or self.transfers):
            raise InputError('control: "f" needs a rule with a target F, and has no TAC to limit, bank or borrow')
        if (self.data_lag and assessment == "perfect") or (self.survey_lags and not self.needs_data):
            key = "survey_lags" if self.survey_lags else "data_lag"
            raise InputError(f"{key}: this assessment has no such data to wait for; leave it out")

    @property
    def needs_data(self) -> bool:
        return self.assessment != "perfect" and not isinstance(self.assessment, Shortcut)

    @property
    def follows_index(self) -> bool:
        return isinstance(self.rule, IndexRule | Category3)

    @property
    def interval(self) -> int:
        """The years between decisions."""
        return self.every or (self.rule.interval if isinstance(self.rule, Category3) else 1)

    @property
    def transfers(self) -> tuple[float, ...]:
        """The shares of the TAC that go to the next year, in turn; negative for borrowing."""
        return tuple(share for share in (self.banking, -self.borrowing) if share)

    def replace(self, **changes: object) -> "Procedure":
        """A copy with some settings changed."""
        if unknown := changes.keys() - set(self.__struct_fields__):
            raise unknown_name("setting", min(unknown), self.__struct_fields__)
        settings: dict[str, Any] = msgspec.structs.asdict(self) | changes
        return Procedure(**settings)

    def in_words(self) -> list[str]:
        """All but the assessment, whose defaults depend on the stock."""
        parts = [_rule_words(self.rule)]
        if self.tac_change:
            parts.append("the TAC stays within {:g} to {:g} of the last".format(*self.tac_change))
        if self.transfers:
            uses = [f"{abs(share):.0%} is {'banked' if share > 0 else 'borrowed'}" for share in self.transfers]
            parts.append(f"{' and '.join(uses)} {'in alternate years' if len(uses) > 1 else 'each year'}")
        if self.interval > 1:
            parts.append(f"a decision every {self.interval} years")
        if self.data_lag:
            parts.append(f"data are {self.data_lag} years later than now")
        parts += [f"{name} has a lag of {lag}" for name, lag in self.survey_lags.items()]
        if self.implementation_sd or self.implementation_bias != 1:
            bias, sd = f"{self.implementation_bias - 1:+.0%}", self.implementation_sd
            parts.append(f"implementation error with a bias of {bias} and an SD of {sd:g}")
        if self.control == "f":
            parts.append("F is controlled, not the catch")
        return parts


_PLAIN_FIELDS = msgspec.structs.fields(Procedure)[2:]  # all but the rule and the assessment


def _rule_words(rule: Rule | IndexRule | Category3 | Callable[[Situation], float]) -> str:
    if isinstance(rule, Category3):
        return f"ICES's {rule.rule} rule for category 3, on {rule.survey or 'the survey'}"
    if not isinstance(rule, Rule | IndexRule):
        return f"the function {getattr(rule, '__name__', None) or getattr(rule, 'name', type(rule).__name__)}"
    reduced = f", reduced below {number(rule.trigger)}" if rule.trigger else ""
    if isinstance(rule, IndexRule):
        times = "" if rule.multiplier == 1 else f" times {rule.multiplier:g}"
        if rule.harvest_rate is not None:
            return f"the TAC is {rule.harvest_rate:g} times the index of {rule.survey}{times}{reduced}"
        ratio = f"the last {rule.recent} values of {rule.survey} over the {rule.earlier} before"
        return f"the TAC follows {ratio}{times}{reduced}"
    if rule.points:
        words = f"F runs through {', '.join(f'{f:g} at an SSB of {number(ssb)}' for ssb, f in rule.points)}"
    else:
        words = f"F = {rule.f:g}{reduced}"
    if rule.closure:
        words += f" to 0 at {number(rule.closure)}"
    if rule.floor:
        words += f" to no less than {rule.floor:g} of that"
    if rule.rule_year == "intermediate":
        words += ", by the SSB of the intermediate year"
    if rule.limit:
        words += f", and no more than leaves an SSB of {number(rule.limit)}"
    return words


class Search(Component, frozen=True):
    """A search for the target F and trigger that give the highest catch at a low risk.

    Parameters
    ----------
    procedure
        The name of the procedure whose rule is varied.
    f, trigger
        Every pair of these is run. By default the rule keeps its own trigger.
    risk, every_period
        A pair is precautionary if its risk 3 is at most `risk` in the last period, or with `every_period` in each.

    Examples
    --------
    >>> search = yc.Search("msy", f=[0.2, 0.3, 0.4], trigger=[80_000, 120_000])
    """

    procedure: str
    f: Annotated[tuple[NotNegative, ...], msgspec.Meta(min_length=1)]
    trigger: tuple[NotNegative, ...] = ()
    risk: Share = 0.05
    every_period: bool = False

    def _settled(self, name: str, value: object) -> object:
        if isinstance(value, tuple):  # so that 0.1 + 0.2 and 0.3 are one point
            return tuple(sorted({float(f"{number:.10g}") for number in value}))
        return value

    def _check(self) -> None:
        if (points := len(self.f) * len(self.trigger)) > MOST_GRID_POINTS:
            raise InputError(f"f, trigger: {points:,} pairs are past the limit of {MOST_GRID_POINTS:,}")

    def grid(self, procedure: Procedure) -> dict[str, Procedure]:
        """Each pair's procedure, under a name that gives its values."""
        if not isinstance(rule := procedure.rule, Rule) or rule.points:
            raise InputError(f"procedure: {self.procedure!r} has no rule with a target F and a trigger to search over")
        return {
            f"{self.procedure} f={f:.10g} trigger={trigger:.10g}": procedure.replace(
                rule=msgspec.structs.replace(rule, f=f, trigger=trigger)
            )
            for f, trigger in product(self.f, self.trigger or (rule.trigger,))
        }
