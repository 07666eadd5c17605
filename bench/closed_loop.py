"""A closed loop on North Sea cod with the state-space model refitted each year, against TMB and against the shortcut.

    python -m bench.closed_loop --replicates 1000

runs the whole scenario. By default it is cut to 50 replicates, and its time is scaled up.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import yearclass as yc
from yearclass._engine.state_space.marginal import Marginal

from .peers.problem import PeerMissingError
from .peers.state_space import run_tmb
from .timing import SHARED_DATA, duration, keep, one_core, seconds, show, show_limit

COD = SHARED_DATA / "sam" / "north-sea-cod"
YEARS, SCENARIO, TIMED = 20, 1000, 8
PLAN = """
limit = 107000
evaluation.truth.recruitment_years = [1998, 2014]
procedures.cod = {{ assessment = "{}", rule = {{ f = 0.31, trigger = 150000 }}, tac_change = [0.8, 1.25] }}
"""


def plan_for(assessment, folder):
    (path := Path(folder, f"{assessment}.toml")).write_text(PLAN.format(assessment))
    return path


def whole_command(fit, replicates, folder):
    """The wall seconds and peak megabytes of `yearclass evaluate` on two threads, and its share of failed fits."""
    yc.save(fit, saved := Path(folder, "cod.yearclass"))
    words = ["evaluate", saved, "--plan", plan_for("refit", folder), "--out", Path(folder, "out"), "--workers", "2"]
    start = time.perf_counter()
    command = [sys.executable, "-m", "yearclass", *words, "--replicates", str(replicates)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        messages = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    taken = time.perf_counter() - start
    if status:
        raise RuntimeError(f"the closed loop failed: {messages}")
    (row,) = yc.ClosedLoopResults.read(Path(folder, "out")).summary([(1, YEARS)])
    return taken, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, row["failed_fits"]


def year_of_one_replicate(fit, assessment, replicates, folder):
    """CPU seconds, with the drawing of the futures, the true stock, the data and the forecast."""
    loop = yc.read_evaluation(plan_for(assessment, folder)).loop(fit)
    return seconds(lambda: loop.run(replicates, workers=1, progress=False), repeats=3) / (replicates * YEARS)


def run(replicates=50):
    if not COD.exists():
        print(f"  skipped, since there is no stock at {COD}")
        return
    fit = yc.read_model(COD / "model.cfg").fit(yc.read(COD))
    with TemporaryDirectory() as folder:
        taken, peak, failed = whole_command(fit, replicates, folder)  # first: a child's peak starts from this process's
        scaled = (
            "" if replicates == SCENARIO else f", so at most {taken * SCENARIO / replicates / 60:.1f} minutes for 1,000"
        )
        print(f"  {replicates:,} replicates of {YEARS} years on two threads: {duration(taken)}{scaled}")
        show_limit("peak memory", peak, 500, "{:.0f} MB".format)
        show_limit("failed fits", failed, 0.005, "{:.2%}".format)
        with one_core():
            full = year_of_one_replicate(fit, "refit", TIMED, folder)
            show(
                "a year of one replicate, by the shortcut",
                year_of_one_replicate(fit, "shortcut", SCENARIO, folder),
                full,
                "refit",
                200,
            )
            try:
                structure = fit.fitter.structure
                peer = run_tmb(structure, Marginal(structure).start(), COD)["usual"]["seconds"]
            except PeerMissingError as error:
                print(f"  a year of one replicate, refitted: {duration(full)}; {error}")
            else:
                show("a year of one replicate, refitted", full, peer, "TMB's fit with intervals", 100)
                keep("closed-loop", full, peer)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=50)
    run(**vars(parser.parse_args()))
