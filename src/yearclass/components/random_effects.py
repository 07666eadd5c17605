"""Latent deviations over years and ages, which only a state-space model has."""

from collections.abc import Sequence
from typing import Annotated, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from yearclass.components.base import Component, Correlation, Estimate, Positive, snake_case
from yearclass.components.given import Given, field
from yearclass.exceptions import InputError

Yearly = Sequence[float | None] | NDArray[np.floating | np.integer]


class RandomEffects(Component, frozen=True, tag=snake_case, kw_only=True):
    """Normal deviations in the parameters of a selectivity, or in log M, which are integrated out.

    They form a table of years by ages, or by a curve's estimated parameters, and are a stationary AR(1) both ways.

    Parameters
    ----------
    sd
        That of the innovations. The deviations' own is sd / √((1 - age_correlation²) (1 - year_correlation²)).
    age_correlation, year_correlation
        Between neighbours: a number or "estimate".
    by
        "both" has a deviation in each cell, "year" one a year for all ages, and "age" one an age for all years.

    Examples
    --------
    >>> form = yc.Logistic(random=yc.RandomEffects(year_correlation="estimate"))
    >>> model = yc.StateSpace(selectivity={"catch": form}, mortality_effects=yc.RandomEffects(sd=0.2, by="year"))
    """

    sd: Positive | Estimate = "estimate"
    age_correlation: Correlation | Estimate = 0.0
    year_correlation: Correlation | Estimate = 0.0
    by: Literal["both", "year", "age"] = "both"

    def _check(self) -> None:
        if self.by == "year" and self.age_correlation != 0:
            raise InputError('RandomEffects: with by="year" all ages share a deviation, so there is no age_correlation')
        if self.by == "age" and self.year_correlation != 0:
            raise InputError(
                'RandomEffects: with by="age" all years share a deviation, so there is no year_correlation'
            )


class LatentCovariate(Component, frozen=True, tag=snake_case):
    """A series that is observed with error, and whose true value changes the recruitment `lag` years later.

    It is standardised, so its parameters are in SDs of the observed values, about their mean.

    Parameters
    ----------
    values
        One a year from `first_year`. NaN or None is a gap, which the process bridges.
    first_year
        That of the first value.
    sd
        Of the observation errors: one number, one for each value, or "estimate".
    process
        The true values are a stationary "ar1" or a "random_walk".
    lag
        The years from a value to the recruits that it affects.
    effect
        "controlling" adds b x to the log of expected recruitment. "limiting" adds it to log β of Beverton-Holt.

    Examples
    --------
    >>> warmth = yc.LatentCovariate([7.1, 7.5, None, 7.4, 8.0], 2015, sd=0.3)
    >>> model = yc.StateSpace(recruitment=yc.Constant(), recruitment_covariate=warmth)
    """

    values: Given[Yearly, tuple[float | None, ...]]
    first_year: int
    sd: Given[float | Yearly | Estimate, Positive | tuple[float | None, ...] | Estimate] = field(default="estimate")
    process: Literal["ar1", "random_walk"] = "ar1"
    lag: Annotated[int, msgspec.Meta(ge=0, le=100)] = 1
    effect: Literal["controlling", "limiting"] = "controlling"

    def _settled(self, name: str, value: object) -> object:
        return tuple(item if item == item else None for item in value) if isinstance(value, tuple) else value

    def _check(self) -> None:
        values = np.array(self.values, dtype=float)
        if np.isinf(values).any() or len(set(values[~np.isnan(values)].tolist())) < 2:
            raise InputError("LatentCovariate: values must be finite, and two or more of them must differ")
        if not isinstance(self.sd, tuple):
            return
        if len(self.sd) != len(values):
            raise InputError(f"LatentCovariate: there are {len(values)} values, but {len(self.sd)} SDs")
        sds = np.array(self.sd, dtype=float)
        if (wrong := ~np.isnan(values) & ~(np.isfinite(sds) & (sds > 0))).any():
            raise InputError(f"LatentCovariate: the value of {self.first_year + wrong.argmax()} needs an SD above 0")
