"""Catch options: what each choice of fishing in one year would yield, and leave to spawn."""

import warnings
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from yearclass._core.population import AS_BEFORE, MEAN_F
from yearclass._core.program import Array
from yearclass._limits import check_limit, whole_number
from yearclass._printing import Json, Rows, number, plain
from yearclass._words import some
from yearclass.advice._results import ByName, Drawn, shortfall_notes
from yearclass.advice.assessment import Assessment
from yearclass.advice.basis import basis_of, next_year
from yearclass.advice.forecast import NOT_GIVEN, NotGiven, Targets, uncaught_note
from yearclass.advice.from_fit import single_assessment
from yearclass.advice.futures import MOST_CELLS, Draws, Futures, Step, usable
from yearclass.advice.one_year import SHORT
from yearclass.advice.reference_points import ReferencePoints, check_spr
from yearclass.advice.rule import ADVICE_YEAR, CLOSE, COLUMNS, NEXT_YEAR, Options, Rule, limit_change, percent_change
from yearclass.advice.settings import (
    Amounts,
    Bycatches,
    ForecastSettings,
    Future,
    Recruitment,
    Years,
    amounts,
    one_amount,
)
from yearclass.advice.units import check_settings, check_units
from yearclass.advice.windows import DEFAULT_WINDOW, Window
from yearclass.data.arrays import flag, frozen
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit

if TYPE_CHECKING:
    from pandas import DataFrame

StatusQuo = Literal["last", "mean"]
PARTS = (("catch", "landings", "discards"), ("fbar", "fbar_landings", "fbar_discards"))
FEWEST_FOR_MEDIANS = 100  # draws
MULTIPLES = (0.5, 0.75, 1.0, 1.25)  # of the last year's F


class Option(NamedTuple):
    """A row of the table. `kind` is "f", "catch", "ssb", "next_ssb", "rule", or "steady" for no change in SSB.

    The catch of a rule is held within the ratios `tac_change` to `last_tac`, unless the stock is under its threshold.
    """

    label: str
    kind: str
    target: float | Rule
    last_tac: float = 0.0
    tac_change: tuple[float, float] | None = None


