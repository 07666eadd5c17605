import numpy as np
import pytest
from scipy import stats

import yearclass as yc
from tests.diagnostics.worlds import fitted, linear_model, linear_stock
from yearclass._extras import require
from yearclass.inference.posterior.sampling import sample_posterior
from yearclass.inference.posterior.space import Space

try:
    arviz, _ = (require(module, "bayes", "testing the posterior") for module in ("arviz", "nutpie"))
except yc.MissingExtraError as error:
    pytest.skip(str(error), allow_module_level=True)

LOGS = np.random.default_rng(0).normal(0, 0.2, 10)


def test_the_density_has_the_jacobian_and_its_gradient():
    bounds = {"log_recruitment": yc.Parameter(9.0, lower=0.0), "survey.log_catchability": yc.Parameter(-4.0, upper=0.0)}
    fit = fitted(fishery=yc.AR1(), parameters=bounds)
    space, problem = Space(fit), fit.model.problem(fit.stock)
    steps, offsets = 1e-5 * np.eye(len(problem.names)), []
    for z in np.random.default_rng(0).normal(0, 0.5, (3, len(steps))):
        value, gradient = space.log_density(problem, z)
        differences = [space.log_density(problem, z + h)[0] - space.log_density(problem, z - h)[0] for h in steps]
        np.testing.assert_allclose(gradient, np.array(differences) / 2e-5, atol=1e-5)
        x = space.parameters(z)
        jacobian = (space.parameters(z + steps) - space.parameters(z - steps)) / 2e-5
        prior = x[problem.names.index("fleet.log_catchability.ar1.log_sd")]
        offsets.append(value + problem.value_and_gradient(x)[0] - np.linalg.slogdet(jacobian)[1] - prior)
    assert np.ptp(offsets) < 1e-5


@pytest.mark.parametrize("upper", [None, 0.3])
def test_a_bound_gives_a_truncated_normal(upper):
    mean, error = LOGS.mean(), 0.2 / np.sqrt(len(LOGS))
    bounded = {"index.log_catchability": yc.Parameter(lower=mean + error, upper=upper)}
    draws = sample_posterior(linear_model(parameters=bounded).fit(linear_stock(LOGS)), 1500, tune=200, chains=2)
    found = draws.posterior["index.log_catchability"].to_numpy()
    exact = stats.truncnorm(1, ((upper or np.inf) - mean) / error, mean, error)
    assert found.mean() == pytest.approx(exact.mean(), abs=0.15 * exact.std())
    assert found.std() == pytest.approx(exact.std(), rel=0.15)


def test_dic_is_aic_in_a_linear_model_and_the_seed_repeats():
    fits = [linear_model(terms).fit(linear_stock(LOGS)) for terms in ((), yc.Polynomial(2))]
    posteriors = [sample_posterior(fit, 1000, tune=200, chains=2) for fit in fits]
    for row in yc.compare(fits, posteriors=posteriors):
        assert row.dic_parameters == pytest.approx(row.effective_parameters, rel=0.15)
        assert row.dic == pytest.approx(row.aic, abs=0.6)
    assert posteriors[0].posterior.equals(sample_posterior(fits[0], 1000, tune=200, chains=2, workers=2).posterior)
    with pytest.raises(yc.InputError, match="not what sample_posterior gave"):
        yc.compare(fits, posteriors=posteriors[::-1])
    with pytest.raises(yc.InputError, match="one for each fit"):
        yc.compare(fits, posteriors=posteriors[:1])


def test_a_well_identified_stock_agrees_with_the_delta_method():
    fit = fitted()
    trace = sample_posterior(fit, tune=400)
    for name in ("ssb", "fbar", "recruitment"):
        np.testing.assert_allclose(trace.posterior[name].std(("chain", "draw")), fit.interval(name).se, rtol=0.15)
    assert max(float(table.max()) for table in arviz.rhat(trace).values()) < 1.01
    assert trace.posterior["year"].to_numpy().tolist() == fit.years.tolist()


def test_arviz_reads_the_named_parameters_and_not_the_samplers_own():
    trace = sample_posterior(linear_model().fit(linear_stock(LOGS)), 200, tune=100, chains=2)
    assert "index.log_catchability" in trace["posterior"] and "z" not in trace["posterior"]
    assert "index.log_catchability" in arviz.summary(trace, var_names=["index.log_catchability"]).index
    assert "index.log_catchability" in arviz.ess(trace) and "z" not in arviz.ess(trace)


def test_chains_that_disagree_give_a_warning():
    with pytest.warns(RuntimeWarning, match="R-hat"):
        trace = sample_posterior(fitted(), 6, tune=10)
    assert "R-hat" in trace.posterior.attrs["notes"]


def test_what_cannot_be_sampled_is_refused():
    stock = linear_stock(LOGS)
    with pytest.raises(yc.InputError, match="converged"):
        sample_posterior(linear_model(parameters={"log_capacity": 20.0}).fit(stock))
    with pytest.raises(yc.InputError, match="improper"):
        sample_posterior(linear_model(yc.Power(reference=1.0)).fit(stock))
    with pytest.raises(yc.InputError, match="chains"):
        sample_posterior(linear_model().fit(stock), chains=0)
