"""What goes to a peer and what comes back.

The model has one fishery and one start-of-year survey, both in numbers, and its last age is a plus group:

    F[y, a] = exp(log q + level[y]) effort[y] selectivity[a]        level is 0 in the first year
    catch = N F / Z (1 - exp(-Z)),  Z = F + M                       survey = survey q × survey selectivity × N

Both selectivities are 1 at the last age. The objective is the sum of the full normal negative log densities of log
total catch, log survey total and the steps of `level`, and of -n Σ p log p̂ for both age compositions.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class PeerMissingError(RuntimeError):
    """A peer is not installed. The message says how to get it."""


@dataclass(frozen=True)
class Dataset:
    """Series have a value a year. Compositions are proportions, years by ages.

    For TMB, a total of 0 marks a year without data. `start` is ordered as `blocks`.
    """

    effort: Array
    natural_mortality: float
    catch_total: Array
    catch_composition: Array
    catch_sd: float
    catch_sample_size: float
    survey_total: Array
    survey_composition: Array
    survey_sd: float
    survey_sample_size: float
    walk_sd: float
    start: Array

    def __post_init__(self) -> None:
        years, ages = np.shape(self.catch_composition)
        shapes: dict[str, tuple[int, ...]] = {
            **dict.fromkeys(("natural_mortality", "catch_sd", "survey_sd", "walk_sd"), ()),
            **dict.fromkeys(("catch_sample_size", "survey_sample_size"), ()),
            **dict.fromkeys(("effort", "catch_total", "survey_total"), (years,)),
            "survey_composition": (years, ages),
            "start": (max(block.stop for block in self.blocks.values()),),
        }
        for name, shape in shapes.items():
            if (found := np.shape(getattr(self, name))) != shape:
                raise ValueError(f"{name} has shape {found}, but {years} years and {ages} ages need {shape}")

    @property
    def blocks(self) -> dict[str, slice]:
        """Where each group of parameters lies. 15 years and 8 ages give 52 parameters."""
        years, ages = np.shape(self.catch_composition)
        sizes = {
            "log_recruitment": years,
            "log_first_numbers": ages - 1,  # from the second age
            "log_catchability": 1,
            "walk_levels": years - 1,  # from the second year
            "log_selectivity": ages - 1,
            "log_survey_catchability": 1,
            "log_survey_selectivity": ages - 1,
        }
        ends = np.cumsum(list(sizes.values())).tolist()
        return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}


@dataclass(frozen=True)
class PeerFit:
    """One fit. Times are CPU seconds after a warm-up, without compiling; R's clock ticks in milliseconds."""

    seconds: float
    objective: float
    estimates: Array
    max_gradient: float
    evaluations: int  # of the objective
    gradient_evaluations: int
    converged: bool  # as the peer's optimiser reports it
    value_and_gradient_seconds: float
    gradient_seconds: float | None = None  # TMB only


@dataclass(frozen=True)
class LaplaceFit:
    """The walk's SD by the Laplace approximation. Objectives are marginal negative log-likelihoods."""

    seconds: float
    walk_sd: float
    objective: float
    start_objective: float
    converged: bool
