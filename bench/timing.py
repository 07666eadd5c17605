"""What the benchmarks share."""

import json
import os
import time
from contextlib import contextmanager
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
SHARED_DATA = CHECKOUT.parent / "shared" / "data"
FIGURES = CHECKOUT / "build" / "figures"


def seconds(call, calls=1, repeats=7):
    """The least CPU time of one call, over `repeats` runs of `calls` calls."""
    least = float("inf")
    for _ in range(repeats):
        start = time.process_time()
        for _ in range(calls):
            call()
        least = min(least, (time.process_time() - start) / calls)
    return least


@contextmanager
def one_core(number=0):
    """Keep this process and its children on one of its CPUs, where the system can."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    granted = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {sorted(granted)[number % len(granted)]})
    try:
        yield
    finally:
        os.sched_setaffinity(0, granted)


def duration(value):
    unit, scale = ("s", 1) if value >= 1 else ("ms", 1e3) if value >= 1e-3 else ("µs", 1e6)
    return f"{value * scale:.3g} {unit}"


def keep(figure, ours, theirs):
    """Keep a pair of times for bench.page, which puts them in the manual."""
    FIGURES.mkdir(parents=True, exist_ok=True)
    (FIGURES / f"{figure}.json").write_text(json.dumps([ours, theirs]))


def show(what, ours, theirs, peer, target=None):
    """Print how many times as fast we are."""
    verdict = "" if target is None else f" (target {target:g}: {'met' if theirs >= target * ours else 'MISSED'})"
    print(f"  {what:<44}{duration(ours):>9}  {peer} {duration(theirs):>9}  {theirs / ours:7.1f}×{verdict}", flush=True)


def show_limit(what, value, limit, text=duration):
    print(f"  {what:<44}{text(value):>9}  (at most {text(limit)}: {'met' if value <= limit else 'MISSED'})", flush=True)
