"""What is known or already set reaches the true stock and its manager, and a verdict says no more than was shown."""

import json
import pickle
from itertools import product

import numpy as np
import pytest

import yearclass as yc
from tests.simulation.closed_loop.stocks import CALM, EXACT, RULE, fitted, paths, run, two_fleets, with_survey_year
from yearclass.advice.from_fit import assessment_of

STOCK = yc.example()  # 1991-2020
WITHOUT_ERROR = yc.Shortcut(0)


def planned(tmp_path, text, fit=None):
    (path := tmp_path / "plan.toml").write_text(f"limit = 60000\n{text}\n[evaluation]\nyears = 4\n")
    return yc.read_evaluation(path).loop(fit or fitted())


@pytest.mark.parametrize("kind", [yc.StateSpace, yc.CatchAtAge])
def test_recruits_that_no_data_have_seen_are_drawn_as_future_ones_are(kind):
    stock = with_survey_year(STOCK)
    stock = stock.set_year(2020, {"spring": np.r_[np.nan, stock["spring"].at_age[-1, 1:]]})
    stock = stock.set_year(2019, {one.name: np.where(one.ages == 1, 8, 1) * one.at_age[-2] for one in stock.series})
    fit = kind().fit(stock)
    results = run(yc.Procedure(RULE, WITHOUT_ERROR), 1, fit=fit, truth=CALM)
    typical = np.exp(np.log(fit.recruitment[1:-1]).mean())
    np.testing.assert_allclose(results.trajectories("recruitment", "it"), typical)
    assert "No data have seen the recruits of 2020" in " ".join(results.notes)


def test_an_unseen_year_class_of_the_past_is_drawn_too():
    state = assessment_of(fitted()).replace(unseen_recruits=1)
    numbers = state.numbers.copy()
    numbers[-1, 0] *= 50
    ssb = [paths(yc.Procedure(RULE, WITHOUT_ERROR), fit=one)["ssb"] for one in (state, state.replace(numbers=numbers))]
    np.testing.assert_allclose(*ssb)


@pytest.mark.parametrize("assessment", [WITHOUT_ERROR, "refit"])
def test_a_stopped_fleet_stays_stopped(assessment):
    fit, seen = yc.CatchAtAge().fit(two_fleets(STOCK).set_year(2020, {"seine": np.zeros(10)})), []
    results = run(yc.Procedure(lambda now: seen.append(now.stock) or 4e4), 1, fit=fit)
    assert not seen[-1]["seine"].at_age[-6:].any() and "stopped take no catch: seine" in " ".join(results.notes)
    found = paths(yc.Procedure(yc.Rule(0.2), assessment), 1, fit=fit, years=3, truth=EXACT)
    np.testing.assert_allclose(found["fbar"][0, 1:], 0.2, rtol=0.03)


@pytest.mark.parametrize("kind", [yc.StateSpace, yc.VPA])
def test_the_intermediate_year_keeps_its_own_biology(kind):
    stock = with_survey_year(STOCK)
    usual, light = (kind().fit(stock.set_year(2020, weight=factor * stock.weight[-1])) for factor in (1, 0.7))
    found = [paths(yc.Procedure(RULE, WITHOUT_ERROR), 1, fit=fit, truth=CALM, first_f=0.3) for fit in (usual, light)]
    np.testing.assert_allclose(found[1]["ssb"][0, :2] / found[0]["ssb"][0, :2], [0.7, 1], rtol=1e-3)


@pytest.mark.parametrize("kind", ["plain", "age_zero"])
def test_a_rule_can_read_the_intermediate_year(kind):
    rule = yc.Rule(0.6, 200_000, rule_year="intermediate")
    found = paths(yc.Procedure(rule, "perfect"), 5, kind=kind)
    np.testing.assert_allclose(found["fbar"][:, 1:], rule.at(found["ssb"][:, :-1]), rtol=1e-6)
    found = paths(yc.Procedure(rule, WITHOUT_ERROR, control="f"), 1, kind=kind, truth=CALM)
    np.testing.assert_allclose(found["fbar"][:, 1:], rule.at(found["ssb"][:, :-1]), rtol=0.02)


@pytest.mark.parametrize("control", ["catch", "f"])
@pytest.mark.parametrize(("tacs", "lag"), [([80_000], 0), ([80_000, 20_000], 0), ([80_000], 1)])
def test_the_manager_knows_every_tac_that_is_set(control, tacs, lag):
    procedure = yc.Procedure(RULE, WITHOUT_ERROR, data_lag=lag, control=control)
    found = paths(procedure, 1, years=3, truth=CALM, first_tac=tacs)
    np.testing.assert_allclose(found["catch"][0, : len(tacs)], tacs)
    np.testing.assert_allclose(found["perceived_ssb"][0, len(tacs) :], found["ssb"][0, len(tacs) :], rtol=0.01)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("last_tac = 50000", [50_000]),
        ("last_tac = 50000\nyear = 2022", [50_000]),
        ("last_tac = 50000\nyear = 2023", [None, 50_000]),
        ("year = 2023\nintermediate.catch = [60000, 30000]", [60_000, 30_000]),
        ("last_tac = 50000\nyear = 2021", [None]),
    ],
)
def test_a_plan_sets_the_tacs_up_to_its_year_of_advice(tmp_path, text, expected):
    loop = planned(tmp_path, text + '\nprocedures.it = { assessment = "shortcut", rule = { f = 0.3 } }')
    usual, results = yc.forecast(fitted(), 1, draws=0).catch[0], loop.run(1)
    np.testing.assert_allclose(
        results.trajectories("tac", "it")[0, : len(expected)], [one or usual for one in expected]
    )
    assert np.isnan(results.trajectories("failed", "it")).sum() == len(expected)


