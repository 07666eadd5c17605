import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.io.samples import INDEX, LOWESTOFT, edited, write_files
from yearclass.exceptions import InputError
from yearclass.io import read

NAN = np.nan


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read(write_files(tmp_path_factory.mktemp("clean") / "stock", LOWESTOFT))


@pytest.fixture
def stock_of(tmp_path):
    return lambda files, start="", **options: read(write_files(tmp_path / "stock", files) / start, **options)


def each(change):
    return {name: change(text) for name, text in LOWESTOFT.items()}


def renamed(names):
    return dict(zip(names.split(), LOWESTOFT.values(), strict=True))


def noted(stock, words):
    return any(words in note for note in stock.notes)


def test_every_shape_and_the_tuning_file(clean):
    assert_array_equal(clean["catch"].at_age[2], [12, 1222, 32])
    assert_array_equal(clean["catch"].weight, [[0.5, 1, 2]] * 4)
    assert_array_equal(clean.natural_mortality, np.full((4, 3), 0.2))
    assert_array_equal(clean.fishing_before_spawning[:, 1], [0.1, 0.2, 0.3, 0.4])
    assert_array_equal(clean["Trawl"].at_age, [[NAN, NAN], [5, 6], [7, NAN], [9, 10]])
    assert_array_equal(clean["Boats"].at_age[2:], [[4, 2], [2, 1]])
    assert_array_equal(clean["Boats"].effort[2:], [2, 4])
    assert (clean["Trawl"].timing, clean["Trawl"].effort, clean.plus_group) == (0.625, None, True)


SAME = {
    "CRLF, indents and trailing tabs": each(lambda text: text.replace("\n", "\t\t\r\n  ")),
    "CR": each(lambda text: text.replace("\n", "\r")),
    "no last line end": each(str.rstrip),
    "blank lines": each(lambda text: text.replace("\n", "\n\n")),
    "byte-order mark": each(lambda text: text.encode("utf-8-sig")),
    "UTF-16": each(lambda text: text.encode("utf-16")),
    "code page": each(lambda text: ("Tromsø " + text).encode("cp1252")),
    "tabs": each(lambda text: text.replace(" ", "\t")),
    "commas": each(lambda text: text.replace(" ", ",").replace("\n", ",,\n")),
    "semicolons and decimal commas": each(lambda text: text.replace(" ", ";").replace(".", ",")),
    "decimal commas": each(lambda text: text.replace(".", ",")),
    "thousands": edited("cn.dat", "1222", "1,222"),
    "thousands with a space between tabs": edited("cn.dat", "12 1222 32", "12\t1 222\t32"),
    "exponents": edited("cn.dat", "1222", "1.222E+03"),
    "no leading zero": edited("mo.dat", "0.26", ".26"),
    "comments": edited("cn.dat", "31\n", "31 # revised in 2016\n# 1 2 3\n"),
    "notes after the rows": edited("cn.dat", "33.5\n", "33.5\n\n2016 revised 2014, new data\n"),
    "a title of two lines": edited("cn.dat", "Catch\n", "Catch\n  as in 2017\n"),
    "a plus sign on the last age": edited("cn.dat", "1 3\n", "1 3+\n"),
    "one code": edited("cn.dat", "1 2\n", "1\n"),
    "three codes": edited("cn.dat", "1 2\n", "1 2 0\n"),
    "a period that is not given": edited("survey.dat", "1 1 0 1", "1 1 NA NA"),
    "no title": edited("cn.dat", "Catch\n", "\n"),
    "words after the header's numbers": edited("cn.dat", "2000 2003", "2000 2003 years"),
    "rows labelled with years": edited("pf.dat", "0.1\n0.2\n0.3\n0.4", "2000 0.1\n2001 0.2\n2002 0.3\n2003 0.4"),
    "a year's values on one line": edited("pf.dat", "0.1\n0.2\n0.3\n0.4", "0.1 0.2 0.3 0.4"),
    "folded rows": edited("mo.dat", "0.26 1", "0.26\n1"),
    "biology with more years and ages": edited(
        "mo.dat", "2000 2003\n1 3\n2\n0 0.26 1", "1990 2009\n0 4\n2\n0 0 .26 1 1"
    ),
    "wrong quantity codes": edited("sw.dat", "1 4", "1 2") | {"pm.dat": edited("pm.dat", "1 8", "1 7")["pm.dat"]},
    "a nonsense fleet count": edited("survey.dat", "102", "666"),
    "no fleet count": edited("survey.dat", "102\n", ""),
    "a name in quotes": edited("survey.dat", "Boats", '"Boats"'),
    "a name after a hash": edited("survey.dat", "Boats", "# Boats"),
    "NA in a survey": edited("survey.dat", "7 -1", "7 NA"),
    "any negative in a survey": edited("survey.dat", "7 -1", "7 -11"),
    "more survey ages than declared": edited("survey.dat", "1 5 6", "1 5 6 7 8"),
    "more survey years than declared": edited("survey.dat", "1 9 10\n", "1 9 10\n1 11 12\n"),
    "letter case and spaces in names": {name.upper().replace(".", " ."): text for name, text in LOWESTOFT.items()},
    "prefixed names": {f"PLAICE_{name}": text for name, text in LOWESTOFT.items()},
    "long names": renamed("canum.txt weca.txt west.txt natmor.txt matprop.txt fprop.txt mprop.txt fleet.txt"),
    "names without meaning": renamed("a.1 b.1 c.1 d.1 e.1 f.1 g.1 h.1"),
    "files that are not used": LOWESTOFT | {"mo_raw.dat": LOWESTOFT["nm.dat"], "lf.dat": "broken", "fit.bin": b"\0\1"},
    "an index file": LOWESTOFT | {"index.low": INDEX},
    "an index without the tuning file": LOWESTOFT | {"index.low": INDEX.replace("survey.dat\n", "")},
    "an index with wrong case, paths and absent files": (
        LOWESTOFT | {"index.txt": INDEX.replace("cn.dat", "C:\\vpa\\CN.DAT").replace("****", "control.txt")}
    ),
    "an index of files with one code": (
        {name: text.replace("\n1 4\n", "\n1 2\n").replace("\n1 5\n", "\n1 2\n") for name, text in LOWESTOFT.items()}
        | {"index.low": INDEX}
    ),
}


