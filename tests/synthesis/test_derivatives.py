"""The compiled model against the NumPy reference, on random models over every option."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.reference.synthesis import Reference
from yearclass import kernels, testing

STEP = 1e-30


@settings(max_examples=60)
@given(case=testing.synthesis_cases(), data=st.data())
def test_parts_series_and_gradient_match_the_reference(case, data):
    model, stock = case
    problem = model.problem(stock)
    fitter, x = problem.fitter, data.draw(testing.parameters(problem, spread=0.05))
    point, free = fitter.parameters.defaults.copy(), fitter.parameters.free
    point[free] = x
    found, (value, gradient) = fitter.at(point), problem.value_and_gradient(x)
    assert found.components.get("landings_shortfall", 0) == 0

    direction = np.zeros(len(point))  # each parameter counts alike, however small its slope
    direction[free] = np.random.default_rng(0).normal(size=len(x)) / np.maximum(np.abs(gradient), 1e-2)
    expected = Reference(fitter.spec, stock, point + 1j * STEP * direction)
    for name in found.components.keys() | expected.parts.keys():
        assert found.components.get(name, 0) == pytest.approx(np.real(expected.parts.get(name, 0)), 1e-9, 1e-8), name
    assert value == pytest.approx(expected.objective.real, rel=1e-10)
    assert gradient @ direction[free] == pytest.approx(expected.objective.imag / STEP, abs=1e-6)

    fishing = [expected.reported_fishing(row) for row in range(len(stock.years))]
    for name, series in (("ssb", expected.ssb), ("recruitment", expected.recruits), ("fbar", fishing)):
        assert_allclose(found.tables[name], np.real(series), rtol=1e-9, atol=1e-14, err_msg=name)
        slopes = found.tables[name] * (found.log_jacobian(name) @ direction)
        assert_allclose(slopes, np.imag(series) / STEP, rtol=1e-6, atol=1e-9, err_msg=name)
    assert_allclose(found.tables["numbers"], np.sum(expected.numbers, axis=1).real, rtol=1e-9)
    log_slopes = np.log(np.sum(expected.numbers, axis=1)).imag.ravel() / STEP  # the model's are differences
    assert_allclose(found.log_jacobian("numbers") @ direction, log_slopes, 1e-6, 3e-8 * np.abs(direction).sum())


@settings(max_examples=4)
@given(case=testing.synthesis_cases())
def test_the_gradient_holds_where_the_catches_cannot_be_taken(case):
    model, stock = case
    problem = model.problem(stock)
    x = problem.start
    x[problem.names.index("log_unfished_recruitment")] = 5.5
    direction = np.random.default_rng(1).normal(size=len(x)) * 1e-3
    x = x + direction  # off the ties in a flat selectivity

    def along(t):
        value, gradient = problem.value_and_gradient(x + 1e-3 * t * direction)
        return value, [1e-3 * gradient @ direction]

    testing.check_gradient(along, [0.0], tolerance=1e-4)


@pytest.mark.parametrize("theta", [1e9, 1e13])
def test_the_dirichlet_multinomial_keeps_its_digits_near_its_multinomial_limit(theta):
    observed, predicted = [[0.2, 0.0, 0.5, 0.3]], [[0.1, 0.3, 0.4, 0.2]]
    limit = kernels.multinomial(observed, predicted, [200])
    found = kernels.dirichlet_multinomial(observed, predicted, [200], theta)
    assert found.value == pytest.approx(limit.value, abs=1e-6)
    assert_allclose(found.gradient()["predicted"], limit.gradient()["predicted"], atol=1e-5)
