"""Statistical catch-at-age."""

from typing import Any, Literal

import msgspec

from yearclass._engine.assembly import Assembly
from yearclass._engine.forward import assemble_forward
from yearclass.components.base import convert
from yearclass.components.errors import AnyComposition
from yearclass.components.recruitment import AnyInitial, AnyStockRecruitment
from yearclass.components.selectivity import AnySelectivity
from yearclass.components.terms import Constant, TermList
from yearclass.data import Stock
from yearclass.models.base import Model, until_last_catch


class CatchAtAge(Model, frozen=True, kw_only=True, tag="catch_at_age"):
    """Cohorts projected forwards under separable fishing, fitted to catches and surveys.

    What is not given comes from the stock's own `settings`, and then from defaults that suit its data. Beside the
    settings of every `Model`:

    dynamics: "baranov", or "harvest_rate" for exact landings taken at mid-year.
    fishing: terms of log F for a fleet without effort.
    selectivity, composition: the form of selectivity, and the likelihood of shares at age, by series.
    recruitment: terms of log recruitment, `BevertonHolt` or `Ricker`.
    initial: the numbers in the first year.
    natural_mortality: "estimate", or terms, for the level of the stock's pattern of M.
    fbar_ages: the first and last age of mean F.

    Checked against complex-step derivatives of a NumPy version, TMB, and the published fits in the manual.
    """

    dynamics: Literal["baranov", "harvest_rate"] = "baranov"
    fishing: dict[str, TermList] = msgspec.field(default_factory=dict)
    selectivity: dict[str, AnySelectivity] = msgspec.field(default_factory=dict)
    composition: dict[str, AnyComposition] = msgspec.field(default_factory=dict)
    recruitment: TermList | AnyStockRecruitment | None = None
    initial: AnyInitial | None = None
    natural_mortality: TermList | Literal["estimate"] | None = None
    fbar_ages: tuple[int, int] | None = None

    def _settled(self, name: str, value: Any) -> Any:
        return (Constant(),) if name == "natural_mortality" and value == "estimate" else super()._settled(name, value)

    def _working_stock(self, stock: Stock) -> tuple[Stock, tuple[str, ...]]:
        return until_last_catch(stock) if self.dynamics == "harvest_rate" else (stock, ())

    def _assemble(self, stock: Stock, *, simulating: bool = False) -> Assembly:
        assembly = Assembly(self._with_settings(stock), stock, simulating=simulating)
        assemble_forward(assembly)
        return assembly

    def _with_settings(self, stock: Stock) -> "CatchAtAge":
        """This model, with what it leaves open taken from the stock's settings."""
        if not stock.settings:
            return self
        suggested = convert({"model": "catch_at_age", **stock.settings}, CatchAtAge, "the stock's settings")
        changes: dict[str, Any] = {}
        default = CatchAtAge()
        for name in stock.settings.keys() & set(self.__struct_fields__):
            own, theirs = getattr(self, name), getattr(suggested, name)
            if not isinstance(own, dict):
                changes[name] = theirs if own == getattr(default, name) else own
                continue
            overruled = set(self.catchability) if name == "fishing" else set()
            if name == "fishing" and self.dynamics == "harvest_rate":
                overruled = set(theirs)
            if name == "parameters":
                changes[name] = theirs | own
                continue
            applies = {key for key in theirs if key == "*" or key in stock or key.rpartition(".")[0] in stock}
            changes[name] = {key: theirs[key] for key in theirs if key in applies - overruled} | own
        return self.replace(**changes)
