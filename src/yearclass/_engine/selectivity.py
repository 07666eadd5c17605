"""Selectivity as a row over the stock's ages for each year."""

from collections.abc import Sequence
from itertools import zip_longest
from math import exp, inf, log, log1p
from typing import NamedTuple

import numpy as np

from yearclass._core.numerics import Indices
from yearclass._core.program import Mask
from yearclass._core.steps import POSITIVE, ZERO, PythonCurve
from yearclass._engine.arithmetic import product, separable
from yearclass._engine.assembly import Assembly
from yearclass._engine.builder import Table
from yearclass._engine.curves import add_curve
from yearclass._engine.custom import OwnCurve, add_own_parameters
from yearclass._engine.design import Design
from yearclass._engine.priors import add_lognormal_prior
from yearclass._spec.selectivity import LOG_RANGE, Ages
from yearclass._spec.terms import require_inside
from yearclass.components import selectivity as forms
from yearclass.components.custom import CustomSelectivity
from yearclass.data.series import Series
from yearclass.exceptions import InputError


class Row(NamedTuple):
    """One `pattern` [1, ages], and whether it is exactly 0 at each age.

    For starting values, `groups` gives the cell of the parameter that sets each age's value, or -1.
    """

    pattern: Table
    unselected: list[bool]
    groups: list[int]


class Selection:
    """A series' `rows`, one a year. `unselected` is [years, ages] or, if all years are alike, [1, ages]."""

    def __init__(self, rows: list[Row]) -> None:
        self.rows, self.patterns = rows, [row.pattern for row in rows]
        self.varies = len(set(self.patterns)) > 1
        self._listed = rows if self.varies else rows[:1]
        self.unselected: Mask = np.array([row.unselected for row in self._listed])

    def groups(self, columns: slice) -> list[int]:
        """Those of the rows, on some of the ages, as an observation's guesses take them."""
        return [cell for row in self._listed for cell in row.groups[columns]]


def add_selectivity(assembly: Assembly, series: Series, earlier: dict[str, Selection]) -> Selection:
    """The selectivity of `series`, which is 0 outside the ages that it reaches. It joins `earlier`, by name."""
    form, years = assembly.spec[series.name].selectivity, len(assembly.years)
    if isinstance(form, forms.SameAs):
        source = earlier[form.series].rows
        distinct = {row.pattern: row for row in source}
        masked = {pattern: _confined(assembly, series, pattern, row.unselected) for pattern, row in distinct.items()}
        rows = [masked[row.pattern] for row in source]
    elif isinstance(form, forms.SelectivityBlocks):
        rows = _add_blocks(assembly, series, form)
    elif form == "maturity":
        rows = [_add_maturity(assembly, series)] * years
    else:
        assert isinstance(form, forms.Curve | CustomSelectivity)
        rows = [_add_row(assembly, series, series.name, form)] * years
    selection = earlier[series.name] = Selection(rows)
    assembly.tables[f"selectivity:{series.name}"] = separable(assembly.builder, None, selection.patterns)
    return selection


def _add_maturity(assembly: Assembly, series: Series) -> Row:
    """The mean maturity ogive."""
    maturity, ages = assembly.input(assembly.stock, "maturity"), series.ages.tolist()
    if len(_reached(assembly, series)) > len(ages):
        values = maturity.fixed().mean(axis=0)[assembly.columns(series)].tolist()
        return _add_row(assembly, series, series.name, forms.AtAge(fixed=dict(zip(ages, values, strict=True))))
    table = maturity.table
    into = list(range(table.width)) * table.rows
    mean = Design(1, table.width).add(table, range(table.size), into=into, times=1 / table.rows)
    return _confined(assembly, series, mean.build(assembly.builder), (~maturity.by_age(POSITIVE)).tolist())


def _reached(assembly: Assembly, series: Series) -> range:
    """The ages of a series' data, or the wider range that a fleet kills."""
    first, last = assembly.spec[series.name].fished_ages or (series.ages.item(0), series.ages.item(-1))
    return range(first, last + 1)


