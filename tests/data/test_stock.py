import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from yearclass.data import Fleet, Stock, Survey
from yearclass.data.labels import parse_age
from yearclass.exceptions import InputError

NAN = np.nan
CATCH = [[1, 2, 3], [4, 0, 6], [7, 8, NAN]]


def stock(**changes):
    survey = Survey("trawl", at_age=[[5, 6]], years=[2001], ages=[2, 3], cv=0.2, weight=[1, 2], timing=0.5)
    arguments = {"fleets": [Fleet("catch", at_age=CATCH)], "surveys": [survey], "maturity": [0, 0.5, 1]}
    return Stock(**({"years": range(2000, 2003), "ages": [1, 2, 3]} | arguments | changes))


def test_series_are_aligned_and_biology_holds_in_every_year():
    made = stock(natural_mortality=0.2)
    trawl = made["trawl"]
    assert_array_equal(trawl.years, [2000, 2001, 2002])
    assert_array_equal(trawl.at_age, [[NAN, NAN], [5, 6], [NAN, NAN]])
    assert_array_equal(trawl.cv, [0.2] * 3)
    assert_array_equal(trawl.weight, [[1, 2]] * 3)
    assert_array_equal(made["catch"].ages, [1, 2, 3])
    assert_array_equal(made.maturity, [[0, 0.5, 1]] * 3)
    assert made.natural_mortality.shape == made.fishing_before_spawning.shape == (3, 3)
    assert made.weight is None


def test_a_stock_is_an_immutable_value():
    source = np.asfortranarray(CATCH)
    made = stock(fleets=Fleet("catch", at_age=source))
    source[0, 0] = 99
    copy = pickle.loads(pickle.dumps(made))
    assert copy == stock(notes=["not compared"]) == made.replace()
    assert hash(copy) == hash(made)
    assert made != made.replace(maturity=1) != made.replace(maturity=None)
    for table in (made["catch"].at_age, copy["catch"].at_age, copy.maturity, copy.years):
        assert table.flags.c_contiguous and not table.flags.writeable
    with pytest.raises(AttributeError, match="replace"):
        made.name = "other"
    assert repr(made) == "Stock(years 2000-2002, ages 1-3, fleets ['catch'], surveys ['trawl'])"


def test_labels_of_frames_are_used():
    frame = pd.DataFrame([[6, 5], [pd.NA, 1]], index=[2002, 2000], columns=["3+", "age_2"], dtype="Float64")
    made = stock(surveys=[Survey("s", at_age=frame)], weight=pd.Series({3: 9.0, 1: 7.0, 2: 8.0}))
    assert_array_equal(made["s"].at_age, [[1, NAN], [NAN, NAN], [5, 6]])
    assert_array_equal(made.weight[0], [7, 8, 9])
    assert stock(fleets=[Fleet("catch", at_age=pd.DataFrame(CATCH))]) == stock()


def test_masked_cells_are_missing():
    assert_array_equal(Fleet("f", total=np.ma.masked_less([1, -9, 3], 0)).total, [1, NAN, 3])


def test_until_cuts_every_table():
    peel = stock().until(2001)
    assert peel == peel.replace()
    assert peel.maturity.shape == (2, 3) and peel["trawl"].cv.shape == (2,)
    assert_array_equal(peel["catch"].at_age, CATCH[:2])


def test_production_data_have_no_ages():
    made = Stock([1, 2], fleets=[Fleet("catch", total=[3, 4])])
    assert made.ages.size == made["catch"].ages.size == 0
    assert made == made.replace()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Fleet("f", at_age=[[1, -2]], years=[1999], ages=[3, 4]), "'f', at_age, year 1999, age 4: -2 is neg"),
        (lambda: Fleet("f", total=[np.inf]), "not finite"),
        (lambda: Fleet("f", total=[1j]), "real numbers"),
        (lambda: Fleet("f", at_age=[[1], [1, 2]]), "equal length"),
        (lambda: Fleet("f", at_age=[1]), "table of years × ages"),
        (lambda: Fleet("f", at_age=[[1]], total=[1]), "not both"),
        (lambda: Fleet("f", total=[1, 2], cv=[1]), "total has 2, cv has 1"),
        (lambda: Fleet("f", total=[1, 2], years=[5, 5]), "year 5 comes twice"),
        (lambda: Fleet("f", total=pd.Series({1990: 1}), years=[1991]), "year 1990 is outside"),
        (lambda: Survey("s", total=[1], units="biomas"), "did you mean 'biomass'"),
        (lambda: Survey("s", total=[1], timing=6), "timing"),
        (lambda: stock(years=[2000, 2001, 2003]), "2003 follows 2001"),
        (lambda: stock(years=range(10**9)), "past the limit"),
        (lambda: stock(years=[2002, 2003, 2004]), "'trawl', at_age: year 2001 is outside"),
        (lambda: stock(ages=[0, 1, 2]), "'trawl': age 3 is outside"),
        (lambda: stock(maturity=[0, 50, 100]), "maturity, age 2: 50 is a proportion above 1"),
        (lambda: stock(weight=[1, 2]), "weight has 2 ages"),
        (lambda: stock(surveys=[Survey("catch", total=[1, 2, 3])]), "two series are named 'catch'"),
        (lambda: stock(fbar_ages=(2, 4)), "fbar_ages"),
        (lambda: stock(settings={"a": NAN}), "settings"),
        (lambda: stock()["trawll"], "did you mean 'trawl'"),
        (lambda: stock().replace(wieght=1), "did you mean 'weight'"),
        (lambda: stock().until(1999), "1999"),
    ],
)
def test_bad_input_is_refused_with_its_place(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_ages_as_people_write_them():
    assert [parse_age(text) for text in ("3", "Age 3", "age_3", "age.3", "X3", "3.0")] == [(3, False)] * 6
    assert [parse_age(text) for text in ("10+", "age_10plus", "10 +")] == [(10, True)] * 3
    assert [parse_age(text) for text in ("-1", "1.5", ".5", "year", "")] == [None] * 5
