"""Advice does what the fit did, and what its notes say."""

import warnings

import numpy as np
import pytest

import yearclass as yc
from yearclass._core.projection import ratio
from yearclass.advice.assessment import ProcessNoise
from yearclass.advice.from_fit import assessment_of
from yearclass.advice.one_year import fish_one_year
from yearclass.advice.rule import advised


@pytest.mark.parametrize("name", ["plain_fit", "pulse_fit", "vpa_fit", "two_fleet_fit", "production_fit"])
def test_an_assessment_has_the_results_of_its_fit(name, request):
    fit = request.getfixturevalue(name)
    state = assessment_of(fit)
    assert state.ssb == pytest.approx(fit.ssb, rel=1e-12)
    assert state.fbar == pytest.approx(fit.fbar, rel=1e-12)
    fleet = fit.stock.fleets[0]
    if name in ("vpa_fit", "production_fit"):  # their catch is exact, so this is their own catch equation
        assert state.catch == pytest.approx(fleet.total if fit.ages is None else (fleet.at_age * fleet.weight).sum(1))
    assert str(fit.years[-1]) in str(state)


def test_a_vpa_is_forecast_with_the_catch_at_mid_year(vpa_fit):
    ahead, stock = yc.forecast(vpa_fit, 1, years=2020, draws=0), vpa_fit.stock
    caught = ahead.numbers[0] * np.exp(-stock.natural_mortality[-1] / 2) * -np.expm1(-vpa_fit.fishing_mortality[-1])
    assert ahead.catch[0] == pytest.approx(caught @ stock.fleets[0].weight[-1])


def test_a_year_with_only_a_survey_can_be_given_its_catch(survey_year_fit):
    fit = survey_year_fit
    points, table = yc.reference_points(fit), yc.catch_options(fit, 2021, interim_catch=9000, f=0.2, draws=20)
    assert (points.f_current, points.years) == (pytest.approx(fit.fbar[-2]), (2017, 2019))
    assert (table.intermediate["years"], table.intermediate["catch"]) == ([2020], pytest.approx([9000]))
    ahead = yc.forecast(fit, first_year=2020, catch=[9000, None], f=[None, 0.2], draws=20)
    assert ahead.numbers[0] == pytest.approx(fit.numbers[-1])
    assert ahead.draws["catch"][:, 1] == pytest.approx(table.draws["catch"][:, 0])
    later = yc.catch_options(fit, 2022, interim_catch=[9000, table.catch[0]], f=0.2, draws=0)
    assert later.ssb == pytest.approx(table.next_ssb)


def test_calls_that_do_not_name_that_year_begin_after_it_and_say_so(survey_year_fit):
    ahead = yc.forecast(survey_year_fit, draws=0)
    assert (ahead.years[0], ahead.fbar[0]) == (2021, pytest.approx(survey_year_fit.fbar[-2]))
    table = yc.catch_options(survey_year_fit, 2022, interim_catch=9000, f=0.2, draws=0)
    assert table.intermediate["years"].tolist() == [2021]
    assert all(any("no catch for 2020" in note for note in one.notes) for one in (ahead, table))


def test_surplus_is_that_of_the_last_catch(survey_year_fit):
    state = assessment_of(survey_year_fit)
    selected = state.fishing_mortality[-2] / state.fishing_mortality[-2].max()
    change = (state.numbers[-1] - state.numbers[-2]) * selected * np.exp(-0.1) @ state.weight[-2]
    assert yc.reference_points(survey_year_fit, 2019).surplus == pytest.approx(state.catch[-2] + change)


def test_a_closure_leaves_the_biology_recent(imported):
    closed = imported.years[:, None] > 2012
    fleet = imported.fleets[0]._replace(fishing=np.where(closed, 0.0, imported.fishing_mortality))
    state = imported.replace(fleets=(fleet,))
    lighter = state.replace(weight=np.where(closed, 0.6, 1.0) * state.weight)
    for years in (None, (2018, 2020)):
        points = yc.reference_points(lighter, years)
        assert (points.years, points.selectivity_years) == ((2018, 2020), (2010, 2012))
        assert points.b_current == pytest.approx(0.6 * yc.reference_points(state).b_current)


@pytest.mark.parametrize("gap", [0.0, np.nan])
def test_a_weight_missing_throughout_the_window_comes_from_earlier_years(imported, gap):
    weight = imported.weight.copy()
    weight[-4:, -1] = gap
    state = imported.replace(weight=weight, fleets=(imported.fleets[0]._replace(catch_weight=weight),))
    points, whole = yc.reference_points(state), yc.reference_points(imported)
    assert (points.f_spr, points.f_0_1) == pytest.approx((whole.f_spr, whole.f_0_1))
    assert sum("at age 10, so the mean is that of the nearest years" in note for note in points.notes) == 2


