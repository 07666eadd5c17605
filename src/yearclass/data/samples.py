"""Data that do not fit a table of years × ages: samples of lengths and ages, measurements, and weights by sex.

Each is a table of rows that belongs to one fleet or survey, and a year may have several rows. Only `StockSynthesis`
fits them.
"""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray

from yearclass._words import counted
from yearclass.data._value import Value, changed
from yearclass.data.arrays import Array, Values, floats, frozen
from yearclass.data.labels import Labels, span
from yearclass.exceptions import InputError, unknown_name

Sex = Literal["pooled", "female", "male", "both"]
Part = Literal["all", "discarded", "retained"]
Measured = Literal[
    "index",
    "discards",
    "discard_fraction",
    "discard_numbers",
    "mean_length",
    "mean_weight",
    "catch",
    "equilibrium_catch",
]
SEXES: tuple[Sex, ...] = get_args(Sex)
PARTS: tuple[Part, ...] = get_args(Part)
DISCARDS = ("discards", "discard_fraction", "discard_numbers")
MEAN_SIZES = ("mean_length", "mean_weight")
STOCK_WEIGHTS = ("fecundity", "january", "mid_year")


class Rows(Value):
    """A table with a row for each entry of `years`. Its `name`, such as "trawl.lengths", is its key in settings."""

    by_row: ClassVar[tuple[str, ...]]
    series: str
    years: Labels

    @property
    def kind(self) -> str:
        raise NotImplementedError

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"{self.series}.{self.kind}"

    def __len__(self) -> int:
        return len(self.years)

    def __hash__(self) -> int:
        return hash((self.name, *(one.tobytes() for one in vars(self).values() if isinstance(one, np.ndarray))))

    def __repr__(self) -> str:
        years = f", years {self.years.min()}-{self.years.max()}" if len(self) else ""
        return f"{type(self).__name__}({self.name!r}, {counted(len(self), 'row')}{years})"

    def replace(self, **changes: object) -> Self:
        """A validated copy with some arguments changed."""
        self._check_names(changes)
        arguments: dict[str, Any] = vars(self) | changes
        return type(self)(**arguments)

    def take(self, rows: NDArray[np.bool_] | NDArray[np.integer]) -> Self:
        """The table with only these rows, which are a mask or positions."""
        positions = np.arange(len(self))[rows]
        columns = {key: column for key in self.by_row if (column := getattr(self, key)) is not None}
        return changed(
            self,
            {
                key: tuple(column[row] for row in positions) if isinstance(column, tuple) else frozen(column[positions])
                for key, column in columns.items()
            },
        )

    def followed_by(self, later: Self) -> Self:
        """The rows of this table and then those of another, whose bins and columns are the same."""
        columns = [key for key in self.by_row if getattr(self, key) is not None]
        return self.replace(**{key: np.concatenate([getattr(self, key), getattr(later, key)]) for key in columns})

    def _begin(self, series: str, years: Values) -> None:
        if not isinstance(series, str) or not series.strip():
            raise InputError(f"{type(self).__name__} needs the name of a fleet or survey, not {series!r}")
        vars(self)["series"] = str(series)
        given = floats(years, f"{self.name}, years")
        if given.ndim != 1 or not (np.abs(given) < 1e6).all() or (given != np.round(given)).any():
            raise InputError(f"{self.name}: years must be a whole number for each row")
        vars(self)["years"] = frozen(given.astype(np.int64))

    def _refuse(self, wrong: NDArray[np.bool_], key: str, cause: str) -> None:
        if wrong.any():
            row = int(np.argwhere(wrong)[0][0])
            raise InputError(f"{self.name}, {key}, row {row + 1} (year {self.years[row]}): {cause}")

    def _column(self, key: str, given: Values, width: int | None = None, *, least: float = 0.0) -> Array:
        """Keep a finite number for each row, or `width` of them. One number, or one row, serves for all."""
        values, shape = floats(given, f"{self.name}, {key}"), (len(self), *([] if width is None else [width]))
        if values.shape not in (shape, shape[1:]) and (values.size or len(self)):
            raise InputError(f"{self.name}: {key} must have the shape {shape}, with a row a sample, not {values.shape}")
        values = np.array(np.broadcast_to(values, shape)) if len(self) else np.empty(shape)
        self._refuse(~np.isfinite(values), key, "a value is missing or infinite; leave out a row that is not known")
        self._refuse(values < least, key, "a value is negative")
        vars(self)[key] = frozen(values)
        return values

    def _optional(self, key: str, given: Values | None) -> Array | None:
        """Keep a column in which NaN has a meaning, and which may be absent."""
        values = None if given is None else floats(given, f"{self.name}, {key}")
        if values is not None and values.shape not in ((), (len(self),)):
            raise InputError(f"{self.name}: {key} must be one number, or one for each of its {len(self)} rows")
        vars(self)[key] = values = None if values is None else frozen(np.array(np.broadcast_to(values, len(self))))
        return values

    def _words(self, key: str, given: str | Iterable[str], choices: Sequence[str]) -> None:
        words = tuple(map(str, given)) if isinstance(given, Iterable) and not isinstance(given, str) else None
        if wrong := [word for word in (words if words is not None else [given]) if word not in choices]:
            raise InputError(f"{self.name}: {unknown_name(key, wrong[0], choices)}")
        if words is not None and len(words) != len(self):
            raise InputError(f"{self.name}: {key} must be one word, or one for each of its {len(self)} rows")
        vars(self)[key] = (given,) * len(self) if words is None else words


