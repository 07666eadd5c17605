"""The control file, as the settings of a `StockSynthesis` model."""

from typing import Any, Literal

import numpy as np

from yearclass._spec.synthesis.population import DEVIATIONS, MALE
from yearclass.components.errors import DirichletMultinomial, Multinomial
from yearclass.components.parameters import Parameter
from yearclass.components.recruitment import BevertonHolt
from yearclass.components.synthesis import (
    Fishing,
    Growth,
    Index,
    Maturity,
    MeasurementErrors,
    NaturalMortality,
    Period,
    RecruitmentDeviations,
)
from yearclass.data.samples import DISCARDS, MEAN_SIZES
from yearclass.io.synthesis.data import DataFile
from yearclass.io.synthesis.forecast import ForecastFile
from yearclass.io.synthesis.parameters import SHORT, Line, Lines, ParFile
from yearclass.io.synthesis.selectivity import GROUP, SelectivitySection
from yearclass.io.synthesis.starter import Starter
from yearclass.io.synthesis.stream import Stream

WEIGHTS_SWITCH = "switch for wtatage.ss"
_GROWTH: dict[int, Literal["von_bertalanffy", "richards", "cessation"]] = {
    1: "von_bertalanffy",
    2: "richards",
    8: "cessation",
}
_SPREADS: dict[int, Literal["cv_by_length", "cv_by_age", "sd_by_length", "sd_by_age"]] = {
    0: "cv_by_length",
    1: "cv_by_age",
    2: "sd_by_length",
    3: "sd_by_age",
}
_EGGS: dict[int, Literal["per_weight", "length", "weight"]] = {1: "per_weight", 2: "length", 3: "weight"}
_MALES = {1: "own", 2: "offsets", 3: "chained"}
_DISTRIBUTION_LINES = {2: 3, 3: 1, 4: 0}
_RAMP = (
    "last early year without bias correction",
    "first year of full bias correction",
    "last year of full bias correction",
    "first recent year without bias correction",
)
_KINDS = {2: DISCARDS, 3: MEAN_SIZES, 4: ("lengths",), 5: ("ages",), 9: ("equilibrium_catch",)}
_PENALTIES = {10: "recruitment", 11: "priors", 12: "deviations"}
INDEX, SIZE_AT_AGE, CATCH, CRASH, BALLPARK = 1, 7, 8, 13, 17


