"""The true stock of some replicates: all that chance decides, and what a procedure's fishing makes of it."""

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.assessment import BIOLOGY, Assessment
from yearclass.advice.basis import basis_of
from yearclass.advice.one_year import fish_one_year
from yearclass.advice.stock_recruit import Curves, fit_pairs, lag_one
from yearclass.inference import heavy_tails
from yearclass.inference.draws import autocorrelated, same_year_recruits
from yearclass.simulation.closed_loop.truth import Conditioning, Noise

LARGEST_NORMAL = 3.0  # SDs, as in `stochastic_equilibrium`
LARGEST_CORRELATION = 0.95


class Recruitment:
    """R = curve(S) exp(e), with S the SSB of the year of birth. The curve is the median, and e is AR(1).

    `ssb` and `recruits` are each replicate's past, [replicates, years]. The series e goes on from the residual of the
    last recruits that were seen.
    """

    def __init__(self, world: Conditioning, ssb: Array, recruits: Array, noise: Noise) -> None:
        truth, rows, lag = world.truth, world.pairs.years - world.years[0], world.recruit_age
        pairs = np.ascontiguousarray(ssb[:, rows - lag]), np.ascontiguousarray(recruits[:, rows])
        self.mean, self.curves = np.exp(np.log(pairs[1]).mean(axis=1)), None
        if world.curves is not None:
            given, taken = world.curves, np.array(noise.replicates) % len(world.curves)
            self.curves = Curves(given.form[taken], given.a[taken], given.b[taken], given.sigma[taken])
        elif truth.forms != ("mean",):
            self.curves = fit_pairs(*pairs, forms=truth.forms, breakpoint=truth.breakpoint)
        self.factors = np.tile(np.where(world.changed, truth.recruitment_factor, 1.0), (len(ssb), 1))
        if truth.recruitment_deviations == "none":
            return
        residuals, years = np.log(pairs[1] / self._median(pairs[0])), len(world.years) - world.seen
        sigma = np.sqrt((residuals**2).mean(axis=1)) if self.curves is None else self.curves.sigma
        innovations = noise.normals("recruitment", years)
        if truth.recruitment_deviations == "resampled":
            innovations = _smoothed(residuals, noise.choices("recruitment years", years, len(rows)), innovations)
        estimate = lag_one(residuals, world.pairs.years).clip(-LARGEST_CORRELATION, LARGEST_CORRELATION)
        correlation = estimate if truth.recruitment_autocorrelation == "estimate" else truth.recruitment_autocorrelation
        last = world.seen - 1
        latest = np.nan_to_num(np.log(recruits[:, last] / self._median(ssb[:, last - lag])), posinf=0, neginf=0)
        deviations = autocorrelated(sigma[:, None] * innovations, correlation, latest)
        if truth.recruitment_deviations == "normal":
            deviations = deviations.clip(-LARGEST_NORMAL * sigma[:, None], LARGEST_NORMAL * sigma[:, None])
        self.factors[:, world.seen :] *= np.exp(deviations)

    def recruits(self, row: int, spawners: Array) -> Array:
        return self._median(spawners) * self.factors[:, row]

    def _median(self, ssb: Array) -> Array:
        if self.curves is not None:
            return self.curves.recruits(ssb)
        return self.mean if ssb.ndim == 1 else self.mean[:, None]


def _smoothed(residuals: Array, choices: np.ndarray, normals: Array) -> Array:
    """Draws with mean 0 and variance 1 from a normal kernel density of the residuals, with Silverman's bandwidth."""
    centred = residuals - residuals.mean(axis=1, keepdims=True)
    standard = centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-300)
    bandwidth = 0.9 * residuals.shape[1] ** -0.2
    return (np.take_along_axis(standard, choices, axis=1) + bandwidth * normals) / np.hypot(1, bandwidth)


