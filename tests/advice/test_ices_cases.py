"""The forecasts of four ICES groups, and three runs of EqSim, at the tolerances that come with the cases."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import yearclass as yc
from yearclass._printing import ices_rounded
from yearclass.advice.stock_recruit import Curves

TOLERANCES = {"f05": 0.03, "f10": 0.03, "f50": 0.03, "msy": 0.03, "fmsy": 0.06, "f_lower": 0.06, "f_upper": 0.06}
TOLERANCES |= {"ssb_at_fmsy": 0.07}
OUR_NAMES = {"f05": "f_05", "f10": "f_10", "f50": "f_50", "fmsy": "f_msy", "ssb_at_fmsy": "b_msy"}


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def case(shared_data, name):
    folder = shared_data / "advice" / name
    settings = json.loads((folder / "settings.json").read_text())
    has_stock = (folder / "stock.csv").exists()
    return folder, settings, has_stock and yc.read_assessment(folder / "stock.csv", fbar_ages=settings["fbar_ages"])


def option(row, settings):
    value = float(row["value"])
    if row["target"] == "rule":
        return {"rule": yc.Rule(value, settings["msy_btrigger"])}
    return {{"fbar": "f", "catch": "catch", "ssb_next": "next_ssb"}[row["target"]]: value}


def assert_columns(found, rows, names, tolerance):
    for name in names:
        expected = np.array([float(row[name]) for row in rows])
        assert [one[name] for one in found] == pytest.approx(expected, abs=tolerance * expected.max()), name


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [("turbot-north-sea-2018", 1e-9), ("herring-celtic-sea-2017", 1e-9), ("sole-north-sea-2023", 1e-5)],
)
def test_the_forecast_of_an_assessment_group(shared_data, name, tolerance):
    folder, settings, state = case(shared_data, f"forecast-{name}")
    rows, found = rows_of(folder / "expected.csv"), []
    for row in rows:
        table = yc.catch_options(
            state,
            settings["last_year"] + 2,
            years=settings["biology_years"],
            selectivity_years=settings["selectivity_years"],
            landed_years=settings.get("landed_fraction_years"),
            recruitment=settings["recruits"].get("value"),
            recruitment_years=settings["recruits"].get("geometric_mean"),
            interim_f=settings["intermediate"].get("fbar"),
            interim_catch=settings["intermediate"].get("catch"),
            mohn_rho=settings.get("mohn_rho", 0.0),
            next_f=float(row["fbar_after"]) if "fbar_after" in row else None,
            draws=0,
            **option(row, settings),
        )
        found.append({name: values[0] for name, values in table.estimates.items()})
        found[-1] |= {f"{name}_int": values[0] for name, values in table.intermediate.items()}
        found[-1]["ssb_next"] = table.next_ssb[0]
        assert table.reached[0] == (row["row"] not in ("Bpa", "MSYBtrigger"))
    assert_columns(found, rows, rows[0].keys() - {"row", "target", "value", "fbar_after"}, tolerance)


def test_the_printed_table_of_blue_whiting(shared_data):
    folder, settings, _ = case(shared_data, "forecast-blue-whiting-2025")
    start, rows = rows_of(folder / "advice_year.csv"), rows_of(folder / "expected.csv")
    columns = {name: [float(row[name]) for row in start] * 2 for name in start[0]}
    columns |= {
        "year": np.repeat([2025, 2026], len(start)),
        "f": columns.pop("selectivity")[: len(start)] + [None] * len(start),
    }
    state, found = yc.read_assessment(columns, fbar_ages=settings["fbar_ages"]), []
    for row in rows:
        table = yc.catch_options(
            state, 2026, recruitment=settings["recruits"]["value"], draws=0, **option(row, settings)
        )
        found.append({"catch": table.catch[0], "ssb_next": table.next_ssb[0], "fbar": table.fbar[0]})
        for name, value, last in (
            ("ssb_change", table.next_ssb[0], "ssb_advice_year"),
            ("catch_change", table.catch[0], "last_catch"),
            ("advice_change", table.catch[0], "last_advice"),
        ):
            found[-1][name] = 100 * (value / settings[last] - 1)
    assert_columns(found, rows, ("catch", "ssb_next"), 1e-4)
    cells = [
        (ices_rounded(ours[name]), row[name])
        for ours, row in zip(found, rows, strict=True)
        for name in ("fbar", "ssb_change", "catch_change", "advice_change")
        if abs(float(row[name])) > 0.01  # the group's solver left changes that should be 0 at about 0.001
    ]
    for ours, printed in cells:
        assert float(ours) == pytest.approx(float(printed), abs=1.01 * 10.0 ** -len(printed.partition(".")[2]))
    assert sum(float(ours) != float(printed) for ours, printed in cells) <= 3


def simulated(state, curves, run):
    grid = run["f_grid"]
    return yc.stochastic_equilibrium(
        state,
        curves,
        f=np.linspace(grid["first"], grid["last"], grid["count"]),
        limit=run["blim"],
        trigger=run["btrigger"],
        years=run["biology_years"],
        selectivity_years=run["selectivity_years"],
        averaged=run["averaged"],
        autocorrelation=None if run["rho"] == "estimated" else run["rho"],
        f_cv=run["fcv"],
        f_autocorrelation=run["fphi"],
        ssb_cv=run["ssbcv"],
        seed=1,
    )


@pytest.mark.parametrize("name", ["cod", "saithe", "turbot"])
def test_the_curves_and_points_of_eqsim(shared_data, name):
    folder, settings, state = case(shared_data, f"eqsim-{name}-north-sea")
    expected = json.loads((folder / "expected.json").read_text())
    for label, run in settings["runs"].items():
        forms = [form.removesuffix("_at_blim") for form in run["forms"]]
        curves = yc.fit_stock_recruit(state, forms, seed=1, breakpoint=run["blim"] if forms != run["forms"] else None)
        for form, ours in zip(run["forms"], forms, strict=True):
            theirs = expected["stock_recruit"][form]
            for key, value in theirs.get("global_optimum", theirs).items():
                if key != "weight":
                    assert getattr(curves.fits[ours], key) == pytest.approx(value, rel=1e-3)
            assert curves.weights[ours] == pytest.approx(theirs.get("weight", curves.weights[ours]), abs=0.05)
        found = simulated(state, curves, run)
        for key, value in expected["runs"][label].items():
            assert getattr(found, OUR_NAMES.get(key, key)) == pytest.approx(value, rel=TOLERANCES[key]), (label, key)


@pytest.mark.parametrize("name", ["cod", "saithe"])
def test_the_simulation_alone_from_the_curves_of_eqsim(shared_data, name):
    folder, settings, state = case(shared_data, f"eqsim-{name}-north-sea")
    rows = rows_of(folder / "bootstrap.csv")
    numbers = (np.array([float(row[key]) for row in rows]) for key in ("a", "b", "sigma"))
    curves = replace(
        yc.fit_stock_recruit(state, bootstrap=0), curves=Curves(np.array([row["form"] for row in rows]), *numbers)
    )
    found = simulated(state, curves, settings["runs"]["main"])
    for key, value in json.loads((folder / "expected.json").read_text())["runs"]["main"].items():
        assert getattr(found, OUR_NAMES.get(key, key)) == pytest.approx(value, rel=0.03), key
    if name == "cod":
        by_f = np.genfromtxt(folder / "expected_by_f.csv", delimiter=",", names=True)
        for ours, theirs in (
            ("landings", "landings_median"),
            ("catch", "catch_median"),
            ("ssb", "ssb_median"),
            ("ssb_lower", "ssb_p05"),
        ):
            assert getattr(found, ours) == pytest.approx(by_f[theirs], rel=0.03)
        assert found.risk == pytest.approx(by_f["p_below_blim"], abs=0.01)


def test_the_whole_sequence_gives_the_points_adopted_for_turbot(shared_data):
    folder, settings, state = case(shared_data, "eqsim-turbot-north-sea")
    adopted = json.loads((folder / "expected.json").read_text())["adopted"]
    chosen = {
        "forms": ["segmented", "ricker"],
        "break_at_limit": True,
        "autocorrelation": 0,
        "ssb_cv": 0.212,
        "bootstrap": 1000,
    }
    points = yc.advise(state, {"equilibrium": chosen | {"ssb_sd": settings["sigma_ssb"]}}).points
    assert all(point.provisional for point in points.values())
    assert (points["b_lim"].value, points["b_pa"].value) == pytest.approx((adopted["blim"], adopted["bpa"]), rel=1e-4)
    for ours, theirs, tolerance in (
        ("f_lim", "flim", 0.03),
        ("f_msy", "fmsy", 0.06),
        ("trigger", "msy_btrigger", 0.03),
        ("f_pa", "flim", 0.03),  # which caps it
    ):
        assert points[ours].value == pytest.approx(adopted[theirs], rel=tolerance), ours
    assert float(points["f_pa"].basis.split()[-1]) == pytest.approx(adopted["fp05"], rel=0.03)


def test_the_advice_for_celtic_sea_herring_reads_the_intermediate_year(shared_data):
    _, _, state = case(shared_data, "forecast-herring-celtic-sea-2017")
    plan = {"limit": 33_000, "reference_points": {"trigger": 54_000, "f_msy": 0.26}, "rule_year": "intermediate"}
    plan |= {"forecast": {"recruitment": 496_445}, "intermediate": {"catch": 15_817}}
    assert yc.advise(state, plan).catch == pytest.approx(5445, abs=1)
