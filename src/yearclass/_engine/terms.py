"""Sums of terms as designs over the years, with the penalties on their deviations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from yearclass._core.program import Array, Table
from yearclass._core.terms import Autoregression, Logarithm
from yearclass._engine.arithmetic import Design
from yearclass._engine.assembly import Assembly, Mask
from yearclass._engine.parameters import Role
from yearclass._engine.regressors import basis, log_effort, prefixed, refuse_twins, require_distinct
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
    refuse_twins(name, terms)
    columns: list[tuple[str, Array]] = [("the intercept", np.ones((len(rows), 1)))]
    for prefix, term in prefixed(name, terms):
        if isinstance(term, forms.Deviations):
            _add_deviation_term(assembly, level, prefix, term, rows, error_log_sd)
            continue
        if isinstance(term, forms.DensityTerm):
            if not density_allowed:
                raise InputError(f"{name}: {type(term).__name__} depends on abundance, so it is for catchability only")
            level.density.append((prefix, term))
            if not isinstance(term, forms.CobbDouglas):
                continue
            prefix, labels = f"{prefix}.effort_exponent", None
            matrix = log_effort(assembly.years, name, effort, informed)
        else:
            labels, matrix = basis(assembly.years, assembly.notes, prefix, term, informed)
        columns.append((type(term).__name__, matrix[rows]))
        require_distinct(name, columns)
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
    factors = relative_sds(term.relative_sd, assembly.years[rows]) if isinstance(term, forms.WhiteNoise) else 1.0
    level.design.add(deviations, np.arange(len(rows)), into=rows, times=factors)
    if isinstance(term.sd, str) or (term.sd or 0) >= 0.5:
        level.yearly = dict(zip(deviations.cells.ravel().tolist(), rows.tolist(), strict=True))


def relative_sds(by_year: Mapping[int | str, float], years: np.ndarray) -> Array:
    return np.array([by_year.get(year, 1.0) for year in years.tolist()])


def add_correlation(assembly: Assembly, name: str, setting: float | str, role: Role) -> Table:
    return assembly.parameters.setting(
        name, setting, 0.3, role=role, lower=-LARGEST_CORRELATION, upper=LARGEST_CORRELATION
    )
