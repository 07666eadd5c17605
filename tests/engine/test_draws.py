"""Simulation and likelihood describe the same distribution."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import yearclass as yc
from tests.engine import worlds
from tests.reference import likelihoods

Q = "trawl.log_catchability"
CURVE = {"log_recruitment": None, "log_unfished_recruitment": 7.0}

# Changes to the model, its further true values, and whether the data are compositions.
WORLDS = {
    "lognormal": (
        {"errors": {"trawl": yc.Lognormal(), "spring": yc.Lognormal(sd=0.1, extra_sd="estimate")}},
        {"trawl.log_sd": -1.2, "spring.log_extra_sd": -1.5},
        False,
    ),
    "correlated": (
        {
            "errors": {
                "trawl": yc.Correlated(),
                "spring": yc.Correlated(age_correlation="estimate", year_correlation="estimate"),
            }
        },
        {"trawl.log_sd": -1.2, "trawl.year_variance": 0.1, "spring.log_sd": -1.0, "spring.year_variance": 0.2}
        | {"spring.age_correlation": -0.4, "spring.year_correlation": 0.6},
        False,
    ),
    "compositions": ({"composition": {"spring": yc.DirichletMultinomial()}}, {"spring.log_theta": -0.7}, True),
    "deviations": (
        {"catchability": {"trawl": yc.AR1() + yc.Power(reference=2000), "spring": yc.RandomWalk()}},
        {f"{Q}.ar1.log_sd": -2.0, f"{Q}.ar1.correlation": 0.7, f"{Q}.power.exponent": -0.3}
        | {"spring.log_catchability.random_walk.log_sd": -2.3},
        False,
    ),
    "stock and recruitment": (
        {"recruitment": yc.BevertonHolt(sd="estimate"), "natural_mortality": "estimate"},
        CURVE | {"steepness": 0.7, "recruitment.deviations.log_sd": -0.7, "log_natural_mortality": -1.4},
        True,
    ),
}


@pytest.mark.parametrize("name", WORLDS)
def test_the_mean_gradient_at_the_truth_is_zero(name):
    changes, truth, compositions = WORLDS[name]
    model, stock = worlds.model(**changes), worlds.template(compositions)
    stock = worlds.edited(stock, "spring", "composition" if compositions else "at_age", ([3, 4, 9], [0, 2, 5]), np.nan)
    world, gradients = worlds.world(model, truth, stock), []
    for replicate in range(200):
        simulation = world.simulate(0, replicate)
        problem = model.problem(simulation.stock)
        gradients.append(problem.value_and_gradient([simulation.truth[name] for name in problem.names])[1])
    scores = np.mean(gradients, axis=0) / np.std(gradients, axis=0) * np.sqrt(len(gradients))
    assert np.abs(scores).max() < 4.5, problem.names[np.abs(scores).argmax()]


def draws(world, series, field, count=4000):
    simulated = world.simulator.run(0, range(count))
    return simulated.data[series, field], simulated.truth


STEADY = {"log_recruitment.white_noise": 0.0, "initial.deviations": 0.0}


@pytest.mark.parametrize(
    "correlations",
    [
        {"year_variance": 0.0},
        {"year_variance": 0.1},
        {"year_variance": 0.1, "age_correlation": 0.5, "year_correlation": -0.6},
    ],
)
def test_log_errors_have_the_stated_mean_and_covariance(correlations):
    stock = worlds.edited(worlds.template().until(2005), "trawl", "at_age", ([1, 2], [3, 0]), np.nan)
    model = worlds.model(errors={"trawl": yc.Correlated(sd=0.3, **correlations)})
    observed, truth = draws(worlds.world(model, STEADY, stock), "trawl", "at_age")
    seen = ~np.isnan(stock["trawl"].at_age)
    assert np.isnan(observed[:, ~seen]).all()
    root = np.linalg.cholesky(likelihoods.covariance(seen, 0.3, **correlations))
    white = np.linalg.solve(root, np.log(observed / truth["catch:trawl"])[:, seen].T)
    limit = 4.5 / np.sqrt(len(observed))
    assert np.abs(white.mean(axis=1)).max() < limit
    assert_allclose(np.cov(white), np.eye(len(white)), atol=limit * np.sqrt(2))


@pytest.mark.parametrize("size", [3, 60, 20_000])
@pytest.mark.parametrize("theta", [None, 0.5])
def test_compositions_have_the_stated_mean_and_variance(size, theta):
    errors = yc.DirichletMultinomial(sample_size=size, theta=theta) if theta else yc.Multinomial(sample_size=size)
    world = worlds.world(worlds.model(composition={"trawl": errors}), STEADY, worlds.template(True).until(2003))
    observed, truth = draws(world, "trawl", "composition")
    shares, expected = (table / table.sum(axis=-1, keepdims=True) for table in (observed, truth["catch:trawl"][0]))
    assert_allclose(shares * size, np.round(shares * size), atol=1e-8)
    variance = expected * (1 - expected) / ((1 + theta * size) / (1 + theta) if theta else size)
    for moment, wanted in ((shares, expected), ((shares - expected) ** 2, variance)):
        assert (np.abs(moment.mean(axis=0) - wanted) < 4.5 * moment.std(axis=0) / np.sqrt(len(shares))).all()


@pytest.mark.parametrize(
    ("term", "covariance"),
    [
        (yc.WhiteNoise(sd=0.2), np.eye(6)),
        (yc.RandomWalk(sd=0.2), np.minimum.outer(range(6), range(6))),
        (yc.AR1(sd=0.2, correlation=0.8), likelihoods.powers(0.8, 6) / (1 - 0.8**2)),
    ],
)
def test_deviations_have_the_stated_covariance(term, covariance):
    world = worlds.world(worlds.model(catchability={"trawl": term}), stock=worlds.template().until(2006))
    logs = np.log(draws(world, "trawl", "at_age")[1]["catchability:trawl"] / 0.1) / 0.2
    assert_allclose(logs.T @ logs / len(logs), covariance, atol=4.5 * covariance.max() * np.sqrt(2 / len(logs)))


def test_recruits_scatter_about_the_curve_in_the_mean():
    world = worlds.world(worlds.model(recruitment=yc.BevertonHolt(steepness=1.0, sd=0.6)), CURVE)
    recruits = draws(world, "trawl", "at_age")[1]["recruitment"] / np.exp(7.0)
    assert recruits.mean() == pytest.approx(1, abs=4.5 * recruits.std() / np.sqrt(recruits.size))
