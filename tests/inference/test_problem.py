import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import yearclass as yc
from tests.engine import worlds

MIDPOINT, GROUP = "trawl.selectivity.midpoint", "log_recruitment.white_noise"


def problem_with(parameters=None):
    return worlds.model(parameters=parameters or {}).problem(worlds.stock())


@pytest.mark.parametrize("case", worlds.CASES)
def test_the_start_is_finite_and_within_the_bounds(case):
    model, stock = worlds.CASES[case]()
    problem = model.problem(stock)
    value, gradient = problem.value_and_gradient(problem.start)
    assert len(set(problem.names)) == len(problem.start) == len(gradient)
    assert ((problem.lower <= problem.start) & (problem.start <= problem.upper)).all()
    assert np.isfinite([value, *gradient]).all()


@pytest.mark.parametrize("case", worlds.CASES)
def test_a_wild_point_leaves_no_trace(case):
    model, stock = worlds.CASES[case]()
    problem = model.problem(stock)
    before = problem.value_and_gradient(problem.start)
    for wild in (np.nan, np.inf, -np.inf, 1e300, -800.0):
        value, _ = problem.value_and_gradient(np.full(len(problem.names), wild))
        assert not value <= before[0]
        np.testing.assert_equal(problem.value_and_gradient(problem.start), before)


def test_any_real_vector_will_do():
    problem = problem_with()
    x = np.round(problem.start)
    for same in (
        x.tolist(),
        x.astype(int),
        x.astype(np.float32),
        x.astype(">f8"),
        np.repeat(x, 2)[::2],
        x[::-1].copy()[::-1],
    ):
        np.testing.assert_equal(problem.value_and_gradient(same), problem.value_and_gradient(x))


def test_a_fixed_parameter_leaves_the_vector_and_keeps_its_value():
    fit = problem_with({MIDPOINT: 2.5}).fit()
    assert set(problem_with().names) - set(problem_with({MIDPOINT: 2.5}).names) == {MIDPOINT}
    assert (fit.estimates[MIDPOINT], fit.parameters[MIDPOINT].fixed) == (2.5, True)


def test_one_element_can_differ_from_its_group():
    problem = problem_with({f"{GROUP}[2005]": yc.Parameter(fixed=False), GROUP: 0.0})
    assert [name for name in problem.names if name.startswith(GROUP)] == [f"{GROUP}[2005]"]


def test_a_given_start_is_not_moved_by_the_data():
    problem = problem_with({"log_recruitment": yc.Parameter(3.0)})
    assert problem.start[problem.names.index("log_recruitment")] == 3.0
    assert_allclose(problem.fit().ssb, problem_with().fit().ssb, rtol=1e-4)


def test_a_prior_adds_its_normal_density():
    plain, informed = problem_with(), problem_with({MIDPOINT: yc.Parameter(prior=(3.0, 0.01))})
    x = plain.start
    added = informed.value_and_gradient(x)[0] - plain.value_and_gradient(x)[0]
    assert added == pytest.approx(-stats.norm.logpdf(x[plain.names.index(MIDPOINT)], 3.0, 0.01))
    assert informed.fit().estimates[MIDPOINT] == pytest.approx(3.0, abs=0.05)


def test_a_fit_from_the_optimum_stays_there():
    problem = problem_with()
    fit = problem.fit()
    for start in (worlds.vector(fit), {name: fit.estimates[name] for name in problem.names}):
        again = problem.fit(start)
        assert again.converged and again.status.iterations == 0


def test_with_every_parameter_fixed_a_fit_only_evaluates():
    fit = problem_with().fit()
    fixed = problem_with(dict(fit.estimates)).fit()
    assert fixed.converged and fixed.objective == pytest.approx(fit.objective)
    assert (fixed.interval("ssb").se == 0).all()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({MIDPOINT: yc.Parameter(fixed=True)}, "needs a value"),
        ({MIDPOINT: yc.Parameter(lower=3, upper=2)}, "lower bound 3 is not below the upper 2"),
        ({MIDPOINT: yc.Parameter(lower=np.nan)}, "lower"),
        ({GROUP: yc.Parameter((0.0, 0.1))}, "20 elements, but 2 values"),
    ],
)
def test_bad_choices_are_refused(parameters, message):
    with pytest.raises(yc.InputError, match=message):
        problem_with(parameters)


@pytest.mark.parametrize(
    "start", [{MIDPOINT: np.nan}, {MIDPOINT: "two"}, {GROUP: [0.1, 0.2]}, {f"{GROUP}.log_sd": 0.0}]
)
def test_bad_starts_are_refused_by_name(start):
    with pytest.raises(yc.InputError, match=next(iter(start))):
        problem_with().fit(start)


def test_only_a_stock_can_be_fitted():
    with pytest.raises(yc.InputError, match="not a str"):
        yc.CatchAtAge().fit("north-sea-cod/")


def test_the_objective_can_be_sent_to_another_process():
    problem = problem_with()
    expected = problem.value_and_gradient(x=problem.start)
    np.testing.assert_equal(pickle.loads(pickle.dumps(problem.value_and_gradient))(problem.start), expected)
