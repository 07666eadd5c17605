"""From a `StockSynthesis` model and a stock to its Spec."""

from collections.abc import Iterable, Mapping
from math import log
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from yearclass._spec.cells import places
from yearclass._spec.records import SeriesSpec
from yearclass._spec.settings import weights_of
from yearclass._spec.synthesis import population
from yearclass._spec.synthesis.catchability import linear_terms
from yearclass._spec.synthesis.gears import Curves, retention_of
from yearclass._spec.synthesis.records import Catchability, Composition, Gear, Measure, Position, SynthesisSpec
from yearclass._spec.synthesis.scalars import Scalars
from yearclass._spec.synthesis.settings import Settings
from yearclass._spec.synthesis.tables import (
    CATCHES,
    SAMPLE_SIZE,
    Fitted,
    catches,
    fitted_tables,
    length_ranges,
    standard_deviations,
    weights_at_age,
)
from yearclass.components.errors import DirichletMultinomial, Multinomial
from yearclass.components.selectivity import Logistic
from yearclass.components.synthesis import (
    Binning,
    BySex,
    Index,
    IndexMeasure,
    MeasurementErrors,
    Projection,
    SynthesisSelectivity,
    Window,
)
from yearclass.components.terms import Power
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.samples import DISCARDS, AgeSamples, LengthSamples, Measurements, Samples
from yearclass.exceptions import InputError, unknown_name

_Value = TypeVar("_Value")
NO_LENGTHS = (10.0, 100.0)  # bins for a model in which nothing depends on length
MEASURE_OF_UNITS: dict[str, IndexMeasure] = {"numbers": "numbers", "spawning_biomass": "spawning_biomass"}
SELECTED = ("numbers", "biomass")  # the measures of an index that depend on its selectivity


def describe(model: Settings, stock: Stock, simulating: bool) -> SynthesisSpec:
    """It may read every value of the stock."""
    _check_stock(stock)
    describer = _Describer(model, stock)
    describer.check_names()
    return describer.finished(describer.spec(simulating))


def spare_names(model: Settings, stock: Stock) -> dict[str, list[str]]:
    """By setting, the tables and parameters that the model names and that it does not have for this stock."""
    describer = _Describer(model, stock)
    describer.spec(simulating=False)
    found = {key: [name for name in getattr(model, key) if name not in known] for key, _, known in describer.known()}
    for key in ("weights", "exclude"):
        found[key] = [name for name in getattr(model, key) if name not in (*describer.names, *describer.tables)]
    named = {"parameters": model.parameters, "priors": model.priors, "varying": model.varying}
    for key, names in (*named.items(), ("shared", [name for group in model.shared for name in group])):
        found[key] = [name for name in names if not describer.scalars.is_known(name)]
    return {key: names for key, names in found.items() if names}


def check_fleets(projection: Projection, fleets: list[str]) -> None:
    if unknown := [
        name for name in (*projection.shares, *(one.fleet for one in projection.catches)) if name not in fleets
    ]:
        raise InputError(f"projection: {unknown_name('fleet', unknown[0], fleets)}")


def _check_stock(stock: Stock) -> None:
    if len(stock.ages) < 3 or stock.ages[0] != 0 or not stock.plus_group:
        raise InputError("StockSynthesis needs three ages or more, from 0 up to a plus group")
    unused = {f"the stock's {key}" for key, table in stock.tables.items() if key != "natural_mortality" and table.any()}
    for series in stock.series:
        fitted = ("total", "cv", "composition", "sample_size")
        unused |= {f"the {key} of {series.name!r}" for key in series.tables if key not in fitted}
        if isinstance(series, Survey) and (series.at_spawning or series.composition_units != "numbers"):
            unused.add(f"at_spawning or composition_units in {series.name!r}")
    if unused:
        raise InputError(
            f"StockSynthesis cannot use {min(unused)}. It takes totals, compositions and samples, and its weights and "
            "maturity come from growth or from WeightsAtAge"
        )
    for fleet in stock.fleets:
        if fleet.total is None or np.isnan(fleet.total).any():
            where = "every year" if fleet.total is None else places(stock.years, np.isnan(fleet.total))
            raise InputError(f"StockSynthesis needs every catch, and that of {fleet.name!r} is missing in {where}")
    if not catches(stock).any():
        raise InputError("StockSynthesis needs some catch to give the stock its scale")


