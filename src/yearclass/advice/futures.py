"""The futures of a stock, with or without chance, through which any plan of fishing can be run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from yearclass._core.population import CATCH, LEVEL, MEAN_F, Population
from yearclass._core.program import Array
from yearclass._core.projection import NAMES, project
from yearclass._engine.parameter_set import tempered
from yearclass._limits import whole_number
from yearclass.advice.assessment import PULSES, Assessment
from yearclass.advice.basis import Basis
from yearclass.advice.carried import carried_factors
from yearclass.advice.curve import Curve
from yearclass.advice.one_year import SHORT
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference import heavy_tails, streams

Step = tuple[int, float | Array]  # what sets the fishing of a year, and its value: one for all the cases, or one each
ALL_DRAWS = slice(1, None)
MOST_CELLS = 50_000_000
MOST_AXES = 300  # beyond this many, as with latent states, the responses are first reduced to as few as span them
SIGNED = ("shape", "deviation", "correlation")  # the values that are not drawn on the log scale


class Paths(Struct, eq=False):
    """`paths["ssb"]` is [cases, years], one of the `rows` of `table`; a fleet's catch is "catch:NAME"."""

    rows: Mapping[str, int]
    table: Array
    numbers: Array  # [cases, years, ages]
    finite: bool

    def __getitem__(self, name: str) -> Array:
        return self.table[self.rows[name]]

    @property
    def levels(self) -> Array:
        return self.table[NAMES.index("level")]


class Futures:
    """Every case of `basis` over `horizon` years. Three factors, as for `project`, can add noise."""

    multipliers: Array | None = None
    survival_noise: Array | None = None
    wander: Array | None = None

    def __init__(self, basis: Basis, horizon: int, population: Population | None = None) -> None:
        if basis.curve and not basis.has_spawners:
            raise InputError("years: the stock-recruit curve needs weights and maturity, and the window lacks them")
        self.basis, self.horizon, self.population = basis, horizon, population or basis.population()
        self.first_years, self.bycatch = basis.first_populations(horizon), _bycatch(basis)
        self.rows = _rows(basis)
        if basis.state.persistence:
            self.multipliers, self.survival_noise = carried_factors(basis, horizon)
        self.recruits: Array | None = None
        if "first_recruits" in basis.values or basis.given_recruits:
            self.recruits = np.full((basis.count, horizon), np.nan)
            for row, given in enumerate(basis.given_recruits, basis.first_assumed_year - basis.first_year):
                if 0 <= row < horizon:
                    self.recruits[:, row] = given
            if (estimates := basis.values.get("first_recruits")) is not None:
                self.recruits[:, : estimates.shape[1]] = estimates[:, :horizon]

    @property
    def heaviest_f(self) -> Array:
        """Of the estimates, or of each replicate; not of draws."""
        return self.basis.year.heaviest_f

    @property
    def fishes_before_spawning(self) -> bool:
        shares = (one.fishing_before_spawning for one in (self.population, *self.first_years))
        return any(share is not None and share.any() for share in shares)

    def step(self, target: tuple[str, float] | None) -> Step:
        """For a target of "f", "harvest_rate" or "catch". Without one the fishing is that of the last catch."""
        basis = self.basis
        if target is None and basis.state.weighted_fbar:
            return MEAN_F, basis.state.fbar[..., basis.state.row(basis.state.last_catch_year)].reshape(-1)
        if target is None:
            return LEVEL, basis["last_level"]
        name, value = target
        if name == "catch":
            if not basis.has_yield:
                raise InputError("a forecast by catch needs weights at age, and the window of years lacks them")
            return CATCH, value
        pulse = basis.state.dynamics in PULSES
        if name == "harvest_rate" and not pulse:
            raise InputError("harvest_rate is for models that take the catch in one pulse; give f instead")
        if not self.can_reach(value, name):
            heaviest = f"{'a harvest rate' if pulse else 'an F'} of over {basis.largest_pressure:g}"
            raise InputError(f"{name} = {value:g} would put {heaviest} on the most fished age")
        return MEAN_F if name == "f" else LEVEL, value

    def can_reach(self, value: float, name: str = "f") -> bool:
        """Whether a mean F or a harvest rate is within the range of fishing, in the first case."""
        basis, most = self.basis, self.heaviest_f.item(0)
        if name != "f":
            most = basis.largest_pressure / (basis["shares"][0] @ basis["selectivity"][0]).max()
        return not value > most * (1 + SHORT)

    def run(self, steps: Sequence[Step], fleet_levels: Array | None = None) -> Paths:
        basis = self.basis
        table, numbers, _, finite = project(
            self.population,
            basis.values["survivors"],
            steps,
            recruits=self.recruits,
            multipliers=self.multipliers,
            parents=basis.values.get("parents"),
            fleet_levels=fleet_levels,
            survival_noise=self.survival_noise,
            wander=self.wander,
            first_years=self.first_years,
            bycatch=self.bycatch,
            weighted=basis.state.weighted_fbar,
        )
        return Paths(self.rows, table, numbers, finite)

    def shortfalls(self, steps: Sequence[Step], paths: Paths) -> NDArray[np.bool_]:
        """Where less is caught than was asked for, [cases, years]."""
        short = np.zeros((self.basis.count, self.horizon), dtype=bool)
        for row, (kind, value) in enumerate(steps):
            if kind == CATCH:
                short[:, row] = paths["catch"][:, row] < value * (1 - SHORT)
        return short


