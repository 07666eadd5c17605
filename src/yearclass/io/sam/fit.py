"""A fit that SAM saved: its data as a stock, its settings as a model, and its estimates as an assessment."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from yearclass._limits import ROUNDED_ONE, check_limit
from yearclass._words import some
from yearclass.advice.assessment import FleetHistory
from yearclass.components.error_shapes import ObservationCorrelations
from yearclass.components.tags import Tags
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.arrays import Array
from yearclass.data.labels import consecutive
from yearclass.exceptions import InputError
from yearclass.io.assembly.surveys import PERIOD, partial_surveys, unique_names
from yearclass.io.assessment.reading import Reading
from yearclass.io.r.objects import RValue
from yearclass.io.sam.configuration import MEASURES, Translation
from yearclass.io.sam.entries import NONE, Entries
from yearclass.io.sam.fleets import Outline, Row
from yearclass.io.sam.keys import Fixed, Keys
from yearclass.io.sam.refusals import refuse_unsupported
from yearclass.models.state_space import StateSpace

_TYPES = _CATCH, _AT_AGE, _BIOMASS, _TAGS, _PARTIAL, _SUMMED = 0, 2, 3, 5, 6, 7  # of fleetTypes
_OTHER_TYPES = {1: "catches with effort"}
_TAG_COLUMNS = 8  # of aux
_OF_A_FLEET = {
    "weight": "catchMeanWeight",
    "landed_fraction": "landFrac",
    "landed_weight": "landMeanWeight",
    "discard_weight": "disMeanWeight",
}


def _logistic(logit: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -logit))


_MODELLED: dict[str, tuple[str, str, Callable[[np.ndarray], np.ndarray]]] = {
    # the setting that makes a table latent, its states, and the inverse of their link
    "natMor": ("mortalityModel", "logNM", np.exp),
    "stockMeanWeight": ("stockWeightModel", "logSW", np.exp),
    "catchMeanWeight": ("catchWeightModel", "logCW", np.exp),
    "propMat": ("matureModel", "logitMO", _logistic),
}
_STATES = ("logN", "logF", "logSW", "logCW", "logitMO", "logNM", "logP", "missing")
_LATER = 10  # the years after a fit's own for which SAM may have biology
_MOST_SSB_ERROR = 1e-4  # in the logarithm, against what SAM reported


class SavedFit:
    """`rows` are SAM's fleets of every type, in its order."""

    def __init__(self, fit: RValue) -> None:
        self.fit, self.data, self.notes = fit, fit.get("data").required(), list[str]()
        self.entries = Entries.of_list(fit.get("conf").required())
        self.name = fit.path.resolve().parent.name if fit.path.stem.lower() in ("fit", "model") else fit.path.stem
        self.years = consecutive(self.data.get("years").required().integers(), "years", fit.place)
        self.ages = range(self.entries.single("minAge", NONE), self.entries.single("maxAge", NONE) + 1)
        if self.ages.start == NONE or not self.ages or not self.years.size:
            raise fit.error("it must have years, and minAge and maxAge must give the first and the last age")
        self.types = self.data.get("fleetTypes").required().integers()
        check_limit("ages", len(self.ages), fit.place)
        check_limit("cells (years × ages × series)", self.years.size * len(self.ages) * len(self.types), fit.place)
        self._aux = self.data.get("aux").required().numbers()
        if self._aux.ndim != 2 or self._aux.shape[1] < 3 or _CATCH not in self.types:
            raise self.data.error("it needs a catch, and in aux a year, fleet and age for each observation")
        self.names = self._names()
        self.rows = [self._row(position, name) for position, name in enumerate(self.names)]
        self.catches = [row for row in self.rows if row.is_catch]

    def _names(self) -> list[str]:
        given = self.data.attribute("fleetNames").texts()
        names = [name.strip() for name in given] if len(given) == len(self.types) else [""] * len(self.types)
        if self.types.count(_CATCH) == 1:
            names[self.types.index(_CATCH)] = "catch"
        return unique_names((name or f"fleet {number}" for number, name in enumerate(names, 1)), self.notes)

    def _row(self, position: int, name: str) -> Row:
        kind, own = self.types[position], self._aux[self._aux[:, 1] == position + 1]
        if kind == _TAGS or kind not in _TYPES:
            return Row(position, name, (), (), is_tags=kind == _TAGS)
        ages = own[:, 2] if kind != _BIOMASS else np.empty(0)
        if not (own.size and np.isin(own[:, 0], self.years).all() and np.isin(ages, self.ages).all()):
            raise self.data.error(f"{name!r} must have observations, all within the years and ages of the model")
        span = range(int(ages.min()), int(ages.max()) + 1) if ages.size else range(0)
        row = Row(position, name, span, span, range(int(own[:, 0].min()), int(own[:, 0].max()) + 1), kind == _CATCH)
        if kind == _PARTIAL:
            if span.start:
                raise self.data.error(f"{name!r} is a partial survey, whose periods must be numbered from 0")
            return replace(row, ages=(), with_data=(), periods=tuple(f"{name}{PERIOD}{number}" for number in span))
        has_data = np.asarray(~np.isnan(self._observed("logobs", row)).all(axis=0))
        summed = self._summed(position) if kind == _SUMMED else ()
        return replace(row, with_data=[age for age in span if has_data[age - span[0]]], summed=summed)

    def _summed(self, position: int) -> tuple[str, ...]:
        key = self.data.get("sumKey").required().numbers()
        marked = np.flatnonzero(key[position] == 1).tolist() if key.shape == (len(self.types),) * 2 else []
        if not marked or any(self.types[fleet] != _CATCH for fleet in marked):
            raise self.data.error(f"sumKey must mark the catch fleets that {self.names[position]!r} sums")
        return tuple(self.names[fleet] for fleet in marked)

    def _observed(self, name: str, row: Row) -> Array:
        """A vector with an element for each observation, as a fleet's table [the model's years, its ages]."""
        values = self.data.get(name).numbers().ravel()
        if len(values) != len(self._aux):
            raise self.data.get(name).error(f"it has {len(values)} values, but aux has {len(self._aux)} rows")
        own = self._aux[:, 1] == row.position + 1
        columns = row.ages or range(len(row.periods))
        years, ages = self._aux[own, 0].astype(int), self._aux[own, 2].astype(int) if columns else 0
        table = np.full((self.years.size, len(columns) or 1), np.nan)
        table[years - self.years[0], ages - (columns[0] if columns else 0)] = values[own]
        return table

    def _table(self, value: RValue, fleet: int, count: int) -> Array:
        """[`count` years, ages]. Like SAM, this takes the rows from the first year on, whatever their names."""
        given = value.required().numbers()
        if given.ndim == 3 and given.size:
            given = given[:, :, min(fleet, given.shape[2] - 1)]
        if given.ndim != 2 or given.shape[1] < len(self.ages):
            raise value.error(f"expected a row for each year, and a column for each of {len(self.ages)} ages")
        table = np.full((count, len(self.ages)), np.nan)
        table[: len(given)] = given[:count, : len(self.ages)]
        return table

    def _given(self, name: str, fleet: int = 0) -> Array:
        return self._table(self.data.get(name), fleet, self.years.size)

    def _estimated(self, name: str, fleet: int = 0) -> Array:
        """A table as the fit used it, and as SAM's forecast would in the years after."""
        count = self.years.size + _LATER
        if name in _MODELLED and any(code > 0 for code in self.entries.vector(_MODELLED[name][0])):
            _, states, inverse_link = _MODELLED[name]
            with np.errstate(over="ignore"):  # an assessment refuses what is infinite
                return inverse_link(self._table(self.fit.get("pl").get(states), fleet, count))
        return self._table(self.data.get(name), fleet, count)

    def _setting(self, name: str, row: Row, default: int) -> int:
        values = self.entries.vector(name)
        return values[row.position] if row.position < len(values) else default

    @cached_property
    def _plus_group(self) -> bool:
        return self._setting("maxAgePlusGroup", self.catches[0], 1) == 1

    @cached_property
    def _fbar_ages(self) -> tuple[int, int] | None:
        limits = self.entries.sized("fbarRange", self.entries.vector("fbarRange"), 2, "end of the range")
        return None if limits is None else (limits[0], limits[1])

    def _period(self, row: Row) -> tuple[float, float]:
        """Later versions of SAM keep both ends, and earlier ones only the middle."""
        ends = [self.data.get(name) or self.data.get("sampleTimes") for name in ("sampleTimesStart", "sampleTimesEnd")]
        start, end = (times.numbers().ravel() for times in ends)
        if len(start) != len(self.rows) or len(end) != len(self.rows):
            raise self.data.error("sampleTimes must have a value for each fleet")
        return float(start[row.position]), float(end[row.position])

    def _lacking(self) -> list[tuple[Row, str]]:
        """The fleets of types that we do not have, and what those types are."""
        kinds = ((row, self.types[row.position]) for row in self.rows)
        return [
            (row, f"{_OTHER_TYPES.get(kind, 'such fleets')} (fleetTypes {kind})")
            for row, kind in kinds
            if kind not in _TYPES
        ]

    # As a stock

    def stock(self) -> Stock:
        notes = self.notes + [
            f"{row.name!r} is left out: yearclass does not support {what}" for row, what in self._lacking()
        ]
        notes += [
            f"the tags of {row.name!r} are part of the fit's model, and not of the stock"
            for row in self.rows
            if row.is_tags
        ]
        kept = [row for row in self.rows if row.years]
        surveys = [survey for row in kept if not row.is_catch for survey in self._surveys(row, notes)]
        if not self._shares_are_alike():
            notes.append("the fleets differ in propF; that of the first is used for all")
        maturity = self._given("propMat")
        try:
            return Stock(
                self.years,
                self.ages,
                fleets=[self._fleet(row) for row in self.catches],
                surveys=surveys,
                natural_mortality=self._given("natMor"),
                weight=self._given("stockMeanWeight"),
                maturity=np.where((maturity > 1) & (maturity <= ROUNDED_ONE), 1.0, maturity),
                fishing_before_spawning=self._given("propF"),
                mortality_before_spawning=self._given("propM"),
                plus_group=self._plus_group,
                fbar_ages=self._fbar_ages,
                name=self.name,
                notes=dict.fromkeys(notes),
                stated_years={name: (row.years[0], row.years[-1]) for row in kept for name in row.series},
            )
        except InputError as error:
            raise self.fit.error(str(error)) from None

    def _shares_are_alike(self) -> bool:
        shares = [self._given("propF", row.position) for row in self.catches]
        return all(np.array_equal(share, shares[0], equal_nan=True) for share in shares)

    def _values(self, row: Row) -> Array:
        with np.errstate(over="ignore"):  # a series refuses what is infinite
            return np.exp(self._observed("logobs", row))

    def _fleet(self, row: Row) -> Fleet:
        own = slice(row.ages[0] - self.ages[0], row.ages[-1] - self.ages[0] + 1)
        tables = {key: self._given(name, row.position)[:, own] for key, name in _OF_A_FLEET.items()}
        for table in tables.values():  # as from SAM's text files, the years after the catch repeat its last
            filled = np.flatnonzero(~np.isnan(table).all(axis=1))
            if filled.size:
                table[filled[-1] :] = table[filled[-1]]
        return Fleet(
            row.name,
            at_age=self._values(row),
            weight=tables["weight"],
            landed_fraction=np.clip(tables["landed_fraction"], 0, 1),
            landed_weight=tables["landed_weight"],
            discard_weight=tables["discard_weight"],
            years=self.years,
            ages=row.ages,
        )

    def _surveys(self, row: Row, notes: list[str]) -> list[Survey]:
        if row.periods:
            return partial_surveys(row.name, self.years, self._values(row))
        if row.summed:
            return [self._survey(row, []).replace(units="summed_catch", timing=0.0)]
        return [self._survey(row, notes)]

    def _survey(self, row: Row, notes: list[str]) -> Survey:
        values, (start, end) = self._values(row), self._period(row)
        if start != end:
            notes.append("each survey is timed at the middle of its period, so results may differ a little from SAM's")
        survey = Survey(row.name, total=values[:, 0], timing=(start + end) / 2, years=self.years)
        if row.ages:
            is_plus = self._setting("maxAgePlusGroup", row, self._plus_group and row.ages[-1] == self.ages[-1]) == 1
            return survey.replace(total=None, at_age=values, ages=row.ages, units="numbers", plus_group=is_plus)
        measure = MEASURES.get(self._setting("keyBiomassTreat", row, 0))
        if measure in ("spawning_biomass", "biomass", "numbers"):
            return survey.replace(units=measure, at_spawning=measure == "spawning_biomass")
        notes.append(f"{row.name!r} is an index of biomass to any model but the fit's own; see its keyBiomassTreat")
        return survey.replace(units="biomass")

    # As a model

    def model(self) -> StateSpace:
        try:
            self._refuse_unsupported()
        except InputError as error:
            raise InputError(f"{error}. The fit's own N and F need no model: use them with yearclass advise") from None
        translation = Translation(self.entries, Outline(self.entries, self.ages, self.rows))
        for row in [row for row in self.rows if not row.is_tags] if self.data.get("weight") else ():
            weights = self._observed("weight", row)[np.isin(self.years, row.years)]
            if not np.isnan(weights).all():
                if row.periods:
                    raise self.fit.error(f"{row.name!r}: yearclass does not support weights for a partial survey")
                translation.add_weights(row, weights.tolist())
        for row in self.rows:
            if correlations := self._correlations(row):
                translation.by_series["observation_correlations"][row.name] = correlations
        translation.add_entries()
        translation.whole["tags"] = self._tags(translation.keys)
        self._hold_and_share(translation.keys)
        return translation.model()

    def _correlations(self, row: Row) -> ObservationCorrelations | None:
        """SAM's numbering can give a fleet a matrix of the fleet before, of which it takes the top left corner."""
        numbers, size = self.data.get("idxCor").numbers(), len(row.ages)
        if size < 2 or numbers.ndim != 2 or row.position >= len(numbers):
            return None
        own = numbers[row.position, row.years[0] - self.years[0] : row.years[-1] + 1 - self.years[0]]
        if not (own >= 0).any():
            return None
        listed = [matrix.numbers() for _, matrix in self.data.get("corList").items()]
        found = [
            (listed[int(number)] if number < len(listed) else np.empty(0)) if number >= 0 else None for number in own
        ]
        if any(matrix is not None and (matrix.ndim != 2 or min(matrix.shape) < size) for matrix in found):
            raise self.data.error(f"corList lacks a matrix of {size} ages that idxCor gives to {row.name!r}")
        try:
            return ObservationCorrelations([None if one is None else one[:size, :size] for one in found], row.years[0])
        except InputError as error:
            raise self.data.error(f"corList, for {row.name!r}: {error}") from None

    def _tags(self, keys: Keys) -> Tags | None:
        """As in SAM, the numbers scanned and released are cut to whole ones."""
        counts = self.data.get("logobs").numbers().ravel()
        own = np.isin(self._aux[:, 1], [row.position + 1 for row in self.rows if row.is_tags]) & ~np.isnan(counts)
        if not own.any():
            return None
        if self._aux.shape[1] < _TAG_COLUMNS or not np.isfinite(self._aux[own]).all():
            raise self.data.error(f"aux must have {_TAG_COLUMNS} values for each row of tags")
        own &= (counts > 0) | (self._aux[:, 5:7] >= 1).all(axis=1)  # nothing can be learnt where no fish was scanned
        years, _, ages, later, _, scanned, released, kinds = self._aux[own, :_TAG_COLUMNS].astype(int).T
        for kind in np.unique(kinds).tolist():
            label = f"[{kind}]" if kinds.max() > 1 else ""
            keys.add("logitReleaseSurvival", kind - 1, f"tags.logit_survival{label}")
            keys.add("logitRecapturePhi", kind - 1, f"tags.logit_precision{label}")
        try:
            return Tags(
                release_years=years.tolist(),
                ages=ages.tolist(),
                recapture_years=later.tolist(),
                released=released.tolist(),
                scanned=scanned.tolist(),
                recaptured=counts[own].tolist(),
                kinds=kinds.tolist() if kinds.max() > 1 else (),
            )
        except InputError as error:
            raise self.data.error(str(error)) from None

    def _refuse_unsupported(self) -> None:
        if lacking := self._lacking():
            row, what = lacking[0]
            raise self.fit.error(f"{row.name!r}: yearclass does not support {what}")
        refuse_unsupported(self.entries)
        if not self._shares_are_alike():
            raise self.fit.error("propF: yearclass does not support shares of F before spawning that differ by fleet")
        if self.data.get("sampleTimesEnd") and any(self._period(row) != (0, 1) for row in self.catches):
            raise self.fit.error("sampleTimesEnd: yearclass does not support fleets that fish for part of the year")

    def _hold_and_share(self, keys: Keys) -> None:
        """Fix and tie the parameters as the fit did, and check that the same number of each vector is left free."""
        free = Counter(self.fit.get("opt").get("par").attribute("names").texts())
        if unknown := [vector for vector in free if not keys.count(vector) and self._is_identified(vector)]:
            raise self.fit.error(f"it estimates {some(unknown)}, so it uses an option that yearclass does not support")
        for vector in [vector for vector in keys.names if keys.count(vector)]:
            values = self.fit.get("pl").get(vector).numbers().ravel(order="F")
            levels = self._levels(vector, values)
            if max(keys.names[vector]) >= len(levels) or len(levels) != len(values):
                raise self.fit.error(f"{vector} does not have the elements that its conf needs")
            if free and len(set(levels) - {NONE}) != free[vector]:
                raise self.fit.error(
                    f"{vector} has {len(levels)} elements and {free[vector]} were estimated, but the file does not say"
                    " which are fixed or shared; save the fit with its sdrep"
                )
            first_with: dict[int, int] = {}
            for index in sorted(keys.names[vector]):
                if levels[index] == NONE:
                    keys.fix(Fixed(vector, index, float(values[index]), self.fit.place))
                elif first_with.setdefault(levels[index], index) != index:
                    keys.tie(vector, first_with[levels[index]], index)
        for states in _STATES:
            if self.fit.get("sdrep").get("env").get("parameters").get(states).attribute("map"):
                raise self.fit.error(f"{states}: yearclass does not support states that are fixed or shared by a map")

    def _is_identified(self, vector: str) -> bool:
        """SAM keeps some parameters that enter nothing, such as the correlation of a fleet with one state."""
        return vector not in ("itrans_rho", "transfIRARdist", "logSdLogObs", "rhop")

    def _levels(self, vector: str, values: Array) -> list[int]:
        """For each element, NONE if it is fixed, and else a number that those which are shared have in common."""
        if parameters := self.fit.get("sdrep").get("env").get("parameters"):
            mapped = parameters.get(vector).attribute("map")
            return mapped.integers() if mapped else list(range(len(values)))
        free = self.fit.get("opt").get("par")
        estimates = free.numbers()[np.array(free.attribute("names").texts()) == vector].tolist() if free else []
        if not free or len(estimates) == len(values):
            return list(range(len(values)))
        # Without the map: a free element is one of the estimates, and shared ones are the same estimate.
        errors = self.fit.get("plsd").get(vector).numbers().ravel(order="F")
        levels = [
            next((level for level, estimate in enumerate(estimates) if abs(estimate - value) < 1e-8), NONE)
            for value in values.tolist()
        ]
        if len(errors) == len(values):
            for index in (index for index, level in enumerate(levels) if level == NONE and errors[index] > 0):
                levels[index] = len(estimates) + values.tolist().index(values[index])
        return levels

    # As an assessment

    def reading(self) -> Reading:
        numbers, by_fleet = self._states()
        fleets = [self._history(row, own) for row, own in zip(self.catches, by_fleet, strict=True)]
        fishing, shares = (
            by_fleet.sum(axis=0),
            np.array([self._estimated("propF", row.position) for row in self.catches]),
        )
        if not self._shares_are_alike():
            np.divide((shares * by_fleet).sum(axis=0), fishing, out=shares[0], where=fishing > 0)
        tables = {
            "n": numbers,
            "f": fishing,
            "m": self._estimated("natMor"),
            "maturity": self._estimated("propMat"),
            "stock_weight": self._estimated("stockMeanWeight"),
            "pf": shares[0],
            "pm": self._estimated("propM"),
        }
        self._check_ssb(tables)
        notes = ["N and F are SAM's own estimates, and are taken as known."]
        if (search := self.fit.get("opt")).get("convergence").numbers().any():
            notes.insert(0, f"SAM's optimiser did not converge: {some(search.get('message').texts())}.")
        reading = Reading(self.fit.place, self.years[0] + np.arange(len(numbers)), np.array(self.ages), tables, notes)
        reading.name, reading.fleets, reading.fbar_ages = self.name, fleets, self._fbar_ages
        reading.plus_group = self._plus_group
        years, _ = self._seen(_CATCH, _SUMMED)
        reading.last_catch_year = int(years.max()) if years.size else None
        years, ages = self._seen(_CATCH, _SUMMED, _AT_AGE)
        reading.unseen_recruits = int(self.years[-1] - (years - ages + self.ages[0]).max()) if years.size else 0
        return reading

    def _states(self) -> tuple[Array, Array]:
        """Numbers [years, ages] and F [catch fleets, years, ages], with NaN in the later years."""
        pl = self.fit.get("pl")
        log_n, log_f = pl.get("logN").required().numbers(), pl.get("logF").required().numbers()
        keys = self.entries.matrix("keyLogFsta", len(self.rows), len(self.ages), "fleet")
        has_shapes = log_n.shape == (len(self.ages), self.years.size) and log_f.shape[1:] == log_n.shape[1:]
        if keys is None or not has_shapes or np.max(keys) >= len(log_f):
            raise pl.error("logN and logF do not have the years and the ages of its data and conf")
        log_f = np.vstack([log_f, np.full(self.years.size, -np.inf)])  # which a key of NONE takes
        with np.errstate(over="ignore"):
            numbers, states = (
                np.exp(np.pad(log.T, ((0, _LATER), (0, 0)), constant_values=np.nan)) for log in (log_n, log_f)
            )
        return numbers, np.array([states[:, keys[row.position]] for row in self.catches])

    def _seen(self, *types: int) -> tuple[Array, Array]:
        """The year and the age of each observation of those types of fleet that is not missing."""
        fleets = [number for number, kind in enumerate(self.types, 1) if kind in types]
        seen = self._aux[np.isin(self._aux[:, 1], fleets) & np.isfinite(self.data.get("logobs").numbers().ravel())]
        return seen[:, 0], seen[:, 2]

    def _history(self, row: Row, fishing: Array) -> FleetHistory:
        weight, fraction, landed, discarded = (self._estimated(name, row.position) for name in _OF_A_FLEET.values())
        return FleetHistory(row.name, fishing, weight, np.clip(fraction, 0, 1), landed, discarded)

    def _check_ssb(self, tables: dict[str, Array]) -> None:
        """An option that changes what N and F mean, such as seasons, shows in the spawning biomass."""
        reported = self.fit.get("sdrep").get("value")
        log_ssb = reported.numbers()[np.array(reported.attribute("names").texts()) == "logssb"] if reported else []
        with np.errstate(all="ignore"):
            alive = tables["n"] * np.exp(-tables["pf"] * tables["f"] - tables["pm"] * tables["m"])
            own = np.log(np.sum(alive * tables["maturity"] * tables["stock_weight"], axis=1))[: self.years.size]
        if len(log_ssb) == len(own) and (differs := np.abs(own - log_ssb) > _MOST_SSB_ERROR).any():
            raise self.fit.error(
                f"its N and F do not give its own spawning biomass in {some(self.years[differs], 3)}, so it was changed"
                " after fitting or uses an option that yearclass does not support"
            )
