"""Reading some of a compiled model's tables out of a workspace."""

from collections.abc import Mapping

import numpy as np

from yearclass._core.builder import Builder, Table
from yearclass._core.program import Array, Mask
from yearclass._core.step import Indices


class Reader:
    """`loading` brings the tables up to date with the data, and `schedule` with the parameters.

    Their `cells` lie end to end. Of a table with a row for each of the `years`, they are those of the years `reported`.
    A table by year comes out as [years], one by year and age as [years, ages], a row as [ages], and one value with no
    axis. Where `undefined` has a table's name, it marks the cells that are NaN.
    """

    def __init__(
        self, builder: Builder, tables: Mapping[str, Table], years: int, reported: int, undefined: Mapping[str, Mask]
    ) -> None:
        self.loading, self.schedule = builder.data_schedule(tables.values()), builder.schedule(tables.values())
        self._layout: list[tuple[str, slice, tuple[int, ...]]] = []
        self._blank: list[int] = []
        cells: list[int] = []
        for name, table in tables.items():
            rows, start = reported if table.rows == years else table.rows, len(cells)
            shape = (rows,) * (table.rows > 1) + (table.width,) * (table.width > 1)
            cells += table.part(0, rows).span
            self._layout.append((name, slice(start, len(cells)), shape))
            if table.rows == years and name in undefined:
                self._blank += (start + np.flatnonzero(np.broadcast_to(undefined[name][:rows], shape))).tolist()
        self.cells = Indices(cells)

    def split(self, cells: Array) -> dict[str, Array]:
        """Each table out of the `cells` of one case, or of a row for each case, with the cases along its first axis."""
        if self._blank:
            cells[..., self._blank] = np.nan
        cases = cells.shape[:-1]
        return {name: cells[..., part].reshape(cases + shape) for name, part, shape in self._layout}
