"""Zero is a value: a year or an age without catch has no F, and a survey's zeros say that fish were few."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import yearclass as yc
from tests.models.histories import YEARS, history
from yearclass.testing import check_gradient

AGED = [yc.CatchAtAge(), yc.VPA(), yc.StateSpace()]
each_aged = pytest.mark.parametrize("model", AGED, ids=repr)


def error(fit, truth):
    assert fit.converged
    return np.abs(np.log(fit.ssb / truth.ssb)).max()


@pytest.mark.parametrize("closed", [[2008], [2007, 2008, 2009, 2010], [2024], range(2015, 2025), [1995, 1996]], ids=str)
@each_aged
def test_a_year_without_catch_is_a_closure(model, closed):
    closed = np.isin(YEARS, closed)
    truth = history(np.where(closed, 0, 0.4), noise=0.05)
    fit = model.fit(truth.stock)
    assert not fit.fishing_mortality[closed].any() and fit.fbar[~closed].min() > 0.2
    assert np.abs(np.log(fit.ssb / truth.ssb))[2:].max() < 0.2 and fit.converged


@pytest.mark.parametrize("model", [yc.CatchAtAge(), yc.StateSpace()], ids=repr)
def test_a_closure_goes_on_into_a_year_that_has_only_a_survey(model):
    truth = history(np.where(YEARS > 2022, 0, 0.4))
    fit = model.fit(truth.with_catch(np.where(YEARS[:, None] == 2024, np.nan, truth.catch)))
    assert not fit.fbar[-2:].any() and error(fit, truth) < 0.2


@pytest.mark.parametrize("zero", [np.s_[:, 0], np.s_[-1, -1]], ids=["never caught", "oldest"])
@pytest.mark.parametrize("model", [yc.CatchAtAge(), yc.StateSpace()], ids=repr)
def test_one_zero_among_blanks_is_no_closure(model, zero):
    catch = (truth := history()).catch
    catch[-1] = np.nan
    catch[zero] = 0
    assert model.fit(truth.with_catch(catch)).fbar[-1] > 0.25


SHARES = {"composition": {"catch": yc.Multinomial()}}
BY_TOTAL = [yc.CatchAtAge(**SHARES), yc.StateSpace(**SHARES), yc.CatchAtAge(dynamics="harvest_rate")]


@pytest.mark.parametrize("model", [*AGED, *BY_TOTAL], ids=repr)
def test_a_total_of_zero_without_ages_is_a_closure(model):
    closed = YEARS == 2020
    truth = history(np.where(closed, 0, 0.4))
    stock = truth.with_catch(np.where(closed[:, None], np.nan, truth.catch), total=np.where(closed, 0, np.nan))
    assert_allclose(model.fit(stock).fbar, model.fit(truth.stock).fbar)


@pytest.mark.parametrize("model", BY_TOTAL, ids=repr)
def test_totals_without_ages_are_fitted_beside_shares_and_refused_by_a_vpa(model):
    alone = YEARS > 2021
    truth = history(np.where(alone, 0.05, 0.4))
    total = np.where(alone, (truth.catch * truth.stock.weight).sum(axis=1), np.nan)
    stock = truth.with_catch(np.where(alone[:, None], np.nan, truth.catch), total=total)
    assert model.fit(stock).fbar[alone] == pytest.approx(0.047, rel=0.25)
    with pytest.raises(yc.InputError, match="missing in 2022, 2023, 2024"):
        yc.VPA().fit(stock)


def test_an_age_that_is_never_caught_does_not_set_the_oldest_f_of_a_vpa():
    truth = history(0.4 * (np.arange(8) != 4), noise=0.05)
    assert error(yc.VPA().fit(truth.stock), truth) < 0.2


@pytest.mark.parametrize("ages", [slice(0, 8), slice(2, 5)], ids=["seen", "partly unseen"])
@pytest.mark.parametrize("alpha", [1.0, "by_year"])
def test_a_vpa_carries_its_fish_through_a_closure(ages, alpha):
    closed = np.isin(YEARS, [1995, 2007, 2008, 2023, 2024])
    stock = history(np.where(closed, 0, 0.4)).stock
    stock = stock.replace(surveys=yc.Survey("survey", at_age=stock["survey"].at_age[:, ages], ages=stock.ages[ages]))
    problem = yc.VPA(alpha=alpha).problem(stock)
    numbers = problem.predictions(problem.start)["numbers"]
    for row in np.flatnonzero(closed[:-1]):
        assert_allclose(numbers[row + 1, 1:-1], numbers[row, :-2] * np.exp(-0.2))
    assert_allclose(numbers[-1, -1], numbers[-2, -2:].sum() * np.exp(-0.2))
    assert (numbers > 0).all() and check_gradient(problem) < 1e-5


@pytest.mark.parametrize("uncaught", [[7], [6, 7], [0]], ids=str)
@each_aged
def test_an_age_that_is_never_caught_has_no_f(model, uncaught):
    truth = history(0.4 * ~np.isin(np.arange(8), uncaught), noise=0.05)
    fit = model.fit(truth.stock)
    assert not fit.fishing_mortality[:, uncaught].any() and fit.fishing_mortality[:, 3:6].all()
    assert fit.converged and abs(np.log(fit.ssb[-1] / truth.ssb[-1])) < 0.2


@pytest.mark.parametrize("later", [1, 2])
def test_a_survey_past_the_last_catch_needs_no_effort(later):
    truth = history(effort := np.linspace(0.2, 0.6, 30))
    catch, effort = truth.catch, effort.copy()
    catch[-later:] = effort[-later:] = np.nan
    fit = yc.CatchAtAge().fit(truth.with_catch(catch, effort=effort))
    assert error(fit, truth) < 0.15 and fit.fbar[-1] == pytest.approx(fit.fbar[-1 - later])
    effort[5] = np.nan
    with pytest.raises(yc.InputError, match="no effort in 2000"):
        yc.CatchAtAge().fit(truth.with_catch(catch, effort=effort))


def collapsing(seed=0, share=0.04):
    """A stock that is fished out, and a survey that counts few fish in hauls of 1/4."""
    truth = history(np.interp(YEARS, [2008, 2024], [0.4, 1.6]), seed=seed)
    counts = np.random.default_rng(seed).poisson(truth.stock["survey"].at_age * share)
    return truth, truth.stock.replace(surveys=yc.Survey("survey", at_age=4.0 * counts))


@pytest.mark.parametrize("kind", [yc.CatchAtAge, yc.VPA])
def test_a_surveys_zeros_are_evidence_of_few_fish(kind):
    errors = {"count": [], "omit": []}
    for seed in range(8):
        truth, stock = collapsing(seed, share=0.008)
        for zeros, found in errors.items():
            fit = kind(zeros=zeros).fit(stock)
            found.append(np.log(fit.ssb[-1] / truth.ssb[-1]))
    assert abs(np.mean(errors["count"])) < np.mean(errors["omit"]) / 2


def test_a_vpa_pools_the_few_fish_of_its_last_cohorts():
    errors = []
    for seed in range(8):
        truth, stock = collapsing(seed, share=0.008)
        fit = yc.VPA().fit(stock)
        errors.append(np.log(fit.ssb[-1] / truth.ssb[-1]))
        assert fit.converged and fit.fishing_mortality.max() < 4
    assert abs(np.median(errors)) < 0.1 and check_gradient(fit.problem) < 1e-5


def test_a_vpa_also_shrinks_where_the_shares_of_a_survey_have_zeros():
    stock = collapsing(share=0.02)[1]
    fish = stock["survey"].at_age / 4
    survey = yc.Survey("survey", total=fish.sum(axis=1), composition=fish, sample_size=fish.sum(axis=1))
    assert "shrinkage.lognormal_prior" in yc.VPA().fit(stock.replace(surveys=survey)).components
    survey = survey.replace(composition=fish + 1)
    assert "shrinkage.lognormal_prior" not in yc.VPA().fit(stock.replace(surveys=survey)).components


def test_shrinkage_is_a_prior_on_the_change_in_selectivity_and_a_wide_one_on_that_in_level():
    fit = yc.VPA(shrinkage_sd=0.3).fit(history().stock)
    logs = np.log(fit.fishing_mortality[-4:, :7])
    change = logs[-1] - logs[:-1].mean(axis=0)
    squares = np.sum((change - change.mean()) ** 2) / 0.3**2 + (change.mean() / 2) ** 2
    expected = squares / 2 + 7 * np.log(0.3 * np.sqrt(2 * np.pi))
    assert fit.components["shrinkage.lognormal_prior"] == pytest.approx(expected)
    assert "shrinkage.lognormal_prior" not in yc.VPA().fit(fit.stock).components


def poisson_lognormal(count, mean, variance):
    def integrand(x):
        return stats.poisson.pmf(count, np.exp(x)) * stats.norm.pdf(x, np.log(mean), np.sqrt(variance))

    centre, reach = np.log(mean), 12 * np.sqrt(variance)
    return integrate.quad(integrand, centre - reach, centre + reach, points=[centre], epsabs=0, epsrel=1e-10)[0]


@pytest.mark.parametrize("errors", [yc.Lognormal(sd=0.06), yc.Lognormal(sd=2.0)], ids=repr)
def test_small_values_are_poisson_lognormal(errors):
    stock = collapsing()[1]
    stock = stock.replace(
        surveys=yc.Survey("survey", at_age=stock["survey"].at_age[-5:, 3:], ages=range(4, 9), years=YEARS[-5:])
    )
    fit = yc.CatchAtAge(errors={"survey": errors}).fit(stock)
    fitted = fit.series["survey.at_age"]
    cells = ~np.isnan(fitted.observed)
    counts, means, variance = (
        fitted.observed[cells] / 4,
        fitted.predicted[cells] / 4,
        errors.sd**2,
    )
    assert counts.min() == 0 and counts.max() <= 10
    expected = -np.log([poisson_lognormal(*cell, variance) for cell in zip(counts, means, strict=True)]).sum()
    assert fit.components["survey.at_age"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    "errors", [yc.Lognormal(age_breaks=[4]), yc.Correlated(), yc.Correlated(age_correlation="estimate")], ids=repr
)
def test_counts_have_a_gradient_residuals_and_draws(errors):
    model, stock = yc.CatchAtAge(errors={"survey": errors}), collapsing()[1]
    assert check_gradient(model.problem(stock)) < 1e-5
    fit, seen = model.fit(stock), (stock["survey"].at_age > 0).any(axis=0)
    for residuals in (fit.residuals["survey.at_age"], fit.solution.one_step_ahead(0, False)["survey.at_age"]):
        assert 0.7 < np.nanstd(residuals) < 1.2 and np.isfinite(residuals[:, seen]).mean() > 0.98
    drawn = fit.simulate(1)["survey"].at_age
    assert not np.nanmax(drawn[drawn < 40] % 4) and 0.5 < (drawn == 0).sum() / (stock["survey"].at_age == 0).sum() < 2


def test_a_production_model_counts_zeros_too():
    harvest, biomass = np.interp(YEARS, [1995, 2015], [0.05, 0.6]), [1000.0]
    for rate in harvest[:-1]:
        biomass.append(biomass[-1] * (1 + 0.4 * (1 - biomass[-1] / 1000) - rate))
    index = np.random.default_rng(0).poisson(np.array(biomass) / 60).astype(float)
    stock = yc.Stock(YEARS, fleets=yc.Fleet("catch", total=harvest * biomass), surveys=yc.Survey("index", total=index))
    fit = yc.Production().fit(stock)
    assert (fit.series["index.total"].observed == 0).sum() == (index == 0).sum() > 0
    assert fit.converged and np.isfinite(fit.residuals["index.total"]).all()


@each_aged
def test_a_zero_among_large_values_is_a_gap(model):
    def fitted(value):
        index = (stock := history().stock)["survey"].at_age.copy()
        index[10] = index[20, 0] = value
        return model.fit(stock.replace(surveys=yc.Survey("survey", at_age=index)))

    assert_allclose(fitted(0).ssb, fitted(np.nan).ssb)


@pytest.mark.parametrize("model", [yc.CatchAtAge(), yc.CatchAtAge(fishing={"catch": yc.Free()})], ids=["walk", "free"])
def test_a_year_with_a_total_and_no_ages_is_fitted_as_a_total(model):
    fishing, alone = np.select([YEARS == 2010, YEARS == 2015], [0.9, 0.0], 0.3), np.isin(YEARS, (2010, 2015))
    truth = history(fishing)
    total = np.where(alone, (truth.catch * truth.stock.weight).sum(axis=1), np.nan)
    fit = model.fit(truth.with_catch(np.where(alone[:, None], np.nan, truth.catch), total=total))
    assert fit.series["catch.total"].predicted[15] == pytest.approx(total[15], rel=0.1)
    assert error(fit, truth) < 0.15 and fit.fbar[15] > 0.7 and fit.fbar[20] == 0
    assert check_gradient(fit.problem) < 1e-5 and model.fit(fit.simulate()).converged
    assert yc.checks(fit).status != "fail"
    loop = yc.ClosedLoop(fit, {"same": yc.Procedure(yc.Rule(f=0.2), "refit")}, limit=30_000, years=3)
    assert (loop.run(1, workers=1, progress=False).trajectories("tac", "same") > 0).all()
