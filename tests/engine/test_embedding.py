"""Threads, memory and silence."""

import gc
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import yearclass as yc
from tests.engine import worlds
from yearclass import kernels

THREADS = 8


def in_threads(work, items):
    """All threads start together, and switch often."""
    barrier, interval = threading.Barrier(THREADS), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(THREADS, initializer=barrier.wait) as pool:
            return list(pool.map(work, items))
    finally:
        sys.setswitchinterval(interval)


def results(fit):
    return dict(fit.estimates), fit.status, fit.interval("ssb").se, dict(fit.residuals), fit.log_likelihood


@pytest.mark.parametrize("case", worlds.CASES)
def test_eight_threads_give_the_results_of_one(case):
    model, stock = worlds.CASES[case]()
    stocks = [model.fit(stock).simulate(seed) for seed in range(2)] * THREADS
    fresh = model.replace(seed=801)  # not compiled yet, so the threads race to do that too
    threaded = in_threads(lambda stock: results(fresh.fit(stock)), stocks)
    np.testing.assert_equal(threaded, [results(model.fit(stock)) for stock in stocks[:2]] * THREADS)


def test_threads_can_share_a_problem_a_fit_and_a_kernel():
    problem = yc.CatchAtAge().problem(worlds.stock())
    points = problem.start + np.random.default_rng(0).uniform(0, 0.05, (400, len(problem.names)))
    np.testing.assert_equal(
        in_threads(problem.value_and_gradient, points), list(map(problem.value_and_gradient, points))
    )
    shared = problem.fit()
    np.testing.assert_equal(in_threads(lambda _: results(shared), range(THREADS)), [results(problem.fit())] * THREADS)
    catch = kernels.baranov(worlds.SEEN, 0.3, 0.2)
    np.testing.assert_equal(in_threads(catch.gradient, range(100)), list(map(catch.gradient, range(100))))


def test_threads_take_turns_at_a_problem_that_releases_the_gil():
    table = np.random.default_rng(0).lognormal(size=(60, 20)) * np.exp(-0.3 * np.arange(20))
    series = {"fleets": yc.Fleet("trawl", at_age=table), "surveys": yc.Survey("spring", at_age=table)}
    problem = yc.CatchAtAge().problem(yc.Stock(range(60), range(20), natural_mortality=0.2, **series))
    points = problem.start + np.random.default_rng(0).uniform(0, 0.05, (400, len(problem.names)))
    np.testing.assert_equal(
        in_threads(problem.value_and_gradient, points), list(map(problem.value_and_gradient, points))
    )


def resident_bytes():
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


measures_memory = pytest.mark.skipif(
    not Path("/proc/self/statm").exists() or "asan" in os.environ.get("LD_PRELOAD", ""),
    reason="needs Linux, and an allocator that reuses what is freed",
)


@measures_memory
def test_a_hundred_thousand_fits_leak_no_memory():
    """The smallest allocation, leaked once a fit, would be 1.6 MB."""
    cases = [(yc.Production(form="leslie"), worlds.production_stock().until(2008))] * 98
    cases += [(worlds.model(), worlds.stock(True).until(2005)), (yc.VPA(), worlds.stock().until(2008))]
    assert all(model.fit(stock).converged for model, stock in cases)

    def run(count):
        for _ in range(count // len(cases)):
            for model, stock in cases:
                model.fit(stock)

    run(2000)
    before, blocks = resident_bytes(), sys.getallocatedblocks()
    run(100_000)
    assert resident_bytes() - before < 1_000_000
    assert sys.getallocatedblocks() - blocks < 1000


@measures_memory
def test_new_models_and_their_results_are_let_go():
    def run(seeds):
        for seed in seeds:
            results(yc.Production(laplace=True, seed=seed).fit(worlds.production_stock()))
            kernels.correlated(worlds.SEEN, worlds.SEEN, 0.3, 0.1, year_correlation=0.5).gradient()
        gc.collect()
        return sys.getallocatedblocks()

    before = run(range(300))  # more models than any cache holds
    assert run(range(300, 400)) - before < 500


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", worlds.CASES)
def test_a_fit_prints_nothing_and_leaves_global_state_alone(case, capfd):
    model, stock = worlds.CASES[case]()
    state, errors = np.random.get_state(), np.geterr()
    fit = model.replace(starts=2).fit(stock)
    assert results(fit) and fit.notes and fit.simulate(1)
    assert capfd.readouterr() == ("", "")
    np.testing.assert_equal((np.random.get_state(), np.geterr()), (state, errors))
