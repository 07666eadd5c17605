"""A fit of any model, or the cases of a simulation, as an Assessment."""

from collections.abc import Mapping
from functools import cached_property
from typing import get_args

import numpy as np

from yearclass._core.program import Array
from yearclass.advice.assessment import (
    BIOLOGY,
    OF_THE_CATCH,
    STEP,
    Assessment,
    Catchability,
    FleetHistory,
    ProcessNoise,
    Sensitivity,
)
from yearclass.advice.curve import Curve, Form
from yearclass.advice.nearby import nearby_points
from yearclass.advice.synthesis.state import synthesis_assessment
from yearclass.components.recruitment import Ricker, StockRecruitment
from yearclass.components.terms import CobbDouglas, DensityTerm
from yearclass.data import Fleet, Stock, Survey
from yearclass.exceptions import InputError
from yearclass.inference.cases import Cases
from yearclass.inference.compiled.simulator import fitted_processes
from yearclass.inference.ensemble import EnsembleFit
from yearclass.inference.fit import Fit
from yearclass.inference.synthesis.fitter import SynthesisFitter

Source = Fit | Assessment | Cases
CURVE_VALUES = ("unfished_recruits", "unfished_spawners", "steepness")
WANTED = (
    *("numbers", "natural_mortality", "fishing_mortality", "stock_weight", "maturity"),
    *("survival_sd", *CURVE_VALUES),
    *(f"{form}_{letter}" for form in get_args(Form) for letter in "ab"),
)
SEEN_SHARE = 0.1  # of an index without ages: the youngest fish that make up less are not seen by it


def assessment_of(source: Source, purpose: str = "advice") -> Assessment:
    """The Assessment behind a fit. Nothing is known of its uncertainty until that is asked for."""
    if isinstance(source, Assessment):
        return source
    if isinstance(source, Fit | Cases):
        return FitOrigin(source).assessment()
    raise InputError(
        f"{purpose} takes a Fit, from model.fit(stock), or an Assessment, from read_assessment(path), not a "
        f"{type(source).__name__}"
    )


def single_assessment(source: Source, purpose: str) -> Assessment:
    """Refuses several cases, and a fit that has no estimates."""
    if isinstance(source, Fit) and source.solution.search_result.code == "not_finite":
        raise InputError(f"the fit has no estimates for {purpose}. {source.status.message}")
    state = assessment_of(source, purpose)
    if state.cases is not None:
        raise InputError(f"{purpose} takes one Fit or Assessment, not {state.cases:,} cases")
    return state


