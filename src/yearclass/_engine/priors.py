"""Priors, on parameters and on quantities that follow from them."""

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array
from yearclass._core.steps import Autoregression
from yearclass._engine.arithmetic import logarithm
from yearclass._engine.assembly import Assembly
from yearclass._engine.builder import Table
from yearclass._engine.design import Design


def add_parameter_priors(assembly: Assembly) -> None:
    for slot in assembly.parameters.slots:
        if slot.prior and not slot.fixed:
            _add_normal(assembly, f"{slot.name}.prior", Design().add(slot.table), *slot.prior)


def add_lognormal_prior(assembly: Assembly, name: str, logs: Design, median: ArrayLike, sd: float) -> None:
    """A normal density on each result of `logs`, about the logarithm of `median`."""
    _add_normal(assembly, f"{name}.lognormal_prior", logs.copy(), np.log(median), sd)


def _add_normal(assembly: Assembly, name: str, design: Design, mean: Array | float, sd: float) -> None:
    design.constant -= mean
    builder, distance = assembly.builder, design.build(assembly.builder)
    log_sd = builder.constant(np.log(sd))
    density = builder.add(Autoregression, builder.table(), deviations=distance, count=distance.size, log_sd=log_sd)
    assembly.contribute(name, density, "prior")


def add_first_year_prior(assembly: Assembly, series: str, name: str, level: Design) -> None:
    """The model's prior, if it has one, on the first year of a series' `level`, which is log F or log q."""
    if prior := assembly.spec[series].first_year_prior:
        add_lognormal_prior(assembly, name, level.first(), *prior)


def logarithms(assembly: Assembly, table: Table) -> Design:
    return Design(table.rows, table.width).add_each(logarithm(assembly.builder, table))
