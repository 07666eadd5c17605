import subprocess
import sys

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

import yearclass as yc
from yearclass import testing


def cubic(x):
    return np.sum(x**3), 3 * x**2


def test_a_right_gradient_passes_with_or_without_a_reference():
    x = [0.0, -2.0, 300.0]
    assert testing.check_gradient(cubic, x) < 1e-7
    assert testing.check_gradient(cubic, x, reference=lambda x: cubic(x)[0]) < 1e-14
    assert testing.check_gradient(yc.CatchAtAge().problem(yc.example())) < 1e-5


@pytest.mark.parametrize("error", [1e-3, np.nan, np.inf])
@pytest.mark.parametrize("reference", [None, lambda x: cubic(x)[0]])
def test_a_wrong_derivative_is_named(error, reference):
    class Broken:
        names, start = ("first", "second"), np.array([1.0, 2.0])

        def value_and_gradient(self, x):
            return cubic(x)[0], cubic(x)[1] + [0, error]

    with pytest.raises(AssertionError, match=r"1 of 2 derivatives are wrong:\s+second: .* expected 1[12]"):
        testing.check_gradient(Broken(), reference=reference)


def test_what_cannot_be_checked_never_passes():
    with pytest.raises(AssertionError, match="the reference gives 2"):
        testing.check_gradient(cubic, [1.0], reference=lambda x: cubic(x)[0] + 1)
    with pytest.raises(AssertionError, match="the value is inf"):
        testing.check_gradient(lambda x: (np.inf, x), [1.0])
    with pytest.raises(AssertionError, match="shape"):
        testing.check_gradient(lambda x: (0.0, [0.0]), [1.0, 2.0])
    with pytest.raises(AssertionError, match="expected nan"):
        testing.check_gradient(lambda x: (0.0 if x[0] == 1 else np.nan, [0.0]), [1.0])
    with pytest.raises(yc.InputError, match="give x"):
        testing.check_gradient(cubic)


def test_only_the_strategies_need_hypothesis():
    script = """
import sys
sys.modules["hypothesis"] = None
from yearclass import MissingExtraError, testing
testing.check_gradient(lambda x: (x @ x, 2 * x), [1.0])
try:
    testing.stocks
except MissingExtraError as error:
    print(error)
"""
    assert "[testing] extra" in subprocess.check_output([sys.executable, "-c", script], text=True)


@pytest.mark.parametrize("kind", ["catch_at_age", "harvest_rate", "vpa", "production", "state_space"])
@settings(max_examples=5)
@given(data=st.data())
def test_the_strategies_give_points_inside_the_bounds_that_differences_can_check(kind, data):
    stock = data.draw(testing.stocks(kind))
    problem = data.draw(testing.models(stock, kind)).problem(stock)
    x = data.draw(testing.parameters(problem))
    assert ((problem.lower < x) & (x < problem.upper)).all()
    testing.check_gradient(problem, x)


@pytest.mark.parametrize(
    "blemish",
    [
        lambda table: (table == 0).all(axis=1).any(),
        lambda table: np.isnan(table).all(axis=1).any(),
        lambda table: (np.isnan(table).any(axis=1) & (table == 0).any(axis=1) & (table > 0).any(axis=1)).any(),
    ],
)
def test_stocks_have_closed_years_gaps_and_zeros(blemish):
    def blemished(stock):
        return any(fleet.at_age is not None and blemish(fleet.at_age) for fleet in stock.fleets)

    assert blemished(find(testing.stocks(), blemished, settings=settings(max_examples=300, phases=[Phase.generate])))


def test_bad_arguments_are_refused_at_once():
    with pytest.raises(yc.InputError, match="did you mean 'vpa'"):
        testing.stocks("VPA")
    with pytest.raises(yc.InputError, match="six years"):
        testing.models(yc.example().until(1993))
