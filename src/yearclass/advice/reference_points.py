"""Reference points and stock status."""

from collections.abc import Iterator, Mapping
from math import isfinite
from numbers import Real
from typing import Generic, Literal, Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from yearclass._core.program import Array
from yearclass.advice._quantities import NAMES, RATIOS, STATUSES, Quantities, YieldCurve
from yearclass.advice._results import Json, plain
from yearclass.advice.assessment.from_fit import Source, assessment_of
from yearclass.advice.assessment.record import Assessment
from yearclass.advice.assessment.sensitivity import Sensitivity
from yearclass.advice.settings import ForecastSettings, Years
from yearclass.components.base import FrozenDict
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.cases import Cases
from yearclass.inference.fit import Fit
from yearclass.inference.lazy import lazy
from yearclass.inference.printing import Printed, Rows, aligned, number
from yearclass.inference.records import frozen
from yearclass.inference.uncertainty import Interval, normal_quantile

__all__ = ["ReferencePoints", "YieldCurve", "reference_points"]

MATERIAL_CHANGE = 0.01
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
    if not (isinstance(spr, float | Real) and 0 < spr < 1):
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
        return FrozenDict({name: getattr(type(self), name).__doc__ for name in NAMES if self[name] is not None})

    @property
    def years(self) -> tuple[int, int] | None:
        """The first and last year of the window of biology; None in a model without ages."""
        first, last = self._quantities.basis.window
        return (first, last) if self.assessment.ages.size else None

    @property
    def selectivity_years(self) -> tuple[int, int] | None:
        first, last = self._quantities.basis.selectivity_window
        return (first, last) if self.assessment.ages.size else None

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
        quantities, state = self._quantities, self.assessment
        found = [state.failure] if state.failure else []
        found += [text for status, text in STATUSES.items() if text and status in quantities.statuses]
        if state.origin is not None:
            found += state.origin.doubts(curve=bool(quantities.basis.curve))
        for name, reason in (
            ("f_0_1", "yield per recruit keeps over a tenth of its first slope"),
            ("f_max", "yield per recruit has no peak"),
            ("f_spr", f"spawning biomass per recruit does not fall to {self.spr:.0%}"),
        ):
            if (values := quantities.get(name)) is not None and np.isnan(values).any():
                found.append(f"There is no {name}: {reason} within the range of fishing searched.")
        if quantities.basis.first_year > state.last_catch_year + 1:
            found.append(
                f"The last catch is that of {state.last_catch_year}, and so are f_current and surplus. b_current, in "
                f"{quantities.basis.first_year}, rests on the F that the model extrapolates after it."
            )
        return (*found, *quantities.basis.notes, *(self._recruitment_notes() if state.cases is None else ()))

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
        estimate = self.by_year.get(name) if by_year else self[name]
        if estimate is None:
            raise InputError(f"{name} is not defined for this fit; the notes of the reference points say why")
        if self._nearby is None:
            return Interval(estimate, estimate * np.nan, estimate * np.nan, estimate * np.nan, level, False)
        sensitivity, nearby = self._nearby
        with np.errstate(all="ignore"):
            values = nearby.by_year(name) if by_year else nearby.get(name)
            assert values is not None
            relative = sensitivity.standard_errors(values)[()]
            se, factor = abs(estimate) * relative, np.exp(reach * relative)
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
        """As `_blocks`, but with the meanings set to the left."""
        lines = []
        for block in self._blocks():
            if isinstance(block, Rows):
                table = zip(aligned([row[:-1] for row in block]), ["", *(row[-1] for row in block[1:])], strict=True)
                lines += [f"{line}  {meaning}".rstrip() for line, meaning in table]
            else:
                lines.append(block)
        return "\n".join(lines).rstrip()

    def _blocks(self) -> Iterator[str | Rows]:
        if self.assessment.cases is not None:
            yield f"Reference points of {self.assessment.cases:,} cases: {', '.join(self.names)}"
            return
        basis, title = self._quantities.basis, "Reference points"
        title += " from a fit that did not converge" if self.assessment.failure else ""
        if self.years and basis.window == basis.selectivity_window:
            title += f", with the selectivity and biology of {basis.window}"
        elif self.years:
            title += f", with the selectivity of {basis.selectivity_window} and the biology of {basis.window}"
        rows = Rows([["point", "estimate", *["95% interval"] * bool(self._nearby), "meaning"]])
        for name, meaning in self.names.items():
            one = self.interval(name)
            limits = [f"{number(one.lower)} - {number(one.upper)}"] * bool(self._nearby)
            rows.append(
                [name, number(one.estimate), *limits, meaning.replace("the target", f"{self.spr:.0%} of unfished")]
            )
        yield from (title, "", rows, "", *self.notes)

    @lazy
    def _nearby(self) -> tuple[Sensitivity, Quantities] | None:
        found = self.assessment.nearby()
        return None if found is None else (found[1], Quantities(found[0], self._quantities.settings, self.spr))

    def _own(self, values: Array) -> Array:
        return frozen(np.array(values if self.assessment.cases else values[0]))

    def _recruitment_notes(self) -> list[str]:
        basis, unfished, target = self._quantities.basis, self._quantities.get("b0"), self._quantities.get("b_spr")
        if basis.curve and basis.curve.is_mean and unfished is not None:
            fitted = float(basis["unfished_spawners"][0])
            if abs(unfished[0] / fitted - 1) > MATERIAL_CHANGE:
                return [
                    "b0 has the biology of the window. With that of the first year, which defines steepness, it is "
                    f"{number(fitted)}."
                ]
        if basis.mean_recruits is not None and target is not None and target[0] > 0:
            ratio = basis.mean_recruits[0] / basis["typical_recruits"][0]
            if ratio > 1 + MATERIAL_CHANGE:
                return [
                    f"b_spr assumes that geometric mean. The arithmetic mean, which a stock with varying recruitment "
                    f'gets in the long run, is {ratio:.2f} times it: with recruitment="mean", b_spr is '
                    f"{number(ratio * target[0])}."
                ]
        return []
