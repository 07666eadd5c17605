import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose

from yearclass.advice.long_term.simulation import SHARES, _percentiles

VALUES = st.sampled_from([0.0, 1.0]) | st.floats(0, 1e9, width=32)


@given(arrays(np.float32, array_shapes(min_dims=3, max_dims=3, max_side=45), elements=VALUES))
def test_percentiles_by_partition_are_numpys_quantiles(values):
    expected = np.quantile(values.astype(float), SHARES, axis=2).transpose(1, 0, 2)
    assert_allclose(_percentiles(values), expected, rtol=1e-12)
