"""A number that appears in two places of an output folder is the same in both."""

import csv
import json
import re
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import yearclass as yc
from yearclass.cli import main
from yearclass.models.choice import Choice
from yearclass.report import page
from yearclass.report.sections import fit_to_data

SHARED = Path(__file__).parents[3] / "shared" / "data"
STOCKS = [
    *(path for kind in ("sam", "lowestoft") for path in sorted(SHARED.glob(f"{kind}/*/"))),
    *SHARED.glob("ices/*-flr"),
    *(path for folder in sorted(SHARED.glob("asap/*/")) for path in folder.glob("*.[dD][aA][tT]")),
]
ICES = SHARED / "ices"
ASSESSED = [
    *ICES.glob("*-flstock"),
    *ICES.glob("*-management-plan"),
    *ICES.glob("*-sam-fit"),
    *SHARED.glob("sam-fits/*/"),
]
PLAN = '\n[stock]\ncode = "a"\n[reference_points]\nf_msy = 0.2\n'
TAF = {"ssb": "SSB", "fbar": "Fbar", "recruitment": "Rec", "biomass": "TSB", "catch": "Catch"}
XML = {
    "ssb": "StockSize",
    "fbar": "FishingPressure",
    "recruitment": "Recruitment",
    "biomass": "TBiomass",
    "catch": "Catches",
}
WORDS = {"SSB": "ssb", "Spawning biomass": "ssb", "F": "fbar", "Mean F": "fbar", "Recruitment": "recruitment"}


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines())) if path.exists() else []


def numbers_of(folder):
    """(what, where, text) for each number that has a name."""
    for row in rows(folder / "summary.csv"):
        yield from (((name, row["year"]), "summary.csv", text) for name, text in row.items() if name != "year")
    for row in rows(folder / "taf_summary.csv"):
        for name, title in TAF.items():
            for part, end in (("", ""), ("_lower", "_lo"), ("_upper", "_hi")):
                yield (name + part, row["Year"]), "taf_summary.csv", row.get(title + end)
    for path in folder.glob("*.xml"):
        root = ElementTree.parse(path).getroot()
        yield from (((name,), "xml", root.findtext(tag)) for name, tag in (("b_lim", "Blim"), ("f_msy", "FMSY")))
        yield ("rho",), "xml", root.findtext("Assessment_retro-bias/SSBrho")
        for row in root.iter("Fish_Data"):
            for name, tag in XML.items():
                for part, prefix in (("", ""), ("_lower", "Low_"), ("_upper", "High_")):
                    yield (name + part, row.findtext("Year")), "xml", row.findtext(prefix + tag)
    yield from ((("rho",), "taf_mohns_rho.csv", row.get("SSB")) for row in rows(folder / "taf_mohns_rho.csv"))
    for kind, names in (("n", ("numbers", "taf_natage")), ("f", ("fishing_mortality", "taf_fatage"))):
        for name in names:
            for row in rows(folder / f"{name}.csv"):
                year, *cells = row.values()
                yield from (((kind, year, age), name, text) for age, text in enumerate(cells))
                yield ("recruitment", year), name, cells[0] if kind == "n" else None
    words = WORDS | {"Mean F": "fit_fbar" if any("fit_fbar" in row for row in rows(folder / "summary.csv")) else "fbar"}
    for chosen in rows(folder / "models.csv")[:1]:
        year = re.search(r"\d+", next(iter(chosen)))[0]
        named = ((words.get(title.partition(",")[0]), text) for title, text in chosen.items())
        yield from (((name, year), "models.csv", text) for name, text in named if name)
    yield from (
        ((row["name"],), "reference_points.csv", row["estimate"]) for row in rows(folder / "reference_points.csv")
    )
    yield from _of_advice(folder)
    for path in folder.glob("*.html"):
        yield from _of_report(path.read_text("utf-8"), words)


