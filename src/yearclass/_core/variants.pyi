from yearclass._core.program import Array

class Variants:
    cases: int
    tables: list[Array]
    def __init__(self, cases: int, parts: list[tuple[int, int, Array]]) -> None: ...
