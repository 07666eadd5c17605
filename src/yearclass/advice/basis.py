"""What reference points and forecasts assume: the typical year, recruitment, and the numbers to start from."""

from contextlib import suppress
from numbers import Real

import numpy as np
from msgspec import Struct

from yearclass._core.population import DYNAMICS, FORMS, LARGEST_F, LARGEST_SHARE, LEVEL, Population
from yearclass._core.program import Array
from yearclass._core.projection import deaths, project
from yearclass._printing import number
from yearclass._words import some
from yearclass.advice.assessment import PULSES, Assessment, Dynamics, Sensitivity, Stated
from yearclass.advice.curve import Curve
from yearclass.advice.one_year import fish_one_year
from yearclass.advice.settings import ForecastSettings
from yearclass.advice.typical import Biology, TypicalYear, biology_of, stopped_fleets
from yearclass.advice.windows import DEFAULT_WINDOW, Means, Window, fishing_window
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.persistence import Persistence

DEFAULTS = ForecastSettings()
CHOICES = ("geometric_mean", "mean", "resample")
RECENT = 10  # the years that a state-space fit resamples: its recruitment has no level to return to


class Basis(Struct, eq=False):
    """The estimated `values` by name, with the cases along their first axis. `state` is corrected for Mohn's rho.

    A fleet's pressure is level × "shares" [cases, fleets] × "selectivity" [cases, fleets, ages]. The level is the
    harvest rate in a pulse, and otherwise the F of the most fished age. The other values are "natural" mortality, the
    "last_level" with a catch, the "survivors" at the start of `first_year`, and the "first_recruits" [cases, years] of
    those years from then on that have an estimate. Recruitment has "sd", and either "typical_recruits" or the values of
    `curve` and the "parents" of the first recruits to come. "production" dynamics have "growth_rate", "capacity" and
    "shape" instead. Where the fit's deviations go on, "survival:deviation" and "covariate:deviation" have the last.

    `year` has the biology, and all else that the estimates alone give; draws change only the `values`.
    """

    state: Assessment
    settings: ForecastSettings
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
    recruitment: str = (
        "geometric_mean"  # what "typical_recruits" are, as in ForecastSettings; "given", "curve", "median"
    )
    recruitment_window: Window | None = None
    mean_recruits: Array | None = None  # the arithmetic mean over that window
    given_recruits: tuple[float, ...] = ()  # from `first_assumed_year`
    at_benchmarks: bool = False  # whether it has the benchmarks that a model states, and not its forecast
    assumed_ages: tuple[int, ...] = ()  # the columns of the "survivors" that descend from assumed recruits
    carries_recruits: bool = False  # whether their deviations go on from the fit's

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    @property
    def largest_pressure(self) -> float:
        """On the most fished age, in searches and as a target."""
        return LARGEST_SHARE if self.state.dynamics in PULSES else LARGEST_F

    @property
    def catch_weight(self) -> Array | None:
        """[cases, fleets, ages]."""
        return self.year.biology.catch_weight if self.has_yield else None

    @property
    def fecundity(self) -> Array | None:
        return self.year.biology.fecundity if self.has_spawners else None

    @property
    def last_f(self) -> Array:
        """The plain mean F of the last year with a catch, [cases]."""
        state = self.state
        if state.stated is not None:
            return state.fbar[..., -1].reshape(-1)
        return state.mean_f(state.fishing_in(state.row(state.last_catch_year))).reshape(-1)

    @property
    def first_assumed_year(self) -> int:
        """The first year after the last catch whose recruits are not seen, nor set by `last_recruits`."""
        state = self.state
        if self.settings.last_recruits is not None:
            return state.years.item(-1) + 1
        return max(state.last_seen_year, state.last_catch_year) + 1

    def nearby(self) -> tuple[Assessment, Sensitivity] | None:
        """The assessment's, for only as many years as this reads, so that the cost is linear in the years."""
        state, window = self.state, self.recruitment_window
        parents = self.first_year - self.curve.lag if self.curve else self.first_year
        since = min(
            self.window.first, self.selectivity_window.first, parents, state.last_seen_year, state.last_catch_year
        )
        if state.persistence:  # a year's deviations are from what the years before it leave
            since, window = min(since, parents - 2), None if self.carries_recruits else window
        if window is None or window.first > state.last_seen_year - RECENT:
            return state.nearby(max(since if window is None else min(since, window.first), state.years.item(0)))
        return state.nearby(max(since, state.years.item(0)), recruits=True)

    def population(self, biology: Biology | None = None) -> Population:
        """Of the typical year, or with the `biology` of another."""
        state, typical, natural = self.state, self.year.biology, self.values["natural"]
        if biology is None:
            biology = typical
        else:
            natural = np.maximum(biology.natural + (natural - typical.natural), 0.0)  # a draw of M moves every year
        stated = state.stated and state.stated.benchmark
        return Population(
            self.count,
            len(state.fleets),
            len(state.fbar_weights),
            DYNAMICS[state.dynamics],
            state.plus_group,
            natural,
            self.values["selectivity"],
            self.values["shares"],
            state.fbar_weights,
            biology.catch_weight if self.has_yield else None,
            biology.fecundity if self.has_spawners else None,
            biology.fishing_share,
            biology.natural_share,
            FORMS[self.curve.form if self.curve else "constant"],
            self._curve_values(),
            biology.discarded if self.has_yield else None,
            biology.discarded_weight,
            *((stated.sexes, stated.recruit_shares, stated.measure, biology.stock_weight) if stated else ()),
        )

    @np.errstate(all="ignore")
    def first_populations(self, horizon: int) -> list[Population]:
        """Those of the first years of a forecast, as far as the data or the settings give them their own biology."""
        state, year, future = self.state, self.year, self.settings.future
        if not state.ages.size:
            return []
        if state.stated is not None:
            years = () if self.at_benchmarks else state.stated.future[:-1][:horizon]
            return [self.population(biology_of(one)) for one in years]
        last = self.first_year + horizon - 1
        biologies: list[Biology | None] = []
        for one in range(self.first_year, 1 + (min(last, state.last_biology_year) if future is None else last)):
            inputs = year.known_in(one) if future is None else year.stated_in(one, year.known_in(one), future)
            biologies.append(year.combined(year.inputs | inputs, Means(state)) if inputs else None)
        while biologies and biologies[-1] is None:
            biologies.pop()
        return [self.population(biology) for biology in biologies]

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


