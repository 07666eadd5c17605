"""The structures of the state-space model among which an assessment chooses: the plain model, with switches."""

from collections.abc import Collection
from typing import Literal, NamedTuple

from yearclass.components.errors import Correlated, Lognormal
from yearclass.components.state_space import FishingWalk, Survival
from yearclass.components.terms import Polynomial, RandomWalk
from yearclass.inference.fit import Fit, Model
from yearclass.models.old_ages import FEWEST_FOR_FLAT, observed_ages, with_flat_old_ages

Kind = Literal[
    "year_effect", "age_correlation", "variance_groups", "drift", "young_steps", "plus_survival", "flat_q", "flat_f"
]
MEANINGS: dict[Kind, str] = {
    "year_effect": "the errors of {} share a year effect",
    "age_correlation": "the errors of {} are correlated between ages",
    "variance_groups": "the youngest and oldest ages of {} have their own error SDs",
    "drift": "the catchability of {} drifts",
    "young_steps": "F of {} at the youngest age changes at its own pace",
    "plus_survival": "the oldest age's survival has its own SD",
    "flat_q": "the last four ages of {} share a catchability",
    "flat_f": "the last four ages of {} share an F",
}
OF_ERRORS = ("year_effect", "age_correlation", "variance_groups")
FEWEST_FOR_TREND = 3  # years of a survey


class Switch(NamedTuple):
    """One departure from the plain model, for one fleet or survey."""

    kind: Kind
    series: str = ""

    def __str__(self) -> str:
        return MEANINGS[self.kind].format(self.series)


class Structures:
    """The `switches` that a stock's data leave room for, in the order in which a search tries them."""

    def __init__(self, plain: Fit) -> None:
        self.plain, self.ages = plain, observed_ages(plain)
        self.fleets = [fleet.name for fleet in plain.fitter.stock.fleets]
        surveys = [name for name in self.ages if name not in self.fleets]

        def where(kind: Kind, names: Collection[str], fewest_ages: int) -> list[Switch]:
            return [Switch(kind, name) for name in names if len(self.ages.get(name, ())) >= fewest_ages]

        self.switches = (
            *where("year_effect", self.ages, 2),
            *where("age_correlation", self.ages, 3),
            *where("variance_groups", surveys, 3),
            *where("variance_groups", self.fleets, 5),
            *where("drift", surveys, 0),
            *where("young_steps", self.fleets, 4),
            *([Switch("plus_survival")] if len(plain.fitter.ages) >= 4 else []),
            *where("flat_q", surveys, FEWEST_FOR_FLAT["survey"]),
            *where("flat_f", self.fleets, FEWEST_FOR_FLAT["fleet"]),
        )

    def every(self, *kinds: str) -> list[Switch]:
        return [switch for switch in self.switches if switch.kind in kinds]

    def with_trends(self, switches: Collection[Switch]) -> Model:
        """The model with these switches, and a trend in every survey's log catchability in place of any walk.

        A walk will not do for this: under a creep that all surveys share, its SD is often estimated as 0.
        """
        trends = {
            seen.series: Polynomial(1)
            for seen in self.plain.fitter.observations
            if seen.series not in self.fleets
            and seen.field != "composition"
            and seen.used.any(axis=1).sum() >= FEWEST_FOR_TREND
        }
        return self.model(switches).replace(catchability=trends)

    def model(self, switches: Collection[Switch]) -> Model:
        """The plain model with these switches on."""
        errors, drifts, fishing, flat = {}, {}, {}, []
        for name, ages in self.ages.items():
            on = {switch.kind for switch in switches if switch.series == name}
            if on.intersection(OF_ERRORS):
                errors[name] = self._errors(name, on)
            if "drift" in on:
                drifts[name] = RandomWalk(sd="estimate")
            if "young_steps" in on:
                fishing[name] = FishingWalk(age_breaks=[ages[1]])
            if on & {"flat_q", "flat_f"}:
                flat.append(name)
        survival = Survival(age_breaks=[int(self.plain.fitter.ages[-1])] if Switch("plus_survival") in switches else [])
        model = self.plain.model.replace(errors=errors, catchability=drifts, fishing=fishing, survival=survival)
        return with_flat_old_ages(model, self.plain, flat) if flat else model

    def _errors(self, name: str, on: Collection[Kind]) -> Lognormal:
        ages, breaks = self.ages[name], []
        if "variance_groups" in on:
            breaks = [ages[1], ages[2], ages[-2]] if name in self.fleets else [ages[1], ages[-1]]
        if "year_effect" not in on and "age_correlation" not in on:
            return Lognormal(age_breaks=breaks)
        return Correlated(
            age_breaks=breaks,
            year_variance="estimate" if "year_effect" in on else 0.0,
            age_correlation="estimate" if "age_correlation" in on else 0.0,
        )


def in_words(switches: Collection[Switch]) -> str:
    """One clause for each kind of switch, with the series that have it."""
    clauses = []
    for kind in dict.fromkeys(switch.kind for switch in switches):
        *others, last = (switch.series for switch in switches if switch.kind == kind)
        clauses.append(MEANINGS[kind].format(f"{', '.join(others)} and {last}" if others else last))
    return "; ".join(clauses)