def _confined(assembly: Assembly, series: Series, curve: Table, unselected: Sequence[bool] = ()) -> Row:
    """A curve on all the stock's ages, made 0 outside those that the series reaches."""
    reached = _reached(assembly, series)
    inside = [age in reached for age in assembly.ages.tolist()]
    pattern = curve if all(inside) else product(assembly.builder, curve, assembly.builder.constant([inside]))
    return Row(pattern, [zero or not kept for kept, zero in zip_longest(inside, unselected)], [-1] * len(inside))


def _add_blocks(assembly: Assembly, series: Series, form: forms.SelectivityBlocks) -> list[Row]:
    require_inside(f"selectivity of {series.name!r}", form.breaks, assembly.years)
    uses = np.arange(len(form.forms)) if form.uses is None else np.array(form.uses)
    block = uses[np.searchsorted(form.breaks, assembly.years, side="right")]
    rows = {
        number: _add_row(assembly, series, f"{series.name}.block_{number + 1}", form.forms[number], block == number)
        for number in sorted(set(block.tolist()))
    }
    return [rows[number] for number in block.tolist()]


def _add_row(
    assembly: Assembly, series: Series, prefix: str, form: forms.Curve | CustomSelectivity, years: Mask | None = None
) -> Row:
    if isinstance(form, forms.AtAge):
        return _add_at_age(assembly, series, prefix, form, years)
    if not isinstance(form, CustomSelectivity):
        return _confined(assembly, series, add_curve(assembly, f"{prefix}.selectivity", form))
    builder, ages, count = assembly.builder, _reached(assembly, series), len(assembly.ages)
    tables = add_own_parameters(assembly.parameters, f"{prefix}.selectivity", form, "coefficient").values()
    first = ages[0] - assembly.ages.item(0)
    curve = builder.add(
        PythonCurve,
        builder.table(1, count),
        reads=tables,
        function=OwnCurve(form, f"the selectivity of {series.name!r}", ages, slice(first, first + len(ages)), count),
        parameters=Indices([table.cell for table in tables]),
        jacobian=builder.scratch(count, len(tables)),
    )
    return _confined(assembly, series, curve)


def _add_at_age(assembly: Assembly, series: Series, prefix: str, form: forms.AtAge, years: Mask | None) -> Row:
    ages, every = _reached(assembly, series), assembly.ages.tolist()
    chosen = Ages.of(form, ages)
    if (table := assembly.spec[series.name].by_age) is not None and not assembly.spec.simulating:
        data, rows = assembly.input(series, table), np.True_ if years is None else years[:, None]
        positive = data.by_age(POSITIVE, years).tolist()
        assembly.notes += chosen.settle_unseen(
            series, form, positive, lambda age: data.has(ZERO, (series.ages[None] == age) & rows)
        )
    if not form.priors:
        chosen.set_scale()
    (fixed, leader), free = chosen, chosen.free
    upper = LOG_RANGE if form.maximum is None else log(form.maximum)
    rise = [min(max(-log1p(exp(len(every) / 5 - (age - every[0]))), -3.0), upper) for age in free]
    logs = assembly.parameters.add(f"{prefix}.log_selectivity", rise, labels=free, lower=-LOG_RANGE, upper=upper)
    for age, prior in form.priors.items():
        if (first := leader.get(int(age))) is None:
            raise InputError(f"selectivity of {series.name!r}: age {age} is fixed, so it can have no prior")
        name = f"{prefix}.selectivity[{age}]"
        add_lognormal_prior(assembly, name, Design().add(logs, free.index(first)), *prior)
    constant = [0.0 if age in leader else log(fixed[age]) if fixed.get(age) else -inf for age in every]
    positions = {age: free.index(first) for age, first in leader.items()}
    design = Design(1, len(every), constant).add(
        logs, [*positions.values()], into=[age - every[0] for age in positions]
    )
    groups = [logs.cell + positions[age] if age in positions else -1 for age in every]
    return Row(design.build(assembly.builder, exponentiate=True), [value == -inf for value in constant], groups)
