"""Reading some of a compiled model's tables out of a workspace."""

from collections.abc import Mapping

import numpy as np

from yearclass._core.program import Array, Mask
from yearclass._engine.builder import Builder, Table, cells_of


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
        self._layout: dict[str, tuple[slice, tuple[int, ...]]] = {}
        parts, blank, start = [], [], 0
        for name, table in tables.items():
            part = table.part(0, reported) if table.rows == years else table
            shape = tuple(length for length, full in ((part.rows, table.rows), (part.width, table.width)) if full > 1)
            self._layout[name] = slice(start, start + part.size), shape
            if table.rows == years and name in undefined:
                blank += (start + np.flatnonzero(np.broadcast_to(undefined[name][:reported], shape))).tolist()
            parts.append(part)
            start += part.size
        self.cells, self._blank = cells_of(parts), np.array(blank, np.intp)

    def split(self, cells: Array, single: bool) -> dict[str, Array]:
        """Views of each table in `cells` [cases, cells]. Those of a `single` case lack that axis, and are read-only."""
        if len(self._blank):
            cells[:, self._blank] = np.nan
        if single:
            row = cells[0]
            row.flags.writeable = False
            return {name: row[stretch].reshape(shape) for name, (stretch, shape) in self._layout.items()}
        return {name: cells[:, stretch].reshape(len(cells), *shape) for name, (stretch, shape) in self._layout.items()}
