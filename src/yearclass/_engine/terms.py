"""Sums of terms as designs over the years, with the penalties on their deviations."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from yearclass._core.program import Mask
from yearclass._core.steps import Autoregression
from yearclass._engine.arithmetic import logarithm, product
from yearclass._engine.assembly import Assembly, Penalty
from yearclass._engine.builder import Table
from yearclass._engine.design import Design
from yearclass._engine.parameters import Role
from yearclass._engine.priors import add_lognormal_prior
from yearclass._spec.terms import prefixed, regressions
from yearclass.components import terms as forms
from yearclass.data.series import Series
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
    informed: Mask | None,
    start: float,
    *,
    series: Series | None = None,
    error_log_sd: Callable[[], Design] | None = None,
) -> Level:
    """The sum of `terms` and an intercept called `name`. Terms in effort take that of the `series`.

    `informed` marks the years in which it meets data, if not all; outside their span it is held at the nearest.
    `error_log_sd` gives the observation SD that a variance ratio refers to.
    """
    years = assembly.years.tolist()
    rows, design = list(range(len(years))) if informed is None else informed.nonzero()[0].tolist(), Design(len(years))
    if any(isinstance(term, forms.Free) for term in terms):
        levels = assembly.parameters.add(name, start, labels=[years[row] for row in rows])
        design.add(levels, [bisect_left(rows, row, hi=len(rows) - 1) for row in range(len(years))])
        return Level(design, list(levels.span), dict(zip(levels.span, rows, strict=True)))
    intercept = assembly.parameters.add(name, start)
    level = Level(design.add(intercept), [intercept.cell])
    effort = None
    if series is not None and series.effort is not None and any(isinstance(one, forms.CobbDouglas) for one in terms):
        effort = assembly.input(series, "effort").fixed()
    informed = np.ones(len(years), dtype=bool) if informed is None else informed
    linear = regressions(name, terms, assembly.years, informed, effort, assembly.notes)
    for prefix, term in prefixed(name, terms):
        if isinstance(term, forms.Deviations):
            _add_deviation_term(assembly, level, prefix, term, rows, error_log_sd)
        elif isinstance(term, forms.DensityTerm):
            level.density.append((prefix, term))
        if (found := linear.get(prefix)) is None:
            continue
        coefficients = assembly.parameters.add(found.name, labels=found.labels)
        if found.natural:
            factor = Design(len(years), constant=1.0).add_matrix(coefficients, found.columns).build(assembly.builder)
            design.add_each(logarithm(assembly.builder, factor))
        else:
            design.add_matrix(coefficients, found.columns)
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
    correlation: Table | float = 0.0,
) -> Table:
    """Parameters with an autoregressive density; one whose correlation is a parameter is stationary."""
    deviations = assembly.parameters.add(name, labels=labels, role="deviation")
    if deviations.rows:
        penalty = assembly.builder.add(
            Autoregression,
            assembly.builder.table(),
            deviations=deviations,
            count=deviations.rows,
            log_sd=log_sd,
            correlation=correlation if isinstance(correlation, Table) else assembly.builder.constant(correlation),
            stationary=isinstance(correlation, Table),
            noise=assembly.random(name, deviations.rows),
        )
        assembly.contribute(name, penalty, "deviations")
        assembly.penalties.append(Penalty(deviations, log_sd, correlation))
    return deviations


def add_walk(assembly: Assembly, design: Design, prefix: str, log_sd: Table, first: int, last: int) -> None:
    """Add to `design` a random walk that is 0 up to row `first` and level after row `last`."""
    if last > first:
        levels = add_deviations(assembly, prefix, assembly.years[first + 1 : last + 1], log_sd, 1.0)
        later = range(first + 1, design.rows)
        design.add(levels, [min(row, last) - first - 1 for row in later], into=later)


def _add_deviation_term(
    assembly: Assembly,
    level: Level,
    prefix: str,
    term: forms.Deviations,
    rows: list[int],
    error_log_sd: Callable[[], Design] | None,
) -> None:
    if term.sd is not None:
        log_sd = add_process_sd(assembly, prefix, term.sd)
    elif error_log_sd is None or term.variance_ratio is None:
        raise InputError(f"{prefix}: variance_ratio needs a series with lognormal errors to refer to; give sd instead")
    else:
        ratio = error_log_sd()
        ratio.constant += 0.5 * np.log(term.variance_ratio)
        assembly.needs_laplace |= any(source.cell > 0 for source in ratio.sources)
        log_sd = ratio.build(assembly.builder)
        assembly.tables[f"{prefix}.sd"] = ratio.build(assembly.builder, exponentiate=True)
    if isinstance(term, forms.RandomWalk):
        add_walk(assembly, level.design, prefix, log_sd, rows[0], rows[-1])
        return
    assert isinstance(term, forms.WhiteNoise | forms.AR1)
    correlation: Table | float = 0.0
    if isinstance(term, forms.AR1):
        rows = list(range(rows[0], rows[-1] + 1))
        correlation = add_correlation(assembly, f"{prefix}.correlation", term.correlation, "process")
    deviations = add_deviations(assembly, prefix, assembly.years[rows], log_sd, correlation)
    factors = relative_sds(term.relative_sd, assembly.years[rows]) if isinstance(term, forms.WhiteNoise) else 1.0
    level.design.add(deviations, range(len(rows)), into=rows, times=factors)
    if isinstance(correlation, Table):  # after the data it fades, as it is expected to
        expected = deviations.part(len(rows) - 1)
        for row in range(rows[-1] + 1, level.design.rows):
            expected = product(assembly.builder, expected, correlation)
            level.design.add(expected, into=row)
    if isinstance(term, forms.WhiteNoise) and term.relative_sd:  # as in ASAP, the intercept stays the plain mean
        mean = Design(len(rows)).add(deviations, range(len(rows)), times=factors).mean()
        add_lognormal_prior(assembly, f"{prefix}.mean", mean, 1.0, SMALLEST_SD)
    if isinstance(term.sd, str) or (term.sd or 0) >= 0.5:
        level.yearly = dict(zip(deviations.span, rows, strict=True))


def relative_sds(by_year: Mapping[int | str, float], years: np.ndarray) -> list[float]:
    return [by_year.get(year, 1.0) for year in years.tolist()]


def add_correlation(assembly: Assembly, name: str, setting: float | str, role: Role) -> Table:
    return assembly.parameters.setting(
        name, setting, 0.3, role=role, lower=-LARGEST_CORRELATION, upper=LARGEST_CORRELATION
    )
