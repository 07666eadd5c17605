"""The covariance of the estimates, and intervals by the delta method."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from yearclass._core.program import Array
from yearclass._engine.curvature import MATERIAL
from yearclass._printing import Json, Printed, Rows, data_frame, number, plain_fields
from yearclass._words import check_level

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_SHOWN = 200

Value = TypeVar("Value", bound=float | Array)


@dataclass(frozen=True, repr=False)
class Interval(Printed, Generic[Value]):
    """An estimate with its limits at confidence `level`; NaN where the data do not determine it.

    For a positive quantity the limits are symmetric on the log scale, and `se` is the estimate times the SE of its
    logarithm. `includes_variance_uncertainty` is false where an estimated variance is treated as known.

    Examples
    --------
    >>> ssb = yc.StateSpace().fit(yc.example()).interval("ssb", 0.9)
    >>> bool(ssb.lower[-1] < ssb.estimate[-1] < ssb.upper[-1])
    True
    """

    estimate: Value
    lower: Value
    upper: Value
    se: Value
    level: float
    includes_variance_uncertainty: bool
    labels: tuple[Sequence[object] | np.ndarray, ...] = field(default=(), compare=False)  # along each axis, to print

    def as_dict(self) -> dict[str, Json]:
        return plain_fields(
            self, "estimate", "lower", "upper", "se", "level", "includes_variance_uncertainty", "labels"
        )

    def to_frame(self) -> "DataFrame":
        """A row for each value, under its year, age or name."""
        names = ("estimate", "lower", "upper", "se")
        frame = data_frame({name: np.ravel(getattr(self, name)) for name in names})
        if self.labels:
            frame = frame.set_index(
                [np.ravel(along) for along in np.meshgrid(*map(np.asarray, self.labels), indexing="ij")]
            )
        return frame

    def _blocks(self) -> Iterator[str | Rows]:
        columns = np.array(np.broadcast_arrays(self.estimate, self.lower, self.upper, self.se))
        rows, shape = Rows([["", "estimate", f"{100 * self.level:g}% interval", "SE"]]), columns.shape[1:]
        labels = self.labels or [range(size) for size in shape]
        for cell in list(np.ndindex(shape))[-MOST_SHOWN:]:
            estimate, lower, upper, se = map(number, columns[:, *cell])
            label = " age ".join(str(along[position]) for along, position in zip(labels, cell, strict=True))
            rows.append([label, estimate, f"{lower} to {upper}", se])
        yield rows
        if columns[0].size > MOST_SHOWN:
            yield f"These are the last {MOST_SHOWN} of {columns[0].size:,} values."


class Uncertainty:
    """The normal approximation at an estimate. Fixed parameters, and those on a bound, have no variance.

    `root` [point, k] is a square root of the covariance of the parameters and latent states, and `parameter_root` one
    of the parameters' alone. `flat` [point, m] spans the directions in which the objective has no curvature. `hessian`,
    `estimated` and `undetermined` run over every parameter.
    """

    root: Array
    flat: Array
    parameter_root: Array
    hessian: Array
    estimated: NDArray[np.bool_]
    undetermined: NDArray[np.bool_]
    is_minimum: bool
    includes_variances: bool

    def root_from(self, row: int, series: Sequence[str] = ()) -> Array:
        """A `root` with fewer columns, where states would make it large.

        It is exact for the parameters, the states of the years from position `row` on, and every year of the `series`,
        such as "recruitment". Other states move only as far as they go with those.
        """
        return self.root

    def standard_errors(self, jacobian: Array) -> Array:
        """Of quantities of order 1, or logarithms, with this Jacobian [quantities, point]."""
        errors = np.linalg.norm(jacobian @ self.root, axis=1)
        return np.where(np.linalg.norm(jacobian @ self.flat, axis=1) > MATERIAL, np.nan, errors)


def normal_quantile(level: float, comparisons: int = 1) -> float:
    """The half-width in standard errors, with Bonferroni's correction for several `comparisons`."""
    check_level(level)
    return NormalDist().inv_cdf(1 - (1 - level) / (2 * comparisons))
