"""What can be said of a state-space model's errors beside their SDs: heavy tails, and correlations that are known."""

from collections.abc import Mapping, Sequence
from math import log, pi, sqrt
from typing import Annotated

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from yearclass.components.base import Component, Number, snake_case
from yearclass.components.given import Given, field
from yearclass.exceptions import InputError

Fraction = Annotated[float, msgspec.Meta(ge=0, le=1)]
Matrix = tuple[tuple[Number, ...], ...]
ROUNDING = 1e-6  # in the symmetry and the diagonal of a correlation matrix
LOG_NORMAL_AT_0, LOG_STUDENT_AT_0 = -0.5 * log(2 * pi), log(2 / (pi * sqrt(3)))  # the two densities of HeavyTails


class HeavyTails(Component, frozen=True, tag=snake_case, kw_only=True):
    """Noise that is normal, but for a given fraction that has Student's distribution with 3 degrees of freedom.

    Outliers then pull less on the fit. Correlated noise is first made independent, from the youngest age up.

    Parameters
    ----------
    errors
        The fraction in the observation errors, by fleet or survey.
    fishing
        That in the steps of each `FishingWalk`.
    recruitment
        That in the noise of recruitment.
    survival
        That in the noise of survival: one number, or one for each age above the youngest.

    Examples
    --------
    >>> model = yc.StateSpace(heavy_tails=yc.HeavyTails(errors={"spring": 0.1}, recruitment=0.2))
    """

    errors: Mapping[str, Fraction] = field(default_factory=dict)
    fishing: Fraction = 0.0
    recruitment: Fraction = 0.0
    survival: Given[float | Sequence[float], Fraction | tuple[Fraction, ...]] = field(default=0.0)

    @property
    def in_numbers(self) -> bool:
        return bool(self.recruitment or np.any(self.survival))


class ObservationCorrelations(Component, frozen=True, tag=snake_case):
    """The correlations between the log errors of a series' ages, where they are known, as from a survey's bootstrap.

    Parameters
    ----------
    values
        A correlation matrix for each year, with a row and a column for each of the series' ages. A year that has an
        empty matrix, or None, keeps the correlations of the series' `errors`.
    first_year
        The year of the first matrix.

    Examples
    --------
    >>> known = yc.ObservationCorrelations([[[1, 0.4], [0.4, 1]], None, [[1, 0.6], [0.6, 1]]], first_year=2001)
    """

    values: Given[ArrayLike | Sequence[ArrayLike | None], Annotated[tuple[Matrix, ...], msgspec.Meta(min_length=1)]]
    first_year: int

    def _shorthand(self, name: str, value: object) -> object:
        if name == "values" and isinstance(value, list | tuple):
            return [() if matrix is None else matrix for matrix in value]
        return value

    def _check(self) -> None:
        if not (size := max(map(len, self.values))):
            raise InputError("ObservationCorrelations: every matrix is empty")
        for year, rows in enumerate(self.values, self.first_year):
            if not rows:
                continue
            place = f"ObservationCorrelations: the matrix of {year}"
            if {len(rows), *map(len, rows)} != {size}:
                raise InputError(f"{place} must have {size} rows of {size} values, like the largest")
            matrix = np.array(rows)
            if max(np.abs(matrix - matrix.T).max(), np.abs(np.diag(matrix) - 1).max()) > ROUNDING:
                raise InputError(
                    f"{place} must be symmetric, with 1 on its diagonal; give the variances as observation_weights"
                )
            if np.linalg.eigvalsh(matrix)[0] < ROUNDING**2:
                raise InputError(f"{place} is not positive definite; shrink its correlations towards 0")
