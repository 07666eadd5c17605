"""The fleets that the rows of a model.cfg stand for: the catches, and then the surveys."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from yearclass._limits import check_limit
from yearclass.data import Fleet, Stock, Survey
from yearclass.exceptions import InputError
from yearclass.io.assembly.surveys import PERIOD
from yearclass.io.sam.entries import NONE, Entries, T

_BY_FLEET = ("keyLogFsta", "keyLogFpar", "keyVarObs", "keyVarF", "keyQpow", "keyCorObs", "predVarObsLink")
_EACH = "fleet (the catch, then the surveys)"


@dataclass(frozen=True)
class Row:
    """A biomass index has no `ages`. `years` are empty if they are not known.

    Nor has a partial survey, which is one survey of the stock for each of its `periods`. `summed` names the fleets of a
    summed catch. Tags are no series of the stock.
    """

    position: int
    name: str
    ages: Sequence[int]
    with_data: Sequence[int]
    years: range = range(0)
    is_catch: bool = False
    periods: tuple[str, ...] = ()
    summed: tuple[str, ...] = ()
    is_tags: bool = False

    @property
    def series(self) -> tuple[str, ...]:
        """Its names in the stock."""
        return () if self.is_tags else self.periods or (self.name,)


@dataclass(frozen=True)
class Outline:
    """The model's ages and fleets, by which its entries are cut up."""

    entries: Entries
    ages: range
    rows: Sequence[Row]

    def keys(self, name: str, row: Row, ages: Sequence[int], *, steps: bool = False) -> dict[int, int]:
        """A fleet's key at each of `ages`; empty if the entry is absent. `steps` has none from the last age."""
        matrix = self.entries.matrix(name, len(self.rows), len(self.ages) - steps, _EACH)
        return {} if matrix is None else {age: matrix[row.position][age - self.ages[0]] for age in ages}

    def by_age(self, name: str, ages: Sequence[int]) -> dict[int, int]:
        values = self.entries.vector(name)
        self.entries.sized(name, values[: len(self.ages)], len(self.ages), "age")
        return {age: values[age - self.ages[0]] for age in ages} if values else {}

    def by_fleet(self, name: str, values: Sequence[T], row: Row) -> T | None:
        return values[row.position] if self.entries.sized(name, values, len(self.rows), _EACH) else None


def has_all_keys(entries: Entries) -> bool:
    """Whether the fleets can be told without the stock."""
    return all(entries.rows(name) for name in ("minAge", "maxAge", *_BY_FLEET[:3]))


def outline(entries: Entries, stock: Stock | None) -> Outline:
    """From the stock beside the file, if the file is for it, and else from the keys."""
    count = next((len(found) for name in _BY_FLEET if (found := entries.rows(name))), None)
    first, last = (NONE, NONE) if stock is None else (int(stock.ages[0]), int(stock.ages[-1]))
    ages = range(entries.single("minAge", first), entries.single("maxAge", last) + 1)
    if ages.start == NONE or ages.stop <= ages.start:
        raise entries.error("minAge", "minAge and maxAge must give the first and the last age")
    check_limit("ages", len(ages), entries.place)
    rows = [] if stock is None else _from_stock(stock)
    if stock is not None and count in (None, len(rows)) and ages == range(first, last + 1):
        if summed := [survey.name for survey in stock.surveys if survey.units == "summed_catch"]:
            raise InputError(f"{entries.place}: it does not say which fleets {summed[0]!r} sums; read the saved fit")
        return Outline(entries, ages, rows)
    return Outline(entries, ages, _from_keys(entries, ages, count or 0))


def _from_keys(entries: Entries, ages: range, count: int) -> list[Row]:
    matrices = {name: entries.matrix(name, count, len(ages), _EACH) for name in _BY_FLEET[:3]}
    if lacking := [name for name, matrix in matrices.items() if matrix is None]:
        raise entries.error(lacking[0], "it is absent, and its default needs the stock; put the file with its data")
    fished, caught, observed = (matrix or [] for matrix in matrices.values())
    treatments = entries.sized("keyBiomassTreat", entries.vector("keyBiomassTreat"), len(observed), _EACH)
    rows, catches = [], max(sum(max(row) > NONE for row in fished), 1)
    for position, variances in enumerate(observed):
        keys = caught[position] if max(caught[position]) > NONE else variances
        is_catch = not position or max(fished[position]) > NONE
        keyed = _keyed(ages, fished[position] if is_catch else keys)
        if is_catch:
            name = f"catch {position + 1}" if catches > 1 else "catch"
            rows.append(Row(position, name, _keyed(ages, keys), keyed, is_catch=True))
        elif treatments and treatments[position] != NONE:
            rows.append(Row(position, f"survey {position + 1 - catches}", (), ()))
        else:
            rows.append(Row(position, f"survey {position + 1 - catches}", range(keyed[0], keyed[-1] + 1), keyed))
    return rows


def _keyed(ages: range, keys: Sequence[int]) -> Sequence[int]:
    return [age for age, key in zip(ages, keys, strict=True) if key != NONE] or ages


def _from_stock(stock: Stock) -> list[Row]:
    rows = []
    for position, ((name, is_partial), group) in enumerate(groupby(stock.series, _fleet_of)):
        series, *others = group
        if is_partial:
            rows.append(Row(position, name, (), (), periods=tuple(one.name for one in (series, *others))))
            continue
        first, last = stock.stated_years.get(series.name, (0, -1))
        ages, with_data = [], []
        if series.at_age is not None:
            ages, with_data = series.ages.tolist(), series.ages[np.any(series.at_age > 0, axis=0)].tolist()
        rows.append(Row(position, series.name, ages, with_data, range(first, last + 1), series.kind == "fleet"))
    return rows


def _fleet_of(series: Fleet | Survey) -> tuple[str, bool]:
    """The name of SAM's fleet, and whether that is a partial survey."""
    if series.units == "spawning_component":
        return series.name.rpartition(PERIOD)[0] or series.name, True
    return series.name, False
