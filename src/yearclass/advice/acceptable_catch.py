"""Advice in the US form: the overfishing limit (OFL), and the acceptable biological catch (ABC) under it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import exp
from statistics import NormalDist
from typing import TYPE_CHECKING, Annotated, Literal

import msgspec
import numpy as np

from yearclass._core.population import MEAN_F
from yearclass._core.program import Array
from yearclass._printing import Json, Printed, Rows, data_frame, number, plain_fields
from yearclass.advice.assessment import Assessment
from yearclass.advice.basis import basis_of
from yearclass.advice.catch_options import Option, OptionTable, StatusQuo
from yearclass.advice.from_fit import single_assessment
from yearclass.advice.futures import Draws
from yearclass.advice.reference_points import ReferencePoints
from yearclass.advice.rule import Rule, crossing
from yearclass.advice.settings import Amounts, ForecastSettings, Recruitment, Years
from yearclass.advice.synthesis.management import Management, management
from yearclass.advice.units import check_units
from yearclass.components.base import Component, NotNegative, Positive, defaults_of
from yearclass.data.arrays import frozen
from yearclass.data.labels import Labels
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit

if TYPE_CHECKING:
    from pandas import DataFrame

TIER_3_SHARES = (0.35, 0.4)  # of unfished spawners per recruit, for the OFL and for the ABC
TIER_3_CLOSURE = 0.05  # of B40%
LONGEST = 100  # years of limits, or of rebuilding
REBUILDING_DRAWS = 1000
COLUMNS = {"ofl": "OFL", "abc": "ABC", "buffer": "ABC / OFL", "fbar": "F", "landings": "landings"}
COLUMNS |= {"discards": "discards", "ssb": "spawning biomass"}
Share = Annotated[float, msgspec.Meta(gt=0, lt=1)]
PStarByStatus = Annotated[
    tuple[tuple[NotNegative, Annotated[float, msgspec.Meta(ge=0, le=0.5)]], ...], msgspec.Meta(min_length=2)
]


class UnitedStates(Component, frozen=True):
    """A plan's table [us]: the arguments of these names in `acceptable_catch`."""

    method: Literal["p_star", "tier_3"] = "p_star"
    f: Annotated[float, msgspec.Meta(ge=0, le=5)] | Literal["msy"] | None = None
    spr: Share = 0.4
    p_star: Annotated[float, msgspec.Meta(gt=0, le=0.5)] | PStarByStatus = 0.45
    sigma: Annotated[float, msgspec.Meta(ge=0, le=2)] = 0.5
    sigma_growth: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.075
    f_share: Annotated[float, msgspec.Meta(gt=0, le=1)] | None = None
    b_target: Positive | None = None
    horizon: Annotated[int, msgspec.Meta(ge=1, le=LONGEST)] = 1
    rebuild_by: int | None = None
    rebuild_probability: Annotated[float, msgspec.Meta(ge=0.5, le=0.99)] | None = None

    def _check(self) -> None:
        if self.method == "tier_3":
            self._refuse("tier 3, which has F35% and F40%", "f", "spr", "p_star", "sigma", "sigma_growth", "f_share")
        if self.f_share is not None:
            self._refuse("f_share, which sets the ABC by its F", "p_star", "sigma", "sigma_growth")
        if self.f == "msy":
            self._refuse('f = "msy"', "spr")
        if self.rebuild_by is None and self.rebuild_probability is not None:
            raise InputError("rebuild_probability needs rebuild_by, the year in which to reach the target")
        if isinstance(self.p_star, tuple) and any(one[0] >= later[0] for one, later in pairwise(self.p_star)):
            raise InputError(
                "p_star must be pairs of B / Btarget and P* in rising order, such as [[0.1, 0], [1, 0.45]]"
            )

    def _refuse(self, reason: str, *names: str) -> None:
        if given := [name for name in names if getattr(self, name) != defaults_of(UnitedStates)[name]]:
            raise InputError(f"{given[0]} has no meaning with {reason}; leave one of them out")

    def assuming(self, state: Assessment, settings: ForecastSettings) -> ForecastSettings:
        """The settings of both the target and its projection.

        By default they have the arithmetic mean recruitment, which is what a varying stock gets in the long run, unless
        the model has a curve. Tier 3 sets a curve aside.
        """
        if state.ages.size and settings.recruitment is None and (self.method == "tier_3" or state.curve is None):
            return msgspec.structs.replace(settings, recruitment="mean")
        return settings


