"""The typical year, and the state that a forecast starts from."""

from dataclasses import dataclass, field

import numpy as np

from yearclass._core.advice.population import DYNAMICS, FORMS, LARGEST_F, LARGEST_SHARE, Population
from yearclass._core.program import Array
from yearclass.advice.assessment.record import PULSES, Assessment, Curve
from yearclass.advice.basis.windows import Window


@dataclass(eq=False)
class Basis:
    """Biology by age, and the estimated `values` by name, with the cases along their first axis.

    A fleet's pressure is level × "shares" [cases, fleets] × "selectivity" [cases, fleets, ages]. The level is the
    harvest rate in a pulse, and otherwise the F of the most fished age. The other values are "natural" mortality, the
    "last_level" with a catch, the "survivors" at the start of `first_year` and, if they are estimated, its
    "first_recruits". Recruitment has "sd", and either "typical_recruits" or the values of `curve` and the "parents" of
    the first recruits to come. "production" dynamics have "growth_rate", "capacity" and "shape" instead.

    Biology that the stock lacks is None. `catch_weight` and the two tables of discards are [fleets, ages].
    """

    state: Assessment
    count: int
    first_year: int
    window: Window
    selectivity_window: Window
    values: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    fecundity: Array | None = None
    fishing_before_spawning: Array | None = None
    mortality_before_spawning: Array | None = None
    catch_weight: Array | None = None
    discarded: Array | None = None
    discarded_weight: Array | None = None
    curve: Curve | None = None
    recruitment: str = "geometric_mean"  # what "typical_recruits" are, as in ForecastSettings; or "given" or "curve"
    recruitment_window: Window | None = None
    given_recruits: tuple[float, ...] = ()  # from the first year that has no estimate

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    @property
    def fleets(self) -> tuple[str, ...]:
        return tuple(fleet.name for fleet in self.state.fleets)

    @property
    def pattern(self) -> Array:
        """All fleets' pressure at a level of 1, [cases, ages]."""
        return np.add.reduce(self["shares"][..., None] * self["selectivity"], axis=1)  # type: ignore[no-any-return]

    @property
    def largest_pressure(self) -> float:
        """On the most fished age, in searches and as a target."""
        return LARGEST_SHARE if self.state.dynamics in PULSES else LARGEST_F

    def heaviest_f(self) -> Array:
        """Mean F at that pressure."""
        pattern = self.pattern
        pressure = self.largest_pressure * pattern / np.maximum.reduce(pattern, axis=1, keepdims=True)
        return self.state.mean_f(-np.log1p(-pressure) if self.state.dynamics == "harvest_rate" else pressure)

    def population(self) -> Population:
        state = self.state
        return Population(
            self.count,
            len(state.fleets),
            len(state.fbar_weights),
            DYNAMICS[state.dynamics],
            state.plus_group,
            self["natural"],
            self["selectivity"],
            self["shares"],
            state.fbar_weights,
            self.catch_weight,
            self.fecundity,
            self.fishing_before_spawning,
            self.mortality_before_spawning,
            FORMS[self.curve.form] if self.curve else FORMS["constant"],
            self._curve_values(),
            self.discarded,
            self.discarded_weight,
        )

    def _curve_values(self) -> Array:
        found, curve = np.zeros((self.count, 3)), self.curve
        if self.state.dynamics == "production":
            found[:, 0], found[:, 1], found[:, 2] = self["growth_rate"], self["capacity"], self["shape"]
        elif curve is None:
            found[:, 0] = self["typical_recruits"]
        elif not curve.is_mean:
            found[:, 0], found[:, 1] = kernel_parameters(curve.form == "beverton_holt", self["a"], self["b"])
        else:
            recruits, spawners, steepness = self["unfished_recruits"], self["unfished_spawners"], self["steepness"]
            if curve.form == "ricker":
                rate = 1.25 * np.log(5 * steepness)
                found[:, 0], found[:, 1] = recruits / spawners * np.exp(rate), rate / spawners
            else:
                scale = 4 * steepness * recruits
                found[:, 0], found[:, 1] = (1 - steepness) * spawners / scale, (5 * steepness - 1) / scale
        return found


def kernel_parameters(beverton_holt: bool | np.ndarray, a: Array, b: Array) -> tuple[Array, Array]:
    """The p and q of a Population, from the a and b of `fit_stock_recruit`."""
    return np.where(beverton_holt, 1 / a, a), np.where(beverton_holt, b / a, b)
