"""Advice: reference points, a forecast and derived points, and the stochastic equilibrium beside NumPy."""

import resource
import subprocess
import sys
from collections import defaultdict
from functools import partial
from itertools import product
from unittest.mock import patch

import numpy as np

import yearclass as yc
from tests.advice import reference
from yearclass.studies import catchability_design as design

from .timing import SHARED_DATA, keep, seconds, show, show_limit

SAITHE = SHARED_DATA / "advice" / "eqsim-saithe-north-sea" / "stock.csv"
ROUNDS = 7
MOST_SECONDS = 0.002  # for reference points, or a forecast


def after_a_fit(title, model, stock, count):
    """The first call on a fit has to read its tables too; later ones find them."""
    calls = {
        "F40% and B40%": lambda fit: (points := yc.reference_points(fit)).f_spr and points.b_spr,
        "every reference point": lambda fit: yc.reference_points(fit).names,
        "a forecast without draws": lambda fit: yc.forecast(fit, 3, f=0.2, draws=0).ssb,
    }
    least = defaultdict(lambda: np.inf)
    for _, (name, call) in product(range(ROUNDS), calls.items()):
        fits = [model.fit(stock) for _ in range(count)]
        for turn in ("first", "again"):
            taken = seconds(partial(_use_fits, fits, call), repeats=1) / count
            least[f"{name}, {turn}"] = min(least[f"{name}, {turn}"], taken)
    print(f"  {title}")
    for name, taken in least.items():
        show_limit(f"  {name}", taken, MOST_SECONDS)


def _use_fits(fits, call):
    for fit in fits:
        call(fit)


def equilibrium(state):
    """1,000 bootstrapped curves, 40 values of F and 200 years, with the settings of the saithe case."""
    curves = yc.fit_stock_recruit(state, ["ricker", "segmented"], bootstrap=1000, seed=1)
    settings = {"limit": 106_000, "years": (2004, 2013), "f_cv": 0.24, "f_autocorrelation": 0.42, "seed": 1}
    return yc.stochastic_equilibrium(state, curves, f=np.linspace(0, 1.2, 40), **settings).f_msy


def peak_memory():
    """Run in a process of its own: print its peak memory in MB."""
    equilibrium(yc.read_assessment(SAITHE, fbar_ages=(3, 6)))
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)


def run():
    command = [sys.executable, "-c", "from bench.advice import peak_memory; peak_memory()"]
    memory = float(subprocess.check_output(command)) if SAITHE.exists() else None  # first, while this process is small
    stock = design.operating_model("WN", "medium", "good").simulate(0, 0).stock
    after_a_fit("15 years and 8 ages", design.estimator("RW"), stock.replace(maturity=1.0), 50)
    if memory is None:
        print("  skipped: the real stocks are not here")
        return
    cod = yc.read(SHARED_DATA / "lowestoft" / "cod_northsea_2015")
    after_a_fit("North Sea cod", yc.CatchAtAge(), cod, 3)
    state, ours, theirs = yc.read_assessment(SAITHE, fbar_ages=(3, 6)), np.inf, np.inf
    for _ in range(2):
        ours, f_msy = min(ours, seconds(partial(equilibrium, state), repeats=2)), equilibrium(state)
        with patch("yearclass.advice.long_term.simulate", reference.simulate):
            found = []
            theirs = min(theirs, seconds(partial(_add_result, found, state), repeats=1))
        assert abs(found[0] / f_msy - 1) < 0.01, "the two simulations differ"
    show("stochastic equilibrium, with the bootstrap", ours, theirs, "NumPy", 8)
    keep("equilibrium", ours, theirs)
    show_limit("its process's peak memory", memory, 300, "{:.0f} MB".format)
    show_limit("advice from derived points, on saithe", seconds(partial(yc.advise, state), repeats=2), 2)
    model = yc.StateSpace()
    show_limit("a state-space fit and its advice, on cod", seconds(lambda: yc.advise(model.fit(cod)), repeats=2), 2)


def _add_result(found, state):
    found.append(equilibrium(state))
