"""What reference points and forecasts assume: the typical year, recruitment, and the numbers to start from."""

from numbers import Real

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from yearclass._core.population import DYNAMICS, FORMS, LARGEST_F, LARGEST_SHARE, LEVEL, Population
from yearclass._core.program import Array
from yearclass._core.projection import TypicalYear, deaths, project, recruit_moments
from yearclass._printing import number
from yearclass.advice.assessment import PULSES, Assessment, Dynamics
from yearclass.advice.curve import Curve
from yearclass.advice.one_year import fish_one_year
from yearclass.advice.settings import ForecastSettings
from yearclass.advice.windows import DEFAULT_WINDOW, Window, fishing_window, gap_notes
from yearclass.exceptions import InputError, unknown_name

DEFAULTS = ForecastSettings()
CHOICES = ("geometric_mean", "mean", "resample")
RECENT = 10  # the years that a state-space fit resamples: its recruitment has no level to return to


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


def next_year(state: Assessment) -> int:
    """The first year that the assessment has no F for."""
    last = state.years.item(-1)
    unfished = last > state.last_catch_year and np.isnan(state.pressure_in(state.row(last))).all()
    return last if unfished else last + 1


def basis_of(state: Assessment, settings: ForecastSettings = DEFAULTS, first_year: int | None = None) -> Basis:
    """`first_year` is that of a forecast: from the one after the last catch to the default, `next_year`."""
    check_adjustments(settings)
    first_year = next_year(state) if first_year is None else first_year
    notes: list[str] = []
    if state.ages.size:
        given = None if settings.years is None else Window.of(settings.years, "years", state.years)
        window = landed = given or Window.ending(state.last_catch_year, DEFAULT_WINDOW, state.years)
        fishing = fishing_window(state, settings.selectivity_years, given, notes)
        if settings.landed_years is not None:
            landed = Window.of(settings.landed_years, "landed_years", state.years)
        if fishing == window:
            notes.append(f"Selectivity, the fleets' shares, M, weights and maturity are the means of {window.text}.")
        else:
            notes.append(f"M, weights and maturity are the means of {window}, and selectivity that of {fishing}.")
    elif settings.mohn_rho or settings.last_recruits is not None or settings.recruitment is not None:
        raise InputError("recruitment, last_recruits and mohn_rho are for models with ages, and this one has none")
    else:
        window = fishing = landed = fishing_window(state, None, None, notes, length=1)
        notes += ["The model has no biology by year, so the years given are not used."] * any(
            years is not None for years in astuple(settings)[:4]
        )
    basis = _averaged(state, first_year, window, fishing, landed, notes)
    if state.ages.size:
        add_recruitment(basis, settings)
    else:
        basis.values |= {name: np.reshape(values, basis.count) for name, values in state.growth.items()}
        if "recruits" in basis.values:
            basis.values["typical_recruits"] = basis.values.pop("recruits")
    add_start(basis, settings)
    return basis


def _averaged(
    state: Assessment, first_year: int, window: Window, fishing: Window, landed: Window, notes: list[str]
) -> Basis:
    """The windows are those of biology, of selectivity and of the landed fraction."""
    spans, start = (window.rows, fishing.rows, landed.rows), state.years.item(0)
    year = TypicalYear(state, DYNAMICS[state.dynamics], *spans, state.last_catch_year - start, first_year - 1 - start)
    if not year.is_fished:
        raise InputError("the ages of mean F are not fished in the window of years; change fbar_ages or the years")
    values = {"shares": year.shares, "selectivity": year.selectivity, "natural": year.natural}
    values["last_level"], values["survivors"] = year.last_level, year.survivors
    basis = Basis(state, len(year.shares), first_year, window, fishing, year, values, notes)
    basis.has_spawners, basis.has_yield = not year.lacks_fecundity, not year.lacks_catch_weight
    notes += dict.fromkeys(gap_notes(year, state))
    if year.has_discards and basis.has_yield:
        notes.append(f"The catch is landings plus discards, with the mean landed fraction of {landed}.")
    return basis


