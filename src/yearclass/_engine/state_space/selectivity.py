"""Selectivity at age: curves and values by age, in blocks of years, with their random effects."""

from collections.abc import Callable
from math import log

import numpy as np

from yearclass._engine.state_space.formulas import Coefficient, Form, Formulas, exp, softplus
from yearclass._engine.state_space.records import NONE, Selectivity, SelectivityBlock, Shape

Part = tuple[Form, Coefficient]
"""The amount factor × exp(form)."""


def selected(formulas: Formulas, selectivity: Selectivity, states: Callable[[str], list[Form]]) -> list[list[Part]]:
    """For each age, its selectivity as one part; or none, if it is 0 in all years."""
    blocks, forms = selectivity.blocks, []
    for block in blocks:
        deviations = states(f"effects:{block.effects.name}") if block.effects else []
        years = 1.0 if len(blocks) == 1 else formulas.extended(block.years, False)
        forms.append([form * years for form in _log_selectivity(formulas, block, deviations)])
    found: list[list[Part]] = []
    for age, factors in enumerate(selectivity.factors.T):
        factor = factors.item(0) if np.ptp(factors) == 0 else formulas.extended(np.ascontiguousarray(factors), 0.0)
        found.append([(formulas.total(own[age] for own in forms), factor)] if factors.any() else [])
    return found


def _log_selectivity(formulas: Formulas, block: SelectivityBlock, deviations: list[Form]) -> list[Form]:
    """By age, apart from the given factors."""

    def linear(shape: Shape) -> Form:
        return formulas.parameter(shape.key) + (formulas.zero if shape.column == NONE else deviations[shape.column])

    def logarithm(shape: Shape) -> Form:
        return log(block.maximum) - softplus(-linear(shape)) if shape.is_logit else linear(shape)

    if block.kind == "at_age":
        forms = {shape: logarithm(shape) for shape in dict.fromkeys(block.shapes)}
        return [forms[shape] for shape in block.shapes]
    found = [formulas.zero] * len(block.ages)
    for midpoint, scale, sign in zip(block.shapes[::2], block.shapes[1::2], (1.0, -1.0), strict=False):
        slope = exp(-logarithm(scale))
        middle = slope * (exp(logarithm(midpoint)) if midpoint.is_logit else linear(midpoint))
        found = [form - softplus(sign * (middle - age * slope)) for form, age in zip(found, block.ages, strict=True)]
    return [form - found[-1] for form in found[:-1]] + [formulas.zero] if block.rescaled else found
