"""python -m bench [NAME ...] runs the named benchmarks, or all of them."""

import os
import platform
import sys
from contextlib import nullcontext
from importlib import import_module

os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}  # before NumPy loads

from yearclass._core import numerics

from .timing import one_core

BENCHMARKS = (
    *("random_walk", "real_stocks", "sizes", "correlated_errors", "informative_data", "catch_curves", "report"),
    "sweep_scaling",
)

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"no benchmark is called {unknown.pop()}; choose from {', '.join(BENCHMARKS)}")
print(f"{platform.machine()}, Python {platform.python_version()}, CPU paths {', '.join(numerics.cpu_paths())}")
for name in sys.argv[1:] or BENCHMARKS:
    module = import_module(f"bench.{name}")
    print(f"\n{module.__doc__.splitlines()[0]}", flush=True)
    with nullcontext() if name == "sweep_scaling" else one_core():
        module.run()
