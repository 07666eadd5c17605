"""Catch curves for many samples at once, and the options that they share with a single curve."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass._core import catch_curve as kernel
from yearclass._limits import LIMITS
from yearclass._printing import Json, Printed, Rows, data_frame, number, plain_fields
from yearclass.data.arrays import frozen
from yearclass.exceptions import InputError, unknown_name

if TYPE_CHECKING:
    from pandas import DataFrame

YEARS_AFTER_PEAK = {"peak": 0, "peak_plus_one": 1}
OLDEST_AGE = LIMITS["ages"] - 1


def as_numbers(values: ArrayLike, what: str, dimensions: int) -> NDArray[np.float64]:
    """A contiguous array of doubles, in which masked cells are NaN."""
    try:
        given = np.asanyarray(values)
        if given.dtype.kind in "cmM":
            raise TypeError(f"found {given.dtype}")
        numbers = np.ma.filled(given.astype(float, copy=False), np.nan)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{what} must be numbers ({error})") from error
    if numbers.ndim != dimensions:
        wanted = "a list of numbers" if dimensions == 1 else "a table with a row a sample and a column an age"
        raise InputError(f"{what} must be {wanted}, not an array of shape {numbers.shape}")
    return np.ascontiguousarray(numbers)


def whole_age(age: object, what: str) -> int:
    """`age` as an integer, if it can be one."""
    if isinstance(age, bool) or not (isinstance(age, Real) and 0 <= float(age) <= OLDEST_AGE and float(age) % 1 == 0):
        raise InputError(f"{what} must be a whole number of years from 0 to {OLDEST_AGE}, not {age}")
    return int(float(age))


@dataclass(frozen=True)
class CurveOptions:
    """The checked arguments that say which ages to use, and how."""

    from_age: int | str
    to_age: int | None
    estimators: tuple[str, ...]
    values: str

    @classmethod
    def check(
        cls, from_age: int | str, to_age: int | None, estimators: Iterable[str] | None, values: str
    ) -> "CurveOptions":
        if not isinstance(from_age, str):
            from_age = whole_age(from_age, "the recruitment age")
        elif from_age not in YEARS_AFTER_PEAK:
            raise unknown_name("rule for the recruitment age", from_age, YEARS_AFTER_PEAK)
        if to_age is not None:
            to_age = whole_age(to_age, "the last age")
            if isinstance(from_age, int) and to_age <= from_age:
                raise InputError(f"the last age, {to_age}, must be above the recruitment age, {from_age}")
        if estimators is None:
            estimators = kernel.ESTIMATORS
        names = (estimators,) if isinstance(estimators, str) else tuple(dict.fromkeys(estimators))
        if not names:
            raise InputError(f"name at least one estimator, from {', '.join(kernel.ESTIMATORS)}")
        for name in names:
            if name not in kernel.ESTIMATORS:
                raise unknown_name("estimator", name, kernel.ESTIMATORS)
        if values not in kernel.VALUES:
            raise unknown_name("kind of values", values, kernel.VALUES)
        return cls(from_age, to_age, names, values)

    def apply(
        self, counts: NDArray[np.float64], first_age: int, *, mark_ages: bool = False
    ) -> tuple[NDArray[np.float64], NDArray[np.uint8], NDArray[np.intp], NDArray[np.bool_]]:
        """Run the kernel on `counts` [samples, ages], whose first column is `first_age`."""
        ages = range(first_age, first_age + counts.shape[1])
        for what, age in (("the recruitment age", self.from_age), ("the last age", self.to_age)):
            if isinstance(age, int) and age not in ages:
                raise InputError(f"{what}, {age}, is outside the ages of the counts, {ages[0]} to {ages[-1]}")
        return kernel.estimate(
            counts,
            np.array([kernel.ESTIMATORS.index(name) for name in self.estimators], dtype=np.intc),
            YEARS_AFTER_PEAK[self.from_age] if isinstance(self.from_age, str) else self.from_age - first_age,
            isinstance(self.from_age, str),
            -1 if self.to_age is None else self.to_age - first_age,
            kernel.VALUES.index(self.values),
            mark_ages,
        )


@dataclass(frozen=True, eq=False, repr=False)
class CatchCurveBatch(Printed):
    """The estimates of total mortality from many samples, from `catch_curve_batch`.

    `z`, `se` and `status` are [samples, estimators]. A status is a position in `STATUSES`, and 0 is success.

    Examples
    --------
    >>> yc.catch_curve_batch([[160, 80, 40, 20], [270, 90, 30, 10]], first_age=3, estimators="CR").z.shape
    (2, 1)
    """

    STATUSES = kernel.STATUSES

    estimators: tuple[str, ...]
    z: NDArray[np.float64]
    se: NDArray[np.float64]
    status: NDArray[np.uint8]
    from_age: NDArray[np.intp]
    """The recruitment age of each sample; -1 where a rule found no peak."""

    @property
    def failures(self) -> dict[str, dict[str, int]]:
        """For each estimator, how many samples failed for each cause."""
        return {
            name: {self.STATUSES[code]: int(count) for code, count in enumerate(np.bincount(column)) if code and count}
            for name, column in zip(self.estimators, self.status.T, strict=True)
        }

    def as_dict(self) -> dict[str, Json]:
        """JSON's types only."""
        return plain_fields(self, "estimators", "z", "se", "status", "from_age", "failures")

    def to_frame(self) -> "DataFrame":
        """A row for each sample and estimator."""
        samples, estimators = np.indices(self.z.shape).reshape(2, -1)
        columns = {"sample": samples, "estimator": np.array(self.estimators)[estimators], "z": self.z.ravel()}
        columns |= {"se": self.se.ravel(), "status": np.array(self.STATUSES)[self.status.ravel()]}
        return data_frame(columns, index=["sample", "estimator"])

    def _blocks(self) -> list[str | Rows]:
        rows = Rows([("estimator", "estimates", "median Z", "median SE")])
        for name, z, se in zip(self.estimators, self.z.T, self.se.T, strict=True):
            medians = (np.nanmedian(values) if (values == values).any() else np.nan for values in (z, se))
            rows.append((name, f"{np.count_nonzero(z == z):,}", *map(number, medians)))
        return [f"Catch curves of {len(self.z):,} samples", rows]


