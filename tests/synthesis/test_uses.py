"""What takes a fit, on a small simulated stock of two sexes."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import yearclass as yc
from yearclass.components import synthesis as forms
from yearclass.data.samples import AgeSamples, LengthSamples, Measurements
from yearclass.models.stock_synthesis import StockSynthesis

YEARS, EDGES = np.arange(1991, 2021), np.arange(8.0, 72.0, 4.0)
KNOWN = {"natural_mortality": 0.3, "male.natural_mortality": 0.1, "maturity.midpoint": 35, "maturity.slope": -0.3}
KNOWN |= {f"{sex}weight.{key}": one for sex in ("", "male.") for key, one in (("scale", 1e-5), ("exponent", 3))}
KNOWN |= {f"male.growth.{key}": 0 for key in ("young_length", "rate", "young_spread", "old_spread")}
TRUE = {"growth.young_length": 16, "growth.old_length": 58, "growth.rate": 0.25, "male.growth.old_length": -0.1}
TRUE |= {"growth.young_spread": 0.12, "growth.old_spread": 0.08, "log_unfished_recruitment": 8.5}
TRUE |= {"trawl.length_selectivity.midpoint": 34, "trawl.length_selectivity.width": 8}
TRUE |= {"survey.length_selectivity.midpoint": 22, "survey.length_selectivity.width": 7}
TRUE |= {
    "trawl.retention.midpoint": 30,
    "trawl.retention.scale": 2,
    "survey.log_catchability": -1,
    "late.log_catchability": -2,
}
MODEL = StockSynthesis(
    growth=forms.Growth(young_age=1),
    males="offsets",
    recruitment=yc.BevertonHolt(steepness=0.8, sd=0.4, deviation_years=(1991, 2018)),
    deviations=forms.RecruitmentDeviations(ramp=(1985, 1995, 2016, 2020), most_bias=0.8),
    retention={"trawl": forms.Retention()},
    indices={"late": forms.Index(measure="spawning_biomass")},
    parameters=KNOWN,
)


def template(fish=100.0, cv=0.15):
    """The survey "late" has only the last two years."""
    years, at_length = YEARS[1::2], np.repeat(YEARS[4::5], 5)
    flat, lengths = np.ones((len(years), len(EDGES))), np.tile([16.0, 24, 32, 40, 48], len(YEARS[4::5]))
    return yc.Stock(
        YEARS,
        range(13),
        sexes=2,
        fleets=yc.Fleet("trawl", total=np.interp(YEARS, [1991, 2008, 2020], [200, 700, 400])),
        surveys=[
            yc.Survey("survey", total=np.ones(len(YEARS)), cv=cv, timing=0.5, units="biomass"),
            yc.Survey("late", total=np.where(YEARS > 2018, 1, np.nan), cv=cv),
        ],
        samples=[
            LengthSamples("trawl", years, EDGES, flat, male_counts=flat, sex="both", sample_size=fish, part="retained"),
            LengthSamples("survey", years, EDGES, flat, sample_size=fish),
            AgeSamples(
                "survey",
                at_length,
                range(1, 11),
                np.ones((len(at_length), 10)),
                sample_size=fish / 4,
                sex="female",
                shortest=lengths,
                longest=lengths + 8,
                ageing_sds=np.linspace(0.2, 1, 13),
            ),
            Measurements("trawl", "discard_fraction", YEARS[-6:], [0.1] * 6, sd=cv / 10),
        ],
    )


def simulated(**precision):
    return yc.OperatingModel(MODEL.replace(parameters=KNOWN | TRUE), template(**precision)).simulate(1)


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(simulated().stock)


def test_precise_data_give_back_the_truth_from_the_default_starts():
    world = simulated(fish=1e5, cv=0.005)
    model = MODEL.replace(binning=dict.fromkeys(("trawl", "survey"), forms.Binning(constant=1e-7)))
    found = model.fit(world.stock)
    assert found.converged
    assert_allclose(found.ssb, world.truth["ssb"], rtol=0.02)
    assert_allclose([found.estimates[name] for name in TRUE], list(TRUE.values()), rtol=0.03)


def test_a_true_model_passes_its_checks_and_has_standard_residuals(fit):
    assert [check.name for check in yc.checks(fit) if check.status != "pass" and check.name != "data"] == []
    for name in ("trawl.lengths", "survey.lengths", "survey.ages"):
        one = fit.series[name]
        common = one.predicted * one.sample_size[:, None] > 1
        assert one.residuals[common].std() == pytest.approx(1, abs=0.2)
    assert len(yc.runs_test(fit)["survey.ages"].years) == 6


def test_the_log_likelihood_has_its_constants(fit):
    from scipy import stats
    from scipy.special import gammaln

    expected = 0.0
    for one in fit.series.values():
        used = ~np.isnan(one.observed)
        if one.is_composition:
            counts = (one.observed * one.sample_size[:, None])[used]
            expected += (
                gammaln(one.sample_size + 1).sum() + (counts * np.log(one.predicted[used]) - gammaln(counts + 1)).sum()
            )
        else:
            expected += stats.norm.logpdf(one.residuals[used] * one.sd[used], scale=one.sd[used]).sum()
    assert fit.log_likelihood == pytest.approx(expected, abs=1e-4)


def test_a_peel_is_the_fit_of_that_year(fit):
    start = {"late.log_catchability": yc.Parameter(-2), "recruitment.deviation": yc.Parameter([0.01] * 30)}
    peel = yc.retrospective(MODEL.replace(parameters=KNOWN | start).fit(fit.stock), 2, workers=1).peels[-1]
    then = MODEL.replace(
        recruitment=yc.BevertonHolt(steepness=0.8, sd=0.4, deviation_years=(1991, 2016)),
        deviations=forms.RecruitmentDeviations(ramp=(1985, 1995, 2014, 2018), most_bias=0.8),
    )
    assert peel.converged
    assert_allclose(peel.fit.ssb, then.fit(fit.stock.until(2018)).ssb, rtol=1e-4)


def test_a_profile_of_a_fixed_parameter_is_the_fit_with_that_value(fit):
    found = yc.profile(fit, "natural_mortality", values=[0.25], workers=1)
    other = MODEL.replace(parameters=KNOWN | {"natural_mortality": 0.25}).fit(fit.stock)
    assert found.total[0] == pytest.approx(other.objective - fit.objective, abs=1e-5)
    change = other.components["survey.ages"] - fit.components["survey.ages"]
    assert found.components["survey.ages"][0] == pytest.approx(change, abs=1e-3)


def test_jitter_finds_the_same_optimum(fit):
    assert yc.jitter(fit, 3, workers=1).same == 3


def test_reweighting_undoes_sample_sizes_that_are_too_large(fit):
    swollen = MODEL.replace(composition={"trawl": yc.Multinomial(sample_size_factor=20)}).fit(fit.stock)
    tuned, usual = yc.reweight(swollen), yc.reweight(fit)
    assert tuned.settled
    assert dict(tuned.factors) == pytest.approx(dict(usual.factors), rel=0.05)
    assert 0.3 < usual.factors["trawl.lengths"] < 3  # 15 years of the true sample size


def test_leaving_out_a_survey_leaves_out_its_samples(fit):
    without = yc.leave_out(fit, workers=1).refits["survey"].fit
    assert not any(name.startswith("survey.") for name in without.series)


def test_a_sweep_gives_the_fit_of_each_replicate(fit):
    found = yc.bootstrap(fit, 2, seed=3, workers=1)
    assert_allclose(found.estimates["ssb"][1], MODEL.fit(fit.simulate(3, 1)).ssb, rtol=1e-10)
    assert fit.simulate(3) == fit.simulate(3) != fit.simulate(3, process=True)
    assert np.array_equal(fit.simulate(3)["trawl"].total, fit.stock["trawl"].total)


def test_an_estimated_natural_mortality_is_not_taken_for_the_table_of_that_name(fit):
    free = MODEL.replace(parameters=KNOWN | {"natural_mortality": yc.Parameter(0.3, fixed=False)}).fit(fit.stock, fit)
    assert free.interval("natural_mortality").estimate == free.estimates["natural_mortality"]
    assert yc.profile(free, "natural_mortality", values=[0.2], workers=1).total[0] > 0
    refit = free.model.fit(free.simulate(3))
    found = yc.bootstrap(free, 2, seed=3, workers=1).estimates["natural_mortality"]
    assert found[0] == pytest.approx(refit.estimates["natural_mortality"])


def test_a_broken_line_is_scaled_to_its_greatest_value_at_the_selected_ages(fit):
    line = {"male_break": 6, "male_first": 2, "male_at_break": -1, "male_last": 0}
    curves = {"trawl": forms.BySex(forms.Window(first=2), "broken_line"), "late": forms.Window(first=8, series="trawl")}
    values = KNOWN | {f"trawl.selectivity.{name}": value for name, value in line.items()}
    fitter = MODEL.replace(selectivity=curves, parameters=values).problem(fit.stock).fitter
    tables = fitter.at(fitter.parameters.defaults).tables
    assert_allclose(tables["male_selectivity:trawl"][0, :4], [0, 0, 1, np.exp(-0.5)])
    assert_allclose(tables["selectivity:late"][0], (np.arange(13) >= 8) / np.e)


def test_an_index_with_normal_errors_takes_catchability_terms(fit):
    values = 1e-3 * fit.ssb * np.where(YEARS >= 2010, 2, 1)
    stock = fit.stock.replace(samples=[*fit.stock.samples, Measurements("trawl", "index", YEARS, values, cv=0.1)])
    found = MODEL.replace(
        indices={**MODEL.indices, "trawl": forms.Index(measure="spawning_biomass")},
        measurement_errors={"trawl.index": forms.MeasurementErrors(distribution="normal")},
        catchability={"trawl": yc.Blocks([2010])},
    ).fit(stock)
    assert_allclose(found.interval("catchability:trawl").estimate[[0, -1]], [1e-3, 2e-3], rtol=1e-3)


@pytest.mark.parametrize("units", ["numbers", "biomass", "spawning_biomass"])
def test_an_index_counts_what_its_surveys_units_say(fit, units):
    def objective(model, stock):
        return model.problem(stock).fitter.at(fit.solution.point).objective

    in_units = fit.stock.replace(surveys=[fit.stock["survey"], fit.stock["late"].replace(units=units)])
    stated = MODEL.replace(indices={"late": forms.Index(measure=units)})
    assert objective(MODEL.replace(indices={}), in_units) == objective(stated, fit.stock)


def test_a_survey_of_one_spawning_component_is_left_out(fit):
    part = yc.Survey("larvae", total=np.ones(len(YEARS)), units="spawning_component")
    found = MODEL.fit(fit.stock.replace(surveys=[*fit.stock.surveys, part]))
    assert found.objective == pytest.approx(fit.objective)
    assert any("larvae are left out" in note for note in found.notes)


def test_a_pickled_fit_is_the_same(fit):
    assert np.array_equal(pickle.loads(pickle.dumps(fit)).ssb, fit.ssb)


@pytest.mark.parametrize("method", ["hybrid", "pope"])
def test_catches_that_cannot_be_taken_are_no_convergence(fit, method):
    model = MODEL.replace(
        parameters=KNOWN | TRUE | {"log_unfished_recruitment": 4}, fishing_method=forms.Fishing(method=method)
    )
    assert model.fit(fit.stock).status.code == "landings_exceed_stock"


def test_what_it_cannot_do_is_refused(fit):
    for call in (yc.hindcast, yc.one_step_ahead):
        with pytest.raises(yc.InputError, match="StockSynthesis"):
            call(fit)


def test_a_posterior_has_the_full_bias_correction(fit):
    pytest.importorskip("nutpie")
    held = {name: value for name, value in fit.estimates.items() if name != "log_unfished_recruitment"}
    ramped = MODEL.replace(parameters=held).fit(fit.stock)
    whole = MODEL.replace(parameters=held, deviations=forms.RecruitmentDeviations()).fit(fit.stock)
    posterior = yc.sample_posterior(ramped, 200, tune=100, chains=1).posterior
    expected = whole.parameters["log_unfished_recruitment"]
    assert abs(expected.estimate - ramped.estimates["log_unfished_recruitment"]) > expected.se
    assert posterior["log_unfished_recruitment"].mean() == pytest.approx(expected.estimate, abs=0.3 * expected.se)
    assert "full bias correction" in posterior.attrs["priors"]
