"""Virtual population analysis."""

from typing import Literal

import msgspec

from yearclass._engine.assembly import Assembly
from yearclass._engine.backward import assemble_backward
from yearclass.components.base import Positive
from yearclass.components.errors import AnyComposition
from yearclass.components.selectivity import AnySelectivity
from yearclass.components.terms import require_rising
from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.models.base import Model


class VPA(Model, frozen=True, kw_only=True, tag="vpa"):
    """Cohorts rebuilt backwards from exact catches and tuned to surveys, after Myers & Cadigan (1995).

    Beside the settings of every `Model`:

    oldest_f_ages, oldest_f_weights: the first and last age whose mean F sets that of the oldest true age, and
        their weights. The default is the three ages below it, or as many more as give a catch in every year.
    alpha: the ratio of the two Fs: a number, "estimate" for one in all years, or "by_year".
    alpha_breaks: with "estimate", the years in which a new α begins.
    plus_group: whether the last age is one; the default is the stock's word.
    selectivity, composition, fbar_ages: as in `CatchAtAge`, for surveys.

    Checked against a dense-covariance implementation on northern cod, and against ADAPT on American plaice.
    """

    oldest_f_ages: tuple[int, int] | None = None
    oldest_f_weights: tuple[Positive, ...] | None = None
    alpha: Positive | Literal["estimate", "by_year"] = 1.0
    alpha_breaks: tuple[int, ...] = ()
    plus_group: bool | None = None
    selectivity: dict[str, AnySelectivity] = msgspec.field(default_factory=dict)
    composition: dict[str, AnyComposition] = msgspec.field(default_factory=dict)
    fbar_ages: tuple[int, int] | None = None

    def _check(self) -> None:
        if self.alpha_breaks:
            require_rising(self.alpha_breaks, "VPA: alpha_breaks")
            if self.alpha != "estimate":
                raise InputError('VPA: alpha_breaks needs alpha="estimate"')

    def _assemble(self, stock: Stock, *, simulating: bool = False) -> Assembly:
        assembly = Assembly(self, stock, simulating=simulating)
        assemble_backward(assembly)
        return assembly
