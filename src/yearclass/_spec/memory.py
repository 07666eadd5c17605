"""What has been worked out for one stock, kept for the others that it serves.

Whatever depends on a stock's arrays is decided from `Questions` about them, such as which years have no catch. The
result then serves every stock of the same shape that gives the same answers, so no result depends on what is kept.
"""

from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, Generic, Protocol, TypeVar

from yearclass._core.program import Array
from yearclass._core.steps import Input, Inputs
from yearclass.data import Stock
from yearclass.data.series import Series

MOST_ENTRIES, MOST_ALIKE = 128, 16  # in one memory, and of those under one key


class Questions:
    """The arrays of a stock, as `Input`s to put questions to."""

    def __init__(self, stock: Stock) -> None:
        self.stock, self.inputs = stock, Inputs()
        self._positions = {series.name: position for position, series in enumerate(stock.series)}
        self._asked: dict[tuple[int, str], Input] = {}

    def about(self, owner: Stock | Series, name: str, table: Callable[..., Any] | None = None) -> Input:
        """`table` makes, from the array's shape, the place into which each data set's is loaded."""
        key = -1 if owner is self.stock else self._positions[owner.name], name
        if key not in self._asked:
            values = getattr(owner, name)
            self._asked[key] = self.inputs.add(*key, values, table and table(*values.shape))
        return self._asked[key]


class Kept(Protocol):
    @property
    def inputs(self) -> Inputs:
        """The questions that it rests on."""

    @property
    def room(self) -> int:
        """Roughly how many numbers it holds."""


_Kept = TypeVar("_Kept", bound=Kept)


class Memory(Generic[_Kept]):
    """The latest results, up to a total `room`. Threads may share it."""

    def __init__(self, room: int) -> None:
        self._room, self._lock = room, Lock()
        self._kept: dict[Hashable, tuple[_Kept, ...]] = {}

    def get(self, key: Hashable, stock: Stock, make: Callable[[], _Kept]) -> tuple[_Kept, Array]:
        """What serves the stock, and the arrays that it asks about, end to end. `key` must hold the stock's shape."""
        for found in self._kept.get(key, ()):
            if (data := found.inputs.read(stock)) is not None:
                return found, data
        made = make()
        self._keep(key, made)
        data = made.inputs.read(stock)
        assert data is not None
        return made, data

    def clear(self) -> None:
        self._kept = {}

    def _keep(self, key: Hashable, made: _Kept) -> None:
        with self._lock:
            newest_first = [(key, made), *((other, one) for other, some in self._kept.items() for one in some)]
            kept: dict[Hashable, tuple[_Kept, ...]] = {}
            room = self._room
            for other, one in newest_first[:MOST_ENTRIES]:
                if one.room <= room and len(alike := kept.get(other, ())) < MOST_ALIKE:
                    kept[other], room = (*alike, one), room - one.room
            self._kept = kept
