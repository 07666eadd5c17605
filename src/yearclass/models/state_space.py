"""The state-space model, in which numbers at age, and F or its selectivity, follow random processes."""

from collections.abc import Mapping, Sequence
from typing import Literal, Self

import numpy as np
from msgspec.structs import replace

from yearclass._core.steps import MISSING, POSITIVE, ZERO
from yearclass._engine.state_space.structure.memory import built_for
from yearclass._spec import Resolved, SeriesSpec
from yearclass._spec.forms import SPAN_SETTINGS, as_numbers_at_age, as_totals_and_shares
from yearclass._spec.mean_f import ages_as_in_sam, ages_of_the_catch
from yearclass._spec.records import RecruitmentForm, Working
from yearclass._spec.resolver import INDEPENDENT, Described, Resolver
from yearclass._spec.screening import by_age, filled_above_plus_ages, screened
from yearclass._spec.support import Lacks
from yearclass._spec.terms import checked_terms
from yearclass._words import some
from yearclass.components.base import Correlation, Estimate, FrozenDict, Positive
from yearclass.components.biology import MaturityProcess, MortalityProcess
from yearclass.components.custom import CustomSelectivity
from yearclass.components.error_shapes import HeavyTails, ObservationCorrelations
from yearclass.components.errors import AnyErrors, CompositionErrors, Correlated, LatentComposition, Lognormal
from yearclass.components.given import Given, field
from yearclass.components.random_effects import LatentCovariate, RandomEffects
from yearclass.components.recruitment import (
    AnyStockRecruitment,
    BevertonHolt,
    FishedEquilibrium,
    FreeNumbers,
    StockRecruitment,
)
from yearclass.components.selectivity import (
    AnySelectivity,
    AsymmetricNormal,
    AtAge,
    DoubleLogistic,
    Logistic,
    SameAs,
    Selectivity,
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
from yearclass.components.tags import Tags
from yearclass.components.terms import (
    AR1,
    AnyTerm,
    Blocks,
    Constant,
    DensityTerm,
    Deviations,
    Free,
    RandomWalk,
    Term,
    TermList,
    WhiteNoise,
)
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.labels import runs, span
from yearclass.exceptions import InputError
from yearclass.inference.cases import Simulator
from yearclass.inference.fit import resolve
from yearclass.inference.state_space.fitter import StateSpaceFitter
from yearclass.models import special_series
from yearclass.models.base import Model
from yearclass.models.catch_at_age import DEFAULT_CATCH_SD
from yearclass.models.inherited import forms_of_selectivity
from yearclass.models.years import replaced

_FOR_FLEETS = ("fishing", "fished_ages", "catch_scaling")
_FOR_SURVEYS = ("catchability", "catchability_limits", "measures")
_FOR_ANY = (
    "errors",
    "selectivity",
    "composition",
    "plus_groups",
    "observation_weights",
    "sd_factors",
    "variance_links",
    "observation_correlations",
)
_WITH_PARTS = ("weights", "parameters")
_DEFAULT_WALK, _RANDOM_WALK = FishingWalk(), RandomWalk()
_LOG_PARAMETERS = ("recruitment.log_alpha", "recruitment.log_beta", ".year_effect.log_sd")
_NO_PRIORS = "give its parameters normal priors in `parameters`"

_Curve = AnyStockRecruitment | HockeyStick
_Named = Literal["correlated", "independent"]
_Errors = Given[
    Lognormal | Mapping[str, Lognormal] | _Named, dict[str, AnyErrors | AgeCorrelated | Unstructured] | _Named
]
_Catchability = Given[Mapping[str, Term | Sequence[Term]], dict[str, tuple[AnyTerm | PowerAtAge, ...]]]
_Selectivity = Given[Mapping[str, Selectivity], dict[str, AnySelectivity | AgeGroups]]
_Factors = Given[Mapping[str, Factor | Sequence[Factor]], dict[str, tuple[Factor, ...]]]
_Terms = Term | Sequence[Term]
_Fishing = Given[FishingWalk | _Terms | Mapping[str, FishingWalk | _Terms], dict[str, FishingWalk | TermList]]
_Composition = Given[CompositionErrors | Mapping[str, CompositionErrors], dict[str, LatentComposition]]
_OtherMortality = AgeGroups | MortalityProcess | Estimate | None
_Mortality = Given[_Terms | _OtherMortality, TermList | _OtherMortality]
_Noise = Literal["process", "observation"]


class StateSpace(Model, frozen=True, kw_only=True, tag="state_space"):
    """Numbers and F at age are latent states that follow random processes, and are integrated out.

    By default this is the model of Nielsen and Berg (2014), which SAM fits. It also has the parts of that of Stock and
    Miller (2021), which WHAM fits, and they mix freely. It also has the settings of every `Model`, of which
    `catchability` also takes `PowerAtAge`, and `errors` also `AgeCorrelated` and `Unstructured`.

    Checked against a dense NumPy version, and against SAM on 27 fits to real stocks and WHAM 1.0.9 on 16.

    Parameters
    ----------
    composition
        By series, or one for all, the likelihood of shares at age. Such a series is fitted by its total and its shares,
        with its CVs and sample sizes. Every other is fitted as numbers at age.
    fishing
        By fleet, or one for all, a `FishingWalk` of F at age; or terms for a level of log F, such as `Free()`, which
        multiplies a selectivity. The default is the walk, unless the fleet has a `selectivity`.
    survival
        The noise in numbers above the youngest age.
    recruitment
        `RandomWalk` (the default), `Constant`, `Blocks`, `AR1`, `BevertonHolt`, `Ricker` or `HockeyStick`; or `Free`,
        for a parameter a year.
    recruitment_correlation
        That of its deviations from one year to the next.
    recruitment_covariate
        A `LatentCovariate`.
    initial
        `FreeNumbers` or `FishedEquilibrium` make the first year's numbers parameters. By default they are states.
    natural_mortality
        "estimate", or terms, for the level of the stock's pattern of M; or `AgeGroups` for a level in each group that
        it lists. A `MortalityProcess` instead takes the stock's M as observations.
    mortality_effects
        `RandomEffects` on log M.
    maturity
        A `MaturityProcess`, for a maturity that is estimated and not taken as given.
    heavy_tails
        `HeavyTails`, for errors and noise that have outliers.
    observation_correlations
        By series, the `ObservationCorrelations` between its ages that are known for each year.
    log_ratios
        The series at age that are fitted by the logarithms of their total and of their ratios to the last age. Their
        `errors` are those of the ratios.
    log_ratio_totals
        Each of those series has its "own" SD of the total. With "sam", the n-th that has data in a year takes the SD
        of the n-th of them all.
    summed_fleets
        For each survey with the units "summed_catch", the fleets whose catch it is.
    spawning_components
        For each component, a list of the surveys that see it alone, one for each period of the season.
    tags
        The `Tags` that were released and recaptured.
    bias_correction
        With "process" the noise in numbers has a mean of 1, and not a median, and with "observation" so have the
        lognormal errors.
    selectivity
        By series, as in `CatchAtAge`, but for `AsymmetricNormal`. For a survey at age the default is `AgeGroups` in
        which the last two share a catchability. With `composition`, it is that in the stock's settings.
    catchability_limits
        By survey, a ceiling U. Catchability is then q / (1 + q / U), so its terms are on a logit.
    fished_ages
        By fleet with a selectivity, the first and last age that it kills, where its catch reports fewer.
    measures, plus_groups
        By series, what an index counts and whether its last age holds all older fish, in place of what the stock says.
        A fleet's plus group is the stock's.
    catch_scaling
        By fleet, the `Factor` objects by which true catches exceed those reported.
    observation_weights, sd_factors, variance_links
        By series, what changes the SD of single observations. The first of the three that applies to an observation
        decides.
    stock_weight, catch_weight
        A `WeightProcess`, for weights that are estimated and not taken as given.
    shared
        Lists of parameters that are one and the same. Each goes by the first name in its list.
    fbar_ages
        The first and last age of mean F, or "sam" for SAM's rule. The default is the stock's, and else the ages that
        most of the catch comes from.
    zero_catch
        A year in which a lone fleet's catch is 0 at every age is a "closure" or, as in SAM, "missing".
    lone_totals
        Whether to "fit" or "omit" the total of a year without ages.
    unseen_cohorts
        A cohort of the first year that is never observed on its own has a wide "prior" or, as in SAM, a "flat" one for
        as long as the model can be fitted with that.
    parameter_scale
        With "natural" a component has the parameters that it has in the other models. "log" gives SAM's: log_alpha and
        log_beta for a curve, recruitment.log_sd and recruitment.log_mean, a log SD for a year effect, and a
        catchability at each age for `AtAge`. The default is "natural", unless `parameters` or `shared` names log_alpha,
        log_beta or that log SD. The two for recruitment can be given and read on either scale.
    series, ages
        The fleets and surveys in order, and the first and last age, that the settings were written for. A stock must
        have those ages. If it lacks those names, its series are matched by order.

    Examples
    --------
    >>> model = yc.StateSpace(catchability={"spring": yc.RandomWalk()}, errors={"autumn": yc.AgeCorrelated()})
    >>> model.fit(yc.example()).converged
    True
    """

    catchability: _Catchability = field(default_factory=dict)  # type: ignore[assignment]
    errors: _Errors = field(default_factory=dict)  # type: ignore[assignment]
    fishing: _Fishing = field(default_factory=dict)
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
    composition: _Composition = field(default_factory=dict)
    fished_ages: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    catchability_limits: Mapping[str, Positive] = field(default_factory=dict)
    recruitment_correlation: Correlation | Estimate = 0.0
    recruitment_covariate: LatentCovariate | None = None
    initial: FreeNumbers | FishedEquilibrium | None = None
    natural_mortality: _Mortality = field(default=None)
    mortality_effects: RandomEffects | None = None
    bias_correction: Given[Sequence[_Noise], tuple[_Noise, ...]] = field(default=())
    maturity: MaturityProcess | None = None
    heavy_tails: HeavyTails | None = None
    observation_correlations: Mapping[str, ObservationCorrelations] = field(default_factory=dict)
    log_ratios: Given[Sequence[str], tuple[str, ...]] = field(default=())
    log_ratio_totals: Literal["own", "sam"] = "own"
    summed_fleets: Given[Mapping[str, Sequence[str]], dict[str, tuple[str, ...]]] = field(default_factory=dict)
    spawning_components: Given[Sequence[Sequence[str]], tuple[tuple[str, ...], ...]] = field(default=())
    tags: Tags | None = None

    _lacks = (
        Lacks(Model, ("laplace",), "it always uses the Laplace approximation"),
        Lacks(Lognormal, (), "use CatchAtAge", but=(Lognormal, Correlated, AgeCorrelated, Unstructured)),
        Lacks(Deviations, (), "use CatchAtAge", but=(WhiteNoise, RandomWalk, AR1)),
        Lacks(WhiteNoise, ("relative_sd",), "its deviations have one SD in all years"),
        Lacks(StockRecruitment, ("relative_sd", "deviation_years"), "recruitment has the same noise in every year"),
        *(Lacks(kind, ("priors",), _NO_PRIORS) for kind in (StockRecruitment, AtAge, Logistic, DoubleLogistic)),
        Lacks(DoubleLogistic, ("rescaled",), "the level of F or of catchability takes up its scale"),
        *(Lacks(kind, (), "use AtAge, Logistic or DoubleLogistic") for kind in (AsymmetricNormal, CustomSelectivity)),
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
        """In the stock's own names and, if it fits compositions, with the stock's forms of selectivity."""
        model = self._in_names_of(stock)
        if not (model.composition and "selectivity" in stock.settings):
            return model
        fleets = [fleet.name for fleet in stock.fleets if model._is_separable(fleet.name)]
        sampled, left_out = model._sampled(stock), model._left_out()
        surveys = [
            one.name
            for one in stock.surveys
            if one.name in sampled or by_age(one)[1] is None or f"{one.name}.composition" in left_out
        ]
        names = [name for name in (*fleets, *surveys) if name not in model.selectivity]
        forms = forms_of_selectivity(stock, names, fleets)
        ranges = {name: ages for name, ages in stock.settings.get("fished_ages", {}).items() if name in forms}
        return model.replace(selectivity={**forms, **model.selectivity}, fished_ages={**ranges, **model.fished_ages})

    def _special_surveys(self, stock: Stock) -> list[str]:
        model = self._in_names_of(stock)
        return [*model.summed_fleets, *(name for group in model.spawning_components for name in group)]

    def _sampled(self, stock: Stock) -> list[str]:
        """The series that are taken as a total and shares at age. Either part may still be left out."""
        left_out = self._left_out()
        return [
            one.name
            for one in stock.series
            if (one.name in self.composition or ("*" in self.composition and len(one.ages) > 1))
            and by_age(one)[1] is not None
            and left_out.isdisjoint((one.name, f"{one.name}.at_age"))
        ]

    def _is_separable(self, fleet: str) -> bool:
        form = self.fishing.get(fleet, self.fishing.get("*"))
        return fleet in self.selectivity if form is None else not isinstance(form, FishingWalk)

    def _in_names_of(self, stock: Stock) -> Self:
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
                "tags and summed fleets are not in a model.cfg, so read those from its saved fit"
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
        model = self._in_names_of(stock)
        if model is not self:
            notes.append(f"The model's series ({some(self.series)}) are taken to be the stock's, in order.")
        if self.composition and "selectivity" in stock.settings:
            notes.append(
                "Of the stock's own settings, only the forms of selectivity are used, without their penalties."
            )
        elif stock.settings.keys() - set(SPAN_SETTINGS):
            notes.append("The stock's own settings are for CatchAtAge, and are not used.")
        stock, found = screened(stock, self.blank_ages) if self.screen else (stock, ())
        stock, filled = filled_above_plus_ages(stock)
        sampled = model._sampled(stock) if self.composition else []
        stock, summed = as_totals_and_shares(stock, sampled) if sampled else (stock, ())
        kept = [
            *sampled,
            *(one.name for one in stock.fleets if one.composition is None and model._is_separable(one.name)),
        ]
        stock, converted = as_numbers_at_age(stock, model._left_out(), self.lone_totals == "fit", kept)
        return stock, (*found, *filled, *notes, *summed, *converted)

    def _renamed(self, new: Mapping[str, str]) -> Self:
        longest_first = sorted(new, key=len, reverse=True)

        def renamed(name: str) -> str:
            old = next((old for old in longest_first if name == old or name.startswith(f"{old}.")), None)
            return name if old is None else new[old] + name.removeprefix(old)

        changes: dict[str, object] = {
            key: {renamed(name): one for name, one in getattr(self, key).items()}
            for key in (*_FOR_FLEETS, *_FOR_SURVEYS, *_FOR_ANY, *_WITH_PARTS)
        }
        changes["selectivity"] = {
            renamed(name): SameAs(renamed(form.series)) if isinstance(form, SameAs) else form
            for name, form in self.selectivity.items()
        }
        changes["log_ratios"] = [*map(renamed, self.log_ratios)]
        changes["summed_fleets"] = {renamed(name): [*map(renamed, own)] for name, own in self.summed_fleets.items()}
        changes["spawning_components"] = [[*map(renamed, group)] for group in self.spawning_components]
        if tails := self.heavy_tails:
            changes["heavy_tails"] = replaced(tails, errors={renamed(name): one for name, one in tails.errors.items()})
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
        found: list[SeriesSpec] = []
        for fleet in stock.fleets:
            found.append(self._fleet(resolver, fleet, found))
        for survey in resolver.fitted_surveys(["at_age", "total"]):
            if survey.name in self.summed_fleets:
                found.append(special_series.summed_catch(self, resolver, survey, plus_group))
            else:
                found.append(self._survey(resolver, survey, plus_group, found))
        found = [special_series.with_error_shape(self, resolver, spec) for spec in found]
        has_walk = any(one.walk and not one.walk.separable for one in found)
        if self.heavy_tails and self.heavy_tails.fishing and not has_walk:
            raise InputError(
                "heavy_tails: those of fishing are for a FishingWalk that is not separable, and no fleet has one"
            )
        self._check_compositions(resolver, found)
        recruitment, correlation = self._recruitment(stock)
        mortality = self.natural_mortality
        if len(found) == len(stock.fleets):
            resolver.notes.append("No survey is fitted, so the catches alone must give the last years' stock size.")
        return resolver.finish(
            found,
            dynamics="baranov",
            latent=True,
            plus_group=plus_group,
            fbar_ages=resolver.fbar_ages(None if self.fbar_ages == "sam" else self.fbar_ages),
            recruitment=recruitment,
            recruitment_correlation=correlation,
            covariate=self.recruitment_covariate,
            initial=self.initial,
            natural_mortality=(
                checked_terms("log_natural_mortality", mortality, of_series=False)
                if isinstance(mortality, tuple)
                else None
            ),
            mortality_groups=mortality if isinstance(mortality, AgeGroups) else None,
            mortality_effects=self.mortality_effects,
            process_bias="process" in self.bias_correction,
            observation_bias="observation" in self.bias_correction,
            survival=self.survival,
            stock_weight=self.stock_weight,
            catch_weight=self.catch_weight,
            shared=self.shared,
            cohort_prior=self.unseen_cohorts == "prior",
            log_parameters=self._has_log_parameters(),
            maturity_process=self.maturity,
            mortality_process=mortality if isinstance(mortality, MortalityProcess) else None,
            heavy_tails=self.heavy_tails,
            spawning_components=special_series.fitted_components(self.spawning_components, found),
            tags=self.tags,
            totals_by_rank=self.log_ratio_totals == "sam",
        )

    def _has_log_parameters(self) -> bool:
        if self.parameter_scale is not None:
            return self.parameter_scale == "log"
        return any(name.endswith(_LOG_PARAMETERS) for name in self._named_parameters())

    def _named_parameters(self) -> list[str]:
        return [*self.parameters, *(name for group in self.shared for name in group)]

    def _check_names(self, resolver: Resolver) -> None:
        special_series.check_names(self, resolver)
        for key in _FOR_FLEETS:
            names = getattr(self, key).keys() - {"*"} if key == "fishing" else getattr(self, key)
            resolver.check_names(key, names, kind="fleet", hint="and this setting is for fleets")
        for key in _FOR_SURVEYS:
            hint = "whose effort is not used; shape its F with `fishing`"
            resolver.check_names(key, getattr(self, key), kind="survey", hint=hint)
        for key in set(_FOR_ANY) - {"errors"}:
            resolver.check_names(key, self.composition.keys() - {"*"} if key == "composition" else getattr(self, key))
        for key, names in (("exclude", self.exclude), ("weights", self.weights)):
            hint = "and a state-space model cannot do without a catch"
            resolver.check_names(key, names, parts=True, kind="survey", hint=hint)

    def _check_compositions(self, resolver: Resolver, fitted: list[SeriesSpec]) -> None:
        stock, left_out = resolver.stock, self._left_out()
        for name in self.composition.keys() - {"*", *left_out}:
            if by_age(stock[name])[1] is None:
                raise InputError(f"composition: {name!r} has no data by age")
            if stock[name].total is None or f"{name}.total" in left_out:
                raise InputError(
                    f"composition: StateSpace fits shares at age only beside a total, and {name!r} has none"
                )
        if "*" in self.composition and not any(one.composition for one in fitted):
            raise InputError("composition: no series that is fitted has data by age")

    def _recruitment(self, stock: Stock) -> tuple[RecruitmentForm, float | Estimate]:
        """Its form, and the correlation of its deviations."""
        terms = self.recruitment if isinstance(self.recruitment, tuple) else ()
        own = next((term.correlation for term in terms if isinstance(term, AR1)), self.recruitment_correlation)
        return self._expected_recruitment(stock), own

    def _expected_recruitment(self, stock: Stock) -> RecruitmentForm:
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

    def _with_composition(self, resolver: Resolver, spec: SeriesSpec) -> SeriesSpec:
        series = resolver.stock[spec.name]
        if spec.name not in self._sampled(resolver.stock) or not resolver.fits(series, "composition"):
            return spec
        return resolver.with_composition(spec, "composition", self.composition.get(spec.name) or self.composition["*"])

    def _with_selectivity(self, resolver: Resolver, spec: SeriesSpec, earlier: list[SeriesSpec]) -> SeriesSpec:
        """One that multiplies a level of F or of catchability."""
        form = self.selectivity.get(spec.name)
        if isinstance(form, AgeGroups):
            raise InputError(f"selectivity: AgeGroups is for a survey that is fitted at age; give {spec.name!r} AtAge")
        if isinstance(form, SameAs) and any(one.name == form.series and not one.separable for one in earlier):
            raise InputError(
                f"selectivity: {form.series!r} has an F or a catchability at each age, and so no selectivity for "
                f"{spec.name!r} to share; give it a curve, or AtAge with a maximum"
            )
        return resolver.selectivity(replace(spec, separable=True), form, earlier, tie_oldest=True, tie_uncaught=False)

    def _with_walk(self, resolver: Resolver, fleet: Fleet, spec: SeriesSpec) -> SeriesSpec:
        name, walk = fleet.name, self.fishing.get(fleet.name) or self.fishing.get("*", _DEFAULT_WALK)
        assert isinstance(walk, FishingWalk)
        settings = {"selectivity": self.selectivity, "fished_ages": self.fished_ages}
        resolver.refuse_named(fleet, settings, f"the F at age of {name!r} follows a FishingWalk; shape it with that")
        if spec.by_age is None:
            raise InputError(f"the fleet {name!r} has no positive catch at age; give it a selectivity, or remove it")
        if walk.ages is None:
            *own, shared = _last_two_share(fleet.ages[resolver.ask(fleet, spec.by_age).by_age(POSITIVE)].tolist())
            if fleet.plus_age is not None:
                shared += tuple(range(shared[-1] + 1, resolver.stock.ages[-1] + 1))
            walk = replace(walk, ages=(*own, shared))
        return replace(spec, walk=walk)

    def _with_level(self, resolver: Resolver, fleet: Fleet, spec: SeriesSpec, earlier: list[SeriesSpec]) -> SeriesSpec:
        """By default F is free in each year if the total catch has no gap, and else a random walk."""
        terms = self.fishing.get(fleet.name, self.fishing.get("*"))
        assert not isinstance(terms, FishingWalk)
        if terms is None:
            missing = (
                resolver.ask(fleet, "total").by_year(MISSING) if spec.amount == "total" else np.array([True, False])
            )
            terms = (_RANDOM_WALK if missing[: np.flatnonzero(~missing)[-1]].any() else Free(),)
        if self.selectivity.get(fleet.name) is None and spec.by_age is None:
            raise InputError(f"selectivity: the fleet {fleet.name!r} has no data by age, so give it a selectivity")
        spec = replace(
            spec,
            terms=checked_terms(f"{fleet.name}.log_fishing", terms, of_series=False),
            fished_ages=resolver.fished_ages(fleet, self.fished_ages.get(fleet.name)),
        )
        return self._with_selectivity(resolver, spec, earlier)

    def _fleet(self, resolver: Resolver, fleet: Fleet, earlier: list[SeriesSpec]) -> SeriesSpec:
        stock, name = resolver.stock, fleet.name
        catch = resolver.ask(fleet, "total" if fleet.at_age is None else "at_age")
        if not catch.has(POSITIVE):
            kind = "" if fleet.at_age is None else " at age"
            raise InputError(f"the fleet {name!r} has no positive catch{kind}; remove it from the stock")
        spec = self._with_composition(resolver, resolver.catch(fleet))
        if self._is_separable(name):
            spec = self._with_level(resolver, fleet, spec, earlier)
        else:
            spec = self._with_walk(resolver, fleet, spec)
        if fleet.effort is not None:
            reason = "its F follows a random walk" if spec.walk else "its catch sets its F"
            resolver.notes.append(f"{name!r}: its effort is not used, because {reason}.")

        closed = np.isin(stock.years, spec.walk.closed_years if spec.walk else ())
        empty = catch.by_year(ZERO) & ~catch.by_year(POSITIVE)
        if self.zero_catch == "closure":
            closed |= resolver.carried_on(fleet, resolver.years_of_no_catch(fleet))
        elif len(stock.fleets) > 1:
            closed |= resolver.carried_on(fleet, empty)
        elif (gaps := empty & ~closed).any():
            resolver.notes.append(
                f"{name!r} has only zeros in {runs(stock.years[gaps])}. As in SAM, the catch is taken as unknown "
                'there, and F goes on; if the fishery was closed, give zero_catch="closure".'
            )
        spec = replace(spec, scaling=self.catch_scaling.get(name, ()))
        spec = self._with_observation_settings(resolver, resolver.closed(spec, closed))
        errors = resolver.own_errors(name)
        if errors is None and spec.amount == "total" and fleet.cv is None:
            resolver.notes.append(f"The total catch of {name!r} has no CV: its log SD is {DEFAULT_CATCH_SD}.")
            errors = Lognormal(sd=DEFAULT_CATCH_SD)
        return resolver.with_errors(spec, errors or INDEPENDENT)

    def _survey(self, resolver: Resolver, survey: Survey, plus_group: bool, earlier: list[SeriesSpec]) -> SeriesSpec:
        name, ages = survey.name, survey.ages.tolist()
        spec = resolver.survey(survey, plus_group, self.plus_groups.get(name))
        measure = self.measures.get(name, "spawning_biomass" if survey.units == "spawning_component" else spec.measure)
        if spec.amount == "at_age" and measure in ("catch", "exploitable_biomass"):
            raise InputError(f"measures: {name!r} has values at age, and {measure!r} is for an index without ages")
        at_spawning = measure == "spawning_biomass" if name in self.measures else survey.at_spawning
        if at_spawning and survey.timing and not survey.at_spawning:
            resolver.notes.append(
                f"{name!r} measures the spawning biomass at the time of spawning, whatever its own timing."
            )
        elif survey.at_spawning and not at_spawning and measure in ("numbers", "biomass"):
            resolver.notes.append(f"{name!r} is not of spawning biomass, so it has its own timing and not spawning's.")
        spec = replace(
            spec, measure=measure, at_spawning=at_spawning, catchability_limit=self.catchability_limits.get(name)
        )
        spec = self._with_composition(resolver, spec)
        if spec.composition and measure in ("catch", "exploitable_biomass"):
            raise InputError(f"measures: {name!r} has shares at age, and {measure!r} is for an index without ages")
        form = self.selectivity.get(name)
        if spec.composition or self._multiplies_a_level(spec, form, ages):
            spec = self._with_selectivity(resolver, spec, earlier)
            return resolver.index(self._with_observation_settings(resolver, spec), year_effect=False)
        if form is None:
            at_age = spec.amount == "at_age"
            form = AgeGroups(_last_two_share(ages)) if at_age else AtAge(fixed=dict.fromkeys(ages, 1.0))
        elif isinstance(form, AtAge):
            resolver.require_ages_of(spec, form)
        spec = replace(spec, selectivity=form)
        return resolver.index(self._with_observation_settings(resolver, spec), year_effect=False)

    def _multiplies_a_level(self, survey: SeriesSpec, form: Selectivity | None, ages: Sequence[int]) -> bool:
        """Whether a survey has one catchability times this form, and not a catchability at each age."""
        if form is None or (survey.amount == "total" and self.composition):
            return form is not None
        if not isinstance(form, AtAge):
            return not isinstance(form, AgeGroups)
        if form.maximum is not None or form.random is not None:
            return True
        by_age = {f"{survey.name}.log_catchability[{age}]" for age in ages}
        names_an_age = not by_age.isdisjoint(self._named_parameters())
        terms = self.catchability.get(survey.name, ())
        is_vulnerable = any(isinstance(term, DensityTerm) and term.vulnerable for term in terms)
        return survey.amount == "at_age" and not (self._has_log_parameters() or names_an_age or is_vulnerable)

    # Forms and combinations

    def _shorthand(self, name: str, value: object) -> object:
        if name == "fishing" and isinstance(value, FishingWalk | Term | tuple | list):
            return super()._shorthand(name, {"*": value})
        if name == "composition" and isinstance(value, CompositionErrors):
            return {"*": value}
        if name in ("bias_correction", "log_ratios") and isinstance(value, str):
            return [value]
        if name in ("catch_scaling", "sd_factors") and isinstance(value, dict):
            return {series: [one] if isinstance(one, Factor) else one for series, one in value.items()}
        return super()._shorthand(name, value)

    def _settled(self, name: str, value: object) -> object:
        if name == "natural_mortality" and value == "estimate":
            return (Constant(),)
        if name == "bias_correction" and isinstance(value, tuple):
            return tuple(sorted(set(value)))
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
        self._check_deviations()
        special_series.check_settings(self)

    def _check_deviations(self) -> None:
        """Each option of recruitment needs something to act on, and only one may give its correlation."""
        form, covariate = self.recruitment, self.recruitment_covariate
        kinds = {type(term) for term in form} if isinstance(form, tuple) else {type(form or _RANDOM_WALK)}
        given = {
            "AR1": AR1 in kinds,
            "recruitment_correlation": self.recruitment_correlation != 0,
            "Survival(with_recruits=True)": self.survival.with_recruits,
            "Free": Free in kinds,
        }
        if len(named := [name for name, is_given in given.items() if is_given]) > 1:
            raise InputError(f"StateSpace: {named[0]} and {named[1]} both say how recruitment varies; drop one")
        if covariate and kinds & {RandomWalk, Free}:
            raise InputError(
                "StateSpace: a recruitment_covariate acts on a mean or a curve; give recruitment=Constant()"
            )
        if covariate and covariate.effect == "limiting" and kinds != {BevertonHolt}:
            raise InputError('StateSpace: a covariate with effect="limiting" needs recruitment=BevertonHolt()')
        if isinstance(self.natural_mortality, MortalityProcess) and self.mortality_effects:
            raise InputError("StateSpace: MortalityProcess and mortality_effects both say how M varies; drop one")
        if Free in kinds and self.heavy_tails and self.heavy_tails.recruitment:
            raise InputError("StateSpace: Free recruitment has no noise that could have heavy tails")
        if "observation" in self.bias_correction and self.variance_links:
            raise InputError("StateSpace: variance_links cannot go with the bias correction of observations; drop one")


def _last_two_share(ages: list[int]) -> list[tuple[int, ...]]:
    return [*((age,) for age in ages[:-2]), tuple(ages[-2:])]


def _check_recruitment(terms: tuple[Term, ...]) -> None:
    kinds = [type(term) for term in terms if not isinstance(term, Constant)]
    noises = [kind for kind in kinds if kind is not Blocks]
    known = kinds in ([RandomWalk], [Free]) or (noises in ([], [WhiteNoise], [AR1]) and kinds.count(Blocks) < 2)
    if not known:
        raise InputError(
            f"StateSpace: recruitment cannot be {' + '.join(kind.__name__ for kind in kinds)}; choose RandomWalk, "
            "Constant or Blocks (with or without WhiteNoise or AR1), Free, BevertonHolt, Ricker or HockeyStick"
        )
    if any(isinstance(term, Deviations) and term.sd is None for term in terms):
        raise InputError("StateSpace: recruitment has no observation error for a variance_ratio to refer to; give sd")
