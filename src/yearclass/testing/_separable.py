"""Random options of a state-space model that are not SAM's: compositions, selectivity and correlated deviations."""

from typing import get_args

import numpy as np
from msgspec.structs import replace

from yearclass.components import errors, selectivity, terms
from yearclass.components.base import Estimate
from yearclass.components.random_effects import LatentCovariate, RandomEffects
from yearclass.components.recruitment import BevertonHolt, FishedEquilibrium, FreeNumbers
from yearclass.components.state_space import AgeGroups, Survival
from yearclass.data import Stock
from yearclass.data.series import Series
from yearclass.models.state_space import StateSpace
from yearclass.testing._components import Components


def compositions(parts: Components) -> dict[str, errors.LatentComposition]:
    """For some of the series that have a size and data by age."""
    kinds, found = get_args(errors.LatentComposition), {}
    is_wanted = any(kind in parts.wanted for kind in kinds)
    for series in parts.stock.series:
        has_both = series.at_age is not None or (series.total is not None and series.composition is not None)
        if has_both and series.units != "spawning_biomass" and (is_wanted or parts.choose(False, False, True)):
            found[series.name] = _composition(parts, parts.choose(*kinds), series)
    return found


def _composition(parts: Components, kind: type, series: Series) -> errors.LatentComposition:
    if kind in get_args(errors.AnyComposition):
        return parts.composition(series, kind)
    if kind is errors.SaturatingDirichletMultinomial:
        return errors.SaturatingDirichletMultinomial(concentration=parts.choose("estimate", 30.0))
    zeros = parts.choose("omit", "pool")
    if kind is errors.Dirichlet:
        return errors.Dirichlet(concentration=parts.choose("estimate", 30.0), zeros=zeros)
    return errors.LogisticNormal(sd=parts.choose("estimate", 3.0), correlation=_correlation(parts), zeros=zeros)


def is_separable(parts: Components) -> bool:
    """Whether to give a series a selectivity that multiplies a level."""
    is_wanted = any(kind in parts.wanted for kind in get_args(selectivity.AnySelectivity))
    return is_wanted or parts.choose(False, False, True)


def form_of_selectivity(parts: Components, series: Series, earlier: list[str]) -> selectivity.AnySelectivity:
    form = parts.form_of_selectivity(series, earlier, without=selectivity.AsymmetricNormal)
    if isinstance(form, selectivity.SelectivityBlocks):
        return replace(form, forms=tuple(_with_options(parts, one) for one in form.forms))
    return form if isinstance(form, selectivity.SameAs) else _with_options(parts, form)


def _with_options(parts: Components, form: object) -> selectivity.Curve:
    choose, random = parts.choose, _effects(parts)
    if isinstance(form, selectivity.AtAge):
        return replace(form, maximum=choose(1.0, None) if random else 1.5, random=random)
    assert isinstance(form, selectivity.Logistic | selectivity.DoubleLogistic)
    rescaled = isinstance(form, selectivity.Logistic) and choose(False, True)
    return replace(form, maximum=choose(None, 9.0), rescaled=rescaled, random=random)


def level(parts: Components) -> tuple[terms.Term, ...]:
    """Of log F or log M."""
    return parts.sum_of_terms() if parts.choose(False, True) else (terms.Free(),)


def _correlation(parts: Components) -> float | Estimate:
    return "estimate" if "correlation" in parts.wanted else parts.choose(0.0, "estimate", -0.4)


def _if_wanted(parts: Components, option: str) -> list[str]:
    """An option that ties states together leaves rounding error in the objective that would spoil its differences."""
    return [option] if option in parts.wanted else []


def _effects(parts: Components) -> RandomEffects | None:
    if not parts.choose(None, None, RandomEffects):
        return None
    by = parts.choose("both", "year", *_if_wanted(parts, "age"))
    return RandomEffects(
        sd=parts.choose("estimate", 0.15),
        age_correlation=0.0 if by == "year" else _correlation(parts),
        year_correlation=0.0 if by == "age" else _correlation(parts),
        by=by,
    )


def with_population(parts: Components, model: StateSpace, stock: Stock) -> StateSpace:
    """The model with options for its numbers, its first year, M and recruitment."""
    choose, ages, survival = parts.choose, stock.ages.tolist(), model.survival
    changes: dict[str, object] = {
        "initial": choose(None, None, FreeNumbers, FishedEquilibrium),
        "natural_mortality": choose(None, None, None, "natural_mortality", AgeGroups),
        "mortality_effects": _effects(parts),
        "bias_correction": [kind for kind in ("process", "observation") if choose(None, None, kind)],
    }
    if model.variance_links:
        changes["bias_correction"] = []
    if isinstance(kind := changes["initial"], type):
        changes["initial"] = kind()
    if changes["natural_mortality"] is AgeGroups:
        changes["natural_mortality"] = AgeGroups((ages[0], tuple(ages[2:])))
    elif changes["natural_mortality"]:
        changes["natural_mortality"] = choose("estimate", terms.RandomWalk(sd=0.1), terms.Polynomial())
    noise = choose("independent", "independent", "correlation", "with_recruits", *_if_wanted(parts, "no_noise"))
    if noise == "no_noise":
        survival = Survival(sd=None)
    elif noise != "independent":
        correlations = {f"{axis}_correlation": _correlation(parts) for axis in ("age", "year")}
        survival = replace(survival, with_recruits=noise == "with_recruits", **correlations)
    if noise != "with_recruits" and choose(None, None, None, "free_recruits"):
        return model.replace(**changes, survival=survival, recruitment=terms.Free())
    if noise == "correlation":
        changes["recruitment_correlation"] = _correlation(parts)
    if model.recruitment != (terms.RandomWalk(),) and choose(None, None, LatentCovariate):
        changes["recruitment_covariate"] = _covariate(parts, stock, isinstance(model.recruitment, BevertonHolt))
    return model.replace(**changes, survival=survival)


def _covariate(parts: Components, stock: Stock, may_limit: bool) -> LatentCovariate:
    choose, count = parts.choose, len(stock.years) + parts.choose(0, -3, 3)
    values = 10 + 2 * np.sin(2.4 * np.arange(count))
    values[2] = np.nan
    return LatentCovariate(
        values,
        int(stock.years[0]) + choose(0, -3, 1),
        sd=choose("estimate", 0.5, tuple(0.5 + np.arange(count) / 20)),
        process=choose("ar1", "random_walk"),
        lag=choose(1, 0, 2),
        effect=choose("controlling", "limiting") if may_limit else "controlling",
    )
