"""Production, depletion and stock-reduction models."""

from typing import Annotated, Literal, Self

import msgspec
import numpy as np

from yearclass._core.program import Array
from yearclass._engine.assembly import Assembly
from yearclass._engine.biomass import assemble_biomass
from yearclass._engine.plus_ages import above_plus_age
from yearclass.components.base import Estimate, Positive
from yearclass.data import Fleet, Stock, Survey
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.models.adaptive import Adaptive
from yearclass.models.base import until_last_catch
from yearclass.models.revisions import with_fitted_depletion


class Production(Adaptive, frozen=True, kw_only=True, tag="production"):
    """Biomass without ages, from exact catches and indices q B. Beside the settings of every `Model`:

    form: B' = B + r B (1 - (B/K)^p) / p - Y, with p = 1 for "schaefer", p → 0 for "fox", p = `shape` for
        "pella_tomlinson", and r = 0 for "leslie". "stock_reduction" is B' = B exp(-F - M) + R with Baranov's catch.
    initial_depletion: B / K in the first year, or "estimate". "auto" is 1, unless `fit` finds that the data reject it.
    natural_mortality: M, for stock reduction.

    Checked against a separate implementation on South Atlantic albacore.
    """

    form: Literal["schaefer", "fox", "pella_tomlinson", "leslie", "stock_reduction"] = "schaefer"
    shape: Annotated[float, msgspec.Meta(gt=-1, le=100)] | Estimate = "estimate"
    initial_depletion: Positive | Literal["estimate", "auto"] = "auto"
    natural_mortality: Positive | Estimate = "estimate"

    def _check(self) -> None:
        for name, form in (("shape", "pella_tomlinson"), ("natural_mortality", "stock_reduction")):
            if getattr(self, name) != "estimate" and self.form != form:
                raise InputError(f'Production: {name} is a setting of form="{form}" only')
        if self.form == "leslie" and self.initial_depletion not in (1, "auto"):
            raise InputError("Production: a Leslie model has only its first biomass, so no initial_depletion")

    def working_stock(self, stock: Stock) -> tuple[Stock, tuple[str, ...]]:
        stock, notes = until_last_catch(stock)
        stock, more = super().working_stock(stock)
        notes += more
        if self._may_revise(stock):
            notes += (
                "Biomass is taken to start at capacity. Data can seldom show otherwise: if the stock was fished before "
                f"{stock.years[0]}, give initial_depletion.",
            )
        if len(stock.ages):
            fleets = [Fleet(one.name, total=_biomass(stock, one), effort=one.effort) for one in stock.fleets]
            surveys = [
                Survey(one.name, total=_biomass(stock, one), cv=one.cv, effort=one.effort, timing=one.timing)
                for one in stock.surveys
                if one.total is not None or one.at_age is not None
            ]
            stock = Stock(stock.years, fleets=fleets, surveys=surveys, name=stock.name)
            notes += (
                "Numbers at age are summed to biomass, in years with every age known; compositions are not used, "
                "and every index is taken to follow the exploitable biomass.",
            )
        if not stock.surveys:
            rates = [
                Survey(
                    f"{one.name}_cpue",
                    total=one.total / np.where(one.effort > 0, one.effort, np.nan),
                    effort=one.effort,
                )
                for one in stock.fleets
                if one.effort is not None and one.total is not None
            ]
            notes += tuple(f"The index {rate.name!r} is the fleet's catch over its effort." for rate in rates)
            stock = stock.replace(surveys=rates)
        return stock, notes

    def _assemble(self, stock: Stock, *, simulating: bool = False) -> Assembly:
        model = self.replace(initial_depletion=1.0) if self.initial_depletion == "auto" else self
        assembly = Assembly(model, stock, simulating=simulating)
        assemble_biomass(assembly)
        return assembly

    def _may_revise(self, stock: Stock) -> bool:
        is_open = self.initial_depletion == "auto" and "log_initial_depletion" not in self.parameters
        return is_open and self.form != "leslie"

    def _revised(self, fit: Fit[Self]) -> Fit[Self]:
        return with_fitted_depletion(fit)


def _biomass(stock: Stock, series: Fleet | Survey) -> Array | None:
    if series.at_age is None:
        if isinstance(series, Fleet) and series.units != "biomass":
            raise InputError(f"a production model needs the catch in weight, and that of {series.name!r} is in numbers")
        return series.total
    at_age = np.where(above_plus_age(series), 0.0, series.at_age)
    if isinstance(series, Survey) and series.units != "numbers":
        return at_age.sum(axis=1)
    weight = series.weight
    if weight is None:
        if stock.weight is None:
            raise InputError(f"a production model needs weights to turn the numbers of {series.name!r} into biomass")
        weight = stock.weight[:, series.ages - stock.ages[0]]
    return np.where(at_age == 0, 0.0, at_age * weight).sum(axis=1)
