"""How a search ended."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from yearclass._core.program import Array
from yearclass._printing import Json, Printed, data_frame, plain_fields
from yearclass._words import some

if TYPE_CHECKING:
    from pandas import DataFrame

REPORTED = 6  # what a Solver tells of each search
OUTCOME, OBJECTIVE, MAX_GRADIENT, EVALUATIONS, ITERATIONS, RIDGE = range(REPORTED)

LEAST_FISHING = 1e-3

# In the order of the Solver's outcomes.
MESSAGES = {
    "converged": "The largest gradient is under 1e-4.",
    "evaluation_limit": "The search ran out of evaluations. Try more starts, or fewer or better bounded parameters.",
    "no_progress": "The search could go no lower, yet the gradient is not small. Try more starts, or a simpler model.",
    "not_finite": (
        "The objective is not finite at the start: an observation is predicted to be 0 or, with estimated variances, "
        "the other parameters have no optimum. Check fixed values, or give the SDs."
    ),
    "unbounded_biomass": (
        "The best fit has almost no fishing, so biomass has no upper limit: the data do not give the stock's scale. "
        "Add an index, or a prior on catchability or on the scale."
    ),
    "landings_exceed_stock": (
        "The fitted stock is too small to give all the landings. Check their units, and any fixed or bounded scale."
    ),
}
CODES = tuple(MESSAGES)

# Each code as words that follow "did not converge: ".
CAUSES = {
    "converged": "it converged",
    "evaluation_limit": "the search ran out of evaluations",
    "no_progress": "the search stalled",
    "not_finite": "the objective is not finite",
    "unbounded_biomass": "biomass has no upper limit",
    "landings_exceed_stock": "the landings exceed the stock",
}


class SearchResult(NamedTuple):
    """`minimum` is of the function searched, and `ridge` what a Laplace approximation added to each curvature."""

    code: str
    minimum: float
    max_gradient: float
    evaluations: int
    iterations: int
    ridge: float = 0.0

    @classmethod
    def from_report(cls, code: str, reports: Array) -> "SearchResult":
        _, minimum, max_gradient, evaluations, iterations, ridge = reports[:REPORTED].tolist()
        return cls(code, minimum, max_gradient, int(evaluations), int(iterations), ridge)


@dataclass(frozen=True, repr=False)
class Status(Printed):
    """How the search of a fit ended.

    `code` is "converged" or names the trouble, and `message` says it in words. `max_gradient` leaves out parameters
    that press on a bound.

    Examples
    --------
    >>> yc.StateSpace().fit(yc.example()).status.code
    'converged'
    """

    code: str
    max_gradient: float
    evaluations: int
    iterations: int
    at_bounds: tuple[str, ...]

    @property
    def converged(self) -> bool:
        return self.code == "converged"

    @property
    def message(self) -> str:
        return MESSAGES[self.code]

    @property
    def cause(self) -> str:
        """The code in a few words."""
        return CAUSES[self.code]

    def as_dict(self) -> dict[str, Json]:
        return plain_fields(
            self, "converged", "code", "message", "max_gradient", "evaluations", "iterations", "at_bounds"
        )

    def to_frame(self) -> "DataFrame":
        return data_frame([self.as_dict()])

    def _blocks(self) -> Iterator[str]:
        yield f"{'Converged' if self.converged else 'Not converged'}. {self.message}"
        yield f"Largest gradient {self.max_gradient:.1e} after {self.evaluations:,} evaluations."
        if self.at_bounds:
            yield f"On a bound: {some(self.at_bounds)}."
