"""The state-space model for totals and compositions, against a TMB template of the same model and WHAM's stored times.

Ours is timed in a new process that has fitted another stock, so that the code is loaded and nothing else is ready. TMB
is given our starting values.
"""

import json

import numpy as np

from yearclass._engine.state_space.marginal import Marginal

from . import wham
from .peers.compositions import run_tmb
from .peers.problem import PeerMissingError
from .sizes import in_new_process
from .timing import SHARED_DATA, keep, show

CASES = SHARED_DATA / "wham"


def first_fit(case):
    """Run in a process of its own: print the seconds of a first fit with intervals."""
    wham.fitted(CASES / "gulf-of-maine-haddock")
    wham.fitted(CASES / "yellowtail-1-scaa")
    print(wham.fitted(CASES / case)[2])


def against_peers(case):
    code = f"from bench.compositions import first_fit; first_fit({case!r})"
    ours = float(np.min([in_new_process(code) for _ in range(3)]))
    stored = json.loads((CASES / case / "expected.json").read_text())["cpu_seconds"]["fit_with_sdreport"]
    show(f"{case}, first fit with intervals", ours, stored, "WHAM, as stored")
    fit, errors, _ = wham.fitted(CASES / case)
    try:
        peer = run_tmb(fit.fitter.structure, *Marginal(fit.fitter.structure).start())
    except PeerMissingError as error:
        print(f"    {error}")
        return
    np.testing.assert_allclose(peer["objective"], fit.objective, atol=1e-3)
    np.testing.assert_allclose(np.concatenate(list(errors.values())), peer["log_errors"], rtol=0.01)
    show("  against a template", ours, peer["seconds"], "TMB", 50)
    keep(case, ours, peer["seconds"])


def run():
    if not CASES.exists():
        print(f"  skipped, since there are no stocks at {CASES}")
        return
    for case in ("yellowtail-4-2dar1", "bluefish"):
        against_peers(case)
