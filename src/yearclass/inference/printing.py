"""A mapping of results that prints as a table."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Self

from yearclass._printing import Json, Printed, Rows, data_frame, plain
from yearclass.components.base import FrozenDict

if TYPE_CHECKING:
    from pandas import DataFrame


class PrintedMapping(Printed, FrozenDict):
    """Results by name, shown as a table with a row for each."""

    def __init__(self, results: Mapping[str, object], rows: Rows) -> None:
        super().__init__(results)
        self.rows = rows

    def __reduce__(self) -> tuple[type[Self], tuple[dict[str, object], Rows]]:
        return type(self), (dict(self), self.rows)

    def as_dict(self) -> dict[str, Json]:
        return {name: plain(result) for name, result in self.items()}

    def to_frame(self) -> "DataFrame":
        """A row for each result."""
        rows = (
            {"name": name} | (one if isinstance(one, dict) else {"value": one}) for name, one in self.as_dict().items()
        )
        return data_frame(rows, index="name")

    def _blocks(self) -> Iterable[Rows]:
        return [self.rows]
