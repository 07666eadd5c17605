"""Which ages of a selectivity at age have a parameter, in every model that has one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from yearclass.components.selectivity import AtAge
from yearclass.data.series import Series

LOG_RANGE = 15.0  # of an estimated selectivity, either way


class Ages(NamedTuple):
    """Each age is `fixed` at a value, or takes the parameter of its `leader`."""

    fixed: dict[int, float]
    leader: dict[int, int]

    @classmethod
    def of(cls, form: AtAge, ages: Sequence[int]) -> "Ages":
        fixed = {int(age): value for age, value in form.fixed.items()}
        tied = form.tied_from
        return cls(fixed, {age: age if tied is None else min(age, tied) for age in ages if age not in fixed})

    @property
    def free(self) -> list[int]:
        """The ages that name a parameter."""
        return sorted(set(self.leader.values()))

    def settle_unseen(
        self, series: Series, form: AtAge, positive: Sequence[bool], has_zero: Callable[[int], bool]
    ) -> list[str]:
        """An age that is only ever 0 is unselected, and one that is never observed follows its nearest neighbour.

        `positive` is by the series' ages. Ages with a prior, and those that a fleet kills beyond its data, stay free.
        Returns notes.
        """
        fixed, leader, ages, notes = self.fixed, self.leader, series.ages.tolist(), []
        caught = {age for age, seen in zip(ages, positive, strict=True) if seen}
        informed = {leader[age] for age in leader if age in caught or age in form.priors or age not in ages}
        for age in [age for age in leader if leader[age] not in informed] if caught else []:
            nearest = min(caught, key=lambda other: abs(other - age))
            if is_zero := has_zero(age):
                fixed[age], what = 0.0, "has only zeros, so its selectivity is 0"
            else:
                what = f"is never observed, so its selectivity is that of age {nearest}"
                if nearest in fixed:
                    fixed[age] = fixed[nearest]
                else:
                    leader[age] = leader[nearest]
            if age in fixed:
                del leader[age]
            if series.plus_age is None or is_zero or age < nearest:
                notes.append(f"{series.name!r}: age {age} {what}.")
        return notes

    def set_scale(self) -> None:
        """Unless some age is fixed above 0, fix the oldest at 1."""
        if any(self.fixed.values()) or not self.leader:
            return
        reference = self.leader[max(self.leader)]
        for age in [age for age, first in self.leader.items() if first == reference]:
            self.fixed[age] = 1.0
            del self.leader[age]


def curve_bounds(name: str, youngest: float, oldest: float, maximum: float | None) -> tuple[float, float]:
    """Of a logistic's midpoint or scale, rising or falling."""
    width = max(oldest - youngest, 1.0)
    if name.endswith("scale"):
        return (min(0.05, maximum / 2), maximum) if maximum else (0.05, 2 * width)
    return (0.0, maximum) if maximum else (youngest - 1 - width / 2, oldest + width / 2)
