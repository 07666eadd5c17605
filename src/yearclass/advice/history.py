"""The summary of an assessment by year: one table for the standard graphs, their XML file and TAF."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isclose

import numpy as np
from numpy.typing import NDArray

from yearclass._core.program import Array
from yearclass.advice.assessment import Assessment, FleetHistory
from yearclass.advice.basis import next_year
from yearclass.advice.index_advice import IndexAdvice
from yearclass.advice.reference_points import RATIOS
from yearclass.advice.sheet import Advice
from yearclass.data import Fleet, Stock
from yearclass.data.labels import Labels
from yearclass.inference.fit import Fit
from yearclass.inference.tables import Columns, tables

ESTIMATES = ("recruitment", "biomass", "ssb", "fbar")
CATCHES = ("catch", "landings", "discards")
LIMITS = ("_lower", "_upper", "_se")
REPLACED = (
    "From {}, after the last catch, the tables have the F, recruits and biomass that the advice assumes, without "
    "limits, where the fit only extrapolates them. The saved fit keeps its own."
)


@dataclass(frozen=True, eq=False)
class StockHistory:
    """`history["ssb"]` is a value for each of the `years`, or NaN where there is none.

    The `series` are those of ESTIMATES, each with its 95% limits as in "ssb_lower" and "ssb_upper", and of CATCHES.
    """

    years: Labels
    series: Mapping[str, Array]

    def __getitem__(self, name: str) -> Array:
        return self.series.get(name, np.full(len(self.years), np.nan))

    def has(self, name: str) -> bool:
        return bool(np.isfinite(self[name]).any())

    def value(self, name: str, year: int) -> float:
        return float(self[name][self.years == year][0]) if year in self.years else np.nan


def history_of(advice: Advice, fit: Fit | None = None) -> StockHistory:
    """F and catches run to the last year with a catch, and the stock to the year after, as the advice has it.

    The `fit` gives the reported catches, and limits for what it estimates. Without it, catches follow from N and F.
    """
    state = advice.assessment
    years = np.arange(state.years[0], state.last_catch_year + 2)
    estimates = {"recruitment": state.recruitment, "ssb": state.ssb, "fbar": state.fbar}
    if state.ages.size and fit is not None:
        estimates["biomass"] = fit.biomass
    elif state.ages.size and state.weight is not None:
        estimates["biomass"] = np.where(state.numbers == 0, 0.0, state.numbers * state.weight).sum(axis=-1)
    found = {name: _on(years, state.years, values) for name, values in estimates.items() if values is not None}
    found["fbar"][-1] = np.nan
    for name in found.keys() - {"fbar"}:
        found[name] = as_advised(advice, name, years, found[name])[0]
    if fit is not None:
        for name in [name for name in ESTIMATES if name in found and name in fit.solution.tables]:
            interval = fit.interval(name)
            own = np.isclose(_on(years, fit.years, interval.estimate), found[name], rtol=1e-9, atol=0)
            for part, values in (("", interval.estimate), ("_lower", interval.lower), ("_upper", interval.upper)):
                found[name + part] = np.where(own, _on(years, fit.years, values), found.get(name + part, np.nan))
    reported = None if fit is None or state.stated else _reported_catches(fit.stock)  # the latter's are only landings
    own_years, catches = (fit.stock.years, reported) if fit and reported else (state.years, _implied_catches(state))
    for name, values in catches.items():
        found[name] = np.where(years > state.last_catch_year, np.nan, _on(years, own_years, values))
    return StockHistory(years, found)


def index_history(advice: IndexAdvice) -> StockHistory:
    """The index stands for the size of the stock. Fishing is over its proxy of MSY, if the rule has one."""
    series, terms = advice.series(), advice.terms
    found = {"ssb": series["index"]} | {name: series[name] for name in CATCHES if name in series}
    if "harvest_rate" in terms and "harvest_rate" in series and advice["harvest_rate"]:
        found["fbar"] = series["harvest_rate"] / advice["harvest_rate"]
    elif "l_ref" in terms and "mean_length" in series:
        found["fbar"] = advice["l_ref"] / np.where(series["mean_length"] > 0, series["mean_length"], np.nan)
    return StockHistory(advice.data.years, found)


def index_pressure(advice: IndexAdvice) -> str:
    """What "fbar" is in the `index_history`."""
    return "Harvest rate / target" if "harvest_rate" in advice.terms else "Reference length / mean length"


def as_advised(advice: Advice, name: str, years: Labels, estimates: Array) -> tuple[Array, NDArray[np.bool_]]:
    """A fit's series by year as the advice has it, and where that is not the fit's own.

    After the last catch a fit extrapolates F and unseen recruits, while a forecast assumes them. Total biomass is
    unknown, NaN, in a year whose recruits the forecast has changed.
    """
    state = advice.assessment
    if name == "biomass" and state.recruitment is not None:
        changed = np.isin(years, state.years[as_advised(advice, "recruitment", state.years, state.recruitment)[1]])
        return np.where(changed, np.nan, estimates), changed
    values = estimates.copy()
    for one in advice.assumptions:
        if one.quantity == name:
            values[years == one.year] = one.value
    changed = ~np.isclose(values, estimates, rtol=1e-9, atol=0, equal_nan=True)
    return np.where(changed, values, estimates), changed


def shares_mean_f(fit: Fit, advice: Advice) -> bool:
    """Whether F means the same in both, as it does unless the plan has other ages or weights them."""
    state = advice.assessment
    return state.stated is not None or (fit.fbar_ages == state.fbar_ages and not state.weighted_fbar)


def fit_as_advised(fit: Fit, advice: Advice, name: str, estimates: Array) -> tuple[Array, NDArray[np.bool_]]:
    """`as_advised`, for a fit's own series. The advice has no value for a mean F of another kind than its own."""
    if name != "fbar" or shares_mean_f(fit, advice):
        return as_advised(advice, name, fit.years, estimates)
    later = fit.years > fit.last_catch_year
    return np.where(later, np.nan, estimates), later


