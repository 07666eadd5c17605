"""One-step-ahead residuals: each observation is predicted from those before it, in order of year, series and column.

The years are taken in blocks. Within one, the observations are taken away from the last to the first, so that each
mode is near the one before. To keep the work linear in the years, a block's model is a window that goes back only as
far as later data will move the states. What earlier years say is handed on from window to window, as a quadratic.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from yearclass._core.network import JointDensity, Laplace
from yearclass._engine.state_space.joint import Joint
from yearclass._engine.state_space.records import Array, Structure
from yearclass._engine.state_space.states import States, StateTable, all_series, weight_processes

FIRST_YEAR_SD = 10.0
TOLERANCE = 1e-6  # in the states
BLOCK = 4  # years
LEAST_KEPT, MOST_KEPT = 11, 60  # years that a window has before its block
LEAST_SD_WITH_TAILS = 0.01
SETTLED = 0.03  # how near the states of a year must be to those of the whole fit, for a window to begin there


class _Past(NamedTuple):
    """What the years before a window's `start` say: see `Laplace.set_past`."""

    start: int
    centre: Array
    gradient: Array
    precision: Array
    tilt: Array


class _Window(NamedTuple):
    start: int
    density: JointDensity
    laplace: Laplace


def _without_idle_tails(structure: Structure, values: Array) -> Structure:
    """Noise that has all but vanished is taken as normal. Its tails change nothing, but give the states many modes."""
    matters = values > np.log(LEAST_SD_WITH_TAILS)
    fleets = tuple(
        fleet if matters[fleet.log_step_sd].any() else replace(fleet, heavy_tails=0.0) for fleet in structure.fleets
    )
    tails = zip(structure.heavy_tails, matters[structure.log_process_sd], strict=False)
    return replace(structure, fleets=fleets, heavy_tails=tuple(own if kept else 0.0 for own, kept in tails))


