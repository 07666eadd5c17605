"""Tables by year and age, sets of them, production tables and the long table, as people write them."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.io.samples import write_files
from yearclass.exceptions import InputError
from yearclass.io import read, read_year_by_age

NAN = np.nan
WIDE = "year,1,2,3+\n2000,10,20,30\n2001,11,NA,31\n"
SET = {
    "Catch numbers.csv": WIDE,
    "stock_wt.csv": "age,kg\n1,0.5\n2,1\n3,2\n",
    "M.csv": "1,2,3\n0.3,0.2,0.2\n",
    "fleets.csv": "fleet,start,end,year,age,effort,catch\nboats,0,1,2000,2,4,8\nboats,0,1,2001,2,2,8\n",
    "survey_Spring trawl.csv": "year,timing,1,2+\n2001,0.25,5,6\n2002,0.25,7,8\n",
}
LONG = """series,quantity,year,age,value
,maturity,,1,0.5
,maturity,,2,1
,natural mortality,,,0.2
catch,at_age,2001,1,3
catch,at_age,2000,2,4
eggs,kind,,,survey
eggs,total,2000,,7
"""


@pytest.fixture
def file_of(tmp_path):
    return lambda text: write_files(tmp_path, {"table.csv": text}) / "table.csv"


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        "Year;Age_3+;age 1;A2;Total\n2001;31;11;-1;42\n2000;30;10;20;60\n",
        "Catch at age\n,1,2,3+\n2000,10,20,30\n2001,11,,31\n",
        "age,2001,2000\n1,11,10\n2,,20\n3+,31,30\n",
        "year,age,n\n2001,3+,31\n2000,1,10\n2000,2,20\n2000,3+,30\n2001,1,11\n",
    ],
)
def test_layouts_by_year_and_age(file_of, text):
    table = read_year_by_age(file_of(text))
    assert (table.years.tolist(), table.ages.tolist(), table.plus_group) == ([2000, 2001], [1, 2, 3], True)
    assert_array_equal(table.values, [[10, 20, 30], [11, NAN, 31]])
    assert_array_equal(read(file_of(text))["catch"].at_age, table.values)


def test_a_frame_indexed_by_year():
    frame = pd.DataFrame([[1, 2], [3, 4]], index=[2002, 2000], columns=[0, 1])
    assert_array_equal(read_year_by_age(frame).values, [[3, 4], [NAN, NAN], [1, 2]])


def test_a_set_of_tables_in_a_folder_or_a_workbook(tmp_path):
    stock = read(write_files(tmp_path / "cod", SET))
    assert_array_equal(stock.weight, [[0.5, 1, 2]] * 3)
    assert_array_equal(stock.natural_mortality[2], [0.3, 0.2, 0.2])
    assert_array_equal(stock["boats"].at_age[:, 0], [2, 4, NAN])
    assert_array_equal(stock["boats"].effort, [4, 2, NAN])
    assert (stock["boats"].timing, stock["Spring trawl"].timing, stock["Spring trawl"].plus_group) == (0.5, 0.25, True)
    with pd.ExcelWriter(tmp_path / "cod.xlsx") as book:
        for name, text in SET.items():
            pd.read_csv(io.StringIO(text)).to_excel(book, sheet_name=name.removesuffix(".csv"), index=False)
    assert read(tmp_path / "cod.xlsx") == stock


def test_proportions_are_not_taken_for_the_catch(tmp_path):
    with pytest.raises(InputError, match="no stock here"):
        read(write_files(tmp_path, {"catch_comp.csv": WIDE, "maturity.csv": WIDE}))


def test_production_table(file_of):
    text = "Year,Catch (t),effort,CPUE,cpue_cv,trawl,remark\n,t,days,,,,\n2002,5,2,2.5,20%,,late\n2000,4,1,4,0.1,9,\n"
    stock = read(file_of(text))
    assert (stock.ages.size, [one.name for one in stock.series]) == (0, ["catch", "CPUE", "trawl"])
    assert_array_equal(stock["catch"].total, [4, NAN, 5])
    assert_array_equal(stock["catch"].effort, [1, NAN, 2])
    assert_array_equal(stock["CPUE"].cv, [0.1, NAN, 0.2])
    assert stock["trawl"].units == "biomass" and any("remark" in note for note in stock.notes)
    rates = read(pd.DataFrame({"year": [1, 2], "catch": [6, 0], "effort": [3, 0]}))
    assert_array_equal(rates["cpue"].total, [2, NAN])


def test_a_long_table_typed_by_hand(file_of):
    stock = read(file_of(LONG))
    assert_array_equal(stock.maturity, [[0.5, 1]] * 2)
    assert_array_equal(stock.natural_mortality, [[0.2, 0.2]] * 2)
    assert_array_equal(stock["catch"].at_age, [[NAN, 4], [3, NAN]])
    assert read(pd.read_csv(file_of(LONG))) == stock.replace(name="")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG + "catch,at_age,2001,1,5\n", "lines 5 and 9: catch at_age, year 2001, age 1 is given twice"),
        (LONG + ",maturity,2000,2,0.9\n", "lines 3 and 9: maturity, year 2000, age 2 is given twice"),
        (LONG + ",wieght,,,1\n", "line 9, column 'quantity': unknown quantity 'wieght'; did you mean 'weight'"),
        (LONG + "egs,total,2001,,1\n", "line 9: 'egs' needs a row 'kind'"),
        (LONG + "eggs,total,2001,,-3\n", "line 9, column 'value': -3 is negative"),
        (LONG + "eggs,total,1000000000,,3\n", "past the limit"),
        (LONG + ",format,,,yearclass stock table 4\n", "a later one may read it"),
        (LONG + ",format,,,yearclass stock table 1\n", "truncated"),
        (WIDE + "2000,1,2,3\n", "lines 2 and 4: year 2000 is given twice"),
        ("year,1+,2\n2000,1,2\n", "age 1 is marked as a plus group"),
        ("year,1,age_1\n2000,1,2\n", "two columns are for age 1"),
        ("year,1,tow\n2000,1,2\n", "'tow' is neither a year nor an age"),
        ("year,catch,cpue\n2000,1,2\n2001,1,2.o\n2002,1,2\n", "line 3, column 'cpue': '2.o' is not a number"),
        ("year,catch,cpue,cpeu_cv\n2000,1,2,0.1\n", "whose CV is 'cpeu_cv'"),
        ("year,cpue\n2000,1\n", "no column 'catch'"),
    ],
)
def test_bad_tables_are_refused_with_place_and_cause(file_of, text, message):
    with pytest.raises(InputError, match=message):
        read(file_of(text))


@pytest.mark.parametrize("header", ["Unnamed: 0", "X", "index", ""])
def test_row_numbers_are_no_index(file_of, header):
    stock = read(file_of(f"{header},year,catch,cpue\n1,2000,5,1\n2,2001,6,2\n3,2002,7,3\n"))
    assert [survey.name for survey in stock.surveys] == ["cpue"]


def test_ages_with_exponents(file_of):
    table = read_year_by_age(file_of("year;age;n\n2000;1E+00;5\n2000;2,00E+00;6\n2000;3.0e+000;7\n"))
    assert (table.ages.tolist(), table.values.tolist()) == ([1, 2, 3], [[5, 6, 7]])


def test_a_set_of_tables_with_the_names_of_ices_taf(tmp_path):
    files = dict.fromkeys(("latage.csv", "datage.csv"), WIDE) | {"natmort.csv": SET["M.csv"]}
    files |= dict.fromkeys(("wlandings.csv", "wdiscards.csv", "wstock.csv"), SET["stock_wt.csv"])
    stock = read(write_files(tmp_path, files))
    assert_array_equal(stock["catch"].at_age[0], [20, 40, 60])
    assert_array_equal([stock["catch"].weight[0], stock.weight[0]], [[0.5, 1, 2]] * 2)
    assert stock.natural_mortality[0, 0] == 0.3


def test_ages_beside_a_total_catch_are_not_taken_for_indices(file_of):
    with pytest.raises(InputError, match="could be ages or indices"):
        read(file_of("year,1,2,catch\n2000,10,20,5\n2001,11,21,6\n"))


def test_an_accent_that_is_a_character_of_its_own_does_not_split_a_series(file_of):
    whole, decomposed = "h\u00e5v", "ha\u030av"
    stock = read(file_of(f"{LONG.replace('eggs', whole)}{decomposed},total,2001,,8\n"))
    assert [survey.name for survey in stock.surveys] == [whole]
    assert_array_equal(stock[whole].total, [7, 8])


def test_another_spelling_does_not_split_a_survey(tmp_path):
    stock = read(
        write_files(tmp_path, SET | {"fleets.csv": SET["fleets.csv"].replace("boats,0,1,2001", "Boats.,0,1,2001")})
    )
    assert_array_equal(stock["boats"].at_age[:2, 0], [2, 4])
    assert any("'Boats.' is read as 'boats'" in note for note in stock.notes)
