"""Recruitment from spawners, and the numbers in the first year."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import msgspec

from yearclass.components.base import Component, Estimate, FrozenDict, Positive, by_number, snake_case
from yearclass.exceptions import InputError

USUAL_SD = 0.6


class StockRecruitment(Component, frozen=True, tag=snake_case):
    """Recruits are R0 g(B / B0) exp(ε - sd² / 2), with B the spawning biomass `lag` years before.

    `steepness` is g(0.2), and B0 has the first year's biology. `sd=None` leaves out the deviations ε, as do the years
    outside `deviation_years` (first and last). The default lag is the youngest age. In `CatchAtAge`, 0 needs
    the spawning biomass not to depend on its own year's recruits, and the default is otherwise 1.
    `sd="auto"` is 0.6, unless the fitted deviations contradict that: `fit` then takes the SD from them.
    `relative_sd` multiplies ε in the years that it names.
    `priors` on "steepness" and on "unfished_recruitment", R0, are lognormal: the median, and the SD of the logarithm.
    """

    steepness: Annotated[float, msgspec.Meta(gt=0.2, le=100)] | Estimate = "estimate"
    sd: Positive | Literal["estimate", "auto"] | None = "auto"
    deviation_years: tuple[int, int] | None = None
    lag: Annotated[int, msgspec.Meta(ge=0, le=1000)] | None = None
    relative_sd: Mapping[int | str, Positive] = msgspec.field(default_factory=dict)
    priors: Mapping[Literal["steepness", "unfished_recruitment"], tuple[Positive, Positive]] = msgspec.field(
        default_factory=dict
    )

    def _check(self) -> None:
        if "steepness" in self.priors and self.steepness != "estimate":
            raise InputError(f"{type(self).__name__}: steepness is given, so it cannot have a prior")

    def lag_for(self, youngest_age: int) -> int:
        """The years from spawning to recruitment."""
        return int(youngest_age) if self.lag is None else self.lag

    def _settled(self, name: str, value: object) -> object:
        if name == "relative_sd" and isinstance(value, dict):
            return by_number(value, f"{type(self).__name__}: relative_sd", "year")
        return FrozenDict(value) if isinstance(value, dict) else value


class BevertonHolt(StockRecruitment, frozen=True):
    """g(x) = 4 h x / (1 - h + (5h - 1) x), with steepness h up to 1."""


class Ricker(StockRecruitment, frozen=True):
    """g(x) = x (5h)^(1.25 (1 - x))."""


class Initial(Component, frozen=True, tag=snake_case):
    """The numbers in the first year, above the youngest age."""


class FreeNumbers(Initial, frozen=True):
    """A parameter an age. `medians`, one for each of the stock's ages, and `sd` give them lognormal priors."""

    medians: Sequence[Positive] = ()
    sd: Positive | None = None

    def _check(self) -> None:
        if bool(self.medians) != (self.sd is not None):
            raise InputError("FreeNumbers: a prior needs both medians and sd")


class Equilibrium(Initial, frozen=True):
    """Mean recruitment worn down by the first year's mortality, times exp(ε) an age; `sd=None` leaves ε out.

    Unless `accumulate` is false, a plus group holds all the older cohorts. A given `recruitment` stands in for the
    geometric mean of the recruits.
    """

    sd: Positive | Estimate | None = 1.5
    accumulate: bool = True
    recruitment: Positive | None = None


class InitialState(Initial, frozen=True):
    """Coleraine's first year: R0 × scale × the numbers per recruit under an earlier, steady level of fishing.

    The ages between the youngest and the plus group vary as recruitment does, and the plus group has its own
    `plus_scale`. For simulation, `oldest_cohort` instead builds the plus group from random cohorts out to that age.
    The parameters are initial.log_scale, initial.fishing and initial.plus_scale.
    """

    oldest_cohort: Annotated[int, msgspec.Meta(le=1000)] | None = None


class FishedEquilibrium(Initial, frozen=True):
    """The first year's own recruits, worn down by its M and by an estimated level of its F at age, for `StateSpace`.

    The parameters are initial.log_numbers, of the youngest age, and initial.log_fishing, the F of the oldest.

    Examples
    --------
    >>> model = yc.StateSpace(initial=yc.FishedEquilibrium())
    """


AnyStockRecruitment = BevertonHolt | Ricker
AnyInitial = FreeNumbers | Equilibrium | InitialState
