"""What loops and other layers use: a start from an earlier fit, predictions, covariances and draws."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import yearclass as yc
from tests.diagnostics.worlds import fitted, linear_model, linear_stock


@pytest.fixture(scope="module")
def fit():
    return fitted()


@pytest.mark.parametrize("model", [yc.CatchAtAge(), yc.VPA(), yc.Production()], ids=repr)
@pytest.mark.parametrize(("before", "after"), [(2019, 2020), (2020, 2017)])
def test_a_fit_to_other_years_is_a_shorter_way_to_the_same_optimum(model, before, after):
    earlier, stock = model.fit(yc.example().until(before)), yc.example().until(after)
    cold, warm = model.fit(stock), model.fit(stock, start=earlier)
    assert cold.converged and warm.converged
    assert_allclose(warm.ssb, cold.ssb, rtol=1e-3)
    assert after < before or warm.status.evaluations < cold.status.evaluations


def test_a_start_from_a_fit_respects_what_each_model_fixes(fit):
    fixing = fit.model.replace(parameters={"survey.log_catchability": -4.0})
    held = fixing.fit(fit.stock, start=fit)
    assert held.estimates["survey.log_catchability"] == -4.0
    assert held.objective == pytest.approx(fixing.fit(fit.stock).objective, abs=1e-6)
    assert fit.model.fit(fit.stock, start=held).objective == pytest.approx(fit.objective, abs=1e-6)


def test_a_failed_or_foreign_start_does_no_harm(fit):
    failed = fit.model.replace(parameters={"log_recruitment": 800.0}).fit(fit.stock)
    empty = fit.model.replace(parameters={"log_recruitment": 30.0}).fit(fit.stock)
    for start in (failed, empty, yc.Production().fit(yc.example())):
        assert_allclose(fit.model.fit(fit.stock, start=start).ssb, fit.ssb, rtol=1e-3)


def test_a_variance_that_had_vanished_can_come_back():
    model, random = linear_model(yc.RandomWalk(sd="estimate")), np.random.default_rng(0)
    steady = model.fit(linear_stock(np.tile([0.01, -0.01], 15)))
    assert steady.status.at_bounds
    drifting = linear_stock(random.normal(0, 0.5, 30).cumsum())
    assert model.fit(drifting, start=steady).estimates == pytest.approx(model.fit(drifting).estimates, abs=1e-3)


def test_predictions_follow_the_parameters(fit):
    problem = fit.problem
    at_estimates = problem.predictions([fit.estimates[name] for name in problem.names])
    assert_array_equal(at_estimates["ssb"], fit.ssb)
    for name, series in fit.series.items():
        assert_array_equal(at_estimates[name], series.predicted)
    low, high = (problem.predictions({"survey.log_catchability": value}) for value in (-5.0, -4.0))
    assert_allclose(high["survey.total"], np.e * low["survey.total"])
    assert_array_equal(high["ssb"], low["ssb"])
    with pytest.raises(yc.InputError, match="expected a vector of"):
        problem.predictions([1.0])


def test_joint_draws_have_the_covariance_of_the_tables(fit):
    covariance, draws = fit.solution.covariance("ssb", "fbar"), fit.solution.draws(4000, seed=1)
    errors = np.sqrt(covariance.diagonal())
    assert_allclose(errors[: len(fit.years)], fit.interval("ssb").se / fit.ssb)
    drawn = np.cov(np.log(np.hstack([draws["ssb"], draws["fbar"]])).T)
    assert np.abs((drawn - covariance) / np.outer(errors, errors)).max() < 0.12
    assert_allclose(
        np.median(draws.predictions["survey.total"], axis=0), fit.series["survey.total"].predicted, rtol=0.02
    )


@pytest.mark.parametrize("model", [yc.CatchAtAge(), yc.VPA(), yc.Production()], ids=repr)
def test_the_last_year_with_a_catch_is_known(model):
    stock = yc.example()
    catch = stock["trawl"].at_age.copy()
    assert model.fit(stock).last_catch_year == 2020
    catch[-1] = np.nan
    assert model.fit(stock.replace(fleets=[stock["trawl"].replace(at_age=catch)])).last_catch_year == 2019


def test_diagnostics_read_fishing_mortality_in_the_last_year_with_a_catch():
    stock = yc.example()
    catch = np.where(stock.years[:, None] < 2020, stock["trawl"].at_age, np.nan)
    fit = yc.CatchAtAge().fit(stock.replace(fleets=[stock["trawl"].replace(at_age=catch)]))
    assert "The catch ends in 2019" in str(fit)
    assert [yc.profile(fit, name, points=3).year for name in ("ssb", "fbar")] == [2020, 2019]
    left = yc.leave_out(fit)
    assert left.changes["spring"]["fbar"] == pytest.approx(left.refits["spring"].fit.fbar[-2] / fit.fbar[-2] - 1)
    for result in (yc.bootstrap(fit, 3), yc.self_test(fit, 3)):
        assert "mean F in 2019" in str(result) and "spawning biomass in 2020" in str(result)


def test_a_note_survives_pickling(fit):
    assert "a note" in pickle.loads(pickle.dumps(fit.with_notes("a note"))).notes
    assert "a note" not in fit.notes


def test_every_result_prints_in_words_and_keeps_names_as_text():
    stock = yc.example().until(2002)
    fit = yc.CatchAtAge().fit(stock.replace(surveys=[stock["spring"].replace(name="<b>")]))
    failed = fit.model.replace(parameters={"log_recruitment": 800.0}).fit(fit.stock)
    hindcast = yc.hindcast(fit, 1)
    results = [
        *(fit, fit.status, fit.parameters, fit.series["<b>.at_age"], failed, failed.status),
        *(fit.interval(name) for name in ("ssb", "numbers", "<b>.log_catchability", "log_recruitment.white_noise")),
        *(yc.retrospective(fit, 1), yc.leave_out(fit), yc.jitter(fit, 2), yc.profile(fit, points=3)),
        *(hindcast, hindcast.series["<b>.at_age"], yc.bootstrap(fit, 3), yc.self_test(fit, 3)),
        *(yc.runs_test(fit), yc.one_step_ahead(fit), yc.compare([fit, failed])),
    ]
    for result in results:
        for text in (str(result), repr(result)):
            assert not any(code in text for code in ("array(", "not_finite", "object at", "fbar", "ssb"))
        assert result._repr_html_().startswith("<div") and "<b>" not in result._repr_html_()
    assert repr(pickle.loads(pickle.dumps(fit.parameters))) == repr(fit.parameters)


def test_advice_catch_curves_and_sweeps_print_in_words_too():
    stock = yc.example().replace(surveys=[yc.example()["spring"].replace(name="<b>")])
    fit, counts = yc.CatchAtAge(recruitment=yc.BevertonHolt()).fit(stock), [50, 120, 80, 40, 22, 9, 4, 1]
    points, curves = yc.reference_points(fit), yc.fit_stock_recruit(fit, bootstrap=5)
    catch_curve, acceptable = yc.catch_curve(range(8), counts), yc.acceptable_catch(fit)
    results = [
        *(points, points.curve, curves, curves.curves, acceptable, yc.forecast(fit, f=0.2, draws=5), stock["<b>"]),
        *(catch_curve, catch_curve["CR"], yc.catch_curve_batch([counts] * 2), yc.catch_curves_by_cohort(stock, "<b>")),
    ]
    for result in results:
        assert not any(code in repr(result) for code in ("array(", "object at", "no_stock_recruit_curve"))
        assert result._repr_html_().startswith("<") and "<b>" not in result._repr_html_()
    assert json.loads(json.dumps(acceptable.as_dict(), allow_nan=False))["notes"] == list(acceptable.notes)
    sweep = yc.Sweep(yc.OperatingModel.from_fit(fit), {"same": fit.model}, ["ssb"])
    assert repr(sweep).startswith("Sweep(1 scenario; estimators same")
    assert repr(sweep.run(1, progress=False)) == "SweepResults(1 fit in 1 scenario)"


@pytest.mark.parametrize("model", [yc.CatchAtAge(), yc.VPA()])
def test_a_year_without_biology_has_no_slopes(model):
    stock = yc.example()
    weight = stock.weight.copy()
    weight[3, 4] = np.nan
    solution = model.fit(stock.replace(weight=weight)).solution
    for name in ("ssb", "biomass"):
        assert np.flatnonzero(np.isnan(solution.tables[name])).tolist() == [3]
        assert np.flatnonzero(~solution.log_jacobian(name).any(axis=1)).tolist() == [3]
