"""The slots of an FLStock, from R's own files or from a table of them, by the role that each has in a stock."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from yearclass._words import some
from yearclass.data.labels import runs
from yearclass.exceptions import InputError
from yearclass.io.assembly.roles import role_of
from yearclass.io.cells.headers import AGE, YEAR, normalise
from yearclass.io.cells.tables import Table
from yearclass.io.cells.year_by_age import YearByAge, age_columns, year_by_age, year_columns

SLOTS = {
    "catch.n": "catch_numbers",
    "catch.wt": "catch_weight",
    "landings.n": "landed_numbers",
    "landings.wt": "landed_weight",
    "discards.n": "discard_numbers",
    "discards.wt": "discard_weight",
    "stock.wt": "weight",
    "m": "natural_mortality",
    "mat": "maturity",
    "harvest.spwn": "fishing_before_spawning",
    "m.spwn": "mortality_before_spawning",
    "stock.n": "numbers",
    "harvest": "fishing_mortality",
}
_CAUGHT = ("catch.n", "landings.n", "discards.n")
NUMBERS = (*_CAUGHT, "stock.n")
WEIGHTS = ("stock.wt", "catch.wt", "landings.wt", "discards.wt")
_TOTALS = ("catch", "landings", "discards", "stock")  # which follow from the other slots
_MOST_MISMATCH = 0.02  # between the catch and the sum of its parts


def rows_by_slot(table: Table) -> dict[str, Callable[[], Table]]:
    """The parts of a table that has a column of slots, as `as.data.frame` writes it, or with a column a year or age."""
    column = table.find("slot", "qname")
    if column is None or not ("data" in table or year_columns(table) or age_columns(table)):
        return {}
    names = np.array(table.text(column))
    return {str(name): partial(table.without(column).subset, names == name) for name in dict.fromkeys(names)}


def columns_by_slot(table: Table) -> dict[str, Callable[[], Table]]:
    """The parts of a table that has a row for each year and age and a column for each slot, as `model.frame` has."""
    labels = (table.find(*YEAR), table.find(*AGE))
    columns = {slot: column for slot in SLOTS if (column := table.find(slot))}
    if None in labels or len(columns) < 2 or not columns.keys() & {"catch.n", "landings.n"}:
        return {}
    return {
        slot: partial(table.without, *(other for other in table.columns if other not in (column, *labels)))
        for slot, column in columns.items()
    }


def slot_named(name: str) -> str | None:
    """FLR's own spelling of a name such as `Stock N` or `natmor`."""
    role = None if normalise(name) in _TOTALS else role_of(name)
    by_role = {own: slot for slot, own in SLOTS.items()}
    by_name = {normalise(slot): slot for slot in SLOTS}
    return by_name.get(normalise(name)) or (
        by_role.get(role.role) if role and not (role.prefix or role.suffix) else None
    )


def read_slots(parts: Mapping[str, Callable[[], Table]], notes: list[str]) -> dict[str, YearByAge]:
    """The parts that are named as slots. FLR sums codes such as -1 into a plus group, so any negative catch is one."""
    slots, unused = {}, []
    for name, part in parts.items():
        if (slot := slot_named(name)) in slots:
            raise InputError(f"{part().source}: {name!r} is a second name for {slot}; spell each slot in one way")
        if slot is not None:
            slots[slot] = year_by_age(part().negatives_missing() if slot in _CAUGHT else part())
        elif normalise(name) not in _TOTALS:
            unused.append(repr(name))
    if unused:
        notes.append(f"these are no slots of an FLStock, and are not used: {some(unused)}")
    return slots


def by_role(slots: Mapping[str, YearByAge], notes: list[str]) -> dict[str, YearByAge]:
    """The slots that have values, without the empty years at their ends."""
    slots = {slot: table for slot, table in slots.items() if not np.isnan(table.values).all()}
    if _repeats_f(slots):
        notes.insert(0, "harvest.spwn repeats harvest, but should be the share of F before spawning; check it")
        slots["harvest.spwn"] = replace(slots["harvest.spwn"], values=np.minimum(slots["harvest.spwn"].values, 1))
    if slots.keys() >= set(_CAUGHT) and all(_alike(table, slots["catch.n"]) for table in slots.values()):
        slots |= _consistent_discards(slots, notes)
    return {SLOTS[slot]: _without_empty_end(table) for slot, table in slots.items()}


def _repeats_f(slots: Mapping[str, YearByAge]) -> bool:
    """Whether the shares of F before spawning are mostly the values of F itself, and not just one constant."""
    if not slots.keys() >= {"harvest", "harvest.spwn"} or not _alike(slots["harvest"], slots["harvest.spwn"]):
        return False
    fishing, shares = slots["harvest"].values, slots["harvest.spwn"].values
    return bool(2 * (fishing == shares).sum() > (fishing > 0).sum() and np.unique(shares[fishing == shares]).size > 2)


@np.errstate(all="ignore")
def _consistent_discards(slots: Mapping[str, YearByAge], notes: list[str]) -> dict[str, YearByAge]:
    """In years whose parts do not add up, what is caught and not landed has the weight that the catch leaves it."""
    catch, landed, discarded = (slots[slot].values for slot in _CAUGHT)
    differs = np.nansum(np.abs(landed + discarded - catch), axis=1) > _MOST_MISMATCH * np.nansum(catch, axis=1)
    differs &= (catch > 0).any(axis=1)
    if (years := slots["catch.n"].years) is None or not differs.any():
        return {}
    notes.append(
        f"catch.n is not the sum of landings.n and discards.n in {runs(years[differs])}; the discards there are"
        " taken as the catch less the landings"
    )
    if not slots.keys() >= set(WEIGHTS[1:]):
        return {}
    left = (catch * slots["catch.wt"].values - landed * slots["landings.wt"].values) / (catch - landed)
    is_known = differs[:, None] & (landed < (1 - _MOST_MISMATCH) * catch) & (left > 0)
    return {"discards.wt": replace(slots["discards.wt"], values=np.where(is_known, left, slots["discards.wt"].values))}


def _alike(one: YearByAge, other: YearByAge) -> bool:
    return all(np.array_equal(getattr(one, axis), getattr(other, axis)) for axis in ("years", "ages"))


def _without_empty_end(table: YearByAge) -> YearByAge:
    if table.years is None:
        return table
    count = np.flatnonzero(~np.isnan(table.values).all(axis=1))[-1] + 1
    return replace(table, years=table.years[:count], values=table.values[:count])
