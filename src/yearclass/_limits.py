"""Sizes past which input is refused before anything large is allocated."""

from numbers import Integral

from yearclass.exceptions import InputError

LIMITS = {
    "bytes in a file": 100_000_000,
    "objects in an R file": 2_000_000,
    "numbers in an R file": 25_000_000,
    "years": 2_000,
    "ages": 500,
    "length bins": 1_000,
    "fleets and surveys": 200,
    "cells (years × ages × series)": 5_000_000,
    "parameters": 5_000,
    "gaps in a series with AR(1) errors": 2_000,
    "scenarios": 200,
    "fits in a sweep": 1_000_000_000,
}
ROUNDED_ONE = 1.01  # a share up to this is 1 and an error of rounding


def check_limit(what: str, count: int, place: str) -> None:
    """Refuse a `count` of `what` (a key of LIMITS) that is past the limit."""
    if count > LIMITS[what]:
        remedy = "look for a mistyped number, or use a part"
        raise InputError(f"{place}: {count:,} {what} is past the limit of {LIMITS[what]:,}; {remedy}")


def whole_number(value: object, name: str, least: int, most: int | None = None) -> int:
    if type(value) is int and value >= least and most is None:
        return value
    if isinstance(value, bool) or not isinstance(value, (int, Integral)) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    if most is not None and int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {value!r}")
    return int(value)
