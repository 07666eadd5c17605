"""Densities that are not normal, products and log Γ in the network, against the same formulas in dense NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import digamma, gammaln, polygamma

from tests.state_space import jets
from yearclass._core.network import Laplace, Search
from yearclass._engine.state_space import formulas
from yearclass._engine.state_space.terms import Terms

YEARS, AGES, SAMPLE = 7, 3, 300
TRUTH = np.array([np.log(0.4), 0.3, 1.5])  # the log SD of the steps, and two that each density uses in its own way
DENSE = SimpleNamespace(
    exp=jets.exp,
    log=jets.log,
    log_gamma=lambda jet: jet.chain(gammaln(jet.value), digamma(jet.value), polygamma(1, jet.value)),
)


def shares(f, x, a):
    amounts = [f.exp(state + a * age) for age, state in enumerate(x)]
    return [f.exp(f.log(amount) - f.log(sum(amounts))) for amount in amounts]


def multinomial(f, x, a, b, counts):
    p = shares(f, x, a)
    return -sum(f.log(share) * count for share, count in zip(p, counts, strict=True)), p


def dirichlet_multinomial(f, x, a, b, counts):
    p = shares(f, x, a)
    alphas = [share * f.exp(b + 2) for share in p]
    parts = sum(f.log_gamma(alpha) - f.log_gamma(alpha + count) for alpha, count in zip(alphas, counts, strict=True))
    return parts + f.log_gamma(sum(alphas) + SAMPLE) - f.log_gamma(sum(alphas)), [share * 0.1 for share in p]


def student(f, x, a, b, counts):
    """Its mean is a product of two states."""
    error, freedom = (x[0] * x[1] + x[2] + a - np.log(counts[0] + 1) / 3) * 5.0, f.exp(b)
    constant = f.log_gamma(freedom * 0.5) - f.log_gamma(freedom * 0.5 + 0.5) + b * 0.5
    return constant + (freedom + 1) * f.log(error * error * f.exp(-b) + 1) * 0.5, error


def data(seed):
    """Counts with zeros, log totals, and the years that have counts."""
    rng = np.random.default_rng(seed)
    amounts = np.exp(0.4 * rng.normal(size=(YEARS, AGES)).cumsum(axis=0) + [1.0, 2.0, -3.0])
    counts = rng.multinomial(SAMPLE, amounts / amounts.sum(axis=1, keepdims=True)).T * 1.0
    return counts, np.log(amounts.sum(axis=1)), np.arange(YEARS) != rng.integers(YEARS)


def compiled(density, counts, totals, present):
    made = formulas.Formulas(YEARS, AGES, len(TRUTH))
    terms, x, (log_sd, a, b), always = Terms(made), made.states, map(made.parameter, range(3)), np.ones(YEARS, bool)
    for state in x:
        terms.add_normal(state - state.lagged(1), log_sd, always)
    terms.add_normal(formulas.log(sum(map(formulas.exp, x))) - totals, made.constant(np.log(0.2)), always)
    if density == "poisson":
        for state, own in zip(x, counts, strict=True):
            terms.add_poisson(own, a * state + b, present)
    else:
        value, predicted = density(formulas, x, a, b, counts)
        terms.add_density(
            value, present, [predicted] if density is student else [2 * (SAMPLE * p) ** 0.5 for p in predicted]
        )
    return Laplace(terms.compiled(), np.ones((AGES, YEARS), np.uint8))


def dense(density, counts, totals, present, values, point):
    """The Laplace approximation, by Newton's method from `point`."""
    for _ in range(4):
        table = jets.Jet(point.reshape(AGES, YEARS), first=np.eye(point.size))
        x, (a, b) = [table[age] for age in range(AGES)], (table[0] * 0.0 + value for value in values[1:])
        joint = jets.normal(table - table.columns(np.eye(YEARS, k=1)), np.full(point.size, np.exp(2 * values[0])))
        joint += jets.normal(jets.log(jets.exp(table).sum(0)) - totals, np.full(YEARS, 0.04))
        if density == "poisson":
            value = sum(
                jets.exp(a * one + b) - (a * one + b) * y + gammaln(y + 1) for one, y in zip(x, counts, strict=True)
            )
        else:
            value = density(DENSE, x, a, b, counts)[0]
        joint += (value * present).sum(0)
        point = point.ravel() - np.linalg.solve(joint.hessian(), joint.first[0])
    return joint.value + np.linalg.slogdet(joint.hessian() / (2 * np.pi))[1] / 2


DENSITIES = pytest.mark.parametrize("density", ["poisson", multinomial, dirichlet_multinomial, student])


@DENSITIES
@settings(max_examples=4)
@given(seed=st.integers(0, 1000))
def test_the_value_and_gradient_from_states_of_zero(density, seed):
    observed, values = data(seed), TRUTH + 0.2 * np.random.default_rng(seed).normal(size=3)
    laplace = compiled(density, *observed)
    value, gradient = laplace.at(values, 1e-8, True)
    mode = laplace.mode()
    assert value == pytest.approx(dense(density, *observed, values, mode), rel=1e-10)
    ahead, behind = (
        np.array([dense(density, *observed, values + step, mode) for step in size * np.eye(3)])
        for size in (1e-5, -1e-5)
    )
    np.testing.assert_allclose(gradient, (ahead - behind) / 2e-5, rtol=1e-6, atol=1e-6)


@DENSITIES
def test_a_search_from_a_plain_start_finds_the_optimum_in_few_steps(density):
    laplace, lower, upper = compiled(density, *data(1)), np.array([-4.0, -3.0, -3.0]), np.full(3, 5.0)
    search = Search(laplace, [0, 1, 2], [True, False, False], np.zeros(3), np.zeros(3))
    end = search.run(np.array([-1.0, 0.5, 1.0]), lower, upper, 1e-5, False)
    assert end.outcome == 0 and end.evaluations < 50
    best = minimize(search.at, end.values + 0.05, jac=True, bounds=np.column_stack([lower, upper]), tol=1e-12)
    assert end.objective == pytest.approx(best.fun, abs=1e-6)
    assert end.objective == pytest.approx(search.at(end.values)[0], abs=1e-8)


def test_log_gamma_and_its_slope_at_all_sizes():
    points = np.geomspace(1e-8, 1e8, 200)[None]
    made = formulas.Formulas(points.size, 1, 0)
    node, network = formulas.log_gamma(made.states[0]).node(), made.compiled()
    np.testing.assert_allclose(network.values(np.zeros(0), points)[node], gammaln(points[0]), rtol=1e-13, atol=1e-13)
    slopes = network.changes(np.zeros(0), np.ones(points.shape))[node]
    np.testing.assert_allclose(slopes, digamma(points[0]), rtol=1e-13, atol=1e-13)


def test_a_product_keeps_its_digits_when_its_factors_differ_in_size():
    made = formulas.Formulas(1, 2, 0)
    node = (made.states[0] * made.states[1]).node()
    assert made.compiled().values(np.zeros(0), np.array([[3e12], [1e-12]]))[node, 0] == 3e12 * 1e-12
