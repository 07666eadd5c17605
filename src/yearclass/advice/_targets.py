"""What sets the fishing in each year of a forecast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from yearclass._core.program import Array
from yearclass._limits import check_limit, whole_number
from yearclass.exceptions import InputError, unknown_name

DEFAULT_HORIZON = 3


@dataclass(frozen=True)
class Targets:
    """Each is a value a year, NaN where it sets none. A year that none sets has the last fitted year's fishing."""

    f: Array
    harvest_rate: Array
    catch: Array
    effort: Mapping[str, Array]

    @classmethod
    def of(
        cls,
        fleets: Sequence[str],
        first_year: int,
        horizon: Any = None,
        *,
        f: Any = None,
        harvest_rate: Any = None,
        catch: Any = None,
        effort: Any = None,
    ) -> "Targets":
        """From a caller's arguments: each a number, or a list with None in the years that it does not set."""
        if effort is not None and not isinstance(effort, Mapping):
            if len(fleets) > 1:
                raise InputError(f"effort: there are several fleets, so give it by name, as {{{fleets[0]!r}: ...}}")
            effort = {fleets[0]: effort}
        effort = effort or {}
        for name in effort.keys() - set(fleets):
            raise InputError(f"effort: {unknown_name('fleet', name, fleets)}")
        given = {"f": f, "harvest_rate": harvest_rate, "catch": catch}
        given |= {f"effort of {name!r}": values for name, values in effort.items()}
        arrays = {name: amounts(values, name) for name, values in given.items()}
        if horizon is None:
            horizon = max((len(values) for values in arrays.values() if values.ndim), default=DEFAULT_HORIZON)
        check_limit("years", whole_number(horizon, "horizon", 1), "horizon")
        for name, values in arrays.items():
            if values.ndim and len(values) != horizon:
                raise InputError(
                    f"{name} has {len(values)} values for {horizon} years; put None in those it does not set"
                )
        rows = np.array([np.broadcast_to(values, horizon) for values in arrays.values()])
        chosen = ~np.isnan(rows)
        for year in np.flatnonzero(chosen[:3].sum(axis=0) + chosen[3:].any(axis=0) > 1):
            both = " and ".join(name for name, sets in zip(arrays, chosen[:, year], strict=True) if sets)
            raise InputError(f"{first_year + year} is set by {both}; give lists, with None in the years of the other")
        return cls(rows[0], rows[1], rows[2], dict(zip(effort, rows[3:], strict=True)))

    @property
    def status_quo(self) -> np.ndarray:
        """The years that nothing sets."""
        return np.asarray(np.isnan([self.f, self.harvest_rate, self.catch, *self.effort.values()]).all(axis=0))


def amounts(given: Any, name: str) -> Array:
    """One number or a list of them, none negative. None becomes NaN, and NaN itself is refused."""
    items = np.array(given, dtype=object)
    if items.ndim > 1 or not all(
        item is None or (isinstance(item, Real) and 0 <= float(item) < np.inf) for item in items.flat
    ):
        raise InputError(f"{name} must be a number, 0 or more, or a list of them, not {given!r}")
    return np.array(items.tolist(), dtype=float)