def _of_advice(folder):
    if not (folder / "advice.json").exists():
        return
    advice = json.loads((folder / "advice.json").read_text())
    last = next(one["year"] for one in advice["status"] if one["quantity"].endswith("fbar"))
    for one in (*advice["status"], *advice["assumptions"]):
        yield (one["quantity"], str(one["year"])), "advice.json", one["value"]
    for name, scenarios in (("advice.json", advice["scenarios"]), ("csv", rows(folder / "catch_scenarios.csv"))):
        yield from (((key, row["label"]), name, row[key]) for row in scenarios for key in ("catch", "fbar", "next_ssb"))
        yield ("advice",), name, scenarios[0]["catch"]
        yield ("ssb", str(advice["year"])), name, scenarios[0]["ssb"]
    yield ("advice",), "advice_record.json", json.loads((folder / "advice_record.json").read_text())["catch"]
    yield from (((name,), "advice.json", one["value"]) for name, one in advice["reference_points"].items())
    yield from (((row["name"],), "advice_points.csv", row["value"]) for row in rows(folder / "advice_points.csv"))
    points = {row["name"]: row for row in rows(folder / "reference_points.csv")}
    if "f_current" in points:
        yield ("fbar", str(last)), "reference_points.csv", points["f_current"]["estimate"]


def _of_report(page, words):
    """From its sentences, and from its tables with a row for each year or for each quantity and year."""
    for catch in re.findall(r"no more than ([\d,.]*\d)", page):
        yield ("advice",), "the headline", catch
    for word, year, text in re.findall(r"(SSB|F) in (\d+), ([\d,.]*\d), is", page):
        yield (WORDS[word], year), "a sentence", text
    for year, text in re.findall(r'<td class="">B in (\d+)</td><td class="number">([^<]*)', page):
        yield ("ssb", year), "the table of reference points", text
    for text in re.findall(r'<td class="">F(?:msy|MSY)</td><td class="number">([^<]*)', page):
        yield ("f_msy",), "a table of reference points", text
    for table in re.findall(r"<table.*?</table>", page, re.DOTALL):
        header, *body = (re.findall(r"<t[hd] [^>]*>(.*?)</t[hd]>", row) for row in re.findall("<tr>.*?</tr>", table))
        for cells in body:
            if header[0] == "Year":
                for title, text in zip(header, cells, strict=True):
                    if (name := words.get(re.sub(r", ages? .*| at age .*", "", title))) is not None:
                        yield (name, cells[0]), f"the column {title}", text
            elif header[:3] == ["Quantity", "Year", "Value"] and cells[0] in WORDS:
                yield (WORDS[cells[0]], cells[1]), "the table of assumptions", cells[2]


def disagreements(folder):
    """A rounded number may be off by half of its last place, where trailing zeros are no place."""
    found = defaultdict(list)
    for what, where, text in numbers_of(folder):
        if text not in (None, "", "n/a", "assumed"):
            digits = str(text).replace(",", "")
            rounded = not where.endswith((".json", "xml")) and ("e" not in digits and len(digits) < 12)
            place = (
                10.0 ** -len(digits.partition(".")[2])
                if "." in digits
                else 10.0 ** (len(digits) - len(digits.rstrip("0")))
            )
            found[what].append((float(digits), (place / 2 if rounded else 0) + 1e-9 * abs(float(digits)), where))
    assert sum(len(places) > 1 for places in found.values()) > 20
    return {
        what: sorted({(value, where) for value, _, where in places})
        for what, places in found.items()
        if max(value - error for value, error, _ in places) > min(value + error for value, error, _ in places)
    }


def assess(source, folder, plan, *options):
    (folder / "plan.toml").write_text(plan + PLAN)
    return main(["assess", str(source), "--plan", str(folder / "plan.toml"), "--out", str(folder / "out"), *options])


@pytest.mark.parametrize("source", STOCKS, ids=lambda path: path.name if path.is_dir() else path.parent.name)
def test_on_a_real_stock(source, tmp_path, monkeypatch):
    """For speed FMSY is agreed, and there are no peels, draws, other models, residuals or figures."""
    monkeypatch.setattr(Choice, "others", {})
    monkeypatch.setattr(page, "chart_html", lambda chart: "")
    monkeypatch.setattr(fit_to_data, "residuals", lambda fit: ())
    model = ["--model", "state_space" if source.is_dir() else "catch_at_age"]
    assert assess(source, tmp_path, "[scenarios]\ndraws = 0", "--peels", "0", *model) in (0, 4)
    assert disagreements(tmp_path / "out") == {}


