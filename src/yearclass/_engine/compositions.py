"""Shares at age, and their likelihoods."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from yearclass._core.program import Mask
from yearclass._core.steps import MISSING, POSITIVE, SAMPLED_YEARS
from yearclass._engine.assembly import Assembly
from yearclass._engine.builder import Table
from yearclass._engine.custom import OwnErrors, add_own_parameters
from yearclass._engine.errors import record, whole_mask
from yearclass._engine.likelihoods import add_composition, add_own
from yearclass._engine.observation import Observation
from yearclass._engine.regressors import places
from yearclass.components.custom import CustomLikelihood
from yearclass.components.errors import DirichletMultinomial, Multinomial
from yearclass.data import Stock
from yearclass.data.series import Series
from yearclass.exceptions import InputError

DEFAULT_ERRORS = Multinomial()
DEFAULT_SAMPLE_SIZE = 100.0


def observe_composition(
    assembly: Assembly, series: Series, source: str, predicted: Table, impossible: Mask | None
) -> Observation:
    """Add the likelihood of the shares at age in the field `source`, given predictions [years, the stock's ages]."""
    name, values, errors = series.name, assembly.input(series, source), assembly.choices("composition").get(series.name)
    sizing = DEFAULT_ERRORS if errors is None or isinstance(errors, CustomLikelihood) else errors
    impossible = whole_mask(impossible, values.table)
    possible = np.True_ if impossible is None else ~impossible
    sizes = None if sizing.sample_size or series.sample_size is None else assembly.input(series, "sample_size")

    def sampled(one: Series) -> Mask:
        return np.any((getattr(one, source) > 0) & possible, axis=1)

    def notes(stock: Stock) -> Iterator[str]:
        if (lost := (getattr(one := stock[name], source) > 0) & ~possible).any():
            where = places(stock.years, lost, one.ages)
            yield f"{name!r}: fish where the model predicts none are left out of the composition: {where}."
        if sizes and (empty := sampled(one) & (one.sample_size == 0)).any():
            yield f"{name!r}: compositions with a sample size of 0 add nothing: {places(stock.years, empty)}."

    assembly.remark(notes)
    if sizes is None and sizing.sample_size is None:
        assembly.notes.append(f"{name!r} has no sample sizes: {DEFAULT_SAMPLE_SIZE:g} fish a year are assumed.")
    if sizes and values.has(POSITIVE, None if impossible is None else ~impossible, when=(sizes, MISSING)):
        where = assembly.places(sampled(series) & sizes.by_year(MISSING))
        raise InputError(f"{name!r} has a composition but no sample size in {where}")
    errors, column = errors or DEFAULT_ERRORS, assembly.first_column(series)
    factor = sizing.sample_size_factor * (1.0 if sizes else sizing.sample_size or DEFAULT_SAMPLE_SIZE)
    seen = Observation(name, "composition", errors, values.table, predicted, column, impossible)
    seen.pair(assembly.builder, SAMPLED_YEARS, factor, sizes.table if sizes else None)
    if isinstance(errors, CustomLikelihood):
        seen.settings = add_own_parameters(assembly.parameters, f"{name}.composition", errors, "error")
        own = OwnErrors(errors, name, assembly.years, series.ages, shares=True)
        return record(assembly, series, seen, add_own(assembly, seen, own))
    if isinstance(errors, DirichletMultinomial):
        seen.settings["log_theta"] = assembly.parameters.setting(
            f"{name}.log_theta", errors.theta, 1.0, log=True, role="error", lower=1e-3, upper=1e4
        )
    return record(assembly, series, seen, add_composition(assembly, seen))
