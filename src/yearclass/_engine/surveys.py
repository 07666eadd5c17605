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
from yearclass._engine.errors import Amounts
from yearclass._engine.plus_ages import as_reported, pooled
from yearclass._engine.priors import add_first_year_prior
from yearclass._engine.selectivity import Selection, add_selectivity
from yearclass._engine.terms import Level, add_terms
from yearclass._engine.year_step import Deaths
from yearclass._spec import SeriesSpec
from yearclass._spec.cells import BIOLOGY_WORDS, holds_older, last_columns, weight_factors
from yearclass.data import Series, Survey


def add_survey(
    assembly: Assembly,
    spec: SeriesSpec,
    numbers: Table,
    deaths: Deaths,
    selections: dict[str, Selection],
    unknown: Mask | None = None,
) -> None:
    """q s N exp(-t Z) and its likelihoods. Cells of `numbers` marked `unknown` are not estimated by the dynamics."""
    builder, stock, name = assembly.builder, assembly.stock, spec.name
    survey = stock[name]
    assert isinstance(survey, Survey)
    columns, selection = assembly.columns(survey), add_selectivity(assembly, survey, selections)
    if spec.at_spawning:
        shares = spawning_shares(assembly, f"the survey {name!r}", lambda: _sampled(assembly, survey))
        alive = deaths.alive(numbers, *shares)
    else:
        alive = deaths.alive_at(numbers, survey.timing)

    def impossible(units: str, field: str) -> Mask:
        zero = selection.unselected
        for owner, table in weight_factors(stock, survey, units):
            purpose = f"the survey {name!r}"
            assembly.require(owner, table, BIOLOGY_WORDS[table], purpose, lambda: _needed(assembly, survey))
            if (nothing := assembly.cells_of_kind(owner, table, ZERO | MISSING)) is not None:
                zero = zero | nothing
        zero = zero[:, columns]
        if field != "total":
            return zero if unknown is None else zero | unknown[:, columns]
        none = np.all(zero, axis=1)
        return (none if unknown is None else none | np.any(unknown[:, columns] & ~zero, axis=1))[:, None]

    field = spec.amount
    catchability = None
    if field:
        index, level = add_index(assembly, survey, impossible(spec.measure, field))
        terms = Catchability(assembly, level, selection.patterns)
        catchability = terms.log_scale(numbers).build(builder, exponentiate=True)
        assembly.tables[f"catchability:{name}"] = catchability
        terms.centre()

    predictions: dict[str, Table] = {}

    def predict(units: str) -> Table:
        if units not in predictions:
            available = alive
            for owner, table in weight_factors(stock, survey, units):
                available = product(builder, available, assembly.known(owner, table))
            if holds_older(survey, spec):
                is_pooled = spec.plus_group | (last_columns(stock, survey) < numbers.width - 1)
                available = pooled(assembly, available, np.where(is_pooled, columns.stop, numbers.width) - 1)
            predictions[units] = as_reported(
                assembly, survey, separable(builder, catchability, selection.patterns, available)
            )
        return predictions[units]

    groups = selection.groups(columns)
    by_age = {cell: cell for cell in groups if cell >= 0}
    if spec.shares:
        units = survey.composition_units
        left_out = impossible(units, "composition")
        assembly.guess(observe_composition(assembly, survey, predict(units), left_out), groups, by_age)
    if field == "total":
        assembly.guess(
            index.observe(row_total(builder, predict(spec.measure))), [0], dict.fromkeys(level.intercepts, 0)
        )
    elif field:
        seen, fixed = index.observe(predict(spec.measure)), np.array(groups).reshape(-1, len(survey.ages)) < 0
        anchored = index.source.has(index.kinds, fixed if index.possible is None else fixed & index.possible)
        assembly.guess(seen, [-(cell >= 0) for cell in groups] if anchored else [0], dict.fromkeys(level.intercepts, 0))
        assembly.guess(seen, groups, by_age)
        if spec.lone_totals:
            index.observe_lone_totals(row_total(builder, predict(spec.measure)), impossible(spec.measure, "total"))


def _sampled(assembly: Assembly, survey: Survey) -> Mask:
    years = [assembly.input(survey, key).by_year(POSITIVE) for key in FIELDS if getattr(survey, key) is not None]
    return np.any(years, axis=0)[:, None]


def _needed(assembly: Assembly, survey: Survey) -> Mask:
    older = holds_older(survey, assembly.spec[survey.name])
    return _sampled(assembly, survey) & (assembly.ages >= survey.ages[0]) & ((assembly.ages <= survey.ages[-1]) | older)


def add_index(assembly: Assembly, survey: Series, impossible: Mask | None) -> tuple[Amounts, Level]:
    """The errors of an index and the terms of its catchability."""
    name, terms = survey.name, assembly.spec[survey.name].terms
    index, label = Amounts(assembly, survey, assembly.spec[name], impossible), f"{name}.log_catchability"
    informed = index.informed(terms)
    if informed is not None and assembly.spec[name].lone_totals:
        informed = informed | assembly.input(survey, "total").by_year(POSITIVE)
    level = add_terms(assembly, label, terms, informed, 0.0, series=survey, error_log_sd=index.log_sd)
    add_first_year_prior(assembly, name, label, level.design)
    return index, level
