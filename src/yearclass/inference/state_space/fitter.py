"""A state-space model with one stock's data, and where its searches end."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from math import nan
from weakref import finalize

import numpy as np

from yearclass._engine.parameter_set import ParameterSet
from yearclass._engine.state_space.marginal import Marginal, Optimum
from yearclass._engine.state_space.records import NONE, Array, Structure
from yearclass._engine.state_space.states import all_series
from yearclass._engine.state_space.structure.build import Built
from yearclass._spec import Resolved
from yearclass._words import some
from yearclass.data.labels import runs
from yearclass.inference.persistence import Persistence
from yearclass.inference.records import Fitter, Observed, Part, ProfileConstraint, SearchResult, Simulator, Solution
from yearclass.inference.series_fit import SeriesFit
from yearclass.inference.state_space import compositions, residuals
from yearclass.inference.state_space.compiled import compiled
from yearclass.inference.state_space.holding import observing
from yearclass.inference.state_space.persistence import persistence_of
from yearclass.inference.state_space.simulator import StateSimulator
from yearclass.inference.state_space.tables import StateTables, TablesAt
from yearclass.inference.state_space.uncertainty import StateUncertainty
from yearclass.inference.status import LEAST_FISHING

SHRINK = 1e-5


class StateSpaceFitter(Fitter):
    """The best of the Spec's `starts` is kept, all but the first moved at random."""

    has_states = True

    def __init__(self, resolved: Resolved, built: Built) -> None:
        self.resolved, self.spec, self.built, self.structure = resolved, resolved.spec, built, built.structure
        self.stock = stock = resolved.stock
        self.years, self.ages = stock.years, stock.ages
        self.fbar_ages = self.spec.fbar_ages
        self.plus_group, self.recruitment_lag = self.structure.plus_group, self.structure.recruitment.lag
        self.compiled = compiled(built)

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        found, names = [*self.resolved.notes, *self.spec.notes, *self.built.notes], self.parameters.free_names
        if "ssb" not in self.axes:
            found.append("The stock has no weights or no maturity, so there is no spawning biomass.")
        elif self.structure.weight_process is None and self.structure.maturity_process is None:
            maturity = self.structure.maturity
            if (gaps := np.isnan(np.where(maturity.any(axis=0), maturity * self.structure.stock_weight, 0.0))).any():
                found.append(f"Missing biology leaves no spawning biomass in {runs(self.years[gaps.any(axis=1)])}.")
        with self.marginal() as marginal:
            prior_ages = marginal.prior_ages
        if prior_ages:
            found.append(
                f"The cohorts of ages {runs(self.ages[list(prior_ages)])} in {self.years[0]} are never observed on "
                "their own, so each has a wide prior about the survivors of the age below. The first years rest on it."
            )
        value, gradient = self.value_and_gradient(self.starting_values()[self.parameters.free])
        if np.isfinite(value) and (idle := [name for name, slope in zip(names, gradient, strict=True) if slope == 0]):
            found.append(f"No observation bears on {some(idle)}, which stay at their starting values.")
        return tuple(found)

    @contextmanager
    def marginal(self) -> Iterator[Marginal]:
        """The objective, on loan to this thread."""
        found = self.compiled.lend(self.structure)
        try:
            yield found
        finally:
            self.compiled.take_back(found)

    @cached_property
    def tables(self) -> StateTables:
        return StateTables(self.built, self.stock)

    @cached_property
    def state_count(self) -> int:  # type: ignore[override]
        return sum(rows * columns for rows, columns in self.tables.shapes.values())

    @cached_property
    def parameters(self) -> ParameterSet:  # type: ignore[override]
        if (found := self.compiled.parameters) is not None:
            return found
        found, given = ParameterSet(self.built.parameters), self.structure.parameters
        with self.marginal() as marginal:
            found.lower, found.upper = marginal.lower, marginal.upper
        if np.isnan(given.start[given.held]).any():
            found.defaults = self.starting_values()
        else:
            self.compiled.parameters = found
        return found

    @cached_property
    def axes(self) -> Mapping[str, tuple[str, ...]]:  # type: ignore[override]
        return {name: recipe.axes for name, recipe in self.tables.recipes.items()}

    @cached_property
    def observations(self) -> Sequence[Observed]:  # type: ignore[override]
        owners, found = {total.name: total.series for total in self.structure.totals}, []
        for key, record in self.tables.observations.items():
            name = owners.get(key, key)
            field = "total" if key in owners or self.stock[name].at_age is None else "at_age"
            found.append(Observed(name, field, record.seen, self.spec[name].errors))
        for name, shares in self.structure.compositions.items():
            found.append(Observed(name, "composition", shares.used, self.spec[name].composition, shares.sizes))
        return found

    @cached_property
    def priors(self) -> dict[str, int]:
        """The position of each parameter that has a prior, by the name of its part."""
        slots = self.built.parameters.slots
        return {f"prior:{slot.name}": position for position, slot in enumerate(slots) if slot.prior}

    @cached_property
    def parts(self) -> Mapping[str, Part]:  # type: ignore[override]
        processes = ["numbers", *(f"fishing:{fleet.name}" for fleet in self.structure.walks)]
        return {
            **{seen.name: Part("data") for seen in self.observations},
            **({"tags": Part("data")} if self.structure.tags else {}),
            **dict.fromkeys(processes, Part("deviations")),
            **dict.fromkeys(self.priors, Part("prior")),
            "laplace": Part("laplace"),
        }

    def tabulate(self, names: tuple[str, ...], points: Array) -> dict[str, Array]:
        return self.tables.tabulate(names, points)

    def predict(self, points: Array) -> dict[str, Array]:
        found = self.tables.read(map(self.tables.source, self.observations), points)
        return {seen.name: self.tables.predicted(seen, found[self.tables.source(seen)]) for seen in self.observations}

    def persistence(self, points: Array) -> Persistence | None:
        return persistence_of(self.tables, points)

    def later_biology(self, points: Array) -> dict[str, Array]:
        return self.tables.later_biology(points)

    @cached_property
    def _start(self) -> tuple[Array, dict[str, Array]]:
        with self.marginal() as marginal:
            return marginal.start()

    def starting_values(self) -> Array:
        return self._start[0].copy()

    def value_and_gradient(self, x: Array) -> tuple[float, Array]:
        values, free = self.starting_values(), self.parameters.free
        if np.shape(x) != free.shape or np.iscomplexobj(x):
            raise ValueError("x must have a real number for each free parameter")
        values[free] = x
        with self.marginal() as marginal:
            found = marginal.evaluate(values, self._start[1])
        return found.objective, found.gradient[free]

    def evaluate(self, values: Array, near: Solution | None = None) -> "StateSpaceSolution":
        states = self._start[1]
        if isinstance(near, StateSpaceSolution) and near.fitter.tables.shapes == self.tables.shapes:
            states = near.optimum.states
        with self.marginal() as marginal:
            found = marginal.evaluate(values, states)
        code = "converged" if np.isfinite(found.objective) else "not_finite"
        return self.restore(SearchResult(code, found.objective, nan, 1, 0), self.tables.joined(values, found.states))

    def restore(self, search_result: SearchResult, point: Array) -> "StateSpaceSolution":
        return StateSpaceSolution(self, search_result, point)

    def solve(
        self, start: Array | None = None, *, held: Sequence[int] = (), near: Solution | None = None
    ) -> "StateSpaceSolution":
        earlier = near.optimum if isinstance(near, StateSpaceSolution) else None
        if len(held):
            start = self.starting_values() if start is None else start
            return self.found(Marginal(self._holding(start, held)).fit(earlier, start))
        with self.marginal() as marginal:
            best = self.found(marginal.fit(earlier, start))
            for offset in self.parameters.offsets(self.spec.starts - 1, self.spec.seed) if self.spec.starts > 1 else ():
                values = self.starting_values() if start is None else start.copy()
                values[self.parameters.coefficients] += offset
                other = self.found(marginal.fit(None, values.clip(marginal.lower, marginal.upper)))
                best = min(best, other, key=lambda one: (not one.converged, one.search_result.minimum))
        return best

    def _holding(self, values: Array, held: Sequence[int]) -> Structure:
        given = self.structure.parameters
        mask = given.held.copy()
        mask[list(held)] = True
        return replace(self.structure, parameters=replace(given, held=mask, start=np.where(mask, values, given.start)))

    def found(self, optimum: Optimum) -> "StateSpaceSolution":
        """The solution at which a search ended."""
        search_result = SearchResult(
            optimum.outcome, optimum.objective, optimum.max_gradient, optimum.evaluations, optimum.iterations
        )
        solution = self.restore(search_result, self.tables.joined(optimum.values, optimum.states))
        solution.searched = optimum
        if search_result.code != "not_finite" and self._hardly_fished(solution):
            solution.search_result = search_result._replace(code="unbounded_biomass")
        return solution

    def _hardly_fished(self, solution: Solution) -> bool:
        """Mean F is worked out only if one age of one fleet does not settle it."""
        fleet, (first, last) = self.structure.fleets[0], self.structure.fbar_ages
        if (state := fleet.states[last]) != NONE:
            log_f = self.tables.split(solution.point)[1][f"log_f:{fleet.name}"][:, state]
            if np.exp(log_f.min()) > LEAST_FISHING * (last - first + 1):
                return False
        return bool(self.tabulate(("fbar",), solution.point[None])["fbar"].max() < LEAST_FISHING)


