"""An assessment from the slots of an FLStock."""

from collections.abc import Mapping

import numpy as np

from yearclass.data.arrays import Array
from yearclass.data.labels import span, spanning
from yearclass.exceptions import InputError
from yearclass.io.assembly.slots import by_role
from yearclass.io.assembly.tables import Tables, ready
from yearclass.io.assessment.reading import Reading
from yearclass.io.cells.year_by_age import YearByAge

COLUMN_OF_ROLE = {
    "numbers": "n",
    "fishing_mortality": "f",
    "natural_mortality": "m",
    "maturity": "maturity",
    "weight": "stock_weight",
    "catch_numbers": "catch",
    "catch_weight": "catch_weight",
    "landed_weight": "landings_weight",
    "discard_weight": "discards_weight",
    "landed_fraction": "landed_fraction",
    "fishing_before_spawning": "pf",
    "mortality_before_spawning": "pm",
}
_NEEDED = {"numbers": "stock.n", "fishing_mortality": "harvest", "natural_mortality": "m"}


def from_slots(slots: Mapping[str, YearByAge], place: str, notes: list[str]) -> Reading:
    found = by_role(slots, notes)
    if empty := [slot for role, slot in _NEEDED.items() if role not in found]:
        raise InputError(
            f"{place}: there are no values of {' or '.join(empty)}, so this is a stock that has not been assessed; to"
            " fit it first, use yearclass assess"
        )
    years, ages = found["numbers"].years, found["numbers"].ages
    if years is None or ages is None:
        raise InputError(f"{place}: stock.n must be by year and age")
    for table in found.values():
        if table.ages is not None and not np.array_equal(table.ages, ages):
            raise InputError(f"{table.source}: its ages, {span(table.ages)}, must be those of stock.n, {span(ages)}")
    last = max(table.years[-1] for table in found.values() if table.years is not None)
    years = spanning([years, np.array([last])], "years", place)
    source = Tables(ready(found), notes)
    given = {role: source.on(role, years, ages, carry=False) for role in found}
    _complete_the_catch(given)
    return Reading(
        place, years, ages, {name: given[role] for role, name in COLUMN_OF_ROLE.items() if role in given}, notes
    )


@np.errstate(all="ignore")
def _complete_the_catch(given: dict[str, Array]) -> None:
    """Of the catch, the landings and the discards, any two give the third."""
    catch, landed, discarded = (given.get(f"{part}_numbers") for part in ("catch", "landed", "discard"))
    if catch is None and landed is not None:
        catch = given["catch_numbers"] = landed if discarded is None else landed + np.nan_to_num(discarded)
    if catch is not None and landed is None and discarded is not None:
        landed = catch - discarded
    if catch is not None and landed is not None:
        given["landed_fraction"] = np.where(catch == 0, 1.0, np.clip(landed / catch, 0, 1))
    if "catch_weight" not in given and "landed_weight" in given:
        share, weight = given.get("landed_fraction", 1.0), given["landed_weight"]
        parts = ((share, weight), (1 - share, given.get("discard_weight", weight)))
        given["catch_weight"] = np.sum([np.where(part == 0, 0.0, part * mean) for part, mean in parts], axis=0)
