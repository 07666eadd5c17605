"""Virtual population analysis."""

from collections.abc import Container, Mapping, Sequence
from typing import Literal, Self

import msgspec

from yearclass._core.steps import LATE_PEAK, SPARSE, stock_signs
from yearclass._engine.adapting import with_old_ages_pooled, with_selected_reference_ages
from yearclass._engine.assembly import Assembly
from yearclass._engine.backward import assemble_backward
from yearclass._engine.screening import screened
from yearclass.components.base import Positive
from yearclass.components.custom import CustomLikelihood, CustomSelectivity
from yearclass.components.errors import AnyComposition
from yearclass.components.selectivity import AnySelectivity
from yearclass.components.terms import require_rising
from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.models.adaptive import SCREENED, Adapted, Adaptive
from yearclass.models.revisions import no_worse_than


class VPA(Adaptive, frozen=True, kw_only=True, tag="vpa"):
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
    oldest_f_weights: Sequence[Positive] | None = None
    alpha: Positive | Literal["estimate", "by_year"] = 1.0
    alpha_breaks: Sequence[int] = ()
    plus_group: bool | None = None
    selectivity: Mapping[str, AnySelectivity | CustomSelectivity] = msgspec.field(default_factory=dict)
    composition: Mapping[str, AnyComposition | CustomLikelihood] = msgspec.field(default_factory=dict)
    fbar_ages: tuple[int, int] | None = None

    def _check(self) -> None:
        if self.alpha_breaks:
            require_rising(self.alpha_breaks, "VPA: alpha_breaks")
            if self.alpha != "estimate":
                raise InputError('VPA: alpha_breaks needs alpha="estimate"')

    def _adapted(self, stock: Stock) -> Adapted:
        stock, notes = screened(stock)
        if self.oldest_f_ages or self.oldest_f_weights:
            return stock, notes
        more: tuple[str, ...] = ()
        if len(stock.fleets) == 1 and stock.fleets[0].at_age is not None and stock_signs(stock, SPARSE):
            stock, more = with_old_ages_pooled(stock, [stock.fleets[0].name], ())
        plus_group = stock.plus_group if self.plus_group is None else self.plus_group
        stock, last = with_selected_reference_ages(stock, plus_group)
        return stock, notes + more + last

    def _heeded(self) -> tuple[int, Container[str]]:
        return SCREENED if self.oldest_f_ages or self.oldest_f_weights else SCREENED | SPARSE | LATE_PEAK, ()

    def _may_revise(self, stock: Stock) -> bool:
        is_open = isinstance(self.alpha, str) and not any(name.startswith("alpha") for name in self.parameters)
        return is_open and self.defaults > 1

    def _revised(self, fit: Fit[Self]) -> Fit[Self]:
        """The likelihood can have several optima in α."""
        return no_worse_than(fit, self.replace(alpha=1.0, alpha_breaks=()))

    def settled(self, stock: Stock) -> Self:
        suggested = stock.settings.get("oldest_f_ages")
        return self.replace(oldest_f_ages=suggested) if suggested and not self.oldest_f_ages else self

    def _assemble(self, stock: Stock, *, simulating: bool = False) -> Assembly:
        assembly = Assembly(self.settled(stock), stock, simulating=simulating)
        assemble_backward(assembly)
        return assembly
