"""The futures of a stock, through which any plan of fishing can be run."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from yearclass._core.advice.forecast import NAMES, project
from yearclass._core.advice.population import CATCH, LEVEL, MEAN_F, Population
from yearclass._core.program import Array
from yearclass.advice.assessment.record import PULSES
from yearclass.advice.basis.record import Basis
from yearclass.advice.one_year import SHORT
from yearclass.exceptions import InputError

Step = tuple[int, float | Array]  # what sets the fishing of a year, and its value: one for all the cases, or one each
ALL_DRAWS = slice(1, None)


class Paths(Struct, eq=False):
    """`paths["ssb"]` is [cases, years], one of the `rows` of `table`; a fleet's catch is "catch:NAME"."""

    rows: Mapping[str, int]
    table: Array
    numbers: Array  # [cases, years, ages]
    finite: bool

    def __getitem__(self, name: str) -> Array:
        return self.table[self.rows[name]]


class Futures:
    """Every case of `basis` over `horizon` years. There is no noise unless these three are set, as for `project`."""

    multipliers: Array | None = None
    survival_noise: Array | None = None
    wander: Array | None = None

    def __init__(self, basis: Basis, horizon: int, population: Population | None = None) -> None:
        if basis.curve and not basis.has_spawners:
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

    @property
    def heaviest_f(self) -> Array:
        """Of the estimates, or of each replicate; not of draws."""
        return self.basis.year.heaviest_f

    def step(self, target: tuple[str, float] | None) -> Step:
        """For a target of "f", "harvest_rate" or "catch". Without one the fishing is that of the last catch."""
        basis = self.basis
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
        )
        state = basis.state
        fleets = tuple([fleet.name for fleet in state.fleets])
        return Paths(
            _rows(fleets, basis.has_yield, basis.has_spawners, state.dynamics in PULSES), table, numbers, finite
        )

    def shortfalls(self, steps: Sequence[Step], paths: Paths) -> NDArray[np.bool_]:
        """Where less is caught than was asked for, [cases, years]."""
        short = np.zeros((self.basis.count, self.horizon), dtype=bool)
        for row, (kind, value) in enumerate(steps):
            if kind == CATCH:
                short[:, row] = paths["catch"][:, row] < value * (1 - SHORT)
        return short


@lru_cache(maxsize=64)
def _rows(fleets: tuple[str, ...], has_yield: bool, has_spawners: bool, pulse: bool) -> dict[str, int]:
    """The results of the kernel that mean something for such a stock."""
    names = (*NAMES, *(f"catch:{name}" for name in fleets))
    known = {"level": False, "fbar": True, "ssb": has_spawners, "harvest_rate": has_yield and pulse}
    return {name: row for row, name in enumerate(names) if known.get(name, has_yield)}


def usable(table: Array, notes: list[str]) -> NDArray[np.intp] | slice:
    """The draws, after case 0, in which all of [quantities, cases, columns] is finite. It warns of the others."""
    kept = np.asarray(np.isfinite(table).all(axis=(0, 2)))
    if not kept[0]:
        raise InputError("the forecast is not finite at the estimates; see the notes of the fit")
    if kept.all():
        return ALL_DRAWS
    notes.append(f"{(~kept).sum()} of {len(kept) - 1} draws are left out as not finite: the intervals are too narrow.")
    return np.flatnonzero(kept)[1:]
