"""Defaults give way to the data that contradict them, and only to those."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import yearclass as yc
from tests.models.histories import YEARS, history, sampled, with_plus_age
from yearclass.data.warnings import data_warnings
from yearclass.inference.fit import working_stock
from yearclass.models.base import plain_cases
from yearclass.testing import check_gradient

CLOSED = np.isin(YEARS, (2007, 2008, 2009))


def noted(fit, words):
    return any(words in note for note in fit.notes)


def error(fit, truth):
    assert fit.converged
    return np.abs(np.log(fit.ssb / truth.ssb)).max()


@pytest.mark.parametrize("model", [yc.CatchAtAge(), yc.VPA()], ids=["catch at age", "VPA"])
def test_ordinary_data_are_fitted_as_they_are(model):
    for stock in (yc.example(), history().stock, history(1.0, recruit_sd=1.5, noise=0.4).stock):
        assert working_stock(model, stock)[0] is stock


@pytest.mark.parametrize("token", [1e-9, 0.001, 1.0, 50.0])
@pytest.mark.parametrize("dynamics", ["baranov", "harvest_rate"])
def test_a_token_catch_is_a_closure(token, dynamics):
    truth, model = history(np.where(CLOSED, 0, 0.4)), yc.CatchAtAge(dynamics=dynamics)
    fit = model.fit(truth.with_catch(np.where(CLOSED[:, None], token, truth.catch)))
    assert_allclose(fit.ssb, model.fit(truth.stock).ssb)
    assert error(fit, truth) < 0.2 and noted(fit, "stand for 0, in 2007-2009")


@pytest.mark.parametrize("model", [yc.CatchAtAge(), yc.VPA(), yc.Production(initial_depletion=1)], ids=repr)
def test_tokens_in_a_survey_are_zeros(model):
    stock = history().stock
    totals = stock["survey"].at_age @ stock.weight[0]

    def fitted(token):
        at_age, total = stock["survey"].at_age.copy(), totals.copy()
        at_age[[3, 11, 27], [0, 4, 2]] = total[[5, 28]] = token
        index = yc.Survey("index", total=total, units="biomass")
        return model.fit(stock.replace(surveys=[yc.Survey("survey", at_age=at_age), index]))

    assert_allclose(fitted(0.001).ssb, fitted(0).ssb)


def test_f_may_jump_where_the_catch_does():
    truth = history(np.where(CLOSED, 1e-7, 0.4))
    catch = truth.catch * np.exp(np.random.default_rng(1).normal(0, 0.2, truth.catch.shape))
    fit = yc.CatchAtAge().fit(truth.with_catch(catch))
    assert error(fit, truth) < 0.25 and noted(fit, "in 2007, 2010, so its F is free to jump")
    assert fit.fbar[CLOSED].max() < 2e-7


@pytest.mark.parametrize("fish", [1000, 20_000])
def test_sparse_old_ages_give_no_dome(fish):
    truth = history(0.8, ages=15, survey_ages=5, seed=1)
    stock = truth.with_catch(sampled(truth.catch, fish))
    fit = yc.CatchAtAge().fit(stock)
    assert error(fit, truth) < 0.25 and noted(fit, "fitted as their sum")
    assert_allclose(fit.fishing_mortality[:, 4:].mean(axis=0), 0.8, rtol=0.2)
    assert error(yc.VPA().fit(stock), truth) < 0.4


def test_a_model_that_names_the_errors_fits_every_age():
    truth = history(0.8, ages=12)
    stock = truth.with_catch(sampled(truth.catch, 1000))
    assert working_stock(yc.CatchAtAge(errors={"catch": yc.Lognormal()}), stock)[0] is stock


def test_a_vpa_sets_the_oldest_f_from_fully_selected_ages():
    truth = history(0.3, ages=6, noise=0.02)
    fit = yc.VPA().fit(truth.stock)
    assert error(fit, truth) < 0.2 < error(yc.VPA(screen=False).fit(truth.stock), truth)
    assert noted(fit, "only partly selected")


@pytest.mark.parametrize("sd", [0.2, 1.2])
def test_the_curve_is_mean_recruitment_whatever_its_spread(sd):
    truth = history(recruit_sd=sd)
    fit = yc.CatchAtAge(recruitment=yc.BevertonHolt(steepness=1)).fit(truth.stock)
    assert fit.model.recruitment.sd == pytest.approx(sd, abs=0.06) and noted(fit, "contradict the usual SD")
    mean = np.exp(fit.estimates["log_unfished_recruitment"])
    assert mean == pytest.approx(1e5 * np.exp(sd**2 / 2), rel=0.1)


def test_a_recruitment_sd_that_is_given_or_borne_out_stays():
    for curve, sd in ((yc.Ricker(sd=0.6), 1.2), (yc.Ricker(), 0.6)):
        fit = yc.CatchAtAge(recruitment=curve).fit(history(recruit_sd=sd).stock)
        assert fit.model.recruitment == curve
        assert fit.estimates["recruitment.deviations.log_sd"] == pytest.approx(np.log(0.6))


def production_stock(depletion):
    harvest = np.r_[np.full(10, 0.03), np.full(10, 0.35), np.full(10, 0.08)]
    biomass = [1000.0 * depletion]
    for rate in harvest[:-1]:
        biomass.append(biomass[-1] * (1 + 0.4 * (1 - biomass[-1] / 1000) - rate))
    index = np.exp(np.random.default_rng(0).normal(0, 0.08, 30)) * biomass / 100
    series = {"fleets": yc.Fleet("catch", total=harvest * biomass), "surveys": yc.Survey("index", total=index)}
    return yc.Stock(YEARS, **series), biomass


@pytest.mark.parametrize(("depletion", "setting"), [(0.25, "estimate"), (1.0, "auto")])
def test_a_production_model_starts_at_capacity_unless_the_data_reject_it(depletion, setting):
    stock, biomass = production_stock(depletion)
    fit = yc.Production().fit(stock)
    assert fit.converged and fit.model.initial_depletion == setting and noted(fit, "capacity")
    assert_allclose(fit.biomass, biomass, rtol=0.2)


def test_an_index_of_spawners_sees_them_at_spawning():
    stock = history(np.linspace(0.1, 1, 30), noise=0.01).stock
    stock = stock.replace(fishing_before_spawning=0.6, mortality_before_spawning=0.3)
    eggs = yc.Survey("eggs", total=yc.CatchAtAge().fit(stock).ssb, units="spawning_biomass", at_spawning=True)
    for model in (yc.CatchAtAge(), yc.VPA()):
        fit = model.fit(stock.replace(surveys=[*stock.surveys, eggs]))
        assert_allclose(fit.series["eggs.total"].predicted.ravel(), fit.catchability["eggs"] * fit.ssb)


@pytest.mark.parametrize(("dynamics", "before"), [("baranov", 0.3), ("harvest_rate", 0.0)])
def test_recruits_can_come_from_their_own_years_spawners(dynamics, before):
    stock = history().stock
    model = yc.CatchAtAge(dynamics=dynamics, recruitment=yc.BevertonHolt(steepness=0.6, sd=0.5, lag=0))
    with pytest.raises(yc.InputError, match="needs age 1 to be immature"):
        model.fit(stock)
    timing = {"fishing_before_spawning": before, "mortality_before_spawning": 0.4}
    stock = stock.replace(maturity=stock.maturity * (stock.ages > 1), **timing)
    fit = model.fit(stock)
    tables, deviations = fit.solution.tables, [fit.estimates[f"recruitment.deviations[{year}]"] for year in YEARS]
    left = fit.ssb / tables["unfished_spawners"]
    expected = tables["unfished_recruits"] * 2.4 * left / (0.4 + 2 * left) * np.exp(np.array(deviations) - 0.125)
    assert_allclose(fit.recruitment[1:], expected[1:])
    assert check_gradient(model.problem(stock)) < 1e-5


def test_only_unusual_replicates_leave_a_batch():
    truth = history()
    cases = np.array([truth.catch] * 3)
    cases[1, 12] = 0.001
    data = {("catch", "at_age"): cases}
    assert plain_cases(yc.CatchAtAge(), truth.stock, data).tolist() == [True, False, True]
    assert not plain_cases(yc.CatchAtAge(recruitment=yc.Ricker()), truth.stock, data).any()


@pytest.mark.parametrize("version", ["", "version = 1", "version = 2"])
def test_a_model_file_means_what_it_states(tmp_path, version):
    def model_of(text):
        (tmp_path / "model.toml").write_text(f"{version}\n{text}")
        return yc.read_model(tmp_path / "model.toml")

    assert model_of('model = "production"') == yc.Production()
    assert model_of('model = "catch_at_age"\nrecruitment.type = "ricker"') == yc.CatchAtAge(recruitment=yc.Ricker())
    assert model_of('model = "vpa"\ndefaults = 2') == yc.VPA()
    assert model_of('model = "vpa"\ndefaults = 1') == yc.VPA(screen=False) != yc.VPA()
    with pytest.warns(UserWarning, match="half_minimum.* withdrawn"):
        assert model_of('model = "vpa"\nzeros = "half_minimum"') == yc.VPA()


AGED = [yc.CatchAtAge(), yc.VPA(), yc.StateSpace()]


@pytest.mark.parametrize("model", [*AGED, yc.Production()], ids=repr)
@pytest.mark.parametrize("years", [slice(None), slice(10, None)], ids=["whole", "part"])
def test_a_survey_that_is_given_twice_is_fitted_once(model, years):
    stock = history(np.interp(YEARS, [1995, 2010, 2024], [0.05, 0.9, 0.1])).stock
    copy = yc.Survey("copy", at_age=np.round(1000 * stock["survey"].at_age[years]), years=YEARS[years])
    twice = stock.replace(surveys=[stock["survey"], copy])
    fit = model.fit(twice)
    assert_allclose(fit.ssb, model.fit(stock).ssb)
    assert noted(fit, "'copy' repeats 'survey'") and "repeated_survey" in [one.kind for one in data_warnings(twice)]
    for setting in ({"weights": {"copy": 1}}, {"exclude": ["survey"]}):
        assert "copy" in model.replace(**setting).problem(twice).fitter.spec


@pytest.mark.parametrize("model", AGED, ids=repr)
def test_no_observation_sd_runs_to_zero(model):
    stock = history().stock
    exact = yc.Survey("short", at_age=model.fit(stock).numbers[-3:, :1], ages=[1], years=YEARS[-3:])
    for chosen, floor in ((model, 0.05), (model.replace(minimum_sd=0.15), 0.15)):
        for errors in ({}, {"short": yc.Lognormal()}):
            fit = chosen.replace(errors=errors).fit(stock.replace(surveys=[*stock.surveys, exact]))
            assert np.exp(fit.estimates["short.log_sd"]) == pytest.approx(floor)


@pytest.mark.parametrize("model", [yc.CatchAtAge(), yc.StateSpace()], ids=repr)
@pytest.mark.parametrize("reading", ["missing", "plus_group"])
def test_blank_old_ages_are_read_the_likelier_way(model, reading):
    for seed in range(4):
        truth = history(0.5, noise=0.15, seed=seed)
        catch = with_plus_age(truth.catch, slice(-5, None), 6) if reading == "plus_group" else truth.catch
        catch[-5:, 6:] = np.nan
        fit = model.fit(truth.with_catch(catch))
        assert fit.model.blank_ages == {"catch": reading} and noted(fit, "likelier")
        assert (fit.fitter.stock["catch"].plus_age is None) == (reading == "missing")


@pytest.mark.parametrize("model", AGED, ids=repr)
def test_mean_f_is_over_the_ages_that_the_catch_comes_from(model):
    for fishing in (0.1, 0.6, 1.5):
        stock = history(fishing).stock.replace(fbar_ages=None)
        landed = np.cumsum((stock["catch"].at_age * stock.weight).sum(axis=0))
        expected = [min(int(stock.ages[landed >= share * landed[-1]][0]), 7) for share in (0.2, 0.8)]
        fit = model.fit(stock)
        assert fit.fbar_ages == fit.simulate().fbar_ages == tuple(expected)


@pytest.mark.parametrize("model", [yc.CatchAtAge(), yc.VPA(), yc.Production()], ids=repr)
def test_a_model_without_states_begins_with_the_catch(model, tmp_path):
    """As for files whose surveys have earlier years and other ages than the catch."""
    whole = history(np.interp(YEARS, [1995, 2010, 2024], [0.05, 0.9, 0.1])).stock
    catch, index = with_plus_age(whole["catch"].at_age, slice(None), 7)[3:, 1:7], whole["survey"].at_age
    wide = whole.replace(
        fleets=yc.Fleet("catch", at_age=catch, years=YEARS[3:], ages=range(2, 8)),
        settings={"first_year": 1998, "fitted_ages": [2, 7]},
    )
    narrow = yc.Stock(
        YEARS[3:],
        range(2, 8),
        fleets=yc.Fleet("catch", at_age=catch),
        surveys=yc.Survey("survey", at_age=with_plus_age(index, slice(None), 7)[3:, 1:7]),
        fbar_ages=(3, 5),
        **{name: table[3:, 1:7] for name, table in whole.tables.items()},
    )
    yc.io.write_table(wide.append_year(), tmp_path / "stock.csv")
    for stock in (wide, yc.read(tmp_path / "stock.csv").until(2024)):
        fit = model.fit(stock)
        assert_allclose(fit.ssb, model.fit(narrow).ssb, rtol=1e-4)
    assert noted(fit, "1995-1997") and yc.retrospective(fit, 1, workers=1).fits[0].years[0] == 1998
    assert yc.checks(fit).status == yc.checks(model.fit(narrow)).status


def revised(index, row):
    index = index.copy()
    index[row] *= np.linspace(0.7, 1.4, index.shape[1])
    return index


COPIES = {
    "rounded": lambda index: np.round(0.1 * index),
    "first year revised": lambda index: revised(index, 0),
    "last years revised": lambda index: revised(index, np.s_[-3:]),
}


@pytest.mark.parametrize("copy", COPIES)
@pytest.mark.parametrize("model", [yc.StateSpace(), yc.VPA()], ids=repr)
def test_a_copy_that_was_rounded_or_revised_is_fitted_once(model, copy):
    stock = history().stock
    twice = stock.replace(surveys=[stock["survey"], yc.Survey("copy", at_age=COPIES[copy](stock["survey"].at_age))])
    assert_allclose(model.fit(twice).ssb, model.fit(stock).ssb)


@pytest.mark.parametrize("noise", [0.03, 0.3])
def test_two_precise_or_small_surveys_of_one_stock_are_not_copies(noise):
    random, (stock, numbers, _) = np.random.default_rng(0), history()
    for scale in (1e-4, 1e-3, 1.0):
        tables = [np.round(scale * numbers * random.lognormal(0, noise, numbers.shape)) for _ in "ab"]
        tables = tables if scale == 1 else [random.poisson(table) for table in tables]
        both = stock.replace(surveys=[yc.Survey(name, at_age=table) for name, table in zip("ab", tables, strict=True)])
        assert "repeated_survey" not in [one.kind for one in data_warnings(both)]


@pytest.mark.parametrize("kind", [yc.CatchAtAge, yc.StateSpace])
def test_blank_ages_holds_in_a_peel_with_few_blank_years_and_for_zeros(kind):
    truth, pooled = history(), kind(blank_ages={"catch": "plus_group"})
    blank = with_plus_age(truth.catch, YEARS > 2019, 6)
    peel = working_stock(pooled, truth.with_catch(blank).until(2021))[0]
    assert peel["catch"].plus_age[-2:].tolist() == [6, 6]
    zeros = truth.with_catch(np.nan_to_num(blank))
    assert working_stock(pooled, zeros)[0]["catch"].plus_age[-1] == 6
    assert not any("plus group there" in note for note in working_stock(kind(blank_ages={"*": "missing"}), zeros)[1])
    with pytest.raises(yc.InputError, match="screen=False"):
        pooled.replace(screen=False)
