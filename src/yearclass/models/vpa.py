"""Virtual population analysis."""

from collections.abc import Container, Mapping, Sequence
from typing import Literal, Self

import msgspec

from yearclass._spec import SeriesSpec
from yearclass._spec.adapting import with_old_ages_pooled, with_selected_reference_ages
from yearclass._spec.cohorts import CatchPattern, close_cohorts
from yearclass._spec.mean_f import ages_of_the_catch
from yearclass._spec.records import Working
from yearclass._spec.resolver import Described, Resolver
from yearclass._spec.screening import screened
from yearclass._spec.signs import LATE_PEAK, SPARSE, stock_signs
from yearclass.components.base import Positive
from yearclass.components.custom import CustomLikelihood, CustomSelectivity
from yearclass.components.errors import AnyComposition
from yearclass.components.selectivity import AnySelectivity
from yearclass.components.terms import require_rising
from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.models.base import SCREENED, Stepped, with_lone_totals
from yearclass.models.revisions import no_worse_than


class VPA(Stepped, frozen=True, kw_only=True, tag="vpa"):
    """Cohorts rebuilt backwards from exact catches and tuned to surveys, after Myers & Cadigan (1995).

    It also has the settings of every `Model`.

    Checked against a dense-covariance implementation on northern cod, and against ADAPT on American plaice.

    Parameters
    ----------
    oldest_f_ages, oldest_f_weights
        The first and last age whose mean F sets that of the oldest true age, and their weights. The default is the
        three ages below it, or as many more as give a catch in every year.
    alpha
        The ratio of the two Fs: a number, "estimate" for one in all years, or "by_year".
    alpha_breaks
        With "estimate", the years in which a new α begins.
    shrinkage_sd
        The log SD of a prior that holds the last year's selectivity near that of the three years before, or "none".
        "auto" is 0.5 if a survey has zeros that are fitted, as counts or among its shares, and otherwise none.
    plus_group
        Whether the last age is one; the default is the stock's word.
    uncaught_ages
        Whether the youngest and oldest ages are "unfished" if they are never caught, or have their F "tied" to that of
        others.
    selectivity, composition, fbar_ages
        As in `CatchAtAge`, for surveys.
    first_year, fitted_ages
        Where the fit begins, and its first and last age. The older ages join the plus group.

    Examples
    --------
    >>> yc.VPA(errors="correlated").fit(yc.example()).converged
    True
    """

    oldest_f_ages: tuple[int, int] | None = None
    oldest_f_weights: Sequence[Positive] | None = None
    alpha: Positive | Literal["estimate", "by_year"] = 1.0
    alpha_breaks: Sequence[int] = ()
    plus_group: bool | None = None
    uncaught_ages: Literal["unfished", "tied"] = "unfished"
    selectivity: Mapping[str, AnySelectivity | CustomSelectivity] = msgspec.field(default_factory=dict)
    composition: Mapping[str, AnyComposition | CustomLikelihood] = msgspec.field(default_factory=dict)
    fbar_ages: tuple[int, int] | None = None
    shrinkage_sd: Positive | Literal["auto", "none"] = "auto"

    def _check(self) -> None:
        super()._check()
        if self.alpha_breaks:
            require_rising(self.alpha_breaks, "VPA: alpha_breaks")
            if self.alpha != "estimate":
                raise InputError('VPA: alpha_breaks needs alpha="estimate"')

    def _adapted(self, stock: Stock) -> Working:
        stock, notes = screened(stock, self.blank_ages)
        if self.oldest_f_ages or self.oldest_f_weights:
            return stock, notes
        more: tuple[str, ...] = ()
        if len(stock.fleets) == 1 and stock.fleets[0].at_age is not None and stock_signs(stock, SPARSE):
            stock, more = with_old_ages_pooled(stock, [stock.fleets[0].name], (), self.uncaught_ages)
        plus_group = stock.plus_group if self.plus_group is None else self.plus_group
        stock, last = with_selected_reference_ages(stock, plus_group)
        return stock, notes + more + last

    def _heeded(self) -> tuple[int, Container[str]]:
        return SCREENED if self.oldest_f_ages or self.oldest_f_weights else SCREENED | SPARSE | LATE_PEAK, ()

    def _may_revise(self, stock: Stock) -> bool:
        return isinstance(self.alpha, str) and not any(name.startswith("alpha") for name in self.parameters)

    def _revised(self, fit: Fit[Self]) -> Fit[Self]:
        """The likelihood can have several optima in α."""
        return no_worse_than(fit, self.replace(alpha=1.0, alpha_breaks=()))

    def _for_stock(self, stock: Stock) -> Self:
        model, suggested = super()._for_stock(stock), stock.settings.get("oldest_f_ages")
        return model.replace(oldest_f_ages=suggested) if suggested and not self.oldest_f_ages else model

    def _suggested_fbar_ages(self, stock: Stock) -> tuple[int, int] | None:
        return None if self.fbar_ages or len(stock.ages) < 2 else ages_of_the_catch(stock)

    def _describe(self, resolver: Resolver) -> Described:
        stock = resolver.stock
        resolver.require_ages("the model")
        resolver.check_names("selectivity", self.selectivity)
        resolver.check_names("composition", self.composition)
        plus_group = stock.plus_group if self.plus_group is None else self.plus_group
        if plus_group != stock.plus_group:
            kind = "a plus group" if plus_group else "a true age"
            resolver.notes.append(f"The model takes age {stock.ages[-1]} as {kind}, whatever was assumed in reading.")
        keys = ("catchability", "selectivity", "errors", "composition", "weights", "exclude")
        for fleet in stock.fleets:
            if fleet.at_age is None:
                raise InputError(
                    f"a VPA needs catch numbers at age, and {fleet.name!r} has none; use the catch-at-age model"
                )
            reason = f"a VPA takes the catch of {fleet.name!r} as exact"
            resolver.refuse_named(fleet, {key: getattr(self, key) for key in keys}, reason)
        if not any(resolver.fits(fleet, "at_age") for fleet in stock.fleets):
            raise InputError("a VPA needs some catch, and the stock has none")
        catch = CatchPattern(resolver, plus_group, self.uncaught_ages)
        surveys = resolver.separable_surveys(
            [],
            self.selectivity,
            self.composition,
            plus_group=plus_group,
            tie_oldest=lambda survey: survey.ages[-1] >= stock.ages[catch.oldest.max()],
            tie_uncaught=self.uncaught_ages == "tied",
        )
        if not surveys:
            raise InputError("a VPA is tuned to surveys, and the stock has none to fit")
        fleets = [SeriesSpec(name=fleet.name, kind="fleet", amount="at_age", exact=True) for fleet in stock.fleets]
        return resolver.finish(
            fleets + [with_lone_totals(resolver, one) for one in surveys],
            dynamics="pope",
            plus_group=plus_group,
            cohorts=close_cohorts(resolver, self, catch, surveys),
            fbar_ages=resolver.fbar_ages(self.fbar_ages),
        )
