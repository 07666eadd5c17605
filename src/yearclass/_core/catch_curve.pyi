import numpy as np
from numpy.typing import NDArray

ESTIMATORS: tuple[str, ...]
STATUSES: tuple[str, ...]
VALUES: tuple[str, ...]
FIELDS: tuple[str, ...]

def estimate(
    counts: NDArray[np.float64],
    estimators: NDArray[np.intc],
    first: int,
    from_peak: bool,
    last: int,
    values: int,
    mark_ages: bool,
) -> tuple[NDArray[np.float64], NDArray[np.uint8], NDArray[np.intp], NDArray[np.bool_]]: ...
