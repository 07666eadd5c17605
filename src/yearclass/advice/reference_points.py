"""Reference points and stock status."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import isfinite
from numbers import Real
from typing import TYPE_CHECKING, Generic, Literal, Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from yearclass._core import projection
from yearclass._core.population import LARGEST_F, LARGEST_SHARE
from yearclass._core.program import Array
from yearclass._core.projection import surplus_production
from yearclass._printing import ExplainedRows, Json, Printed, Rows, data_frame, number, plain, plain_fields
from yearclass.advice.assessment import PULSES, Assessment, Sensitivity
from yearclass.advice.basis import basis_of
from yearclass.advice.from_fit import Source, assessment_of
from yearclass.advice.futures import Futures
from yearclass.advice.settings import ForecastSettings, Years
from yearclass.advice.synthesis.benchmarks import benchmark_points, msy_notes
from yearclass.components.base import FrozenDict
from yearclass.data.arrays import frozen
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.cases import Cases
from yearclass.inference.fit import Fit
from yearclass.inference.uncertainty import Interval, normal_quantile

if TYPE_CHECKING:
    from pandas import DataFrame

LEAST_LEVEL = 1e-4  # a stock that cannot bear this much fishing has, for any purpose, no surplus
CURVE_POINTS = 101
USUAL_SPR = 0.4
MATERIAL_CHANGE = 0.01

STATUSES = {
    "defined": "",
    "no_stock_recruit_curve": (
        "MSY is not defined: recruitment in this model does not depend on the spawners, so nothing limits fishing but "
        "growth. Use the per-recruit points or stochastic_equilibrium, or fit a model with a stock-recruit curve."
    ),
    "no_growth": "MSY is not defined: a depletion model assumes that the stock neither grows nor recruits.",
    "missing_biology": "MSY is not defined: the window of years lacks weights or maturity.",
    "cannot_replace_itself": (
        "The stock cannot replace itself under any fishing, with this steepness and the biology of the window, so "
        "there is no sustainable yield."
    ),
    "no_peak": (
        f"Yield still rises at the heaviest fishing searched (an F of {LARGEST_F:g}, or a harvest rate of "
        f"{LARGEST_SHARE:g}, on the most fished age). The MSY points are that limit's, and no basis for advice."
    ),
    "not_finite": "There is no equilibrium: an estimate is not finite, or the plus group has no natural mortality.",
}
SUSTAINABLE = ("msy", "f_msy", "apical_f_msy", "u_msy", "b_msy", "b0")
OF_YIELD, OF_SPAWNERS = ("f_0_1", "f_max"), ("f_spr", "b_spr", "unfished_spawners_per_recruit")
RATIOS = {
    "depletion": ("b_current", "b0"),
    "b_over_bmsy": ("b_current", "b_msy"),
    "f_over_fmsy": ("f_current", "f_msy"),
    "b_over_bspr": ("b_current", "b_spr"),
    "f_over_fspr": ("f_current", "f_spr"),
}
OF_STATUS = ("b_current", "f_current", "u_current", "surplus", *RATIOS)
NAMES = (*SUSTAINABLE, *OF_YIELD, *OF_SPAWNERS, *OF_STATUS)


@dataclass(frozen=True, eq=False, repr=False)
class YieldCurve(Printed):
    """Equilibria in order of rising `f`, on the scale of `fit.fbar`. What the model cannot give is None.

    Without a stock-recruit curve, `catch`, `ssb` and `recruitment` are those of the typical recruitment.
    """

    f: Array
    harvest_rate: Array | None = None
    catch: Array | None = None
    ssb: Array | None = None
    recruitment: Array | None = None
    yield_per_recruit: Array | None = None
    spawners_per_recruit: Array | None = None

    def as_dict(self) -> dict[str, Json]:
        """JSON's types only."""
        return plain_fields(self, *vars(self))

    def to_frame(self) -> "DataFrame":
        """A row for each F; of several cases, for each case and F."""
        columns = {name: values.ravel() for name, values in vars(self).items() if values is not None}
        if self.f.ndim == 1:
            return data_frame(columns, index="f")
        return data_frame({"case": np.indices(self.f.shape)[0].ravel()} | columns, index=["case", "f"])

    def _blocks(self) -> list[str | Rows]:
        if self.f.ndim > 1:
            return [f"Yield curves of {len(self.f):,} cases"]
        columns = {name.replace("_", " "): values for name, values in vars(self).items() if values is not None}
        rows = ([number(values[row]) for values in columns.values()] for row in range(0, len(self.f), 10))
        return [f"Equilibria, every tenth of {len(self.f)}", "", Rows([list(columns), *rows])]


