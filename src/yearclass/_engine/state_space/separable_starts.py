"""Starting values for what is a parameter only in some models: selectivity, levels of F and M, and numbers."""

from math import log

import numpy as np

from yearclass._engine.state_space.records import (
    NONE,
    Array,
    Composition,
    Fleet,
    SelectivityBlock,
    Shape,
    Structure,
    Survey,
)

LEAST_SELECTED, MOST_SELECTED = 1e-3, 0.9  # as shares of the maximum


def shares_at_age(composition: Composition) -> Array:
    """[years, ages], with each column's share spread over its ages; NaN in the years without a sample."""
    columns = composition.columns
    sharing = (columns[:, :, None] == columns[:, None, :]).sum(axis=2)
    shares = np.where(columns == NONE, 0.0, np.take_along_axis(composition.shares, columns, axis=1) / sharing)
    return np.where(composition.used.any(axis=1, keepdims=True), shares, np.nan)


def in_numbers(structure: Structure, composition: Composition) -> Array:
    """Those shares, as of numbers."""
    weight = structure.stock_weight if composition.measure == "biomass" else composition.weight
    shares = shares_at_age(composition)
    if weight is not None:
        shares = shares / np.where(weight > 0, weight, np.inf)
    return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)


def from_cohorts(structure: Structure, numbers: Array, fishing: dict[str, Array]) -> dict[int, float]:
    """Values by key, from the numbers and each fleet's F [years, ages] of a cohort analysis."""
    found: dict[int, float] = {}
    log_n, all_f = np.log(numbers), np.sum(list(fishing.values()), axis=0)
    if structure.recruitment.kind == "free":
        found |= dict(zip(structure.recruitment.keys, log_n[:, 0].tolist(), strict=True))
    if initial := structure.initial:
        found |= dict(zip(initial.keys, log_n[0].tolist(), strict=True))
        found[initial.log_fishing] = log(max(all_f[0, -1], 0.05))
    if mortality := structure.mortality:
        level = np.log((structure.natural_mortality.sum(axis=0) + 1e-9) / (mortality.pattern.sum(axis=0) + 1e-9))
        found |= dict.fromkeys(mortality.level.keys.tolist() if mortality.level else (), float(level.max()))
        found |= dict(zip(() if mortality.by_age is None else mortality.by_age.tolist(), level.tolist(), strict=False))
    series: tuple[Fleet | Survey, ...] = (*structure.surveys, *structure.fleets)  # a shared block starts as the fleet's
    for one in series:
        if one.selectivity is None:
            continue
        if isinstance(one, Fleet):
            seen, there = fishing[one.name], np.ones(numbers.shape)
            found |= dict(
                zip(one.level.keys.tolist() if one.level else (), np.log(seen.max(axis=1) + 1e-4), strict=True)
            )
        else:
            alive = numbers * np.exp(-one.timing * (all_f + structure.natural_mortality))
            seen, there = _seen_by(structure, one), alive / alive.sum(axis=1, keepdims=True)
        for block in one.selectivity.blocks:
            years = block.years & ~np.isnan(seen).all(axis=1)
            given = one.selectivity.factors[block.years][0]
            pattern = np.nansum(seen[years], axis=0) / there[years].sum(axis=0) if years.any() else np.ones(len(given))
            found |= _of_block(block, np.where(given > 0, pattern, 0.0), given)
    found.pop(NONE, None)
    return found


def _seen_by(structure: Structure, survey: Survey) -> Array:
    """Its shares of numbers [years, ages], or NaN."""
    if survey.composition:
        return in_numbers(structure, survey.composition)
    seen, found = survey.observations, np.full(structure.maturity.shape, np.nan)
    if len(seen.first_ages) > 1:
        found[:, seen.first_ages[::-1]] = np.exp(seen.log_values[:, ::-1])
    return found / np.maximum(np.nansum(found, axis=1, keepdims=True), 1e-300)


def _of_block(block: SelectivityBlock, pattern: Array, given: Array) -> dict[int, float]:
    """The parameters that give about this pattern by age."""
    pattern = pattern / pattern.max() if pattern.any() else np.ones(len(pattern))

    def as_searched(shape: Shape, value: float, *, logged: bool = True) -> float:
        if shape.is_logit:
            share = min(max(value / block.maximum, LEAST_SELECTED), MOST_SELECTED)
            return log(share / (1 - share))
        return log(value) if logged else value

    if block.kind == "at_age":
        fixed = np.array([shape.key == NONE for shape in block.shapes]) & (given > 0) & (pattern > 0)
        values = pattern * (given[fixed].sum() / pattern[fixed].sum() if fixed.any() else block.maximum)
        values = values.clip(LEAST_SELECTED, MOST_SELECTED * block.maximum)
        return {shape.key: as_searched(shape, value) for shape, value in zip(block.shapes, values, strict=True)}
    ages, upper_half = np.array(block.ages, dtype=float), np.flatnonzero(pattern >= 0.5)
    scale = max(np.ptp(ages) / 10, 0.5)
    values = np.array([max(ages[upper_half[0]] - 0.5, 0.5), scale, ages[upper_half[-1]] + 0.5, 2 * scale])
    return {
        shape.key: as_searched(shape, value, logged=place % 2 == 1)
        for place, (shape, value) in enumerate(zip(block.shapes, values.tolist(), strict=False))
    }
