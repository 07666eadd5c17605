"""The Standard Graphs file and TAF's tables."""

import csv
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import yearclass as yc
from tests.cli.test_output_folder import STORED

EXAMPLE = Path(__file__).parents[3] / "shared/data/ices/standard-graphs/aru.27.5b6a_2026.xml"
DETAILS = {"code": "abc.27.4", "units": "t", "category": 1, "contact": "a@example.org", "model_name": "SAM"}
POINTS = {"trigger": 84_000, "b_pa": 84_000, "f_msy": 0.25, "f_lim": 0.9}
PLAN = {"limit": 60_000, "reference_points": POINTS, "scenarios": {"draws": 0}, "stock": DETAILS}


@pytest.fixture(scope="module")
def peeled():
    stock = yc.example()
    trawl = stock["trawl"]
    landed = np.tile(np.linspace(0.4, 1, 10), (30, 1))
    trawl = trawl.replace(landed_fraction=landed, landed_weight=1.1 * trawl.weight, discard_weight=0.5 * trawl.weight)
    return yc.retrospective(yc.StateSpace().fit(stock.replace(fleets=trawl)), 2)


def handed_in(folder, peeled, **changes):
    advice = yc.advise(peeled.fit, PLAN | changes)
    notes = yc.io.write_hand_in(advice, folder, fit=peeled.fit, retrospective=peeled)
    (path,) = folder.glob("*.xml")
    return advice, path, ElementTree.parse(path).getroot(), " ".join(notes)


def column(root, tag):
    return np.array([float(row.findtext(tag, "nan")) for row in root.iter("Fish_Data")])


def test_the_xml_and_the_tables_hold_the_numbers_of_the_fit_to_the_last_bit(tmp_path, peeled):
    advice, path, root, _ = handed_in(tmp_path, peeled)
    fit, trawl = peeled.fit, peeled.fit.stock["trawl"]
    assert path.name == "abc.27.4_2021.xml" and not re.search(r"\d[eE][-+]\d|nan", path.read_text())
    rows = list(csv.DictReader((tmp_path / "taf_summary.csv").read_text().splitlines()))
    year, history = yc.io.read_earlier(path).year, yc.io.read_earlier(path).history
    for name, tag, title in (
        ("ssb", "StockSize", "SSB"),
        ("fbar", "FishingPressure", "Fbar"),
        ("recruitment", "Recruitment", "Rec"),
    ):
        one = fit.interval(name)
        for values, prefix, end in ((one.estimate, "", ""), (one.lower, "Low_", "_lo"), (one.upper, "High_", "_hi")):
            assert_array_equal(column(root, prefix + tag)[:-1], values)
            assert_array_equal([float(row[title + end] or "nan") for row in rows], column(root, prefix + tag))
        assert_array_equal(history[name], column(root, tag))
    assert year == advice.year and column(root, "StockSize")[-1] == advice.status[-1].value
    assert [child.tag for child in root.findall("Fish_Data")[-1]] == ["Year", "Recruitment", "StockSize"]
    landings = (trawl.at_age * trawl.landed_fraction * trawl.landed_weight).sum(axis=1)
    discards = (trawl.at_age * (1 - trawl.landed_fraction) * trawl.discard_weight).sum(axis=1)
    for tag, values in (("Landings", landings), ("Discards", discards), ("Catches", landings + discards)):
        assert_allclose(column(root, tag)[:-1], values, rtol=1e-13)
    retro = {child.tag: child.text for child in root.find("Assessment_retro-bias")}
    assert (retro["TerminalYear"], retro["RetroAssessment"], retro["SSBrhoYear"]) == ("2020", "2", "N")
    assert [float(retro[tag]) for tag in ("SSBrho", "Fbarrho")] == [peeled.rho["ssb"], peeled.rho["fbar"]]
    for name, table in (("natage", fit.numbers), ("fatage", fit.fishing_mortality), ("catage", trawl.at_age)):
        assert_array_equal(yc.io.read_year_by_age(tmp_path / f"taf_{name}.csv").values, table)