class Quantities:
    """Every reference point as an array over cases, NaN where it is not defined. They are found when first needed."""

    def __init__(self, state: Assessment, settings: ForecastSettings, spr: float) -> None:
        self.state, self.settings, self.spr, self.basis = (
            state,
            settings,
            spr,
            basis_of(state, settings, benchmarks=True),
        )
        self.production, self._population = state.dynamics == "production", self.basis.population()
        self.has_yield, self.has_spawners = self.basis.has_yield, self.basis.has_spawners

    def get(self, name: str) -> Array | None:
        """None if this kind of model, or the stock's biology, never gives it."""
        return (self.status if name in OF_STATUS else self.points).get(name)

    @cached_property
    def points(self) -> dict[str, Array]:
        """Those of the equilibrium."""
        found = self._sustainable()
        if self.has_yield and not self.production:
            found |= {name: self._searched[name] for name in OF_YIELD}
        if self.has_spawners and not self.production:
            found |= {name: self._searched[name] for name in OF_SPAWNERS}
        return found

    @cached_property
    def status(self) -> dict[str, Array]:
        """Where the stock stands. Any fishing before spawning in the year after the data is at the last level."""
        basis, points = self.basis, self.points
        found = {"f_current": basis.last_f}
        if self.state.dynamics in PULSES:
            found["u_current"] = basis["last_level"]
        if self.has_spawners or (self.has_yield and not basis.curve):
            futures = Futures(basis, 1, self._population)
            next_year = futures.run([futures.step(None)])
            if self.has_spawners:
                found["b_current"] = next_year["ssb"].ravel()
            if self.has_yield:
                found["surplus"] = self._surplus(next_year.numbers)
        if self.state.stated is not None:
            found["b_current"] = self.state.stated.next_ssb
        for name, (current, point) in RATIOS.items():
            if point in points and current in found:
                found[name] = projection.ratio(found[current], points[point])
        return found

    def series(self, current: str) -> Array | None:
        """What "b_current" or "f_current" was in each year."""
        state = self.state
        if current == "b_current":
            return state.ssb
        return state.mean_f(state.fishing_mortality) if state.weighted_fbar else state.fbar

    def by_year(self, name: str) -> Array | None:
        """One of the RATIOS, [cases, years]."""
        current, point = RATIOS[name]
        divisor, values = self.get(point), self.series(current)
        if values is None or divisor is None:
            return None
        return projection.ratio(np.broadcast_to(values, (len(divisor), len(self.state.years))), divisor)

    @cached_property
    def statuses(self) -> NDArray[np.str_]:
        """A key of STATUSES for each case."""
        found = self.points
        if "msy" not in found:
            reason = "missing_biology" if self.basis.curve else "no_stock_recruit_curve"
            return np.full(self.basis.count, "no_growth" if self.production else reason)
        codes = np.full(self.basis.count, "defined", dtype="U21")
        if not self.production:
            codes[found["level"] >= self._searched["limit"]] = "no_peak"
            codes[self._searched["collapse"] < LEAST_LEVEL] = "cannot_replace_itself"
        codes[~np.isfinite(found["msy"] + found["b0"])] = "not_finite"
        return codes

    @np.errstate(all="ignore")
    def curve(self) -> dict[str, Array]:
        """The fields of a YieldCurve, each [cases, points]. The point of MSY is among them."""
        best, steps = self.points, np.linspace(0, 1, CURVE_POINTS)
        if self.production:
            if "msy" not in best:
                return {}
            biomass = np.column_stack([best["b0"][:, None] * (1 - steps).clip(min=1e-3), best["b_msy"]])
            biomass = -np.sort(-biomass, axis=1)
            catch = surplus_production(self._population, biomass)
            return {"f": catch / biomass, "harvest_rate": catch / biomass, "catch": catch, "ssb": biomass}
        if not (self.has_yield or self.has_spawners):
            return {}
        points = self._searched
        marks = np.fmax.reduce([points[name] for name in ("level_0_1", "level_spr", "level_msy") if name in points])
        reach = np.fmax(3 * marks, 1.2 * np.fmax(self.basis["last_level"], points["level_max"]))
        upper = np.fmin(np.where(reach > 0, reach, np.inf), points["limit"])
        levels = np.sort(np.column_stack([upper[:, None] * steps, *([best["level"]] if "msy" in best else [])]))
        f, catch, spawners, recruits = projection.equilibria(self._population, levels)
        found = {"f": f} | ({"harvest_rate": levels} if self.state.dynamics == "harvest_rate" else {})
        each = {"yield_per_recruit": catch} if self.has_yield else {}
        each |= {"spawners_per_recruit": spawners} if self.has_spawners else {}
        if self.has_spawners or not self.basis.curve:
            totals = {"yield_per_recruit": "catch", "spawners_per_recruit": "ssb"}
            found |= {"recruitment": recruits} | {totals[name]: recruits * values for name, values in each.items()}
        return found | each

    @cached_property
    def _searched(self) -> dict[str, Array]:
        found = projection.find_points(self._population, self.spr)
        if own := self.benchmarks:
            found |= {"msy": own["catch_msy"], "f_msy": own["f_msy"], "b_msy": own["ssb_msy"]}
            found["level_msy"] = own["level_msy"]
        return found

    @cached_property
    def benchmarks(self) -> dict[str, Array]:
        """Those that a `StockSynthesis` model states, which define its MSY; none for other models."""
        stated = self.state.stated
        return benchmark_points(self._population, stated.spec.benchmarks) if stated and self.basis.curve else {}

    def _sustainable(self) -> dict[str, Array]:
        basis = self.basis
        if self.production and basis["growth_rate"].any():
            with np.errstate(all="ignore"):
                shape = basis["shape"]
                biomass = basis["capacity"] * np.exp(-np.where(shape == 0, 1.0, np.log1p(shape) / shape))
                catch = surplus_production(self._population, biomass[:, None])[:, 0]
                rate = catch / biomass
            return {"b0": basis["capacity"], "msy": catch, "b_msy": biomass, "f_msy": rate, "u_msy": rate}
        if "capacity" in basis.values:
            return {"b0": basis["capacity"]}
        if not (basis.curve and self.has_spawners):
            return {}
        points = self._searched
        if not self.has_yield:
            return {"b0": points["b0"]}
        apical = "u_msy" if self.state.dynamics == "harvest_rate" else "apical_f_msy"
        found = {name: points[name] for name in ("b0", "msy", "f_msy", "b_msy")}
        return found | {"level": points["level_msy"], apical: points["level_msy"]}

    def _surplus(self, after: Array) -> Array:
        """Over the last year with a catch, given the numbers [cases, 1, ages] forecast for the year after the data."""
        state = self.basis.state
        if state.last_catch_year < state.years.item(-1):
            fitted = state.numbers[..., state.row(state.last_catch_year + 1), :]
            after = np.where(np.isnan(fitted), after, fitted)
        return self.basis.year.surplus(state, after)


