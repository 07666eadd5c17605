"""Every form of catchability, for a fleet's effort and for an index."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import yearclass as yc
from tests.engine import worlds

NOISE = 1e-3
COVARIATE = np.cos(0.9 * worlds.YEARS)
AROUND = {"reference": 2000.0}

# The terms, and their true parameters after "log_catchability.".
FORMS = {
    "constant": (yc.Constant(), {}),
    "blocks": (yc.Blocks([2008, 2014]), {"blocks[2008]": 0.4, "blocks[2014]": -0.2}),
    "polynomial": (yc.Polynomial(2), {"polynomial[1]": 0.3, "polynomial[2]": -0.2}),
    "natural polynomial": (yc.Polynomial(2, "natural"), {"polynomial[1]": 0.3, "polynomial[2]": -0.2}),
    "spline": (yc.Spline(4), {"spline[1]": 0.3, "spline[2]": -0.3, "spline[3]": 0.5, "spline[4]": 0.1}),
    "covariate": (yc.Covariate(COVARIATE), {"covariate": 0.25}),
    "natural covariate": (yc.Covariate(COVARIATE, scale="natural"), {"covariate": -0.25}),
    "power": (yc.Power(**AROUND), {"power.exponent": -0.5}),
    "power of vulnerable biomass": (yc.Power(measure="biomass", vulnerable=True, **AROUND), {"power.exponent": -0.3}),
    "hyperbolic": (yc.Hyperbolic(**AROUND), {"hyperbolic.saturation": 0.8}),
    "Cobb-Douglas": (yc.CobbDouglas(**AROUND), {"cobb_douglas.exponent": -0.3, "cobb_douglas.effort_exponent": -0.2}),
    "refuge": (yc.Refuge(**AROUND), {"refuge.exponent": 0.5, "refuge.refuge": 0.3}),
    "refuge and saturation": (
        yc.RefugeSaturation(**AROUND),
        {"refuge_saturation.offset": -0.2, "refuge_saturation.saturation": 0.6},
    ),
    "blocks and power": (yc.Blocks([2010]) + yc.Power(**AROUND), {"blocks[2010]": 0.3, "power.exponent": -0.4}),
}
DEVIATIONS = {
    "white noise": yc.WhiteNoise(sd=0.2),
    "random walk": yc.RandomWalk(sd=0.1),
    "AR(1)": yc.AR1(sd=0.15, correlation=0.8),
    "walk and noise": yc.RandomWalk(sd=0.1) + yc.WhiteNoise(sd=0.1),
}
each_series = pytest.mark.parametrize("series", ["trawl", "spring"])


def simulate_and_fit(series, terms, truth, estimator=None):
    truth = {f"{series}.log_catchability.{name}": value for name, value in truth.items()}
    model = worlds.model(NOISE, catchability={series: terms})
    simulation = worlds.world(model, truth).simulate(seed=2)
    fit = model.replace(catchability={series: estimator or terms}).fit(simulation.stock)
    assert fit.converged
    assert_allclose(fit.catchability[series], simulation.truth[f"catchability:{series}"], rtol=0.01)
    assert_allclose(fit.ssb, simulation.truth["ssb"], rtol=0.01)
    return fit, truth, simulation


@each_series
@pytest.mark.parametrize("form", FORMS)
def test_each_form_recovers_its_parameters(series, form):
    fit, truth, _ = simulate_and_fit(series, *FORMS[form])
    for name, value in (worlds.TRUTH | truth).items():
        assert abs(fit.estimates[name] - value) < 4.5 * fit.parameters[name].se, name
    assert all(fit.parameters[name].se < 0.1 * abs(value) for name, value in truth.items())


@each_series
@pytest.mark.parametrize("form", DEVIATIONS)
def test_deviations_are_recovered(series, form):
    simulate_and_fit(series, DEVIATIONS[form], {})


@each_series
def test_sums_with_deviations_are_recovered(series):
    simulate_and_fit(series, yc.Blocks([2010]) + yc.RandomWalk(sd=0.05), {"blocks[2010]": 0.5})
    simulate_and_fit(series, yc.Power(**AROUND) + yc.WhiteNoise(sd=0.05), {"power.exponent": -0.4})
    simulate_and_fit(series, yc.Power(walk_sd=0.1, **AROUND), {"power.exponent": -0.4})


@each_series
def test_an_estimated_sd_is_that_of_the_steps_taken(series):
    fit, _, simulation = simulate_and_fit(series, yc.RandomWalk(sd=0.1), {}, yc.RandomWalk())
    steps = np.diff(np.log(simulation.truth[f"catchability:{series}"]))
    sd = np.exp(fit.estimates[f"{series}.log_catchability.random_walk.log_sd"])
    assert sd == pytest.approx(np.sqrt(np.mean(steps**2)), rel=0.01)


def test_free_catchability_sets_the_effort_aside():
    simulation = worlds.world(worlds.model(NOISE, catchability={"trawl": yc.RandomWalk(sd=0.2)})).simulate()
    model = worlds.model(NOISE, catchability={"trawl": yc.Free()})
    fit = model.fit(simulation.stock)
    assert_allclose(fit.fbar, simulation.truth["fbar"], rtol=0.01)
    assert model.fit(worlds.changed(simulation.stock, "trawl", effort=None)).estimates == fit.estimates


@pytest.mark.parametrize("form", ["blocks", "natural polynomial", "covariate", "power", "hyperbolic", "Cobb-Douglas"])
def test_a_production_model_recovers_them_too(form):
    terms, truth = FORMS[form]
    truth = {f"autumn.log_catchability.{name}": value for name, value in truth.items()}
    model = yc.Production(
        catchability={"autumn": terms}, errors=dict.fromkeys(("spring", "autumn"), yc.Lognormal(sd=NOISE))
    )
    true = model.replace(parameters=worlds.PRODUCTION_TRUTH | truth | {"autumn.log_catchability": 0.0})
    fit = model.fit(yc.OperatingModel(true, worlds.production_template(("spring", "autumn"))).simulate().stock)
    assert fit.converged
    assert_allclose([fit.estimates[name] for name in truth], list(truth.values()), rtol=0.05)


def test_the_reference_abundance_changes_no_result():
    """An equilibrium first year is left out: its F is that at the reference."""
    models = [worlds.model(catchability={"trawl": yc.Power(reference=x)}, initial=yc.FreeNumbers()) for x in (None, 50)]
    fits = [model.fit(worlds.stock()) for model in models]
    assert_allclose(fits[0].catchability["trawl"], fits[1].catchability["trawl"], rtol=1e-4)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (yc.Covariate(np.where(worlds.YEARS == 2007, np.nan, COVARIATE)), "covariate has no value in 2007"),
        (yc.Covariate(COVARIATE[2:], first_year=2003), "covariate has no value in 2001, 2002"),
        (yc.Covariate(COVARIATE[2:]), "18 values for 20 years"),
        (yc.Covariate(np.full(20, 3.0)), "never changes"),
        (yc.Blocks([2025]), "block that begins in 2025 is outside the years"),
        (yc.Blocks([2001]), "block that begins in 2001 is outside the years"),
        (yc.Polynomial(1) + yc.Covariate(worlds.YEARS), "Covariate cannot be told apart from .*Polynomial"),
        (yc.Polynomial(1) + yc.Spline(), "Spline cannot be told apart"),
        (yc.Blocks([2010]) + yc.Blocks([2005, 2010]), "Blocks cannot be told apart"),
        (yc.RandomWalk() + yc.RandomWalk(), "RandomWalk with an estimated SD comes twice"),
        (yc.Power() + yc.CobbDouglas(), "a power of total numbers comes twice"),
        (yc.Free() + yc.Power(), "no other term can be told apart"),
    ],
)
@each_series
def test_terms_that_cannot_be_fitted_are_refused_with_the_cause(series, terms, message):
    with pytest.raises(yc.InputError, match=f"{series}.*{message}"):
        worlds.model(catchability={series: terms}).fit(worlds.stock())


def test_white_noise_is_refused_beside_an_estimated_observation_error():
    with pytest.raises(yc.InputError, match="WhiteNoise cannot be told apart from its observation error"):
        yc.Production(catchability={"spring": yc.WhiteNoise()}).fit(worlds.production_stock())
