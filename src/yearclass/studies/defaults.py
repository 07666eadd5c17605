"""How right an assessment is with no settings, when the stock breaks its assumptions."""

from collections.abc import Callable, Sequence

import numpy as np

from yearclass.data import Stock
from yearclass.inference.fit import Fit
from yearclass.inference.uncertainty import normal_quantile
from yearclass.models.choice import choose
from yearclass.models.search import PLAIN, StructureSearch, search_structures
from yearclass.models.state_space import StateSpace
from yearclass.models.structures import OF_ERRORS, Structures
from yearclass.report.study_report import Block, Table
from yearclass.simulation.results import SweepResults
from yearclass.simulation.sweep import Scenario, Sweep
from yearclass.studies.defaults_design import TRUTHS
from yearclass.studies.study import Rows, Study, table_of, text_of

TITLES = {"ssb": "spawning biomass", "fbar": "mean F"}
LEVEL, ALL = 0.95, "all"


def assessed(stock: Stock) -> Fit:
    """The fit of `assess`, without its checks and advice."""
    return choose(stock).fit


def chosen(stock: Stock) -> Fit:
    """The same estimates, with the intervals of the chosen structure alone."""
    return _search(stock).fit


def drifting(stock: Stock) -> Fit:
    return three_fits(_search(stock))[2]


def averaged(stock: Stock) -> dict[str, float]:
    search = _search(stock)
    found: dict[str, float] = {}
    for name in TITLES:
        log_mean, log_se = (part[-1] for part in average_of(three_fits(search), name))
        reach = normal_quantile(LEVEL) * log_se
        found |= {name: np.exp(log_mean), f"{name}_lower": np.exp(log_mean - reach)}
        found[f"{name}_upper"] = np.exp(log_mean + reach)
    return found


def three_fits(search: StructureSearch) -> list[Fit]:
    """The plain fit, the chosen one, and one with correlated errors and a walk everywhere, if that converges."""
    structures = Structures(plain := search.alternatives.get(PLAIN, search.fit))
    walking = structures.model(structures.every(*OF_ERRORS, "drift")).fit(plain.stock, search.fit)
    return [plain, search.fit, walking if walking.converged else search.fit]


def average_of(fits: Sequence[Fit], name: str) -> tuple[np.ndarray, np.ndarray]:
    """By year, the mean and SD of a result's logarithm in an equal mixture of the fits."""
    limits = [fit.interval(name) for fit in fits]
    logs = np.log([one.estimate for one in limits])
    within = np.mean([(one.se / one.estimate) ** 2 for one in limits], axis=0)
    return logs.mean(axis=0), np.sqrt(within + logs.var(axis=0))


def _search(stock: Stock) -> StructureSearch:
    return search_structures(StateSpace().fit(stock))


ESTIMATORS: dict[str, StateSpace | Callable[[Stock], object]] = {
    "plain": StateSpace(),
    "assess": assessed,
    "chosen": chosen,
    "drifting": drifting,
    "averaged": averaged,
}


class Defaults(Study):
    title = "An assessment with no settings, under ten truths"
    replicates = 100
    estimators = ("plain", "assess")
    optional_estimators = ("chosen", "drifting", "averaged")

    def sweep(self, estimators: Sequence[str], seed: int) -> Sweep:
        scenarios = [Scenario({"truth": name}, world) for name, world in TRUTHS.items()]
        return Sweep(scenarios, {name: ESTIMATORS[name] for name in estimators}, tuple(TITLES), seed=seed, level=LEVEL)

    def summary(self, results: SweepResults) -> Rows:
        """A row for each truth, estimator and quantity, and then for all truths together."""
        cells: dict[tuple[str, str, str], list[np.ndarray]] = {}
        for group in results.groups():
            for name in TITLES:
                true = group[f"{name}_true"]
                held = (group[f"{name}_lower"] <= true) & (true <= group[f"{name}_upper"])
                width = np.log(group[f"{name}_upper"] / group[f"{name}_lower"])
                scored = np.array([np.log(group[name] / true), held, width, group["converged"]])
                for truth in (str(group.labels["truth"]), ALL):
                    cells.setdefault((truth, group.estimator, name), []).append(scored)
        order = [*TRUTHS, ALL]
        return [
            {"truth": truth, "estimator": estimator, "quantity": name} | _scores(*np.hstack(parts))
            for (truth, estimator, name), parts in sorted(cells.items(), key=lambda item: order.index(item[0][0]))
        ]

    def scores(self, results: SweepResults, summary: Rows) -> str:
        return text_of(_table(summary, "ssb"))

    def report(self, results: SweepResults, summary: Rows) -> list[Block]:
        return [
            "A simulated stock of 35 years and 9 ages has one or two surveys. Each truth but the first breaks an "
            "assumption of the plain state-space model, and no estimator is told how. The plain model is fitted as it "
            "is, and assess searches over its structures and includes their disagreement in its intervals.",
            *(_table(summary, name) for name in TITLES),
        ]


STUDY = Defaults


def _scores(errors: np.ndarray, held: np.ndarray, widths: np.ndarray, converged: np.ndarray) -> dict[str, float]:
    """From the errors in the logarithm. A fit without an interval counts as a miss."""
    count, squares = len(errors), errors[np.isfinite(errors)] ** 2
    rmse, coverage = float(np.sqrt(squares.mean())), float(held.mean())
    return {
        "median_bias": 100 * float(np.expm1(np.nanmedian(errors))),
        "log_rmse": rmse,
        "log_rmse_se": float(squares.std() / (2 * rmse * np.sqrt(len(squares)))),
        "coverage": 100 * coverage,
        "coverage_se": 100 * float(np.sqrt(coverage * (1 - coverage) / count)),
        "upper_over_lower": float(np.exp(np.nanmedian(widths))),
        "convergence": 100 * float(converged.mean()),
        "replicates": count,
    }


def _table(summary: Rows, quantity: str) -> Table:
    columns = ("truth", "estimator", "median_bias", "log_rmse", "coverage", "upper_over_lower", "convergence")
    return table_of(
        [{name: row[name] for name in columns} for row in summary if row["quantity"] == quantity],
        f"The last year's {TITLES[quantity]}. Bias, the coverage of 95% intervals and convergence are in percent.",
        decimals=2,
    )