def test_deviation_years_move_on_with_the_data():
    curves = [yc.BevertonHolt(steepness=0.8, sd=0.5, deviation_years=years) for years in (None, (1991, 2020))]
    tacs = [paths(RULE, 1, fit=yc.CatchAtAge(recruitment=curve).fit(STOCK), years=4)["tac"] for curve in curves]
    np.testing.assert_allclose(*tacs, rtol=1e-4)


def test_biology_that_the_forecast_is_given_for_a_year_lapses_with_that_year():
    stated = yc.ForecastSettings(future={"stock_weight": {2022: 0.5 * STOCK.weight[-1]}})
    found = paths(yc.Procedure(yc.Rule(0.3), WITHOUT_ERROR), 1, years=4, truth=CALM, forecast=stated)
    np.testing.assert_allclose(found["perceived_ssb"][0, 1:] / found["ssb"][0, 1:], [0.5, 1, 1, 1], rtol=0.02)


def test_a_model_with_a_covariate_can_be_refitted():
    fit = yc.CatchAtAge(catchability={"spring": yc.Covariate(np.sin(np.arange(30)))}).fit(STOCK)
    assert not paths(RULE, 1, fit=fit, years=3)["failed"][0, 1:].any()


@pytest.mark.parametrize("model", [yc.StateSpace(), yc.VPA(), yc.CatchAtAge(fbar_ages=(6, 9))])
def test_every_assessment_has_the_ages_of_mean_f_of_the_true_stock(model):
    fit, ages = yc.CatchAtAge(fbar_ages=(2, 4)).fit(STOCK.replace(fbar_ages=None)), []
    run(yc.Procedure(lambda now: ages.append(now.fit.fbar_ages) or 4e4, model), 1, fit=fit, years=2)
    assert ages == [(2, 4)] * 2


@pytest.mark.parametrize(
    ("kind", "model"),
    [("pulse", "refit"), *product(["plain", "two_fleets"], ["refit", yc.StateSpace(), yc.VPA()])],
)
def test_a_year_that_the_rule_closed_is_a_closure_in_the_next_assessment(kind, model):
    first, fits = fitted(kind).last_catch_year + 2, []

    def closing(now):
        fits.append(now.fit)
        return 0 if now.year < first + 3 else 20_000

    found = paths(yc.Procedure(closing, model), 1, kind=kind, years=6, truth=CALM)
    assert not found["failed"][0, 1:].any() and found["catch"][0, -1] == pytest.approx(20_000)
    for fit in fits[2:]:
        assert not fit.fbar[(fit.years >= first) & (fit.years < first + 3)].any()
    assert fits[4].ssb[-1] == pytest.approx(found["ssb"][0, 3], rel=0.25)


def test_a_procedure_that_fails_to_decide_is_not_precautionary():
    def fails_early(now):
        return 1e4 if now.year > 2023 else np.nan

    procedures = {"early": yc.Procedure(fails_early), "sound": yc.Procedure(lambda _: 1e4)}
    results = yc.ClosedLoop(fitted(), procedures, limit=10_000, years=7, first_tac=1e4).run(2)
    assert [(row["risk_3"], row["precautionary"]) for row in results.summary()] == [(0, False)] * 2 + [(0, True)] * 2
    assert [one.precautionary for one in results.verdicts()] == [False, True]
    assert "early is not precautionary" in str(results) and "decisions failed" in results.verdicts()[0].reason


def test_a_procedure_that_never_met_an_operating_model_is_not_precautionary(tmp_path):
    pytest.importorskip("pyarrow")
    light, truths = yc.Procedure(yc.Rule(0.1), "shortcut"), {"base": yc.Truth(), "other": yc.Truth(resample=False)}
    for name, some in (("first", truths), ("second", {"base": truths["base"]})):
        results = yc.ClosedLoop(fitted(), {name: light}, limit=30_000, years=3, operating_models=some).run(3, tmp_path)
    first, second = results.verdicts()
    assert first.precautionary and not second.precautionary and "not run under other" in second.reason
    assert str(pickle.loads(pickle.dumps(results))) == str(results)
    assert json.loads(json.dumps(results.as_dict(), allow_nan=False))["verdicts"][1]["procedure"] == "second"


