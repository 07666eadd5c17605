"""Catch options, as a caller asks for them."""

import warnings
from collections.abc import Sequence
from typing import Literal

from yearclass._printing import number
from yearclass.advice._draws import Draws
from yearclass.advice._targets import NOT_GIVEN, Amounts, NotGiven, amounts
from yearclass.advice.assessment.from_fit import single_assessment
from yearclass.advice.assessment.record import Assessment
from yearclass.advice.option_table import CatchOptions, Option, OptionTable, StatusQuo
from yearclass.advice.reference_points import ReferencePoints, check_spr
from yearclass.advice.rule import Rule
from yearclass.advice.settings import ForecastSettings, Recruitment, Years
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit

__all__ = ["CatchOptions", "catch_options"]

MULTIPLES = (0.5, 0.75, 1.0, 1.25)  # of the last year's F


def catch_options(
    fit: Fit | Assessment,
    year: int | None = None,
    *,
    f: Amounts | NotGiven | None = NOT_GIVEN,
    catch: Amounts | None = None,
    next_ssb: Amounts | None = None,
    rule: Rule | Sequence[Rule] | None = None,
    interim_f: Amounts | StatusQuo | None = None,
    interim_catch: Amounts | None = None,
    next_f: float | StatusQuo | None = None,
    limit: float | None = None,
    years: Years | None = None,
    selectivity_years: Years | None = None,
    landed_years: Years | None = None,
    spr: float = 0.4,
    recruitment_years: Years | None = None,
    recruitment: Recruitment | None = None,
    last_recruits: Literal["typical"] | float | None = None,
    mohn_rho: float = 0.0,
    draws: int = 1000,
    seed: int = 0,
) -> CatchOptions:
    """What each choice of fishing in `year` would yield, and leave to spawn the year after. All meet the same draws.

    year: by default the one after the fit's last.
    f, catch, next_ssb, rule: the options, in that order, each one value or a list. Without any they are no fishing,
        multiples of the last year's F, and those of F_MSY, F0.1 and F at `spr` that are defined.
    interim_f, interim_catch: the fishing in the years before `year`, as in `forecast`. `interim_f` may also be "last",
        the F of the last catch, or the "mean" F of the years of selectivity. They are for the years after the fit or,
        if there are none or a list is that much longer, for all the years since the last catch.
    next_f: the mean F of the year after, where some of it precedes spawning. By default each option's own goes on.
    limit: a spawning biomass; the table gives the probability of falling below it.

    The other arguments are as in `forecast` and `reference_points`.
    """
    settings = ForecastSettings(
        years, selectivity_years, landed_years, recruitment_years, recruitment, last_recruits, mohn_rho
    )
    state, share = single_assessment(fit, "a table of catch options"), check_spr(spr)
    table = OptionTable(state, year, settings, interim_f, interim_catch, next_f)
    if isinstance(f, NotGiven | None) and catch is None and next_ssb is None and rule is None:
        if f is None:
            table.notes.append(
                "f is None, so the options are the usual ones. If it is a reference point, that is not defined."
            )
            warnings.warn(table.notes[-1], stacklevel=2)
        options = _usual(ReferencePoints(state, settings, share), table)
    else:
        options = _given(rule, f=None if isinstance(f, NotGiven) else f, catch=catch, next_ssb=next_ssb)
    return table.of(options, limit, Draws(draws, seed))


def _given(rule: Rule | Sequence[Rule] | None, **targets: Amounts | None) -> list[Option]:
    options, names = [], {"f": "F", "catch": "catch", "next_ssb": "next SSB"}
    for kind, given in targets.items():
        values = amounts(given, kind)
        for value in [] if values is None else values if isinstance(values, list) else [values]:
            if value is None:
                raise InputError(f"{kind} must hold one option or more, and no None")
            options.append(Option(f"{names[kind]} = {number(value)}", kind, value))
    for one in [] if rule is None else rule if isinstance(rule, Sequence) else [rule]:
        if not isinstance(one, Rule):
            raise InputError(
                f"rule must be a Rule, such as Rule(f=0.3, trigger=150_000), or a list of them, not {one!r}"
            )
        options.append(Option(f"rule with F = {number(one.f)}", "rule", one))
    if not options:
        raise InputError("f, catch, next_ssb and rule must hold one option or more, and no None")
    return options


def _usual(points: ReferencePoints[float], table: OptionTable) -> list[Option]:
    """In order of rising F, less any that the model cannot reach."""
    rates: dict[str, float | None] = {"no fishing": 0.0}
    if current := points.f_current:
        last = table.state.last_catch_year
        rates |= {f"{times:g} × F{last}".removeprefix("1 × "): times * current for times in MULTIPLES}
    rates |= {"F_MSY": points.f_msy if points.status == "defined" else None}
    rates |= {"F0.1": points.f_0_1, f"F{100 * points.spr:g}%": points.f_spr}
    known = sorted(((label, rate) for label, rate in rates.items() if rate is not None), key=lambda pair: pair[1])
    if beyond := [label for label, rate in known if not table.can_reach(rate)]:
        table.notes.append(f"Left out, as heavier fishing than a forecast allows: {', '.join(beyond)}.")
    return [Option(label, "f", rate) for label, rate in known if label not in beyond]
