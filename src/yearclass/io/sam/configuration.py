"""SAM's configuration as a StateSpace model: its integer keys become ages and names.

Every route from SAM's files ends in `Translation`, which states each of SAM's choices as a setting.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path

from yearclass.components.biology import MaturityProcess, MortalityProcess
from yearclass.components.errors import Lognormal
from yearclass.components.recruitment import BevertonHolt, Ricker
from yearclass.components.state_space import (
    AgeCorrelated,
    AgeGroups,
    FishingWalk,
    HockeyStick,
    ObservationWeights,
    PowerAtAge,
    Survival,
    Unstructured,
    VarianceLink,
    WeightProcess,
)
from yearclass.components.terms import Blocks, Constant
from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.io.cells.text import Options
from yearclass.io.sam import beside, special
from yearclass.io.sam.entries import NONE, Entries
from yearclass.io.sam.fleets import Outline, Row, outline
from yearclass.io.sam.keys import Keys
from yearclass.io.sam.refusals import refuse_unsupported
from yearclass.models.state_space import StateSpace

MEASURES = {0: "spawning_biomass", 1: "catch", 2: "exploitable_biomass", 5: "biomass", 6: "numbers"}

LEAST_SD = 1e-4  # SAM has no floor on an observation SD


def read_configuration(text: str, path: Path, encoding: str | None = None, stock: Stock | None = None) -> StateSpace:
    """The model in the `text` of a model.cfg, with the weight files and fixed.csv beside it.

    Fleets take their names from the `stock`, which by default is the one beside the file. Without one they are
    "catch", "survey 1" and so on.
    """
    options = Options(encoding)
    stock = beside.stock_beside(path, options) if stock is None else stock
    return model_with_files_beside(Entries.of_text(text, path), path, options, stock)


def model_with_files_beside(entries: Entries, path: Path, options: Options, stock: Stock | None) -> StateSpace:
    refuse_unsupported(entries)
    fleets = outline(entries, stock)
    translation = Translation(entries, fleets)
    for number, (file, values) in beside.weight_files(path, options).items():
        translation.add_weights(_weighted_fleet(fleets.rows, number, file, values), values)
    translation.add_entries()
    for fixed in beside.fixed_parameters(path, options):
        translation.keys.fix(fixed)
    return translation.model()


def _weighted_fleet(rows: Sequence[Row], number: int, file: Path, values: list[list[float]]) -> Row:
    if not 1 <= number <= len(rows):
        raise InputError(f"{file}: there is no fleet {number}; the catch is 1 and the last survey {len(rows)}")
    row = rows[number - 1]
    if row.periods:
        raise InputError(f"{file}: yearclass does not support weights for a partial survey, as {row.name!r} is")
    if not row.years:
        raise InputError(f"{file}: its rows are the years of a fleet, so the stock's files must be beside it")
    if (len(values), len(values[0]) if values else 0) != (len(row.years), len(row.ages) or 1):
        raise InputError(
            f"{file}: it needs a row for each of the {len(row.years)} years of {row.name!r} and a column for each "
            f"of its {len(row.ages) or 1} ages, but it has {len(values)} rows of {len(values[0]) if values else 0}"
        )
    return row


class Translation:
    """Gathers the settings of the `model`, and in `keys` the parameters that each key stands for."""

    def __init__(self, entries: Entries, fleets: Outline) -> None:
        self.entries, self.fleets, self.keys = entries, fleets, Keys()
        self.catches = [row for row in fleets.rows if row.is_catch]
        self.fished: dict[str, list[int]] = {}
        self.by_series: dict[str, dict[str, object]] = defaultdict(dict)
        self.whole: dict[str, object] = {
            "series": [name for row in fleets.rows for name in row.series],
            "screen": False,
            "zeros": "omit",
            "zero_catch": "missing",
            "unseen_cohorts": "flat",
            "parameter_scale": "log",
            "fbar_ages": "sam",
            "ages": (fleets.ages[0], fleets.ages[-1]),
        }

    def model(self) -> StateSpace:
        try:
            return StateSpace().replace(
                **self.whole, **self.by_series, shared=self.keys.shared(), parameters=self.keys.fixed
            )
        except InputError as error:
            raise InputError(f"{self.entries.place}: {error}") from None

    def add_entries(self) -> None:
        self._add_fishing()
        self._add_numbers()
        self.whole |= special.heavy_tails(self.fleets) | special.spawning_components(self.fleets, self.keys)
        self.whole["log_ratios"] = log_ratios = special.log_ratios(self.fleets, self.keys)
        if len(log_ratios) > 1:
            self.whole["log_ratio_totals"] = "sam"
        for name in log_ratios:  # SAM ignores these
            self.by_series["observation_weights"].pop(name, None)
            self.by_series["observation_correlations"].pop(name, None)
        rows = [row for row in self.fleets.rows if not row.is_tags]
        for row in rows:
            self._add_plus_group(row)
            if not row.summed:
                self._add_errors(row, as_ratios=row.name in log_ratios)
        for row in rows:
            if row.is_catch:
                self._add_scaling(row)
            elif row.summed:
                self.by_series["summed_fleets"][row.name] = row.summed
            elif not row.periods:
                self._add_survey(row)
        self._add_sd_factors([row for row in rows if not row.summed and row.name not in log_ratios])
        self._add_biology()
        self._add_weight_process("stock", "Stock", "SW", "stock_weight")
        if len(self.catches) > 1 and any(self.entries.vector("catchWeightModel")):
            raise self.entries.error("catchWeightModel", "yearclass does not support it with several catch fleets")
        self._add_weight_process("catch", "Catch", "CW", f"{self.catches[0].name}.weight")
        if limits := self.entries.sized("fbarRange", self.entries.vector("fbarRange"), 2, "end of the range"):
            if not self.fleets.ages[0] <= limits[0] <= limits[1] <= self.fleets.ages[-1]:
                raise self.entries.error("fbarRange", "it must be a first and a last age from minAge to maxAge")
            self.whole["fbar_ages"] = limits

    def add_weights(self, row: Row, values: list[list[float]]) -> None:
        """A row of `values` for each of the fleet's years. This comes before `add_entries`."""
        rows = self.fleets.rows
        flags = self.entries.vector("fixVarToWeight")
        fixed = self.fleets.by_fleet("fixVarToWeight", flags * len(rows) if len(flags) == 1 else flags, row)
        self.by_series["observation_weights"][row.name] = ObservationWeights(
            tuple(map(tuple, values)), row.years[0], "variance" if fixed else "precision"
        )

    def _add_fishing(self) -> None:
        given = {row.name: self.fleets.keys("keyLogFsta", row, self.fleets.ages) for row in self.fleets.rows}
        for row in self.fleets.rows:
            if not row.is_catch and set(given[row.name].values()) - {NONE}:
                raise self.entries.error("keyLogFsta", f"{row.name!r} is a survey, so its keys must all be -1")
        flags = self.entries.vector("corFlag") or [2]
        flags = flags * len(self.catches) if len(flags) == 1 else flags
        self.entries.sized("corFlag", flags, len(self.catches), "catch fleet")
        if 3 in flags and len(flags) > 1:
            raise self.entries.error("corFlag", "the code 3 (separable F) is for a lone catch fleet")
        count = 0
        for row, flag in zip(self.catches, flags, strict=True):
            states = given[row.name] or {age: count + key for age, key in _last_two_share(row.with_data).items()}
            numbers = sorted(set(states.values()) - {NONE})
            if not numbers or numbers != list(range(count, count + len(numbers))):
                raise self.entries.error(
                    "keyLogFsta", f"the catch's keys must be {count}, {count + 1}, {count + 2} and so on, not {numbers}"
                )
            self._add_walk(row, [tuple(age for age in states if states[age] == number) for number in numbers], flag)
            self.fished[row.name] = [age for age in row.with_data if states.get(age, NONE) != NONE]
            count += len(numbers)

    def _add_walk(self, row: Row, groups: list[tuple[int, ...]], flag: int) -> None:
        name = row.name
        ages = tuple(group[0] if len(group) == 1 else group for group in groups)
        if flag == 3:
            self.by_series["fishing"][name] = FishingWalk(ages=ages, separable=True)
            special.name_separable_parameters(self.keys, name, [group[0] for group in groups])
            return
        youngest = sorted(group[0] for group in groups)
        variances = self._complete("keyVarF", self.fleets.keys("keyVarF", row, youngest), youngest, 0)
        self.by_series["fishing"][name] = FishingWalk(
            ages=ages,
            age_breaks=self.keys.breaks("logSdLogFsta", f"{name}.fishing.log_sd", variances),
            correlation={0: 0.0, 4: 0.99}.get(flag, "estimate") if len(groups) > 1 else 0.0,
            decay=flag not in (1, 4) or len(groups) == 1,
        )
        if flag in (1, 2) and len(groups) > 1:
            self.keys.append("itrans_rho", f"{name}.fishing.atanh_correlation")

    def _add_numbers(self) -> None:
        ages = self.fleets.ages
        given = self.fleets.by_age("keyVarLogN", ages)
        keys = self._complete("keyVarLogN", given, ages, 1) if given else {age: int(age > ages[0]) for age in ages}
        self.keys.add("logSdLogN", keys.pop(ages[0]), "recruitment.log_sd")
        self.whole["survival"] = Survival(age_breaks=self.keys.breaks("logSdLogN", "survival.log_sd", keys))
        if 1 in self.entries.vector("logNMeanAssumption"):
            self.whole["bias_correction"] = ["process"]
        code, labels = self.entries.single("stockRecruitmentModelCode", 0), ["log_alpha", "log_beta"]
        if code in (1, 2):
            self.whole["recruitment"] = (Ricker if code == 1 else BevertonHolt)(sd="estimate")
        elif code == 61:
            self.whole["recruitment"], labels = HockeyStick(), ["log_level", "log_breakpoint"]
        elif code == 3:
            breaks = sorted({math.floor(year) + 1 for year in self.entries.numbers("constRecBreaks") if year != NONE})
            self.whole["recruitment"] = Blocks(tuple(breaks)) if breaks else Constant()
            periods = [f"[before {year}]" for year in breaks[:1]] + [f"[from {year}]" for year in breaks]
            labels = [f"log_mean{period}" for period in periods or [""]]
        for index, label in enumerate(labels if code else ()):
            self.keys.add("rec_pars", index, f"recruitment.{label}")

    def _add_plus_group(self, row: Row) -> None:
        flags, oldest = self.entries.vector("maxAgePlusGroup"), self.fleets.ages[-1]
        if not row.ages:
            return
        catch_flag = flags[0] == 1 if flags else any(one.ages[-1] == oldest for one in self.catches)
        if row.position == 0 or len(flags) < 2:
            flag = catch_flag and (row.position == 0 or row.ages[-1] == oldest)
        else:
            flag = self.fleets.by_fleet("maxAgePlusGroup", flags, row) == 1
            if row.ages[-1] == oldest and flag != catch_flag:
                raise self.entries.error(
                    "maxAgePlusGroup", f"{row.name!r} reaches age {oldest}, so it must have the same flag as the catch"
                )
        self.by_series["plus_groups"][row.name] = flag

    def _add_errors(self, row: Row, *, as_ratios: bool) -> None:
        name, ages = row.name, row.ages or self.fleets.ages[:1]
        needed = self.fished.get(name, row.with_data if row.ages else ages)
        if name in self.by_series["observation_weights"]:
            needed = []
        if as_ratios:
            ages, needed = ages[:-1], ages[:-1]
        keys = self._complete("keyVarObs", self.fleets.keys("keyVarObs", row, ages), needed, row.position, ages)
        for period in row.periods:
            self.keys.breaks("logSdLogObs", f"{period}.log_sd", keys)
            self.by_series["errors"][period] = Lognormal(sd="estimate", minimum_sd=LEAST_SD)
        if row.periods:
            return
        breaks = self.keys.breaks("logSdLogObs", f"{name}.log_sd", keys)
        form = self.fleets.by_fleet("obsCorStruct", self.entries.words("obsCorStruct"), row) if len(ages) > 1 else None
        steps = self.fleets.keys("keyCorObs", row, ages[:-1], steps=True) if form == "AR" else {}
        errors = Lognormal(sd="estimate", age_breaks=breaks, minimum_sd=LEAST_SD)
        if set(steps.values()) - {NONE}:
            steps = self._complete("keyCorObs", steps, ages[:-1], 0)
            distances = self.keys.breaks("transfIRARdist", f"{name}.log_distance", steps)
            errors = AgeCorrelated(sd="estimate", age_breaks=breaks, minimum_sd=LEAST_SD, correlation_breaks=distances)
        elif form == "US":
            errors = Unstructured(sd="estimate", age_breaks=breaks, minimum_sd=LEAST_SD)
            for older, younger in sorted(pair[::-1] for pair in combinations(ages, 2)):
                self.keys.append("sigmaObsParUS", f"{name}.correlation_factor[{older},{younger}]")
        self.by_series["errors"][name] = errors
        linked = self.fleets.keys("predVarObsLink", row, () if as_ratios else row.ages)
        if groups := self.keys.groups("predVarObs", f"{name}.log_link_power", linked):
            self.by_series["variance_links"][name] = VarianceLink(groups)

    def _add_survey(self, row: Row) -> None:
        name, ages = row.name, row.ages or self.fleets.ages[:1]
        keys, powers = self.fleets.keys("keyLogFpar", row, ages), self.fleets.keys("keyQpow", row, ages)
        if not keys:
            first = self.keys.count("logFpar")
            keys = {age: first + key for age, key in _last_two_share(ages).items()}
        if row.ages:
            self.by_series["measures"][name] = "numbers"
            groups = self.keys.groups("logFpar", f"{name}.log_catchability", keys, zero_without=True)
            self.by_series["selectivity"][name] = AgeGroups(groups)
            if groups := self.keys.groups("logQpow", f"{name}.log_power", powers):
                self.by_series["catchability"][name] = PowerAtAge(groups)
            return
        code = self.fleets.by_fleet("keyBiomassTreat", self.entries.vector("keyBiomassTreat"), row) or 0
        if code == NONE:
            raise self.entries.error(
                "keyBiomassTreat", f"{name!r} has no ages, so it needs a code for what it measures"
            )
        self.by_series["measures"][name] = MEASURES[code]
        self.keys.add("logFpar", keys[ages[0]], f"{name}.log_catchability")
        if code in (0, 2) and powers.get(ages[0], NONE) != NONE:
            self.by_series["catchability"][name] = PowerAtAge()
            self.keys.add("logQpow", powers[ages[0]], f"{name}.log_power")

    def _add_scaling(self, catch: Row) -> None:
        entries, ages = self.entries, self.fleets.ages
        if (count := entries.single("noScaledYears", 0)) <= 0:
            return
        years = entries.sized("keyScaledYears", entries.vector("keyScaledYears"), count, "of noScaledYears")
        keys = entries.matrix("keyParScaledYA", count, len(ages), "of noScaledYears")
        if years is None or keys is None or len(set(years)) < count:
            raise entries.error("noScaledYears", f"keyScaledYears and keyParScaledYA must give {count} distinct years")
        cells = {(year, age): row[age - ages[0]] for year, row in zip(years, keys, strict=True) for age in catch.ages}
        if factors := self.keys.factors("logScale", f"{catch.name}.log_scaling", cells, catch.ages):
            self.by_series["catch_scaling"][catch.name] = factors

    def _add_sd_factors(self, fleets: Sequence[Row]) -> None:
        rows = self.entries.rows("keyXtraSd")
        if any(len(row) != 4 or not 1 <= row[0] <= len(self.fleets.rows) for row in rows):
            raise self.entries.error("keyXtraSd", "each row must be a fleet counted from 1, a year, an age and a key")
        for row in fleets:
            cells = {
                (year, age): key for fleet, year, age, key in rows if fleet == row.position + 1 and age in row.ages
            }
            if factors := self.keys.factors("logXtraSd", f"{row.name}.log_sd_factor", cells, row.ages):
                self.by_series["sd_factors"][row.name] = factors

    def _add_weight_process(self, kind: str, word: str, letters: str, prefix: str) -> None:
        if not (code := self.entries.single(f"{kind}WeightModel", 0)):
            return
        means, variances = self._at_every_age(f"key{word}WeightMean"), self._at_every_age(f"key{word}WeightObsVar")
        self.whole[f"{kind}_weight"] = WeightProcess(
            ages=self.keys.groups(f"meanLog{letters}", f"{prefix}.log_mean", means),
            age_breaks=self.keys.breaks(f"logSdLog{letters}", f"{prefix}.log_sd", variances),
            plus_group=code == 2,
        )
        self._name_smoothing(prefix, f"logSdProcLog{letters}", letters, code)

    def _add_biology(self) -> None:
        if code := self.entries.single("matureModel", 0):
            groups = self.keys.groups("meanLogitMO", "maturity.logit_mean", self._at_every_age("keyMatureMean"))
            self.whole["maturity"] = MaturityProcess(ages=groups, plus_group=code == 2)
            self.keys.add("logSdMO", 0, "maturity.logit_precision")
            self._name_smoothing("maturity", "logSdProcLogitMO", "MO", code)
        if code := self.entries.single("mortalityModel", 0):
            means, variances = self._at_every_age("keyMortalityMean"), self._at_every_age("keyMortalityObsVar")
            self.whole["natural_mortality"] = MortalityProcess(
                ages=self.keys.groups("meanLogNM", "natural_mortality.log_mean", means),
                age_breaks=self.keys.breaks("logSdLogNM", "natural_mortality.log_sd", variances),
                plus_group=code == 2,
            )
            self._name_smoothing("natural_mortality", "logSdProcLogNM", "NM", code)

    def _at_every_age(self, name: str) -> dict[int, int]:
        ages = self.fleets.ages
        return self._complete(name, self.fleets.by_age(name, ages) or dict.fromkeys(ages, NONE), ages, 0)

    def _name_smoothing(self, prefix: str, log_sd: str, letters: str, code: int) -> None:
        self.keys.add(log_sd, 0, f"{prefix}.process.log_sd")
        for label in ("years", "cohorts", "plus_group")[: code + 1]:
            self.keys.append(f"logPhi{letters}", f"{prefix}.log_smoothing[{label}]")

    def _complete(
        self, name: str, keys: Mapping[int, int], needed: Sequence[int], default: int, ages: Sequence[int] = ()
    ) -> dict[int, int]:
        """A key for each of `ages`, or of those `needed`. An age that needs none and has none takes a neighbour's."""
        if not keys:
            return dict.fromkeys(ages or needed, default)
        if lacking := [age for age in needed if keys[age] == NONE]:
            raise self.entries.error(name, f"age {lacking[0]} needs a key of 0 or more, and has none")
        known = [age for age in keys if keys[age] != NONE]
        if not known:
            return dict.fromkeys(keys, self.keys.unused())
        return {age: keys[min(known, key=lambda other: abs(other - age))] for age in keys}


def _last_two_share(ages: Sequence[int]) -> dict[int, int]:
    return {age: min(position, max(len(ages) - 2, 0)) for position, age in enumerate(ages)}
