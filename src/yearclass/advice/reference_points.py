"""Reference points and stock status."""

from collections.abc import Mapping
from math import isfinite
from numbers import Real
from typing import Generic, Literal, Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from yearclass._core.lazy import lazy
from yearclass._core.program import Array
from yearclass._printing import Rows, as_html
from yearclass.advice._point_words import PointsText, notes_on, point_rows
from yearclass.advice._quantities import NAMES, RATIOS, Quantities, YieldCurve
from yearclass.advice._results import Json, plain
from yearclass.advice.assessment.from_fit import Source, assessment_of
from yearclass.advice.assessment.record import Assessment
from yearclass.advice.assessment.sensitivity import Sensitivity
from yearclass.advice.settings import ForecastSettings, Years
from yearclass.components.base import FrozenDict
from yearclass.data.arrays import frozen
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.cases import Cases
from yearclass.inference.fit import Fit
from yearclass.inference.uncertainty import Interval, normal_quantile

__all__ = ["ReferencePoints", "YieldCurve", "reference_points"]

KNOWN = frozenset(NAMES)
Value = TypeVar("Value", float, Array)
Typical = Literal["geometric_mean", "mean"] | float


@overload
def reference_points(
    fit: Fit | Assessment,
    years: Years | None = None,
    *,
    spr: float = 0.4,
    selectivity_years: Years | None = None,
    recruitment_years: Years | None = None,
    recruitment: Typical | None = None,
) -> "ReferencePoints[float]": ...
@overload
def reference_points(
    fit: Cases,
    years: Years | None = None,
    *,
    spr: float = 0.4,
    selectivity_years: Years | None = None,
    recruitment_years: Years | None = None,
    recruitment: Typical | None = None,
) -> "ReferencePoints[Array]": ...
def reference_points(
    fit: Source,
    years: Years | None = None,
    *,
    spr: float = 0.4,
    selectivity_years: Years | None = None,
    recruitment_years: Years | None = None,
    recruitment: Typical | None = None,
) -> "ReferencePoints[float] | ReferencePoints[Array]":
    """Deterministic MSY, the per-recruit points and the status of the stock, for any fit or Assessment.

    years: the first and last year of the window whose mean biology serves every point. The default is the three years
        that end with the last catch on record.
    selectivity_years: those of selectivity. The default is `years`, or else the last years with a catch above 0.
    spr: the share of the unfished spawning biomass per recruit that defines `f_spr`.
    recruitment: what `b_spr` assumes, in place of any stock-recruit curve: the "geometric_mean" (the default without a
        curve), the arithmetic "mean", or a number.
    recruitment_years: those of that mean; by default all, or the last ten of a state-space fit.

    Given the `Cases` of a simulation instead, each result is an array over them, with NaN where it is not defined.

    Checked against Magnusson & Hilborn (2007), the operating model of Li et al. (2021), and long forecasts.
    """
    settings = ForecastSettings(years, selectivity_years, None, recruitment_years, recruitment)
    return ReferencePoints(fit, settings, check_spr(spr))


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


class ReferencePoints(Generic[Value]):
    """Each point is a number, or None where it is not defined; `notes` then say why. `points["msy"]` is `points.msy`.

    Every F is on the scale of `fit.fbar`, and every B is spawning biomass. It cannot be changed, and each result is
    computed when first asked for.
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

    def __init__(self, source: Source, settings: ForecastSettings, spr: float) -> None:
        state = assessment_of(source, "reference_points")
        self.__dict__.update(assessment=state, _source=source, _quantities=Quantities(state, settings, spr))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("reference points cannot be changed")

    def __reduce__(self) -> tuple[type, tuple[Source, ForecastSettings, float]]:
        return ReferencePoints, (self._source, self._quantities.settings, self.spr)

    def __getitem__(self, name: str) -> Value | None:
        if name not in KNOWN:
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

    @lazy
    def notes(self) -> tuple[str, ...]:
        """Warnings first, then what was assumed."""
        return tuple(notes_on(self._quantities))

    @lazy
    def curve(self) -> YieldCurve | None:
        """Yield and spawning biomass in equilibrium, in all and per recruit, against fishing."""
        fields = self._quantities.curve()
        return YieldCurve(**{name: self._own(values) for name, values in fields.items()}) if fields else None

    @lazy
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
            values = nearby.by_year(name) if by_year else nearby.get(name)
            assert values is not None
            relative = sensitivity.standard_errors(values)[()]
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

    def summary(self) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return repr(self._printed)

    def _repr_html_(self) -> str:
        return as_html(self._printed.blocks)

    @property
    def _printed(self) -> PointsText:
        basis, state = self._quantities.basis, self.assessment
        if state.cases is not None:
            return PointsText(f"Reference points of {state.cases:,} cases: {', '.join(self.names)}", Rows(), ())
        title = "Reference points" + (" from a fit that did not converge" if state.failure else "")
        if self.years and basis.window == basis.selectivity_window:
            title += f", with the selectivity and biology of {basis.window}"
        elif self.years:
            title += f", with the selectivity of {basis.selectivity_window} and the biology of {basis.window}"
        meanings = {
            name: text.replace("the target", f"{self.spr:.0%} of unfished") for name, text in self.names.items()
        }
        rows = point_rows(meanings, [self.interval(name) for name in meanings], with_limits=bool(self._nearby))
        return PointsText(title, rows, self.notes)

    @lazy
    def _nearby(self) -> tuple[Sensitivity, Quantities] | None:
        found = self.assessment.nearby()
        return None if found is None else (found[1], Quantities(found[0], self._quantities.settings, self.spr))

    def _own(self, values: Array) -> Array:
        return frozen(np.array(values if self.assessment.cases else values[0]))


MEANINGS = {name: vars(ReferencePoints)[name].__doc__ for name in NAMES}
