"""Rules, limits, lags, errors and failures."""

import numpy as np
import pytest

import yearclass as yc
from tests.simulation.closed_loop.stocks import CALM, RULE, fitted, paths, run, stocks_seen
from yearclass.advice.from_fit import assessment_of


def test_the_tac_changes_within_its_limits_unless_the_stock_seems_below_the_trigger():
    rule = yc.Rule(0.5, 110_000)
    found = paths(yc.Procedure(rule, yc.Shortcut(0.3), (0.9, 1.1)), 50, years=12)
    change, low = found["tac"][:, 1:] / found["tac"][:, :-1], found["perceived_ssb"][:, 1:] < rule.trigger
    assert (change[~low].min(), change[~low].max()) == (pytest.approx(0.9), pytest.approx(1.1))
    assert change[low].min() < 0.7


def test_a_closed_fishery_can_open_again():
    found = paths(yc.Procedure(lambda now: 0 if now.year == 2022 else 9e3, tac_change=(0, 1.1)), 1, years=3)
    assert found["tac"][0, 1:].tolist() == [0, 9e3, 9e3] and found["fbar"][0, 1] == 0


def test_a_model_file_that_names_no_model_is_decided_once_and_named(tmp_path):
    (path := tmp_path / "model.toml").write_text("fbar_ages = [2, 4]\n")
    undecided, named = (
        run(yc.Procedure(RULE, model), 1, years=2) for model in (yc.read_model(path), yc.StateSpace(fbar_ages=(2, 4)))
    )
    assert undecided.descriptions == named.descriptions and undecided.notes == named.notes
    assert undecided.trajectories("tac", "it").tolist() == named.trajectories("tac", "it").tolist()


@pytest.mark.parametrize("name", ["bluefish", "haddock_georges_bank", "pollock"])
def test_an_asap_model_is_refitted_and_keeps_near_the_truth(shared_data, name):
    fit = yc.CatchAtAge().fit(yc.read(shared_data / "asap" / name))
    found = paths(yc.Rule(float(fit.fbar[-1])), 2, fit=fit, years=4, truth={"uncertainty": False})
    np.testing.assert_allclose(found["perceived_ssb"][:, 1:], found["ssb"][:, 1:], rtol=0.3)
    assert not np.nansum(found["failed"])


def test_the_tac_stays_between_assessments():
    found = paths(yc.Procedure(RULE, every=3), 2, years=7)
    assert (np.diff(found["tac"]) != 0).tolist() == [[True, False, False] * 2 + [True]] * 2
    assert np.isfinite(found["failed"]).sum() == 6


@pytest.mark.parametrize("assessment", ["refit", yc.Shortcut(0)])
def test_later_data_give_worse_advice(assessment):
    errors = []
    for lag in (0, 3):
        truth = {"uncertainty": False, "observation_error": 0}
        found = paths(yc.Procedure(RULE, assessment, data_lag=lag), 4, years=9, truth=truth)
        errors.append(np.abs(np.log(found["perceived_ssb"] / found["ssb"]))[:, 4:].mean())
    assert errors[1] > 2 * errors[0]


def test_implementation_error_has_its_bias_sd_and_autocorrelation():
    errors = {"implementation_bias": 1.1, "implementation_sd": 0.2, "implementation_autocorrelation": 0.5}
    found = paths(yc.Procedure(yc.Rule(0.2), "perfect", **errors), 200, years=20)
    logs = np.log(found["catch"] / found["tac"])[:, 1:]
    assert (logs.mean(), logs.std()) == pytest.approx((np.log(1.1), 0.2), abs=0.015)
    assert np.corrcoef(logs[:, 1:].ravel(), logs[:, :-1].ravel())[0, 1] == pytest.approx(0.5, abs=0.05)


def test_a_shortcut_can_be_sized_from_a_procedures_own_errors():
    given = yc.Shortcut(0.15, 0.7)
    found = run(yc.Procedure(yc.Rule(0.01), given), 200, years=20, truth=CALM, first_f=0).shortcut("it")
    assert found.sd == pytest.approx(0.15, rel=0.1) and found.autocorrelation == pytest.approx(0.7, abs=0.05)


