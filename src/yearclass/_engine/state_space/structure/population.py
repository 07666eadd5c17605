"""The options of the population itself: correlated survival, its first year, M, and a covariate of recruitment."""

from math import log

import numpy as np

from yearclass._engine.biology import LEAST_MORTALITY, MOST_MORTALITY
from yearclass._engine.state_space.records import (
    NONE,
    Array,
    Autoregression,
    Covariate,
    FirstYear,
    Fleet,
    Mortality,
    Recruitment,
)
from yearclass._engine.state_space.structure.catchability import add_level
from yearclass._engine.state_space.structure.draft import Draft
from yearclass._engine.state_space.structure.processes import process_sds
from yearclass._engine.state_space.structure.selectivity import add_correlation, add_effects
from yearclass.components.recruitment import FishedEquilibrium, FreeNumbers
from yearclass.data.labels import runs
from yearclass.exceptions import InputError

MOST_EARLY_YEARS = 100  # of a covariate
INITIAL_F = (1e-6, 20.0)


def add_processes(draft: Draft, recruitment_sd: int) -> tuple[Autoregression, ...]:
    """Those of log N about its expectation."""
    survival, older = draft.spec.survival, draft.ages[1:]
    assert survival is not None
    sds = (NONE,) * len(older)
    if survival.sd is not None:
        sds = tuple(process_sds(draft, "survival.log_sd", survival, older).tolist())
    across_ages = survival.age_correlation if survival.with_recruits or len(older) > 1 else 0.0
    correlations = (
        add_correlation(draft, "survival.atanh_age_correlation", across_ages),
        add_correlation(draft, "survival.atanh_year_correlation", survival.year_correlation),
    )
    if survival.with_recruits:
        return (Autoregression((recruitment_sd, *sds), *correlations),)
    own = add_correlation(draft, "recruitment.atanh_correlation", draft.spec.recruitment_correlation)
    return Autoregression((recruitment_sd,), NONE, own), Autoregression(sds, *correlations)


def heavy_tails(draft: Draft) -> tuple[float, ...]:
    """The fraction of them in the noise of each age, or nothing."""
    if (tails := draft.spec.heavy_tails) is None or not tails.in_numbers:
        return ()
    older = draft.ages[1:]
    if not isinstance(tails.survival, tuple):
        return tails.recruitment, *[tails.survival] * len(older)
    if len(tails.survival) != len(older):
        raise InputError(f"HeavyTails: survival needs one fraction, or one for each of the ages {runs(older)}")
    return tails.recruitment, *tails.survival


def add_first_year(draft: Draft, fleets: tuple[Fleet, ...], recruitment: Recruitment) -> FirstYear | None:
    """Free recruits have their own parameter in that year too."""
    if (form := draft.spec.initial) is None:
        return None
    ages = draft.ages[:1] if isinstance(form, FishedEquilibrium) else draft.ages
    has_free_recruits = recruitment.kind == "free"
    estimated = ages[1:] if has_free_recruits else ages
    key_of = dict(zip(estimated, draft.add("initial.log_numbers", estimated), strict=True))
    keys = tuple(key_of.get(age, NONE) for age in draft.ages)
    if isinstance(form, FreeNumbers):
        if form.medians and len(form.medians) != len(keys):
            raise InputError(f"FreeNumbers: there are {len(form.medians)} medians for {len(keys)} ages")
        if form.sd is not None:
            first = recruitment.keys[0] if has_free_recruits else keys[0]
            for key, median in zip((first, *keys[1:]), form.medians, strict=True):
                draft.parameters.slots[key].prior = log(median), form.sd
        return FirstYear(keys)
    if not any(fleet.possible(len(draft.years))[0, -1] for fleet in fleets):
        raise InputError(
            f"FishedEquilibrium takes its F at age from {draft.years[0]}, relative to age {draft.ages[-1]}, which is "
            "not fished then; use FreeNumbers"
        )
    return FirstYear(keys, draft.add("initial.log_fishing", lower=log(INITIAL_F[0]), upper=log(INITIAL_F[1]))[0])


