"""Reference points and stock status."""

from collections.abc import Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from yearclass._core.program import Array
from yearclass.advice._quantities import NAMES, RATIOS, STATUSES, Quantities, YieldCurve
from yearclass.advice._results import convergence_notes, frozen, plain
from yearclass.advice._sensitivity import Sensitivity
from yearclass.components.base import FrozenDict
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.cases import Cases
from yearclass.inference.fit import Fit
from yearclass.inference.summary import aligned, number
from yearclass.inference.uncertainty import Interval, normal_quantile

__all__ = ["ReferencePoints", "YieldCurve", "reference_points"]

MATERIAL_CHANGE = 0.01


def reference_points(
    fit: Fit | Cases, years: Any = None, *, spr: float = 0.4, recruitment_years: Any = None
) -> "ReferencePoints":
    """MSY, the per-recruit points and the status of the stock, for any fit.

    years: the first and last year of the window whose mean selectivity and biology serve every point. The default is
        the three years that end with the last catch.
    spr: the share of the unfished spawning biomass per recruit that defines `f_spr`.
    recruitment_years: without a stock-recruit curve, those whose mean recruitment gives `b_spr`; all by default.

    Given the `Cases` of a simulation instead, each result is an array over them, with NaN where it is not defined.

    Checked against Magnusson & Hilborn (2007), the operating model of Li et al. (2021), and long forecasts.
    """
    return ReferencePoints(fit, years, spr, recruitment_years)


def _point(name: str, meaning: str) -> Any:
    return property(lambda self: self[name], doc=meaning)


