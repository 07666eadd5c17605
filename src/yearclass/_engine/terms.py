"""Sums of terms as designs over the years, with the penalties on their deviations."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from yearclass._core.program import Array, Table
from yearclass._core.terms import Autoregression, Logarithm
from yearclass._engine.arithmetic import Design
from yearclass._engine.assembly import Assembly, Mask
from yearclass.components import terms as forms
from yearclass.exceptions import InputError

SMALLEST_SD, LARGEST_SD, STARTING_SD = 1e-3, 10.0, 0.2
LARGEST_CORRELATION = 0.99


@dataclass
class Level:
    """A quantity by year on the log scale, less any terms in abundance.

    `intercepts` are the cells that move all years together. `yearly` maps the cells that move a single year freely
    enough for starting values to the row of that year.
    """

    design: Design
    intercepts: list[int]
    yearly: dict[int, int] = field(default_factory=dict)
    density: list[tuple[str, forms.DensityTerm]] = field(default_factory=list)


def add_terms(
    assembly: Assembly,
    name: str,
    terms: Sequence[forms.Term],
    informed: Mask,
    start: float,
    *,
    effort: Array | None = None,
    error_log_sd: Callable[[], Design] | None = None,
    density_allowed: bool = False,
) -> Level:
    """The sum of `terms` and an intercept called `name`.

    `informed` marks the years in which it meets data; outside their span it is held at the nearest. `error_log_sd`
    gives the observation SD that a variance ratio refers to.
    """
    rows = np.flatnonzero(informed)
    design = Design(len(informed))
    terms = [term for term in terms if not isinstance(term, forms.Constant)]
    if any(isinstance(term, forms.Free) for term in terms):
        if len(terms) > 1:
            raise InputError(f"{name}: Free() has a parameter a year, so no other term can be told apart from it")
        levels = assembly.parameters.add(name, start, labels=assembly.years[rows])
        design.add(levels, np.searchsorted(rows, np.arange(len(informed))).clip(max=len(rows) - 1))
        cells = levels.cells.ravel().tolist()
        return Level(design, cells, dict(zip(cells, rows.tolist(), strict=True)))
    intercept = assembly.parameters.add(name, start)
    level = Level(design.add(intercept), [intercept.cell])
    _refuse_twins(name, terms)
    position = np.clip(np.arange(len(informed)), rows[0], rows[-1]) - rows[0]
    span = assembly.years[rows[0] : rows[-1] + 1]
    columns: list[tuple[str, Array]] = [("the intercept", np.ones((len(rows), 1)))]
    seen: Counter[str] = Counter()
    for term in terms:
        tag = str(term.__struct_config__.tag)
        seen[tag] += 1
        prefix = f"{name}.{tag}" + (f"_{seen[tag]}" if seen[tag] > 1 else "")
        if isinstance(term, forms.Deviations):
            _add_deviation_term(assembly, level, prefix, term, rows, error_log_sd)
            continue
        if isinstance(term, forms.DensityTerm):
            if not density_allowed:
                raise InputError(f"{name}: {type(term).__name__} depends on abundance, so it is for catchability only")
            level.density.append((prefix, term))
            if not isinstance(term, forms.CobbDouglas):
                continue
            prefix, labels, matrix = f"{prefix}.effort_exponent", None, _log_effort(assembly, name, effort, informed)
        else:
            labels, matrix = _basis(assembly, prefix, term, span, position, informed)
        columns.append((type(term).__name__, matrix[rows]))
        _require_distinct(name, columns)
        coefficients = assembly.parameters.add(prefix, labels=labels)
        if getattr(term, "scale", "log") == "natural":
            factor = Design(len(informed), constant=1.0).add_matrix(coefficients, matrix).build(assembly.builder)
            design.add_each(assembly.builder.add(Logarithm, assembly.builder.table(len(informed)), source=factor))
        else:
            design.add_matrix(coefficients, matrix)
    return level


def add_process_sd(assembly: Assembly, prefix: str, sd: float | str) -> Table:
    return assembly.parameters.setting(
        f"{prefix}.log_sd", sd, STARTING_SD, log=True, role="process", lower=SMALLEST_SD, upper=LARGEST_SD
    )


def add_deviations(
    assembly: Assembly,
    name: str,
    labels: np.ndarray,
    log_sd: Table,
    correlation: Table | None = None,
    *,
    stationary: bool = False,
) -> Table:
    """Parameters with an autoregressive density; without a correlation they are independent."""
    deviations = assembly.parameters.add(name, labels=labels, role="deviation")
    if deviations.rows:
        penalty = assembly.builder.add(
            Autoregression,
            assembly.builder.table(),
            deviations=deviations,
            count=deviations.rows,
            log_sd=log_sd,
            correlation=correlation,
            stationary=stationary,
            noise=assembly.random(name, deviations.rows),
        )
        assembly.contribute(name, penalty, "deviations")
    return deviations


def add_walk(assembly: Assembly, design: Design, prefix: str, log_sd: Table, first: int, last: int) -> None:
    """Add to `design` a random walk that is 0 up to row `first` and level after row `last`."""
    if last > first:
        years = assembly.years[first + 1 : last + 1]
        levels = add_deviations(assembly, prefix, years, log_sd, assembly.builder.constant(1.0))
        later = np.arange(first + 1, design.rows)
        design.add(levels, later.clip(max=last) - first - 1, into=later)


def _add_deviation_term(
    assembly: Assembly,
    level: Level,
    prefix: str,
    term: forms.Deviations,
    rows: np.ndarray,
    error_log_sd: Callable[[], Design] | None,
) -> None:
    if term.sd is not None:
        log_sd = add_process_sd(assembly, prefix, term.sd)
    elif error_log_sd is None or term.variance_ratio is None:
        raise InputError(f"{prefix}: variance_ratio needs a series with lognormal errors to refer to; give sd instead")
    else:
        ratio = error_log_sd()
        ratio.constant += 0.5 * np.log(term.variance_ratio)
        assembly.needs_laplace |= bool(ratio.parts)
        log_sd = ratio.build(assembly.builder)
    if isinstance(term, forms.RandomWalk):
        add_walk(assembly, level.design, prefix, log_sd, rows[0], rows[-1])
        return
    correlation = None
    if isinstance(term, forms.AR1):
        rows = np.arange(rows[0], rows[-1] + 1)
        correlation = add_correlation(assembly, f"{prefix}.correlation", term.correlation, "process")
    deviations = add_deviations(
        assembly, prefix, assembly.years[rows], log_sd, correlation, stationary=correlation is not None
    )
    level.design.add(deviations, np.arange(len(rows)), into=rows)
    if isinstance(term.sd, str) or (term.sd or 0) >= 0.5:
        level.yearly = dict(zip(deviations.cells.ravel().tolist(), rows.tolist(), strict=True))


def add_correlation(assembly: Assembly, name: str, setting: float | str, role: str) -> Table:
    bounds = {"lower": -LARGEST_CORRELATION, "upper": LARGEST_CORRELATION}
    return assembly.parameters.setting(name, setting, 0.3, log=False, role=role, **bounds)  # type: ignore[arg-type]


def _basis(
    assembly: Assembly, prefix: str, term: forms.Term, span: np.ndarray, position: np.ndarray, informed: Mask
) -> tuple[Sequence[int] | None, Array]:
    """The labels and columns [years, coefficients] of a term without a penalty."""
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
    return None, _standardised(assembly, prefix, term, informed)[:, None]


def require_inside(place: str, breaks: Sequence[int], years: np.ndarray) -> None:
    for year in breaks:
        if not years[0] < year <= years[-1]:
            raise InputError(
                f"{place}: a block that begins in {year} is outside the years with data; "
                f"breaks must be from {years[0] + 1} to {years[-1]}"
            )


def _standardised(assembly: Assembly, prefix: str, term: forms.Covariate, informed: Mask) -> Array:
    given = np.array([*term.values, None], dtype=float)
    if term.first_year is None and len(term.values) != len(informed):
        raise InputError(
            f"{prefix}: the covariate has {len(term.values)} values for {len(informed)} years; "
            "give one a year, or its first_year"
        )
    offsets = assembly.years - (assembly.years[0] if term.first_year is None else term.first_year)
    values = given[np.where((offsets >= 0) & (offsets < len(term.values)), offsets, -1)]
    if (gaps := informed & ~np.isfinite(values)).any():
        raise InputError(f"{prefix}: the covariate has no value in {assembly.places(gaps)}; fill the gaps first")
    mean, sd = values[informed].mean(), values[informed].std()
    if sd <= 1e-12 * abs(mean):
        raise InputError(f"{prefix}: the covariate never changes, so it cannot be told apart from the intercept")
    assembly.notes.append(f"{prefix} is per SD of the covariate (mean {mean:.6g}, SD {sd:.6g}).")
    return np.where(np.isfinite(values), (values - mean) / sd, 0.0)


def _log_effort(assembly: Assembly, name: str, effort: Array | None, informed: Mask) -> Array:
    if effort is None:
        raise InputError(f"{name}: CobbDouglas needs the series' effort, and it has none")
    if (gaps := informed & ~(effort > 0)).any():
        raise InputError(f"{name}: CobbDouglas needs positive effort, which is lacking in {assembly.places(gaps)}")
    logs = np.log(np.where(informed, effort, 1.0))
    return np.where(informed, logs - logs[informed].mean(), 0.0)[:, None]


def _require_distinct(name: str, columns: list[tuple[str, Array]]) -> None:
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
