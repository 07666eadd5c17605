"""Production, depletion and stock-reduction models."""

from typing import Annotated, Literal, Self

import msgspec
import numpy as np
from msgspec.structs import replace

from yearclass._core.steps import MISSING, POSITIVE
from yearclass._spec import SeriesSpec
from yearclass._spec.forms import as_biomass, until_last_catch
from yearclass._spec.records import Growth, Working
from yearclass._spec.resolver import Described, Resolver
from yearclass._spec.support import Lacks
from yearclass.components.base import Estimate, Positive
from yearclass.components.terms import DensityTerm
from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.models.base import Stepped
from yearclass.models.revisions import with_fitted_depletion


class Production(Stepped, frozen=True, kw_only=True, tag="production"):
    """Biomass without ages, from exact catches and indices q B. It also has the settings of every `Model`.

    Checked against a separate implementation on South Atlantic albacore.

    Parameters
    ----------
    form
        B' = B + r B (1 - (B/K)^p) / p - Y, with p = 1 for "schaefer", p → 0 for "fox", p = `shape` for
        "pella_tomlinson", and r = 0 for "leslie". "stock_reduction" is B' = B exp(-F - M) + R with Baranov's catch.
    initial_depletion
        B / K in the first year, or "estimate". "auto" is 1, unless `fit` finds that the data reject it.
    natural_mortality
        M, for stock reduction.
    shape
        The exponent p of "pella_tomlinson": a number, or "estimate".
    first_year, fitted_ages
        Where the fit begins, and its first and last age. The older ages join the plus group.

    Examples
    --------
    >>> catch = yc.Fleet("longline", total=[120, 140, 150, 140, 120, 90, 70, 60, 60, 60])
    >>> index = yc.Survey("cpue", total=[1.0, 0.89, 0.76, 0.7, 0.62, 0.6, 0.62, 0.64, 0.7, 0.73], units="biomass")
    >>> yc.Production().fit(yc.Stock(range(2011, 2021), fleets=[catch], surveys=[index])).converged
    True
    """

    form: Literal["schaefer", "fox", "pella_tomlinson", "leslie", "stock_reduction"] = "schaefer"
    shape: Annotated[float, msgspec.Meta(gt=-1, le=100)] | Estimate = "estimate"
    initial_depletion: Positive | Literal["estimate", "auto"] = "auto"
    natural_mortality: Positive | Estimate = "estimate"

    _lacks = (Lacks(DensityTerm, ("vulnerable",), "it has no ages, so abundance is all the biomass"),)

    def _check(self) -> None:
        super()._check()
        for name, form in (("shape", "pella_tomlinson"), ("natural_mortality", "stock_reduction")):
            if getattr(self, name) != "estimate" and self.form != form:
                raise InputError(f'Production: {name} is a setting of form="{form}" only')
        if self.form == "leslie" and self.initial_depletion not in (1, "auto"):
            raise InputError("Production: a Leslie model has only its first biomass, so no initial_depletion")

    def _working(self, stock: Stock) -> Working:
        stock, cut = until_last_catch(stock)
        stock, screened = super()._working(stock)
        stock, summed = as_biomass(stock)
        return stock, cut + screened + summed

    def _describe(self, resolver: Resolver) -> Described:
        stock = resolver.stock
        for fleet in stock.fleets:
            if fleet.total is None or resolver.ask(fleet, "total").has(MISSING):
                where = "every year" if fleet.total is None else resolver.places(np.isnan(fleet.total))
                raise InputError(
                    f"a production model needs every catch, and that of {fleet.name!r} is missing in {where}"
                )
            settings = {key: getattr(self, key) for key in ("catchability", "errors", "weights", "exclude")}
            resolver.refuse_named(fleet, settings, f"a production model takes the catch of {fleet.name!r} as exact")
        if not any(resolver.ask(fleet, "total").has(POSITIVE) for fleet in stock.fleets):
            raise InputError("a production model needs some catch to give biomass its scale")
        if self._may_revise(stock):
            resolver.notes.append(
                "Biomass is taken to start at capacity. Data can seldom show otherwise: if the stock was fished before "
                f"{stock.years[0]}, give initial_depletion."
            )
        rate = "F" if self.form == "stock_reduction" else "the harvest rate, catch over biomass"
        resolver.notes.append(f"The model has no ages: ssb is the exploitable biomass, and fbar is {rate}.")
        surveys = [
            resolver.index(replace(resolver.survey(survey, False), measure="biomass"), year_effect=False)
            for survey in resolver.fitted_surveys(["total"])
        ]
        if not surveys:
            raise InputError("a production model needs an index of abundance or the fleet's effort, and there is none")
        fleets = [SeriesSpec(name=fleet.name, kind="fleet", amount="total", exact=True) for fleet in stock.fleets]
        growth = Growth(
            form=self.form,
            shape=self.shape,
            initial_depletion=1.0 if self.initial_depletion == "auto" else self.initial_depletion,
            natural_mortality=self.natural_mortality,
        )
        return resolver.finish(fleets + surveys, dynamics="production", growth=growth)

    def _may_revise(self, stock: Stock) -> bool:
        is_open = self.initial_depletion == "auto" and "log_initial_depletion" not in self.parameters
        return is_open and self.form != "leslie"

    def _revised(self, fit: Fit[Self]) -> Fit[Self]:
        return with_fitted_depletion(fit)
