"""A finished assembly: the program, the search over it, and the way in and out for data and results."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from yearclass._core.observed import Calibration
from yearclass._core.program import Array, Builder, Entry, Search, Table, cells_of, unroll
from yearclass._core.step import Indices, Schedule
from yearclass._core.terms import Autoregression
from yearclass._engine.arithmetic import Design
from yearclass._engine.assembly import FIELDS, Assembly, Guess
from yearclass._engine.information import expected_curvature
from yearclass._engine.likelihoods import row_starts
from yearclass.data import Stock
from yearclass.data.stock import BIOLOGY
from yearclass.exceptions import unknown_name

JITTER_SD = 0.5


class Layout:
    """A model compiled for one design of stock. It serves any data with the same `design_key`, and never changes.

    Vectors of `values` hold every parameter, in the order of `slots`. `free` are the positions of those estimated:
    the `coefficients`, and the `variances` that are estimated by the Laplace approximation.
    """

    def __init__(self, assembly: Assembly) -> None:
        self.assembly, self.slots, model = assembly, assembly.parameters.slots, assembly.model
        assembly.parameters.apply(model.parameters)
        _add_priors(assembly)
        self._rounds = [(guess, step) for guess in assembly.guesses if (step := _calibration(assembly, guess))]
        self.program = assembly.builder.program()
        self.names = tuple(slot.name for slot in self.slots)
        self.lower, self.upper = (np.array([getattr(slot, side) for slot in self.slots]) for side in ("lower", "upper"))
        self.roles = np.array([slot.role for slot in self.slots])
        free = np.array([not slot.fixed for slot in self.slots])
        laplace = assembly.needs_laplace or model.laplace or (free & (self.roles == "process")).any()
        outer = free & np.isin(self.roles, ("process", "error")) & laplace
        self.free, self.coefficients, self.variances = map(np.flatnonzero, (free, free & ~outer, outer))
        self.cells = np.array([slot.table.cell for slot in self.slots])
        self.defaults = np.array([slot.value for slot in self.slots])
        self._readers: dict[tuple[str, ...], tuple[Schedule, Indices]] = {}

    @cached_property
    def search(self) -> Search:
        model = self.assembly.model
        waiting = np.array([slot.waits or slot.role == "error" for slot in self.slots])
        calibration = [entry for guess, step in self._rounds for entry in (*self.program.entries(guess.reads), step)]
        return Search(
            self.program,
            self.defaults,
            unroll(calibration),
            Indices(self.cells[self.coefficients]),
            (self.lower[self.coefficients], self.upper[self.coefficients]),
            Indices(self.cells[self.variances]),
            (self.lower[self.variances], self.upper[self.variances]),
            Indices([k for k, i in enumerate(self.variances.tolist()) if self.is_process_sd(i)]),
            Indices(np.flatnonzero((waiting & np.isfinite(self.lower))[self.coefficients])),
            self.offsets(model.starts - 1, model.seed),
            expected_curvature(self, self.defaults),
        )

    def is_process_sd(self, position: int) -> bool:
        return self.slots[position].role == "process" and self.names[position].endswith(".log_sd")

    def offsets(self, count: int, seed: int, sd: float = JITTER_SD) -> Array:
        """Random moves [count, coefficients] to other starts: none in deviations, and smaller within narrow bounds."""
        if not count:
            return np.zeros((0, len(self.coefficients)))
        scale = np.minimum(1.0, (self.upper - self.lower) / 3) * (self.roles == "coefficient") * sd
        return np.random.default_rng(seed).normal(size=(count, len(self.coefficients))) * scale[self.coefficients]

    def data(self, stock: Stock) -> Array:
        """The observations of a stock of this design, as the program loads them."""
        return np.concatenate([getattr(stock[series], field).ravel() for series, field in self.assembly.data])

    def table(self, name: str) -> Table:
        if name not in self.assembly.tables:
            raise unknown_name("quantity of this model", name, self.assembly.tables)
        return self.assembly.tables[name]

    def reader(self, names: tuple[str, ...]) -> tuple[Schedule, Indices]:
        """What brings the named tables up to date, and their cells end to end. "parameters" names all of those."""
        if names not in self._readers:
            tables = [self.table(name) for name in names if name != "parameters"]
            cells = [self.cells if name == "parameters" else cells_of([self.table(name)]) for name in names]
            self._readers[names] = self.program.schedule(tables), Indices(np.concatenate(cells))
        return self._readers[names]

    @cached_property
    def outcome(self) -> tuple[Schedule, Indices]:
        """The reader of what follows the facts in a Fit's row: every parameter, then the `checks`."""
        return self.reader(("parameters", *self.checks))

    def split(self, names: Sequence[str], cells: Array) -> dict[str, Array]:
        """Rows of a reader's cells as an array for each name, [cases, ...], over the years that are reported.

        A table by year is [cases, years], one by year and age [cases, years, ages], one value [cases], and one row
        of ages [cases, ages].
        """
        assembly, found, start = self.assembly, {}, 0
        for name in names:
            rows, width = (len(self.slots), 1) if name == "parameters" else _shape(self.table(name))
            part = cells[:, start : start + rows * width].reshape(len(cells), *(n for n in (rows, width) if n > 1))
            start += rows * width
            if name != "parameters" and rows == len(assembly.years):
                part = part[:, : assembly.reported_years]
                if name in assembly.undefined:
                    part = np.where(assembly.undefined[name][: assembly.reported_years], np.nan, part)
            found[name] = part
        return found

    @cached_property
    def checks(self) -> tuple[str, ...]:
        """The tables from which a fit's status is judged."""
        return tuple(name for name in ("fbar", "shortfall") if name in self.assembly.tables)


