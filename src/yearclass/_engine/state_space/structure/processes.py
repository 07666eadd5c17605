"""How the states change from year to year: fishing, survival, recruitment and weights."""

from collections.abc import Sequence
from math import atanh, log
from typing import Literal

import numpy as np

from yearclass._engine.state_space import records
from yearclass._engine.state_space.records import NONE, Array, Correlation, Keys, Mask, Recruitment
from yearclass._engine.state_space.structure.catchability import add_level
from yearclass._engine.state_space.structure.compositions import add_composition
from yearclass._engine.state_space.structure.draft import Draft, require_ages
from yearclass._engine.state_space.structure.observations import SeriesDraft
from yearclass._engine.state_space.structure.selectivity import add_selectivity
from yearclass._engine.state_space.structure.surveys import catch_weight
from yearclass._spec.terms import prefixed
from yearclass.components.biology import MaturityProcess, MortalityProcess
from yearclass.components.recruitment import Ricker, StockRecruitment
from yearclass.components.state_space import FishingWalk, HockeyStick, Process, WeightProcess, in_full
from yearclass.components.terms import Blocks, Deviations, Free, RandomWalk, Term, WhiteNoise
from yearclass.data import Fleet
from yearclass.data.labels import runs
from yearclass.exceptions import InputError

YEARS_OF_WEIGHTS_AHEAD = 10
LEAST_SD_OF_M = 1e-6  # a given M is often a smoother's output, with no error and steps far under the usual floor


def add_fleet(draft: Draft, fleet: Fleet) -> records.Fleet:
    """A fleet with its random walk in log F at age, or with a level of F and a selectivity."""
    name, spec, columns = fleet.name, draft.spec[fleet.name], fleet.ages - draft.ages[0]
    walk, groups = spec.walk, in_full(spec.walk.ages or ()) if spec.walk else []
    state_of = {age: state for state, group in enumerate(groups) for age in group}
    require_ages(f"fishing: {name!r}", state_of, draft.ages)
    states = np.array([state_of.get(age, NONE) for age in draft.ages], dtype=np.intp)
    active = ~np.isin(draft.years, spec.closed_years) if spec.closed_years else None
    selectivity = None if walk else add_selectivity(draft, fleet)
    possible = selectivity.factors > 0 if selectivity else np.tile(states != NONE, (len(draft.years), 1))
    possible = possible if active is None else possible & active[:, None]
    by_age, impossible = fleet.at_age is not None, ~possible[:, columns]
    series = SeriesDraft(draft, fleet, impossible if by_age else np.all(impossible, axis=1)[:, None])
    weighed = not by_age and fleet.units == "biomass"
    weight, process = catch_weight(draft, fleet.ages, fleet.weight), None
    if weighed and fleet.weight is None:
        weight = draft.table(draft.stock.weight)
        draft.notes.append(f"{name!r} has no catch weights: the stock's are used.")
    if weighed and draft.spec.catch_weight is None:
        draft.require(weight, "weights", f"the catch of {name!r}", possible & series.used)
    if draft.spec.catch_weight is not None:
        stated = draft.stock.stated_years.get(name, (draft.years[0], 0))[1] - draft.years[0]
        count = int(max(np.flatnonzero(~np.isnan(series.given).all(axis=1))[-1], stated)) + 1
        weight = np.where(np.arange(len(weight))[:, None] < count, weight, np.nan)
        process = add_weight_process(draft, f"{name}.weight", draft.spec.catch_weight, weight, count)
    log_step_sd, step_correlation, level = np.zeros(0, dtype=np.intp), Correlation(), None
    separable_steps, tails = None, draft.spec.heavy_tails
    if walk and walk.separable:
        separable_steps, log_step_sd = _separable_steps(draft, f"{name}.fishing", [group[0] for group in groups])
    elif walk:
        log_step_sd = process_sds(draft, f"{name}.fishing.log_sd", walk, [group[0] for group in groups])
        step_correlation = _step_correlation(draft, name, walk, len(groups))
    else:
        level = _level_of_fishing(series, np.any(possible, axis=1))
    record = records.Fleet(
        name=name,
        states=states,
        log_step_sd=log_step_sd,
        step_correlation=step_correlation,
        observations=series.observations(*((columns, columns) if by_age else (columns[:1], columns[-1:]))),
        log_scale=series.factors("catch_scaling", "log_scaling", spec.scaling) if spec.scaling else None,
        catch_weight=weight,
        active=active,
        weight_process=process,
        level=level,
        selectivity=selectivity,
        composition=add_composition(draft, fleet, possible),
        weighed=weighed,
        separable_steps=separable_steps,
        heavy_tails=tails.fishing if tails and walk and not walk.separable else 0.0,
    )
    return series.finished(record)


