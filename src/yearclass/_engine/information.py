"""The information that each kind of data is expected to hold, which gives every search its first curvature.

It is worked out for a typical stock of the shape, so it owes nothing to any one data set. A solver then weights each
kind by the amount and the precision of the data in hand.
"""

from collections.abc import Iterator, Sequence
from math import expm1
from typing import NamedTuple

import numpy as np

from yearclass._core.numerics import Indices
from yearclass._core.program import Array
from yearclass._core.steps import Information, Schedule, Workspace, moving_rows, take_out_means
from yearclass._engine.arithmetic import exponential
from yearclass._engine.assembly import FIELDS, Assembly, Penalty
from yearclass._engine.builder import Table, blocks_of, cells_of
from yearclass._engine.observation import Observation
from yearclass._engine.parameter_set import ParameterSet
from yearclass._engine.parameters import Slot

RIDGE = 0.3  # so that no first step is far longer than its gradient
STEP = 1e-6
AT_ONCE, MOST_SLOPES = 1_000_000, 30_000_000  # derivatives of predictions: of all series together, and of one
UNKNOWN_VARIANCE = 0.1  # of the logarithm, under a researcher's own errors


class Expected(NamedTuple):
    """The arguments of a Preconditioner."""

    sources: list[Information]
    constant: list[float]
    schedule: Schedule


def expected_information(assembly: Assembly, parameters: ParameterSet) -> Expected | None:
    """None where the predictions need the data, as with exact catches."""
    builder, observations, slots = assembly.builder, assembly.observations, parameters.coefficient_slots
    observed = blocks_of(one.table for one in assembly.inputs.listed if one.name in FIELDS)
    sizes = [seen.observed.size * len(slots) for seen in observations]
    if builder.sources([seen.predicted for seen in observations]) & observed or max(sizes) > MOST_SLOPES:
        return None
    guessed = set().union(*[guess.targets for guess in assembly.guesses])
    values = np.array([slot.usual if slot.table.cell in guessed else slot.value for slot in parameters.slots])
    workspace, sources = Workspace(builder, components=()), []
    workspace.load(_typical_data(assembly), values)
    for some in [observations] if sum(sizes) < AT_ONCE else [[seen] for seen in observations]:
        for seen, predicted, positions, slopes in _slopes(assembly, workspace, values, slots, some):
            sources += _of_observation(seen, assembly.contributions[seen.name].weight, positions, predicted, slopes)
    numbers = {slot.table.cell: number for number, slot in enumerate(slots)}
    variances = [table for seen in observations for table in seen.variances]
    for penalty in assembly.penalties:
        variances.append(exponential(builder, penalty.log_sd, 2.0))
        sources.append(_of_penalty(penalty, variances[-1], numbers, parameters.slots))
    constant = [RIDGE + (slot.prior[1] ** -2 if slot.prior else 0.0) for slot in slots]
    for seen in observations:
        sources += _of_variances(assembly, seen, slots)
    return Expected(sources, constant, builder.schedule(variances))


def _typical_data(assembly: Assembly) -> Array:
    data, count = np.ones(assembly.inputs.size), len(assembly.ages)
    for one in assembly.inputs.listed:
        part, ages = slice(one.offset, one.offset + one.size), one.table.width
        if one.is_fixed:
            data[part] = one.values.ravel()
        elif one.name == "natural_mortality":
            data[part] = min(0.2, 3 / count)
        elif one.name.endswith(("weight", "maturity")):
            data[part].reshape(-1, ages)[:] = [expm1(-3 * age / ages) ** 2 for age in range(1, ages + 1)]
        elif one.name.endswith("before_spawning"):
            data[part] = 0.25
    return data


