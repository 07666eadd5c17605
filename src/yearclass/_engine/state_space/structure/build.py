"""The whole structure of a state-space model for one stock."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from yearclass._engine.parameters import Parameters
from yearclass._engine.state_space.records import Array, Structure
from yearclass._engine.state_space.structure import population, processes
from yearclass._engine.state_space.structure.draft import Draft
from yearclass._engine.state_space.structure.partial_surveys import add_components
from yearclass._engine.state_space.structure.pooling import Pooling
from yearclass._engine.state_space.structure.summed_catch import add_summed_catch
from yearclass._engine.state_space.structure.surveys import add_survey
from yearclass._engine.state_space.structure.tags import add_tags
from yearclass._spec import Spec
from yearclass.data import Stock


@dataclass(frozen=True)
class Built:
    """A structure with its parameters by name, and each survey's given factor on q by age."""

    structure: Structure
    parameters: Parameters
    selectivity: Mapping[str, Array]
    pooling: Mapping[str, Pooling]
    notes: tuple[str, ...]


def build(spec: Spec, stock: Stock) -> Built:
    assert spec.survival is not None and spec.fbar_ages is not None
    draft = Draft(spec, stock)
    is_known = spec.mortality_process is None
    given_mortality = draft.require(stock.natural_mortality, "natural mortality", "a state-space model", is_known)
    mortality = given_mortality if is_known else _without_gaps(given_mortality)
    for shares, what in ((stock.fishing_before_spawning, "F"), (stock.mortality_before_spawning, "M")):
        draft.require(shares, f"the share of {what} before spawning", "a state-space model")
    recruitment, recruitment_sd = processes.add_recruitment(draft)
    numbers = population.add_processes(draft, recruitment_sd)
    fleets = tuple(processes.add_fleet(draft, fleet) for fleet in stock.fleets)
    surveys, selectivity = [], {}
    spawning_shares, views = add_components(draft)
    for survey in stock.surveys:
        if survey.name in spec and spec[survey.name].summed:
            surveys.append(add_summed_catch(draft, survey, fleets))
        elif survey.name in spec:
            record, selectivity[survey.name] = add_survey(draft, survey, fleets, views.get(survey.name))
            surveys.append(record)
    weight, process = draft.table(stock.weight), None
    if spec.stock_weight is not None:
        process = processes.add_weight_process(draft, "stock_weight", spec.stock_weight, weight, len(weight))
    initial = population.add_first_year(draft, fleets, recruitment)
    modelled_mortality, covariate = population.add_mortality(draft, mortality), population.add_covariate(draft)
    maturity, maturity_process, mortality_process = draft.table(stock.maturity), None, None
    if ogive := spec.maturity_process:
        maturity_process = processes.add_weight_process(draft, "maturity", ogive, maturity, len(maturity))
    if form := spec.mortality_process:
        mortality_process = processes.add_weight_process(
            draft, "natural_mortality", form, given_mortality, len(mortality)
        )
    tags, unfitted = add_tags(draft), [survey.name for survey in stock.surveys if survey.name not in spec]
    structure = Structure(
        parameters=draft.finish(unfitted),
        first_year=int(stock.years[0]),
        natural_mortality=mortality,
        maturity=maturity,
        stock_weight=weight,
        f_before_spawning=stock.fishing_before_spawning,
        m_before_spawning=stock.mortality_before_spawning,
        plus_group=spec.plus_group,
        fbar_ages=(spec.fbar_ages[0] - draft.ages[0], spec.fbar_ages[1] - draft.ages[0]),
        processes=numbers,
        recruitment=recruitment,
        fleets=fleets,
        surveys=tuple(surveys),
        weight_process=process,
        totals=tuple(draft.totals),
        cohort_prior=spec.cohort_prior,
        bias_corrected=spec.process_bias,
        initial=initial,
        mortality=modelled_mortality,
        covariate=covariate,
        maturity_process=maturity_process,
        mortality_process=mortality_process,
        observed_mortality=None if is_known else given_mortality,
        heavy_tails=population.heavy_tails(draft),
        spawning_shares=spawning_shares,
        tags=tags,
    )
    return Built(structure, draft.parameters, selectivity, draft.pooling, tuple(draft.notes))


def _without_gaps(table: Array) -> Array:
    """A guess, in which a gap has the mean of its age, or else of the whole table."""
    seen = ~np.isnan(table)
    sums, counts = np.nansum(table, axis=0), seen.sum(axis=0)
    return np.where(seen, table, np.where(counts, sums / counts.clip(min=1), sums.sum() / counts.sum()))
