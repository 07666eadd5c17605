"""The advice rule, and the catch that it gives in every case of an assessment."""

from collections.abc import Callable, Sequence
from typing import Annotated, NamedTuple

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass._core.population import AS_BEFORE, CATCH, MEAN_F
from yearclass._core.program import Array
from yearclass._limits import whole_number
from yearclass.advice.basis import DEFAULTS, basis_of
from yearclass.advice.from_fit import Source, assessment_of
from yearclass.advice.futures import Futures, Step
from yearclass.advice.settings import ForecastSettings
from yearclass.components.base import Component, NotNegative, Positive
from yearclass.exceptions import InputError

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


class Rule(Component, frozen=True):
    """Mean F is `f` at or above a spawning biomass of `trigger`, and falls in a straight line to 0 at `closure`.

    The spawning biomass is that of the year of advice; where some fishing precedes spawning, it is solved together
    with F. F never falls under the share `floor` of `f`, except through `limit`: with that, F is no more than leaves
    the next year's spawning biomass at the limit, and 0 if none does. `Rule(f_msy, trigger, limit)` is ICES's rule.
    """

    f: NotNegative
    trigger: NotNegative = 0.0
    limit: Positive | None = None
    floor: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.0
    closure: NotNegative = 0.0

    def _check(self) -> None:
        if self.closure and self.closure >= self.trigger:
            raise InputError(f"Rule: closure ({self.closure:g}) must be less than trigger ({self.trigger:g})")

    def at(self, ssb: ArrayLike) -> Array:
        """Mean F at this spawning biomass, before any `limit`."""
        spawners = np.asarray(ssb, dtype=float)
        if not self.trigger:
            return np.full(spawners.shape, self.f)
        return self.f * ((spawners - self.closure) / (self.trigger - self.closure)).clip(self.floor, 1.0)


def f_by_rule(options: Options, rule: Rule) -> Array:
    """Mean F in each case. It stops at the heaviest fishing that a forecast allows."""
    basis = options.futures.basis
    f = np.minimum(rule.f, options.futures.heaviest_f)
    if (rule.trigger or rule.limit) and not basis.has_spawners:
        raise InputError("rule: there is no spawning biomass, since the window of years lacks weights or maturity")
    if rule.trigger and not basis.year.fishes_before_spawning:
        f = np.minimum(f, rule.at(options.spawners(0.0)[0]))
    elif rule.trigger:
        f = crossing(lambda one: rule.at(options.spawners(one)[0]) - one, f)
    return f if rule.limit is None else options.leaving(rule.limit, f)


class Advised(NamedTuple):
    """In the year of advice, each [cases]; `next_ssb` is in the year after."""

    catch: Array
    landings: Array
    fbar: Array
    ssb: Array
    next_ssb: Array


@np.errstate(all="ignore")
def advised(
    source: Source,
    rule: Rule,
    year: int,
    *,
    interim_catch: ArrayLike | None = None,
    interim_f: ArrayLike | None = None,
    recruits: ArrayLike | None = None,
    settings: ForecastSettings = DEFAULTS,
) -> Advised:
    """The row of `catch_options` for a rule, in every case. A case that is not finite gives NaN.

    The years between the last catch and `year` have `interim_catch` or `interim_f`: a number, [cases] or
    [cases, years]. A year in which both are NaN or absent has the fishing of the last catch. `recruits` [cases] take
    the place of the typical recruitment.
    """
    state = assessment_of(source)
    first = state.last_catch_year + 1
    years = whole_number(year, "year", first) - first
    basis = basis_of(state, settings, first)
    if not (basis.has_yield and basis.has_spawners):
        raise InputError("advice needs weights and maturity, and the window of years lacks them")
    if recruits is not None:
        basis.curve, basis.values["typical_recruits"] = None, np.broadcast_to(np.asarray(recruits, float), basis.count)
    futures = Futures(basis, years + 2)
    interim = [futures.step(None)] * years
    for kind, given in ((MEAN_F, interim_f), (CATCH, interim_catch)):
        if given is not None:
            values = np.asarray(given, dtype=float)
            table = np.broadcast_to(values if values.ndim == 2 else values.reshape(-1, 1), (basis.count, years))
            interim = [step if np.isnan(one).all() else (kind, one) for step, one in zip(interim, table.T, strict=True)]
    options = Options(futures, interim)
    found, _ = options.outcome((MEAN_F, f_by_rule(options, rule)))
    return Advised(*(found[name] for name in ("catch", "landings", "fbar", "ssb", "next_ssb")))
