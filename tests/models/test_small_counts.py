"""Which zeros of a survey are counts."""

import numpy as np
import pytest

from yearclass._spec.small_counts import small_counts

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(np.geomspace([200, 20, 2], [30, 3, 0.3], 30)) * 1.0


@pytest.mark.parametrize("unit", [1.0, 0.037, 2500.0])
def test_the_zeros_of_sparse_ages_are_counts_in_any_units(unit):
    found = small_counts(COUNTS * unit)
    assert found.unit == pytest.approx(unit)
    np.testing.assert_array_equal(found.zeros, COUNTS == 0)


def test_a_zero_among_large_values_a_cancelled_cruise_and_an_empty_age_are_not():
    values = np.column_stack([COUNTS, np.zeros(len(COUNTS))])
    values[5, 0] = values[20] = 0
    expected = np.column_stack([COUNTS == 0, np.zeros(len(COUNTS), bool)])
    expected[20] = False
    np.testing.assert_array_equal(small_counts(values).zeros, expected)


def test_the_least_value_of_a_smooth_index_is_not_one_fish():
    index = 100 * np.random.default_rng(1).lognormal(0, 0.2, (30, 1))
    assert small_counts(index) is None
    index[12] = 0
    assert small_counts(index) is None
