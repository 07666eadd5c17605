"""How cost grows with the size of a stock, and what importing costs."""

import re
import subprocess
import sys
import time
from compileall import compile_dir
from functools import partial
from pathlib import Path

import numpy as np

import yearclass as yc

from .timing import seconds, show_limit


def simulated(years, ages, surveys):
    """Catch and surveys at age, with a tenth of the ages before full selection."""
    names, ones = ["fleet", *(f"survey {number}" for number in range(surveys))], np.ones((years, ages))
    stock = yc.Stock(
        np.arange(years),
        np.arange(1, ages + 1),
        fleets=yc.Fleet(names[0], at_age=ones),
        surveys=[yc.Survey(name, at_age=ones, timing=0.5) for name in names[1:]],
        natural_mortality=2 / ages,
        weight=np.arange(1, ages + 1),
        maturity=1.0,
    )
    model = yc.CatchAtAge(
        fishing={"fleet": yc.AR1(sd=0.1, correlation=0.9)},
        selectivity=dict.fromkeys(names, yc.Logistic(ages / 10, ages / 20, fixed=("midpoint", "scale"))),
        errors={"fleet": yc.Lognormal(sd=0.2), "*": yc.Correlated(sd=0.3, year_variance=0.04)},
        recruitment=yc.WhiteNoise(sd=0.6),
        initial=yc.Equilibrium(sd=0.6),
        parameters={"log_recruitment": 10.0, "fleet.log_fishing": float(np.log(3 / ages))}
        | {f"{name}.log_catchability": -5.0 for name in names[1:]},
    )
    return yc.OperatingModel(model, stock).simulate().stock


def evaluation(years, ages):
    problem = yc.CatchAtAge().problem(simulated(years, ages, 1))
    return partial(problem.value_and_gradient, problem.start)


def after_a_fit(years):
    """The seconds of one-step-ahead residuals, and of advice from agreed points, on a new state-space fit."""
    fit = yc.StateSpace().fit(simulated(years, 8, 2))
    size = float(np.median(fit.ssb))
    plan = {"limit": 0.3 * size, "reference_points": {"trigger": 0.5 * size, "f_msy": 0.3}}
    calls = (partial(yc.one_step_ahead, fit), partial(yc.advise, fit, plan))
    return [seconds(call, repeats=1) for call in calls]


def fit_large():
    """Run in a process of its own: print the seconds of a first fit with intervals, and the peak memory in MB."""
    stock = simulated(100, 30, 4)
    start = time.process_time()
    fit = yc.CatchAtAge().fit(stock)
    assert fit.converged and np.isfinite(fit.interval("ssb").se).all()
    status = Path("/proc/self/status")  # getrusage would count the parent's size too
    peak = int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) * 1024 / 1e6 if status.exists() else np.nan
    print(time.process_time() - start, peak)


def in_new_process(code):
    output = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
    return [float(word) for word in output.split()]


def importing(statement):
    code = f"import time; start = time.perf_counter(); {statement}; print(time.perf_counter() - start)"
    return min(in_new_process(code)[0] for _ in range(7))


def run():
    times = "{:.2f}×".format
    calls = [evaluation(*size) for size in ((15, 8), (150, 8), (15, 80))]
    base, years, ages = np.min([[seconds(call, 100, repeats=1) for call in calls] for _ in range(100)], axis=0)
    show_limit("value and gradient, 150 years over 15", years / base, 12, times)
    show_limit("value and gradient, 80 ages over 8", ages / base, 12, times)
    short, long = np.min([[after_a_fit(years) for years in (30, 300)] for _ in range(3)], axis=0)
    for what, ratio in zip(("residuals", "advice"), long / short, strict=True):
        show_limit(f"{what}, 300 years over 30", ratio, 15, times)
    taken, memory = in_new_process("from bench.sizes import fit_large; fit_large()")
    show_limit("100 years, 30 ages, 4 surveys, intervals", taken, 2)
    show_limit("its process's peak memory", memory, 200, "{:.0f} MB".format)
    compile_dir(Path(yc.__file__).parent, quiet=1)  # as installing does, and did for NumPy
    numpy = importing("import numpy")
    show_limit("import yearclass, over import numpy", importing("import yearclass") / numpy, 2, times)
    show_limit("the same, with CatchAtAge loaded", importing("from yearclass import CatchAtAge") / numpy, 2, times)
