"""The data file: a stock, and the settings of the model that stand beside its data."""

from typing import Any, NamedTuple

import numpy as np

from yearclass._limits import check_limit
from yearclass._words import counted
from yearclass.components.synthesis import Binning, IndexMeasure
from yearclass.data import Fleet, Survey
from yearclass.data.arrays import Array
from yearclass.data.samples import PARTS, SEXES, AgeSamples, AnyRows, LengthSamples, Measured, Measurements
from yearclass.io.synthesis.stream import Stream, Table

EQUILIBRIUM = -999
MEASURES: dict[int, IndexMeasure] = {
    0: "numbers",
    1: "biomass",
    30: "spawning_biomass",
    31: "deviations",
    33: "recruitment",
}
_DISCARDS: dict[int, Measured] = {1: "discards", 2: "discard_fraction", 3: "discard_numbers"}
_MEAN_SIZES: dict[int, Measured] = {1: "mean_length", 2: "mean_weight"}
_SETTINGS = ("tail", "constant", "joined bins", "merged bins", "error", "its parameter", "least sample size")
_SAMPLE = ("year", "month", "fleet", "sex", "partition")
_NO_ERROR = 1e-6  # for an ageing SD of 0
_LARGEST_LOG_SD = 20.0  # whose CV is still a finite number


class FleetRow(NamedTuple):
    name: str
    is_fishery: bool
    is_whole_year: bool
    units: str


class IndexRow(NamedTuple):
    """`key` is that of its table, if it has fitted rows."""

    measure: IndexMeasure
    is_normal: bool
    key: str | None


