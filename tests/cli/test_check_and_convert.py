import json

import pytest

from tests.io.samples import LOWESTOFT, edited, write_files
from yearclass.cli import main
from yearclass.io import read


def test_check_says_what_was_read_assumed_and_odd(tmp_path, capsys):
    folder = str(write_files(tmp_path / "cod", edited("cn.dat", "11 21", "0 21") | {"mo.dat": None}))
    assert main(["check", folder]) == 0
    text = capsys.readouterr().out
    for words in ("cod: years 2000-2003, ages 1-3+", "survey 'Trawl'", "plus group", "maturity is missing", "zeros"):
        assert words in text
    assert main(["check", folder, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["surveys"][0]["years"], found["surveys"][0]["missing"]) == ([2001, 2002, 2003], 1)
    assert found["fleets"][0]["zeros"] == 1


@pytest.mark.parametrize(
    ("files", "words"),
    [
        (edited("cn.dat", "13 23 33.5\n", ""), ("cn.dat, line 8", "truncated")),
        (edited("cn.dat", "21", "-21"), ("cn.dat, line 7, column 2", "negative")),
        (edited("sw.dat", "2000 2003", "1999 2002"), ("sw.dat", "1999-2002", "2000-2003")),
        ({}, ("no stock here",)),
    ],
)
def test_bad_input_exits_with_2_and_names_place_and_cause(tmp_path, capsys, files, words):
    assert main(["check", str(write_files(tmp_path, files))]) == 2
    printed = capsys.readouterr()
    assert not printed.out and all(word in printed.err for word in words)


def test_convert_writes_both_formats_and_replaces_only_its_own_tables(tmp_path, capsys):
    folder, table = write_files(tmp_path / "source" / "cod", LOWESTOFT), tmp_path / "cod.csv"
    table.write_text("someone's work")
    assert main(["convert", str(folder), str(table)]) == 2
    assert table.read_text() == "someone's work" and "--force" in capsys.readouterr().err
    assert main(["convert", str(folder), str(table), "--force"]) == 0
    assert main(["convert", str(folder), str(table)]) == 0
    assert main(["convert", str(table), str(tmp_path / "cod"), "--to", "lowestoft"]) == 0
    assert read(table) == read(folder) == read(tmp_path / "cod")
