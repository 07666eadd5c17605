"""Turning what estimators return into rows."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from yearclass.exceptions import InputError
from yearclass.inference import status
from yearclass.inference.fit import Fit
from yearclass.inference.records import Batch
from yearclass.simulation.batch import Fitted
from yearclass.simulation.quantities import Axes, NotGivenError, Quantity, element, from_cases, from_mapping, numbers
from yearclass.simulation.storage.blocks import FACTS, quantity_columns

Where = tuple[int, np.ndarray]  # an estimator's row, and positions among the replicates

LONGEST_REASON = 500
CODES = np.array(status.CODES, dtype=object)
REASONS = np.array(["" if code == "converged" else status.MESSAGES[code] for code in status.CODES], dtype=object)


class Recorder:
    """Fills `columns`, each [estimators, replicates]. A scored quantity that a fit lacks is NaN, with a reason."""

    def __init__(self, quantities: Mapping[str, Quantity], level: float | None, estimators: int, count: int) -> None:
        self.quantities, self.level = quantities, level
        names = quantity_columns({label: one.scored for label, one in quantities.items()}, level is not None)
        self.columns = {name: np.zeros((estimators, count), kind) for name, kind in FACTS.items()}
        self.columns |= {name: np.full((estimators, count), np.nan) for name in ("max_gradient", *names)}

    def failure(self, where: Where, code: str, reason: str) -> None:
        self._set(where, status=code, reason=short_text(reason))

    def exception(self, where: Where, error: Exception) -> None:
        if isinstance(error, InputError):
            self.failure(where, "refused", str(error))
        else:
            self.failure(where, "error", f"{type(error).__name__}: {error}")

    def batch(self, where: Where, fitted: Fitted, axes: Axes) -> None:
        self._fits(where, fitted.batch, fitted.fit, axes)

    def single(self, where: Where, result: object, axes: Axes) -> None:
        if isinstance(result, Fit):
            self._fits(where, Batch.of(result.solution), lambda _: result, axes)
        elif isinstance(result, Mapping):
            self.mapping(where, as_one_case(result), axes)
        else:
            raise InputError(f"an estimator must return a Fit or a mapping of quantities, not {type(result).__name__}")

    def mapping(self, where: Where, given: Mapping[str, Any], axes: Axes) -> None:
        count = len(where[1])
        converged = numbers(given.get("converged", np.ones(count)), count, '"converged"') > 0
        reasons = (
            [short_text(reason or "") for reason in np.broadcast_to(given["reason"], count)]
            if "reason" in given
            else ""
        )
        self._set(where, converged=converged, status=np.where(converged, "converged", "not_converged"), reason=reasons)
        for label, quantity in self.quantities.items():
            try:
                self.columns[label][where] = from_mapping(label, quantity, given, count, axes)
            except NotGivenError as error:
                self._lacks(where, label, error)
            for name in (f"{label}_lower", f"{label}_upper"):
                if self.level is not None and name in given:
                    self.columns[name][where] = numbers(given[name], count, repr(name))

    def _fits(self, where: Where, batch: Batch, fit: Callable[[int], Fit], axes: Axes) -> None:
        codes, cases = batch.codes, batch.cases
        self._set(where, status=CODES[codes], converged=codes == 0, reason=REASONS[codes])
        self._set(where, max_gradient=batch.max_gradient, evaluations=batch.evaluations)
        last_year, named = int(axes["years"][-1]) if "years" in axes else None, {}
        for label, quantity in self.quantities.items():
            try:
                self.columns[label][where] = from_cases(quantity, cases, last_year)
            except NotGivenError as error:
                self._lacks(where, label, error)
            else:
                if self.level is not None and isinstance(quantity.of, str):
                    named[label] = quantity.of, element(quantity, cases, last_year)
        started = self.columns["status"][where] != "not_finite"
        for label in self.quantities:  # such a search has no estimates, only starting values
            self.columns[label][where[0], where[1][~started]] = np.nan
        if named and self.level is not None:
            for case in np.flatnonzero(started).tolist():
                self._limits((where[0], where[1][case]), fit(case), named, self.level)

    def _limits(
        self, cell: tuple[int, int], fit: Fit, named: Mapping[str, tuple[str, tuple[int, ...]]], level: float
    ) -> None:
        intervals = {name: fit.interval(name, level) for name in {name for name, _ in named.values()}}
        for label, (name, index) in named.items():
            self.columns[f"{label}_lower"][cell] = np.asarray(intervals[name].lower)[index]
            self.columns[f"{label}_upper"][cell] = np.asarray(intervals[name].upper)[index]

    def _lacks(self, where: Where, label: str, error: Exception) -> None:
        if self.quantities[label].scored:
            reasons = self.columns["reason"][where]
            self.columns["reason"][where] = np.where(reasons == "", short_text(f"{label}: {error}"), reasons)

    def _set(self, where: Where, **values: ArrayLike) -> None:
        for name, value in values.items():
            self.columns[name][where] = value


def as_one_case(given: Mapping[str, Any]) -> dict[str, Any]:
    """Each entry with a first axis of one case."""
    return {name: value[None] for name, value in as_arrays(given).items()}


def as_arrays(given: Mapping[str, Any]) -> dict[str, Any]:
    found = {}
    for name, value in given.items():
        with suppress(ValueError):  # a ragged entry cannot be a quantity
            found[name] = np.asarray(value)
    return found


def short_text(reason: object) -> str:
    return str(reason)[:LONGEST_REASON].encode(errors="backslashreplace").decode()
