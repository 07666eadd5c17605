"""Estimators of time-varying catchability: Table 4 and Figure 5 of Wilberg & Bence (2006)."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from yearclass.report.study_report import Block, Heading, Items, Plot
from yearclass.simulation.quantities import Quantity
from yearclass.simulation.results import SweepResults
from yearclass.simulation.scores import median, share
from yearclass.simulation.sweep import Scenario, Sweep
from yearclass.studies import catchability_design as design
from yearclass.studies.catchability_figure import relative_performance
from yearclass.studies.study import Rows, Study, published_rows, table_of, text_of

LABELS = ("true_catchability", "mortality", "survey")
SCORES = ("mean_re", "rmse", "failure_rate", "convergence")
MEANINGS = {
    "WN": "white noise",
    "RW": "random walk",
    "DD": "power of abundance",
    "FF": "free F, ignoring effort",
    "RWE": "random walk with estimated SD",
    "AIC": "the paper's estimator with the least AIC",
}
LARGEST_GRADIENT = 5e-4
MARKS = {"WN": "white_noise", "RW": "random_walk", "DD": "power.exponent"}  # parameters that tell the forms apart


class Catchability(Study):
    title = "Estimators of time-varying catchability"
    estimators = design.PAPERS_ESTIMATORS
    optional_estimators = ("RWE", "AIC")

    def sweep(self, estimators: Sequence[str], seed: int) -> Sweep:
        fitted = {
            survey: {
                name: design.ChoiceByAIC(survey) if name == "AIC" else design.estimator(name, survey)
                for name in estimators
                if survey or name != "FF"
            }
            for survey in (True, False)
        }
        scenarios = [
            Scenario(dict(zip(LABELS, labels, strict=True)), design.operating_model(*labels), own)
            for labels in product(design.TRUE_CATCHABILITIES, design.MEAN_EFFORT, design.SURVEY_SD)
            if (own := fitted[labels[2] != "none"])
        ]
        quantities = {"biomass": Quantity("biomass")}
        if "RWE" in estimators:
            quantities["walk_log_sd"] = Quantity("fishery.log_catchability.random_walk.log_sd", scored=False)
        if "AIC" in estimators:
            quantities["form"] = Quantity(form, scored=False)
        return Sweep(scenarios, None, quantities, seed=seed)

    def summary(self, results: SweepResults) -> Rows:
        """Scores of the last year's biomass in percent, with convergence by the paper's rule.

        The medians cover all fits. One without an estimate counts in them as infinite, so that failing earns nothing.
        """
        paper, rows = published(), []
        recorded = [name for name in ("walk_log_sd", "form") if name in results.columns]
        groups = results.groups(["status", "max_gradient", "biomass", "biomass_true", *recorded])
        for scores, group in zip(results.scores(), groups, strict=True):
            row = {name: scores[name] for name in (*LABELS, "estimator")}
            mre, mare = paper.get(tuple(row.values()), (None, None))
            scores["convergence"], scores["convergence_se"] = share(group["max_gradient"] < LARGEST_GRADIENT)
            errors = np.where(np.isnan(group["biomass"]), np.inf, group["biomass"] / group["biomass_true"] - 1)
            (scores["mre"], scores["mre_se"]), (scores["mare"], scores["mare_se"]) = median(errors), median(abs(errors))
            row |= {name: 100 * scores[name] for name in ("mre", "mare")} | {"paper_mre": mre, "paper_mare": mare}
            others = ("mre_se", "mare_se", *(f"{name}{part}" for name in SCORES for part in ("", "_se")))
            row |= {name: 100 * scores[name] for name in others}
            row["unbounded_biomass"] = 100 * share(group["status"] == "unbounded_biomass")[0]
            row["replicates"] = scores["replicates"]
            if group.estimator == "RWE":
                row["median_walk_sd"] = median(np.exp(group["walk_log_sd"][np.isfinite(group["walk_log_sd"])]))[0]
            if group.estimator == "AIC":
                for number, name in enumerate(design.PAPERS_ESTIMATORS):
                    row[f"chose_{name}"] = 100 * share(group["form"] == number)[0]
            rows.append(row)
        return rows

    def scores(self, results: SweepResults, summary: Rows) -> str:
        return text_of(table_of(overview(summary), "Errors in the last year's biomass, in percent.", decimals=1))

    def report(self, results: SweepResults, summary: Rows) -> list[Block]:
        least = min(row["replicates"] for row in summary)
        fitted = dict.fromkeys(row["estimator"] for row in summary)
        blocks: list[Block] = [
            "After Wilberg & Bence (2006), with effort and selectivity reconstructed. Each scenario shown has at least "
            f"{least:,} replicates; the paper had 1,000. Scores are of total biomass in year 15, in percent: the "
            "median relative error (MRE) and median absolute relative error (MARE). As in the paper, a fit converged "
            "if its largest gradient is under 0.0005. That includes fits with unbounded biomass, which a single "
            "assessment would flag.",
            Items(
                [
                    "True catchability: " + "; ".join(map(", ".join, design.TRUE_CATCHABILITIES.items())) + ".",
                    "Estimators: " + "; ".join(f"{name}, {MEANINGS[name]}" for name in fitted) + ".",
                ]
            ),
            table_of(overview(summary), "Each estimator, and its distance from the paper's Table 4.", decimals=1),
        ]
        if (figure := relative_performance(summary)) is not None:
            caption = (
                "After the paper's Figure 5. Symbols give the true catchability. Above zero, the random walk (RW) did "
                "better. The first letter is the fishing mortality (low, medium, high) and the second the survey "
                "(good, poor, none)."
            )
            blocks += [Heading("Against the random walk"), Plot(figure, caption)]
        shown = (*LABELS, "estimator", "mre", "mre_se", "paper_mre", "mare", "mare_se", "paper_mare", "convergence")
        rows = [{name: row[name] for name in shown} for row in summary]
        caption = "Scores with their Monte Carlo standard errors, beside the paper's."
        return [*blocks, Heading("Every scenario"), table_of(rows, caption, folded=True, decimals=1)]


STUDY = Catchability


def form(cases: Mapping[str, Any]) -> np.ndarray:
    """The position of a fit's form of catchability among the paper's estimators."""
    name = next((name for name, mark in MARKS.items() if f"fishery.log_catchability.{mark}" in cases), "FF")
    return np.full(len(cases["biomass"]), design.PAPERS_ESTIMATORS.index(name))


def published() -> dict[tuple[str, ...], tuple[float, float]]:
    """The paper's MRE and MARE by true catchability, mortality, survey and estimator. It has none for DD."""
    return {
        (*(row[label] for label in LABELS), name): (float(row[f"mre_{name}"]), float(row[f"mare_{name}"]))
        for row in published_rows("catchability")
        for name in ("WN", "RW", "FF")
        if row[f"mre_{name}"]
    }


def overview(summary: Rows) -> Rows:
    rows = []
    for name in dict.fromkeys(row["estimator"] for row in summary):
        own = [row for row in summary if row["estimator"] == name]
        rows.append(
            {
                "estimator": name,
                "scenarios": len(own),
                "converged, %": float(np.mean([row["convergence"] for row in own])),
                "unbounded biomass, %": float(np.mean([row["unbounded_biomass"] for row in own])),
                "median MARE": float(np.median([row["mare"] for row in own])),
            }
        )
        if both := [row for row in own if row["paper_mare"] is not None]:
            near = sum(abs(row["mare"] / row["paper_mare"] - 1) <= 0.25 for row in both)
            gap = float(np.median([abs(row["mre"] - row["paper_mre"]) for row in both]))
            rows[-1] |= {"MAREs within 25% of the paper's": near, "median distance in MRE": gap}
    return rows
