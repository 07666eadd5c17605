"""The state-space model, in which F and survival at age wander from year to year."""

from collections.abc import Mapping, Sequence
from typing import Literal, Self

import numpy as np
from msgspec.structs import replace

from yearclass._core.steps import POSITIVE, ZERO
from yearclass._engine.state_space.structure.memory import built_for
from yearclass._spec import Resolved, SeriesSpec
from yearclass._spec.forms import SPAN_SETTINGS, as_numbers_at_age
from yearclass._spec.mean_f import ages_as_in_sam, ages_of_the_catch
from yearclass._spec.records import RecruitmentForm, Working
from yearclass._spec.resolver import INDEPENDENT, Described, Resolver
from yearclass._spec.screening import filled_above_plus_ages, screened
from yearclass._spec.support import Lacks
from yearclass._spec.terms import checked_terms
from yearclass._words import some
from yearclass.components.base import FrozenDict
from yearclass.components.errors import AnyErrors, Lognormal
from yearclass.components.given import Given, field
from yearclass.components.recruitment import AnyStockRecruitment, StockRecruitment
from yearclass.components.selectivity import (
    AnySelectivity,
    AsymmetricNormal,
    AtAge,
    DoubleLogistic,
    Logistic,
    SameAs,
    Selectivity,
    SelectivityBlocks,
)
from yearclass.components.state_space import (
    AgeCorrelated,
    AgeGroups,
    Factor,
    FishingWalk,
    HockeyStick,
    Measure,
    ObservationWeights,
    PowerAtAge,
    Survival,
    Unstructured,
    VarianceLink,
    WeightProcess,
)
from yearclass.components.terms import AnyTerm, Blocks, Constant, Deviations, RandomWalk, Term, TermList, WhiteNoise
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.labels import runs, span
from yearclass.exceptions import InputError
from yearclass.inference.cases import Simulator
from yearclass.inference.fit import resolve
from yearclass.inference.state_space.fitter import StateSpaceFitter
from yearclass.models.base import Model

_FOR_FLEETS = ("fishing", "catch_scaling")
_FOR_SURVEYS = ("catchability", "selectivity", "measures")
_FOR_ANY = ("errors", "plus_groups", "observation_weights", "sd_factors", "variance_links")
_WITH_PARTS = ("weights", "parameters")
_DEFAULT_WALK, _RANDOM_WALK = FishingWalk(), RandomWalk()
_LOG_PARAMETERS = ("recruitment.log_alpha", "recruitment.log_beta", ".year_effect.log_sd")
_AT_AGE = "it has a catchability at each age, so use AgeGroups or a plain AtAge"

_Curve = AnyStockRecruitment | HockeyStick
_Named = Literal["correlated", "independent"]
_Errors = Given[
    Lognormal | Mapping[str, Lognormal] | _Named, dict[str, AnyErrors | AgeCorrelated | Unstructured] | _Named
]
_Catchability = Given[Mapping[str, Term | Sequence[Term]], dict[str, tuple[AnyTerm | PowerAtAge, ...]]]
_Selectivity = Given[Mapping[str, Selectivity], dict[str, AnySelectivity | AgeGroups]]
_Factors = Given[Mapping[str, Factor | Sequence[Factor]], dict[str, tuple[Factor, ...]]]


