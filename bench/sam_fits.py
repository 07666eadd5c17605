"""SAM's saved fits with its further options, against the CPU times that are stored with them.

Those times are of `sam.fit` on one core of another machine, so the ratios are a guide. ICES's two fits have none.
"""

import json
import time
from importlib.util import find_spec

import numpy as np

import yearclass as yc

from .sizes import in_new_process
from .state_space import with_intervals
from .timing import SHARED_DATA, duration, show

CASES = (
    "ices/cod-north-sea-2021-sam-fit",
    "ices/herring-spring-spawning-2024-management-plan",
    "sam-fits/mackerel-tags",
    "sam-fits/north-sea-cod-biology-processes",
    "sam-fits/north-sea-cod-heavy-tails",
    "sam-fits/north-sea-cod-logistic-normal",
    "sam-fits/north-sea-cod-supplied-correlations",
    "sam-fits/north-sea-herring-larval-surveys",
    "sam-fits/western-baltic-herring-four-fleets",
)


def first_fits():
    """Run in a process of its own: print the seconds of each case's first fit with intervals."""
    with_intervals(yc.StateSpace(), yc.example())  # loads the code
    for case in CASES:
        folder = SHARED_DATA / case
        model, stock = yc.read_model(folder), yc.read(folder)
        start = time.process_time()
        fit, _ = with_intervals(model, stock)
        print(time.process_time() - start, end=" ")
        np.testing.assert_allclose(-fit.marginal_log_likelihood, stored(case)["objective"], atol=1e-3)


def stored(case):
    return json.loads((SHARED_DATA / case / "expected.json").read_text("utf-8"))


def run():
    if not (SHARED_DATA / "sam-fits").exists() or find_spec("rdata") is None:
        print(f"  skipped, since it needs rdata and the fits at {SHARED_DATA / 'sam-fits'}")
        return
    times = [in_new_process("from bench.sam_fits import first_fits; first_fits()") for _ in range(3)]
    for case, ours in zip(CASES, np.min(times, axis=0), strict=True):
        name = case.partition("/")[2].removesuffix("-management-plan")
        if theirs := stored(case).get("seconds"):
            show(name, ours, theirs["sam_fit_cpu"], "SAM", 100)
        else:
            print(f"  {name:<44}{duration(ours):>9}", flush=True)
