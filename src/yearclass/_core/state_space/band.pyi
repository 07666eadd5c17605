from yearclass._core.step import Indices

class Band:
    def __init__(self, last: Indices) -> None: ...
