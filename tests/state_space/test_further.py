"""Modelled biology, the shapes of errors, summed catches, spawning components and tags, in all that takes a fit."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import yearclass as yc
from yearclass.advice.from_fit import assessment_of
from yearclass.inference import heavy_tails
from yearclass.inference.state_space.residuals import process_steps
from yearclass.models.years import moved
from yearclass.simulation.batch import fit_batch

APART = np.abs(np.subtract.outer(range(8), range(8)))
COMPONENTS = [["north early", "north late"], ["south"], ["west"]]


@cache
def world():
    """The example with noisy biology and gaps, and the numbers of a fit to it."""
    stock, random = yc.example().until(2006), np.random.default_rng(0)
    spring = stock["spring"].at_age.copy()
    spring[5, 2] = spring[8, -1] = np.nan
    logits = 1.2 * (stock.ages - 4) + 0.06 * np.arange(16)[:, None] + random.normal(0, 0.2, (16, 10))
    stock = stock.replace(
        maturity=1 / (1 + np.exp(-logits)),
        natural_mortality=0.2 * np.exp(0.02 * np.arange(16)[:, None] + random.normal(0, 0.05, (16, 10))),
        surveys=[stock["spring"].replace(at_age=spring), stock["autumn"]],
    )
    return stock, yc.StateSpace(zeros="omit").fit(stock)


def with_sum(until=1996):
    stock, random = world()[0], np.random.default_rng(1)
    trawl, early = stock["trawl"], (stock.years < until)[:, None]
    fleets = [
        trawl.replace(name=name, at_age=np.where(stock.years[:, None] < 1996, np.nan, trawl.at_age * share))
        for name, share in (
            ("north", random.lognormal(-0.5, 0.2, (16, 10))),
            ("south", random.lognormal(-1, 0.3, (16, 10))),
        )
    ]
    both = yc.Survey("both", at_age=np.where(early, trawl.at_age, np.nan), units="summed_catch")
    walk = yc.FishingWalk(ages=[1, 2, 3, [4, 5, 6, 7, 8, 9, 10]], correlation=0.8)
    model = yc.StateSpace(zeros="omit", fishing=walk, summed_fleets={"both": ["north", "south"]})
    return model, stock.replace(fleets=fleets, surveys=[*stock.surveys, both])


def with_components():
    (stock, fit), random = world(), np.random.default_rng(2)
    shares = np.exp(random.normal(0, 0.3, (16, 3)).cumsum(axis=0))
    shares = np.where(stock.years[:, None] > 1993, shares / shares.sum(axis=1, keepdims=True), np.nan)
    seen = {
        "north early": 0.7 * shares[:, 0],
        "north late": 0.3 * shares[:, 0],
        "south": shares[:, 1],
        "west": shares[:, 2],
    }
    surveys = [
        yc.Survey(
            name, total=own * fit.ssb * random.lognormal(-5, 0.1, 16), units="spawning_component", at_spawning=True
        )
        for name, own in seen.items()
    ]
    return yc.StateSpace(zeros="omit", spawning_components=COMPONENTS), stock.replace(
        surveys=[*stock.surveys, *surveys]
    )


def tags():
    """With a survival of 0.5, and twice the variance of a Poisson count."""
    (stock, fit), (rows, ages, later) = world(), np.mgrid[:13, 2:6, 1:4].reshape(3, -1)
    scanned = 20 * fit.numbers[rows, ages]
    return yc.Tags(
        release_years=stock.years[rows],
        ages=stock.ages[ages],
        recapture_years=stock.years[rows] + later,
        released=np.full(len(rows), 1000),
        scanned=scanned,
        recaptured=np.random.default_rng(3).negative_binomial(10, 0.5, len(rows)),
    )


SETTINGS = {
    "biology": lambda: {"maturity": yc.MaturityProcess(), "natural_mortality": yc.MortalityProcess()},
    "separable": lambda: {"fishing": yc.FishingWalk(separable=True)},
    "tails": lambda: {"heavy_tails": yc.HeavyTails(errors={"spring": 0.3}, fishing=0.1, recruitment=0.2, survival=0.1)},
    "given": lambda: {
        "observation_correlations": {"spring": yc.ObservationCorrelations([0.7**APART, (-0.3) ** APART] * 8, 1991)}
    },
    "ratios": lambda: {"log_ratios": ["spring"], "errors": {"spring": yc.AgeCorrelated()}},
    "tags": lambda: {"tags": tags()},
}
OPTIONS = [*SETTINGS, "sum", "components"]


@cache
def fitted(option):
    if option in SETTINGS:
        return yc.StateSpace(zeros="omit", **SETTINGS[option]()).fit(world()[0])
    model, stock = with_sum() if option == "sum" else with_components()
    return model.fit(stock)


def drawn_errors(fit, name, count=2000):
    """Log observed - log predicted, [replicates, years, ages]."""
    drawn = fit.solution.simulator().run(0, range(count)).data[name, "at_age"]
    return np.log(drawn / fit.series[f"{name}.at_age"].predicted)


@pytest.mark.parametrize("option", OPTIONS)
def test_a_fit_is_saved_peeled_and_has_residuals(option, tmp_path):
    fit = fitted(option)
    assert fit.converged and yc.retrospective(fit, 1).peels[0].converged
    yc.save(fit, tmp_path / "saved.fit")
    again = yc.load(tmp_path / "saved.fit")
    assert again.model == fit.model
    assert_allclose(again.interval("ssb").se, fit.interval("ssb").se, rtol=1e-4)
    residuals = yc.one_step_ahead(fit)
    pooled = np.concatenate([residuals[name][2:].ravel() for name in fit.series])
    assert np.nanstd(pooled) == pytest.approx(1, abs=0.15)
    assert np.isfinite(pooled).sum() >= sum(np.isfinite(one.residuals[2:]).sum() for one in fit.series.values())


@pytest.mark.parametrize("option", OPTIONS)
def test_a_closed_loop_refits_the_model(option):
    fit = fitted(option)
    rule = yc.Rule(f=0.3, trigger=float(fit.ssb.min()))
    loop = yc.ClosedLoop(fit, {"full": rule}, operating_models=yc.Truth(uncertainty=False), limit=1e4, years=2)
    assert not loop.run(1, workers=1).problems()


@pytest.mark.parametrize("option", ["separable", "tails", "components"])
def test_simulated_states_have_the_noise_that_the_model_expects(option):
    fit = fitted(option)
    points = fit.solution.simulator(process=True).run(0, range(60)).truth.points
    tables, steps = fit.fitter.tables, []
    if option == "components":
        walks = np.diff(tables.split(points)[1]["spawning_shares"][:, 3:], axis=1).reshape(-1, 2)
        assert_allclose(
            walks.std(axis=0),
            np.exp([fit.estimates[f"spawning_components.log_sd[{name}]"] for name in ("south", "west")]),
            rtol=0.1,
        )
        return
    for point in points:
        solution = fit.fitter.restore(fit.solution.search_result, point)
        found = process_steps(fit.fitter.structure, solution.values, solution.kernel_tables)
        steps += [one.residuals[1:].ravel() for one in found.values()]
    assert stats.kstest(np.concatenate(steps), "norm").statistic < 0.012


def test_given_correlations_that_never_change_are_those_of_correlated_errors():
    stock, plain = world()
    usual = plain.model.replace(errors={"spring": yc.Correlated(year_variance=0, age_correlation=0.6)}).fit(stock)
    given = {"spring": yc.ObservationCorrelations([0.6**APART] * 16, 1991)}
    for changes in ({}, {"heavy_tails": yc.HeavyTails(errors={"spring": 1e-12})}):
        fit = plain.model.replace(observation_correlations=given, **changes).fit(stock)
        assert fit.marginal_log_likelihood == pytest.approx(usual.marginal_log_likelihood, abs=1e-5)
        assert fit.components["spring.at_age"] == pytest.approx(usual.components["spring.at_age"], abs=1e-2)
        assert_allclose(*(yc.one_step_ahead(one)["spring.at_age"] for one in (fit, usual)), atol=1e-3)


def test_errors_are_drawn_with_each_years_correlations():
    errors = drawn_errors(fitted("given"), "spring")
    assert_allclose(np.corrcoef(errors[:, 10].T), 0.7**APART, atol=0.08)
    assert_allclose(np.corrcoef(errors[:, 11].T), (-0.3) ** APART, atol=0.08)


def test_later_years_get_the_mean_of_the_last_correlations():
    fit = fitted("given")
    later = moved(fit.model, fit.stock, 2008)[0].observation_correlations["spring"].values
    assert_allclose(later[-2:], [(2 * 0.7**APART + 3 * (-0.3) ** APART) / 5] * 2)


def test_heavy_tails_are_drawn_from_the_mixture():
    fit = fitted("tails")
    errors = (drawn_errors(fit, "spring") / fit.series["spring.at_age"].sd)[:, -3:].ravel()
    assert stats.kstest(errors, lambda z: 0.7 * stats.norm.cdf(z) + 0.3 * stats.t.cdf(z, 3)).statistic < 0.007
    normals = np.linspace(-6, 6, 101)
    assert_allclose(heavy_tails.normal_scores(heavy_tails.from_normals(normals, 0.3), 0.3), normals, atol=1e-5)


def test_a_forecast_has_the_heavy_tails():
    state = assessment_of(fitted("tails"))
    normal = state.replace(noise=state.noise._replace(survival_tails=0.0, fishing_tails=0.0))
    heavy, light = (np.log(yc.forecast(one, f=0.3, draws=500).draws["ssb"][:, -1]).std() for one in (state, normal))
    assert heavy > light


def test_log_ratios_and_their_total_are_drawn_apart():
    fit = fitted("ratios")
    errors, predicted = drawn_errors(fit, "spring")[:, -1], fit.series["spring.at_age"].predicted[-1]
    total, ratios = np.log(np.exp(errors) @ predicted / predicted.sum()), errors[:, :-1] - errors[:, -1:]
    assert total.std() == pytest.approx(np.exp(fit.estimates["spring.total.log_sd"]), rel=0.05)
    assert_allclose(ratios.std(axis=0), np.exp(fit.estimates["spring.log_sd"]), rtol=0.06)
    neighbours = 0.5 ** np.exp(fit.estimates["spring.log_distance"])
    assert_allclose(np.corrcoef(np.column_stack([ratios[:, :2], total]).T)[0], [1, neighbours, 0], atol=0.07)


def test_as_in_sam_a_series_takes_the_total_sd_of_an_earlier_one_that_has_not_begun():
    stock = world()[0]
    late = stock["spring"].replace(at_age=np.where(stock.years[:, None] < 1995, np.nan, stock["spring"].at_age))
    stock = stock.replace(surveys=[late, stock["spring"].replace(name="early")])
    sds = {"spring.total.log_sd": np.log(0.1), "early.total.log_sd": np.log(0.4)}
    model = yc.StateSpace(zeros="omit", screen=False, log_ratios=["spring", "early"], parameters=sds)
    own, sams = (model.replace(log_ratio_totals=rule).fit(stock) for rule in ("own", "sam"))
    assert_allclose(own.series["early.at_age"].sd[:8, -1], 0.4)
    assert_allclose(sams.series["early.at_age"].sd[:8, -1], [0.1] * 4 + [0.4] * 4)
    assert abs(sams.objective - own.objective) > 0.1


def test_a_summed_catch_has_the_errors_of_its_fleets():
    fit = fitted("sum")
    catches = np.array([fit.solution.tables[f"catch:{name}"][2] for name in ("north", "south")])
    sds = np.exp([[fit.estimates[f"{name}.log_sd"]] for name in ("north", "south")])
    assert_allclose(fit.series["both.at_age"].predicted[2], catches.sum(axis=0))
    assert_allclose(
        drawn_errors(fit, "both")[:, 2].std(axis=0), np.hypot(*(sds * catches / catches.sum(axis=0))), rtol=0.06
    )


def test_a_summed_catch_cannot_go_on_in_a_closed_loop():
    model, stock = with_sum(until=2010)
    fit, rule = model.fit(stock), yc.Rule(f=0.3, trigger=50_000)
    with pytest.raises(yc.InputError, match="summed catch 'both' cannot go on"):
        yc.ClosedLoop(fit, {"full": yc.Procedure(rule)}, limit=40_000, years=2).run(1)


def test_the_shares_of_components_and_periods_are_found():
    fit = fitted("components")
    shares = np.array([fit.solution.tables[f"spawning_share:{group[0]}"] for group in COMPONENTS])
    assert np.isnan(shares[:, :3]).all()
    assert_allclose(shares[:, 3:].sum(axis=0), 1)
    assert fit.estimates["north late.log_period_ratio"] == pytest.approx(np.log(3 / 7), abs=0.1)
    left_out = yc.leave_out(fit).refits
    assert left_out["north late"].converged and "has no survey that is fitted" in left_out["west"].problem


@pytest.mark.parametrize("model", [yc.StateSpace(), yc.CatchAtAge(), yc.VPA()], ids=repr)
def test_a_model_that_does_not_name_such_series_leaves_them_out(model):
    stock = with_components()[1]
    stock = stock.replace(surveys=[*stock.surveys, with_sum()[1]["both"]])
    fitter = model.problem(stock).fitter
    assert {seen.series for seen in fitter.observations} <= {"trawl", "spring", "autumn"}
    assert any("summed_fleets" in note for note in fitter.notes)


def test_tags_give_their_survival_and_are_peeled_by_the_year_of_recapture():
    fit = fitted("tags")
    assert fit.estimates["tags.logit_survival"] == pytest.approx(0, abs=0.2)
    assert fit.estimates["tags.logit_precision"] == pytest.approx(0, abs=0.5)
    assert fit.solution.tables["recaptures"].sum() == pytest.approx(sum(fit.model.tags.recaptured), rel=0.03)
    assert max(yc.retrospective(fit, 2).peels[1].fit.model.tags.recapture_years) == 2004
    with pytest.raises(yc.InputError, match="only 'tags' fits 'tags'"):
        yc.compare({"tags": fit, "none": world()[1]})


def test_recaptures_are_drawn_about_the_simulated_numbers():
    fit = fitted("tags")
    given, simulated = fit.model.tags, fit.solution.simulator(process=True).run(0, range(50))
    numbers = simulated.truth["numbers"][:, np.array(given.release_years) - 1991, np.array(given.ages) - 1]
    survival, excess = expit(fit.estimates["tags.logit_survival"]), np.exp(-fit.estimates["tags.logit_precision"])
    means = survival * np.array(given.scanned) / numbers
    scaled = (np.array([one.recaptured for one in simulated.tags]) - means) / np.sqrt(means * (1 + excess))
    assert (scaled.mean(), scaled.std()) == pytest.approx((0, 1), abs=0.05)
    assert yc.OperatingModel.from_fit(fit, process=True).simulate(replicate=3).tags.ages == given.ages
    with pytest.raises(yc.InputError, match="new states need new recaptures"):
        fit.simulate(process=True)


def test_each_replicate_of_a_sweep_is_fitted_with_its_own_recaptures():
    fit = fitted("tags")
    fewer, simulated = moved(fit.model, fit.stock, 2004)[0], fit.solution.simulator().run(0, range(2))
    kept = np.array(fit.model.tags.recapture_years) <= 2004
    for group, drawn in zip(fit_batch(fewer, simulated), simulated.tags, strict=True):
        assert group.model.tags.recaptured == tuple(np.array(drawn.recaptured)[kept]) != fewer.tags.recaptured


def test_real_recaptures_are_not_fitted_beside_a_simulated_stock():
    (refused,) = fit_batch(fitted("tags").model, world()[1].solution.simulator().run(0, range(1)))
    assert "the operating model has none" in refused.reason


def test_gaps_that_a_process_bridges_are_no_fault_in_the_data():
    stock = world()[0]
    stock = stock.replace(maturity=np.where(stock.years[:, None] < 1993, np.nan, stock.maturity))
    for process, status in ((None, "warn"), (yc.MaturityProcess(), "pass")):
        assert yc.checks(yc.StateSpace(zeros="omit", maturity=process).fit(stock))["data"].status == status


def test_modelled_biology_bridges_its_gaps_under_a_curve():
    stock, whole = world()[0], fitted("biology")
    gaps = np.where(np.isin(stock.years, (1991, 1995, 2006))[:, None], np.nan, 1.0)
    stock = stock.replace(maturity=stock.maturity * gaps, natural_mortality=stock.natural_mortality * gaps)
    model = whole.model.replace(recruitment=yc.Ricker())
    fit = model.replace(parameter_scale="log").fit(stock)
    assert fit.converged and np.isfinite(yc.forecast(fit, f=0.2, draws=0).ssb).all()
    assert_allclose(fit.natural_mortality, whole.natural_mortality, rtol=0.1)
    assert_allclose(fit.ssb, whole.ssb, rtol=0.15)
    with pytest.raises(yc.InputError, match=r"steepness.* maturity, which is missing in 1991"):
        model.problem(stock)


def test_a_forecast_lets_the_deviations_in_m_fade():
    stock = world()[0].replace(natural_mortality=0.2)
    effects = yc.RandomEffects(sd=0.3, year_correlation=0.8, by="year")
    fit = yc.StateSpace(zeros="omit", mortality_effects=effects).fit(stock)
    numbers, last = yc.forecast(fit, f=0.0, draws=0).numbers, np.log(fit.natural_mortality[-1, 0] / 0.2)
    assert_allclose(np.log(numbers[:2, 2] / numbers[1:3, 3]), 0.2 * np.exp(last * 0.8 ** np.arange(1, 3)))


@pytest.mark.parametrize(
    "model", [yc.CatchAtAge(), yc.StateSpace(composition=yc.Multinomial())], ids=["steps", "states"]
)
def test_a_closed_loop_goes_on_after_a_cancelled_last_cruise(model):
    stock = yc.example().until(2006)
    survey, sailed = stock["spring"], np.where(stock.years < 2006, 1.0, np.nan)
    sampled = {"total": survey.at_age.sum(axis=1) * sailed, "composition": survey.at_age * sailed[:, None]}
    survey = survey.replace(at_age=None, sample_size=50 * sailed, cv=0.2 * sailed, **sampled)
    fit = model.fit(stock.replace(surveys=[survey, stock["autumn"]]))
    assert not yc.ClosedLoop(fit, {"full": yc.Rule(0.3, 5e4)}, limit=1e4, years=2).run(1, workers=1).problems()


def test_a_forecast_carries_on_the_modelled_biology():
    fit = fitted("biology")
    state, found = assessment_of(fit), yc.forecast(fit, f=0.0, draws=0)
    assert_allclose(state.ssb, fit.ssb)
    states = fit.fitter.tables.split(fit.solution.point)[1]
    maturity, mortality = 1 / (1 + np.exp(-states["logit_maturity"][16:19])), np.exp(states["log_m"][16:19])
    assert_allclose(found.numbers[1, 1:-1], (found.numbers[0] * np.exp(-mortality[0]))[:-2])
    assert_allclose(found.ssb, (found.numbers * maturity * fit.stock.weight[-3:].mean(axis=0)).sum(axis=1))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"log_ratios": ["sprung"]}, "log_ratios: .*spring"),
        ({"log_ratios": ["spring"], "errors": {"spring": yc.Correlated()}}, "year effect"),
        ({"log_ratios": ["spring"], "sd_factors": {"spring": yc.Factor([2000])}}, "SD factors"),
        (
            {"heavy_tails": yc.HeavyTails(errors={"spring": 0.1}), "variance_links": {"spring": yc.VarianceLink()}},
            "link",
        ),
        ({"heavy_tails": yc.HeavyTails(survival=[0.1, 0.2])}, "one for each of the ages 2-10"),
        ({"heavy_tails": yc.HeavyTails(survival=0.1), "bias_correction": "process"}, "no bias"),
        ({"heavy_tails": yc.HeavyTails(fishing=0.1), "fishing": yc.FishingWalk(separable=True)}, "not separable"),
        ({"observation_correlations": {"spring": yc.ObservationCorrelations([np.eye(3)], 2000)}}, "has 8 ages"),
        ({"summed_fleets": {"spring": ["trawl"]}}, 'units="summed_catch"'),
        ({"spawning_components": [["spring"]]}, "two or more"),
        ({"spawning_components": [["spring"], ["autumn"]]}, "must be a total"),
        ({"natural_mortality": yc.MortalityProcess(), "mortality_effects": yc.RandomEffects()}, "drop one"),
    ],
)
def test_what_cannot_be_fitted_is_refused(settings, words):
    with pytest.raises(yc.InputError, match=words):
        yc.StateSpace(zeros="omit", **settings).problem(world()[0])


@pytest.mark.parametrize(
    ("matrix", "words"),
    [([[1, 0.2], [0.3, 1]], "symmetric"), ([[2, 0], [0, 2]], "diagonal"), ([[1, 1], [1, 1]], "definite")],
)
def test_a_matrix_that_is_no_correlation_is_refused_with_its_year(matrix, words):
    with pytest.raises(yc.InputError, match=f"2001 .*{words}"):
        yc.ObservationCorrelations([None, matrix], 2000)
