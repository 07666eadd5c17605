"""How much of a fit's curvature comes from its penalties and priors, and so how many parameters it really has."""

from weakref import WeakKeyDictionary

import numpy as np

from yearclass._core.program import Array, Program
from yearclass._engine.layout import Layout
from yearclass.inference.fit import Fit
from yearclass.inference.uncertainty import hessian

PENALTIES = ("deviations", "prior")
RIDGE = 1e-6  # so that a direction with no curvature at all counts as a whole parameter

_PROGRAMS: WeakKeyDictionary[Layout, dict[tuple[str, ...], Program]] = WeakKeyDictionary()


def is_penalised(fit: Fit) -> bool:
    return any(part.kind in PENALTIES for part in fit._layout.assembly.contributions.values())


def penalty_hessian(fit: Fit, kinds: tuple[str, ...] = PENALTIES) -> Array:
    """The Hessian, over every parameter, of the parts of the objective of these kinds."""
    layout = fit._layout
    programs = _PROGRAMS.setdefault(layout, {})
    if kinds not in programs:
        builder, parts = layout.program.builder.copy(), layout.assembly.contributions.values()
        builder.components = [(part.table, part.weight) for part in parts if part.kind in kinds]
        programs[kinds] = builder.program()
    return hessian(fit._problem, fit._values, programs[kinds])


def shrinkage(fit: Fit) -> Array:
    """The diagonal of H⁻¹ H_penalties over every parameter; 0 for variances and for what is fixed or on a bound."""
    layout, values, shares = fit._layout, fit._values, np.zeros(len(fit._values))
    if is_penalised(fit):
        inside = layout.coefficients[((values > layout.lower) & (values < layout.upper))[layout.coefficients]]
        block = np.ix_(inside, inside)
        whole = hessian(fit._problem, values)[block] + RIDGE * np.eye(len(inside))
        finite = np.isfinite(whole).all()
        shares[inside] = np.linalg.solve(whole, penalty_hessian(fit)[block]).diagonal() if finite else np.nan
    return shares


def effective_parameters(fit: Fit) -> float:
    """tr(H⁻¹ H_data) over the coefficients, plus 1 for each variance and for each parameter on a bound."""
    return len(fit._layout.free) - float(shrinkage(fit).sum())
