"""Jitter, leaving out, hindcasts and reweighting."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import yearclass as yc
from tests.diagnostics.worlds import fitted, linear_model, linear_stock, model, world
from yearclass.diagnostics.hindcast import hindcast
from yearclass.diagnostics.jitter import jitter
from yearclass.diagnostics.leave_out import leave_out
from yearclass.diagnostics.profile import profile
from yearclass.diagnostics.retrospective import retrospective
from yearclass.diagnostics.reweighting import francis, mcallister_ianelli, reweight
from yearclass.inference.series_fit import SeriesFit


def test_jitter_returns_to_a_single_optimum_and_repeats():
    fit = fitted()
    first, again, other = (jitter(fit, 6, seed=seed) for seed in (0, 0, 1))
    assert (first.same, first.better, first.worse, first.failed) == (6, 0, 0, 0)
    assert first.best is fit
    np.testing.assert_array_equal(first.changes, again.changes)
    assert not np.array_equal(first.changes, other.changes)


def test_jitter_finds_a_better_optimum():
    """Two precise indices disagree, and the SD of either can shrink to fit it."""
    noise = np.random.default_rng(0).normal(size=(2, 12))
    stock = linear_stock(0.01 * noise[0])
    stock = stock.replace(surveys=[*stock.surveys, yc.Survey("other", total=2 * np.exp(0.05 * noise[1]))])
    known = {"index.log_catchability": 0.0, "other.log_catchability": 0.0}
    assessment = yc.Production(form="leslie", parameters=known, minimum_sd=0.001)
    fit = assessment.problem(stock).fit({"log_capacity": 0.7, "other.log_sd": -3.0})
    found = jitter(fit, sd=2.0)
    assert fit.converged and found.better
    assert found.best.ssb[0] == pytest.approx(1, abs=0.02)
    assert "not the best optimum" in str(found)


@pytest.mark.parametrize("terms", [yc.RandomWalk(), yc.RandomWalk() + yc.Power(reference=1.0)], ids=["sound", "ridged"])
def test_jitter_compares_marginal_objectives(terms):
    fit = linear_model(terms).fit(linear_stock(np.random.default_rng(0).normal(0, 0.3, 15).cumsum()))
    assert jitter(fit, 3).same == 3


def test_a_peel_keeps_the_better_optimum_of_the_whole_fit():
    noise = np.random.default_rng(0).normal(size=(2, 12))
    stock = linear_stock(0.01 * noise[0])
    stock = stock.replace(
        fleets=yc.Fleet("fleet", total=np.full(12, 0.002)),
        surveys=[*stock.surveys, yc.Survey("other", total=2 * np.exp(0.05 * noise[1]))],
    )
    lured = {"log_capacity": yc.Parameter(0.7), "other.log_sd": yc.Parameter(-3.0)}
    assessment = yc.Production(
        form="leslie",
        parameters={"index.log_catchability": 0.0, "other.log_catchability": 0.0} | lured,
        minimum_sd=0.001,
    )
    assert assessment.fit(stock.until(2011)).ssb[0] > 1.9
    fit = assessment.problem(stock).fit({"log_capacity": 0.0, "index.log_sd": -4.0, "other.log_sd": 0.0})
    assert abs(retrospective(fit, 1).rho["ssb"]) < 0.01


def test_leaving_out_equals_the_direct_fits():
    fit = fitted(parameters={"survey.selectivity.midpoint": 1.5})
    found = leave_out(fit)
    assert found.changes["survey"]["ssb"] == pytest.approx(fitted(exclude="survey").ssb[-1] / fit.ssb[-1] - 1, abs=1e-5)
    assert list(found.refits["fleet.effort"].fit.catchability) == ["survey"]


def test_a_borrowed_selectivity_outlives_its_lender_and_a_last_survey_is_reported():
    forms = {"spring": yc.Logistic(), "autumn": yc.SameAs("spring")}
    found = leave_out(yc.VPA(selectivity=forms).fit(yc.example()))
    assert "autumn.selectivity.midpoint" in found.refits["spring"].fit.estimates
    found = leave_out(yc.VPA(exclude="autumn").fit(yc.example()))
    assert list(found.refits) == ["spring"] and "without 'spring' failed" in str(found)


def test_mase_worked_by_hand():
    """The model predicts the mean of the earlier logs: 0.5 for 2, then 0.8 for 1."""
    stock = linear_stock([0.0, 1.0, 0.0, 1.0, 2.0, 1.0])
    stock = stock.replace(fleets=yc.Fleet("fleet", total=[0, 0, 0, 0, 0.002, 0.002]))
    skill = hindcast(linear_model().fit(stock), 2).series["index.total"]
    assert skill.years.tolist() == [2005, 2006]
    np.testing.assert_allclose(skill.predicted, [0.5, 0.8], atol=0.003)
    assert skill.mase == pytest.approx((1.5 + 0.2) / (1 + 1), abs=0.003)


@pytest.mark.parametrize("assessment", [yc.CatchAtAge(), yc.VPA()], ids=repr)
def test_a_hindcast_never_sees_what_it_predicts(assessment):
    stock = yc.example()
    changed = stock["spring"].at_age * np.where(stock.years == 2020, 3.0, 1.0)[:, None]
    other = stock.replace(surveys=[stock["spring"].replace(at_age=changed), stock["autumn"]])
    first, second = (hindcast(assessment.fit(one), 2).series["spring.at_age"] for one in (stock, other))
    np.testing.assert_allclose(first.predicted, second.predicted, atol=1e-4)
    assert len(first.years) == 16 and first.mase < second.mase


def test_the_true_model_has_skill_even_with_a_late_block():
    found = hindcast(fitted(survey=yc.Blocks([2020])), 8)
    assert all(refit.converged for refit in found.refits)
    assert max(found.mase.values()) < 1


def test_weights_worked_by_hand():
    observed = np.array([[0.6, 0.4], [0.4, 0.6], [0.3, 0.7], [np.nan, np.nan]])
    predicted, sizes = 0 * observed + 0.5, np.array([100, 100, 100, np.nan])
    series = SeriesFit(
        "fleet", "composition", np.arange(4), np.array([1, 2]), observed, predicted, observed, sample_size=sizes
    )
    assert francis(series) == pytest.approx(1 / np.var([-2, 2, 4], ddof=1))
    assert mcallister_ianelli(series) == pytest.approx(3 / (100 / 25 + 100 / 25 + 100 / 6.25))


@pytest.mark.parametrize("method", ["francis", "mcallister_ianelli"])
def test_reweighting_finds_an_overstated_sample_size(method):
    fit = model(composition={"fleet": yc.Multinomial(sample_size=2000)}).fit(world(60).simulate().stock)
    found = reweight(fit, method)
    assert found.settled and found.fit.converged
    assert 0.06 < found.factors["fleet"] < 0.17
    np.testing.assert_allclose(found.fit.series["fleet.composition"].sample_size, 2000 * found.factors["fleet"])
    assert reweight(fit, method, rounds=0).fit is fit
    assert "not settled" in str(reweight(fit, method, rounds=1))


def test_what_cannot_be_diagnosed_is_refused():
    with pytest.raises(yc.InputError, match="no composition"):
        reweight(yc.VPA().fit(yc.example()))
    with pytest.raises(yc.InputError, match="did you mean 'francis'"):
        reweight(fitted(), "Francis")
    with pytest.raises(yc.InputError, match="no survey"):
        hindcast(fitted(exclude="survey"))
    for diagnostic in (jitter, leave_out, hindcast, reweight, profile, retrospective):
        with pytest.raises(yc.InputError, match="takes a Fit"):
            diagnostic(model())


def test_other_processes_give_the_same_results():
    fit = fitted()
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        np.testing.assert_allclose(jitter(fit, 2, executor=executor).changes, jitter(fit, 2).changes, atol=1e-9)
        np.testing.assert_allclose(
            profile(fit, points=3, executor=executor).total, profile(fit, points=3).total, atol=1e-9
        )
        assert retrospective(fit, 1, executor=executor).rho == pytest.approx(retrospective(fit, 1).rho)
