"""Whether one model is a special case of another.

It is if the larger can say exactly what the smaller says: the same predictions, error variances and penalties. That is
tried at a point beside the smaller's estimates, so it finds a line within a spline as well as a term left out.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from yearclass._core.program import Array
from yearclass._engine.parameter_set import ParameterSet
from yearclass._engine.parameters import Slot
from yearclass.inference.compiled.series import CORRELATIONS
from yearclass.inference.fit import Fit

NUDGE = 0.03
TOLERANCE = 1e-7
TOLERANCE_WITH_STATES = 1e-4  # they come from a search, and an SD that is switched off stops at a small floor
SEARCH = {"xtol": 1e-12, "gtol": 1e-13, "max_nfev": 40}
# Each trial is costly, and a match that exists is approached fast, so slow progress ends the search.
SEARCH_WITH_STATES = {"xtol": 1e-7, "ftol": 0.3, "max_nfev": 15}
WITHOUT_EFFECT = dict.fromkeys((*CORRELATIONS, "correlation"), 0.0) | {"log_extra_sd": -40.0, "log_theta": 40.0}

# By the smaller's parameters, the larger's, and the cells observed, so that a sweep examines a pair of models once.
_FOUND: WeakKeyDictionary[ParameterSet, WeakKeyDictionary[ParameterSet, tuple[bytes, "Nesting | str"]]]
_FOUND = WeakKeyDictionary()


@dataclass(frozen=True)
class Nesting:
    """How many more `coefficients` and `variances` (with correlations) the larger model estimates.

    The smaller model puts those in `boundary` at the edge of their range, and there those in `absent` have no meaning.
    """

    coefficients: int
    variances: int
    boundary: tuple[str, ...]
    absent: tuple[str, ...]


def nesting(smaller: Fit, larger: Fit) -> Nesting | str:
    """For two fits to the same data: how they are nested, or why they are not."""
    known = _FOUND.setdefault(smaller.fitter.parameters, WeakKeyDictionary())
    cells = b"".join(seen.used.tobytes() for seen in smaller.fitter.observations)
    earlier_cells, found = known.get(larger.fitter.parameters, (None, ""))
    if earlier_cells != cells:
        found = _examine(smaller, larger)
        if smaller.converged and larger.converged:
            known[larger.fitter.parameters] = cells, found
    return found


def _examine(smaller: Fit, larger: Fit) -> Nesting | str:
    small, large = smaller.fitter.parameters, larger.fitter.parameters
    coefficients, variances = (
        int(np.isin(large.roles[large.free], roles).sum() - np.isin(small.roles[small.free], roles).sum())
        for roles in (["coefficient"], ["error", "process"])
    )
    ours, theirs = _penalties(smaller), _penalties(larger)
    renamed = {name: name.replace(".white_noise", ".ar1") for name in ours if name not in theirs}
    shared = [renamed.get(name, name) for name in ours]
    for name, twin in zip(ours, shared, strict=True):
        if twin not in theirs or shared.count(twin) > 1:
            return f"only the smaller has {name}"
    estimated = {large.names[position] for position in large.free}
    for name in (name for name in theirs if name not in shared):
        if theirs[name] == "prior":
            return f"only the larger has {name}"
        if f"{name}.log_sd" not in estimated:
            return f'the SD of {name} is not estimated, so nothing can switch it off; use sd="estimate"'
    if min(coefficients, variances) < 0 or coefficients + variances == 0:
        return "the larger must estimate all that the smaller does, and more"

    point = _beside(smaller)
    given = {_renamed(name, renamed): value for name, value in zip(small.names, point.tolist(), strict=True)}
    start, movable = _embedded(larger, given)
    target = smaller.solution.predicted_moments(list(ours))(point)
    values = _matched(larger.solution.predicted_moments(shared), target, start, movable, larger)
    if values is None:
        return "the larger cannot reproduce the smaller's predictions and variances"
    free_in_both = {_renamed(small.names[position], renamed) for position in small.free}
    edge = (values <= large.lower + TOLERANCE) | (values >= large.upper - TOLERANCE)
    boundary = [large.names[i] for i in large.free if edge[i] and large.names[i] not in free_in_both]
    switched_off = [name.removesuffix(".log_sd") for name in boundary if name.endswith(".log_sd")]
    absent = [f"{name}.correlation" for name in switched_off if f"{name}.correlation" in estimated]
    return Nesting(coefficients, variances, tuple(boundary), tuple(absent))


def _penalties(fit: Fit) -> dict[str, str]:
    kinds = ("prior",) if fit.fitter.has_states else ("deviations", "prior")
    return {name: part.kind for name, part in fit.fitter.parts.items() if part.kind in kinds}


def _renamed(name: str, renamed: dict[str, str]) -> str:
    return next((new + name.removeprefix(old) for old, new in renamed.items() if name.startswith(old)), name)


def _group(name: str) -> str:
    return re.sub(r"\[-?\d+\]$", "", name)


def _beside(fit: Fit) -> Array:
    """The estimates moved a little and unevenly, off any bound, so that nothing holds by coincidence."""
    parameters, values = fit.fitter.parameters, fit.solution.values.copy()
    free = parameters.free
    reach = (
        NUDGE
        * np.minimum(1, parameters.upper - parameters.lower)[free]
        * (1.5 + np.sin(np.arange(len(free)) ** 2))
        / 2.5
    )
    values[free] += np.where(values[free] + reach < parameters.upper[free], reach, -reach)
    return values


def _embedded(larger: Fit, given: dict[str, float]) -> tuple[Array, list[int]]:
    """The larger's parameters as near to `given` as their names tell, and those that may be moved to get nearer."""
    parameters, values, movable = larger.fitter.parameters, larger.solution.values.copy(), []
    for position, slot in enumerate(parameters.slots):
        inherited = _inherited(slot, given)
        off = _without_effect(slot, parameters.lower[position], parameters.upper[position])
        if slot.fixed:
            values[position] = values[position] if slot.given else given.get(slot.name, values[position])
        elif slot.role == "deviation":
            values[position] = given.get(slot.name, 0.0)
        elif inherited is None and off is not None:
            values[position] = off
        elif inherited is not None and slot.role == "process":
            values[position] = inherited
        else:
            if inherited is not None:
                values[position] = inherited
            elif not abs(slot.value) > 0 and not _group(slot.name).endswith(("log_selectivity", "log_sd")):
                values[position] = 0.0
            movable.append(position)
    return values, movable