@pytest.mark.parametrize("quirk", SAME)
def test_quirks_give_the_clean_stock(stock_of, clean, quirk):
    assert stock_of(SAME[quirk]) == clean


@pytest.mark.parametrize(
    ("files", "note"),
    [
        (edited("cn.dat", "10 20 30", "10 20 30 40"), "more values than the 3 declared"),
        (edited("cn.dat", "33.5\n", "33.5\n14 24 34\n"), "1 more rows"),
        (edited("mo.dat", "0.26 1\n", "0.26 1\n0 0.5 1\n"), "1 more rows"),
    ],
)
def test_the_declared_rows_and_columns_are_used_with_a_note(stock_of, clean, files, note):
    stock = stock_of(files)
    assert stock == clean and noted(stock, note)


@pytest.mark.parametrize("start", ["index.low", "cn.dat"])
def test_an_index_file_or_the_catch_stands_for_the_stock(stock_of, clean, start):
    assert stock_of(LOWESTOFT | {"index.low": INDEX}, start) == clean


@pytest.mark.parametrize("code", ["-1", "-9", "-99", "-999.0", "NA"])
def test_missing_codes_in_the_catch(stock_of, code):
    stock = stock_of(edited("cn.dat", "11 21 31", f"{code} {code} {code}"))
    assert np.isnan(stock["catch"].at_age[1]).all() and noted(stock, "missing in 2001")


def test_surveys_are_fitted_to_the_stock(stock_of):
    tuning = (
        "Surveys\n105\nLong biomass\n1999 2005\n1 1 0 0\n0 4\n" + "1 1 2 3 4 5\n" * 6 + "1 -1 -1 -1 -1 -1\n"
        "Eggs\n2001 2002\n1 1 1 1\n-1 -1\n1 50\n0 60\n"
        "Eggs\n2001 2001\n1 1 0 0\n1 1\n1 3\n"
        "catch\n2001 2001\n1 1 0 0\n1 1\n1 3\n"
        "Larvae\n2001 2001\n1 1 0 0\n0 0\n1 3\n"
    )
    whole, stock = (stock_of(LOWESTOFT | {"survey.dat": tuning}, **choice) for choice in ({}, {"ages": (1, 3)}))
    assert whole.surveys[-1].name == "Larvae"
    assert [survey.name for survey in stock.surveys] == ["Long biomass", "Eggs", "Eggs (2)", "catch (2)"]
    assert_array_equal(stock.years, range(2000, 2005))
    assert_array_equal(stock["Long biomass"].at_age, [[2, 3, 9]] * 5)
    assert_array_equal(stock["Eggs"].total, [NAN, 50, NAN, NAN, NAN])
    assert (stock["Long biomass"].units, stock["Eggs"].units) == ("biomass", "spawning_biomass")
    assert np.isnan(stock["catch"].at_age[-1]).all()
    assert_array_equal(stock.weight[-1], [0.3, 1, 2])
    for words in ("carried forward", "summed into", "below the stock's", "before the catch's", "'Larvae': left out"):
        assert noted(stock, words)