@pytest.mark.parametrize("target", [{"f": 0.4}, {"catch": 60_000}])
def test_recruits_without_a_lag_follow_the_spawners_of_their_own_year(curve_fit, target):
    state = assessment_of(curve_fit)
    maturity = np.where(state.ages == 1, 0.0, state.maturity)
    state = state.replace(
        curve=state.curve._replace(lag=0), maturity=maturity, fishing_before_spawning=0 * maturity + 0.5
    )
    ahead = yc.forecast(state, 4, draws=0, **target)
    assert ahead.recruitment == pytest.approx(state.curve.recruits(ahead.ssb), rel=1e-12)


def test_each_choice_of_recruitment(plain_fit):
    recruits, usual = plain_fit.recruitment, yc.reference_points(plain_fit)
    points = yc.reference_points(plain_fit, recruitment="mean")
    assert points.b_spr == pytest.approx(0.4 * points.unfished_spawners_per_recruit * recruits.mean())
    assert any(f"b_spr is {points.b_spr:,.0f}" in note for note in usual.notes)
    ahead = yc.forecast(plain_fit, 80, f=points.f_spr, recruitment="mean", draws=400, parameter_uncertainty=False)
    assert (ahead.ssb[-1], ahead.draws["ssb"][:, -20:].mean()) == pytest.approx((points.b_spr,) * 2, rel=0.02)
    listed = yc.forecast(plain_fit, 3, recruitment=[100, 200], draws=0)
    assert listed.recruitment == pytest.approx([100, 200, usual.recruitment])
    drawn = yc.forecast(plain_fit, recruitment="resample", recruitment_years=(2001, 2003), parameter_uncertainty=False)
    assert np.unique(drawn.draws["recruitment"].round(3)) == pytest.approx(np.sort(recruits[10:13]))
    replaced = yc.forecast(plain_fit, 1, last_recruits=2 * recruits[-1], draws=0).numbers[0]
    assert replaced / yc.forecast(plain_fit, 1, draws=0).numbers[0] == pytest.approx([1, 2, *[1] * 8])


def test_a_reference_point_that_is_none_gets_a_warning(plain_fit):
    f_msy = yc.reference_points(plain_fit).f_msy
    for targets in ({"f": f_msy}, {"f": [None, f_msy, f_msy], "catch": [9000, None, None]}):
        with pytest.warns(UserWarning, match="f is None"):
            assert "f is None" in yc.forecast(plain_fit, 3, draws=0, **targets).notes[0]
    with pytest.warns(UserWarning, match="f is None"):
        yc.catch_options(plain_fit, f=f_msy, draws=0)
    with warnings.catch_warnings(action="error"):
        yc.forecast(plain_fit, 3, draws=0)
        yc.forecast(plain_fit, 3, f=None, catch=9000, draws=0)


def test_landings_and_discards_come_from_the_fleet(vpa_fit):
    stock, landed = vpa_fit.stock, np.linspace(0.2, 1, 10)
    weight = stock.fleets[0].weight
    fleet = stock.fleets[0].replace(landed_fraction=landed, landed_weight=1.1 * weight, discard_weight=0.5 * weight)
    fit = yc.VPA().fit(stock.replace(fleets=fleet))
    ahead, fishing = yc.forecast(fit, 1, years=2020, draws=0), fit.fishing_mortality[-1]
    caught = ahead.numbers[0] * np.exp(-0.1) * -np.expm1(-fishing) * weight[-1]
    assert (ahead.landings[0], ahead.discards[0]) == pytest.approx((1.1 * caught @ landed, 0.5 * caught @ (1 - landed)))
    assert ahead.catch == pytest.approx(ahead.landings + ahead.discards)
    assert ahead.fbar_landings[0] == pytest.approx((fishing * landed) @ assessment_of(fit).fbar_weights)
    assert "discards" in str(ahead)
    assert not yc.forecast(vpa_fit, draws=0).discards.any()


