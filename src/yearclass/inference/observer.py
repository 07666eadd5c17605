"""What a fitted model would observe of a stock that it was not fitted to, such as the true stock of a closed loop."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from yearclass._core.program import Array
from yearclass.inference.draws import Distribution, autoregression

PERSISTENCE = {"random_walk": 1.0, "white_noise": 0.0}


class TrueYear(NamedTuple):
    """One year of some cases. Each table is [cases, the stock's ages].

    `numbers` are those at its start, and `fishing` has each fleet's F. `biology` is keyed like `Stock.tables`, and
    `weights` has those of the fleets and surveys that have their own.
    """

    numbers: Array
    fishing: Mapping[str, Array]
    biology: Mapping[str, Array]
    weights: Mapping[str, Array]


class Expected(NamedTuple):
    """A field's prediction [cases, its ages or 1]; and its SD in each of the `rows`, if that follows the prediction."""

    predicted: Array
    scale: Array | None = None


class Process(NamedTuple):
    """A deviation in log catchability that goes on as x' = correlation x + sd z. Each is [cases]."""

    deviation: Array
    sd: Array
    correlation: Array

    def changes(self, normals: Array) -> Array:
        """How far it has moved after each of some years, from standard normals [cases, years]."""
        path = autoregression(self.sd[:, None] * normals, self.correlation.clip(-1, 1), self.deviation)
        return path - self.deviation[:, None]


class Observer(ABC):
    """The model's own predictions, with another population in place of its own.

    `rows` has some of the last sampled rows of each field that is wanted, keyed like `Fit.series`. A field is predicted
    as in the last of them: with that year's catchability, selectivity and plus group, and with every term in abundance
    at work. A key may also be "catchability:FLEET", for a fleet with effort. Each of the `points` has
    a case's parameters and states.
    """

    def __init__(self, rows: Mapping[str, np.ndarray]) -> None:
        self.rows = rows

    @abstractmethod
    def distributions(self, points: Array) -> dict[str, Distribution]: ...

    @abstractmethod
    def expected(self, points: Array, year: TrueYear) -> dict[str, Expected]:
        """NaN where the model predicts nothing, such as a catch rate in a year without fishing."""

    @abstractmethod
    def processes(self, points: Array, series: str, row: int) -> dict[str, Process]:
        """Those in a series' catchability as they stand in a row, by term."""