def _slopes(
    assembly: Assembly, workspace: Workspace, values: Array, slots: list[Slot], observations: Sequence[Observation]
) -> Iterator[tuple[Observation, Array, list[int], Array]]:
    """For each observation: its predictions, the coefficients that move them, and their logs' slopes in those."""
    builder, tables = assembly.builder, [seen.predicted for seen in observations]
    reached = builder.sources(tables)
    moving = [number for number, slot in enumerate(slots) if slot.table.block in reached]
    predicted, slopes = workspace.log_slopes(
        values,
        builder.schedule(tables),
        cells_of(part for seen in observations for part in _predicted(seen)),
        Indices([slots[number].table.cell for number in moving]),
        STEP,
    )
    end = 0
    for seen in observations:
        start, end = end, end + seen.observed.size
        if seen.impossible is not None:
            impossible = start + np.flatnonzero(seen.impossible)
            slopes[:, impossible] = predicted[impossible] = 0
        yield seen, predicted[start:end].reshape(seen.observed.rows, -1), *moving_rows(slopes, start, end, moving)


def _predicted(seen: Observation) -> list[Table]:
    """The observed parts of the predictions: `predicted_cells` as tables, whose arrays would slow a first fit."""
    if seen.predicted.width == seen.observed.width:
        return [seen.predicted]
    return [row.shaped(row.width).part(seen.first_column, seen.observed.width) for row in seen.predicted.each_row()]


def _of_observation(
    seen: Observation, weight: float, positions: list[int], predicted: Array, slopes: Array
) -> list[Information]:
    settings = {} if seen.is_custom else seen.settings
    common = settings.get("year_variance")
    if seen.field == "composition":
        shares = predicted / (predicted.sum(axis=1, keepdims=True) + 1e-300)
        take_out_means(slopes, shares)
        weight /= 2 if "log_theta" in settings else 1
        return [
            Information(
                positions, slopes, weight, expected=shares, plain=True, summary=seen.summary, counts=seen.counts
            )
        ]
    sources, variance = [], seen.variances[-1] if seen.variances else None
    least = UNKNOWN_VARIANCE if seen.is_custom else 0.0
    if common:  # the mean over a year's ages has the year effect's variance too, and the rest has not
        possible = predicted > 0
        ages = np.maximum(possible.sum(axis=1), 1)
        means = take_out_means(slopes, possible / ages[:, None])
        slopes *= possible.ravel()
        sources = [
            Information(
                positions,
                means,
                weight,
                summary=seen.summary,
                variance=variance,
                year_variance=common,
                ages=ages.mean(),
            )
        ]
    return [
        *sources,
        Information(
            positions, slopes, weight, summary=seen.summary, variance=variance, counts=seen.counts, least=least
        ),
    ]


def _of_penalty(penalty: Penalty, variance: Table, numbers: dict[int, int], slots: Sequence[Slot]) -> Information:
    """Each innovation is a deviation less the correlation times the one before."""
    correlation, span = penalty.correlation, penalty.deviations.span
    if isinstance(correlation, Table):
        correlation = next(slot.value for slot in slots if slot.table.cell == correlation.cell)
    rows = np.zeros((len(span), len(span)))
    rows.flat[:: len(span) + 1], rows.flat[1 :: len(span) + 1] = 1.0, -correlation
    free = [row for row, cell in enumerate(span) if cell in numbers]
    return Information([numbers[span[row]] for row in free], rows.take(free, axis=0), 1.0, variance=variance)


def _of_variances(assembly: Assembly, seen: Observation, slots: list[Slot]) -> Iterator[Information]:
    """Roughly what the errors say of their own parameters: 2 a cell of a log SD, and less of the others."""
    if not seen.variances and not seen.settings:
        return
    builder, cells = assembly.builder, seen.observed.size
    each = [(table, 2 * cells * seen.estimated.count(table.cell) / len(seen.estimated)) for table in seen.variances]
    known = {"year_variance": 25 * seen.observed.rows, "log_theta": cells / 4}
    each += [(table, known.get(name, cells)) for name, table in seen.settings.items()]
    for table, information in each:
        reached = builder.sources([table])
        for number in (number for number, slot in enumerate(slots) if slot.table.block in reached):
            amount = None if seen.field == "composition" else seen.summary
            yield Information([number], np.ones((1, 1)), information, summary=amount, plain=True)