class Replicates:
    """What every procedure meets alike. Tables are [replicates, years, ages], over the past and the future.

    A future year takes its biology from one past year, and its selectivity from another. `selectivity` is F over mean
    F. By fleet, `shares` are its part of F and `weights` those of its catch; `catch_weight` is their mean.
    """

    def __init__(self, world: Conditioning, noise: Noise) -> None:
        self.world, self.noise, self.cases = world, noise, world.draws(noise)
        self.past = world.state if self.cases is None else world.assessed(self.cases)
        self.shape = len(noise.replicates), len(world.years), len(self.past.ages)
        self._draw_biology()
        self._draw_selectivity()
        self.catch_weight = np.add.reduce([self.shares[name] * weight for name, weight in self.weights.items()])
        assert self.past.ssb is not None and self.past.recruitment is not None
        ssb, recruits = (
            np.broadcast_to(one[..., : world.known], (self.shape[0], world.known))
            for one in (self.past.ssb, self.past.recruitment)
        )
        self.recruitment = Recruitment(world, ssb, recruits, noise)
        self._draw_unseen_recruits()
        self.survival = self._survival()
        self.unreported = world.unreported

    def survival_deviations(self) -> Array:
        """Log N less its expectation in every year, for a fit whose deviations go on. The recruits' are not used."""
        carried, now, known = self.past.persistence, self.world.now, self.world.known
        assert carried is not None
        deviations = np.zeros(self.shape)
        if self.survival is not None:
            deviations[:, now:] = np.log(self.survival) + carried.bias[:, None]
        deviations[:, :known] = carried.deviations[:, :known]
        return deviations

    def _draw_biology(self) -> None:
        world, past = self.world, self.past
        drawn = world.biology_rows[self.noise.choices("biology", world.horizon + 1, len(world.biology_rows))]
        self.biology = {}
        for name in BIOLOGY:
            table = world.known_biology(past, name)
            mean = 0.0 if table is None else np.nan_to_num(world.mean(table, weights=name == "weight"))
            self.biology[name] = self._continued(table, mean, drawn, weights=name == "weight")
        self.biology["natural_mortality"][:, world.changed] *= world.truth.natural_mortality_factor
        self.fecundity = self.biology["weight"] * self.biology["maturity"]
        means = basis_of(past, world.windows).catch_weight
        assert means is not None
        self.weights = {}
        for position, fleet in enumerate(past.fleets):
            table = world.known_biology(past, "weight" if fleet.catch_weight is None else f"catch_weight:{fleet.name}")
            self.weights[fleet.name] = self._continued(table, means[..., position, :], drawn, weights=True)

    def _draw_selectivity(self) -> None:
        world, window, parts = self.world, self.world.selectivity_rows, {}
        going = [fleet.fishing for fleet in world.state.fleets if fleet.name not in world.stopped]
        window = window[np.any([table[window].any(axis=1) for table in going], axis=0)]
        drawn = window[self.noise.choices("selectivity", world.horizon + 1, len(window))]
        for fleet in self.past.fleets:
            mean = sum(fleet.fishing[..., row, :] for row in window) / len(window)
            parts[fleet.name] = self._continued(fleet.fishing[..., : world.now, :], mean, drawn)
            if fleet.name in world.stopped:
                parts[fleet.name][:, world.now :] = 0.0
        total = np.add.reduce(list(parts.values()))
        self.selectivity = total / np.maximum(self.past.mean_f(total), 1e-300)[:, :, None]
        self.shares = {name: np.where(total > 0, part / total, 1 / len(parts)) for name, part in parts.items()}

    def _draw_unseen_recruits(self) -> None:
        """The year classes that no data have seen are drawn as future ones are, and keep the fit's survival."""
        world, past = self.world, self.past
        for row in range(world.seen, world.known):
            assert past.ssb is not None
            numbers = np.broadcast_to(past.numbers, (self.shape[0], *past.numbers.shape[-2:])).copy()
            spawners = np.broadcast_to(past.ssb[..., row - world.recruit_age], self.shape[0])
            recruits, ages = self.recruitment.recruits(row, spawners), np.arange(1, world.known - row)
            ages = ages[ages < self.shape[2] - 1]
            numbers[:, row + ages, ages] *= (recruits / numbers[:, row, 0])[:, None]
            numbers[:, row, 0] = recruits
            self.past = past = _with_numbers(past, numbers)

    def _continued(
        self, table: Array | None, mean: float | Array, drawn: np.ndarray, *, weights: bool = False
    ) -> Array:
        """The table's own values as far as it has any, then those of the `drawn` rows or else the `mean`.

        The mean also fills gaps, among which count `weights` of 0.
        """
        longer, now, typical = np.empty(self.shape), self.world.now, np.atleast_2d(mean)[:, None]
        if table is None:
            longer[...] = typical
            return longer
        table = table[..., : self.shape[1], :]
        filled = np.where(table > 0 if weights else table >= 0, table, typical)
        longer[:, :now] = filled[:, :now]
        cases = np.arange(len(filled))[:, None]  # one, where the replicates share the table
        longer[:, now:] = filled[cases, drawn] if self.world.truth.resample else typical
        np.copyto(longer[:, now : filled.shape[1]], filled[:, now:], where=np.isfinite(table[..., now:, :]))
        return longer

    def _survival(self) -> Array | None:
        """Factors on the numbers beyond the recruits, from the intermediate year on."""
        given, fitted = self.world.truth.survival_noise, self.past.noise
        if given == "fitted" and (carried := self.past.persistence):
            world, shape = self.world, (self.world.horizon + 1, self.shape[2])
            last = np.broadcast_to(carried.deviations[:, world.known - 1], (self.shape[0], self.shape[2]))
            seen = world.known - world.now  # 1 if the intermediate year's numbers are the fit's, and else 0
            logs = carried.onward(last, self.noise.normals("survival", *shape)[:, seen:]) - carried.bias[:, None]
            return np.exp(np.pad(logs, ((0, 0), (seen, 0), (0, 0))))
        if given == "fitted":
            sd: float | Array = 0.0 if fitted is None else np.atleast_2d(fitted.survival_sd)[:, None]
        else:
            sd = given
        if not np.any(sd):
            return None
        normals = self.noise.normals("survival", self.world.horizon + 1, self.shape[2])
        tails = fitted.survival_tails if fitted and given == "fitted" else 0.0
        return np.exp(sd * heavy_tails.from_normals(normals, tails))