class OptionTable:
    """What the rows of a table share: the assumptions, and the years up to the year of advice."""

    def __init__(
        self,
        state: Assessment,
        year: int | None,
        settings: ForecastSettings,
        interim_f: Amounts | StatusQuo | None = None,
        interim_catch: Amounts | None = None,
        next_f: float | StatusQuo | None = None,
        first_year: int | None = None,
    ) -> None:
        """`first_year` is the first that is forecast; by default it follows from the interim targets."""
        uncaught, unfitted = state.last_catch_year + 1, next_year(state)
        self.settings = settings
        self.year = unfitted if year is None else whole_number(year, "year", uncaught)
        check_limit("years", self.year - uncaught, "year")
        interim = [one for one in (interim_f, interim_catch) if one is not None]
        if interim and self.year == uncaught:
            raise InputError(f"there is no interim year before {uncaught}; set year to {uncaught + 1} or later")
        lengths = [len(one) for one in interim if not isinstance(one, str) and np.ndim(np.array(one, dtype=object))]  # type: ignore[arg-type]
        restart = self.year < unfitted or (interim and self.year == unfitted) or self.year - uncaught in lengths
        first = first_year or (uncaught if restart else unfitted)
        check_settings(state, settings)
        self.basis = basis_of(state, settings, first)
        self.state = self.basis.state  # corrected for Mohn's rho
        if not self.basis.has_yield:
            raise InputError("catch options need weights at age, and the window of years lacks them")
        self.notes = [state.failure] if state.failure else []
        count, rate = self.year - first, self._status_quo(interim_f, "interim_f")
        self.interim = Targets.of((), first, count or 1, f=rate, catch=interim_catch).by_year[:count]
        catches = [target[1] for target in self.interim if target is not None and target[0] == "catch"]
        check_units(state, "catch", {"interim_catch": catches}, above=False)
        after = self._status_quo(next_f, "next_f")
        self.after = None if after is None else ("f", one_amount(after, "next_f", "mean F"))  # type: ignore[arg-type]
        self.central = self._options(Futures(self.basis, count + 2), self.interim)

    def of(
        self, options: Sequence[Option], limit: float | None, random: Draws, *, medians: bool = False
    ) -> "CatchOptions":
        """A rule, or a target of spawning biomass, is met at the estimates or else by the `medians` of the draws.
        Every draw then has that F.
        """
        state, basis, notes = self.state, self.basis, list(self.notes)
        limit = None if limit is None else one_amount(limit, "limit", "spawning biomass")
        self._check(options, limit, random, medians)
        horizon = self.central.futures.horizon
        futures = random.futures(basis, horizon, lambda one: basis_of(one, self.settings, basis.first_year), notes)
        drawn = self._options(futures, self.interim, medians=medians)
        judge = drawn if medians else self.central
        rows, shorts = zip(*(drawn.outcome(self._step(judge, option, notes)) for option in options), strict=True)
        results = frozen(np.array([list(row.values()) for row in rows]).transpose(1, 2, 0))
        names = {name: row for row, name in enumerate(rows[0])}
        labels, short = tuple(option.label for option in options), np.column_stack(shorts)
        kept = usable(results, notes)
        central = results[:, :1]
        if medians:
            central, short[0] = np.median(results[:, kept], axis=1, keepdims=True), short[kept].mean(axis=0) >= 0.5
            for whole, landed, rest in PARTS:
                central[names[rest]] = central[names[whole]] - central[names[landed]]
            if "ssb" in names:
                central[names["ssb_change"]] = percent_change(central[names["ssb"]], central[names["next_ssb"]])
            notes.append(
                f"Scenarios are medians of {random.count:,} draws, with discards as the catch less the landings."
            )
        estimates = ByName(names, central, 0)
        notes += shortfall_notes(short, kept, labels)
        missed = np.array([_misses(option, estimates, at) for at, option in enumerate(options)])
        if missed.any():
            places = some(label for label, miss in zip(labels, missed, strict=True) if miss)
            notes.append(f"No fishing within reach gives what was asked for ({places}); the nearest is shown.")
        status = "catch_exceeds_stock" if short[0].any() else "target_not_reached" if missed.any() else "defined"
        return CatchOptions(
            estimates,
            ByName(names, results, kept),
            random.includes_variances,
            "fit_not_converged" if state.failure else status,
            (*notes, *self._assumed(), *basis.notes),
            self.year,
            labels,
            limit,
            ~(short[0] | missed),
            self.intermediate(judge),
        )

    def _check(self, options: Sequence[Option], limit: float | None, random: Draws, medians: bool) -> None:
        check_limit("scenarios", len(options), "the table")
        if len(options) * random.count * len(COLUMNS) > MOST_CELLS:
            raise InputError(f"{random.count:,} draws of {len(options)} scenarios take too much memory; ask for fewer")
        if medians and random.count < FEWEST_FOR_MEDIANS:
            raise InputError(f"medians need {FEWEST_FOR_MEDIANS} draws or more, not {random.count}")
        wanted = [one.kind for one in options if one.kind in ("ssb", "next_ssb")] if limit is None else ["limit"]
        if wanted and not self.basis.has_spawners:
            raise InputError(f"{wanted[0]}: there is no spawning biomass, since the window lacks weights or maturity")
        if any(one.kind == "ssb" for one in options) and not self.central.futures.fishes_before_spawning:
            raise InputError(f"ssb: no fishing precedes spawning, so none changes that of {self.year}; aim at the next")

    def can_reach(self, f: float) -> bool:
        return self.central.futures.can_reach(f)

    def a_year_later(self, catch: float) -> "OptionTable":
        """After this catch has been taken in the year of advice."""
        later = copy(self)
        later.year, later.interim = self.year + 1, [*self.interim, ("catch", catch)]
        later.central = self._options(Futures(self.basis, len(later.interim) + 2), later.interim)
        return later

    def _status_quo(self, given: Amounts | StatusQuo | None, name: str) -> Amounts | None:
        state = self.state
        if not isinstance(given, str):
            return given
        if given not in ("last", "mean"):
            raise InputError(f"{name}: {unknown_name('choice', given, ('last', 'mean'))}")
        if given == "last":
            return None if name == "interim_f" else float(state.fbar[state.row(state.last_catch_year)][0])
        chosen = self.settings.years if self.settings.selectivity_years is None else self.settings.selectivity_years
        window = Window.ending(state.last_catch_year, DEFAULT_WINDOW, state.years)
        window = window if chosen is None or not state.ages.size else Window.of(chosen, "years", state.years)
        return float(np.nanmean(state.fbar[window.rows]))

    def _options(
        self, futures: Futures, interim: Sequence[tuple[str, float] | None], *, medians: bool = False
    ) -> Options:
        after = (AS_BEFORE, 0.0) if self.after is None else futures.step(self.after)
        options = Options(futures, [futures.step(target) for target in interim], after, medians=medians)
        if len(interim) == 1:
            options.fitted_before = self._fitted_ssb()
        return options

    def _fitted_ssb(self) -> Array | None:
        """The assessment's spawning biomass in the first year, unless a target or an assumption there overrules it.

        Under the status quo the forecast would differ from it only by its own guess at the fishing before spawning.
        """
        state, settings, year = self.state, self.settings, self.basis.first_year
        if self.interim[:1] != [None] or year > state.years[-1] or settings.future or settings.bycatch:
            return None
        ssb = state.spawners_in(state.row(year))
        assumed = max(year - state.last_seen_year, 0 if settings.last_recruits is None else 1)  # ages
        if ssb is None or not ssb[0] > 0 or state.biology_in(year)["maturity"][:assumed].any():
            return None
        return ssb

    def _step(self, judge: Options, option: Option, notes: list[str]) -> Step:
        if isinstance(option.target, Rule):
            return self._by_rule(judge, option, option.target, notes)
        if option.kind == "catch":
            return judge.taking(option.target)
        if option.kind == "steady":
            return MEAN_F, float(judge.steady()[0])
        if option.kind in ("ssb", "next_ssb"):
            year = ADVICE_YEAR if option.kind == "ssb" else NEXT_YEAR
            return MEAN_F, float(judge.leaving(option.target, year=year)[0])
        return self.central.futures.step((option.kind, option.target))

    def _by_rule(self, judge: Options, option: Option, rule: Rule, notes: list[str]) -> Step:
        self.central.futures.step(("f", rule.highest_f))  # refuses one that is out of reach
        f = float(judge.by_rule(rule)[0])
        if option.tac_change is None:
            return MEAN_F, f
        catch = float(judge.central(judge.outcome((MEAN_F, f))[0]["catch"])[0])
        lifted = bool(judge.read_by(rule, f)[0] < rule.threshold)
        held = float(limit_change(catch, option.last_tac, option.tac_change, lifted))
        if lifted:
            notes.append(f"The spawning biomass is under {number(rule.threshold)}, so the change in TAC has no limit.")
        if held == catch:
            return MEAN_F, f
        notes.append(f"The rule gives {number(catch)}, and the limit on the change in TAC makes that {number(held)}.")
        return judge.taking(held)

    def intermediate(self, judge: Options | None = None) -> dict[str, Array]:
        """As in CatchOptions. Among the medians of a `judge`, F and what the assessment estimates have no noise."""
        judge = judge or self.central
        results = judge.run((MEAN_F, 0.0))
        paths = {
            name: results[name] for name in ("fbar", "catch", "landings", "discards", "ssb") if name in results.rows
        }
        if self.state.ages.size:
            paths["recruitment"] = results.numbers[..., 0] / self.state.recruit_share
        if (fitted := self._fitted_ssb()) is not None:
            paths["ssb"][0, 0] = fitted[0]
        found = {name: judge.central(path)[0, :-2].copy() for name, path in paths.items()}
        found["discards"] = found["catch"] - found["landings"]
        years = np.arange(self.basis.first_year, self.year)
        estimated = {"fbar": years < self.year, "ssb": years == self.basis.first_year}
        for name, known in (estimated | {"recruitment": years <= self.state.last_seen_year}).items():
            if name in found:
                found[name][known] = paths[name][0, :-2][known]
        found["years"] = np.asarray(years.tolist(), dtype=int)
        return {name: frozen(values) for name, values in found.items()}

    def _assumed(self) -> list[str]:
        state, first, found = self.state, self.basis.first_year, []
        if None in self.interim:
            found.append(f"Interim years without a target have the fishing of {state.last_catch_year}.")
        count = self.year - state.last_catch_year - 1
        remedy = "give interim_catch or interim_f" + (f" as a list of {count} years" if self.year > first else "")
        found += uncaught_note(state, first, f"To set it, {remedy}.")
        if first <= state.years[-1]:
            recruits = ", recruits included" if first <= state.last_seen_year else ""
            found.append(f"The forecast starts from the estimated numbers of {first}{recruits}.")
        if state.ages.size and first <= state.last_biology_year:
            found.append(
                f"Where the data or the model give the weights, maturity or M of {first} or later, that year keeps "
                "them."
            )
        if self.settings.future is not None:
            for name, choice in self.settings.future.stated().items():
                how = "projected by cohort" if choice == "cohort" else "given"
                found.append(f"The future {name.replace('_', ' ')} is {how}.")
        if self.settings.bycatch:
            found.append(f"The fishing of {some(self.settings.bycatch)} is fixed. Every F and catch includes it.")
        if self.central.futures.fishes_before_spawning:
            rate = "Each option's fishing goes on" if self.after is None else f"Mean F is {self.after[1]:.3g}"
            found.append(f"{rate} until spawning in {self.year + 1}.")
        return found


