"""Advice from derived reference points, against that from the points agreed for the same ICES stocks."""

import json

import numpy as np

import yearclass as yc

from .timing import SHARED_DATA

FOLDER = SHARED_DATA / "ices" / "agreed-reference-points-2021"
FAR = 1.5
FURTHER = ("had.27.6b", "her.27.3031")  # the rules were chosen without these in view


def compared(code, agreed, seed=0):
    """The advice from derived points, and the catch that the agreed ones give."""
    state = yc.read_assessment(FOLDER / f"{code}.csv", fbar_ages=tuple(agreed["fbar_ages"]))
    plan = {"limit": agreed["Blim"], "reference_points": {"f_msy": agreed["Fmsy"], "trigger": agreed["Btrigger"]}}
    return yc.advise(state, {"seed": seed}), yc.advise(state, plan).catch


def run(seed=0):
    if not FOLDER.is_dir():
        print(f"skipped: there is no {FOLDER}")
        return
    rows = []
    print(f"{'stock':18}{'agreed':>10}{'derived':>10}{'low':>10}{'high':>10}  Blim / agreed  FMSY / agreed")
    for code, agreed in json.loads((FOLDER / "expected.json").read_text()).items():
        if "Fmsy" in agreed:
            advice, catch = compared(code, agreed, seed)
            row = (catch, advice.catch, *advice.catch_range)
            ratios = advice.points["b_lim"].value / agreed["Blim"], advice.points["f_msy"].value / agreed["Fmsy"]
            print(f"{code:18}{''.join(f'{one:10,.0f}' for one in row)}{''.join(f'{one:15.2f}' for one in ratios)}")
            if code not in FURTHER:
                rows.append(row)
    agreed, derived, low, high = np.transpose(rows)
    print(f"of {len(rows)} stocks, without {' and '.join(FURTHER)}:")
    print(f"  over {FAR} times the agreed advice: {(derived > FAR * agreed).sum()}")
    print(f"  under two thirds of it: {(derived < agreed / FAR).sum()}")
    print(f"  positive where it is zero: {((derived > 0) & (agreed == 0)).sum()}")
    print(f"  within the range: {((low <= agreed) & (agreed <= high)).sum()}")
    caught = derived > 0
    print(f"  median width of the range: {np.median((high - low)[caught] / derived[caught]):.0%} of the advice")
