"""A model compiled for one shape of stock, and the memory of those compiled lately."""

from functools import cached_property

import numpy as np

from yearclass._core.program import Array, Cells
from yearclass._core.steps import Calibration, Solver, shape_of
from yearclass._engine.assembly import Assembly
from yearclass._engine.backward import assemble_backward
from yearclass._engine.biomass import assemble_biomass
from yearclass._engine.builder import Entry, Table, cells_of, unroll
from yearclass._engine.forward import assemble_forward
from yearclass._engine.information import Expected, expected_information
from yearclass._engine.observation import Guess
from yearclass._engine.parameter_set import ParameterSet
from yearclass._engine.priors import add_parameter_priors
from yearclass._engine.reader import Reader
from yearclass._engine.synthesis.objective import Scoring
from yearclass._spec import Resolved, Spec
from yearclass._spec.memory import Memory
from yearclass.data import Stock
from yearclass.exceptions import unknown_name

ASSEMBLERS = {
    "baranov": assemble_forward,
    "harvest_rate": assemble_forward,
    "pope": assemble_backward,
    "production": assemble_biomass,
}


class CompiledModel:
    """The steps and tables of a model, for every stock of one shape that its `inputs` accept.

    Biology, effort, CVs, sample sizes and gaps are data. It never changes, so threads share it. `cells` says where each
    parameter lies. The other attributes are the assembly's.
    """

    def __init__(self, spec: Spec, stock: Stock) -> None:
        self.spec, assembly = spec, Assembly(spec, stock)
        self._assemble(assembly)
        assembly.parameters.apply(spec.parameters)
        add_parameter_priors(assembly)
        slots = assembly.parameters.slots
        estimates_process = any(not slot.fixed for slot in slots if slot.role == "process")
        laplace = assembly.needs_laplace or spec.laplace or estimates_process
        self.parameters = ParameterSet(assembly.parameters, laplace=laplace)
        self.cells: Cells = np.array([slot.table.cell for slot in slots])
        self.builder, self.inputs, self.tables = assembly.builder, assembly.inputs, assembly.tables
        self.contributions, self.observations = assembly.contributions, assembly.observations
        self.noise, self.simulated, self.fbar_ages = assembly.noise, assembly.simulated, spec.fbar_ages
        self.exact = assembly.exact
        self.all_years, self.years, self.ages = assembly.years, assembly.years[: assembly.reported_years], assembly.ages
        self._undefined, self._notes, self._data_notes = assembly.undefined, assembly.notes, assembly.data_notes
        self.information: Expected | None = None
        self.scoring: Scoring | None = None
        self.phases = self.parameters.phases
        self._prepare_search(assembly)
        self.idle: list[Solver] = []
        self._readers: dict[tuple[str, ...], Reader] = {}

    def _assemble(self, assembly: Assembly) -> None:
        ASSEMBLERS[self.spec.dynamics](assembly)

    def _prepare_search(self, assembly: Assembly) -> None:
        """Set the `calibration` of starting values, the `checks` of a result, and the `information` or `scoring`."""
        given = {slot.table.cell for slot in self.parameters.slots if slot.given}
        self.calibration = unroll([entry for guess in assembly.guesses for entry in self._round(guess, given)])
        checked = [self.tables[name] for name in ("fbar", "shortfall") if name in self.tables]
        self.checks = self.builder.schedule(checked), cells_of(checked[:1]), cells_of(checked[1:])
        if not self.spec.simulating:
            self.information = expected_information(assembly, self.parameters)

    def _round(self, guess: Guess, given: set[int]) -> list[Entry]:
        """The steps of one guess, if it has any parameter left to move."""
        targets = {cell: group for cell, group in guess.targets.items() if cell not in given}
        if not targets:
            return []
        step = Calibration(
            groups=guess.groups,
            targets=targets,
            cells=guess.reads[0].size,
            pairs=guess.pairs,
            shares=guess.shares,
            span=guess.span,
            sums=self.builder.scratch(len(targets) + 2, 2),
        )
        return [*self.builder.needed(guess.reads), Entry(step)]

    @cached_property
    def room(self) -> int:
        return self.builder.variables + len(self.cells) ** 2

    def solver(self) -> Solver:
        """One for this thread alone. Put it among the `idle` afterwards, and a later fit will use it."""
        try:
            return self.idle.pop()
        except IndexError:
            return Solver(self)

    def notes(self, stock: Stock) -> list[str]:
        """What the model assumes, and what it does with this stock's data."""
        notes = list(self._notes)
        for position, notes_on in reversed(self._data_notes):
            notes[position:position] = notes_on(stock)
        return notes

    def groups(self, positions: Cells) -> list[list[int]]:
        """Numbers among these parameters, for each series that has some which meet no other series' own."""
        blocks = [self.parameters.slots[position].table.block for position in positions.tolist()]
        reach: dict[str, set[int]] = {seen.series: set() for seen in self.observations}
        for seen in self.observations:
            reach[seen.series] |= self.builder.sources([self.contributions[seen.name].table])
        shared: set[int] = set()
        reached: set[int] = set()
        for sources in reach.values():
            shared |= reached & sources
            reached |= sources
        every = {slot.table.block for slot in self.parameters.slots if not slot.fixed}
        for part in self.contributions.values():
            if part.kind != "data":  # a penalty's own variance joins the series of its deviations
                sources = self.builder.sources([part.table]) & every
                owners = [name for name, own in reach.items() if (own & sources) - shared]
                if len(owners) == 1:
                    reach[owners[0]] |= sources - reached
                else:
                    shared |= sources
                reached |= sources
        owned = [own - shared for own in reach.values()]
        groups = [[k for k, block in enumerate(blocks) if block in own] for own in owned]
        return groups if len(groups := [group for group in groups if group]) > 1 else []

    @cached_property
    def axes(self) -> dict[str, tuple[str, ...]]:
        years = len(self.all_years)
        return {
            name: ("year",) * (table.rows == years) + ("age",) * (table.width > 1 or table.rows not in (1, years))
            for name, table in self.tables.items()
        }

    def table(self, name: str) -> Table:
        if name not in self.tables:
            raise unknown_name("quantity of this model", name, self.tables)
        return self.tables[name]

    def reader(self, names: tuple[str, ...]) -> Reader:
        if names not in self._readers:
            tables = {name: self.table(name) for name in names}
            self._readers[names] = Reader(self.builder, tables, len(self.all_years), len(self.years), self._undefined)
        return self._readers[names]


COMPILED: Memory[CompiledModel] = Memory(room=2_000_000)


def compiled_for(resolved: Resolved) -> tuple[CompiledModel, Array]:
    """A compiled model that serves the working stock, and that stock's data set for it."""
    spec, stock = resolved.spec, resolved.stock
    return COMPILED.get((spec, resolved.shape or shape_of(stock)), stock, lambda: CompiledModel(spec, stock))
