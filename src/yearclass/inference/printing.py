"""Mappings of results by name, which may print as a table."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from yearclass._printing import Json, Printed, Rows, data_frame, plain
from yearclass.components.base import FrozenDict

if TYPE_CHECKING:
    from pandas import DataFrame


class ByName(FrozenDict):
    """Results by name. They can also be read by any `synonyms` of those names."""

    def __init__(self, results: Mapping[str, object], synonyms: Mapping[str, str] = FrozenDict()) -> None:
        super().__init__(results)
        self.synonyms = synonyms

    def __reduce__(self) -> tuple[object, ...]:
        return ByName, (dict(self), self.synonyms)

    def __missing__(self, name: str) -> object:
        return self[self.synonyms[name]]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self.synonyms

    def get(self, name: str, default: object = None) -> object:
        return super().get(self.synonyms.get(name, name), default)


class PrintedMapping(Printed, ByName):
    """Results by name, shown as a table with a row for each."""

    def __init__(self, results: Mapping[str, object], rows: Rows, synonyms: Mapping[str, str] = FrozenDict()) -> None:
        super().__init__(results, synonyms)
        self.rows = rows

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (dict(self), self.rows, self.synonyms)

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