def _misses(option: Option, found: Mapping[str, Array], at: int) -> bool:
    """Whether a row has another spawning biomass than its target, or more catch, as bycatch alone may give."""
    if isinstance(option.target, Rule) or option.kind == "f":
        return False
    if option.kind == "catch":
        return bool(found["catch"][at] > option.target * (1 + SHORT))
    if option.kind == "steady":
        return bool(abs(found["next_ssb"][at] - found["ssb"][at]) > CLOSE * found["ssb"][at])
    return bool(abs(found[option.kind][at] - option.target) > CLOSE * option.target)


@dataclass(frozen=True, eq=False, repr=False)
class CatchOptions(Drawn):
    """The table of choices for one year's fishing, from `catch_options`.

    Results follow `options`: at the estimates, or the medians of the draws. What the model cannot give is None.

    `reached` is false for an option whose target cannot be met; its row is then the nearest that can be had, and
    `status` is "catch_exceeds_stock" or "target_not_reached". `intermediate` has the "years" before `year` that were
    forecast, with their "fbar", "catch", "landings", "discards", "ssb" and "recruitment". `draws` and `interval` are as
    in a Forecast.

    Examples
    --------
    >>> table = yc.catch_options(yc.StateSpace().fit(yc.example()), f=[0, 0.2], draws=0)
    >>> table.fbar.round(2).tolist()
    [0.0, 0.2]
    """

    year: int
    options: tuple[str, ...]
    limit: float | None
    reached: NDArray[np.bool_]
    intermediate: dict[str, Array]

    @property
    def catch(self) -> Array:
        return self.estimates["catch"]

    @property
    def bycatch(self) -> Array | None:
        """The part of the catch that the fleets with fixed fishing take."""
        return self.estimates.get("bycatch")

    @property
    def next_ssb(self) -> Array | None:
        """In the year after `year`, which is that of `ssb`."""
        return self.estimates.get("next_ssb")

    @property
    def ssb_change(self) -> Array | None:
        """From `ssb` to `next_ssb`, in percent."""
        return self.estimates.get("ssb_change")

    @property
    def probability_below_limit(self) -> Array | None:
        """The share of the draws in which `next_ssb` is under `limit`; None without a limit or without draws."""
        if self.limit is None or not len(self.draws["next_ssb"]):
            return None
        return frozen((self.draws["next_ssb"] < self.limit).mean(axis=0))

    def as_dict(self) -> dict[str, Json]:
        """JSON's types only, with `intervals` at 95%."""
        return {
            "year": self.year,
            "options": list(self.options),
            "limit": self.limit,
            "probability_below_limit": plain(self.probability_below_limit),
            "reached": self.reached.tolist(),
            "intermediate": {name: plain(values) for name, values in self.intermediate.items()},
            **self._plain(("fbar", "harvest_rate", "catch", "landings", "discards", "ssb", "next_ssb", "ssb_change")),
            "bycatch": plain(self.bycatch),
        }

    def to_frame(self) -> "DataFrame":
        """A pandas frame with a row for each option."""
        risks = self.probability_below_limit
        return self._frame("option", self.options, probability_below_limit=risks, reached=self.reached)

    def _blocks(self) -> list[str | Rows]:
        titles = {"fbar": "mean F", "catch": "catch", "landings": "landings", "discards": "discards"}
        titles["bycatch"] = "bycatch"
        labels = [
            label + ("" if met else " (not reached)") for label, met in zip(self.options, self.reached, strict=True)
        ]
        columns = [["option", *labels], *self._columns(titles | {"next_ssb": f"spawning biomass {self.year + 1}"})]
        if self.ssb_change is not None:
            columns.append(["change", *(f"{change:+.0f}%" for change in self.ssb_change)])
        if self.limit is not None and (risks := self.probability_below_limit) is not None:
            columns.append([f"P(under {number(self.limit)})", *(f"{risk:.3f}" for risk in risks)])
        return self._table(f"Catch options for {self.year}", columns)


