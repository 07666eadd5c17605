from yearclass._core.advice.means import Means
from yearclass._core.program import Array

class TypicalYear(Means):
    natural: Array
    fecundity: Array
    fishing_share: Array
    natural_share: Array
    survivors: Array
    selectivity: Array
    catch_weight: Array
    discarded: Array
    discarded_weight: Array
    shares: Array
    last_level: Array
    last_f: Array
    heaviest_f: Array
    fishes_before_spawning: bool
    has_discards: bool
    is_fished: bool
    lacks_fecundity: bool
    lacks_catch_weight: bool
    def __init__(
        self, state: object, dynamics: int, biology: slice, fishing: slice, landing: slice, last: int, before: int
    ) -> None: ...
    def surplus(self, after: Array) -> Array: ...
