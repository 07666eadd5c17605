"""The assumptions behind reference points and forecasts, as a caller or a plan gives them."""

from collections.abc import Mapping, Sequence
from math import inf
from numbers import Real
from typing import Literal

import msgspec
import numpy as np

from yearclass._core.program import Array
from yearclass.exceptions import InputError

Years = int | Sequence[int]  # a first and a last year; one year, or a run of them, will do too
Amounts = float | Sequence[float | None] | Array  # one number for every year, or a list with None where it sets none
Recruitment = Literal["geometric_mean", "mean", "resample"] | float | Sequence[float]


class ForecastSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, repr_omit_defaults=True):
    """The arguments of these names in `forecast`. They are checked against the assessment that they are used on."""

    years: Years | None = None
    selectivity_years: Years | None = None
    landed_years: Years | None = None
    recruitment_years: Years | None = None
    recruitment: Recruitment | None = None
    last_recruits: Literal["typical"] | float | None = None
    mohn_rho: float = 0.0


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
