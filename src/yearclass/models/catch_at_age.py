"""Statistical catch-at-age."""

from collections.abc import Container, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
from msgspec.structs import replace

from yearclass._core.steps import MISSING, POSITIVE, ZERO
from yearclass._spec import SeriesSpec
from yearclass._spec.adapting import DEFAULT_WALK_SD, with_jumps_freed, with_old_ages_pooled
from yearclass._spec.cells import above_plus_age
from yearclass._spec.forms import as_totals_and_shares, until_last_catch
from yearclass._spec.mean_f import ages_of_the_catch
from yearclass._spec.records import Working
from yearclass._spec.resolver import Described, Resolver
from yearclass._spec.screening import screened
from yearclass._spec.signs import JUMPS, SPARSE, series_signs
from yearclass._spec.terms import checked_terms
from yearclass.components.base import Estimate, convert
from yearclass.components.custom import CustomLikelihood, CustomSelectivity
from yearclass.components.errors import AnyComposition, Lognormal
from yearclass.components.given import Given, field
from yearclass.components.recruitment import (
    USUAL_SD,
    AnyInitial,
    AnyStockRecruitment,
    Equilibrium,
    InitialState,
    StockRecruitment,
)
from yearclass.components.selectivity import AnySelectivity, AtAge, Prior, SelectivityBlocks
from yearclass.components.terms import Constant, DensityTerm, Free, RandomWalk, Term, TermList, WhiteNoise
from yearclass.data import Fleet, Stock
from yearclass.data.series import Series
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit, TermsBySeries
from yearclass.models.base import SCREENED, Stepped, with_lone_totals
from yearclass.models.revisions import DEVIATIONS, with_fitted_recruitment_sd

FREE, DEFAULT_WALK, DEFAULT_RECRUITMENT = Free(), RandomWalk(sd=DEFAULT_WALK_SD), WhiteNoise(sd=1.5)
DEFAULT_CATCH_SD = 0.05
MINIMUM_SD_OF_ONE_AGE = 0.1  # at 0.05, a cohort's exact match to one age is still the best fit to some real stocks