def design_key(stock: Stock) -> tuple[Any, ...]:
    """Everything about a stock that a layout depends on: all but the positive values observed."""
    key: list[Any] = [stock.years[0], len(stock.years), stock.ages.tobytes(), stock.plus_group, stock.fbar_ages]
    key += [repr(stock.settings), *_bytes(getattr(stock, name) for name in BIOLOGY)]
    key += _bytes([stock.january_weight])
    for series in stock.series:
        key += [getattr(series, "at_spawning", None), *_bytes([series.plus_age])]
        key += [series.kind, series.name, series.units, series.ages.tobytes()]
        key += [getattr(series, name, None) for name in ("timing", "composition_units", "plus_group")]
        key += _bytes((series.sample_size, series.cv, series.effort, series.weight))
        for name in FIELDS:
            values = getattr(series, name)
            key += [None] if values is None else _bytes(pattern_of(name, values))
    return tuple(key)


def pattern_of(field: str, values: Array) -> tuple[np.ndarray, ...]:
    """Masks of what a layout sees in a field, or in a stack of them: its gaps and zeros."""
    positive = values > 0
    if field == "composition":  # a zero share is an ordinary value, unless a whole year or age has no other
        return np.isnan(values), np.any(positive, axis=-2), np.any(positive, axis=-1)
    return np.isnan(values), positive


def _bytes(arrays: Iterable[np.ndarray | None]) -> list[bytes | None]:
    return [None if array is None else array.tobytes() for array in arrays]


def _shape(table: Table) -> tuple[int, int]:
    return table.rows, table.width


def _add_priors(assembly: Assembly) -> None:
    builder = assembly.builder
    for slot in assembly.parameters.slots:
        if slot.prior and not slot.fixed:
            mean, sd = slot.prior
            distance = Design(constant=-mean).add(slot.table).build(builder)
            log_sd = builder.constant(np.log(sd))
            density = builder.add(Autoregression, builder.table(), deviations=distance, count=1, log_sd=log_sd)
            assembly.contribute(f"{slot.name}.prior", density, "prior")


def _calibration(assembly: Assembly, guess: Guess) -> Entry | None:
    """The step for one guess, if it has any parameter left to move."""
    builder: Builder = assembly.builder
    movable = {slot.table.cell for slot in assembly.parameters.slots if not slot.given}
    targets = {cell: group for cell, group in guess.targets.items() if cell in movable}
    if not targets or not len(guess.groups):
        return None
    _, numbered = np.unique(np.concatenate([guess.groups, list(targets.values())]), return_inverse=True)
    count, pairs = int(numbered.max()) + 1, len(guess.groups)
    step = Calibration(
        observed=Indices(guess.observed),
        predicted=Indices(guess.predicted),
        row_starts=Indices([0, pairs]) if guess.years is None else row_starts(guess.years),
        shares=guess.years is not None,
        span=guess.span,
        groups=Indices(numbered[:pairs]),
        targets=Indices(list(targets)),
        target_groups=Indices(numbered[pairs:]),
        group_count=count,
        sums=builder.scratch(count, 2),
    )
    return Entry(step, 1, frozenset(), frozenset(), None)
