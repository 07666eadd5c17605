import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtri

from yearclass._core import numerics

WORDS = st.integers(0, 2**64 - 1)


@given(WORDS, WORDS, st.lists(st.integers(0, 2**56), min_size=1, max_size=3), st.integers(0, 200))
def test_the_numbers_are_numpys(low, high, replicates, size):
    def block(replicate, column):
        return np.random.Philox(key=low + (high << 64), counter=16 * replicate + (column << 64)).random_raw(64)

    bits = np.array([np.concatenate([block(one, column) for column in range(0, 256, 64)]) for one in replicates])
    found = numerics.uniforms(low, high, np.array(replicates, dtype=np.int64), size)
    assert_array_equal(found, ((bits[:, :size] >> np.uint64(12)) + 0.5) * 2.0**-52)


@given(st.lists(st.floats(2.0**-53, 1 - 2.0**-53), min_size=1))
def test_the_normal_quantiles_are_scipys(shares):
    shares = np.array([[*shares, 0.5, 0.075, 0.925, 1e-12, 1e-10]])
    assert_allclose(numerics.normal_quantiles(shares), ndtri(shares), rtol=1e-14)
