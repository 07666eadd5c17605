"""The table of catch options."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from yearclass._core.program import Array
from yearclass._limits import whole_number
from yearclass.advice._futures import Futures
from yearclass.advice._results import Drawn, frozen, plain, require_fit, shortfall_notes, split_draws, status_of
from yearclass.advice._targets import Targets, amounts
from yearclass.advice.reference_points import ReferencePoints, reference_points
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.inference.summary import number

MULTIPLES = (0.5, 0.75, 1.0, 1.25)  # of the last year's F
Option = tuple[str, str, float]  # a label, and the kind and value of its target


def catch_options(
    fit: Fit,
    year: int | None = None,
    *,
    f: Any = None,
    catch: Any = None,
    interim_f: Any = None,
    interim_catch: Any = None,
    limit: float | None = None,
    years: Any = None,
    spr: float = 0.4,
    recruitment_years: Any = None,
    draws: int = 1000,
    seed: int = 0,
) -> "CatchOptions":
    """What each choice of fishing in `year` would yield, and leave to spawn the year after. All meet the same draws.

    year: by default the one after the fit's last.
    f, catch: the options, each a number or a list. Without either they are no fishing, multiples of the last year's F,
        and those of F_MSY, F0.1 and F at `spr` that are defined.
    interim_f, interim_catch: the fishing in the years between the data and `year`, as in `forecast`.
    limit: a spawning biomass; the table gives the probability of falling below it.
    years, spr, recruitment_years: as in `reference_points`.
    """
    require_fit(fit, "a table of catch options")
    first, fleets = int(fit.years[-1]) + 1, [fleet.name for fleet in fit.stock.fleets]
    interim = 0 if year is None else whole_number(year, "year", first) - first
    if not interim and (interim_f is not None or interim_catch is not None):
        raise InputError(f"there is no interim year before {first}; set year to {first + 1} or later")
    if limit is not None and amounts(limit, "limit").ndim:
        raise InputError(f"limit must be one spawning biomass, not {limit!r}")
    before = Targets.of(fleets, first, interim or 1, f=interim_f, catch=interim_catch)
    futures = Futures(fit, interim + 2, years=years, recruitment_years=recruitment_years, draws=draws, seed=seed)
    if futures.basis.catch_weight is None:
        raise InputError("catch options need weights at age, and the window of years lacks them")
    if limit is not None and futures.basis.fecundity is None:
        raise InputError("limit: there is no spawning biomass, since the window of years lacks weights or maturity")
    points = reference_points(fit, years, spr=spr, recruitment_years=recruitment_years)
    options = _usual(points, futures, first - 1) if f is None and catch is None else _given(f=f, catch=catch)
    rows = [_outcome(futures, before, kind, value) for _, kind, value in options]
    results = {name: np.column_stack([row[name] for row in rows]) for name in rows[0]}
    labels, short, kept = tuple(label for label, *_ in options), results.pop("short"), futures.usable(results.values())
    notes = [*futures.warnings, *shortfall_notes(short, kept, labels)]
    if interim and before.status_quo.any():
        notes.append(f"Interim years without a target have the fishing of {first - 1}.")
    if futures.basis.fishing_before_spawning.any():
        notes.append(f"Each option's fishing goes on until spawning in {first + interim + 1}.")
    return CatchOptions(
        *split_draws(results, kept),
        _includes_variances=bool(draws and fit._uncertainty.includes_variances),
        status=status_of(fit, short),
        notes=(*notes, *futures.basis.notes),
        year=first + interim,
        options=labels,
        limit=None if limit is None else float(limit),
    )


def _given(**targets: Any) -> list[Option]:
    options = [
        (f"{'F' if kind == 'f' else kind} = {number(value)}", kind, value)
        for kind, given in targets.items()
        if given is not None
        for value in amounts(given, kind).ravel().tolist()
    ]
    if not options or any(np.isnan(value) for *_, value in options):
        raise InputError("f and catch must hold one option or more, and no None")
    return options


def _usual(points: ReferencePoints, futures: Futures, last_year: int) -> list[Option]:
    """In order of rising F, less any that the model cannot reach."""
    rates: dict[str, float | None] = {"no fishing": 0.0}
    if points.f_current > 0:
        rates |= {f"{times:g} × F{last_year}".removeprefix("1 × "): times * points.f_current for times in MULTIPLES}
    rates |= {"F_MSY": points.f_msy if points.status == "defined" else None}
    rates |= {"F0.1": points.f_0_1, f"F{100 * points.spr:g}%": points.f_spr}
    options = [(label, "f", rate) for label, rate in rates.items() if rate is not None]
    if beyond := [label for label, _, rate in options if not futures.can_reach(rate)]:
        futures.warnings.append(f"Left out, as heavier fishing than a forecast allows: {', '.join(beyond)}.")
    return sorted((option for option in options if option[0] not in beyond), key=lambda option: option[2])


@np.errstate(all="ignore")
def _outcome(futures: Futures, before: Targets, kind: str, value: float) -> dict[str, Array]:
    """One option in every case."""
    row = futures.horizon - 2
    plan = {name: np.append(getattr(before, name)[:row], [np.nan, np.nan]) for name in ("f", "harvest_rate", "catch")}
    plan[kind][row] = value
    levels = futures.levels(Targets(**plan, effort={}))
    solved = futures.run(levels, plan["catch"])["solved"][:, row, None]
    levels[..., -1] = levels[..., row] + solved * futures.basis["shares"]
    results = futures.run(levels, plan["catch"])
    found = {name: one[:, row] for name, one in results.items() if name in ("fbar", "harvest_rate", "catch", "ssb")}
    if "ssb" in found:
        found["next_ssb"] = results["ssb"][:, -1]
        found["ssb_change"] = np.where(found["ssb"] > 0, 100 * (found["next_ssb"] / found["ssb"] - 1), 0.0)
    return found | {"short": results["short"].max(axis=1)}


@dataclass(frozen=True, eq=False, repr=False)
class CatchOptions(Drawn):
    """Results follow `options`, at the estimates and without noise. What the model cannot give is None.

    `draws`, `interval` and `status` are as in a Forecast.
    """

    year: int
    options: tuple[str, ...]
    limit: float | None

    def __repr__(self) -> str:
        return f"CatchOptions({self.year}, {len(self.options)} options, {self.status})"

    @property
    def catch(self) -> Array:
        return self._estimates["catch"]

    @property
    def next_ssb(self) -> Array | None:
        """In the year after `year`, which is that of `ssb`."""
        return self._estimates.get("next_ssb")

    @property
    def ssb_change(self) -> Array | None:
        """From `ssb` to `next_ssb`, in percent."""
        return self._estimates.get("ssb_change")

    @property
    def probability_below_limit(self) -> Array | None:
        """The share of the draws in which `next_ssb` is under `limit`; None without a limit or without draws."""
        if self.limit is None or not len(self.draws["next_ssb"]):
            return None
        return frozen((self.draws["next_ssb"] < self.limit).mean(axis=0))

    def as_dict(self) -> dict[str, Any]:
        """JSON's types only, with `intervals` at 95%."""
        found = {"year": self.year, "options": list(self.options), "limit": self.limit}
        found["probability_below_limit"] = plain(self.probability_below_limit)
        return found | self._plain(("fbar", "harvest_rate", "catch", "ssb", "next_ssb", "ssb_change"))

    def summary(self) -> str:
        titles = {"fbar": "mean F", "catch": "catch", "next_ssb": f"spawning biomass {self.year + 1}"}
        columns = [["option", *self.options], *self._columns(titles)]
        if self.ssb_change is not None:
            columns.append(["change", *(f"{change:+.0f}%" for change in self.ssb_change)])
        if self.limit is not None and (risks := self.probability_below_limit) is not None:
            columns.append([f"P(under {number(self.limit)})", *(f"{risk:.3f}" for risk in risks)])
        return self._text(f"Catch options for {self.year}", columns)
