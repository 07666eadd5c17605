"""Operating models do what their settings say."""

import numpy as np
import pytest

import yearclass as yc
from tests.simulation.closed_loop.stocks import CALM, EXACT, fitted, paths, run, stocks_seen
from yearclass.advice.from_fit import assessment_of

UNFISHED = yc.Procedure(yc.Rule(0.0), "perfect")


def last_stock(truth=(), **settings):
    return stocks_seen(truth=EXACT | dict(truth), **settings)[0, 2027]


def test_replicates_start_from_the_fits_uncertainty():
    fit = fitted("state_space")
    found = paths(UNFISHED, 400, kind="state_space", years=1)
    for name in ("ssb", "recruitment"):
        logs = np.log(found[name][:, 0] / getattr(fit, name)[-1])
        assert logs.std() == pytest.approx(fit.solution.log_standard_errors(name)[-1], rel=0.12)
        assert abs(logs.mean()) < 0.25 * logs.std()


@pytest.mark.parametrize("name", ["survival.log_sd", "spring.log_sd", "spring.log_catchability.random_walk.log_sd"])
def test_an_sd_near_zero_is_not_drawn_as_a_huge_one(name):
    """With a standard error of 17 at -6, the variance itself has one of 34 exp(-12), and so the SD stays under 0.05."""
    parameters = yc.StateSpace(catchability={"spring": yc.RandomWalk()}).problem(yc.example()).fitter.parameters
    values, moves = np.zeros(len(parameters.names)), np.zeros((3, len(parameters.names)))
    position, catchability = parameters.position[name], parameters.position["spring.log_catchability[1]"]
    values[position], moves[:, [position, catchability]] = -2, np.array([[-0.3], [0.4], [3 * 17]])
    moved = parameters.moved(values, moves)
    assert moved[:2, position].tolist() == [-2.3, -1.6] and 1 < np.exp(moved[2, position] + 2) < 0.05 / np.exp(-6)
    assert moved[1, catchability] == 0.4 and moved[2, catchability] > 10


