import csv
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from yearclass._limits import LIMITS
from yearclass.exceptions import InputError
from yearclass.io.cells.csv_writer import protect, unprotect, write_csv
from yearclass.io.cells.tables import read_table

CLEAN = "year,catch,site\n1990,1234.5,Tromsø\n1991,,Vardø\n1992,0.25,Bodø\n"
FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows code page": CLEAN.encode("cp1252"),
    "CRLF and a DOS end mark": CLEAN.replace("\n", "\r\n") + "\x1a",
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "case, spaces and units": CLEAN.replace("year,catch", " YEAR , Catch (t) "),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",,", ",NA,").replace(",", "   "),
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands with spaces": CLEAN.replace("1234.5", "1\u00a0234.5"),
    "thousands with points": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "title rows": "Cod, North Sea, 2020\nby year,,\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "empty columns": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "comments and totals": "# made today\n" + CLEAN + "Total,1234.75,\nSource: logbooks\n",
    "a total under a column of text": (
        "site,year,catch\nTromsø,1990,1234.5\nVardø,1991,\nVardø,Total,1\nBodø,1992,.25\nTotal,,1234.75\n"
    ),
    "row names from R": 'year catch site\n"1" 1990 1234.5 Tromsø\n"2" 1991 NA Vardø\n"3" 1992 .25 Bodø\n',
    **{code: CLEAN.replace(",,", f",{code},") for code in ("NA", "n/a", "#N/A", "NaN", "-", ".", "-1", "-999", "-9.9")},
}


def table_of(tmp_path, content, **options):
    path = tmp_path / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, **options)


def assert_clean(table):
    assert_array_equal(table.integers("year"), [1990, 1991, 1992])
    assert_array_equal(table.amounts("catch"), [1234.5, np.nan, 0.25])
    assert table.text("site") == ["Tromsø", "Vardø", "Bodø"]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(tmp_path, form):
    assert_clean(table_of(tmp_path, FORMS[form]))


def test_workbooks_and_frames_give_the_clean_table(tmp_path):
    frame = pd.DataFrame(
        {"year": [1990, 1991, 1992], "catch": [1234.5, None, 0.25], "site": ["Tromsø", "Vardø", "Bodø"]}
    )
    with pd.ExcelWriter(tmp_path / "Book.xlsx") as book:
        pd.DataFrame({"about": ["cod"]}).to_excel(book, sheet_name="read me")
        frame.to_excel(book, sheet_name="data", startrow=2, startcol=1, index=False)
    for source in (frame, frame.set_index("year"), frame.convert_dtypes(), frame.to_dict("list")):
        assert_clean(read_table(source))
    table = read_table(tmp_path / "BOOK .xlsx")
    assert_clean(table)
    assert table.place(0, "catch").endswith("sheet 'data', row 4, column 'catch'")
    with pytest.raises(InputError, match="did you mean 'data'"):
        read_table(tmp_path / "Book.xlsx", sheet="date")


def test_an_ambiguous_number_is_settled_by_the_file_or_the_user(tmp_path):
    with pytest.raises(InputError, match=r"line 2, column 'n': '1,234' is ambiguous"):
        table_of(tmp_path, "age;n\n1;1,234\n2;900\n").numbers("n")
    assert table_of(tmp_path, "age;n\n1;1,234\n2;900\n", decimal=".").numbers("n")[0] == 1234
    assert table_of(tmp_path, "age;n\n1;1,234\n2;0,5\n").numbers("n")[0] == 1.234
    assert table_of(tmp_path, "age;n\n1;1,234\n2;0.5\n").numbers("n")[0] == 1234


@pytest.mark.parametrize(
    ("cell", "number"), [("1.234", 1234), ("12.345e1", 123450), ("1.2345", 1.2345), ("0.234", 0.234)]
)
def test_among_decimal_commas_a_point_groups_thousands_only_where_it_can(cell, number):
    assert read_table({"value": ["0,5", cell]}).numbers("value").tolist() == [0.5, number]


