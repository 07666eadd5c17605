"""What makes fisheries data informative? Tables 6-11 and Figures 6 and 7 of Magnusson & Hilborn (2007)."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from yearclass.advice.reference_points import reference_points
from yearclass.exceptions import InputError
from yearclass.inference.cases import Cases
from yearclass.report.study_report import Block
from yearclass.simulation.quantities import Quantity
from yearclass.simulation.results import SweepResults
from yearclass.simulation.sweep import Scenario, Sweep
from yearclass.studies import informative_data_design as design
from yearclass.studies.informative_data_estimators import ESTIMATORS, estimator
from yearclass.studies.informative_data_report import QUANTITIES, averages, blocks
from yearclass.studies.study import Rows, Study, published_rows, table_of, text_of

_latest = threading.local()


class InformativeData(Study):
    title = "What makes fisheries data informative?"
    replicates = 100
    estimators = ESTIMATORS
    options: ClassVar = {"starts": "keep the best of this many starts for each fit (default: 1)"}

    def sweep(self, estimators: Sequence[str], seed: int) -> Sweep:
        starts = "1" if self.given["starts"] is None else str(self.given["starts"])
        if not (starts.isdecimal() and len(starts) < 5 and int(starts) > 0):
            raise InputError(f"--starts must be a whole number from 1 to 9999, not {starts!r}")
        quantities = {name: Quantity(ReferencePoint(name)) for name in QUANTITIES}
        quantities |= {one.__name__: Quantity(one) for one in (steepness, natural_mortality, oldest_selectivity)}
        return Sweep(
            [Scenario({"scenario": history}, design.operating_model(history)) for history in design.HISTORIES],
            {name: estimator(name, int(starts)) for name in estimators},
            quantities,
            seed=seed,
        )

    def summary(self, results: SweepResults) -> Rows:
        """Over all fits, converged or not. As in the paper, a bias is a fraction and a failure rate is in percent."""
        paper, rows = published(), []
        for scores in results.scores():
            if (quantity := scores["quantity"]) in QUANTITIES:
                theirs = paper[scores["scenario"], scores["estimator"]]
                rows.append(
                    {
                        **{name: scores[name] for name in ("scenario", "estimator", "quantity")},
                        "failure_rate": _percent(scores["failure_rate"]),
                        "failure_rate_se": 100 * scores["failure_rate_se"],
                        "paper_failure_rate": theirs[f"failure_rate_{quantity}"],
                        "median_bias": scores["mre"],
                        "median_bias_se": scores["mre_se"],
                        "paper_median_bias": theirs.get(f"median_bias_{quantity}"),
                        "convergence": _percent(scores["convergence"]),
                        "replicates": scores["replicates"],
                    }
                )
        return rows

    def scores(self, results: SweepResults, summary: Rows) -> str:
        return text_of(table_of(averages(summary, "estimator"), "Mean failure rates, in percent.", decimals=1))

    def report(self, results: SweepResults, summary: Rows) -> list[Block]:
        return blocks(results, summary)


STUDY = InformativeData


@dataclass(frozen=True)
class ReferencePoint:
    """One of them as a quantity. A sweep asks for each in turn, so a thread keeps the points of its latest cases."""

    name: str

    def __call__(self, cases: Cases) -> np.ndarray:
        if getattr(_latest, "cases", None) is not cases:
            _latest.points, _latest.cases = reference_points(cases), cases
        return _latest.points[self.name]


def steepness(cases: Cases) -> np.ndarray:
    return cases["steepness"].ravel()


def natural_mortality(cases: Cases) -> np.ndarray:
    return cases["natural_mortality"][:, -1, -1]


def oldest_selectivity(cases: Cases) -> np.ndarray:
    return cases[f"selectivity:{design.FLEET}"][:, -1, -1]


def published() -> dict[tuple[str, str], dict[str, float]]:
    """The paper's scores by history and estimator, under names such as failure_rate_msy."""
    return {
        (row.pop("scenario"), row.pop("estimator")): {name: float(text) for name, text in row.items() if text}
        for row in published_rows("informative_data")
    }


def _percent(share: float) -> float:
    """Rounded, so that 7 in 100 is 7 and not 7.000000000000001."""
    return round(100 * share, 9)
