"""The Laplace approximation and its gradient, against the dense reference, for every option."""

from typing import get_args

import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

import yearclass as yc
from tests.state_space import reference
from tests.state_space.further_reference import WholeJoint
from tests.state_space.separable_reference import latent_numbers
from yearclass import testing
from yearclass._engine.state_space.states import all_effects
from yearclass.components.errors import LatentComposition
from yearclass.components.state_space import Measure
from yearclass.components.terms import AnyTerm

STEP = 1e-5
OPTIONS = [
    *((term,) for term in get_args(AnyTerm)),
    *((measure, "total") for measure in get_args(Measure)),
    (yc.BevertonHolt,),
    (yc.Ricker,),
    (yc.BevertonHolt, yc.Correlated, "log"),
    (yc.Ricker, "log"),
    (yc.HockeyStick,),
    (yc.PowerAtAge,),
    (yc.AgeCorrelated,),
    (yc.Unstructured,),
    (yc.Correlated, "age_correlation"),
    (yc.Correlated, "year_correlation"),
    (yc.RandomWalk, "variance_ratio"),
    (yc.Polynomial, "natural"),
    (yc.ObservationWeights, "precision"),
    (yc.ObservationWeights, "variance"),
    (yc.VarianceLink, yc.AgeCorrelated),
    (yc.VarianceLink, yc.Correlated),
    ("sd_factors", "catch_scaling", "shared", "closed_years"),
    ("stock_weight",),
    ("catch_weight", "exploitable_biomass"),
    *((kind,) for kind in get_args(LatentComposition)),
    (yc.LogisticNormal, "pool", "correlation", "observation"),
    (yc.AtAge, yc.RandomEffects, "both", "correlation"),
    (yc.Logistic, yc.RandomEffects, "year"),
    (yc.DoubleLogistic, yc.RandomEffects, "age"),
    (yc.SelectivityBlocks, yc.RandomEffects, yc.FishedEquilibrium),
    (yc.SameAs, yc.Multinomial, yc.FreeNumbers),
    ("with_recruits", "process", "natural_mortality"),
    ("no_noise", "free_recruits", yc.FreeNumbers),
    (yc.LatentCovariate, yc.BevertonHolt, "limiting", "ar1"),
    (yc.LatentCovariate, yc.Constant, "random_walk", "correlation"),
    (yc.MaturityProcess, yc.BevertonHolt, "spawning_biomass"),
    (yc.MortalityProcess, yc.MaturityProcess, yc.Tags),
    ("separable", yc.Tags),
    (yc.HeavyTails, yc.AgeCorrelated),
    (yc.HeavyTails, yc.Unstructured, yc.Ricker),
    (yc.ObservationCorrelations, yc.AgeCorrelated),
    (yc.ObservationCorrelations, yc.ObservationWeights),
    ("log_ratios", "numbers", yc.AgeCorrelated),
    ("log_ratios", "numbers", yc.Unstructured),
    ("summed_catch", yc.AgeCorrelated),
    ("summed_catch", "variance", "closed_years"),
    ("summed_catch", "precision", yc.Unstructured),
    ("spawning_component",),
    (yc.LogisticNormal, yc.RandomEffects, yc.MaturityProcess, yc.Tags, "with_recruits"),
    (yc.Multinomial, yc.MortalityProcess, yc.FishedEquilibrium, "process"),
    (yc.Dirichlet, yc.LatentCovariate, "spawning_component", "stock_weight"),
    (yc.Logistic, yc.FreeNumbers, yc.HeavyTails, yc.Tags),
    ("spawning_component", yc.MaturityProcess, "stock_weight"),
]


def with_summed_catch(stock):
    """Two fleets, of which only the sum is known in the first years."""
    fleet = stock.fleets[0]
    catch = np.nanmean(fleet.at_age, axis=0) * np.exp(0.2 * np.sin(np.add.outer(stock.years, 2.0 * fleet.ages)))
    early, shares = (stock.years < stock.years[4])[:, None], 0.3 + 0.4 * (fleet.ages % 2)
    fleets = [
        yc.Fleet(name, at_age=np.where(early, np.nan, catch * own), ages=fleet.ages, weight=0.5 + 0.2 * fleet.ages)
        for name, own in (("trawl", shares), ("nets", 1 - shares))
    ]
    summed = np.where(early, catch, np.nan)[:, 1:]
    summed[2, 1] = np.nan
    return stock.replace(
        fleets=fleets,
        surveys=[*stock.surveys, yc.Survey("sum", at_age=summed, ages=fleet.ages[1:], units="summed_catch")],
    )