def catch_options(
    fit: Fit | Assessment,
    year: int | None = None,
    *,
    f: Amounts | NotGiven | None = NOT_GIVEN,
    catch: Amounts | None = None,
    ssb: Amounts | None = None,
    next_ssb: Amounts | None = None,
    rule: Rule | Sequence[Rule] | None = None,
    interim_f: Amounts | StatusQuo | None = None,
    interim_catch: Amounts | None = None,
    next_f: float | StatusQuo | None = None,
    limit: float | None = None,
    years: Years | None = None,
    selectivity_years: Years | None = None,
    landed_years: Years | None = None,
    spr: float = 0.4,
    recruitment_years: Years | None = None,
    recruitment: Recruitment | None = None,
    last_recruits: Literal["typical"] | float | None = None,
    mohn_rho: float = 0.0,
    discard_survival: float = 0.0,
    future: Future = None,
    bycatch: Bycatches = None,
    medians: bool = False,
    draws: int = 1000,
    seed: int = 0,
) -> CatchOptions:
    """What each choice of fishing in `year` would yield, and leave to spawn the year after. All meet the same draws.

    Parameters
    ----------
    fit
        A fit of any model, or another tool's assessment.
    year
        By default the one after the fit's last.
    f, catch, ssb, next_ssb, rule
        The options, in that order, each one value or a list. `ssb` is the spawning biomass of `year`, for a stock that
        is fished before it spawns. Without any they are no fishing, multiples of the last year's F, and those of F_MSY,
        F0.1 and F at `spr` that are defined.
    interim_f, interim_catch
        The fishing in the years before `year`, as in `forecast`. `interim_f` may also be "last", the F of the last
        catch, or the "mean" F of the years of selectivity. They are for the years after the fit or, if there are none
        or a list is that much longer, for all the years since the last catch.
    next_f
        The mean F of the year after, where some of it precedes spawning. By default each option's own goes on.
    limit
        A spawning biomass; the table gives the probability of falling below it.
    medians
        Whether the table has the medians of the draws, which then meet the targets, in place of the estimates.
    years, selectivity_years, landed_years, recruitment_years, recruitment, last_recruits, mohn_rho
        The assumptions, as in `forecast`.
    discard_survival, future, bycatch, draws, seed
        Also as in `forecast`.
    spr
        As in `reference_points`.

    Examples
    --------
    >>> import yearclass as yc
    >>> yc.catch_options(yc.StateSpace().fit(yc.example()), f=[0, 0.2], catch=45_000).options
    ('F = 0', 'F = 0.2', 'catch = 45,000')
    """
    settings = ForecastSettings(
        years, selectivity_years, landed_years, recruitment_years, recruitment, last_recruits, mohn_rho
    ).with_fishery(discard_survival, future, bycatch)
    state, share = single_assessment(fit, "a table of catch options"), check_spr(spr)
    table = OptionTable(state, year, settings, interim_f, interim_catch, next_f)
    if isinstance(f, NotGiven | None) and all(one is None for one in (catch, ssb, next_ssb, rule)):
        if f is None:
            table.notes.append(
                "f is None, so the options are the usual ones. If it is a reference point, that is not defined."
            )
            warnings.warn(table.notes[-1], stacklevel=2)
        options = _usual(ReferencePoints(state.unchecked(weighted_fbar=False), settings, share), table)
    else:
        options = _given(rule, f=None if isinstance(f, NotGiven) else f, catch=catch, ssb=ssb, next_ssb=next_ssb)
    check_units(state, "ssb", {"limit": None if limit is None else one_amount(limit, "limit", "spawning biomass")})
    for option in options:
        if isinstance(option.target, Rule):
            check_units(state, "ssb", {f"the rule's {name}": one for name, one in option.target.biomasses.items()})
    return table.of(options, limit, Draws(draws, seed), medians=flag(medians, "medians"))