def _with_numbers(state: Assessment, numbers: Array) -> Assessment:
    """With `numbers` [cases, years, ages], whether or not it had cases."""
    fleets = tuple(fleet._replace(fishing=np.broadcast_to(fleet.fishing, numbers.shape)) for fleet in state.fleets)
    return state.unchecked(numbers=numbers, fleets=fleets, origin=None)


class Population:
    """The replicates under one procedure. Each year is fished, and then the next one begins."""

    def __init__(self, replicates: Replicates) -> None:
        self.replicates, self.world, past = replicates, replicates.world, replicates.past
        now, known = self.world.now, self.world.known
        self.numbers, self.fishing, self.catch_numbers = (np.zeros(replicates.shape) for _ in range(3))
        self.ssb, self.fbar, self.catch, self.capped = (np.zeros(replicates.shape[:2]) for _ in range(4))
        assert past.ssb is not None
        self.numbers[:, :known], self.ssb[:, :known] = past.numbers[..., :known, :], past.ssb[..., :known]
        self.fishing[:, :now], self.fbar[:, :now] = past.fishing_mortality[..., :now, :], past.fbar[..., :now]
        self._survivors = past.deaths_in(slice(now - 1, now))[2][..., 0, :]
        if known == now:
            self.begin(now)

    @property
    def recruitment(self) -> Array:
        return self.numbers[:, :, 0]

    def begin(self, row: int) -> None:
        """Age the survivors, and add the recruits. Those of age 0 are provisional until the year is fished."""
        replicates, lag = self.replicates, self.world.recruit_age
        self.numbers[:, row] = self._survivors
        self.numbers[:, row, 0] = 0
        if replicates.survival is not None:
            self.numbers[:, row] *= replicates.survival[:, row - self.world.now]
        if not lag:
            self._step(row, None, self.fbar[:, row - 1], np.inf)
        self.numbers[:, row, 0] = replicates.recruitment.recruits(row, self.ssb[:, row - lag])

    def fish(self, row: int, *, catch: Array | None = None, f: Array | None = None) -> None:
        """Take a catch in weight, or apply a mean F, up to the cap."""
        world, replicates = self.world, self.replicates

        def implied(recruits: Array) -> Array:
            self.numbers[:, row, 0] = recruits
            self._step(row, catch, f, world.truth.largest_f)
            return replicates.recruitment.recruits(row, self.ssb[:, row])

        if not world.recruit_age and row >= world.seen:
            same_year_recruits(self.numbers[:, row, 0].copy(), implied)
        else:
            self._step(row, catch, f, world.truth.largest_f)

    def _step(self, row: int, catch: Array | None, f: Array | None, largest_f: float) -> None:
        replicates, biology, state = self.replicates, self.replicates.biology, self.world.state
        year = fish_one_year(
            self.numbers[:, row],
            biology["natural_mortality"][:, row],
            replicates.selectivity[:, row],
            replicates.catch_weight[:, row],
            fbar_weights=state.fbar_weights,
            catch=catch,
            f=None if f is None else np.minimum(f, largest_f),
            largest_f=largest_f,
            fecundity=replicates.fecundity[:, row],
            fishing_before_spawning=biology["fishing_before_spawning"][:, row],
            mortality_before_spawning=biology["mortality_before_spawning"][:, row],
            dynamics=state.dynamics,
            plus_group=state.plus_group,
        )
        self.fishing[:, row], self.catch_numbers[:, row] = year.fishing, year.catch_numbers
        self._survivors = year.survivors
        self.ssb[:, row], self.fbar[:, row], self.catch[:, row] = year.ssb, year.fbar, year.catch
        self.capped[:, row] = year.short if f is None else f > largest_f