@pytest.mark.parametrize("source", ASSESSED, ids=lambda path: path.name)
def test_on_the_numbers_and_f_of_an_r_file(source, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "chart_html", lambda chart: "")
    (tmp_path / "plan.toml").write_text(PLAN)
    assert main(["advise", str(source), "--plan", str(tmp_path / "plan.toml"), "--out", str(tmp_path / "out")]) == 0
    assert disagreements(tmp_path / "out") == {}


@pytest.fixture
def late_survey(tmp_path, monkeypatch):
    """The file of a stock with a survey after its last catch."""
    monkeypatch.setattr(page, "chart_html", lambda chart: "")
    stock = yc.example()
    last = (stock.years == 2020)[:, None]
    trawl, spring = stock["trawl"], stock["spring"]
    stock = stock.replace(
        fleets=trawl.replace(at_age=np.where(last, np.nan, trawl.at_age)),
        surveys=spring.replace(at_age=np.where(last & (spring.ages == 1), np.nan, spring.at_age)),
        fishing_before_spawning=0.3,
    )
    yc.io.write_table(stock, tmp_path / "stock.csv")
    return tmp_path / "stock.csv"


@pytest.mark.parametrize("model", ["state_space", "catch_at_age", "vpa"])
def test_with_a_survey_after_the_last_catch_and_then_other_plans(model, late_survey, tmp_path):
    assert assess(late_survey, tmp_path, "", "--model", model, "--peels", "1") in (0, 4)
    out = tmp_path / "out"
    assert disagreements(out) == {}
    for plan in (
        "[intermediate]\nf = 0.5\n[forecast]\nyears = [2010, 2012]",
        "fbar_ages = [1, 2]\n[forecast]\nmohn_rho = 0.3",
        "weighted_fbar = true",
    ):
        (tmp_path / "plan.toml").write_text(plan + PLAN)
        options = ["--plan", str(tmp_path / "plan.toml"), "--out", str(out), "--peels", "1"]
        assert main(["advise", str(out), *options]) in (0, 4)
        assert disagreements(out) == {} and yc.load(out / "fit.yearclass").last_catch_year == 2019
        assert ("Fbar" in rows(out / "taf_mohns_rho.csv")[0]) == ("fbar" not in plan)


def test_in_the_tables_and_the_report_of_fit(late_survey, tmp_path):
    """With a stock-recruit curve, there is a deterministic FMSY beside that of the advice."""
    (tmp_path / "model.toml").write_text('model = "catch_at_age"\nrecruitment = {type = "beverton_holt"}')
    out = tmp_path / "out"
    assert (
        main(["fit", str(late_survey), "--model", str(tmp_path / "model.toml"), "--peels", "0", "--out", str(out)]) == 0
    )
    assert disagreements(out) == {}
    assert "deterministic_f_msy" in [row["name"] for row in rows(out / "reference_points.csv")]


@pytest.mark.parametrize(("plan", "option"), [("fbar_ages = [2, 3]", []), ("", ["--fbar-ages", "2-3"])])
def test_the_ages_of_mean_f_that_are_asked_for_replace_those_of_the_model(plan, option, late_survey, tmp_path):
    (tmp_path / "model.toml").write_text('model = "vpa"\nfbar_ages = [4, 6]')
    assert assess(late_survey, tmp_path, plan, "--model", str(tmp_path / "model.toml"), "--peels", "1", *option) in (
        0,
        4,
    )
    assert yc.load(tmp_path / "out" / "fit.yearclass").fbar_ages == (2, 3)
    assert disagreements(tmp_path / "out") == {} and rows(tmp_path / "out" / "taf_summary.csv")[5]["Fbar_lo"]
    assert assess(late_survey, tmp_path, "fbar_ages = [2, 3]", "--fbar-ages", "2-4") == 2
    assert main(["advise", str(tmp_path / "out"), "--plan", str(tmp_path / "plan.toml"), "--fbar-ages", "2-4"]) == 2
