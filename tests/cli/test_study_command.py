import csv
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

from tests.simulation.designs import assert_same_rows, contents, stored
from yearclass.cli import main
from yearclass.simulation.results import SweepResults

pytest.importorskip("pyarrow")

COMMAND = [sys.executable, "-m", "yearclass"]
SMALL = ["study", "catchability", "--replicates", "3", "--estimators", "RW,FF"]
STALLING = """
import hashlib, os, pathlib, time

def world(random):
    return random.normal(5.0), {"x": 5.0}

def estimate(data):
    here = pathlib.Path(__file__).parent
    if "STALL" in os.environ:
        time.sleep(0.02)
        if list(here.glob("out/parts/*.parquet")):
            (here / "stalled").touch()
            hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)  # native code that no signal interrupts
    return {"x": data}
"""


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    assert main([*SMALL, "--out", str(folder), "--workers", "1"]) == 0
    return folder


def assert_same_folder(folder, whole):
    assert_same_rows(stored(folder), stored(whole))
    assert (folder / "summary.csv").read_bytes() == (whole / "summary.csv").read_bytes()


def test_the_summary_has_our_figures_beside_the_papers(whole):
    with (whole / "summary.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:6] == ["true_catchability", "mortality", "survey", "estimator", "mre", "mare"]
    assert len(rows) == 75 and (rows[0]["estimator"], rows[0]["paper_mare"]) == ("RW", "20.8")
    pytest.importorskip("matplotlib")
    assert "<svg" in (whole / "report.html").read_text()


def test_two_threads_give_the_same_rows(tmp_path, whole):
    assert main([*SMALL, "--out", str(tmp_path), "--workers", "2"]) == 0
    assert_same_folder(tmp_path, whole)


def test_three_shards_that_start_at_once_give_the_same_rows(tmp_path, whole):
    shards = [subprocess.Popen([*COMMAND, *SMALL, "--out", tmp_path / "new", "--shard", f"{i}/3"]) for i in (1, 2, 3)]
    assert [shard.wait(300) for shard in shards] == [0, 0, 0]
    assert_same_folder(tmp_path / "new", whole)


def test_two_mpi_workers_give_the_same_rows(tmp_path, whole):
    if not shutil.which("mpiexec"):
        pytest.skip("MPI is not installed")
    pytest.importorskip("mpi4py")
    open_mpi = {
        **dict.fromkeys(["OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"], "1"),
        **dict.fromkeys(["OMPI_MCA_rmaps_base_oversubscribe", "OMPI_MCA_mpi_yield_when_idle"], "1"),
        **dict.fromkeys(["OMPI_MCA_btl_tcp_if_include", "OMPI_MCA_oob_tcp_if_include"], "lo"),
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "OMPI_MCA_btl": "self,tcp",
    }
    command = ["mpiexec", "-n", "3", *COMMAND, *SMALL, "--out", tmp_path, "--executor", "mpi"]
    done = subprocess.run(command, env=os.environ | open_mpi, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("225 fits") == 1
    assert_same_folder(tmp_path, whole)


def test_a_dask_cluster_of_two_workers_gives_the_same_rows(tmp_path, whole):
    pytest.importorskip("distributed")
    command = [*COMMAND, *SMALL, "--out", tmp_path, "--executor", "dask", "--workers", "2"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert_same_folder(tmp_path, whole)


@pytest.fixture
def stalling(tmp_path):
    (tmp_path / "own.py").write_text(STALLING)
    (tmp_path / "study.toml").write_text(
        'replicates = 400\nquantities = ["x"]\nworld.function = "own.py:world"\n'
        'estimators.own.function = "own.py:estimate"'
    )
    return ["study", str(tmp_path / "study.toml"), "--allow-code", "--workers", "2", "--out"]


def test_a_given_dask_scheduler_is_used(tmp_path, stalling):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://", "processes": False}
    with distributed.LocalCluster(n_workers=1, **local) as cluster:
        words = [*stalling[:3], "--executor", "dask", "--scheduler", cluster.scheduler_address]
        assert main([*words, "--out", str(tmp_path / "dask")]) == 0
        assert cluster.workers[0].state.executed_count
    assert main([*stalling, str(tmp_path / "threads")]) == 0
    assert_same_folder(tmp_path / "dask", tmp_path / "threads")


@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT", "SIGTERM"])
def test_a_run_stops_in_the_middle_of_an_endless_fit_and_resumes_to_the_same_rows(tmp_path, stalling, name):
    out = tmp_path / "out"
    with subprocess.Popen(
        [*COMMAND, *stalling, out],
        env=os.environ | {"STALL": "1"},
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job's is ignored
    ) as process:
        try:
            while not (tmp_path / "stalled").exists() and process.poll() is None:
                time.sleep(0.02)
            process.send_signal(getattr(signal, name))
            ended = process.wait(60), process.stderr.read()
        finally:
            process.kill()
    assert ended == ((-signal.SIGKILL, b"") if name == "SIGKILL" else (130, b"interrupted\n"))
    assert 0 < len(SweepResults.read(out)) < 400
    assert main([*stalling, str(out)]) == main([*stalling, str(tmp_path / "whole")]) == 0
    assert_same_folder(out, tmp_path / "whole")


def test_one_shard_summarises_what_is_finished(tmp_path, stalling, capsys):
    assert main([*stalling, str(tmp_path / "out"), "--shard", "2/4"]) == 0
    assert "300 fits are still to be made" in capsys.readouterr().err
    assert "own,x,100," in (tmp_path / "out" / "summary.csv").read_text()


def test_another_design_leaves_the_folder_alone(whole, capsys):
    before = contents(whole)
    assert main([*SMALL, "--out", str(whole), "--seed", "1"]) == 2
    assert "another sweep" in capsys.readouterr().err and contents(whole) == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["catchabilty"], "did you mean 'catchability'"),
        (["absent.toml"], "absent.toml"),
        (["catchability", "--estimators", "RW,rw"], "did you mean 'RW'"),
        (["catchability", "--shard", "0/3"], "--shard"),
        (["catchability", "--shard", "4/3"], "--shard"),
        (["catchability", "--replicates", "0"], "replicates"),
        (["catchability", "--workers", "-1"], "workers"),
        (["catchability", "--seed", "-1"], "seed"),
        (["catchability", "--executor", "mpi", "--workers", "2"], "mpiexec"),
    ],
)
def test_bad_arguments_are_refused_before_a_folder_is_made(tmp_path, capsys, words, message):
    assert main(["study", *words, "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_the_scores_are_printed_and_an_estimator_is_added(tmp_path, whole, capsys):
    folder = shutil.copytree(whole, tmp_path / "more")
    assert main([*SMALL[:-1], "RW,FF,WN", "--out", str(folder)]) == 0
    printed = capsys.readouterr().out.splitlines()
    assert printed[0] == "360 fits" and "median MARE" in printed[2]
    assert [line.split()[0] for line in printed[3:6]] == ["WN", "RW", "FF"]
