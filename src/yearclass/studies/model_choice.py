"""Which model to choose: separable or state-space, with constant or wandering catchability."""

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from yearclass.components.errors import Lognormal
from yearclass.components.state_space import FishingWalk, Survival
from yearclass.components.terms import Polynomial, RandomWalk, WhiteNoise
from yearclass.models.base import Model
from yearclass.models.catch_at_age import CatchAtAge
from yearclass.models.state_space import StateSpace
from yearclass.report import style
from yearclass.report.study_report import Block, Heading, Plot, Table
from yearclass.simulation.example import example_world
from yearclass.simulation.operating import OperatingModel
from yearclass.simulation.results import SweepResults
from yearclass.simulation.sweep import Scenario, Sweep
from yearclass.studies.study import Rows, Study, table_of, text_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DRIFTING, DRIFT = "spring", 0.03  # the longer survey, and the yearly rise in its log catchability
FISHING_SD, FISHING_CORRELATION, SURVIVAL_SD = 0.2, 0.88, 0.12  # about the medians of SAM's fits to 18 stocks
ERRORS = {"trawl": Lognormal(sd=0.2), "spring": Lognormal(sd=0.3), "autumn": Lognormal(sd=0.35)}
WALK = {DRIFTING: (RandomWalk(sd="estimate"),)}
ESTIMATORS: dict[str, Model] = {
    "separable": CatchAtAge(),
    "separable_walk": CatchAtAge(catchability=dict(WALK)),
    "state_space": StateSpace(),
    "state_space_walk": StateSpace(catchability=dict(WALK)),
}
SCORES = {"median_bias": "mre", "mare": "mare", "coverage": "coverage"}
COLUMNS = ("truth", "catchability", "estimator", *SCORES, "convergence")
TITLES = {"ssb": "spawning biomass", "fbar": "mean F"}


class ModelChoice(Study):
    title = "Choosing between the separable and the state-space model"
    replicates = 100
    estimators = tuple(ESTIMATORS)

    def sweep(self, estimators: Sequence[str], seed: int) -> Sweep:
        scenarios = [
            Scenario({"truth": kind, "catchability": change}, truth(kind, drifting=change == "drifting"))
            for kind, change in product(("separable", "state-space"), ("constant", "drifting"))
        ]
        return Sweep(scenarios, {name: ESTIMATORS[name] for name in estimators}, tuple(TITLES), seed=seed, level=0.95)

    def summary(self, results: SweepResults) -> Rows:
        """In percent, over all fits."""
        rows = []
        for scores in results.scores():
            row = {name: scores[name] for name in ("truth", "catchability", "estimator", "quantity")}
            for name, score in SCORES.items():
                row |= {name: 100 * scores[score], f"{name}_se": 100 * scores[f"{score}_se"]}
            row["convergence"] = 100 * scores["convergence"]
            rows.append(row | {name: scores[name] for name in ("intervals", "replicates")})
        return rows

    def scores(self, results: SweepResults, summary: Rows) -> str:
        return "\n\n".join(text_of(table) for table in _tables(summary))

    def report(self, results: SweepResults, summary: Rows) -> list[Block]:
        return [
            "A simulated cod-like stock of 30 years and 10 ages has two surveys. In the separable truth, selectivity "
            "is constant and survival has no noise; in the state-space truth, F at each age and survival wander. Where "
            f"catchability drifts, that of the longer survey rises by {DRIFT:.0%} a year. Each model is fitted with "
            "its defaults, and again with a random walk in that survey's catchability.",
            Plot(_figure(summary), "Spawning biomass in the last year. Bars are two Monte Carlo errors each way."),
            Heading("Every scenario"),
            *_tables(summary),
        ]


STUDY = ModelChoice


def truth(kind: str, *, drifting: bool) -> OperatingModel:
    """The example's stock with independent errors, "separable" as it is, or as a "state-space" model."""
    example = example_world()
    assert isinstance(example.model, CatchAtAge)
    values = dict(example.model.parameters)
    trend = {f"{DRIFTING}.log_catchability.polynomial": DRIFT * (len(example.stock.years) - 1) / 2} if drifting else {}
    terms = {DRIFTING: Polynomial(1)} if drifting else {}
    separable = example.model.replace(errors=ERRORS, parameters=values | trend, catchability=terms)
    if kind == "separable":
        return OperatingModel(separable, example.stock)
    # The states of the first year come from data, so this truth is observed as one nearly exact draw of the other is.
    exact = separable.replace(errors=dict.fromkeys(ERRORS, Lognormal(sd=0.01)))
    drawn = OperatingModel(exact, example.stock).simulate()
    given = {"recruitment.log_mean": float(np.log(drawn.truth["recruitment"]).mean())}
    for survey in example.stock.surveys:
        level = drawn.truth[f"selectivity:{survey.name}"][0] * drawn.truth[f"catchability:{survey.name}"][:, None]
        for age in survey.ages[:-1].tolist():
            given[f"{survey.name}.log_catchability[{age}]"] = float(
                np.log(level[:, age - example.stock.ages[0]]).mean()
            )
    model = StateSpace().replace(
        fishing=FishingWalk(sd=FISHING_SD, correlation=FISHING_CORRELATION),
        survival=Survival(sd=SURVIVAL_SD),
        recruitment=WhiteNoise(sd=0.45),
        errors=ERRORS,
        catchability=terms,
        parameters=given | trend,
    )
    return OperatingModel(model, drawn.stock)


def _tables(summary: Rows) -> list[Table]:
    return [
        table_of(
            [{name: row[name] for name in COLUMNS} for row in summary if row["quantity"] == quantity],
            f"The last year's {title}, in percent. MARE is the median absolute error.",
            decimals=1,
        )
        for quantity, title in TITLES.items()
    ]


def _figure(summary: Rows) -> "Figure":
    rows = [row for row in summary if row["quantity"] == "ssb"]
    truths = list(dict.fromkeys((row["truth"], row["catchability"]) for row in rows))
    drawn, panels = style.panels(2, 2)
    for axes, (score, title, aim) in zip(
        panels, (("mare", "Median absolute error", 0), ("coverage", "Coverage of 95% intervals", 95)), strict=True
    ):
        axes.axvline(aim, color=style.GREY, linewidth=0.8)
        for position, name in enumerate(ESTIMATORS):
            if own := [row for row in rows if row["estimator"] == name]:
                axes.errorbar(
                    [row[score] for row in own],
                    [truths.index((row["truth"], row["catchability"])) + 0.15 * (position - 1.5) for row in own],
                    xerr=[2 * row[f"{score}_se"] for row in own],
                    label=name.replace("_", " "),
                    markersize=4,
                    **style.line_style(position) | style.point_style(position),
                ).lines[0].set_linestyle("none")
        axes.set_yticks(range(len(truths)), [f"{kind},\n{change}" for kind, change in truths])
        axes.invert_yaxis()
        style.label(axes, "Percent", "Truth", title)
    style.legend_inside(panels[0])
    return drawn
