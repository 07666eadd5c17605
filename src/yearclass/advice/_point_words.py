"""Deterministic reference points in words: their notes and their table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from yearclass._printing import Rows, aligned, number
from yearclass.advice._quantities import STATUSES, Quantities
from yearclass.inference.uncertainty import Interval

MATERIAL_CHANGE = 0.01


class PointsText(NamedTuple):
    """The last column of `rows` has the meanings, which a terminal shows to the left."""

    title: str
    rows: Rows
    notes: tuple[str, ...]

    @property
    def blocks(self) -> list[str | Rows]:
        return [self.title, self.rows, *self.notes]

    def __repr__(self) -> str:
        lines, meanings = aligned([row[:-1] for row in self.rows]), ["", *(row[-1] for row in self.rows[1:])]
        table = [f"{line}  {meaning}".rstrip() for line, meaning in zip(lines, meanings, strict=False)]
        return "\n".join([self.title, "", *table, "", *self.notes]).rstrip()


def point_rows(meanings: Mapping[str, str], intervals: Sequence[Interval], *, with_limits: bool) -> Rows:
    rows = Rows([["point", "estimate", *["95% interval"] * with_limits, "meaning"]])
    for (name, meaning), one in zip(meanings.items(), intervals, strict=True):
        rows.append(
            [name, number(one.estimate), *[f"{number(one.lower)} - {number(one.upper)}"] * with_limits, meaning]
        )
    return rows


def notes_on(quantities: Quantities) -> Iterator[str]:
    state, basis = quantities.state, quantities.basis
    if state.failure:
        yield state.failure
    yield from (text for status, text in STATUSES.items() if text and status in quantities.statuses)
    if state.origin is not None:
        yield from state.origin.doubts(curve=bool(basis.curve))
    for name, reason in (
        ("f_0_1", "yield per recruit keeps over a tenth of its first slope"),
        ("f_max", "yield per recruit has no peak"),
        ("f_spr", f"spawning biomass per recruit does not fall to {quantities.spr:.0%}"),
    ):
        if (values := quantities.get(name)) is not None and np.isnan(values).any():
            yield f"There is no {name}: {reason} within the range of fishing searched."
    if basis.first_year > state.last_catch_year + 1:
        yield (
            f"The last catch is that of {state.last_catch_year}, and so are f_current and surplus. b_current, in "
            f"{basis.first_year}, rests on the F that the model extrapolates after it."
        )
    yield from basis.notes
    if state.cases is None:
        yield from _on_recruitment(quantities)


def _on_recruitment(quantities: Quantities) -> Iterator[str]:
    basis, unfished, target = quantities.basis, quantities.get("b0"), quantities.get("b_spr")
    if basis.curve and basis.curve.is_mean and unfished is not None:
        fitted = float(basis["unfished_spawners"][0])
        if abs(unfished[0] / fitted - 1) > MATERIAL_CHANGE:
            yield (
                "b0 has the biology of the window. With that of the first year, which defines steepness, it is "
                f"{number(fitted)}."
            )
    if basis.mean_recruits is not None and target is not None and target[0] > 0 and basis.recruitment != "mean":
        ratio = basis.mean_recruits[0] / basis["typical_recruits"][0]
        if ratio > 1 + MATERIAL_CHANGE:
            yield (
                "b_spr assumes that geometric mean. The arithmetic mean, which a stock with varying recruitment gets "
                f'in the long run, is {ratio:.2f} times it: with recruitment="mean", b_spr is '
                f"{number(ratio * target[0])}."
            )
