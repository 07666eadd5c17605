"""Three years of ICES's advice, each in one command from the unchanged R files and a plan."""

import json

import pytest

from yearclass.cli import main

COD = """
limit = 107000
last_tac = 52884
reference_points = { b_pa = 150000, trigger = 150000, f_msy = 0.31, f_lower = 0.198, f_pa = 0.39, f_lim = 0.54 }
intermediate = { f = 0.446 }  # the fit's own F of 2018, which ICES prints as 0.45
scenarios = { medians = true, draws = 20000, f = [0.38] }

[forecast]  # as in ICES's evaluation of this stock's management, which repeats the assessment group's forecast
years = [2015, 2018]
selectivity_years = [2015, 2017]
landed_years = [2017, 2017]
recruitment_years = [1998, 2018]
"""
COD_ROWS = {
    "FMSY lower x SSB(2019)/MSY Btrigger": "FMSY lower, by the rule",
    "EU-Norway management strategy": "F = 0.38",  # its rule is not among the inputs, only the F that it gave
    "Fpa": "F = Fpa",
    "Flim": "F = Flim",
    "SSB(2020) = Blim": "SSB = Blim",
    "SSB(2020) = Bpa": "SSB = Bpa = MSY Btrigger",
    "Constant TAC": "TAC unchanged",
}
PLAICE = """
limit = 341003
reference_points = {{ b_pa = 473849, trigger = 473849, f_msy = 0.152 }}
forecast = {{ recruitment_years = [2014, 2023], recruitment = "{}" }}
"""
HERRING = """
limit = 2500
last_tac = 446.928
weighted_fbar = true
forecast = { years = [2022, 2024] }
intermediate = { catch = 446.928 }
rule = { points = [[2500, 0.05], [3184, 0.14]], tac_change = [0.8, 1.25] }
"""


@pytest.fixture
def advice_of(shared_data, tmp_path):
    pytest.importorskip("rdata")

    def run(command, name, plan, *options):
        folder, out = shared_data / "ices" / name, tmp_path / "out"
        (tmp_path / "plan.toml").write_text(plan)
        assert main([command, str(folder), "--plan", str(tmp_path / "plan.toml"), "--out", str(out), *options]) == 0
        return json.loads((out / "advice.json").read_text()), json.loads((folder / "expected.json").read_text())

    return run


def test_north_sea_cod_in_2018(advice_of):
    advice, published = advice_of("assess", "cod-north-sea-2018-flr", COD, "--peels", "0")
    ssb = next(one["value"] for one in advice["status"] if one["quantity"] == "ssb")
    assert ssb == pytest.approx(published["ssb_2018"], rel=1e-4)
    ours = {row["label"]: row for row in advice["scenarios"]}
    for row in published["scenarios"]:
        found = ours[COD_ROWS.get(row["basis"], row["basis"])]
        assert [found[name] for name in ("catch", "landings", "discards", "next_ssb")] == pytest.approx(
            [row[name] for name in ("catch", "landings", "discards", "ssb_2020")], rel=0.02
        ), row["basis"]


@pytest.mark.parametrize(("recruitment", "tolerances"), [("mean", (2, 2, 2)), ("geometric_mean", (2.5, 2, 4))])
def test_north_sea_plaice_in_2024(advice_of, recruitment, tolerances):
    """The discards are of young fish, so they follow the recruitment assumed, which the files do not hold."""
    advice, published = advice_of("advise", "plaice-north-sea-2024-flstock", PLAICE.format(recruitment))
    for name, percent in zip(("catch", "landings", "discards"), tolerances, strict=True):
        assert advice["scenarios"][0][name] == pytest.approx(published["scenarios"][0][name], rel=percent / 100)


def test_the_management_plan_of_spring_spawning_herring_in_2024(advice_of):
    advice, published = advice_of("advise", "herring-spring-spawning-2024-management-plan", HERRING)
    row, (_, year, after, _) = advice["scenarios"][0], published["forecast"]
    assert row["label"] == "Management plan"
    assert (row["catch"], row["fbar"]) == pytest.approx((published["advice_2025"], year["f"]), rel=0.02)
    assert (row["ssb"], row["next_ssb"]) == pytest.approx((year["ssb"], after["ssb"]), rel=0.005)
