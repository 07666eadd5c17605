import numpy as np
from numpy.typing import NDArray

from yearclass._core.builder import Builder, Table
from yearclass._core.program import Array
from yearclass._core.variants import Variants
from yearclass.data import Stock

_Mask = NDArray[np.bool_]

MISSING: int
ZERO: int
POSITIVE: int

class Input:
    table: Table
    values: Array
    name: str
    series: int
    offset: int
    size: int
    is_fixed: bool
    def has(self, kinds: int, where: _Mask | None = None, when: tuple[Input, int] | None = None) -> bool: ...
    def twice_in_a_year(self, kinds: int, where: _Mask | None = None) -> bool: ...
    def by_year(self, kinds: int, where: _Mask | None = None) -> _Mask: ...
    def by_age(self, kinds: int, where: _Mask | None = None) -> _Mask: ...
    def by_cell(self, kinds: int) -> _Mask: ...
    def fixed(self) -> Array: ...

class Inputs:
    listed: list[Input]
    size: int
    def add(self, builder: Builder, series: int, name: str, values: Array) -> Input: ...
    def read(self, stock: Stock) -> Array | None: ...
    def accepts(self, data: Array, variants: Variants) -> _Mask: ...

def shape_of(stock: Stock) -> tuple[object, ...]: ...
