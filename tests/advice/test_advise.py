import json
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest

import yearclass as yc
from yearclass._printing import ices_rounded
from yearclass.advice.plan import check_plan
from yearclass.cli import main
from yearclass.io.cells.csv_writer import write_csv

PLAN = Path(__file__).parent / "stored" / "plan_1.toml"
QUICK = {"equilibrium": {"bootstrap": 100}, "scenarios": {"draws": 20}}


def test_a_plan_of_version_1_gives_the_table_of_its_settings(plain_fit):
    advice = yc.advise(plain_fit, yc.read_plan(PLAN))
    table = yc.catch_options(
        advice.assessment.replace(fbar_ages=(3, 7)),
        2022,
        rule=yc.Rule(0.25, 250_000, 60_000),
        interim_catch=39_000,
        selectivity_years=(2016, 2020),
        recruitment_years=(2001, 2018),
        recruitment="mean",
        last_recruits="typical",
        mohn_rho=0.1,
        draws=0,
    )
    rows = {row.label: row for row in advice.scenarios}
    assert (advice.catch, advice.provisional, advice.equilibrium) == (table.catch[0], False, None)
    assert rows["MSY approach"].fbar == pytest.approx(0.25 * table.ssb[0] / 250_000)
    assert rows["FMSY upper, by the rule"].fbar == pytest.approx(0.33 * table.ssb[0] / 250_000)
    assert (rows["TAC +25%"].tac_change, rows["TAC -20%"].advice_change) == pytest.approx((25, 100 * (32 / 38 - 1)))
    assert (rows["SSB = Blim"].next_ssb, rows["SSB unchanged"].ssb_change) == pytest.approx((60_000, 0), abs=1e-6)
    assert not rows["SSB = MSY Btrigger"].reached
    assert [one.good for one in advice.status] == [True, False, True]


@pytest.mark.parametrize(
    "name", ["plain_fit", "pulse_fit", "vpa_fit", "two_fleet_fit", "production_fit", "survey_year_fit", "imported"]
)
def test_every_kind_of_fit_gets_provisional_advice(name, request):
    source = request.getfixturevalue(name)
    advice = yc.advise(source, QUICK)
    points = {key: point.value for key, point in advice.points.items()}
    assert advice.year == source.last_catch_year + 2
    assert all(point.provisional for point in advice.points.values())
    assert "provisional" in advice.headline
    assert points["b_lim"] <= points["trigger"]
    assert points.get("f_lower", 0) <= points["f_msy"] <= points.get("f_upper", 9) <= points.get("f_pa", 9)
    assert 0 <= advice.scenarios[0].fbar <= points["f_msy"] * (1 + 1e-12)
    assert json.loads(json.dumps(advice.as_dict(), allow_nan=False))["catch"] == advice.catch
    assert all(len(row) == len(table.header) for table in advice.tables().values() for row in table.rows)
    assert len(str(advice).splitlines()) < 35


def test_fpa_caps_f_msy_and_its_range(imported):
    free = yc.advise(imported, QUICK)
    cap = 0.6 * free.points["f_msy"].value
    advice = yc.advise(imported, QUICK | {"reference_points": {"f_pa": cap}})
    assert (advice.points["f_msy"].value, advice.points["f_upper"].value) == (cap, cap)
    at_lower, at_cap = (advice.equilibrium.landings_at(advice.points[name].value) for name in ("f_lower", "f_msy"))
    assert at_lower == pytest.approx(0.95 * at_cap)


def test_a_short_series_gets_a_proxy(columns):
    state = yc.read_assessment({name: values[-70:] for name, values in columns.items()}, fbar_ages=(3, 7))
    point = yc.advise(state).points["f_msy"]
    assert (point.value, point.basis[:4]) == (yc.reference_points(state).f_spr, "F40%")