class StateSpaceSolution(Solution):
    """The states are at their mode, and the objective is the Laplace approximation."""

    fitter: StateSpaceFitter
    searched: Optimum | None = None
    """The end of its search, unless it was saved or sent to another process since."""

    def pass_on_curvature(self) -> None:
        if self.searched is not None:
            self.optimum = self.searched

    @cached_property
    def optimum(self) -> Optimum:
        """As a start for another search."""
        structure, search_result = self.fitter.structure, self.search_result
        values, states = self.fitter.tables.split(self.point)
        return Optimum(
            names=structure.parameters.names,
            values=values,
            first_year=structure.first_year,
            states=states,
            objective=search_result.minimum,
            outcome="converged",
            max_gradient=search_result.max_gradient,
            evaluations=search_result.evaluations,
            iterations=search_result.iterations,
        )

    @cached_property
    def tables(self) -> Mapping[str, Array]:
        return TablesAt(self.fitter.tables, self.point)

    @cached_property
    def kernel_tables(self) -> Mapping[str, Array]:
        """The predictions, SDs and steps."""
        tables = self.fitter.tables
        wanted = (
            "log_predicted:",
            "sd:",
            "correlations:",
            "sampled:",
            "process:innovations",
            "process:log_f",
            "innovation_sd",
        )
        names = [name for name in tables.kernel.names if name.startswith(wanted)]
        return tables.read(names, self.point)

    @cached_property
    def _series(self) -> dict[str, tuple[SeriesFit, float]]:
        fitter, tables, found = self.fitter, self.kernel_tables, {}
        for seen in fitter.observations:
            key, predicted = fitter.tables.key(seen), tables[fitter.tables.source(seen)]
            with np.errstate(all="ignore"):  # a fit that is not finite has residuals that are not either
                if seen.field == "composition":
                    shares = fitter.structure.compositions[key]
                    found[seen.name] = compositions.series_fit(fitter.stock[key], shares, self.values, predicted)
                else:
                    record, sd = fitter.tables.observations[key], tables[f"sd:{key}"]
                    yearly = tables.get(f"correlations:{key}")
                    found[seen.name] = residuals.series_fit(
                        fitter.stock, seen, record, self.values, predicted, sd, yearly
                    )
        return found

    @cached_property
    def series(self) -> Mapping[str, SeriesFit]:
        return {name: fitted for name, (fitted, _) in self._series.items()}

    @cached_property
    def objective(self) -> float:
        if not np.isnan(self.search_result.minimum):
            return self.search_result.minimum
        return self.fitter.evaluate(self.values, self).search_result.minimum

    @cached_property
    def components(self) -> Mapping[str, float]:
        """The part "laplace" is the rest: the determinant, and the densities of deviations and of modelled biology."""
        fitter, given = self.fitter, self.fitter.structure.parameters
        if not np.isfinite(self.objective):
            return dict.fromkeys(fitter.parts, nan)
        found = {name: density for name, (_, density) in self._series.items()}
        steps = residuals.process_steps(fitter.structure, self.values, self.kernel_tables)
        found |= {name: one.density for name, one in steps.items()}
        if fitter.structure.tags:
            found["tags"] = float(fitter.tables.read(["tag_likelihood"], self.point)["tag_likelihood"].sum())
        for name, position in fitter.priors.items():
            assert given.prior_mean is not None and given.prior_sd is not None
            distance = (self.values[position] - given.prior_mean[position]) / given.prior_sd[position]
            found[name] = float(distance**2 + residuals.LOG_TWO_PI) / 2 + float(np.log(given.prior_sd[position]))
        return found | {"laplace": self.objective - sum(found.values())}

    @cached_property
    def uncertainty(self) -> StateUncertainty:
        shared = self.fitter.compiled
        marginal = shared.lend(self.fitter.structure)
        found = StateUncertainty(marginal, self.fitter.tables, self.point)
        finalize(found, shared.take_back, marginal).atexit = False
        return found

    def log_jacobian(self, name: str) -> Array:
        table = self.tables[name].ravel()
        jacobian = self.fitter.tables.jacobian(name, self.point).reshape(-1, table.size)
        return (jacobian / np.where(table, table, np.inf)).T

    def log_standard_errors(self, name: str) -> Array:
        with np.errstate(invalid="ignore"):
            return self.uncertainty.of_table(name) / np.where(self.tables[name], self.tables[name], np.inf)

    def simulator(self, process: bool = False) -> Simulator:
        return StateSimulator(self.fitter, self.fitter.tables, self.point, process)

    def one_step_ahead(self, seed: int, conditional: bool) -> Mapping[str, Array]:
        if conditional:
            return {name: fitted.residuals for name, fitted in self.series.items()}
        with self.fitter.marginal() as marginal:
            found = marginal.one_by_one(*self.fitter.tables.split(self.point))
        rng, shares = np.random.default_rng(seed), self.fitter.structure.compositions
        tables = {
            one.name: residuals.one_step_ahead(one.observations, found.rises[one.name], found.moments[one.name], rng)
            for one in all_series(self.fitter.structure)
        }
        tables |= {series: pooling.folded(tables[series]) for series, pooling in self.fitter.built.pooling.items()}
        return {
            seen.name: compositions.one_step_ahead(shares[seen.series], found.of_shares[seen.series], rng)
            if seen.field == "composition"
            else tables[self.fitter.tables.key(seen)].reshape(self.series[seen.name].residuals.shape)
            for seen in self.fitter.observations
        }

    def profile_constraint(self, name: str, row: int) -> ProfileConstraint:
        fitter = self.fitter

        def held_at(near: Solution, target: float) -> StateSpaceSolution:
            assert isinstance(near, StateSpaceSolution)
            structure = observing(fitter.structure, name, row, target, fitter.stock.january_weight)
            return fitter.found(Marginal(structure).fit(near.optimum))

        shift = self.objective - held_at(self, float(np.log(self.tables[name][row]))).objective

        def hold(near: Solution, target: float) -> tuple[Solution, float]:
            found = held_at(near, target)
            found = fitter.restore(found.search_result._replace(minimum=found.objective + shift), found.point)
            return found, found.objective if found.converged else nan

        return hold

    def process_residuals(self, seed: int) -> Mapping[str, Array]:
        """The draw is normal in the steps themselves: with a small SD, their curvature in the states would swamp it."""
        nearby = self.point + SHRINK * (self.uncertainty.states_drawn(seed) - self.point)
        here, moved = self.kernel_tables, self.fitter.restore(self.search_result, nearby).kernel_tables
        drawn = {name: here[name] + (moved[name] - here[name]) / SHRINK for name in here if name.startswith("process:")}
        steps = residuals.process_steps(self.fitter.structure, self.values, {**here, **drawn})
        return {name: one.residuals for name, one in steps.items()}