class StateSpace(Model, frozen=True, kw_only=True, tag="state_space"):
    """Numbers and F at age are latent states that follow random processes, and are integrated out.

    This is the model of Nielsen and Berg (2014), which SAM fits. Beside the settings of every
    `Model`, of which `catchability` also takes `PowerAtAge`, and `errors` also `AgeCorrelated` and `Unstructured`:

    fishing: a `FishingWalk` by fleet, or one for all.
    survival: the noise in numbers above the youngest age.
    recruitment: `RandomWalk` (the default), `Constant`, `Blocks`, `BevertonHolt`, `Ricker` or `HockeyStick`.
    selectivity: by survey, the ages that share a catchability, as `AgeGroups` or `AtAge`. By default the last two do.
    measures, plus_groups: by series, what an index counts and whether its last age holds all older fish, in place of
        what the stock says. A fleet's plus group is the stock's.
    catch_scaling: by fleet, the `Factor`s by which true catches exceed those reported.
    observation_weights, sd_factors, variance_links: by series, what changes the SD of single observations. The first
        of the three that applies to an observation decides.
    stock_weight, catch_weight: a `WeightProcess`, for weights that are estimated and not taken as given.
    shared: lists of parameters that are one and the same. Each goes by the first name in its list.
    fbar_ages: the first and last age of mean F, or "sam" for SAM's rule. The default is the stock's, and else the ages
        that most of the catch comes from.
    zero_catch: a year in which a lone fleet's catch is 0 at every age is a "closure" or, as in SAM, "missing".
    lone_totals: whether to "fit" or "omit" the total of a year without ages.
    unseen_cohorts: a cohort of the first year that is never observed on its own has a wide "prior" or, as in SAM, a
        "flat" one for as long as the model can be fitted with that.
    parameter_scale: "natural" gives a curve the parameters steepness and log_unfished_recruitment, and a year effect
        its year_variance, as in the other models. "log" gives log_alpha and log_beta, as in SAM, and a log SD. The
        default is "natural", unless `parameters` or `shared` names one of the others.
    series, ages: the fleets and surveys in order, and the first and last age, that the settings were written for. A
        stock must have those ages. If it lacks those names, its series are matched by order.

    Checked against a dense NumPy version, and against SAM 0.12.0 on 18 fits to real stocks.
    """

    catchability: _Catchability = field(default_factory=dict)  # type: ignore[assignment]
    errors: _Errors = field(default_factory=dict)  # type: ignore[assignment]
    fishing: Given[FishingWalk | Mapping[str, FishingWalk], dict[str, FishingWalk]] = field(default_factory=dict)
    survival: Survival = Survival()
    recruitment: Given[Term | Sequence[Term] | _Curve | None, TermList | _Curve | None] = field(default=None)
    selectivity: _Selectivity = field(default_factory=dict)
    measures: Mapping[str, Measure] = field(default_factory=dict)
    plus_groups: Mapping[str, bool] = field(default_factory=dict)
    catch_scaling: _Factors = field(default_factory=dict)
    observation_weights: Mapping[str, ObservationWeights] = field(default_factory=dict)
    sd_factors: _Factors = field(default_factory=dict)
    variance_links: Mapping[str, VarianceLink] = field(default_factory=dict)
    stock_weight: WeightProcess | None = None
    catch_weight: WeightProcess | None = None
    shared: Given[Sequence[Sequence[str]], tuple[tuple[str, ...], ...]] = field(default=())
    fbar_ages: tuple[int, int] | Literal["sam"] | None = None
    zero_catch: Literal["closure", "missing"] = "closure"
    lone_totals: Literal["fit", "omit"] = "fit"
    unseen_cohorts: Literal["prior", "flat"] = "prior"
    parameter_scale: Literal["natural", "log"] | None = None
    series: Given[Sequence[str], tuple[str, ...]] = field(default=())
    ages: tuple[int, int] | None = None

    _lacks = (
        Lacks(Model, ("laplace",), "it always uses the Laplace approximation"),
        Lacks(WhiteNoise, ("relative_sd",), "its deviations have one SD in all years"),
        Lacks(StockRecruitment, ("relative_sd", "deviation_years"), "recruitment has the same noise in every year"),
        Lacks(StockRecruitment, ("priors",), "give its parameters normal priors in `parameters`"),
        Lacks(AtAge, ("priors", "maximum"), "give log_catchability a prior or a bound under parameters"),
        *(Lacks(kind, (), _AT_AGE) for kind in (Logistic, DoubleLogistic, AsymmetricNormal, SameAs, SelectivityBlocks)),
    )

    def _fitter(self, resolved: Resolved) -> StateSpaceFitter:
        return StateSpaceFitter(resolved, built_for(resolved))

    def _simulator(self, stock: Stock, *, as_fitted: bool) -> Simulator:
        """The first year's states are the likeliest given the stock's data. With `as_fitted`, so are all the others."""
        fitter = self._fitter(resolve(self, stock))
        parameters = fitter.parameters
        if lacking := [slot.name.partition("[")[0] for slot in parameters.slots if not slot.given]:
            raise InputError(
                f"an operating model needs a value for every parameter, and has none for {some(dict.fromkeys(lacking))}"
            )
        solution = fitter.evaluate(parameters.defaults)
        if not solution.converged:
            raise InputError(
                "a state-space operating model takes its first year from the stock's data, but no states fit those at "
                "the values given; give it data of the size that the model predicts"
            )
        return solution.simulator(process=not as_fitted)

    def _for_stock(self, stock: Stock) -> Self:
        """This model in the stock's own names."""
        names = tuple(series.name for series in stock.series)
        if self.ages is not None and stock.ages.size and self.ages != (stock.ages[0], stock.ages[-1]):
            raise InputError(
                f"the model is written for ages {self.ages[0]}-{self.ages[1]} (minAge and maxAge in a model.cfg), but "
                f"the stock has ages {span(stock.ages)}; change one to match the other"
            )
        if not self.series or set(self.series) <= set(names):
            return self
        if len(self.series) != len(names):
            raise InputError(
                f"the model is written for {len(self.series)} series ({some(self.series)}), but the stock has "
                f"{len(names)} ({some(names)}). To leave a survey out, keep it in the stock and use exclude. SAM's "
                "tags, summed fleets and partial surveys are not supported"
            )
        new = dict(zip(self.series, names, strict=True))
        if moved := [name for name in self.series if name in names and new[name] != name]:
            raise InputError(
                f"the model is written for {some(self.series)}, and the stock has {some(names)}. They cannot be "
                f"matched by order, as {moved[0]!r} is in another place; give the stock's series the model's names"
            )
        return self._renamed(new)

    def _working(self, stock: Stock) -> Working:
        notes = []
        if len(stock.ages) < 2:
            raise InputError("a state-space model needs two ages or more; for totals alone, use the Production model")
        model = self._for_stock(stock)
        if model is not self:
            notes.append(f"The model's series ({some(self.series)}) are taken to be the stock's, in order.")
        if stock.settings.keys() - set(SPAN_SETTINGS):
            notes.append("The stock's own settings are for CatchAtAge, and are not used.")
        stock, found = screened(stock, self.blank_ages) if self.screen else (stock, ())
        stock, filled = filled_above_plus_ages(stock)
        stock, converted = as_numbers_at_age(stock, model._left_out(), self.lone_totals == "fit")
        return stock, (*found, *filled, *notes, *converted)

    def _renamed(self, new: Mapping[str, str]) -> Self:
        longest_first = sorted(new, key=len, reverse=True)

        def renamed(name: str) -> str:
            old = next((old for old in longest_first if name == old or name.startswith(f"{old}.")), None)
            return name if old is None else new[old] + name.removeprefix(old)

        changes: dict[str, object] = {
            key: {renamed(name): one for name, one in getattr(self, key).items()}
            for key in (*_FOR_FLEETS, *_FOR_SURVEYS, *_FOR_ANY, *_WITH_PARTS)
        }
        shared = [[renamed(name) for name in group] for group in self.shared]
        return self.replace(**changes, shared=shared, exclude=[*map(renamed, self.exclude)], series=[*new.values()])

    def _left_out(self) -> set[str]:
        return {*self.exclude, *(name for name, weight in self.weights.items() if weight == 0)}

    # The Spec

    def _suggested_fbar_ages(self, stock: Stock) -> tuple[int, int] | None:
        if self.fbar_ages == "sam":
            return ages_as_in_sam(stock)
        return None if self.fbar_ages else ages_of_the_catch(stock)

    def _describe(self, resolver: Resolver) -> Described:
        stock = resolver.stock
        resolver.require_ages("a state-space model")
        self._check_names(resolver)
        flags = {self.plus_groups[fleet.name] for fleet in stock.fleets if fleet.name in self.plus_groups}
        if len(flags) > 1:
            raise InputError(
                "plus_groups: the fleets disagree, but the stock's last age is a plus group for all or none"
            )
        plus_group = flags.pop() if flags else stock.plus_group
        fleets = [self._fleet(resolver, fleet) for fleet in stock.fleets]
        surveys = [self._survey(resolver, one, plus_group) for one in resolver.fitted_surveys(["at_age", "total"])]
        if not surveys:
            resolver.notes.append("No survey is fitted, so the catches alone must give the last years' stock size.")
        return resolver.finish(
            fleets + surveys,
            dynamics="baranov",
            latent=True,
            plus_group=plus_group,
            fbar_ages=resolver.fbar_ages(None if self.fbar_ages == "sam" else self.fbar_ages),
            recruitment=self._recruitment(stock),
            survival=self.survival,
            stock_weight=self.stock_weight,
            catch_weight=self.catch_weight,
            shared=self.shared,
            cohort_prior=self.unseen_cohorts == "prior",
            log_parameters=self._has_log_parameters(),
        )

    def _has_log_parameters(self) -> bool:
        if self.parameter_scale is not None:
            return self.parameter_scale == "log"
        named = [*self.parameters, *(name for group in self.shared for name in group)]
        return any(name.endswith(_LOG_PARAMETERS) for name in named)

    def _check_names(self, resolver: Resolver) -> None:
        for key in _FOR_FLEETS:
            names = getattr(self, key).keys() - {"*"} if key == "fishing" else getattr(self, key)
            resolver.check_names(key, names, kind="fleet", hint="and this setting is for fleets")
        for key in _FOR_SURVEYS:
            hint = "whose F at age follows a random walk; shape that with `fishing`"
            resolver.check_names(key, getattr(self, key), kind="survey", hint=hint)
        for key in set(_FOR_ANY) - {"errors"}:
            resolver.check_names(key, getattr(self, key))
        for key, names in (("exclude", self.exclude), ("weights", self.weights)):
            hint = "and a state-space model cannot do without a catch"
            resolver.check_names(key, names, parts=True, kind="survey", hint=hint)

    def _recruitment(self, stock: Stock) -> RecruitmentForm:
        form = self.recruitment
        if form is None:
            return (_RANDOM_WALK,)
        if not isinstance(form, StockRecruitment | HockeyStick):
            return checked_terms("recruitment", form, of_series=False)
        lag = stock.ages.item(0) if form.lag is None else form.lag
        if isinstance(form, HockeyStick):
            return replace(form, lag=lag)
        return replace(form, lag=lag, sd="estimate" if form.sd == "auto" else form.sd)

    def _with_observation_settings(self, resolver: Resolver, spec: SeriesSpec) -> SeriesSpec:
        """Under a variance link the variance of a total is not known, so totals are not fitted."""
        takes_totals = self.lone_totals == "fit" and spec.amount == "at_age" and spec.name not in self.variance_links
        return replace(
            spec,
            lone_totals=takes_totals and resolver.fits(resolver.stock[spec.name], "total"),
            observation_weights=self.observation_weights.get(spec.name),
            sd_factors=self.sd_factors.get(spec.name, ()),
            variance_link=self.variance_links.get(spec.name),
        )

    def _fleet(self, resolver: Resolver, fleet: Fleet) -> SeriesSpec:
        stock, name, catch = resolver.stock, fleet.name, resolver.ask(fleet, "at_age")
        if not catch.has(POSITIVE):
            raise InputError(f"the fleet {name!r} has no positive catch at age; remove it from the stock")
        walk = self.fishing.get(name) or self.fishing.get("*", _DEFAULT_WALK)
        if walk.ages is None:
            *own, shared = _last_two_share(fleet.ages[catch.by_age(POSITIVE)].tolist())
            if fleet.plus_age is not None:
                shared += tuple(range(shared[-1] + 1, stock.ages[-1] + 1))
            walk = replace(walk, ages=(*own, shared))
        if fleet.effort is not None:
            resolver.notes.append(f"{name!r}: its effort is not used, because its F follows a random walk.")

        closed, empty = np.isin(stock.years, walk.closed_years), catch.by_year(ZERO) & ~catch.by_year(POSITIVE)
        if self.zero_catch == "closure" or len(stock.fleets) > 1:
            reported = catch.by_year(ZERO | POSITIVE)
            if fleet.total is not None:
                total = resolver.ask(fleet, "total")
                reported, empty = reported | total.by_year(ZERO | POSITIVE), empty | total.by_year(ZERO)
            last = np.flatnonzero(reported)[-1]
            empty[last:] = empty[last]
            closed |= empty
        elif (gaps := empty & ~closed).any():
            resolver.notes.append(
                f"{name!r} has only zeros in {runs(stock.years[gaps])}. As in SAM, the catch is taken as unknown "
                'there, and F goes on; if the fishery was closed, give zero_catch="closure".'
            )
        spec = replace(resolver.catch(fleet), walk=walk, scaling=self.catch_scaling.get(name, ()))
        spec = self._with_observation_settings(resolver, resolver.closed(spec, closed))
        return resolver.with_errors(spec, resolver.own_errors(name) or INDEPENDENT)

    def _survey(self, resolver: Resolver, survey: Survey, plus_group: bool) -> SeriesSpec:
        name, ages = survey.name, survey.ages.tolist()
        spec = resolver.survey(survey, plus_group, self.plus_groups.get(name))
        measure = self.measures.get(name, spec.measure)
        if spec.amount == "at_age" and measure in ("catch", "exploitable_biomass"):
            raise InputError(f"measures: {name!r} has values at age, and {measure!r} is for an index without ages")
        at_spawning = measure == "spawning_biomass"
        if at_spawning and survey.timing and not survey.at_spawning:
            resolver.notes.append(
                f"{name!r} measures the spawning biomass at the time of spawning, whatever its own timing."
            )
        elif survey.at_spawning and measure in ("numbers", "biomass"):
            resolver.notes.append(f"{name!r} is not of spawning biomass, so it has its own timing and not spawning's.")
        if (form := self.selectivity.get(name)) is None:
            at_age = spec.amount == "at_age"
            form = AgeGroups(_last_two_share(ages)) if at_age else AtAge(fixed=dict.fromkeys(ages, 1.0))
        elif isinstance(form, AtAge):
            resolver.require_ages_of(spec, form)
        spec = replace(spec, measure=measure, at_spawning=at_spawning, selectivity=form)
        return resolver.index(self._with_observation_settings(resolver, spec), year_effect=False)

    # Forms and combinations

    def _shorthand(self, name: str, value: object) -> object:
        if name == "fishing":
            return {"*": value} if isinstance(value, FishingWalk) else value
        if name in ("catch_scaling", "sd_factors") and isinstance(value, dict):
            return {series: [one] if isinstance(one, Factor) else one for series, one in value.items()}
        return super()._shorthand(name, value)

    def _settled(self, name: str, value: object) -> object:
        return FrozenDict(value) if name == "fishing" and isinstance(value, dict) else super()._settled(name, value)

    def _check(self) -> None:
        super()._check()
        if any(weight not in (0, 1) for weight in self.weights.values()):
            raise InputError(
                "StateSpace: weights can only be 0 or 1, because the model estimates each series' SD; to trust a "
                "series less, give its errors an sd or a minimum_sd"
            )
        names = [name for group in self.shared for name in group]
        if any(len(group) < 2 for group in self.shared) or len(set(names)) < len(names):
            raise InputError("StateSpace: shared needs lists of two or more parameters, with none in two places")
        if isinstance(form := self.recruitment, StockRecruitment):
            if form.sd is None:
                raise InputError(
                    "StateSpace: recruitment has noise in every year, so its sd cannot be None; for little noise, give "
                    "a small sd"
                )
        elif isinstance(form, tuple):
            _check_recruitment(form)


def _last_two_share(ages: list[int]) -> list[tuple[int, ...]]:
    return [*((age,) for age in ages[:-2]), tuple(ages[-2:])]


def _check_recruitment(terms: tuple[Term, ...]) -> None:
    kinds = [type(term) for term in terms if not isinstance(term, Constant)]
    known = kinds == [RandomWalk] or (set(kinds) <= {Blocks, WhiteNoise} and len(set(kinds)) == len(kinds))
    if not known:
        raise InputError(
            f"StateSpace: recruitment cannot be {' + '.join(kind.__name__ for kind in kinds)}; choose RandomWalk, "
            "Constant or Blocks (with or without WhiteNoise), BevertonHolt, Ricker or HockeyStick"
        )
    if any(isinstance(term, Deviations) and term.sd is None for term in terms):
        raise InputError("StateSpace: recruitment has no observation error for a variance_ratio to refer to; give sd")
