"""A folder takes new estimators, and is continued by other releases and on other CPUs."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import msgspec
import numpy as np
import pytest

import yearclass as yc
from tests.simulation.designs import assert_same_rows, contents, mean, sample, simple, stored
from yearclass.simulation.job import Job
from yearclass.simulation.storage import manifest
from yearclass.simulation.storage.fingerprint import fingerprint, without_estimates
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


def test_a_later_release_continues_after_checking_a_few_rows_once(tmp_path, made, monkeypatch):
    expected = simple().run(12)
    simple().run(9, tmp_path)
    monkeypatch.setattr(manifest, "__version__", "9.0")
    with pytest.raises(yc.InputError, match="Run its estimator 'mean' together"):
        simple({"median": median}).run(9, tmp_path)
    made.clear()
    simple().run(10, tmp_path)
    assert_same_rows(simple().run(12, tmp_path), expected)
    assert sorted(replicate for _, replicate in made) == [0, 1, 2, 3, 9, 10, 11]


def test_a_later_release_with_other_results_is_refused(tmp_path, monkeypatch):
    simple().run(3, tmp_path)
    before, run = contents(tmp_path), Job.run
    monkeypatch.setattr(manifest, "__version__", "9.0")
    monkeypatch.setattr(Job, "run", lambda *given: (rows := run(*given)) | {"centre": 1.01 * rows["centre"]})
    with pytest.raises(yc.InputError, match=r"'mean' gave centre = [\d.]+ for replicate 0 .*now gives"):
        simple().run(5, tmp_path)
    assert contents(tmp_path) == before


def stored_design(**settings):
    """That of the stored folders, which have two replicates."""
    model = yc.VPA(errors="independent", oldest_f_ages=(6, 8))
    return yc.Sweep(yc.OperatingModel.from_fit(model.fit(yc.example())), {"vpa": model.replace(**settings)}, seed=2)


@pytest.mark.parametrize("name", ["sweep_1", "sweep_2"])
def test_a_folder_of_every_version_is_continued(tmp_path, name):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    old, before = yc.SweepResults.read(folder).rows(), contents(folder)
    with pytest.raises(yc.InputError, match="estimator 'vpa'"):
        stored_design(starts=2).run(3, folder)
    assert contents(folder) == before
    rows = stored_design().run(3, folder).rows()
    assert rows["ssb"][:2].tolist() == old["ssb"].tolist()
    np.testing.assert_allclose(rows["ssb"], stored_design().run(3).rows()["ssb"], rtol=1e-3)


def test_the_correlated_errors_study_is_shared_between_cpus_that_round_differently(tmp_path, monkeypatch):
    def shard(index):
        return correlated_errors.STUDY().design(["independent"]).run(2, tmp_path, shard=(index, 2))

    shard(1)
    stock = yc.example()
    nudged = [one.replace(at_age=one.at_age * (1 + 4e-16)) for one in stock.surveys]
    monkeypatch.setattr(correlated_errors, "example", lambda: stock.replace(surveys=nudged))
    assert not shard(2).missing(2)
    assert len(list((tmp_path / "additions").iterdir())) == 1  # so the estimates did differ


def test_a_changed_copy_of_a_fitted_truth_is_another_truth():
    import dataclasses

    truth = yc.OperatingModel.from_fit(yc.VPA().fit(yc.example()))
    values = {**truth.model.parameters, "spring.log_sd": -0.1}
    changed = dataclasses.replace(truth, model=truth.model.replace(parameters=values))
    assert without_estimates(fingerprint(changed)) != without_estimates(fingerprint(truth))


def test_a_new_setting_at_its_default_leaves_a_fingerprint_alone():
    old, new = (
        msgspec.defstruct("Model", fields, module="yearclass.models")
        for fields in ([("sd", float, 1.0)], [("sd", float, 1.0), ("more", dict, {})])
    )
    assert fingerprint(old(0.5)) == fingerprint(new(0.5)) != fingerprint(new(0.5, {"a": 1}))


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


@pytest.mark.parametrize("failures", [1, 3])
def test_a_later_release_may_differ_in_the_odd_failed_fit_only(tmp_path, monkeypatch, failures):
    simple().run(4, tmp_path)
    run = Job.run

    def failing(job, names, replicates):
        rows, lost = run(job, names, replicates), np.array([replicates]) < failures
        return rows | {"converged": ~lost, "centre": np.where(lost, np.nan, rows["centre"])}

    monkeypatch.setattr(manifest, "__version__", "9.0")
    monkeypatch.setattr(Job, "run", failing)
    if failures == 1:
        assert not simple().run(5, tmp_path).missing(5)
    else:
        with pytest.raises(yc.InputError, match="converged = 1"):
            simple().run(5, tmp_path)