def check_recruitment(choice: object) -> tuple[float, ...]:
    """The numbers that are given, if any."""
    if choice is None or (isinstance(choice, str) and choice in CHOICES):
        return ()
    if isinstance(choice, str):
        raise InputError(f"recruitment: {unknown_name('choice', choice, CHOICES)}")
    items = np.array(choice, dtype=object)
    if (
        items.ndim > 1
        or not items.size
        or not all(isinstance(one, Real) and 0 <= float(one) < np.inf for one in items.flat)
    ):
        words = ", ".join(map(repr, CHOICES))
        raise InputError(f"recruitment must be {words}, a number of recruits or a list of them, not {choice!r}")
    return tuple(map(float, items.flat))


def add_recruitment(basis: Basis, settings: ForecastSettings) -> None:
    state, choice, years = basis.state, settings.recruitment, settings.recruitment_years
    given = () if choice is None else check_recruitment(choice)
    listed = bool(given) and np.ndim(choice) > 0  # type: ignore[arg-type]
    if listed:
        basis.given_recruits, choice, first = given, None, int(state.years[-1]) + 1
        basis.notes.append(
            f"Recruitment is given for {first}-{first + len(given) - 1}: {'; '.join(map(number, given))}."
        )
    if state.curve is not None and choice is None:
        if years is not None:
            raise InputError(
                "recruitment_years is for models without a stock-recruit curve, and this one has a curve; to set the "
                'curve aside, give recruitment="geometric_mean" or "mean" too'
            )
        _add_curve(basis)
        return
    if years is not None:
        window = Window.of(years, "recruitment_years", state.years)
    else:
        window = Window.ending(state.years.item(-1), RECENT if state.noise else len(state.years), state.years)
    kind = "resample" if state.noise else "geometric_mean"
    basis.recruitment = kind = kind if choice is None else choice if isinstance(choice, str) else "given"
    basis.recruitment_window = window
    typical, basis.values["sd"], mean, gaps = recruit_moments(state.numbers, window.rows)
    if kind == "given":
        basis.values["typical_recruits"] = np.full(basis.count, given[0])
        basis.notes.append(f"Future recruitment is given as {number(given[0])}.")
        return
    if gaps and np.isnan(mean[0]) and state.failure is None and state.cases is None:
        raise InputError(f"recruitment_years: there is no estimate of recruitment in {window}")
    basis.values["typical_recruits"], basis.mean_recruits = mean if kind == "mean" else typical, mean
    if kind == "resample":
        recruits = state.numbers[..., window.rows, 0].reshape(basis.count, -1)
        basis.values["past_recruits"] = recruits[:, ~np.isnan(recruits[0])] if gaps else recruits
    basis.notes.append(
        f"{'Later' if listed else 'Future'} recruitment is the {'arithmetic' if kind == 'mean' else 'geometric'} "
        f"mean of {window.text}{', less those without recruits' if gaps and kind != 'mean' else ''}."
    )


def _add_curve(basis: Basis) -> None:
    state, curve = basis.state, basis.state.curve
    assert curve is not None
    basis.curve, basis.recruitment = curve, "curve"
    basis.values |= {name: np.reshape(values, basis.count) for name, values in curve.values.items()}
    stop = basis.first_year - int(state.years[0])
    parents = state.spawners_in(slice(max(stop - curve.lag, 0), stop)) if curve.lag else None
    if parents is not None:
        parents = parents.reshape(basis.count, -1)
        short = curve.lag - parents.shape[1]  # the first year stands for those before it
        basis.values["parents"] = np.pad(parents, ((0, 0), (short, 0)), mode="edge") if short else parents
    kind = "mean" if curve.is_mean else "median"
    basis.notes.append(f"Future recruitment follows the model's stock-recruit curve, which gives its {kind}.")


