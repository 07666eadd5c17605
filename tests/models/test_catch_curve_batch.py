import numpy as np
import pytest

from yearclass.data_limited.catch_curves.batch import catch_curve_batch
from yearclass.data_limited.catch_curves.single import catch_curve
from yearclass.exceptions import InputError


def geometric_samples(z, fish, samples):
    shares = np.exp(-z * np.arange(100))
    return np.random.default_rng(1).multinomial(fish, shares / shares.sum(), samples)


@pytest.mark.parametrize("options", [{"from_age": 3}, {"from_age": "peak"}, {"from_age": "peak_plus_one", "to_age": 9}])
def test_batch_equals_the_single_form(options):
    counts = geometric_samples(0.4, 50, 20)
    batch = catch_curve_batch(np.asfortranarray(counts), first_age=2, estimators=None, **options)
    for row, sample in enumerate(counts):
        curve = catch_curve(np.arange(2, 102), sample, **options)
        assert batch.from_age[row] == curve.from_age
        np.testing.assert_array_equal(batch.z[row], [estimate.z for estimate in curve.estimates])
        np.testing.assert_array_equal(batch.se[row], [estimate.se for estimate in curve.estimates])


def test_failures_are_counted_and_leave_other_samples_alone():
    counts = [[40, 20, 10], [0, 9, 0], [0, 0, 0], [9, -1, 2], [0.089, 0.07, 0.055], [9, 3, 1], [0, 0, 0]]
    batch = catch_curve_batch(counts, estimators=["CR", "RG", "R5"])
    common = {"one_age": 1, "empty": 2, "invalid": 1}
    assert batch.failures == {"CR": common | {"not_counts": 1}, "RG": common, "R5": common | {"too_few_ages": 2}}
    assert (np.isnan(batch.z) == (batch.status > 0)).all()
    assert batch.z[0, 1] == pytest.approx(np.log(2))
    assert batch.from_age.tolist() == [0, 1, -1, -1, 0, 0, -1]


def test_chapman_robson_has_the_variance_of_its_formula_and_half_that_bias():
    """S is unbiased, so the bias of -log S is var S / (2 S²). CRB subtracts twice that."""
    z, fish, samples = 0.8, 92, 40_000
    batch = catch_curve_batch(geometric_samples(z, fish, samples), from_age=0, estimators=["CR", "CRB", "Heincke"])
    formula = (1 - np.exp(-z)) ** 2 / (fish * np.exp(-z))
    bias = batch.z[:, :2].mean(axis=0) - z
    assert bias == pytest.approx([formula / 2, -formula / 2], abs=4 * np.sqrt(formula / samples))
    assert batch.z[:, 0].var() == pytest.approx(formula, rel=0.1)
    assert batch.se[:, 2].mean() == pytest.approx(batch.z[:, 2].std(), rel=0.05)


def test_no_samples_give_an_empty_result():
    assert catch_curve_batch(np.empty((0, 5)), estimators="CR").failures == {"CR": {}}


@pytest.mark.parametrize(
    ("counts", "options", "words"),
    [
        ([1, 2, 3], {}, "a row a sample"),
        (np.empty((3, 0)), {}, "no columns"),
        ([[1j, 2]], {}, "must be numbers"),
        ([[3, 2, 1]], {"first_age": 2, "from_age": 1}, "outside the ages of the counts, 2 to 4"),
        ([[3, 2, 1]], {"to_age": 3}, "outside the ages"),
        ([[3, 2, 1]], {"estimators": []}, "at least one"),
    ],
)
def test_bad_arguments(counts, options, words):
    with pytest.raises(InputError, match=words):
        catch_curve_batch(counts, **options)
