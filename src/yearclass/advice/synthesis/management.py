"""The derived quantities of a `StockSynthesis` fit, with their standard errors."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from yearclass._core.program import Array
from yearclass._printing import ExplainedRows, Json, Printed, Rows, data_frame, number, plain
from yearclass._spec.synthesis.describe import check_fleets
from yearclass.advice.assessment import STEP, Sensitivity
from yearclass.advice.nearby import nearby_points
from yearclass.advice.synthesis.benchmarks import benchmark_points, msy_notes, target_in_words
from yearclass.advice.synthesis.projection import Forecaster, buffer_in, spawning_ratio
from yearclass.advice.synthesis.schedules import Fishery, Inputs, Recruitment, Schedules, in_batches, window
from yearclass.components.synthesis import Benchmarks, Projection
from yearclass.data.arrays import frozen
from yearclass.data.labels import Labels, span
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit, require_fit
from yearclass.inference.synthesis.fitter import SynthesisFitter
from yearclass.inference.uncertainty import Interval, normal_quantile

if TYPE_CHECKING:
    from pandas import DataFrame

_AT = {"spr": "at the SPR target", "biomass": "at the biomass target", "msy": "at MSY, or at its proxy"}
_RESULTS = {"f": "F", "spr": "SPR", "ssb": "spawning output", "catch": "dead catch"}
POINTS = {"unfished_ssb": "unfished spawning output", "unfished_recruitment": "unfished recruitment"}
POINTS |= {f"{name}_{target}": f"{what} {where}" for target, where in _AT.items() for name, what in _RESULTS.items()}
LIMITS = {"ofl": "OFL", "abc": "ABC", "landings": "landings", "discards": "discards"}
SERIES = {"ssb": "spawning output", "depletion": "depletion", "recruitment": "recruitment", "f": "F", "spr": "SPR"}


def management(fit: Fit, *, benchmarks: Benchmarks | None = None, projection: Projection | None = None) -> "Management":
    """The reference points and the forecast that a `StockSynthesis` model sets up, with the OFL and the ABC.

    Parameters
    ----------
    fit
        A fit of a `StockSynthesis` model.
    benchmarks, projection
        Settings in place of the model's own. Nothing is fitted again.

    Examples
    --------
    >>> fit = yc.read_model("petrale").fit(yc.read("petrale"))  # doctest: +SKIP
    >>> found = yc.synthesis.management(fit, projection=yc.synthesis.Projection(horizon=10))  # doctest: +SKIP
    >>> found["abc"], found.interval("ssb_msy").se  # doctest: +SKIP
    """
    require_fit(fit, "management")
    if not isinstance(fitter := fit.solution.fitter, SynthesisFitter):
        raise InputError(
            "management is for a StockSynthesis fit; for others, use reference_points and acceptable_catch"
        )
    for given, kind in ((benchmarks, Benchmarks), (projection, Projection)):
        if not isinstance(given, kind | None):
            raise InputError(f"management: give a yc.synthesis.{kind.__name__}, not a {type(given).__name__}")
    spec = fitter.compiled.spec
    check_fleets(projection or spec.projection, [fleet.name for fleet in fit.stock.fleets])
    return Management(fit, benchmarks or spec.benchmarks, projection or spec.projection)


class Outlook:
    """The results for some `points`, each with its `deviations` of future recruitment."""

    def __init__(
        self, fitter: SynthesisFitter, points: Array, benchmarks: Benchmarks, settings: Projection, deviations: Array
    ) -> None:
        self.fitter, self.spec, self.settings = fitter, fitter.compiled.spec, settings
        self.points = points
        self.inputs = in_batches(
            fitter, self.points, settings.horizon + 1, lambda one: Inputs.of(one, benchmarks, settings)
        )
        self.benchmarks = benchmark_points(self.inputs.benchmark.population(self.spec), benchmarks)
        if isinstance(settings.fishing, str) and np.isnan(self.benchmarks.get(f"level_{settings.fishing}", [0])[0]):
            raise InputError(f"the forecast is at the {settings.fishing} target, which no fishing reaches")
        first_year = int(fitter.years[-1]) + 1
        self.forecaster = Forecaster(self.spec, self.inputs, self.benchmarks, settings, first_year, deviations)

    @cached_property
    def future(self) -> dict[str, Array]:
        return self.forecaster.run(self.settings.horizon)

    @cached_property
    def _past(self) -> dict[str, Array]:
        return self.fitter.cases(self.points).tables(("ssb", "recruitment", "fbar"))

    def _series(self, name: str) -> Array:
        return np.hstack([self._past[name], self.future[name]])

    def __getitem__(self, name: str) -> Array:
        form, points = self.spec.reporting, self.benchmarks
        if name in POINTS:
            return points[name]
        if name in LIMITS:
            return self.future["catch" if name == "abc" else name]
        if name == "f":
            return self._series("fbar") / (
                points[f"f_{form.fishing_relative_to}"][:, None] if form.fishing_relative_to else 1
            )
        if name == "spr":
            spr = np.hstack([in_batches(self.fitter, self.points, 0, _past_spr)[0], self.future["spr"]])
            if form.spr in ("plain", "complement"):
                return spr if form.spr == "plain" else 1 - spr
            return (1 - spr) / (1 - points[f"spr_{form.spr}"][:, None])
        if name == "depletion":
            ssb = self._past["ssb"]
            levels = {"unfished": self.inputs.recruitment.unfished_spawners, "msy": points["ssb_msy"]}
            level = (levels | {"first_year": ssb[:, 0], "last_year": ssb[:, -1]})[form.depletion]
            return self._series("ssb") / (form.depletion_share * level[:, None])
        return self._series(name)


def _past_spr(schedules: Schedules) -> tuple[Array]:
    """Each year is a case of its own."""
    cases, years, fleets = schedules.fishing.shape
    fishery = Fishery(*(table.reshape(cases * years, *table.shape[2:]) for table in schedules.by_year()))
    recruitment = Recruitment(*(np.repeat(values, years, axis=0) for values in schedules.recruitment))
    levels = schedules.fishing.reshape(-1, fleets)
    return (spawning_ratio(schedules.spec, fishery, levels, recruitment).reshape(cases, years),)


class Management(Printed):
    """`found["ofl"]` is a result, and `found.interval("ofl")` has its standard error. Each is computed when asked for.

    The reference points are "unfished_ssb" and "unfished_recruitment", and "f", "spr", "ssb" and "catch" at each
    target, as in "f_spr", "ssb_biomass" and "catch_msy". By `forecast_years` there are "ofl", and the "abc" with its
    "landings" and "discards". By `years`, which include those, there are "ssb", "depletion", "recruitment", "f" and
    "spr", stated as the model's `reporting` says.

    Examples
    --------
    >>> found = yc.synthesis.management(fit)  # doctest: +SKIP
    >>> found["ssb_msy"], found.interval("ofl").se  # doctest: +SKIP
    """

    def __init__(self, fit: Fit, benchmarks: Benchmarks, projection: Projection) -> None:
        """These come from `management`."""
        fitter = fit.solution.fitter
        assert isinstance(fitter, SynthesisFitter)
        self.fit, self.benchmarks, self.projection, self._fitter = fit, benchmarks, projection, fitter
        self.estimates = Outlook(
            fitter, fit.solution.point[None], benchmarks, projection, np.zeros((1, projection.horizon))
        )
        self._found: dict[tuple[str, bool], Array] = {}

    def __reduce__(self) -> tuple[type["Management"], tuple[Fit, Benchmarks, Projection]]:
        return Management, (self.fit, self.benchmarks, self.projection)

    @property
    def forecast_years(self) -> Labels:
        return frozen(self.fit.years[-1] + 1 + np.arange(self.projection.horizon))

    @property
    def years(self) -> Labels:
        return frozen(np.concatenate([self.fit.years, self.forecast_years]))

    @property
    def names(self) -> Mapping[str, str]:
        """Each result, with its meaning in a few words."""
        return POINTS | LIMITS | SERIES

    @cached_property
    def nearby(self) -> tuple[Outlook, Sensitivity]:
        """Future recruitment has axes of its own, unless the model holds the late deviations at 0."""
        points, sensitivity = nearby_points(self.fit.solution)
        recruits, horizon = self._fitter.compiled.spec.recruits, self.projection.horizon
        varied = horizon if recruits.varies_later else 0
        points = np.vstack([np.tile(points[0], (varied, 1)), points])
        deviations = STEP * np.eye(len(points), horizon, k=-1) * (varied > 0)
        lengths = np.append(np.full(varied, points[0, recruits.sd]), sensitivity.lengths)
        outlook = Outlook(self._fitter, points, self.benchmarks, self.projection, deviations)
        return outlook, Sensitivity(lengths, varied + sensitivity.curved, sensitivity.includes_variances)

    def _values(self, name: str, nearby: bool) -> Array:
        if name not in self.names:
            raise unknown_name("result", name, self.names)
        if (name, nearby) not in self._found:
            with np.errstate(all="ignore"):
                self._found[name, nearby] = frozen((self.nearby[0] if nearby else self.estimates)[name])
        return self._found[name, nearby]

    def __getitem__(self, name: str) -> Array:
        return self._values(name, False)[0]

    __iter__ = None  # results are looked up by name; loop over .names

    def interval(self, name: str, level: float = 0.95) -> Interval:
        """By the delta method, with limits that are symmetric on the log scale."""
        reach, estimate, sensitivity = normal_quantile(level), self[name], self.nearby[1]
        with np.errstate(all="ignore"):
            relative = sensitivity.standard_errors(self._values(name, True))[()]
            factor = np.exp(reach * relative)
        labels = () if name in POINTS else (self.forecast_years if name in LIMITS else self.years,)
        se = np.abs(estimate) * relative
        return Interval(
            estimate, estimate / factor, estimate * factor, se, level, sensitivity.includes_variances, labels
        )

    @cached_property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._notes())

    def _notes(self) -> Iterator[str]:
        targets, settings, years = self.benchmarks, self.projection, self.fit.years
        yield from require_fit(self.fit, "management")
        biology, selectivity = (
            span(np.unique(window(one, years))) for one in (targets.biology_years, targets.selectivity_years)
        )
        yield (
            f"The targets are an SPR of {targets.spr:.0%} and {targets.biomass:.0%} of the unfished spawning output, "
            f"with the biology of {biology} and the selectivity of {selectivity}."
        )
        yield from msy_notes(self.estimates.benchmarks, targets)
        yield self.rule
        ignored = sorted({one.year for one in settings.catches} - set(self.forecast_years.tolist()))
        if ignored:
            yield f"The fixed catches of {', '.join(map(str, ignored))} are outside the forecast, and are not used."
        yield from self.warnings

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Where the OFL is not the catch at a benchmark, and where the greatest F does not take a fixed catch."""
        return tuple(self._warnings())

    def _warnings(self) -> Iterator[str]:
        forecaster = self.estimates.forecaster
        if self.projection.fishing not in _AT:
            yield (
                f"The model's forecast is at {self._fishing_in_words}, so its OFL and ABC are catches at that F, and "
                "do not mark overfishing. For limits, give it the F of a benchmark: forecast method 1, 2 or 3."
            )
        if forecaster.is_capped[0]:
            yield (
                f"The forecast's F stops at the model's greatest, {number(forecaster.most)}, so the OFL and the ABC "
                f"are less than at {self._fishing_in_words}."
            )
        fleets, years = [fleet.name for fleet in self.fit.stock.fleets], self.forecast_years.tolist()
        heaviest = self.estimates.future["levels"][0] >= forecaster.most * (1 - 1e-9)
        for one in self.projection.catches:
            if one.basis != "f" and one.year in years and heaviest[years.index(one.year), fleets.index(one.fleet)]:
                yield f"The stock cannot give the catch of {number(one.amount)} by {one.fleet} in {one.year}."

    @property
    def _fishing_in_words(self) -> str:
        fishing = self.projection.fishing
        if not isinstance(fishing, str):
            return f"an apical F of {fishing:g}"
        return "the recent F" if fishing == "recent" else target_in_words(self.benchmarks, fishing)

    def advice_year(self, given: int | None = None) -> int:
        """By default the first year of the forecast in which no catch is fixed, or else the last."""
        years, fixed = self.forecast_years.tolist(), {one.year for one in self.projection.catches}
        if given is not None and given not in years:
            raise InputError(f"year must be one of the model's forecast, {years[0]} to {years[-1]}, not {given}")
        return given or next((year for year in years if year not in fixed), years[-1])

    @property
    def rule(self) -> str:
        """How the OFL and the ABC are set, in words."""
        settings = self.projection
        steps = [f"the {100 * settings.top:g}-{100 * settings.bottom:g} rule"] if settings.ramp != "none" else []
        buffers = sorted({buffer_in(settings, year) for year in self.forecast_years.tolist()} - {1.0})
        if buffers:
            amount = f"{buffers[0]:g}" + (f" to {buffers[-1]:g}" if len(buffers) > 1 else "")
            steps.append(f"a buffer of {amount} on {'F' if settings.buffer_on == 'f' else 'the catch'}")
        if settings.catches:
            steps.append("the catches that are fixed")
        abc = f"the ABC is that after {' and '.join(steps)}" if steps else "so is the ABC"
        return f"The OFL is the dead catch at {self._fishing_in_words}, and {abc}."

    def as_dict(self) -> dict[str, Json]:
        """Each result with its standard error, in JSON's types."""
        found: dict[str, Json] = {"years": plain(self.years), "forecast_years": plain(self.forecast_years)}
        found |= {name: {"estimate": plain(self[name]), "se": plain(self.interval(name).se)} for name in self.names}
        return found | {"notes": list(self.notes)}

    def to_frame(self) -> "DataFrame":
        """The results by year, with their standard errors."""
        columns: dict[str, Array | Labels] = {"year": self.years}
        for name in (*SERIES, *LIMITS):
            gap = np.full(len(self.years) - len(self[name]), np.nan)
            columns |= {name: np.append(gap, self[name]), f"{name}_se": np.append(gap, self.interval(name).se)}
        return data_frame(columns, index="year")

    def records(self) -> Iterator[tuple[str, int | None, float, float]]:
        """The name, any year, the estimate and the standard error of every result."""
        for name in self.names:
            estimates, errors = np.ravel(self[name]).tolist(), np.ravel(self.interval(name).se).tolist()
            years = [None] if name in POINTS else self.years[-len(estimates) :].tolist()
            yield from ((name, *row) for row in zip(years, estimates, errors, strict=True))

    def _point_rows(self) -> ExplainedRows:
        """Rounded text, under a row of headings."""
        rows = (
            [name, number(float(self[name])), number(self.interval(name).se), meaning]
            for name, meaning in POINTS.items()
        )
        return ExplainedRows([["point", "estimate", "SE", "meaning"], *rows])

    def _forecast_rows(self) -> Rows:
        count, columns = self.projection.horizon, [["year", *map(str, self.forecast_years)]]
        for name in ("ofl", "abc", "ssb", "depletion"):
            columns.append([self.names[name], *map(number, self[name][-count:])])
            columns.append(["SE", *map(number, self.interval(name).se[-count:])])
        return Rows(zip(*columns, strict=True))

    def _blocks(self) -> list[str | Rows]:
        return ["Reference points and forecast", "", self._point_rows(), "", self._forecast_rows(), "", *self.notes]