def catch_curve_batch(
    counts: ArrayLike,
    *,
    first_age: int = 0,
    from_age: int | str = "peak",
    to_age: int | None = None,
    estimators: Iterable[str] | None = ("CR", "RG", "R1", "R5"),
    values: str = "auto",
) -> CatchCurveBatch:
    """Estimate Z for each row of `counts` [samples, ages], whose columns are the ages from `first_age` up.

    A sample that cannot be used gets NaN and a status, never an exception. The GIL is released for the whole batch.

    Parameters
    ----------
    counts, first_age
        A row for each sample, and the age of its first column.
    from_age, to_age, estimators, values
        As in `catch_curve`.

    Examples
    --------
    >>> import yearclass as yc
    >>> yc.catch_curve_batch([[160, 80, 40, 20], [270, 90, 30, 10]], first_age=3, estimators="RG").z.round(3).tolist()
    [[0.693], [1.099]]
    """
    options = CurveOptions.check(from_age, to_age, estimators, values)
    first_age = whole_age(first_age, "first_age")
    counts = as_numbers(counts, "counts", 2)
    if not counts.shape[1]:
        raise InputError("counts has no columns; it needs one for each age")
    table, status, start, _ = options.apply(counts, first_age)
    z, se = (frozen(table[:, :, kernel.FIELDS.index(field)].copy()) for field in ("z", "se"))
    recruitment_ages = np.where(start < 0, -1, start + first_age)
    return CatchCurveBatch(options.estimators, z, se, frozen(status), frozen(recruitment_ages))
