"""Rows on any workers, folders, scores and the search."""

import shutil
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

import yearclass as yc
from tests.simulation.closed_loop.stocks import RULE, fitted, paths, run
from tests.simulation.designs import assert_same_rows, contents
from yearclass.simulation import running
from yearclass.simulation.closed_loop.cycle import Cycle
from yearclass.simulation.closed_loop.statistics import period_scores, pooled_median

QUICK = yc.Procedure(RULE, "shortcut", implementation_sd=0.1)
STORED = Path(__file__).parents[1] / "stored"


def of_all_data(now):
    return sum(np.nansum(np.log1p(table[-2:])) for series in now.stock.series for table in series.tables.values())


def loop(kind="plain", procedures=None, **settings):
    procedures = procedures or {"quick": QUICK, "full": RULE, "perfect": yc.Procedure(RULE, "perfect")}
    return yc.ClosedLoop(fitted(kind), procedures, **{"limit": 150_000, "years": 3} | settings)


@pytest.mark.parametrize("kind", ["state_space", "effort", "two_fleets"])
def test_rows_do_not_depend_on_the_replicates_that_run_together(kind, monkeypatch):
    truth = yc.Truth(recruitment=("ricker", "beverton_holt", "segmented"), survey_autocorrelation=0.3)
    design = loop(kind, {"quick": QUICK, "own": yc.Procedure(of_all_data)}, operating_models=truth, years=2)
    expected = design.run(34, workers=1, shard=(4, 4))
    monkeypatch.setattr(running, "LARGEST_TASK", 1)
    assert_same_rows(design.run(34, workers=2, shard=(4, 4)), expected)
    assert not expected.problems()


@pytest.mark.parametrize("kind", ["plain", "state_space"])
def test_refits_are_the_same_on_threads_and_in_another_process(kind):
    expected = loop(kind).run(4, workers=1)
    assert_same_rows(loop(kind).run(4, workers=3), expected)
    if kind == "state_space":
        with ProcessPoolExecutor(1, get_context("spawn")) as processes:
            assert_same_rows(loop(kind).run(4, executor=processes), expected)


def test_every_procedure_and_horizon_meets_the_same_futures():
    truth = {"recruitment": "mean"}
    short, long, other = paths(QUICK, truth=truth), paths(QUICK, years=9, truth=truth), paths(RULE, truth=truth)
    np.testing.assert_array_equal(short["recruitment"], other["recruitment"])
    for name in short:
        np.testing.assert_array_equal(short[name], long[name][:, :7])
    assert (paths(QUICK, truth=truth, seed=1)["recruitment"] != short["recruitment"]).all()


