"""Selectivity curves with a few parameters."""

import numpy as np

from yearclass._core.steps import AsymmetricNormalCurve, LogisticCurve, Peak
from yearclass._engine.arithmetic import product
from yearclass._engine.assembly import Assembly
from yearclass._engine.builder import Table
from yearclass._engine.design import Design
from yearclass._engine.priors import add_lognormal_prior, logarithms
from yearclass._spec.selectivity import curve_bounds
from yearclass.components import selectivity as forms
from yearclass.exceptions import InputError

LEAST_MIDPOINT = 1e-3  # under a lognormal prior


def add_curve(assembly: Assembly, prefix: str, form: forms.Selectivity) -> Table:
    builder = assembly.builder
    youngest, oldest = float(assembly.ages[0]), float(assembly.ages[-1])
    width = max(oldest - youngest, 1.0)
    ages, shape = builder.constant(assembly.ages), (1, len(assembly.ages))

    def parameter(name: str, default: float, lower: float, upper: float) -> Table:
        given, fixed = getattr(form, name), name in form.fixed  # type: ignore[attr-defined]
        if fixed and given is None:
            raise InputError(f"{prefix}: {name} is fixed, so it needs a value")
        value, prior = min(default, upper) if given is None else given, getattr(form, "priors", {}).get(name)
        if is_log := name.endswith("scale"):
            name, value, lower, upper = f"log_{name}", np.log(value), np.log(lower), np.log(upper)
        elif prior:
            value, lower = value if value > 0 else prior[0], LEAST_MIDPOINT
        table = assembly.parameters.add(f"{prefix}.{name}", value, lower=lower, upper=upper, fixed=fixed)
        if prior and not fixed:
            logs = Design().add(table) if is_log else logarithms(assembly, table)
            add_lognormal_prior(assembly, f"{prefix}.{name}", logs, *prior)
        assembly.parameters.slots[-1].waits = isinstance(form, forms.DoubleLogistic)  # or it can jam on a knife edge
        return table

    def bounded(name: str, default: float) -> Table:
        return parameter(name, default, *curve_bounds(name, youngest, oldest, getattr(form, "maximum", None)))

    def logistic(side: str, midpoint: float, direction: float) -> Table:
        return builder.add(
            LogisticCurve,
            builder.table(*shape),
            ages=ages,
            midpoint=bounded(f"{side}midpoint", midpoint),
            log_scale=bounded(f"{side}scale", max(width / 10, 0.5)),
            direction=direction,
        )

    if isinstance(form, forms.AsymmetricNormal):
        curve = builder.add(
            AsymmetricNormalCurve,
            builder.table(*shape),
            ages=ages,
            full=parameter("full", youngest + 0.4 * width, youngest, oldest),
            left=parameter("left", 2 * np.log(width / 4), -5.0, 15.0),
            right=parameter("right", 2 * np.log(2 * width), -5.0, 15.0),
        )
    else:
        curve = logistic("", youngest + width / 4, 1.0)
        if isinstance(form, forms.DoubleLogistic):
            curve = product(builder, curve, logistic("falling_", oldest, -1.0))
        if getattr(form, "rescaled", False):
            curve = builder.add(Peak, builder.table(*shape), source=curve)
    return curve
