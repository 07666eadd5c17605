"""Advice in the US form: the overfishing limit (OFL), and the acceptable biological catch (ABC) under it."""

from dataclasses import dataclass
from math import exp
from statistics import NormalDist
from typing import Literal

import numpy as np

from yearclass._core.program import Array
from yearclass._limits import whole_number
from yearclass._printing import Printed, Rows, number
from yearclass.advice._results import Json, plain
from yearclass.advice.assessment import Assessment
from yearclass.advice.catch_options import CatchOptions, Option, OptionTable, StatusQuo
from yearclass.advice.from_fit import single_assessment
from yearclass.advice.futures import Draws
from yearclass.advice.plan import UnitedStates
from yearclass.advice.reference_points import ReferencePoints
from yearclass.advice.rule import Rule
from yearclass.advice.settings import Amounts, ForecastSettings, Recruitment, Years
from yearclass.data.arrays import frozen
from yearclass.data.labels import Labels
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit

TIER_3_SHARES = (0.35, 0.4)  # of unfished spawners per recruit, for the OFL and for the ABC
TIER_3_CLOSURE = 0.05  # of B40%
COLUMNS = {"ofl": "OFL", "abc": "ABC", "buffer": "ABC / OFL", "fbar": "mean F", "landings": "landings"}
COLUMNS |= {"discards": "discards", "ssb": "spawning biomass"}


def acceptable_catch(
    fit: Fit | Assessment,
    year: int | None = None,
    horizon: int = 1,
    *,
    method: Literal["p_star", "tier_3"] = "p_star",
    f: float | None = None,
    spr: float = 0.4,
    p_star: float = 0.45,
    sigma: float = 0.5,
    sigma_growth: float = 0.075,
    interim_f: Amounts | StatusQuo | None = None,
    interim_catch: Amounts | None = None,
    years: Years | None = None,
    selectivity_years: Years | None = None,
    recruitment_years: Years | None = None,
    recruitment: Recruitment | None = None,
) -> "AcceptableCatch":
    """The OFL and the ABC of `horizon` years, each after the ABC has been taken in those before.

    year: the first; by default the second after the last catch.
    method: with "p_star" the OFL is the catch at `f`, by default the F that leaves `spr` of the unfished spawning
        biomass per recruit, or a production model's F_MSY. Then ABC = OFL exp(σ Φ⁻¹(p_star)), where σ is `sigma` times
        1 + `sigma_growth` (k - 1) in the kth year after the assessment, which is made in the year after the last catch.
        With "tier_3", as in Alaska, they are the catches at F35% and F40%. Below B40% both of those rates are
        multiplied by (B / B40% - 0.05) / 0.95.

    The other arguments are as in `catch_options`.
    """
    state = single_assessment(fit, "an acceptable catch")
    settings = ForecastSettings(years, selectivity_years, None, recruitment_years, recruitment)
    limits = Limits(state, settings, UnitedStates(method, f, spr, p_star, sigma, sigma_growth))
    first, uncaught = state.last_catch_year + 2 if year is None else year, state.last_catch_year + 1
    table = OptionTable(state, first, settings, interim_f, interim_catch, first_year=uncaught)
    rows: list[CatchOptions] = []
    for _ in range(whole_number(horizon, "horizon", 1, 100)):
        table = table.a_year_later(float(rows[-1].catch[0])) if rows else table
        rows.append(table.of(limits.options(table), None, Draws(0, 0)))
    catch, fbar, landings, discards, ssb = (
        frozen(np.array([row.estimates[name][0] for row in rows]))
        for name in ("catch", "fbar", "landings", "discards", "ssb")
    )
    ofl, notes = frozen(np.array([row.catch[1] for row in rows])), (limits.description, *rows[0].notes)
    return AcceptableCatch(first + np.arange(horizon), ofl, catch, fbar, landings, discards, ssb, notes)


