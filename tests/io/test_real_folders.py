"""Folders and workbooks as assessors keep them, and the remedies that refusals name."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.samples import INDEX, LOWESTOFT, edited, write_files
from yearclass.cli import main
from yearclass.data.warnings import data_warnings
from yearclass.exceptions import InputError
from yearclass.io import read, read_year_by_age
from yearclass.io.age_samples import read_age_sample
from yearclass.io.assembly.roles import role_of

NAN = np.nan
VALUES = [[10, 20, 30], [11, 21, 31], [12, 22, 32]]
BODY = "2000,10,20,30\n2001,11,21,31\n2002,12,22,32\n"
WIDE = "Year,1,2,3+\n" + BODY
CELLS = [(2000 + row, 1 + column, value) for row, line in enumerate(VALUES) for column, value in enumerate(line)]
TAF = {"catage.csv": WIDE, "wcatch.csv": "1,2,3\n0.5,1,2\n", "natmort.csv": "0.2", "maturity.csv": "1,2,3\n0,1,1\n"}
PLUS = [
    "3+",
    "3 +",
    "3plus",
    "3_plus",
    "3p",
    "+3",
    ">=3",
    "≥3",
    ">2",
    "+gp",
    "3+gp",
    "3 and older",
    "X3.",
    "3+*",
    "3+¹",
]
LAYOUTS = {
    **{f"plus group {mark}": f"Year,1,2,{mark}\n{BODY}" for mark in PLUS},
    "a title over the ages": ",Age,,\n" + WIDE,
    "merged cells": "Year,Age,,\n,1,2,3+\n" + BODY,
    "a repeated title": "Year,Age,Age,Age\n,1,2,3+\n" + BODY,
    "the corner in two rows": "Age,1,2,3+\nYear,,,\n" + BODY,
    "a language that we do not know": "Год,1,2,3+\n" + BODY,
    "comments on some rows": "Year,1,2,3+,Notes\n" + BODY.replace("30", "30,revised"),
    "French": "Année;Âge 1;Âge 2;Âge 3+\n" + BODY.replace(",", ";"),
    "footnotes": "Year¹,1*,2 (a),3+\n" + BODY.replace("2002", "2002*").replace("21", "21†") + "* preliminary\n",
    "comments and constants": "stock,Year,1,2,3+,why\n" + "".join(f"7,{line},new\n" for line in BODY.split()),
    "row names from R": '"",year,X1,X2,X3.\n' + "".join(f'"{at}",{line}\n' for at, line in enumerate(BODY.split(), 1)),
    "a column a year": "Age,2000,2001,2002\n1,10,11,12\n2,20,21,22\n3+,30,31,32\n",
    "a column a year from R": "age,X2000,X2001,X2002\n1,10,11,12\n2,20,21,22\n+gp,30,31,32\nTotal,60,63,66\n",
    "a title over the years": ",Year,,\nAge,2000,2001,2002\n1,10,11,12\n2,20,21,22\n3+,30,31,32\n",
    "FLR": "age,year,unit,season,area,iter,data\n"
    + "".join(f"{age}{'+' * (age == 3)},{year},unique,all,unique,1,{value}\n" for year, age, value in CELLS),
}


@pytest.fixture
def folder_of(tmp_path):
    return lambda files: write_files(tmp_path / "cod", files)


def noted(stock, words):
    return any(words in note for note in stock.notes)


def lowestoft(code, body, shape=1):
    return f"Title\n1 {code}\n2000 2003\n1 3\n{shape}\n{body}\n"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_serves_the_catch_biology_and_surveys(folder_of, layout):
    stock = read(folder_of(dict.fromkeys(("catage.csv", "wstock.txt", "survey_q3.csv"), LAYOUTS[layout])))
    assert_array_equal([stock["catch"].at_age, stock.weight, stock["q3"].at_age], [VALUES] * 3)
    assert (stock.years.tolist(), stock.ages.tolist(), stock["q3"].plus_group) == ([2000, 2001, 2002], [1, 2, 3], True)


@pytest.mark.parametrize("text", ["0.2", "M\n0.2\n", "M,0.2\n", '"","x"\n"1",0.2\n', ",1,2,3\nM,0.2,0.2,0.2\n"])
@pytest.mark.parametrize("name", ["m.csv", "natmort.txt"])
def test_one_value_for_a_whole_table(folder_of, name, text):
    assert_array_equal(read(folder_of({"catage.csv": WIDE, name: text})).natural_mortality, np.full((3, 3), 0.2))


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("Catch weight at age", "catch_weight"),
        ("Mean weights in the catch (kg)", "catch_weight"),
        ("Stock wt at age", "weight"),
        ("Numbers caught at age", "catch_numbers"),
        ("CatchNumbers", "catch_numbers"),
        ("Discards at age", "discard_numbers"),
        ("Proportion mature", "maturity"),
        ("Prop. of F before spawning", "fishing_before_spawning"),
        ("M before spawning", "mortality_before_spawning"),
        ("Table 2.1 Catch at age", "catch_numbers"),
        ("Survey catch at age", "surveys"),
        ("M at age", "natural_mortality"),
        ("x-DISNUM", "discard_numbers"),
        ("hadivcn", "catch_numbers"),
        ("stocknum", None),
        ("sam", None),
        ("Stock numbers at age", None),
        ("Fishing mortality", None),
        ("survey_weights", None),
    ],
)
def test_roles_go_by_whole_words(name, role):
    assert getattr(role_of(name), "role", None) == role


def test_a_name_that_ends_like_a_role_follows_its_code(folder_of):
    files = LOWESTOFT | {"thrown_sum.dat": lowestoft(22, "1", 3), "index.low": INDEX + "thrown_sum.dat\n"}
    assert read(folder_of(files))["catch"].at_age[0].tolist() == [11, 21, 31]


@pytest.mark.parametrize("times", ["ibts1,ibts3\n0.125,0.6\n", "survey,start,end\nIBTS1,0,0.25\nibts3,0.5,0.7\n"])
def test_a_taf_folder_names_its_surveys_in_surveytime(tmp_path, times):
    write_files(tmp_path / "data", TAF | {"ibts1.csv": WIDE, "ibts3.csv": WIDE, "surveytime.csv": times})
    assert [(one.name, one.timing) for one in read(tmp_path).surveys] == [("ibts1", 0.125), ("ibts3", 0.6)]
    (chosen,) = read(tmp_path / "data", surveys=tmp_path / "data" / "ibts3.csv").surveys
    assert (chosen.name, chosen.timing) == ("ibts3", 0.6)


def test_cvs_are_used_in_every_layout(folder_of):
    files = {
        "survey_a.csv": "Year,Index,CV\n2000,5,0.2\n2001,6,\n2002,7,0.4\n",
        "survey_b.csv": "Year,1,2,CV (%)\n2000,5,1,20\n2001,6,1,30\n2002,7,1,40\n",
        "survey_c.csv": "Age,2000,2001,2002\n1,5,6,7\n2,1,1,1\nCV,0.2,0.3,0.4\n",
        "indices.csv": "year,d,d_cv,e,cv_e\n2000,5,0.2,1,0.2\n2001,6,0.3,2,0.3\n2002,7,0.4,4,0.4\n",
    }
    stock = read(folder_of(TAF | files))
    assert_allclose([stock[name].cv for name in "abcde"], [[0.2, 0.3, 0.4]] * 5)
    assert noted(stock, "no CV for 2001")


def test_an_flstock_as_one_data_frame():
    rows = [(slot, age, year, value) for slot in ("catch.n", "stock.wt", "m") for year, age, value in CELLS]
    rows += [(slot, age, year, value / 2) for slot in ("landings.n", "discards.n") for year, age, value in CELLS]
    frame = pd.DataFrame([*rows, ("catch", "all", 2000, 9)], columns=["slot", "age", "year", "data"]).assign(iter=1)
    stock = read(frame)
    assert_array_equal([stock["catch"].at_age, stock.weight, stock.natural_mortality], [VALUES] * 3)
    assert (stock["catch"].landed_fraction == 0.5).all()


@pytest.mark.parametrize("index", [None, INDEX])
@pytest.mark.parametrize("fraction", ["0.5 1 1\n" * 4, "5 20 30\n5.5 21 31\n6 1222 32\n6.5 23 33.5"])
def test_the_landed_fraction_and_weights_are_kept(folder_of, index, fraction):
    parts = {"lf.dat": lowestoft(2, fraction), "lw.dat": lowestoft(3, "0.8", 3), "dw.dat": lowestoft(3, "0.2", 3)}
    fleet = read(folder_of(LOWESTOFT | parts | {"index.low": index}))["catch"]
    assert_array_equal(fleet.landed_fraction, [[0.5, 1, 1]] * 4)
    assert (fleet.weight[0, 0], fleet.landed_weight[0, 0], fleet.discard_weight[0, 0]) == (0.5, 0.8, 0.2)


def test_proportions_are_raised_to_totals_or_else_fail_the_checks(folder_of):
    files = TAF | {"catage.csv": "Year,1,2,3\n2000,0.5,0.25,0.25\n2001,0.2,0.7,0.1\n2002,0.4,0.4,0.2\n"}
    (warning,) = (one for one in data_warnings(read(folder_of(files))) if one.severity == "fail")
    assert warning.kind == "proportions" and "catch_total.csv" in warning.remedy
    stock = read(folder_of(files | {"catch_total.csv": "year,t\n2000,100\n2001,10\n2002,20\n"}))
    assert_allclose(stock["catch"].at_age, [[50, 25, 25], [2, 7, 1], [8, 8, 4]])


def test_an_unfished_age_without_biology_is_left_out_and_a_fished_one_has_a_remedy(folder_of):
    unfished = "Year,0,1,2,3\n" + BODY.replace(",1", ",0,1")
    assert read(folder_of(TAF | {"catage.csv": unfished})) == read(folder_of(TAF))
    folder = folder_of(TAF | {"catage.csv": unfished.replace(",0,1", ",5,1").replace("Year,5", "Year,0")})
    with pytest.raises(InputError, match="--ages 1-3"):
        read(folder)
    assert read(folder, ages=(1, 3)) == read(folder_of(TAF))


def test_surveys_settles_two_tuning_files(folder_of, capsys):
    files = LOWESTOFT | {"survey.dat": None} | dict.fromkeys(("fleet_1.dat", "fleet_2.dat"), LOWESTOFT["survey.dat"])
    folder = folder_of(files)
    assert main(["check", str(folder)]) == 2 and "--surveys" in capsys.readouterr().err
    assert main(["check", str(folder), "--surveys", str(folder / "fleet_2.dat")]) == 0
    assert "not used: fleet_1.dat\n" in capsys.readouterr().out


def test_missing_biology_may_be_added_in_either_format(folder_of, tmp_path):
    assert read(folder_of(LOWESTOFT | {"nm.dat": None, "natural_mortality.csv": "0.3"})).natural_mortality[0, 0] == 0.3
    other = write_files(tmp_path / "set", TAF | {"natmort.csv": None, "nm.dat": LOWESTOFT["nm.dat"]})
    assert read(other).natural_mortality[0, 0] == 0.2


LONG = "series,quantity,year,age,value\n" + "".join(
    f"catch,at_age,{year},{age},{value}\n" for year, age, value in CELLS
)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"catage.csv": WIDE + "2103,1,2,3\n"}, "line 5, column 'Year': the year 2103 is far"),
        ({"catage.csv": WIDE + "203,1,2,3\n"}, "line 5, column 'Year': the year 203 is far"),
        ({"catage.csv": "Age,2000,2001,2002,2903\n1,1,1,1,1\n"}, "column '2903': the year 2903 is far"),
        (TAF | {"survey.csv": "year,n\n2000,1\n2001,1\n2002,1\n3003,1\n"}, "survey.csv, line 5"),
        ({"stock.csv": "year,catch\n2000,1\n2001,1\n1002,1\n2003,1\n"}, "line 4"),
        ({"stock.csv": LONG + "catch,at_age,2103,1,5\n"}, "line 11, column 'year': the year 2103"),
        ({"stock.csv": LONG + ",first_year,,,2000\n,last_year,,,3002\n"}, "line 12: last_year is 3002.*1,000 years"),
        (edited("survey.dat", "2002 2003", "2902 2903"), "survey.dat, line 11: the years of 'Boats'"),
    ],
)
def test_a_mistyped_year_is_refused_with_its_line(folder_of, files, message):
    with pytest.raises(InputError, match=message):
        read(folder_of(files))


def test_a_formula_without_a_stored_value_is_named(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Year", 1, 2, "Total"], [2000, 1, 2, "=B2+C2"], [2001, 3, 4, "=B3+C3"]):
        book.active.append(row)
    book.save(path := tmp_path / "book.xlsx")
    assert_array_equal(read_year_by_age(path).values, [[1, 2], [3, 4]])
    book.active["C3"] = "=B3*2"
    book.save(path)
    with pytest.raises(InputError, match=r"row 3, column '2': '=B3\*2 in C3' is a formula without a stored value"):
        read_year_by_age(path)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v />", b"<v>6</v>").replace(b"<v></v>", b"<v>6</v>"))
    assert read_year_by_age(tmp_path / "saved.xlsx").values[1, 1] == 6


def test_a_plus_age_that_changes_is_read_from_the_labels(folder_of):
    text = "year,age,n\n2000,1,5\n2000,2+,9\n2001,1,5\n2001,2,6\n2001,3+,3\n"
    stock = read(folder_of({"catage.csv": text, "survey.csv": text}))
    assert_array_equal([one.plus_age for one in stock.series], [[2, NAN]] * 2)


def test_a_stock_keeps_what_the_biology_covers(folder_of):
    tuning = "Surveys\n102\nEarly\n1998 2001\n1 1 0 0\n0 1\n" + "1 5 6\n" * 4 + "Old\n1990 1990\n1 1 0 0\n1 1\n1 4\n"
    biology = dict.fromkeys(("sw.dat", "nm.dat", "mo.dat"), "T\n1 0\n1999 2003\n0 3\n3\n0.5\n")
    biology["mo.dat"] = "T\n1 6\n1999 2003\n0 3\n1\n" + "0 0 1 1\n" * 5
    stock = read(folder_of(LOWESTOFT | biology | {"survey.dat": tuning, "pf.dat": None}))
    assert (stock.years[0], stock.ages[0], [one.name for one in stock.surveys]) == (1999, 0, ["Early", "Old"])
    assert stock["Early"].at_age[0].tolist() == [5, 6] and stock.stated_years["Early"] == (1998, 2001)
    assert stock.settings == stock.append_year().settings == {"first_year": 2000, "fitted_ages": [1, 3]}


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        ("1,2,3+\n9,4,2\n", None),
        ("Age,1,2,3+\nCount,9,4,2\n", None),
        ("lake,age_1,age_2,age_3+,total\nA,9,4,2,15\nB,9,4,2,15\nTotal,18,8,4,30\n", "AAABBB"),
        ("Age,2000,2001\n1,9,9\n2,4,4\n3+,2,2\n", ["2000"] * 3 + ["2001"] * 3),
    ],
)
def test_age_samples_with_a_column_an_age_or_a_year(folder_of, text, groups):
    sample = read_age_sample(folder_of({"fish.csv": text}) / "fish.csv")
    assert (sample.ages[:3].tolist(), sample.counts[-3:].tolist(), sample.plus_age) == ([1, 2, 3], [9, 4, 2], 3)
    assert sample.groups == (groups and list(groups))


def test_a_production_table_with_a_column_a_year(folder_of):
    turned = read(folder_of({"s.csv": "Year,2000,2001\nCatch,5,6\nCPUE,2,\n"}))
    assert turned == read(folder_of({"s.csv": "Year,Catch,CPUE\n2000,5,2\n2001,6,\n"}))


def test_a_large_table_is_refused_at_its_first_repeat(folder_of):
    rows = "".join(f"catch,at_age,{year},{age},{year}.{age}1\n" for year in range(1500, 2000) for age in range(20))
    path = folder_of({"stock.csv": 'series,quantity,year,age,value\n,note,,,"two\nlines"\n' + rows}) / "stock.csv"
    assert read(path)["catch"].at_age[-1, -1] == 1999.191
    path.write_text(path.read_text() + rows)
    with pytest.raises(InputError, match="lines 4 and 10004: catch at_age, year 1500, age 0 is given twice"):
        read(path)
