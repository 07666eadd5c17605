"""Surveys that count few fish, and often none."""

import numpy as np
import pytest

import yearclass as yc
from tests.state_space.test_defaults import YEARS, simulated, stock_of
from tests.state_space.test_reference import STEP, expected


def collapsing(seed, share=0.12):
    """The stock, whose survey counts fish in quarters of a haul, and its true spawning biomass."""
    fishing, recruits = np.interp(YEARS, [2006, 2020], [0.4, 1.2]), np.exp(-0.2 * (YEARS - 2006).clip(0))
    catch, index, ssb = simulated(seed, fishing, recruits)
    return stock_of(catch, 4.0 * np.random.default_rng(seed).poisson(share * index)), ssb


def test_zeros_take_the_bias_out_of_a_collapsing_stock():
    errors = {"count": [], "omit": []}
    for seed in range(12):
        stock, ssb = collapsing(seed)
        for zeros, found in errors.items():
            fit = yc.StateSpace(zeros=zeros).fit(stock)
            assert fit.converged
            found.append(np.log(fit.ssb[-1] / ssb[-1]))
    assert abs(np.mean(errors["count"])) < 0.1 < np.mean(errors["omit"])


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"errors": {"survey": yc.AgeCorrelated()}},
        {"errors": {"survey": yc.Correlated(year_correlation="estimate")}},
        {"variance_links": {"survey": yc.VarianceLink()}},
        {"catchability": {"survey": [yc.RandomWalk(sd="estimate"), yc.PowerAtAge()]}},
    ],
    ids=str,
)
def test_the_value_and_gradient_are_the_references(settings):
    model = yc.StateSpace(**settings)
    problem = model.problem(collapsing(0, share=0.3)[0].until(1999))
    assert (problem.fitter.structure.surveys[0].observations.counts == 0).any()
    value, gradient = problem.value_and_gradient(x := problem.start)
    direction = np.random.default_rng(0).normal(size=len(x))
    above, states = expected(model, problem.fitter, x + STEP * direction, {})
    below, _ = expected(model, problem.fitter, x - STEP * direction, states)
    assert value == pytest.approx((above + below) / 2, abs=1e-5)
    assert gradient @ direction == pytest.approx((above - below) / (2 * STEP), rel=1e-5, abs=1e-4)


def test_counts_have_standard_normal_residuals_and_are_drawn_and_saved_as_counts(tmp_path):
    fit = yc.StateSpace().fit(collapsing(1, share=0.4)[0])
    given, drawn = fit.stock["survey"].at_age, fit.simulate(1)["survey"].at_age
    residuals = yc.one_step_ahead(fit)["survey.at_age"][2:][given[2:] < 40]
    assert abs(residuals.mean()) < 0.25 and 0.8 < residuals.std() < 1.2
    assert not (drawn[drawn < 40] % 4).any() and 0.6 < (drawn == 0).sum() / (given == 0).sum() < 1.6
    yc.save(fit, tmp_path / "fit.yearclass")
    assert yc.load(tmp_path / "fit.yearclass").components == pytest.approx(fit.components)


def test_a_fit_does_not_take_the_counts_of_an_earlier_stock_with_the_same_zeros():
    stock = collapsing(2)[0]
    counts = stock["survey"].at_age
    other = stock.replace(surveys=stock["survey"].replace(at_age=np.where(counts == 8, 12.0, counts)))
    yc.StateSpace().fit(stock)
    assert yc.StateSpace().fit(other).objective == yc.StateSpace(seed=1).fit(other).objective


@pytest.mark.parametrize("model", [yc.StateSpace(), yc.CatchAtAge()], ids=repr)
def test_a_hindcast_scores_zeros(model):
    skill = yc.hindcast(model.fit(collapsing(1)[0]), 3, workers=1).series["survey.at_age"]
    assert skill.observed.min() == pytest.approx(np.log(2.0)) and 0.3 < skill.mase < 1.5