Value = TypeVar("Value", float, Array)
Typical = Literal["geometric_mean", "mean"] | float


@overload
def reference_points(
    fit: Fit | Assessment,
    years: Years | None = None,
    *,
    spr: float | None = None,
    selectivity_years: Years | None = None,
    recruitment_years: Years | None = None,
    recruitment: Typical | None = None,
) -> "ReferencePoints[float]": ...
@overload
def reference_points(
    fit: Cases,
    years: Years | None = None,
    *,
    spr: float | None = None,
    selectivity_years: Years | None = None,
    recruitment_years: Years | None = None,
    recruitment: Typical | None = None,
) -> "ReferencePoints[Array]": ...
def reference_points(
    fit: Source,
    years: Years | None = None,
    *,
    spr: float | None = None,
    selectivity_years: Years | None = None,
    recruitment_years: Years | None = None,
    recruitment: Typical | None = None,
) -> "ReferencePoints[float] | ReferencePoints[Array]":
    """Deterministic MSY, the per-recruit points and the status of the stock, for any fit or Assessment.

    Checked against Magnusson & Hilborn (2007), the operating model of Li et al. (2021), and long forecasts.

    Parameters
    ----------
    fit
        A fit of any model, or another tool's assessment. Given the `Cases` of a simulation instead, each result is an
        array over them, with NaN where it is not defined.
    years
        The first and last year of the window whose mean biology serves every point. The default is the three years
        that end with the last catch on record.
    spr
        The share of the unfished spawning biomass per recruit that defines `f_spr`: by default 0.4, or the target of a
        `StockSynthesis` model, whose own `benchmarks` also give the years and say what MSY is.
    selectivity_years
        Those of selectivity. The default is `years`, or else the last years with a catch above 0.
    recruitment
        What `b_spr` assumes, in place of any stock-recruit curve: the "geometric_mean" (the default without a curve),
        the arithmetic "mean", or a number.
    recruitment_years
        Those of that mean; by default all whose recruits were seen, or the last ten of a state-space fit.

    Examples
    --------
    >>> import yearclass as yc
    >>> points = yc.reference_points(yc.CatchAtAge().fit(yc.example()), years=(2016, 2020), spr=0.3)
    >>> points.status, points.f_0_1 < points.f_max
    ('no_stock_recruit_curve', True)
    """
    settings = ForecastSettings(years, selectivity_years, None, recruitment_years, recruitment)
    return ReferencePoints(fit, settings, None if spr is None else check_spr(spr))