class DataFile:
    """Lists by fleet are in the file's order, and fleets are numbered from 1.

    `errors` has the arguments of MeasurementErrors by table; `binning` and `theta_numbers` are by table too.
    """

    def __init__(self, file: Stream) -> None:
        self.file = file
        self.samples: list[AnyRows] = []
        self.errors: dict[str, dict[str, Any]] = {}
        self.binning: dict[str, Binning] = {}
        self.theta_numbers: dict[str, int] = {}
        self.theta_count = 0
        self._dimensions()
        self.fleets = self._catches()
        self.surveys = self._indices()
        self._discards()
        self._mean_sizes()
        self._lengths()
        self._ages()
        self._the_rest()

    def _dimensions(self) -> None:
        file = self.file
        self.first_year = file.whole("first year", 1)
        self.last_year = file.whole("last year", self.first_year + 1)
        check_limit("years", self.last_year - self.first_year + 1, file.place(file.last.position))
        self.years = np.arange(self.first_year, self.last_year + 1)
        file.code("number of seasons", 1)
        file.code("months in a season", 12)
        self.subseasons = file.code("number of subseasons", *range(2, 25, 2))
        file.code("spawning month", 1)
        self.sexes = file.code("number of sexes", 1, 2)
        self.oldest = file.count("oldest age", "ages", 2)
        file.code("number of areas", 1)
        self.rows: list[FleetRow] = []
        for number in range(1, file.count("number of fleets", "fleets and surveys", 1) + 1):
            row, name = file.named_row(f"row of fleet {number}", "type", "timing", "area", "units", "catch multiplier")
            is_fishery = row.codes("type", (1, 3))[0] == 1
            row.codes("area", (1,))
            row.codes("catch multiplier", (0,))
            units = "numbers" if is_fishery and row.codes("units", (1, 2))[0] == 2 else "biomass"
            if name in self.names:
                raise file.refuse(f"two fleets are named {name!r}")
            if not is_fishery and row["timing"][0] < 0:
                file.notes.append(f"{file.path.name}: {name} is a survey, so its data have their own months, not -1")
            self.rows.append(FleetRow(name, is_fishery, is_fishery and row["timing"][0] < 0, units))
        if not any(row.is_fishery for row in self.rows):
            raise file.refuse("there must be a fleet of type 1, a fishery")

    @property
    def names(self) -> list[str]:
        return [row.name for row in self.rows]

    @property
    def numbers(self) -> range:
        return range(1, len(self.rows) + 1)

    def _fitted(self, table: Table, extra_year: int | None = None) -> Table:
        """The rows inside the years whose fleet is not negative."""
        years, fleets = table.whole("year"), table.whole("fleet")
        inside = np.isin(years, self.years) | (years == extra_year)
        if "month" in table.fields:  # the ends of a super-period may be rows that are not fitted themselves
            table.refuse(inside & (table["month"] < 0), "month", "{} marks a super-period, which is not supported")
        kept = inside & (fleets >= 0)
        table.refuse(kept & ~np.isin(fleets, self.numbers), "fleet", f"{{}} is not one of the {len(self.rows)} fleets")
        if left_out := len(table) - int(kept.sum()):
            self.file.notes.append(
                f"{self.file.path.name}: left out for a negative fleet, or a year outside the model's: "
                f"{counted(left_out, 'row')} of the {table.name}"
            )
        return table.take(kept)

    def _by_fleet(self, table: Table) -> list[tuple[FleetRow, Table]]:
        own = [(row, table.take(table["fleet"] == number)) for number, row in enumerate(self.rows, 1)]
        return [(row, rows) for row, rows in own if len(rows)]

    def _timing(self, fleet: FleetRow, table: Table) -> Array:
        is_exact = table["month"] > 1000
        months = table["month"] - 1000 * is_exact
        table.refuse((months < 1) | (months >= 13), "month", "{} must be at least 1 and below 13")
        return np.where(fleet.is_whole_year & ~is_exact, np.nan, (months - 1) / 12)

    def _by_year(self, table: Table, values: Array, empty: float = np.nan) -> Array:
        found = np.full(len(self.years), empty)
        found[table["year"].astype(int) - self.first_year] = values
        return found

    # Catches and indices

    def _catches(self) -> list[Fleet]:
        table = self._fitted(self.file.listed("catches", "year", "season", "fleet", "catch", "SE"), EQUILIBRIUM)
        table = table.take(table["catch"] != 0)
        table.refuse(table["catch"] < 0, "catch", "{} is negative")
        table.codes("season", (1,))
        table.refuse((table["SE"] < 0) | (table["SE"] > _LARGEST_LOG_SD), "SE", "{} is not the SD of a logarithm")
        fleets = []
        for number, row in enumerate(self.rows, 1):
            own = table.take(table["fleet"] == number)
            if not row.is_fishery:
                own.refuse(own["catch"] > 0, "fleet", f"{row.name} is a survey, so it cannot have a catch")
                continue
            before, own = own.take(own["year"] == EQUILIBRIUM), own.take(own["year"] != EQUILIBRIUM)
            if len(before):
                catch, sd = before["catch"].sum(), before["SE"][-1]
                self.samples.append(Measurements(row.name, "equilibrium_catch", [self.first_year], catch, sd=sd))
            total = np.bincount(own["year"].astype(int) - self.first_year, own["catch"], len(self.years))
            cv = self._by_year(own, np.sqrt(np.expm1(own["SE"] ** 2)))
            fleets.append(Fleet(row.name, total=total, cv=cv, units=row.units))
        return fleets

    def _indices(self) -> list[Survey]:
        file, surveys = self.file, []
        kinds = file.rows("row of an index's units", len(self.rows), "fleet", "units", "error type", "SD report")
        if sorted(kinds["fleet"]) == list(self.numbers):
            kinds.refuse(kinds["fleet"] != self.numbers, "fleet", "{} is out of place; put these rows in order")
        table = self._fitted(file.listed("indices", "year", "month", "fleet", "value", "SE"))
        table.refuse_repeats("year", "fleet")
        table.refuse(table["SE"] < 0, "SE", "{} is negative")
        self.indices: list[IndexRow] = []
        for number, row in enumerate(self.rows, 1):
            own, kind = table.take(table["fleet"] == number), kinds.take(np.array([number - 1]))
            if not len(own):
                self.indices.append(IndexRow("biomass", False, None))
                if not row.is_fishery:
                    surveys.append(Survey(row.name, total=np.full(len(self.years), np.nan), timing=0.5))
                continue
            measure, is_normal = MEASURES[kind.codes("units", MEASURES)[0]], kind.codes("error type", (-1, 0))[0] == -1
            if not is_normal:
                own.refuse(own["value"] <= 0, "value", "{} must be above 0 under lognormal errors")
            timing, units = self._timing(row, own), measure if kind["units"][0] <= 30 else "numbers"
            is_plain = not (row.is_fishery or is_normal or np.ptp(timing) or own["SE"].max() > _LARGEST_LOG_SD)
            self.indices.append(IndexRow(measure, is_normal, f"{row.name}.{'total' if is_plain else 'index'}"))
            if is_plain:
                total, cv = self._by_year(own, own["value"]), self._by_year(own, np.sqrt(np.expm1(own["SE"] ** 2)))
                surveys.append(Survey(row.name, total=total, cv=cv, timing=float(timing[0]), units=units))
                continue
            self.samples.append(Measurements(row.name, "index", own["year"], own["value"], sd=own["SE"], timing=timing))
            if is_normal:
                self.errors[self.samples[-1].name] = {"distribution": "normal"}
            if not row.is_fishery:
                surveys.append(Survey(row.name, total=np.full(len(self.years), np.nan), timing=0.5, units=units))
        return surveys

    # Discards and mean sizes

    def _discards(self) -> None:
        file = self.file
        if not (count := file.whole("number of discarding fleets", 0, len(self.rows))):
            return
        kinds = file.rows("row of a discarding fleet", count, "fleet", "units", "error code")
        fisheries = [number for number, row in enumerate(self.rows, 1) if row.is_fishery]
        listed, units = kinds.codes("fleet", fisheries).tolist(), kinds.codes("units", _DISCARDS)
        kinds.refuse(
            (kinds["error code"] < 0) & ~np.isin(kinds["error code"], (-1, -2)), "error code", "{} is not supported"
        )
        table = self._fitted(file.listed("discards", "year", "month", "fleet", "value", "CV or SD"))
        table.codes("fleet", listed)
        table.refuse_repeats("year", "fleet")
        for field in ("value", "CV or SD"):
            table.refuse(table[field] < 0, field, "{} is negative")
        for row, own in self._by_fleet(table):
            at = listed.index(self.rows.index(row) + 1)
            code, timing = float(kinds["error code"][at]), self._timing(row, own)
            spread: dict[str, Any] = {"cv" if code >= 0 else "sd": own["CV or SD"]}
            self.samples.append(
                Measurements(row.name, _DISCARDS[units[at]], own["year"], own["value"], timing=timing, **spread)
            )
            errors = {"degrees": code} if code > 0 else {"distribution": "lognormal"} if code == -2 else {}
            self.errors[self.samples[-1].name] = dict(errors)

    def _mean_sizes(self) -> None:
        file = self.file
        if not file.flag("switch for mean sizes"):
            return
        degrees = file.positive("degrees of freedom of mean sizes")
        table = self._fitted(file.listed("mean sizes", "year", "month", "fleet", "partition", "type", "value", "CV"))
        table.codes("type", _MEAN_SIZES)
        table.refuse(table["value"] <= 0, "value", "{} must be above 0")
        table.refuse(table["CV"] < 0, "CV", "{} is negative")
        for row, rows in self._by_fleet(table):
            for code, quantity in _MEAN_SIZES.items():
                if len(own := rows.take(rows["type"] == code)):
                    self.samples.append(
                        Measurements(
                            row.name, quantity, own["year"], own["value"], cv=own["CV"], **self._when(row, own)
                        )
                    )
                    self.errors[self.samples[-1].name] = {"degrees": degrees}

    def _when(self, fleet: FleetRow, table: Table) -> dict[str, Any]:
        return {
            "timing": self._timing(fleet, table),
            "part": [PARTS[code] for code in table.codes("partition", range(3))],
        }

    # Lengths and ages

    def _edges(self, name: str, count: int) -> Array:
        edges = self.file.vector(name, count)
        if edges[0] < 0 or (np.diff(edges) <= 0).any():
            raise self.file.refuse("they must be lower edges in rising order, from 0 up")
        return edges

    def _lengths(self) -> None:
        file = self.file
        population: Array | None = None
        method = file.code("method of the population's length bins", 1, 2, 3)
        if method == 2:
            width = file.positive("width of the population's length bins")
            first = file.number("first of the population's length bins", 0)
            last = file.number("last of the population's length bins", first + width)
            count = 1 + int(min((last - first) / width, 1e9) + 1e-9)
            check_limit("length bins", count, file.place(file.last.position))
            population = np.array([round(first + width * at, 9) for at in range(count)])
        elif method == 3:
            population = self._edges(
                "population's length bins", file.count("number of the population's length bins", "length bins", 2)
            )
        self.data_bins: Array | None = None
        if not file.flag("switch for lengths"):
            if population is None:
                raise file.refuse("the population's length bins are those of the data, so there must be some")
            self.length_bins = population
            return
        settings = file.rows("row of a fleet's settings for lengths", len(self.rows), *_SETTINGS)
        self.data_bins = bins = self._edges("length bins", file.count("number of length bins", "length bins", 2))
        self.length_bins = bins if population is None else population
        if bins[0] < self.length_bins[0] or bins[-1] > self.length_bins[-1]:
            raise file.refuse(
                f"they reach beyond the population's, {self.length_bins[0]:g} to {self.length_bins[-1]:g}"
            )
        table = file.listed("lengths", *_SAMPLE, "sample size", "counts", width=6 + self.sexes * len(bins))
        for row, own in self._by_fleet(self._fitted(table)):
            self._keep(LengthSamples(row.name, own["year"], bins, **self._counted(row, own)), settings)
        self._count_thetas(settings)

    def _ages(self) -> None:
        file = self.file
        self.age_bin_count = count = file.count("number of age bins", "ages")
        if not count:
            return
        bins, means, sds = self._edges("age bins", count), [], []
        for number in range(1, file.count("number of ageing definitions", "years") + 1):
            mean = file.vector(f"means of ageing definition {number}", self.oldest + 1)
            means.append(np.where(mean < 0, np.arange(len(mean)) + 0.5, mean))
            sds.append(file.vector(f"SDs of ageing definition {number}", self.oldest + 1))
            if (sds[-1] < 0).any():
                raise file.refuse("one is negative; ageing error from parameters is not supported")
        settings = file.rows("row of a fleet's settings for ages", len(self.rows), *_SETTINGS)
        method = file.code("method of length ranges", 1, 2, 3)
        fields = (*_SAMPLE, "ageing definition", "low length", "high length", "sample size", "counts")
        table = self._fitted(file.listed("ages", *fields, width=9 + self.sexes * count))
        table.refuse(
            ~np.isin(table["ageing definition"], range(1, len(sds) + 1)), "ageing definition", "{} is not defined"
        )
        edges = np.concatenate([[np.nan], self.length_bins[1:], [np.nan]])
        for row, own in self._by_fleet(table):
            used, reader = np.unique(own["ageing definition"].astype(int) - 1, return_inverse=True)
            low, high = (self._population_bins(own, field, method) for field in ("low length", "high length"))
            own.refuse(high < low, "high length", "{} is below the low length")
            ageing = {
                "ageing_sds": np.maximum(sds, _NO_ERROR)[used],
                "ageing_means": np.array(means)[used],
                "reader": reader,
            }
            arguments = self._counted(row, own) | ageing | {"shortest": edges[low], "longest": edges[high + 1]}
            self._keep(AgeSamples(row.name, own["year"], bins, **arguments), settings)
        self._count_thetas(settings)

    def _population_bins(self, table: Table, field: str, method: int) -> np.ndarray:
        """Counted from 0. A high end past the last bin is open, as one of 0 or less is."""
        given, edges, is_high = table[field], self.length_bins, field == "high length"
        named = edges if method != 2 or self.data_bins is None else self.data_bins
        is_open = (given <= 0) | (is_high & (given > (edges[-1] if method == 3 else len(named))))
        if method != 3:
            table.refuse(~is_open & ~np.isin(given, range(1, len(named) + 1)), field, "{} is not the number of a bin")
            given = named[np.where(is_open, 1, given).astype(int) - 1]
        nearest = np.abs(given[:, None] - edges).argmin(axis=1)
        table.refuse(
            ~is_open & (np.abs(edges[nearest] - given) > 1e-6), field, "{} is not where a population bin begins"
        )
        return np.where(is_open, len(edges) - 1 if is_high else 0, nearest)

    def _counted(self, fleet: FleetRow, table: Table) -> dict[str, Any]:
        """The arguments that lengths and ages share."""
        sex = table.codes("sex", range(4)) * (self.sexes == 2)
        first, last = np.split(table.rest, 2, axis=1) if self.sexes == 2 else (table.rest, table.rest)
        counts, males = np.where(sex[:, None] == 2, last, first), np.where(sex[:, None] == 3, last, 0.0)
        table.refuse(table["sample size"] < 0, "sample size", "{} is negative, which is not supported")
        table.refuse(np.minimum(counts, males).min(axis=1) < 0, "counts", "one is negative")
        table.refuse((counts + males).sum(axis=1) == 0, "counts", "there are no fish of the sex that the row names")
        found = {"counts": counts, "male_counts": males if (sex == 3).any() else None}
        return (
            found
            | {"sample_size": table["sample size"], "sex": [SEXES[code] for code in sex]}
            | self._when(fleet, table)
        )

    def _keep(self, samples: LengthSamples | AgeSamples, settings: Table) -> None:
        own, bins = settings.take(np.array([self.names.index(samples.series)])), len(samples.bins)
        tail, constant, *_, least = own.values[0].tolist()
        own.refuse(own["tail"] >= 0.5, "tail", "{} must be below 0.5")
        own.refuse(own["constant"] <= 0, "constant", "{} must be above 0")
        own.refuse(own["merged bins"] >= bins, "merged bins", f"{{}} must be below the number of bins, {bins}")
        self.samples.append(samples)
        self.binning[samples.name] = Binning(
            tail=None if tail < 0 else tail,
            constant=constant,
            joined=int(np.clip(own.whole("joined bins")[0], 0, bins)) if self.sexes == 2 else 0,
            merged=max(int(own.whole("merged bins")[0]), 0),
            least_size=max(least, 0.001),
        )
        if own["error"][0]:
            self.theta_numbers[samples.name] = int(own["its parameter"][0])

    def _count_thetas(self, settings: Table) -> None:
        own = settings.take(settings.codes("error", (0, 1)) == 1)
        self.theta_count = int(
            own.codes("its parameter", range(1, 2 * len(self.rows) + 1)).max(initial=self.theta_count)
        )

    def _the_rest(self) -> None:
        file = self.file
        self.sizes_at_age: Table | None = None
        if file.flag("switch for size at age"):
            width = 7 + 2 * self.sexes * self.age_bin_count
            self.sizes_at_age = self._fitted(
                file.listed("sizes at age", "year", "timing", "fleet", "values", width=width)
            )
            file.notes.append(f"{file.path.name}: the mean sizes at age are not used")
        if file.whole("number of environmental variables", 0):
            file.listed("environmental data", "year", "variable", "value")
            file.notes.append(f"{file.path.name}: the environmental data are not used")
        file.code("number of generalised size compositions", 0)
        for name in ("tags", "morph compositions", "selectivity priors"):
            file.code(f"switch for {name}", 0)
        file.close()