class Observed(Rows):
    """Rows that are fitted. Each has a `part` of the catch, and a `timing`.

    That is the fraction of the year that has passed, or NaN for a sample of the whole year's catch. Without any, it is
    the survey's own, or for a fleet the whole year.
    """

    part: tuple[Part, ...]
    timing: Array | None

    @property
    def part_codes(self) -> Labels:
        """Positions in PARTS."""
        return np.array([PARTS.index(part) for part in self.part], dtype=np.int64)

    def _when(self, timing: Values | None, part: str | Iterable[str]) -> None:
        if (times := self._optional("timing", timing)) is not None:
            self._refuse((times < 0) | (times > 1), "timing", "it must be a fraction of the year, from 0 to 1")
        self._words("part", part, PARTS)


class Samples(Observed):
    """What samples of lengths and of ages share."""

    bins: Array
    counts: Array
    male_counts: Array | None
    sample_size: Array
    sex: tuple[Sex, ...]

    @property
    def sex_codes(self) -> Labels:
        """Positions in SEXES."""
        return np.array([SEXES.index(sex) for sex in self.sex], dtype=np.int64)

    def _count(
        self, bins: Values, counts: Values, male_counts: Values | None, size: Values, sex: str | Iterable[str]
    ) -> None:
        edges = floats(bins, f"{self.name}, bins")
        if edges.ndim != 1 or edges.size < 2 or not (np.diff(edges) > 0).all() or not 0 <= edges[0] < edges[-1] < 1e6:
            raise InputError(f"{self.name}: bins must be two or more lower edges, from 0 up and in rising order")
        vars(self).update(bins=frozen(edges), male_counts=None)
        total = self._column("counts", counts, edges.size).sum(axis=1)
        self._column("sample_size", size)
        self._words("sex", sex, SEXES)
        both = self.sex_codes == SEXES.index("both")
        if male_counts is None:
            self._refuse(both, "sex", 'a sample of "both" sexes needs male_counts')
        else:
            males = self._column("male_counts", male_counts, edges.size).sum(axis=1)
            self._refuse(~both & (males > 0), "male_counts", 'they are only for samples whose sex is "both"')
            total = total + males
        self._refuse(total == 0, "counts", "there are no fish; leave out the row")


class LengthSamples(Samples):
    """Length compositions of one fleet or survey.

    Parameters
    ----------
    series
        The name of the fleet or survey.
    years
        The year of each row.
    bins
        The lower edges. The first and last bin hold the tails.
    counts
        [rows × bins], on any scale.
    sample_size
        One number, or one a row, as the rest are too.
    sex, male_counts
        "pooled", "female" or "male"; or "both", with females in `counts` and males in `male_counts`.
    part
        "all" of the catch, or what is "discarded" or "retained".
    timing
        The fraction of the year that has passed, or NaN for the whole year's catch. By default it is the survey's own,
        or for a fleet the whole year.

    Examples
    --------
    >>> yc.synthesis.LengthSamples("trawl", [2020, 2021], [20, 30, 40], [[5, 9, 1], [4, 8, 3]], sample_size=30)
    LengthSamples('trawl.lengths', 2 rows, years 2020-2021)
    """

    by_row = ("years", "counts", "male_counts", "sample_size", "sex", "part", "timing")

    def __init__(
        self,
        series: str,
        years: Values,
        bins: Values,
        counts: Values,
        *,
        sample_size: Values,
        sex: Sex | Iterable[Sex] = "pooled",
        male_counts: Values | None = None,
        part: Part | Iterable[Part] = "all",
        timing: Values | None = None,
    ) -> None:
        self._begin(series, years)
        self._count(bins, counts, male_counts, sample_size, sex)
        self._when(timing, part)

    @property
    def kind(self) -> str:
        return "lengths"


