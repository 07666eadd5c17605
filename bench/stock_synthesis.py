"""Ten real Stock Synthesis models from their own files and starts, in CPU time, beside Stock Synthesis itself."""

import csv
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from statistics import geometric_mean

from .timing import SHARED_DATA, keep, show, show_limit

CASES = SHARED_DATA / "stock-synthesis"
MODES = {"nohess": "a fit", "hessian": "with standard errors"}


def ours(name):
    """In a process of its own. The times include starting Python, reading the files and compiling the model."""
    import yearclass as yc

    fit = yc.read_model(CASES / name).fit(yc.read(CASES / name))
    found = {"objective": fit.objective, "converged": fit.converged, "nohess": time.process_time()}
    yc.synthesis.management(fit).as_dict()  # the errors of every series, reference point and forecast
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return found | {"hessian": time.process_time(), "peak_mb": peak}


def in_a_process(name, bytecode):
    """An installed package has its bytecode, which a checkout may lack. It is kept in that folder."""
    environment = os.environ | {"PYTHONPYCACHEPREFIX": bytecode, "PYTHONDONTWRITEBYTECODE": ""}
    child = subprocess.run([sys.executable, "-m", __name__, name], check=True, stdout=subprocess.PIPE, env=environment)
    return json.loads(child.stdout)


def theirs(program, name, mode):
    """The CPU time of a run on a copy of the files."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(CASES / name, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        options = ["-nohess"] if mode == "nohess" else []
        subprocess.run([program, *options], cwd=folder, check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def run():
    if not CASES.is_dir():
        print("  skipped: the models in ../shared/data/stock-synthesis are not here")
        return
    program = shutil.which("ss3")
    print(f"  beside {program}" if program else "  ss3 is not on the PATH, so its times are the stored ones")
    with (CASES / "timings.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    with tempfile.TemporaryDirectory() as bytecode:
        in_a_process("sardine", bytecode)
        found = {name: in_a_process(name, bytecode) for name in dict.fromkeys(row["case"] for row in rows)}
    times, last = {mode: [] for mode in MODES}, None
    for row in rows:
        name, mode = row["case"], row["mode"]
        if name != last:
            own, last = found[name], name
            gap = own["objective"] - float(row["stored_objective"])
            verdict = "met" if own["converged"] and gap <= 0.01 else "MISSED"
            print(f"  {name}: the objective less the stored one is {gap:+z.4f} (at most 0.01: {verdict})")
        seconds = theirs(program, name, mode) if program else float(row["cpu_s"])
        times[mode].append((found[name][mode], seconds))
        show(f"  {MODES[mode]}", found[name][mode], seconds, "ss3", 10 if mode == "hessian" else None)
    means = {mode: [geometric_mean(side) for side in zip(*pairs, strict=True)] for mode, pairs in times.items()}
    for mode, target in (("nohess", 10), ("hessian", 20)):
        show(f"geometric mean, {MODES[mode]}", *means[mode], "ss3", target)
    keep("synthesis", *means["hessian"])
    show_limit("the most memory", max(one["peak_mb"] for one in found.values()), 500, "{:.0f} MB".format)


if __name__ == "__main__":
    print(json.dumps(ours(sys.argv[1])))
