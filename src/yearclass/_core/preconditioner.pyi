from yearclass._core.program import Array

class Information:
    def __init__(
        self, positions: list[int], rows: Array, factor: float, *, expected: Array | None = None, **fields: object
    ) -> None: ...

class Preconditioner: ...
