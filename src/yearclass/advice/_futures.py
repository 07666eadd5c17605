"""The futures of a stock, through which any plan of fishing can be run."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from yearclass._core.advice.forecast import NAMES, project
from yearclass._core.advice.population import CATCH, LEVEL, MEAN_F, Population
from yearclass._core.program import Array
from yearclass.advice.assessment.record import PULSES
from yearclass.advice.basis.record import Basis
from yearclass.advice.one_year import SHORT
from yearclass.exceptions import InputError
from yearclass.inference.lazy import lazy

Step = tuple[int, float | Array]  # what sets the fishing of a year, and its value: one for all the cases, or one each


class Futures:
    """Every case of `basis` over `horizon` years, without noise unless the arrays below are set as `project` has them."""

    multipliers: Array | None = None
    survival_noise: Array | None = None
    wander: Array | None = None

    def __init__(self, basis: Basis, horizon: int, population: Population | None = None) -> None:
        if basis.curve and basis.fecundity is None:
            raise InputError("years: the stock-recruit curve needs weights and maturity, and the window lacks them")
        self.basis, self.horizon, self.population = basis, horizon, population or basis.population()
        self.recruits: Array | None = None
        if "first_recruits" in basis.values or basis.given_recruits:
            self.recruits = np.full((basis.count, horizon), np.nan)
            start = int(basis.state.years[-1]) + 1 - basis.first_year
            given = basis.given_recruits[: max(horizon - start, 0)]
            self.recruits[:, start : start + len(given)] = given
            if "first_recruits" in basis.values:
                self.recruits[:, 0] = basis["first_recruits"]

    @lazy
    def heaviest_f(self) -> Array:
        return self.basis.heaviest_f()

    def step(self, target: tuple[str, float] | None) -> Step:
        """For a target of "f", "harvest_rate" or "catch". Without one the fishing is that of the last catch."""
        basis = self.basis
        if target is None:
            return LEVEL, basis["last_level"]
        name, value = target
        if name == "catch":
            if basis.catch_weight is None:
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
        most = self.heaviest_f[0] if name == "f" else self.basis.largest_pressure / self.basis.pattern[0].max()
        return not value > most * (1 + SHORT)

    def run(self, steps: Sequence[Step], fleet_levels: Array | None = None) -> dict[str, Array]:
        """Results [cases, years] by name, with "catch:NAME" for a fleet's, and "numbers" [cases, years, ages]."""
        basis, values = self.basis, np.empty((self.basis.count, self.horizon))
        for row, (_, value) in enumerate(steps):
            values[:, row] = value
        table, numbers, _ = project(
            self.population,
            basis["survivors"],
            bytes([kind for kind, _ in steps]),
            values,
            recruits=self.recruits,
            multipliers=self.multipliers,
            parents=basis.values.get("parents"),
            fleet_levels=fleet_levels,
            survival_noise=self.survival_noise,
            wander=self.wander,
        )
        found = dict(zip((*NAMES, *(f"catch:{name}" for name in basis.fleets)), table, strict=True))
        if basis.catch_weight is None:
            found = {name: found[name] for name in ("fbar", "ssb")}
        else:
            found["landings"] = found["catch"] - found["discards"]
            found["fbar_landings"] = found["fbar"] - found["fbar_discards"]
            del found["level"]
            if basis.state.dynamics in ("baranov", "pope"):
                del found["harvest_rate"]
        if basis.fecundity is None:
            del found["ssb"]
        found["numbers"] = numbers
        return found

    def shortfalls(self, steps: Sequence[Step], results: Mapping[str, Array]) -> NDArray[np.bool_]:
        """Where less is caught than was asked for, [cases, years]."""
        short = np.zeros((self.basis.count, self.horizon), dtype=bool)
        for row, (kind, value) in enumerate(steps):
            if kind == CATCH:
                short[:, row] = results["catch"][:, row] < value * (1 - SHORT)
        return short

    def usable(self, results: Iterable[Array], notes: list[str]) -> NDArray[np.intp] | slice:
        """The draws in which all the `results` are finite. It warns of the others."""
        count = self.basis.count
        finite = np.isfinite(np.concatenate([one.reshape(count, -1) for one in results], axis=1))
        if np.count_nonzero(finite) == finite.size:
            return slice(1, None)
        kept = finite.all(axis=1)
        if not kept[0]:
            raise InputError("the forecast is not finite at the estimates; see the notes of the fit")
        notes.append(f"{(~kept).sum()} of {count - 1} draws are left out as not finite: the intervals are too narrow.")
        return np.flatnonzero(kept)[1:]