@np.errstate(all="ignore")
def basis_of(
    state: Assessment, settings: ForecastSettings = DEFAULTS, first_year: int | None = None, *, benchmarks: bool = False
) -> Basis:
    """`first_year` is that of a forecast: from the one after the last catch to the default, `next_year`.

    With `benchmarks` it is for reference points, where a model states other years for those than for its forecast.
    """
    check_adjustments(settings)
    if state.stated is not None:
        return _stated_basis(state, state.stated, settings, benchmarks)
    notes: list[str] = []
    life, fishing, landed = _windows(state, settings, notes)
    stopped = stopped_fleets(state, fishing, None if settings.selectivity_years is None else fishing.last)
    if stopped:
        notes.append(f"Fleets that have stopped take no catch: {some(state.fleets[at].name for at in stopped)}.")
    year = TypicalYear(
        state, life, fishing, landed, stopped, settings.discard_survival, _after_closures(state, settings, fishing)
    )
    if not np.count_nonzero(year.heaviest_f):
        raise InputError("the ages of mean F are not fished in the window of years; change fbar_ages or the years")
    if settings.mohn_rho:
        state = _corrected(state, float(settings.mohn_rho), notes)
    natural = np.empty(year.pattern.shape)
    natural[:] = year.biology.natural
    values = {"shares": year.shares, "selectivity": year.selectivity, "natural": natural}
    first_year = next_year(state) if first_year is None else first_year
    basis = Basis(state, settings, year.count, first_year, life, fishing, year, values, notes)
    values["last_level"] = _last_level(basis)
    basis.has_spawners = not np.isnan(year.biology.fecundity.reshape(-1)[: natural.shape[1]].sum())
    basis.has_yield = not np.isnan(year.biology.catch_weight[0].sum())
    notes += year.means.notes
    if year.biology.discarded is not None and basis.has_yield:
        notes.append(f"The catch is landings plus discards, with the mean landed fraction of {landed}.")
    if settings.discard_survival:
        _note_survival(basis)
    if state.ages.size:
        _add_recruitment(basis)
    else:
        values |= {name: np.reshape(growth, basis.count) for name, growth in state.growth.items()}
        if "recruits" in values:
            values["typical_recruits"] = values.pop("recruits")
    _add_start(basis)
    if state.persistence:
        _add_deviations(basis, state.persistence)
    return basis