class AgeSamples(Samples):
    """Age compositions of one fleet or survey, which may be conditional on length. It is given as `LengthSamples` is.

    Parameters
    ----------
    shortest, longest
        A row has the fish from the length `shortest` up to, but not including, `longest`. NaN is no limit.
    ageing_sds, ageing_means
        [readers × the stock's ages]: the normal distribution of the age that is read, for each true age. The means are
        by default the age plus 0.5. Without SDs, ages are read without error.
    reader
        For each row, its position among those, from 0.

    Examples
    --------
    >>> yc.synthesis.AgeSamples("survey", [2020], [1, 2, 3], [[0, 7, 2]], sample_size=9, shortest=30, longest=32)
    AgeSamples('survey.ages', 1 row, years 2020-2020)
    """

    by_row = (*LengthSamples.by_row, "shortest", "longest", "reader")
    shortest: Array
    longest: Array
    reader: Labels
    ageing_sds: Array | None
    ageing_means: Array | None

    def __init__(
        self,
        series: str,
        years: Values,
        bins: Values,
        counts: Values,
        *,
        sample_size: Values,
        sex: Sex | Iterable[Sex] = "pooled",
        male_counts: Values | None = None,
        part: Part | Iterable[Part] = "all",
        timing: Values | None = None,
        shortest: Values = np.nan,
        longest: Values = np.nan,
        ageing_sds: Values | None = None,
        ageing_means: Values | None = None,
        reader: Values = 0,
    ) -> None:
        self._begin(series, years)
        self._count(bins, counts, male_counts, sample_size, sex)
        self._when(timing, part)
        for key, lengths in (("shortest", shortest), ("longest", longest)):
            self._optional(key, np.nan if lengths is None else lengths)
        self._refuse(self.shortest >= self.longest, "longest", "it must be above shortest")
        self._ageing(ageing_sds, ageing_means)
        readers, count = self._column("reader", reader), 1 if self.ageing_sds is None else len(self.ageing_sds)
        self._refuse(~np.isin(readers, range(count)), "reader", f"it must be a whole number from 0 to {count - 1}")
        vars(self)["reader"] = frozen(readers.astype(np.int64))

    @property
    def kind(self) -> str:
        return "ages"

    @property
    def is_conditional(self) -> NDArray[np.bool_]:
        """By row, whether it is for a range of lengths."""
        return ~(np.isnan(self.shortest) & np.isnan(self.longest))

    def _ageing(self, given_sds: Values | None, given_means: Values | None) -> None:
        vars(self).update(ageing_sds=None, ageing_means=None)
        if given_sds is None:
            if given_means is not None:
                raise InputError(f"{self.name}: ageing_means need ageing_sds")
            return
        sds = np.atleast_2d(floats(given_sds, f"{self.name}, ageing_sds"))
        usual = np.arange(sds.shape[-1]) + np.full(sds.shape, 0.5)
        means = usual if given_means is None else np.atleast_2d(floats(given_means, f"{self.name}, ageing_means"))
        if sds.ndim != 2 or means.shape != sds.shape or not (np.isfinite(means + sds) & (sds > 0)).all():
            raise InputError(f"{self.name}: ageing_sds and ageing_means must be readers × ages, with SDs above 0")
        vars(self).update(ageing_sds=frozen(sds), ageing_means=frozen(means))


class Measurements(Observed):
    """Single numbers that were measured in one fleet or survey.

    Parameters
    ----------
    series, years, part, timing
        As in `LengthSamples`.
    quantity
        "discards" in the units of the fleet's catch, "discard_numbers", "discard_fraction", "mean_length" or
        "mean_weight". An "equilibrium_catch", in the first year, is the steady catch before it. An "index" is one that
        a `Survey` cannot hold: a fleet's catch rate, one with negative values, or one whose timing changes.
    values
        One for each row.
    sd, cv
        One of the two. Under lognormal errors, `sd` is that of the logarithm.

    Examples
    --------
    >>> yc.synthesis.Measurements("trawl", "discard_fraction", [2019, 2020], [0.21, 0.17], sd=0.03)
    Measurements('trawl.discard_fraction', 2 rows, years 2019-2020)
    """

    by_row = ("years", "values", "sd", "cv", "part", "timing")
    quantity: Measured
    values: Array
    sd: Array | None
    cv: Array | None

    def __init__(
        self,
        series: str,
        quantity: Measured,
        years: Values,
        values: Values,
        *,
        sd: Values | None = None,
        cv: Values | None = None,
        part: Part | Iterable[Part] = "all",
        timing: Values | None = None,
    ) -> None:
        if quantity not in get_args(Measured):
            raise InputError(f"Measurements: {unknown_name('quantity', quantity, get_args(Measured))}")
        vars(self).update(quantity=quantity, sd=None, cv=None)
        self._begin(series, years)
        self._column("values", values, least=-np.inf if quantity == "index" else 0.0)
        if sd is not None and cv is None:
            self._column("sd", sd)
        elif cv is not None and sd is None:
            self._column("cv", cv)
        else:
            raise InputError(f"{self.name}: give sd or cv, and not both")
        self._when(timing, part)
        if quantity not in MEAN_SIZES:
            self._refuse(self.part_codes > 0, "part", "only a mean size is of one part of the catch")
            _refuse_repeats(self, self.years.tolist())

    @property
    def kind(self) -> str:
        return self.quantity