def advised_tables(fit: Fit, advice: Advice) -> dict[str, Columns]:
    """The fit's tables, with what the advice assumes in place of what the fit only extrapolates.

    Where their mean F differs in kind, "fbar" is that of the advice, and the fit's is "fit_fbar".
    """
    found, replaced = tables(fit), []
    summary = found["summary"]
    for name in (name for name in ESTIMATES if name in summary):
        summary[name], changed = fit_as_advised(fit, advice, name, summary[name])
        for part in LIMITS:
            summary[name + part] = np.where(changed, np.nan, summary[name + part])
        if name == "fbar" and (fishing := found.get("fishing_mortality")):
            fishing |= {age: np.where(changed, np.nan, column) for age, column in fishing.items() if age != "year"}
        replaced += fit.years[changed].tolist()
    if not shares_mean_f(fit, advice):
        summary |= {f"fit_fbar{part}": summary[f"fbar{part}"] for part in ("", *LIMITS)}
        summary |= {f"fbar{part}": np.full(len(fit.years), np.nan) for part in LIMITS}
        summary["fbar"] = as_advised(advice, "fbar", fit.years, advice.assessment.fbar)[0]
    if fit.ages is not None and "numbers" in found and advice.assessment.stated is None:
        found["numbers"][f"age_{fit.ages[0]}"] = summary["recruitment"]
    if replaced:
        found["notes"] = {"note": np.array([*fit.notes, REPLACED.format(min(replaced))], dtype=object)}
    return found


