"""What the models that compile to steps share."""

from collections.abc import Container, Mapping
from typing import Self

import numpy as np
from msgspec.structs import replace

from yearclass._core.program import Array, Mask
from yearclass._engine.compiled import compiled_for
from yearclass._spec.forms import SPAN_SETTINGS, narrowed
from yearclass._spec.records import Resolved, SeriesSpec, Working
from yearclass._spec.resolver import Resolver
from yearclass._spec.screening import filled_above_plus_ages, screened
from yearclass._spec.signs import CUT, PLUS_AGES, TOKENS, TWINS, ZEROS, case_signs, stock_signs
from yearclass._spec.support import Lacks
from yearclass.components.selectivity import AtAge, DoubleLogistic, Logistic
from yearclass.data import Stock
from yearclass.data.warnings import repeated_surveys
from yearclass.inference.compiled.fitter import CompiledFitter
from yearclass.inference.compiled.loaded import Loaded
from yearclass.inference.compiled.simulator import CompiledSimulator
from yearclass.inference.fit import Model, resolve

__all__ = ["Model", "Stepped", "plain_cases"]

SCREENED = TOKENS | CUT | PLUS_AGES


class Stepped(Model, frozen=True, kw_only=True):
    """A model without latent states. Beside the settings of every `Model`:

    first_year, fitted_ages: where the fit begins, and its first and last age. The older ages join the plus group. For
        files whose surveys reach beyond the catch, the stock's settings give those of the catch.
    """

    first_year: int | None = None
    fitted_ages: tuple[int, int] | None = None

    _lacks = tuple(Lacks(kind, ("random",), "only StateSpace has them") for kind in (AtAge, Logistic, DoubleLogistic))

    def _for_stock(self, stock: Stock) -> Self:
        lacking = [key for key in SPAN_SETTINGS if key in stock.settings and getattr(self, key) is None]
        return self.replace(**{key: stock.settings[key] for key in lacking}) if lacking else self

    def _working(self, stock: Stock) -> Working:
        notes: tuple[str, ...] = ()
        if stock.settings or self.first_year or self.fitted_ages:
            own = Stepped._for_stock(self, stock)
            if own.first_year or own.fitted_ages:
                stock, notes = narrowed(stock, own.first_year, own.fitted_ages)
        if not stock_signs(stock, *self._heeded()) and not self.blank_ages:
            return stock, notes
        if self.screen:
            stock, more = self._adapted(stock)
            notes += more
        stock, more = filled_above_plus_ages(stock)
        return stock, notes + more

    def _heeded(self) -> tuple[int, Container[str]]:
        """The signs without which `_adapted` changes nothing, and the series whose selectivity is given."""
        return SCREENED, ()

    def _adapted(self, stock: Stock) -> Working:
        return screened(stock, self.blank_ages)

    def _fitter(self, resolved: Resolved) -> CompiledFitter:
        compiled, data = compiled_for(resolved)
        return CompiledFitter(compiled, data, resolved)

    def _simulator(self, stock: Stock, *, as_fitted: bool) -> CompiledSimulator:
        resolved = resolve(self, stock, simulating=not as_fitted)
        compiled, data = compiled_for(resolved)
        return CompiledSimulator.as_given(Loaded(compiled, data, resolved))


def with_lone_totals(resolver: Resolver, spec: SeriesSpec) -> SeriesSpec:
    """A series at age that also has the totals of its years without ages fitted, if it has any."""
    series = resolver.stock[spec.name]
    is_own_survey = spec.kind == "survey" and spec.variance is None  # a CustomLikelihood says nothing of a total's SD
    if spec.field != "at_age" or is_own_survey or not resolver.fits(series, "total"):
        return spec
    return replace(spec, lone_totals=True, lone_total_weight=resolver.weight(series, "total"))


def plain_cases(model: Model, stock: Stock, data: Mapping[tuple[str, str], Array]) -> Mask:
    """Which data sets, {(series, field): [cases, ...]} in place of the stock's, `fit` surely takes as they are."""
    plain = np.zeros(len(next(iter(data.values()))), dtype=bool)
    if not isinstance(model, Stepped) or model._may_revise(stock) or stock_signs(stock, PLUS_AGES):
        return plain
    if stock_signs(stock, TWINS) and any(repeated_surveys(stock)):
        return plain
    plain[:] = True
    heeded, shaped = model._heeded()
    heeded |= ZEROS if model.zeros == "count" else 0
    for (name, field), cases in data.items():
        plain &= case_signs(stock[name], field, cases, heeded, shaped) == 0
    return plain
