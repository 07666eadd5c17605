import csv
import json

import pytest
from numpy.testing import assert_array_equal

import yearclass as yc
from tests.io.samples import edited, write_files
from tests.io.test_saved_fit import STORED
from yearclass.cli import main
from yearclass.io import read_year_by_age, write_table
from yearclass.io.stored import output_folder

SMALL = [STORED / "stock_1.csv", "--model", STORED / "model_1.toml"]
KEYS = {"converged", "max_gradient", "log_likelihood", "years", "ages", "numbers", "ssb", "fbar", "recruitment"}
KEYS |= {"catchability", "parameters", "reference_points", "notes", "checks"}


@pytest.fixture
def run(capsys):
    def run(*words):
        return main(["fit", *map(str, words)]), *capsys.readouterr()

    return run


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_example_as_text_and_as_json(run):
    fit = yc.StateSpace().fit(yc.example())
    status, text, notes = run("--example")
    assert status == 0 and text.startswith(f"{yc.checks(fit)}\n\n{fit.summary()}") and "Reference points" in text
    status, text, notes = run("--example", "--json")
    found = strict(text)
    assert (status, found.keys(), found["converged"]) == (0, KEYS, True)
    assert found["checks"] == yc.checks(fit).as_list()
    assert_array_equal(found["numbers"], fit.numbers)
    assert_array_equal(found["catchability"]["autumn"], fit.catchability["autumn"])
    one = fit.parameters["spring.log_catchability[1]"]
    assert found["parameters"]["spring.log_catchability[1]"] == {"estimate": one.estimate, "se": one.se}
    assert found["notes"] and all(f"note: {note}" in notes for note in found["notes"])


def test_a_folders_own_configuration_is_used(run, shared_data):
    folder = shared_data / "sam" / "north-sea-saithe-2018"
    _, text, notes = run(folder, "--json")
    assert_array_equal(strict(text)["ssb"], yc.read_model(folder / "model.cfg").fit(yc.read(folder)).ssb)
    assert "model.cfg" in notes
    assert_array_equal(
        strict(run(folder, "--json", "--model", "auto")[1])["ssb"], yc.StateSpace().fit(yc.read(folder)).ssb
    )


@pytest.mark.parametrize("words", [(), ("--model", "production")])
def test_a_table_without_ages_gets_a_production_model(run, production_table, words):
    status, text, _ = run(production_table, "--json", *words)
    found = strict(text)
    assert (status, found["ages"], found["numbers"], found["recruitment"]) == (0, None, None, None)
    assert found["reference_points"]["msy"] == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize("setting", ["[parameters]\nlog_recruitment = 800", "[parameters]\nlog_recruitment = -800"])
def test_a_failed_fit_exits_with_3_and_still_gives_strict_json_and_files(run, tmp_path, setting):
    write_files(tmp_path, {"model.toml": f'model = "catch_at_age"\n{setting}'})
    status, text, notes = run("--example", "--model", tmp_path / "model.toml", "--json", "--out", tmp_path / "out")
    assert (status, strict(text)["converged"]) == (3, False) and "Not converged" in notes
    assert not yc.load(tmp_path / "out" / "fit.yearclass").converged


def test_bad_input_exits_with_2_and_names_place_and_cause(run, tmp_path, production_table):
    write_files(tmp_path, {"key.toml": "catchabilty = {}", "name.toml": "exclude = ['sprng']"})
    cases = [
        ([write_files(tmp_path / "a", edited("cn.dat", "13 23 33.5\n", ""))], "cn.dat, line 8", "truncated"),
        ([write_files(tmp_path / "b", edited("cn.dat", "21", "-21"))], "cn.dat, line 7, column 2", "negative"),
        ([write_files(tmp_path / "c", edited("sw.dat", "2000 2003", "1999 2002"))], "sw.dat", "1999-2002"),
        (["--example", "--model", tmp_path / "key.toml"], "key.toml, line 1", "did you mean 'catchability'"),
        (["--example", "--model", tmp_path / "name.toml"], "name.toml", "did you mean 'spring'"),
        (["--example", "--model", "prodution"], "--model", "did you mean 'production'"),
        (["--example", "--model", tmp_path / "absent.toml"], "absent.toml", "no such file"),
        ([production_table, "--model", "vpa"], "stock.csv", "--model production"),
        (["--example", "--peels", "3"], "--peels", "--out"),
        (["--example", "--out", production_table / "below"], "stock.csv", "not a folder"),
    ]
    for words, place, cause in cases:
        status, text, message = run(*words)
        assert (status, text) == (2, "") and place in message and cause in message


def test_out_writes_tables_a_saved_fit_and_a_report_in_which_names_stay_text(run, tmp_path):
    stock = yc.read(SMALL[0])
    write_table(stock.replace(surveys=stock["spring"].replace(name="=1+1\x1b[2J")), tmp_path / "stock.csv")
    status, *printed = run(tmp_path / "stock.csv", "--out", tmp_path / "a" / "b", "--peels", 1)
    out = tmp_path / "a" / "b"
    assert status == 0 and "\x1b" not in "".join(printed)
    assert_array_equal(read_year_by_age(out / "numbers.csv").values, yc.load(out / "fit.yearclass").numbers)
    assert "converged" in (out / "report.html").read_text(encoding="utf-8")
    cells = [cell for path in out.glob("*.csv") for row in csv.reader(path.read_text().splitlines()) for cell in row]
    assert "'=1+1\x1b[2J" in cells and not any(cell.startswith("=") for cell in cells)


def test_a_rerun_replaces_its_own_files_and_leaves_the_rest(run, tmp_path, production_table, without_report):
    out = write_files(tmp_path / "out", {"mine.csv": "kept"})
    status, _, notes = run(*SMALL, "--out", out)
    assert status == 0 and "yearclass[report]" in notes and (out / "numbers.csv").exists()
    assert run(production_table, "--out", out)[0] == 0
    assert isinstance(yc.load(out / "fit.yearclass").model, yc.Production)
    assert not (out / "numbers.csv").exists() and (out / "mine.csv").read_text() == "kept"


@pytest.mark.parametrize("name", ["summary.csv", "report.html", "fit.yearclass", output_folder.RESULTS_LIST])
@pytest.mark.parametrize("rerun", [False, True])
def test_a_foreign_or_changed_file_stops_the_run_before_the_fit(
    run, tmp_path, monkeypatch, without_report, name, rerun
):
    if rerun:
        assert run(*SMALL, "--out", tmp_path)[0] == 0
    before = contents(write_files(tmp_path, {name: "someone's work"}))
    monkeypatch.setattr(yc.CatchAtAge, "fit", None)
    status, _, message = run(*SMALL, "--out", tmp_path)
    assert status == 2 and name in message and contents(tmp_path) == before


def test_reading_options_are_honoured_or_refused_for_the_example(capsys):
    assert main(["fit", "--example", "--model", "vpa", "--years", "2000-2015", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["years"] == list(range(2000, 2016))
    assert main(["fit", "--example", "--sheet", "catch"]) == 2
    assert "--sheet does not apply" in capsys.readouterr().err