def names_beside(advice: Advice) -> dict[str, str]:
    """The deterministic points that can stand beside the advice, each with a name that it uses for nothing else.

    Those are left out that rest on another current biomass or F than the assessment's, as the advice has it.
    """
    points, state = advice.deterministic, advice.assessment
    year, fishing = np.array([next_year(state)]), state.fbar[state.row(state.last_catch_year)][0]
    differs = {
        "b_current": as_advised(advice, "ssb", year, np.array([points.b_current]))[1].any(),
        "f_current": points.f_current is not None and not isclose(points.f_current, fishing),
    }
    differs |= {name: differs[current] for name, (current, _) in RATIOS.items()}
    names = {name: name for name in points.names if not differs.get(name)}
    if has_other_f_msy(advice):
        names |= {name: f"deterministic_{name}" for name in ("f_msy", "f_over_fmsy") if name in names}
    return names


def has_other_f_msy(advice: Advice) -> bool:
    """Whether the advice's FMSY, which is agreed or allows for randomness, differs from the deterministic one."""
    own, deterministic = advice.points.get("f_msy"), advice.deterministic.f_msy
    return own is not None and deterministic is not None and not isclose(own.value, deterministic)


def _on(years: Labels, own: Labels, values: Array) -> Array:
    found = np.full(len(years), np.nan)
    found[np.isin(years, own)] = values[np.isin(own, years)]
    return found


def _reported_catches(stock: Stock) -> dict[str, Array] | None:
    """None unless every fleet's is known in weight."""
    fleets = [_reported(stock, fleet) for fleet in stock.fleets]
    if not all(np.isfinite(fleet["catch"]).any() for fleet in fleets):
        return None
    return _summed(fleets)


def _reported(stock: Stock, fleet: Fleet) -> dict[str, Array]:
    if fleet.at_age is None:
        in_weight = fleet.total is not None and fleet.units == "biomass"
        return {"catch": fleet.total if in_weight and fleet.total is not None else np.full(len(stock.years), np.nan)}
    usual = None if stock.weight is None else stock.weight[:, fleet.ages - stock.ages[0]]
    tables = FleetHistory(
        "", fleet.at_age, fleet.weight, fleet.landed_fraction, fleet.landed_weight, fleet.discard_weight
    )
    return _in_weight(fleet.at_age, tables, usual)


def _implied_catches(state: Assessment) -> dict[str, Array]:
    if not state.ages.size:
        return {} if state.catch is None else {"catch": state.catch}
    caught = state.caught_in(slice(None))
    return _summed([_in_weight(own, fleet, state.weight) for own, fleet in zip(caught, state.fleets, strict=True)])


def _in_weight(caught: Array, fleet: FleetHistory, stock_weight: Array | None) -> dict[str, Array]:
    """Of numbers [years, ages]. In a year with a landed fraction the catch is landings plus discards."""

    def weighed(numbers: Array, *weights: Array | None) -> Array:
        weight = np.full(numbers.shape, np.nan)
        for table in (*weights, fleet.catch_weight, stock_weight):
            weight = weight if table is None else np.where(np.isnan(weight), table, weight)
        return np.where(caught == 0, 0.0, np.where(numbers == 0, 0.0, numbers * weight)).sum(axis=-1)

    if fleet.landed_fraction is None:
        return {"catch": weighed(caught)}
    landings = weighed(caught * fleet.landed_fraction, fleet.landings_weight)
    discards = weighed(caught * (1 - fleet.landed_fraction), fleet.discards_weight)
    catch = np.where(discards > 0, landings + discards, weighed(caught))
    return {"catch": catch, "landings": np.where(discards == 0, catch, landings), "discards": discards}


def _summed(fleets: list[dict[str, Array]]) -> dict[str, Array]:
    """Beside a fleet with a landed fraction, one without lands all its catch."""
    found = {"catch": np.sum([fleet["catch"] for fleet in fleets], axis=0)}
    if any("landings" in fleet for fleet in fleets):
        found["landings"] = np.sum([fleet.get("landings", fleet["catch"]) for fleet in fleets], axis=0)
        found["discards"] = np.sum([fleet.get("discards", 0 * fleet["catch"]) for fleet in fleets], axis=0)
    return found
