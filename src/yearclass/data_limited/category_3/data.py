"""What the rules of category 3 know of a stock: an index, catches and, for two of them, lengths."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from yearclass._printing import Printed, Rows, number
from yearclass._words import some
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.arrays import Array, floats, frozen
from yearclass.data.labels import Labels, consecutive, runs, span
from yearclass.data.practice import raised_sum
from yearclass.data.series import SPECIAL_UNITS
from yearclass.exceptions import InputError, unknown_name

SERIES = ("index", "catch", "landings", "discards", "advice", "mean_length")


def _amounts(given: ArrayLike, name: str, size: int) -> Array:
    values = np.array(floats(given, name))
    if values.shape != (size,):
        raise InputError(f"{name} must have {size} values, as the years have, and has the shape {values.shape}")
    if (bad := (values < 0) | np.isinf(values)).any():
        raise InputError(f"{name} must be 0 or more, or NaN where it is missing, not {values[bad][0]:g}")
    return frozen(values)


class Lengths:
    """Numbers caught, with the year and the length class of each. Those of one year and class are added up."""

    def __init__(self, years: ArrayLike, lengths: ArrayLike, numbers: ArrayLike) -> None:
        given = floats(years, "lengths: years")
        if given.ndim != 1 or not (given % 1 == 0).all():
            raise InputError("lengths: years must be a list of whole numbers, one for each row")
        self.years = frozen(given.astype(np.int64))
        self.lengths = _amounts(lengths, "lengths", len(self.years))
        self.numbers = frozen(np.nan_to_num(_amounts(numbers, "numbers", len(self.years))))
        if np.isnan(self.lengths).any() or not self.numbers.any():
            raise InputError("lengths: each row needs a length class, and some need numbers above 0")

    def __repr__(self) -> str:
        return f"Lengths of {runs(self.sampled_years)}"

    @property
    def sampled_years(self) -> Labels:
        return np.unique(self.years[self.numbers > 0])

    def first_capture(self, years: Sequence[int] | Labels) -> float:
        """Lc: the smallest class with at least half the numbers of the fullest, in these years together."""
        rows = np.isin(self.years, years)
        classes, positions = np.unique(self.lengths[rows], return_inverse=True)
        numbers = np.bincount(positions, self.numbers[rows])
        return float(classes[numbers >= numbers.max() / 2][0])

    def mean(self, year: int, least: float) -> float:
        """Of the classes at or above `least`, weighted by numbers; NaN if the year has none."""
        rows = (self.years == year) & (self.lengths >= least) & (self.numbers > 0)
        return float(np.average(self.lengths[rows], weights=self.numbers[rows])) if rows.any() else np.nan


class IndexData(Printed):
    """The series of a stock without an assessment. Each has a value a year, with NaN where it is missing.

    Parameters
    ----------
    years
        Consecutive years.
    index
        An index of biomass, in any units.
    catch, landings, discards
        In one unit of weight. A year's catch is by default the sum of the other two, and its discards the difference.
        Landings alone are taken as the whole catch.
    advice
        The catch that was advised for each year.
    mean_length, lengths
        The mean length in the catch, at or above that of first capture; or else the `Lengths` to take it from.
    survey
        The name of the index, which a plan that names one must match.
    name, notes
        The stock's name, and what was assumed in reading it.

    Examples
    --------
    >>> import yearclass as yc
    >>> data = yc.IndexData(range(2017, 2022), index=[1.3, 1.1, 0.8, 0.6, 1.0], catch=[2949, 2513, 2091, 1888, 1615])
    >>> round(yc.advise(data, {"last_advice": 1742, "category_3": {"rule": "rb"}}).catch)
    1219
    """

    def __init__(
        self,
        years: ArrayLike,
        index: ArrayLike,
        catch: ArrayLike | None = None,
        *,
        landings: ArrayLike | None = None,
        discards: ArrayLike | None = None,
        advice: ArrayLike | None = None,
        mean_length: ArrayLike | None = None,
        lengths: Lengths | None = None,
        survey: str = "index",
        name: str = "",
        notes: Iterable[str] = (),
    ) -> None:
        self.years = frozen(consecutive(np.asarray(years), "years", "the index"))
        if landings is not None and catch is None and discards is None:
            catch, landings = landings, None
            notes = [
                *notes,
                "There are landings but no catch or discards, so the landings are taken as the whole catch.",
            ]
        given = zip(SERIES, (index, catch, landings, discards, advice, mean_length), strict=True)
        missing = np.full(len(self.years), np.nan)
        self.index, total, self.landings, discarded, self.advice, self.mean_length = (
            _amounts(missing if values is None else values, key, len(self.years)) for key, values in given
        )
        self.catch = frozen(np.where(np.isnan(total), self.landings + discarded, total))
        if (over := np.fmax(self.landings, discarded) > 1.01 * self.catch).any():
            raise InputError(f"the landings or the discards are more than the catch in {some(self.years[over])}")
        self.discards = frozen((self.catch - self.landings).clip(min=0)) if discards is None else discarded
        if not (self.index > 0).any():
            raise InputError("the index has no value above 0")
        if mean_length is not None and lengths is not None:
            raise InputError("give either a mean length by year or the numbers at length, not both")
        self.lengths, self.survey, self.name, self.notes = lengths, survey, name, tuple(notes)

    @classmethod
    def of(cls, source: "IndexData | Stock", survey: str | None = None) -> "IndexData":
        """From a stock: the weight that all its fleets took, and the biomass in one survey."""
        if isinstance(source, IndexData):
            if survey not in (None, source.survey):
                raise InputError(
                    f"category_3.survey is {survey!r}, but these data hold the index {source.survey!r}; read them with "
                    f"survey={survey!r}"
                )
            return source
        names = [one.name for one in source.surveys]
        if survey is None and len(names) != 1 and "index" not in names:
            choice = f"name one of {some(names)} as category_3.survey" if names else "the stock has none"
            raise InputError(f"the rules of category 3 follow one index of biomass; {choice}")
        survey = survey or ("index" if "index" in names else names[0])
        if survey not in names:
            raise unknown_name("survey", survey, names)
        if source[survey].units in SPECIAL_UNITS:
            raise InputError(f"{survey!r} is no index of the whole stock; name another as category_3.survey")
        catch = np.sum([_biomass(source, fleet) for fleet in source.fleets], axis=0) if source.fleets else None
        index = _biomass(source, source[survey])
        return cls(source.years, index, catch, survey=survey, name=source.name, notes=source.notes)

    @property
    def last_index_year(self) -> int:
        return int(self.years[~np.isnan(self.index)][-1])

    @property
    def last_catch_year(self) -> int:
        """With a catch or landings; that of the index if there are none."""
        known = self.years[~np.isnan(np.fmax(self.catch, self.landings))]
        return int(known[-1]) if known.size else self.last_index_year

    def _blocks(self) -> Iterator[str | Rows]:
        yield f"Index and catches{f' of {self.name}' if self.name else ''}: {span(self.years)}"
        names = [name for name in SERIES if not np.isnan(getattr(self, name)).all()]
        columns = ([name, *map(number, getattr(self, name))] for name in names)
        yield Rows(zip(["year", *map(str, self.years)], *columns, strict=True))


def _biomass(stock: Stock, series: Fleet | Survey) -> Array:
    """By year. A blank age counts at its usual share."""
    in_weight = series.units != "numbers"
    if series.total is not None and in_weight:
        return series.total
    weight = series.weight
    if series.at_age is not None and weight is None and stock.weight is not None:
        weight = stock.weight[:, series.ages - stock.ages[0]]
    if series.at_age is not None and in_weight and isinstance(series, Survey):
        return raised_sum(series.at_age)
    if series.at_age is None or weight is None:
        raise InputError(f"{series.place}: the rules of category 3 need its total in biomass, or numbers and weights")
    return raised_sum(np.where(series.at_age == 0, 0.0, series.at_age * weight))
