"""A forecast uses what the data say of its first years, and assumes only the rest."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import yearclass as yc
from tests.advice import by_hand, worlds
from tests.advice.by_hand import AGES, MAIN, MATURITY, POINTS, RECRUITS, SMALL, WEIGHT, YEARS, M
from yearclass.advice.assessment import stacks
from yearclass.advice.basis import basis_of
from yearclass.advice.from_fit import assessment_of
from yearclass.advice.rule import advised
from yearclass.advice.windows import window_mean

MODELS = [yc.StateSpace(), yc.CatchAtAge(), yc.VPA()]
each_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)


def thin_last_year(values, factor):
    table = np.tile(values, (len(YEARS), 1)).astype(float)
    table[-1] *= factor
    return table


def assumed(advice, quantity):
    return next(one for one in advice.assumptions if one.quantity == quantity)


@pytest.mark.parametrize("model", MODELS[:2], ids=["StateSpace", "CatchAtAge"])
def test_a_survey_year_has_one_spawning_biomass_in_the_fit_and_its_advice(model):
    biology = {"weight": thin_last_year(WEIGHT, 0.8), "maturity": thin_last_year(MATURITY, 0.9)}
    fit = model.fit(by_hand.stock(uncaught=1, mortality_before_spawning=0.3, **biology))
    advice = yc.advise(fit, POINTS)
    assert next(one.value for one in advice.status if one.quantity == "ssb") == pytest.approx(fit.ssb[-1], rel=1e-10)
    assert assumed(advice, "ssb").basis == "estimated"
    assert yc.forecast(fit, 1, first_year=2020, draws=0).ssb[0] == pytest.approx(fit.ssb[-1], rel=1e-10)


@each_model
def test_weights_a_year_past_all_other_data_are_used(model):
    def short(numbers, survey):
        return [survey.replace(at_age=np.where(YEARS[:, None] < 2020, survey.at_age, np.nan))]

    fit = model.fit(by_hand.stock(uncaught=1, survey=short, weight=thin_last_year(WEIGHT, 0.8)))
    ahead = yc.forecast(fit, 2, first_year=2020, draws=0)
    assert ahead.ssb == pytest.approx(ahead.numbers @ (WEIGHT * MATURITY) * [0.8, 1])


def test_a_year_keeps_its_own_natural_mortality_and_catch_weights_but_not_its_gaps():
    own = {"natural_mortality": np.full(6, 0.6), "catch_weight:main": np.r_[np.nan, 2 * WEIGHT[1:]]}
    state = by_hand.assessment(later={2021: own})
    ahead, start = yc.forecast(state, 2, f=0.3, recruitment=9000, draws=0), by_hand.next_numbers(state, 9000)
    weight = np.r_[WEIGHT[0], 2 * WEIGHT[1:]]
    assert ahead.catch[0] == pytest.approx(by_hand.caught(start, 0.3 * MAIN, natural=0.6) @ weight)
    assert ahead.numbers[1, 1:] == pytest.approx(by_hand.survivors(start, 0.3 * MAIN, 0.6)[1:])
    assert ahead.catch[1] == pytest.approx(by_hand.caught(ahead.numbers[1], 0.3 * MAIN) @ WEIGHT)


@pytest.mark.parametrize("model", MODELS[:2], ids=["StateSpace", "CatchAtAge"])
def test_recruits_that_no_data_have_seen_are_assumed_and_in_no_mean(model):
    fit = model.fit(by_hand.stock(recruits=np.r_[RECRUITS[:-2], 1.5e5, 1e4], uncaught=1, survey_from=2))
    state, advice = assessment_of(fit), yc.advise(fit, POINTS | {"forecast": {"recruitment_years": [2005, 2020]}})
    assert (state.last_seen_year, state.recruits_seen.sum()) == (2019, 19)
    recruits = assumed(advice, "recruitment")
    assert recruits.value == pytest.approx(np.exp(np.log(fit.recruitment[4:-1]).mean()))
    assert recruits.basis == "assumed: the geometric mean of 2005-2019"
    assert np.log(yc.forecast(fit, 1, first_year=2020).draws["recruitment"]).std() > 0.5
    assert yc.forecast(fit, first_year=2020, recruitment=[7e3, 8e3], draws=0).recruitment[:2].tolist() == [7e3, 8e3]


@pytest.mark.parametrize(("units", "ages", "unseen"), [("spawning_biomass", AGES, 1), ("numbers", AGES[:1], 0)])
def test_an_index_without_ages_sees_recruits_only_if_they_count_in_it(units, ages, unseen):
    def total(numbers, survey):
        index = numbers @ (WEIGHT * MATURITY) if unseen else numbers[:, 0]
        noisy = index * np.random.default_rng(2).lognormal(0, 0.1, len(YEARS))
        return [
            survey,
            yc.Survey("total", total=noisy, units=units, ages=ages, timing=0, plus_group=None if unseen else False),
        ]

    for model in MODELS[:2]:
        fit = model.fit(by_hand.stock(uncaught=1, survey_from=2, survey=total))
        assert assessment_of(fit).unseen_recruits == unseen


@pytest.mark.parametrize("model", MODELS[:2], ids=["StateSpace", "CatchAtAge"])
def test_a_survey_that_is_left_out_sees_no_recruits(model):
    def young(numbers, survey):
        return [survey, yc.Survey("young", at_age=numbers[:, :2] * RECRUITS[::-1, None] ** 0.2, ages=[1, 2], timing=0)]

    data = by_hand.stock(uncaught=1, survey_from=2, survey=young)
    assert [assessment_of(one.fit(data)).unseen_recruits for one in (model, model.replace(exclude=["young"]))] == [0, 1]


def test_older_cohorts_that_were_not_seen_are_assumed_too():
    state = by_hand.assessment(unseen_recruits=2)
    ahead, typical = yc.forecast(state, 1), np.exp(np.log(RECRUITS[:-2]).mean())
    survival = np.exp(-M - 0.3 * MAIN)
    assert ahead.numbers[0, :3] == pytest.approx(typical * np.cumprod([1, *survival[:2]]))
    assert ahead.numbers[0, 3:] == pytest.approx(by_hand.next_numbers(state, 0)[3:])
    spread = np.log(ahead.draws["numbers"][:, 0]).std(axis=0)
    assert (spread[:3] > 0.25).all() and spread[3:] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("model", MODELS[:2], ids=["StateSpace", "CatchAtAge"])
def test_a_fleet_that_has_stopped_stays_stopped(model):
    share = np.where(YEARS < 2020, 0.5, 0.0)
    fit = model.fit(by_hand.stock(shares={"gone": share, "main": 1 - share}))
    for target in ({}, {"f": 0.2}, {"catch": 3000}, {"years": (2015, 2017)}):
        ahead = yc.forecast(fit, 2, draws=20, **target)
        assert not ahead.draws["catch:gone"].any() and ahead.catch_by_fleet["main"].all()
    assert yc.forecast(fit, 1, draws=0).fbar[0] == pytest.approx(fit.fbar[-1], rel=1e-3)
    assert yc.forecast(fit, 1, selectivity_years=(2015, 2017), draws=0).catch_by_fleet["gone"][0] > 0


@pytest.mark.parametrize("dynamics", ["baranov", "pope", "harvest_rate"])
def test_mohns_rho_corrects_the_status_and_keeps_the_catch(dynamics):
    state = by_hand.assessment(dynamics=dynamics)
    advice = yc.advise(state, POINTS | {"forecast": {"mohn_rho": 0.4}})
    f = next(one.value for one in advice.status if one.quantity == "fbar")
    assert f == pytest.approx(advice.deterministic.f_current) and f == pytest.approx(assumed(advice, "fbar").value)
    share = {"baranov": lambda f: f / (f + M) * -np.expm1(-f - M)}.get(dynamics, lambda f: -np.expm1(-f))
    assert share(f) / 1.4 == pytest.approx(share(state.fbar[-1]))
    corrected = np.r_[RECRUITS[:-1], RECRUITS[-1] / 1.4]
    assert assumed(advice, "recruitment").value == pytest.approx(np.exp(np.log(corrected).mean()))


def test_mohns_rho_corrects_a_survey_year_and_the_parents_of_future_recruits(survey_year_fit, curve_fit):
    plan = {"limit": 6e4, "reference_points": {"trigger": 9e4, "f_msy": 0.2}}
    plain, fixed = (yc.advise(survey_year_fit, plan | {"forecast": {"mohn_rho": rho}}) for rho in (0.0, 0.3))
    for quantity in ("ssb", "recruitment"):
        assert assumed(fixed, quantity).value == pytest.approx(assumed(plain, quantity).value / 1.3)
    assert fixed.status[0].value > 1.3 * plain.status[0].value
    recruits = yc.forecast(curve_fit, 1, mohn_rho=0.3, draws=0).recruitment[0]
    assert recruits == pytest.approx(assessment_of(curve_fit).curve.recruits(curve_fit.ssb[-1] / 1.3))


def test_the_rho_of_a_fits_own_peels(plain_fit, imported):
    plan = {"limit": 6e4, "reference_points": {"trigger": 9e4, "f_msy": 0.2}}
    peeled = yc.advise(plain_fit, plan | {"forecast": {"mohn_rho": "retrospective"}})
    rho = yc.retrospective(plain_fit).rho["ssb"]
    assert peeled.plan.forecast.mohn_rho == rho != 0
    assert peeled.catch == yc.advise(plain_fit, plan | {"forecast": {"mohn_rho": rho}}).catch
    with pytest.raises(yc.InputError, match="only a fit can be peeled"):
        yc.advise(imported, plan | {"forecast": {"mohn_rho": "retrospective"}})


@each_model
def test_advice_carries_the_failed_checks_of_its_fit_once(model):
    data = by_hand.stock()
    catch = data.fleets[0].at_age
    fit = model.fit(data.replace(fleets=data.fleets[0].replace(at_age=catch / catch.sum(axis=1, keepdims=True))))
    failures, plan = yc.checks(fit).failures, {"reference_points": {"f_msy": 0.2}, "scenarios": {"draws": 0}}
    assert failures and yc.advise(fit, plan).warnings[: len(failures)] == failures
    assert yc.advise(fit, plan, warnings=failures).warnings == yc.advise(fit, plan).warnings


def test_effort_is_forecast_whatever_the_catch_rate_is_called(effort_stock, production_fit):
    fleet = effort_stock.fleets[0]
    table = yc.read({"year": effort_stock.years, "catch": fleet.total, "effort": fleet.effort})
    named = effort_stock.replace(surveys=yc.Survey("rate", total=fleet.total / fleet.effort, units="biomass"))
    right = yc.forecast(production_fit, 1, effort=50, draws=0).catch
    for stock in (table, named):
        assert yc.forecast(yc.Production().fit(stock), 1, effort=50, draws=0).catch == pytest.approx(right, rel=1e-4)


@pytest.mark.parametrize("name", ["plain_fit", "curve_fit", "production_fit", "imported"])
def test_every_result_pickles_prints_and_tabulates(request, name):
    source = request.getfixturevalue(name)
    advice = yc.advise(source, {"reference_points": {"f_msy": 0.2}, "scenarios": {"draws": 20}})
    for result in (advice, advice.assessment, yc.forecast(source, draws=20), yc.catch_options(source, draws=20)):
        copy = pickle.loads(pickle.dumps(result))
        assert str(copy) == str(result) and copy.as_dict() == result.as_dict()
        assert copy.to_frame().equals(result.to_frame())
    again = yc.forecast(pickle.loads(pickle.dumps(advice)).assessment, draws=20)
    assert again.draws["ssb"] == pytest.approx(yc.forecast(source, draws=20).draws["ssb"])


def test_an_assessment_copies_and_checks_its_tables():
    state, numbers = by_hand.assessment(), np.ones((20, 6))
    own = state.replace(numbers=numbers, maturity=[0, 0.5, 1.0002, 1, 1, 1], years=range(2001, 2021))
    numbers *= 2
    assert (own.numbers == 1).all() and own.maturity.max() == 1 and not own.weight.flags.writeable
    for changes, message in (
        ({"numbers": -numbers}, "numbers, year 2001, age 1: -2 is not"),
        ({"maturity": 100 * MATURITY}, "maturity, year 2001, age 2: 30 is not from 0 to 1"),
        ({"weight": WEIGHT[1:]}, r"weight must have the shape \(20, 6\)"),
        ({"fleets": (yc.FleetHistory("a", np.inf),)}, "fleet 'a', fishing, year 2001"),
        ({"fbar_ages": (3, 9)}, "within 1-6"),
        ({"last_catch_year": 2030}, "at most"),
        ({"years": YEARS[::-1]}, "rise by 1"),
        ({"weigth": 1}, "weight"),
    ):
        with pytest.raises(yc.InputError, match=message):
            state.replace(**changes)


def test_a_stack_gives_each_member_the_advice_that_it_gets_alone(curve_fit, production_fit, pulse_fit):
    drifting = np.outer(np.linspace(0.3, 0.2, 20), MAIN) + np.outer(np.linspace(0, 0.2, 20), SMALL)
    closed = [drifting * (YEARS[:, None] <= last) for last in (2020, 2019, 2015)]
    states = [by_hand.assessment((yc.FleetHistory("main", fishing),)) for fishing in closed]
    states += [assessment_of(fit) for fit in (curve_fit, production_fit, pulse_fit) * 2]
    found = list(stacks(states))
    assert [positions for positions, _ in found] == [[0, 1, 2], [3, 6], [4, 7], [5, 8]]
    for positions, stack in found:
        rule, year = yc.Rule(0.2, 2 * float(stack.ssb[0, -1])), stack.last_catch_year + 2
        alone = [advised(states[position], rule, year).catch[0] for position in positions]
        assert advised(stack, rule, year).catch.tolist() == alone and min(alone) > 0


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    arrays(float, (2, 7, 3), elements=st.sampled_from([np.nan, np.nan, 0.0, 0.5, 2.0, 3.0])),
    st.integers(0, 5),
    st.booleans(),
)
def test_the_mean_over_a_window_with_gaps(table, start, weights):
    def mean(column):
        for part in (column[start : start + 2], column[:start][::-1], column[start + 2 :]):
            if known := [value for value in part if value > 0 or (value == 0 and not weights)]:
                return np.mean(known[:2])
        return np.nan

    found = window_mean(table, slice(start, start + 2), weights=weights)
    assert found == pytest.approx(np.apply_along_axis(mean, 1, table), nan_ok=True)


def test_mohns_rho_raises_catchability_with_f(two_fleet_fit):
    effort = {name: values[-1] for name, values in worlds.EFFORT.items()}
    by_effort, as_before = (yc.forecast(two_fleet_fit, 1, mohn_rho=0.4, draws=0, effort=one) for one in (effort, None))
    assert by_effort.fbar == pytest.approx(as_before.fbar, rel=0.01) and by_effort.fbar > 1.4 * two_fleet_fit.fbar[-1]


def test_fishing_before_spawning_changes_the_fits_spawning_biomass_only_if_the_plan_sets_it():
    fit = yc.StateSpace().fit(by_hand.stock(uncaught=1, fishing_before_spawning=0.4))
    plan = {"limit": 3000, "reference_points": {"trigger": 60_000, "f_msy": 0.25}, "rule_year": "intermediate"}
    usual, heavy = (yc.advise(fit, plan | {"intermediate": given}) for given in ({}, {"f": 0.8}))
    assert usual.status[1].value == assumed(usual, "ssb").value == pytest.approx(fit.ssb[-1], rel=1e-12)
    assert usual.scenarios[0].fbar == pytest.approx(0.25 * fit.ssb[-1] / 60_000)
    assert heavy.status[1].value < 0.9 * fit.ssb[-1] and assumed(heavy, "ssb").basis == "forecast"


def test_recruits_are_seen_in_numbers_that_are_fitted_as_a_composition():
    for uncaught in (0, 1):
        fit = yc.CatchAtAge(composition={"main": yc.Multinomial()}).fit(by_hand.stock(uncaught=uncaught, survey_from=2))
        assert assessment_of(fit).unseen_recruits == uncaught


@pytest.mark.parametrize("years", [None, (2002, 2019)])
def test_draws_read_only_the_last_years_of_a_state_space_fit_and_keep_its_uncertainty(years):
    state = assessment_of(yc.StateSpace().fit(by_hand.stock()))
    settings = yc.ForecastSettings(recruitment_years=years)
    few, every = basis_of(state, settings).nearby(), state.nearby()
    assert few[0].cases < 0.7 * every[0].cases
    for name in ("survivors", "selectivity", "past_recruits"):
        found, right = (errors.standard_errors(basis_of(cases, settings)[name]) for cases, errors in (few, every))
        assert found == pytest.approx(right, rel=1e-4, abs=1e-7)


def test_a_stock_takes_a_share_just_above_1_as_rounding():
    assert by_hand.stock(maturity=1.0002 * MATURITY).maturity.max() == 1
    with pytest.raises(yc.InputError, match="is a proportion above 1"):
        by_hand.stock(maturity=1.2 * MATURITY)


@pytest.mark.parametrize("dynamics", ["baranov", "harvest_rate"])
def test_a_fleet_that_has_stopped_is_not_in_the_long_run(dynamics):
    main, gone = yc.FleetHistory("main", 0.3 * MAIN), yc.FleetHistory("gone", np.outer(YEARS < 2020, 0.4 * SMALL))
    both = by_hand.assessment((gone, main), dynamics=dynamics)
    curves = yc.fit_stock_recruit(both, bootstrap=20)

    def landings(state, **settings):
        return yc.stochastic_equilibrium(state, curves, f=[0.1, 0.2], horizon=60, **settings).landings

    alone = landings(both.replace(fleets=(main,)))
    assert landings(both) == pytest.approx(alone)
    assert (landings(both, selectivity_years=(2015, 2019)) < 0.9 * alone).all()
    advice = yc.advise(both, {"limit": 3000, "equilibrium": {"bootstrap": 100}})
    assert "Fleets that have stopped take no catch: gone." in advice.equilibrium.notes


def test_a_table_that_is_replaced_loses_its_later_rows():
    state = by_hand.assessment(later={2021: {"weight": 0.5 * WEIGHT, "maturity": np.ones(6)}})
    ahead = yc.forecast(state.replace(weight=1000 * state.weight), 1, draws=0)
    assert ahead.ssb[0] == pytest.approx(ahead.numbers[0] @ (1000 * WEIGHT))


def test_the_status_by_year_has_the_plain_mean_f_of_the_points():
    state = by_hand.assessment((yc.FleetHistory("small", 0.5 * SMALL),), weighted_fbar=True)
    points = yc.reference_points(state)
    assert points.by_year["f_over_fspr"][-1] == pytest.approx(points.f_over_fspr)
    assert any("plain mean" in note for note in points.notes)
