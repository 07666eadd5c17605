"""The one fleet of a stock that comes as tables: its whole catch, and how that divides into landings and discards."""

from typing import Any

import numpy as np

from yearclass._limits import ROUNDED_ONE
from yearclass.data import Fleet
from yearclass.data.arrays import Array
from yearclass.data.labels import Labels, runs
from yearclass.data.warnings import constant_sum
from yearclass.exceptions import InputError
from yearclass.io.assembly.tables import Tables, words


class Catch:
    """The table that sets the years and ages: the whole catch, or else the landings."""

    def __init__(self, tables: Tables) -> None:
        roles = [role for role in ("catch_numbers", "landed_numbers") if role in tables]
        self.role = next((role for role in roles if not np.isnan(tables[role].values).all()), roles[0])
        self.table = table = tables[self.role]
        if table.years is None or table.ages is None:
            raise InputError(
                f"{table.source}: the catch must be given for each year and age; put totals by year, with their"
                " indices, in one table with the columns year and catch"
            )
        if np.isnan(table.values).all():
            raise InputError(f"{table.source}: every value of the catch is missing; fill in the numbers at age")
        self.years, self.ages = table.years, table.ages
        self.is_whole = self.role == "catch_numbers"
        weights = ("catch_weight", "landed_weight") if self.is_whole else ("landed_weight", "catch_weight")
        self.weight_role = next((role for role in weights if role in tables), None)

    def fleet(self, tables: Tables, years: Labels) -> Fleet:
        """The fleet on the years of the stock."""
        numbers = tables.on(self.role, years, self.ages, carry=False)
        weight = None if self.weight_role is None else tables.on(self.weight_role, years, self.ages)
        if self.is_whole and self.weight_role == "landed_weight":
            tables.notes.append("there are no catch weights, so those of the landings are used")
        if constant_sum(numbers):
            numbers = _raised(tables, numbers, weight, years)
        fields: dict[str, Any] = {"at_age": numbers, "weight": weight}
        if not self.is_whole and "discard_numbers" in tables:
            fields |= self._with_discards(tables, numbers, weight, years)
        elif self.is_whole:
            fields |= self._parts(tables, numbers, years)
        rows = np.isin(years, self.years)
        for key in ("cv", "effort", "plus_age"):
            if (by_year := getattr(self.table, key)) is not None:
                fields[key] = np.full(years.size, np.nan)
                fields[key][rows] = by_year
        if "plus_age" in tables:
            fields["plus_age"] = tables.on("plus_age", years, self.ages[:1], carry=False)[:, 0]
        try:
            return Fleet("catch", years=years, ages=self.ages, **fields)
        except InputError as error:
            raise InputError(f"{self.table.source}: {error}") from None

    def _with_discards(self, tables: Tables, landed: Array, weight: Array | None, years: Labels) -> dict[str, Any]:
        """The sum of landings and discards, with its mean weights."""
        discards = tables.on("discard_numbers", years, self.ages, carry=False)
        if (gaps := (np.isnan(discards) & ~np.isnan(landed)).any(axis=1)).any():
            tables.notes.append(
                f"the discards have gaps, in {runs(years[gaps])}, and are not used: the catch is the landings alone"
            )
            return {}
        tables.notes.append("the catch is the sum of landings and discards")
        numbers = landed + discards
        fields: dict[str, Any] = {
            "at_age": numbers,
            "landed_fraction": _repeating(_share(landed, numbers), self.years, years),
        }
        if weight is not None and "landed_weight" in tables:
            fields["landed_weight"] = weight
            if "discard_weight" in tables:
                fields["discard_weight"] = discarded = tables.on("discard_weight", years, self.ages)
                share = np.divide(discards, numbers, out=np.zeros_like(discards), where=discards > 0)
                mixed = np.where(share < 1, (1 - share) * weight, 0) + share * discarded
                fields["weight"] = np.where(share > 0, mixed, weight)
        return fields

    def _parts(self, tables: Tables, numbers: Array, years: Labels) -> dict[str, Any]:
        """The landed fraction and the weights of each part. No fit needs them, so a bad table only leaves a note."""
        fraction = self._landed_fraction(tables, numbers, years)
        fields = {role: self._optional(tables, role, years, True) for role in ("landed_weight", "discard_weight")}
        if fraction is None:
            return fields if "catch_weight" in tables else {}
        if (odd := (fraction > ROUNDED_ONE) | (fraction < 1 - ROUNDED_ONE)).any():
            tables.notes.append(
                f"the landings are not between 0 and the catch in {runs(years[odd.any(axis=1)])}; the landed"
                " fraction is missing at those ages"
            )
        return fields | {"landed_fraction": np.where(odd, np.nan, np.clip(fraction, 0, 1))}

    def _landed_fraction(self, tables: Tables, numbers: Array, years: Labels) -> Array | None:
        if (fraction := self._optional(tables, "landed_fraction", years, True)) is not None:
            if 2 * (fraction > 2).sum() <= (fraction > 0).sum():
                return fraction
            if np.nanmax(fraction) <= 100:
                tables.notes.append("the landed fraction is read as a percentage")
                return fraction / 100
            tables.notes.append("the table of the landed fraction holds numbers landed, and is divided by the catch")
        landed = self._optional(tables, "landed_numbers", years, False) if fraction is None else fraction
        if landed is None and (discards := self._optional(tables, "discard_numbers", years, False)) is not None:
            landed = numbers - discards
        return None if landed is None else _repeating(_share(landed, numbers), self.years, years)

    def _optional(self, tables: Tables, role: str, years: Labels, carry: bool) -> Array | None:
        try:
            values = tables.on(role, years, self.ages, carry=carry) if role in tables else None
        except InputError as error:
            tables.notes.append(f"the table of {words(role)} is not used: {error}")
            return None
        return None if values is None or np.isnan(values).all() else values


def _share(part: Array, whole: Array) -> Array:
    """Where nothing is caught, nothing is discarded."""
    with np.errstate(all="ignore"):
        return np.where(whole == 0, 1.0, part / whole)


def _repeating(table: Array, own: Labels, years: Labels) -> Array:
    """The years after the catch take the values of its last."""
    return table[np.minimum(years, own[-1]) - years[0]]


def _raised(tables: Tables, shares: Array, weight: Array | None, years: Labels) -> Array:
    """Proportions at age as numbers, if there are totals to raise them to."""
    if "catch_total" not in tables or weight is None:
        return shares
    try:
        source = tables["catch_total"].source
    except InputError:  # none of the candidates is a table of totals; the warning about proportions says what to add
        return shares
    totals = tables.on("catch_total", years, np.zeros(1, dtype=np.int64), carry=False)
    with np.errstate(all="ignore"):
        mean_weight = np.where(shares > 0, shares * weight, 0).sum(axis=1, keepdims=True)
        numbers = np.where(totals == 0, 0, shares * totals / np.where(mean_weight > 0, mean_weight, np.nan))
    if (lost := np.isnan(numbers).all(axis=1) & ~np.isnan(shares).all(axis=1)).any():
        tables.notes.append(f"the catch is missing in {runs(years[lost])}, which lack a total or catch weights")
    tables.notes.append(
        f"the catch at age holds proportions; they are raised to numbers with the catch weights and the total catch in"
        f" weight of {source}"
    )
    return numbers
