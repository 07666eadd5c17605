import csv
import os
import signal
import subprocess
import sys
import time

import pytest

import yearclass as yc
from tests.simulation.closed_loop.stocks import fitted
from yearclass.cli import main
from yearclass.inference.fit import Problem

pytest.importorskip("pyarrow")

PLAN = """
version = 1
limit = 60000

[evaluation]
years = 12

[procedures.full]
assessment = "refit"
rule = { f = 0.31, trigger = 100000 }
tac_change = [0.8, 1.25]
"""
EVERYTHING = """
limit = 90000
intermediate.catch = 45000
forecast.years = [2019, 2020]
evaluation = { years = 2, replicates = 3, seed = 4, truth = { recruitment = "mean" } }
search = { procedure = "<b>quick", f = [0.2, 0.9], trigger = [0, 1e5] }
operating_models = { base = {}, creep = { catchability_creep = { spring = 0.1 } } }

[procedures]
"<b>quick" = { rule.f = 0.3, shortcut.sd = 0.1 }
"=file" = { rule.f = 0.3, assessment = "vpa.toml", every = 2 }
named = { rule.f = 0.3, assessment = "vpa", every = 2 }
index = { rule = { survey = "spring", recent = 1 } }
own = { function = "own.py:constant", arguments.tac = 123 }
"""
STALLING = """
import os, pathlib, time

def slow(now):
    here = pathlib.Path(__file__).parent
    if "STALL" in os.environ:
        time.sleep(0.02)
        if list(here.glob("out/parts/*.parquet")):
            (here / "stalled").touch()
            time.sleep(600)
    return 0.2 * now.fit.ssb[-1]
"""


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    yc.save(fitted(), path := tmp_path_factory.mktemp("fit") / "fit.yearclass")
    return path


