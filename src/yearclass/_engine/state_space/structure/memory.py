"""One structure serves all stocks that differ only in their positive observations, as those of a simulation do."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from yearclass._engine.state_space.records import Fleet, Survey
from yearclass._engine.state_space.structure.build import Built, usual_fbar_ages
from yearclass.data import Stock

_Series = TypeVar("_Series", Fleet, Survey)
_OBSERVED = ("at_age", "total", "composition")
_NOT_READ = ("name", "fleets", "surveys", "settings")
LARGEST_KEPT = 20_000  # cells


def remembered(model: Hashable, stock: Stock, build: Callable[[], Built]) -> Built:
    """What `build` gives for this model and stock. No result depends on what is remembered."""
    if len(stock.years) * len(stock.ages) * len(stock.series) > LARGEST_KEPT:
        return build()
    if not (place := _place(model, _all_but_the_values(stock))):
        place.append(built := build())
        return built
    built = place[0]

    def observing(record: _Series) -> _Series:
        series, old = stock[record.name], record.observations.log_values
        values = np.reshape(series.total if series.at_age is None else series.at_age, (len(old), -1))  # type: ignore[arg-type]
        if record.name in built.pooling:
            values = values[:, built.pooling[record.name].sources]
        logs = np.log(np.where(np.isnan(old), np.nan, values))
        return replace(record, observations=replace(record.observations, log_values=logs))

    structure = replace(
        built.structure,
        fleets=tuple(observing(fleet) for fleet in built.structure.fleets),
        surveys=tuple(observing(survey) for survey in built.structure.surveys),
        fbar_ages=built.structure.fbar_ages if built.fbar_given else usual_fbar_ages(stock),
    )
    return replace(built, structure=structure)


@lru_cache(maxsize=64)
def _place(model: Hashable, stock: Hashable) -> list[Built]:
    return []


def _all_but_the_values(stock: Stock) -> Hashable:
    items = [(key, value) for key, value in stock.compared().items() if key not in _NOT_READ]
    items += [*stock.stated_years.items(), ("fleets", len(stock.fleets))]
    items += [item for series in stock.series for item in series.compared().items()]
    return tuple(
        (key, (np.sign(value) if key in _OBSERVED else value).tobytes() if isinstance(value, np.ndarray) else value)
        for key, value in items
    )