def test_process_noise_is_in_survival_and_in_f(imported):
    state = imported.replace(noise=ProcessNoise(np.full(10, 0.2), np.full((10, 10), 0.01)))
    ahead = yc.forecast(state, 4, draws=4000, recruitment_uncertainty=False)
    assert np.log(ahead.draws["numbers"][:, 0, 1:]).std(axis=0) == pytest.approx([0.2] * 9, rel=0.05)
    assert np.log(ahead.draws["fbar"]).std(axis=0) == pytest.approx(0.1 * np.sqrt([1, 2, 3, 4]), rel=0.05)
    assert yc.forecast(state, f=0.3, draws=9).draws["fbar"] == pytest.approx(np.full((9, 3), 0.3))
    quiet = yc.forecast(state, draws=2, recruitment_uncertainty=False, process_uncertainty=False)
    assert quiet.draws["ssb"][1] == pytest.approx(quiet.ssb)


def test_a_state_space_forecast_starts_with_the_uncertainty_of_the_fit(survey_year_fit):
    fit = yc.StateSpace().fit(survey_year_fit.stock)
    ahead = yc.forecast(fit, 2, first_year=2020, f=0.2, draws=3000)
    assert ahead.interval("ssb").se[0] == pytest.approx(fit.interval("ssb").se[-1], rel=0.08)
    assert any("process noise" in note for note in ahead.notes)
    assert any("resample the recruitments of 2011-2020" in note for note in ahead.notes)


@pytest.mark.parametrize("name", ["two_fleet_fit", "pulse_fit", "vpa_fit", "production_fit"])
def test_the_rule_and_a_target_of_spawning_biomass_are_met(name, request):
    fit = request.getfixturevalue(name)
    closed = yc.catch_options(fit, f=0, draws=0)
    trigger, most = 2 * closed.ssb[0], closed.next_ssb[0]
    rules = [yc.Rule(0.3, trigger), yc.Rule(0.3, limit=0.97 * most), yc.Rule(0.3, limit=2 * most)]
    table = yc.catch_options(fit, next_ssb=[0.9 * most, 2 * most], rule=rules, draws=0)
    assert table.next_ssb[[0, 1, 3, 4]] == pytest.approx([0.9 * most, most, 0.97 * most, most], rel=1e-11)
    assert table.fbar[2] == pytest.approx(0.3 * table.ssb[2] / trigger, rel=1e-11)
    assert (table.reached.tolist(), table.status) == ([True, False, True, True, True], "target_not_reached")
    assert "(not reached)" in str(table)


def test_replicates_get_the_catch_that_each_would_alone(two_fleet_fit):
    state, scales = assessment_of(two_fleet_fit), np.array([0.3, 1.0, 3.0])
    state, rule = state.replace(curve=None), yc.Rule(0.3, 1.5 * state.ssb[-1], 0.6 * state.ssb[-1])
    fleets = tuple(fleet._replace(fishing=np.tile(fleet.fishing, (3, 1, 1))) for fleet in state.fleets)
    many = state.replace(numbers=scales[:, None, None] * state.numbers, fleets=fleets)
    together = advised(many, rule, 2022, interim_catch=500 * scales).catch
    for scale, catch in zip(scales, together, strict=True):
        one = state.replace(numbers=scale * state.numbers)
        assert yc.catch_options(one, 2022, rule=rule, interim_catch=500 * scale, draws=0).catch[0] == catch


def test_one_year_of_fishing_stops_at_the_largest_f():
    numbers, selectivity, weights = np.full((2, 3), 100.0), np.array([0.5, 1, 1]), np.array([0, 0.5, 0.5])
    year = fish_one_year(numbers, 0.2, selectivity, 1.0, fbar_weights=weights, catch=[50, 500], largest_f=2)
    total = year.fishing + 0.2
    assert year.catch_numbers == pytest.approx(100 * year.fishing / total * -np.expm1(-total))
    assert (year.catch[0], year.fbar[1], year.short.tolist()) == (pytest.approx(50), pytest.approx(2), [False, True])
    assert year.survivors[:, 2] == pytest.approx(100 * np.exp(-total[:, 1:]).sum(axis=1))


def test_a_changed_assessment_works_out_its_results_anew(imported):
    before = imported.ssb
    np.testing.assert_allclose(imported.replace(numbers=2 * imported.numbers).ssb, 2 * before)
    assert imported.ssb is before
    with pytest.raises(AttributeError):
        imported.plus_group = False


def test_a_ratio_to_a_point_that_is_not_above_0_is_not_defined():
    found = ratio(np.arange(8.0).reshape(4, 2), np.array([2.0, 0.0, -1.0, np.nan]))
    np.testing.assert_array_equal(found, [[0, 0.5], *[[np.nan] * 2] * 3])