class Limits:
    """The F of the OFL with its `basis`, and the spawning biomass in equilibrium with the target."""

    def __init__(self, state: Assessment, settings: ForecastSettings, chosen: UnitedStates) -> None:
        self.chosen, self.last_catch_year, tier_3 = chosen, state.last_catch_year, chosen.method == "tier_3"
        if tier_3 and chosen.f is not None:
            raise InputError('f is for the method "p_star": in tier 3 the OFL has F35%')
        if state.ages.size and settings.recruitment is None and (tier_3 or state.curve is None):
            settings = ForecastSettings(
                settings.years, settings.selectivity_years, settings.landed_years, settings.recruitment_years, "mean"
            )
        shares = TIER_3_SHARES if tier_3 else (chosen.spr, chosen.spr)
        ofl, target = (ReferencePoints[float](state, settings, share) for share in shares)
        f, self.basis, self.target = ofl.f_spr, f"F{100 * shares[0]:g}%", target.b_spr
        self.target_basis = f"B{100 * shares[1]:g}%" + (
            ", with mean recruitment" if settings.recruitment == "mean" else ""
        )
        if state.dynamics == "production" and not tier_3:
            f, self.basis, self.target, self.target_basis = ofl.f_msy, "FMSY", ofl.b_msy, "BMSY"
        if chosen.f is not None:
            f, self.basis = chosen.f, "given"
        if f is None or ofl.b_current is None or (tier_3 and not (self.target and target.f_spr)):
            raise InputError(f"the OFL needs a spawning biomass and {self.basis}, which this assessment does not give")
        self.f, self.f_target = f, target.f_spr

    @property
    def description(self) -> str:
        if self.chosen.method == "tier_3":
            return f"The OFL has F35% and the ABC F40%, both less where SSB is under B40%, {number(self.target or 0)}."
        return (
            f"The OFL has a mean F of {self.f:.3g} ({self.basis}), and the ABC a P* of {self.chosen.p_star:g} with a "
            f"sigma of {self.chosen.sigma:g} in the first year after the assessment."
        )

    def options(self, table: OptionTable) -> list[Option]:
        """The ABC, and then the OFL."""
        chosen = self.chosen
        if chosen.method == "tier_3":
            assert self.target and self.f_target
            rules = (Rule(f, self.target, closure=TIER_3_CLOSURE * self.target) for f in (self.f_target, self.f))
            return [Option(label, "rule", rule) for label, rule in zip(("ABC", "OFL"), rules, strict=True)]
        ofl = Option("OFL", "f", self.f)
        sigma = chosen.sigma * (1 + chosen.sigma_growth * max(table.year - self.last_catch_year - 2, 0))
        catch = float(table.of([ofl], None, Draws(0, 0)).catch[0])
        return [Option("ABC", "catch", catch * exp(sigma * NormalDist().inv_cdf(chosen.p_star))), ofl]


@dataclass(frozen=True, eq=False, repr=False)
class AcceptableCatch(Printed):
    """By `years`. `fbar`, `landings`, `discards` and `ssb` are those of taking the ABC."""

    years: Labels
    ofl: Array
    abc: Array
    fbar: Array
    landings: Array
    discards: Array
    ssb: Array
    notes: tuple[str, ...]

    @property
    def buffer(self) -> Array:
        """ABC over OFL; NaN where the OFL is 0."""
        return self.abc / np.where(self.ofl > 0, self.ofl, np.nan)

    def as_dict(self) -> dict[str, Json]:
        """JSON's types only."""
        return {**{name: plain(getattr(self, name)) for name in ("years", *COLUMNS)}, "notes": list(self.notes)}

    def summary(self) -> str:
        return repr(self)

    def _blocks(self) -> list[str | Rows]:
        names = [name for name in COLUMNS if self.discards.any() or name not in ("landings", "discards")]
        columns = [
            ["year", *map(str, self.years)],
            *([COLUMNS[name], *map(number, getattr(self, name))] for name in names),
        ]
        title = "Overfishing limit and acceptable biological catch"
        return [title, "", Rows(zip(*columns, strict=True)), "", *self.notes]