def _add_deviations(basis: Basis, carried: Persistence) -> None:
    row = basis.first_year - basis.state.years.item(0)
    basis.values["survival:deviation"] = carried.deviations[:, min(row, len(basis.state.years) - 1)]
    if carried.year_correlation[:, 0 if basis.carries_recruits else 1 :].any():
        basis.notes.append("The fit's last deviations in numbers go on into the future, and fade as their AR(1) does.")
    if carried.covariate is None:
        return
    if basis.carries_recruits:
        basis.values["covariate:deviation"] = carried.covariate[:, min(row, carried.covariate.shape[1] - 1) :]
        basis.notes.append(
            "The covariate of recruitment goes on as its fitted process in a forecast"
            + (", with its effect taken at the last spawning biomass" if carried.is_limiting else "")
            + ". Reference points take it at the mean of its observations."
        )
    else:
        basis.notes.append("Recruitment is set aside from the model's own, so its covariate is not used.")


def _stated_basis(state: Assessment, stated: Stated, settings: ForecastSettings, benchmarks: bool) -> Basis:
    """The model's own benchmarks or projection take the place of the windows of years."""
    given = [name for name in settings.__struct_fields__ if np.any(getattr(settings, name) != getattr(DEFAULTS, name))]
    if unused := [name for name in given if name not in ("recruitment", "recruitment_years")]:
        raise InputError(
            f"{unused[0]} is not for a StockSynthesis model, whose own benchmarks and projection set its future; "
            "change those, in the model or in yc.synthesis.management(fit, benchmarks=..., projection=...)"
        )
    life, fishing = (
        Window.of(years, "years", state.years) for years in (stated.biology_years, stated.selectivity_years)
    )
    population = stated.benchmark if benchmarks else stated.future[-1]
    year = TypicalYear.stated(state, life, population)
    values = {"shares": year.shares, "selectivity": year.selectivity, "natural": year.biology.natural}
    notes = [
        f"Biology, selectivity and shares of F are those of the model's {'benchmarks' if benchmarks else 'projection'}."
    ]
    if not benchmarks:
        notes.append(f"F is the model's own: {stated.spec.titles['fbar']}. Catches are all that is killed.")
    basis = Basis(
        state, settings, year.count, next_year(state), life, fishing, year, values, notes, at_benchmarks=benchmarks
    )
    values["last_level"] = _last_level(basis)
    _add_recruitment(basis)
    if benchmarks and basis.curve:
        values["unfished_spawners"] = stated.unfished_spawners
    _add_start(basis)
    return basis


def _windows(state: Assessment, settings: ForecastSettings, notes: list[str]) -> tuple[Window, Window, Window]:
    """Those of biology, of selectivity and of the landed fraction."""
    if not state.ages.size:
        for name in ("recruitment", "last_recruits", "mohn_rho", "future", "discard_survival"):
            if getattr(settings, name) is not None and np.any(getattr(settings, name) != getattr(DEFAULTS, name)):
                raise InputError(f"{name} is for models with ages, and this one has none")
        if settings.has_windows:
            notes.append("The model has no biology by year, so the years given are not used.")
        window = fishing_window(state, None, None, notes, length=1)
        return window, window, window
    given = None if settings.years is None else Window.of(settings.years, "years", state.years)
    life = landed = given or Window.ending(state.last_catch_year, DEFAULT_WINDOW, state.years)
    fishing = fishing_window(state, settings.selectivity_years, given, notes)
    if settings.landed_years is not None:
        landed = Window.of(settings.landed_years, "landed_years", state.years)
    if fishing == life:
        notes.append(f"Selectivity, the fleets' shares, M, weights and maturity are the means of {life}.")
    else:
        notes.append(f"M, weights and maturity are the means of {life}, and selectivity that of {fishing}.")
    return life, fishing, landed


