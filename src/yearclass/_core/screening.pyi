from collections.abc import Container, Iterable

import numpy as np
from numpy.typing import NDArray

TOKENS: int
CUT: int
SPARSE: int
JUMPS: int
LATE_PEAK: int
PLUS_AGES: int
SHORTEST_RUN: int
MOST_ZEROS: float
VERY_RARE: float

def tokens(table: NDArray[np.float64]) -> NDArray[np.bool_]: ...
def series_signs(series: object, is_fleet: bool, heeded: int, shaped: Container[str] = ()) -> int: ...
def stock_signs(stock: object, heeded: int, shaped: Container[str] = ()) -> int: ...
def case_signs(
    series: object, field: str, cases: NDArray[np.float64], heeded: int, shaped: Container[str] = ()
) -> NDArray[np.float64]: ...
def last_row(tables: Iterable[NDArray[np.float64] | None], stop: int, least: float) -> int: ...
