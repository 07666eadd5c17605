"""Blim from the pairs of spawners and recruits. It is a judgement, which these rules can only prepare."""

import numpy as np

from yearclass.advice.assessment.record import Assessment
from yearclass.advice.settings import Years
from yearclass.advice.stock_recruit import FEWEST_PAIRS, fit_pairs, pairs_of
from yearclass.exceptions import InputError

IMPAIRED = 3.84  # the likelihood ratio of a break against constant recruitment: chi-squared at 5%, with 1 degree
SPASMODIC = 1.0  # the log SD of recruitment about the segmented curve


def limit_of(state: Assessment, years: Years | None, choice: str) -> tuple[float, str]:
    """Blim and its basis. `choice` is "breakpoint", "lowest", "large_year_class" or "auto", for one of those."""
    pairs = pairs_of(state, years)
    assert state.ssb is not None
    history = state.ssb[: state.row(state.last_catch_year).stop]
    seen = history[history > 0] if years is None else pairs.ssb
    if not seen.size:
        raise InputError("no year has a spawning biomass to derive Blim from; give limit in a plan")
    if choice == "lowest" or (choice == "auto" and len(pairs.years) < FEWEST_PAIRS):
        return float(seen.min()), "the lowest SSB"
    if len(pairs.years) < FEWEST_PAIRS:
        raise InputError(
            f"equilibrium.limit_from: {choice} needs {FEWEST_PAIRS} pairs of spawners and recruits or more"
        )
    curve, logs = fit_pairs(pairs.ssb[None], pairs.recruits[None], ["segmented"]), np.log(pairs.recruits)
    breakpoint, sigma = float(curve.b[0]), float(curve.sigma[0])
    good = np.sort(pairs.ssb[pairs.recruits >= np.median(pairs.recruits)])
    large, by_year_class = (
        float(good[:3].mean()),
        "the mean of the three lowest SSBs that gave a year class above the median",
    )
    if choice != "auto":
        return (breakpoint, "the breakpoint of a segmented curve") if choice == "breakpoint" else (large, by_year_class)
    if sigma > SPASMODIC:
        return large, f"{by_year_class}, as recruitment is spasmodic"
    if logs.var() <= sigma**2 * np.exp(IMPAIRED / len(logs)) + 1e-12:
        return float(seen.min()), "the lowest SSB, as recruitment shows no sign of being impaired"
    if breakpoint > np.median(pairs.ssb):  # the plateau would rest on under half of the pairs
        return large, f"{by_year_class}, as recruitment rises over most of the range of SSB"
    return breakpoint, "the breakpoint of a segmented curve, as recruitment is impaired below it"
