"""Lognormal priors on quantities that need not be parameters."""

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Table
from yearclass._core.terms import Autoregression, Logarithm
from yearclass._engine.arithmetic import Design
from yearclass._engine.assembly import Assembly


def add_lognormal_prior(assembly: Assembly, name: str, logs: Design, median: ArrayLike, sd: float) -> None:
    """A normal density on each result of `logs`, about the logarithm of `median`."""
    builder, distance = assembly.builder, logs.copy()
    distance.constant -= np.log(median)
    density = builder.add(
        Autoregression,
        builder.table(),
        deviations=distance.build(builder),
        count=distance.constant.size,
        log_sd=builder.constant(np.log(sd)),
    )
    assembly.contribute(f"{name}.lognormal_prior", density, "prior")


def add_first_year_prior(assembly: Assembly, series: str, name: str, level: Design) -> None:
    """The model's prior, if it has one, on the first year of a series' `level`, which is log F or log q."""
    if prior := assembly.choices("first_year_priors").get(series):
        add_lognormal_prior(assembly, name, level.first(), *prior)


def logarithms(assembly: Assembly, table: Table) -> Design:
    logs = assembly.builder.add(Logarithm, assembly.builder.table(table.rows, table.width), source=table)
    return Design(table.rows, table.width).add_each(logs)
