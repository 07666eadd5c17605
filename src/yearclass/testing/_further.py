"""Random further options of a state-space model: modelled biology, the shapes of errors, and special kinds of data."""

from itertools import product

import numpy as np
from msgspec.structs import replace

from yearclass.components.biology import MaturityProcess, MortalityProcess
from yearclass.components.error_shapes import HeavyTails, ObservationCorrelations
from yearclass.components.errors import Correlated, Lognormal
from yearclass.components.state_space import AgeCorrelated, FishingWalk, ObservationWeights, Unstructured
from yearclass.components.tags import Tags
from yearclass.components.terms import Free
from yearclass.data import Stock
from yearclass.data.series import Series
from yearclass.models.state_space import StateSpace
from yearclass.testing._components import Components

RARELY = (None,) * 7


def with_further_options(parts: Components, model: StateSpace, stock: Stock) -> StateSpace:
    """`stock` is the working one. Tags come only if they are wanted, as a model with them cannot be simulated."""
    choose, ages = parts.choose, stock.ages.tolist()
    if choose(*RARELY, MaturityProcess):
        model = model.replace(maturity=MaturityProcess(plus_group=choose(False, True)))
    if choose(*RARELY, MortalityProcess):
        process = MortalityProcess(ages=choose(None, (ages[0], tuple(ages[1:]))), age_breaks=choose((), (ages[1],)))
        model = model.replace(natural_mortality=process, mortality_effects=None)
    if choose(*RARELY, "separable"):
        walks = {name: walk for name, walk in model.fishing.items() if isinstance(walk, FishingWalk)}
        model = model.replace(
            fishing={
                **model.fishing,
                **{name: FishingWalk(ages=one.ages, separable=True) for name, one in walks.items()},
            }
        )
    if Tags in parts.wanted:
        model = model.replace(tags=_tags(parts, stock))
    partial = [survey.name for survey in stock.surveys if survey.units == "spawning_component"]
    if len(partial) > 1:
        count = min(choose(3, 2), len(partial))
        model = model.replace(spawning_components=[partial[first::count] for first in range(count)])
    summed = [survey for survey in stock.surveys if survey.units == "summed_catch"]
    if summed and all(fleet.at_age is not None and fleet.plus_age is None for fleet in stock.fleets):
        model = _with_sum(parts, model, stock, summed[0])
    for series in stock.series:
        if _can_be_shaped(model, series):
            model = _with_shape(parts, model, series)
    return _with_heavy_processes(parts, model, ages) if choose(*RARELY, HeavyTails) else model


def _tags(parts: Components, stock: Stock) -> Tags:
    """With zeros, and an age above the last."""
    ages = [*stock.ages[1::2].tolist(), stock.ages.item(-1) + 1]
    years, own, later = np.array([*product(stock.years[1:-2:2].tolist(), ages, (1, 2))]).T
    row = np.arange(len(years))
    return Tags(
        release_years=years.tolist(),
        ages=own.tolist(),
        recapture_years=(years + later).tolist(),
        released=(20 + row % 7).tolist(),
        scanned=(40 / later).tolist(),
        recaptured=(row % 4).tolist(),
        kinds=parts.choose((), (1 + row % 2).tolist()),
        unit=parts.choose(1.0, 2.0),
    )


def _plain_errors(parts: Components, model: StateSpace, name: str) -> StateSpace:
    """The model with estimated errors in this series, and nothing else that changes them."""
    errors = parts.choose(AgeCorrelated, Lognormal, Unstructured)(sd="estimate")
    dropped = {
        key: {other: one for other, one in getattr(model, key).items() if other != name}
        for key in ("variance_links", "observation_weights", "sd_factors")
    }
    assert not isinstance(model.errors, str)
    kept = [kind for kind in model.bias_correction if kind != "observation"]
    return model.replace(errors={**model.errors, name: errors}, bias_correction=kept, **dropped)


def _with_sum(parts: Components, model: StateSpace, stock: Stock, summed: Series) -> StateSpace:
    for fleet in stock.fleets:
        model = _plain_errors(parts, model, fleet.name)
    if meaning := parts.choose(None, "precision", "variance"):
        weights = ObservationWeights(np.full((2, len(summed.ages)), 0.3), stock.years.item(1), meaning)
        model = model.replace(observation_weights={**model.observation_weights, summed.name: weights})
    return model.replace(summed_fleets={summed.name: [fleet.name for fleet in stock.fleets]})


def _can_be_shaped(model: StateSpace, series: Series) -> bool:
    has_ages = series.at_age is not None and series.total is None and series.plus_age is None and len(series.ages) > 2
    has_ratio = any(getattr(term, "variance_ratio", None) for term in model.catchability.get(series.name, ()))
    is_summed = series.units == "summed_catch" or (series.kind == "fleet" and bool(model.summed_fleets))
    return has_ages and not (has_ratio or is_summed)


def _with_shape(parts: Components, model: StateSpace, series: Series) -> StateSpace:
    """Log ratios are for a survey that sees fish at all its ages."""
    choose, name, size = parts.choose, series.name, len(series.ages)
    shape = choose(*RARELY, *RARELY, "log_ratios", ObservationCorrelations, HeavyTails)
    sees_all = series.kind == "survey" and model.measures.get(name) != "spawning_biomass" and series.weight is None
    if shape is None or (shape == "log_ratios" and not sees_all):
        return model
    assert not isinstance(model.errors, str)
    is_plain = not (isinstance(model.errors.get(name), Correlated) or name in model.variance_links)
    if shape == "log_ratios" or "observation" in model.bias_correction or not is_plain or choose(False, True):
        model = _plain_errors(parts, model, name)
    if shape == "log_ratios":
        model = model.replace(log_ratios=[*model.log_ratios, name])
    elif shape is ObservationCorrelations:
        apart = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
        given = ObservationCorrelations([0.6**apart, None, 0.3 + 0.7 * (apart == 0)] * 2, int(series.years[1]))
        model = model.replace(observation_correlations={**model.observation_correlations, name: given})
    if shape is HeavyTails or choose(False, False, True):
        errors = {**(model.heavy_tails or HeavyTails()).errors, name: choose(0.1, 0.3, 1.0)}
        model = model.replace(heavy_tails=HeavyTails(errors=errors))
    return model


def _with_heavy_processes(parts: Components, model: StateSpace, ages: list[int]) -> StateSpace:
    tails, survival = model.heavy_tails or HeavyTails(), model.survival
    if any(isinstance(walk, FishingWalk) and not walk.separable for walk in model.fishing.values()):
        tails = replace(tails, fishing=0.2)
    if survival.sd is None or model.recruitment == (Free(),):
        return model.replace(heavy_tails=tails)
    return model.replace(
        heavy_tails=replace(
            tails, recruitment=0.3, survival=parts.choose(0.1, tuple(0.1 * (age % 3) for age in ages[1:]))
        ),
        survival=replace(survival, age_correlation=0.0, year_correlation=0.0),
        recruitment_correlation=0.0,
        recruitment_covariate=None,
        bias_correction=[kind for kind in model.bias_correction if kind != "process"],
    )
