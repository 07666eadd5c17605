"""The best fit with one parameter, or one result, held at a given value."""

from dataclasses import dataclass, replace

import numpy as np

from yearclass._core.program import Array, Search
from yearclass._core.solver import Solver
from yearclass._core.step import Indices
from yearclass._core.terms import Logarithm
from yearclass._engine.arithmetic import Design, product
from yearclass.inference import status
from yearclass.inference.fit import Fit

STIFFNESS = 1e4  # of the spring that holds a log result; shifting its anchor then takes up the slack
CLOSE = 1e-7
MOST_SHIFTS = 30


@dataclass(frozen=True, eq=False)
class Held:
    """`fit` has the values reached, for its tables and components only. `objective` leaves out what held it."""

    fit: Fit
    objective: float
    converged: bool


@dataclass(frozen=True, eq=False)
class Holder:
    """Holds the parameter `name` or, with a `row`, the logarithm of that result in that row.

    Variances that the fit estimated by the Laplace approximation stay at their estimates, unless one of them is held:
    then the objective is the marginal one.
    """

    fit: Fit
    name: str
    row: int | None

    @property
    def marginal(self) -> bool:
        layout = self.fit._layout
        return self.row is None and layout.names.index(self.name) in layout.variances

    def __call__(self, targets: Array) -> list[Held]:
        """Each target in turn, starting from the last that converged."""
        solver, values, found = Solver(self._search()), self.fit._values, []
        for target in targets.tolist():
            held = (self._parameter if self.row is None else self._result)(solver, values.copy(), target)
            values = held.fit._values if held.converged else values
            found.append(held)
        return found

    def _search(self) -> Search:
        layout = self.fit._layout
        position = layout.names.index(self.name) if self.row is None else -1
        coefficients = layout.coefficients[layout.coefficients != position]
        variances = layout.variances[(layout.variances != position) & self.marginal]
        program = layout.program
        if self.row is not None:
            builder = program.builder.copy()
            logarithm = builder.add(Logarithm, builder.table(), source=layout.table(self.name).part(self.row))
            gap = Design().add(logarithm).add(builder.datum(1), times=-1.0).build(builder)
            builder.components.append((product(builder, gap, gap), STIFFNESS / 2))
            program = builder.program()
        return replace(
            layout.search,
            program=program,
            coefficients=Indices(layout.cells[coefficients]),
            coefficient_bounds=(layout.lower[coefficients], layout.upper[coefficients]),
            variances=Indices(layout.cells[variances]),
            variance_bounds=(layout.lower[variances], layout.upper[variances]),
            vanishing=Indices([k for k, i in enumerate(variances) if layout.is_process_sd(i)]),
            waiting=Indices([]),
            offsets=np.zeros((0, len(coefficients))),
            preconditioner=None,  # the layout's is sized for all the coefficients
        )

    def _solve(self, solver: Solver, data: Array, values: Array) -> Fit:
        layout = self.fit._layout
        row = solver.solve(data[None], values[None], *layout.outcome)[0]
        return Fit(self.fit._problem, row)

    def _parameter(self, solver: Solver, values: Array, target: float) -> Held:
        layout, data = self.fit._layout, self.fit._problem._data
        values[layout.names.index(self.name)] = target
        found = self._solve(solver, data, values)
        objective = float(found._row[status.OBJECTIVE])
        if self.marginal:
            objective = Solver(layout.search).marginal_at(data, found._values, self.fit._ridge)[0]
        return Held(found, objective, found.converged and bool(np.isfinite(objective)))

    def _result(self, solver: Solver, values: Array, target: float) -> Held:
        """The method of multipliers."""
        anchor, slack = target, np.inf
        for _ in range(MOST_SHIFTS):
            found = self._solve(solver, np.append(self.fit._problem._data, anchor), values)
            with np.errstate(divide="ignore", invalid="ignore"):
                slack = target - float(np.log(found._tables[self.name][self.row]))
            if not found.converged or not abs(slack) > CLOSE:
                break
            anchor, values = anchor + slack, found._values
        return Held(found, found.objective, found.converged and bool(abs(slack) <= CLOSE))
