"""Survey predictions, for any dynamics that give numbers and deaths."""

from functools import cache

import numpy as np

from yearclass._core.program import Array, Table
from yearclass._engine.arithmetic import product, row_total, separable
from yearclass._engine.assembly import Assembly, Mask
from yearclass._engine.density import Catchability
from yearclass._engine.errors import LogSeries, observe_composition
from yearclass._engine.plus_ages import last_columns, pooled
from yearclass._engine.priors import add_first_year_prior
from yearclass._engine.selectivity import Selection, add_selectivity, default_selectivity
from yearclass._engine.terms import Level, add_terms
from yearclass._engine.year_step import Deaths
from yearclass.components.errors import Correlated, Lognormal
from yearclass.components.terms import Free, WhiteNoise
from yearclass.data import Survey
from yearclass.exceptions import InputError


def surveys_in_use(assembly: Assembly) -> list[Survey]:
    """Those with something to fit. The others get a note."""
    kept = []
    for survey in assembly.stock.surveys:
        if any(assembly.field(survey, name) is not None for name in ("at_age", "total", "composition")):
            kept.append(survey)
        else:
            reason = "has no positive value" if assembly.weights.get(survey.name, 1.0) else "is excluded"
            assembly.notes.append(f"{survey.name!r} {reason}, and is not fitted.")
    return kept


def add_survey(
    assembly: Assembly,
    survey: Survey,
    numbers: Table,
    deaths: Deaths,
    selections: dict[str, Selection],
    *,
    tie_oldest: bool,
    minimum_sd: float,
    plus_group: bool,
    unknown: Mask | None = None,
) -> None:
    """q s N exp(-t Z) and its likelihoods. Cells of `numbers` marked `unknown` are not estimated by the dynamics."""
    builder, name, columns = assembly.builder, survey.name, assembly.columns(survey)
    form = assembly.choices("selectivity").get(name) or default_selectivity(assembly, survey, tie_oldest=tie_oldest)
    selection = add_selectivity(assembly, survey, form, selections)
    alive = _alive(assembly, survey, numbers, deaths)
    last = last_columns(assembly, survey)
    reach = np.where(bool(survey.plus_group) | (last < numbers.width - 1), columns[-1], numbers.width - 1)
    if survey.plus_group is False and plus_group and columns[-1] == numbers.width - 1:
        raise InputError(f"{name!r}: its last age is a true age, but in the stock that age is the plus group")
    unknown = np.zeros((numbers.rows, numbers.width), dtype=bool) if unknown is None else unknown

    def impossible(units: str, field: str) -> Mask:
        weight = _weight(assembly, survey, units)
        zero = (selection.unselected if weight is None else selection.unselected | (weight == 0))[:, columns]
        if field == "total":
            return (np.all(zero, axis=1) | np.any(unknown[:, columns] & ~zero, axis=1))[:, None]
        return zero | unknown[:, columns]

    field = next((key for key in ("at_age", "total") if assembly.field(survey, key) is not None), None)
    catchability = None
    if field:
        index, level = add_index(assembly, survey, field, impossible(survey.units, field), minimum_sd)
        terms = Catchability(assembly, level, selection.patterns)
        catchability = terms.log_scale(numbers).build(builder, exponentiate=True)
        assembly.tables[f"catchability:{name}"] = catchability
        terms.centre()
    elif name in assembly.choices("catchability"):
        raise InputError(f"catchability: {name!r} has only a composition, which says nothing of catchability")

    @cache
    def predict(units: str) -> Table:
        weight = _weight(assembly, survey, units)
        available = alive if weight is None else product(builder, alive, builder.constant(weight))
        selected = separable(builder, catchability, selection.patterns, pooled(assembly, available, reach))
        return pooled(assembly, selected, last)

    groups = selection.groups[:, columns]
    by_age = {cell: cell for cell in np.unique(groups[groups >= 0]).tolist()}
    if assembly.field(survey, "composition") is not None:
        units = survey.composition_units
        seen = observe_composition(assembly, survey, "composition", predict(units), impossible(units, "composition"))
        assembly.guess(seen, groups, by_age)
    if field:
        predicted = predict(survey.units)
        seen = index.observe(predicted if field == "at_age" else row_total(builder, predicted))
        anchored = field == "at_age" and (seen.used & (groups < 0)).any()
        assembly.guess(seen, np.where(groups < 0, 0, -1) if anchored else 0, dict.fromkeys(level.intercepts, 0))
        if field == "at_age":
            assembly.guess(seen, groups, by_age)


def _alive(assembly: Assembly, survey: Survey, numbers: Table, deaths: Deaths) -> Table:
    if not survey.at_spawning:
        return deaths.alive_at(numbers, survey.timing)
    stock, purpose, needed = assembly.stock, f"the survey {survey.name!r}", _sampled(survey)[:, None]
    fishing = assembly.require(stock.fishing_before_spawning, "the share of F before spawning", purpose, needed)
    natural = assembly.require(stock.mortality_before_spawning, "the share of M before spawning", purpose, needed)
    return deaths.alive(numbers, fishing, natural)


def _sampled(survey: Survey) -> Mask:
    observed = [values for key in ("at_age", "total", "composition") if (values := getattr(survey, key)) is not None]
    return np.any(np.column_stack([values > 0 for values in observed]), axis=1)


def add_index(
    assembly: Assembly, survey: Survey, field: str, impossible: Mask, minimum_sd: float
) -> tuple[LogSeries, Level]:
    """The errors of an index and the terms of its catchability."""
    name, chosen = survey.name, assembly.choices("errors")
    terms = assembly.choices("catchability").get(name, ())
    several_ages = field == "at_age" and ((survey.at_age > 0) & ~impossible).sum(axis=1).max() > 1  # type: ignore[operator]
    errors = chosen.get(name) or (chosen.get("*") if field == "at_age" else None)
    if isinstance(errors, Correlated) and name not in chosen and not several_ages:
        errors = None
    if errors is None:
        absorbed = any(isinstance(term, Free) or term == WhiteNoise() for term in terms)
        if several_ages and absorbed:
            assembly.notes.append(
                f"{name!r} has independent errors: its catchability already varies from year to year."
            )
        errors = (Correlated if several_ages and not absorbed else Lognormal)(minimum_sd=minimum_sd)
    index = LogSeries(assembly, survey, field, errors, impossible)
    index.check_against(terms)
    level = add_terms(
        assembly,
        f"{name}.log_catchability",
        terms,
        index.informed,
        0.0,
        effort=survey.effort,
        error_log_sd=index.log_sd,
        density_allowed=True,
    )
    add_first_year_prior(assembly, name, f"{name}.log_catchability", level.design)
    return index, level


def _weight(assembly: Assembly, survey: Survey, units: str) -> Array | None:
    """What a fish counts for in `units`, [years, the stock's ages]; None in numbers."""
    if units == "numbers":
        return None
    stock, purpose = assembly.stock, f"the survey {survey.name!r}"
    older = bool(survey.plus_group) or survey.plus_age is not None
    needed = (
        _sampled(survey)[:, None] & (assembly.ages >= survey.ages[0]) & ((assembly.ages <= survey.ages[-1]) | older)
    )
    given = stock.weight if survey.weight is None else assembly.widen(survey, survey.weight)
    weight = assembly.require(given, "weights", purpose, needed)
    if units == "spawning_biomass":
        return weight * assembly.require(stock.maturity, "maturity", purpose, needed)
    return weight
