"""The assumptions behind reference points and forecasts, as a caller or a plan gives them."""

from collections.abc import Mapping, Sequence
from math import inf
from numbers import Real
from typing import Annotated, Literal

import msgspec
import numpy as np

from yearclass._core.program import Array
from yearclass.components.base import Component, NotNegative, by_number, convert
from yearclass.exceptions import InputError

Years = int | Sequence[int]  # a first and a last year; one year, or a run of them, will do too
Amounts = float | Sequence[float | None] | Array  # one number for every year, or a list with None where it sets none
Recruitment = Literal["geometric_mean", "mean", "resample"] | float | Sequence[float]
MeanF = Annotated[float, msgspec.Meta(ge=0, le=5)]
Fraction = Annotated[float, msgspec.Meta(ge=0, le=1)]
ByAge = tuple[NotNegative, ...] | dict[int | str, tuple[NotNegative, ...]] | None  # for every year, or by year
SharesByAge = tuple[Fraction, ...] | dict[int | str, tuple[Fraction, ...]] | None


class FutureBiology(Component, frozen=True):
    """Biology of the years of a forecast, in place of the means over the window.

    Each is a list by age; a mapping from years to such lists; or "cohort", for each cohort to go on from its last value
    by the window's mean increments. Those of the catch hold for every fleet.
    """

    stock_weight: Literal["cohort"] | ByAge = None
    catch_weight: Literal["cohort"] | ByAge = None
    landings_weight: Literal["cohort"] | ByAge = None
    discards_weight: Literal["cohort"] | ByAge = None
    maturity: Literal["cohort"] | SharesByAge = None
    natural_mortality: ByAge = None
    landed_fraction: SharesByAge = None

    def _settled(self, name: str, value: object) -> object:
        return by_number(value, name, "year") if isinstance(value, dict) else value

    def stated(self) -> dict[str, "str | tuple[float, ...] | Mapping[int, tuple[float, ...]]"]:
        return {name: value for name in self.__struct_fields__ if (value := getattr(self, name)) is not None}


class Bycatch(Component, frozen=True):
    """What a fleet takes in every year whatever the others do: its part `f` of mean F, or a `catch` in weight.

    `f` may be "last", that of the last year with a catch, or the "mean" of the years of selectivity.
    """

    f: MeanF | Literal["last", "mean"] | None = None
    catch: NotNegative | None = None

    def _check(self) -> None:
        if (self.f is None) == (self.catch is None):
            raise InputError("give a bycatch fleet either an f or a catch")


Future = FutureBiology | Mapping[str, object] | None
Bycatches = Mapping[str, Bycatch | Mapping[str, object]] | None


class ForecastSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, repr_omit_defaults=True):
    """The assumptions of a forecast: the [forecast] table of a plan.

    They are checked against the assessment that they are used on.

    Parameters
    ----------
    years, selectivity_years, landed_years, recruitment_years, recruitment, last_recruits
        As in `forecast`.
    mohn_rho, discard_survival, future, bycatch
        As in `forecast`.

    Examples
    --------
    >>> plan = yc.Plan(forecast=yc.ForecastSettings(recruitment_years=(2005, 2019)))
    """

    years: Years | None = None
    selectivity_years: Years | None = None
    landed_years: Years | None = None
    recruitment_years: Years | None = None
    recruitment: Recruitment | None = None
    last_recruits: Literal["typical"] | float | None = None
    mohn_rho: float | Literal["retrospective"] = 0.0
    discard_survival: float = 0.0
    future: FutureBiology | None = None
    bycatch: dict[str, Bycatch] | None = None

    def __post_init__(self) -> None:
        if self.future is not None or self.bycatch is not None:
            for name, kind in (("future", FutureBiology | None), ("bycatch", dict[str, Bycatch] | None)):
                given = plain_values(getattr(self, name))
                msgspec.structs.force_setattr(self, name, convert(given, kind, name, "forecast"))

    def with_fishery(self, discard_survival: float, future: Future, bycatch: Bycatches) -> "ForecastSettings":
        """With these arguments of `forecast`, which may be plain dicts."""
        fields = msgspec.structs.asdict(self)
        fields.update(discard_survival=discard_survival, future=future, bycatch=bycatch)
        return ForecastSettings(**fields)

    @property
    def has_windows(self) -> bool:
        windows = (self.years, self.selectivity_years, self.landed_years, self.recruitment_years)
        return any(years is not None for years in windows)


def plain_values(given: object) -> object:
    """Settings in the types of a plan file. Ranges and NumPy's arrays and numbers become Python's own."""

    def as_list(value: object) -> object:
        if isinstance(value, Mapping):
            return dict(value)
        return np.asarray(value).tolist() if hasattr(value, "tolist") or isinstance(value, range) else repr(value)

    return msgspec.to_builtins(given, enc_hook=as_list)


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
