"""Observations whose plus group begins, in some years, below the stock's."""

import numpy as np

from yearclass._core.program import Cells
from yearclass._engine.arithmetic import row_total
from yearclass._engine.assembly import Assembly
from yearclass._engine.builder import Table
from yearclass._engine.design import Design
from yearclass._spec.cells import above_plus_age, last_columns
from yearclass.data.series import Series


def pooled(assembly: Assembly, table: Table, last: Cells) -> Table:
    """A table [years, ages] in which, each year, the column `last` has gained all that follow it."""
    if (last == table.width - 1).all():
        return table
    every = np.arange(table.rows * table.width).reshape(table.rows, table.width)
    into = np.minimum(every, every[:, :1] + last[:, None])
    return Design(table.rows, table.width).add(table, every, into=into).build(assembly.builder)


def as_reported(assembly: Assembly, series: Series, table: Table) -> Table:
    """The same, at the series' own plus ages."""
    return table if series.plus_age is None else pooled(assembly, table, last_columns(assembly.stock, series))


def summed_over_ages(assembly: Assembly, series: Series) -> Table:
    """The observed `at_age` of a series, as a total a year."""
    observed = assembly.input(series, "at_age").table
    if series.plus_age is None:
        return row_total(assembly.builder, observed)
    counted = ~above_plus_age(series)
    design = Design(observed.rows).add(observed, np.flatnonzero(counted), into=np.nonzero(counted)[0])
    return design.build(assembly.builder)
