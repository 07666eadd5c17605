import numpy as np
import pytest

from yearclass.data import Fleet, Stock, Survey
from yearclass.data_limited.catch_curves.batch import catch_curve_batch
from yearclass.data_limited.catch_curves.groups import catch_curves_by_cohort, catch_curves_by_group
from yearclass.data_limited.catch_curves.single import catch_curve
from yearclass.exceptions import InputError

YEARS, AGES = np.arange(2000, 2010), np.arange(1, 7)


def mortality(year_class):
    return 0.3 + 0.02 * (year_class - 2000)


def numbers():
    year_classes = YEARS[:, np.newaxis] - AGES
    return 1000 * (1 + year_classes % 3) * np.exp(-mortality(year_classes) * AGES)


def test_each_group_has_its_own_curve_and_a_failed_group_stays():
    curves = catch_curves_by_group([1, 2, 1, 2, 3, 3, 5], [9, 8, 2, 4, 1, 3, 7], groups=np.array(list("bAAbbAc")))
    assert list(curves) == ["b", "A", "c"]
    assert curves["b"].as_dict() == catch_curve([1, 2, 3], [9, 4, 1]).as_dict()
    assert curves["A"].from_age == 2
    assert not curves["c"].estimated
    assert "only one age" in curves["c"].notes[0]


@pytest.mark.parametrize(
    ("groups", "words"),
    [
        (["a", "a"], "3 ages but 2"),
        ("abc", "a list"),
        ([1, np.nan, 1], r"groups\[1\]"),
        (["a"] * 3, "group 'a': age 2"),
    ],
)
def test_bad_groups(groups, words):
    with pytest.raises(InputError, match=words):
        catch_curves_by_group([1, 2, 2], [5, 3, 1], groups=groups)


def test_cohorts_give_their_own_mortality_despite_recruitment_a_gap_and_a_plus_group():
    catch = numbers()
    catch[:, -1] *= 3
    catch[4] = np.nan
    curves = catch_curves_by_cohort(Stock(YEARS, AGES, fleets=Fleet("trawl", at_age=catch)), from_age=1)
    assert list(curves) == list(range(1995, 2009))
    assert [year for year, curve in curves.items() if not curve.estimated] == [1995, 2008]
    for year_class in range(1996, 2008):
        assert [each.z for each in curves[year_class].estimates] == pytest.approx([mortality(year_class)] * 2)
    assert curves[2001]["RG"].ages.tolist() == [1, 2, 4, 5]
    assert "plus group, age 6" in curves[2001].notes[0]


def test_series_are_chosen_by_name_and_keep_their_own_plus_group():
    fleets = [Fleet("trawl", at_age=numbers()), Fleet("line", total=np.ones(10))]
    surveys = [
        Survey(name, at_age=numbers()[:, :4], ages=AGES[:4], **options)
        for name, options in {"true": {}, "pooled": {"plus_group": True}, "weighed": {"units": "biomass"}}.items()
    ]
    stock = Stock(YEARS, AGES, fleets=fleets, surveys=surveys, plus_group=False)
    oldest = [catch_curves_by_cohort(stock, name)[2000]["RG"].ages[-1] for name in ("trawl", "true", "pooled")]
    assert oldest == [6, 4, 3]
    for name, words in {None: "name the series", "line": "no numbers at age", "weighed": "in biomass"}.items():
        with pytest.raises(InputError, match=words):
            catch_curves_by_cohort(stock, name)
    with pytest.raises(InputError, match="age 6 is outside"):
        catch_curves_by_cohort(stock, "true", to_age=6)


def test_curves_give_frames_and_dicts():
    pytest.importorskip("pandas")
    curves = catch_curves_by_group([1, 2, 3] * 2, [20, 10, 6, 9, 4, 1], groups=list("aaabbb"))
    z = curves["b"]["CR"].z
    assert curves.to_frame().z["b", "CR"] == curves["b"].to_frame().z["CR"] == curves.as_dict()["b"]["CR"]["z"] == z
    batch = catch_curve_batch([[20, 10, 6], [9, 4, 1]])
    assert batch.to_frame().z[1, "CR"] == batch.as_dict()["z"][1][0] == z
