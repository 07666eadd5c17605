"""A mapping of results that prints as a table."""

from collections.abc import Iterable, Mapping
from typing import Self

from yearclass._printing import Printed, Rows
from yearclass.components.base import FrozenDict


class PrintedMapping(Printed, FrozenDict):
    """Results by name, shown as a table with a row for each."""

    def __init__(self, results: Mapping[str, object], rows: Rows) -> None:
        super().__init__(results)
        self.rows = rows

    def __reduce__(self) -> tuple[type[Self], tuple[dict[str, object], Rows]]:
        return type(self), (dict(self), self.rows)

    def _blocks(self) -> Iterable[Rows]:
        return [self.rows]
