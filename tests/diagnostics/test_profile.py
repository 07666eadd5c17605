import numpy as np
import pytest

import yearclass as yc
from tests.diagnostics.worlds import fitted, linear_model, linear_stock
from yearclass.diagnostics.profile import profile

LOGS = np.random.default_rng(0).normal(0, 0.3, 15).cumsum()


def test_a_linear_model_has_the_exact_parabola_and_interval():
    prior = {"index.log_catchability": yc.Parameter(prior=(0.0, 0.1))}
    fit = linear_model(yc.Polynomial(), parameters=prior).fit(linear_stock(LOGS))
    found, at = profile(fit, "index.log_catchability"), fit.parameters["index.log_catchability"]
    np.testing.assert_allclose(found.total, 0.5 * ((found.values - at.estimate) / at.se) ** 2, atol=1e-5)
    np.testing.assert_allclose(
        found.components["index.log_catchability.prior"], 50 * (found.values**2 - at.estimate**2), atol=1e-6
    )
    assert found.interval() == pytest.approx((at.estimate - 1.96 * at.se, at.estimate + 1.96 * at.se), abs=1e-4)
    assert np.isnan(found.interval(0.9999)).all()


def test_holding_a_result_equals_fixing_the_parameter_that_it_is():
    fit = fitted()
    values = fit.catchability["survey"][0] * np.array([0.8, 1.1, 1.3])
    found = profile(fit, "catchability:survey", values)
    direct = [fitted(parameters={"survey.log_catchability": np.log(value)}) for value in values]
    np.testing.assert_allclose(found.total, [one.objective - fit.objective for one in direct], atol=1e-4)
    np.testing.assert_allclose(found.results["ssb"], [one.ssb for one in direct], rtol=1e-4)


@pytest.mark.parametrize("assessment", [yc.CatchAtAge(), yc.VPA()], ids=repr)
def test_final_biomass_is_held_and_agrees_with_the_delta_method(assessment):
    fit = assessment.fit(yc.example())
    found, delta = profile(fit, points=7), fit.interval("ssb")
    np.testing.assert_allclose(found.results["ssb"][:, -1], found.values, rtol=1e-6)
    np.testing.assert_allclose(sum(found.components.values()), found.total, atol=1e-8)
    assert found.interval() == pytest.approx((delta.lower[-1], delta.upper[-1]), rel=0.05)
    assert list(found.to_frame().columns) == ["total", *fit.components]


def test_a_variance_is_profiled_on_the_marginal_likelihood():
    stock, name = linear_stock(LOGS), "index.log_catchability.random_walk.log_sd"
    for sd in (0.2, "estimate"):
        fit = linear_model(yc.RandomWalk(), sd).fit(stock)
        found = profile(fit, name, np.log([0.1, 0.5]))
        assert (found.total > 0).all()
        np.testing.assert_allclose(sum(found.components.values()), found.total)
    direct = linear_model(yc.RandomWalk(sd=0.1), "estimate").fit(stock)
    assert found.total[0] == pytest.approx(fit.marginal_log_likelihood - direct.marginal_log_likelihood, abs=1e-3)
    assert "held at their estimates" in str(profile(fit, "index.log_catchability"))


def test_a_fixed_parameter_takes_values_and_an_unreachable_value_is_marked():
    fit = fitted(recruitment=yc.BevertonHolt(0.8, sd=0.5))
    other = fitted(recruitment=yc.BevertonHolt(0.6, sd=0.5))
    assert profile(fit, "steepness", [0.6]).total[0] == pytest.approx(other.objective - fit.objective, abs=1e-4)
    found = profile(linear_model().fit(linear_stock(LOGS)), "ssb", [5.0])
    assert np.isnan(found.total).all() and "did not converge at 5" in str(found)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"name": "sbb"}, "did you mean 'ssb'"),
        ({"name": "log_recruitment.white_noise"}, "group"),
        ({"name": "log_recruitment", "year": 2010}, "no year"),
        ({"name": "initial.deviations.log_sd"}, "fixed"),
        ({"name": "fleet.selectivity.midpoint", "values": [99]}, "outside the bounds"),
        ({"year": 1990}, "year"),
        ({"values": [0, 1]}, "above 0"),
        ({"values": [np.nan]}, "finite"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(yc.InputError, match=cause):
        profile(fitted(), **arguments)
