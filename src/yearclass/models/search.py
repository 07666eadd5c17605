"""The search over structures of the state-space model."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import isfinite, log, nan
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from yearclass._printing import LINE, Json, Printed, Rows, data_frame, plain, significant
from yearclass.components.base import FrozenDict
from yearclass.components.parameters import Parameter
from yearclass.exceptions import InputError
from yearclass.inference.ensemble import EnsembleFit, results_of
from yearclass.inference.fit import Fit, Model
from yearclass.models.state_space import StateSpace
from yearclass.models.structures import Structures, Switch, in_words

if TYPE_CHECKING:
    from pandas import DataFrame

SAME_OPTIMUM = 0.01  # in the objective
INTERCHANGEABLE = ("year_effect", "age_correlation", "drift")  # each explains residuals that agree within a year
CLOSE_BIC = 4.0  # a switch that raises BIC by less fits nearly as well
MATERIAL_RATIO = 1.1  # and is mentioned if it changes the stock's size by more
PLAIN, TREND, FLAT = "plain", "trend", "flat"
ALTERNATIVES = {
    PLAIN: "constant catchability and independent errors",
    TREND: "a trend in the catchability of every survey",
    FLAT: "flat old ages",
}
CANNOT_TELL = "The search cannot tell drift in every survey from a rise in natural mortality or from unreported catch."


class Trial(NamedTuple):
    """The last trial of a switch: its change in BIC, and its factor on the size of the stock in the last year.

    Both are NaN if the fit failed, or could not use the same observations.
    """

    switch: Switch
    bic_change: float
    ratio: float

    @property
    def kept(self) -> bool:
        return self.bic_change < 0


@dataclass(frozen=True, eq=False, repr=False)
class StructureSearch(Printed):
    """What a search tried, the `fit` that it chose, and the `alternatives` whose results widen that fit's intervals.

    Those are "plain", with no switch on; "trend", the chosen structure with a trend in every survey's catchability;
    and "flat", that structure with flat old ages. One that is the chosen structure, or did not converge, is left out.
    """

    fit: Fit
    trials: tuple[Trial, ...]
    alternatives: Mapping[str, Fit]
    failed: tuple[str, ...] = ()

    @property
    def switches(self) -> tuple[Switch, ...]:
        """Those that were kept."""
        return tuple(trial.switch for trial in self.trials if trial.kept)

    @property
    def sentences(self) -> tuple[str, ...]:
        """What was chosen, and what else fits."""
        tried = f"Of {len(self.trials)} changes to the plain model"
        if self.switches:
            found = [f"{tried}, the data support {len(self.switches)}: {in_words(self.switches)}."]
        else:
            found = [f"{tried}, the data support none: catchability is constant and errors are independent."]
        size = "spawning biomass" if self.fit.ssb is not None else "number of fish"
        if self.alternatives:
            *ratios, last = [
                f"{last_size(fit) / last_size(self.fit):.2f} times this with {ALTERNATIVES[label]}"
                for label, fit in self.alternatives.items()
            ]
            found.append(
                f"The {size} of {self.fit.years[-1]} would be {', '.join(ratios)}{' and ' if ratios else ''}{last}. "
                "The intervals and risks include that disagreement, on both sides of the estimate."
            )
        close = [
            f"{switch} ({ratio:.2f} times the {size})"
            for switch, change, ratio in self.trials
            if 0 <= change < CLOSE_BIC and abs(log(ratio)) > log(MATERIAL_RATIO)
        ]
        if close:
            found.append(f"It fits nearly as well that {', or that '.join(close)}.")
        found += [f"No fit with {ALTERNATIVES[label]} converged, so the intervals lack it." for label in self.failed]
        return (*found, CANNOT_TELL)

    def ensemble(self) -> EnsembleFit:
        """The chosen fit, with the disagreement of the alternatives in its intervals."""
        return EnsembleFit(self.fit, {label: FrozenDict(results_of(fit)) for label, fit in self.alternatives.items()})

    def rows(self) -> Rows:
        """The trials as a table of text."""
        rows = Rows([["Change to the model", "Change in BIC", "Factor on the stock", "Kept"]])
        for trial in self.trials:
            change = f"{trial.bic_change:+.1f}" if isfinite(trial.bic_change) else "no fit"
            rows.append([str(trial.switch), change, significant(trial.ratio, 3), "yes" if trial.kept else "no"])
        return rows

    def as_dict(self) -> dict[str, Json]:
        ratios = {label: last_size(fit) / last_size(self.fit) for label, fit in self.alternatives.items()}
        return {"trials": plain(self._records()), "alternatives": plain(ratios), "sentences": self.sentences}

    def to_frame(self) -> "DataFrame":
        """A row for each trial."""
        return data_frame(self._records())

    def _records(self) -> list[dict[str, object]]:
        return [
            {**trial.switch._asdict(), "bic_change": trial.bic_change, "ratio": trial.ratio, "kept": trial.kept}
            for trial in self.trials
        ]

    def _blocks(self) -> Iterator[str | Rows]:
        yield textwrap.fill(" ".join(self.sentences), LINE)
        yield from ("", self.rows())


class _Score(NamedTuple):
    bic: float
    size: float

    @classmethod
    def of(cls, fit: Fit) -> "_Score":
        return cls(bic(fit), last_size(fit))


def search_structures(plain: Fit) -> StructureSearch:
    """From a converged fit of the plain model: try each switch in turn, and keep it if BIC falls.

    A later switch can do the work of an earlier one, or uncover it. So a second pass tries again those in doubt.
    """
    structures, best, kept = Structures(plain), plain, frozenset[Switch]()
    scores: dict[frozenset[Switch], _Score | None] = {kept: _Score.of(plain)}  # a fit would keep its working memory
    trials = {switch: Trial(switch, nan, nan) for switch in structures.switches}
    for is_first_pass in (True, False):
        for switch in structures.switches:
            if not (is_first_pass or _is_in_doubt(trials[switch])):
                continue
            other, fit = kept ^ {switch}, None
            if other not in scores:
                fit = _converged(structures.model(other), best)
                scores[other] = _Score.of(fit) if fit and _observations(fit) == _observations(plain) else None
            on, off = scores[kept | {switch}], scores[kept - {switch}]
            if on is None or off is None:
                continue
            trials[switch] = Trial(switch, on.bic - off.bic, on.size / off.size)
            if fit and trials[switch].kept != (switch in kept):  # one that was tried before has lost already
                best, kept = fit, other

    flat = kept.union(structures.every("flat_q", "flat_f"))
    others = {
        PLAIN: plain,
        TREND: _converged(structures.with_trends(kept), best),
        FLAT: best if flat == kept else _converged(structures.model(flat), best),
    }
    alternatives = {label: fit for label, fit in others.items() if fit is not None and fit is not best}
    failed = tuple(label for label, fit in others.items() if fit is None)
    return StructureSearch(
        best if best is plain else _repeatable(best), tuple(trials.values()), FrozenDict(alternatives), failed
    )


def was_searched(fit: Fit | None) -> bool:
    """Whether a search chose its structure. The ensemble of an ASAP file's model has the file's own."""
    return isinstance(fit, EnsembleFit) and isinstance(fit.model, StateSpace)


def _is_in_doubt(trial: Trial) -> bool:
    """It was a close call, or it was kept and is of a kind that can stand in for another."""
    return abs(trial.bic_change) < CLOSE_BIC or (trial.kept and trial.switch.kind in INTERCHANGEABLE)


def bic(fit: Fit) -> float:
    """-2 log L + k log n, with the marginal likelihood L, k estimated parameters and n observations."""
    likelihood = fit.marginal_log_likelihood
    return nan if likelihood is None else -2 * likelihood + len(fit.problem.names) * log(_observations(fit))


def _observations(fit: Fit) -> int:
    return sum(int(seen.used.sum()) for seen in fit.fitter.observations)


def last_size(fit: Fit) -> float:
    """The last spawning biomass that is known, or else the last number of fish."""
    if fit.ssb is not None and (fit.ssb > 0).any():
        return float(fit.ssb[fit.ssb > 0][-1])
    return float(np.sum(fit.solution.tables["numbers"][-1]))


def _converged(model: Model, start: Fit) -> Fit | None:
    try:
        problem = model.problem(start.stock)
    except InputError:
        return None
    # New parameters start from the residuals of the earlier states, which is quicker than from the data.
    fit = Fit(problem, problem.fitter.solve(near=start.solution))
    return fit if fit.converged else None


def _repeatable(found: Fit) -> Fit:
    """The fit that its own model gives when it is run again, without the earlier fits that led the search to it.

    Where the usual starting values lead to a lesser optimum, the model takes the estimates as its own.
    """

    def is_as_good(fit: Fit) -> bool:
        return fit.converged and fit.objective < found.objective + SAME_OPTIMUM

    if is_as_good(again := found.model.fit(found.stock)):
        return again
    starts = {name: Parameter(found.estimates[name]) for name in found.problem.names}
    again = found.model.replace(parameters=starts).fit(found.stock)
    return again if is_as_good(again) else found
