"""The model in an ASAP3 file, as model-file keys, and notes on what is not carried over."""

import math
from itertools import groupby
from typing import Any

import numpy as np

from yearclass.data import Fleet, Survey
from yearclass.io.asap.layout import AsapFile

Form = dict[str, Any]

CV_IN_PLACE_OF_ZERO = 100.0  # ASAP's own constant, which leaves a value next to no weight
_CURVES = {  # the type, its first row after those by age, and its parameters
    2: ("logistic", 0, ("midpoint", "scale")),
    3: ("double_logistic", 2, ("midpoint", "scale", "falling_midpoint", "falling_scale")),
}
_PHASES = ("first-year F", "F steps", "recruitment", "first-year N", "first-year q", "q steps")


def model_settings(file: AsapFile, fleets: list[Fleet], surveys: dict[int, Survey]) -> dict[str, Any]:
    """The settings for the fleets and the indices in use (keyed by their position). Notes go to `file`."""
    estimated = dict(zip(_PHASES, file["phases"] > 0, strict=False))
    selectivity = {fleet.name: _fleet_selectivity(file, number, fleet) for number, fleet in enumerate(fleets)}
    for number, survey in surveys.items():
        if file["index fleet"][number] > 0:
            shared = fleets[file.code("index fleet", (number,), range(1, len(fleets) + 1)) - 1]
            selectivity[survey.name] = {"type": "same_as", "series": shared.name}
        else:
            selectivity[survey.name] = _form(file, "index", number, survey)

    weights = {fleet.name: file.amounts("catch weight")[number] for number, fleet in enumerate(fleets)}
    weights |= {survey.name: file.amounts("index weight")[number] for number, survey in surveys.items()}
    settings: dict[str, Any] = {
        "selectivity": selectivity,
        "weights": {name: float(np.nan_to_num(weight)) for name, weight in weights.items() if weight != 1},
        "fishing": {
            fleet.name: _penalised("random_walk", *file["F steps"][:, number]) or [{"type": "free"}]
            for number, fleet in enumerate(fleets)
        },
        "catchability": {
            survey.name: terms
            for number, survey in surveys.items()
            if estimated["q steps"] and (terms := _penalised("random_walk", *file["q steps"][:, number]))
        },
        "recruitment": _penalised("white_noise", float(file["recruitment weight"]), np.median(file["recruitment CV"])),
        "initial": None if file["first-year N"][0] > 0 else {"type": "free_numbers"},
    }
    file.notes += [f"ASAP setting not honoured: {text}" for text in _not_honoured(file, estimated, settings, surveys)]
    return {key: value for key, value in settings.items() if value}


def _penalised(kind: str, weight: float, cv: float) -> list[Form]:
    """A Gaussian penalty times `weight` is one with variance log(1 + CV²) / weight."""
    cv = min(float(cv), 1e6) if cv > 0 else CV_IN_PLACE_OF_ZERO
    sd = math.sqrt(math.log1p(cv * cv) / float(weight)) if weight > 0 else math.inf
    return [{"type": kind, "sd": sd}] if math.isfinite(sd) else []


def _fleet_selectivity(file: AsapFile, number: int, fleet: Fleet) -> Form:
    allowed = range(1, file["block form"].size + 1)
    by_year = [file.code("selectivity blocks", (number, year), allowed) for year in range(fleet.years.size)]
    periods = [block for block, _ in groupby(by_year)]
    blocks = list(dict.fromkeys(periods))
    forms = [_form(file, "block", block - 1, fleet) for block in blocks]
    if len(forms) == 1:
        return forms[0]
    breaks = fleet.years[1:][np.diff(by_year) != 0].tolist()
    uses = {"uses": [blocks.index(block) for block in periods]} if periods != blocks else {}
    return {"type": "selectivity_blocks", "breaks": breaks, "forms": forms} | uses


