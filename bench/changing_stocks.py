"""Fits to stocks that each have their own biology, effort, CVs, sample sizes and gaps."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from yearclass.studies import catchability_design as design

from .peers import PeerMissingError, time_tmb
from .random_walk import ROUNDS, first_fit, for_peers
from .timing import one_core, seconds, show, show_limit
from .workloads import WORLD, own_stock


def elapsed(model, stocks, threads):
    """Wall-clock seconds to fit the stocks, with each thread taking the next that is left."""
    with ThreadPoolExecutor(threads) as pool:
        start, left = time.perf_counter(), iter(stocks)
        list(pool.map(lambda _: [model.fit(stock).converged for stock in left], range(threads)))
        return time.perf_counter() - start


def two_threads_and_one(model, stocks):
    """A shared machine's CPUs differ in speed from moment to moment, so one thread is timed on each of two."""
    rates = []
    for number in range(2):
        with one_core(number):
            rates.append(1 / elapsed(model, stocks, 1))
    return elapsed(model, stocks, 2), 1 / np.mean(rates)


def run(count=100):
    world, model = design.operating_model(*WORLD), design.estimator("RW")
    alike = [world.simulate(0, number).stock for number in range(count)]
    changing = [own_stock(world, number) for number in range(count)]
    alike, changing = ([stock for stock in stocks if model.fit(stock).converged] for stocks in (alike, changing))
    calls = [(model.fit, alike), (model.fit, changing), (lambda stock: first_fit(model, stock), changing)]
    datasets, ours, theirs = [for_peers(model, stock) for stock in changing], [], []
    with one_core():
        for _ in range(ROUNDS):  # a shared machine's speed drifts, so the sides take turns
            ours.append([seconds(lambda f=f, some=some: [*map(f, some)], repeats=1) / len(some) for f, some in calls])
            try:
                theirs.append(np.array(time_tmb(datasets)))
            except PeerMissingError as error:
                print(f"  skipped: {error}")
                break
    same, own, first = np.min(ours, axis=0)
    show_limit("their own over the same for all", own / same, 1.5, "{:.2f}×".format)
    show_limit("the first fit to a shape", first, 5e-3)
    if theirs:
        gap = np.abs(theirs[0][:, 1] - [model.fit(stock).objective for stock in changing]).max()
        assert gap < 1e-3, "the optima differ"
        peer = min(found[:, 0].mean() for found in theirs)
        show("model.fit(stock), each with its own", own, peer, "TMB", 50)
    rounds = sorted((two_threads_and_one(model, changing * 20) for _ in range(9)), key=lambda pair: pair[1] / pair[0])
    two, one = rounds[len(rounds) // 2]
    show("the same on two threads", two, one, "one", 1.7)