def _given(rule: Rule | Sequence[Rule] | None, **targets: Amounts | None) -> list[Option]:
    options, names = [], {"f": "F", "catch": "catch", "ssb": "SSB", "next_ssb": "next SSB"}
    for kind, given in targets.items():
        values = amounts(given, kind)
        for value in [] if values is None else values if isinstance(values, list) else [values]:
            if value is None:
                raise InputError(f"{kind} must hold one option or more, and no None")
            options.append(Option(f"{names[kind]} = {number(value)}", kind, value))
    for one in [] if rule is None else rule if isinstance(rule, Sequence) else [rule]:
        if not isinstance(one, Rule):
            raise InputError(
                f"rule must be a Rule, such as Rule(f=0.3, trigger=150_000), or a list of them, not {one!r}"
            )
        if one.tac_change_above is not None:
            raise InputError("rule: tac_change_above is for a plan or a procedure that limits the change in TAC")
        options.append(Option(f"rule with F = {number(one.highest_f)}", "rule", one))
    if not options:
        raise InputError("f, catch, next_ssb and rule must hold one option or more, and no None")
    return options


def _usual(points: ReferencePoints[float], table: OptionTable) -> list[Option]:
    """In order of rising F, less any that the model cannot reach."""
    rates: dict[str, float | None] = {"no fishing": 0.0}
    state = table.state
    if current := float(state.fbar[state.row(state.last_catch_year)][0]):
        rates |= {f"{times:g} × F{state.last_catch_year}".removeprefix("1 × "): times * current for times in MULTIPLES}
    if not state.weighted_fbar:  # equilibria have the plain mean
        rates |= {"F_MSY": points.f_msy if points.status == "defined" else None}
        rates |= {"F0.1": points.f_0_1, f"F{100 * points.spr:g}%": points.f_spr}
    known = sorted(((label, rate) for label, rate in rates.items() if rate is not None), key=lambda pair: pair[1])
    if beyond := [label for label, rate in known if not table.can_reach(rate)]:
        table.notes.append(f"Left out, as heavier fishing than a forecast allows: {', '.join(beyond)}.")
    return [Option(label, "f", rate) for label, rate in known if label not in beyond]
