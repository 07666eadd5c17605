"""Sums of terms: the names of their parameters, the columns of those without a penalty, and the checks on them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from yearclass._core.program import Mask
from yearclass._spec.cells import places
from yearclass.components import terms as forms
from yearclass.components.state_space import PowerAtAge
from yearclass.data.arrays import Array
from yearclass.data.labels import Labels
from yearclass.exceptions import InputError

_Term = TypeVar("_Term", bound=forms.Term)


class Regression(NamedTuple):
    """Coefficients called name[label], and their `columns` [years, coefficients]. If `natural`, log(1 + that sum)."""

    name: str
    labels: Sequence[int] | None
    columns: Array
    natural: bool


def checked_terms(name: str, terms: Iterable[_Term], *, of_series: bool = True) -> tuple[Any, ...]:
    """The terms of the quantity `name` that have parameters of their own. Only a series' may depend on abundance."""
    kept = tuple(term for term in terms if not isinstance(term, forms.Constant))
    yearly = [term for term in kept if not isinstance(term, PowerAtAge)]
    if len(yearly) > 1 and any(isinstance(term, forms.Free) for term in yearly):
        raise InputError(f"{name}: Free() has a parameter a year, so no other term can be told apart from it")
    for term in kept:
        if isinstance(term, forms.DensityTerm) and not of_series:
            raise InputError(f"{name}: {type(term).__name__} depends on abundance, so it is for catchability only")
    _refuse_twins(name, kept)
    return kept


def varies_freely(term: forms.Term) -> bool:
    """Whether the term can take up all that differs from year to year."""
    return isinstance(term, forms.Free) or (isinstance(term, forms.WhiteNoise) and term.sd == "estimate")


def regressions(
    name: str, terms: Sequence[forms.Term], years: Labels, informed: Mask, effort: Array | None, notes: list[str]
) -> dict[str, Regression]:
    """Those of the terms that are linear in known columns, by the prefix that `prefixed` gives them."""
    found: dict[str, Regression] = {}
    distinct = [("the intercept", np.ones((informed.sum(), 1)))]
    for prefix, term in prefixed(name, terms):
        if isinstance(term, forms.CobbDouglas):
            columns = _log_effort(years, name, effort, informed)
            found[prefix] = Regression(f"{prefix}.effort_exponent", None, columns, False)
        elif isinstance(term, forms.Blocks | forms.Polynomial | forms.Spline | forms.Covariate):
            labels, columns = _basis(years, notes, prefix, term, informed)
            found[prefix] = Regression(prefix, labels, columns, getattr(term, "scale", "log") == "natural")
        else:
            continue
        distinct.append((type(term).__name__, columns[informed]))
        _require_distinct(name, distinct)
    return found


def prefixed(name: str, terms: Iterable[forms.Term]) -> list[tuple[str, forms.Term]]:
    """Each term after the name of its parameters. The second of a kind is numbered 2."""
    seen: Counter[str] = Counter()
    found = []
    for term in terms:
        tag = str(term.__struct_config__.tag)
        seen[tag] += 1
        found.append((f"{name}.{tag}" + (f"_{seen[tag]}" if seen[tag] > 1 else ""), term))
    return found


def _basis(
    years: Labels, notes: list[str], prefix: str, term: forms.Term, informed: Mask
) -> tuple[Sequence[int] | None, Array]:
    """The labels and columns [years, coefficients] of a term, held level outside the years that are `informed`."""
    first, last = np.flatnonzero(informed)[[0, -1]]
    span, position = years[first : last + 1], np.clip(np.arange(len(years)), first, last) - first
    time = 2 * position / max(len(span) - 1, 1) - 1
    if isinstance(term, forms.Blocks):
        require_inside(prefix, term.breaks, span)
        block = np.searchsorted(term.breaks, span[position], side="right")
        return term.breaks, (block[:, None] == np.arange(1, len(term.breaks) + 1)).astype(float)
    if isinstance(term, forms.Polynomial):
        return range(1, term.degree + 1), time[:, None] ** np.arange(1, term.degree + 1)
    if isinstance(term, forms.Spline):
        from scipy.interpolate import BSpline

        knots = np.concatenate([[-1.0] * 3, np.linspace(-1, 1, term.size - 1), [1.0] * 3])
        return range(1, term.size + 1), BSpline.design_matrix(time, knots, 3).toarray()[:, 1:]
    assert isinstance(term, forms.Covariate)
    return None, _standardised(years, notes, prefix, term, informed)[:, None]


