"""What results are printed with: the tools that every layer shares, and a mapping that prints as a table."""

from collections.abc import Iterable, Mapping
from typing import Self

from yearclass._printing import Printed, Rows, aligned, as_html, as_text, number
from yearclass.components.base import FrozenDict

__all__ = ["Printed", "PrintedMapping", "Rows", "aligned", "as_html", "as_text", "number"]


class PrintedMapping(Printed, FrozenDict):
    """Results by name, shown as a table with a row for each."""

    def __init__(self, results: Mapping[str, object], rows: Rows) -> None:
        super().__init__(results)
        self.rows = rows

    def __reduce__(self) -> tuple[type[Self], tuple[dict[str, object], Rows]]:
        return type(self), (dict(self), self.rows)

    def _blocks(self) -> Iterable[Rows]:
        return [self.rows]
