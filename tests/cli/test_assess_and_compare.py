import io
import json
import sys
import time

import pytest

import yearclass as yc
from tests.cli.test_fit_command import KEYS, contents, strict
from tests.io.samples import write_files
from tests.report.looking import Page
from yearclass.cli import _progress, main
from yearclass.diagnostics.model_choice import agreement
from yearclass.models.choice import choose

STOCK = yc.example()


@pytest.fixture
def run(capsys):
    return lambda *words: (main(list(map(str, words))), *capsys.readouterr())


def test_the_example_goes_from_data_to_advice_on_one_screen(run, tmp_path):
    status, text, notes = run("assess", "--example", "--out", tmp_path)
    fit = yc.load(tmp_path / "fit.yearclass")
    assert status == 0 and isinstance(fit.model, yc.StateSpace) and "state-space model is used, since" in text
    assert text.startswith("The fit converged") and yc.advise(fit).headline[:60] in " ".join(text.split())
    lines = (text + notes).splitlines()
    assert len(lines) <= 50 and max(map(len, text.splitlines())) <= 120
    sections = Page((tmp_path / "report.html").read_text("utf-8")).sections
    assert list(sections)[:2] == ["", "Advice for 2022"] and "VPA" in sections["Other models"]
    assert all(check.message in sections["Advice for 2022"] for check in yc.checks(fit))
    assert not [title for title, shown in sections.items() if "Not given" in shown]


def test_json_has_the_keys_of_fit_and_a_later_fit_leaves_no_stale_advice(run, tmp_path, without_report):
    status, text, _ = run("assess", "--example", "--out", tmp_path, "--json", "--peels", 2)
    found = strict(text)
    assert (status, found.keys(), found["model"]) == (0, KEYS | {"model", "advice"}, "state_space")
    assert next(iter(found)) == "checks" and [one["name"] for one in found["checks"][-2:]] == [
        "retrospective",
        "models",
    ]
    assert json.loads((tmp_path / "advice.json").read_text()) == found["advice"]
    (tmp_path / "catch_scenarios.csv").write_text("edited")
    status, _, message = run("fit", "--example", "--out", tmp_path, "--peels", 0)
    assert status == 2 and "catch_scenarios.csv has changed" in message
    (tmp_path / "catch_scenarios.csv").rename(tmp_path / "mine.csv")
    assert run("fit", "--example", "--out", tmp_path, "--peels", 0)[0] == 0
    assert not (tmp_path / "advice.json").exists() and (tmp_path / "mine.csv").read_text() == "edited"


@pytest.mark.parametrize("plan", ["limt = 3", "[forecast]\nyears = [1950, 1952]"])
def test_a_bad_plan_is_refused_before_any_fit_and_nothing_saved_is_lost(
    run, tmp_path, monkeypatch, without_report, plan
):
    out = tmp_path / "out"
    assert run("fit", "--example", "--out", out, "--peels", 0)[0] == 0
    before = contents(out)
    monkeypatch.setattr(yc.StateSpace, "fit", None)
    write_files(tmp_path, {"plan.toml": f"version = 1\n{plan}"})
    status, text, message = run("assess", "--example", "--out", out, "--plan", tmp_path / "plan.toml")
    assert (status, text, contents(out)) == (2, "", before) and "plan.toml" in message


def test_advice_from_a_fit_that_fails_a_check_says_so_first(run, tmp_path, without_report):
    yc.io.write_table(STOCK.replace(surveys=[]), tmp_path / "stock.csv")
    status, text, _ = run("assess", tmp_path / "stock.csv", "--out", tmp_path / "out", "--peels", 0)
    assert status == run("advise", tmp_path / "out", "--peels", 0)[0] == 4
    assert "Do not base advice" in text.splitlines()[0] and "there is no survey" in " ".join(text.split())


def test_the_model_is_the_best_that_the_data_allow(run, tmp_path, production_table, without_report):
    status, text, _ = run("assess", production_table, "--out", tmp_path / "out", "--json")
    assert (status, strict(text)["model"]) == (0, "production") and strict(text)["advice"]
    totals = yc.Fleet("trawl", total=(STOCK["trawl"].at_age * STOCK["trawl"].weight).sum(axis=1), units="biomass")
    choice = choose(STOCK.replace(fleets=totals))
    assert isinstance(choice.fit.model, yc.CatchAtAge) and "state-space model cannot be fitted" in choice.reason


def test_models_that_disagree_warn():
    fit, scaled = yc.CatchAtAge().fit(STOCK), yc.VPA().fit(STOCK.replace(weight=2 * STOCK.weight))
    assert agreement(fit, {"VPA": yc.VPA().fit(STOCK)}).status == "pass"
    assert agreement(fit, {"VPA": scaled}).status == "warn"
    heavier = yc.StateSpace().fit(scaled.stock)
    assert agreement(fit, {"state-space": heavier, "VPA": yc.VPA().fit(STOCK)}).status == "warn"
    outvoted = agreement(fit, {"state-space": yc.StateSpace().fit(STOCK), "VPA": scaled})
    assert outvoted.status == "pass" and f"{scaled.ssb[-1] / fit.ssb[-1]:.2f}" in outvoted.message


