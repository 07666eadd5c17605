"""What the results of this package share."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from yearclass._core.program import Array
from yearclass.components.base import FrozenDict
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit
from yearclass.inference.summary import aligned, number
from yearclass.inference.uncertainty import Interval, normal_quantile


def frozen(values: np.ndarray) -> Array:
    values = np.array(values)
    values.flags.writeable = False
    return values


def plain(values: Any) -> Any:
    """A number or an array as JSON's types, with None for what is not finite."""
    return None if values is None else np.ma.masked_invalid(values).tolist()


def convergence_notes(fit: Fit) -> list[str]:
    if fit.converged:
        return []
    return [f"The fit did not converge ({fit.status.code}), so these numbers are no basis for advice."]


def require_fit(fit: object, purpose: str) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"{purpose} needs a Fit, not a {type(fit).__name__}; model.fit(stock) makes one")


@dataclass(frozen=True, eq=False)
class Drawn:
    """Quantities at the estimates, without noise, and `draws` of each: the same shape, after a first axis of draws."""

    _estimates: Mapping[str, Array]
    draws: Mapping[str, Array]
    _includes_variances: bool
    status: str
    notes: tuple[str, ...]

    def __str__(self) -> str:
        return self.summary()

    @property
    def fbar(self) -> Array:
        return self._estimates["fbar"]

    @property
    def harvest_rate(self) -> Array | None:
        return self._estimates.get("harvest_rate")

    @property
    def ssb(self) -> Array | None:
        return self._estimates.get("ssb")

    def summary(self) -> str:
        raise NotImplementedError

    def interval(self, name: str, level: float = 0.95) -> Interval:
        """The limits are percentiles of the draws, and `se` is their SD."""
        normal_quantile(level)
        if name not in self.draws:
            raise unknown_name("quantity", name, self.draws)
        draws = self.draws[name]
        if len(draws) < 2:
            raise InputError(f"an interval needs draws, and there are {len(draws)}")
        lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return Interval(self._estimates[name], lower, upper, draws.std(axis=0, ddof=1), level, self._includes_variances)

    def _columns(self, titles: Mapping[str, str]) -> list[list[str]]:
        """Text columns for those quantities that exist, each followed by its interval if it has one."""
        columns = []
        for name in (name for name in titles if name in self.draws):
            columns.append([titles[name], *map(number, self._estimates[name])])
            if len(self.draws[name]) > 1:
                one = self.interval(name)
                limits = [
                    f"{number(lower)} - {number(upper)}" for lower, upper in zip(one.lower, one.upper, strict=True)
                ]
                columns += [] if np.allclose(one.lower, one.upper, atol=0) else [["95% interval", *limits]]
        return columns

    def _text(self, title: str, columns: Sequence[Sequence[str]]) -> str:
        table = aligned(list(zip(*columns, strict=True)))
        return "\n".join([f"{title} ({self.status})", "", *table, "", *self.notes]).rstrip()

    def _plain(self, names: Iterable[str]) -> dict[str, Any]:
        found = {name: plain(self._estimates.get(name)) for name in names}
        limits = {name: self.interval(name) for name in found if len(self.draws.get(name, ())) > 1}
        intervals = {name: plain(np.stack([one.lower, one.upper], axis=-1)) for name, one in limits.items()}
        return {"status": self.status, **found, "intervals": intervals, "notes": list(self.notes)}


def split_draws(results: Mapping[str, Array], kept: np.ndarray) -> tuple[Mapping[str, Array], Mapping[str, Array]]:
    """Case 0, and the cases `kept`."""
    estimates = FrozenDict({name: frozen(values[0]) for name, values in results.items()})
    return estimates, FrozenDict({name: frozen(values[kept]) for name, values in results.items()})


def shortfall_notes(short: Array, kept: np.ndarray, labels: Sequence[object]) -> list[str]:
    """From `short` [cases, labels], which is 1 where less was caught than was asked for."""
    found = []
    if short[0].any():
        places = [str(labels[position]) for position in np.flatnonzero(short[0]).tolist()]
        listed = ", ".join(places[:8]) + (f" and {len(places) - 8} more" if len(places) > 8 else "")
        found.append(f"The stock cannot give the catch asked for ({listed}); the results show what it can give.")
    if count := int(short[kept].any(axis=1).sum()):
        found.append(f"In {count} of {len(kept)} draws the stock cannot give all the catch asked for.")
    return found


def status_of(fit: Fit, short: Array) -> str:
    if not fit.converged:
        return "fit_not_converged"
    return "catch_exceeds_stock" if short[0].any() else "defined"
