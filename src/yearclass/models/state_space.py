"""The state-space model, in which numbers at age, and F or its selectivity, follow random processes."""

from collections.abc import Mapping
from typing import Self

from yearclass._engine.state_space.structure.memory import built_for
from yearclass._spec import Resolved
from yearclass._spec.forms import SPAN_SETTINGS, as_numbers_at_age, as_totals_and_shares
from yearclass._spec.mean_f import ages_as_in_sam, ages_of_the_catch
from yearclass._spec.records import Working
from yearclass._spec.resolver import Described, Resolver
from yearclass._spec.screening import by_age, filled_above_plus_ages, screened
from yearclass._spec.settings import left_out_names
from yearclass._spec.support import Lacks
from yearclass._words import some
from yearclass.components.base import FrozenDict
from yearclass.components.biology import MortalityProcess
from yearclass.components.custom import CustomSelectivity
from yearclass.components.errors import CompositionErrors, Correlated, Lognormal
from yearclass.components.given import field
from yearclass.components.recruitment import BevertonHolt, StockRecruitment
from yearclass.components.selectivity import AsymmetricNormal, AtAge, DoubleLogistic, Logistic, SameAs
from yearclass.components.state_space import AgeCorrelated, Factor, FishingWalk, Unstructured
from yearclass.components.terms import AR1, Blocks, Constant, Deviations, Free, RandomWalk, Term, WhiteNoise
from yearclass.data import Stock
from yearclass.data.labels import span
from yearclass.exceptions import InputError
from yearclass.inference.cases import Simulator
from yearclass.inference.fit import resolve
from yearclass.inference.state_space.fitter import StateSpaceFitter
from yearclass.models import special_series
from yearclass.models.base import Model
from yearclass.models.inherited import forms_of_selectivity
from yearclass.models.state_space_settings import (
    CatchabilityBySurvey,
    ErrorsBySeries,
    FishingByFleet,
    StateSpaceSettings,
)
from yearclass.models.state_space_spec import (
    FOR_ANY,
    FOR_FLEETS,
    FOR_SURVEYS,
    describe,
    is_separable,
    sampled_series,
)
from yearclass.models.years import replaced

_WITH_PARTS = ("weights", "parameters")
_NO_PRIORS = "give its parameters normal priors in `parameters`"


class StateSpace(StateSpaceSettings, frozen=True, kw_only=True, tag="state_space"):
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

    # Repeated because mypy reads an inherited `Given` as the type that is written, and not the one that is kept.
    catchability: CatchabilityBySurvey = field(default_factory=dict)
    errors: ErrorsBySeries = field(default_factory=dict)
    fishing: FishingByFleet = field(default_factory=dict)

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
        fleets = [fleet.name for fleet in stock.fleets if is_separable(model, fleet.name)]
        sampled, left_out = sampled_series(model, stock), left_out_names(model)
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
        sampled = sampled_series(model, stock) if self.composition else []
        stock, summed = as_totals_and_shares(stock, sampled) if sampled else (stock, ())
        kept = [
            *sampled,
            *(one.name for one in stock.fleets if one.composition is None and is_separable(model, one.name)),
        ]
        stock, converted = as_numbers_at_age(stock, left_out_names(model), self.lone_totals == "fit", kept)
        return stock, (*found, *filled, *notes, *summed, *converted)

    def _renamed(self, new: Mapping[str, str]) -> Self:
        longest_first = sorted(new, key=len, reverse=True)

        def renamed(name: str) -> str:
            old = next((old for old in longest_first if name == old or name.startswith(f"{old}.")), None)
            return name if old is None else new[old] + name.removeprefix(old)

        changes: dict[str, object] = {
            key: {renamed(name): one for name, one in getattr(self, key).items()}
            for key in (*FOR_FLEETS, *FOR_SURVEYS, *FOR_ANY, *_WITH_PARTS)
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

    def _suggested_fbar_ages(self, stock: Stock) -> tuple[int, int] | None:
        if self.fbar_ages == "sam":
            return ages_as_in_sam(stock)
        return None if self.fbar_ages else ages_of_the_catch(stock)

    def _describe(self, resolver: Resolver) -> Described:
        return describe(self, resolver)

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
        kinds = (
            {type(term) for term in form} if isinstance(form, tuple) else {RandomWalk if form is None else type(form)}
        )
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