def check_spr(spr: float) -> float:
    if not (isinstance(spr, (float, Real)) and 0 < spr < 1):
        raise InputError(f"spr must lie between 0 and 1, such as 0.4 for F40%, not {spr!r}")
    return float(spr)


class _Point:
    def __init__(self, meaning: str) -> None:
        self.__doc__ = meaning

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, points: None, owner: type) -> Self: ...
    @overload
    def __get__(self, points: "ReferencePoints[Value]", owner: type) -> Value | None: ...
    def __get__(self, points: "ReferencePoints[Value] | None", owner: type) -> Self | Value | None:
        return self if points is None else points[self.name]


class ReferencePoints(Printed, Generic[Value]):
    """Deterministic reference points, from `reference_points`.

    Each point is a number, or None where it is not defined; `notes` then say why. `points["msy"]` is `points.msy`.

    Every F is on the scale of `fit.fbar`, and every B is spawning biomass. It cannot be changed, and each result is
    computed when first asked for.

    Examples
    --------
    >>> points = yc.reference_points(yc.StateSpace().fit(yc.example()))
    >>> points.msy is None  # the model has no stock-recruit curve
    True
    """

    msy = _Point("maximum sustainable yield")
    f_msy = _Point("mean F at MSY")
    apical_f_msy = _Point("F of the most fished age at MSY")
    u_msy = _Point("harvest rate at MSY")
    b_msy = _Point("spawning biomass at MSY")
    b0 = _Point("unfished spawning biomass")
    f_0_1 = _Point("F0.1: yield per recruit has a tenth of its first slope")
    f_max = _Point("Fmax: yield per recruit is highest")
    f_spr = _Point("mean F at the target spawning biomass per recruit")
    b_spr = _Point("spawning biomass in equilibrium with f_spr")
    unfished_spawners_per_recruit = _Point("unfished spawning biomass per recruit")
    b_current = _Point("spawning biomass in the year after the data")
    f_current = _Point("mean F in the last year with a catch")
    u_current = _Point("harvest rate in the last year with a catch")
    surplus = _Point("last landings plus the change in vulnerable biomass")
    depletion = _Point("b_current / b0")
    b_over_bmsy = _Point("b_current / b_msy")
    f_over_fmsy = _Point("f_current / f_msy")
    b_over_bspr = _Point("b_current / b_spr")
    f_over_fspr = _Point("f_current / f_spr")

    assessment: Assessment
    _source: Source
    _quantities: Quantities

    def __init__(self, source: Source, settings: ForecastSettings, spr: float | None) -> None:
        state = assessment_of(source, "reference_points")
        spr = spr or (USUAL_SPR if state.stated is None else state.stated.spec.benchmarks.spr)
        self.__dict__.update(assessment=state, _source=source, _quantities=Quantities(state, settings, spr))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("reference points cannot be changed")

    def __reduce__(self) -> tuple[type, tuple[Source, ForecastSettings, float]]:
        return ReferencePoints, (self._source, self._quantities.settings, self.spr)

    def __getitem__(self, name: str) -> Value | None:
        if name not in NAMES:
            raise unknown_name("reference point", name, NAMES)
        values = self._quantities.get(name)
        if values is None:
            return None
        if self.assessment.cases is not None:
            return cast(Value, np.where(np.isfinite(values), values, np.nan))
        return cast(Value, value) if isfinite(value := values.item()) else None

    __iter__ = None  # points are looked up by name; loop over .names

    @property
    def names(self) -> Mapping[str, str]:
        """The points that have a value, each with its meaning in a few words."""
        found, several = self._quantities.points | self._quantities.status, self.assessment.cases is not None
        return FrozenDict(
            {name: MEANINGS[name] for name in NAMES if name in found and (several or isfinite(found[name].item()))}
        )

    @property
    def years(self) -> tuple[int, int] | None:
        """The first and last year of the window of biology; None in a model without ages."""
        window = self._quantities.basis.window
        return (window.first, window.last) if self.assessment.ages.size else None

    @property
    def selectivity_years(self) -> tuple[int, int] | None:
        window = self._quantities.basis.selectivity_window
        return (window.first, window.last) if self.assessment.ages.size else None

    @property
    def recruitment(self) -> Value | None:
        """The number of recruits behind `b_spr` and the yield curve; None where a stock-recruit curve gives them."""
        values = self._quantities.basis.values.get("typical_recruits")
        return cast(Value | None, values if values is None or self.assessment.cases else values.item())

    @property
    def heaviest_f(self) -> Value:
        """Where the searches end: the mean F with an F of 5, or a harvest rate of 0.9, on the most fished age."""
        values = self._quantities.basis.year.heaviest_f
        return cast(Value, values if self.assessment.cases else values.item())

    @property
    def spr(self) -> float:
        return self._quantities.spr

    @property
    def status(self) -> str | NDArray[np.str_]:
        """Whether MSY is "defined" or, if not, why.

        The reasons are "fit_not_converged", "no_stock_recruit_curve", "no_growth", "missing_biology",
        "cannot_replace_itself", "no_peak" and "not_finite".
        """
        if self.assessment.cases is not None:
            return self._quantities.statuses.copy()
        return "fit_not_converged" if self.assessment.failure else str(self._quantities.statuses[0])

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Warnings first, then what was assumed."""
        return tuple(_notes_on(self._quantities))

    @cached_property
    def curve(self) -> YieldCurve | None:
        """Yield and spawning biomass in equilibrium, in all and per recruit, against fishing."""
        fields = self._quantities.curve()
        return YieldCurve(**{name: self._own(values) for name, values in fields.items()}) if fields else None

    @cached_property
    def by_year(self) -> Mapping[str, Array]:
        """The status in each of `fit.years`: those of the ratios, such as "b_over_bmsy", that are defined."""
        ratios = {name: self._quantities.by_year(name) for name in RATIOS}
        return FrozenDict(
            {name: self._own(one) for name, one in ratios.items() if one is not None and not np.isnan(one).all()}
        )

    def interval(self, name: str, level: float = 0.95, *, by_year: bool = False) -> Interval:
        """By the delta method: on the log scale, except for `surplus`. With `by_year`, for a ratio in every year.

        The limits are NaN for an assessment from another tool, which has no uncertainty.
        """
        reach = normal_quantile(level)
        if self.assessment.cases is not None:
            raise InputError("intervals need one Fit, not several cases")
        if by_year and name not in RATIOS:
            raise unknown_name("ratio by year", name, RATIOS)
        estimate: Array | float | None = self.by_year.get(name) if by_year else self[name]
        if estimate is None:
            raise InputError(f"{name} is not defined for this fit; the notes of the reference points say why")
        if self._nearby is None:
            unknown = np.full(np.shape(estimate), np.nan)[()]
            return Interval(estimate, unknown, unknown, unknown, level, False)
        sensitivity, nearby = self._nearby
        with np.errstate(all="ignore"):
            if by_year:
                relative = self._errors_by_year(name, sensitivity, nearby)
            else:
                relative = sensitivity.standard_errors(cast(Array, nearby.get(name)))[()]
            se, factor = np.abs(estimate) * relative, np.exp(reach * relative)
            if name == "surplus":
                lower, upper = estimate - reach * se, estimate + reach * se
            else:
                lower, upper = estimate / factor, estimate * factor
        return Interval(estimate, lower, upper, se, level, sensitivity.includes_variances)

    def as_dict(self) -> dict[str, Json]:
        """JSON's types only: each point, None where undefined, with `intervals` at 95%, the windows and the notes."""
        limits = {name: self.interval(name) for name in self.names} if self._nearby else {}
        return {
            "status": np.asarray(self.status).tolist(),
            "years": self.years and list(self.years),
            "selectivity_years": self.selectivity_years and list(self.selectivity_years),
            "spr": self.spr,
            "recruitment": plain(self.recruitment),
            **{name: plain(self[name]) for name in NAMES},
            "intervals": {name: plain([one.lower, one.upper]) for name, one in limits.items()},
            "notes": list(self.notes),
        }

    def to_frame(self) -> "DataFrame":
        """A row for each point, with its 95% interval and its meaning. Of several cases, a row for each case."""
        if self.assessment.cases is not None:
            return data_frame({name: self[name] for name in self.names})
        limits = ((name, meaning, self.interval(name)) for name, meaning in self.names.items())
        rows = (
            {"point": name, "estimate": one.estimate, "lower": one.lower, "upper": one.upper, "meaning": meaning}
            for name, meaning, one in limits
        )
        return data_frame(rows, index="point")

    def _blocks(self) -> list[str | Rows]:
        basis, state = self._quantities.basis, self.assessment
        if state.cases is not None:
            return [f"Reference points of {state.cases:,} cases: {', '.join(self.names)}"]
        title = "Reference points" + (" from a fit that did not converge" if state.failure else "")
        if self.years and basis.window == basis.selectivity_window:
            title += f", with the selectivity and biology of {basis.window}"
        elif self.years:
            title += f", with the selectivity of {basis.selectivity_window} and the biology of {basis.window}"
        rows = ExplainedRows([["point", "estimate", "95% interval", "meaning"]])
        for name, meaning in self.names.items():
            one, meaning = self.interval(name), meaning.replace("the target", f"{self.spr:.0%} of unfished")
            rows.append([name, number(one.estimate), f"{number(one.lower)} - {number(one.upper)}", meaning])
        if not self._nearby:
            rows = ExplainedRows([name, estimate, meaning] for name, estimate, _, meaning in rows)
        return [title, "", rows, "", *self.notes]

    @cached_property
    def _nearby(self) -> tuple[Sensitivity, Quantities] | None:
        return self._in_cases(self._quantities.basis.nearby())

    def _in_cases(self, found: tuple[Assessment, Sensitivity] | None) -> tuple[Sensitivity, Quantities] | None:
        return None if found is None else (found[1], Quantities(found[0], self._quantities.settings, self.spr))

    def _errors_by_year(self, ratio: str, sensitivity: Sensitivity, nearby: Quantities) -> Array:
        """Relative ones. The `nearby` cases move only what the points depend on: a part of an early year's error.

        The rest of that error is independent of the points. Where the fit cannot give it, every state is moved.
        """
        state, current = self.assessment, RATIOS[ratio][0]
        assert state.origin is not None
        whole = state.origin.log_standard_errors("ssb" if current == "b_current" else "fbar", state.fbar_ages)
        rest: float | Array = 0.0
        if whole is None:
            sensitivity, nearby = self._in_cases(state.nearby()) or (sensitivity, nearby)
        else:
            part = sensitivity.standard_errors(cast(Array, nearby.series(current)), within_structure=True)
            rest = np.maximum(whole**2 - part**2, 0.0)
        return np.sqrt(sensitivity.standard_errors(cast(Array, nearby.by_year(ratio))) ** 2 + rest)

    def _own(self, values: Array) -> Array:
        return frozen(np.array(values if self.assessment.cases else values[0]))