class ReferencePoints:
    """Each point is a number, or None where it is not defined; `notes` then say why. `points["msy"]` is `points.msy`.

    Every F is on the scale of `fit.fbar`, and every B is spawning biomass. It cannot be changed, and each result is
    computed when first asked for.
    """

    msy = _point("msy", "maximum sustainable yield")
    f_msy = _point("f_msy", "mean F at MSY")
    apical_f_msy = _point("apical_f_msy", "F of the most fished age at MSY")
    u_msy = _point("u_msy", "harvest rate at MSY")
    b_msy = _point("b_msy", "spawning biomass at MSY")
    b0 = _point("b0", "unfished spawning biomass")
    f_0_1 = _point("f_0_1", "F0.1: yield per recruit has a tenth of its first slope")
    f_max = _point("f_max", "Fmax: yield per recruit is highest")
    f_spr = _point("f_spr", "mean F at the target spawning biomass per recruit")
    b_spr = _point("b_spr", "spawning biomass in equilibrium with f_spr")
    unfished_spawners_per_recruit = _point("unfished_spawners_per_recruit", "unfished spawning biomass per recruit")
    b_current = _point("b_current", "spawning biomass in the year after the data")
    f_current = _point("f_current", "mean F in the last year")
    u_current = _point("u_current", "harvest rate in the last year")
    surplus = _point("surplus", "last landings plus the change in vulnerable biomass")
    depletion = _point("depletion", "b_current / b0")
    b_over_bmsy = _point("b_over_bmsy", "b_current / b_msy")
    f_over_fmsy = _point("f_over_fmsy", "f_current / f_msy")
    b_over_bspr = _point("b_over_bspr", "b_current / b_spr")
    f_over_fspr = _point("f_over_fspr", "f_current / f_spr")

    _fit: Fit | None
    _settings: tuple[Any, float, Any]
    _quantities: Quantities

    def __init__(self, fit: Fit | Cases, years: Any, spr: float, recruitment_years: Any) -> None:
        if not isinstance(fit, Fit | Cases):
            raise InputError(
                f"reference points come from a Fit, not a {type(fit).__name__}; model.fit(stock) makes one"
            )
        if not (isinstance(spr, Real) and 0 < spr < 1):
            raise InputError(f"spr must lie between 0 and 1, such as 0.4 for F40%, not {spr!r}")
        single = fit if isinstance(fit, Fit) else None
        quantities = Quantities(fit._cases() if isinstance(fit, Fit) else fit, years, float(spr), recruitment_years)
        settings = (quantities.basis.window or years, float(spr), recruitment_years)
        self.__dict__.update(_fit=single, _settings=settings, _quantities=quantities)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("reference points cannot be changed")

    def __reduce__(self) -> tuple[Any, ...]:
        return ReferencePoints, (self._fit or self._quantities.cases, *self._settings)

    def __getitem__(self, name: str) -> Any:
        if name not in NAMES:
            raise unknown_name("reference point", name, NAMES)
        values = self._quantities.get(name)
        return values if self._fit is None or values is None else plain(values[0])

    __iter__ = None  # points are looked up by name; loop over .names

    def __repr__(self) -> str:
        if self._fit is None:
            return f"ReferencePoints({self._quantities.cases.count} cases)"
        return f"ReferencePoints({self.status}, msy={self.msy})"

    def __str__(self) -> str:
        return repr(self) if self._fit is None else self.summary()

    @property
    def names(self) -> Mapping[str, str]:
        """The points that have a value, each with its meaning in a few words."""
        return FrozenDict({name: getattr(type(self), name).__doc__ for name in NAMES if self[name] is not None})

    @property
    def years(self) -> tuple[int, int] | None:
        """The first and last year of the window; None in a model without ages."""
        return self._quantities.basis.window

    @property
    def spr(self) -> float:
        return self._quantities.spr

    @property
    def status(self) -> Any:
        """Whether MSY is "defined" or, if not, why.

        The reasons are "fit_not_converged", "no_stock_recruit_curve", "no_growth", "missing_biology",
        "cannot_replace_itself", "no_peak" and "not_finite".
        """
        if self._fit is None:
            return frozen(self._quantities.statuses)
        return str(self._quantities.statuses[0]) if self._fit.converged else "fit_not_converged"

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Warnings first, then what was assumed."""
        quantities = self._quantities
        found = [] if self._fit is None else convergence_notes(self._fit)
        if self._fit is not None and self._fit.unidentified:
            found.append("The data do not determine some parameters, so a point without an interval is arbitrary.")
        found += [text for status, text in STATUSES.items() if text and status in quantities.statuses]
        for name, reason in (
            ("f_0_1", "yield per recruit keeps over a tenth of its first slope"),
            ("f_max", "yield per recruit has no peak"),
            ("f_spr", f"spawning biomass per recruit does not fall to {self.spr:.0%}"),
        ):
            if (values := quantities.get(name)) is not None and np.isnan(values).any():
                found.append(f"There is no {name}: {reason} within the range of fishing searched.")
        if self._fit is not None and quantities.basis.curve:
            found += self._curve_notes(self._fit)
        return (*found, *quantities.basis.notes)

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
        """By the delta method: on the log scale, except for `surplus`. With `by_year`, for a ratio in every year."""
        reach = normal_quantile(level)
        if self._fit is None:
            raise InputError("intervals need one Fit, not several cases")
        if by_year and name not in RATIOS:
            raise unknown_name("ratio by year", name, RATIOS)
        estimate = self.by_year.get(name) if by_year else self[name]
        if estimate is None:
            raise InputError(f"{name} is not defined for this fit (status {self.status}); the notes say why")
        sensitivity, nearby = self._nearby
        values = nearby.by_year(name) if by_year else nearby.get(name)
        assert values is not None
        with np.errstate(all="ignore"):
            relative = sensitivity.standard_errors(values)[()]
            se, factor = abs(estimate) * relative, np.exp(reach * relative)
            if name == "surplus":
                lower, upper = estimate - reach * se, estimate + reach * se
            else:
                lower, upper = estimate / factor, estimate * factor
        return Interval(estimate, lower, upper, se, level, self._fit._uncertainty.includes_variances)

    def as_dict(self) -> dict[str, Any]:
        """JSON's types only: each point, None where undefined, with `intervals` at 95%, the window and the notes."""
        found = {name: plain(self[name]) for name in NAMES}
        limits = {name: self.interval(name) for name in self.names} if self._fit else {}
        return {
            "status": np.asarray(self.status).tolist(),
            "years": self.years and list(self.years),
            "spr": self.spr,
            **found,
            "intervals": {name: plain([one.lower, one.upper]) for name, one in limits.items()},
            "notes": list(self.notes),
        }

    def summary(self) -> str:
        window = f", with the selectivity and biology of {self.years[0]}-{self.years[1]}" if self.years else ""
        rows, names = [["point", "estimate", "95% interval"]], self.names
        for name in names:
            one = self.interval(name)
            rows.append([name, number(one.estimate), f"{number(one.lower)} - {number(one.upper)}"])
        meanings = ["", *(text.replace("the target", f"{self.spr:.0%} of unfished") for text in names.values())]
        table = [f"{line}  {meaning}".rstrip() for line, meaning in zip(aligned(rows), meanings, strict=True)]
        return "\n".join([f"Reference points ({self.status}){window}", "", *table, "", *self.notes]).rstrip()

    @cached_property
    def _nearby(self) -> tuple[Sensitivity, Quantities]:
        assert self._fit is not None
        sensitivity = Sensitivity(self._fit)
        return sensitivity, Quantities(sensitivity.cases, *self._settings)

    def _own(self, values: Array) -> Array:
        return frozen(values if self._fit is None else values[0])

    def _curve_notes(self, fit: Fit) -> list[str]:
        found, fitted = [], float(self._quantities.basis["unfished_spawners"][0])
        if "steepness" in fit.status.at_bounds:
            found.append(
                "Steepness is on a bound, so the MSY points rest on that bound and their intervals are too narrow."
            )
        elif "steepness" not in fit._problem.names:
            found.append(f"Steepness is fixed at {fit.estimates['steepness']:g}; the intervals take it as known.")
        if self.b0 is not None and abs(self.b0 / fitted - 1) > MATERIAL_CHANGE:
            found.append(
                f"b0 has the biology of the window. With that of the first year, which defines steepness, it is "
                f"{number(fitted)}."
            )
        return found
