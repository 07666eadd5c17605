"""A series' shares at age: which cells are fitted, where each age is counted, and the likelihood's parameters."""

from math import atanh, log

import numpy as np

from yearclass._engine.state_space.records import NONE, Array, Composition, CompositionKind, Keys, Mask
from yearclass._engine.state_space.structure.draft import Draft
from yearclass._spec.cells import above_plus_age, on_all_ages, places
from yearclass.components import errors as forms
from yearclass.data import Survey
from yearclass.data.series import Series
from yearclass.exceptions import InputError

LEAST_SHARE = 1e-15  # a smaller one is 0
THETA, CONCENTRATION = (1e-3, 1e4), (1e-2, 1e7)  # their bounds
LEAST_SD, LARGEST_SD, MOST_ATANH = 0.01, 1e4, 3.8  # of log ratios, which the states can match exactly in a short series


def add_composition(draft: Draft, series: Series, possible: Mask) -> Composition | None:
    """The model predicts fish only in the `possible` cells [years, the stock's ages]."""
    spec, name = draft.spec[series.name], series.name
    if (errors := spec.composition) is None:
        return None
    assert isinstance(errors, forms.CompositionErrors) and series.composition is not None
    sizes = _sizes(draft, series, errors)
    in_weight = isinstance(series, Survey) and series.composition_units == "biomass"
    weight = on_all_ages(draft.stock, series, series.weight) if in_weight and series.weight is not None else None
    if in_weight and (weight is not None or draft.spec.stock_weight is None):
        needed = possible & (sizes > 0)[:, None]
        table = draft.stock.weight if weight is None else weight
        possible = possible & (draft.require(table, "weights", f"the composition of {name!r}", needed) > 0)

    own_columns = _own_columns(draft, series)
    columns, values = np.where(possible, own_columns, NONE), np.where(sizes[:, None] > 0, series.composition, np.nan)
    predicted = (columns[:, :, None] == np.arange(len(series.ages))).any(axis=1)
    if (lost := (values > 0) & ~predicted).any():
        where = places(draft.years, lost, series.ages)
        draft.notes.append(f"{name!r}: fish where the model predicts none are left out of the composition: {where}.")
    shares = _normalised(np.where(predicted, values, np.nan))
    if isinstance(errors, forms.Dirichlet | forms.LogisticNormal):
        zeros = shares <= LEAST_SHARE
        shares = _normalised(np.where(zeros, np.nan, shares))
        if errors.zeros == "pool":
            columns = _pooled(columns, zeros, shares > 0)
        if zeros.any():
            fate = "pooled with the next older age that has fish" if errors.zeros == "pool" else "left out"
            draft.notes.append(f"{name!r}: the {zeros.sum()} ages without fish in its compositions are {fate}.")
    shares[(~np.isnan(shares)).sum(axis=1) < 2] = np.nan  # a lone share is 1, whatever the model
    if np.isnan(shares).all():
        draft.notes.append(f"{name!r} has no composition with two ages that the model can fit.")
        return None
    columns = np.where(np.isnan(np.take_along_axis(shares, columns, axis=1)), NONE, columns)
    kind, key, correlation = _parameters(draft, name, errors, sizes[sizes > 0].min())
    return Composition(
        kind=kind,
        shares=shares,
        sizes=np.where(sizes > 0, sizes, np.nan),
        columns=columns,
        own_columns=own_columns,
        measure="biomass" if in_weight and weight is None else "numbers",
        weight=weight,
        key=key,
        correlation=correlation,
    )


def _sizes(draft: Draft, series: Series, errors: forms.CompositionErrors) -> Array:
    """0 in the years without a sample."""
    assert series.composition is not None
    given, sampled = draft.spec[series.name].sample_size or series.sample_size, np.any(series.composition > 0, axis=1)
    sizes = np.where(sampled, 1.0 if given is None else given, 0.0)
    if np.isnan(sizes).any() and not isinstance(errors, forms.Dirichlet):
        raise InputError(
            f"{series.name!r} has a composition but no sample size in {places(draft.years, np.isnan(sizes))}"
        )
    if (empty := sampled & (sizes == 0)).any():
        where = places(draft.years, empty)
        draft.notes.append(f"{series.name!r}: compositions with a sample size of 0 add nothing: {where}.")
    return np.nan_to_num(sizes, nan=1.0) * errors.sample_size_factor


def _own_columns(draft: Draft, series: Series) -> Keys:
    """The series' column for each of the stock's ages in each year."""
    position, last = draft.stock.ages - series.ages[0], (~above_plus_age(series)).sum(axis=1)[:, None] - 1
    holds_older = draft.spec[series.name].plus_group | (last < len(series.ages) - 1)
    if series.plus_age is not None:
        holds_older |= ~np.isnan(series.plus_age)[:, None]
    return np.where((position >= 0) & ((position <= last) | holds_older), np.minimum(position, last), NONE)


def _normalised(values: Array) -> Array:
    totals = np.nansum(values, axis=1, keepdims=True)
    return values / np.where(totals > 0, totals, np.nan)


def _pooled(columns: Keys, zeros: Mask, kept: Mask) -> Keys:
    """The ages of each column of `zeros` go to the next that is kept, or else to the last that is."""
    own = np.arange(kept.shape[1])
    following = np.minimum.accumulate(np.where(kept, own, len(own))[:, ::-1], axis=1)[:, ::-1]
    targets = np.where(zeros, np.minimum(following, np.where(kept, own, 0).max(axis=1, keepdims=True)), own)
    return np.where(columns == NONE, NONE, np.take_along_axis(targets, columns, axis=1))


def _parameters(
    draft: Draft, name: str, errors: forms.CompositionErrors, size: float
) -> tuple[CompositionKind, int, int]:
    """The kind, and the keys of its dispersion and its correlation. `size` is that of the smallest sample."""

    def logged(label: str, setting: float | str, bounds: tuple[float, float]) -> int:
        value = None if isinstance(setting, str) else log(setting)
        return draft.add(f"{name}.{label}", value=value, lower=log(bounds[0]), upper=log(bounds[1]), role="error")[0]

    match errors:
        case forms.DirichletMultinomial():
            return "linear", logged("log_theta", errors.theta, THETA), NONE
        case forms.SaturatingDirichletMultinomial():
            return "saturating", logged("log_concentration", errors.concentration, CONCENTRATION), NONE
        case forms.Dirichlet():
            return "dirichlet", logged("log_concentration", errors.concentration, CONCENTRATION), NONE
        case forms.LogisticNormal(sd=sd, correlation=rho):
            key = logged("composition.log_sd", sd, (LEAST_SD * np.sqrt(size), LARGEST_SD))
            if rho == 0:
                return "logistic_normal", key, NONE
            value, label = None if isinstance(rho, str) else atanh(rho), f"{name}.composition.atanh_correlation"
            return (
                "logistic_normal",
                key,
                draft.add(label, value=value, lower=-MOST_ATANH, upper=MOST_ATANH, role="error")[0],
            )
        case forms.RobustNormal():
            return "robust_normal", NONE, NONE
    assert isinstance(errors, forms.Multinomial)
    return "multinomial", NONE, NONE