def _separable_steps(draft: Draft, name: str, ages: list[int]) -> tuple[records.SeparableSteps, Keys]:
    """And the key of each part's log SD. `ages` has the first of each state."""
    intercepts, correlations, log_sds = [], [], []
    for part, labels in (("pattern", ages[:-1]), ("level", None)):
        if count := 1 if labels is None else len(labels):
            intercepts += draft.add(f"{name}.{part}.intercept", labels)
            correlations += draft.add(f"{name}.{part}.atanh_correlation", role="process") * count
            log_sds += draft.add(f"{name}.{part}.log_sd", role="process") * count
    return records.SeparableSteps(tuple(intercepts), tuple(correlations)), np.array(log_sds, dtype=np.intp)


def _level_of_fishing(series: SeriesDraft, fished: Mask) -> records.Level:
    draft, terms = series.draft, series.spec.terms
    is_free = any(isinstance(term, Free) for term in terms)
    if (gaps := fished & ~series.informed).any():
        how = "that of the next year with a catch, or the last" if is_free else "inferred"
        draft.notes.append(f"{series.name!r}: the catch is missing, and F is {how}, in {runs(draft.years[gaps])}.")
    informed = series.informed if is_free and series.informed.any() else fished
    return add_level(draft, f"{series.name}.log_fishing", terms, informed)


def _step_correlation(draft: Draft, name: str, walk: FishingWalk, states: int) -> Correlation:
    if walk.correlation == 0 or states == 1:
        return Correlation()
    value = None if isinstance(walk.correlation, str) else atanh(walk.correlation)
    if not walk.decay and not isinstance(walk.correlation, str) and walk.correlation <= -1 / (states - 1):
        raise InputError(
            f"fishing: {name!r}: an equal correlation among {states} must be above {-1 / (states - 1):.3g}"
        )
    keys = draft.add(f"{name}.fishing.atanh_correlation", value=value, role="process")
    return Correlation("decaying" if walk.decay else "equal", tuple(keys))


def process_sds(draft: Draft, name: str, process: Process, ages: Sequence[int]) -> Keys:
    """The key of the log SD at each of `ages`."""
    assert process.sd is not None
    if isinstance(process.sd, str):
        return draft.by_breaks(name, process.age_breaks, ages, "process")
    return np.full(len(ages), draft.setting(name, process.sd, "process", logged=True), dtype=np.intp)


def add_recruitment(draft: Draft) -> tuple[Recruitment, int]:
    """The expected recruitment, and the key of the log SD about it."""
    form = draft.spec.recruitment
    assert form is not None
    if not isinstance(form, StockRecruitment | HockeyStick):
        if any(isinstance(term, Free) for term in form):
            return Recruitment("free", tuple(draft.add("log_recruitment", draft.years.tolist()))), NONE
        noise = next((term for term in form if isinstance(term, Deviations)), WhiteNoise())
        return _from_terms(draft, form), _recruitment_sd(draft, prefixed("log_recruitment", [noise])[0][0], noise.sd)
    assert form.lag is not None
    lag, purpose = form.lag, f"recruitment by {type(form).__name__}"
    needed = (np.arange(len(draft.years)) < max(len(draft.years) - lag, 1))[:, None]
    fecundity = np.ones((len(draft.years), len(draft.ages)))
    if draft.spec.maturity_process is None:
        fecundity = draft.require(draft.stock.maturity, "maturity", purpose, needed)
    if draft.spec.stock_weight is None:
        fecundity = fecundity * draft.require(draft.stock.weight, "stock weights", purpose, needed)
    if (barren := needed[:, 0] & ~np.any(fecundity > 0, axis=1)).any():
        raise InputError(f"{purpose} needs spawners, but no age has weight and maturity in {runs(draft.years[barren])}")
    key = _recruitment_sd(draft, "recruitment.deviations", form.sd)
    if isinstance(form, HockeyStick):
        level = draft.add("recruitment.log_level")[0]
        point = draft.setting("recruitment.log_breakpoint", form.breakpoint, "coefficient", logged=True)
        return Recruitment("hockey_stick", (level, point), lag), key
    if not isinstance(form, Ricker) and not isinstance(form.steepness, str) and form.steepness > 1:
        raise InputError("BevertonHolt: steepness cannot be above 1")
    kind: Literal["ricker", "beverton_holt"] = "ricker" if isinstance(form, Ricker) else "beverton_holt"
    if not draft.spec.log_parameters:
        keys = draft.add("log_unfished_recruitment")[0], draft.setting("steepness", form.steepness, "coefficient")
        return Recruitment(kind, keys, lag, _spawners_per_recruit(draft)), key
    slope = None
    if not isinstance(steepness := form.steepness, str):
        if not isinstance(form, Ricker) and steepness == 1:
            raise InputError("BevertonHolt: steepness 1 has no log α; for a constant mean, give recruitment=Constant()")
        gain = (5 * steepness) ** 1.25 if isinstance(form, Ricker) else 4 * steepness / (1 - steepness)
        slope = log(gain / _spawners_per_recruit(draft))
    keys = draft.add("recruitment.log_alpha", value=slope)[0], draft.add("recruitment.log_beta")[0]
    return Recruitment(kind, keys, lag), key


