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


@pytest.mark.parametrize("unsampled", [np.s_[:12], np.s_[-4:], np.s_[1::2], np.s_[20]])
@pytest.mark.parametrize("seed", range(5))
def test_years_that_a_noisy_index_did_not_sample_are_not_years_without_fish(unsampled, seed):
    index = np.geomspace(100, 60, 35)[:, None] * np.random.default_rng(seed).lognormal(0, 0.45, (35, 1))
    index[unsampled] = 0
    assert small_counts(index) is None


def test_an_index_in_weight_that_has_collapsed_may_find_nothing():
    random = np.random.default_rng(2)
    index = random.poisson(np.geomspace(300, 0.3, 35))[:, None] * random.lognormal(0, 0.2, (35, 1))
    np.testing.assert_array_equal(small_counts(index).zeros, index == 0)


@pytest.mark.parametrize("unreported", [np.s_[:12], np.s_[-12:]])
def test_an_age_that_was_not_always_reported_is_not_an_age_without_fish(unreported):
    index = np.geomspace(100, 3, 6) * np.random.default_rng(3).lognormal(0, 0.5, (35, 6))
    index[unreported, -1] = 0
    assert small_counts(index) is None


def test_an_age_that_has_dwindled_away_is_one():
    index = np.geomspace([900, 60], [90, 0.05], 35) * np.random.default_rng(4).lognormal(0, 0.3, (35, 2))
    index[22:, 1] = 0
    np.testing.assert_array_equal(small_counts(index).zeros, index == 0)