def _inherited(slot: Slot, given: dict[str, float]) -> float | None:
    """The smaller's value for a parameter. One named for an age serves the older ages too, up to the next one."""
    if slot.name in given:
        return given[slot.name]
    kin = [name for name in given if _group(name) == _group(slot.name)]
    if not kin or _group(slot.name).endswith(".blocks"):  # a new block starts as no change
        return None
    younger = [name for name in kin if _label(name) <= _label(slot.name)]
    return given[max(younger, key=_label) if younger else kin[0]]


def _without_effect(slot: Slot, lower: float, upper: float) -> float | None:
    """The value at which a parameter that the smaller model lacks is switched off, if it has one."""
    group = _group(slot.name)
    if group.endswith(".year_effect.log_sd") or (slot.role == "process" and group.endswith(".log_sd")):
        return lower
    if group.endswith(".log_distance"):
        return upper
    return WITHOUT_EFFECT.get(group.rpartition(".")[2])


def _label(name: str) -> float:
    return float(name[len(_group(name)) :].strip("[]") or "-inf")


def _matched(
    moments: Callable[[Array], Array], target: Array, start: Array, movable: list[int], fit: Fit
) -> Array | None:
    """Values from `start` at which `moments` is `target`, if there are any."""
    values, parameters = start.copy(), fit.fitter.parameters
    tolerance = TOLERANCE_WITH_STATES if fit.fitter.has_states else TOLERANCE

    def gaps(moved: Array) -> Array:
        values[movable] = moved
        with np.errstate(invalid="ignore"):
            return moments(values) - target

    if np.abs(gaps(start[movable])).max() < tolerance:
        return values
    lower, upper = parameters.lower[movable], parameters.upper[movable]
    first = np.clip(start[movable], lower, upper)
    if not movable or not np.isfinite(gaps(first)).all():
        return None
    from scipy.optimize import least_squares

    limits = SEARCH_WITH_STATES if fit.fitter.has_states else SEARCH
    found = least_squares(gaps, first, bounds=(lower, upper), method="dogbox", **limits)
    return values if np.abs(gaps(found.x)).max() < tolerance else None