class WeightsAtAge(Rows):
    """Measured weights by sex and age, in place of those that follow from growth. A row holds until the next one.

    Parameters
    ----------
    series
        A fleet or survey; or, for the stock, "january", "mid_year" or "fecundity", which includes maturity. A stock
        that has any must have them all.
    years
        The year of each row, which may be after the stock's last.
    values
        [rows × the stock's ages].
    sex
        "pooled" for either sex, "female" or "male".

    Examples
    --------
    >>> yc.synthesis.WeightsAtAge("fecundity", [1990], [[0.0, 0.1, 0.4]])
    WeightsAtAge('fecundity.weights', 1 row, years 1990-1990)
    """

    by_row = ("years", "values", "sex")
    values: Array
    sex: tuple[Sex, ...]

    def __init__(self, series: str, years: Values, values: Values, *, sex: Sex | Iterable[Sex] = "pooled") -> None:
        self._begin(series, years)
        self._column("values", values, np.atleast_1d(floats(values, f"{self.name}, values")).shape[-1])
        self._words("sex", sex, SEXES[:3])
        _refuse_repeats(self, list(zip(self.years.tolist(), self.sex, strict=True)))

    @property
    def kind(self) -> str:
        return "weights"

    def by_year(self, years: Labels, sexes: int) -> Array:
        """[years, sexes, ages]. A year before the first row of a sex is NaN."""
        table = np.full((len(years), sexes, self.values.shape[1]), np.nan)
        for row in np.argsort(self.years, kind="stable"):
            sex = SEXES.index(self.sex[row])
            table[years >= self.years[row], slice(sex - 1, sex) if sex else slice(None)] = self.values[row]
        return table


AnyRows = LengthSamples | AgeSamples | Measurements | WeightsAtAge


def _refuse_repeats(table: Rows, keys: Sequence[object]) -> None:
    seen: dict[object, int] = {}
    for row, key in enumerate(keys):
        if (first := seen.setdefault(key, row)) != row:
            raise InputError(f"{table.name}: rows {first + 1} and {row + 1} are both for {table.years[row]}; keep one")


def checked_samples(
    given: Iterable[AnyRows] | AnyRows, kinds: dict[str, str], years: Labels, ages: Labels, sexes: int
) -> tuple[AnyRows, ...]:
    """The tables that have rows, if they suit a stock. `kinds` says of each series whether it is a fleet or survey."""
    tables = tuple(given) if isinstance(given, Iterable) else (given,)
    for table in tables:
        if not isinstance(table, AnyRows):
            raise InputError(
                f"stock: samples are tables of yc.synthesis, such as LengthSamples, not {type(table).__name__}"
            )
        if table.series not in (owners := [*kinds, *(STOCK_WEIGHTS if isinstance(table, WeightsAtAge) else ())]):
            raise InputError(f"stock, {table.name}: {unknown_name('fleet or survey', table.series, owners)}")
        if cause := _misfit(table, kinds, years, ages, sexes):
            raise InputError(f"stock, {table.name}: {cause}")
    names = [table.name for table in tables]
    if len(set(names)) < len(names):
        raise InputError(f"stock: two tables of samples are {max(names, key=names.count)!r}; join their rows")
    return tuple(table for table in tables if len(table))


def _misfit(table: AnyRows, kinds: dict[str, str], years: Labels, ages: Labels, sexes: int) -> str | None:
    by_age = table.values if isinstance(table, WeightsAtAge) else getattr(table, "ageing_sds", None)
    if by_age is not None and by_age.shape[1] != len(ages):
        return f"it needs a column for each of the ages {span(ages)}, but has {by_age.shape[1]}"
    if sexes == 1 and set(getattr(table, "sex", ())) & {"male", "both"}:
        return "it has males, but the stock has one sex; give sexes=2"
    if isinstance(table, WeightsAtAge):
        return None
    if (outside := table.years[(table.years < years[0]) | (table.years > years[-1])]).size:
        return f"year {outside[0]} is outside the years ({span(years)})"
    if table.kind == "catch":
        return "the catch is the total of a Fleet"
    if table.kind in (*DISCARDS, "equilibrium_catch") and kinds[table.series] != "fleet":
        return "only a fleet has that"
    if table.kind == "equilibrium_catch" and (table.years != years[0]).any():
        return f"it must be given for the first year, {years[0]}"
    return None
