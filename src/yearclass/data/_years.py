"""Adding years to the tables of a stock and writing rows into them, cheaply enough for a closed loop."""

from collections.abc import Mapping

import numpy as np

from yearclass.data import arrays
from yearclass.data.arrays import Array, Field, Values
from yearclass.data.labels import Labels, span
from yearclass.exceptions import InputError, unknown_name

_NOT_REPEATED = frozenset({"at_age", "total", "composition", "effort"})


def longer(key: str, table: Array, count: int) -> Array:
    """A table of `count` years. New years repeat the last that has values, but observations and effort are missing."""
    old = len(table)
    result = np.empty((count, *table.shape[1:]))
    result[:old] = table
    if key in _NOT_REPEATED:
        result[old:] = np.nan
    elif (corner := table.item(-1) if table.size else 0.0) == corner or key == "plus_age":
        result[old:] = table[-1]
    else:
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
            if key not in changes:
                raise InputError(f"{place}: {unknown_name('table', key, tables)}; add a whole table with replace")
            self._write(key, changes[key], given, ages, f"{place}, {key}", most.get(key, arrays.LARGEST))
        for table in changes.values():
            table.setflags(write=False)
        return {"years": self.years, **changes}

    def _write(self, key: str, table: Array, given: Values, ages: Labels, place: str, most: float) -> None:
        if hasattr(given, "iloc") and table.ndim == 2:
            axes: arrays.Axes = {"years": None, "ages": ages}
            field = arrays.take(given, arrays.BIOLOGY, place)
            values = arrays.arrange(field, axes, axes)
        else:
            is_plain = type(given) is np.ndarray and given.dtype == np.float64
            values = np.asarray(given) if is_plain else arrays.floats(given, place)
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
        part.T[...] = values.T
        for value in part.ravel().tolist():
            if value < 0 or value > most:
                labels: arrays.Axes = {"years": self.years[self.start :], "ages": ages}
                arrays.check_values(part, Field(part, dict.fromkeys(list(labels)[: part.ndim]), place), labels, most)