class ControlFile:
    """`settings` are the arguments of the model."""

    def __init__(
        self, file: Stream, starter: Starter, data: DataFile, forecast: ForecastFile, par: ParFile | None, version: int
    ) -> None:
        self.file, self.data, self.par = file, data, par
        self.lines = lines = Lines(file, starter, par, (data.first_year, data.last_year + forecast.projection.horizon))
        self.errors = {key: dict(arguments) for key, arguments in data.errors.items()}
        self.settings: dict[str, Any] = {}
        self._layout()
        self._biology()
        self._recruitment()
        self._fishing()
        self._catchability()
        selectivity = SelectivitySection(lines, data, version)
        thetas = [self._theta(number) for number in range(1, data.theta_count + 1)]
        lines.changes(selectivity.section, GROUP, self.switches, "selectivity")
        file.code("switch for 2D AR1 selectivity", 0)
        file.code("switch for tag parameters", 0)
        self._adjustments({key for keys in thetas for key in keys})
        self._lambdas()
        if file.whole("switch for extra reports") > 0:
            file.skip_to(999, "closing 999")
        file.close()
        self.settings |= selectivity.forms | {
            "retention": selectivity.retention,
            "measurement_errors": {key: MeasurementErrors(**own) for key, own in self.errors.items() if own},
            "parameters": lines.parameters,
            "priors": lines.priors,
            "varying": lines.varying,
            "shared": lines.shared,
        }

    def _layout(self) -> None:
        file, lines = self.file, self.lines
        self.is_weighed = file.flag(WEIGHTS_SWITCH)
        file.code("number of growth patterns", 1)
        file.code("number of platoons", 1)
        self.distribution = file.code("method of recruitment distribution", *_DISTRIBUTION_LINES)
        file.whole("area of the stock-recruit curve")
        file.code("number of settlements", 1)
        file.whole("unused option of settlement")
        settlement = file.row("settlement", "growth pattern", "month", "area", "age")
        for field, allowed in (("growth pattern", 1), ("area", 1), ("age", 0)):
            settlement.codes(field, (allowed,))
        month = settlement["month"]
        settlement.refuse((month < 1) | (month >= 13), "month", "{} must be at least 1 and below 13")
        self.settings["settlement"] = float(month[0] - 1) / 12
        counts = file.vector("blocks in each design", file.count("number of block designs", "years"))
        if not np.isin(counts, range(1, 2001)).all():
            raise file.refuse("each must be a whole number, 1 or more")
        lines.designs = [self._design(number, int(count)) for number, count in enumerate(counts, 1)]
        file.code("method of bounds on varying parameters", 1, 3)
        self.switches = file.row("autogen switches", "biology", "recruitment", "catchability", "unused", "selectivity")

    def _design(self, number: int, count: int) -> list[tuple[int, int]]:
        years = self.file.vector(f"years of block design {number}", 2 * count).reshape(count, 2)
        open_ends: dict[float, float] = {-1: self.data.last_year, -2: self.lines.years[1]}
        blocks = [(int(first), int(open_ends.get(last, last))) for first, last in years.tolist()]
        if (years % 1).any() or any(last < first for first, last in blocks) or len(dict(blocks)) < count:
            raise self.file.refuse(
                "each block must have a first year of its own, and a last year that is not before it"
            )
        return blocks

    # Biology

    def _biology(self) -> None:
        file, data = self.file, self.data
        mortality, growth = self._mortality(), self._growth()
        option = file.code("maturity option", 1, 2, 3, 6, *([5] if self.is_weighed else []))
        values = file.vector("maturities", {3: data.oldest + 1, 6: len(data.length_bins)}.get(option, 0))
        if (values < 0).any():
            raise file.refuse("one is negative")
        first_age = file.whole("first mature age", 0, 1000)
        if option == 3 and values[:first_age].any() and not self.is_weighed:
            raise file.refuse(
                f"some younger fish are mature by the values above; make those 0, or this {values.nonzero()[0][0]}"
            )
        maturity = Maturity(
            by="age" if option in (2, 3) else "length",
            values=values.tolist(),
            first_age=first_age,
            eggs=_EGGS[file.code("fecundity option", *_EGGS)],
        )
        file.code("hermaphroditism option", 0)
        males = _MALES[file.code("offset rule", *_MALES)]
        self.settings |= {"natural_mortality": mortality, "growth": growth, "maturity": maturity, "males": males}
        self._biology_section(mortality, growth, bool(maturity.values), males == "own")
        if file.vector("seasonal effects on biology", 10).any():
            raise file.refuse("they are not supported; each must be 0")

    def _mortality(self) -> NaturalMortality:
        file, data = self.file, self.data
        kind = file.code("type of natural mortality", 0, 1, 3)
        if kind == 1:
            ages = file.vector(
                "ages of natural mortality", file.count("number of ages of natural mortality", "ages", 1)
            )
            if ages[0] < 0 or (np.diff(ages) <= 0).any():
                raise file.refuse("they must be in rising order")
            return NaturalMortality(ages=ages.tolist())
        rows = []
        for _ in range(data.sexes if kind == 3 else 0):
            rows.append(file.vector("natural mortality at age", data.oldest + 1).tolist())
            if min(rows[-1]) <= 0:
                raise file.refuse("each must be above 0")
        return NaturalMortality(at_age=rows)

    def _growth(self) -> Growth:
        file = self.file
        form = _GROWTH[file.code("growth model", *_GROWTH)]
        young = file.code("age of L1", 0) if form == "cessation" else file.number("age of L1", 0, self.data.oldest)
        old = file.code("age of L2", 999) if form == "cessation" else file.number("age of L2", young + 1e-6)
        if (decay := file.number("decay in the plus group")) <= 0 and decay != -999:
            raise file.refuse(f"{decay:g} is not supported; it must be -999 or above 0")
        file.number("unused option of growth")
        return Growth(
            form=form,
            young_age=young,
            old_age=None if old == 999 else old,
            plus_decay=decay if decay > 0 else None,
            added_sd=file.number("constant added to the SD of length", 0),
            spread=_SPREADS[file.code("pattern of the spread of length", *_SPREADS)],
        )

    def _biology_section(self, mortality: NaturalMortality, growth: Growth, has_ogive: bool, copies: bool) -> None:
        lines = self.lines

        def read(name: str) -> Line:
            line = lines.read(name, "MGparm")
            line.require_constant("biology")
            return line

        rates = [f"natural_mortality[{age:g}]" for age in mortality.ages] or ["natural_mortality"]
        shape = [] if growth.form == "von_bertalanffy" else ["shape"]
        labels = ("young_length", "old_length", "rate", *shape, "young_spread", "old_spread")
        by_sex = [*([] if mortality.at_age else rates), *(f"growth.{label}" for label in labels)]
        weight = ["weight.scale", "weight.exponent"]
        for name in (*by_sex, *weight, "maturity.midpoint", "maturity.slope", "eggs.a", "eggs.b"):
            if has_ogive and name.startswith("maturity"):
                lines.drop(read(name))
            else:
                lines.keep(read(name))
        for name in [*by_sex, *weight] if self.data.sexes == 2 else []:
            line = read(MALE + name)
            if copies and name in by_sex and line.start == 0 and not line.is_estimated:
                lines.shared.append([name, line.name])
                lines.drop(line)
            else:
                lines.keep(line)
        for number in range(_DISTRIBUTION_LINES[self.distribution]):
            lines.drop(read(f"recruitment_distribution[{number + 1}]"))
        cohort = read("cohort_growth")
        if cohort.start not in (0, 1) or cohort.is_estimated:
            raise cohort.error("start", "it is not supported; it must be fixed at 1")
        lines.drop(cohort)
        lines.keep(read("female_fraction"))

    # Recruitment and fishing

    def _recruitment(self) -> None:
        file, lines = self.file, self.lines
        file.code("stock-recruit curve", 3)
        self.settings["steepness_in_equilibrium"] = file.flag("switch for steepness in the initial equilibrium")
        file.code("unused option of recruitment", 0)
        for name in ("log_unfished_recruitment", "steepness", "recruitment.sd", "regime", "autocorrelation"):
            line = lines.read(name, "SRparm")
            line.require_constant("the stock-recruit curve")
            if name not in ("regime", "autocorrelation"):
                lines.keep(line)
            elif line.start or line.is_estimated:
                raise line.error("start", "it is not supported; it must be fixed at 0")
            else:
                lines.drop(line)
        self._deviations()

    def _deviations(self) -> None:
        file, lines, data = self.file, self.lines, self.data
        kind, earliest = file.code("type of recruitment deviations", 0, 1, 2), data.first_year - data.oldest
        first = file.whole("first year of the main deviations", most=data.last_year if kind else 1_000_000)
        last = file.whole("last year of the main deviations", max(first, earliest) if kind else -1_000_000)
        first, last = max(first, earliest), min(last, data.last_year)
        phases: dict[Period, int] = {"early": -4, "main": file.whole("phase of the main deviations"), "late": 0}
        early, late_weight, most_bias, bounds, starts = 0, 1.0, 1.0, (-5.0, 5.0), {}
        ramp: list[float] = [data.first_year - 1000, earliest, last, data.last_year + 1]
        if file.flag("switch for advanced recruitment options"):
            early = file.whole(
                "first year of the early deviations", most=first - 1 if first > earliest and kind else 1_000_000
            )
            phases["early"] = file.whole("phase of the early deviations")
            phases["late"] = file.whole("phase of the late deviations")
            late_weight = file.number("lambda of the late deviations", 0)
            ramp = [file.number(name) for name in _RAMP]
            most_bias = file.number("greatest bias correction", 0)
            file.code("period of recruitment cycles", 0)
            bounds = (
                file.number("lower bound of the deviations", most=-1e-6),
                file.positive("upper bound of the deviations"),
            )
            table = file.rows(
                "row of a starting deviation", file.count("number of starting deviations", "years"), "year", "value"
            )
            table.refuse(
                (table["year"] > data.last_year) & (table["value"] != 0),
                "year",
                "{} is in the forecast, which is not supported",
            )
            starts = dict(zip(table.whole("year").tolist(), table["value"].tolist(), strict=True))
        if not kind:
            self.settings["recruitment"] = BevertonHolt(sd=None)
            return
        begins = min(max(first + early if early <= 0 else early, earliest), first)
        phases["late"] = phases["late"] or 1  # 0 is the last phase
        self.settings["recruitment"] = BevertonHolt(deviation_years=(first, last))
        self.settings["deviations"] = RecruitmentDeviations(
            early_year=begins if begins < first else None,
            estimated=[period for period, phase in phases.items() if phase > 0],
            sum_to_zero=kind == 1,
            late_weight=late_weight,
            ramp=(ramp[0], ramp[1], ramp[2], ramp[3]),
            most_bias=most_bias,
        )
        if self.par:
            values = self.par.take("recdev_early", first - begins) + self.par.take("recdev1", last + 1 - first)
            values += self.par.late_deviations(data.last_year - last, is_estimated=lines.is_on(phases["late"]))
            starts = dict(enumerate(values, begins))
        lines.parameters[DEVIATIONS] = Parameter(lower=bounds[0], upper=bounds[1])
        for year in range(begins, data.last_year + 1):
            phase = phases["early" if year < first else "main" if year <= last else "late"]
            name, start = f"{DEVIATIONS}[{year}]", float(np.clip(starts.get(year, 0.0), *bounds))
            if phase > lines.starter.last_phase:  # its period keeps its bias correction, unlike one of negative phase
                lines.parameters[name] = Parameter(start, fixed=True)
            elif start:
                lines.parameters[name] = Parameter(start)

    def _fishing(self) -> None:
        file = self.file
        file.number("ballpark F")
        ballpark_year = file.whole("ballpark year")
        self.ballpark = file.last if ballpark_year in self.data.years else None
        is_pope = file.code("F method", 1, 3) == 1
        most = file.positive("greatest F", 1 if is_pope else np.inf)
        steps = {} if is_pope else {"iterations": file.whole("number of tuning steps", 1, 100)}
        self.settings["fishing_method"] = Fishing(method="pope" if is_pope else "hybrid", maximum=most, **steps)
        for table in self.data.samples:
            if table.kind == "equilibrium_catch":
                self.lines.keep(self.lines.read(f"{table.series}.initial_fishing", "init_F", SHORT))

    # Observations

    def _catchability(self) -> None:
        data, lines, section, indices = self.data, self.lines, [], {}
        table = self.file.listed(
            "catchability options", "fleet", "link", "link information", "extra SE", "bias", "float"
        )
        listed = table.codes("fleet", data.numbers).tolist()
        table.refuse_repeats("fleet")
        for number, (name, index) in enumerate(zip(data.names, data.indices, strict=True), 1):
            if number not in listed:
                if index.key:
                    raise self.file.refuse(f"{name} has an index, so it needs a row in this list")
                continue
            row = table.take(table["fleet"] == number)
            has_power = row.codes("link", (1,) if index.is_normal else (1, 3))[0] == 3
            has_extra, is_unbiased = (row.codes(field, (0, 1))[0] == 1 for field in ("extra SE", "bias"))
            floats = row.codes("float", (0,) if index.is_normal else (0, 1))[0] == 1
            q = lines.read(f"{name}.{'catchability' if index.is_normal else 'log_catchability'}", "Q_parm")
            labels = [label for label, is_used in (("power", has_power), ("extra_sd", has_extra)) if is_used]
            others = [lines.read(f"{name}.{label}", "Q_parm") for label in labels]
            if index.key is None:
                for line in (q, *others):
                    lines.drop(line, "the catchability of an index without data")
                continue
            for line in others:
                line.require_constant("a power or an extra SE")
                lines.keep(line)
            if floats:
                q.require_constant("a floating catchability")
                if lines.prior(q):
                    raise q.error("prior type", "a prior on a floating catchability is not supported; estimate it")
            else:
                lines.keep(q)
                section.append(q)
            indices[name] = Index(
                measure=index.measure,
                scale="estimate" if not floats else "float_unbiased" if is_unbiased else "float",
                power=bool(has_power),
            )
            if has_extra:
                self.errors.setdefault(index.key, {})["extra_sd"] = True
        lines.changes(section, "Q_parm", self.switches, "catchability")
        self.settings["indices"] = indices

    def _theta(self, number: int) -> list[str]:
        """The tables that share one Dirichlet parameter."""
        keys = [key for key, own in self.data.theta_numbers.items() if own == number]
        names = [f"{key}.log_theta" for key in keys]
        line = self.lines.read(names[0] if names else f"log_theta[{number}]", GROUP)
        line.require_constant("a Dirichlet parameter")
        if names:
            self.lines.keep(line)
        else:
            self.lines.drop(line)
        if len(names) > 1:
            self.lines.shared.append(names)
        return keys

    def _keys(self, kind: int, fleet: int) -> list[str]:
        """The tables that an adjustment or a lambda applies to."""
        data, name = self.data, self.data.names[fleet - 1]
        if kind == INDEX:
            key = data.indices[fleet - 1].key
            return [key] if key else []
        if kind == CATCH:
            return [f"{name}.total"] if data.rows[fleet - 1].is_fishery else []
        return [table.name for table in data.samples if table.series == name and table.kind in _KINDS.get(kind, ())]

    def _adjustments(self, dirichlet: set[str]) -> None:
        table = self.file.listed("variance adjustments", "kind", "fleet", "value")
        kinds, fleets = table.codes("kind", range(1, 8)), table.codes("fleet", self.data.numbers)
        table.refuse((kinds > 3) & (table["value"] < 0), "value", "{} is negative")
        factors = dict.fromkeys(self.data.binning, 1.0)
        for kind, fleet, value in zip(kinds.tolist(), fleets.tolist(), table["value"].tolist(), strict=True):
            for key in self._keys(kind, fleet):
                if kind > 3:
                    factors[key] = value
                else:
                    self.errors.setdefault(key, {})["added"] = value
        self.settings["composition"] = {}
        for key, factor in factors.items():
            size = {"sample_size_factor": factor} if factor else {"sample_size": self.data.binning[key].least_size}
            if key in dirichlet or factor != 1:
                self.settings["composition"][key] = (DirichletMultinomial if key in dirichlet else Multinomial)(**size)

    def _lambdas(self) -> None:
        file, data = self.file, self.data
        last_phase = file.whole("last lambda phase", 1)
        self.settings["log_sd_terms"] = file.flag("sd_offset")
        table = file.listed("lambdas", "component", "fleet", "phase", "value", "size method")
        table = table.take(table["phase"] <= last_phase)
        kinds = table.codes("component", range(1, 19))
        table.refuse(table["value"] < 0, "value", "{} is negative")
        table.refuse(
            (kinds == CRASH) & (table["value"] != 1), "component", "a lambda on the crash penalty is not supported"
        )
        table.take(kinds < 10).codes("fleet", data.numbers)
        fleets = np.where(kinds < 10, table.whole("fleet"), 0)
        lambdas = dict(zip(zip(kinds.tolist(), fleets.tolist(), strict=True), table["value"].tolist(), strict=True))
        if self.ballpark and lambdas.get((BALLPARK, 0), 1):
            raise self.ballpark.error("a ballpark F is not supported; make its year negative")
        if (sizes := data.sizes_at_age) is not None:
            is_fitted = np.array([lambdas.get((SIZE_AT_AGE, fleet), 1) > 0 for fleet in sizes["fleet"]], dtype=bool)
            sizes.refuse(
                is_fitted, "fleet", "mean size at age is not supported; make the fleet negative, or lambda 7 zero"
            )
        changed = {key: value for key, value in lambdas.items() if value != 1}
        self.settings["weights"] = {
            key: value for (kind, fleet), value in changed.items() if fleet for key in self._keys(kind, fleet)
        }
        self.settings["penalty_weights"] = {
            _PENALTIES[kind]: value for (kind, _), value in changed.items() if kind in _PENALTIES
        }
