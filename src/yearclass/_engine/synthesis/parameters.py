"""The parameters of the model, their changes over the years, and their priors."""

from collections.abc import Callable, Sequence
from math import inf

import numpy as np

from yearclass._core.program import Array
from yearclass._engine.assembly import Assembly
from yearclass._engine.parameters import Slot
from yearclass._engine.synthesis.objective import Objective
from yearclass._engine.synthesis.quantity import Quantity, exp, log, stacked
from yearclass._spec.synthesis.records import Scalar, SynthesisSpec, Varied
from yearclass.components.synthesis import Prior

SOFT_BOUND = Prior("symmetric_beta", sd=0.001)
MARGIN = 1e-4  # by which a beta prior reaches past the bounds, so that it is finite on them


def add_parameters(assembly: Assembly, scalars: Sequence[Scalar]) -> Quantity:
    """A row for each. Those named NAME[whole number] make up the group NAME."""
    table, parameters = assembly.builder.parameter(len(scalars)), assembly.parameters
    groups: dict[str, list[int]] = {}
    for position, (one, cell) in enumerate(zip(scalars, table.each_row(), strict=True)):
        lower, upper = -inf if one.lower is None else one.lower, inf if one.upper is None else one.upper
        if one.floor is not None and not one.fixed:
            lower = max(lower, one.floor)
        value, given = max(one.value, lower), one.given or one.fixed
        parameters.slots.append(Slot(one.name, cell, value, lower, upper, one.fixed, one.role, value, given))
        parameters.by_name[one.name] = position
        group, _, label = one.name.rpartition("[")
        if group and label.strip("-]").isdigit():
            groups.setdefault(group, []).append(position)
    parameters.by_name.update({name: group for name, group in groups.items() if name not in parameters.by_name})
    return Quantity.of(assembly.builder, table)


def by_year(parameters: Quantity, varied: Varied, years: np.ndarray) -> Quantity:
    """[years, 1]: the base value, changed by the block that holds each year and then by the year's deviation."""
    levels, chosen = [base := parameters[varied.base]], np.zeros(len(years), dtype=np.intp)
    for first, last, position in varied.blocks:
        level = parameters[position]
        if varied.rule == "multiply":
            level = base * exp(level)
        elif varied.rule != "replace":
            level += base if varied.rule == "add" else levels[-1]
        chosen[(years >= first) & (years <= last)] = len(levels)
        levels.append(level)
    values = stacked(levels)[chosen]
    if varied.deviation_sd is None:
        return values
    place, count = years - varied.first_deviation, len(varied.deviations)
    deviations = stacked([parameters[list(varied.deviations)], parameters.constant(0.0)])
    changes = deviations[np.where((place >= 0) & (place < count), place, count)] * parameters[varied.deviation_sd]
    return values * exp(changes) if varied.multiplies else values + changes


def add_penalties(objective: Objective, parameters: Quantity, spec: SynthesisSpec) -> None:
    """The priors, the soft bounds, and e² / 2 for each standard normal deviation."""
    for name, group in spec.standard_normals:
        if group:
            deviations = parameters[list(group)]
            objective.add(name, 0.5 * (deviations**2).sum(), "deviations", spec.deviations_weight)
            objective.score(deviations, spec.deviations_weight)
    stated = {position: one.prior for position, one in enumerate(spec.scalars) if one.prior}
    soft = {position: SOFT_BOUND for position, one in enumerate(spec.scalars) if one.soft_bounds}
    for name, priors, weight in (("priors", stated, spec.priors_weight), ("soft_bounds", soft, 1.0)):
        terms = []
        for form in dict.fromkeys(prior.form for prior in priors.values()):
            positions = [position for position, prior in priors.items() if prior.form == form]
            numbers = [
                (priors[at].mean, priors[at].sd, spec.scalars[at].lower, spec.scalars[at].upper) for at in positions
            ]
            term, scored = DENSITIES[form](parameters[positions], *np.array(numbers, dtype=float).T)
            terms.append(term)
            for quantity, curvature in scored:
                objective.score(quantity, weight * curvature)
        if terms and weight:
            objective.add(name, stacked(terms).sum(), "prior", weight)


# Each density gives its negative logarithm, and what it is a function of, with its curvature in that.
Density = tuple[Quantity, list[tuple[Quantity, Quantity | float]]]


def _normal(value: Quantity, mean: Array, sd: Array, *_: Array) -> Density:
    z = (value - mean) / sd
    return 0.5 * z**2, [(z, 1.0)]


def _lognormal(value: Quantity, mean: Array, sd: Array, *_: Array) -> Density:
    return _normal(log(value), mean, sd)


def _between(value: Quantity, lower: Array, upper: Array, left: Array, right: Array, constant: Array) -> Density:
    """constant - left log(value - lower + ε) - right log(upper - value + ε)."""
    above, below = log(value - (lower - MARGIN)), log(upper + MARGIN - value)
    curvatures = value.constant(left.clip(min=0)), value.constant(right.clip(min=0))
    return constant - left * above - right * below, list(zip((above, below), curvatures, strict=True))


def _symmetric_beta(value: Quantity, _: Array, strength: Array, lower: Array, upper: Array) -> Density:
    return _between(value, lower, upper, strength, strength, 2 * strength * np.log((upper - lower) / 2))


def _beta(value: Quantity, mean: Array, sd: Array, lower: Array, upper: Array) -> Density:
    share, size = (mean - lower) / (upper - lower), (mean - lower) * (upper - mean) / sd**2 - 1
    left, right = size * share - 1, size * (1 - share) - 1
    at_mean = left * np.log(mean - lower + MARGIN) + right * np.log(upper - mean + MARGIN)
    return _between(value, lower, upper, left, right, at_mean)


DENSITIES: dict[str, Callable[[Quantity, Array, Array, Array, Array], Density]] = {
    "normal": _normal,
    "lognormal": _lognormal,
    "symmetric_beta": _symmetric_beta,
    "beta": _beta,
}
