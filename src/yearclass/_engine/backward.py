"""The VPA: cohorts rebuilt backwards from their survivors."""

import numpy as np

from yearclass._core.numerics import Indices
from yearclass._core.program import Array, Cells, Mask
from yearclass._core.steps import POSITIVE, Cohorts, Projection
from yearclass._engine.arithmetic import exponential, logarithm, product
from yearclass._engine.assembly import Assembly
from yearclass._engine.biology import add_spawners, add_summaries, known_mortality
from yearclass._engine.builder import Table
from yearclass._engine.design import Design
from yearclass._engine.plus_ages import above_plus_age, last_columns
from yearclass._engine.regressors import require_inside
from yearclass._engine.selectivity import Selection
from yearclass._engine.surveys import add_survey, surveys_in_use
from yearclass._engine.year_step import BaranovDeaths
from yearclass.data import Survey
from yearclass.data.arrays import half_least
from yearclass.data.labels import runs
from yearclass.exceptions import InputError

STARTING_F = 0.4
MINIMUM_SD = 0.001
INSTEAD = 'the catch-at-age model (model = "catch_at_age") can bridge a gap, and plus_age can mark a plus group'


def assemble_backward(assembly: Assembly) -> None:
    model, stock, builder = assembly.model, assembly.stock, assembly.builder
    natural, ages = known_mortality(assembly), len(stock.ages)
    plus_group = stock.plus_group if model.plus_group is None else model.plus_group
    if plus_group != stock.plus_group:
        kind = "a plus group" if plus_group else "a true age"
        assembly.notes.append(f"The model takes age {stock.ages[-1]} as {kind}, whatever was assumed in reading.")
    lumped = np.min([last_columns(assembly, fleet) for fleet in stock.fleets], axis=0)
    catch = _total_catch(assembly, lumped)
    years = assembly.reported_years = len(catch)
    lumped[years:] = lumped[years - 1]
    plus = np.where(lumped < ages - 1, lumped, ages - plus_group)[:years]
    oldest = np.minimum(plus, np.append(plus[1:], plus[-1]) - 1)
    surveys = surveys_in_use(assembly)
    if not surveys:
        raise InputError("a VPA is tuned to surveys, and the stock has none to fit")
    weights = _reference_weights(assembly, oldest, catch, lumped)
    ties = _ties(assembly, surveys, catch, oldest[-1])
    removed = _add_removals(assembly, catch, natural, oldest, lumped[:years], ties)
    free = np.flatnonzero(ties < 0)
    log_survivors = assembly.parameters.add("log_survivors", labels=stock.ages[free])
    survivors = Design(ages).add(log_survivors, np.arange(len(free)), into=free).build(builder, exponentiate=True)
    fishing = builder.table(years, ages)
    numbers = builder.add(
        Cohorts,
        builder.table(years, ages),
        writes=[fishing],
        fishing=fishing,
        removed=removed,
        growth=exponential(builder, natural),
        survivors=survivors,
        alpha=_add_alpha(assembly, years),
        weights=builder.constant(weights),
        ties=Indices(ties),
        oldest=Indices(oldest),
    )
    _guess_survivors(assembly, removed.part(years - 1), log_survivors, free)
    numbers, next_numbers, deaths = _carry_on(assembly, numbers, fishing, natural, plus_group)
    add_spawners(assembly, numbers, deaths)
    add_summaries(assembly, numbers, next_numbers, deaths)
    unborn = np.arange(len(stock.years))[:, None] - np.arange(ages) >= years
    selections: dict[str, Selection] = {}
    for survey in surveys:
        add_survey(
            assembly,
            survey,
            numbers,
            deaths,
            selections,
            tie_oldest=survey.ages[-1] >= stock.ages[oldest.max()],
            minimum_sd=MINIMUM_SD,
            plus_group=plus_group,
            unknown=unborn | _inside_plus_group(assembly, survey, lumped),
        )


def _inside_plus_group(assembly: Assembly, survey: Survey, lumped: Cells) -> Mask:
    """The cells of a survey that a VPA cannot predict, since the catch's plus group begins at or below their age."""
    columns, own = np.arange(len(assembly.ages)), last_columns(assembly, survey)
    has_plus_group = assembly.stock.ends_in_plus_group(survey)
    own = np.minimum(own, assembly.columns(survey).stop - 1) if has_plus_group else own
    is_sum = survey.at_age is None and survey.composition is None and has_plus_group
    return ((lumped < own) & (not is_sum))[:, None] & (columns >= lumped[:, None])


