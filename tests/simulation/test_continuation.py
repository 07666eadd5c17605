"""A folder takes new estimators, and is continued on other CPUs."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import yearclass as yc
from tests.simulation.designs import assert_same_rows, contents, mean, sample, simple, stored
from yearclass.simulation.job import Job
from yearclass.simulation.storage.fingerprint import Optimum, alike, fingerprint
from yearclass.studies import correlated_errors

pytest.importorskip("pyarrow")

STORED = Path(__file__).with_name("stored")


def median(data):
    return {"centre": np.median(data)}


@pytest.fixture
def made(monkeypatch):
    """Each (estimator, replicate) that is run."""
    found, run = [], Job.run

    def counted(job, names, replicates):
        found.extend((name, replicate) for name in names for replicate in replicates)
        return run(job, names, replicates)

    monkeypatch.setattr(Job, "run", counted)
    return found


def test_a_new_estimator_is_added_without_redoing_the_others(tmp_path, made):
    both = simple({"median": median, "mean": mean})
    expected = both.run(8)
    simple().run(5, tmp_path)
    before = contents(tmp_path)
    made.clear()
    results = both.run(8, tmp_path)
    assert sorted(made) == [("mean", n) for n in range(5, 8)] + [("median", n) for n in range(8)]
    assert_same_rows(results, expected)
    assert results.scores() == expected.scores() and len(stored(tmp_path)["replicate"]) == 16
    assert before.items() < contents(tmp_path).items()


def test_estimators_may_be_run_apart_and_to_different_lengths(tmp_path):
    sweeps = [(simple(), 6), (simple({"median": median}), 4), (simple({"mean": mean, "median": median}), 3)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda pair: pair[0].run(pair[1], tmp_path), sweeps))
    results = yc.SweepResults.read(tmp_path)
    assert {row["estimator"]: row["replicates"] for row in results.scores()} == {"mean": 6, "median": 4}
    assert results.missing(6) == 2 and len(stored(tmp_path)["replicate"]) == 10
    with pytest.raises(yc.InputError, match=r"estimator 'median' is defined differently.*a new name"):
        simple({"median": mean}).run(4, tmp_path)


def test_a_new_scenario_is_added_too(tmp_path):
    scenarios = [yc.Scenario({"place": name}, sample) for name in "ab"]
    simple(world=scenarios[1]).run(3, tmp_path)
    assert_same_rows(simple(world=scenarios).run(3, tmp_path), simple(world=scenarios).run(3))


@pytest.mark.parametrize("name", ["sweep_1", "sweep_2"])
def test_a_folder_of_another_release_opens_and_is_left_alone(tmp_path, name):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    before, rows = contents(folder), yc.SweepResults.read(folder).rows()
    assert rows["estimator"].tolist() == ["vpa"] * 2
    assert rows["ssb"].tolist() == stored(folder)["ssb"].tolist()
    with pytest.raises(yc.InputError, match=r"written by yearclass 0\.1\.0.*read, but not continued"):
        simple().run(3, folder)
    assert contents(folder) == before


def test_the_correlated_errors_study_is_shared_between_cpus_that_round_differently(tmp_path, monkeypatch):
    def shard(index):
        return correlated_errors.STUDY().design(["independent"]).run(2, tmp_path, shard=(index, 2))

    shard(1)
    stock, first = yc.example(), correlated_errors.STUDY().fit
    nudged = [one.replace(at_age=one.at_age * (1 + 4e-16)) for one in stock.surveys]
    monkeypatch.setattr(correlated_errors, "example", lambda: stock.replace(surveys=nudged))
    assert correlated_errors.STUDY().fit.estimates != first.estimates
    assert not shard(2).missing(2)


def test_a_changed_copy_of_a_fitted_truth_is_another_truth():
    import dataclasses

    truth = yc.OperatingModel.from_fit(yc.VPA().fit(yc.example()))
    values = {**truth.model.parameters, "spring.log_sd": -0.1}
    changed = dataclasses.replace(truth, model=truth.model.replace(parameters=values))
    assert not alike(fingerprint(changed), fingerprint(truth))


def test_another_optimum_of_the_same_model_and_stock_is_another_truth():
    fit = yc.VPA().fit(yc.example())
    here, rounded, elsewhere = (Optimum(fit.model, fit.stock, fit.objective + gap) for gap in (0, 1e-5, 0.1))
    assert alike(fingerprint(here), fingerprint(rounded))
    assert not alike(fingerprint(here), fingerprint(elsewhere))


def test_a_new_estimator_may_bring_a_quantity_that_has_no_truth(tmp_path):
    def spread(data):
        return {"centre": data.mean(), "spread": data.std()}

    quantities = {"centre": "centre", "spread": yc.Quantity("spread", scored=False)}
    simple().run(3, tmp_path)
    with pytest.raises(yc.InputError, match="list of quantities"):
        yc.Sweep(sample, {"mean": mean}, quantities).run(3, tmp_path)
    wider = yc.Sweep(sample, {"mean": mean, "spread": spread}, quantities)
    assert_same_rows(wider.run(4, tmp_path), wider.run(4))
    assert simple().run(5, tmp_path).missing(5) == 1
