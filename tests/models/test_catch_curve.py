import math
import pickle

import numpy as np
import pytest
from scipy import stats

from yearclass.data_limited.catch_curves.single import catch_curve
from yearclass.exceptions import InputError

AGES = np.arange(1, 12)
COUNTS = np.array([30, 120, 60, 41, 4, 9, 0, 6, 2, 0, 1])


def noted(curve, words):
    return any(words in note for note in curve.notes)


def test_hand_worked_sample():
    curve = catch_curve([3, 4, 5], [8, 4, 2])  # n = 14, T = 8
    assert curve["CR"].z == pytest.approx(math.log((1 + 8 / 14 - 1 / 14) / (8 / 14)))
    assert curve["CRB"].z == pytest.approx(curve["CR"].z - 13 * 12 / (14 * 9 * 21))
    assert curve["Heincke"].z == pytest.approx(math.log(14 / 6))
    assert curve["Heincke"].se == pytest.approx(math.sqrt(8 / (6 * 14)))
    for name in ("RG", "R1", "WR", "Poisson"):
        assert curve[name].z == pytest.approx(math.log(2))
        assert curve[name].fitted == pytest.approx([8, 4, 2])
    assert curve["CR"].fitted[0] == pytest.approx(14 * 13 / 21)


@pytest.mark.parametrize(
    ("name", "ages"),
    [("RG", [2, 3, 4, 5, 6, 8, 9, 11]), ("R1", [2, 3, 4, 5, 6]), ("R5", [2, 3, 4]), ("R5'", [2, 3, 4, 5, 6, 8])],
)
def test_regressions_use_their_ages_and_agree_with_scipy(name, ages):
    estimate = catch_curve(AGES, COUNTS, level=0.8)[name]
    line = stats.linregress(ages, np.log(COUNTS[np.array(ages) - 1]))
    assert estimate.ages.tolist() == ages
    assert (estimate.z, estimate.se, estimate.intercept) == pytest.approx((-line.slope, line.stderr, line.intercept))
    assert estimate.interval == pytest.approx(stats.t.interval(0.8, len(ages) - 2, -line.slope, line.stderr))


@pytest.mark.parametrize("counts", [COUNTS[1:], COUNTS[:0:-1], COUNTS[1:] / 1000, [1e4, 1, 0, 3], [1, 0, 7, 1e6]])
def test_poisson_agrees_with_statsmodels(counts):
    sm = pytest.importorskip("statsmodels.api")
    ages = np.arange(len(counts))
    fit = sm.GLM(counts, sm.add_constant(ages), family=sm.families.Poisson()).fit(scale="X2", tol=1e-12)
    estimate = catch_curve(ages, counts, from_age=0)["Poisson"]
    assert (estimate.intercept, -estimate.z, estimate.se) == pytest.approx((*fit.params, fit.bse[1]), rel=1e-4)


def test_poisson_on_a_cliff_is_the_geometric_estimate():
    assert catch_curve(range(4), [1e9, 1, 0, 3])["Poisson"].z == pytest.approx(math.log(1e9 / 10))


def test_individual_ages_absent_ages_order_and_padding_give_the_same():
    expected = catch_curve(AGES, COUNTS).as_dict()
    assert catch_curve(np.repeat(AGES, COUNTS)[::-1]).as_dict() == expected
    assert catch_curve(AGES[COUNTS > 0][::-1], COUNTS[COUNTS > 0][::-1]).as_dict() == expected
    assert catch_curve([*AGES, 40], [*COUNTS, 0]).as_dict() == expected


def test_rules_for_the_recruitment_age():
    for rule, age in (("peak", 2), ("peak_plus_one", 3)):
        curve = catch_curve(AGES, COUNTS, from_age=rule)
        assert curve.from_age == age
        assert curve.as_dict() == catch_curve(AGES, COUNTS, from_age=age).as_dict()
        assert noted(curve, f"recruitment age, {age}")
    assert catch_curve([1, 2, 3, 4], [3, 9, 9, 2]).from_age == 2


