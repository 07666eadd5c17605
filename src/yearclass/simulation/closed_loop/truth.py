"""The operating model of a closed loop: its settings, and those settings conditioned on one stock."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Annotated, Literal

import msgspec
import numpy as np

from yearclass._core.program import Array
from yearclass.advice.assessment import Assessment
from yearclass.advice.basis import basis_of
from yearclass.advice.from_fit import Source, assessment_of
from yearclass.advice.settings import ForecastSettings
from yearclass.advice.stock_recruit import FEWEST_PAIRS, Curves, Pairs, pairs_of
from yearclass.advice.typical import stopped_fleets
from yearclass.advice.units import check_units
from yearclass.advice.windows import Window, window_mean
from yearclass.components.base import Component, Correlation, Estimate, NotNegative, Positive
from yearclass.data.practice import RECENT
from yearclass.exceptions import InputError
from yearclass.inference import streams
from yearclass.inference.cases import Cases
from yearclass.inference.fit import Fit

DRAWN_TOGETHER = 32  # replicates; a product of matrices rounds by its shape, so the shape never changes
FORMS = {"segmented": "segmented", "ricker": "Ricker", "beverton_holt": "Beverton-Holt"}
DEVIATIONS = {"resampled": "resampled deviations", "normal": "lognormal deviations", "none": "no deviations"}

Form = Literal["segmented", "ricker", "beverton_holt", "mean"]
Rate = Annotated[float, msgspec.Meta(gt=-1, le=1)]


class Truth(Component, frozen=True, kw_only=True):
    """An operating model: how the future follows from a fit. The defaults take the fit at its word.

    The manager knows nothing of the settings from `catchability_creep` to `change_year`. A number for catchability
    applies to every survey; a dict names surveys, or fleets with effort.

    Parameters
    ----------
    uncertainty
        Each replicate starts from its own joint draw of parameters and states.
    recruitment
        The forms of stock-recruit curve, of which each replicate takes the one that fits its own past best; "mean" is
        the geometric mean.
    recruitment_years, breakpoint
        The first and last year of the recruits that are fitted, and a fixed breakpoint for the segmented curve.
    recruitment_deviations
        "resampled" from the smoothed residuals, "normal" within three SDs, or "none".
    recruitment_autocorrelation
        That of the deviations in consecutive years: a number, or "estimate".
    biology_years, selectivity_years
        The first and last year to draw from; by default the last five with a catch.
    resample
        Whether each future year draws its biology and selectivity, or takes their means.
    survival_noise
        The SD of log N beyond the recruits, or the fit's own, which only `StateSpace` has.
    observation_error
        A factor on the SDs of future data; 0 also makes compositions exact, and stops the random changes in
        catchability.
    largest_f
        The cap on mean F, where a TAC cannot be taken.
    catchability_creep
        The share by which catchability rises each year.
    catchability_exponent
        Catchability follows abundance to this power; below 0 the index is hyperstable.
    survey_correlation
        The share of each survey's error variance that all ages of a year have in common.
    survey_autocorrelation
        The correlation of its errors from one year to the next.
    natural_mortality_factor, recruitment_factor
        Factors from `change_year` on, by default the first managed year.
    unreported_catch
        From then on, the true catch exceeds the reported one by this share. A TAC limits the latter.
    change_year
        When the changes in M, recruitment and reporting begin.
    length_at_age, length_cv
        The mean length of each age, and the CV about it, for rules that use the catch's lengths.

    Examples
    --------
    >>> truths = {"base": yc.Truth(), "creep": yc.Truth(catchability_creep=0.03)}
    """

    uncertainty: bool = True
    recruitment: Annotated[tuple[Form, ...], msgspec.Meta(min_length=1)] | Form = ("segmented",)
    recruitment_years: tuple[int, int] | None = None
    breakpoint: Positive | None = None
    recruitment_deviations: Literal["resampled", "normal", "none"] = "resampled"
    recruitment_autocorrelation: Correlation | Estimate = "estimate"
    biology_years: tuple[int, int] | None = None
    selectivity_years: tuple[int, int] | None = None
    resample: bool = True
    survival_noise: Annotated[float, msgspec.Meta(ge=0, le=5)] | Literal["fitted"] = "fitted"
    observation_error: NotNegative = 1.0
    largest_f: Annotated[float, msgspec.Meta(gt=0, le=20)] = 2.0
    catchability_creep: Rate | dict[str, Rate] = 0.0
    catchability_exponent: Rate | dict[str, Rate] = 0.0
    survey_correlation: Annotated[float, msgspec.Meta(ge=0, le=1)] | None = None
    survey_autocorrelation: Correlation | None = None
    natural_mortality_factor: Positive = 1.0
    recruitment_factor: Positive = 1.0
    unreported_catch: Annotated[float, msgspec.Meta(gt=-1, le=100)] = 0.0
    change_year: int | None = None
    length_at_age: tuple[Positive, ...] | None = None
    length_cv: Annotated[float, msgspec.Meta(ge=0.01, le=0.5)] = 0.1

    @property
    def forms(self) -> tuple[str, ...]:
        return (self.recruitment,) if isinstance(self.recruitment, str) else self.recruitment

    @property
    def misleads(self) -> bool:
        """Whether the future's data break the assumptions of the fit."""
        changes = (self.catchability_creep, self.catchability_exponent, self.unreported_catch)
        correlations = self.survey_correlation, self.survey_autocorrelation
        return any(changes) or self.natural_mortality_factor != 1 or correlations != (None, None)

    def _settled(self, name: str, value: object) -> object:
        return (value,) if name == "recruitment" and isinstance(value, str) else super()._settled(name, value)

    def _check(self) -> None:
        if "mean" in self.forms and len(self.forms) > 1:
            raise InputError('recruitment: "mean" stands alone; give it or a list of curves')
        if self.breakpoint is not None and "segmented" not in self.forms:
            raise InputError('breakpoint: it belongs to the segmented curve; add "segmented" to recruitment')


