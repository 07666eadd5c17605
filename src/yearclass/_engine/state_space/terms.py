"""The terms of a joint density, each of which holds in some of the years."""

from collections.abc import Sequence

import numpy as np

from yearclass._core import network
from yearclass._engine.state_space.formulas import ALL_YEARS, Form, Formulas, exp, log, log_gamma
from yearclass._engine.state_space.records import Array, Correlation, Mask, WeightProcess
from yearclass._engine.state_space.states import after_first

CORRELATIONS: dict[str, type[network.Correlations]] = {
    "independent": network.Correlations,
    "equal": network.Equal,
    "decaying": network.Decaying,
    "power": network.Power,
    "distances": network.Distances,
    "unstructured": network.Unstructured,
}


class Terms:
    """The arguments of a `JointDensity`, in the making. Terms are numbered in the order in which they are added."""

    def __init__(self, formulas: Formulas) -> None:
        self.formulas = formulas
        self.residuals: list[int] = []
        self._scales: list[int] = []
        self._log_sds: list[int] = []
        self._present: list[Mask] = []
        self._normal: list[bool] = []
        self._blocks: list[tuple[int, network.Correlations]] = []

    def __len__(self) -> int:
        return len(self.residuals)

    def add_normal(self, residual: Form, scale: Form, present: Mask, log_sd: Form | None = None) -> None:
        """½ (residual / exp scale)² + log_sd + ½ log 2π. `log_sd` is the scale, unless it depends on the states."""
        self._add(residual, scale, log_sd or scale, present, normal=True)

    def add_constant(self, values: Array, present: Mask) -> None:
        zero = self.formulas.zero
        self.add_normal(zero, zero, present, self.formulas.constant(values - 0.5 * np.log(2 * np.pi)))

    def add_density(
        self, negative_log: Form, present: Mask, stand_ins: Sequence[Form], scales: Sequence[Form] = ()
    ) -> None:
        """Any negative log density. It must be finite in every year, also where it is not `present`.

        The `stand_ins` r only steer the searches, by Fisher scoring, so they change no result. Σ ∇r ∇rᵀ should be about
        the density's expected curvature, as it is for the variance-stabilising transform of each predicted value.
        With `scales`, they are residuals with those log SDs, which may depend on θ but not on the states.
        """
        zero = self.formulas.zero
        for number, stand_in in enumerate(stand_ins):
            scale = scales[number] if scales else zero
            self._add(stand_in, scale, negative_log if number == 0 else zero, present, normal=False)

    def _add(self, residual: Form, scale: Form, log_sd: Form, present: Mask, *, normal: bool) -> None:
        self.residuals.append(self.formulas.add_sum(residual))
        self._scales.append(scale.node())
        self._log_sds.append(log_sd.node())
        self._present.append(present)
        self._normal.append(normal)

    def correlate(self, count: int, correlation: Correlation) -> None:
        """Give the last `count` residuals this correlation."""
        if correlation.kind != "independent":
            self._blocks.append((len(self) - count, CORRELATIONS[correlation.kind](count, correlation.keys)))

    def add_poisson(self, counts: Array, log_mean: Form, present: Mask) -> None:
        """μ - y log μ + log y!, where the counts y need not be whole."""
        counts, log_mean = np.where(present, counts, 0.0), (log_mean * present).stored()
        log_factorial = log_gamma(self.formulas.constant(counts + 1))
        self.add_density(exp(log_mean) - counts * log_mean + log_factorial, present, [2 * exp(log_mean / 2)])

    def add_autoregression(self, deviation: Form, log_sd: Form, key: int, years: Mask, *, stationary_sd: bool) -> None:
        """`log_sd` is that of the series itself if `stationary_sd`, and otherwise of its innovations."""
        later, rho = after_first(years), self.formulas.parameter(key)
        log_sd = log_sd + log_innovation(rho) * later if stationary_sd else log_sd - log_innovation(rho) * ~later
        self.add_normal(deviation - rho * deviation.lagged(1) * later, log_sd, years)

    def add_lattice(self, process: WeightProcess, deviations: Sequence[Form]) -> None:
        """½ uᵀ Q u / τ² for the `deviations` u by age, without the factor that makes it a density."""
        parameter, last = self.formulas.parameter, len(deviations) - 1
        within = np.arange(self.formulas.years) < process.years
        log_sd, no_factor = parameter(process.log_process_sd), self.formulas.constant(-0.5 * np.log(2 * np.pi))
        for deviation in deviations:
            self.add_normal(deviation, log_sd, within, no_factor)
        joins = [[(age, age) for age in range(last + 1)], [(age + 1, age) for age in range(last)], [(last, last)]]
        for key, pairs in zip(process.log_links, joins, strict=False):
            scale, later = log_sd - parameter(key) / 2, after_first(within)
            for age, before in pairs:
                self.add_normal(deviations[age] - deviations[before].lagged(1), scale, later, no_factor)

    def compiled(self, years: slice = ALL_YEARS, skipped: int = 0) -> network.JointDensity:
        """Over these `years`, without the terms of the first `skipped` of them."""
        present = np.array(self._present, dtype=float)[:, years]
        present[:, :skipped] = 0
        nodes = self.residuals, self._scales, self._log_sds
        return network.JointDensity(self.formulas.compiled(years), *nodes, present, self._normal, self._blocks)


def log_innovation(rho: Form) -> Form:
    """The log SD of an AR(1) series' innovations, less that of the series itself."""
    return 0.5 * log(1 - rho**2)
