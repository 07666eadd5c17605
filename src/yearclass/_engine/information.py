"""The information that each kind of data is expected to hold, which gives every search its first curvature.

It is worked out for a typical stock of the shape, so it owes nothing to any one data set. A solver then weights each
kind by the amount and the precision of the data in hand.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from yearclass._core.builder import Table, blocks_of
from yearclass._core.preconditioner import Information
from yearclass._core.program import Array
from yearclass._core.step import Indices, Schedule
from yearclass._core.workspace import Workspace
from yearclass._engine.arithmetic import exponential
from yearclass._engine.assembly import FIELDS, Assembly, Penalty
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
    builder, observations = assembly.builder, assembly.observations
    slots = [parameters.slots[position] for position in parameters.coefficients.tolist()]
    observed = blocks_of(one.table for one in assembly.inputs.listed if one.name in FIELDS)
    sizes = [seen.observed.size * len(slots) for seen in observations]
    if builder.sources([seen.predicted for seen in observations]) & observed or max(sizes) > MOST_SLOPES:
        return None
    guessed = {cell for guess in assembly.guesses for cell in guess.targets}
    values = np.array([slot.usual if slot.table.cell in guessed else slot.value for slot in parameters.slots])
    workspace, sources = Workspace(builder, components=()), []
    workspace.load(_typical_data(assembly), values)
    for some in [observations] if sum(sizes) < AT_ONCE else [[seen] for seen in observations]:
        for seen, positions, predicted, slopes in _slopes(assembly, workspace, values, slots, some):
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
        part = data[one.offset : one.offset + one.size]
        if one.is_fixed:
            part[:] = one.values.ravel()
        elif one.name == "natural_mortality":
            part[:] = min(0.2, 3 / count)
        elif one.name.endswith(("weight", "maturity")):
            ages = np.arange(1, one.table.width + 1) / one.table.width
            part.reshape(-1, len(ages))[:] = np.expm1(-3 * ages) ** 2
        elif one.name.endswith("before_spawning"):
            part[:] = 0.25
    return data


def _slopes(
    assembly: Assembly, workspace: Workspace, values: Array, slots: list[Slot], observations: Sequence[Observation]
) -> Iterator[tuple[Observation, list[int], Array, Array]]:
    """For each observation: the coefficients that move it, its predictions, and their logs' slopes in those."""
    builder, tables = assembly.builder, [seen.predicted for seen in observations]
    reached, blocks = builder.sources(tables), [slot.table.block for slot in slots]
    moving = [number for number, block in enumerate(blocks) if block & reached]
    cells = [seen.predicted_cells if seen.predicted.width > 1 else seen.predicted.span for seen in observations]
    predicted, slopes = workspace.log_slopes(
        values,
        builder.schedule(tables),
        Indices(np.concatenate(cells, axis=None)),
        Indices([slots[number].table.cell for number in moving]),
        STEP,
    )
    end = 0
    for seen in observations:
        reached, start, end = builder.sources([seen.predicted]), end, end + seen.observed.size
        rows = [row for row, number in enumerate(moving) if blocks[number] & reached]
        own, mean = slopes[np.array(rows, dtype=np.intp), start:end], predicted[start:end]
        if seen.impossible is not None:
            own[:, seen.impossible.ravel()] = mean[seen.impossible.ravel()] = 0
        yield seen, [moving[row] for row in rows], mean.reshape(seen.observed.rows, -1), own


def _of_observation(
    seen: Observation, weight: float, positions: list[int], predicted: Array, slopes: Array
) -> list[Information]:
    settings = {} if seen.is_custom else seen.settings
    common, by_year = settings.get("year_variance"), slopes.reshape(len(slopes), *predicted.shape)
    if seen.field == "composition":
        shares = predicted / (predicted.sum(axis=1, keepdims=True) + 1e-300)
        by_year -= np.einsum("kya,ya->ky", by_year, shares)[..., None]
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
        means = by_year.sum(axis=2) / ages
        by_year -= means[..., None] * possible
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
        for number in (number for number, slot in enumerate(slots) if slot.table.block & reached):
            amount = None if seen.field == "composition" else seen.summary
            yield Information([number], np.ones((1, 1)), information, summary=amount, plain=True)
