"""The VPA: cohorts rebuilt backwards from their survivors."""

import numpy as np

from yearclass._core.numerics import Indices
from yearclass._core.program import Array, Cells, Mask
from yearclass._core.steps import ALPHA, BACKWARD, LEFT_EMPTY, POSITIVE, SURVIVORS, TIED, Cohorts, Projection
from yearclass._engine.arithmetic import exponential, logarithm, product, total
from yearclass._engine.assembly import Assembly
from yearclass._engine.biology import add_spawners, add_summaries, known_mortality
from yearclass._engine.builder import Table
from yearclass._engine.design import Design
from yearclass._engine.priors import add_lognormal_prior
from yearclass._engine.recruitment import per_recruit
from yearclass._engine.selectivity import Selection
from yearclass._engine.surveys import add_survey
from yearclass._engine.year_step import BaranovDeaths
from yearclass._spec import records
from yearclass._spec.cells import above_plus_age, last_columns
from yearclass._spec.cohorts import total_catch
from yearclass._spec.terms import require_inside
from yearclass.data import Series
from yearclass.data.arrays import half_least

STARTING_F = 0.4
SHRINKAGE_YEARS = 3
LEVEL_SD = 2.0  # of the change in log F: wide, but enough to keep survivors from 0 where a survey finds none
RULES = {"survivors": SURVIVORS, "alpha": ALPHA, "tied": TIED, "carried": LEFT_EMPTY}


def assemble_backward(assembly: Assembly) -> None:
    cohorts, stock, builder = assembly.spec.cohorts, assembly.stock, assembly.builder
    assert cohorts is not None
    natural, ages = known_mortality(assembly), len(stock.ages)
    last = np.array(cohorts.last_ages) - stock.ages[0]
    years = assembly.reported_years = len(last)
    rules, sources = np.full((years, ages), BACKWARD), np.zeros((years, ages), dtype=np.intp)
    for end in cohorts.ends:
        cell = end.year - stock.years[0], end.age - stock.ages[0]
        rules[cell], sources[cell] = RULES[end.rule], 0 if end.tied_to is None else end.tied_to - stock.ages[0]
    sources[rules == SURVIVORS] = np.arange(np.count_nonzero(rules == SURVIVORS))

    patterns = [assembly.input(fleet, "at_age").by_cell(POSITIVE).astype(float) for fleet in stock.fleets]
    caught = total_catch(stock, patterns, last) > 0
    removed = _add_removals(assembly, natural, ((rules == ALPHA) | (rules == TIED)) & ~caught, last)
    survivors = _add_survivors(assembly, removed, rules, int(np.flatnonzero(caught.any(axis=1))[-1]))
    fishing = builder.table(years, ages)
    numbers = builder.add(
        Cohorts,
        builder.table(years, ages),
        writes=[fishing],
        fishing=fishing,
        removed=removed,
        growth=exponential(builder, natural),
        survivors=survivors,
        alpha=_add_alpha(assembly, cohorts, years),
        weights=builder.constant(np.array(cohorts.reference_weights)),
        rules=Indices(rules.ravel()),
        sources=Indices(sources.ravel()),
    )
    if cohorts.shrinkage_sd is not None:
        _add_shrinkage(assembly, fishing, caught, rules, cohorts.shrinkage_sd)
    deaths = _add_deaths(assembly, natural, fishing)
    if (rules == LEFT_EMPTY).any():
        numbers = _carry_through(assembly, numbers, deaths.survival, rules == LEFT_EMPTY, last)
    numbers, next_numbers = _carry_on(assembly, numbers, deaths.survival)
    add_spawners(assembly, numbers, deaths)
    add_summaries(assembly, numbers, next_numbers, deaths)

    unborn = np.arange(len(stock.years))[:, None] - np.arange(ages) >= years
    last = np.pad(last, (0, len(stock.years) - years), "edge")
    selections: dict[str, Selection] = {}
    for survey in assembly.spec.surveys:
        unknown = unborn | _inside_plus_group(assembly, stock[survey.name], last)
        add_survey(assembly, survey, numbers, deaths, selections, unknown)


def _inside_plus_group(assembly: Assembly, survey: Series, last: Cells) -> Mask:
    """The cells of a survey that a VPA cannot predict, since the catch's plus group begins at or below their age."""
    columns, own = np.arange(len(assembly.ages)), last_columns(assembly.stock, survey)
    has_plus_group = assembly.stock.ends_in_plus_group(survey)
    own = np.minimum(own, assembly.columns(survey).stop - 1) if has_plus_group else own
    is_sum = survey.at_age is None and survey.composition is None and has_plus_group
    return ((last < own) & (not is_sum))[:, None] & (columns >= last[:, None])