def test_an_index_rule_is_its_formula():
    rule = yc.IndexRule("spring", trigger=1e4, multiplier=0.95)
    real = fitted().stock
    index = (real["spring"].at_age * real.weight[:, :8]).sum(axis=1)
    found = paths(yc.Procedure(rule), 1, years=1, first_tac=10_000)["tac"][0, 1]
    assert found == pytest.approx(9500 * index[-2:].mean() / index[-5:-2].mean() * index[-2:].mean() / 1e4)

    def by_hand(now):
        return 20 * (now.stock["spring"].at_age[-1] @ now.stock.weight[-1, :8])

    rate = yc.IndexRule("spring", recent=1, harvest_rate=20)
    np.testing.assert_allclose(paths(yc.Procedure(rate))["tac"], paths(yc.Procedure(by_hand))["tac"])


def test_a_users_rule_may_use_the_fit():
    def like_the_rule(now):
        return yc.catch_options(now.fit, now.year, rule=RULE, interim_catch=now.last_tac, draws=0).catch[0]

    np.testing.assert_allclose(paths(yc.Procedure(like_the_rule, "refit"), 1)["tac"], paths(RULE, 1)["tac"], rtol=1e-9)


@pytest.mark.parametrize("model", [yc.VPA(), yc.StateSpace(), yc.Production()], ids=lambda model: type(model).__name__)
def test_any_model_can_be_the_assessment(model):
    found = paths(yc.Procedure(yc.Rule(0.15), model), 1, years=3, truth=CALM)
    assert not found["failed"][0, 1:].any() and (np.abs(found["fbar"][0, 1:] - 0.17) < 0.1).all()


def test_a_failed_decision_keeps_the_last_tac_and_is_counted():
    def faulty(now):
        return {2023: lambda: 1 / 0, 2025: lambda: np.nan}.get(now.year, lambda: 10.0 * now.year)()

    results = run(yc.Procedure(faulty), 3, years=5)
    assert results.trajectories("tac", "it")[:, 1:].tolist() == [[20220, 20220, 20240, 20240, 20260]] * 3
    assert (results.summary()[0]["failed_fits"], results.summary()[0]["replicates"]) == (0.4, 3)
    assert results.problems()[0]["reason"].startswith("ZeroDivisionError") and "40.0%" in results.warnings[0]


def test_a_fit_that_fails_is_tried_again_from_its_default_start():
    starts = []

    class Fragile(yc.CatchAtAge, frozen=True):
        def fit(self, stock, start=None):
            starts.append(start is not None)
            fails = stock.years[-1] == 2022 or (start is not None and stock.years[-1] == 2021)
            model = yc.CatchAtAge(parameters={"spring.log_catchability": 800.0} if fails else {})
            return model.fit(stock)

    found = paths(yc.Procedure(RULE, Fragile()), 1, years=4)
    assert starts == [False, True, False, True, False, True]
    assert found["failed"][0, 1:].tolist() == [0, 0, 1, 0] and found["tac"][0, 3] == found["tac"][0, 2]


def test_a_tac_that_cannot_be_taken_caps_f_and_the_catch_taken_is_scored():
    results = run(yc.Procedure(lambda _: 1e7), years=5, truth={"largest_f": 1.5})
    (row,) = results.summary()
    assert (row["capped_f"], row["fbar"]) == (1, pytest.approx(1.5)) and row["catch"] < 2e5 and row["risk_2"] == 1


def test_a_collapsed_stock_is_still_assessed_and_scored():
    results = run(yc.Procedure(yc.Rule(4.0)), 1, years=15, truth={"largest_f": 5, "breakpoint": 3e5})
    assert results.summary()[-1]["risk_1"] == 1 and np.isfinite(results.trajectories("catch", "it")).all()


def test_the_forecasts_windows_move_on_with_the_years():
    stated = yc.ForecastSettings(years=(2018, 2020), recruitment_years=(1991, 2020))
    np.testing.assert_allclose(paths(RULE, 1, forecast=stated)["tac"], paths(RULE, 1)["tac"], rtol=1e-12)