def acceptable_catch(
    fit: Fit | Assessment,
    year: int | None = None,
    horizon: int | None = None,
    *,
    method: Literal["p_star", "tier_3"] = "p_star",
    f: float | Literal["msy"] | None = None,
    spr: float = 0.4,
    p_star: float | Sequence[tuple[float, float]] = 0.45,
    sigma: float = 0.5,
    sigma_growth: float = 0.075,
    f_share: float | None = None,
    b_target: float | None = None,
    rebuild_by: int | None = None,
    rebuild_probability: float | None = None,
    interim_f: Amounts | StatusQuo | None = None,
    interim_catch: Amounts | None = None,
    years: Years | None = None,
    selectivity_years: Years | None = None,
    recruitment_years: Years | None = None,
    recruitment: Recruitment | None = None,
    seed: int = 0,
) -> "AcceptableCatch":
    """The OFL and the ABC of several years, each after the ABC has been taken in those before.

    Parameters
    ----------
    fit
        A fit of any model, or another tool's assessment. A `StockSynthesis` fit gives the years of its own projection,
        and takes only `year` and `horizon`.
    year, horizon
        The first year, by default the second after the last catch, and the number of years, by default 1.
    method
        With "p_star" the OFL is the catch at `f`, and ABC = OFL exp(σ Φ⁻¹(P*)). With "tier_3", as in Alaska, they are
        the catches at F35% and F40%. Below B40% both of those rates are multiplied by (B / B40% - 0.05) / 0.95.
    f, spr
        The F of the OFL: a number, or "msy" for that of the model's own curve. By default it is the F that leaves `spr`
        of the unfished spawning biomass per recruit, or a production model's F_MSY.
    p_star
        P*; or pairs of B / Btarget and P*, which straight lines join. B is then the spawning biomass of the year
        before.
    sigma, sigma_growth
        σ is `sigma` times 1 + `sigma_growth` (k - 1) in the kth year after the assessment, which is made in the year
        after the last catch.
    f_share
        In place of P*: the ABC is the catch at this share of the F of the OFL, such as 0.75.
    b_target
        An agreed target of spawning biomass. By default it is in equilibrium with `spr`, or with F_MSY.
    rebuild_by, rebuild_probability, seed
        Frebuild is the highest steady F that brings the spawning biomass to the target in the year `rebuild_by`: in the
        forecast without noise or, given a probability, in that share of 1,000 draws. Until then it caps the ABC.
    interim_f, interim_catch, years, selectivity_years, recruitment_years, recruitment
        As in `catch_options`, except that recruitment is by default the arithmetic mean, as it is in the target.

    Examples
    --------
    >>> import yearclass as yc
    >>> fit = yc.CatchAtAge().fit(yc.example())
    >>> yc.acceptable_catch(fit, horizon=3, p_star=0.4).buffer.round(3)
    array([0.881, 0.873, 0.864])
    """
    state = single_assessment(fit, "an acceptable catch")
    chosen = UnitedStates(
        method,
        f,
        spr,
        p_star,  # type: ignore[arg-type]
        sigma,
        sigma_growth,
        f_share,
        b_target,
        1 if horizon is None else horizon,
        rebuild_by,
        rebuild_probability,
    )
    if state.stated is not None and state.stated.fit is not None:
        others = interim_f, interim_catch, years, selectivity_years, recruitment_years, recruitment
        if msgspec.structs.replace(chosen, horizon=1) != UnitedStates() or any(one is not None for one in others):
            raise InputError(
                "a StockSynthesis model sets the OFL and the ABC by its own projection, so give only year and horizon; "
                "for other settings, use yc.synthesis.management(fit, projection=...)"
            )
        found = management(state.stated.fit)
        return own_acceptable_catch(found, found.advice_year(year) if year else state.last_catch_year + 1, horizon)
    settings = chosen.assuming(state, ForecastSettings(years, selectivity_years, None, recruitment_years, recruitment))
    first, uncaught = state.last_catch_year + 2 if year is None else year, state.last_catch_year + 1
    table = OptionTable(state, first, settings, interim_f, interim_catch, first_year=uncaught)
    return Limits(state, table, chosen, seed).by_year()


