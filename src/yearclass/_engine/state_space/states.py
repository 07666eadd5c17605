"""Which latent states a model has, and in which years."""

from collections.abc import Iterator, Mapping

import numpy as np

from yearclass._engine.state_space.records import (
    NONE,
    AnySeries,
    Array,
    Density,
    Deviations,
    Mask,
    Observations,
    RandomEffects,
    SelectivityBlock,
    Structure,
    WeightProcess,
)
from yearclass.exceptions import InputError

States = dict[str, Array]
MOST_STATES, MOST_IN_A_YEAR = 40_000, 300  # memory grows as their product, and time as that times the second


class StateTable:
    """All states as the rows of one table [states, years], which may run past the model's years.

    `groups` gives each name its rows and its own number of years. A cell that does not `exist` is held at 0.
    """

    def __init__(self, structure: Structure) -> None:
        found = dict(_groups(structure))
        self.years = max(map(len, found.values()))
        self.exists = np.zeros((sum(exists.shape[1] for exists in found.values()), self.years), dtype=bool)
        self.groups: dict[str, tuple[slice, int]] = {}
        start = 0
        for name, exists in found.items():
            rows = slice(start, start := start + exists.shape[1])
            self.groups[name], self.exists[rows, : len(exists)] = (rows, len(exists)), exists.T
        yearly = self.exists.sum(axis=0)
        if yearly.max() > MOST_IN_A_YEAR or yearly.sum() > MOST_STATES:
            raise InputError(
                f"this state-space model has {yearly.sum():,} states, up to {yearly.max():,} of them in one year, and "
                f"the limits are {MOST_STATES:,} and {MOST_IN_A_YEAR}. Use fewer years, a younger plus group or groups "
                "of ages in FishingWalk(ages=...), or fit CatchAtAge"
            )

    def packed(self, states: Mapping[str, Array]) -> Array:
        """The tables [..., states, years] for `states` [..., years, k] by name. Those left out are 0."""
        table = np.zeros((*states["log_n"].shape[:-2], *self.exists.shape))
        for name, (rows, years) in self.groups.items():
            if name in states:
                table[..., rows, :years] = states[name].swapaxes(-1, -2)
        return np.where(self.exists, table, 0.0)

    def named(self, table: Array) -> States:
        """The states [..., years, k] by name, from tables [..., states, years]."""
        return {name: table[..., rows, :years].swapaxes(-1, -2).copy() for name, (rows, years) in self.groups.items()}


def all_series(structure: Structure) -> tuple[AnySeries, ...]:
    return (*structure.fleets, *structure.surveys, *structure.totals)


def all_deviations(structure: Structure) -> Iterator[Deviations]:
    levels = [*(fleet.level for fleet in structure.fleets), structure.mortality.level if structure.mortality else None]
    sums = [*(survey.terms for survey in structure.surveys), *(level.terms for level in levels if level)]
    for term in (term for terms in sums for term in terms):
        inner = term.walk if isinstance(term, Density) else term
        if isinstance(inner, Deviations):
            yield inner


def all_blocks(structure: Structure) -> list[SelectivityBlock]:
    """Of selectivity. One that several series share comes once."""
    forms = [*(fleet.selectivity for fleet in structure.fleets), *(survey.selectivity for survey in structure.surveys)]
    return list({id(block): block for form in forms if form for block in form.blocks}.values())


def all_effects(structure: Structure) -> list[RandomEffects]:
    """Of selectivity and of M."""
    found = [block.effects for block in all_blocks(structure)]
    return [one for one in (*found, structure.mortality.effects if structure.mortality else None) if one]


def weight_processes(structure: Structure) -> Iterator[tuple[str, WeightProcess, Array]]:
    """Each with the name of its states and the table that was given: weights, M or maturity."""
    if structure.mortality_process and structure.observed_mortality is not None:
        yield "log_m", structure.mortality_process, structure.observed_mortality
    if structure.maturity_process:
        yield "logit_maturity", structure.maturity_process, structure.maturity
    if structure.weight_process:
        yield "log_stock_weight", structure.weight_process, structure.stock_weight
    for fleet in structure.fleets:
        if fleet.weight_process:
            yield f"log_catch_weight:{fleet.name}", fleet.weight_process, fleet.catch_weight


def after_first(years: Mask) -> Mask:
    return years & (np.cumsum(years) > 1)


def error_years(observations: Observations) -> Mask:
    """The years with a value and, if errors carry over from year to year, those between."""
    seen = np.any(observations.seen, axis=1)
    if observations.year_correlation == NONE:
        return seen
    return np.logical_or.accumulate(seen) & np.logical_or.accumulate(seen[::-1])[::-1]


def unseen_cohorts(structure: Structure) -> tuple[int, ...]:
    """The ages above the first whose fish of the first year are never observed apart from others."""
    if structure.initial:
        return ()
    years, ages = structure.maturity.shape
    seen = np.zeros((min(years, ages), ages), dtype=bool)
    for observations in (series.observations for series in all_series(structure)):
        single = observations.first_ages == observations.last_ages
        seen[:, observations.first_ages[single]] |= observations.log_values[: len(seen), single] > -np.inf
    for composition in structure.compositions.values():
        for year, columns in enumerate(composition.columns[: len(seen)]):
            alone = (columns != NONE) & ((columns[:, None] == columns).sum(axis=1) == 1)
            seen[year] |= alone & (composition.shares[year, columns] > 0)
    if structure.plus_group:
        seen[1:, -1] = False
    return tuple(age for age in range(1, ages) if not seen.diagonal(age).any())


def _groups(structure: Structure) -> Iterator[tuple[str, Mask]]:
    years, ages = structure.natural_mortality.shape
    latent = np.ones((years, ages), dtype=bool)
    latent[0] = structure.initial is None
    latent[:, 0] &= structure.recruitment.kind != "free"
    yield "log_n", latent
    for effects in all_effects(structure):
        yield f"effects:{effects.name}", np.tile(effects.years[:, None], len(effects.process.log_sd))
    if covariate := structure.covariate:  # a column for each year before the model's, and then one for all the rest
        exists = np.zeros((len(covariate.values) - covariate.early, covariate.early + 1), dtype=bool)
        exists[0] = exists[:, -1] = True
        exists[0, 0] = not covariate.is_walk
        yield "covariate", exists
    for fleet in structure.walks:
        yield f"log_f:{fleet.name}", np.ones((years, len(fleet.log_step_sd)), dtype=bool)
    if shares := structure.spawning_shares:
        yield "spawning_shares", np.tile(shares.years[:, None], len(shares.log_sd))
    for name, process, _ in weight_processes(structure):
        yield name, np.ones((process.years, ages), dtype=bool)
    for term in all_deviations(structure):
        yield (
            f"deviations:{term.name}",
            (after_first(term.years) if term.kind == "random_walk" else term.years)[:, None],
        )
    for series in all_series(structure):
        seen = series.observations
        if seen.year_effect != NONE:
            yield f"year_effect:{series.name}", error_years(seen)[:, None]
        if seen.year_correlation != NONE:
            yield f"errors:{series.name}", seen.counted | (~seen.seen & error_years(seen)[:, None])
        elif seen.unit:
            yield f"errors:{series.name}", seen.counted
        elif seen.latent is not None and seen.latent.any():
            yield f"errors:{series.name}", seen.latent