def _rows(basis: Basis) -> dict[str, int]:
    """The results of the kernel that mean something for this stock."""
    names = (*NAMES, *(f"catch:{fleet.name}" for fleet in basis.state.fleets))
    known = {"level": False, "fbar": True, "ssb": basis.has_spawners}
    known["harvest_rate"] = basis.has_yield and basis.state.dynamics in PULSES
    return {name: row for row, name in enumerate(names) if known.get(name, basis.has_yield)}


def _bycatch(basis: Basis) -> list[tuple[int, float] | None]:
    """As `project` takes it. An F that is "last" or the "mean" is that of the first case."""
    state, given = basis.state, basis.settings.bycatch
    if not given:
        return []
    names = [fleet.name for fleet in state.fleets]
    if unknown := given.keys() - set(names):
        raise InputError(f"bycatch: {unknown_name('fleet', min(unknown), names)}")
    if state.dynamics in PULSES or not state.ages.size:
        raise InputError("bycatch is for models with ages and with F as a rate")
    if not any(share for name, share in zip(names, basis["shares"][0], strict=True) if name not in given):
        raise InputError("bycatch: no other fleet is left to take the advised catch")
    found: list[tuple[int, float] | None] = []
    for at, fleet in enumerate(state.fleets):
        fixed, pattern = given.get(fleet.name), basis["selectivity"][0, at]
        if fixed is None:
            found.append(None)
        elif fixed.catch is not None:
            if fixed.catch and not (basis.has_yield and pattern.any()):
                raise InputError(f"bycatch: {fleet.name!r} has no F or no weights in {basis.selectivity_window}")
            found.append((CATCH, fixed.catch))
        elif not state.mean_f(pattern) > 0:
            raise InputError(f"bycatch: {fleet.name!r} does not fish the ages of mean F; give it a catch")
        elif isinstance(fixed.f, str):
            rows = state.row(state.last_catch_year) if fixed.f == "last" else basis.selectivity_window.rows
            found.append((MEAN_F, float(np.atleast_2d(state.unchecked(fleets=(fleet,)).fbar)[0, rows].mean())))
        else:
            found.append((MEAN_F, fixed.f or 0.0))
    return found


def usable(table: Array, notes: list[str]) -> NDArray[np.intp] | slice:
    """The draws, after case 0, in which all of [quantities, cases, columns] is finite. It warns of the others."""
    kept = np.asarray(np.isfinite(table).all(axis=(0, 2)))
    if not kept[0]:
        raise InputError("the forecast is not finite at the estimates; see the notes of the fit")
    if kept.all():
        return ALL_DRAWS
    notes.append(f"{(~kept).sum()} of {len(kept) - 1} draws are left out as not finite: the intervals are too narrow.")
    return np.flatnonzero(kept)[1:]