def own_acceptable_catch(found: Management, first_year: int, horizon: int | None) -> "AcceptableCatch":
    """Those of a model's own forecast, by default to its end."""
    start = first_year - int(found.forecast_years[0])
    if horizon is not None and start + horizon > found.projection.horizon:
        found = management(found.fit, projection=msgspec.structs.replace(found.projection, horizon=start + horizon))
    rows, future = slice(start, horizon and start + horizon), found.estimates.future
    ofl, abc, fbar, landings, discards, ssb = (
        frozen(future[name][0, rows].copy()) for name in ("ofl", "catch", "fbar", "landings", "discards", "ssb")
    )
    years, target = frozen(found.forecast_years[rows].copy()), float(found["ssb_biomass"])
    return AcceptableCatch(years, ofl, abc, fbar, landings, discards, ssb, target, None, found.notes)


class Limits:
    """The points of the US form, with the assumptions of a `table` for the first year of advice.

    `f` is that of the OFL and `target` is Btarget. `threshold` is half of the biomass at MSY or its proxy. Each has its
    basis in words, which is None for one that was given.
    """

    def __init__(self, state: Assessment, table: OptionTable, chosen: UnitedStates, seed: int) -> None:
        self.table, self.chosen, tier_3 = table, chosen, chosen.method == "tier_3"
        if state.weighted_fbar and not isinstance(chosen.f, float):
            raise InputError("the F of the OFL is derived only for a plain mean F; with weighted_fbar, give it as f")
        if state.dynamics == "production" and chosen.spr != defaults_of(UnitedStates)["spr"]:
            raise InputError("spr has no meaning in a production model, which has its own FMSY and BMSY; leave it out")
        check_units(state, "ssb", {"b_target": chosen.b_target})
        shares = TIER_3_SHARES if tier_3 else (chosen.spr, chosen.spr)
        ofl, abc = (
            ReferencePoints[float](state.unchecked(weighted_fbar=False), table.settings, share) for share in shares
        )
        recruitment = ", with mean recruitment" if table.settings.recruitment == "mean" else ""
        f, self.target, self.f_target = ofl.f_spr, abc.b_spr, abc.f_spr
        self.f_basis: str | None = f"F{100 * shares[0]:g}%"
        self.target_basis: str | None = f"B{100 * shares[1]:g}%{recruitment}"
        if chosen.f == "msy" or (state.dynamics == "production" and not tier_3):
            f, self.f_basis, self.target, self.target_basis = ofl.f_msy, "FMSY", ofl.b_msy, "BMSY"
        if chosen.f == "msy" and ofl.status == "no_peak":
            raise InputError('f is "msy", but yield has no peak on the model\'s curve; use a proxy, such as spr = 0.4')
        if isinstance(chosen.f, float):
            f, self.f_basis = chosen.f, None
        if chosen.b_target is not None:
            self.target, self.target_basis = chosen.b_target, None
        if f is None or ofl.b_current is None or (tier_3 and not (self.target and self.f_target)):
            raise InputError(
                f"the OFL needs a spawning biomass and {self.f_basis}, which this assessment does not give"
            )
        if not self.target and (chosen.rebuild_by is not None or isinstance(chosen.p_star, tuple)):
            raise InputError("rebuilding, and a P* by status, need a target that this model lacks; give b_target")
        self.f, self.threshold, self.threshold_basis = f, self.target and self.target / 2, "half of Btarget"
        if tier_3 and self.threshold and ofl.b_spr and abc.b_spr:
            self.threshold, self.threshold_basis = self.threshold * ofl.b_spr / abc.b_spr, "half of B35%"
        self.warnings: list[str] = []
        self.f_rebuild = None if chosen.rebuild_by is None else self._rebuilding(chosen.rebuild_by, seed)

    @property
    def description(self) -> str:
        chosen = self.chosen
        text = f"The OFL has a mean F of {self.f:.3g} ({self.f_basis or 'given'}), and the ABC "
        sigma = f"with a sigma of {chosen.sigma:g} in the first year after the assessment."
        if chosen.method == "tier_3":
            text = f"The OFL has F35% and the ABC F40%, both less where SSB is under B40%, {number(self.target or 0)}."
        elif chosen.f_share is not None:
            text += f"{100 * chosen.f_share:g}% of that F."
        elif isinstance(chosen.p_star, tuple):
            text += f"a P* that follows the SSB of the year before, at first {self._p_star(self.table):.3g}, {sigma}"
        else:
            text += f"a P* of {chosen.p_star:g} {sigma}"
        if self.f_rebuild is not None:
            text += f" Until {chosen.rebuild_by} the ABC is at most the catch at Frebuild, {self.f_rebuild:.3g}."
        return text

    @property
    def rebuilding_basis(self) -> str:
        chance = self.chosen.rebuild_probability
        text = f"the highest F that reaches Btarget in {self.chosen.rebuild_by}"
        return text if chance is None else f"{text}, with a probability of {100 * chance:g}%"

    def options(self, table: OptionTable) -> list[Option]:
        """The ABC, and then the OFL, in the year of this table."""
        chosen, ofl = self.chosen, Option("OFL", "f", self.f)
        if chosen.method == "tier_3":
            assert self.target and self.f_target
            rules = (Rule(f, self.target, closure=TIER_3_CLOSURE * self.target) for f in (self.f_target, self.f))
            abc, ofl = (Option(label, "rule", rule) for label, rule in zip(("ABC", "OFL"), rules, strict=True))
        elif chosen.f_share is not None:
            abc = Option("ABC", "f", chosen.f_share * self.f)
        else:
            sigma = chosen.sigma * (1 + chosen.sigma_growth * max(table.year - table.state.last_catch_year - 2, 0))
            p_star = self._p_star(table)
            buffer = exp(sigma * NormalDist().inv_cdf(p_star)) if p_star else 0.0
            abc = Option("ABC", "catch", buffer * _catch(table, ofl))
        if self.f_rebuild is not None and chosen.rebuild_by is not None and table.year <= chosen.rebuild_by:
            abc = min(abc, Option("ABC", "f", self.f_rebuild), key=lambda option: _catch(table, option))
        return [abc, ofl]

    def by_year(self) -> "AcceptableCatch":
        table = self.table
        rows = [table.of(self.options(table), None, Draws(0, 0))]
        while len(rows) < self.chosen.horizon:
            table = table.a_year_later(float(rows[-1].catch[0]))
            rows.append(table.of(self.options(table), None, Draws(0, 0)))
        catch, fbar, landings, discards, ssb = (
            frozen(np.array([row.estimates[name][0] for row in rows]))
            for name in ("catch", "fbar", "landings", "discards", "ssb")
        )
        years, ofl = frozen(self.table.year + np.arange(len(rows))), frozen(np.array([row.catch[1] for row in rows]))
        notes = (*self.warnings, self.description, *rows[0].notes)
        return AcceptableCatch(years, ofl, catch, fbar, landings, discards, ssb, self.target, self.f_rebuild, notes)

    def _p_star(self, table: OptionTable) -> float:
        if not isinstance(self.chosen.p_star, tuple):
            return self.chosen.p_star
        state, interim = table.state, table.intermediate()["ssb"]
        assert self.target and state.ssb is not None
        ssb = interim[-1] if len(interim) else state.ssb[state.row(table.year - 1)][0]
        statuses, p_stars = zip(*self.chosen.p_star, strict=True)
        return float(np.interp(ssb / self.target, statuses, p_stars))

    def _rebuilding(self, year: int, seed: int) -> float:
        """Frebuild, which is 0 if the target is out of reach. All values of F meet the same draws."""
        table, chance, target = self.table, self.chosen.rebuild_probability, self.target
        if not table.year < year <= table.year + LONGEST:
            raise InputError(f"rebuild_by must be a year from {table.year + 1} to {table.year + LONGEST}, not {year}")
        assert target is not None
        first, count = table.basis.first_year, year - table.year + 1
        futures = Draws(0 if chance is None else REBUILDING_DRAWS, seed).futures(
            table.basis, year - first + 1, lambda one: basis_of(one, table.settings, first), self.warnings
        )
        interim = [futures.step(one) for one in table.interim]

        def excess(f: Array) -> Array:
            ssb = futures.run([*interim, *[(MEAN_F, float(f[0]))] * count])["ssb"][:, -1]
            return (ssb if chance is None else np.nanquantile(ssb[1:], [1 - chance])) - target

        if (short := float(excess(np.zeros(1))[0])) < 0:
            sure = "" if chance is None else f" with a probability of {100 * chance:g}%"
            self.warnings.append(
                f"Even without a catch the stock reaches only {number(target + short)} in {year}{sure}, against a "
                f"target of {number(target)}. So Frebuild and the ABC are 0; choose a later year."
            )
        return float(crossing(excess, table.central.futures.heaviest_f)[0])


