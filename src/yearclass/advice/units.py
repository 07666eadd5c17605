"""Refusing amounts that do not suit the stock, such as kilotonnes where it has tonnes."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array
from yearclass._printing import number
from yearclass._words import some
from yearclass.advice.assessment import Assessment
from yearclass.advice.basis import check_adjustments
from yearclass.advice.settings import ForecastSettings, FutureBiology
from yearclass.exceptions import InputError

Named = Mapping[str, ArrayLike | None]
BEYOND = 20.0  # times the range on record. Units differ by 1,000, which leaves room for a range of 50 to 1.
SMALLEST_CATCH = 0.01  # of the least of the last years: a TAC for bycatch alone can be a small share of any catch
RECENT = 5  # years


def check_units(
    state: Assessment, quantity: Literal["ssb", "catch", "recruitment"], given: Named, *, above: bool = True
) -> None:
    """Refuse any of the `given` amounts, by name, that lies far outside the stock's own range. 0 and None pass.

    With `above` false, only a catch that is too small is refused: one that is too large shows in the results.
    """
    if state.failure or not any(np.any(values) for values in given.values()):
        return
    record = getattr(state, quantity)
    if record is None or not (record > 0).any():
        return
    if quantity != "catch":
        check_range(record, "spawning biomass" if quantity == "ssb" else quantity, given)
        return
    highest = np.fmax(BEYOND * np.nanmax(record), 0.0 if state.ssb is None else np.fmax.reduce(state.ssb, axis=None))
    lowest = SMALLEST_CATCH * record[record > 0][-RECENT:].min()
    check_range(record, quantity, given, (lowest, highest if above else np.inf))


def check_range(record: Array, title: str, given: Named, bounds: tuple[float, float] | None = None) -> None:
    """By default a value may be BEYOND times outside the record, or 3 times if it is 100 times from the median."""
    least, median, most = np.quantile(record[record > 0], [0, 0.5, 1])
    lowest, highest = bounds or (
        np.clip(median / 100, least / BEYOND, least / 3),
        np.clip(median * 100, most * 3, most * BEYOND),
    )
    for name, values in given.items():
        for value in [] if values is None else np.ravel(values).tolist():
            if value and not lowest <= value <= highest:
                raise InputError(
                    f"{name} is {number(value)}, but the stock's {title} has ranged from {number(least)} to "
                    f"{number(most)}; give it in the units of the stock"
                )


def check_settings(state: Assessment, settings: ForecastSettings) -> None:
    """Refuse a bycatch or future biology that does not suit the stock."""
    check_adjustments(settings)
    for fleet in state.fleets:
        if settings.bycatch and fleet.name in settings.bycatch:
            _check_bycatch(state, fleet.name, settings.bycatch[fleet.name].catch)
    if settings.future is not None and state.ages.size:
        _check_future(settings.future, state)


def _check_bycatch(state: Assessment, name: str, catch: float | None) -> None:
    record = state.catch_of(name)
    if catch and not state.failure and record is not None and (record > 0).any():
        check_range(record, f"catch by {name!r}", {f"bycatch.{name}.catch": catch})


def _check_future(future: FutureBiology, state: Assessment) -> None:
    """Refuse future biology that does not suit the stock."""
    discards = any(fleet.landed_fraction is not None for fleet in state.fleets)
    for setting, choice in future.stated().items():
        place, kind = f"future.{setting}", setting.removeprefix("stock_")
        tables = [table for name, table in state.biology.items() if name.partition(":")[0] == kind]
        if choice == "cohort":
            if not tables:
                raise InputError(f"{place}: the stock has no {setting.replace('_', ' ')} to project by cohort")
            continue
        if setting in ("landings_weight", "discards_weight") and not (discards or future.landed_fraction):
            raise InputError(f"{place}: the stock has no discards; give catch_weight, or a landed_fraction too")
        for values in choice.values() if isinstance(choice, Mapping) else [choice]:
            if len(values) != len(state.ages):
                raise InputError(f"{place} needs a value for each of the {len(state.ages)} ages, not {len(values)}")
            if tables and "weight" in kind:
                check_range(np.fmax.reduce(tables[0], axis=-1), "weight of the heaviest age", {place: max(values)})
        if isinstance(choice, Mapping) and (past := [year for year in choice if year <= state.last_catch_year]):
            raise InputError(f"{place}: the forecast begins after {state.last_catch_year}, so leave out {some(past)}")
