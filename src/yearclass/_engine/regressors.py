"""The columns of terms that have no penalty, and the checks on a sum of terms. Every kind of model uses them."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from yearclass._words import some
from yearclass.components import terms as forms
from yearclass.data.arrays import Array
from yearclass.data.labels import Labels
from yearclass.exceptions import InputError

Mask = NDArray[np.bool_]


def places(years: Labels, mask: Mask, ages: Iterable[int] = ()) -> str:
    """The first few cells of a [years] or [years, ages] mask, in words."""
    first, labels = int(years[0]), list(ages)
    cells = np.argwhere(mask).tolist()
    return some(f"{first + cell[0]} age {labels[cell[1]]}" if labels else first + cell[0] for cell in cells)


def prefixed(name: str, terms: Iterable[forms.Term]) -> list[tuple[str, forms.Term]]:
    """Each term after the name of its parameters. The second of a kind is numbered 2."""
    seen: Counter[str] = Counter()
    found = []
    for term in terms:
        tag = str(term.__struct_config__.tag)
        seen[tag] += 1
        found.append((f"{name}.{tag}" + (f"_{seen[tag]}" if seen[tag] > 1 else ""), term))
    return found


def basis(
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


def log_effort(years: Labels, name: str, effort: Array | None, informed: Mask) -> Array:
    """The column of CobbDouglas' effort exponent."""
    if effort is None:
        raise InputError(f"{name}: CobbDouglas needs the series' effort, and it has none")
    if (gaps := informed & ~(effort > 0)).any():
        raise InputError(f"{name}: CobbDouglas needs positive effort, which is lacking in {places(years, gaps)}")
    logs = np.log(np.where(informed, effort, 1.0))
    return np.where(informed, logs - logs[informed].mean(), 0.0)[:, None]


def require_distinct(name: str, columns: list[tuple[str, Array]]) -> None:
    """Refuse the last of the labelled `columns` if the others can stand in for it."""
    matrix = np.hstack([part for _, part in columns])
    if np.linalg.matrix_rank(matrix, tol=1e-8) < matrix.shape[1]:
        others = " and ".join(label for label, _ in columns[:-1])
        raise InputError(
            f"{name}: {columns[-1][0]} cannot be told apart from {others} in the {len(matrix)} years with data; "
            "drop a term or make it smaller"
        )


def refuse_twins(name: str, terms: Sequence[forms.Term]) -> None:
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
