import errno
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import yearclass as yc
from tests.simulation.designs import assert_same_rows, assessed, contents, mean, sample, simple, stored
from yearclass.simulation import running
from yearclass.simulation.job import Job
from yearclass.simulation.results import SweepResults
from yearclass.simulation.storage import folder
from yearclass.simulation.sweep import Scenario, Sweep

pytest.importorskip("pyarrow")


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(folder, "LARGEST_PART", 1)
    monkeypatch.setattr(running, "LARGEST_TASK", 3)


def test_a_folder_extends_and_a_rerun_repeats_no_fit(tmp_path, monkeypatch):
    expected, made, run = assessed().run(9), [], Job.run
    assessed().run(4, tmp_path)
    monkeypatch.setattr(Job, "run", lambda job, names, span: made.extend(span) or run(job, names, span))
    assert_same_rows(assessed().run(9, tmp_path), expected)
    before = contents(tmp_path)
    assert_same_rows(assessed().run(9, tmp_path), expected)
    assert sorted(made) == sorted([*range(4, 9)] * 2) and contents(tmp_path) == before
    results = SweepResults.read(tmp_path)
    assert (results.scores(), results.missing(9), results.missing(10)) == (expected.scores(), 0, 3)


@pytest.mark.parametrize("shards", [[(1, 3), (2, 3), (3, 3)], [(1, 1), (1, 1), (1, 2), (2, 3)]])
def test_runs_that_start_at_once_store_each_fit_once(tmp_path, small_parts, shards):
    with ThreadPoolExecutor(len(shards)) as pool:
        list(pool.map(lambda shard: simple().run(60, tmp_path / "out", shard=shard), shards))
    assert_same_rows(stored(tmp_path / "out"), simple().run(60))


def test_a_file_system_without_hard_links_works(tmp_path, small_parts, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    simple().run(9, tmp_path)
    assert_same_rows(stored(tmp_path), simple().run(9))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: simple(seed=1), "seed is 0, not 1"),
        (lambda: simple(level=0.9), "level"),
        (lambda: simple({"mean": lambda data: {"centre": np.median(data)}}), "estimator 'mean'"),
        (lambda: simple(world=lambda random: sample(random, 11.0)), "world"),
        (lambda: simple(world=Scenario({"a": 1}, sample)), "scenario"),
        (lambda: Sweep(sample, {"mean": mean}, {"centre": lambda cases: cases["centre"]}), "quantity 'centre'"),
    ],
)
def test_a_folder_of_another_design_is_refused_and_left_alone(tmp_path, other, message):
    simple().run(3, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(yc.InputError, match=message):
        other().run(5, tmp_path)
    assert contents(tmp_path) == before


def test_a_later_format_is_not_extended(tmp_path):
    simple().run(1, tmp_path)
    manifest = tmp_path / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 3}))
    with pytest.raises(yc.InputError, match="format version 3"):
        simple().run(2, tmp_path)


@pytest.mark.parametrize(("name", "text"), [("summary.csv", "mine"), ("manifest.json", "{}"), ("manifest.json", "[")])
def test_files_of_other_origin_are_not_overwritten(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(yc.InputError, match=name):
        simple().run(1, tmp_path)
    assert contents(tmp_path) == {tmp_path / name: text.encode()}


def test_a_file_in_the_place_of_the_folder_is_an_error(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(yc.YearclassError, match="not a folder"):
        simple().run(1, tmp_path / "out")


def test_a_damaged_part_is_named_and_its_rows_are_made_again(tmp_path, small_parts):
    expected = simple().run(12, tmp_path).rows()
    part = tmp_path / "parts" / "part-000001.parquet"
    part.write_bytes(part.read_bytes()[:-20])
    with pytest.raises(yc.InputError, match=part.name):
        simple().run(12, tmp_path)
    part.unlink()
    simple().run(12, tmp_path)
    assert_same_rows(stored(tmp_path), expected)


def test_parts_copied_in_count_once_and_only_from_the_same_design(tmp_path):
    for name, sweep, replicates in (("a", simple(), 3), ("b", simple(), 8), ("c", simple(seed=1), 2)):
        sweep.run(replicates, tmp_path / name)
    for part in (tmp_path / "b" / "parts").iterdir():
        shutil.copy(part, tmp_path / "a" / "parts" / f"z{part.name}")
    assert_same_rows(SweepResults.read(tmp_path / "a"), simple().run(8))
    shutil.copy(tmp_path / "c" / "parts" / "part-000000.parquet", tmp_path / "a" / "parts" / "other.parquet")
    with pytest.raises(yc.InputError, match="another sweep"):
        SweepResults.read(tmp_path / "a")


def test_a_full_disk_is_a_clear_error_and_finished_parts_stay_readable(tmp_path, small_parts, monkeypatch):
    written = []

    def filling(descriptor):
        written.append(descriptor)
        if len(written) > 4:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch, pytest.raises(yc.YearclassError, match="No space left"):
        patch.setattr(os, "fsync", filling)
        simple().run(30, tmp_path)
    assert 3 <= len(SweepResults.read(tmp_path)) == len(stored(tmp_path)["replicate"]) < 30
    assert not list(tmp_path.rglob(".*"))
    assert_same_rows(simple().run(30, tmp_path), simple().run(30))


def test_labels_of_any_type_and_text_survive_the_folder(tmp_path):
    labels = [{"mixed": 0.2, "whole": 1, "flag": True, "é": "=1"}, {"é": "", "mixed": "x", "whole": 2, "flag": False}]
    sweep = simple(world=[Scenario(one, sample) for one in labels])
    results = sweep.run(1, tmp_path)
    assert [group.labels for group in results.groups()] == labels
    assert_same_rows(stored(tmp_path), sweep.run(1))