def require_inside(place: str, breaks: Sequence[int], years: np.ndarray) -> None:
    for year in breaks:
        if not years[0] < year <= years[-1]:
            raise InputError(
                f"{place}: a block that begins in {year} is outside the years with data; "
                f"breaks must be from {years[0] + 1} to {years[-1]}"
            )


def _standardised(years: Labels, notes: list[str], prefix: str, term: forms.Covariate, informed: Mask) -> Array:
    given = np.array([*term.values, None], dtype=float)
    if term.first_year is None and len(term.values) != len(informed):
        raise InputError(
            f"{prefix}: the covariate has {len(term.values)} values for {len(informed)} years; "
            "give one a year, or its first_year"
        )
    offsets = years - (years[0] if term.first_year is None else term.first_year)
    values = given[np.where((offsets >= 0) & (offsets < len(term.values)), offsets, -1)]
    if (gaps := informed & ~np.isfinite(values)).any():
        raise InputError(f"{prefix}: the covariate has no value in {places(years, gaps)}; fill the gaps first")
    mean, sd = values[informed].mean(), values[informed].std()
    if sd <= 1e-12 * abs(mean):
        raise InputError(f"{prefix}: the covariate never changes, so it cannot be told apart from the intercept")
    notes.append(f"{prefix} is per SD of the covariate (mean {mean:.6g}, SD {sd:.6g}).")
    return np.where(np.isfinite(values), (values - mean) / sd, 0.0)


def _log_effort(years: Labels, name: str, effort: Array | None, informed: Mask) -> Array:
    """The column of CobbDouglas' effort exponent."""
    if effort is None:
        raise InputError(f"{name}: CobbDouglas needs the series' effort, and it has none")
    if (gaps := informed & ~(effort > 0)).any():
        raise InputError(f"{name}: CobbDouglas needs positive effort, which is lacking in {places(years, gaps)}")
    logs = np.log(np.where(informed, effort, 1.0))
    return np.where(informed, logs - logs[informed].mean(), 0.0)[:, None]


def _require_distinct(name: str, columns: list[tuple[str, Array]]) -> None:
    """Refuse the last of the labelled `columns` if the others can stand in for it."""
    matrix = np.hstack([part for _, part in columns])
    if np.linalg.matrix_rank(matrix, tol=1e-8) < matrix.shape[1]:
        others = " and ".join(label for label, _ in columns[:-1])
        raise InputError(
            f"{name}: {columns[-1][0]} cannot be told apart from {others} in the {len(matrix)} years with data; "
            "drop a term or make it smaller"
        )


def _refuse_twins(name: str, terms: Sequence[forms.Term]) -> None:
    """Two terms of one kind whose parameters only matter as a sum."""
    powers = (forms.Power, forms.CobbDouglas, forms.Refuge)
    kinds: Counter[str] = Counter()
    for term in terms:
        if isinstance(term, forms.WhiteNoise | forms.RandomWalk) and term.sd == "estimate":
            kinds[f"{type(term).__name__} with an estimated SD"] += 1
        elif isinstance(term, forms.DensityTerm):
            kind = "a power" if isinstance(term, powers) else "saturation"
            kinds[f"{kind} of {'vulnerable' if term.vulnerable else 'total'} {term.measure}"] += 1
    for kind, count in kinds.items():
        if count > 1:
            raise InputError(f"{name}: {kind} comes twice, and the two cannot be told apart; drop one")
