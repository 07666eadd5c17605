"""What it costs to ignore, or to allow for, year effects in a survey. The question is Myers & Cadigan's (1995)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import exp, log
from typing import Any, ClassVar

import numpy as np

from yearclass.components.errors import Correlated, Lognormal
from yearclass.data import Stock
from yearclass.diagnostics.comparison.ranking import likelihood_ratio
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.io import read
from yearclass.io.any_model import read_model
from yearclass.models.vpa import VPA
from yearclass.report.study_report import Block
from yearclass.simulation.example import example
from yearclass.simulation.operating import OperatingModel
from yearclass.simulation.quantities import Quantity
from yearclass.simulation.results import SweepResults
from yearclass.simulation.scores import share
from yearclass.simulation.sweep import Scenario, Sweep
from yearclass.studies.correlated_errors_report import COLUMNS, blocks
from yearclass.studies.study import Rows, Study, table_of, text_of

CORRELATIONS = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9)
ERRORS = {"independent": Lognormal(sd="estimate"), "correlated": Correlated(sd="estimate")}
LEVEL, SIGNIFICANCE = 0.95, 0.05
SCORES = {"bias": "mean_re", "median_bias": "mre", "rmse": "rmse", "mare": "mare", "coverage": "coverage"}
TESTS = {"rejected": "p_value", "rejected_chi_square": "p_value_chi_square"}


class CorrelatedErrors(Study):
    title = "VPA with correlated survey errors"
    estimators = tuple(ERRORS)
    options: ClassVar = {
        "stock": "the stock whose fit is the truth (default: the simulated example, with its spring survey)",
        "model": "a VPA model file for every setting but the errors (default: the VPA's defaults)",
    }

    @cached_property
    def fit(self) -> Fit[VPA]:
        """The VPA with correlated errors whose estimates are taken as true."""
        model = VPA() if self.given["model"] is None else read_model(self.given["model"])
        if not isinstance(model, VPA):
            raise InputError(f'--model {self.given["model"]}: this study needs model = "vpa"')
        if self.given["stock"] is None:
            stock = example()
            stock = stock.replace(surveys=stock.surveys[:1])
        else:
            stock = read(self.given["stock"])
        fit = model.replace(errors=ERRORS["correlated"]).fit(stock)
        if not fit.converged:
            raise InputError(f"the VPA of this stock did not converge, so it cannot be the truth. {fit.status.message}")
        if not variances(fit):
            raise InputError("this study needs a survey with numbers at two ages or more, and the stock has none")
        return fit

    def sweep(self, estimators: Sequence[str], seed: int) -> Sweep:
        independent = self.fit.model.replace(errors=ERRORS["independent"])
        refits = {"independent": Refit(independent), "correlated": Refit(self.fit.model, independent)}
        return Sweep(
            [Scenario({"rho": rho}, operating_model(self.fit, rho)) for rho in CORRELATIONS],
            {name: refits[name] for name in estimators},
            {"survivors": "abundance"} | {name: Quantity(name, scored=False) for name in TESTS.values()},
            seed=seed,
            level=LEVEL,
        )

    def summary(self, results: SweepResults) -> Rows:
        """In percent, over all fits. The test of φ = 0 is in the rows of the correlated model."""
        rows = []
        for scores, group in zip(results.scores(), results.groups(list(TESTS.values())), strict=True):
            row = {"rho": scores["rho"], "estimator": group.estimator}
            for name, score in SCORES.items():
                row |= {name: 100 * scores[score], f"{name}_se": 100 * scores[f"{score}_se"]}
            if group.estimator == "correlated":
                for name, column in TESTS.items():
                    p_values = group[column][np.isfinite(group[column])]
                    row[name], row[f"{name}_se"] = (100 * part for part in share(p_values < SIGNIFICANCE))
                row["tests"] = len(p_values)
            row["convergence"] = 100 * scores["convergence"]
            rows.append(row | {name: scores[name] for name in ("intervals", "replicates")})
        return rows

    def scores(self, results: SweepResults, summary: Rows) -> str:
        rows = [{name: row[name] for name in COLUMNS} for row in summary]
        return text_of(table_of(rows, "Errors in the survivors, in percent.", decimals=1))

    def report(self, results: SweepResults, summary: Rows) -> list[Block]:
        return blocks(self.fit, variances(self.fit), summary)


STUDY = CorrelatedErrors


def variances(fit: Fit) -> dict[str, tuple[float, float]]:
    """σ² and φ of each survey that has a year effect."""
    names = [survey.name for survey in fit.stock.surveys if f"{survey.name}.year_variance" in fit.estimates]
    return {name: (exp(2 * fit.estimates[f"{name}.log_sd"]), fit.estimates[f"{name}.year_variance"]) for name in names}


def operating_model(fit: Fit, rho: float) -> OperatingModel:
    """The world of `fit`, in which the share `rho` of each survey's variance is a year effect."""
    world = OperatingModel.from_fit(fit)
    values = dict(world.model.parameters)
    for name, parts in variances(fit).items():
        values |= {f"{name}.log_sd": log((1 - rho) * sum(parts)) / 2, f"{name}.year_variance": rho * sum(parts)}
    return OperatingModel.derived(world.model.replace(parameters=values), fit, "rho", rho)


@dataclass(frozen=True)
class Refit:
    """The last year's numbers, all ages together, with their interval and any test against a `smaller` model."""

    model: VPA
    smaller: VPA | None = None

    def __call__(self, stock: Stock) -> dict[str, Any]:
        fit = self.model.fit(stock)
        found: dict[str, Any] = {"converged": fit.converged, "reason": "" if fit.converged else fit.status.message}
        interval = fit.interval("abundance", LEVEL)
        for name, values in {"": interval.estimate, "_lower": interval.lower, "_upper": interval.upper}.items():
            found[f"survivors{name}"] = np.asarray(values)[-1]
        if self.smaller is not None:
            test = likelihood_ratio(self.smaller.fit(stock), fit)
            found |= {name: getattr(test, name) for name in TESTS.values()}
            if fit.converged and not test.converged:
                found["reason"] = " ".join(["There is no test.", *test.notes])
        return found
