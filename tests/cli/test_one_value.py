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
    *(path for folder in sorted(SHARED.glob("asap/*/")) for path in folder.glob("*.[dD][aA][tT]")),
]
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
    for name, chosen in (("models.csv", row) for row in rows(folder / "models.csv")[:1]):
        year = re.search(r"\d+", next(iter(chosen)))[0]
        yield from (((WORDS[title], year), name, text) for title, text in chosen.items() if title in WORDS)
    yield from _of_advice(folder)
    yield from _of_report((folder / "report.html").read_text("utf-8"))


def _of_advice(folder):
    if not (folder / "advice.json").exists():
        return
    advice = json.loads((folder / "advice.json").read_text())
    last = next(one["year"] for one in advice["status"] if one["quantity"] == "fbar")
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


def _of_report(page):
    """From its sentences, and from its tables with a row for each year or for each quantity and year."""
    for catch in re.findall(r"no more than ([\d,.]*\d)", page):
        yield ("advice",), "the headline", catch
    for word, year, text in re.findall(r"(SSB|F) in (\d+), ([\d,.]*\d),", page):
        yield (WORDS[word], year), "a sentence", text
    for year, text in re.findall(r'<td class="">B in (\d+)</td><td class="number">([^<]*)', page):
        yield ("ssb", year), "the table of reference points", text
    for table in re.findall(r"<table.*?</table>", page, re.DOTALL):
        header, *body = (re.findall(r"<t[hd] [^>]*>(.*?)</t[hd]>", row) for row in re.findall("<tr>.*?</tr>", table))
        for cells in body:
            if header[0] == "Year":
                for title, text in zip(header, cells, strict=True):
                    if (name := WORDS.get(re.sub(r", ages? .*| at age .*", "", title))) is not None:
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
    (folder / "plan.toml").write_text(f'{plan}\n[stock]\ncode = "a"\n[reference_points]\nf_msy = 0.2\n')
    return main(["assess", str(source), "--plan", str(folder / "plan.toml"), "--out", str(folder / "out"), *options])


@pytest.mark.parametrize("source", STOCKS, ids=lambda path: path.name if path.is_dir() else path.parent.name)
def test_on_a_real_stock(source, tmp_path, monkeypatch):
    """For speed FMSY is agreed, and there are no peels, draws, other models, residuals or figures."""
    monkeypatch.setattr(Choice, "others", {})
    monkeypatch.setattr(page, "chart_html", lambda chart: "")
    monkeypatch.setattr(fit_to_data, "residuals", lambda fit: ())
    model = [] if (source / "model.cfg").exists() else ["--model", "state_space" if source.is_dir() else "catch_at_age"]
    assert assess(source, tmp_path, "[scenarios]\ndraws = 0", "--peels", "0", *model) in (0, 4)
    assert disagreements(tmp_path / "out") == {}


@pytest.mark.parametrize("model", ["state_space", "catch_at_age", "vpa"])
def test_with_a_survey_after_the_last_catch_and_then_another_plan(model, tmp_path):
    stock = yc.example()
    last = (stock.years == 2020)[:, None]
    trawl, spring = stock["trawl"], stock["spring"]
    stock = stock.replace(
        fleets=trawl.replace(at_age=np.where(last, np.nan, trawl.at_age)),
        surveys=spring.replace(at_age=np.where(last & (spring.ages == 1), np.nan, spring.at_age)),
        fishing_before_spawning=0.3,
    )
    yc.io.write_table(stock, tmp_path / "stock.csv")
    assert assess(tmp_path / "stock.csv", tmp_path, "", "--model", model, "--peels", "1") in (0, 4)
    assert disagreements(out := tmp_path / "out") == {}
    with (tmp_path / "plan.toml").open("a") as plan:
        plan.write("[intermediate]\nf = 0.5\n[forecast]\nyears = [2010, 2012]\n")
    assert main(["advise", str(out), "--plan", str(tmp_path / "plan.toml"), "--out", str(out), "--peels", "1"]) in (
        0,
        4,
    )
    assert disagreements(out) == {} and yc.load(out / "fit.yearclass").last_catch_year == 2019
