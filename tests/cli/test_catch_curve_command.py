import json

import pytest

from yearclass.cli import main
from yearclass.data_limited.catch_curves.single import catch_curve

AGES, COUNTS = [1, 2, 3, 4], [3, 12, 6, 2]
EXPECTED = catch_curve(AGES, COUNTS).as_dict()


def table(header, row):
    return "\n".join([header, *(row.format(age, count) for age, count in zip(AGES, COUNTS, strict=True))]) + "\n"


def fish(header, row):
    return header + "\n" + "".join((row.format(age) + "\n") * count for age, count in zip(AGES, COUNTS, strict=True))


@pytest.fixture
def command(tmp_path, capsys):
    def run(text, *options):
        path = tmp_path / "sample.csv"
        path.write_text(text, encoding="utf-8")
        status = main(["catch-curve", str(path), *options])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("text", "options", "note"),
    [
        (table("age,count", "{},{}"), [], "peak"),
        (table("Age (years);Weight;Catch", "{};0,5;{}"), [], "not used: 'Weight'"),
        (table("age,Anzahl", "{},{}"), [], "'Anzahl' is read as the counts"),
        (table("rings,n,kept", "{},99,{}"), ["--age-column", "rings", "--count-column", "kept"], "not used: 'n'"),
        (fish("age", "{}") + "NA\n", [], "1 fish without an age"),
        (fish("age,length", "{},31.5"), ["--individuals"], "23 rows is read as one fish"),
    ],
)
def test_layouts(command, text, options, note):
    status, out, err = command(text, "--json", *options)
    assert (status, json.loads(out)) == (0, EXPECTED)
    assert note in err


def test_groups_are_found_or_named(command):
    text = table("lake,year,age,n", "A,2001,{},{}") + "B,2001,2,7\n"
    status, out, err = command(text, "--json")
    assert (status, json.loads(out)["A"], json.loads(out)["B"]["CR"]["z"]) == (0, EXPECTED, None)
    assert "B: the sample has fish of only one age" in err
    assert command(text, "--group-column", "lake", "--group-column", "year")[1].startswith("A, 2001\nestimator")


def test_spellings_of_a_group(command):
    _, out, err = command(
        "lake,age,n\nL\u00e9man,1,9\nLe\u0301man,2,4\nL\u00c9MAN,3,2\n", "--group-column=lake", "--json"
    )
    assert json.loads(out)["Léman"]["CR"]["ages"] == [1, 2]
    assert "'Léman' and 'LÉMAN' are separate groups" in err


def test_options_reach_the_estimators(command):
    options = ["--from-age", "peak-plus-one", "--estimators", "CR, Heincke", "--level", "0.5", "--json"]
    expected = catch_curve(AGES, COUNTS, from_age=3, estimators=["CR", "Heincke"], level=0.5).as_dict()
    assert json.loads(command(table("age,n", "{},{}"), *options)[1]) == expected


def test_a_plus_group_is_left_out(command):
    _, out, err = command(table("age,n", "{},{}") + "5+,30\n", "--json")
    assert json.loads(out)["RG"] == EXPECTED["RG"]
    assert "age 5 is a plus group" in err
    assert "makes their Z too high" in err


def test_rates_give_null_for_chapman_robson(command):
    status, out, err = command("age,cpue\n1,0.089\n2,0.070\n3,0.055\n", "--json")
    assert (status, json.loads(out)["CR"]["z"], json.loads(out)["CR"]["se"]) == (0, None, None)
    assert json.loads(out)["RG"]["z"] == pytest.approx(0.2407, abs=1e-4)
    assert "needs counts" in err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("age,n\n", "no rows of data"),
        ("age,n\n3,40\n", "only one age"),
        ("age,n\n1,0\n2,0\n", "no fish"),
        ("age,n\n1,9\n2,-1\n3,2\n", "line 3, column 'n': -1 is negative"),
        ("age,n\n1,9\n2,x\n3,2\n", "line 3, column 'n'"),
        ("age,n\n1,9\n2.5,4\n", "line 3, column 'age'"),
        ("age,n\n1,9\n2001,4\n", "line 3, column 'age'"),
        ("age,n\n1,9\n2,4\n2,5\n", "lines 3 and 4: age 2 is given twice"),
        ("age\n1\n2\n3\n", "no column of counts"),
        ("rings,n\n1,9\n2,4\n", "--age-column"),
        ("age,n,catch\n1,9,8\n2,4,3\n", "--count-column"),
        (fish("age,length", "{},31.5"), "--individuals"),
        ("lake,year,age,n\nA,1,1,9\nA,1,2,4\nB,2,1,9\nB,2,2,4\n", "--group-column"),
        ("lake,age,n\nA,1,9\nA,2,0\nB,1,9\nB,2,0\n", "no group gives an estimate"),
    ],
)
def test_bad_files_get_a_message_and_status_2(command, text, words):
    status, out, err = command(text)
    assert (status, out) == (2, "")
    assert "sample.csv" in err
    assert words in err
