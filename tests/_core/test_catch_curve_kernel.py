import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from yearclass._core import catch_curve as kernel

ALL = np.arange(len(kernel.ESTIMATORS), dtype=np.intc)
GOOD = {
    "counts": np.ones((2, 4)),
    "estimators": ALL,
    "first": 0,
    "from_peak": False,
    "last": -1,
    "values": 0,
    "mark_ages": True,
}


@pytest.mark.parametrize(
    "change",
    [
        {"counts": np.ones((2, 8))[:, ::2]},
        {"counts": np.ones((2, 4), dtype=np.float32)},
        {"counts": np.ones(4)},
        {"counts": np.ones((2, 0))},
        {"counts": None},
        {"estimators": np.array([9], dtype=np.intc)},
        {"estimators": np.array([-1], dtype=np.intc)},
        {"first": -1},
        {"first": 4},
        {"last": 4},
        {"values": 3},
    ],
)
def test_wrong_arguments_raise(change):
    assert not kernel.estimate(*GOOD.values())[1][:, 1].any()
    with pytest.raises((ValueError, TypeError)):
        kernel.estimate(*(GOOD | change).values())


@given(
    arrays(float, (20, 6), elements=st.floats(min_value=0) | st.integers(0, 9) | st.just(np.nan)),
    st.integers(0, 5),
    st.booleans(),
    st.integers(-1, 5),
    st.integers(0, 2),
)
def test_z_is_finite_exactly_where_the_status_is_ok(counts, first, from_peak, last, values):
    table, status, _, used = kernel.estimate(counts, ALL, first, from_peak, last, values, True)
    assert (np.isfinite(table[:, :, 0]) == (status == 0)).all()
    assert ((used.sum(axis=2) >= 2) == (status == 0)).all()
