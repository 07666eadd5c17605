"""The state-space model on real stocks, against a TMB template of the same model and against SAM if it is installed.

Ours is timed in a new process that has fitted another stock, so that the code is loaded and nothing else is ready. TMB
starts from SAM's starting values, as its users' fits do, and then again from ours.
"""

import re
import time
from functools import partial
from pathlib import Path

import numpy as np

import yearclass as yc
from yearclass._engine.state_space.marginal import Marginal

from .peers.problem import PeerMissingError
from .peers.state_space import run_tmb
from .sizes import in_new_process, simulated
from .timing import SHARED_DATA, duration, keep, seconds, show, show_limit

CASES = SHARED_DATA / "sam"
TARGETS = {"north-sea-cod": 140, "blue-whiting": 75}
RESULTS = ("ssb", "fbar", "recruitment")


def read(case):
    return yc.read_model(CASES / case / "model.cfg"), yc.read(CASES / case)


def with_intervals(model, stock):
    fit = model.fit(stock)
    assert fit.converged
    return fit, [fit.interval(name) for name in RESULTS]


def first_fit(case):
    """Run in a process of its own: print the seconds of a first fit with intervals, and the peak memory in MB."""
    with_intervals(*read("norwegian-coastal-cod"))
    model, stock = read(case)
    start = time.process_time()
    with_intervals(model, stock)
    taken, status = time.process_time() - start, Path("/proc/self/status")
    print(taken, int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) * 1024 / 1e6 if status.exists() else np.nan)


def measured(case, repeats):
    code = f"from bench.state_space import first_fit; first_fit({case!r})"
    return np.min([in_new_process(code) for _ in range(repeats)], axis=0)


def against_peers(case):
    model, stock = read(case)
    fit, intervals = with_intervals(model, stock)
    structure, ours = fit.fitter.structure, measured(case, 3)[0]
    try:
        peers = run_tmb(structure, Marginal(structure).start(), CASES / case)
    except PeerMissingError as error:
        print(f"  {case}: {duration(ours)}; {error}")
        return
    ours = min(ours, measured(case, 2)[0])
    for peer in peers.values():
        np.testing.assert_allclose(peer["objective"], -fit.marginal_log_likelihood, atol=1e-3)
    log_errors = np.concatenate([interval.se / interval.estimate for interval in intervals])
    np.testing.assert_allclose(log_errors, peers["usual"]["log_errors"], rtol=0.01)
    show(f"{case}, first fit with intervals", ours, peers["usual"]["seconds"], "TMB", TARGETS[case])
    keep(case, ours, peers["usual"]["seconds"])
    show("  with TMB given our starting values", ours, peers["own"]["seconds"], "TMB")
    if "sam" in peers:
        show("  against sam.fit", ours, peers["sam"]["seconds"], "SAM", 100)


def evaluation(years):
    """The objective and its gradient a small step from the optimum, as in a search."""
    marginal = Marginal(yc.StateSpace().problem(simulated(years, 8, 2)).fitter.structure)
    return partial(marginal.search.at, marginal.fit().values + 1e-3, False)


def run():
    calls = [evaluation(years) for years in (15, 150, 30, 300)]
    least = np.min([[seconds(call, 3, 2) for call in calls] for _ in range(20)], axis=0)
    show_limit("an evaluation, 150 years over 15", least[1] / least[0], 12, "{:.1f}×".format)
    show_limit("an evaluation, 300 years over 30", least[3] / least[2], 12, "{:.1f}×".format)
    if not CASES.exists():
        print(f"  the rest is skipped, since there are no stocks at {CASES}")
        return
    for case in TARGETS:
        against_peers(case)
    taken, peak = measured("northeast-arctic-cod", 1)
    show_limit(f"northeast-arctic-cod ({duration(taken)}), peak memory", peak, 200, "{:.0f} MB".format)