def _form(file: AsapFile, kind: str, number: int, series: Fleet | Survey) -> Form:
    """One selectivity table. Its columns are starting value, phase, penalty weight and CV."""
    table = file[f"{kind} parameters"][number]
    code = file.code(f"{kind} form", (number,), (1, 2, 3))
    form: Form
    if series.ages.size == 1 and (code != 1 or table[series.ages[0] - 1, 1] > 0):
        file.notes.append(f"{series.name!r} has one age, so its selectivity is fixed at 1")
        return {"type": "at_age", "fixed": {str(series.ages[0]): 1.0}}
    if code == 1:
        rows = table[series.ages - 1]
        fixed = {str(age): float(row[0]) for age, row in zip(series.ages, rows, strict=True) if row[1] <= 0}
        if negative := [age for age, value in fixed.items() if value < 0]:
            cell = (number, int(negative[0]) - 1, 0)
            raise file.error(f"{kind} parameters", cell, "selectivity cannot be fixed at a negative value")
        bounded = len(fixed) < series.ages.size and any(fixed.values())  # without an anchor the scale is arbitrary
        form = {"type": "at_age", "fixed": fixed} | ({"maximum": 1.0} if bounded else {})
    else:
        name, first, parameters = _CURVES[code]
        rows = table[-6:][first : first + len(parameters)]
        form = {"type": name, "maximum": float(file["maturity"].shape[1])}  # ASAP's bound is the number of ages
        for parameter, (start, phase) in zip(parameters, rows[:, :2].tolist(), strict=True):
            if start > 0 or (phase <= 0 and "midpoint" in parameter):
                form[parameter] = start
            elif phase <= 0:
                cell = (number, len(table) - 6 + first + parameters.index(parameter), 0)
                raise file.error(f"{kind} parameters", cell, f"a fixed {parameter} must be above 0")
        if held := [parameter for parameter, row in zip(parameters, rows, strict=True) if row[1] <= 0]:
            form["fixed"] = held
    if ((rows[:, 1] > 0) & (rows[:, 2] > 0)).any():
        file.notes.append(f"ASAP setting not honoured: the penalties on the selectivity of {series.name!r}")
    return form


def _not_honoured(
    file: AsapFile, estimated: dict[str, bool], settings: dict[str, Any], surveys: dict[int, Survey]
) -> list[str]:
    used, penalised = list(surveys), bool(settings["recruitment"])
    fleets_of_block = [
        (file["selectivity blocks"] == block).any(axis=1).sum() for block in np.unique(file["selectivity blocks"])
    ]
    checks = {
        "the Beverton-Holt curve; recruitment varies about its mean": penalised,
        "a recruitment CV that changes by year; its median is used": penalised and np.ptp(file["recruitment CV"]) > 0,
        "the penalty on first-year F": (file["first-year F"][0] > 0).any(),
        "the penalty on first-year N": file["first-year N"][0] > 0,
        "the penalty on first-year q": (file["first-year q"][0, used] > 0).any(),
        "the penalty on steepness": file["steepness"][0] > 0,
        "the penalty on the stock-recruit scale": file["stock-recruit scale"][0] > 0,
        "q steps without a penalty; q is constant for those indices": (
            estimated["q steps"] and len(settings["catchability"]) < len(used)
        ),
        "a selectivity block shared by fleets; each fleet has its own": max(fleets_of_block) > 1,
        "likelihood weights on totals alone; each is given to its whole series": bool(settings["weights"]),
        "weighting of the reported F; mean F is unweighted": file["weighting of reported F"] in (2, 3),
        "projections": file["run projections"] == 1,
        "MCMC": file["MCMC"][0] == 1,
        **{f"holding {name} fixed; it is estimated": not estimated[name] for name in _PHASES[:5]},
        f"the order of phases, the starting values of N, F and q, and the upper limit on F"
        f" ({file['upper limit on F']:g})": True,
    }
    return [text for text, applies in checks.items() if applies]
