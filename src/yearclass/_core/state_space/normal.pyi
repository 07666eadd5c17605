from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from yearclass._core.state_space.correlations import Correlations
from yearclass._core.state_space.network import Network

class Normals:
    network: Network
    def __init__(
        self,
        network: Network,
        residuals: Sequence[int],
        scales: Sequence[int],
        log_sds: Sequence[int],
        present: NDArray[np.float64],
        blocks: Sequence[tuple[int, Correlations]],
    ) -> None: ...
    def set_present(self, residual: int, year: int, present: bool) -> None: ...