class FitOrigin:
    """The Origin of one fit, which has a `solution`, or of cases that have none."""

    def __init__(self, source: Fit | Cases) -> None:
        self._source, self.solution = source, source.solution if isinstance(source, Fit) else None
        self.fitter = source.solution.fitter if isinstance(source, Fit) else source.fitter
        self._nearby: dict[tuple[int, bool] | None, tuple[Assessment, Sensitivity]] = {}

    def __reduce__(self) -> tuple[type["FitOrigin"], tuple[Fit | Cases]]:
        return FitOrigin, (self._source,)

    @cached_property
    def cases(self) -> Cases:
        return self._source.solution.cases() if isinstance(self._source, Fit) else self._source

    def assessment(self, noise: ProcessNoise | None = None) -> Assessment:
        """A given `noise` stands for that of every case."""
        fitter, stock, solution = self.fitter, self.fitter.stock, self.solution
        failure = None
        if solution is not None and not solution.converged:
            failure = f"The fit did not converge ({solution.status.cause}), so these numbers are no basis for advice."
        if isinstance(fitter, SynthesisFitter):
            fit = self._source if isinstance(self._source, Fit) else None
            return synthesis_assessment(fitter, self.cases, fit).unchecked(failure=failure, origin=self)
        if (dynamics := fitter.spec.dynamics) == "production":
            return self._without_ages(failure)
        kinds = ["catch_weight"]
        if dynamics == "harvest_rate":
            kinds += ["pressure", "fishing"]
        elif len(stock.fleets) > 1:
            kinds.append("pressure")
        wanted = (*WANTED, *(f"{kind}:{fleet.name}" for fleet in stock.fleets for kind in kinds))
        if noise is None:
            wanted = (*wanted, "fishing_covariance")
        tables, years = self._tables(wanted), len(fitter.years)
        plus_group = fitter.spec.plus_group
        if (
            noise is None
            and "survival_sd" in tables
            and (tables["survival_sd"].any() or tables["fishing_covariance"].any())
        ):
            noise = ProcessNoise(tables["survival_sd"], tables["fishing_covariance"], *self._heavy_tails())
        return Assessment(
            fitter.years,
            fitter.ages,
            tables["numbers"],
            tables["natural_mortality"],
            tuple([self._fleet(fleet, tables) for fleet in stock.fleets]),
            fitter.fbar_ages,
            fitter.last_catch_year,
            weight=tables["stock_weight"] if "stock_weight" in tables else _fitted(stock.weight, years),
            maturity=tables["maturity"] if "maturity" in tables else _fitted(stock.maturity, years),
            fishing_before_spawning=_fitted(stock.fishing_before_spawning, years),
            mortality_before_spawning=_fitted(stock.mortality_before_spawning, years),
            plus_group=plus_group,
            dynamics=dynamics,
            curve=self._curve(tables),
            noise=noise,
            name=stock.name,
            units=stock.units,
            failure=failure,
            origin=self,
            unseen_recruits=self._unseen_recruits(),
            later=self._later(tables["natural_mortality"]),
            persistence=fitter.persistence(self.cases.points) if fitter.has_states else None,
            checked=True,
        )

    def nearby(self, since: int | None = None, *, recruits: bool = False) -> tuple[Assessment, Sensitivity] | None:
        if self.solution is None:
            return None
        key = (since, recruits) if since is not None and self.fitter.has_states else None
        if key not in self._nearby:
            point, uncertainty = self.solution.point, self.solution.uncertainty
            series = ("recruitment",) if recruits else ()
            root = (
                uncertainty.root if key is None else uncertainty.root_from(key[0] - int(self.fitter.years[0]), series)
            )
            points, alone = nearby_points(self.solution, root)
            rivals = len(self._source.alternatives) if isinstance(self._source, EnsembleFit) else 0
            cases = self.fitter.cases(np.vstack([np.tile(point, (rivals, 1)), points]))
            nearby = FitOrigin(cases).assessment(self.assessment().noise if self.fitter.has_states else None)
            if isinstance(self._source, EnsembleFit) and rivals and nearby.ages.size:
                nearby = _towards_alternatives(nearby, self._source)
            lengths, curved = np.concatenate([np.ones(rivals), alone.lengths]), rivals + alone.curved
            self._nearby[key] = nearby, Sensitivity(lengths, curved, uncertainty.includes_variances, rivals)
        return self._nearby[key]

    def log_standard_errors(self, name: str, fbar_ages: tuple[int, int] | None) -> Array | None:
        if self.solution is None or not self.fitter.has_states:
            return None
        is_own = name != "fbar" or fbar_ages == self.fitter.fbar_ages
        return self.solution.log_standard_errors(name) if is_own else None

    def bounds(self, name: str) -> tuple[float, float] | None:
        parameters = self.fitter.parameters
        position = parameters.position.get(name)
        return None if position is None else (parameters.lower[position], parameters.upper[position])

    def catchability(self, fleet: str) -> Catchability:
        cases, stock = self.cases, self.fitter.stock
        series = _catch_rate_of(stock, stock[fleet]) if "growth_rate" in cases else fleet
        if series is None or f"catchability:{series}" not in cases or stock[fleet].effort is None:
            raise InputError(
                f"effort: the fit has no catchability for the fleet {fleet!r}. That needs the fleet's effort, in a "
                "catch-at-age model with Baranov dynamics or a production model fitted to catch over effort (not "
                "stock reduction). Forecast by f or catch instead"
            )
        caught = cases.observed(fleet, "total" if stock[fleet].at_age is None else "at_age")
        row = int(np.flatnonzero((caught[0] > 0).any(axis=1))[-1])
        year, terms = int(cases.years[row]), self.fitter.spec[series].terms
        ignores = (
            "abundance or effort" if isinstance(term, CobbDouglas) else "abundance"
            for term in terms
            if isinstance(term, DensityTerm)
        )
        value = cases[f"catchability:{series}"][:, row]
        parts = cases.get(f"fishing:{fleet}"), cases.get(f"selectivity:{fleet}")
        return Catchability(year, value, fitted_processes(cases, series, year), (*ignores,), *parts)

    def doubts(self, *, curve: bool) -> list[str]:
        solution, parameters, found = self.solution, self.fitter.parameters, []
        if solution is not None and solution.unidentified:
            found.append("The data do not determine some parameters, so a point without an interval is arbitrary.")
        if solution is not None and curve and "steepness" in parameters.position:
            if "steepness" in solution.status.at_bounds:
                found.append(
                    "Steepness is on a bound, so the MSY points rest on that bound and their intervals are too narrow."
                )
            elif "steepness" not in parameters.free_names:
                steepness = solution.values[parameters.position["steepness"]]
                found.append(f"Steepness is fixed at {steepness:g}; the intervals take it as known.")
        return found

    def _heavy_tails(self) -> tuple[float | Array, float]:
        if (tails := self.fitter.spec.heavy_tails) is None:
            return 0.0, 0.0
        return np.append(tails.recruitment, np.broadcast_to(tails.survival, len(self.fitter.ages) - 1)), tails.fishing

    def _unseen_recruits(self) -> int:
        """How many of the last year classes are in no data. A model without any data by age has none to miss."""
        fitter, stock, years = self.fitter, self.fitter.stock, len(self.fitter.years)
        newest = -1  # the row of the last year whose recruits were seen
        for fitted in fitter.spec.series:
            if fitted.by_age is None:
                continue
            series = stock[fitted.name]
            table = getattr(series, fitted.by_age)
            older = series.ages.item(0) - fitter.ages.item(0)
            if not older and table[years - 1, 0] > 0:
                return 0
            seen = table[:years] > 0
            born = np.subtract.outer(np.arange(years), older + np.arange(table.shape[1]))
            zeros = (table[:years] == 0) & seen.any(axis=0) & (born > born[seen].max(initial=-1))
            if zeros.any():  # a zero at an age that is usually caught counts if it was fitted
                for one in fitter.observations:
                    if one.series == series.name and one.used.shape == zeros.shape:
                        seen |= zeros & one.used
            newest = max(newest, int(born[seen].max(initial=-1)))
        if newest < 0:
            return 0
        totals = {fitted.name for fitted in fitter.spec.series if fitted.amount == "total"}
        for survey in stock.surveys:
            if survey.name in totals and survey.total is not None:
                for row in (np.flatnonzero(survey.total[newest + 1 : years] > 0) + newest + 1).tolist():
                    newest = max(newest, row - self._youngest_in(survey, row))
        return years - 1 - newest

    def _youngest_in(self, survey: Survey, row: int) -> int:
        """The column of the youngest age that a total index sees."""
        stock, ages = self.fitter.stock, self.fitter.ages
        amounts = self.cases["numbers"][0, row] * (ages >= survey.ages[0] if survey.ages.size else 1.0)
        if (selectivity := self.cases.get(f"selectivity:{survey.name}")) is not None:
            amounts = amounts * selectivity[0, row]
        if survey.units != "numbers" and stock.weight is not None:
            amounts = amounts * stock.weight[row]
        if survey.units in ("spawning_biomass", "spawning_component") and stock.maturity is not None:
            amounts = amounts * stock.maturity[row]
        return int(np.argmax(np.nancumsum(amounts) >= SEEN_SHARE * np.nansum(amounts)))

    def _later(self, natural: Array) -> dict[int, dict[str, Array]]:
        """The stock's biology in the years after those that were fitted; less M, if the model has its own.

        A state-space model is fitted to all the stock's years, and gives the biology that it carries on after them.
        """
        fitter, last = self.fitter, self.fitter.years.item(-1)
        if fitter.has_states:
            later: dict[int, dict[str, Array]] = {}
            for name, table in fitter.later_biology(self.cases.points).items():
                for row in range(table.shape[1]):
                    later.setdefault(last + 1 + row, {})[name] = self._own(table[:, row])
            return later
        stock = self._source.stock  # a fit's is whole, where its model cuts off the years without a catch
        if stock.years.item(-1) <= last or not np.array_equal(stock.ages, fitter.ages):
            stock = fitter.stock
        if stock.years.item(-1) <= last:
            return {}
        tables, row = {name: getattr(stock, name) for name in BIOLOGY}, last - stock.years.item(0)
        if stock.natural_mortality is None or not np.allclose(natural[..., -1, :], stock.natural_mortality[row]):
            del tables["natural_mortality"]
        for fleet in stock.fleets:
            tables |= {f"{name}:{fleet.name}": one for name, one in zip(OF_THE_CATCH, self._of(fleet), strict=True)}
        return {
            int(stock.years[later]): {name: table[later] for name, table in tables.items() if table is not None}
            for later in range(row + 1, len(stock.years))
        }

    def _of(self, fleet: Fleet) -> list[Array | None]:
        """Its tables of OF_THE_CATCH. Ages beyond the fleet's own take its nearest."""
        ages, tables = (
            self.fitter.ages,
            [fleet.weight, fleet.landed_fraction, fleet.landed_weight, fleet.discard_weight],
        )
        if len(fleet.ages) == len(ages):
            return tables
        columns = (ages - fleet.ages[0]).clip(0, len(fleet.ages) - 1)
        return [None if table is None else table[:, columns] for table in tables]

    def _tables(self, wanted: tuple[str, ...]) -> dict[str, Array]:
        """Those that the model has; of one fit, without the axis of cases."""
        axes = self.fitter.axes
        names = tuple([name for name in wanted if name in axes])
        if self.solution is None:
            return self.cases.tables(names)
        return self.fitter.tables_at(names, self.solution.point)

    def _own(self, values: Array) -> Array:
        return values if self.solution is None else values[0]

    def _without_ages(self, failure: str | None) -> Assessment:
        fitter = self.fitter
        tables = self._tables(
            ("biomass", "fbar", "capacity", "growth_rate", "shape", "natural_mortality", "recruitment")
        )
        growth = {name: table for name, table in tables.items() if name in ("capacity", "growth_rate", "shape")}
        growth |= {"recruits": tables["recruitment"][..., -1]} if "recruitment" in tables else {}
        ones, rate = np.ones((len(fitter.years), 1)), tables["fbar"][..., None]
        fleets = []
        for fleet in fitter.stock.fleets:
            fishing = self._shared(rate, fleet, "total")
            fleets.append(FleetHistory(fleet.name, fishing, ones, level=fishing[..., 0]))
        return Assessment(
            fitter.years,
            np.zeros(0, dtype=int),
            tables["biomass"][..., None],
            tables["natural_mortality"][..., None] if "recruits" in growth else 0 * ones,
            tuple(fleets),
            None,
            fitter.last_catch_year,
            weight=ones,
            maturity=ones,
            dynamics="baranov" if "recruits" in growth else "production",
            growth=growth,
            name=fitter.stock.name,
            failure=failure,
            origin=self,
            checked=True,
        )

    def _fleet(self, fleet: Fleet, tables: Mapping[str, Array]) -> FleetHistory:
        years, name = len(self.fitter.years), fleet.name
        weight, fraction, landed, discarded = [_fitted(table, years) for table in self._of(fleet)]
        fishing = tables.get(f"pressure:{name}")
        if fishing is None:
            fishing = self._shared(tables["fishing_mortality"], fleet, "at_age")
        weight, level = tables.get(f"catch_weight:{name}", weight), tables.get(f"fishing:{name}")
        return FleetHistory(name, fishing, weight, fraction, landed, discarded, level)

    def _shared(self, fishing: Array, fleet: Fleet, field: str) -> Array:
        """The fleet's part of all `fishing`, by its share of the catch."""
        fleets = self.fitter.stock.fleets
        if len(fleets) == 1:
            return fishing

        def caught(one: Fleet) -> Array:
            table = np.nan_to_num(self._own(self.cases.observed(one.name, field)))
            return table if field == "total" else table @ (one.ages[:, None] == self.fitter.ages)

        whole = sum(map(caught, fleets), np.zeros(1))
        return fishing * np.where(whole > 0, caught(fleet) / np.where(whole > 0, whole, 1.0), 1 / len(fleets))

    def _curve(self, tables: Mapping[str, Array]) -> Curve | None:
        for form in get_args(Form):
            if "survival_sd" in tables and f"{form}_a" in tables:
                values = {"a": tables[f"{form}_a"], "b": tables[f"{form}_b"], "sd": tables["survival_sd"][..., 0]}
                return Curve(form, getattr(self.fitter, "recruitment_lag", int(self.fitter.ages[0])), values)
        chosen = self.fitter.spec.recruitment
        if "steepness" not in tables or not isinstance(chosen, StockRecruitment):
            return None
        log_sd = self.cases.get("recruitment.deviations.log_sd")
        values = {name: tables[name] for name in CURVE_VALUES}
        values["sd"] = self._own(np.zeros(self.cases.count) if log_sd is None else np.exp(log_sd))
        lag = chosen.lag_for(self.fitter.ages[0])
        return Curve("ricker" if isinstance(chosen, Ricker) else "beverton_holt", lag, values)


