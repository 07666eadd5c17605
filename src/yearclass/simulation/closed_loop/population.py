"""The true stock of some replicates: all that chance decides, and what a procedure's fishing makes of it."""

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.assessment import Assessment
from yearclass.advice.basis import basis_of
from yearclass.advice.one_year import fish_one_year
from yearclass.simulation.closed_loop.basis import BIOLOGY, Basis
from yearclass.simulation.closed_loop.noise import Noise
from yearclass.simulation.closed_loop.recruitment import Recruitment

SETTLINGS = 8  # where recruits of age 0 and the SSB of their own year depend on each other


class Futures:
    """What every procedure meets alike. Tables are [replicates, years, ages], over the past and the future.

    A future year takes its biology from one past year, and its selectivity from another. `selectivity` is F over mean
    F, `shares` are each fleet's part of F, and `catch_weight` is the mean over the fleets' `fleet_weights`.
    """

    def __init__(self, basis: Basis, noise: Noise) -> None:
        self.basis, self.noise, self.cases = basis, noise, basis.draws(noise)
        truth, now, years = basis.truth, basis.now, basis.horizon + 1
        self.past = past = basis.state if self.cases is None else basis.assessed(self.cases)
        self.shape = len(noise.replicates), len(basis.years), len(past.ages)
        drawn = basis.biology_rows[noise.choices("biology", years, len(basis.biology_rows))]
        self.biology = {}
        for name in BIOLOGY:
            table = getattr(past, name)
            mean = 0.0 if table is None else np.nan_to_num(basis.mean(table, weights=name == "weight"))
            self.biology[name] = self._continued(table, mean, drawn, weights=name == "weight")
        self.biology["natural_mortality"][:, basis.changed] *= truth.natural_mortality_factor
        self.fecundity = self.biology["weight"] * self.biology["maturity"]
        means = basis_of(past, basis.windows).catch_weight
        assert means is not None
        self.fleet_weights = [
            self._continued(
                past.weight if one.catch_weight is None else one.catch_weight, means[..., at, :], drawn, weights=True
            )
            for at, one in enumerate(past.fleets)
        ]

        window = basis.selectivity_rows
        drawn = window[noise.choices("selectivity", years, len(window))]
        parts = [
            self._continued(
                one.fishing[..., :now, :], sum(one.fishing[..., row, :] for row in window) / len(window), drawn
            )
            for one in past.fleets
        ]
        total = sum(parts[1:], parts[0])
        self.selectivity = total / np.maximum(past.mean_f(total), 1e-300)[:, :, None]
        self.shares = [np.where(total > 0, part / total, 1 / len(parts)) for part in parts]
        self.catch_weight = np.add.reduce(np.multiply(self.shares, self.fleet_weights))

        assert past.ssb is not None and past.recruitment is not None
        ssb, recruits = (
            np.broadcast_to(one[..., : basis.known], (self.shape[0], basis.known))
            for one in (past.ssb, past.recruitment)
        )
        self.recruitment = Recruitment(basis, ssb, recruits, noise)
        self.survival = self._survival(past)
        self.unreported = np.where(basis.changed, 1 + truth.unreported_catch, 1.0)

    def _continued(
        self, table: Array | None, mean: float | Array, drawn: np.ndarray, *, weights: bool = False
    ) -> Array:
        """The table's own values up to the intermediate year, then those of the `drawn` rows or else the `mean`.

        The mean also fills gaps, among which count `weights` of 0.
        """
        longer, now = np.full(self.shape, np.nan), self.basis.now
        if table is not None:
            table = np.broadcast_to(table, (self.shape[0], *table.shape[-2:]))
            longer[:, :now] = table[:, :now]
            if self.basis.truth.resample:
                longer[:, now:] = np.take_along_axis(table, drawn[:, :, None], axis=1)
            if table.shape[1] > now:
                np.copyto(longer[:, now], table[:, now], where=np.isfinite(table[:, now]))
        return np.where(longer > 0 if weights else longer >= 0, longer, np.atleast_2d(mean)[:, None])

    def _survival(self, past: Assessment) -> Array | None:
        """Factors on the numbers beyond the recruits, from the intermediate year on."""
        given = self.basis.truth.survival_noise
        fitted = 0.0 if past.noise is None else np.atleast_2d(past.noise.survival_sd)[:, None]
        sd = fitted if isinstance(given, str) else given
        return (
            np.exp(sd * self.noise.normals("survival", self.basis.horizon + 1, self.shape[2])) if np.any(sd) else None
        )


