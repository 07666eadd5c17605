"""A state-space fit as an ordinary Fit: its tables, intervals, simulations and residuals, and all that takes it."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import yearclass as yc

RICH = yc.StateSpace(
    recruitment=yc.BevertonHolt(),
    survival=yc.Survival(sd=0.1),
    errors={"trawl": yc.AgeCorrelated(), "spring": yc.Correlated(age_correlation=0.4, year_correlation=0.5)},
    catchability={"autumn": yc.RandomWalk(sd=0.1)},
)


@pytest.fixture(scope="module")
def fit(stock):
    return yc.StateSpace().fit(stock)


@pytest.fixture(scope="module")
def rich(stock):
    return RICH.fit(stock)


def test_a_table_is_the_same_whichever_was_asked_for_first(stock):
    forwards, backwards = (yc.StateSpace().fit(stock).solution for _ in range(2))
    names = tuple(forwards.tables)
    together, found = forwards.fitter.tables_at(names, forwards.point), [backwards.tables[name] for name in names[::-1]]
    for name, table in zip(names[::-1], found, strict=True):
        assert table is backwards.tables[name] and not table.flags.writeable
        np.testing.assert_array_equal(table, forwards.tables[name])
        np.testing.assert_allclose(table, together[name], rtol=1e-13)
    assert "harvest_rate" not in forwards.tables and forwards.tables.get("harvest_rate") is None


def test_the_tables_agree_with_one_another(rich, stock):
    numbers, fishing, tables = rich.numbers, rich.fishing_mortality, rich.solution.tables
    total = fishing + rich.natural_mortality
    np.testing.assert_allclose(rich.ssb, (numbers * stock.weight * stock.maturity).sum(axis=1))
    np.testing.assert_allclose(rich.fbar, fishing[:, 3:7].mean(axis=1))
    np.testing.assert_allclose(tables["fishing:trawl"][:, None] * rich.selectivity["trawl"], fishing)
    np.testing.assert_allclose(rich.series["trawl.at_age"].predicted, -numbers * fishing / total * np.expm1(-total))
    seen = rich.catchability["autumn"][:, None] * rich.selectivity["autumn"] * numbers * np.exp(-0.8 * total)
    np.testing.assert_allclose(rich.series["autumn.at_age"].predicted, seen[:, :5])
    assert tables["next_numbers"].sum() == pytest.approx((numbers * np.exp(-total))[-1].sum())
    assert rich.objective == pytest.approx(-rich.marginal_log_likelihood)


def test_without_process_noise_it_predicts_as_the_separable_model_does(stock):
    separable = yc.CatchAtAge(selectivity=dict.fromkeys(("spring", "autumn"), yc.AtAge())).fit(stock)
    model = yc.StateSpace(
        fishing=yc.FishingWalk(ages=range(1, 11)), selectivity=dict.fromkeys(("spring", "autumn"), yc.AtAge())
    )
    fitter = model.problem(stock).fitter
    values = fitter.starting_values()
    for survey in stock.surveys:
        for name in separable.estimates:
            if name.startswith((f"{survey.name}.log_catchability", f"{survey.name}.log_selectivity")):
                values[fitter.parameters.position[name]] = separable.estimates[name]
    states = {"log_n": np.log(separable.numbers), "log_f:trawl": np.log(separable.fishing_mortality)}
    solution = fitter.at(fitter.tables.joined(values, states))
    for name, fitted in separable.series.items():
        np.testing.assert_allclose(solution.series[name].predicted, fitted.predicted, rtol=1e-10)
    np.testing.assert_allclose(solution.kernel_tables["process:innovations"][1:, 1:], 0, atol=1e-10)


@pytest.mark.parametrize("name", ["ssb", "abundance", "fishing:trawl", "catchability:autumn", "selectivity:spring"])
def test_intervals_agree_with_draws(rich, name):
    interval = rich.interval(name)
    shrunk = 1e-3 * np.random.default_rng(0).normal(size=(1500, rich.solution.uncertainty.root.shape[1]))
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(
            1e3 * rich.solution.drawn(shrunk)[name].std(axis=0), interval.se, rtol=0.1, atol=1e-9
        )


def test_simulated_errors_and_steps_have_the_models_covariance(rich):
    simulated = rich.solution.simulator(process=True).run(0, range(150))
    errors, steps = [], []
    for position, point in enumerate(simulated.truth.points):
        solution = RICH.problem(simulated.stock(position)).fitter.at(point)
        errors.append(np.concatenate([one.residuals[~np.isnan(one.observed)] for one in solution.series.values()]))
        steps.append(solution.kernel_tables["process:innovations"][1:, 1:] / 0.1)
    for table in np.array(errors), np.array(steps).reshape(150, -1):
        assert table.std() == pytest.approx(1, abs=0.02)
        for lag in (1, 8):
            assert np.mean(table[:, lag:] * table[:, :-lag]) == pytest.approx(0, abs=0.02)
    change = np.diff(np.log(simulated.truth["fishing_mortality"]), axis=1).reshape(-1, 10)
    np.testing.assert_allclose(np.cov(change.T), rich.solution.tables["fishing_covariance"], rtol=0.15)


def test_a_replicate_depends_on_its_number_alone(rich):
    together = rich.solution.simulator(process=True).run(3, [4, 5])
    assert together.stock(1) == rich.simulate(3, 5, process=True) != rich.simulate(3, 5)


def test_residuals_are_standard_normal_under_the_model(stock):
    truth = yc.StateSpace(survival=yc.Survival(sd=0.15)).fit(stock)
    fits = [truth.model.fit(truth.simulate(replicate=number, process=True)) for number in range(3)]
    for function in (yc.one_step_ahead, yc.process_residuals):
        found = np.concatenate([table[2:].ravel() for one in fits for table in function(one).values()])
        assert (np.nanmean(found), np.nanstd(found)) == pytest.approx((0, 1), abs=0.1)


def test_process_residuals_stay_standard_where_an_sd_has_vanished(fit):
    assert fit.status.at_bounds == ("survival.log_sd",)
    assert np.nanstd(yc.process_residuals(fit)["numbers"]) == pytest.approx(1, abs=0.2)


def test_missing_biology_leaves_a_gap_and_a_note(stock):
    weight = stock.weight.copy()
    weight[3, 5] = np.nan
    fit = yc.StateSpace().fit(stock.replace(weight=weight))
    assert np.flatnonzero(np.isnan(fit.interval("ssb").se)).tolist() == [3]
    assert "Missing biology leaves no spawning biomass in 1994." in fit.notes


def test_a_first_year_without_a_catch_is_fitted_with_a_note(stock):
    catch = stock["trawl"].at_age.copy()
    catch[0] = np.nan
    fit = yc.StateSpace().fit(stock.replace(fleets=stock["trawl"].replace(at_age=catch)))
    assert fit.converged
    assert any("ages 9-10 in 1991 are never observed" in note for note in fit.notes)


@pytest.mark.parametrize("name", ["trawl", "spring"])
def test_a_plus_group_at_an_earlier_age_is_predicted_by_the_sum(fit, stock, name):
    table, early = stock[name].at_age.copy(), (stock.years > 1992) & (stock.years < 1999)
    table[early, 6], table[early, 7:] = table[early, 6:].sum(axis=1), np.nan
    series = stock[name].replace(at_age=table, plus_age=np.where(early, 7, np.nan))
    changes = {"fleets": series} if name == "trawl" else {"surveys": [series, stock["autumn"]]}
    pooled = yc.StateSpace().fit(stock.replace(**changes))
    fitted, alive = pooled.series[f"{name}.at_age"], pooled.numbers * np.exp(-0.25 * (pooled.fishing_mortality + 0.2))
    each = pooled.solution.tables["catch:trawl"]
    if name == "spring":
        each = alive * (pooled.catchability[name] * pooled.selectivity[name][:, 6])[:, None]
    np.testing.assert_allclose(fitted.predicted[:, 6], np.where(early, each[:, 6:].sum(axis=1), each[:, 6]))
    np.testing.assert_allclose(fitted.observed, table)
    np.testing.assert_allclose(pooled.ssb, fit.ssb, rtol=0.1)
    assert np.array_equal(np.isnan(yc.one_step_ahead(pooled)[f"{name}.at_age"][2:]), np.isnan(table[2:]))
    again = pooled.model.fit(drawn := pooled.simulate())
    np.testing.assert_allclose(again.series[f"{name}.at_age"].observed, drawn[name].at_age)


def test_a_year_of_zeros_is_a_closure_unless_it_is_said_to_be_missing(stock):
    catch = np.where(stock.years[:, None] == 1995, 0.0, stock["trawl"].at_age)
    stock = stock.replace(fleets=stock["trawl"].replace(at_age=catch))
    gap, closed = yc.StateSpace(zero_catch="missing").fit(stock), yc.StateSpace().fit(stock)
    assert gap.fbar[4] > 0.1 and any("zero_catch" in note for note in gap.notes)
    assert closed.converged and closed.fbar[4] == 0 == closed.interval("fbar").se[4]


def test_two_fleets_each_have_their_own_fishing(stock):
    catch, weight = stock["trawl"].at_age, stock["trawl"].weight
    share = np.clip(np.linspace(-0.1, 0.6, 16), 0, 1)[:, None] * np.random.default_rng(0).uniform(0.7, 1, catch.shape)
    fleets = [
        yc.Fleet("old", at_age=catch * (1 - share), weight=weight),
        yc.Fleet("new", at_age=catch * share, weight=weight),
    ]
    fit = yc.StateSpace(fishing={"new": yc.FishingWalk(correlation=0.5)}).fit(stock.replace(fleets=fleets))
    tables = fit.solution.tables
    assert fit.converged
    np.testing.assert_allclose(tables["pressure:old"] + tables["pressure:new"], fit.fishing_mortality)
    assert not tables["pressure:new"][:3].any()
    assert (tables["pressure:new"] / fit.fishing_mortality)[-1].mean() == pytest.approx(share[-1].mean(), abs=0.07)


def test_totals_and_shares_fit_as_the_numbers_at_age_do(fit, stock):
    catch, weight, index = stock["trawl"].at_age, stock["trawl"].weight, stock["spring"]
    fleet = yc.Fleet("trawl", total=(catch * weight).sum(axis=1), composition=7 * catch, weight=weight, cv=0.1)
    survey = index.replace(at_age=None, total=index.at_age.sum(axis=1), composition=index.at_age)
    other = yc.StateSpace().fit(stock.replace(fleets=fleet, surveys=[survey, stock["autumn"]]))
    np.testing.assert_allclose(other.ssb, fit.ssb, rtol=1e-4)


def test_the_units_of_the_data_do_not_matter(fit, stock):
    fleet, survey = stock["trawl"], stock["spring"]
    surveys = [survey.replace(at_age=survey.at_age * 1e-7), stock["autumn"]]
    other = yc.StateSpace().fit(stock.replace(fleets=fleet.replace(at_age=fleet.at_age * 1e6), surveys=surveys))
    np.testing.assert_allclose(other.ssb, fit.ssb * 1e6, rtol=1e-3)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_catches_whose_cubes_are_out_of_range_give_the_same_f(fit, stock, scale):
    fleet = stock["trawl"]
    other = yc.StateSpace().fit(stock.replace(fleets=fleet.replace(at_age=fleet.at_age * scale)))
    np.testing.assert_allclose(other.fbar, fit.fbar, rtol=1e-3)


def test_no_result_depends_on_earlier_fits_or_on_threads(fit):
    stocks = [fit.simulate(replicate=number) for number in range(4)]
    first = yc.StateSpace(seed=123).fit(stocks[-1])
    with ThreadPoolExecutor(2) as threads:
        found = list(threads.map(fit.model.fit, stocks))
    np.testing.assert_array_equal(found[-1].solution.point, first.solution.point)


def test_a_warm_start_reaches_the_same_fit_sooner(stock):
    model, longer = yc.StateSpace(survival=yc.Survival(sd=0.1)), yc.example().until(2007)
    cold, warm = model.fit(longer), model.fit(longer, start=model.fit(stock))
    np.testing.assert_allclose(warm.ssb, cold.ssb, rtol=1e-3)
    assert warm.status.evaluations <= cold.status.evaluations


def test_a_saved_or_pickled_fit_keeps_its_numbers(rich, tmp_path):
    yc.save(rich, tmp_path / "fit.yearclass")
    for again in (yc.load(tmp_path / "fit.yearclass"), pickle.loads(pickle.dumps(rich))):
        assert again.model == rich.model
        np.testing.assert_array_equal(again.ssb, rich.ssb)
        np.testing.assert_allclose(again.interval("ssb").se, rich.interval("ssb").se, rtol=1e-6)