def _towards_alternatives(nearby: Assessment, fit: EnsembleFit) -> Assessment:
    """Move the cases after the first by a STEP towards the numbers and F of each alternative structure."""

    def moved(table: Array, name: str) -> Array:
        table, logs = table.copy(), fit.disagreement(name if name in fit.solution.tables else "fishing_mortality")
        table[1 : 1 + len(logs)] *= np.exp(STEP * logs)
        return table

    fleets = tuple(one._replace(fishing=moved(one.fishing, f"pressure:{one.name}")) for one in nearby.fleets)
    return nearby.unchecked(numbers=moved(nearby.numbers, "numbers"), fleets=fleets)


def _catch_rate_of(stock: Stock, fleet: Fleet | Survey) -> str | None:
    """The name of the index that is the fleet's catch over its effort."""
    if fleet.total is None or fleet.effort is None:
        return None
    rate = fleet.total / np.where(fleet.effort > 0, fleet.effort, np.nan)
    for survey in stock.surveys:
        both = np.zeros(0, dtype=bool) if survey.total is None else (survey.total > 0) & (rate > 0)
        if survey.total is not None and both.any() and np.allclose(survey.total[both], rate[both], rtol=0.01, atol=0):
            return survey.name
    return None


def _fitted(table: Array | None, years: int) -> Array | None:
    return table if table is None or len(table) == years else table[:years]
