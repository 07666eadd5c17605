"""One year's choice of fishing, after the intermediate years, and the F that meets a target of spawning biomass."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from yearclass._core.advice.population import AS_BEFORE, MEAN_F
from yearclass._core.program import Array
from yearclass.advice._futures import Futures, Step

COLUMNS = ("fbar", "harvest_rate", "catch", "landings", "discards", "fbar_landings", "fbar_discards", "ssb")
CLOSE = 1e-9  # a spawning biomass that is missed by more than this share is not reached


class Options:
    """The `futures` span the `interim` years, the year of advice and the next, which is fished as `after` says."""

    def __init__(self, futures: Futures, interim: Sequence[Step], after: Step = (AS_BEFORE, 0.0)) -> None:
        self.futures, self.interim, self.after = futures, interim, after

    def steps(self, step: Step) -> list[Step]:
        return [*self.interim, step, self.after]

    def outcome(self, step: Step) -> tuple[dict[str, Array], NDArray[np.bool_]]:
        """The results in the year of advice, each [cases], and where a catch up to then is not met."""
        steps = self.steps(step)
        results = self.futures.run(steps)
        found = {name: results[name][:, -2] for name in COLUMNS if name in results.rows}
        if "ssb" in found:
            found["next_ssb"] = results["ssb"][:, -1]
            ratio = np.divide(found["next_ssb"], found["ssb"], out=np.ones(len(found["ssb"])), where=found["ssb"] > 0)
            found["ssb_change"] = 100 * (ratio - 1)
        return found, np.asarray(self.futures.shortfalls(steps, results).any(axis=1))

    def spawners(self, f: Array | float) -> Array:
        """In the year of advice and the next, [2, cases]."""
        return self.futures.run(self.steps((MEAN_F, f)))["ssb"][:, -2:].T

    def leaving(self, spawners: float, most: Array | None = None) -> Array:
        """The mean F, from 0 to `most`, that comes nearest to leaving this spawning biomass in the next year."""
        return crossing(lambda f: self.spawners(f)[1] - spawners, self.futures.heaviest_f if most is None else most)

    def steady(self) -> Array:
        """The mean F that comes nearest to leaving the spawning biomass as it is."""
        return crossing(lambda f: np.diff(self.spawners(f), axis=0)[0], self.futures.heaviest_f)


@np.errstate(all="ignore")
def crossing(function: Callable[[Array], Array], upper: Array) -> Array:
    """Where a falling function is 0 between 0 and `upper`, or else the nearer end; in each case on its own.

    It is the method of false position, with the factor of Anderson and Björck.
    """
    other, at_latest = np.zeros(len(upper)), function(upper)
    if (at_latest >= 0).all():
        return upper
    at_other = function(other)
    active = (at_other > 0) & (at_latest < 0)
    latest = np.where((at_other <= 0) & (at_latest < 0), 0.0, upper)
    for _ in range(60):
        step = at_latest * (latest - other) / (at_latest - at_other)
        active &= np.abs(step) > 1e-14 * latest
        if not active.any():
            break
        guess = np.where(active, latest - step, latest)
        value = function(guess)
        same, factor = (value > 0) == (at_latest > 0), 1 - value / at_latest
        at_other = np.where(same, at_other * np.where(factor > 0, factor, 0.5), at_latest)
        other, latest, at_latest = np.where(same, other, latest), guess, value
    return latest