def add_mortality(draft: Draft, given: Array) -> Mortality | None:
    """The stock's pattern of M, at an estimated mean in all ages or in each group of them, and with random effects."""
    spec, name, every_year = draft.spec, "log_natural_mortality", np.ones(len(given), dtype=bool)
    if spec.natural_mortality is None and spec.mortality_groups is None and spec.mortality_effects is None:
        return None
    if not given.any():
        raise InputError("estimating natural mortality needs a starting pattern above 0 in the stock")
    level, by_age, pattern = None, None, given
    if spec.natural_mortality is not None:
        level, pattern = add_level(draft, name, spec.natural_mortality, every_year), given / given.mean()
    elif spec.mortality_groups is not None:
        by_age, pattern = draft.by_groups(name, spec.mortality_groups.ages, draft.ages), given.copy()
        for key in set(by_age.tolist()) - {NONE}:
            if not given[:, by_age == key].any():
                raise InputError(
                    f"natural_mortality: the stock's M is 0 at ages {runs(draft.stock.ages[by_age == key])}"
                )
            pattern[:, by_age == key] /= given[:, by_age == key].mean()
    for slot in draft.parameters.find(name) if name in draft.parameters.by_name else ():
        slot.lower, slot.upper = log(LEAST_MORTALITY), log(MOST_MORTALITY)
    form = spec.mortality_effects
    effects = (
        None if form is None else add_effects(draft, "natural_mortality.random", form, every_year, len(draft.ages))
    )
    return Mortality(pattern=pattern, level=level, by_age=by_age, effects=effects)


def add_covariate(draft: Draft) -> Covariate | None:
    """It spans its own years, and all those that affect the model's."""
    if (form := draft.spec.covariate) is None:
        return None
    given, name = np.array(form.values, dtype=float), "recruitment.covariate"
    seen = np.flatnonzero(~np.isnan(given))
    start = form.first_year + form.lag - draft.years.item(0)  # the row whose recruits the first value affects
    if not ((seen + start > 0) & (seen + start < len(draft.years))).any():
        raise InputError(
            f"recruitment_covariate: its values are of {runs(seen + form.first_year)}, and affect none of the stock's "
            "recruits; check first_year and lag"
        )
    early = max(-start, 0)
    if max(early, start + len(given) - len(draft.years)) > MOST_EARLY_YEARS:
        raise InputError(f"recruitment_covariate: it runs over {MOST_EARLY_YEARS} years beyond the stock; shorten it")
    mean, spread = given[seen].mean(), float(given[seen].std())
    draft.notes.append(
        f"The parameters of {name} are in SDs of its values, about their mean ({mean:.6g}, SD {spread:.6g})."
    )
    rows = early + start + seen
    values, offsets = np.full((2, max(rows[-1] + 1, early + len(draft.years))), np.nan)
    values[rows], offsets[rows] = (given[seen] - mean) / spread, 0.0
    if form.sd != "estimate":
        offsets[rows] = np.log(np.broadcast_to(np.array(form.sd, dtype=float), given.shape)[seen] / spread)
    is_walk = form.process == "random_walk"
    return Covariate(
        values=values,
        early=early,
        spread=spread,
        log_sd_offset=offsets,
        log_error_sd=draft.add(f"{name}.error.log_sd", role="error")[0] if form.sd == "estimate" else NONE,
        mean=draft.add(f"{name}.{'start' if is_walk else 'mean'}")[0],
        log_sd=draft.add(f"{name}.log_sd", role="process")[0],
        correlation=NONE if is_walk else add_correlation(draft, f"{name}.atanh_correlation", "estimate"),
        effect=draft.add(f"{name}.effect")[0],
        is_walk=is_walk,
        limiting=form.effect == "limiting",
    )
