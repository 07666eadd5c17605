"""Catch-curve estimators of Z under noise, after the report SAM9701, and the cost of inferring the recruitment age."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from yearclass.data_limited.catch_curves.batch import catch_curve_batch
from yearclass.report.study_report import Block
from yearclass.simulation.job import Vectorised
from yearclass.simulation.quantities import Quantity
from yearclass.simulation.results import SweepResults
from yearclass.simulation.scores import mean
from yearclass.simulation.sweep import Scenario, Sweep
from yearclass.studies import catch_curves_design as design
from yearclass.studies.catch_curves_report import MAIN, blocks, rmse_table
from yearclass.studies.study import Rows, Study, published_rows, text_of

LABELS = ("noise", "z", "sampling_cv")
OTHERS = ("CRB", "Heincke", "R5'", "WR", "Poisson")
ENDINGS = ("", "_peak", "_peak_plus_one")  # the recruitment age is known, or comes from that rule


class CatchCurves(Study):
    title = "Catch-curve estimators of total mortality"
    estimators = tuple(name + ending for ending in ENDINGS for name in MAIN)
    optional_estimators = tuple(name + ending for ending in ENDINGS for name in OTHERS)

    def sweep(self, estimators: Sequence[str], seed: int) -> Sweep:
        return Sweep(
            [Scenario(dict(zip(LABELS, labels, strict=True)), world(*labels)) for labels in design.SCENARIOS],
            {name: Vectorised(Curve(name)) for name in estimators},
            {"mortality": Quantity("mortality"), "from_age": Quantity("from_age", scored=False)},
            seed=seed,
        )

    def summary(self, results: SweepResults) -> Rows:
        """RMSE and bias in percent of Z, over the samples that gave an estimate. The others are counted."""
        paper, rows = published(), []
        for scores, group in zip(results.scores(), results.groups(["mortality", "from_age"]), strict=True):
            row = {name: scores[name] for name in (*LABELS, "estimator")}
            noise, z, sampling_cv, name = key = tuple(row.values())
            row |= {"rmse": 100 * scores["rmse"], "rmse_se": 100 * scores["rmse_se"], "paper_rmse": paper.get(key)}
            row |= {"bias": 100 * scores["mean_re"], "bias_se": 100 * scores["mean_re_se"]}
            row |= {"no_estimate": scores["replicates"] - scores["estimates"], "replicates": scores["replicates"]}
            row["sample_size"] = size = world(noise, z, sampling_cv).size
            row["mean_from_age"] = mean(group["from_age"][group["from_age"] >= 0])[0]
            if (noise, name) == ("none", "CR"):
                formula, (bias, variance) = (
                    design.chapman_robson_formula(z, size),
                    design.chapman_robson_moments(z, size),
                )
                estimates = group["mortality"][np.isfinite(group["mortality"])]
                row["variance"] = float(estimates.var(ddof=1)) if len(estimates) > 1 else None
                row |= {"formula_variance": formula, "exact_variance": variance}
                row |= {"formula_bias": 100 * formula / z, "exact_bias": 100 * bias / z}
            rows.append(row)
        return rows

    def scores(self, results: SweepResults, summary: Rows) -> str:
        usual = [row for row in summary if row["sampling_cv"] == design.USUAL_SAMPLING_CV]
        names = list(dict.fromkeys(row["estimator"] for row in usual))
        shown = [name for name in names if "_" not in name] or names
        return text_of(
            rmse_table(usual, list(design.COMBINED), shown, "RMSE in percent of Z, with all noise together.")
        )

    def report(self, results: SweepResults, summary: Rows) -> list[Block]:
        return blocks(summary)


STUDY = CatchCurves


def world(noise: str, z: float, sampling_cv: float) -> design.AgeSample:
    return design.AgeSample(design.NOISES[noise], z, sampling_cv)


@dataclass(frozen=True)
class Curve:
    """An estimator such as "CR" or "CR_peak", for a list of samples."""

    name: str

    def __call__(self, samples: list[np.ndarray]) -> dict[str, Any]:
        estimator, _, rule = self.name.partition("_")
        batch = catch_curve_batch(samples, from_age=rule or design.RECRUITMENT_AGE, estimators=[estimator])
        status = batch.status[:, 0]
        return {
            "mortality": batch.z[:, 0],
            "from_age": batch.from_age,
            "converged": status == 0,
            "reason": [batch.STATUSES[code] if code else "" for code in status.tolist()],
        }


def published() -> dict[tuple[Any, ...], float]:
    """The report's RMSE by noise, Z, sampling CV and estimator."""
    rows, cv = published_rows("catch_curves"), design.USUAL_SAMPLING_CV
    return {(row["noise"], float(row["z"]), cv, name): float(row[name]) for row in rows for name in MAIN}