@pytest.mark.skipif(not EXAMPLE.exists(), reason="needs ICES's example")
def test_the_xml_has_the_layout_of_the_example(tmp_path, peeled):
    _, path, root, _ = handed_in(tmp_path, peeled, stock=DETAILS | {"component": "a"})
    example = ElementTree.parse(EXAMPLE).getroot()
    assert path.read_text().splitlines()[:3] == EXAMPLE.read_text().splitlines()[:3]

    def tags(element):
        return list(dict.fromkeys(child.tag for child in element))

    points = ["MSYBtrigger", "FMSY", "Blim", "Bpa", "Flim"]
    assert tags(root) == [*tags(example)[:4], *points, *tags(example)[4:-1]]
    assert tags(root.find("Fish_Data")) == tags(example.findall("Fish_Data")[-2])
    assert tags(root[-1]) == tags(example[-2])
    assert yc.io.read_earlier(EXAMPLE).history.value("ssb", 2026) == 96843


@pytest.mark.parametrize("name", ["<b>&", "../../x", "a\x00]]>é"])
def test_a_name_stays_text_and_inside_the_folder(tmp_path, peeled, name):
    _, path, root, _ = handed_in(tmp_path / "out", peeled, stock=DETAILS | {"code": name, "model_name": name})
    assert root.findtext("StockCode") == root.findtext("ModelName") == name.replace("\x00", " ")
    assert not path.name.startswith(".") and [*tmp_path.iterdir()] == [tmp_path / "out"]


def test_only_agreed_points_are_handed_in_and_gaps_are_named(tmp_path, peeled):
    changes = {"reference_points": {"f_msy": 0.25, "f_lim": 0.9}, "stock": {"code": "a", "assessment_year": 2026}}
    advice, _, root, notes = handed_in(tmp_path, peeled, **changes)
    assert (
        advice.points["b_pa"].provisional
        and "Bpa" in notes
        and "category, contact, model_name, units, recruitment_units" in notes
    )
    assert [root.findtext(tag) for tag in ("FMSY", "Bpa", "Flim", "StockSizeUnits")] == ["0.25", None, None, None]


def test_a_hand_in_needs_its_own_fit_and_leaves_results_alone(tmp_path, peeled):
    advice = yc.advise(peeled.fit, PLAN)
    with pytest.raises(yc.InputError, match="behind its advice"):
        yc.io.write_hand_in(advice, tmp_path, fit=peeled.fits[0])
    for path in (STORED / "folder_1").iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    with pytest.raises(yc.InputError, match="results of a command"):
        yc.io.write_hand_in(advice, tmp_path)


ROW = "<Fish_Data><Year>2000</Year><StockSize>{}</StockSize></Fish_Data>"


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("<", "not valid XML"),
        ("", "no Fish_Data"),
        (ROW.format("1,5"), "StockSize is '1,5'.*2000"),
        (2 * ROW.format(1), "twice"),
    ],
)
def test_a_damaged_xml_file_is_refused(tmp_path, body, words):
    (tmp_path / "a.xml").write_text(f"<Assessment><AssessmentYear>2001</AssessmentYear>{body}</Assessment>")
    with pytest.raises(yc.InputError, match=words):
        yc.io.read_earlier(tmp_path / "a.xml")


def test_a_stored_record_of_version_1_opens(tmp_path):
    record = yc.io.read_earlier(STORED / "record_1")
    assert (record.year, record.at_age.target_f, record.history.years[-1]) == pytest.approx((2005, 0.25, 2004))
    text = (STORED / "record_1" / "advice_record.json").read_text()
    for damaged in (text[:-9], text.replace('"version": 1', '"version": 2'), text.replace('"ages": [1, ', '"ages": [')):
        (tmp_path / "advice_record.json").write_text(damaged)
        with pytest.raises(yc.InputError, match="damaged or is from a newer"):
            yc.io.read_earlier(tmp_path)
