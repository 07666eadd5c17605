"""What every fitted model has in common."""

from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import msgspec

from yearclass._engine.assembly import Assembly
from yearclass._engine.layout import Layout, design_key
from yearclass.components.base import Component, FrozenDict, NotNegative, Number
from yearclass.components.errors import AnyErrors, Correlated, Lognormal
from yearclass.components.parameters import Parameter
from yearclass.components.terms import Term, TermList, Terms
from yearclass.data import Stock
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit
from yearclass.inference.problem import Problem

LARGEST_KEPT = 100_000  # cells
NAMED_ERRORS = {"correlated": Correlated, "independent": Lognormal}


class Model(Component, frozen=True, kw_only=True, cache_hash=True, tag_field="model"):
    """Settings by series are dicts keyed by the name of a fleet or survey.

    catchability: terms for a survey, or for a fleet with effort. The default is constant.
    errors: `Lognormal` or `Correlated`. The key "*" stands for every other survey at age, and so does a bare
        component, "correlated" or "independent".
    weights, exclude: factors on likelihoods, and series left out. "name.total" or "name.composition" picks one part.
    zeros: what becomes of zeros under lognormal errors.
    parameters: a `Parameter` for any parameter or group by name; a number fixes it.
    laplace: estimate the observation variances from the marginal likelihood even if no process variance is estimated.
    starts, seed: keep the best of this many starts, all but the first moved at random.
    """

    catchability: dict[str, TermList] = msgspec.field(default_factory=dict)
    errors: dict[str, AnyErrors] | Literal["correlated", "independent"] = msgspec.field(default_factory=dict)
    weights: dict[str, NotNegative] = msgspec.field(default_factory=dict)
    exclude: tuple[str, ...] = ()
    zeros: Literal["omit", "half_minimum", "refuse"] = "omit"
    parameters: dict[str, Number | Parameter] = msgspec.field(default_factory=dict)
    laplace: bool = False
    starts: Annotated[int, msgspec.Meta(ge=1, le=10_000)] = 1
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0

    def fit(self, stock: Stock) -> Fit:
        """Estimate the parameters. A search that fails still returns a Fit, whose status says why."""
        return self.problem(stock).fit()

    def problem(self, stock: Stock) -> Problem:
        """The objective and its gradient, for other optimisers, samplers and tests."""
        return Problem(self, stock)

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed."""
        for name in changes.keys() - set(self.__struct_fields__):
            raise unknown_name("setting", name, self.__struct_fields__)
        return type(self)(**(msgspec.structs.asdict(self) | changes))

    def _shorthand(self, name: str, value: Any) -> Any:
        if name in ("catchability", "fishing") and isinstance(value, dict):
            return {series: [terms] if isinstance(terms, Term) else terms for series, terms in value.items()}
        if name == "errors" and isinstance(value, Lognormal):
            return {"*": value}
        return [value] if isinstance(value, Term) or (name == "exclude" and isinstance(value, str)) else value

    def _settled(self, name: str, value: Any) -> Any:
        if name in ("catchability", "fishing"):
            return FrozenDict({series: Terms(terms) for series, terms in value.items()})
        if name == "errors" and isinstance(value, str):
            return FrozenDict({"*": NAMED_ERRORS[value]()})
        return super()._settled(name, value)

    def _working_stock(self, stock: Stock) -> tuple[Stock, tuple[str, ...]]:
        """The stock in the form that this model fits, and notes on what was done to it."""
        return stock, ()

    def _assemble(self, stock: Stock, *, simulating: bool = False) -> Assembly:
        raise NotImplementedError

    def _layout(self, stock: Stock) -> Layout:
        """The compiled form for a working stock. Equal models share it, for all stocks of one design."""
        remembered = _memory(self, design_key(stock))
        if remembered:
            return remembered[0]
        layout = Layout(self._assemble(stock))
        if layout.assembly.reusable and layout.program.variables < LARGEST_KEPT:
            remembered.append(layout)
        return layout


@lru_cache(maxsize=64)
def _memory(model: Model, design: tuple[Any, ...]) -> list[Layout]:
    """The place for one layout. A layout never changes, so no result depends on what is remembered."""
    return []


def until_last_catch(stock: Stock) -> tuple[Stock, tuple[str, ...]]:
    """For dynamics that need every catch: the stock without any later years."""
    catches = [fleet.total if fleet.at_age is None else fleet.at_age for fleet in stock.fleets]
    for year in range(len(stock.years) - 1, -1, -1):
        if any(catch is not None and (catch[year] >= 0).any() for catch in catches):
            if year == len(stock.years) - 1:
                return stock, ()
            last = int(stock.years[year])
            return stock.until(last), (f"Data after {last}, the last year with a catch, are not used.",)
    raise InputError("the stock has no catch in any year")
