"""What sets the fishing in each year of a forecast."""

from collections.abc import Mapping, Sequence
from math import inf
from numbers import Real

import numpy as np
from msgspec import Struct

from yearclass._core.program import Array
from yearclass._limits import check_limit, whole_number
from yearclass.exceptions import InputError, unknown_name

DEFAULT_HORIZON = 3
Amounts = float | Sequence[float | None] | Array  # one number for every year, or a list with None where it sets none


class NotGiven:
    """The default of a target, so that a None, such as a reference point that is not defined, can be told from it."""

    def __repr__(self) -> str:
        return "not given"


NOT_GIVEN = NotGiven()


class Targets(Struct):
    """For each year, the name of the target that sets it and its value, or None; and efforts by fleet.

    `empty` names the targets that were given but hold nothing except None.
    """

    by_year: list[tuple[str, float] | None]
    effort: dict[str, list[float | None]]
    empty: list[str]

    @classmethod
    def of(
        cls,
        fleets: Sequence[str],
        first_year: int,
        horizon: int | None = None,
        effort: Amounts | Mapping[str, Amounts] | None = None,
        **given: Amounts | NotGiven | None,
    ) -> "Targets":
        """From a caller's arguments."""
        efforts = {} if effort is None else _by_fleet(effort, fleets)
        found = {name: amounts(values, name) for name, values in given.items() if not isinstance(values, NotGiven)}
        for fleet, values in efforts.items():
            found[f"effort of {fleet!r}"] = amounts(values, f"effort of {fleet!r}")
        if horizon is None:
            horizon = max((len(one) for one in found.values() if isinstance(one, list)), default=DEFAULT_HORIZON)
        check_limit("years", horizon := whole_number(horizon, "horizon", 1), "horizon")
        targets = cls([None] * horizon, {}, [])
        for name, checked in found.items():
            listed = checked if isinstance(checked, list) else [checked] * horizon
            if len(listed) != horizon:
                raise InputError(
                    f"{name} has {len(listed)} values for {horizon} years; put None in those it does not set"
                )
            for row, value in enumerate(listed):
                if value is None:
                    continue
                if (other := targets.by_year[row]) is not None:
                    raise InputError(
                        f"{first_year + row} is set by {other[0]} and {name}; give lists, with None in the years of "
                        "the other"
                    )
                targets.by_year[row] = (name, value) if name in given else None
            if name not in given:
                targets.effort[list(efforts)[len(targets.effort)]] = listed
            if listed.count(None) == horizon:
                targets.empty.append(name)
        return targets

    @property
    def has_status_quo(self) -> bool:
        """Whether some year is set by nothing."""
        return None in self.by_year and any(
            all(target is None for target in year) for year in zip(self.by_year, *self.effort.values(), strict=True)
        )


def _by_fleet(effort: Amounts | Mapping[str, Amounts], fleets: Sequence[str]) -> Mapping[str, Amounts]:
    if not isinstance(effort, Mapping):
        if len(fleets) > 1:
            raise InputError(f"effort: there are several fleets, so give it by name, as {{{fleets[0]!r}: ...}}")
        return {fleets[0]: effort}
    for name in effort.keys() - set(fleets):
        raise InputError(f"effort: {unknown_name('fleet', name, fleets)}")
    return effort


def amounts(given: Amounts | None, name: str) -> float | list[float | None] | None:
    """One number or a list of them, none negative or NaN."""
    if type(given) is float and 0 <= given < inf:
        return given
    plain = given.tolist() if isinstance(given, np.ndarray | np.generic) else given
    listed = (
        not isinstance(plain, float | int | str | None)
        and not isinstance(plain, Mapping)
        and hasattr(plain, "__iter__")
    )
    found = []
    for item in plain if listed else [plain]:  # type: ignore[union-attr]
        if item is not None and not (isinstance(item, float | int | Real) and 0 <= float(item) < inf):
            raise InputError(f"{name} must be a number, 0 or more, or a list of them, not {given!r}")
        found.append(None if item is None else float(item))
    return found if listed else found[0]


def one_amount(given: float, name: str, what: str) -> float:
    found = amounts(given, name)
    if not isinstance(found, float):
        raise InputError(f"{name} must be one {what}, not {given!r}")
    return found
