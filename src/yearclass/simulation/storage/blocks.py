"""Rows of results, in the pieces in which they are computed and stored."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

Label = str | bool | int | float
Key = frozenset[tuple[str, Label]]  # a scenario, by its labels
Names = tuple[str, ...]

FACTS = {
    "status": np.dtype(object),
    "converged": np.dtype(bool),
    "reason": np.dtype(object),
    "max_gradient": np.dtype(float),
    "evaluations": np.dtype(np.int64),
}


def key_of(labels: Mapping[str, Label]) -> Key:
    return frozenset(labels.items())


def kind_of(column: str) -> np.dtype:
    return FACTS.get(column, np.dtype(float))


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive replicates of one scenario. Each column is [estimators, replicates]."""

    scenario: Key
    estimators: Names
    replicates: range
    columns: dict[str, np.ndarray]

    @property
    def fits(self) -> int:
        return len(self.estimators) * len(self.replicates)

    def cut(self, estimators: Names, replicates: range) -> "Block":
        rows = slice(None) if estimators == self.estimators else [self.estimators.index(name) for name in estimators]
        kept = slice(replicates.start - self.replicates.start, replicates.stop - self.replicates.start)
        columns = {name: values[rows, kept] for name, values in self.columns.items()}
        return Block(self.scenario, estimators, replicates, columns)


class Ledger:
    """The replicates that are done, for each scenario and estimator."""

    def __init__(self) -> None:
        self._spans: dict[tuple[Key, str], list[range]] = defaultdict(list)

    def spans(self, scenario: Key, estimator: str) -> list[range]:
        """In order, and apart."""
        return self._spans.get((scenario, estimator), [])

    def enter(self, scenario: Key, estimators: Names, replicates: range) -> None:
        for name in estimators:
            spans: list[range] = []
            for span in sorted([*self._spans[scenario, name], replicates], key=lambda span: span.start):
                if spans and spans[-1].stop >= span.start:
                    spans[-1] = range(spans[-1].start, max(spans[-1].stop, span.stop))
                else:
                    spans.append(span)
            self._spans[scenario, name] = spans

    def missing(self, scenario: Key, estimators: Iterable[str], replicates: range) -> list[tuple[Names, range]]:
        """What is not done, with estimators together where they lack the same replicates."""
        lacking: dict[range, list[str]] = defaultdict(list)
        for name in estimators:
            for span in _gaps(replicates, self.spans(scenario, name)):
                lacking[span].append(name)
        return [(tuple(names), span) for span, names in lacking.items()]


def quantity_columns(scored: Mapping[str, bool], limits: bool) -> list[str]:
    """The columns that follow the FACTS, for quantities by label."""
    names = []
    for label, has_truth in scored.items():
        names += [label, *[f"{label}_true"] * has_truth, *[f"{label}_lower", f"{label}_upper"] * limits]
    return names


def joined(blocks: Iterable[Block]) -> list[Block]:
    """With neighbours made one."""
    alike: dict[tuple[Key, Names], list[list[Block]]] = defaultdict(list)
    for block in sorted(blocks, key=lambda block: block.replicates.start):
        runs = alike[block.scenario, block.estimators]
        if runs and runs[-1][-1].replicates.stop == block.replicates.start:
            runs[-1].append(block)
        else:
            runs.append([block])
    return [
        Block(
            *group,
            range(run[0].replicates.start, run[-1].replicates.stop),
            {name: np.hstack([block.columns[name] for block in run]) for name in run[0].columns},
        )
        for group, runs in alike.items()
        for run in runs
    ]


def _gaps(wanted: range, covered: Sequence[range]) -> Iterator[range]:
    """The stretches of `wanted` that lie in none of `covered`, which is in order."""
    start = wanted.start
    for span in (span for span in covered if span.start < wanted.stop and span.stop > wanted.start):
        if span.start > start:
            yield range(start, span.start)
        start = max(start, span.stop)
    if start < wanted.stop:
        yield range(start, wanted.stop)
