"""The state-space counterpart of the separable model that an ASAP file sets up, as WHAM would fit it."""

from contextlib import suppress

import numpy as np

from yearclass.components.base import FrozenDict
from yearclass.components.errors import DirichletMultinomial
from yearclass.components.recruitment import FreeNumbers
from yearclass.components.state_space import Survival
from yearclass.components.terms import AR1, Constant, Free
from yearclass.exceptions import InputError
from yearclass.inference.ensemble import EnsembleFit, results_of
from yearclass.inference.fit import Fit
from yearclass.models.catch_at_age import CatchAtAge
from yearclass.models.choice import Choice
from yearclass.models.search import bic, last_size
from yearclass.models.state_space import StateSpace

LABEL = "random survival"
INDEPENDENT = StateSpace(
    composition=DirichletMultinomial(), fishing=Free(), recruitment=Constant(), initial=FreeNumbers()
)
CORRELATED = INDEPENDENT.replace(
    recruitment=AR1(), survival=Survival(age_correlation="estimate", year_correlation="estimate")
)
OWN_SCALE = ("selectivity:", "catchability:", "fishing:")  # each model splits these from one another in its own way


def with_random_survival(choice: Choice) -> Choice:
    """If that is the separable model of the stock's own file, the same with the disagreement of its counterpart."""
    separable = choice.fit
    if not (
        isinstance(separable.model, CatchAtAge) and separable.converged and "selectivity" in separable.stock.settings
    ):
        return choice
    other = counterpart(separable)
    said = _in_words(separable, other)
    fit = separable if other is None else _ensemble(separable, other)
    return Choice(fit.with_notes(said), f"{choice.reason} {said}")


def counterpart(separable: Fit) -> Fit | None:
    """With the file's selectivity, CVs and sample sizes, and noise in survival that is independent or AR(1), by BIC.

    None if neither converges on the same years and ages.
    """
    fits: list[Fit] = []
    for model in (INDEPENDENT, CORRELATED):
        with suppress(InputError):
            fit = model.replace(fbar_ages=separable.fbar_ages).fit(separable.stock, fits[0] if fits else None)
            is_alike = np.array_equal(fit.years, separable.years) and np.array_equal(
                fit.fitter.ages, separable.fitter.ages
            )
            if fit.converged and is_alike:
                fits.append(fit)
    return min(fits, key=bic, default=None)


def _ensemble(separable: Fit, other: Fit) -> EnsembleFit:
    """The separable fit, with their disagreement in its intervals."""
    own = separable.solution.tables
    shared = {name: one for name, one in results_of(other).items() if name in own and not name.startswith(OWN_SCALE)}
    return EnsembleFit(separable, {LABEL: FrozenDict(shared)})


def _in_words(separable: Fit, other: Fit | None) -> str:
    if other is None:
        return "No state-space fit with random survival converged, so the intervals lack its disagreement."
    size = "spawning biomass" if separable.ssb is not None else "number of fish"
    noise = "independent" if getattr(other.model, "survival", None) == INDEPENDENT.survival else "correlated"
    return (
        f"The {size} of {separable.years[-1]} would be {last_size(other) / last_size(separable):.2f} times this in a "
        f"state-space model with the same selectivity and {noise} noise in survival, as WHAM fits. The intervals and "
        "risks include that disagreement."
    )
