import io
import itertools
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from yearclass.simulation import execution
from yearclass.simulation.execution import available_workers, completed, map_tasks


def test_results_come_in_order_from_threads_that_run_together():
    barrier = threading.Barrier(3, timeout=30)
    assert map_tasks(lambda task: (barrier.wait(), -task)[1], range(9), workers=3) == [-task for task in range(9)]
    assert map_tasks(abs, []) == []


def test_tasks_are_read_only_a_little_ahead():
    tasks = itertools.count()
    with closing(completed(abs, tasks, workers=2)) as finished:
        assert len(list(itertools.islice(finished, 10))) == 10
    assert next(tasks) <= 14


def test_an_error_is_raised_without_waiting_for_running_tasks():
    release, ended = threading.Event(), []

    def work(task):
        if task == 1:
            raise KeyboardInterrupt
        ended.append(release.wait(30))

    with pytest.raises(KeyboardInterrupt):
        map_tasks(work, range(100), workers=2)
    assert not ended
    release.set()


def test_the_default_is_the_least_that_is_granted(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 16)
    for name in execution.GRANTS:
        monkeypatch.delenv(name, raising=False)
    assert available_workers() == 16
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "6")
    assert available_workers() == 6
    monkeypatch.setenv("NSLOTS", "3")
    assert available_workers() == 3


def test_blas_keeps_to_one_thread_while_tasks_run():
    def threads(_=None):
        return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        if threads() != {2}:
            pytest.skip("this BLAS has no threads to limit")
        assert map_tasks(threads, range(4), workers=2) == [{1}] * 4
        assert threads() == {2}


class Accelerate(threading.local):
    """A stand-in for Apple's library, in which each thread has a mode of its own."""

    mode = 0

    def BLASGetThreading(self):
        return self.mode

    def BLASSetThreading(self, mode):
        self.mode = mode


def on_a_mac(monkeypatch, library):
    monkeypatch.setattr(execution, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(execution, "ctypes", SimpleNamespace(CDLL=lambda _: library))


def test_accelerate_keeps_to_one_thread_in_every_worker_and_is_left_as_it_was(monkeypatch):
    on_a_mac(monkeypatch, library := Accelerate())
    with ThreadPoolExecutor(1) as own:
        for executor in (None, own):
            assert map_tasks(lambda _: library.mode, range(4), executor=executor) == [1] * 4
        assert own.submit(library.BLASGetThreading).result() == library.mode == 0


def test_tasks_run_on_a_mac_whose_accelerate_has_no_such_setting(monkeypatch):
    on_a_mac(monkeypatch, object())
    assert map_tasks(abs, [-1, -2]) == [1, 2]


@pytest.mark.parametrize(("terminal", "wanted"), [(True, True), (True, False), (False, True)])
def test_progress_shows_only_on_a_terminal(monkeypatch, terminal, wanted):
    stream = io.StringIO()
    monkeypatch.setattr(stream, "isatty", lambda: terminal)
    monkeypatch.setattr(sys, "stderr", stream)
    map_tasks(abs, range(5), progress=wanted)
    assert ("0/5" in stream.getvalue()) == (terminal and wanted)