class _Describer:
    def __init__(self, model: Settings, stock: Stock) -> None:
        self.model, self.stock, self.names = model, stock, [series.name for series in stock.series]
        self.notes: list[str] = []
        self.scalars = Scalars(model.parameters, model.priors, model.varying, model.shared, stock.years)
        self.tables = fitted_tables(stock)
        self.fitted = {key: table for key, table in self.tables.items() if self._is_fitted(key, table)}
        self.weighed = bool(weights_at_age(stock, stock.years))
        self.uses_lengths = not self.weighed or self._has_lengths()
        self.lengths = self._length_bins()

    def spec(self, simulating: bool) -> SynthesisSpec:
        model, stock, scalars, method = self.model, self.stock, self.scalars, self.model.fishing_method
        mortality = population.mortality_form(model, stock)
        scalars.informed = self.uses_lengths
        sexes = tuple(
            population.sex_biology(scalars, model, mortality, self.lengths, male=sex == 1, weighed=self.weighed)
            for sex in range(stock.sexes)
        )
        maturity, eggs = population.spawning(scalars, model, len(stock.ages), len(self.lengths), weighed=self.weighed)
        scalars.informed = True
        recruits, gears = population.recruits(scalars, model, stock), self._gears()
        measures, compositions = self._observations()
        reporting = model.reporting
        if max([reporting.summary_age, *(reporting.ages or ())]) > stock.ages[-1]:
            raise InputError(f"reporting: its ages must be at most the oldest, {stock.ages[-1]}")
        check_fleets(model.projection, [fleet.name for fleet in stock.fleets])
        return SynthesisSpec(
            dynamics="baranov" if method.method == "hybrid" else "harvest_rate",
            series=tuple(self._series()),
            plus_group=True,
            fbar_ages=reporting.ages,
            recruitment=model.recruitment,
            parameters={},
            starts=model.starts,
            seed=model.seed,
            simulating=simulating,
            scalars=(),
            length_bins=tuple(self.lengths.tolist()),
            uses_lengths=self.uses_lengths,
            subseasons=model.subseasons,
            empirical_weights=self.weighed,
            sexes=sexes,
            male_rule=model.males,
            growth_form=model.growth,
            mortality_ages=tuple(mortality.ages),
            mortality_at_age=tuple(mortality.at_age),
            maturity=model.maturity,
            maturity_parameters=maturity,
            egg_parameters=eggs,
            recruits=recruits,
            gears=gears,
            most_fishing=method.maximum or (4.0 if method.method == "hybrid" else 0.9),
            iterations=method.iterations,
            measures=measures,
            compositions=compositions,
            standard_normals=tuple(scalars.standard_normals),
            recruitment_weight=model.penalty_weights.get("recruitment", 1.0),
            priors_weight=model.penalty_weights.get("priors", 1.0),
            deviations_weight=model.penalty_weights.get("deviations", 1.0),
            log_sd_weight=float(model.log_sd_terms),
            reporting=reporting,
            benchmarks=model.benchmarks,
            projection=model.projection,
        )

    def finished(self, spec: SynthesisSpec) -> SynthesisSpec:
        """With its parameters and notes, which are known once all its parts are."""
        listed = self.scalars.finish(self.model.fixed_priors, self.notes)
        return replace(spec, scalars=listed, notes=tuple(self.notes))

    # Names and weights

    def check_names(self) -> None:
        for setting, kind, known in self.known():
            if unknown := [name for name in getattr(self.model, setting) if name not in known]:
                raise InputError(f"{setting}: {unknown_name(kind, unknown[0], known)}")

    def known(self) -> tuple[tuple[str, str, list[str]], ...]:
        """Each setting that is keyed by name, what its keys are, and those that there are."""
        tables = self.tables
        indices = [table.series for table in tables.values() if table.kind == "index"]
        if len(set(indices)) < len(indices):
            raise InputError(
                f"{max(indices, key=indices.count)!r} has an index both as its total and among the samples"
            )
        indices += [survey.name for survey in self.stock.surveys if survey.total is not None]
        samples = [key for key, table in tables.items() if isinstance(table, Samples)]
        measured = [key for key, table in tables.items() if key not in samples and table.kind not in CATCHES]
        return (
            ("selectivity", "fleet or survey", self.names),
            ("length_selectivity", "fleet or survey", self.names),
            ("retention", "fleet or survey", self.names),
            ("indices", "series with an index", indices),
            ("catchability", "series with an index", indices),
            ("measurement_errors", "table of measurements", [*measured, *(f"{name}.total" for name in indices)]),
            ("composition", "table of samples", [*samples, *self.names]),
            ("binning", "table of samples", [*samples, *self.names]),
        )

    def _weight(self, key: str, table: Fitted) -> float:
        weights = weights_of(self.model)
        return weights.get(table.series, 1.0) * weights.get(key, 1.0)

    def _is_fitted(self, key: str, table: Fitted) -> bool:
        if table.kind == "catch" and (key in self.model.exclude or table.series in self.model.exclude):
            raise InputError(f"the fleet {table.series!r} needs its catch: it cannot be left out")
        return self._weight(key, table) > 0 and (table.kind != "catch" or self.model.fishing_method.method == "hybrid")

    def _series(self) -> Iterable[SeriesSpec]:
        for series in self.stock.series:
            has_total = f"{series.name}.total" in self.fitted
            if isinstance(series, Fleet):
                yield SeriesSpec(name=series.name, kind="fleet", amount="total", exact=True)
            elif any(table.series == series.name for table in self.fitted.values()):
                yield SeriesSpec(name=series.name, kind="survey", amount="total" if has_total else None)

    # Lengths and gears

    def _has_lengths(self) -> bool:
        forms = self.model.length_selectivity.values()
        return (
            bool(self.model.retention)
            or any(form != Window() for form in forms)
            or any(table.kind in ("lengths", "mean_length", "mean_weight") for table in self.tables.values())
            or any(isinstance(table, AgeSamples) and table.is_conditional.any() for table in self.tables.values())
        )

    def _length_bins(self) -> np.ndarray:
        """The model's, or else the edges of all the samples."""
        sampled = [table.bins for table in self.tables.values() if isinstance(table, LengthSamples)]
        if self.model.length_bins:
            edges = np.array(self.model.length_bins)
        elif sampled:
            edges = np.unique(np.concatenate(sampled))
        elif self.uses_lengths:
            raise InputError("StockSynthesis needs length_bins, the lower edges of the population's length bins")
        else:
            edges = np.array(NO_LENGTHS)
        for key, table in self.tables.items():
            if isinstance(table, LengthSamples) and (table.bins[0] < edges[0] or table.bins[-1] > edges[-1]):
                raise InputError(f"{key}: its bins reach beyond length_bins, {edges[0]:g} to {edges[-1]:g}")
            if isinstance(table, AgeSamples):
                first, after = length_ranges(table, tuple(edges))
                if (empty := first >= after).any():
                    raise InputError(f"{key}, row {empty.argmax() + 1}: no length bin begins in its range of lengths")
        return edges

    def _forms(self, setting: str) -> dict[str, SynthesisSelectivity]:
        """By default a series has one logistic: in length if it has lengths, or else in age if it has ages."""
        forms = dict(getattr(self.model, setting))
        for name in self.names:
            kinds = {table.kind for table in self.tables.values() if table.series == name}
            usual = "length_selectivity" if "lengths" in kinds else "selectivity" if "ages" in kinds else None
            if name in self.model.selectivity or name in self.model.length_selectivity:
                usual = None
            elif usual is None and setting == "selectivity" and self._selects(name, self.tables):
                self.notes.append(f"{name!r} has no lengths or ages, so all fish are equally selected.")
            forms.setdefault(name, Logistic() if usual == setting else Window())
            if isinstance(forms[name], BySex) and self.stock.sexes == 1:
                raise InputError(f"{setting} of {name!r}: BySex needs a stock with two sexes")
        return forms

    def _selects(self, name: str, tables: Mapping[str, Fitted]) -> bool:
        """Whether the selectivity of a series bears on its catch or on any of these tables."""
        own = [table for table in tables.values() if table.series == name]
        caught = any(table.series == name and table.kind in CATCHES for table in self.tables.values())
        return caught or any(table.kind != "index" or self._measure(name) in SELECTED for table in own)

    def _gears(self) -> tuple[Gear, ...]:
        scalars, model, gears = self.scalars, self.model, []
        by_length = Curves(scalars, "length_selectivity", self._forms("length_selectivity"), self.lengths)
        by_age = Curves(scalars, "selectivity", self._forms("selectivity"), self.stock.ages.astype(float))
        used = [name for name in self.names if self._selects(name, self.fitted)]
        for series in self.stock.series:
            name, parts = series.name, {}
            scalars.soft_bounds = model.soft_bounds
            for key, curves in (("length", by_length), ("age", by_age)):
                scalars.informed = any(name in curves.sources(other) for other in used)
                parts[key] = curves.of(name)
            scalars.informed = name in used
            retention, mortality = retention_of(scalars, name, model.retention.get(name), self.lengths)
            scalars.informed, scalars.soft_bounds = True, False
            gears.append(
                Gear(
                    name=name,
                    kind="fleet" if isinstance(series, Fleet) else "survey",
                    catch_units="numbers" if series.units == "numbers" else "biomass",
                    length=parts["length"],
                    age=parts["age"],
                    retention=retention,
                    discard_mortality=mortality,
                    initial_fishing=self._initial_fishing(name),
                )
            )
        return tuple(gears)

    def _initial_fishing(self, name: str) -> Position | None:
        key = f"{name}.equilibrium_catch"
        catch = self.tables.get(key)
        if not isinstance(catch, Measurements) or catch.values[0] <= 0:
            return None
        return self.scalars.add(f"{name}.initial_fishing", 0.05, 0.0, 3.0, floor=0.0 if key in self.fitted else None)

    # Observations

    def _observations(self) -> tuple[tuple[Measure, ...], tuple[Composition, ...]]:
        """A table that is left out still has its parameters, so that the user's choices for them hold."""
        measures, compositions = [], []
        for key, table in self.tables.items():
            self.scalars.informed = key in self.fitted
            if isinstance(table, Measurements):
                measures.append(self._measured(key, table))
            else:
                compositions.append(self._composition(key, table))
        for survey in self.stock.surveys:
            if survey.total is not None and (zeros := survey.total == 0).any():
                where = places(self.stock.years, zeros)
                if self.model.zeros == "refuse":
                    raise InputError(f"{survey.name!r} has zeros, which lognormal errors cannot fit, in {where}")
                self.notes.append(f"{survey.name!r} has zeros, which are left out, in {where}.")
        return (
            tuple(one for one in measures if one.key in self.fitted),
            tuple(one for one in compositions if one.key in self.fitted),
        )

    def _measure(self, name: str) -> IndexMeasure:
        usual = MEASURE_OF_UNITS.get(self.stock[name].units, "biomass")
        return self.model.indices.get(name, Index()).measure or usual

    def _measured(self, key: str, table: Measurements) -> Measure:
        name, kind = table.series, table.kind
        errors = self.model.measurement_errors.get(key, MeasurementErrors())
        distribution = errors.distribution or ("lognormal" if kind in ("index", *CATCHES) else "normal")
        has_no_sd = key.endswith(".total") and kind == "index" and self.stock[name].cv is None
        if errors.extra_sd and kind != "index":
            raise InputError(f"measurement_errors of {key!r}: only an index has an extra_sd")
        if errors.degrees and (kind == "index" or distribution == "lognormal"):
            raise InputError(f"measurement_errors of {key!r}: degrees are for normal errors in discards and mean sizes")
        if distribution == "normal" and key.endswith(".total"):
            raise InputError(f"measurement_errors of {key!r}: for normal errors, give the index as Measurements")
        if distribution == "lognormal" and kind.startswith("mean"):
            raise InputError(f"measurement_errors of {key!r}: a mean size has normal errors")
        if kind in DISCARDS and name not in self.model.retention and key in self.fitted:
            raise InputError(f"{name!r} has discards, so it needs a retention")
        if distribution == "lognormal" and (table.values <= 0).any():
            year = table.years[table.values <= 0][0]
            raise InputError(f"{key}: lognormal errors need values above 0, unlike that of {year}")
        extra_sd = None
        if errors.extra_sd or has_no_sd:
            start, least = (0.3, 0.05) if has_no_sd else (0.05, 0.0)
            extra_sd = self.scalars.add(f"{name}.extra_sd", start, least, 5.0, role="error")
        measure = Measure(
            key=key,
            gear=self.names.index(name),
            weight=self._weight(key, table),
            distribution=distribution,
            degrees=errors.degrees,
            added=errors.added,
            extra_sd=extra_sd,
            catchability=self._catchability(table, distribution == "normal") if kind == "index" else None,
        )
        sds = standard_deviations(measure, table) + (0 if extra_sd is None else self.scalars.listed[extra_sd].value)
        if (sds <= 0).any() and key in self.fitted:
            raise InputError(f"{key}: its SD must be above 0, unlike that of {table.years[sds <= 0][0]}")
        return measure

    def _catchability(self, table: Measurements, is_normal: bool) -> Catchability:
        name, scalars = table.series, self.scalars
        index, terms = self.model.indices.get(name, Index()), self.model.catchability.get(name, ())
        has_power = index.power or any(isinstance(term, Power) for term in terms)
        if is_normal and (has_power or index.scale != "estimate"):
            raise InputError(f"{name!r} has normal errors, so its catchability cannot float or have a power")
        label = f"{name}.catchability" if is_normal else f"{name}.log_catchability"
        informed = np.isin(self.stock.years, table.years)
        return Catchability(
            measure=self._measure(name),
            log_q=scalars.varied(label, self._usual_q(table, is_normal)) if index.scale == "estimate" else None,
            unbiased=index.scale == "float_unbiased",
            power=scalars.add(f"{name}.power", 0.0, -0.99, 3.0) if has_power else None,
            terms=linear_terms(scalars, f"{name}.log_catchability", terms, self.stock.years, informed, self.notes),
        )

    def _usual_q(self, table: Measurements, is_normal: bool) -> float:
        """As if the stock were ten times its largest catch."""
        level = 1.0 if self._measure(table.series) == "deviations" else 10 * catches(self.stock).sum(axis=1).max()
        q = float(np.abs(table.values).mean() / level)
        return q if is_normal else log(q)

    def _composition(self, key: str, table: LengthSamples | AgeSamples) -> Composition:
        errors = _for_table(self.model.composition, key, table, Multinomial())
        binning = _for_table(self.model.binning, key, table, Binning())
        joined = binning.joined if "both" in table.sex else 0
        if max(joined, binning.merged) >= len(table.bins):
            raise InputError(f"binning of {key!r}: joined and merged must be fewer than its {len(table.bins)} bins")
        if (table.part_codes == 1).any() and table.series not in self.model.retention and key in self.fitted:
            raise InputError(f"{key} has samples of discards, so {table.series!r} needs a retention")
        if key.endswith(".composition") and self.stock[table.series].sample_size is None and not errors.sample_size:
            self.notes.append(f"{table.series!r} has no sample sizes: {SAMPLE_SIZE:g} fish a year are assumed.")
        log_theta = None
        if isinstance(errors, DirichletMultinomial):
            start = 0.0 if isinstance(errors.theta, str) else log(errors.theta)
            self.scalars.soft_bounds = self.model.soft_bounds
            log_theta = self.scalars.add(
                f"{key}.log_theta", start, -5.0, 20.0, fixed=errors.theta != "estimate", role="error"
            )
            self.scalars.soft_bounds = False
        return Composition(
            key=key,
            gear=self.names.index(table.series),
            weight=self._weight(key, table),
            binning=binning,
            size=errors.sample_size,
            size_factor=errors.sample_size_factor,
            log_theta=log_theta,
        )


def _for_table(setting: Mapping[str, _Value], key: str, table: Fitted, default: _Value) -> _Value:
    """The table's own entry, or else that of its series."""
    return setting.get(key, setting.get(table.series, default))
