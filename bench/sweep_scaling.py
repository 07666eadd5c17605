"""How a sweep scales: two threads against one, and peak memory as the number of fits grows.

Both use the catchability study's 45 scenarios and its random-walk estimator, with simulation and writing included.
"""

import argparse
import math
import os
import subprocess
import sys
import time
from tempfile import TemporaryDirectory

from yearclass.simulation.execution import available_workers
from yearclass.studies.catchability import Catchability

SCENARIOS = 45


def thread_ratio(replicates=1_000, repeats=3):
    """Print and return how many times as fast two threads are, from the least wall time of each."""
    if available_workers() < 2:
        print("sweep threads: not measured, since only one CPU is granted")
        return None
    sweep, seconds = Catchability().design(["RW"]), {1: math.inf, 2: math.inf}
    sweep.run(1, progress=False)
    for _ in range(repeats):
        for workers in seconds:
            with TemporaryDirectory() as folder:
                start = time.perf_counter()
                sweep.run(replicates, folder, workers=workers, progress=False)
                seconds[workers] = min(seconds[workers], time.perf_counter() - start)
    ratio, fits = seconds[1] / seconds[2], SCENARIOS * replicates
    print(
        f"sweep threads: two are {ratio:.2f} times as fast as one (target 1.8); "
        f"{fits / seconds[2]:,.0f} against {fits / seconds[1]:,.0f} fits a second"
    )
    return ratio


def peak_megabytes(fits):
    """The largest resident size of `yearclass study`, from its start through its summary and report."""
    with TemporaryDirectory() as folder:
        words = ["study", "catchability", "--estimators", "RW", "--workers", "2", "--out", folder]
        command = [sys.executable, "-m", "yearclass", *words, "--replicates", str(math.ceil(fits / SCENARIOS))]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
            messages = process.stderr.read()
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"the study failed: {messages}")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def memory_growth(fits=100_000):
    """Print and return the peaks, in MB, for `fits` and for ten times as many."""
    small, large = peak_megabytes(fits), peak_megabytes(10 * fits)
    print(
        f"sweep memory: {small:.0f} MB for {fits:,} fits and {large:.0f} MB for {10 * fits:,} (target 500 MB); "
        f"growth {large / small - 1:.0%} (target under 50%)"
    )
    return small, large


def run(replicates=1_000, fits=100_000):
    peaks = memory_growth(fits)  # first: a child's peak starts from the size of this process
    return {"thread_ratio": thread_ratio(replicates), "peak_megabytes": peaks}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=1_000, help="of each scenario, for the threads")
    parser.add_argument("--fits", type=int, default=100_000, help="the smaller size, for the memory")
    run(**vars(parser.parse_args()))
