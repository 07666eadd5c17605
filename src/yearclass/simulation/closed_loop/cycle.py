"""The yearly cycle: fish, observe, assess, and set the next TAC."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.settings import ForecastSettings
from yearclass.simulation.closed_loop.basis import Basis
from yearclass.simulation.closed_loop.managers import manager_for
from yearclass.simulation.closed_loop.noise import Noise, autocorrelated
from yearclass.simulation.closed_loop.observation import Data, Observer
from yearclass.simulation.closed_loop.population import Futures, Population
from yearclass.simulation.closed_loop.procedure import IndexRule, Procedure
from yearclass.simulation.closed_loop.programme import Programme
from yearclass.simulation.recorder import short_text
from yearclass.simulation.running import Work
from yearclass.simulation.storage.blocks import FACTS, Names, kind_of

MEASURES = ("ssb", "fbar", "catch", "recruitment", "tac", "perceived_ssb", "failed", "capped")
MOST_CELLS = 300_000  # in one table of the replicates that run together


def measure_columns(measure: str, years: np.ndarray) -> list[str]:
    return [f"{measure}_{year}" for year in years.tolist()]


@dataclass(frozen=True)
class Outset:
    """The TAC of the intermediate year, the F that the fit expects of it, and the manager's forecast `settings`."""

    tac: float
    f: float
    settings: ForecastSettings


@dataclass(frozen=True, eq=False)
class Cycle(Work):
    """One operating model, under some procedures. A row is one replicate, with a column for each measure and year."""

    basis: Basis
    procedures: Mapping[str, Procedure]
    outset: Outset
    seed: int

    @cached_property
    def programme(self) -> Programme:
        return Programme(self.basis)

    @property
    def fewest(self) -> int:
        one_by_one = any(one.needs_data and not isinstance(one.rule, IndexRule) for one in self.procedures.values())
        return 1 if one_by_one else 250

    def run(self, names: Names, replicates: range) -> dict[str, np.ndarray]:
        basis, shape = self.basis, (len(names), len(replicates))
        facts = {name: np.zeros(shape, kind_of(name)) for name in FACTS}
        paths = {name: np.empty((basis.horizon + 1, *shape)) for name in MEASURES}
        together = max(MOST_CELLS // (len(basis.years) * len(basis.state.ages)), 1)
        for first in range(0, len(replicates), together):
            some = slice(first, first + together)
            futures = Futures(basis, Noise(self.seed, replicates[some]))
            observed = any(self.procedures[name].needs_data for name in names)
            observer = Observer(futures, self.programme) if observed else None
            for row, name in enumerate(names):
                for column, values in manage(futures, observer, self.procedures[name], self.outset).items():
                    (facts if column in FACTS else paths)[column][..., row, some] = values.T
        return facts | {
            column: table
            for name in MEASURES
            for column, table in zip(measure_columns(name, basis.years[basis.now :]), paths[name], strict=True)
        }


def manage(futures: Futures, observer: Observer | None, procedure: Procedure, outset: Outset) -> dict[str, np.ndarray]:
    """The FACTS [replicates] and MEASURES [replicates, years] of one procedure.

    A decision that fails leaves the TAC as it was. `failed` is recorded in the year that the decision was for.
    """
    basis, population, count = futures.basis, Population(futures), futures.shape[0]
    now, controls_f = basis.now, procedure.control == "f"
    decided, perceived, failed = (np.full(futures.shape[:2], np.nan) for _ in range(3))
    decided[:, now] = outset.f if controls_f else outset.tac
    data = Data(observer, population) if observer is not None and procedure.needs_data else None
    manager = manager_for(procedure, population, data, decided, outset.settings)
    realised = _implementation(futures, procedure)
    reasons, evaluations, gradients = np.full(count, "", object), np.zeros(count, np.int64), np.full(count, np.nan)

    population.fish(now, catch=np.full(count, outset.tac * futures.unreported[now]))
    for row in range(now, now + basis.horizon):
        population.begin(row + 1)
        if data is not None:
            data.observe(row)
        decided[:, row + 1] = decided[:, row]
        if not (row - now) % procedure.every:
            decision = manager.decide(row)
            failed[:, row + 1] = lost = ~np.isfinite(decision.advice)
            limited = _limited(decision.advice, decided[:, row], decision.depleted, procedure)
            decided[:, row + 1], perceived[:, row + 1] = np.where(lost, decided[:, row], limited), decision.ssb
            evaluations, gradients = evaluations + decision.evaluations, np.fmax(gradients, decision.max_gradient)
            for position in np.flatnonzero(lost & (reasons == "")).tolist():
                reasons[position] = short_text(decision.reasons.get(position, "The advice was not a number."))
        taken = decided[:, row + 1] * realised[:, row - now]
        population.fish(row + 1, catch=None if controls_f else taken, f=taken if controls_f else None)

    if controls_f:  # there are no TACs, but a closure is one of 0
        decided = np.where(decided == 0, 0.0, np.nan)
    tables = (
        population.ssb,
        population.fbar,
        population.catch,
        population.numbers[:, :, 0],
        decided,
        perceived,
        failed,
    )
    return {
        "status": np.where(reasons == "", "converged", "not_converged"),
        "converged": reasons == "",
        "reason": reasons,
        "max_gradient": gradients,
        "evaluations": evaluations,
    } | {name: table[:, now:] for name, table in zip(MEASURES, (*tables, population.capped), strict=True)}


def _implementation(futures: Futures, procedure: Procedure) -> Array:
    """What is taken over what was decided, in each managed year."""
    basis = futures.basis
    factors = np.tile(procedure.implementation_bias * futures.unreported[basis.now + 1 :], (futures.shape[0], 1))
    if procedure.implementation_sd:
        normals = futures.noise.normals("implementation", basis.horizon)
        factors *= np.exp(
            procedure.implementation_sd * autocorrelated(normals, procedure.implementation_autocorrelation)
        )
    return factors


def _limited(advice: Array, last: Array, depleted: np.ndarray, procedure: Procedure) -> Array:
    if procedure.tac_change is None:
        return advice
    least, most = procedure.tac_change
    return np.where(depleted | (last == 0), advice, advice.clip(least * last, most * last))