def test_a_folder_takes_shards_new_procedures_and_another_limit(tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    for shard in (2, 1):
        loop(procedures={"full": RULE}, limit=50_000).run(3, tmp_path, shard=(shard, 2))
    expected, made, original = loop().run(3), set(), Cycle.run
    monkeypatch.setattr(Cycle, "run", lambda cycle, names, span: made.update(names) or original(cycle, names, span))
    assert_same_rows(loop().run(3, tmp_path), expected)
    assert made == {"quick", "perfect"} and str(yc.ClosedLoopResults.read(tmp_path)) == str(expected)
    assert loop(limit=1e6).run(3, tmp_path).summary()[0]["risk_1"] == 1
    before = contents(tmp_path)
    loop(limit=1e6).run(3, tmp_path)
    for other, message in [
        (loop(years=4), "number of years"),
        (loop(procedures={"full": yc.Rule(0.31)}), "procedure 'full' is defined differently"),
        (loop(operating_models=yc.Truth(resample=False)), "operating model"),
        (loop(first_tac=5000), "operating model"),
        (loop("independent"), "operating model"),
    ]:
        with pytest.raises(yc.InputError, match=message):
            other.run(3, tmp_path)
    assert contents(tmp_path) == before
    with pytest.raises(yc.InputError, match=r"ClosedLoopResults\.read"):
        yc.SweepResults.read(tmp_path)


def test_a_stored_folder_opens(tmp_path):
    pytest.importorskip("pyarrow")
    results = yc.ClosedLoopResults.read(shutil.copytree(STORED / "closed_loop_2", tmp_path / "copy"))
    (row,) = results.summary()
    assert (row["procedure"], row["period"], row["replicates"]) == ("perfect", "1-1", 2)
    assert row["fbar"] == pytest.approx(0.3) and results.years.tolist() == [2021, 2022]


def test_scores_are_their_definitions():
    ssb = np.array([[9, 1, 9, 9], [9, 9, 1, 9], [1, 9, 1, 9], [9, 9, 9, 9.0]])
    catch = np.array([[2, 3, 0, 5], [2, 2, 2, 2], [4, 2, 4, 4], [1, 1, 1, 1.0]])
    failed = np.tile([np.nan, 0, np.nan, 0], (4, 1))
    failed[0, 1] = 1
    tables = {"ssb": ssb, "catch": catch, "tac": catch, "fbar": catch / 10, "failed": failed, "capped": 1.0 * (ssb < 2)}
    scores = period_scores(tables | {"perceived_ssb": 1.1 * ssb}, 5, (1, 3))
    expected = {"risk_1": 3 / 12, "risk_2": 3 / 4, "risk_3": 2 / 4, "catch": 2, "fbar": 0.2, "catch_variation": 0}
    expected |= {"failed_fits": 1 / 8, "capped_f": 3 / 12, "closures": 1 / 12, "ssb_error": 0.1, "risk_3_se": 0.25}
    assert {name: scores[name] for name in expected} == pytest.approx(expected)


def test_the_error_of_a_median_allows_for_the_likeness_of_a_replicates_years():
    random = np.random.default_rng(0)
    found = np.array(
        [pooled_median(random.normal(size=(200, 1)) + 0.5 * random.normal(size=(200, 10))) for _ in range(300)]
    )
    assert found[:, 1].mean() == pytest.approx(found[:, 0].std(), rel=0.12)


@pytest.mark.parametrize(("years", "periods"), [(20, ["1-5", "6-10", "11-20"]), (7, ["1-5", "6-7"]), (2, ["1-2"])])
def test_the_periods_suit_the_horizon(years, periods):
    results = run(QUICK, 2, years=years)
    assert [row["period"] for row in results.summary()] == periods
    assert periods[-1] in str(results) and "<table>" in results._repr_html_()


def test_the_search_finds_the_highest_catch_that_is_precautionary_everywhere():
    search = yc.Search("quick", np.arange(0.1, 0.75, 0.1), [0, 120_000])
    truths = {"base": yc.Truth(), "poor": yc.Truth(natural_mortality_factor=2)}
    design = loop(
        procedures={"quick": QUICK}, limit=60_000, years=6, periods=[(1, 6)], search=search, operating_models=truths
    )
    results = design.run(60)
    rows = results.search()
    assert len(rows) == 28 and {row["procedure"] for row in results.summary()} == {"quick"}
    for name in truths:
        own = [row for row in rows if row["operating_model"] == name]
        best = max((row for row in own if row["risk_3"] <= 0.05), key=lambda row: row["catch"])
        assert [row for row in own if row["best"]] == [best] == [results.best(name)]
    robust = results.best()
    assert robust["operating_model"] == "base" and robust["catch"] < results.best("base")["catch"]
    assert all(row["precautionary"] for row in rows if row["procedure"] == robust["procedure"])
    alone = run(QUICK.replace(rule=yc.Rule(robust["f"], robust["trigger"])), 60).summary([(1, 6)])[0]
    assert (alone["catch"], alone["risk_3"]) == (robust["catch"], robust["risk_3"])
    hopeless = loop(procedures={"quick": QUICK}, limit=1e6, search=search).run(2)
    assert hopeless.best() is None and "No point" in str(hopeless)
