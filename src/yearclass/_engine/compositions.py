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
from yearclass._spec.cells import places
from yearclass.components.custom import CustomLikelihood
from yearclass.components.errors import DirichletMultinomial
from yearclass.data import Stock
from yearclass.data.series import Series
from yearclass.exceptions import InputError


def observe_composition(assembly: Assembly, series: Series, predicted: Table, impossible: Mask | None) -> Observation:
    """Add the likelihood of the series' shares at age, given predictions [years, the stock's ages]."""
    spec = assembly.spec[series.name]
    assert spec.shares is not None and spec.composition is not None
    name, source, errors = series.name, spec.shares, spec.composition
    values = assembly.input(series, source)
    impossible = whole_mask(impossible, values.table)
    possible = np.True_ if impossible is None else ~impossible
    sizes = None if spec.sample_size else assembly.input(series, "sample_size")

    def sampled(one: Series) -> Mask:
        return np.any((getattr(one, source) > 0) & possible, axis=1)

    def notes(stock: Stock) -> Iterator[str]:
        if (lost := (getattr(one := stock[name], source) > 0) & ~possible).any():
            where = places(stock.years, lost, one.ages)
            yield f"{name!r}: fish where the model predicts none are left out of the composition: {where}."
        if sizes and (empty := sampled(one) & (one.sample_size == 0)).any():
            yield f"{name!r}: compositions with a sample size of 0 add nothing: {places(stock.years, empty)}."

    assembly.note_data(notes)
    if sizes and values.has(POSITIVE, None if impossible is None else ~impossible, when=(sizes, MISSING)):
        where = assembly.places(sampled(series) & sizes.by_year(MISSING))
        raise InputError(f"{name!r} has a composition but no sample size in {where}")
    factor = (spec.sample_size or 1.0) * (1.0 if isinstance(errors, CustomLikelihood) else errors.sample_size_factor)
    seen = Observation(name, "composition", errors, values.table, predicted, assembly.first_column(series), impossible)
    seen.pair(assembly.builder, SAMPLED_YEARS, factor, sizes.table if sizes else None)
    if isinstance(errors, CustomLikelihood):
        seen.settings = add_own_parameters(assembly.parameters, f"{name}.composition", errors, "error")
        own = OwnErrors(errors, name, assembly.years, series.ages, shares=True)
        return record(assembly, series, seen, add_own(assembly.builder, seen, own))
    if isinstance(errors, DirichletMultinomial):
        seen.settings["log_theta"] = assembly.parameters.setting(
            f"{name}.log_theta", errors.theta, 1.0, log=True, role="error", lower=1e-3, upper=1e4
        )
    return record(assembly, series, seen, add_composition(assembly.builder, seen))