def test_the_managers_biology_is_the_mean_of_the_window():
    stock = yc.example()
    stock = stock.replace(weight=stock.weight * np.linspace(1, 2, 30)[:, None])
    seen = []
    procedure = yc.Procedure(lambda now: seen.append(now.stock) or 1e4)
    yc.ClosedLoop(yc.CatchAtAge().fit(stock), {"it": procedure}, limit=50_000, years=3).run(1)
    np.testing.assert_allclose(seen[-1].weight[30:], [stock.weight[-5:].mean(axis=0)] * 2)
    assert len(stocks_seen(years=2)) == 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: yc.Procedure(0.3), "rule: give a Rule"),
        (lambda: yc.Procedure(RULE, "shortcutt"), "did you mean 'shortcut'"),
        (lambda: yc.Procedure(RULE, yc.VPA), "assessment: give"),
        (lambda: yc.Procedure(RULE, tac_change=(1.25, 0.8)), "tac_change"),
        (lambda: yc.Procedure(RULE, every=0), "every"),
        (lambda: yc.Procedure(yc.IndexRule("spring"), "refit"), "uses none"),
        (lambda: yc.Procedure(lambda _: 1.0, "perfect"), "a function gets data"),
        (lambda: yc.Procedure(RULE, "perfect", data_lag=1), "data_lag"),
        (lambda: yc.Procedure(RULE, control="f", tac_change=(0.8, 1.2)), "control"),
        (lambda: run(yc.Procedure(yc.IndexRule("sprang"))), r"procedures\.it\.rule\.survey: .*'spring'"),
        (lambda: run(yc.Procedure(yc.IndexRule("autumn", earlier=30))), "needs 32 complete years"),
        (lambda: run(yc.Procedure(RULE, survey_lags={"trawl": 2})), r"survey_lags: 'trawl' is not a fitted survey"),
        (lambda: run(yc.Procedure(RULE, yc.VPA(exclude="winter"))), r"procedures\.it\.assessment: .*winter"),
        (lambda: run(RULE, truth={"catchability_creep": {"fall": 0.1}}), r"operating_models\.base\.catchability_creep"),
        (lambda: run(RULE, truth={"biology_years": (2019, 2021)}), "biology_years: .* within 1991-2020"),
        (lambda: run(RULE, truth={"recruitment_years": (2019, 2020)}), "2 pairs"),
        (lambda: run(RULE, truth={"change_year": 2019}), "change_year"),
        (lambda: run(RULE, first_tac=1, first_f=1), "give one"),
        (lambda: run(RULE, periods=[(1, 7)]), "periods"),
        (lambda: run(RULE, search=yc.Search("other", [0.1])), r"search\.procedure"),
        (lambda: yc.ClosedLoop(fitted(), {"it": RULE}, limit=-1), "limit"),
        (lambda: yc.ClosedLoop(fitted(), [RULE], limit=50_000), "by name"),
        (lambda: yc.ClosedLoop(yc.example(), {"it": RULE}, limit=50_000), "not a Stock"),
        (lambda: yc.ClosedLoop(assessment_of(fitted()), {"it": RULE}, limit=50_000), "no data to assess"),
        (lambda: yc.ClosedLoop(yc.Production().fit(yc.example()), {"it": RULE}, limit=50_000), "has ages"),
    ],
)
def test_mistakes_are_refused_with_their_key(make, message):
    with pytest.raises(yc.InputError, match=message):
        make()


def test_the_ages_of_mean_f_apply_to_the_truth_and_the_assessment():
    fit, truth = fitted(), CALM | {"observation_error": 0}
    ratio = fit.fishing_mortality[-1, 1:3].mean() / fit.fbar[-1]
    usual, young = paths(yc.Rule(0.2), 1, truth=truth), paths(yc.Rule(0.2 * ratio), 1, truth=truth, fbar_ages=(2, 3))
    np.testing.assert_allclose(young["catch"], usual["catch"], rtol=0.01)
    np.testing.assert_allclose(young["fbar"], ratio * usual["fbar"], rtol=0.01)
