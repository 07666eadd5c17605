from collections.abc import Mapping

from yearclass._core.builder import Builder, Table
from yearclass._core.program import Array, Mask
from yearclass._core.step import Indices, Schedule

class Reader:
    loading: Schedule
    schedule: Schedule
    cells: Indices
    def __init__(
        self, builder: Builder, tables: Mapping[str, Table], years: int, reported: int, undefined: Mapping[str, Mask]
    ) -> None: ...
    def split(self, cells: Array, single: bool) -> dict[str, Array]: ...