@pytest.mark.parametrize("deviations", ["resampled", "normal"])
def test_recruits_vary_as_the_residuals_did(deviations):
    truth = CALM | {"recruitment_deviations": deviations, "recruitment_autocorrelation": 0.6}
    logs = np.log(paths(UNFISHED, 300, years=30, truth=truth)["recruitment"][:, 10:])
    past = np.log(fitted().recruitment[1:])
    assert (logs.mean(), logs.std()) == (pytest.approx(past.mean(), abs=0.04), pytest.approx(past.std(), rel=0.06))
    assert np.corrcoef(logs[:, 1:].ravel(), logs[:, :-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.04)


def test_recruits_on_either_side_of_a_gap_are_not_neighbours():
    state = assessment_of(fitted()).replace(origin=None)
    rows = np.arange(len(state.years))
    numbers, weight = state.numbers.copy(), state.weight.copy()
    numbers[:, 0] = state.recruitment.mean() * np.exp(0.3 * (-1) ** (rows // 3))
    weight[rows[:-6][rows[:-6] % 3 == 2]] = np.nan  # so the first recruits of each run of three have no parents
    last = int(state.years[3 * ((len(rows) - 6) // 3) + 2])
    settings = CALM | {"recruitment_deviations": "normal", "recruitment_years": (int(state.years[0]), last)}
    truths = {"estimate": yc.Truth(**settings), "stated": yc.Truth(**settings, recruitment_autocorrelation=0.95)}
    source = state.replace(numbers=numbers, weight=weight)
    results = yc.ClosedLoop(source, {"it": UNFISHED}, limit=60_000, years=6, operating_models=truths).run(4, workers=1)
    estimate, stated = (results.trajectories("recruitment", "it", name) for name in truths)
    assert np.isfinite(stated).all()
    np.testing.assert_allclose(estimate, stated)
    assert sum(f"without recruits or parents: {state.years[3]}," in note for note in results.notes) == 1


@pytest.mark.parametrize(("kind", "lag"), [("plain", 1), ("age_zero", 0)])
def test_recruits_follow_the_spawners_of_their_year_of_birth(kind, lag):
    truth = CALM | {"recruitment": "ricker"}
    found = paths(yc.Procedure(yc.Rule(0.6), "shortcut"), 1, kind=kind, truth=truth)
    expected = yc.fit_stock_recruit(fitted(kind), "ricker", bootstrap=0).predict(found["ssb"][0, : 7 - lag])
    np.testing.assert_allclose(found["recruitment"][0, lag:], expected, rtol=1e-8)


def test_each_year_takes_the_biology_of_one_past_year():
    state = assessment_of(fitted())
    heavier = state.weight * np.linspace(1, 2, len(state.years))[:, None]
    ratios = []
    for resample in (True, False):
        truth = yc.Truth(**CALM | {"resample": resample, "biology_years": (2019, 2020)})
        source = state.replace(weight=heavier)
        loop = yc.ClosedLoop(source, {"it": UNFISHED}, limit=50_000, operating_models=truth, first_f=0)
        ratios.append(loop.run(5).trajectories("ssb", "it"))
    factors = np.linspace(1, 2, len(state.years))[-2:]
    np.testing.assert_allclose(np.unique((ratios[0] / ratios[1]).round(9)), factors / factors.mean())


def test_survival_noise_is_the_fits_own_or_as_given():
    def spread(noise, kind):
        return np.log(paths(UNFISHED, 50, kind=kind, truth=CALM | {"survival_noise": noise})["ssb"][:, -1]).std()

    assert spread("fitted", "plain") < 1e-12 < spread("fitted", "state_space")
    assert spread(0.2, "plain") == pytest.approx(2 * spread(0.1, "plain"), rel=0.1)


def test_past_data_stay_and_a_value_once_drawn_never_changes():
    seen = stocks_seen(kind="state_space")
    real, early, late = fitted("state_space").stock, seen[0, 2023], seen[0, 2026]
    assert seen[0, 2021] == real.replace(notes=()) and late.until(2019) == real.until(2019)
    assert late["spring"].at_age[29].tolist() == real["spring"].at_age[29].tolist()
    for name, last in (("trawl", 2021), ("spring", 2022), ("autumn", 2021)):
        known = np.isfinite(early[name].at_age).all(axis=1)
        assert early.years[known][-1] == last
        np.testing.assert_array_equal(late[name].at_age[: len(known)][known], early[name].at_age[known])


def test_lags_hold_back_data_without_changing_them():
    prompt, late = (stocks_seen(procedure=lags)[0, 2027] for lags in ({"survey_lags": {"spring": 0}}, {"data_lag": 2}))
    assert (prompt.years[-1], late.years[-1]) == (2026, 2023) and np.isnan(prompt["trawl"].at_age[-1]).all()
    assert prompt.until(2023) == late


def test_an_ended_survey_stays_ended_and_a_periodic_one_keeps_its_pace():
    stock = yc.example()
    spring, autumn = stock["spring"].at_age.copy(), stock["autumn"].at_age.copy()
    spring[-6:], autumn[stock.years % 3 != 0] = np.nan, np.nan
    stock = stock.set_years(1991, {"spring": spring, "autumn": autumn})
    seen = []
    procedure = yc.Procedure(lambda situation: seen.append(situation.stock) or 30_000)
    results = yc.ClosedLoop(yc.CatchAtAge().fit(stock), {"it": procedure}, limit=50_000, years=10).run(1)
    years = {one.name: seen[-1].years[np.isfinite(one.at_age[:, 0])] for one in seen[-1].surveys}
    assert years["spring"][-1] == 2014 and years["autumn"][-4:].tolist() == [2019, 2022, 2025, 2028]
    assert "'spring' has ended" in " ".join(results.notes)


def test_catchability_creeps_and_follows_abundance():
    plain = last_stock()
    creeping = last_stock({"catchability_creep": {"spring": 0.05}})
    np.testing.assert_allclose(
        creeping["spring"].at_age[-5:, 2] / plain["spring"].at_age[-5:, 2], 1.05 ** np.arange(1, 6)
    )
    assert creeping["autumn"] == plain["autumn"]
    fitted_last = fitted().series["spring.at_age"].predicted[-1].sum()
    stable = last_stock({"catchability_exponent": -0.4})["spring"].at_age[-5:].sum(axis=1)
    np.testing.assert_allclose(stable / fitted_last, (plain["spring"].at_age[-5:].sum(axis=1) / fitted_last) ** 0.6)


@pytest.mark.parametrize("changes", [{}, {"survey_correlation": 0.8, "survey_autocorrelation": 0.5}])
def test_survey_errors_have_the_fits_variance_and_the_stated_correlations(changes):
    exact = stocks_seen(years=25, truth=EXACT)[0, 2046]["spring"].at_age[30:]
    seen = stocks_seen(60, years=25, truth=CALM | changes)
    errors = np.log([seen[replicate, 2046]["spring"].at_age[30:] / exact for replicate in range(60)])
    series = fitted().series["spring.at_age"]
    variance = series.sd[-1, 0] ** 2 + series.year_variance
    assert errors.var() == pytest.approx(variance, rel=0.12)
    across_ages = changes.get("survey_correlation", series.year_variance / variance)
    assert np.corrcoef(errors[..., 1].ravel(), errors[..., 5].ravel())[0, 1] == pytest.approx(across_ages, abs=0.07)
    across_years = np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1]
    assert across_years == pytest.approx(changes.get("survey_autocorrelation", 0), abs=0.07)


def test_compositions_are_samples_of_the_stated_size_and_effort_follows_f():
    settings = {"kind": "effort", "tac": 300_000, "years": 3}
    exact, seen = stocks_seen(truth=EXACT, **settings)[0, 19], stocks_seen(150, truth=CALM, **settings)
    shares, expected = (
        np.array([seen[one, 19]["fishery"].composition[-1] for one in range(150)]),
        exact["fishery"].composition[-1],
    )
    np.testing.assert_allclose(100 * shares, (100 * shares).round(), atol=1e-9)
    assert (((shares - expected) ** 2 / expected).sum(axis=1) * 100).mean() == pytest.approx(7, rel=0.15)
    creeping = stocks_seen(truth=EXACT | {"catchability_creep": {"fishery": 0.1}}, **settings)[0, 19]
    np.testing.assert_allclose(exact["fishery"].effort[-2:] / creeping["fishery"].effort[-2:], [1.1, 1.21])


def test_the_manager_sees_neither_unreported_catch_nor_a_change_in_m():
    truth = {"unreported_catch": 0.25, "natural_mortality_factor": 1.5, "change_year": 2023}
    stock = last_stock(truth)
    np.testing.assert_allclose((stock["trawl"].at_age * stock["trawl"].weight).sum(axis=1)[-4:], 40_000)
    np.testing.assert_allclose(stock.natural_mortality, 0.2)
    found = paths(yc.Procedure(lambda _: 40_000), 1, truth=EXACT | truth)
    np.testing.assert_allclose(found["catch"][0, 1:], [40_000] + [50_000] * 5)
    plain, changed = (paths(UNFISHED, 1, truth=CALM | one)["ssb"][0] for one in ({}, truth))
    assert changed[2] == plain[2] and changed[3] / plain[3] == pytest.approx(np.exp(-0.1), rel=0.002)


def test_recruitment_changes_by_its_factor():
    plain, poor = (
        paths(UNFISHED, truth={"recruitment": "mean", "recruitment_factor": x})["recruitment"] for x in (1, 0.5)
    )
    np.testing.assert_allclose(poor / plain, np.tile([1] + [0.5] * 6, (4, 1)))


def test_a_fit_that_hardly_knows_its_recruits_gets_a_warning():
    unseen = {one.name: np.where(one.ages == 1, np.nan, one.at_age[-1]) for one in yc.example().surveys}
    model = yc.CatchAtAge(recruitment=yc.WhiteNoise(sd=3.0), errors={"trawl": yc.Lognormal(age_breaks=[2])})
    vague = model.replace(parameters={"trawl.log_sd[1]": 1.0}).fit(yc.example().set_year(2020, unseen))
    results = yc.ClosedLoop(vague, {"it": UNFISHED}, limit=50_000, years=1).run(1)
    assert "numbers at age 1 in 2020" in results.warnings[0]
    assert "numbers at age" not in " ".join(run(UNFISHED).warnings)