def test_the_other_layout_of_biomass_indices(stock_of, tmp_path):
    files = LOWESTOFT | {"ssb.txt": 'Larvae\n1 1 2\n"YEAR" "VPA" "LARVAE"\n2000 1 5.5\n2002 1 -1\n2003 1 7\n'}
    assert noted(stock_of(files), "not used: ssb.txt")
    (survey,) = stock_of(files, surveys=tmp_path / "stock" / "ssb.txt").surveys
    assert_array_equal(survey.total, [5.5, NAN, NAN, 7])


def test_total_catch_is_preferred_and_discards_are_added(stock_of):
    header = "T\n1 {}\n2000 2003\n1 3\n1\n"
    files = LOWESTOFT | {
        "x1.dat": header.format(22) + "10 0 0\n" * 4,
        "x2.dat": header.format(23) + "0.1 NA NA\n" * 4,
        "x3.dat": header.format(25) + "7 8 9\n" * 4,
        "discards.low": INDEX + "x1.dat\nx2.dat\n",
        "total.low": INDEX + "x3.dat\n",
    }
    summed = stock_of(files, "discards.low")["catch"]
    assert (summed.at_age[0].tolist(), summed.weight[0].tolist()) == ([20, 20, 30], [0.3, 1, 2])
    chosen = stock_of(files)
    assert chosen["catch"].at_age[0].tolist() == [7, 8, 9] and noted(chosen, "to read discards.low instead")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (edited("cn.dat", "21", "-21"), r"cn.dat, line 7, column 2: -21 is negative.*year 2001"),
        (edited("cn.dat", "21", "2l"), "cn.dat, line 7, column 2: '2l' is not a number"),
        (edited("cn.dat", "13 23 33.5\n", ""), "cn.dat, line 8: the file ends after 3 of the 4 rows.*truncated"),
        (edited("cn.dat", " 33.5\n", ""), "cn.dat, line 9: the row has 2 values.*truncated"),
        (edited("cn.dat", "11 21 31", "11 31"), "cn.dat, line 7: the row has 2 values"),
        (edited("cn.dat", "1222", "1 022"), "line 8, column 2: 1 022 looks like one number"),
        (edited("cn.dat", "2000 2003", "1 1000000000"), "line 3: 1,000,000,000 years is past the limit"),
        (edited("cn.dat", "2000 2003", "2003 2000"), "line 3: the years cannot run"),
        (edited("cn.dat", "2000 2003", "2000"), "line 3: expected the first and last year"),
        (edited("nm.dat", "\n3\n", "\n4\n"), "line 5: the shape code is 4"),
        (edited("sw.dat", "2000 2003", "2001 2004"), r"sw.dat: its years, 2001-2004, do not cover.*2000-2003"),
        (edited("sw.dat", "1 3\n1\n", "1 2\n1\n"), r"sw.dat: its ages, 1-2, do not cover"),
        (edited("mo.dat", "0.26", "26"), "mo.dat, year 2000, age 2: maturity is a proportion"),
        (LOWESTOFT | {"pf.dat": "F\n1 7\n2000 2003\n"}, "pf.dat: the file is truncated"),
        (LOWESTOFT | {"sw.dat": ""}, "sw.dat: the file is empty"),
        (LOWESTOFT | {"survey.dat": "Surveys\n102\nTra"}, "survey.dat: there is no fleet"),
        (LOWESTOFT | {"cn.dat": None}, "no file holds the catch at age"),
        (LOWESTOFT | {"pf.dat": None, "index.low": INDEX}, "index.low: it lists pf.dat"),
        (LOWESTOFT | {"canum.txt": LOWESTOFT["cn.dat"]}, "could be canum.txt or cn.dat"),
        (edited("survey.dat", "1 9 10\n", ""), "survey.dat, line 9: expected 3 rows of numbers, but row 3 is 'Boats'"),
        (edited("survey.dat", "4 8 4\n", ""), "fleet 'Boats', the file ends after 1 of the 2 rows"),
        (edited("survey.dat", "2002 2003\n1 1 0 1\n2 3\n2 8 4\n4 8 4\n", ""), "truncated: it ends in fleet 2 of 2"),
        (edited("survey.dat", "1 1 0 1", "1 1"), "line 12: expected a sex code"),
        (edited("survey.dat", "1 1 0 1", "1 1 3 6"), "line 12: the period must be in fractions"),
    ],
)
def test_bad_files_are_refused_with_place_and_cause(stock_of, files, message):
    with pytest.raises(InputError, match=message):
        stock_of(files)
