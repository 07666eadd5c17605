"""The whole structure of a state-space model for one stock."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from yearclass._engine.parameters import Parameters
from yearclass._engine.state_space.records import Array, Structure
from yearclass._engine.state_space.structure import processes
from yearclass._engine.state_space.structure.choices import Choices
from yearclass._engine.state_space.structure.draft import Draft
from yearclass._engine.state_space.structure.pooling import Pooling
from yearclass._engine.state_space.structure.surveys import add_survey
from yearclass.components.errors import Lognormal
from yearclass.data import Stock
from yearclass.data.labels import span
from yearclass.exceptions import InputError


@dataclass(frozen=True)
class Built:
    """A structure with its parameters by name, each series' errors, and each survey's given factor on q by age.

    Unless `fbar_given`, the ages of mean F follow from the catches.
    """

    structure: Structure
    parameters: Parameters
    selectivity: Mapping[str, Array]
    errors: Mapping[str, Lognormal]
    pooling: Mapping[str, Pooling]
    fbar_given: bool
    notes: tuple[str, ...]


def build(choices: Choices, stock: Stock) -> Built:
    """For a stock whose fleets have numbers at age."""
    draft = Draft(choices, stock)
    if stock.natural_mortality is None:
        raise InputError(
            "a state-space model needs natural mortality, and the stock has none; add a table of it (nm.dat), or give "
            "a constant with --natural-mortality 0.2 (natural_mortality= in Python)"
        )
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
    given = choices.fbar_ages or stock.fbar_ages
    if given is not None and not draft.ages[0] <= given[0] <= given[1] <= draft.ages[-1]:
        raise InputError(f"fbar_ages must be a first and a last age within {span(stock.ages)}, not {list(given)}")
    structure = Structure(
        parameters=draft.finish(unfitted),
        first_year=int(stock.years[0]),
        natural_mortality=mortality,
        maturity=draft.table(stock.maturity),
        stock_weight=weight,
        f_before_spawning=stock.fishing_before_spawning,
        m_before_spawning=stock.mortality_before_spawning,
        plus_group=plus_group,
        fbar_ages=usual_fbar_ages(stock) if given is None else (given[0] - draft.ages[0], given[1] - draft.ages[0]),
        log_process_sd=np.concatenate([[recruitment_sd], survival]),
        recruitment=recruitment,
        fleets=fleets,
        surveys=tuple(surveys),
        weight_process=process,
    )
    return Built(
        structure, draft.parameters, selectivity, draft.errors, draft.pooling, given is not None, tuple(draft.notes)
    )


def _plus_group(choices: Choices, stock: Stock) -> bool:
    flags = {flag for fleet in stock.fleets if (flag := choices.series[fleet.name].plus_group) is not None}
    if len(flags) > 1:
        raise InputError("plus_groups: the fleets disagree, but the stock's last age is a plus group for all or none")
    return flags.pop() if flags else stock.plus_group


def usual_fbar_ages(stock: Stock) -> tuple[int, int]:
    """As positions. Each age scores (Σ log catch) × (Σ catch weight), and a quarter is cut from each end."""
    score = np.zeros(len(stock.ages))
    for fleet in stock.fleets:
        assert fleet.at_age is not None
        years = np.any(fleet.at_age >= 0, axis=1)
        logs = np.log(np.where(fleet.at_age > 0, fleet.at_age, 1.0)).sum(axis=0)
        weights = 1.0 if fleet.weight is None else np.fmax(fleet.weight[years], 0.0).sum(axis=0)
        score[fleet.ages - stock.ages[0]] += logs * weights
    if score.sum() <= 0:  # catches under 1, in large units
        score[:] = 1.0
    first, last = (int(np.argmax(some.cumsum() >= score.sum() / 4)) for some in (score, score[::-1]))
    return first, max(first, len(score) - 1 - last)