def _after_closures(state: Assessment, settings: ForecastSettings, fishing: Window) -> dict[int, Window]:
    """Among several cases, the years of selectivity that those without fishing at the end would have if alone."""
    if state.cases is None or any(fleet.fishing.ndim < 3 for fleet in state.fleets):
        return {}
    found = {}
    for case in np.flatnonzero(np.einsum("cya->c", state.pressure_in(state.row(fishing.last))) == 0).tolist():
        alone = state.unchecked(fleets=tuple(fleet._replace(fishing=fleet.fishing[case]) for fleet in state.fleets))
        with suppress(InputError):  # it has no pattern of fishing, and its results are NaN
            found[case] = _windows(alone, settings, [])[1]
    return found


def _last_level(basis: Basis) -> Array:
    """The level of fishing that gives the mean F, or in a pulse the harvest rate, of the last year with a catch."""
    state = basis.state
    if state.dynamics in PULSES or state.stated is not None:
        return state.harvest_rates(state.row(state.last_catch_year)).sum(axis=-2).reshape(-1) * np.ones(basis.count)
    return basis.last_f / state.mean_f(basis.year.pattern)


def _note_survival(basis: Basis) -> None:
    future = basis.settings.future
    if basis.year.biology.discarded is None and not (future and future.landed_fraction):
        raise InputError("discard_survival: the stock has no discards in the window of years")
    basis.notes.append(
        f"{100 * basis.settings.discard_survival:.3g}% of the discards survive. The assessment's discards are taken as "
        "the dead ones, and F counts only those; the catch and the discards of the forecast include the survivors."
    )


def check_adjustments(settings: ForecastSettings) -> None:
    rho, recruits, survival = settings.mohn_rho, settings.last_recruits, settings.discard_survival
    if rho == "retrospective":
        raise InputError('mohn_rho can be "retrospective" only in advice from a fit; here give a number, such as 0.3')
    if not (isinstance(rho, float | Real) and -1 < rho < 100):
        raise InputError(f"mohn_rho must be a number above -1, such as 0.3, not {rho!r}")
    if not (recruits is None or recruits == "typical" or (isinstance(recruits, Real) and 0 < recruits < np.inf)):
        raise InputError(f'last_recruits must be "typical" or a number of recruits above 0, not {recruits!r}')
    if not (isinstance(survival, float | Real) and 0 <= survival < 1):
        raise InputError(f"discard_survival must be a share from 0 to under 1, such as 0.4, not {survival!r}")


def _corrected(state: Assessment, rho: float, notes: list[str]) -> Assessment:
    """The numbers from the last catch on are divided by 1 + rho, and F at each age is solved again from that catch."""
    year, one = state.last_catch_year, np.ones(1)
    row = state.row(year)
    fishing, caught, _ = state.deaths_in(row)
    numbers = state.numbers.copy()
    numbers[..., row.start :, :] /= 1 + rho
    cells = (np.broadcast_to(table[..., row, :], caught.shape) for table in (numbers, state.natural_mortality))
    fish, natural = (table.reshape(-1, 1) for table in cells)
    dynamics: Dynamics = "baranov" if state.dynamics == "baranov" else "pope"  # a pulse is Pope's catch, in F
    solved = fish_one_year(fish, natural, one, one, fbar_weights=one, catch=caught.ravel(), dynamics=dynamics).fbar
    after, before = solved.reshape(fishing.shape), state.pressure_in(row)
    if state.dynamics == "harvest_rate":
        after = -np.expm1(-after)
    by_age = np.where(before > 0, after / before, 1.0)
    overall = np.where(before.any(axis=-1), after.max(axis=-1) / before.max(axis=-1), 1.0)
    later = state.years >= year
    fleets = tuple(
        fleet._replace(
            fishing=fleet.fishing * np.where(later[:, None], by_age, 1.0),
            level=None if fleet.level is None else fleet.level * np.where(later, overall, 1.0),
        )
        for fleet in state.fleets
    )
    years = f"{year}" if year == state.years[-1] else f"{year}-{state.years[-1]}"
    notes.append(f"The numbers of {years}, recruits included, are divided by 1 + Mohn's rho, {1 + rho:.3g}.")
    notes.append(f"F in {year} is solved again from the catch at age, with the adjusted numbers.")
    return state.unchecked(numbers=numbers, fleets=fleets)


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


