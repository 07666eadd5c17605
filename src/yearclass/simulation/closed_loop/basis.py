"""Where a closed loop starts: the past, and the years from which its future is drawn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.assessment import Assessment
from yearclass.advice.basis import basis_of
from yearclass.advice.from_fit import Source, assessment_of
from yearclass.advice.settings import ForecastSettings
from yearclass.advice.stock_recruit import FEWEST_PAIRS, Curves, Pairs, pairs_of
from yearclass.advice.windows import window_mean
from yearclass.exceptions import InputError
from yearclass.inference.cases import Cases
from yearclass.inference.fit import Fit
from yearclass.simulation.closed_loop.noise import Noise
from yearclass.simulation.closed_loop.truth import Truth

WINDOW = 5  # years
DRAWN_TOGETHER = 32  # replicates; a product of matrices rounds by its shape, so the shape never changes
BIOLOGY = ("natural_mortality", "weight", "maturity", "fishing_before_spawning", "mortality_before_spawning")


@dataclass(frozen=True, eq=False)
class Basis:
    """One operating model. Its tables have a row for each past year, the intermediate year `now`, and `horizon` more.

    `curves` are stock-recruit curves that the replicates take in turn, in place of fitting their own.
    """

    source: Fit | Assessment
    truth: Truth
    horizon: int
    curves: Curves | None = None
    fbar_ages: tuple[int, int] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        source = self.source if isinstance(self.source, Fit) else self.source.replace(origin=None)
        return Basis, (source, self.truth, self.horizon, self.curves, self.fbar_ages)

    @property
    def fit(self) -> Fit | None:
        return self.source if isinstance(self.source, Fit) else None

    @cached_property
    def state(self) -> Assessment:
        return self.assessed(self.source)

    def assessed(self, source: Source) -> Assessment:
        """With the loop's ages of mean F."""
        state = assessment_of(source)
        return state if self.fbar_ages is None or not state.ages.size else state.replace(fbar_ages=self.fbar_ages)

    @cached_property
    def years(self) -> np.ndarray:
        return np.arange(self.state.years[0], self.state.last_catch_year + 2 + self.horizon)

    @property
    def now(self) -> int:
        return len(self.years) - self.horizon - 1

    @property
    def known(self) -> int:
        """The rows whose numbers the fit gives: the intermediate year too, if a survey has seen it."""
        return min(len(self.state.years), self.now + 1)

    @cached_property
    def biology_rows(self) -> np.ndarray:
        return self._window("biology_years", self.truth.biology_years, WINDOW)

    @cached_property
    def selectivity_rows(self) -> np.ndarray:
        """Years without fishing have no selectivity, and are left out."""
        rows = self._window("selectivity_years", self.truth.selectivity_years or self.truth.biology_years, WINDOW)
        if not len(fished := rows[self.state.fbar[rows] > 0]):
            span = f"{self.years[rows[0]]}-{self.years[rows[-1]]}"
            raise InputError(f"selectivity_years: there was no fishing in {span}; give years in which there was")
        return fished

    @cached_property
    def pairs(self) -> Pairs:
        first, last = self.years[self._window("recruitment_years", self.truth.recruitment_years, self.now)[[0, -1]]]
        pairs = pairs_of(self.state, (int(first), int(last)))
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

    @property
    def windows(self) -> ForecastSettings:
        """Those of biology and selectivity, for advice's own means."""
        biology, fishing = (self.years[rows[[0, -1]]].tolist() for rows in (self.biology_rows, self.selectivity_rows))
        return ForecastSettings(biology, fishing)

    def check(self) -> None:
        """Refuse settings that do not suit the stock."""
        self.changed, self.pairs  # noqa: B018
        means = basis_of(self.state, self.windows)
        if means.fecundity is None or means.catch_weight is None:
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

    def _window(self, key: str, given: tuple[int, int] | None, default: int) -> np.ndarray:
        if given is None:
            return np.arange(max(self.now - default, 0), self.now)
        first, last = int(self.years[0]), self.state.last_catch_year
        if not first <= given[0] <= given[1] <= last:
            raise InputError(f"{key}: give a first and a last year within {first}-{last}, not {list(given)}")
        return np.arange(given[0] - first, given[1] - first + 1)