def _catch(table: OptionTable, option: Option) -> float:
    return float(table.of([option], None, Draws(0, 0)).catch[0])


@dataclass(frozen=True, eq=False, repr=False)
class AcceptableCatch(Printed):
    """The overfishing limit and the acceptable biological catch, from `acceptable_catch`.

    Results follow `years`. `fbar`, `landings`, `discards` and `ssb` are those of taking the ABC.

    `b_target` is None in a model without one, and `f_rebuild` unless a year to rebuild by was given.

    Examples
    --------
    >>> limits = yc.acceptable_catch(yc.StateSpace().fit(yc.example()), horizon=2)
    >>> (limits.abc < limits.ofl).tolist()
    [True, True]
    """

    years: Labels
    ofl: Array
    abc: Array
    fbar: Array
    landings: Array
    discards: Array
    ssb: Array
    b_target: float | None
    f_rebuild: float | None
    notes: tuple[str, ...]

    @property
    def buffer(self) -> Array:
        """ABC over OFL; NaN where the OFL is 0."""
        return self.abc / np.where(self.ofl > 0, self.ofl, np.nan)

    def as_dict(self) -> dict[str, Json]:
        """JSON's types only."""
        return plain_fields(self, "years", *COLUMNS, "b_target", "f_rebuild", "notes")

    def to_frame(self) -> "DataFrame":
        """A row for each year."""
        return data_frame({"year": self.years} | {name: getattr(self, name) for name in COLUMNS}, index="year")

    def rows(self) -> Rows:
        """Rounded text, under a row of headings."""
        names = [name for name in COLUMNS if self.discards.any() or name not in ("landings", "discards")]
        columns = [
            ["year", *map(str, self.years)],
            *([COLUMNS[name], *map(number, getattr(self, name))] for name in names),
        ]
        return Rows(zip(*columns, strict=True))

    def _blocks(self) -> list[str | Rows]:
        return ["Overfishing limit and acceptable biological catch", "", self.rows(), "", *self.notes]