def _total_catch(assembly: Assembly, lumped: Cells, *, exact: bool = False) -> Array:
    """All fleets' catch at age, up to the last year that has one. Each year's column `lumped` holds the older ages.

    Unless it is `exact`, it shows only where there is some.
    """
    catch = np.zeros((len(assembly.years), len(assembly.ages)))
    for fleet in assembly.stock.fleets:
        if fleet.at_age is None:
            raise InputError(
                f"a VPA needs catch numbers at age, and {fleet.name!r} has none; use the catch-at-age model"
            )
        for key in ("catchability", "selectivity", "errors", "composition", "weights", "exclude"):
            if any(name.removesuffix(".at_age") == fleet.name for name in getattr(assembly.model, key)):
                raise InputError(f"{key}: a VPA takes the catch of {fleet.name!r} as exact")
    inputs = [assembly.input(fleet, "at_age") for fleet in assembly.stock.fleets]
    tables = [one.fixed() if exact else assembly.pattern(one) for one in inputs]
    known = np.any([~np.isnan(table).all(axis=1) for table in tables], axis=0)
    years = len(known) - int(np.argmax(known[::-1]))
    for fleet, table in zip(assembly.stock.fleets, tables, strict=True):
        at_age = np.where(above_plus_age(fleet), 0.0, table)
        gaps = np.isnan(at_age[:years])
        if gaps.any():
            whole = np.all(np.isnan(table[:years]), axis=1)
            where = assembly.places(whole) if whole.any() else assembly.places(gaps, fleet.ages)
            raise InputError(f"a VPA needs every catch, and that of {fleet.name!r} is missing in {where}; {INSTEAD}")
        into = np.minimum(fleet.ages - assembly.ages[0], lumped[:, None])
        np.add.at(catch, (np.arange(len(catch))[:, None], into), at_age)
    if years < 2:
        raise InputError("a VPA needs two years of catch or more")
    return catch[:years]


def _reference_weights(assembly: Assembly, oldest: Cells, catch: Array, lumped: Cells) -> Array:
    """The weight of each age's F in that of the year's oldest true age, [years, ages]."""
    if oldest.min() < 1:
        raise InputError("a VPA needs two true ages or more, beside any plus group")
    weights = np.zeros(catch.shape)
    catch = _total_catch(assembly, lumped, exact=True) if np.ptp(oldest) else catch
    for column in np.unique(oldest).tolist():
        years = oldest == column
        weights[years] = _weights_for(assembly, column, catch, years, is_highest=column == oldest.max())
    return weights


def _weights_for(assembly: Assembly, oldest: int, catch: Array, years: Mask, *, is_highest: bool) -> Array:
    """In the `years` with one oldest true age. Where that is lower than usual, the ages are those between it and the
    peak of the catch, unless the given ones lie below it.
    """
    model, ages, needed = assembly.model, assembly.ages, years[:-1]
    first, last = model.oldest_f_ages or (int(ages[max(oldest - 3, 0)]), int(ages[oldest - 1]))
    weighted = model.oldest_f_weights
    if not is_highest and (not model.oldest_f_ages or last >= ages[oldest]):
        last = int(ages[oldest - 1])
        first = min(max(last - 2, int(ages[catch[:, :oldest].sum(axis=0).argmax()]) + 1), last)
        weighted = None
    while not model.oldest_f_ages and first > ages[0] and (needed & ~catch[:-1, first - ages[0] : oldest].any(1)).any():
        first -= 1
    if not ages[0] <= first <= last < ages[oldest]:
        raise InputError(
            f"oldest_f_ages must be a first and a last age from {ages[0]} to {ages[oldest] - 1}, not {[first, last]}: "
            f"they set the F of age {ages[oldest]}, the oldest true age"
            + (" (set plus_group = false if the last age is a true one)" if oldest < len(ages) - 1 else "")
        )
    if (first, last) != model.oldest_f_ages:
        when = "" if years.all() else f" in {runs(assembly.years[: len(years)][years].tolist())}"
        assembly.notes.append(
            f"F at age {ages[oldest]} is set by ages {first}-{last}{when}; set oldest_f_ages to change that."
        )
    inside, weights = (ages >= first) & (ages <= last), np.zeros(len(ages))
    if weighted is not None and len(weighted) != inside.sum():
        raise InputError(f"oldest_f_weights needs a weight for each of ages {first}-{last}")
    weights[inside] = weighted or 1.0
    if (empty := needed & (catch[:-1] @ weights == 0)).any():
        raise InputError(
            f"there is no catch at ages {first}-{last} in {assembly.places(empty)}, so they cannot set the F of the "
            "oldest age; choose other oldest_f_ages, or use the catch-at-age model"
        )
    return weights / weights.sum()


