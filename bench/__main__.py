"""python -m bench [NAME ...] runs the named benchmarks, or all of them."""

import os
import platform
import shutil
import subprocess
import sys
from contextlib import nullcontext
from importlib import import_module

from .timing import FIGURES, one_core

ON_ONE_CORE = (
    *("random_walk", "state_space", "sam_fits", "compositions", "surveys", "advice", "real_stocks", "sizes"),
    *("correlated_errors", "informative_data", "catch_curves", "reading", "stock_synthesis"),
)
BENCHMARKS = (*ON_ONE_CORE, "changing_stocks", "closed_loop", "sweep_scaling", "release")
BY_NAME_ONLY = ("derived_points", "convergence", "defaults", "false_alarms", "other_stocks", "hake_posterior")

os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}  # before NumPy loads
names = sys.argv[1:] or BENCHMARKS
if unknown := set(names) - {*BENCHMARKS, *BY_NAME_ONLY}:
    sys.exit(f"no benchmark is called {unknown.pop()}; choose from {', '.join(BENCHMARKS + BY_NAME_ONLY)}")
if not sys.argv[1:]:  # so that bench.page cannot mix two whole runs
    shutil.rmtree(FIGURES, ignore_errors=True)
if len(names) > 1:  # a process each, since a child's peak memory counts its parent's
    print(f"{platform.machine()}, Python {platform.python_version()}", flush=True)
    codes = [subprocess.run([sys.executable, "-m", "bench", name]).returncode for name in names]
    sys.exit(int(any(codes)))
module = import_module(f"bench.{names[0]}")
print(f"\n{module.__doc__.splitlines()[0]}", flush=True)
with one_core() if names[0] in ON_ONE_CORE else nullcontext():
    module.run()
