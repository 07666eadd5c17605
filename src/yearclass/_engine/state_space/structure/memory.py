"""One structure serves all stocks that differ only in their positive observations, as those of a simulation do."""

from copy import copy
from typing import NamedTuple, TypeVar

import numpy as np

from yearclass._core.steps import POSITIVE, ZERO, Inputs, shape_of
from yearclass._engine.state_space.records import Fleet, Survey
from yearclass._engine.state_space.structure.build import Built, build
from yearclass._spec import Resolved, Spec
from yearclass._spec.memory import Memory, Questions
from yearclass.data import Stock
from yearclass.data.series import OBSERVATIONS

_Series = TypeVar("_Series", Fleet, Survey)
_Record = TypeVar("_Record")
NUMBERS_A_CELL = 40  # of the band of the Hessian: about what a compiled network and its working memory hold


class _Kept(NamedTuple):
    built: Built
    inputs: Inputs
    room: int


BUILT: Memory[_Kept] = Memory(room=10_000_000)


def built_for(resolved: Resolved) -> Built:
    """What `build` gives for this Spec and stock."""
    spec, stock = resolved.spec, resolved.stock
    key = spec, resolved.shape or shape_of(stock), tuple(stock.stated_years.items())
    built = BUILT.get(key, stock, lambda: _made(spec, stock))[0].built

    def observing(record: _Series) -> _Series:
        series, old = stock[record.name], record.observations.log_values
        values = np.reshape(series.total if series.at_age is None else series.at_age, (len(old), -1))  # type: ignore[arg-type]
        if record.name in built.pooling:
            values = values[:, built.pooling[record.name].sources]
        with np.errstate(divide="ignore"):  # a count of 0
            logs = np.log(np.where(np.isnan(old), np.nan, values))
        return _with(record, observations=_with(record.observations, log_values=logs))

    structure = _with(
        built.structure,
        fleets=tuple(observing(fleet) for fleet in built.structure.fleets),
        surveys=tuple(observing(survey) for survey in built.structure.surveys),
    )
    return _with(built, structure=structure)


def _with(record: _Record, **changes: object) -> _Record:
    """As `dataclasses.replace`, which is several times as slow for records of so many fields."""
    changed = copy(record)
    vars(changed).update(changes)
    return changed


def _made(spec: Spec, stock: Stock) -> _Kept:
    """It holds every table of the stock as it is, but of most observations only the gaps and zeros."""
    questions = Questions(stock)
    whole = [stock[one.name] for one in spec.series if one.lone_totals or one.count_unit or one.composition]
    for owner in (stock, *stock.series):
        for name in owner.tables:
            values = questions.about(owner, name)
            if name in OBSERVATIONS and not any(owner is series for series in whole):
                values.by_cell(POSITIVE)
                values.by_cell(ZERO)
            else:
                values.fixed()
    states = len(stock.ages) * (1 + len(stock.fleets)) / 2
    return _Kept(build(spec, stock), questions.inputs, int(NUMBERS_A_CELL * len(stock.years) * states**2))
