"""The typical year, and the state that a forecast starts from."""

from msgspec import Struct

from yearclass._core.advice.population import DYNAMICS, FORMS, LARGEST_F, LARGEST_SHARE, Population
from yearclass._core.advice.typical import TypicalYear
from yearclass._core.program import Array
from yearclass.advice.assessment.curve import Curve
from yearclass.advice.assessment.record import PULSES, Assessment
from yearclass.advice.basis.windows import Window


class Basis(Struct, eq=False):
    """The estimated `values` by name, with the cases along their first axis.

    A fleet's pressure is level × "shares" [cases, fleets] × "selectivity" [cases, fleets, ages]. The level is the
    harvest rate in a pulse, and otherwise the F of the most fished age. The other values are "natural" mortality, the
    "last_level" with a catch, the "survivors" at the start of `first_year` and, if they are estimated, its
    "first_recruits". Recruitment has "sd", and either "typical_recruits" or the values of `curve` and the "parents" of
    the first recruits to come. "production" dynamics have "growth_rate", "capacity" and "shape" instead.

    `year` has the biology, and all else that the estimates alone give; draws change only the `values`.
    """

    state: Assessment
    count: int
    first_year: int
    window: Window
    selectivity_window: Window
    year: TypicalYear
    values: dict[str, Array]
    notes: list[str]
    has_spawners: bool = True
    has_yield: bool = True
    curve: Curve | None = None
    recruitment: str = "geometric_mean"  # what "typical_recruits" are, as in ForecastSettings; or "given" or "curve"
    recruitment_window: Window | None = None
    mean_recruits: Array | None = None  # the arithmetic mean over that window
    given_recruits: tuple[float, ...] = ()  # from the first year that has no estimate

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    @property
    def largest_pressure(self) -> float:
        """On the most fished age, in searches and as a target."""
        return LARGEST_SHARE if self.state.dynamics in PULSES else LARGEST_F

    @property
    def catch_weight(self) -> Array | None:
        """[cases, fleets, ages]."""
        return self.year.catch_weight if self.has_yield else None

    @property
    def fecundity(self) -> Array | None:
        return self.year.fecundity if self.has_spawners else None

    def population(self) -> Population:
        state, year, values = self.state, self.year, self.values
        return Population(
            self.count,
            len(state.fleets),
            len(state.fbar_weights),
            DYNAMICS[state.dynamics],
            state.plus_group,
            values["natural"],
            values["selectivity"],
            values["shares"],
            state.fbar_weights,
            self.catch_weight,
            self.fecundity,
            year.fishing_share,
            year.natural_share,
            FORMS[self.curve.form if self.curve else "constant"],
            self._curve_values(),
            year.discarded if self.has_yield else None,
            year.discarded_weight,
        )

    def _curve_values(self) -> tuple[Array, ...]:
        if self.state.dynamics == "production":
            return self["growth_rate"], self["capacity"], self["shape"]
        if self.curve is None:
            return (self.values["typical_recruits"],)
        return Curve(self.curve.form, self.curve.lag, self.values).parameters()
