from yearclass._core.program import Array
from yearclass._core.step import Indices

class Preconditioner:
    def __init__(
        self, inverse: Array, diagonal: Array, constant: Array, weights: Array, row_starts: Indices, cells: Indices
    ) -> None: ...
