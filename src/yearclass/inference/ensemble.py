"""A fit whose intervals allow for the other structures of the model that the data do not rule out."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from yearclass._core.program import Array
from yearclass.components.base import FrozenDict
from yearclass.inference.fit import Fit, Kind
from yearclass.inference.uncertainty import Interval, normal_quantile

WEIGHT = 0.75  # of each alternative's squared distance; with it, 95% intervals hold about 95% of simulated truths

Alternatives: TypeAlias = Mapping[str, Mapping[str, Array]]


class EnsembleFit(Fit[Kind]):
    """The fit that a search over structures chose, with the results of its `alternatives`, by label and table.

    The estimates are the chosen fit's. For a result x by year, with x_k that of alternative k,

        Var(log x) = the chosen fit's own + WEIGHT Σ_k log(x_k / x)².

    Intervals, reference points and forecasts made from it have that variance. Parameters belong to one structure, and
    keep their own.
    """

    alone: Fit[Kind]
    alternatives: Alternatives

    def __init__(self, alone: Fit[Kind], alternatives: Alternatives) -> None:
        """`alone` is the chosen fit, with the intervals of its own structure."""
        self.__dict__.update(vars(alone), alone=alone, alternatives=FrozenDict(alternatives))

    def __reduce__(self) -> tuple[Callable[..., Fit], tuple[object, ...]]:
        return EnsembleFit, (self.alone, self.alternatives)

    def with_notes(self, *notes: str) -> "EnsembleFit[Kind]":
        return EnsembleFit(self.alone.with_notes(*notes), self.alternatives)

    def disagreement(self, name: str) -> Array:
        """√WEIGHT log(x_k / x) for a table x, [alternatives, ...]; 0 where either has no positive value."""
        own = self.solution.tables[name]
        others = np.reshape([tables.get(name, own) for tables in self.alternatives.values()], (-1, *own.shape))
        known = (others > 0) & (own > 0)
        return np.sqrt(WEIGHT) * np.log(np.divide(others, own, out=np.ones(others.shape), where=known))

    def interval(self, name: str, level: float = 0.95, *, simultaneous: bool = False) -> Interval[Array]:
        """As for any fit, with the disagreement between the structures."""
        own = self.alone.interval(name, level, simultaneous=simultaneous)
        if not any(name in tables for tables in self.alternatives.values()):
            return own
        log_se = np.hypot(self.solution.log_standard_errors(name), np.linalg.norm(self.disagreement(name), axis=0))
        with np.errstate(over="ignore"):
            factor = np.exp(normal_quantile(level, own.estimate.size if simultaneous else 1) * log_se)
        return replace(own, lower=own.estimate / factor, upper=own.estimate * factor, se=own.estimate * log_se)


def results_of(fit: Fit) -> dict[str, Array]:
    """The tables by year, which are what an ensemble keeps of an alternative."""
    return {name: fit.solution.tables[name] for name, axes in fit.fitter.axes.items() if "year" in axes}