def _ties(assembly: Assembly, surveys: list[Survey], catch: Array, oldest: int) -> Cells:
    """For each age of the last year, -1 if its survivors are estimated, or else the age whose F it takes."""
    ages, seen = assembly.ages, np.zeros(len(assembly.ages), dtype=bool)
    for survey in surveys:
        in_last_year = survey.ages - ages[0] + len(catch) - 1 - np.arange(len(assembly.years))[:, None]
        single = (survey.ages <= survey.ages[-1] - bool(survey.plus_group)) & (survey.ages <= ages[oldest])
        for values in filter(None, (assembly.field(survey, "at_age"), assembly.field(survey, "composition"))):
            for column in range(oldest + 1):
                seen[column] = seen[column] or values.has(POSITIVE, single & (in_last_year == column))
    caught = np.flatnonzero(catch[-1, : oldest + 1] > 0)
    if not len(caught):
        raise InputError(f"there is no catch in the last year, {assembly.years[len(catch) - 1]}, to tune a VPA from")
    if not seen[caught].any():
        seen[caught[len(caught) // 2]] = True
    sources = caught[seen[caught]]
    ties = np.where(seen, -1, sources[np.abs(np.arange(len(ages))[:, None] - sources).argmin(axis=1)])
    for column in np.flatnonzero(~seen[: oldest + 1]).tolist():
        assembly.notes.append(
            f"No survey sees the last year's fish of age {ages[column]}: their F is that of age {ages[ties[column]]}."
        )
    return ties


def _add_removals(assembly: Assembly, catch: Array, natural: Table, oldest: Cells, lumped: Cells, ties: Cells) -> Table:
    """C exp(M/2). Where numbers come from F alone, a zero catch would mean no fish, so it is replaced."""
    every = np.arange(catch.shape[1])
    from_fishing = every >= oldest[:, None]
    from_fishing[-1] = ties >= 0
    patch, zeros = np.zeros(catch.shape), from_fishing & (catch == 0) & (every <= lumped[:, None])
    if zeros.any():
        catch = _total_catch(assembly, np.pad(lumped, (0, natural.rows - len(lumped)), "edge"), exact=True)
        patch = np.where(zeros, half_least(catch), 0.0)
        assembly.notes.append(
            f"{zeros.sum()} zero catches that would leave a cohort empty are replaced by half the least at that age: "
            f"{assembly.places(zeros, assembly.ages)}."
        )
    design = Design(len(catch), catch.shape[1], constant=patch)
    for fleet in assembly.stock.fleets:
        assembly.exact.add((fleet.name, "at_age"))
        counted = ~above_plus_age(fleet)[: len(catch)]
        rows, positions = np.nonzero(counted)
        into = rows * len(every) + np.minimum(assembly.first_column(fleet) + positions, lumped[rows])
        design.add(assembly.input(fleet, "at_age").table, np.flatnonzero(counted), into=into)
    return product(assembly.builder, design.build(assembly.builder), exponential(assembly.builder, natural, 0.5))


def _add_alpha(assembly: Assembly, years: int) -> Table:
    """α for each year but the last."""
    model, labels = assembly.model, assembly.years[: years - 1]
    starts, fixed = (labels if model.alpha == "by_year" else None), isinstance(model.alpha, float)
    if model.alpha_breaks:
        require_inside("alpha_breaks", model.alpha_breaks, labels)
        starts = np.array([labels[0], *model.alpha_breaks])
    alpha = assembly.parameters.add(
        "alpha", model.alpha if fixed else 1.0, labels=starts, lower=0.01, upper=20.0, fixed=fixed
    )
    block = 0 if starts is None else np.searchsorted(starts, labels, side="right") - 1
    return Design(years - 1).add(alpha, block).build(assembly.builder)


def _guess_survivors(assembly: Assembly, removed: Table, log_survivors: Table, free: Cells) -> None:
    removals = Design(removed.size, constant=np.log(np.expm1(STARTING_F))).add(
        log_survivors, range(len(free)), into=free
    )
    expected = removals.build(assembly.builder, exponentiate=True)
    assembly.guess_scale(log_survivors.span, removed, exponential(assembly.builder, log_survivors.part(0)))
    targets = dict(zip(log_survivors.span, free.tolist(), strict=True))
    assembly.guess_from(removed, expected, list(range(removed.size)), targets)


def _carry_on(
    assembly: Assembly, numbers: Table, fishing: Table, natural: Table, plus_group: bool
) -> tuple[Table, Table, BaranovDeaths]:
    """Numbers and deaths in all the stock's years, and the numbers just after the last catch.

    Surveys later than the last catch see the survivors, under that year's F.
    """
    builder, (years, ages), later = assembly.builder, (numbers.rows, numbers.width), natural.rows - numbers.rows
    every = np.arange(natural.rows * ages)
    if later:
        assembly.notes.append(
            f"Results end with the catch in {assembly.years[years - 1]}. Later surveys see its survivors, at that F."
        )
        repeated = np.where(every < years * ages, every, (years - 1) * ages + every % ages)
        fishing = Design(natural.rows, ages).add(fishing, repeated).build(builder)
    deaths = BaranovDeaths(builder, natural, [fishing])
    youngest = Design(years).add(numbers, np.arange(years) * ages).build(builder)
    logs = logarithm(builder, youngest)
    mixing = np.full((max(later, 1) + 1, years), 1 / years)
    mixing[0] = np.arange(years) == years - 1
    onwards = builder.add(
        Projection,
        builder.table(len(mixing), ages),
        recruits=Design(len(mixing)).add_matrix(logs, mixing).build(builder, exponentiate=True),
        initial=numbers.shaped(years * ages).part((years - 1) * ages + 1, ages - 1),
        survival=deaths.survival.part(years - 1, len(mixing) - 1),
        plus_group=plus_group,
    )
    if later:
        known, beyond = every[: years * ages], every[years * ages :]
        joined = Design(natural.rows, ages).add(numbers, known, into=known)
        numbers = joined.add(onwards, beyond - (years - 1) * ages, into=beyond).build(builder)
    return numbers, onwards.part(1), deaths
