from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import yearclass as yc
from tests.diagnostics.worlds import fitted, linear_model, linear_stock, model, world
from yearclass.diagnostics.residuals import count_runs, one_step_ahead, runs_test


def assert_white(tables):
    """Standard normal, and uncorrelated with the next year and the next age."""
    tables = np.array(tables).reshape(len(tables), len(tables[0]), -1)
    values = tables[~np.isnan(tables)]
    assert stats.kstest(values, "norm").pvalue > 0.001
    assert values.std() == pytest.approx(1, abs=4 / np.sqrt(2 * len(values)))
    for products in (tables[:, 1:] * tables[:, :-1], tables[:, :, 1:] * tables[:, :, :-1]):
        assert abs(np.nansum(products)) <= 4 * np.sqrt((~np.isnan(products)).sum())


def at_the_truth(true_world, replicate):
    """The fit in which only the deviations are estimated."""
    return true_world.model.fit(true_world.simulate(0, replicate).stock)


def test_a_random_walk_gives_the_exact_innovations():
    logs = np.random.default_rng(0).normal(size=15).cumsum() * 0.3
    fit = linear_model(yc.RandomWalk(sd=0.3), parameters={"index.log_catchability": 0.0}).fit(linear_stock(logs))
    covariance = 0.04 * np.eye(15) + 0.09 * np.minimum.outer(np.arange(15), np.arange(15))
    exact = np.linalg.solve(np.linalg.cholesky(covariance), logs)
    np.testing.assert_allclose(one_step_ahead(fit)["index.total"], exact, atol=1e-5)
    np.testing.assert_allclose(one_step_ahead(fit, conditional=True)["index.total"], fit.residuals["index.total"])


@pytest.mark.parametrize(
    ("form", "fish"), [(yc.Multinomial(), 200), (yc.Multinomial(), 15), (yc.DirichletMultinomial(theta=0.3), 200)]
)
def test_totals_and_compositions_are_standard_normal_under_the_true_model(form, fish):
    true_world = world(composition={"fleet": form, "survey": form}, fish=fish)
    found = [one_step_ahead(at_the_truth(true_world, replicate), seed=replicate) for replicate in range(30)]
    for name in found[0]:
        assert_white([one[name] for one in found])
    assert np.isnan(found[0]["fleet.composition"][:, -1]).all()


@pytest.mark.parametrize(
    "correlations", [{}, {"age_correlation": 0.6}, {"age_correlation": 0.4, "year_correlation": 0.6}]
)
def test_correlated_errors_with_gaps_are_standard_normal(correlations):
    plain = world()
    seen = np.where(np.random.default_rng(0).random((20, 6)) < 0.1, np.nan, 1.0)
    errors = {"survey": yc.Correlated(sd=0.2, year_variance=0.1, **correlations)}
    true_world = yc.OperatingModel(
        plain.model.replace(errors=errors), plain.stock.replace(surveys=yc.Survey("survey", at_age=seen))
    )
    found = [one_step_ahead(at_the_truth(true_world, replicate))["survey.at_age"] for replicate in range(30)]
    assert_white(found)
    np.testing.assert_array_equal(np.isnan(found[0]), np.isnan(seen))


def test_estimating_the_other_parameters_changes_little():
    found = [one_step_ahead(fitted(replicate), seed=replicate) for replicate in range(20)]
    values = np.concatenate([table[~np.isnan(table)] for one in found for table in one.values()])
    assert abs(values.mean()) < 0.05 and 0.95 < values.std() < 1.05


def test_too_large_a_sample_size_shows_and_the_seed_repeats():
    fit = fitted(composition={"fleet": yc.Multinomial(sample_size_factor=8.3)})
    found = one_step_ahead(fit)["fleet.composition"]
    assert np.nanstd(found) > 2
    np.testing.assert_array_equal(found, one_step_ahead(fit)["fleet.composition"])
    assert not np.array_equal(found, one_step_ahead(fit, seed=1)["fleet.composition"], equal_nan=True)


def test_runs_match_a_count_of_every_order():
    signs = np.array([1, 1, np.nan, -1, -1, -1, 1, 1, 0, 1, -1])
    orders = [np.isin(range(9), chosen) for chosen in combinations(range(9), 5)]
    counts = np.array([1 + (order[1:] != order[:-1]).sum() for order in orders])
    test = count_runs(np.arange(11), signs)
    assert (test.runs, test.expected, test.p_value) == pytest.approx((4, counts.mean(), (counts <= 4).mean()))
    assert np.isnan(count_runs(np.arange(3), np.ones(3)).p_value)


def test_runs_find_an_unmodelled_step():
    stepped = world(
        survey=yc.Blocks([2008, 2014]), parameters={"survey.log_catchability.blocks": yc.Parameter((0.7, 0.0), True)}
    )
    stock = stepped.simulate().stock
    assert runs_test(model().fit(stock))["survey.total"].p_value < 0.01
    assert runs_test(model(survey=yc.Blocks([2008, 2014])).fit(stock))["survey.total"].p_value > 0.01
