"""Adding years to a stock, and the tables that it may have besides the usual ones."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import yearclass as yc
from yearclass.data.warnings import data_warnings

NAN = np.nan


def stock(count=2):
    rows = slice(count)
    fleet = yc.Fleet("catch", at_age=[[1, 2], [3, 4], [5, 6]][rows], weight=[1, 2], landed_fraction=0.5)
    eggs = yc.Survey("eggs", total=[7, NAN, 9][rows], cv=[0.2, NAN, 0.2][rows], effort=[1, 1, NAN][rows])
    return yc.Stock(
        range(2000, 2000 + count), [1, 2], fleets=fleet, surveys=eggs, weight=[[1, 2], [1, 2], [3, 4]][rows]
    )


def test_every_way_to_add_a_year_gives_the_stock_that_has_it():
    before, whole = stock(), stock(3)
    assert before.append_year({"catch": [5, 6], "eggs": 9}, weight=[3, 4]) == whole
    labelled = {"catch": pd.Series({2: 6, 1: 5}), "eggs": {"total": 9}}
    assert before.append_year().set_year(2002, labelled, weight=[3, 4]) == whole
    tables = {"catch": [[3, 4], [5, 6]], "eggs": [NAN, 9]}
    added = before.extended(2002).set_years(2001, tables, weight=[[1, 2], [3, 4]])
    assert added == whole == added.replace(years=added.years) and added.until(2001) == before == stock()
    assert not any(table.flags.writeable for owner in (added, *added.series) for table in owner.tables.values())


def test_observations_are_never_repeated():
    longer = stock().extended(2004)
    assert np.isnan(longer["catch"].at_age[2:]).all() and np.isnan(longer["eggs"].effort[2:]).all()
    assert_array_equal(longer.weight[-1], [1, 2])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda old: old.append_year({"egs": 1}), "did you mean 'eggs'"),
        (lambda old: old.append_year({"catch": [1, 2, 3]}), "each of the ages 1-2"),
        (lambda old: old.append_year({"catch": 5}), "each of the ages 1-2"),
        (lambda old: old.append_year({"catch": [1, -2]}), "year 2002, age 2: -2 is negative"),
        (lambda old: old.append_year({"catch": {"landed_fraction": 2}}), "proportion above 1"),
        (lambda old: old.append_year(maturity=1), "add a whole table with replace"),
        (lambda old: old.set_years(2001, {"eggs": [1, 2]}), "within 2001"),
        (lambda old: old.set_year(2005), "not one of the years"),
        (lambda old: old.replace(weight=np.full((2, 2), -1.0)), "year 2000, age 1: -1 is negative"),
        (lambda old: old["catch"].replace(at_age=np.full((2, 2), np.inf)), "not finite"),
        (lambda old: old.replace(fleets=old["catch"].replace(plus_age=1)), "age 1 is the plus group, but age 2 has"),
        (lambda old: old.replace(fleets=old["catch"].replace(plus_age=5)), "not one of its ages"),
    ],
)
def test_bad_values_are_refused_with_their_place(change, message):
    with pytest.raises(yc.InputError, match=message):
        change(stock())


def test_new_attributes_are_absent_unless_given():
    """The digest of a sweep is made of these, so a stock of an earlier release must have the same ones."""
    fleet = stock()["catch"].replace(landed_fraction=None)
    assert not {"plus_age", "landed_fraction"} & fleet.compared().keys() and fleet.landed_fraction is None
    assert pickle.loads(pickle.dumps(stock().replace(january_weight=1))).january_weight.shape == (2, 2)


def test_a_stock_shows_its_series_in_a_notebook_and_names_stay_text():
    page = stock().replace(name="<b>")._repr_html_()
    assert "&lt;b&gt;: years 2000-2001, ages 1-2+" in page and "<td>at age, weight, landed fraction</td>" in page


@pytest.mark.parametrize(("row", "is_copy"), [([9, 4, 2, 1], True), ([9, 4, 2, NAN], True), ([1, 0, 0, 0], False)])
def test_a_copied_year_is_found_in_spite_of_blanks_but_a_lone_fish_twice_is_chance(row, is_copy):
    fleet = yc.Fleet("catch", at_age=[[8, 5, 3, 2], row, row])
    kinds = {one.kind for one in data_warnings(yc.Stock(range(2000, 2003), [1, 2, 3, 4], fleets=fleet))}
    assert ("repeated_year" in kinds) == is_copy


def test_every_warning_has_a_sentence_and_a_remedy():
    found = data_warnings(stock())
    assert {one.kind for one in found} == {"no_biology", "few_years"}
    assert all(one.sentence[0].isupper() and one.remedy.endswith(".") for one in found)
