"""The rows of a sweep, and their scores."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from yearclass._printing import Printed, Rows, as_text, percent
from yearclass._words import counted, some
from yearclass.exceptions import unknown_name
from yearclass.inference.status import CAUSES
from yearclass.simulation.scores import score
from yearclass.simulation.storage.blocks import Label
from yearclass.simulation.storage.manifest import SWEEP, WORDS, place_of
from yearclass.simulation.storage.rows import StoredRows, gather

SHOWN_ROWS = 60
HEADINGS = {
    "mre": "median error",
    "mare": "median size",
    "rmse": "RMSE",
    "coverage": "coverage",
    "convergence": "converged",
}
OWN_CAUSES = {
    "converged": "converged",
    "refused": "refused",
    "error": "raised an error",
    "not_converged": "did not converge",
}


@dataclass(frozen=True, eq=False)
class Group:
    """The fits of one estimator in one scenario. `group["ssb"]` is a column, in the order of `group["replicate"]`."""

    labels: Mapping[str, Label]
    estimator: str
    columns: Mapping[str, np.ndarray]

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise unknown_name("column", name, self.columns)
        return self.columns[name]

    def __repr__(self) -> str:
        fits = counted(len(self.columns["replicate"]), "fit")
        return f"Group({self.estimator!r} in {place_of(self.labels)}: {fits}, with {some(self.columns)})"


class SweepResults(StoredRows, Printed):
    """Every finished fit of a sweep. Those in a folder are read a scenario at a time, when they are asked for.

    Examples
    --------
    >>> truth = yc.OperatingModel.from_fit(yc.StateSpace().fit(yc.example()))
    >>> results = yc.Sweep(truth, {"vpa": yc.VPA()}).run(3)
    >>> [row["quantity"] for row in results.scores()]
    ['ssb', 'fbar']
    """

    words = WORDS[SWEEP]

    def __repr__(self) -> str:
        return f"SweepResults({counted(len(self), 'fit')} in {counted(len(self._manifest.scenarios), 'scenario')})"

    def __str__(self) -> str:
        return as_text(self._blocks())

    def groups(self, columns: Sequence[str] | None = None) -> Iterator[Group]:
        """Each scenario and estimator that has fits, with the named columns; by default `converged` and quantities."""
        names = ["converged", *self._manifest.measures] if columns is None else list(columns)
        for name in names:
            if name not in self.columns:
                raise unknown_name("column", name, self.columns)
        for key, scenario in self._manifest.scenarios.items():
            for estimator, found in gather(self._store, key, names).items():
                if len(found["replicate"]):
                    yield Group(dict(scenario.labels), estimator, found)

    def scores(self, *, converged_only: bool = False) -> list[dict[str, Any]]:
        """A row for each scenario, estimator and scored quantity. Each score is a fraction, beside its `_se`."""
        design, rows = self._manifest.design, []
        for label in (label for label, record in design.quantities.items() if record.scored):
            sides = [] if design.level is None else [f"{label}_lower", f"{label}_upper"]
            for order, group in enumerate(self.groups(["converged", label, f"{label}_true", *sides])):
                limits = (group[sides[0]], group[sides[1]]) if sides else None
                found = score(group[label], group[f"{label}_true"], group["converged"], limits, converged_only)
                rows.append((order, {**group.labels, "estimator": group.estimator, "quantity": label, **found}))
        return [row for _, row in sorted(rows, key=lambda pair: pair[0])]

    def _blocks(self) -> Iterator[str | Rows]:
        scores = self.scores()
        yield f"{len(self):,} fits"
        if scores:
            yield "Relative errors and shares in percent, ± their Monte Carlo standard errors."
            labels = [*self._manifest.labels, "estimator", "quantity"]
            shown = [name for name in HEADINGS if name in scores[0]]
            table = Rows([[*labels, *(HEADINGS[name] for name in shown)]])
            for row in scores[:SHOWN_ROWS]:
                table.append([*(str(row[name]) for name in labels), *(percent(row[n], row[f"{n}_se"]) for n in shown)])
            yield table
        if len(scores) > SHOWN_ROWS:
            yield f"... and {len(scores) - SHOWN_ROWS:,} more rows of scores."


def in_words(problems: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Rows of `problems()` with words in place of each status's code."""
    return [{**row, "status": (CAUSES | OWN_CAUSES).get(row["status"], row["status"])} for row in problems]