def _believable(moves: Mapping[str, Array], curve: Curve | None) -> dict[str, Array]:
    """The moves in the logarithms of a basis's values, `tempered` for those that can be near 0.

    Such are an SD, Ricker's b, and both coefficients in Beverton and Holt's 1 / R = (1 / a) / S + b / a. Near a
    steepness of 1, a draw of log a would otherwise leave no recruits at all.
    """
    found = {name: tempered(one, power=2) if name.rpartition(":")[2] == "sd" else one for name, one in moves.items()}
    if curve is None or curve.is_mean:
        return found
    if curve.form == "ricker":
        found["b"] = tempered(moves["b"], power=1)
    elif curve.form == "beverton_holt":
        found["a"] = -tempered(-moves["a"], power=1)
        found["b"] = found["a"] + tempered(moves["b"] - moves["a"], power=1)
    return found


@dataclass(eq=False)
class Draws:
    """Makes Futures whose case 0 has the estimates and no noise, and whose other cases are the draws.

    The stock's state and its rates are drawn, not the parameters: from the normal distribution that the delta method
    gives their logarithms. So the draws agree with the fit's intervals, and none has a past that ends in collapse.
    """

    count: int
    seed: int
    parameters: bool = True
    recruitment: bool = True
    process: bool = True
    includes_variances = False

    def __post_init__(self) -> None:
        self.count, self.seed = whole_number(self.count, "draws", 0), whole_number(self.seed, "seed", 0)

    def futures(
        self, basis: Basis, horizon: int, basis_for: Callable[[Assessment], Basis], warnings: list[str]
    ) -> Futures:
        """`basis_for` made `basis` from its assessment."""
        if not self.count:
            return Futures(basis, horizon)
        state = basis.state
        if self.count * horizon * (len(state.ages) * (3 if state.noise else 1) + 4 * len(state.fleets)) > MOST_CELLS:
            raise InputError(f"{self.count:,} draws of {horizon} years would take too much memory; ask for fewer")
        with np.errstate(all="ignore"):
            values = {name: np.repeat(one, self.count + 1, axis=0) for name, one in basis.values.items()}
            if self.parameters:
                self._vary(basis, values, basis_for, warnings)
            futures = Futures(replace(basis, count=self.count + 1, values=values), horizon)
            if self.recruitment:
                self._add_recruitment(futures)
            if self.process:
                self._add_process(futures)
        return futures

    def normals(self, name: str, size: int) -> Array:
        noise = np.zeros((self.count + 1, size))
        if self.count:
            noise[1:] = streams.normals(self.seed, f"forecast.{name}", range(self.count), size)
        return noise

    def _vary(
        self, basis: Basis, values: dict[str, Array], basis_for: Callable[[Assessment], Basis], warnings: list[str]
    ) -> None:
        origin, found = basis.state.origin, basis.nearby()
        if origin is None or found is None:
            basis.notes.append("The assessment has no uncertainty, so the draws take its numbers and F as known.")
            return
        nearby, sensitivity = basis_for(found[0]), found[1]
        logs = {name: name.rpartition(":")[2] not in SIGNED for name in values}
        parts = [sensitivity.responses(nearby[name].reshape(nearby.count, -1), log=log) for name, log in logs.items()]
        responses = np.hstack([part for part, _ in parts])
        responses[:, ~np.isfinite(responses).all(axis=0)] = 0.0
        if len(responses) > max(MOST_AXES, responses.shape[1]):
            responses = np.asarray(np.linalg.qr(responses, mode="r"))
            responses *= np.where(np.diag(responses) < 0, -1.0, 1.0)[:, None]
        ends = np.cumsum([part.shape[1] for part, _ in parts])[:-1]
        moves = np.split(self.normals("parameters", len(responses)) @ responses, ends, axis=1)
        for name, change in _believable(dict(zip(logs, moves, strict=True)), basis.curve).items():
            change = change.reshape(values[name].shape)
            values[name] = values[name] * np.exp(change) if logs[name] else values[name] + change
            if bounds := origin.bounds(name):
                values[name] = values[name].clip(*bounds)
        if basis.state.dynamics in PULSES or basis.state.stated is not None:
            values["shares"] /= values["shares"].sum(axis=1, keepdims=True)
        self.includes_variances = sensitivity.includes_variances
        if any(flat.any() for _, flat in parts):
            warnings.append(
                "The forecast depends on parameters that the data do not determine. The draws hold them at their "
                "estimates, so the intervals are too narrow."
            )

    def _add_recruitment(self, futures: Futures) -> None:
        """The factors on a mean have a mean of 1, and those on a geometric mean or a median curve a median of 1."""
        basis, horizon = futures.basis, futures.horizon
        sd = basis.values.get("sd", np.zeros(basis.count))[:, None]
        if not sd[0, 0] > 0:
            basis.notes.append(
                "The model has no variation in recruitment or growth, so the intervals have none either."
            )
            return
        if basis.recruitment == "resample":
            basis.notes.append(f"The draws resample the recruitments of {basis.recruitment_window}.")
        else:
            how = "as the fit's does" if basis.carries_recruits else "independently from year to year"
            basis.notes.append(f"Future recruitment varies {how}, with a log SD of {sd[0, 0]:.2g}.")
        if basis.carries_recruits:
            central, drawn = futures.multipliers, carried_factors(basis, horizon, self.normals)[0]
            assert central is not None and drawn is not None
            futures.multipliers, factors = drawn, drawn / central
        else:
            futures.multipliers = factors = self._factors(basis, "recruitment", horizon)
        if futures.recruits is not None:
            estimated = basis["first_recruits"].shape[1] if "first_recruits" in basis.values else 0
            futures.recruits[:, estimated:] *= factors[:, estimated:]
        if ages := list(basis.assumed_ages):
            basis["survivors"][:, ages] *= self._factors(basis, "unseen recruitment", len(ages))

    def _factors(self, basis: Basis, name: str, years: int) -> Array:
        """On the recruits, [cases, years]."""
        factors = np.ones((basis.count, years))
        if basis.recruitment == "resample":
            past = basis["past_recruits"]
            chosen = streams.uniforms(self.seed, f"forecast.{name}", range(self.count), years) * past.shape[1]
            factors[1:] = np.take_along_axis(past[1:], chosen.astype(int), axis=1) / basis["typical_recruits"][1:, None]
        else:
            sd = basis["sd"][1:, None]
            of_mean = basis.curve.is_mean if basis.curve else basis.recruitment == "mean"
            normals = self.normals(name, years)[1:]
            if basis.curve and basis.state.noise:
                normals = heavy_tails.from_normals(normals, np.ravel(basis.state.noise.survival_tails)[0])
            factors[1:] = np.exp(sd * normals - (sd**2 / 2 if of_mean else 0.0))
        return factors

    def _add_process(self, futures: Futures) -> None:
        basis, noise = futures.basis, futures.basis.state.noise
        if noise is None:
            return
        shape = (basis.count, futures.horizon, len(noise.survival_sd))
        if basis.state.persistence:
            of_recruits = self.normals if self.recruitment else None
            futures.survival_noise = carried_factors(basis, futures.horizon, of_recruits, self.normals)[1]
        else:
            normals = self.normals("survival", shape[1] * shape[2]).reshape(shape)
            logs = noise.survival_sd * heavy_tails.from_normals(normals, noise.survival_tails)
            if basis.first_year <= basis.state.years[-1]:  # its numbers are estimates, with their own uncertainty
                logs[:, 0] = 0.0
            futures.survival_noise = np.exp(logs)
        if not noise.fishing_covariance.any():
            basis.notes.append(
                "The draws have the fitted process noise in survival. Selectivity and M are their means."
            )
            return
        variances, axes = np.linalg.eigh(noise.fishing_covariance)
        root = (axes * np.sqrt(variances.clip(min=0))) @ axes.T
        normals = self.normals("fishing", shape[1] * shape[2]).reshape(shape)
        steps = heavy_tails.from_normals(normals, noise.fishing_tails) @ root
        futures.wander = np.exp(steps.cumsum(axis=1))
        basis.notes.append("The draws have the fitted process noise: in survival, and as a random walk in F at age.")
