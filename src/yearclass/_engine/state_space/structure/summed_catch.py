"""A catch at age that is known only for several fleets together."""

from collections.abc import Sequence

import numpy as np

from yearclass._engine.state_space import records
from yearclass._engine.state_space.records import NONE
from yearclass._engine.state_space.structure.draft import Draft
from yearclass._engine.state_space.structure.observations import SeriesDraft
from yearclass.data import Survey
from yearclass.data.labels import runs
from yearclass.exceptions import InputError


def add_summed_catch(draft: Draft, survey: Survey, fleets: Sequence[records.Fleet]) -> records.Survey:
    """It has no parameters of its own: its errors are the sum of its fleets'."""
    names, columns, place = draft.spec[survey.name].summed, survey.ages - draft.ages[0], "summed_fleets"
    fleets = [fleet for fleet in fleets if fleet.name in names]
    reported = np.zeros(len(draft.ages), dtype=bool)
    for fleet in fleets:
        own = fleet.observations
        is_plain = own.link is None and own.given_correlations is None
        is_plain &= own.year_effect == own.year_correlation == own.log_total_sd == NONE
        has_sds = (own.log_sd.max(axis=0) != NONE).all() and draft.spec[fleet.name].variance.known is None  # type: ignore[union-attr]
        if not (is_plain and has_sds and np.array_equal(own.first_ages, own.last_ages)):
            raise InputError(
                f"{place}: the errors of {survey.name!r} follow from those of {fleet.name!r}, which must be at single "
                "ages with estimated SDs, and have no year effect, link, log ratios or correlations by year"
            )
        if (unreported := np.setdiff1d(columns[fleet.fished[columns]], own.first_ages)).size:
            ages = runs(unreported + draft.ages[0])
            raise InputError(f"{place}: {fleet.name!r} fishes ages {ages}, but has no errors there to add to the sum")
        reported |= fleet.fished
    if not reported[columns].all():
        raise InputError(f"{place}: no fleet of {survey.name!r} fishes ages {runs(survey.ages[~reported[columns]])}")
    possible = np.any([fleet.possible(len(draft.years)) for fleet in fleets], axis=0)
    observations = SeriesDraft(draft, survey, ~possible[:, columns]).observations(columns, columns)
    return records.Survey(
        name=survey.name,
        observations=observations,
        log_catchability=np.full(len(columns), NONE, dtype=np.intp),
        summed=names,
    )