def test_the_abc_is_the_ofl_less_its_buffer(imported):
    found, f = yc.acceptable_catch(imported, horizon=3, interim_catch=40_000), yc.reference_points(imported).f_spr
    assert found.buffer == pytest.approx(np.exp(0.5 * np.array([1, 1.075, 1.15]) * NormalDist().inv_cdf(0.45)))
    ahead = yc.forecast(
        imported, catch=[40_000, *found.abc[:2], None], f=[None, None, None, f], recruitment="mean", draws=0
    )
    assert (found.years[-1], found.ofl[-1]) == (ahead.years[-1], pytest.approx(ahead.catch[-1]))
    advice = yc.advise(imported, {"us": {}, "intermediate": {"catch": 40_000}})
    assert [row.catch for row in advice.scenarios[:2]] == pytest.approx([found.abc[0], found.ofl[0]])
    assert "OFL" in str(found)


def test_tier_3_lowers_f_under_b40(imported):
    found = yc.acceptable_catch(imported, method="tier_3", interim_f=1.0)
    points = yc.reference_points(imported, recruitment="mean")
    assert found.fbar == pytest.approx(points.f_spr * (found.ssb / points.b_spr - 0.05) / 0.95)
    assert found.abc < found.ofl


def test_the_rounding_of_ices():
    values = (0.05, 0.1, 0.155, 0.2, 0.325, 1.1, 2.84, -51.3, 5.25, 104.5, 287, 0)
    assert " ".join(map(ices_rounded, values)) == "0.050 0.100 0.155 0.20 0.33 1.10 2.8 -51 5.3 105 290 0"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2", "version is 2"),
        ('version = "1"', "without quotes"),
        ("Blim = 5", "give it as limit, at the top"),
        ("[reference_points]\nfmsy = 0.3", "give it as f_msy"),
        ("limit = -1", "limit"),
        ("limit = 9\n[reference_points]\ntrigger = 5", "must not be above"),
        ("[intermediate]\nf = 0.2\ncatch = 5", "not both"),
        ("[intermediate]\ncatch = [5, 6]", "intermediate.catch must fit"),
        ("[forecast]\nyears = [2020, 2018]", "forecast.years must be a first and a last"),
        ("[forecast]\nyears = [2020, 2024]", "within 1991-2020"),
        ("[forecast]\nselectivity_years = [2020, 2020]", "no catch in 2020"),
        ("[forecast]\nmohn_rho = -1", "forecast.mohn_rho"),
        ("[equilibrium]\nforms = ['rikker']", "ricker"),
        ("year = 2019", "year must be from 2020"),
        ("fbar_ages = [3, 40]", "within 1-10"),
    ],
)
def test_a_bad_plan_is_refused_without_a_fit(tmp_path, survey_year_fit, text, message):
    (tmp_path / "plan.toml").write_text(text)
    with pytest.raises(yc.InputError, match=message):
        check_plan(yc.read_plan(tmp_path / "plan.toml"), survey_year_fit.stock)


def test_the_command_takes_a_saved_fit_or_a_table_alike(tmp_path, capsys, plain_fit, columns):
    yc.save(plain_fit, tmp_path / "fit.yearclass")
    write_csv(tmp_path / "table.csv", columns, zip(*columns.values(), strict=True))
    found = []
    for source in (tmp_path, tmp_path / "table.csv"):
        assert main(["advise", str(source), "--plan", str(PLAN), "--json"]) == 0
        found.append(json.loads(capsys.readouterr().out))
    assert found[0]["catch"] == pytest.approx(found[1]["catch"], rel=1e-12)
    assert (found[0]["checks"][0]["name"], found[1]["checks"]) == ("convergence", None)


def test_the_command_warns_first_and_keeps_what_is_not_its_own(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    yc.save(yc.CatchAtAge().fit(yc.example().replace(surveys=())), tmp_path / "fit.yearclass")
    words = ["advise", str(tmp_path), "--plan", str(PLAN), "--out", str(tmp_path)]
    main(words)
    assert capsys.readouterr().out.startswith("Warning: The fit fails a check")
    assert {"advice.html", "advice.json", "catch_scenarios.csv", "fit.yearclass"} <= {
        one.name for one in tmp_path.iterdir()
    }
    (tmp_path / "advice.json").write_text("mine")
    assert (main(words), (tmp_path / "advice.json").read_text()) == (2, "mine")
