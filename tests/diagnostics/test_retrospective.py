import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import yearclass as yc
from tests.diagnostics.worlds import fitted, model, world
from yearclass.diagnostics.retrospective import retrospective


def test_mohns_rho_worked_by_hand():
    """Leslie: B = K less the catch so far. With q = 1 and only the latest index counting, K = index + catch so far."""
    stock = yc.Stock(
        range(2001, 2006),
        fleets=yc.Fleet("fleet", total=[10] * 5),
        surveys=yc.Survey("index", total=[100, 77, 60], cv=[1, 1e-2, 1e-4], years=[2003, 2004, 2005]),
    )
    fit = yc.Production(form="leslie", parameters={"index.log_catchability": 0.0}).fit(stock)
    found = retrospective(fit, 2)
    np.testing.assert_allclose(fit.ssb, [100, 90, 80, 70, 60], rtol=1e-3)
    assert [peel.errors["ssb"] for peel in found.peels] == pytest.approx([77 / 70 - 1, 100 / 80 - 1], abs=1e-3)
    assert found.rho["ssb"] == pytest.approx((0.1 + 0.25) / 2, abs=1e-3)
    assert found.rho["fbar"] == pytest.approx((70 / 77 + 80 / 100) / 2 - 1, abs=1e-3)


def test_rho_is_positive_where_catchability_rises_unmodelled():
    rise = {f"{name}.log_catchability.polynomial": 0.5 for name in ("fleet", "survey")}
    rising = world(fishery=yc.WhiteNoise(sd=0.15) + yc.Polynomial(), survey=yc.Polynomial(), parameters=rise)
    biased, steady = (
        [retrospective(model().fit(one.simulate(0, replicate).stock)).rho["ssb"] for replicate in range(5)]
        for one in (rising, world())
    )
    assert min(biased) > 0.05
    assert abs(np.mean(steady)) < 0.05


@pytest.mark.parametrize("assessment", [yc.CatchAtAge(), yc.VPA(), yc.Production()], ids=repr)
def test_peels_are_fits_to_the_shorter_stock(assessment):
    stock = yc.example()
    fit = assessment.fit(stock)
    with ThreadPoolExecutor(2) as executor:
        found = pickle.loads(pickle.dumps(retrospective(fit, 2, executor=executor)))
    direct = [assessment.fit(stock.until(year)) for year in (2019, 2018)]
    assert found.rho["ssb"] == pytest.approx(
        (direct[0].ssb[-1] / fit.ssb[-2] + direct[1].ssb[-1] / fit.ssb[-3]) / 2 - 1
    )
    assert list(found.to_frame().index) == [2019, 2018]


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"survey": yc.Blocks([2010, 2019]), "parameters": {"survey.log_catchability.blocks[2019]": 0.1}}, "in 2019"),
        ({"fishery": yc.Blocks([2020]) + yc.WhiteNoise(sd=0.15)}, "in 2020"),
        ({"natural_mortality": yc.Blocks([2019])}, "in 2019"),
        ({"survey": yc.Covariate(np.cos(np.arange(20)))}, ""),
        ({"recruitment": yc.BevertonHolt(0.8, deviation_years=(2001, 2018))}, ""),
        ({"recruitment": yc.BevertonHolt(0.8, deviation_years=(2019, 2020))}, "no deviations"),
        ({"parameters": {"log_recruitment.white_noise": yc.Parameter(np.linspace(-0.1, 0.1, 20))}}, ""),
    ],
    ids=str,
)
def test_settings_by_year_are_cut_with_the_data(settings, note):
    found = retrospective(fitted(**settings), 3)
    assert len(found.fits) == 3
    assert note in " ".join(found.notes)


def test_selectivity_blocks_in_the_stocks_settings_are_cut_and_keep_their_parameters():
    blocks = {
        "type": "selectivity_blocks",
        "breaks": [2017, 2019],
        "forms": [{"type": "logistic"}] * 2,
        "uses": [1, 0, 1],
    }
    stock = world().simulate().stock.replace(settings={"selectivity": {"fleet": blocks}})
    fit = model(selectivity={}, parameters={"fleet.block_2.selectivity.midpoint": 2.4}).fit(stock)
    found = retrospective(fit, 4)
    assert len(found.fits) == 4
    assert found.fits[2].estimates["fleet.block_2.selectivity.midpoint"] == 2.4
    assert found.fits[3].estimates["fleet.selectivity.midpoint"] == 2.4