def test_compare_takes_saved_fits_model_files_and_names(run, tmp_path):
    fit = yc.CatchAtAge().fit(STOCK)
    yc.save(fit, saved := tmp_path / "base.yearclass")
    write_files(tmp_path, {"drift.toml": 'model = "catch_at_age"\ncatchability.spring.type = "polynomial"'})
    status, text, _ = run("compare", saved, tmp_path / "drift.toml", "--json")
    ranking = {row["label"]: row for row in strict(text)["ranking"]}
    assert status == 0 and ranking[str(saved)]["aic"] == pytest.approx(yc.compare([fit]).rows[0].aic)
    status, text, _ = run("compare", saved, "vpa")
    assert status == 0 and "cannot be compared" in text and "Spawning biomass" in text
    assert [run("compare", *words)[0] for words in ([saved], ["vpa", "catch_at_age"], [saved, "absent"])] == [2, 2, 2]


@pytest.mark.parametrize("terminal", [True, False])
def test_long_work_shows_progress_on_a_terminal_only(monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(_progress, "PATIENCE", 0.01)
    monkeypatch.setattr(_progress, "TICK", 0.01)
    with _progress.working("fitting"):
        for _ in range(1000 if terminal else 10):
            if not screen.getvalue():
                time.sleep(0.01)
    assert ("fitting: 00:" in screen.getvalue()) == terminal


def test_a_year_of_work_gives_the_sheet_the_hand_in_and_the_comparison(run, tmp_path):
    plan = '[stock]\ncode = "abc.27.4"\nname = "<b>&"\nunits = "t"\n[reference_points]\nb_pa = 84000\nf_msy = 0.25\n'
    write_files(tmp_path, {"plan.toml": f"limit = 60000\n{plan}f_pa = 0.4\n"})
    yc.io.write_table(STOCK.until(2019), tmp_path / "old.csv")
    out, options = tmp_path / "out", ("--plan", tmp_path / "plan.toml", "--peels", 1, "--json")
    before = strict(run("assess", tmp_path / "old.csv", "--model", "state_space", "--out", out, *options)[1])
    (out / "model.toml").write_text(edited := (out / "model.toml").read_text() + "# mine\n")
    status, text, _ = run(
        "assess", "--example", "--model", out / "model.toml", "--earlier", out, "--out", out, *options
    )
    found = strict(text)
    assert status == 0 and (out / "model.toml").read_text() == edited
    assert [path.name for path in out.glob("*.xml")] == ["abc.27.4_2021.xml"]
    change = found["advice"]["catch"] - before["advice"]["catch"]
    assert sum(found["comparison"]["causes"].values()) == pytest.approx(change)
    page = Page((out / "report.html").read_text("utf-8"))
    assert "<b>& (abc.27.4)" in page.sections[""] and "Target F" in page.sections["Comparison with earlier assessments"]
    assert all(
        words in page.sections["The stock and its fishing"] for words in ("against Bpa, 84,000", "Fpa", "Weight, t")
    )


@pytest.mark.parametrize(("command", "page"), [("assess", "report.html"), ("advise", "advice.html")])
def test_a_stock_of_category_3_gets_a_sheet_and_a_hand_in(run, tmp_path, command, page):
    table = "year,index,catch,mean_length\n" + "".join(f"{2015 + k},{2 + k % 3},{100 + k},{30 + k}\n" for k in range(8))
    plan = 'last_advice = 110\n[stock]\ncode = "a"\n[category_3]\nrule = "rfb"\nk = 0.1\nl_ref = 36\n'
    write_files(tmp_path, {"table.csv": table, "plan.toml": plan})
    words = (command, tmp_path / "table.csv", "--plan", tmp_path / "plan.toml", "--out", tmp_path / "out")
    status, text, _ = run(*words, "--json")
    catch = 110 * (2.5 / 3) * (37 / 36) * 0.95
    assert (status, strict(text).get("advice", strict(text))["catch"]) == (0, pytest.approx(catch))
    assert (
        f"no more than {catch:.4g}"
        in Page((tmp_path / "out" / page).read_text("utf-8")).sections["Advice for 2024 and 2025"]
    )
    history = yc.io.read_earlier(tmp_path / "out" / "a_2023.xml").history
    assert [history.value(name, 2022) for name in ("ssb", "catch", "fbar")] == [3, 107, 36 / 37]
    status, _, message = run(*words, "--peels", 0)
    assert status == 2 and "--peels does not apply" in message
