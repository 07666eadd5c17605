"""What a catch curve returns."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import NDArray

from yearclass._printing import Json, Printed, Rows, as_html, data_frame, number, plain_fields
from yearclass.data.labels import span
from yearclass.exceptions import unknown_name

if TYPE_CHECKING:
    from pandas import DataFrame

Label = TypeVar("Label", bound=Hashable)
OF_THE_SAMPLE = ("invalid", "empty", "one_age")  # the statuses that stop every estimator


@dataclass(frozen=True, eq=False, repr=False)
class MortalityEstimate(Printed):
    """One estimator's answer. Unless `status` is "ok", its numbers are NaN and `problem` says why."""

    name: str
    status: str
    problem: str | None
    z: float
    se: float
    interval: tuple[float, float]
    survival: float
    survival_se: float
    survival_interval: tuple[float, float]
    intercept: float
    """The fitted line is log count = intercept - z × age."""
    ages: NDArray[np.int64]
    """The ages that the estimator used."""

    @property
    def fitted(self) -> NDArray[np.float64]:
        """The count that the fitted line gives at each of `ages`."""
        return np.exp(self.intercept - self.z * self.ages)

    def as_dict(self) -> dict[str, Json]:
        """Plain values for JSON, with None for what cannot be given."""
        found = plain_fields(self, "z", "se", "survival", "survival_se", "interval", "ages", "status", "problem")
        return found if all(map(math.isfinite, self.interval)) else found | {"interval": None}

    def _blocks(self) -> list[str]:
        if self.problem:
            subject = "" if self.status in OF_THE_SAMPLE else "it "
            return [f"{self.name} gives no Z: {subject}{self.problem}."]
        z, se, low, high, survival = map(number, (self.z, self.se, *self.interval, self.survival))
        return [f"{self.name}: Z {z} (SE {se}, interval {low} to {high}), survival {survival}, ages {span(self.ages)}"]


@dataclass(frozen=True, eq=False, repr=False)
class CatchCurve:
    """A sample and its estimates of total mortality. `curve["CR"]` is one estimate.

    Examples
    --------
    >>> curve = yc.catch_curve([3, 4, 5, 6], [160, 80, 40, 20])
    >>> round(curve["RG"].z, 3)
    0.693
    """

    ages: NDArray[np.int64]
    """Consecutive ages, including those before recruitment."""
    counts: NDArray[np.float64]
    """One for each of `ages`; NaN where missing."""
    from_age: int | None
    """The recruitment age; None if a rule found no peak."""
    level: float
    estimates: tuple[MortalityEstimate, ...]
    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> MortalityEstimate:
        for estimate in self.estimates:
            if estimate.name == name:
                return estimate
        raise unknown_name("estimator", name, (estimate.name for estimate in self.estimates))

    @property
    def estimated(self) -> bool:
        """Whether any estimator gave a Z."""
        return any(estimate.status == "ok" for estimate in self.estimates)

    def as_dict(self) -> dict[str, Json]:
        """Each estimate by name, in plain values for JSON."""
        return {estimate.name: estimate.as_dict() for estimate in self.estimates}

    def to_frame(self) -> "DataFrame":
        """A row for each estimator."""
        return data_frame(map(_record, self.estimates), index="estimator")

    def _rows(self) -> list[tuple[str, ...]]:
        rows = []
        for estimate in self.estimates:
            values = (estimate.z, estimate.se, *estimate.interval, estimate.survival)
            ages = f"{estimate.ages[0]}-{estimate.ages[-1]}" if estimate.ages.size else "-"
            rows.append((estimate.name, *(f"{one:.4f}" if math.isfinite(one) else "-" for one in values), ages))
        return rows

    def summary(self) -> str:
        """The estimates as a text table."""
        header = f"{'estimator':<9}{'Z':>9}{'SE':>9}{f'{100 * self.level:g}% interval':>18}{'survival':>10}  ages"
        return "\n".join([header, *("{:<9} {:>8} {:>8} {:>8} {:>8} {:>9}  {}".format(*row) for row in self._rows())])

    def __repr__(self) -> str:
        return "\n".join([self.summary(), *(f"note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        level = f"{100 * self.level:g}%"
        header = ("Estimator", "Z", "SE", f"{level} low", f"{level} high", "Survival", "Ages")
        return as_html([Rows([header, *self._rows()]), *(f"Note: {note}" for note in self.notes)])


class CatchCurves(Printed, dict[Label, CatchCurve]):
    """A dict of catch curves by group or year class, shown as one table of Z.

    Examples
    --------
    >>> list(yc.catch_curves_by_group([3, 4, 5] * 2, [80, 40, 20, 90, 30, 10], groups=["east"] * 3 + ["west"] * 3))
    ['east', 'west']
    """

    def as_dict(self) -> dict[str, Json]:
        """Each curve by its label as text, in plain values for JSON."""
        return {str(label): curve.as_dict() for label, curve in self.items()}

    def to_frame(self) -> "DataFrame":
        """A row for each group and estimator."""
        rows = ({"group": label} | _record(one) for label, curve in self.items() for one in curve.estimates)
        return data_frame(rows, index=["group", "estimator"])

    def _blocks(self) -> list[str | Rows]:
        names = [estimate.name for curve in list(self.values())[:1] for estimate in curve.estimates]
        rows = [(str(label), *(number(one.z) for one in curve.estimates)) for label, curve in self.items()]
        return [
            "Total mortality Z by each estimator. Each curve has its intervals and notes.",
            Rows([("", *names), *rows]),
        ]


def _record(estimate: MortalityEstimate) -> dict[str, object]:
    lower, upper = estimate.interval
    found = {"estimator": estimate.name, "z": estimate.z, "se": estimate.se, "lower": lower, "upper": upper}
    return found | {"survival": estimate.survival, "status": estimate.status}