def check_adjustments(settings: ForecastSettings) -> None:
    rho, recruits = settings.mohn_rho, settings.last_recruits
    if not (isinstance(rho, (float, Real)) and -1 < rho < 100):
        raise InputError(f"mohn_rho must be a number above -1, such as 0.3, not {rho!r}")
    if not (recruits is None or recruits == "typical" or (isinstance(recruits, Real) and 0 < recruits < np.inf)):
        raise InputError(f'last_recruits must be "typical" or a number of recruits above 0, not {recruits!r}')


def add_start(basis: Basis, settings: ForecastSettings) -> None:
    """A year that the assessment has numbers for starts from those, recruits included. A later one has survivors."""
    state, count, values = basis.state, basis.count, basis.values
    adjusted = bool(settings.mohn_rho) or settings.last_recruits is not None
    if state.dynamics == "production":
        biomass = state.numbers[..., state.row(basis.first_year - 1), 0]
        values["survivors"] = project(basis.population(), biomass, [(LEVEL, values["last_level"])] * 2)[1][:, 1]
    elif basis.first_year <= state.years.item(-1):
        numbers = state.numbers[..., state.row(basis.first_year), :].reshape(count, -1)
        numbers = _adjusted(basis, numbers, settings, basis.first_year) if adjusted else numbers.copy()
        values["first_recruits"], numbers[:, 0] = numbers[:, 0].copy(), 0.0
        values["survivors"] = numbers
    elif adjusted:
        _refish(basis, settings, state.row(basis.first_year - 1))


def _adjusted(basis: Basis, numbers: Array, settings: ForecastSettings, year: int) -> Array:
    numbers, recruits = numbers / (1 + settings.mohn_rho), settings.last_recruits
    if settings.mohn_rho:
        basis.notes.append(f"The numbers of {year} are divided by 1 + Mohn's rho, {1 + settings.mohn_rho:.3g}.")
    if recruits == "typical" and basis.curve:
        raise InputError('last_recruits: a curve has no "typical" recruitment; give a number, or choose recruitment')
    if recruits is not None:
        numbers[:, 0] = basis["typical_recruits"] if recruits == "typical" else recruits
        basis.notes.append(f"The estimate of recruitment in {year} is replaced by {number(numbers[0, 0])}.")
    return numbers


def _refish(basis: Basis, settings: ForecastSettings, row: slice) -> None:
    """Adjust the last year's numbers. With Mohn's rho, F at each age is then solved again from its catch."""
    state, count, year = basis.state, basis.count, basis.first_year - 1
    fitted = state.numbers[..., row, :].reshape(count, -1)
    fishing, caught, _ = state.deaths_in(row).reshape(3, count, -1)
    natural = np.broadcast_to(state.natural_mortality[..., row, :][..., 0, :], fitted.shape)
    dynamics: Dynamics = "baranov" if state.dynamics == "baranov" else "pope"  # a pulse is Pope's catch, in F
    one = np.ones(1)
    if settings.mohn_rho and year <= state.last_catch_year:
        cells = (fitted / (1 + settings.mohn_rho)).reshape(-1, 1), natural.reshape(-1, 1)
        solved = fish_one_year(*cells, one, one, fbar_weights=one, catch=caught.ravel(), dynamics=dynamics)
        before, fishing = state.mean_f(fishing), solved.fbar.reshape(count, -1)
        ratio = np.divide(state.mean_f(fishing), before, out=np.ones(count), where=before > 0)
        basis.values["last_level"] = basis["last_level"] * ratio
        basis.notes.append(f"F in {year} is solved again from the catch at age, with the adjusted numbers.")
    numbers = _adjusted(basis, fitted, settings, year)
    basis.values["survivors"] = deaths(DYNAMICS[dynamics], state.plus_group, numbers, natural, fishing)[2]
