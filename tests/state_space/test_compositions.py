"""Compositions, separable fishing and correlated deviations, through all that takes a fit."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import yearclass as yc
from yearclass.advice.from_fit import assessment_of
from yearclass.simulation.closed_loop.population import Replicates
from yearclass.simulation.closed_loop.truth import Conditioning, Noise

SEPARABLE = {"fishing": yc.Free(), "initial": yc.FreeNumbers(), "recruitment": yc.Constant()}
LIKELIHOODS = [
    yc.Multinomial(),
    yc.DirichletMultinomial(theta=0.5),
    yc.SaturatingDirichletMultinomial(concentration=50.0),
    yc.Dirichlet(concentration=300.0, zeros="pool"),
    yc.LogisticNormal(sd=3.0, correlation=0.6),
]
WARMTH = yc.LatentCovariate(7 + np.sin(np.arange(18.0)), 1989, sd=0.2)


@cache
def persistent(**changes):
    survival = yc.Survival(sd=0.2, age_correlation=0.5, year_correlation=0.8, with_recruits=True)
    model = yc.StateSpace(composition=yc.Multinomial(), survival=survival, **SEPARABLE).replace(**changes)
    return model.fit(yc.example().until(2006))


def as_shares(stock):
    def converted(series):
        total = series.at_age.sum(axis=1)
        return series.replace(
            at_age=None, total=total, composition=series.at_age, units="numbers", cv=0.2, sample_size=60
        )

    return stock.replace(fleets=[*map(converted, stock.fleets)], surveys=[*map(converted, stock.surveys)])


def last_deviations(fit):
    alive = (fit.numbers * np.exp(-fit.fishing_mortality - fit.natural_mortality))[-2:]
    expected = np.column_stack([np.full(2, np.exp(fit.estimates["recruitment.log_mean"])), alive[:, :-1]])
    expected[:, -1] += alive[:, -1]
    return np.log(fit.numbers[-1] / expected[0]), expected[1]


@pytest.mark.parametrize(
    "likelihood", [yc.Multinomial(), yc.RobustNormal(), yc.DirichletMultinomial(theta=2.0)], ids=repr
)
def test_without_noise_it_is_catch_at_age(stock, likelihood):
    stock = as_shares(stock)
    curves = {"trawl": yc.Logistic(), "spring": yc.AtAge(tied_from=6), "autumn": yc.SameAs("spring")}
    settings = {"fishing": {"trawl": yc.Free()}, "recruitment": yc.Free(), "initial": yc.FreeNumbers()}
    settings |= {"selectivity": curves, "composition": dict.fromkeys(curves, likelihood)}
    first = yc.CatchAtAge(**settings).fit(stock)
    ours = yc.StateSpace(survival=yc.Survival(sd=None), **settings).fit(stock)
    assert ours.converged
    assert ours.log_likelihood == pytest.approx(first.log_likelihood, abs=1e-3)
    assert_allclose(ours.ssb, first.ssb, rtol=1e-3)
    assert_allclose(ours.interval("ssb").se, first.interval("ssb").se, rtol=1e-2)
    assert_allclose(ours.residuals["spring.composition"], first.residuals["spring.composition"], atol=1e-2)
    assert_allclose(yc.forecast(ours, f=0.2, draws=0).ssb, yc.forecast(first, f=0.2, draws=0).ssb, rtol=1e-3)


@pytest.mark.parametrize("likelihood", LIKELIHOODS, ids=repr)
def test_one_step_residuals_of_simulated_compositions_are_standard_normal(stock, likelihood):
    model = yc.StateSpace(composition=likelihood, survival=yc.Survival(sd=0.15, year_correlation=0.5), **SEPARABLE)
    fit = model.fit(stock)
    drawn = fit.simulate(1, process=True)
    truth = model.replace(parameters=dict(fit.estimates))
    found = truth.fit(drawn).solution.one_step_ahead(0, False)
    residuals = np.concatenate([one[np.isfinite(one)] for name, one in found.items() if name.endswith("composition")])
    assert len(residuals) > 250
    assert abs(residuals.mean()) < 3.5 / np.sqrt(len(residuals))
    assert abs(residuals.std() - 1) < 3.5 / np.sqrt(2 * len(residuals))


def test_simulated_deviations_have_their_correlations():
    fit = persistent()
    truths = fit.solution.simulator(process=True).run(0, range(200)).truth
    deviations = fit.fitter.persistence(truths.points).deviations[:, 1:]
    assert deviations[..., 1:].std() == pytest.approx(0.2 / np.sqrt(0.75 * 0.36), rel=0.05)
    assert np.corrcoef(deviations[:, 1:].ravel(), deviations[:, :-1].ravel())[0, 1] == pytest.approx(0.8, abs=0.03)
    assert np.corrcoef(deviations[..., 2:].ravel(), deviations[..., 1:-1].ravel())[0, 1] == pytest.approx(0.5, abs=0.05)


def test_a_forecast_carries_on_the_deviations():
    fit = persistent()
    last, expected = last_deviations(fit)
    ahead = yc.forecast(fit, 4, f=0.2, draws=0)
    assert ahead.ssb[0] != pytest.approx(
        yc.forecast(assessment_of(fit).unchecked(persistence=None), 1, f=0.2, draws=0).ssb[0], rel=0.01
    )
    assert_allclose(ahead.numbers[0], expected * np.exp(0.8 * last))
    assert_allclose(ahead.recruitment, expected[0] * np.exp(0.8 ** np.arange(1, 5) * last[0]))


def test_drawn_recruits_spread_as_the_process_does():
    fit = persistent()
    logs = np.log(yc.forecast(fit, 12, f=0.2, draws=2000, parameter_uncertainty=False).draws["recruitment"])
    sd = fit.solution.tables["survival_sd"][0] * np.sqrt(1 - 0.64 ** np.arange(1, 13))
    assert_allclose(logs.std(axis=0), sd, rtol=0.06)


def test_under_the_bias_correction_survival_has_a_mean_of_one():
    fit = persistent(bias_correction=("process",))
    ahead = yc.forecast(fit, 2, f=0.2, draws=4000, parameter_uncertainty=False)
    assert ahead.draws["ssb"][:, 0].mean() == pytest.approx(ahead.ssb[0], rel=0.01)


def test_a_forecast_uses_the_last_value_of_a_covariate():
    held = {"recruitment.covariate.effect": 0.4}
    model = yc.StateSpace(composition=yc.Multinomial(), recruitment_covariate=WARMTH, parameters=held, **SEPARABLE)
    fit = model.fit(yc.example().until(2006))
    values, median = np.array(WARMTH.values), np.exp(fit.estimates["recruitment.log_mean"])
    effect = np.log(yc.forecast(fit, 1, f=0.2, draws=0).recruitment[0] / median)
    assert effect == pytest.approx(0.4 * (values[-1] - values.mean()) / values.std(), abs=0.1)
    peel = yc.retrospective(fit, 2).peels[-1].fit
    assert peel.model.recruitment_covariate.values == WARMTH.values[:-2]


def test_the_true_stock_of_a_loop_carries_on_the_deviations():
    fit = persistent()
    world = Conditioning(fit, yc.Truth(uncertainty=False), 3)
    logs = np.log(Replicates(world, Noise(0, range(2000))).survival)
    assert_allclose(logs[:, 0, 1:].mean(axis=0), 0.8 * last_deviations(fit)[0][1:], atol=0.02)


@pytest.mark.parametrize("likelihood", LIKELIHOODS[2:], ids=repr)
def test_a_loop_samples_and_refits_with_modelled_m_and_selectivity(stock, likelihood):
    selectivity = {"trawl": yc.Logistic(random=yc.RandomEffects(sd=0.1)), "autumn": yc.SameAs("trawl")}
    effects = yc.RandomEffects(sd=0.1, by="year")
    model = yc.StateSpace(composition=likelihood, selectivity=selectivity, mortality_effects=effects, **SEPARABLE)
    fit, seen = model.fit(stock), []

    def rule(now):
        seen.append(now.stock)
        return now.last_tac

    exact = yc.Truth(uncertainty=False, observation_error=0, resample=False, survival_noise=0)
    procedures = {"model": yc.Procedure(yc.Rule(0.2), model)}
    assert not yc.ClosedLoop(fit, procedures, years=2, limit=1e4).run(1, workers=1).problems()
    yc.ClosedLoop(fit, {"watch": yc.Procedure(rule)}, operating_models=exact, years=2, limit=1e4, first_f=0.2).run(
        1, workers=1
    )
    row, survey = len(fit.years), stock["autumn"]
    survivors = fit.solution.tables["next_numbers"][1:5]
    ratios = seen[-1]["autumn"].composition[row, 1:5] / (survivors * fit.selectivity["autumn"][-1, 1:5])
    deaths = fit.natural_mortality[-5:].mean(axis=0)[1:5] * survey.timing
    assert np.ptp(np.log(ratios) + deaths) < 0.25 * survey.timing  # what is left is the year's F


def test_a_model_and_its_fit_are_stored_whole(stock, tmp_path):
    blocks = yc.SelectivityBlocks(
        [1999], [yc.AtAge(maximum=1.0, tied_from=6), yc.Logistic(random=yc.RandomEffects(sd=0.1))]
    )
    model = yc.StateSpace(
        composition={"*": yc.LogisticNormal(zeros="pool"), "trawl": yc.Dirichlet()},
        selectivity={"trawl": blocks},
        fishing=yc.RandomWalk(),
        recruitment=yc.AR1(),
        recruitment_covariate=WARMTH,
        survival=yc.Survival(sd=None),
        initial=yc.FishedEquilibrium(),
        natural_mortality=yc.AgeGroups([[1, 2]]),
        sd_factors={"spring": yc.Factor()},
        errors={"spring": yc.Lognormal(sd=0.2)},
        bias_correction="process",
    )
    yc.io.write_model(model, tmp_path / "model.toml")
    assert yc.read_model(tmp_path / "model.toml") == model
    fit = model.fit(stock)
    yc.save(fit, tmp_path / "fit")
    assert fit.converged
    assert_array_equal(yc.load(tmp_path / "fit").ssb, fit.ssb)


def test_a_model_file_takes_one_setting_for_all_series(tmp_path):
    text = 'model = "state_space"\nfishing = { type = "free" }\ncomposition = { type = "logistic_normal" }\n'
    (tmp_path / "model.toml").write_text(text)
    assert yc.read_model(tmp_path / "model.toml") == yc.StateSpace(fishing=yc.Free(), composition=yc.LogisticNormal())


def test_a_cached_structure_does_not_keep_other_compositions(stock):
    model = yc.StateSpace(composition=yc.Multinomial(), **SEPARABLE)
    first = model.fit(stock)
    tilted = stock.replace(fleets=[stock.fleets[0].replace(at_age=stock.fleets[0].at_age * np.linspace(1, 2, 10))])
    shares = tilted.fleets[0].at_age / tilted.fleets[0].at_age.sum(axis=1, keepdims=True)
    assert_allclose(model.fit(tilted).series["trawl.composition"].observed, shares)
    assert model.fit(stock).objective == first.objective


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"composition": {"sprig": yc.Multinomial()}}, "did you mean 'spring'"),
        (
            {"composition": yc.Multinomial(), "selectivity": {"spring": yc.AgeGroups(range(1, 9))}},
            "give 'spring' AtAge",
        ),
        ({"selectivity": {"spring": yc.SameAs("trawl")}}, "no selectivity for 'spring' to share"),
        ({"selectivity": {"trawl": yc.Logistic(priors={"scale": (1, 1)})}}, "normal priors"),
        ({"selectivity": {"trawl": yc.DoubleLogistic(rescaled=True)}}, "cannot take DoubleLogistic"),
        ({"selectivity": {"autumn": yc.AtAge(dict.fromkeys(range(1, 6), 1.0), random=yc.RandomEffects())}}, "has none"),
        ({"fishing": yc.RandomWalk(variance_ratio=1)}, "give sd"),
        ({"fishing": yc.Power()}, "catchability only"),
        ({"fished_ages": {"trawl": (1, 10)}}, "follows a FishingWalk"),
        ({"recruitment": yc.AR1(), "survival": yc.Survival(with_recruits=True)}, "drop one"),
        ({"recruitment": yc.Free(), "recruitment_correlation": 0.5}, "drop one"),
        ({"recruitment_covariate": WARMTH}, "acts on a mean or a curve"),
        (
            {"recruitment": yc.Ricker(), "recruitment_covariate": yc.LatentCovariate([1, 2], 1995, effect="limiting")},
            "BevertonHolt",
        ),
        ({"recruitment": yc.Ricker(), "recruitment_covariate": yc.LatentCovariate([1, 2], 1895)}, "check first_year"),
        ({"catchability_limits": {"spring": 1.0}}, "a catchability at each age"),
        ({"initial": yc.FreeNumbers([1.0, 2.0], 1.0)}, "2 medians for 10 ages"),
    ],
)
def test_a_mistake_is_refused(stock, settings, words):
    with pytest.raises(yc.InputError, match=words):
        yc.StateSpace(**settings).problem(stock)


@pytest.mark.parametrize("kind", [yc.CatchAtAge, yc.VPA])
def test_other_models_refuse_what_only_this_one_has(kind):
    with pytest.raises(yc.InputError, match="only StateSpace"):
        kind(selectivity={"spring": yc.Logistic(random=yc.RandomEffects())})
    with pytest.raises(yc.InputError, match="composition"):
        kind(composition={"spring": yc.LogisticNormal()})


def test_exact_survival_with_random_selectivity_converges_quickly(stock):
    selectivity = {"trawl": yc.Logistic(random=yc.RandomEffects(sd=0.3))}
    model = yc.StateSpace(composition=yc.LogisticNormal(), selectivity=selectivity, survival=yc.Survival(sd=None))
    fit = model.replace(**SEPARABLE).fit(stock)
    assert fit.converged and fit.status.evaluations < 100


@pytest.mark.parametrize("sampled", [(), ("trawl",), ("trawl", "spring"), ("*",)])
def test_a_survey_whose_composition_is_excluded_is_fitted_as_if_it_had_none(stock, sampled):
    own = {"selectivity": {"spring": {"type": "logistic", "midpoint": 2, "scale": 1, "fixed": ["midpoint", "scale"]}}}
    stock = as_shares(stock.until(2006)).replace(settings=own)
    model = yc.StateSpace(composition=dict.fromkeys(sampled, yc.Multinomial()))
    fit = model.replace(exclude="spring.composition").fit(stock)
    spring, autumn = stock.surveys
    without = stock.replace(surveys=[spring.replace(composition=None, sample_size=None), autumn])
    expected = yc.StateSpace(composition={name: yc.Multinomial() for name in sampled if name != "spring"}).fit(without)
    assert fit.converged and fit.series.keys() == expected.series.keys()
    assert fit.objective == pytest.approx(expected.objective, abs=1e-6)


def test_the_shares_of_numbers_at_age_can_be_excluded_by_the_name_that_the_fit_gives_them():
    lost = persistent().series.keys() - persistent(exclude="spring.composition").series.keys()
    assert lost == {"spring.composition"}


def test_the_prior_on_the_first_numbers_holds_free_recruits_too(stock):
    stock = as_shares(stock.until(2006))
    initial = yc.FreeNumbers(medians=2 * persistent().numbers[0], sd=0.1)
    curves = {series.name: yc.Logistic() for series in stock.series}
    settings = {"fishing": {"trawl": yc.Free()}, "recruitment": yc.Free(), "initial": initial, "selectivity": curves}
    settings["composition"] = dict.fromkeys(curves, yc.Multinomial())
    ours = yc.StateSpace(survival=yc.Survival(sd=None), **settings).fit(stock)
    assert_allclose(ours.numbers[0], yc.CatchAtAge(**settings).fit(stock).numbers[0], rtol=1e-3)
