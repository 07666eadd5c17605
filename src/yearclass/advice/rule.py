"""Harvest control rules, the F that meets a rule or a target of spawning biomass, and the catch that it gives."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass._core.population import AS_BEFORE, CATCH, LEVEL, MEAN_F
from yearclass._core.program import Array
from yearclass._limits import whole_number
from yearclass.advice.basis import DEFAULTS, basis_of
from yearclass.advice.from_fit import Source, assessment_of
from yearclass.advice.futures import Futures, Paths, Step
from yearclass.advice.settings import ForecastSettings, Fraction, MeanF
from yearclass.components.base import Component, NotNegative, Positive
from yearclass.exceptions import InputError

RuleYear = Literal["advice", "intermediate"]
TacChange = tuple[Fraction, Annotated[float, msgspec.Meta(ge=1)]]
COLUMNS = ("fbar", "harvest_rate", "catch", "landings", "discards", "fbar_landings", "fbar_discards", "ssb")
CLOSE = 1e-9  # a spawning biomass that is missed by more than this share is not reached
ADVICE_YEAR, NEXT_YEAR = 0, 1  # the rows of `Options.spawners`


class Rule(Component, frozen=True):
    """A harvest control rule: mean F as a function of spawning biomass. `Rule(f_msy, trigger, limit)` is ICES's.

    Parameters
    ----------
    f, trigger, closure, floor
        F is `f` at or above `trigger`, and falls in a straight line to 0 at `closure`, but not under `floor` × `f`.
    limit
        F is no more than leaves the next year's spawning biomass at the limit, and 0 if none does.
    points
        In place of the first four, pairs of spawning biomass and F. F follows straight lines between them, and is level
        beyond the first and the last. Two points with one biomass make a step.
    rule_year
        Whose spawning biomass is read: that of the year of "advice", which is solved together with F where some
        fishing precedes spawning, or that of the "intermediate" year before it.
    tac_change_above
        The spawning biomass under which limits on the change in TAC are lifted; by default the trigger, or the first
        point with the highest F.

    Examples
    --------
    >>> yc.Rule(points=[(2500, 0.05), (3184, 0.14)]).at([2000, 2842, 4000]).round(3).tolist()
    [0.05, 0.095, 0.14]
    """

    f: NotNegative | None = None
    trigger: NotNegative = 0.0
    limit: Positive | None = None
    floor: Fraction = 0.0
    closure: NotNegative = 0.0
    points: tuple[tuple[NotNegative, MeanF], ...] = ()
    rule_year: RuleYear = "advice"
    tac_change_above: NotNegative | None = None

    def _check(self) -> None:
        if not self.points and self.f is None:
            raise InputError("Rule: give a mean F as f, or points of spawning biomass and F")
        if self.points and (self.f is not None or self.trigger or self.floor or self.closure):
            raise InputError("Rule: points take the place of f, trigger, floor and closure; give one or the other")
        if any(first[0] > second[0] or first[1] > second[1] for first, second in pairwise(self.points)):
            raise InputError("Rule: points are [spawning biomass, F], and neither may fall from one to the next")
        if self.closure and self.closure >= self.trigger:
            raise InputError(f"Rule: closure ({self.closure:g}) must be less than trigger ({self.trigger:g})")

    @property
    def line(self) -> tuple[tuple[float, float], ...]:
        """The rule as points, however it was given."""
        if self.f is None:
            return self.points
        foot = self.closure + self.floor * (self.trigger - self.closure)
        return (foot, self.floor * self.f), (self.trigger, self.f)

    @property
    def highest_f(self) -> float:
        return self.line[-1][1]

    @property
    def full_from(self) -> float:
        """The spawning biomass from which F is at its highest."""
        return self.trigger if self.f is not None else next(ssb for ssb, f in self.points if f == self.highest_f)

    @property
    def threshold(self) -> float:
        """The spawning biomass under which limits on the change in TAC are lifted."""
        return self.full_from if self.tac_change_above is None else self.tac_change_above

    @property
    def biomasses(self) -> dict[str, float | list[float] | None]:
        """Its settings that are in the units of spawning biomass."""
        found = {name: getattr(self, name) for name in ("trigger", "limit", "tac_change_above")}
        return found | {"points": [ssb for ssb, _ in self.points]}

    def at(self, ssb: ArrayLike) -> Array:
        """Mean F at this spawning biomass, before any `limit`."""
        biomass, f = zip(*self.line, strict=True)
        return np.asarray(np.interp(np.asarray(ssb, dtype=float), biomass, f))


def limit_change(tac: ArrayLike, last: ArrayLike, bounds: tuple[float, float], lifted: ArrayLike = False) -> Array:
    """The `tac`, held within these ratios to the `last`, except where the limits are `lifted` and after a closure."""
    before = np.asarray(last, dtype=float)
    return np.where(np.logical_or(lifted, before == 0), tac, np.clip(tac, bounds[0] * before, bounds[1] * before))


class Options:
    """One year's choice of fishing. The `futures` span the `interim` years, the year of advice and the next, which is
    fished as `after` says. With `medians` they are draws, and a target is met by their median. `fitted_before`
    may be set to the assessment's own spawning biomass of the year before that of advice.
    """

    fitted_before: Array | None = None

    def __init__(
        self, futures: Futures, interim: Sequence[Step], after: Step = (AS_BEFORE, 0.0), *, medians: bool = False
    ) -> None:
        self.futures, self.interim, self.after, self.medians = futures, interim, after, medians
        self._solved: list[Step] | None = None

    def steps(self, step: Step) -> list[Step]:
        return [*self.interim, step, self.after]

    def run(self, step: Step) -> Paths:
        """The interim years are the same under every step, so their levels of fishing are solved only once."""
        results = self.futures.run([*(self._solved or self.interim), step, self.after])
        if self._solved is None:
            self._solved = [(LEVEL, results.levels[:, year].copy()) for year in range(len(self.interim))]
        return results

    def outcome(self, step: Step) -> tuple[dict[str, Array], NDArray[np.bool_]]:
        """The results in the year of advice, each [cases], and where a catch up to then is not met."""
        steps = self.steps(step)
        results = self.run(step)
        found = {name: results[name][:, -2] for name in COLUMNS if name in results.rows}
        if "ssb" in found:
            found["next_ssb"] = results["ssb"][:, -1]
            found["ssb_change"] = percent_change(found["ssb"], found["next_ssb"])
        if fixed := self.futures.basis.settings.bycatch:
            found["bycatch"] = np.sum([results[f"catch:{name}"][:, -2] for name in fixed], axis=0)
        return found, np.asarray(self.futures.shortfalls(steps, results).any(axis=1))

    def central(self, values: Array) -> Array:
        """Of [cases, ...]: the median of the draws as one case, or else every case."""
        return np.nanmedian(values[1:], axis=0, keepdims=True) if self.medians else values

    def spawners(self, f: Array | float) -> Array:
        """In the year of advice and the next, [2, cases]."""
        return self.central(self.run((MEAN_F, f))["ssb"][:, -2:]).T

    def spawners_before(self) -> Array:
        """In the year before that of advice, [cases]. If the forecast begins in that year, it is the estimate."""
        basis = self.futures.basis
        if self.fitted_before is not None:
            return self.fitted_before
        if self.interim:
            ssb = self.run((MEAN_F, 0.0))["ssb"][:, -3]
            return self.central(ssb) if len(self.interim) > 1 else ssb[: len(self.futures.heaviest_f)]
        fitted = basis.state.spawners_in(basis.state.row(basis.first_year - 1))
        assert fitted is not None
        return fitted.reshape(-1)

    def leaving(self, spawners: float, most: Array | None = None, year: int = NEXT_YEAR) -> Array:
        """The mean F, from 0 to `most`, that comes nearest to leaving this spawning biomass."""
        return crossing(lambda f: self.spawners(f)[year] - spawners, self.futures.heaviest_f if most is None else most)

    def taking(self, catch: float) -> Step:
        """Each case takes this catch or, with `medians`, all have the F at which their median does."""
        if not self.medians:
            return CATCH, catch
        f = crossing(
            lambda f: catch - self.central(self.run((MEAN_F, f))["catch"][:, -2]),
            self.futures.heaviest_f,
        )
        return (MEAN_F, float(f[0])) if f[0] < self.futures.heaviest_f[0] else (CATCH, catch)

    def steady(self) -> Array:
        """The mean F that comes nearest to leaving the spawning biomass as it is."""
        return crossing(lambda f: np.diff(self.spawners(f), axis=0)[0], self.futures.heaviest_f)

    def by_rule(self, rule: Rule) -> Array:
        """Mean F in each case. It stops at the heaviest fishing that a forecast allows."""
        futures = self.futures
        f = np.minimum(rule.highest_f, futures.heaviest_f)
        if (rule.full_from or rule.limit) and not futures.basis.has_spawners:
            raise InputError("rule: there is no spawning biomass, since the window of years lacks weights or maturity")
        if rule.full_from and rule.rule_year == "advice" and futures.fishes_before_spawning:
            f = crossing(lambda one: rule.at(self.spawners(one)[ADVICE_YEAR]) - one, f)
        elif rule.full_from:
            f = np.minimum(f, rule.at(self.read_by(rule, 0.0)))
        return f if rule.limit is None else self.leaving(rule.limit, f)

    def read_by(self, rule: Rule, f: Array | float) -> Array:
        """The spawning biomass that a rule reads, if the year of advice has this F."""
        return self.spawners_before() if rule.rule_year == "intermediate" else self.spawners(f)[ADVICE_YEAR]


def percent_change(before: Array, after: Array) -> Array:
    return 100 * (np.divide(after, before, out=np.ones(before.shape), where=before > 0) - 1)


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


class Advised(NamedTuple):
    """In the year of advice, each [cases]; `next_ssb` is in the year after, and `rule_ssb` is what the rule read."""

    catch: Array
    landings: Array
    fbar: Array
    ssb: Array
    next_ssb: Array
    rule_ssb: Array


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
        basis.carries_recruits = False
    futures = Futures(basis, years + 2)
    interim = [futures.step(None)] * years
    for kind, given in ((MEAN_F, interim_f), (CATCH, interim_catch)):
        if given is not None:
            values = np.asarray(given, dtype=float)
            table = np.broadcast_to(values if values.ndim == 2 else values.reshape(-1, 1), (basis.count, years))
            interim = [step if np.isnan(one).all() else (kind, one) for step, one in zip(interim, table.T, strict=True)]
    options = Options(futures, interim)
    found, _ = options.outcome((MEAN_F, options.by_rule(rule)))
    found["rule_ssb"] = options.spawners_before() if rule.rule_year == "intermediate" else found["ssb"]
    return Advised(*(found[name] for name in Advised._fields))
