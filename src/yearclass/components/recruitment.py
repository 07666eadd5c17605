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
    """Beverton and Holt's curve: recruits are R0 g(B / B0) exp(ε - sd² / 2), for spawning biomass B.

    g(x) = 4 h x / (1 - h + (5h - 1) x), and B0 has the first year's biology.

    Parameters
    ----------
    steepness
        h = g(0.2): a number up to 1, or "estimate".
    sd
        That of ε: a number, "estimate", or None for no deviations. "auto" is 0.6, unless the fitted deviations
        contradict that: `fit` then takes the SD from them.
    deviation_years
        The first and last year with a deviation.
    lag
        The years from spawning to recruitment. The default is the youngest age, or 1 where the model cannot take 0.
    relative_sd
        By year, a factor on ε.
    priors
        Lognormal priors on "steepness" and "unfished_recruitment": the median, and the SD of the logarithm.

    Examples
    --------
    >>> model = yc.CatchAtAge(recruitment=yc.BevertonHolt(steepness=0.75, sd=0.5))
    """


class Ricker(StockRecruitment, frozen=True):
    """Ricker's curve: as `BevertonHolt`, but with g(x) = x (5h)^(1.25 (1 - x)).

    Parameters
    ----------
    steepness
        h = g(0.2): a number, which may exceed 1, or "estimate".
    sd, deviation_years, lag, relative_sd, priors
        As for `BevertonHolt`.

    Examples
    --------
    >>> model = yc.StateSpace(recruitment=yc.Ricker())
    """


class Initial(Component, frozen=True, tag=snake_case):
    """The numbers in the first year, above the youngest age."""


class FreeNumbers(Initial, frozen=True):
    """The first year's numbers, with a parameter for each age.

    Parameters
    ----------
    medians, sd
        Lognormal priors: a median for each of the stock's ages, and the SD of the logarithm.

    Examples
    --------
    >>> model = yc.CatchAtAge(initial=yc.FreeNumbers())
    """

    medians: Sequence[Positive] = ()
    sd: Positive | None = None

    def _check(self) -> None:
        if bool(self.medians) != (self.sd is not None):
            raise InputError("FreeNumbers: a prior needs both medians and sd")


class Equilibrium(Initial, frozen=True):
    """The first year's numbers as mean recruitment worn down by that year's mortality, times exp(ε) an age.

    Parameters
    ----------
    sd
        That of ε: a number, "estimate", or None to leave it out.
    accumulate
        Whether a plus group holds all the older cohorts.
    recruitment
        A number that stands in for the geometric mean of the recruits.

    Examples
    --------
    >>> model = yc.CatchAtAge(initial=yc.Equilibrium(sd=0.6))
    """

    sd: Positive | Estimate | None = 1.5
    accumulate: bool = True
    recruitment: Positive | None = None


class InitialState(Initial, frozen=True):
    """Coleraine's first year: R0 × scale × the numbers per recruit under an earlier, steady level of fishing.

    The ages between the youngest and the plus group vary as recruitment does, and the plus group has its own
    `plus_scale`. The parameters are initial.log_scale, initial.fishing and initial.plus_scale.

    Parameters
    ----------
    oldest_cohort
        For simulation: the plus group is instead built from random cohorts out to this age.

    Examples
    --------
    >>> model = yc.CatchAtAge(recruitment=yc.BevertonHolt(steepness=0.75), initial=yc.InitialState())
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
