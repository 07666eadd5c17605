"""The yearly cycle: fish, observe, assess, and set the next TAC."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.rule import limit_change
from yearclass.advice.settings import ForecastSettings
from yearclass.inference.draws import autocorrelated
from yearclass.simulation.closed_loop.managers import Controls, Decision, Manager, manager_for
from yearclass.simulation.closed_loop.observation import Data, Sampler
from yearclass.simulation.closed_loop.population import Population, Replicates
from yearclass.simulation.closed_loop.procedure import Procedure
from yearclass.simulation.closed_loop.sampling import SamplingDesign
from yearclass.simulation.closed_loop.synthesis import SynthesisManager, SynthesisPopulation, SynthesisWorld
from yearclass.simulation.closed_loop.truth import Conditioning, Noise
from yearclass.simulation.recorder import short_text
from yearclass.simulation.running import Work
from yearclass.simulation.storage.blocks import FACTS, Names, kind_of

MEASURES = ("ssb", "fbar", "catch", "recruitment", "tac", "perceived_ssb", "failed", "capped")
MOST_CELLS = 300_000  # in one table of the replicates that run together


def measure_columns(measure: str, years: np.ndarray) -> list[str]:
    return [f"{measure}_{year}" for year in years.tolist()]


@dataclass(frozen=True)
class InitialState:
    """The `tacs` that are already set, from the intermediate year on, and the manager's forecast `settings`.

    Where F is controlled, `f` stays until a decision succeeds.
    """

    tacs: tuple[float, ...]
    f: float
    settings: ForecastSettings


@dataclass(frozen=True, eq=False)
class Cycle(Work):
    """One operating model, under some procedures. A row is one replicate, with a column for each measure and year."""

    world: Conditioning
    procedures: Mapping[str, Procedure]
    initial: InitialState
    seed: int

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "design"}

    @cached_property
    def design(self) -> SamplingDesign:
        return SamplingDesign(self.world)

    @property
    def fewest(self) -> int:
        procedures = self.procedures.values()
        if isinstance(self.world, SynthesisWorld) or any(one.assessment == "assess" for one in procedures):
            return 1
        return 5 if any(one.needs_data and not one.follows_index for one in procedures) else 250

    def run(self, names: Names, replicates: range) -> dict[str, np.ndarray]:
        world, shape = self.world, (len(names), len(replicates))
        facts = {name: np.zeros(shape, kind_of(name)) for name in FACTS}
        paths = {name: np.empty((world.horizon + 1, *shape)) for name in MEASURES}
        together = max(MOST_CELLS // (len(world.years) * len(world.state.ages)), 1)
        for first in range(0, len(replicates), together):
            some = slice(first, first + together)
            for row, management in enumerate(self._managements(names, Noise(self.seed, replicates[some]))):
                for column, values in management.run().items():
                    (facts if column in FACTS else paths)[column][..., row, some] = values.T
        return facts | {
            column: table
            for name in MEASURES
            for column, table in zip(measure_columns(name, world.years[world.now :]), paths[name], strict=True)
        }

    def _managements(self, names: Names, noise: Noise) -> Iterator["Management"]:
        """One for each procedure, on the same futures."""
        world, settings, procedures = self.world, self.initial.settings, [self.procedures[name] for name in names]
        if isinstance(world, SynthesisWorld):
            for procedure in procedures:
                true, controls = SynthesisPopulation(world, noise), Controls((len(noise.replicates), len(world.years)))
                yield Management(true, None, SynthesisManager(procedure, true, controls, settings), noise, self.initial)
            return
        drawn = Replicates(world, noise)
        sampler = Sampler(drawn, self.design) if any(procedure.needs_data for procedure in procedures) else None
        for procedure in procedures:
            population, controls = Population(drawn), Controls(drawn.shape[:2])
            data = Data(sampler, population) if sampler is not None and procedure.needs_data else None
            yield Management(
                population, data, manager_for(procedure, population, data, controls, settings), noise, self.initial
            )


class Management:
    """Some replicates under one procedure.

    A decision that fails leaves the TAC as it was. `failed` is recorded in the year that the decision was for.
    """

    def __init__(
        self,
        population: Population | SynthesisPopulation,
        data: Data | None,
        manager: Manager,
        noise: Noise,
        initial: InitialState,
    ) -> None:
        self.population, self.data, self.manager, self.noise = population, data, manager, noise
        self.world, self.controls = manager.world, manager.controls
        self.procedure = procedure = manager.procedure
        count, years = self.controls.tac.shape
        self.first_free = self.world.now + len(initial.tacs)
        for table in (self.controls.tac, self.controls.quota):
            table[:, self.world.now : self.first_free] = initial.tacs
        self.current = np.full(count, initial.f if procedure.control == "f" else initial.tacs[-1])
        self.depleted, self.carried = np.zeros(count, bool), np.zeros(count)
        self.perceived, self.failed = np.full((count, years), np.nan), np.full((count, years), np.nan)
        self.reasons, self.evaluations = np.full(count, "", object), np.zeros(count, np.int64)
        self.max_gradient = np.full(count, np.nan)

    def run(self) -> dict[str, np.ndarray]:
        """The FACTS [replicates] and MEASURES [replicates, years]."""
        population, controls, now, taken = self.population, self.controls, self.world.now, self._implementation()
        population.fish(now, catch=controls.quota[:, now] * self.world.unreported[now])
        for row in range(now + 1, len(self.world.years)):
            population.begin(row)
            if self.data is not None:
                self.data.observe(row - 1)
            if row >= self.first_free:
                self._set(row)
            if row >= self.first_free and self.procedure.control == "f":
                population.fish(row, f=controls.f[:, row] * taken[:, row - now - 1])
            else:
                population.fish(row, catch=controls.quota[:, row] * taken[:, row - now - 1])
        tac = np.where(controls.f == 0, 0.0, controls.tac)  # under control of F, a closure is still a TAC of 0
        true = population.ssb, population.fbar, population.catch, population.recruitment
        tables = (*true, tac, self.perceived, self.failed, population.capped)
        return {
            "status": np.where(self.reasons == "", "converged", "not_converged"),
            "converged": self.reasons == "",
            "reason": self.reasons,
            "max_gradient": self.max_gradient,
            "evaluations": self.evaluations,
        } | {name: table[:, now:] for name, table in zip(MEASURES, tables, strict=True)}

    def _set(self, row: int) -> None:
        """The TAC and the quota of a year, or its F."""
        procedure, controls, years = self.procedure, self.controls, row - self.first_free
        if not years % procedure.interval:
            self._decide(row)
        if procedure.control == "f":
            controls.f[:, row] = self.current
            return
        controls.tac[:, row] = controls.quota[:, row] = self.current
        if shares := procedure.transfers:
            transferred = np.where(self.depleted, 0.0, shares[years % len(shares)] * self.current)
            balance = self.current - transferred + self.carried
            controls.quota[:, row] = np.where(self.current > 0, balance.clip(min=0), 0.0)
            self.carried = transferred + balance.clip(max=0)  # a debt outlasts a closure, and banked quota does not

    def _decide(self, row: int) -> None:
        """In the year before `row`."""
        decision = Decision(len(self.current))
        with np.errstate(divide="ignore", invalid="ignore"):
            self.manager.decide(row - 1, decision)
        self.failed[:, row] = lost = ~np.isfinite(decision.advice)
        if (bounds := self.procedure.tac_change) is not None:
            decision.advice = limit_change(decision.advice, self.current, bounds, decision.depleted)
        self.current, self.perceived[:, row] = np.where(lost, self.current, decision.advice), decision.ssb
        self.depleted = np.where(lost, self.depleted, decision.depleted)
        self.evaluations += decision.evaluations
        self.max_gradient = np.fmax(self.max_gradient, decision.max_gradient)
        for position in np.flatnonzero(lost & (self.reasons == "")).tolist():
            self.reasons[position] = short_text(decision.reasons.get(position, "The advice was not a number."))

    def _implementation(self) -> Array:
        """What is taken over what was set, in each managed year."""
        procedure = self.procedure
        factors = procedure.implementation_bias * self.world.unreported[None, self.world.now + 1 :]
        if not procedure.implementation_sd:
            return factors
        normals = self.noise.normals("implementation", self.world.horizon)
        errors = procedure.implementation_sd * autocorrelated(normals, procedure.implementation_autocorrelation)
        return factors * np.exp(errors)