def _add_recruitment(basis: Basis) -> None:
    state, choice, years = basis.state, basis.settings.recruitment, basis.settings.recruitment_years
    given = check_recruitment(choice)
    if given and np.ndim(np.array(choice)):
        basis.given_recruits, choice, first = given, None, basis.first_assumed_year
        basis.notes.append(
            f"Recruitment is given for {first}-{first + len(given) - 1}: {'; '.join(map(number, given))}."
        )
    if state.unseen_recruits:
        unseen = some(state.years[~state.recruits_seen].tolist())
        basis.notes.append(f"No data have seen the recruits of {unseen}, so they are assumed, and are in no mean.")
    carried = state.persistence
    basis.carries_recruits = bool(carried and carried.carries_recruits and choice is None and years is None)
    if carried and basis.carries_recruits and carried.median_recruits is not None:
        basis.recruitment = "median"
        basis.recruitment_window = Window.ending(
            state.last_seen_year, max(state.last_seen_year + 1 - carried.since, 1), state.years
        )
        basis.values |= {"typical_recruits": carried.median_recruits, "sd": carried.sd[:, 0]}
        basis.mean_recruits = carried.median_recruits * np.exp(carried.sd[:, 0] ** 2 / 2)
        basis.notes.append(
            f"Future recruitment varies about the model's own median, that of {basis.recruitment_window}."
        )
        return
    if state.curve is not None and choice is None:
        if years is not None:
            raise InputError(
                "recruitment_years is for models without a stock-recruit curve, and this one has a curve; to set the "
                'curve aside, give recruitment="geometric_mean" or "mean" too'
            )
        _add_curve(basis, state.curve)
        return
    if choice is None:
        basis.recruitment = "resample" if state.noise else "geometric_mean"
    else:
        basis.recruitment = choice if isinstance(choice, str) else "given"
    basis.recruitment_window = window = _recruitment_window(state, basis.settings)
    recruits = np.ascontiguousarray(np.asarray(state.recruitment)[..., window.rows]).reshape(basis.count, -1)
    complete = np.minimum.reduce(recruits, axis=None) > 0
    typical, basis.values["sd"], mean = _moments(recruits, complete)
    if basis.recruitment == "given":
        basis.values["typical_recruits"] = np.full(basis.count, given[0])
        basis.notes.append(f"Future recruitment is given as {number(given[0])}.")
        return
    if np.isnan(mean[0]) and state.failure is None and state.cases is None:
        raise InputError(f"recruitment_years: there is no estimate of recruitment in {window}")
    arithmetic = basis.recruitment == "mean"
    basis.values["typical_recruits"], basis.mean_recruits = mean if arithmetic else typical, mean
    if basis.recruitment == "resample":
        basis.values["past_recruits"] = recruits if complete else recruits[:, ~np.isnan(recruits[0])]
    basis.notes.append(
        f"{'Later' if given else 'Future'} recruitment is the {'arithmetic' if arithmetic else 'geometric'} mean of "
        f"{window}{'' if complete or arithmetic else ', less those without recruits'}."
    )


def _recruitment_window(state: Assessment, settings: ForecastSettings) -> Window:
    """It ends with the last recruits that were seen, or before."""
    seen = state.last_seen_year
    if settings.recruitment_years is None:
        return Window.ending(seen, RECENT if state.noise else len(state.years), state.years)
    window = Window.of(settings.recruitment_years, "recruitment_years", state.years)
    if window.first > seen:
        raise InputError(f"recruitment_years: there is no estimate of recruitment in {window}; the last is of {seen}")
    return window if window.last <= seen else Window.ending(seen, seen + 1 - window.first, state.years)


