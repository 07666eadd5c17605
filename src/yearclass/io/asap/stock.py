"""The data in an ASAP3 file, as a Stock."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from yearclass.data import Fleet, Stock, Survey
from yearclass.data.labels import Labels, runs
from yearclass.io.asap.layout import Array, AsapFile
from yearclass.io.asap.model import model_settings
from yearclass.io.asap.penalties import CV_IN_PLACE_OF_ZERO
from yearclass.io.assembly.surveys import unique_names
from yearclass.io.cells.text import Options

UNITS = {1: "biomass", 2: "numbers"}


class _Removals(NamedTuple):
    """The catch or the discards of a fleet."""

    total: Array
    cv: Array
    composition: Array
    weight: Array

    def numbers(self) -> Array:
        """The composition, scaled so that it weighs the total."""
        weighed = np.nansum(self.composition * self.weight, axis=1)
        return self.composition * (self.total / np.where(weighed > 0, weighed, np.nan))[:, None]


def read_asap(path: Path, options: Options) -> Stock:
    """The fleets, the indices in use and the biology of a file, with its model as `settings`."""
    return stock_in(AsapFile(path, options))


def stock_in(file: AsapFile) -> Stock:
    count, age_count = file["maturity"].shape
    years = np.arange(file.first_year, file.first_year + count)
    fleet_count = len(file["catch"])
    names = _names(file, fleet_count, len(file["use index"]))
    file.notes.append(f"ASAP numbers the ages 1 to {age_count}, whatever the true ages; the last is a plus group")

    with np.errstate(all="ignore"):  # Fleet and Survey refuse whatever is not finite
        fleets = [_fleet(file, number, name, years) for number, name in enumerate(names[:fleet_count])]
        surveys = {}
        for number, name in enumerate(names[fleet_count:]):
            if file["use index"][number] != 1:
                file.notes.append(f"index {name!r} is switched off in the file and is left out")
            elif survey := _survey(file, number, name, years):
                surveys[number] = survey
        weight, maturity = _spawning_biology(file, fleet_count)
    spawning = float(file["fraction of the year before spawning"])
    if not 0 <= spawning <= 1:
        raise file.error("fraction of the year before spawning", (), f"{spawning:g} must be from 0 to 1")
    fbar = _ages(file, "ages of reported F")
    mortality = file.amounts("natural mortality")
    settings = model_settings(file, fleets, surveys, _per_recruit(mortality[-1], weight[-1] * maturity[-1], spawning))
    return Stock(
        years,
        np.arange(1, age_count + 1),
        fleets=fleets,
        surveys=surveys.values(),
        natural_mortality=mortality,
        weight=weight,
        january_weight=_january_weight(file, fleet_count),
        maturity=maturity,
        fishing_before_spawning=spawning,
        mortality_before_spawning=spawning,
        fbar_ages=(fbar[0], fbar[-1]),
        name=file.title or file.path.stem,
        settings=settings,
        notes=dict.fromkeys(file.notes),
    )


@np.errstate(all="ignore")
def _per_recruit(mortality: Array, fecundity: Array, spawning: float) -> float:
    """Unfished spawning biomass per recruit, with a plus group."""
    alive = np.exp(mortality - np.cumsum(mortality))
    alive[-1] /= -np.expm1(-mortality[-1])
    return float(np.sum(alive * fecundity * np.exp(-spawning * mortality)))


def _names(file: AsapFile, fleets: int, indices: int) -> list[str]:
    numbered = [f"fleet {number + 1}" for number in range(fleets)] + [
        f"index {number + 1}" for number in range(indices)
    ]
    given = file.names
    if len(given) != len(numbered):
        file.notes.append(
            f"the file has {len(given)} names for {len(numbered)} fleets and indices, so they are numbered"
        )
        return numbered
    return unique_names((name or number for name, number in zip(given, numbered, strict=True)), file.notes)


def _ages(file: AsapFile, field: str, *number: int) -> Labels:
    oldest = file["maturity"].shape[1]
    first = file.code(field, (0, *number), range(1, oldest + 1))
    return np.arange(first, file.code(field, (1, *number), range(first, oldest + 1)) + 1)


def weights_in(file: AsapFile, field: str, *cell: int) -> Array:
    return file.amounts("weights", file.code(field, cell, range(1, len(file["weights"]) + 1)) - 1)


def _spawning_biology(file: AsapFile, fleet_count: int) -> tuple[Array, Array]:
    weight, maturity = weights_in(file, "weight pointers", fleet_count + 1, 0), file.amounts("maturity")
    if file["fecundity option"] == 1:
        file.notes.append("fecundity is maturity alone, so every stock weight is 1")
        weight = np.ones_like(weight)
    if (maturity > 1).any():
        file.notes.append(
            "maturity above 1 is read as 1 and its excess is moved to the stock weight; their product is kept"
        )
        weight, maturity = weight * np.fmax(maturity, 1), np.minimum(maturity, 1)
    return weight, maturity


def _january_weight(file: AsapFile, fleet_count: int) -> Array | None:
    weight = weights_in(file, "weight pointers", fleet_count + 1, 1)
    if (weight > 0).any():
        return weight
    file.notes.append("the 1 January weights are empty, so total biomass has the weights of spawning biomass")
    return None


def _usable_cv(file: AsapFile, name: str, years: Labels, cv: Array, total: Array) -> Array:
    if (replaced := years[(total > 0) & ~(cv > 0)]).size:
        file.notes.append(
            f"{name!r}: the CV is not above 0 in {runs(replaced)}; as in ASAP, {CV_IN_PLACE_OF_ZERO:g} is used"
        )
    return np.where(np.isnan(total), np.nan, np.where(cv > 0, cv, CV_IN_PLACE_OF_ZERO))


def _samples(
    file: AsapFile, name: str, years: Labels, composition: Array, size: Array
) -> tuple[Array | None, Array | None]:
    """Compositions and their sample sizes, missing in the years without a sample."""
    has_values = np.nansum(composition, axis=1) > 0
    sampled = has_values & (size > 0)
    if (unweighted := years[has_values & ~sampled]).size:
        file.notes.append(f"{name!r}: the sample size is 0 in {runs(unweighted)}, so those compositions are left out")
    if not sampled.any():
        return None, None
    return np.where(sampled[:, None], composition, np.nan), np.where(sampled, size, np.nan)


def _removals(file: AsapFile, field: str, number: int, name: str, years: Labels, ages: Labels) -> _Removals:
    columns = slice(ages[0] - 1, ages[-1])
    total = file.amounts(field, number, slice(None), -1)
    composition = np.where((total > 0)[:, None], file.amounts(field, number, slice(None), columns), np.nan)
    weight = weights_in(file, "weight pointers", number, int(field == "discards"))[:, columns]
    cv = file[f"{field} CV"][:, number]
    if field == "discards" and (unstated := (total > 0) & ~(cv > 0)).any():
        # ASAP's constant in their place would swamp the CV of the sum, and so free the landings too.
        file.notes.append(f"{name!r}: the CV is not above 0 in {runs(years[unstated])}, so the catch's is used")
        cv = np.where(unstated, file["catch CV"][:, number], cv)
    return _Removals(total, _usable_cv(file, name, years, cv, total), composition, weight)


def _fleet(file: AsapFile, number: int, name: str, years: Labels) -> Fleet:
    ages = _ages(file, "fleet ages", number)
    if ages.size < file["maturity"].shape[1]:
        file.notes.append(f"fleet {name!r}: as in ASAP, its catch counts only ages {runs(ages)}, but it kills at all")
    catch = _removals(file, "catch", number, name, years, ages)
    if (gaps := years[np.isnan(catch.total)]).size:
        file.notes.append(f"fleet {name!r}: the total catch is missing in {runs(gaps)}")
    has_discards = (file["discards"][number, :, -1] > 0).any()
    has_releases = (file["proportion released"][number] > 0).any()
    releases_die = has_releases and file["release mortality"][number] > 0
    if has_releases and not releases_die:
        file.notes.append(
            f"ASAP setting not honoured: the releases of {name!r}, none of which die; its selectivity is that of the"
            " fish that it keeps, and does not follow the proportions released"
        )
    if has_discards and releases_die:
        discards = _removals(file, "discards", number, f"{name} discards", years, ages)
        if (unaged := (discards.total > 0) & ~(np.nansum(discards.composition, axis=1) > 0)).any():
            file.notes.append(f"fleet {name!r}: discards have no ages in {runs(years[unaged])}, and take the catch's")
            discards.composition[unaged] = catch.composition[unaged]
        catch = _added(catch, discards)
        file.notes.append(
            f"fleet {name!r}: dead discards are added to the catch, by weight and at age, so its selectivity is that of"
            " all that it kills; the proportions released and the discards' sample sizes and weight are not used"
        )
    elif has_discards:
        file.notes.append(f"fleet {name!r}: its discards are left out, as in ASAP, because none of its releases die")
    elif releases_die:
        file.notes.append(
            f"ASAP setting not honoured: deaths among the releases of {name!r}, which has no discard data"
        )
    composition, size = _samples(file, name, years, catch.composition, file["catch sample size"][:, number])
    return Fleet(
        name,
        total=catch.total,
        cv=catch.cv,
        composition=composition,
        sample_size=size,
        weight=catch.weight,
        years=years,
        ages=ages,
    )


def _added(catch: _Removals, discards: _Removals) -> _Removals:
    """Catch plus discards. Where the catch has no ages, the composition of the sum is unknown."""
    some = discards.total > 0
    total = np.where(some, catch.total + discards.total, catch.total)
    cv = np.where(some, np.hypot(catch.cv * catch.total, discards.cv * discards.total) / total, catch.cv)
    kept = np.where((catch.total == 0)[:, None], 0, catch.numbers())
    numbers = kept + discards.numbers()
    weight = (kept * catch.weight + discards.numbers() * discards.weight) / numbers
    return _Removals(
        total,
        cv,
        np.where(some[:, None], numbers, catch.composition),
        np.where(some[:, None] & (numbers > 0), weight, catch.weight),
    )


def _survey(file: AsapFile, number: int, name: str, stock_years: Labels) -> Survey | None:
    data = file["index data"][number]
    rows = np.flatnonzero(data[:, 1] > 0).tolist()
    if not rows:
        file.notes.append(f"index {name!r} has no observations and is left out")
        return None
    allowed = range(stock_years[0], stock_years[-1] + 1)
    listed = [file.code("index data", (number, row, 0), allowed) for row in rows]
    if repeats := [row for position, row in enumerate(rows) if listed[position] in listed[:position]]:
        raise file.error("index data", (number, repeats[0], 0), f"index {name!r} has this year twice")
    if (zeros := stock_years[data[:, 1] == 0]).size:
        file.notes.append(f"index {name!r}: as in ASAP, a total of 0 is no observation ({runs(zeros)})")
    has_sample = (data[:, -1] > 0) & (data[:, 3:-1] > 0).any(axis=1) & (file["fit index composition"][number] == 1)
    if (alone := stock_years[has_sample & ~(data[:, 1] > 0)]).size:
        file.notes.append(f"index {name!r}: compositions in years without a total are left out ({runs(alone)})")
    years, total, ages = np.array(listed), data[rows, 1], _ages(file, "index ages", number)
    units = composition_units = UNITS[file.code("index units", (number,), UNITS)]
    composition = size = weight = None
    if file["fit index composition"][number] == 1 and ages.size > 1:
        at_age = data[rows][:, ages + 2]
        composition, size = _samples(file, name, years, np.where(at_age < 0, np.nan, at_age), data[rows, -1])
    if composition is not None:
        composition_units = UNITS[file.code("index composition units", (number,), UNITS)]

    def on_stock_years(values: Array | None) -> Array | None:
        if values is None:
            return None
        full = np.full((stock_years.size, *values.shape[1:]), np.nan)
        full[years - stock_years[0]] = values
        return full

    if "biomass" in (units, composition_units):
        weight = weights_in(file, "index weight pointer", number)[:, ages - 1]
    return Survey(
        name,
        total=on_stock_years(total),
        cv=on_stock_years(_usable_cv(file, name, years, data[rows, 2], total)),
        composition=on_stock_years(composition),
        sample_size=on_stock_years(size),
        weight=weight,
        timing=_timing(file, number, name),
        units=units,
        composition_units=composition_units,
        years=stock_years,
        ages=ages,
    )


def _timing(file: AsapFile, number: int, name: str) -> float:
    month = float(file["index month"][number])
    if month == -1:
        file.notes.append(f"ASAP setting not honoured: {name!r} follows the mean over the year; mid-year is used")
        return 0.5
    if not 0 <= month <= 13:
        raise file.error("index month", (number,), f"{month:g} must be a month from 1 to 13, or -1")
    if month < 1:
        file.notes.append(f"index {name!r}: month {month:g} is read as the start of the year")
    return max(month - 1, 0) / 12
