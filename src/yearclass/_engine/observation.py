"""Observations beside their predictions, and the guesses at starting values that are made from them."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from yearclass._core.program import Cells, Mask
from yearclass._core.steps import Pairing, room_for_pairs
from yearclass._engine.builder import Builder, Table
from yearclass.components.base import Component
from yearclass.components.custom import CustomLikelihood


@dataclasses.dataclass(slots=True)
class Observation:
    """One field of one series. `observed` is [years, the series' ages or 1], and `predicted` is as wide or wider.

    Which cells are used is part of the data: `pair` adds the step that finds them, and the tables that it fills. Cells
    that are `impossible` never are. `estimated` has the cell of an estimated variance for each column or each cell,
    out of the tables in `variances`. `settings` are the errors' other parameters, by name. With a `count_unit`,
    small values are counts.
    """

    series: str
    field: str
    errors: Component
    observed: Table
    predicted: Table
    first_column: int = 0
    impossible: Mask | None = None
    estimated: list[int] = dataclasses.field(default_factory=list)
    variances: list[Table] = dataclasses.field(default_factory=list)
    settings: dict[str, Table] = dataclasses.field(default_factory=dict)
    count_unit: float = 0.0
    pairs: Table = dataclasses.field(init=False)
    weights: Table = dataclasses.field(init=False)
    counts: Table = dataclasses.field(init=False)
    summary: Table = dataclasses.field(init=False)
    _fields: dict[str, Any] = dataclasses.field(init=False)

    @property
    def name(self) -> str:
        return f"{self.series}.{self.field}"

    @property
    def is_custom(self) -> bool:
        return isinstance(self.errors, CustomLikelihood)

    @property
    def predicted_cells(self) -> Cells:
        return self.predicted.cells[:, self.first_column : self.first_column + self.observed.width]

    def pair(
        self, builder: Builder, rule: int, factor: float, sample_size: Table | None = None, cv: Table | None = None
    ) -> "Observation":
        """See `Pairing` for the arguments and the tables."""
        years, columns = self.observed.rows, self.observed.width
        self.weights, self.counts = builder.scratch(years, columns), builder.scratch(years, columns)
        self.summary = builder.scratch(2)
        summaries = {"weights": self.weights.cell, "counts": self.counts.cell, "summary": self.summary.cell}
        self._fields = {"rule": rule, "factor": factor, "sample_size": sample_size, "cv": cv}
        self.pairs = self.pairs_within(builder, **summaries)
        return self

    def pairs_within(self, builder: Builder, **more: Any) -> Table:
        """The pairs once more, with other fields of `Pairing`, such as a range of values."""
        years, columns = self.observed.rows, self.observed.width
        return builder.add(
            Pairing,
            builder.scratch(room_for_pairs(years, columns)),
            observed=self.observed,
            predicted=self.predicted.cell + self.first_column,
            years=years,
            columns=columns,
            stride=self.predicted.width,
            impossible=None if self.impossible is None else self.impossible.tobytes(),
            **self._fields,
            **more,
        )


class Guess(NamedTuple):
    """One round of starting values: scale the `targets` so that predictions meet observations in each group.

    The `pairs` come from the two tables in `reads`. See `Calibration` for the rest.
    """

    pairs: Table
    reads: tuple[Table, Table]
    groups: list[int]
    targets: Mapping[int, int]
    shares: bool = False
    span: float = 0.0
