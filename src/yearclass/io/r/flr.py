"""FLR's FLStock and FLIndices, as tables by year and age and as surveys."""

import math
import re
from dataclasses import replace

import numpy as np

from yearclass._limits import check_limit
from yearclass._words import some
from yearclass.data import Survey
from yearclass.data.labels import Labels, consecutive, span
from yearclass.exceptions import InputError
from yearclass.io.assembly.slots import NUMBERS, SLOTS, WEIGHTS
from yearclass.io.assembly.surveys import Located, partial_surveys, per_effort
from yearclass.io.cells.year_by_age import YearByAge
from yearclass.io.r.contents import members
from yearclass.io.r.objects import RValue

_DIMENSIONS = {"unit": "unitSums() or simplify()", "season": "simplify()", "area": "simplify()", "iter": "iter()"}
_NO_AGES = (["all"], ["-1"])
_COUNTS = {
    1.0: "1 numbers number individuals",
    1e3: "thousands thousand 1000 10^3 1e3 1e+03 1e03 000 000s 1000s",
    1e6: "millions million 1000000 10^6 1e6 1e+06 1e06",
    1e9: "billions billion 10^9 1e9 1e+09 1e09",
}
_KILOGRAM = 1e-3
_TONNES = {1e-6: "g gr gram grams", _KILOGRAM: "kg kgs kilograms", 1.0: "t tonnes tons"}
_BIOMASS = {-6: "g", -3: "kg", 0: "t", 3: "thousand t", 6: "million t"}  # by the power of ten of a tonne


class FLStock:
    """The `slots` that have values, in one unit of numbers and one of weight, with the `notes` on them."""

    def __init__(self, value: RValue) -> None:
        self.place, self.notes = value.place, list[str]()
        self.name = "".join(value.attribute("name").texts()[:1]).strip(" :") or value.name or value.path.stem
        limits = value.attribute("range").named_numbers()
        self.slots: dict[str, YearByAge] = {}
        for slot in SLOTS:
            if (quant := value.attribute(slot)) and not np.isnan((table := read_quant(quant)).values).all():
                is_plus = table.ages is not None and table.ages[-1] == limits.get("plusgroup")
                self.slots[slot] = replace(table, plus_group=bool(is_plus))
        self.fbar_ages = self._fbar_ages(limits.get("minfbar", math.nan), limits.get("maxfbar", math.nan))
        stated = {slot: "".join(value.attribute(slot).attribute("units").texts()) for slot in self.slots}
        self.harvest_units = stated.get("harvest", "").strip().lower()
        count, weight = self._to_one_unit(NUMBERS, stated, _COUNTS), self._to_one_unit(WEIGHTS, stated, _TONNES)
        # Labels elsewhere take tonnes to mean thousands of fish, so other units of weight are only noted.
        units = None if count is None or weight is None else _BIOMASS.get(round(math.log10(count * weight)))
        self.units = units if weight == _KILOGRAM else None
        if units:
            self.notes.append(f"by the units of its numbers and weights, biomass and catches are in {units}")

    def _fbar_ages(self, first: float, last: float) -> tuple[int, int] | None:
        ages = next((table.ages for table in self.slots.values() if table.ages is not None), np.arange(0))
        if first in ages and last in ages and first <= last:
            return int(first), int(last)
        if not math.isnan(first + last):
            self.notes.append(f"the ages of mean F, {first:g}-{last:g}, are not within {span(ages)}, and are not used")
        return None

    def _to_one_unit(self, slots: tuple[str, ...], stated: dict[str, str], known: dict[float, str]) -> float | None:
        """Put the slots that state a unit in that of the first, and return its size."""
        by_name = {name: size for size, names in known.items() for name in names.split()}
        sizes = {slot: by_name.get(re.sub(r"[\s']", "", stated.get(slot, "").lower())) for slot in slots}
        first = next((slot for slot in slots if sizes[slot]), None)
        if first is None or (common := sizes[first]) is None:
            return None
        for slot, size in sizes.items():
            if size is None or size == common:
                continue
            table, factor = self.slots[slot], size / common
            if _is_mislabelled(table, self.slots[first], factor):
                self.notes.append(
                    f"{slot} is marked {stated[slot]}, but is of the size of {first}, and is not converted"
                )
            else:
                self.slots[slot] = replace(table, values=table.values * factor)
                self.notes.append(f"{slot} is converted from {stated[slot]} to {stated[first]}, the unit of {first}")
        return common


def _is_mislabelled(table: YearByAge, other: YearByAge, factor: float) -> bool:
    """Whether a table is nearer in size to the other as it is than it would be after conversion."""
    own, wanted = (np.nansum(one.values) / np.isfinite(one.values).sum() for one in (table, other))
    return bool(own > 0 and wanted > 0 and abs(np.log(own / wanted)) < abs(np.log(own * factor / wanted)))


