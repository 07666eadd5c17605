"""Rows of results, in the pieces in which they are computed and stored."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

FACTS = {
    "status": np.dtype(object),
    "converged": np.dtype(bool),
    "reason": np.dtype(object),
    "max_gradient": np.dtype(float),
    "evaluations": np.dtype(np.int64),
}


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive replicates of the scenario at one position. Each column is [its estimators, replicates]."""

    scenario: int
    replicates: range
    columns: dict[str, np.ndarray]

    @property
    def fits(self) -> int:
        return self.columns["converged"].size

    def cut(self, replicates: range) -> "Block":
        kept = slice(replicates.start - self.replicates.start, replicates.stop - self.replicates.start)
        return Block(self.scenario, replicates, {name: values[:, kept] for name, values in self.columns.items()})


def quantity_columns(scored: Mapping[str, bool], limits: bool) -> list[str]:
    """The columns that follow the FACTS, for quantities by label."""
    names = []
    for label, has_truth in scored.items():
        names += [label, *[f"{label}_true"] * has_truth, *[f"{label}_lower", f"{label}_upper"] * limits]
    return names


def joined(blocks: Iterable[Block]) -> list[Block]:
    """In order, with neighbours made one."""
    runs: list[list[Block]] = []
    for block in sorted(blocks, key=lambda block: (block.scenario, block.replicates.start)):
        if runs and (runs[-1][-1].scenario, runs[-1][-1].replicates.stop) == (block.scenario, block.replicates.start):
            runs[-1].append(block)
        else:
            runs.append([block])
    return [
        Block(
            run[0].scenario,
            range(run[0].replicates.start, run[-1].replicates.stop),
            {name: np.hstack([block.columns[name] for block in run]) for name in run[0].columns},
        )
        for run in runs
    ]


def gaps(wanted: range, covered: Sequence[range]) -> Iterator[range]:
    """The stretches of `wanted` that lie in none of `covered`."""
    start = wanted.start
    overlapping = (span for span in covered if span.start < wanted.stop and span.stop > wanted.start)
    for span in sorted(overlapping, key=lambda span: span.start):
        if span.start > start:
            yield range(start, span.start)
        start = max(start, span.stop)
    if start < wanted.stop:
        yield range(start, wanted.stop)
