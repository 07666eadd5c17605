"""The whole structure of a state-space model for one stock."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from yearclass._engine.parameters import Parameters
from yearclass._engine.state_space.records import Array, Structure
from yearclass._engine.state_space.structure import processes
from yearclass._engine.state_space.structure.choices import Choices
from yearclass._engine.state_space.structure.draft import Draft
from yearclass._engine.state_space.structure.surveys import add_survey
from yearclass.data import Stock
from yearclass.data.labels import span
from yearclass.exceptions import InputError


@dataclass(frozen=True)
class Built:
    """A structure with the names of its parameters, and for each survey the given factor on catchability by age."""

    structure: Structure
    parameters: Parameters
    selectivity: Mapping[str, Array]
    notes: tuple[str, ...]


def build(choices: Choices, stock: Stock) -> Built:
    """For a stock whose fleets have numbers at age."""
    draft = Draft(choices, stock)
    mortality = draft.require(stock.natural_mortality, "natural mortality", "a state-space model")
    for shares, what in ((stock.fishing_before_spawning, "F"), (stock.mortality_before_spawning, "M")):
        draft.require(shares, f"the share of {what} before spawning", "a state-space model")
    plus_group = _plus_group(choices, stock)
    recruitment, recruitment_sd = processes.add_recruitment(draft, plus_group)
    survival = processes.process_sds(draft, "survival.log_sd", choices.survival, draft.ages[1:])
    fleets = tuple(processes.add_fleet(draft, fleet) for fleet in stock.fleets)
    surveys, selectivity, unfitted = [], {}, []
    for survey in stock.surveys:
        values = survey.total if survey.at_age is None else survey.at_age
        if survey.name in choices.series and values is not None and (values > 0).any():
            record, selectivity[survey.name] = add_survey(draft, survey, plus_group)
            surveys.append(record)
            continue
        reason = "has only shares at age" if values is None else "has no positive value"
        draft.notes.append(
            f"{survey.name!r} {reason if survey.name in choices.series else 'is excluded'}, and is not fitted."
        )
        unfitted.append(survey.name)
    if not surveys:
        draft.notes.append("No survey is fitted, so the catches alone must give the last years' stock size.")
    weight, process = draft.table(stock.weight), None
    if choices.stock_weight is not None:
        process = processes.add_weight_process(draft, "stock_weight", choices.stock_weight, weight, len(weight))
    first, last = _fbar_ages(draft)
    structure = Structure(
        parameters=draft.finish(unfitted),
        first_year=int(stock.years[0]),
        natural_mortality=mortality,
        maturity=draft.table(stock.maturity),
        stock_weight=weight,
        f_before_spawning=stock.fishing_before_spawning,
        m_before_spawning=stock.mortality_before_spawning,
        plus_group=plus_group,
        fbar_ages=(first - draft.ages[0], last - draft.ages[0]),
        log_process_sd=np.concatenate([[recruitment_sd], survival]),
        recruitment=recruitment,
        fleets=fleets,
        surveys=tuple(surveys),
        weight_process=process,
    )
    return Built(structure, draft.parameters, selectivity, tuple(draft.notes))


def _plus_group(choices: Choices, stock: Stock) -> bool:
    flags = {flag for fleet in stock.fleets if (flag := choices.series[fleet.name].plus_group) is not None}
    if len(flags) > 1:
        raise InputError("plus_groups: the fleets disagree, but the stock's last age is a plus group for all or none")
    return flags.pop() if flags else stock.plus_group


def _fbar_ages(draft: Draft) -> tuple[int, int]:
    """By default, each age scores (Σ log catch) × (Σ catch weight), and a quarter of the score is cut from each end."""
    stock = draft.stock
    if (given := draft.choices.fbar_ages or stock.fbar_ages) is not None:
        if not draft.ages[0] <= given[0] <= given[1] <= draft.ages[-1]:
            raise InputError(f"fbar_ages must be a first and a last age within {span(stock.ages)}, not {given}")
        return given
    score = np.zeros(len(draft.ages))
    for fleet in stock.fleets:
        assert fleet.at_age is not None
        years = ~np.isnan(fleet.at_age).all(axis=1)
        logs = np.log(np.where(fleet.at_age > 0, fleet.at_age, 1.0)).sum(axis=0)
        score[fleet.ages - draft.ages[0]] += logs * (1 if fleet.weight is None else np.nansum(fleet.weight[years], 0))
    if not (score := score.clip(min=0)).any():
        score += 1
    first, last = (int(np.argmax(some.cumsum() >= score.sum() / 4)) for some in (score, score[::-1]))
    ages = draft.ages[first], draft.ages[-1 - last]
    draft.notes.append(f"Mean F is over ages {ages[0]}-{ages[1]}, by SAM's default rule; set fbar_ages to choose.")
    return ages