def words(saved, folder, plan, *more, out="out"):
    (folder / "plan.toml").write_text(plan)
    return ["evaluate", str(saved), "--plan", str(folder / "plan.toml"), "--out", str(folder / out), *more]


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_a_plan_gives_the_summary_of_the_same_loop_in_python(saved, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("yearclass.report.evaluation_report.find_spec", lambda _: None)
    assert main(words(saved.parent, tmp_path, PLAN, "--replicates", "2", "--seed", "3")) == 0
    procedure = yc.Procedure(yc.Rule(0.31, 100_000), tac_change=(0.8, 1.25))
    expected = yc.ClosedLoop(fitted(), {"full": procedure}, limit=60_000, years=12, seed=3).run(2)
    rows = table(tmp_path / "out" / "summary.csv")
    assert [(row["procedure"], row["period"]) for row in rows] == [("full", one) for one in ("1-5", "6-10", "11-12")]
    for name in ("risk_1", "risk_2", "risk_3", "catch", "ssb", "fbar", "catch_variation", "failed_fits"):
        assert [float(row[name]) for row in rows] == [row[name] for row in expected.summary()]
    printed = capsys.readouterr()
    assert str(expected) in printed.out and "intermediate year, 2021" in printed.err


def test_every_table_of_a_plan_reaches_the_files(saved, tmp_path):
    (tmp_path / "vpa.toml").write_text('model = "vpa"')
    (tmp_path / "own.py").write_text("def constant(now, tac):\n    return tac\n")
    assert main(words(saved, tmp_path, EVERYTHING, "--allow-code")) == 0
    out = tmp_path / "out"
    rows = {(row["operating_model"], row["procedure"]): row for row in table(out / "summary.csv")}
    assert len(rows) == 10 and float(rows["base", "own"]["catch"]) == pytest.approx(123)
    assert rows["base", "'=file"]["catch"] == rows["base", "named"]["catch"]
    assert float(rows["creep", "index"]["fbar"]) > float(rows["base", "index"]["fbar"])
    assert [row["best"] for row in table(out / "search.csv")].count("true") == 2
    first = next(row for row in table(out / "trajectories.csv") if row["quantity"] == "catch")
    assert (first["year"], float(first["median"])) == ("2021", pytest.approx(45_000))
    pytest.importorskip("matplotlib")
    page = (out / "report.html").read_text("utf-8")
    assert "<b>quick" not in page and "&lt;b&gt;quick" in page and "Search over F" in page and "+10% a year" in page
    assert "would mislead an assessment" in page


def test_a_run_that_is_killed_resumes_to_the_same_summary(saved, tmp_path, monkeypatch):
    monkeypatch.setattr("yearclass.report.evaluation_report.find_spec", lambda _: None)
    (tmp_path / "own.py").write_text(STALLING)
    plan = 'limit = 2e5\nevaluation.years = 3\nprocedures.own = { function = "own.py:slow", assessment = "refit" }'
    options = "--replicates", "40", "--allow-code", "--workers", "1"
    command = [sys.executable, "-m", "yearclass", *words(saved, tmp_path, plan, *options)]
    with subprocess.Popen(command, env=os.environ | {"STALL": "1"}) as process:
        try:
            while not (tmp_path / "stalled").exists() and process.poll() is None:
                time.sleep(0.02)
        finally:
            process.kill()
    assert process.returncode == -signal.SIGKILL and 0 < len(yc.ClosedLoopResults.read(tmp_path / "out")) < 40
    for out in ("out", "whole"):
        assert main(words(saved, tmp_path, plan, *options, out=out)) == 0
    assert (tmp_path / "out" / "summary.csv").read_bytes() == (tmp_path / "whole" / "summary.csv").read_bytes()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("limit = 60000", "", "limit: "),
        ("years = 12", "years = 0", "years"),
        ("years = 12", "yeers = 12", "did you mean 'years'"),
        ("years = 12", "years = 12\nperiods = [[1, 13]]", "evaluation.periods"),
        ("years = 12", "truth.recruitment = 'rickers'", "did you mean 'ricker'"),
        ("years = 12", "truth.biology_years = [1950, 1960]", "biology_years"),
        ("version = 1", "fbar_ages = [2, 30]", "fbar_ages"),
        ("version = 1", "forecast.years = [1950, 1960]", "forecast"),
        ("version = 1", "operating_models.a.catchability_creep.sprung = 0.1", "operating_models.a.catchability_creep"),
        ("version = 1", "operating_models.a = 3", "operating_models.a"),
        ("version = 1", "search = { procedure = 'fool', f = [0.1] }", "search.procedure"),
        ("version = 1", "search = { procedure = 'full', f = [] }", "search"),
        ('"refit"', '"refitt"', "procedures.full.assessment: unknown assessment 'refitt'; did you mean 'refit'"),
        ('"refit"', '"absent.toml"', "procedures.full.assessment"),
        ('"refit"', "3", "procedures.full.assessment"),
        ('"refit"', "{ model = 'vpa', exclude = ['winter'] }", "procedures.full.assessment"),
        ('"refit"', '"refit"\nshortcut.sd = 0.2', "procedures.full.shortcut"),
        ("f = 0.31", "f = -0.31", "procedures.full.rule"),
        ("f = 0.31, ", "", "procedures.full.rule"),
        ("trigger", "triger", "did you mean 'trigger'"),
        ("rule = { f = 0.31, trigger = 100000 }", "", "procedures.full: give either a rule"),
        ("rule = { f = 0.31, trigger = 100000 }", "function = 'own.py:rule'", "--allow-code"),
        ("[0.8, 1.25]", "[1.25, 0.8]", "procedures.full.tac_change"),
        ("[0.8, 1.25]", "0.2", "procedures.full.tac_change"),
        ("tac_change", "tac_changes", "did you mean 'tac_change'"),
        ("[procedures.full]", "[procedure.full]", "procedure"),
    ],
)
def test_a_bad_plan_is_refused_with_its_key_before_any_fitting(saved, tmp_path, capsys, monkeypatch, old, new, message):
    monkeypatch.setattr(Problem, "fit", lambda *_, **__: pytest.fail("it fitted"))
    assert old in PLAN and main(words(saved, tmp_path, PLAN.replace(old, new))) == 2
    error = capsys.readouterr().err
    assert message in error and "plan.toml" in error and not (tmp_path / "out").exists()