def _moments(recruits: Array, complete: bool) -> tuple[Array, Array, Array]:
    """Of [cases, years]: the geometric mean and the log SD of those above 0, and the mean."""
    logs, years = np.log(recruits), recruits.shape[1]
    if complete:
        centre, mean = (np.einsum("cy->c", values) / years for values in (logs, recruits))
        logs -= centre[:, None]
        return np.exp(centre), np.sqrt(np.einsum("cy,cy->c", logs, logs) / max(years - 1, 1)), mean
    positive = recruits > 0
    count, mean = positive.sum(axis=1), np.nansum(recruits, axis=1) / (~np.isnan(recruits)).sum(axis=1)
    centre = logs.sum(axis=1, where=positive) / count
    squares = ((logs - centre[:, None]) ** 2).sum(axis=1, where=positive)
    return np.where(count > 0, np.exp(centre), mean), np.sqrt(squares / np.maximum(count - 1, 1)), mean


def _add_curve(basis: Basis, curve: Curve) -> None:
    state = basis.state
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


def _add_start(basis: Basis) -> None:
    """A year that the assessment has numbers for starts from those. A later one has the survivors of the last."""
    state, count, values = basis.state, basis.count, basis.values
    if state.dynamics == "production":
        biomass = state.numbers[..., state.row(basis.first_year - 1), 0]
        values["survivors"] = project(basis.population(), biomass, [(LEVEL, values["last_level"])] * 2)[1][:, 1]
        return
    last = state.years.item(-1)
    year = min(basis.first_year, last)
    row = state.row(year).start
    numbers = state.numbers[..., row, :].reshape(count, -1).copy()
    if state.unseen_recruits:
        _assume_unseen(basis, numbers, year)
    recruits = _last_recruits(basis, year)
    if year == basis.first_year:
        estimates = state.numbers[..., row : state.row(state.last_seen_year).stop, 0].reshape(count, -1)
        if recruits is not None:
            estimates = np.column_stack([recruits, estimates[:, 1:]])
        if estimates.size:
            values["first_recruits"] = estimates
        numbers[:, 0] = 0.0
        values["survivors"] = numbers
        return
    if recruits is not None:
        numbers[:, 0] = recruits
    natural, pressure = np.empty((2, *numbers.shape))
    natural[:], pressure[:] = state.natural_mortality[..., row, :], state.pressure_in(state.row(year))[..., 0, :]
    if year > state.last_catch_year:
        natural = np.where(np.isnan(natural), values["natural"], natural)
    values["survivors"] = deaths(DYNAMICS[state.dynamics], state.plus_group, numbers, natural, pressure, state.sexes)[2]


def _assume_unseen(basis: Basis, numbers: Array, year: int) -> None:
    """Give the cohorts that no data have seen the assumed recruitment, in the `numbers` [cases, ages] of `year`.

    Under a model's own curve or median they have that already.
    """
    state, ages = basis.state, []
    for born in range(max(state.last_seen_year + 1, year + 2 - numbers.shape[1]), min(year + 1, basis.first_year)):
        fitted = state.numbers[..., state.row(born).start, 0]
        if 0 <= (listed := born - basis.first_assumed_year) < len(basis.given_recruits):
            recruits = np.full(basis.count, basis.given_recruits[listed])
        elif basis.curve is None and not basis.carries_recruits:
            recruits = basis["typical_recruits"]
            ages.append(basis.first_year - born)
        else:
            continue
        survival = 1.0 if born == year else np.where(fitted > 0, numbers[:, year - born] / fitted, 0.0)
        numbers[:, year - born] = recruits * survival
    basis.assumed_ages = tuple(age for age in ages if age < numbers.shape[1] - 1)


def _last_recruits(basis: Basis, year: int) -> Array | None:
    """What the settings put in place of the recruits of `year`."""
    given = basis.settings.last_recruits
    if given is None:
        return None
    if given == "typical" and basis.curve:
        raise InputError('last_recruits: a curve has no "typical" recruitment; give a number, or choose recruitment')
    if given == "typical" and year > basis.state.last_seen_year:
        return None
    recruits = basis["typical_recruits"] if given == "typical" else np.full(basis.count, given)
    basis.notes.append(f"The estimate of recruitment in {year} is replaced by {number(recruits[0])}.")
    return recruits