class OneStep:
    """`run` fills two tables [2, years, columns] for each series, with NaN where they do not apply.

    `rises` has what adding a lognormal observation adds to the objective, and the objective's slope in it then.
    `moments` has the mean and variance of a count's log mean, before that count is added. The first year's states have
    wide priors. A year's compositions come after its other data, and `of_shares` has a table for each: the `rises`
    of a logistic normal, or else the moments of each column's log odds and the mean of its log concentration.
    """

    def __init__(self, structure: Structure, prior_ages: Sequence[int], values: Array, states: States) -> None:
        shapes = {series.name: (2, *series.observations.log_values.shape) for series in all_series(structure)}
        self.rises = {name: np.full(shape, np.nan) for name, shape in shapes.items()}
        self.moments = {name: np.full(shape, np.nan) for name, shape in shapes.items()}
        self.of_shares = {name: np.full((3, *one.shares.shape), np.nan) for name, one in structure.compositions.items()}
        self._years, self._values, self._table = len(structure.maturity), values, StateTable(structure)
        self._ahead = LEAST_KEPT if any(weight_processes(structure)) else 0  # later weights are data at every step
        self._joint = Joint(_without_idle_tails(structure, values), self._table, prior_ages, FIRST_YEAR_SD)
        self._final, self._states = self._table.packed(states), self._table.packed(states)

    def run(self) -> "OneStep":
        past = None
        for first in range(0, self._years, BLOCK):
            last = min(first + BLOCK, self._years)
            window = self._window(past, last)
            if np.isfinite(window.laplace.at(self._values, TOLERANCE, True)[0]):
                self._states[:, window.start : last] = window.laplace.mode()[:, : last - window.start]
                past = self._past_after(window, last) or past
            for year in reversed(range(first, last)):
                self._take_away(window, year, measure=True)
        return self

    def _window(self, past: _Past | None, last: int) -> _Window:
        """The model of the years between the `past` and `last`."""
        start, stop = past.start if past else 0, min(last + self._ahead, self._table.years)
        window = _Window(start, *self._joint.window(slice(start, stop), self._joint.laplace.reach if past else 0))
        for year in range(last, min(stop, self._years)):
            self._take_away(window, year, measure=False)
        window.laplace.start_at(self._states[:, start:stop])
        if past:
            window.laplace.set_past(past.centre, past.gradient, past.precision, past.tilt)
        return window

    def _past_after(self, window: _Window, last: int) -> _Past | None:
        """The next block's past, which gives a shorter window the gradients and curvature of this one at its mode.

        If H = UᵀU and B is U's block for the shorter window's first states, the curvature in those is BᵀB.
        """
        reach, exists = self._joint.laplace.reach, self._table.exists
        starts = range(last - max(LEAST_KEPT, reach) - reach, max(window.start, last - MOST_KEPT), -1)
        start = next((year for year in starts if self._is_settled(slice(year, year + reach))), starts.stop)
        if not starts or start == window.start or last == self._years:
            return None
        if (longer := window.laplace.expand(self._values)) is None:
            return None
        centre = self._states[:, start : start + reach].T[exists[:, start : start + reach].T]
        offset, size, none = exists[:, window.start : start].sum(), len(centre), np.zeros(len(centre))
        wanted = window.laplace.factor_block(offset, size)
        curvature = wanted.T @ wanted
        shorter = self._window(_Past(start, centre, none, curvature, none), last).laplace  # a first guess
        shorter.start_at(window.laplace.mode()[:, start - window.start :])
        if (found := shorter.expand(self._values)) is None:
            return None
        block = shorter.factor_block(0, size)
        gradient, precision = -found[0][:size], 2 * curvature - block.T @ block
        shorter.set_past(centre, gradient, precision, none)
        if (found := shorter.expand(self._values)) is None:
            return None
        return _Past(start, centre, gradient, precision, (longer[1][offset : offset + size] - found[1][:size]) @ wanted)

    def _is_settled(self, years: slice) -> bool:
        return bool(np.abs(self._states[:, years] - self._final[:, years]).max() < SETTLED)

    def _take_away(self, window: _Window, year: int, *, measure: bool) -> None:
        """Remove a year's observations one by one. Then cut its states loose, since they integrate to 1."""
        joint, density, laplace, place = self._joint, window.density, window.laplace, year - window.start

        def evaluated() -> float:
            return laplace.at(self._values, TOLERANCE, True)[0] if measure else np.nan

        objective = evaluated()

        def removed(term: int) -> bool:
            nonlocal objective
            density.set_present(term, place, False)
            return bool(np.isfinite(objective := evaluated()))

        def rise_of(term: int, error: int) -> tuple[float, float]:
            with_it, slope = objective, laplace.adjoint(error, place)
            return (with_it - objective, slope) if removed(term) and np.isfinite(with_it) else (np.nan, np.nan)

        for name, shares in reversed(joint.compositions.items()):
            for column in np.flatnonzero(shares.steps[year])[::-1].tolist():
                found = self.of_shares[name][:, year, column]
                if shares.errors:
                    found[:2] = rise_of(shares.first + column, shares.errors[column])
                    continue
                term, log_odds, log_concentration = shares.conditionals[column]
                if removed(term):
                    found[:] = *laplace.moments(log_odds, place), laplace.moments(log_concentration, place)[0]
        for name, fitted in reversed(joint.series.items()):
            passed = np.zeros(len(fitted.errors), dtype=bool) if fitted.passed is None else fitted.passed[year]
            for column in np.flatnonzero(fitted.lognormal[year] | fitted.counted[year] | passed)[::-1].tolist():
                if passed[column]:
                    removed(fitted.first + column)
                elif not fitted.counted[year, column]:
                    node = (fitted.tested or fitted.errors)[column]
                    self.rises[name][:, year, column] = rise_of(fitted.first + column, node)
                elif removed(fitted.counts[column].term):
                    self.moments[name][:, year, column] = laplace.moments(fitted.counts[column].log_mean, place)
        for term in (*joint.processes, *joint.priors):
            density.set_present(term, place, term in joint.priors)
