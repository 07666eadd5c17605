"""What the results of this package share."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass._core.program import Array
from yearclass._printing import Json, Printed, Rows, data_frame, number, plain
from yearclass._words import check_level, some
from yearclass.data.arrays import frozen
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.uncertainty import Interval

if TYPE_CHECKING:
    from pandas import DataFrame

AT_AGE: dict[str, slice | int] = {"numbers": slice(None), "recruitment": 0}
WARNINGS = {
    "fit_not_converged": "from a fit that did not converge",
    "catch_exceeds_stock": "with a catch that the stock cannot give",
    "target_not_reached": "with a target that cannot be reached",
}


@dataclass(frozen=True, eq=False, repr=False)
class Drawn(Printed):
    """Quantities at the estimates, without noise, and `draws` of each: the same shape, after a first axis of draws."""

    estimates: Mapping[str, Array]
    draws: Mapping[str, Array]
    includes_variance_uncertainty: bool
    status: str
    notes: tuple[str, ...]

    @property
    def fbar(self) -> Array:
        return self.estimates["fbar"]

    @property
    def harvest_rate(self) -> Array | None:
        return self.estimates.get("harvest_rate")

    @property
    def ssb(self) -> Array | None:
        return self.estimates.get("ssb")

    @property
    def landings(self) -> Array | None:
        """The catch less the discards."""
        return self.estimates.get("landings")

    @property
    def discards(self) -> Array | None:
        """Zeros for a stock that has no landed fraction."""
        return self.estimates.get("discards")

    @property
    def fbar_landings(self) -> Array | None:
        return self.estimates.get("fbar_landings")

    @property
    def fbar_discards(self) -> Array | None:
        return self.estimates.get("fbar_discards")

    def interval(self, name: str, level: float = 0.95) -> Interval:
        """The limits are percentiles of the draws, and `se` is their SD."""
        check_level(level)
        draws = self._draws_of(name, "an interval")
        lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
        se = draws.std(axis=0, ddof=1)
        return Interval(self.estimates[name], lower, upper, se, level, self.includes_variance_uncertainty)

    def median(self, name: str) -> Array:
        """Of the draws. Where recruitment varies much, that of biomass is above the forecast without noise."""
        return np.median(self._draws_of(name, "a median"), axis=0)

    def _draws_of(self, name: str, purpose: str) -> Array:
        if name not in self.draws:
            raise unknown_name("quantity", name, self.draws)
        if len(self.draws[name]) < 2:
            raise InputError(f"{purpose} needs draws, and there are {len(self.draws[name])}")
        return self.draws[name]

    def _columns(self, titles: Mapping[str, str]) -> Iterator[list[str]]:
        """Text for those quantities that exist, each followed by its interval if it has one."""
        split = self.discards is not None and bool(self.discards.any())
        for name in (name for name in titles if name in self.estimates):
            if name in ("landings", "discards"):
                if split:
                    yield [titles[name], *map(number, self.estimates[name])]
                continue
            yield [titles[name], *map(number, self.estimates[name])]
            one = self.interval(name) if len(self.draws[name]) > 1 else None
            if one is not None and not np.allclose(one.lower, one.upper, atol=0):
                limits = zip(one.lower, one.upper, strict=True)
                yield ["95% interval", *(f"{number(lower)} - {number(upper)}" for lower, upper in limits)]

    def _table(self, title: str, columns: Sequence[Sequence[str]]) -> list[str | Rows]:
        warning = f", {WARNINGS[self.status]}" if self.status in WARNINGS else ""
        blocks: list[str | Rows] = [title + warning, "", Rows(zip(*columns, strict=True))]
        return [*blocks, "", *self.notes] if self.notes else blocks

    def _frame(self, index: str, labels: ArrayLike, **others: ArrayLike | None) -> "DataFrame":
        columns = {name: values for name, values in self.estimates.items() if values.ndim == 1}
        columns |= {name: np.asarray(values) for name, values in others.items() if values is not None}
        return data_frame({index: labels, **columns}, index)

    def _plain(self, names: Iterable[str]) -> dict[str, Json]:
        found = {name: plain(self.estimates.get(name)) for name in (*names, "fbar_landings", "fbar_discards")}
        limits = {name: self.interval(name) for name in found if len(self.draws.get(name, ())) > 1}
        intervals = {name: plain(np.stack([one.lower, one.upper], axis=-1)) for name, one in limits.items()}
        return {"status": self.status, **found, "intervals": intervals, "notes": list(self.notes)}


class ByName(Mapping[str, Array]):
    """Some `cases` of a table [quantities, cases, columns], by the names of its `rows`, and of any `numbers` at age."""

    def __init__(
        self,
        rows: Mapping[str, int],
        table: Array,
        cases: int | NDArray[np.intp] | slice,
        numbers: Array | None = None,
        recruit_share: float = 1.0,
    ) -> None:
        """`recruit_share` is what one recruit adds to the first column of the numbers."""
        self._rows, self._table, self._cases, self._numbers = rows, table, cases, numbers
        self._recruit_share = recruit_share

    def __getitem__(self, name: str) -> Array:
        if name in AT_AGE and self._numbers is not None:
            values = self._numbers[self._cases, ..., AT_AGE[name]]
            return frozen(values / self._recruit_share if name == "recruitment" else values)
        return frozen(self._table[self._rows[name], self._cases])

    def __iter__(self) -> Iterator[str]:
        return iter([*self._rows, *(() if self._numbers is None else AT_AGE)])

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __repr__(self) -> str:
        return f"Arrays of {', '.join(self)}"


def shortfall_notes(short: NDArray[np.bool_], kept: NDArray[np.intp] | slice, labels: Sequence[object]) -> list[str]:
    """From `short` [cases, labels], which marks where less was caught than was asked for."""
    found = []
    if short[0].any():
        places = some(label for label, missed in zip(labels, short[0], strict=True) if missed)
        found.append(f"The stock cannot give the catch asked for ({places}); the results show what it can give.")
    if count := int(short[kept].any(axis=1).sum()):
        found.append(f"In {count} of {len(short[kept])} draws the stock cannot give all the catch asked for.")
    return found