def test_settings_take_numpys_numbers():
    procedure = yc.Procedure(RULE, tac_change=(np.float32(0.5), np.int64(2)), survey_lags={"spring": np.int8(1)})
    loop = yc.ClosedLoop(
        fitted(),
        {"it": procedure},
        limit=fitted().ssb.min(),
        years=np.int64(3),
        first_tac=np.array([4e4, 3e4]),
        periods=[np.array([1, 3])],
    )
    assert procedure.tac_change == (0.5, 2) and pickle.loads(pickle.dumps(loop)).first_tac == 4e4


@pytest.mark.parametrize(
    ("make", "key"),
    [
        (lambda: yc.ClosedLoop(fitted(), {"it": RULE}, limit=60), "limit"),
        (lambda: run(yc.Rule(0.3, 1e8)), r"procedures\.it: rule\.trigger"),
        (lambda: run(yc.Rule(points=[(60, 0), (100, 0.3)])), r"rule\.points"),
        (lambda: run(RULE, first_tac=40), "first_tac"),
        (lambda: run(RULE, truth={"breakpoint": 70}), "breakpoint"),
        (lambda: run(RULE, search=yc.Search("it", [0.2], [1e5, 120])), r"search\.trigger"),
        (lambda: run(yc.Procedure(yc.IndexRule("spring", trigger=1e9))), r"rule\.trigger"),
        (lambda: run(yc.Procedure(yc.IndexRule("spring", harvest_rate=1e-4))), r"rule\.harvest_rate"),
    ],
)
def test_amounts_in_other_units_are_refused_with_the_stocks_range(make, key):
    with pytest.raises(yc.InputError, match=f"{key}.* has ranged from"):
        make()


@pytest.mark.parametrize("settings", [{"discard_survival": 0.5}, {"mohn_rho": "retrospective"}])
def test_what_the_true_stock_would_not_do_is_refused(settings):
    with pytest.raises(yc.InputError, match=rf"forecast\.{next(iter(settings))}"):
        run(RULE, forecast=yc.ForecastSettings(**settings))


def test_the_rule_of_a_management_plan_gives_the_same_catch_in_advice_and_in_a_loop(tmp_path):
    rule = "[rule]\npoints = [[60000, 0.05], [90000, 0.2]]\ntac_change = [0.9, 1.1]"
    points = "reference_points = { f_msy = 0.3, trigger = 90000 }"
    for tac in (30_000, 60_000):
        loop = planned(
            tmp_path, f'rule_year = "intermediate"\nlast_tac = {tac}\nintermediate.catch = {tac}\n{points}\n{rule}'
        )
        advice = yc.advise(fitted(), yc.read_plan(tmp_path / "plan.toml"))
        assert loop.run(1).trajectories("tac", "plan")[0, 1] == pytest.approx(advice.catch, rel=1e-6)
        assert loop.procedures["plan"].rule.rule_year == "intermediate"


def test_quota_is_banked_and_borrowed_in_turn_and_the_manager_knows_it():
    procedure = yc.Procedure(yc.Rule(0.3), WITHOUT_ERROR, banking=0.1, borrowing=0.2)
    found = paths(procedure, 1, years=5, truth=CALM)
    tac, moved = found["tac"][0, 1:], np.array([0.1, -0.2, 0.1, -0.2, 0.1]) * found["tac"][0, 1:]
    np.testing.assert_allclose(found["catch"][0, 1:], tac - moved + np.r_[0, moved[:-1]])
    np.testing.assert_allclose(found["perceived_ssb"][0, 1:], found["ssb"][0, 1:], rtol=0.01)


def test_nothing_is_borrowed_below_the_trigger_and_a_debt_outlasts_a_closure():
    found = paths(yc.Procedure(yc.Rule(0.3, 900_000), WITHOUT_ERROR, borrowing=0.1), 1, truth=CALM)
    np.testing.assert_allclose(found["catch"], found["tac"])
    closing = yc.Procedure(lambda now: 0 if now.year == 2023 else 10_000, borrowing=0.1)
    np.testing.assert_allclose(paths(closing, 1, years=4)["catch"][0, 1:], [11_000, 0, 10_000, 10_000])


def test_a_loop_holds_the_chosen_structure_or_chooses_again_and_says_which():
    fit, models = yc.assess(STOCK.replace(surveys=STOCK["spring"]), peels=0).fit, {}

    def record(name):
        return lambda now: models.setdefault(name, []).append(now.fit) or 4e4

    procedures = {name: yc.Procedure(record(name), name) for name in ("refit", "assess")}
    results = yc.ClosedLoop(fit, procedures, limit=60_000, years=2).run(1)
    words = results.descriptions["procedures"]
    assert "is held" in words["refit"] and "chosen again" in words["assess"] and not results.problems()
    assert all(one.model == fit.model for one in models["refit"])
    assert [one.years[-1] for one in models["assess"] if one.alternatives] == [2020, 2021]
