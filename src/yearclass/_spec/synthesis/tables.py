"""A stock's data in the one form that a `StockSynthesis` model fits: tables of rows, each with its timing."""

import numpy as np

from yearclass._spec.synthesis.records import Composition, Measure
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.arrays import Array
from yearclass.data.labels import Labels
from yearclass.data.samples import (
    DISCARDS,
    STOCK_WEIGHTS,
    AgeSamples,
    LengthSamples,
    Measurements,
    Samples,
    WeightsAtAge,
)
from yearclass.exceptions import InputError

Fitted = LengthSamples | AgeSamples | Measurements

CATCHES = ("catch", "equilibrium_catch")
CATCH_SD = 0.01  # of the log of a catch that has no CV
SAMPLE_SIZE = 100.0
LEAST_DISCARD_ERROR = 0.001  # as an SD or a CV


def fitted_tables(stock: Stock) -> dict[str, Fitted]:
    """By key. The ordinary tables are among them: "NAME.total" as a "catch" or an "index", and "NAME.composition".

    A catch has rows only for the years in which it is above 0. A survey's zeros are left out, as its gaps are.
    """
    found: dict[str, Fitted] = {}
    for series in stock.series:
        if series.total is not None and (series.total > 0).any():
            found[f"{series.name}.total"] = _totals(series, series.total)
        if series.composition is not None and (series.composition > 0).any():
            found[f"{series.name}.composition"] = _composition(series, series.composition)
    for table in stock.samples:
        if not isinstance(table, WeightsAtAge):
            found[table.name] = (
                table if table.timing is not None else table.replace(timing=_timing(stock[table.series]))
            )
    return found


def _timing(series: Fleet | Survey) -> float:
    return series.timing if isinstance(series, Survey) else np.nan


def _totals(series: Fleet | Survey, total: Array) -> Measurements:
    rows, is_catch = total > 0, isinstance(series, Fleet)
    sd = np.full(rows.sum(), np.nan) if series.cv is None else np.sqrt(np.log1p(series.cv[rows] ** 2))
    if series.cv is not None and not is_catch and np.isnan(sd).any():
        raise InputError(f"{series.place}: its CV is missing in {series.years[rows][np.isnan(sd)][0]}")
    sd = np.where(np.isnan(sd), CATCH_SD if is_catch else 0.0, sd)
    years, timing = series.years[rows], _timing(series)
    return Measurements(series.name, "catch" if is_catch else "index", years, total[rows], sd=sd, timing=timing)


def _composition(series: Fleet | Survey, shares: Array) -> AgeSamples:
    sizes = np.full(len(shares), SAMPLE_SIZE) if series.sample_size is None else series.sample_size
    rows = (shares > 0).any(axis=1) & (sizes > 0)
    if (gaps := rows & np.isnan(shares).any(axis=1)).any():
        raise InputError(f"{series.place}: its composition lacks some ages in {series.years[gaps][0]}; fill in the row")
    years, timing = series.years[rows], _timing(series)
    return AgeSamples(series.name, years, series.ages, shares[rows], sample_size=sizes[rows], timing=timing)


def standard_deviations(measure: Measure, table: Measurements) -> Array:
    """Of each row or, under lognormal errors, of its logarithm. An index's `extra_sd` is yet to be added."""
    least = LEAST_DISCARD_ERROR if table.kind in DISCARDS else -np.inf
    if table.sd is not None:
        return np.maximum(table.sd + measure.added, least)
    assert table.cv is not None
    if measure.distribution == "lognormal":
        return np.maximum(np.sqrt(np.log1p(table.cv**2)) + measure.added, least)
    return np.maximum(table.cv + measure.added, least) * np.abs(table.values)


def sample_sizes(composition: Composition, table: Samples) -> Array:
    stated = table.sample_size if composition.size is None else np.full(len(table), composition.size)
    return np.maximum(stated * composition.size_factor, composition.binning.least_size)


def length_ranges(table: AgeSamples, length_bins: tuple[float, ...]) -> tuple[Labels, Labels]:
    """For each row, its first population bin and the one after its last."""
    edges = np.array(length_bins)
    first = np.searchsorted(edges, np.nan_to_num(table.shortest, nan=-np.inf) - 1e-9)
    return first, np.searchsorted(edges, np.nan_to_num(table.longest, nan=np.inf) - 1e-9)


def catches(stock: Stock) -> Array:
    """[years, fleets]"""
    return np.stack([np.asarray(fleet.total) for fleet in stock.fleets], axis=1)


def weights_at_age(stock: Stock, years: Labels) -> dict[str, Array]:
    """[years, sexes, ages] for each of STOCK_WEIGHTS and each series, or nothing. A series' default is "mid_year"."""
    given = {one.series: one.by_year(years, stock.sexes) for one in stock.samples if isinstance(one, WeightsAtAge)}
    if not given:
        return {}
    for name in (*STOCK_WEIGHTS, *given):
        table = given.get(name)
        if table is not None and name == "fecundity":
            table[:, 1:] = 0.0
        if table is None or np.isnan(table).any():
            raise InputError(
                f"the stock has weights at age, so it needs those of {name!r} for each sex from {years[0]}"
            )
    return {series.name: given["mid_year"] for series in stock.series} | given
