"""Survey predictions, for any dynamics that give numbers and deaths."""

import numpy as np

from yearclass._core.program import Mask
from yearclass._core.steps import MISSING, POSITIVE, ZERO
from yearclass._engine.arithmetic import product, row_total, separable
from yearclass._engine.assembly import FIELDS, Assembly
from yearclass._engine.biology import spawning_shares
from yearclass._engine.builder import Table
from yearclass._engine.compositions import observe_composition
from yearclass._engine.density import Catchability
from yearclass._engine.errors import Amounts, default_errors
from yearclass._engine.plus_ages import as_reported, last_columns, pooled
from yearclass._engine.priors import add_first_year_prior
from yearclass._engine.selectivity import Selection, add_selectivity
from yearclass._engine.terms import Level, add_terms
from yearclass._engine.year_step import Deaths
from yearclass.components.errors import Correlated, Lognormal
from yearclass.components.terms import Free, WhiteNoise
from yearclass.data import Stock, Survey
from yearclass.exceptions import InputError

ESTIMATED_NOISE = WhiteNoise()


def surveys_in_use(assembly: Assembly) -> list[Survey]:
    """Those with something to fit. The others get a note."""
    kept = []
    for survey in assembly.stock.surveys:
        if any(assembly.field(survey, name) is not None for name in FIELDS):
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
    selection = add_selectivity(assembly, survey, selections, tie_oldest=tie_oldest)
    if survey.at_spawning:
        shares = spawning_shares(assembly, f"the survey {name!r}", lambda: _sampled(assembly, survey))
    alive = deaths.alive(numbers, *shares) if survey.at_spawning else deaths.alive_at(numbers, survey.timing)
    if survey.plus_group is False and plus_group and columns.stop == numbers.width:
        raise InputError(f"{name!r}: its last age is a true age, but in the stock that age is the plus group")

    def impossible(units: str, field: str) -> Mask:
        zero = selection.unselected
        for owner, table, what in _worth(assembly, survey, units):
            assembly.require(owner, table, what, f"the survey {name!r}", lambda: _needed(assembly, survey))
            if (nothing := assembly.cells_of_kind(owner, table, ZERO | MISSING)) is not None:
                zero = zero | nothing
        zero = zero[:, columns]
        if field != "total":
            return zero if unknown is None else zero | unknown[:, columns]
        none = np.all(zero, axis=1)
        return (none if unknown is None else none | np.any(unknown[:, columns] & ~zero, axis=1))[:, None]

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

    predictions: dict[str, Table] = {}

    def predict(units: str) -> Table:
        if units not in predictions:
            available = alive
            for owner, table, _ in _worth(assembly, survey, units):
                available = product(builder, available, assembly.known(owner, table))
            if survey.plus_group or survey.plus_age is not None:
                holds_older = bool(survey.plus_group) | (last_columns(assembly, survey) < numbers.width - 1)
                available = pooled(assembly, available, np.where(holds_older, columns.stop, numbers.width) - 1)
            predictions[units] = as_reported(
                assembly, survey, separable(builder, catchability, selection.patterns, available)
            )
        return predictions[units]

    groups = selection.groups(columns)
    by_age = {cell: cell for cell in groups if cell >= 0}
    if assembly.field(survey, "composition") is not None:
        units = survey.composition_units
        left_out = impossible(units, "composition")
        assembly.guess(observe_composition(assembly, survey, "composition", predict(units), left_out), groups, by_age)
    if field == "total":
        assembly.guess(
            index.observe(row_total(builder, predict(survey.units))), [0], dict.fromkeys(level.intercepts, 0)
        )
    elif field:
        seen, fixed = index.observe(predict(survey.units)), np.array(groups).reshape(-1, len(survey.ages)) < 0
        anchored = index.source.has(index.kinds, fixed if index.possible is None else fixed & index.possible)
        assembly.guess(seen, [-(cell >= 0) for cell in groups] if anchored else [0], dict.fromkeys(level.intercepts, 0))
        assembly.guess(seen, groups, by_age)


def _sampled(assembly: Assembly, survey: Survey) -> Mask:
    years = [assembly.input(survey, key).by_year(POSITIVE) for key in FIELDS if getattr(survey, key) is not None]
    return np.any(years, axis=0)[:, None]


def _needed(assembly: Assembly, survey: Survey) -> Mask:
    older = bool(survey.plus_group) or survey.plus_age is not None
    return _sampled(assembly, survey) & (assembly.ages >= survey.ages[0]) & ((assembly.ages <= survey.ages[-1]) | older)


def _worth(assembly: Assembly, survey: Survey, units: str) -> list[tuple[Stock | Survey, str, str]]:
    """The tables whose product is what a fish counts for in `units`: the owner, name and description of each."""
    weight = (assembly.stock if survey.weight is None else survey, "weight", "weights")
    return {"numbers": [], "biomass": [weight]}.get(units, [weight, (assembly.stock, "maturity", "maturity")])


def add_index(
    assembly: Assembly, survey: Survey, field: str, impossible: Mask | None, minimum_sd: float
) -> tuple[Amounts, Level]:
    """The errors of an index and the terms of its catchability."""
    name, chosen = survey.name, assembly.choices("errors")
    terms = assembly.choices("catchability").get(name, ())
    possible = None if impossible is None else ~impossible
    several_ages = field == "at_age" and assembly.input(survey, field).twice_in_a_year(POSITIVE, possible)
    errors = chosen.get(name) or (chosen.get("*") if field == "at_age" else None)
    if isinstance(errors, Correlated) and name not in chosen and not several_ages:
        errors = None
    if errors is None:
        absorbed = any(isinstance(term, Free) or term == ESTIMATED_NOISE for term in terms)
        if several_ages and absorbed:
            assembly.notes.append(
                f"{name!r} has independent errors: its catchability already varies from year to year."
            )
        errors = default_errors(Correlated if several_ages and not absorbed else Lognormal, minimum_sd=minimum_sd)
    index, label = Amounts(assembly, survey, field, errors, impossible), f"{name}.log_catchability"
    index.check_against(terms)
    level = add_terms(assembly, label, terms, index.informed(terms), 0.0, series=survey, error_log_sd=index.log_sd)
    add_first_year_prior(assembly, name, label, level.design)
    return index, level