def test_rates_stop_chapman_robson_and_not_the_regressions():
    rates = np.array([0.089, 0.070, 0.055, 0.041, 0.034])
    curve = catch_curve(range(5), rates)
    for name in ("CR", "CRB", "Heincke"):
        assert curve[name].status == "not_counts"
        assert "needs counts" in curve[name].problem
        assert curve.as_dict()[name]["z"] is None
    assert noted(curve, "needs counts")
    scaled = catch_curve(range(5), rates * 1000, values="rates")
    for name in ("RG", "Poisson"):
        assert (curve[name].z, curve[name].se) == pytest.approx((scaled[name].z, scaled[name].se))
    assert scaled["CR"].status == "not_counts"
    assert noted(scaled, "depends on the units")
    with pytest.raises(InputError, match="needs counts"):
        catch_curve(range(5), rates, estimators="CR", values="counts")


def test_fish_shared_out_by_a_key_can_be_declared_counts():
    assert catch_curve([0, 1, 2], [7.5, 4.5, 2], values="counts")["CR"].z == pytest.approx(math.log(21.5 / 8.5))


@pytest.mark.parametrize("counts", [[16, np.nan, 4, 2], np.ma.masked_equal([16, -9, 4, 2], -9), [16, None, 4, 2]])
def test_missing_is_not_zero(counts):
    curve = catch_curve(range(4), counts)
    assert [curve[name].z for name in ("RG", "R1", "Poisson")] == pytest.approx([math.log(2)] * 3)
    assert curve["CR"].status == "missing"
    assert noted(curve, "without a count were left out: 1")


@pytest.mark.parametrize(
    ("counts", "options", "words"),
    [
        (COUNTS, {"to_age": 6}, "leaving out the 9 above age 6"),
        (COUNTS[:4], {}, "ends at age 4 with 41 fish"),
        (COUNTS, {"from_age": 0}, "no fish at the recruitment age, 0"),
        (COUNTS, {}, "skip them: 7, 10"),
        ([9, 6], {}, "no standard error for RG"),
        ([1, 5, 20], {"from_age": 1}, "do not fall with age"),
    ],
)
def test_doubts_are_noted(counts, options, words):
    assert noted(catch_curve(AGES[: len(counts)], counts, **options), words)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (([4], [50]), {}, "only one age"),
        (([4, 4, 4],), {}, "only one age"),
        (([], []), {}, "empty"),
        (([1, 2], [0, 0]), {}, "no fish"),
        ((AGES, COUNTS), {"from_age": 20}, "no fish from age 20"),
        (([1, 2, 3], [9, -4, 1]), {}, "at age 2, is -4; a count cannot be negative"),
        (([1, 2, 3], [9, np.inf, 1]), {}, "infinite"),
        (([1, 2, 2], [9, 4, 1]), {}, "age 2 has two counts"),
        (([1, 2.5],), {}, r"ages\[1\] must be a whole number"),
        (([1, np.nan],), {}, r"ages\[1\] must be a whole number"),
        (([1, 1e12],), {}, "from 0 to 499"),
        (([1, 2], [3]), {}, "2 ages but 1 counts"),
        ((["one", "two"],), {}, "must be numbers"),
        (([[1, 2]],), {}, "shape"),
        ((AGES, COUNTS), {"from_age": "peek"}, "did you mean 'peak'"),
        ((AGES, COUNTS), {"from_age": 5, "to_age": 3}, "must be above"),
        ((AGES, COUNTS), {"estimators": ["cr"]}, "did you mean 'CR'"),
        ((AGES, COUNTS), {"values": "count"}, "did you mean 'counts'"),
        ((AGES, COUNTS), {"level": 95}, "between 0 and 1"),
    ],
)
def test_bad_input_gets_a_clear_message(arguments, options, words):
    with pytest.raises(InputError, match=words):
        catch_curve(*arguments, **options)


def test_result_is_immutable_and_picklable():
    counts = COUNTS.astype(float)
    curve = catch_curve(AGES, counts)
    counts[:] = 0
    assert curve.counts.tolist() == COUNTS.tolist()
    with pytest.raises(AttributeError):
        curve.from_age = 3
    with pytest.raises(ValueError, match="read-only"):
        curve.counts[0] = 1
    assert pickle.loads(pickle.dumps(curve)).as_dict() == curve.as_dict()
