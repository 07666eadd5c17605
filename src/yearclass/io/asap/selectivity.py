"""The selectivity tables of an ASAP3 file, as model-file keys."""

from itertools import groupby

import numpy as np

from yearclass.data import Fleet, Survey
from yearclass.io.asap.layout import AsapFile
from yearclass.io.asap.penalties import Form, lognormal_prior

_CURVES = {  # the type, its first row after those by age, and its parameters
    2: ("logistic", 0, ("midpoint", "scale")),
    3: ("double_logistic", 2, ("midpoint", "scale", "falling_midpoint", "falling_scale")),
}


def fleet_selectivity(file: AsapFile, number: int, fleet: Fleet, *, scale_matters: bool) -> Form:
    """`scale_matters` if F or a catchability is penalised, so that a curve's peak must be 1, as it is in ASAP."""
    allowed = range(1, file["block form"].size + 1)
    by_year = [file.code("selectivity blocks", (number, year), allowed) for year in range(fleet.years.size)]
    periods = [block for block, _ in groupby(by_year)]
    blocks = list(dict.fromkeys(periods))
    ages = list(range(1, file["maturity"].shape[1] + 1))
    forms = [_form(file, "block", block - 1, ages, fleet.name, scale_matters) for block in blocks]
    if len(forms) == 1:
        return forms[0]
    breaks = fleet.years[1:][np.diff(by_year) != 0].tolist()
    uses = {"uses": [blocks.index(block) for block in periods]} if periods != blocks else {}
    return {"type": "selectivity_blocks", "breaks": breaks, "forms": forms} | uses


def index_selectivity(file: AsapFile, number: int, survey: Survey, *, scale_matters: bool) -> Form:
    ages, code = survey.ages.tolist(), file.code("index form", (number,), (1, 2, 3))
    if len(ages) == 1 and not scale_matters and (code != 1 or file["index parameters"][number, ages[0] - 1, 1] > 0):
        file.notes.append(f"{survey.name!r} has one age, so its selectivity is fixed at 1")
        return {"type": "at_age", "fixed": {str(ages[0]): 1.0}}
    return _form(file, "index", number, ages, survey.name, scale_matters)


def _form(file: AsapFile, kind: str, number: int, ages: list[int], name: str, scale_matters: bool) -> Form:
    """One table. Its columns are starting value, phase, penalty weight and CV."""
    field, code = f"{kind} parameters", file.code(f"{kind} form", (number,), (1, 2, 3))
    table = file[field][number].tolist()
    if code == 1:
        rows = {str(age): age - 1 for age in ages}
    else:
        rows = {key: len(table) - 6 + _CURVES[code][1] + row for row, key in enumerate(_CURVES[code][2])}
    fixed = _fixed(file, field, number, rows, by_age=code == 1)
    priors = {
        key: prior
        for key, row in rows.items()
        if key not in fixed
        and (prior := lognormal_prior(file, f"the selectivity of {name!r}", table[row][0], *table[row][2:]))
    }
    form: Form = {"priors": priors} if priors else {}
    if code == 1:
        has_scale = bool(priors) or any(fixed.values())
        if scale_matters and not has_scale:
            file.notes.append(f"{name!r} has no selectivity fixed, so its penalised F or q is that of its oldest age")
        if has_scale and len(fixed) < len(ages):
            form["maximum"] = 1.0
        return form | {"type": "at_age", "fixed": fixed}
    form |= {"type": _CURVES[code][0], "maximum": float(file["maturity"].shape[1])}  # ASAP's bound
    form |= {key: table[row][0] for key, row in rows.items() if table[row][0] > 0 or key in fixed}
    if fixed:
        form["fixed"] = list(fixed)
    if scale_matters:
        form["rescaled"] = True
    return form


def _fixed(file: AsapFile, field: str, number: int, rows: dict[str, int], *, by_age: bool) -> dict[str, float]:
    """The values whose phase is off."""
    table = file[field][number].tolist()
    fixed = {key: table[row][0] for key, row in rows.items() if table[row][1] <= 0}
    for key, value in fixed.items():
        if by_age and value < 0:
            raise file.error(field, (number, rows[key], 0), "selectivity cannot be fixed at a negative value")
        if key.endswith("scale") and value <= 0:
            raise file.error(field, (number, rows[key], 0), f"a fixed {key} must be above 0")
    return fixed