def _recruitment_sd(draft: Draft, deviations: str, sd: float | str | None) -> int:
    value = log(sd) if isinstance(sd, float) else None
    return draft.of_two_names(f"{deviations}.log_sd", "recruitment.log_sd", value, "process")


def _from_terms(draft: Draft, terms: Sequence[Term]) -> Recruitment:
    if any(isinstance(term, RandomWalk) for term in terms):
        return Recruitment()
    breaks = next((term.breaks for term in terms if isinstance(term, Blocks)), ())
    if breaks:
        labels = [f"before {breaks[0]}", *(f"from {year}" for year in breaks)]
        keys = np.array(draft.add("recruitment.log_mean", labels))
    else:
        keys = np.array([draft.of_two_names("log_recruitment", "recruitment.log_mean", None, "coefficient")])
    return Recruitment("constant", tuple(keys[np.searchsorted(breaks, draft.years, side="right")].tolist()))


def _spawners_per_recruit(draft: Draft) -> float:
    """Without fishing, in the first year's biology."""
    stock, first = draft.stock, (draft.years == draft.years[0])[:, None]
    purpose = 'steepness, unlike the curve of parameter_scale="log",'
    weight = draft.require(stock.weight, "stock weights", purpose, first)[0]
    maturity = draft.require(stock.maturity, "maturity", purpose, first)[0]
    mortality = draft.require(stock.natural_mortality, "natural mortality", purpose, first)[0]
    alive = np.exp(mortality - mortality.cumsum() - stock.mortality_before_spawning[0] * mortality)
    if draft.spec.plus_group:
        if mortality[-1] == 0:
            raise InputError("steepness needs natural mortality above 0 in the plus group")
        alive[-1] /= -np.expm1(-mortality[-1])
    return float(alive @ (weight * maturity))


def add_weight_process(
    draft: Draft, name: str, form: WeightProcess | MortalityProcess | MaturityProcess, weight: Array, years: int
) -> records.WeightProcess:
    """Latent weights, M or maturity for the `years` in which they are given, and some more."""
    is_share = isinstance(form, MaturityProcess)
    if not (weight > 0).any():
        raise InputError(f"{name}: a process needs some values that are given, and the stock has none")
    if (weight == 0).any() and not is_share:
        remedy = "make those missing" if isinstance(form, WeightProcess) else "give those a small value"
        raise InputError(f"{name}: a process is for the logarithms, so no value can be 0; {remedy}")
    means = draft.by_groups(f"{name}.{'logit' if is_share else 'log'}_mean", form.ages or tuple(draft.ages), draft.ages)
    if lacking := [age for age, key in zip(draft.ages, means, strict=True) if key == NONE]:
        raise InputError(f"{name}: every age needs a mean, but {runs(lacking)} is not listed; list them all")
    links = ["years", "cohorts", "plus_group"] if form.plus_group else ["years", "cohorts"]
    process = records.WeightProcess(
        years=years + YEARS_OF_WEIGHTS_AHEAD,
        mean=means,
        log_links=tuple(draft.add(f"{name}.log_smoothing", links, role="process")),
        log_process_sd=draft.add(f"{name}.process.log_sd", role="process")[0],
        log_sd=np.full(len(means), NONE, dtype=np.intp)
        if isinstance(form, MaturityProcess)
        else draft.by_breaks(f"{name}.log_sd", form.age_breaks, draft.ages, "error"),
        logit_precision=draft.add(f"{name}.logit_precision", role="error")[0] if is_share else NONE,
    )
    for key in process.log_sd.tolist() if isinstance(form, MortalityProcess) else ():
        draft.parameters.slots[key].lower = log(LEAST_SD_OF_M)
    return process
