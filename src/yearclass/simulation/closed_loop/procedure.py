"""What a manager does in a closed loop."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Annotated, Any, Literal

import msgspec

from yearclass.advice.rule import Rule
from yearclass.components.base import Component, Correlation, FrozenDict, NotNegative, Positive, convert
from yearclass.data import Stock
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit
from yearclass.models.base import Model

ASSESSMENTS = ("refit", "shortcut", "perfect")
MOST_GRID_POINTS = 2500

Years = Annotated[int, msgspec.Meta(ge=1, le=100)]
Lag = Annotated[int, msgspec.Meta(ge=0, le=20)]
Spread = Annotated[float, msgspec.Meta(ge=0, le=5)]
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]


class Shortcut(Component, frozen=True):
    """In place of an assessment, the true numbers times `bias` exp(e), with e an AR(1) series of SD `sd`.

    The default SD is the fit's standard error of log SSB in its last year, or 0.2 if it has none.
    """

    sd: Spread | None = None
    autocorrelation: Correlation = 0.5
    bias: Positive = 1.0


class IndexRule(Component, frozen=True):
    """A TAC from one survey, without an assessment. Numbers at age are summed to biomass with mean weights.

    With I the mean of the `recent` last values, the last TAC is multiplied by I over the mean of the `earlier` values
    before them; or, with a `harvest_rate`, the TAC is that rate times I. Either is then multiplied by `multiplier`,
    and by I / `trigger` if that is under 1.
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

    `stock` has the data so far, and `fit` is this year's assessment if the procedure has one.
    """

    stock: Stock
    year: int
    last_tac: float
    fit: Fit | None
    replicate: int


class Procedure(msgspec.Struct, frozen=True, repr_omit_defaults=True):
    """A way from data to next year's TAC.

    rule: a `Rule`; an `IndexRule`; or a function of a `Situation` that returns the TAC.
    assessment: "refit" for the fit's own model, another model, "shortcut" or a `Shortcut`, or "perfect" for the true
        stock of the advice year. The default is "refit" for a `Rule`, and otherwise none.
    tac_change: the least and greatest ratio to the last TAC. It is lifted below the trigger, and after a closure.
    every: the years between decisions; the TAC stays meanwhile.
    data_lag: years by which all data come later than they do now. `survey_lags` gives a survey's own lag: 0 if it is
        ready in the year of the assessment.
    implementation_bias, implementation_sd, implementation_autocorrelation: the catch is the TAC times the bias times
        exp(u), with u an AR(1) series of this SD.
    control: "f" applies the advised F itself, with those errors, as effort control or EqSim would.
    """

    rule: Rule | IndexRule | Callable[[Situation], float]
    assessment: Literal["refit", "shortcut", "perfect"] | Model | Shortcut | None = None
    tac_change: tuple[Share, Annotated[float, msgspec.Meta(ge=1)]] | None = None
    every: Years = 1
    data_lag: Lag = 0
    survey_lags: dict[str, Lag] = {}
    implementation_bias: Positive = 1.0
    implementation_sd: Spread = 0.0
    implementation_autocorrelation: Correlation = 0.0
    control: Literal["catch", "f"] = "catch"

    def __post_init__(self) -> None:
        for field in _plain_fields():
            given = getattr(self, field.name)
            value = convert(given.tolist() if hasattr(given, "tolist") else given, field.type, field.name)
            msgspec.structs.force_setattr(self, field.name, FrozenDict(value) if isinstance(value, dict) else value)
        rule, assessment = self.rule, self.assessment
        if isinstance(rule, type) or not (isinstance(rule, Rule | IndexRule) or callable(rule)):
            raise InputError(f"rule: give a Rule, such as Rule(f=0.3), an IndexRule or a function, not {rule!r}")
        if isinstance(assessment, str) and assessment not in ASSESSMENTS:
            raise InputError(f"assessment: {unknown_name('assessment', assessment, ASSESSMENTS)}")
        if not isinstance(assessment, str | Model | Shortcut | None):
            raise InputError(f'assessment: give "refit", "shortcut", "perfect" or a model, not {assessment!r}')
        if assessment == "shortcut" or (assessment is None and isinstance(rule, Rule)):
            msgspec.structs.force_setattr(self, "assessment", Shortcut() if assessment else "refit")
        if isinstance(rule, IndexRule) and assessment is not None:
            raise InputError("assessment: a rule on a survey index uses none; leave it out")
        if not isinstance(rule, Rule) and not self.needs_data:
            raise InputError('assessment: a function gets data and a fit; give "refit" or a model, or leave it out')
        if self.control == "f" and not (isinstance(rule, Rule) and self.tac_change is None):
            raise InputError('control: "f" needs a rule with a target F, and has no TAC for tac_change to limit')
        if (self.data_lag and assessment == "perfect") or (self.survey_lags and not self.needs_data):
            key = "survey_lags" if self.survey_lags else "data_lag"
            raise InputError(f"{key}: this assessment has no such data to wait for; leave it out")

    @property
    def needs_data(self) -> bool:
        return self.assessment != "perfect" and not isinstance(self.assessment, Shortcut)

    def replace(self, **changes: object) -> "Procedure":
        """A copy with some settings changed."""
        for name in changes.keys() - set(self.__struct_fields__):
            raise unknown_name("setting", name, self.__struct_fields__)
        settings: dict[str, Any] = msgspec.structs.asdict(self) | changes
        return Procedure(**settings)


@cache
def _plain_fields() -> tuple[msgspec.structs.FieldInfo, ...]:
    """All but the rule and the assessment."""
    return msgspec.structs.fields(Procedure)[2:]


class Search(Component, frozen=True):
    """The named `procedure` with every pair of a target `f` and a `trigger` in its rule; by default its own trigger.

    A pair is precautionary if its risk 3 is at most `risk` in the last period, or with `every_period` in each.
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
        if not isinstance(rule := procedure.rule, Rule):
            raise InputError(f"procedure: {self.procedure!r} has no rule with a target F and a trigger to search over")
        return {
            f"{self.procedure} f={f:.10g} trigger={trigger:.10g}": procedure.replace(
                rule=msgspec.structs.replace(rule, f=f, trigger=trigger)
            )
            for f, trigger in product(self.f, self.trigger or (rule.trigger,))
        }
