"""What the models share."""

from functools import lru_cache

from yearclass._core.steps import last_row
from yearclass._engine.assembly import Assembly
from yearclass._engine.compiled import CompiledModel, compiled_for, data_of
from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.inference.compiled.fitter import CompiledFitter
from yearclass.inference.compiled.loaded import Loaded
from yearclass.inference.compiled.simulator import CompiledSimulator
from yearclass.inference.fit import Model

__all__ = ["Assembled", "Model", "until_last_catch"]

_RECENT: dict[int, tuple[Model, object]] = {}  # by id, since hashing a model takes a tenth as long as fitting it


class Assembled(Model, frozen=True, kw_only=True):
    """A model that is put together from the engine's steps."""

    def fitter(self, stock: Stock) -> CompiledFitter:
        working, notes = self.working_stock(stock)
        compiled, data = compiled_for(_identity(self), working, self._assemble)
        return CompiledFitter(compiled, working, data, notes)

    def simulator(self, stock: Stock, *, as_fitted: bool = False) -> CompiledSimulator:
        working, _ = self.working_stock(stock)
        compiled = CompiledModel(self._assemble(working, simulating=not as_fitted))
        return CompiledSimulator.as_given(Loaded(compiled, working, data_of(compiled, working)))

    def _assemble(self, stock: Stock, *, simulating: bool = False) -> Assembly:
        raise NotImplementedError


def _identity(model: Model) -> object:
    """An object that equal models share."""
    if (known := _RECENT.get(id(model))) is None:
        if len(_RECENT) >= 64:
            _RECENT.clear()
        known = _RECENT[id(model)] = model, _shared(model, getattr(model, "defaults", None))
    return known[1]


@lru_cache(maxsize=256)
def _shared(model: Model, defaults: int | None) -> object:
    return object()


def until_last_catch(stock: Stock) -> tuple[Stock, tuple[str, ...]]:
    """For dynamics that need every catch: the stock without any later years."""
    catches = [fleet.total if fleet.at_age is None else fleet.at_age for fleet in stock.fleets]
    if (row := last_row(catches, len(stock.years), 0.0)) == len(stock.years) - 1:
        return stock, ()
    if row < 0:
        raise InputError("the stock has no catch in any year")
    last = int(stock.years[row])
    return stock.until(last), (f"Data after {last}, the last year with a catch, are not used.",)