def _add_removals(assembly: Assembly, natural: Table, uncaught: Mask, last: Cells) -> Table:
    """C exp(M/2). The `uncaught` cells have their numbers from F alone, so their zero catches are replaced."""
    stock, (years, ages) = assembly.stock, uncaught.shape
    patch: Array = np.zeros((years, ages))
    if (zeros := uncaught & (np.arange(ages) <= last[:, None])).any():
        catch = total_catch(stock, [assembly.input(fleet, "at_age").fixed() for fleet in stock.fleets], last)
        patch = np.where(zeros, half_least(catch), 0.0)
        assembly.notes.append(
            f"{zeros.sum()} zero catches that would leave a cohort empty are replaced by half the least at that age: "
            f"{assembly.places(zeros, assembly.ages)}."
        )
    design = Design(years, ages, constant=patch)
    for fleet in stock.fleets:
        assembly.exact.add((fleet.name, "at_age"))
        counted = ~above_plus_age(fleet)[:years]
        rows, positions = np.nonzero(counted)
        into = rows * ages + np.minimum(assembly.first_column(fleet) + positions, last[rows])
        design.add(assembly.input(fleet, "at_age").table, np.flatnonzero(counted), into=into)
    return product(assembly.builder, design.build(assembly.builder), exponential(assembly.builder, natural, 0.5))


def _add_survivors(assembly: Assembly, removed: Table, rules: np.ndarray, last_open: int) -> Table:
    """Those that are estimated, in the order of their cells: of cohorts that end in a closure, and of the last year.

    They start from the catch in the row `last_open`.
    """
    builder, parameters, (rows, columns) = assembly.builder, assembly.parameters, np.nonzero(rules == SURVIVORS)
    earlier, design = int(np.sum(rows < len(rules) - 1)), Design(len(rows))
    catch = removed.part(last_open)
    if len(free := columns[earlier:]):
        logs = parameters.add("log_survivors", labels=assembly.ages[free])
        design.add(logs, np.arange(len(free)), into=np.arange(earlier, len(rows)))
        removals = Design(catch.size, constant=np.log(np.expm1(STARTING_F))).add(logs, range(len(free)), into=free)
        expected = removals.build(builder, exponentiate=True)
        assembly.guess_scale(logs.span, catch, exponential(builder, logs.part(0)))
        assembly.guess_from(catch, expected, list(range(catch.size)), dict(zip(logs.span, free.tolist(), strict=True)))
    if earlier:
        cells = zip(assembly.years[rows[:earlier]].tolist(), assembly.ages[columns[:earlier]].tolist(), strict=True)
        logs = parameters.add("log_survivors_of_closure", labels=[f"{year},{age}" for year, age in cells])
        design.add(logs, np.arange(earlier), into=np.arange(earlier))
        at_that_age = Design(removed.rows).add(removed, np.arange(removed.rows) * removed.width + columns[0])
        assembly.guess_scale(logs.span, at_that_age.build(builder), exponential(builder, logs.part(0)), STARTING_F)
    return design.build(builder, exponentiate=True)


def _add_alpha(assembly: Assembly, cohorts: records.Cohorts, years: int) -> Table:
    """α for each year but the last."""
    labels, given = assembly.years[: years - 1], cohorts.alpha
    starts = None
    if given == "by_year":
        starts = np.array(sorted({end.year for end in cohorts.ends if end.rule == "alpha"}), dtype=int)
    elif cohorts.alpha_breaks:
        require_inside("alpha_breaks", cohorts.alpha_breaks, labels)
        starts = np.array([labels[0], *cohorts.alpha_breaks])
    value = 1.0 if isinstance(given, str) else given
    alpha = assembly.parameters.add(
        "alpha", value, labels=starts, lower=0.01, upper=20.0, fixed=not isinstance(given, str)
    )
    block = 0 if starts is None else (np.searchsorted(starts, labels, side="right") - 1).clip(min=0)
    return Design(years - 1).add(alpha, block).build(assembly.builder)


