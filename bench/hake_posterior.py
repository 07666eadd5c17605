"""The posterior of Pacific hake's Stock Synthesis model, by two chains on two cores."""

import time
import warnings

import numpy as np

import yearclass as yc

from .timing import SHARED_DATA, show_limit

FOLDER = SHARED_DATA / "stock-synthesis" / "hake"
WANTED = 1000


def run():
    if not FOLDER.is_dir():
        print("  skipped: the model in ../shared/data/stock-synthesis is not here")
        return
    import arviz

    fit = yc.read_model(FOLDER).fit(yc.read(FOLDER))
    wall, cpu = time.perf_counter(), time.process_time()
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        trace = yc.sample_posterior(fit, 1500, tune=500, chains=2, workers=2)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    last = trace.posterior["ssb"].to_numpy()[:, :, -1]
    effective = float(arviz.ess(last))
    print(f"  {effective:,.0f} effective draws of the last spawning biomass in {wall:.0f} s, with {cpu:.0f} s of CPU")
    print(f"  its median is {np.median(last) / fit.ssb[-1]:.2f} times the fit's. {trace.posterior.attrs['notes']}")
    show_limit(f"{WANTED:,} effective draws", wall * WANTED / effective, 300)