def test_ages_and_their_plus_group(tmp_path):
    ages, plus = table_of(tmp_path, "age\nage_3\n4\n10+\n").ages("age")
    assert (ages.tolist(), plus.tolist()) == ([3, 4, 10], [False, False, True])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,catch\n1990,1\n\n1991,1o\n", "line 4, column 'catch': '1o' is not a number"),
        ("year,catch\n1990,-5\n", "line 2, column 'catch': -5 is negative"),
        ("year,catch\n1990,1e999\n", "not finite"),
        ("year,catch\n1990,1,234\n1991,5\n", "line 2: 3 cells, but the header has 2"),
        ("year,catch,x\n1990,1,2\n1991,5", "line 3: 2 cells.*cut short"),
        ('year,catch\n1990,"1\n1991,5\n', "line 2: a quotation mark"),
        ("year,catch,Catch\n1990,1,2\n", "two columns are named"),
        ("year,cpue\n1990,1\n", "no column 'catch'; the columns are 'year', 'cpue'"),
        ("year,catch\n", "no rows"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (b"PK\x03\x04 cut short", "not a workbook"),
    ],
)
def test_bad_tables_are_refused_with_the_place(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        table_of(tmp_path, content).amounts("catch")


def test_huge_files_are_refused_before_they_are_read(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save(tmp_path / "far.xlsx")
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 200_000)
    (tmp_path / "long.csv").write_text("1" * 200_000)
    monkeypatch.setitem(LIMITS, "bytes in a file", 100_000)
    for name in ("far.xlsx", "packed.xlsx", "long.csv"):
        with pytest.raises(InputError, match="past the limit"):
            read_table(tmp_path / name)


def test_written_numbers_are_exact_and_text_is_no_formula(tmp_path):
    names = ["=1+1", "@SUM(A1)", "-x", 'a,"b"', "'=2"]
    values = [0.1 + 0.2, -1e-300, np.float64(1 / 3), np.nan, 7]
    write_csv(tmp_path / "out.csv", ["name", "value"], zip(names, values, strict=True))
    with (tmp_path / "out.csv").open(newline="") as stream:
        assert not any(row[0].startswith(("=", "@", "-")) for row in csv.reader(stream))
    table = read_table(tmp_path / "out.csv")
    assert table.text("name") == names
    assert_array_equal(table.numbers("value"), values)


@given(st.text("'=-1 a\t"))
def test_protection_is_reversible(text):
    assert unprotect(protect(text)) == text


def test_error_cells_of_a_workbook_are_noted(tmp_path):
    book = openpyxl.Workbook()
    for row in (["year", "catch"], [1990, "#DIV/0!"], [1991, 2]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert any("(B2)" in note for note in read_table(tmp_path / "book.xlsx").notes)


@pytest.mark.parametrize("name", ["Færøerne", "ÉTÉ", "10\u00a0000", "N°", "±"])
@pytest.mark.parametrize(
    ("written", "stated"),
    [("utf-8", None), ("cp1252", None), ("utf-16", None), ("utf-16-be", "UTF-16BE"), ("utf-8-sig", "cp1250")],
)
def test_short_names_survive_in_each_encoding(tmp_path, name, written, stated):
    (path := tmp_path / "sites.csv").write_bytes(f"year,site\n2000,{name}\n".encode(written))
    assert read_table(path, encoding=stated).text("site") == [name]


@pytest.mark.filterwarnings("error")
def test_a_good_workbook_is_read_where_warnings_are_errors(tmp_path):
    book = openpyxl.Workbook()
    for row in (["year", "catch"], [2000, 1.5]):
        book.active.append(row)
    book.save(tmp_path / "catch.xlsx")
    assert read_table(tmp_path / "catch.xlsx").numbers("catch").tolist() == [1.5]
