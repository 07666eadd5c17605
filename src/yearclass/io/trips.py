"""CPUE standardisation of trip records, from a table file or from memory."""

from collections.abc import Iterable
from os import PathLike, fspath
from typing import Any

from yearclass._extras import require
from yearclass.data_limited.cpue.standardisation import CpueIndex, cpue_index
from yearclass.data_limited.cpue.trips import Columns, Trips
from yearclass.io.cells.headers import as_text
from yearclass.io.cells.numbers import is_missing
from yearclass.io.cells.tables import Source, read_table


def standardise_cpue(
    trips: Source,
    *,
    factors: Iterable[str] = (),
    covariates: Iterable[str] = (),
    smooths: Iterable[str] = (),
    random: Iterable[str] = (),
    model: str = "delta_lognormal",
    year: str = "year",
    catch: str = "catch",
    effort: str | None = "effort",
) -> CpueIndex:
    """Estimate year effects, with their CVs, from records of trips.

    Parameters
    ----------
    trips
        A data frame, a dict of columns or a table file, with a row a trip.
    factors
        Columns of categories, such as area or month.
    covariates
        Columns of numbers with a linear effect.
    smooths
        Columns of numbers with a smooth effect, such as depth. The data choose how much each curves.
    random
        Columns of categories whose effects come from one normal distribution, such as vessel.
    model
        "lognormal" regresses log(catch / effort) and sets aside trips with no catch. "delta_lognormal" multiplies that
        by the probability of a catch, from a logistic regression on the same terms.
    year, catch, effort
        The names of those columns. With `effort=None`, `catch` is already a rate.

    Examples
    --------
    >>> trips = {"year": [2020] * 3 + [2021] * 3, "catch": [4, 5, 6, 2, 3, 4], "effort": [1] * 6}
    >>> yc.standardise_cpue(trips).index.round(1)
    array([5.1, 3. ])
    """
    columns = Columns.named(year, catch, effort, factors, covariates, smooths, random)
    if not isinstance(trips, str | PathLike):
        return cpue_index(Trips(trips, columns), model)
    frame, notes = read_trips(trips, year, columns.numeric, columns.categories)
    return cpue_index(Trips(frame, columns, fspath(trips), notes), model)


def read_trips(
    path: str | PathLike[str], year: str, numbers: list[str], categories: list[str]
) -> tuple[object, list[str]]:
    """A data frame of the named columns, indexed by line, and the notes of the reading."""
    pandas = require("pandas", "cpue", "CPUE standardisation")
    table = read_table(path, expect=[*numbers, *categories])
    columns: dict[str, Any] = {name: table.numbers(name) for name in numbers if name != year}
    columns[year] = table.parse(year, lambda cell: None if is_missing(cell) else table.whole_number(cell))
    for name in categories:
        columns[name] = table.parse(name, lambda cell: None if is_missing(cell) else as_text(cell))
    lines = pandas.Index(table.lines, name="line")
    return pandas.DataFrame(columns, index=lines), table.notes