@dataclass(frozen=True)
class Noise:
    """Draws [replicates, years, ...] that depend only on the seed, the replicate, their source, year and age.

    So every procedure and operating model meets the same futures, and a longer horizon only adds years.
    """

    seed: int
    replicates: range

    def normals(self, source: str, *shape: int) -> Array:
        return streams.normals(self.seed, f"loop:{source}", self.replicates, prod(shape)).reshape(-1, *shape)

    def uniforms(self, source: str, *shape: int) -> Array:
        return streams.uniforms(self.seed, f"loop:{source}", self.replicates, prod(shape)).reshape(-1, *shape)

    def choices(self, source: str, years: int, among: int) -> np.ndarray:
        return (self.uniforms(source, years) * among).astype(np.intp)


@dataclass(frozen=True, eq=False)
class Conditioning:
    """One operating model of one stock: its past, and the years from which its future is drawn.

    Its tables have a row for each past year, the intermediate year `now`, and `horizon` more. `curves` are
    stock-recruit curves that the replicates take in turn, in place of fitting their own.
    """

    source: Fit | Assessment
    truth: Truth
    horizon: int
    curves: Curves | None = None
    fbar_ages: tuple[int, int] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        source = self.source if isinstance(self.source, Fit) else self.source.unchecked(origin=None)
        return Conditioning, (source, self.truth, self.horizon, self.curves, self.fbar_ages)

    @property
    def fit(self) -> Fit | None:
        return self.source if isinstance(self.source, Fit) else None

    @cached_property
    def state(self) -> Assessment:
        state = assessment_of(self.source)
        return state if self.fbar_ages is None else state.unchecked(fbar_ages=self.fbar_ages)

    def assessed(self, source: Source) -> Assessment:
        """With the true stock's ages of mean F."""
        state, ages = assessment_of(source), self.state.fbar_ages
        return state if state.fbar_ages in (ages, None) else state.unchecked(fbar_ages=ages)

    @cached_property
    def years(self) -> np.ndarray:
        return np.arange(self.state.years[0], self.state.last_catch_year + 2 + self.horizon)

    @property
    def now(self) -> int:
        return len(self.years) - self.horizon - 1

    @property
    def known(self) -> int:
        """How many rows have the fit's numbers: the intermediate year too, if a survey has seen it."""
        return min(len(self.state.years), self.now + 1)

    @property
    def seen(self) -> int:
        """How many of those have recruits that some data have seen. Later recruits are drawn."""
        return min(len(self.state.years) - self.state.unseen_recruits, self.known)

    def last_catch_row(self, row: int, lag: int) -> int:
        """Of an assessment in `row`, whose data come `lag` years later than now. Real catches are never withheld."""
        return max(row - 1 - lag, self.now - 1)

    @cached_property
    def biology_rows(self) -> np.ndarray:
        return self._window("biology_years", self.truth.biology_years, RECENT)

    @cached_property
    def selectivity_rows(self) -> np.ndarray:
        """Years without fishing have no selectivity, and are left out. By default the last with fishing stand in."""
        given, fished = self.truth.selectivity_years or self.truth.biology_years, self.state.fbar[: self.now] > 0
        rows = self._window("selectivity_years", given, RECENT)
        if given is None and not fished[rows].any():
            rows = np.flatnonzero(fished)[-RECENT:]
        if not fished[rows].any():
            where = "any year" if given is None else f"{given[0]}-{given[1]}"
            raise InputError(f"selectivity_years: there was no fishing in {where}; give years in which there was")
        return rows[fished[rows]]

    @cached_property
    def stopped(self) -> list[str]:
        """The fleets that take no more catch, as in a forecast with the same `selectivity_years`."""
        window = Window.of(self.years[self.selectivity_rows[[0, -1]]].tolist(), "selectivity_years", self.state.years)
        positions = stopped_fleets(self.state, window, None if self.truth.selectivity_years is None else window.last)
        return [self.state.fleets[position].name for position in positions]

    @cached_property
    def pairs(self) -> Pairs:
        first, last = self.years[self._window("recruitment_years", self.truth.recruitment_years, self.now)[[0, -1]]]
        pairs = pairs_of(self.state, (int(first), min(int(last), self.state.last_seen_year)))
        if len(pairs.years) < FEWEST_PAIRS:
            raise InputError(
                f"recruitment_years: there are {len(pairs.years)} pairs of spawners and recruits, and the future needs "
                f"{FEWEST_PAIRS}; give more years"
            )
        return pairs

    @property
    def recruit_age(self) -> int:
        return int(self.state.ages[0])

    @cached_property
    def changed(self) -> np.ndarray:
        """Whether each row has the changes of M, recruitment and reporting."""
        first, last = (int(year) for year in self.years[[self.now, -1]])
        year = first + 1 if self.truth.change_year is None else self.truth.change_year
        if not first <= year <= last:
            raise InputError(f"change_year: {year} is not in the simulated future; give one in {first}-{last}")
        return self.years >= year

    @cached_property
    def unreported(self) -> Array:
        """By row, the true catch over the reported one."""
        return np.where(self.changed, 1 + self.truth.unreported_catch, 1.0)

    @property
    def windows(self) -> ForecastSettings:
        """Those of biology and selectivity, for advice's own means."""
        biology, fishing = (self.years[rows[[0, -1]]].tolist() for rows in (self.biology_rows, self.selectivity_rows))
        return ForecastSettings(biology, fishing)

    def check(self) -> None:
        """Refuse settings that do not suit the stock."""
        self.changed, self.pairs  # noqa: B018
        check_units(self.state, "ssb", {"breakpoint": self.truth.breakpoint})
        means = basis_of(self.state, self.windows)
        if not (means.has_spawners and means.has_yield):
            first, last = self.years[self.biology_rows[[0, -1]]]
            raise InputError(f"biology_years: {first}-{last} lack weights or maturity; give years that have them")

    def draws(self, noise: Noise) -> Cases | None:
        """Each replicate's parameters and states."""
        if self.fit is None:
            return None
        solution, replicates = self.fit.solution, noise.replicates
        if not self.truth.uncertainty:
            return solution.fitter.cases(np.tile(solution.point, (len(replicates), 1)))
        first = replicates.start - replicates.start % DRAWN_TOGETHER
        whole = range(first, replicates.stop + -replicates.stop % DRAWN_TOGETHER)
        normals = Noise(noise.seed, whole).normals("estimates", solution.uncertainty.root.shape[1])
        points = [solution.drawn(block).points for block in np.split(normals, len(whole) // DRAWN_TOGETHER)]
        return solution.fitter.cases(np.vstack(points)[replicates.start - first :][: len(replicates)])

    def later_data(self, state: Assessment) -> Mapping[int, Mapping[str, Array]]:
        """`state.later`, unless that is a state-space fit's forecast, in whose place the true biology is drawn."""
        return {} if self.fit and self.fit.fitter.has_states else state.later

    def known_biology(self, state: Assessment, name: str) -> Array | None:
        """A table of `state.biology`, with the later years that it knows: [..., years, ages]."""
        table = state.biology.get(name)
        if table is None or not self.later_data(state):
            return table
        later = np.full((*table.shape[:-2], state.last_biology_year - state.years[-1], table.shape[-1]), np.nan)
        for year, rows in state.later.items():
            later[..., year - state.years[-1] - 1, :] = rows.get(name, np.nan)
        return np.concatenate([table, later], axis=-2)

    def expected(self, table: Array, *, weights: bool = False) -> Array:
        """A table of biology [its years, ages] as the manager has it: the window's mean in each year that it lacks."""
        longer = np.full((len(self.years), table.shape[1]), np.nan)
        longer[: len(table)] = table[: len(longer)]
        np.copyto(longer[self.now :], self.mean(table, weights=weights), where=np.isnan(longer[self.now :]))
        return longer

    def mean(self, table: Array, *, weights: bool = False) -> Array:
        """Over the window of biology, as advice takes it: gaps are left out, and so are `weights` of 0."""
        found = window_mean(table, slice(int(self.biology_rows[0]), int(self.biology_rows[-1]) + 1), weights=weights)
        return np.where(np.isnan(found) & (table == 0).any(axis=-2), 0.0, found) if weights else found

    def in_words(self) -> list[str]:
        truth, years = self.truth, self.years
        recruits, biology = (f"{some[0]}-{some[-1]}" for some in (self.pairs.years, years[self.biology_rows]))
        if self.curves:
            curve = "the given curves"
        elif truth.forms == ("mean",):
            curve = f"the geometric mean of {recruits}"
        else:
            curve = f"a {' or '.join(FORMS[one] for one in truth.forms)} curve of {recruits}"
        parts = [
            "starts from joint draws of the fit" if truth.uncertainty and self.fit else "starts from the estimates",
            f"recruits follow {curve}, with {DEVIATIONS[truth.recruitment_deviations]}",
            f"biology is {'resampled from' if truth.resample else 'the mean of'} {biology}",
        ]
        for name, rate in _by_series(truth.catchability_creep):
            parts.append(f"catchability of {name} changes by {100 * rate:+g}% a year")
        for name, power in _by_series(truth.catchability_exponent):
            parts.append(f"catchability of {name} follows abundance to the power {power:g}")
        start, usual = years[self.changed][0], Truth()
        optional = {
            "survival_noise": f"survival noise has an SD of {truth.survival_noise}",
            "observation_error": f"observation errors are {truth.observation_error:g} times the fit's",
            "survey_correlation": f"a share {truth.survey_correlation} of survey variance is a year effect",
            "survey_autocorrelation": f"survey errors have autocorrelation {truth.survey_autocorrelation}",
            "natural_mortality_factor": f"M is multiplied by {truth.natural_mortality_factor:g} from {start}",
            "recruitment_factor": f"recruitment is multiplied by {truth.recruitment_factor:g} from {start}",
            "unreported_catch": f"the true catch is {1 + truth.unreported_catch:g} times the reported from {start}",
        }
        return parts + [words for name, words in optional.items() if getattr(truth, name) != getattr(usual, name)]

    def _window(self, key: str, given: tuple[int, int] | None, default: int) -> np.ndarray:
        if given is None:
            return np.arange(max(self.now - default, 0), self.now)
        first, last = int(self.years[0]), self.state.last_catch_year
        if not first <= given[0] <= given[1] <= last:
            raise InputError(f"{key}: give a first and a last year within {first}-{last}, not {list(given)}")
        return np.arange(given[0] - first, given[1] - first + 1)


def _by_series(given: float | Mapping[str, float]) -> list[tuple[str, float]]:
    pairs = given.items() if isinstance(given, Mapping) else [("every survey", given)]
    return [(name, value) for name, value in pairs if value]
