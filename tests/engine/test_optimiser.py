"""The native optimiser against SciPy's."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

import yearclass as yc
from tests.engine import worlds
from yearclass import testing
from yearclass._core import numerics

JOINT = [name for name in worlds.CASES if name != "laplace"]


def scipy_optimum(problem, start):
    bounds = optimize.Bounds(problem.lower, problem.upper)
    options = {"ftol": 1e-15, "gtol": 1e-7, "maxiter": 5000, "maxcor": 30}
    return optimize.minimize(problem.value_and_gradient, start, jac=True, bounds=bounds, options=options)


def projected_gradient(problem, x):
    gradient = problem.value_and_gradient(x)[1]
    pressing = ((x <= problem.lower) & (gradient > 0)) | ((x >= problem.upper) & (gradient < 0))
    return np.abs(gradient[~pressing]).max(initial=0)


@pytest.mark.parametrize("case", JOINT)
def test_scipy_reaches_the_same_optimum(case):
    model, stock = worlds.CASES[case]()
    problem, fit = model.problem(stock), model.fit(stock)
    theirs = scipy_optimum(problem, problem.start)
    assert fit.converged
    assert fit.objective == pytest.approx(theirs.fun, abs=1e-6)
    assert_allclose(worlds.vector(fit), theirs.x, atol=2e-3)


def test_scipy_reaches_the_same_optimum_on_active_bounds():
    limits = {
        "trawl.selectivity.midpoint": yc.Parameter(upper=2.0),
        "spring.log_catchability": yc.Parameter(lower=-4.0),
        "log_recruitment.white_noise": yc.Parameter(lower=-0.3, upper=0.3),
    }
    problem = worlds.model(parameters=limits).problem(worlds.stock())
    fit, theirs = problem.fit(), scipy_optimum(problem, problem.start)
    active = np.array(problem.names)[(theirs.x == problem.lower) | (theirs.x == problem.upper)]
    assert fit.converged
    assert set(fit.status.at_bounds) == set(active) > {"trawl.selectivity.midpoint", "spring.log_catchability"}
    assert_allclose(worlds.vector(fit), theirs.x, atol=1e-4)


@pytest.mark.parametrize("case", worlds.CASES)
def test_each_cpu_path_reaches_the_same_optimum(case, cpu_path):
    model, stock = worlds.CASES[case]()
    fit = model.fit(stock)
    numerics.use_cpu_path("portable")
    assert fit.converged
    assert_allclose(fit.fbar, model.fit(stock).fbar, rtol=1e-3)


@pytest.mark.parametrize("case", JOINT)
def test_distant_starts_reach_the_same_optimum(case):
    model, stock = worlds.CASES[case]()
    problem = model.problem(stock)
    best = problem.fit().objective
    for move in np.random.default_rng(0).normal(0, 0.3, (5, len(problem.names))):
        fit = problem.fit(np.clip(problem.start + move, problem.lower, problem.upper))
        assert fit.converged
        assert fit.objective == pytest.approx(best, abs=1e-5)


def test_more_starts_never_do_worse_and_follow_the_seed():
    model = worlds.model(composition={"trawl": yc.RobustNormal(), "spring": yc.RobustNormal()})
    one, many, again = (model.replace(starts=starts, seed=3).fit(worlds.stock(True)) for starts in (1, 6, 6))
    assert many.objective <= one.objective
    assert many.status.evaluations > one.status.evaluations
    assert many.estimates == again.estimates


@pytest.mark.parametrize("kind", ["catch_at_age", "harvest_rate", "vpa", "production"])
@settings(max_examples=12, phases=[Phase.generate])
@given(data=st.data())
def test_any_model_ends_with_a_true_status(kind, data):
    """These data follow no dynamics, so many searches fail; none may claim more than it reached."""
    stock = data.draw(testing.stocks(kind))
    model = data.draw(testing.models(stock, kind))
    problem = model.problem(stock)
    if len(problem.names) > 30:  # a failing search for variances around that many others takes seconds
        variances = {problem.fitter.parameters.names[position] for position in problem.fitter.parameters.variances}
        held = {name: start for name, start in zip(problem.names, problem.start, strict=True) if name in variances}
        problem = model.replace(parameters=model.parameters | held).problem(stock)
    fit = problem.fit()
    assert str(fit) and fit.notes is not None
    if fit.converged:
        x = worlds.vector(fit)
        assert ((problem.lower <= x) & (x <= problem.upper)).all()
        assert fit.objective == pytest.approx(problem.value_and_gradient(x)[0], rel=1e-10, abs=1e-10)
        assert np.isfinite(fit.fbar).all() and fit.max_gradient < 1e-4
        if not len(problem.fitter.parameters.variances):
            assert projected_gradient(problem, x) == pytest.approx(fit.max_gradient, abs=1e-9)
            assert fit.objective <= problem.value_and_gradient(problem.start)[0]
    else:
        assert fit.status.message in fit.notes[0]