MEANINGS = {name: vars(ReferencePoints)[name].__doc__ for name in NAMES}


def _notes_on(quantities: Quantities) -> Iterator[str]:
    state, basis = quantities.state, quantities.basis
    if state.failure:
        yield state.failure
    yield from (text for status, text in STATUSES.items() if text and status in quantities.statuses)
    if state.origin is not None:
        yield from state.origin.doubts(curve=bool(basis.curve))
    if state.stated is not None:
        yield f"Every F here is the model's own: {state.stated.spec.titles['fbar']}."
        if quantities.benchmarks:
            yield from msy_notes(quantities.benchmarks, state.stated.spec.benchmarks)
    if state.weighted_fbar:
        yield "Every F here is the plain mean over the ages, and not weighted by numbers as the assessment's is."
    for name, reason in (
        ("f_0_1", "yield per recruit keeps over a tenth of its first slope"),
        ("f_max", "yield per recruit has no peak"),
        ("f_spr", f"spawning biomass per recruit does not fall to {quantities.spr:.0%}"),
    ):
        if (values := quantities.get(name)) is not None and np.isnan(values).any():
            yield f"There is no {name}: {reason} within the range of fishing searched."
    if basis.first_year > state.last_catch_year + 1:
        yield (
            f"The last catch is that of {state.last_catch_year}, and so are f_current and surplus. b_current, in "
            f"{basis.first_year}, rests on the F that the model extrapolates after it."
        )
    yield from basis.notes
    if state.cases is None:
        yield from _on_recruitment(quantities)


def _on_recruitment(quantities: Quantities) -> Iterator[str]:
    basis, unfished, target = quantities.basis, quantities.get("b0"), quantities.get("b_spr")
    if basis.curve and basis.curve.is_mean and unfished is not None:
        fitted = float(basis["unfished_spawners"][0])
        if abs(unfished[0] / fitted - 1) > MATERIAL_CHANGE:
            yield (
                "b0 has the biology of the window. With that of the first year, which defines steepness, it is "
                f"{number(fitted)}."
            )
    if basis.mean_recruits is not None and target is not None and target[0] > 0 and basis.recruitment != "mean":
        ratio = basis.mean_recruits[0] / basis["typical_recruits"][0]
        if ratio > 1 + MATERIAL_CHANGE:
            yield (
                "b_spr assumes that geometric mean. The arithmetic mean, which a stock with varying recruitment gets "
                f'in the long run, is {ratio:.2f} times it: with recruitment="mean", b_spr is '
                f"{number(ratio * target[0])}."
            )
