"""wtatage.ss: fecundity and weights by year, sex and age."""

import numpy as np

from yearclass._words import counted
from yearclass.data.samples import SEXES, WeightsAtAge
from yearclass.exceptions import InputError
from yearclass.io.synthesis.data import DataFile
from yearclass.io.synthesis.stream import Stream, Table

_OF_THE_STOCK = {-2: "fecundity", -1: "mid_year", 0: "january"}
_FIELDS = ("year", "season", "sex", "growth pattern", "birth season", "fleet", "weights")
_MOST_LATER_YEARS = 500


def read_weights(file: Stream, data: DataFile) -> list[WeightsAtAge]:
    """A table for the stock's three kinds and for each fleet, with a row wherever the values change."""
    table = file.listed("weights", *_FIELDS, width=7 + file.count("oldest age", "ages"))
    for field in ("season", "growth pattern", "birth season"):
        table.codes(field, (1,))
    table.refuse(table.rest.min(axis=1) < 0, "weights", "one is negative")
    sexes, fleets, found = table.codes("sex", (1, 2)), table.whole("fleet"), []
    table.refuse(fleets < min(_OF_THE_STOCK), "fleet", "{} is not supported; it must be -2 or more")
    if spare := int(((fleets > len(data.names)) | (sexes > data.sexes)).sum()):
        file.notes.append(f"{file.path.name}: left out for a fleet or sex that the data lack: {counted(spare, 'row')}")
    last = min(np.abs(table.whole("year")).max(initial=data.last_year) + 1, data.last_year + _MOST_LATER_YEARS)
    years = np.arange(data.first_year, last + 1)
    for number, name in (_OF_THE_STOCK | dict(enumerate(data.names, 1))).items():
        if number > 0 and number not in fleets:
            file.notes.append(f"{file.path.name}: {name} has no weights, so it takes the stock's at mid-year")
            continue
        parts = []
        for sex in range(1, 2 if name == "fecundity" else data.sexes + 1):
            values = _by_year(table.take((fleets == number) & (sexes == sex)), years, data.oldest)
            if (gaps := np.isnan(values[:, 0]) & (years <= data.last_year)).any():
                raise InputError(f"{file.path}: fleet {number} ({name}), sex {sex}, has no row for {years[gaps][0]}")
            changes = np.append(True, (values[1:] != values[:-1]).any(axis=1)) & ~np.isnan(values[:, 0])
            parts.append(WeightsAtAge(name, years[changes], values[changes], sex=SEXES[sex if data.sexes == 2 else 0]))
        found.append(parts[0] if len(parts) == 1 else parts[0].followed_by(parts[1]))
    return found


def _by_year(table: Table, years: np.ndarray, oldest: int) -> np.ndarray:
    """A negative year fills the later ones too, as the last year does where none is negative."""
    values, stated = np.full((len(years), oldest + 1), np.nan), table["year"]
    weights = table.rest[:, np.minimum(np.arange(oldest + 1), table.rest.shape[1] - 1)]
    fills = (stated < 0) if (stated < 0).any() else (stated == stated.max(initial=0))
    for year, row, is_open in zip(np.abs(stated), weights, fills, strict=True):
        values[years >= year if is_open else years == year] = row
    return values