def _add_shrinkage(assembly: Assembly, fishing: Table, caught: Mask, rules: np.ndarray, sd: float) -> None:
    """A normal prior on d[a] - mean(d), where d is the last year's log F less its mean in the years before.

    The change in level, mean(d), has only the LEVEL_SD. The years are those with a catch, and the ages those that have
    a catch in all of them and their own F in the last.
    """
    rows = np.flatnonzero(caught.any(axis=1))[-SHRINKAGE_YEARS - 1 :]
    columns = np.flatnonzero(caught[rows].all(axis=0) & np.isin(rules[rows[-1]], (SURVIVORS, BACKWARD)))
    if len(rows) < 2 or len(columns) < 2:
        assembly.notes.append("Nothing is shrunk, since fewer than two of the last year's ages have their own F.")
        return
    cells = rows[:, None] * fishing.width + columns
    logs = logarithm(assembly.builder, Design(cells.size).add(fishing, cells).build(assembly.builder))
    change = np.append(np.full(len(rows) - 1, -1 / (len(rows) - 1)), 1.0)
    centred = np.eye(len(columns)) - (1 - sd / LEVEL_SD / np.sqrt(len(columns))) / len(columns)
    add_lognormal_prior(assembly, "shrinkage", Design(len(columns)).add_matrix(logs, np.kron(change, centred)), 1.0, sd)


def _add_deaths(assembly: Assembly, natural: Table, fishing: Table) -> BaranovDeaths:
    """In all the stock's years. Those after the last catch have its F."""
    years, ages = fishing.rows, fishing.width
    if natural.rows > years:
        assembly.notes.append(
            f"Results end with the catch in {assembly.years[years - 1]}. Later surveys see its survivors, at that F."
        )
        every = np.arange(natural.rows * ages)
        repeated = np.where(every < years * ages, every, (years - 1) * ages + every % ages)
        fishing = Design(natural.rows, ages).add(fishing, repeated).build(assembly.builder)
    return BaranovDeaths(assembly.builder, natural, [fishing])


def _carry_through(assembly: Assembly, numbers: Table, survival: Table, empty: Mask, last: Cells) -> Table:
    """The numbers with each `empty` cell filled with the survivors of the year before.

    Recruits are the geometric mean of the others, and the first year is in equilibrium with its younger ages.
    """
    builder, ages, plus_group = assembly.builder, numbers.width, assembly.spec.plus_group
    filled: dict[int, Table] = {}

    def one(table: Table, cell: int) -> Table:
        return table.shaped(table.size).part(cell)

    def survivors(cell: int) -> Table:
        return product(builder, filled.get(cell) or one(numbers, cell), one(survival, cell))

    for row, column in np.argwhere(empty & (np.arange(ages) <= last[:, None])).tolist():
        cell, holds_older = row * ages + column, column == last[row] and (plus_group or column < ages - 1)
        if column == 0:
            known = Design(int(np.sum(~empty[:, 0]))).add(numbers, np.flatnonzero(~empty[:, 0]) * ages).build(builder)
            logs = Design(known.rows).add_each(logarithm(builder, known))
            filled[cell] = logs.mean().build(builder, exponentiate=True)
        elif row > 0:
            parents = range(cell - ages - 1, row * ages if holds_older else cell - ages)
            filled[cell] = total(builder, [survivors(parent) for parent in parents])
        elif holds_older:
            both = Design(1, 2).add(survival, [cell - 1, cell]).build(builder)
            younger = filled.get(cell - 1) or one(numbers, cell - 1)
            filled[cell] = product(builder, younger, one(per_recruit(builder, both, plus_group=True), 1))
        else:
            filled[cell] = survivors(cell - 1)
    design = Design(numbers.rows, ages).add_each(numbers)
    for cell, table in filled.items():
        design.add(table, into=cell)
    return design.build(builder)


def _carry_on(assembly: Assembly, numbers: Table, survival: Table) -> tuple[Table, Table]:
    """Numbers in all the stock's years, and those just after the last catch. Later recruits are the geometric mean."""
    builder, (years, ages), later = assembly.builder, (numbers.rows, numbers.width), survival.rows - numbers.rows
    logs = logarithm(builder, Design(years).add(numbers, np.arange(years) * ages).build(builder))
    mixing = np.full((max(later, 1) + 1, years), 1 / years)
    mixing[0] = np.arange(years) == years - 1
    onwards = builder.add(
        Projection,
        builder.table(len(mixing), ages),
        recruits=Design(len(mixing)).add_matrix(logs, mixing).build(builder, exponentiate=True),
        initial=numbers.shaped(years * ages).part((years - 1) * ages + 1, ages - 1),
        survival=survival.part(years - 1, len(mixing) - 1),
        plus_group=assembly.spec.plus_group,
    )
    if later:
        known, beyond = np.split(np.arange(survival.rows * ages), [years * ages])
        joined = Design(survival.rows, ages).add(numbers, known, into=known)
        numbers = joined.add(onwards, beyond - (years - 1) * ages, into=beyond).build(builder)
    return numbers, onwards.part(1)