class Population:
    """The futures under one procedure. Each year is fished, and then the next one begins."""

    def __init__(self, futures: Futures) -> None:
        self.futures, self.basis = futures, futures.basis
        now, known = self.basis.now, self.basis.known
        self.numbers, self.fishing, self.catch_numbers = (np.zeros(futures.shape) for _ in range(3))
        self.ssb, self.fbar, self.catch, self.capped = (np.zeros(futures.shape[:2]) for _ in range(4))
        past = futures.past
        assert past.ssb is not None
        self.numbers[:, :known], self.ssb[:, :known] = past.numbers[..., :known, :], past.ssb[..., :known]
        self.fishing[:, :now], self.fbar[:, :now] = past.fishing_mortality[..., :now, :], past.fbar[..., :now]
        self._survivors = past.deaths_in(slice(now - 1, now))[2][..., 0, :]
        if known == now:
            self.begin(now)

    def begin(self, row: int) -> None:
        """Age the survivors, and add the recruits. Those of age 0 are provisional until the year is fished."""
        futures, lag = self.futures, self.basis.recruit_age
        self.numbers[:, row] = self._survivors
        self.numbers[:, row, 0] = 0
        if futures.survival is not None:
            self.numbers[:, row] *= futures.survival[:, row - self.basis.now]
        if not lag:
            self._step(row, None, self.fbar[:, row - 1], np.inf)
        self.numbers[:, row, 0] = futures.recruitment.recruits(row, self.ssb[:, row - lag])

    def fish(self, row: int, *, catch: Array | None = None, f: Array | None = None) -> None:
        """Take a catch in weight, or apply a mean F, up to the cap."""
        self._step(row, catch, f, self.basis.truth.largest_f)
        before = self.futures.biology["fishing_before_spawning"]
        if (
            not self.basis.recruit_age
            and row >= self.basis.known
            and (before.any() or self.futures.fecundity[..., 0].any())
        ):
            for _ in range(SETTLINGS):
                self.numbers[:, row, 0] = self.futures.recruitment.recruits(row, self.ssb[:, row])
                self._step(row, catch, f, self.basis.truth.largest_f)

    def _step(self, row: int, catch: Array | None, f: Array | None, largest_f: float) -> None:
        futures, biology, state = self.futures, self.futures.biology, self.basis.state
        year = fish_one_year(
            self.numbers[:, row],
            biology["natural_mortality"][:, row],
            futures.selectivity[:, row],
            futures.catch_weight[:, row],
            fbar_weights=state.fbar_weights,
            catch=catch,
            f=None if f is None else np.minimum(f, largest_f),
            largest_f=largest_f,
            fecundity=futures.fecundity[:, row],
            fishing_before_spawning=biology["fishing_before_spawning"][:, row],
            mortality_before_spawning=biology["mortality_before_spawning"][:, row],
            dynamics=state.dynamics,
            plus_group=state.plus_group,
        )
        self.fishing[:, row], self.catch_numbers[:, row], self._survivors = (
            year.fishing,
            year.catch_numbers,
            year.survivors,
        )
        self.ssb[:, row], self.fbar[:, row], self.catch[:, row] = year.ssb, year.fbar, year.catch
        self.capped[:, row] = year.short if f is None else f > largest_f
