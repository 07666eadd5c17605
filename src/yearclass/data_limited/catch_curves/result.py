"""What a catch curve returns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yearclass.exceptions import unknown_name


@dataclass(frozen=True, eq=False)
class MortalityEstimate:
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

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON, with None for what cannot be given."""
        numbers = {name: getattr(self, name) for name in ("z", "se", "survival", "survival_se")}
        return {
            **{name: number if math.isfinite(number) else None for name, number in numbers.items()},
            "interval": list(self.interval) if all(map(math.isfinite, self.interval)) else None,
            "ages": self.ages.tolist(),
            "status": self.status,
            "problem": self.problem,
        }


@dataclass(frozen=True, eq=False, repr=False)
class CatchCurve:
    """A sample and its estimates of total mortality. `curve["CR"]` is one estimate."""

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

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """Each estimate by name, in plain values for JSON."""
        return {estimate.name: estimate.to_dict() for estimate in self.estimates}

    def summary(self) -> str:
        """The estimates as a text table."""
        lines = [f"{'estimator':<9}{'Z':>9}{'SE':>9}{f'{100 * self.level:g}% interval':>18}{'survival':>10}  ages"]
        for estimate in self.estimates:
            z, se, low, high, survival = (
                f"{number:.4f}" if math.isfinite(number) else "-"
                for number in (estimate.z, estimate.se, *estimate.interval, estimate.survival)
            )
            ages = f"{estimate.ages[0]}-{estimate.ages[-1]}" if estimate.ages.size else "-"
            lines.append(f"{estimate.name:<9} {z:>8} {se:>8} {low:>8} {high:>8} {survival:>9}  {ages}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return "\n".join([self.summary(), *(f"note: {note}" for note in self.notes)])
