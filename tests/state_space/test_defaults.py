"""What the defaults make of closures, zeros, missing ages and steady fishing, on stocks with a known truth."""

import numpy as np
import pytest

import yearclass as yc

YEARS, AGES = np.arange(1991, 2021), np.arange(1, 8)
WEIGHT, MATURITY = 0.2 * AGES**1.5, 1 / (1 + np.exp(6 - 2.0 * AGES))


def simulated(seed, f=0.4, recruits=1.0, f_sd=0.1):
    """Catch and index at age with errors, and the true spawning biomass."""
    rng, shape = np.random.default_rng(seed), (len(YEARS), len(AGES))
    fishing = np.outer(f * rng.lognormal(0, f_sd, len(YEARS)), 1 / (1 + np.exp(4 - 1.8 * AGES)))
    z, numbers = fishing + 0.2, np.tile(1e5 * np.exp(-0.5 * (AGES - 1)), (len(YEARS), 1))
    numbers[:, 0] *= recruits * rng.lognormal(0, 0.4, len(YEARS))
    for year in range(1, len(YEARS)):
        alive = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year, 1:] = np.r_[alive[:-2], alive[-2:].sum()] * rng.lognormal(0, 0.05, len(AGES) - 1)
    catch = numbers * fishing / z * (1 - np.exp(-z)) * rng.lognormal(0, 0.12, shape)
    return catch, 1e-3 * numbers[:, :-1] * rng.lognormal(0, 0.2, shape)[:, :-1], numbers @ (WEIGHT * MATURITY)


def stock_of(fleet, survey):
    fleet, survey = (one if isinstance(one, dict) else {"at_age": one} for one in (fleet, survey))
    return yc.Stock(
        YEARS,
        AGES,
        fleets=yc.Fleet("fleet", weight=WEIGHT, **fleet),
        surveys=yc.Survey("survey", ages=AGES[:-1], plus_group=False, **survey),
        natural_mortality=0.2,
        weight=WEIGHT,
        maturity=MATURITY,
        fbar_ages=(3, 5),
    )


def without_ages(at_age, rows, weight):
    shares = at_age.copy()
    shares[rows] = np.nan
    return {"total": at_age @ weight, "composition": shares}


@pytest.fixture(scope="module")
def totals_fit():
    """F doubles in two years that have only a total catch, of which one is the last."""
    catch, index, ssb = simulated(0, np.where(np.isin(YEARS, [2005, 2020]), 0.8, 0.4), f_sd=0.25)
    survey = without_ages(index, [3, 20], WEIGHT[:-1]) | {"units": "biomass"}
    return yc.StateSpace().fit(stock_of(without_ages(catch, [14, 29], WEIGHT), survey)), catch @ WEIGHT, ssb


def test_a_year_with_a_total_and_no_ages_is_fitted_as_a_total(totals_fit):
    fit, totals, _ = totals_fit
    omitted = fit.model.replace(lone_totals="omit").fit(fit.stock)
    assert fit.converged and fit.last_catch_year == 2020
    np.testing.assert_allclose(fit.interval("catch").estimate[[14, 29]], totals[[14, 29]], rtol=0.05)
    assert omitted.interval("catch").estimate[29] < 0.8 * totals[29]
    residuals = yc.one_step_ahead(fit)
    assert np.flatnonzero(np.isfinite(residuals["fleet.total"])).tolist() == [14, 29]
    assert np.flatnonzero(np.isfinite(fit.series["survey.total"].residuals)).tolist() == [3, 20]


def test_such_totals_are_simulated_saved_and_peeled(totals_fit, tmp_path):
    fit = totals_fit[0]
    drawn = fit.simulate(seed=1)
    assert np.flatnonzero(drawn["fleet"].total > 0).tolist() == [14, 29]
    assert fit.model.fit(drawn).series.keys() == fit.series.keys()
    assert yc.CatchAtAge().fit(drawn).series.keys() == fit.series.keys()
    yc.save(fit, tmp_path / "fit.yearclass")
    assert yc.load(tmp_path / "fit.yearclass").components == pytest.approx(fit.components)
    assert all(peel.converged for peel in yc.retrospective(fit, 2, workers=1).fits)


