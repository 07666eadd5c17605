"""The Laplace approximation: exact where the model is linear and Gaussian, and as defined where it is not."""

from copy import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import yearclass as yc
from tests.engine import worlds
from yearclass._core.steps import Solver

COUNT, Q = 40, "index.log_catchability"
LAGS = np.abs(np.subtract.outer(range(COUNT), range(COUNT)))
STEPS = np.minimum.outer(range(COUNT), range(COUNT))

# The terms, and the covariance of the log index at the estimates.
LINEAR = {
    "white noise": (yc.WhiteNoise(), 0.1, lambda at: np.exp(2 * at[f"{Q}.white_noise.log_sd"]) * (LAGS == 0)),
    "random walk": (yc.RandomWalk(), "estimate", lambda at: np.exp(2 * at[f"{Q}.random_walk.log_sd"]) * STEPS),
    "variance ratio": (
        yc.RandomWalk(variance_ratio=0.5),
        "estimate",
        lambda at: np.exp(2 * at["index.log_sd"]) * STEPS / 2,
    ),
    "AR(1)": (
        yc.AR1(),
        0.1,
        lambda at: np.exp(2 * at[f"{Q}.ar1.log_sd"]) * (rho := at[f"{Q}.ar1.correlation"]) ** LAGS / (1 - rho**2),
    ),
}


def linear_fit(terms, sd, logs):
    """With the biomass fixed and known, the log index is a mean, the deviations and noise."""
    biomass = 1000.0 - 10 * np.arange(COUNT)
    fleet, survey = yc.Fleet("catch", total=np.full(COUNT, 10.0)), yc.Survey("index", total=biomass * np.exp(logs))
    model = yc.Production(
        form="leslie",
        catchability={"index": terms},
        errors={"index": yc.Lognormal(sd=sd)},
        parameters={"log_capacity": np.log(1000)},
    )
    return model.fit(yc.Stock(1981 + np.arange(COUNT), fleets=fleet, surveys=survey))


def second_differences(function, x, step=1e-3):
    units = step * np.eye(len(x))
    corners = ((1, 1), (1, -1), (-1, 1), (-1, -1))
    return np.array([[sum(i * j * function(x + i * a + j * b) for i, j in corners) for a in units] for b in units]) / (
        4 * step**2
    )


@pytest.mark.parametrize("form", LINEAR)
def test_a_linear_gaussian_model_is_exact(form):
    terms, sd, process = LINEAR[form]
    random = np.random.default_rng(4)
    logs = np.cumsum(random.normal(0, 0.15, COUNT)) + random.normal(0, 0.15, COUNT)
    logs[[7, 8, 30]] = np.nan
    seen, fit = ~np.isnan(logs), linear_fit(terms, sd, logs)
    names = [name for name, one in fit.parameters.items() if name.endswith(("log_sd", "correlation")) and not one.fixed]

    def exact(values):
        """The negative log density with the mean integrated out under a flat prior."""
        at = fit.estimates | dict(zip(names, values, strict=True))
        covariance = (process(at) + np.exp(2 * at.get("index.log_sd", np.log(0.1))) * (LAGS == 0))[np.ix_(seen, seen)]
        pull = np.linalg.solve(covariance, np.ones(seen.sum()))
        residuals = logs[seen] - pull @ logs[seen] / pull.sum()
        return -stats.multivariate_normal(cov=covariance).logpdf(residuals) + 0.5 * np.log(pull.sum() / (2 * np.pi))

    estimates = np.array([fit.estimates[name] for name in names])
    assert fit.converged and not fit.status.at_bounds
    assert fit.marginal_log_likelihood == pytest.approx(-exact(estimates), abs=1e-6)
    best = optimize.minimize(exact, estimates - 0.05, method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-10})
    assert_allclose(estimates, best.x, atol=1e-3)
    errors = np.sqrt(np.linalg.inv(second_differences(exact, estimates)).diagonal())
    assert_allclose([fit.parameters[name].se for name in names], errors, rtol=0.01)
    assert fit.interval("catchability:index").includes_variance_uncertainty


@pytest.mark.parametrize("terms", [yc.WhiteNoise(), yc.RandomWalk()])
def test_a_variance_that_vanishes_is_reported_as_zero(terms):
    fit = linear_fit(terms, 0.2, 0.02 * (-1.0) ** np.arange(COUNT))
    assert fit.converged
    assert any("Estimated as zero" in note and "log_sd" in note for note in fit.notes)
    assert not fit.interval("catchability:index").includes_variance_uncertainty


@pytest.mark.parametrize(
    "changes",
    [
        {"catchability": {"trawl": yc.AR1() + yc.Power()}},
        {"recruitment": yc.WhiteNoise(), "errors": {"spring": yc.Correlated()}, "fishing": {"trawl": yc.RandomWalk()}},
    ],
)
def test_a_nonlinear_model_has_the_defined_value_and_its_gradient(changes):
    problem = worlds.model(**changes).problem(worlds.stock())
    parameters = problem.fitter.parameters
    inner = np.isin(parameters.free, parameters.coefficients)

    def marginal(variances):
        values = problem.fitter.starting_values()
        values[parameters.variances] = variances
        return Solver(problem.fitter.compiled).marginal_at(problem.fitter.data, values)

    def conditional(x):
        point = problem.start.copy()
        point[inner] = x
        value, gradient = problem.value_and_gradient(point)
        return value, gradient[inner]

    mode = optimize.minimize(conditional, problem.start[inner], jac=True, options={"gtol": 1e-7})
    units = 1e-5 * np.eye(inner.sum())
    hessian = np.array([conditional(mode.x + unit)[1] - conditional(mode.x - unit)[1] for unit in units]) / 2e-5
    start = problem.start[~inner]
    value, gradient = marginal(start)
    assert value == pytest.approx(mode.fun + 0.5 * np.linalg.slogdet(hessian / (2 * np.pi))[1], abs=1e-3)
    slopes = [(marginal(start + unit)[0] - marginal(start - unit)[0]) / 2e-3 for unit in 1e-3 * np.eye(len(start))]
    assert_allclose(gradient, slopes, rtol=1e-3, atol=2e-3)


def test_surveys_measured_side_by_side_give_the_dense_value_and_gradient():
    stock = worlds.stock()
    spring = stock["spring"]
    others = [spring.replace(name=f"s{k}", at_age=spring.at_age[::-1] ** (0.1 * k) * spring.at_age) for k in (1, 2)]
    walks = {"spring": yc.RandomWalk(), "s1": yc.AR1(), "s2": yc.RandomWalk(sd=0.2) + yc.Power()}
    fitter = worlds.model(catchability=walks).problem(stock.replace(surveys=[spring, *others])).fitter
    compiled, inner = fitter.compiled, fitter.parameters.coefficients
    assert len(compiled.groups(inner)) == 3
    dense = copy(compiled)
    dense.groups = lambda positions: []
    found, expected = (Solver(one).marginal_at(fitter.data, fitter.starting_values()) for one in (compiled, dense))
    assert found[0] == pytest.approx(expected[0], abs=1e-4)
    assert_allclose(found[1], expected[1], atol=1e-3)
