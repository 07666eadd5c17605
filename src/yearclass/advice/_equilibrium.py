"""The stock in equilibrium with a steady level of fishing, and the search for the level that meets a condition."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from yearclass._core.production import Growth
from yearclass._core.program import Array, Builder, Table, cells_of
from yearclass._core.step import Indices
from yearclass._core.workspace import Workspace
from yearclass._engine.arithmetic import row_total, rows_of, separable
from yearclass._engine.recruitment import per_recruit
from yearclass._engine.year_step import DEATHS
from yearclass.advice._basis import Basis

LARGEST_F = 5.0  # of any age
LARGEST_SHARE = 0.9  # of any age in a pulse; beyond it the engine takes less than is asked for
HALVINGS = 52
GRID = np.linspace(0, 1, 41) ** 2  # finest under light fishing


class PerRecruit(NamedTuple):
    """Mean F, and the yield and spawning biomass of one recruit; or their slopes in the level. Each is [cases]."""

    f: Array
    catch: Array
    spawners: Array


class Equilibrium:
    """One year step with a case in each row. A `level` is [cases], on the scale that Basis describes."""

    def __init__(self, basis: Basis) -> None:
        self.basis, builder, pattern = basis, Builder(), basis.pattern

        def constant(values: Array | None) -> Table:
            return builder.constant(np.broadcast_to(0.0 if values is None else values, pattern.shape))

        pressure = separable(builder, builder.parameter(basis.count), rows_of(constant(pattern)))
        deaths = DEATHS[basis.dynamics](builder, constant(basis["natural"]), [pressure])
        numbers = per_recruit(builder, deaths.survival, basis.plus_group)
        spawning = deaths.alive(numbers, basis.fishing_before_spawning, basis.mortality_before_spawning)
        tables = [
            row_total(builder, deaths.fishing, constant(basis.fbar_weights)),
            row_total(builder, deaths.catch(numbers, pressure), constant(basis.mixed_weight)),
            row_total(builder, spawning, constant(basis.fecundity)),
        ]
        self.zero = np.zeros(basis.count)
        self.limit = (LARGEST_F if basis.dynamics == "baranov" else LARGEST_SHARE) / pattern.max(axis=1)
        self._run = Runner(builder, tables)

    def at(self, level: Array) -> PerRecruit:
        return PerRecruit(*self._run(level[None]).reshape(3, -1))

    def slopes(self, level: Array) -> PerRecruit:
        """Rows are independent, so one reverse pass gives a quantity's slope in every case."""
        return PerRecruit(*self._run.pull_back(level, self._seeds))

    @cached_property
    def _seeds(self) -> Array:
        return np.repeat(np.eye(3), self.basis.count, axis=1)

    def recruits(self, spawners: Array) -> tuple[Array, Array]:
        """The recruitment that replaces itself at this spawning biomass per recruit, and its slope in that.

        With s = spawners R0 / B0 the curve meets the replacement line where g(x) / x = 1 / s, and R = R0 x / s.
        """
        basis = self.basis
        if basis.curve is None:
            return basis["typical_recruits"], self.zero
        steepness, unfished = basis["steepness"], basis["unfished_recruits"]
        ratio = spawners * unfished / basis["unfished_spawners"]
        if basis.ricker:
            rate = 1.25 * np.log(5 * steepness)
            depletion, by_log_ratio = 1 + np.log(ratio) / rate, 1 / rate
        else:
            by_log_ratio = 4 * steepness * ratio / (5 * steepness - 1)
            depletion = by_log_ratio - (1 - steepness) / (5 * steepness - 1)
        gone = depletion <= 0
        slope = unfished * (by_log_ratio - depletion) / (ratio * spawners)
        return np.where(gone, 0.0, unfished * depletion / ratio), np.where(gone, 0.0, slope)

    def catch(self, level: Array) -> Array:
        """The equilibrium yield."""
        each = self.at(level)
        return self.recruits(each.spawners)[0] * each.catch

    def catch_slope(self, level: Array) -> Array:
        each, slopes = self.at(level), self.slopes(level)
        recruits, by_spawners = self.recruits(each.spawners)
        return recruits * slopes.catch + by_spawners * slopes.spawners * each.catch

    @cached_property
    def collapse(self) -> Array:
        """The level at which the stock stops replacing itself, or the limit if it never does."""
        return crossing(lambda level: self.recruits(self.at(level).spawners)[0], self.zero, self.limit)

    def level_for(self, f: float) -> Array:
        """The level that gives this mean F. In a pulse it stops at the limit."""
        if self.basis.dynamics == "baranov":
            return f / (self.basis.pattern @ self.basis.fbar_weights)
        return crossing(lambda level: f - self.at(level).f, self.zero, self.limit)

    def falls_to_zero(self, function: Callable[[Array], Array]) -> Array:
        """The least level at which `function` is no longer above 0; NaN if there is none within the limit."""
        levels = GRID[:, None] * self.limit
        reached = np.array([function(level) <= 0 for level in levels])
        first, cases = reached.argmax(axis=0), np.arange(self.basis.count)
        found = crossing(function, levels[(first - 1).clip(min=0), cases], levels[first, cases])
        return np.where(reached.any(axis=0), found, np.nan)


def crossing(function: Callable[[Array], Array], lower: Array, upper: Array) -> Array:
    """Where `function` stops being above 0, by bisection in each case. It is `upper` itself if it never does."""
    start = lower
    for _ in range(HALVINGS):
        middle = (lower + upper) / 2
        above = function(middle) > 0
        lower, upper = np.where(above, middle, lower), np.where(above, upper, middle)
    return np.where(lower > start, upper, start)


def peak(function: Callable[[Array], Array], slope: Callable[[Array], Array], upper: Array) -> Array:
    """Where `function` is highest between 0 and `upper`: a grid brackets the peak, and its slope is bisected."""
    levels = GRID[:, None] * upper
    best, cases = np.array([function(level) for level in levels]).argmax(axis=0), np.arange(len(upper))
    return crossing(slope, levels[(best - 1).clip(min=0), cases], levels[(best + 1).clip(max=len(GRID) - 1), cases])


def surplus_production(basis: Basis, biomass: Array) -> Array:
    """The catch that leaves `biomass` [cases, points] unchanged, in a production model."""
    builder = Builder()
    before, rate, capacity, shape = (builder.parameter(rows) for rows in (biomass.shape[1], 1, 1, 1))
    grown = builder.add(Growth, builder.table(before.rows), biomass=before, rate=rate, capacity=capacity, shape=shape)
    given = np.column_stack([biomass, basis["growth_rate"], basis["capacity"], basis["shape"]])
    return Runner(builder, [grown])(given) - biomass


class Runner:
    """A program without data or objective: its parameters in, the cells of `tables` out."""

    def __init__(self, builder: Builder, tables: list[Table]) -> None:
        program = builder.program()
        self.workspace, self.reader = Workspace(program), (program.schedule(tables), Indices(cells_of(tables)))
        self.workspace.load(np.zeros(0), np.zeros(len(cells_of(builder.parameters))))

    def __call__(self, values: Array) -> Array:
        """[cases, cells] from [cases, parameters]."""
        return self.workspace.tabulate(np.ascontiguousarray(values, dtype=float), *self.reader)

    def pull_back(self, values: Array, seeds: Array) -> Array:
        return self.workspace.pull_back(np.ascontiguousarray(values, dtype=float), *self.reader, seeds)
