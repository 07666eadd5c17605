from collections.abc import Sequence

from numpy.typing import ArrayLike

class Indices:
    size: int
    def __init__(self, values: ArrayLike) -> None: ...

class Step:
    out: int
    width: int
    def __init__(self, **fields: object) -> None: ...

class Schedule:
    def __init__(self, entries: Sequence[tuple[Step, int, int]]) -> None: ...
