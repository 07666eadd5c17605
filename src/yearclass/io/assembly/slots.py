"""The slots of an FLStock, from R's own files or from a table of them, by the role that each has in a stock."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from yearclass.data.labels import runs
from yearclass.io.cells.year_by_age import YearByAge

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
NUMBERS = ("catch.n", "landings.n", "discards.n", "stock.n")
WEIGHTS = ("stock.wt", "catch.wt", "landings.wt", "discards.wt")
_MOST_MISMATCH = 0.02  # between the catch and the sum of its parts


def by_role(slots: Mapping[str, YearByAge], notes: list[str]) -> dict[str, YearByAge]:
    """The slots without the empty years at their ends, and the landed fraction that follows from them."""
    tables = {SLOTS[slot]: table for slot, table in slots.items() if not np.isnan(table.values).all()}
    catch, landed, discarded = (tables.get(f"{part}_numbers") for part in ("catch", "landed", "discard"))
    if catch and landed and discarded and _alike(catch, landed) and _alike(catch, discarded):
        whole = landed.values + discarded.values
        with np.errstate(all="ignore"):
            fraction = np.where(whole == 0, 1.0, landed.values / whole)
            fraction = np.where(np.isnan(whole), np.minimum(landed.values / catch.values, 1.0), fraction)
        if not np.isnan(fraction).all():
            tables["landed_fraction"] = replace(landed, values=fraction, notes=())
        differs = np.abs(whole - catch.values) > _MOST_MISMATCH * catch.values
        if catch.years is not None and differs.any():
            notes.append(
                f"catch.n is not the sum of landings.n and discards.n in {runs(catch.years[differs.any(axis=1)])}; it"
                " is used as it is, and divided in their ratio"
            )
    return {role: _without_empty_end(table) for role, table in tables.items()}


def _alike(one: YearByAge, other: YearByAge) -> bool:
    return all(np.array_equal(getattr(one, axis), getattr(other, axis)) for axis in ("years", "ages"))


def _without_empty_end(table: YearByAge) -> YearByAge:
    if table.years is None:
        return table
    count = np.flatnonzero(~np.isnan(table.values).all(axis=1))[-1] + 1
    return replace(table, years=table.years[:count], values=table.values[:count])
