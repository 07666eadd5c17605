"""Adding years to the tables of a stock and writing rows into them, cheaply enough for a closed loop."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from yearclass.data import arrays
from yearclass.data.arrays import Array, Field, Values
from yearclass.data.labels import Labels, span
from yearclass.exceptions import InputError, unknown_name

_NOT_REPEATED = frozenset({"at_age", "total", "composition", "effort"})
_rows_to = cache(np.arange)


def longer(key: str, table: Array, count: int) -> Array:
    """A table of `count` years. New years repeat the last that has values, but observations and effort are missing."""
    old = len(table)
    result = table.take(_rows_to(count), axis=0, mode="clip")
    if key in _NOT_REPEATED:
        result[old:] = np.nan
    elif count > old and table.size and (corner := table.item(-1)) != corner and key != "plus_age":
        known = np.flatnonzero(~np.isnan(table.reshape(old, -1)).all(axis=1))
        result[old:] = table[known[-1] if known.size else -1]
    return result


class NewRows:
    """Where new values go: the `years` that the tables will have, and the row of the first value.

    If `is_one_year`, values have no axis of years.
    """

    def __init__(self, years: Labels, start: int, is_one_year: bool) -> None:
        self.years, self.start, self.is_one_year = years, start, is_one_year

    def written(
        self, tables: dict[str, Array], new: Mapping[str, Values], ages: Labels, place: str, most: Mapping[str, float]
    ) -> dict[str, object]:
        """The attributes that change when `new` is written into `tables`."""
        count = self.years.size
        changes = {key: longer(key, table, count) for key, table in tables.items() if key in new or len(table) < count}
        for key, given in new.items():
            if (table := changes.get(key)) is None:
                raise InputError(f"{place}: {unknown_name('table', key, tables)}; add a whole table with replace")
            limit = most.get(key, arrays.LARGEST)
            is_row = self.is_one_year and type(given) is np.ndarray and given.shape == table.shape[1:]
            if is_row and (row := np.asarray(given)).dtype == np.float64 and arrays.is_within(row, limit):
                table[self.start] = row
            else:
                self._write(key, table, given, ages, f"{place}, {key}", limit)
        for table in changes.values():
            table.setflags(write=False)
        return {"years": self.years, **changes}

    def _write(self, key: str, table: Array, given: Values, ages: Labels, place: str, most: float) -> None:
        if hasattr(given, "iloc") and table.ndim == 2:
            axes: arrays.Axes = {"years": None, "ages": ages}
            field = arrays.take(given, arrays.BIOLOGY, place)
            values = arrays.arrange(field, axes, axes)
        else:
            values = arrays.floats(given, place)
        if self.is_one_year:
            values = values[None]
        rows = len(values) if values.ndim else 0
        shapes = [table.shape[1:], *([] if key in _NOT_REPEATED else [()])]
        if not rows or self.start + rows > len(table) or values.shape[1:] not in shapes:
            each = f"a value for each of the ages {span(ages)}" if table.ndim == 2 else "one number"
            within = "" if self.is_one_year else f" in each year, within {span(self.years[self.start :])}"
            shape = values.shape[self.is_one_year :]
            raise InputError(f"{place} must be {each}{within}, but its shape is {shape}")
        part = table[self.start : self.start + rows]
        part.T[...] = arrays.less_rounding(values, most).T
        labels: arrays.Axes = {"years": self.years[self.start :], "ages": ages}
        arrays.check_values(part, Field(part, dict.fromkeys(list(labels)[: part.ndim]), place), labels, most)
