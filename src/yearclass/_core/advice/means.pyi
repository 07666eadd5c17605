from yearclass._core.program import Array

class Means:
    events: dict[tuple[str, str, int], set[int]]
    def __init__(self, cases: int, years: int, ages: int) -> None: ...
    def of(
        self,
        values: Array | None,
        rows: slice,
        name: str,
        needed: Array | None = None,
        *,
        weights: bool = False,
        anywhen: bool = False,
        fleet: int = 0,
    ) -> Array: ...

def recruit_moments(numbers: Array, rows: slice) -> tuple[Array, Array, Array, bool]: ...
