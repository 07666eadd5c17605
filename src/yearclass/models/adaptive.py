"""Models whose defaults give way to data that contradict them."""

from collections.abc import Container, Mapping
from typing import Literal, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from yearclass._core.steps import CUT, PLUS_AGES, TOKENS, case_signs, stock_signs
from yearclass._engine.screening import filled_above_plus_ages, screened
from yearclass.data import Stock
from yearclass.data.arrays import Array
from yearclass.inference.fit import Fit, Start
from yearclass.models.base import Assembled

SCREENED = TOKENS | CUT | PLUS_AGES
Adapted = tuple[Stock, tuple[str, ...]]


class Adaptive(Assembled, frozen=True, kw_only=True):
    """Beside the settings of every `Model`:

    defaults: 2, or 1 for those of the first release, which take every value as it stands and never pool old ages. A
        version 1 model file or saved fit has 1. Models with the same other settings are equal.
    """

    defaults: Literal[1, 2] = 2

    def fit(self, stock: Stock, start: Start | None = None) -> Fit[Self]:
        """Estimate the parameters. A search that fails still returns a Fit, whose status says why.

        `start` may be an earlier fit, to other years or with other parameters fixed: see `Problem.fit`. If the fit
        contradicts a setting that is "auto", the result is a second fit, whose `model` has the new value.
        """
        fit = self.problem(stock).fit(start)
        return self._revised(fit) if self._may_revise(stock) else fit

    def plain_cases(self, stock: Stock, data: Mapping[tuple[str, str], Array]) -> NDArray[np.bool_]:
        """Which data sets, {(series, field): [cases, ...]} in place of the stock's, `fit` surely takes as they are."""
        plain = np.full(len(next(iter(data.values()))), not (self._may_revise(stock) or stock_signs(stock, PLUS_AGES)))
        for (name, field), cases in data.items() if plain.any() else ():
            plain &= case_signs(stock[name], field, cases, *self._heeded()) == 0
        return plain

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and _compared(self) == _compared(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(_compared(self))

    def working_stock(self, stock: Stock) -> Adapted:
        if not stock_signs(stock, *self._heeded()):
            return stock, ()
        adapted, notes = self._adapted(stock)
        if self.defaults == 1 and notes:
            warning = (
                "This model keeps the defaults of the first release, which may not suit these data. With version = 2 "
                f"in its file, or defaults=2, the fit would say: {' '.join(notes)}"
            )
            adapted, notes = stock, (warning,)
        adapted, more = filled_above_plus_ages(adapted)
        return adapted, notes + more

    def _adapted(self, stock: Stock) -> Adapted:
        return screened(stock)

    def _heeded(self) -> tuple[int, Container[str]]:
        """The signs without which `_adapted` changes nothing, and the series whose selectivity is given."""
        return SCREENED, ()

    def _may_revise(self, stock: Stock) -> bool:
        return False

    def _revised(self, fit: Fit[Self]) -> Fit[Self]:
        return fit


def _compared(model: Adaptive) -> tuple[object, ...]:
    values, position = msgspec.structs.astuple(model), model.__struct_fields__.index("defaults")
    return values[:position] + values[position + 1 :]