def test_a_total_beside_ages_in_one_year_is_refused():
    with pytest.raises(yc.InputError, match="only be for a year without ages"):
        yc.Fleet("fleet", at_age=[[1.0, 2.0], [np.nan, np.nan]], total=[3.0, 4.0])


@pytest.mark.parametrize("seed", range(6))
def test_a_cohort_that_is_never_seen_alone_starts_near_the_truth(seed):
    catch, index, ssb = simulated(seed)
    catch[:12, -2:] = np.nan
    fit = yc.StateSpace().fit(stock_of(catch, index))
    assert fit.converged and 0.7 < fit.ssb[0] / ssb[0] < 1.4
    assert any("never observed on their own" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("term", "kept"), [(yc.RandomWalk(sd="estimate"), 1.0), (yc.AR1(sd="estimate", correlation=0.9), 0.9)]
)
def test_deviations_in_catchability_go_on_after_the_survey_ends(term, kept):
    catch, index, _ = simulated(1)
    index *= np.exp(0.04 * np.arange(len(YEARS)))[:, None]
    index[-3:] = np.nan
    fit = yc.StateSpace(catchability={"survey": term}).fit(stock_of(catch, index))
    deviations = np.log(fit.catchability["survey"][-4:]) - fit.estimates["survey.log_catchability[5]"]
    assert deviations[0] > 0.1
    np.testing.assert_allclose(deviations, deviations[0] * kept ** np.arange(4), rtol=1e-5)


@pytest.mark.parametrize("f_sd", [0.0, 0.02])
def test_a_steady_f_converges_at_the_first_try_and_has_intervals(f_sd):
    for seed in range(12):
        catch, index, ssb = simulated(seed, f_sd=f_sd)
        fit = yc.StateSpace().fit(stock_of(catch, index))
        assert fit.converged and fit.status.evaluations < 80 and not fit.solution.unidentified
        assert abs(np.log(fit.ssb[-1] / ssb[-1])) < 4 * fit.interval("ssb").se[-1] / fit.ssb[-1]


def test_a_steady_f_converges_with_its_correlation_held_near_one():
    model = yc.StateSpace(parameters={"fleet.fishing.atanh_correlation": 6.0})
    for seed in range(6):
        fit = model.fit(stock_of(*simulated(seed, f_sd=0.0)[:2]))
        assert fit.converged and fit.status.evaluations < 80
        assert fit.estimates["fleet.fishing.atanh_correlation"] == 6.0


def test_an_sd_near_zero_is_not_drawn_far_above_it():
    fits = (yc.StateSpace().fit(stock_of(*simulated(seed)[:2])) for seed in range(40))
    fit = next(fit for fit in fits if fit.parameters["survival.log_sd"].se > 2)
    assert np.exp(fit.solution.draws(500)["survival.log_sd"]).max() < 0.15


@pytest.mark.parametrize("curve", [yc.BevertonHolt, yc.Ricker])
def test_components_have_the_names_of_the_other_models_and_the_same_optimum_on_either_scale(curve):
    settings, stock = {"recruitment": curve(), "errors": {"spring": yc.Correlated()}}, yc.example()
    natural, logs = (yc.StateSpace(**settings, parameter_scale=scale).fit(stock) for scale in (None, "log"))
    names = {"steepness", "log_unfished_recruitment", "spring.year_variance"}
    assert names <= set(natural.estimates) & set(yc.CatchAtAge(**settings).problem(stock).names)
    assert natural.objective == pytest.approx(logs.objective, abs=1e-5)
    np.testing.assert_allclose(natural.interval("ssb").se, logs.interval("ssb").se, rtol=0.01)
    named = yc.StateSpace(**settings, parameters={"recruitment.log_beta": -10.0})
    assert "recruitment.log_alpha" in named.problem(stock).names