def with_partial_surveys(stock):
    values = np.exp(0.4 * np.sin(np.multiply.outer(np.arange(1, 6), stock.years)))
    values[:, :2] = values[1, 4] = np.nan
    partial = [
        yc.Survey(f"larvae {k}", total=own, units="spawning_component", at_spawning=True)
        for k, own in enumerate(values)
    ]
    return stock.replace(surveys=[*stock.surveys, *partial])


def expected(model, fitter, x, near):
    """The reference's value and states. Heavy tails can give several modes, so it starts from ours, or else `near`."""
    values = fitter.starting_values()
    values[fitter.parameters.free] = x
    tables = fitter.tables.split(fitter.evaluate(values).point)[1]
    ours = {
        name.removeprefix("deviations:"): table[table != 0] if name.startswith("deviations:") else table
        for name, table in tables.items()
        if name.startswith(("log_", "logit_", "effects:", "errors:", "spawning_shares", "deviations:"))
    }
    ours["log_n"] = ours["log_n"] * latent_numbers(model, fitter.stock)
    named = dict(zip(fitter.parameters.names, values, strict=True))
    units = {one.name: one.observations.unit for one in fitter.structure.surveys if one.observations.unit}
    with fitter.marginal() as marginal:
        return reference.laplace(WholeJoint, model, fitter.stock, named, near | ours, marginal.prior_ages, units)


@pytest.mark.parametrize("wanted", OPTIONS, ids=lambda some: "-".join(getattr(one, "__name__", one) for one in some))
@settings(max_examples=2, phases=[Phase.generate])  # shrinking a failure takes minutes
@given(data=st.data())
def test_value_and_gradient(wanted, data):
    stock = data.draw(testing.stocks("state_space"))
    if "total" in wanted or "catch_weight" in wanted:
        index = yc.Survey("index", total=np.where(stock.years % 4, 2 + np.sin(stock.years), np.nan), timing=0.4)
        fleets = [fleet.replace(weight=0.5 + 0.2 * fleet.ages) for fleet in stock.fleets]
        stock = stock.replace(fleets=fleets, surveys=[index, *stock.surveys[1:]])
    if "summed_catch" in wanted:
        assume(stock.fleets[0].at_age is not None and (np.nanmin(stock.fleets[0].at_age, axis=0) >= 0).all())
        stock = with_summed_catch(stock)
    if "spawning_component" in wanted:
        stock = with_partial_surveys(stock)
    model = data.draw(testing.models(stock, "state_space", prefer=wanted))
    problem = model.problem(stock)
    fitter, x = problem.fitter, data.draw(testing.parameters(problem))
    value, gradient = problem.value_and_gradient(x)
    assume(fitter.evaluate(fitter.starting_values()).states.min() > -15)  # or a state has no mode
    if isinstance(model.recruitment, yc.HockeyStick):  # the reference's corner is sharp, and a mode can lie on it
        values = fitter.starting_values()
        values[fitter.parameters.free] = x
        tables = fitter.evaluate(values).tables
        assume(not np.isclose(tables["ssb"], tables["segmented_b"], rtol=1e-3).any())
    direction = np.random.default_rng(0).normal(size=len(x))
    above, states = expected(model, fitter, x + STEP * direction, {})
    below, _ = expected(model, fitter, x - STEP * direction, states)
    # The reference has exact ties where the network has a very small SD.
    is_tied = model.survival.sd is None or not all(one.yearly for one in all_effects(fitter.structure))
    assert value == pytest.approx((above + below) / 2, rel=1e-7, abs=1e-4 if is_tied else 1e-5)
    slope = (above - below) / (2 * STEP)
    assert gradient @ direction == pytest.approx(slope, rel=1e-5, abs=1e-3 if is_tied else 1e-4)