class CatchAtAge(Stepped, frozen=True, kw_only=True, tag="catch_at_age"):
    """Cohorts projected forwards under separable fishing, fitted to catches and surveys.

    What is not given comes from the stock's own `settings`, and then from defaults that suit its data. It also has the
    settings of every `Model`.

    Checked against complex-step derivatives of a NumPy version, TMB, and the published fits in the manual.

    Parameters
    ----------
    dynamics
        "baranov", or "harvest_rate" for exact landings taken at mid-year.
    fishing
        Terms of log F for a fleet without effort.
    selectivity, composition
        The form of selectivity, and the likelihood of shares at age, by series.
    recruitment
        Terms of log recruitment, `BevertonHolt` or `Ricker`.
    initial
        The numbers in the first year.
    natural_mortality
        "estimate", or terms, for the level of the stock's pattern of M.
    fbar_ages
        The first and last age of mean F.
    fished_ages
        By fleet, the first and last age that it kills, where its catch reports fewer.
    uncaught_ages
        Whether an oldest age that is never caught is "unfished", or "tied" to the age before it.
    first_year_priors
        By series, a lognormal prior on its F or catchability in the first year: the median, and the SD of the
        logarithm.
    first_year, fitted_ages
        Where the fit begins, and its first and last age. The older ages join the plus group.

    Examples
    --------
    >>> model = yc.CatchAtAge(selectivity={"trawl": yc.Logistic()}, recruitment=yc.BevertonHolt(steepness=0.75))
    >>> model.fit(yc.example()).converged
    True
    """

    dynamics: Literal["baranov", "harvest_rate"] = "baranov"
    fishing: TermsBySeries = field(default_factory=dict)
    selectivity: Mapping[str, AnySelectivity | CustomSelectivity] = field(default_factory=dict)
    composition: Mapping[str, AnyComposition | CustomLikelihood] = field(default_factory=dict)
    recruitment: Given[Term | Sequence[Term] | AnyStockRecruitment | None, TermList | AnyStockRecruitment | None] = (
        field(default=None)
    )
    initial: AnyInitial | None = None
    natural_mortality: Given[Term | Sequence[Term] | Estimate | None, TermList | Estimate | None] = field(default=None)
    fbar_ages: tuple[int, int] | None = None
    fished_ages: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    uncaught_ages: Literal["unfished", "tied"] = "unfished"
    first_year_priors: Mapping[str, Prior] = field(default_factory=dict)

    def _settled(self, name: str, value: object) -> object:
        return (Constant(),) if name == "natural_mortality" and value == "estimate" else super()._settled(name, value)

    # The working stock

    def _working(self, stock: Stock) -> Working:
        stock, notes = until_last_catch(stock) if self.dynamics == "harvest_rate" else (stock, ())
        stock, more = super()._working(stock)
        with_totals = [fleet.name for fleet in stock.fleets if fleet.at_age is not None and fleet.total is not None]
        if summed := [name for name in with_totals if self.dynamics == "harvest_rate" or name in self.composition]:
            stock, last = as_totals_and_shares(stock, summed)
            more += last
        return stock, notes + more

    def _adapted(self, stock: Stock) -> Working:
        stock, notes = screened(stock, self.blank_ages)
        if sparse := [series.name for series in stock.series if self._may_pool(stock, series)]:
            tied = [name for name in sparse if not self._names(stock, name, "selectivity")]
            stock, more = with_old_ages_pooled(stock, sparse, tied, self.uncaught_ages)
            notes += more
        stock, more = with_jumps_freed(stock, [fleet.name for fleet in stock.fleets if self._may_jump(stock, fleet)])
        return stock, notes + more

    def _heeded(self) -> tuple[int, Container[str]]:
        return SCREENED | SPARSE | JUMPS, self.selectivity

    def _may_pool(self, stock: Stock, series: Series) -> bool:
        """Whether the old ages may be sparse, and nothing in the settings speaks of them one by one."""
        name, form = series.name, self.selectivity.get(series.name)
        if self.zeros == "refuse" or not series_signs(series, True, SPARSE, self.selectivity):
            return False
        if series.ages[-1] < stock.ages[-1] or name in stock.settings.get("selectivity", ()):
            return False
        forms = form.forms if isinstance(form, SelectivityBlocks) else [form]
        by_age = any(isinstance(one, AtAge) and (one.fixed or one.priors) for one in forms)
        return not by_age and not self._names(stock, name, "errors", "composition")

    def _may_jump(self, stock: Stock, fleet: Fleet) -> bool:
        """Whether F is the default random walk, and the catch changes sharply."""
        if self.dynamics != "baranov" or self._names(stock, fleet.name, "fishing", "catchability"):
            return False
        return bool(series_signs(fleet, True, JUMPS)) and (fleet.total is None or np.isnan(fleet.total).any().item())

    def _names(self, stock: Stock, name: str, *keys: str) -> bool:
        """Whether any of these settings, the model's or the stock's, names a series."""
        return any(name in getattr(self, key) or name in stock.settings.get(key, ()) for key in keys)

    def _may_revise(self, stock: Stock) -> bool:
        is_open = isinstance(self.recruitment, StockRecruitment) and self.recruitment.sd == "auto"
        return is_open and not any(name.startswith(DEVIATIONS) for name in self.parameters)

    def _revised(self, fit: Fit[Self]) -> Fit[Self]:
        assert isinstance(self.recruitment, StockRecruitment)
        return with_fitted_recruitment_sd(fit, self.recruitment)

    # The Spec

    def _suggested_fbar_ages(self, stock: Stock) -> tuple[int, int] | None:
        return None if self.fbar_ages or len(stock.ages) < 2 else ages_of_the_catch(stock)

    def _for_stock(self, stock: Stock) -> Self:
        if not stock.settings:
            return self
        given = {name: value for name, value in stock.settings.items() if name != "oldest_f_ages"}  # a VPA's
        suggested = convert({"model": "catch_at_age", **given}, CatchAtAge, "the stock's settings")
        changes: dict[str, Any] = {}
        default = CatchAtAge()
        for name in stock.settings.keys() & set(self.__struct_fields__):
            own, theirs = getattr(self, name), getattr(suggested, name)
            if not isinstance(own, dict):
                changes[name] = theirs if own == getattr(default, name) else own
                continue
            overruled = set(self.catchability) if name == "fishing" else set()
            if name in ("fishing", "first_year_priors") and self.dynamics == "harvest_rate":
                overruled = {fleet.name for fleet in stock.fleets}
            if name == "parameters":
                changes[name] = theirs | own
                continue
            applies = {key for key in theirs if key == "*" or key in stock or key.rpartition(".")[0] in stock}
            changes[name] = {key: theirs[key] for key in theirs if key in applies - overruled} | own
        return self.replace(**changes)

    def _describe(self, resolver: Resolver) -> Described:
        stock = resolver.stock
        resolver.require_ages("the model")
        for key in ("selectivity", "composition", "first_year_priors"):
            resolver.check_names(key, getattr(self, key))
        resolver.check_names("fishing", self.fishing, kind="fleet", hint="so put its terms under catchability")
        resolver.check_names("fished_ages", self.fished_ages, kind="fleet", hint="and kills no fish")
        fleets: list[SeriesSpec] = []
        for fleet in stock.fleets:
            fleets.append(self._fleet(resolver, fleet, fleets))
        surveys = resolver.separable_surveys(
            fleets,
            self.selectivity,
            self.composition,
            plus_group=stock.plus_group,
            tie_oldest=lambda survey: survey.at_age is None,
            tie_uncaught=self.uncaught_ages == "tied",
        )
        surveys = [with_lone_totals(resolver, one) for one in surveys]
        for survey in stock.surveys:
            if survey.at_age is None and survey.total is None:
                reason = f"{survey.name!r} has only a composition, which has no scale"
                resolver.refuse_named(survey, {"first_year_priors": self.first_year_priors}, reason)
        if not any(one.uses_effort for one in fleets) and not any(one.amount for one in surveys):
            resolver.notes.append("There is no index of abundance or effort, so the last years rest on assumptions.")
        recruitment, mortality = self._recruitment(resolver, fleets), self.natural_mortality
        if mortality is not None:
            assert not isinstance(mortality, str)
            mortality = checked_terms("log_natural_mortality", mortality, of_series=False)
        is_coleraine = self.dynamics == "harvest_rate" and isinstance(recruitment, StockRecruitment)
        return resolver.finish(
            [replace(one, first_year_prior=self.first_year_priors.get(one.name)) for one in fleets + surveys],
            dynamics=self.dynamics,
            plus_group=stock.plus_group,
            fbar_ages=resolver.fbar_ages(self.fbar_ages),
            recruitment=recruitment,
            initial=self.initial or (InitialState() if is_coleraine else Equilibrium()),
            natural_mortality=mortality,
        )

    def _recruitment(self, resolver: Resolver, fleets: list[SeriesSpec]) -> TermList | AnyStockRecruitment:
        form, youngest = self.recruitment, resolver.stock.ages.item(0)
        if form is None:
            return (DEFAULT_RECRUITMENT,)
        if not isinstance(form, StockRecruitment):
            return checked_terms("log_recruitment", form, of_series=False)
        lag = form.lag_for(youngest)
        if lag == 0 and form.lag is None and _recruits_change_their_spawners(resolver, fleets):
            lag = 1
            resolver.notes.append(
                "Recruits of age 0 come from the spawning biomass of the year before, since that of their own year "
                "would depend on them."
            )
        return replace(form, sd=USUAL_SD if form.sd == "auto" else form.sd, lag=lag)

    def _fleet(self, resolver: Resolver, fleet: Fleet, earlier: list[SeriesSpec]) -> SeriesSpec:
        name, is_pulse = fleet.name, self.dynamics == "harvest_rate"
        fished_ages = resolver.fished_ages(fleet, self.fished_ages.get(name))
        is_exact = is_pulse and not (resolver.simulating and fleet.effort is not None)
        spec = replace(resolver.catch(fleet), fished_ages=fished_ages, exact=is_exact)
        if spec.amount == "at_age" and (is_pulse or name in self.composition):
            spec = resolver.with_composition(spec, "at_age", self.composition.get(name))
        elif resolver.fits(fleet, "composition"):
            spec = resolver.with_composition(spec, "composition", self.composition.get(name))
        elif fleet.composition is None:
            resolver.refuse_named(fleet, {"composition": self.composition}, f"{name!r} has no data by age")
        spec = resolver.selectivity(
            spec, self.selectivity.get(name), earlier, tie_oldest=True, tie_uncaught=self.uncaught_ages == "tied"
        )
        if is_exact:
            self._check_exact(resolver, fleet, spec)
            return resolver.closed(spec, resolver.years_of_no_catch(fleet))
        spec = self._with_fishing(resolver, fleet, spec)
        if spec.field == "at_age" and resolver.fits(fleet, "total"):
            resolver.notes.append(
                f"{name!r}: a year without ages is fitted as a total, with a log SD of {DEFAULT_CATCH_SD}."
            )
            spec = replace(with_lone_totals(resolver, spec), lone_total_sd=DEFAULT_CATCH_SD)
        return spec if is_pulse else self._with_catch_errors(resolver, fleet, spec)

    def _check_exact(self, resolver: Resolver, fleet: Fleet, spec: SeriesSpec) -> None:
        assert spec.amount is not None
        name, counted = fleet.name, ~above_plus_age(fleet) if spec.amount == "at_age" else None
        if (catch := resolver.ask(fleet, spec.amount)).has(MISSING, counted):
            raise InputError(
                f"harvest-rate dynamics take the landings as exact, and those of {name!r} are missing in "
                f'{resolver.places(catch.by_year(MISSING, counted))}; dynamics="baranov" can bridge a gap'
            )
        settings = {key: getattr(self, key) for key in ("catchability", "fishing", "errors", "first_year_priors")}
        resolver.refuse_named(fleet, settings, f"the landings of {name!r} are exact under harvest-rate dynamics")
        if fleet.effort is not None:
            resolver.notes.append(f"The effort of {name!r} is not used: its landings set the harvest rate.")

    def _with_fishing(self, resolver: Resolver, fleet: Fleet, spec: SeriesSpec) -> SeriesSpec:
        """A fleet with the terms of its log F, and the years in which it has none."""
        assert spec.amount is not None
        name, catch, closed = fleet.name, resolver.ask(fleet, spec.amount), resolver.years_of_no_catch(fleet)
        catchability = resolver.model.catchability.get(name)
        terms: Sequence[Term] | None = self.fishing.get(name)
        if catchability is not None and terms is not None:
            raise InputError(f"{name!r}: give catchability (with effort) or fishing (without), not both")
        if catchability == (FREE,):
            terms = catchability
        elif catchability is not None and fleet.effort is None:
            raise InputError(f"catchability: the fleet {name!r} has no effort; put the terms of its F under fishing")
        if terms is not None or fleet.effort is None:
            default = FREE if spec.amount == "total" and not catch.has(MISSING) else DEFAULT_WALK
            terms = checked_terms(f"{name}.log_fishing", (default,) if terms is None else terms)
            return resolver.closed(replace(spec, terms=terms), resolver.carried_on(fleet, closed))

        effort, years = resolver.ask(fleet, "effort"), len(closed)
        if effort.has(MISSING, ~closed):  # nobody has effort yet for the years after the last catch
            gaps = effort.by_year(MISSING) & ~closed
            years = int(np.flatnonzero(catch.by_year(ZERO | POSITIVE) | ~effort.by_year(MISSING))[-1]) + 1
            if gaps[:years].any():
                where = resolver.places(gaps[:years])
                raise InputError(f"{name!r} has no effort in {where}; fill it, or give terms under fishing")
            if years < len(closed):
                last = resolver.stock.years[years - 1]
                resolver.notes.append(f"{name!r} has no catch or effort after {last}, so its effort stays as it was.")
        if catch.has(POSITIVE, when=(effort, ZERO)):
            where = resolver.places(effort.by_year(ZERO) & catch.by_year(POSITIVE))
            raise InputError(f"{name!r} has a catch but zero effort in {where}")
        closed |= effort.by_year(ZERO)
        closed[years:] = closed[years - 1]
        terms = checked_terms(f"{name}.log_catchability", catchability or ())
        return resolver.closed(replace(spec, terms=terms, uses_effort=True, effort_years=years), closed)

    def _with_catch_errors(self, resolver: Resolver, fleet: Fleet, spec: SeriesSpec) -> SeriesSpec:
        if (chosen := resolver.own_errors(fleet.name)) is not None:
            return resolver.with_errors(spec, chosen)
        if fleet.cv is not None:
            return resolver.with_errors(spec, Lognormal())
        if spec.field == "total":
            resolver.notes.append(f"The total catch of {fleet.name!r} has no CV: its log SD is {DEFAULT_CATCH_SD}.")
            return resolver.with_errors(spec, Lognormal(sd=DEFAULT_CATCH_SD))
        spec = resolver.with_errors(spec, Lognormal(age_breaks=fleet.ages[1:3].tolist()))
        assert spec.variance is not None
        if self.minimum_sd is not None:
            return spec
        floors = (MINIMUM_SD_OF_ONE_AGE,) * len(spec.variance.age_breaks) + spec.variance.minimum_sds[-1:]
        return replace(spec, variance=replace(spec.variance, minimum_sds=floors))


def _recruits_change_their_spawners(resolver: Resolver, fleets: list[SeriesSpec]) -> bool:
    """Whether fish of the youngest age are mature, or have a part in an F that comes before spawning."""
    stock = resolver.stock
    if stock.maturity is not None and resolver.ask(stock, "maturity").by_age(POSITIVE)[0]:
        return True
    follows_abundance = any(one.exact or any(isinstance(term, DensityTerm) for term in one.terms) for one in fleets)
    return follows_abundance and resolver.ask(stock, "fishing_before_spawning").has(POSITIVE)