def read_quant(quant: RValue) -> YearByAge:
    """An FLQuant of one unit, season, area and iteration. Negative values are missing."""
    values, labels = quant.numbers(), quant.dimnames()
    if values.ndim != 6 or tuple(map(len, labels[:2])) != values.shape[:2] or not values.size:
        raise quant.error("expected an FLQuant, with six named dimensions; save the object as FLR made it")
    for (dimension, remedy), size in zip(_DIMENSIONS.items(), values.shape[2:], strict=True):
        if size > 1:
            raise quant.error(
                f"its dimension {dimension} has length {size}, but yearclass reads one; in R, use {remedy}"
            )
    if quant.attribute("dimnames").attribute("names").texts()[:1] in (["len"], ["length"]):
        raise quant.error("it is by length, but yearclass reads FLR's objects by age")
    years = _labels(labels[1], "years", quant)
    ages = None if labels[0] in _NO_AGES else _labels(labels[0], "ages", quant)
    table = values[:, :, 0, 0, 0, 0].T
    notes = []
    if (wrong := (table < 0) | np.isinf(table)).any():
        notes.append(f"{quant.name}: negative and infinite values are read as missing")
    return YearByAge(years, ages, np.where(wrong, np.nan, table), quant.place, notes=tuple(notes))


def _labels(texts: list[str], kind: str, quant: RValue) -> Labels:
    check_limit(kind, len(texts), quant.place)
    if not all(re.fullmatch(r"[0-9]{1,4}\+?", text) for text in texts):
        raise quant.error(f"its {kind} must be whole numbers, not {some(texts, 4)}; correct its dimnames")
    return consecutive([int(text.removesuffix("+")) for text in texts], kind, quant.place)


def read_indices(indices: RValue, notes: list[str]) -> list[Located]:
    """The surveys of an FLIndices, a list of FLIndex, or one FLIndex."""
    names = [name for name, _ in indices.items()] or [""]
    check_limit("fleets and surveys", len(names), indices.place)
    surveys = []
    for number, (name, index) in enumerate(zip(names, members(indices), strict=True), 1):
        name = name.strip() or "".join(index.attribute("name").texts()[:1]).strip() or f"survey {number}"
        if index.attribute("type").texts() == ["partial"]:
            table = read_quant(index.attribute("index"))
            assert table.years is not None
            notes += [*table.notes, f"{name!r} sees one spawning component, and is read as a survey for each period"]
            surveys += [Located(one, index.place) for one in partial_surveys(name, table.years, table.values)]
        else:
            surveys.append(Located(_survey(name, index, notes), index.place))
    return surveys


def _survey(name: str, index: RValue, notes: list[str]) -> Survey:
    table = read_quant(index.attribute("index"))
    assert table.years is not None
    values, limits = table.values, index.attribute("range").named_numbers()
    notes += table.notes
    if np.isnan(values).all() and index.attribute("catch.n") and index.attribute("effort"):
        catches, effort = (read_quant(index.attribute(slot)).values for slot in ("catch.n", "effort"))
        if catches.shape == values.shape and len(effort) == len(values):
            notes.append(f"survey {name!r} has no index, so its catch.n is divided by its effort")
            values = per_effort(name, table.years, catches, effort[:, 0], notes)
    if (index.attribute("index.var").numbers() > 0).any() or index.attribute("weight"):
        notes.append(f"survey {name!r}: its index.var and weights are not used; give a model observation_weights")
    timing = _timing(name, index, limits, notes)
    is_biomass = "FLIndexBiomass" in index.classes or index.attribute("type").texts() == ["biomass"]
    try:
        if table.ages is not None:
            units = "biomass" if is_biomass else "numbers"
            return Survey(name, at_age=values, units=units, timing=timing, years=table.years, ages=table.ages)
        spawning = "FLIndexBiomass" not in index.classes or bool(re.search("ssb|spawn|egg", name, re.IGNORECASE))
        units = "spawning_biomass" if spawning else "biomass"
        notes.append(f"{name!r} has no ages, and is read as an index of {units.replace('_', ' ')} at all ages")
        return Survey(name, total=values[:, 0], units=units, timing=timing, years=table.years, at_spawning=spawning)
    except InputError as error:
        raise index.error(str(error)) from None


def _timing(name: str, index: RValue, limits: dict[str, float], notes: list[str]) -> float:
    start, end = limits.get("startf", math.nan), limits.get("endf", math.nan)
    if math.isnan(start + end):
        notes.append(f"the period of {name!r} is not given, and is taken to be the whole year")
        return 0.5
    if not (0 <= start <= 1 and 0 <= end <= 1):
        raise index.error(f"startf and endf must be fractions of the year, not {start:g} and {end:g}; correct them")
    if start != end:
        notes.append("each survey is timed at the middle of its period")
    return (start + end) / 2