def test_without_weights_the_size_of_the_stock_is_its_numbers():
    assert list(retrospective(yc.VPA().fit(yc.example().replace(weight=None)), 1).rho) == [
        "abundance",
        "fbar",
        "recruitment",
    ]


def test_blocks_of_alpha_are_cut():
    found = retrospective(yc.VPA(alpha="estimate", alpha_breaks=(2018,)).fit(yc.example()), 3)
    assert ["alpha" in fit.estimates for fit in found.fits] == [False, True, True]


@pytest.mark.parametrize("assessment", [yc.StateSpace(), yc.CatchAtAge(), yc.VPA()], ids=repr)
def test_a_survey_stays_a_year_ahead_of_the_catch(assessment):
    stock = yc.example()
    catch = np.where((stock.years == 2020)[:, None], np.nan, stock["trawl"].at_age)
    peel = retrospective(assessment.fit(stock.replace(fleets=stock["trawl"].replace(at_age=catch))), 1).peels[0]
    assert np.isnan(peel.fit.stock["trawl"].at_age[-1]).all() and (peel.fit.stock["spring"].at_age[-1] > 0).all()
    assert (peel.last_year, peel.years["fbar"], peel.years["ssb"]) == (2019, 2018, peel.fit.years[-1])


def only_in(survey, first, last):
    years = yc.example().years
    return survey.replace(at_age=np.where(((years >= first) & (years <= last))[:, None], survey.at_age, np.nan))


@pytest.mark.parametrize("assessment", [yc.StateSpace(), yc.CatchAtAge(), yc.VPA()], ids=repr)
def test_a_survey_that_had_ended_stays_whole_and_one_that_had_not_begun_is_left_out(assessment):
    stock = yc.example()
    old, new = only_in(stock["autumn"], 2001, 2010), only_in(stock["autumn"], 2018, 2020).replace(name="new")
    assessment = assessment.replace(errors={"new": yc.Lognormal(sd=0.3)}, fbar_ages=(3, 6))
    found = retrospective(assessment.fit(stock.replace(surveys=[stock["spring"], old, new])), 3)
    then = assessment.replace(errors={}).fit(stock.replace(surveys=[stock["spring"], old]).until(2017))
    np.testing.assert_allclose(found.peels[2].fit.ssb, then.ssb, rtol=1e-3)
    assert "No data are left of new" in found.peels[2].notes[0]


@pytest.mark.parametrize("assessment", [yc.StateSpace(), yc.CatchAtAge(), yc.VPA()], ids=repr)
def test_the_default_ages_of_mean_f_stay(assessment):
    fit = assessment.fit(yc.example().replace(fbar_ages=None))
    assert {peel.model.fbar_ages for peel in retrospective(fit, 2).fits} == {fit.fbar_ages}


def test_years_without_recruitment_deviations_move_with_the_data():
    found = retrospective(fitted(recruitment=yc.BevertonHolt(0.8, deviation_years=(2001, 2018))), 2)
    assert [fit.model.recruitment.deviation_years for fit in found.fits] == [(2001, 2017), (2001, 2016)]


def test_a_peel_that_fails_is_named_and_left_out():
    stock = yc.example()
    late = np.where((stock.years < 2018)[:, None], np.nan, stock["spring"].at_age)
    found = retrospective(
        yc.VPA(errors={"spring": yc.Lognormal(sd=0.3)}).fit(
            stock.replace(surveys=stock["spring"].replace(at_age=late))
        ),
        3,
    )
    assert found.peels[2].fit is None and "tuned to surveys" in found.peels[2].problem
    assert found.rho["ssb"] == pytest.approx(np.mean([peel.errors["ssb"] for peel in found.peels if peel.converged]))
    assert "Peel to 2017 failed" in str(found)


@pytest.mark.parametrize("peels", [0, 2.5, True, 18])
def test_a_bad_number_of_peels_is_refused(peels):
    with pytest.raises(yc.InputError, match="peels"):
        retrospective(fitted(), peels)
