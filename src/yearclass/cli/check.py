"""`yearclass check`: what was read, what was assumed, and what is missing or odd."""

import argparse
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from yearclass.cli._printing import printable
from yearclass.cli._reading import add_reading_options, read_stock
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.labels import span
from yearclass.data.series import LAYOUTS
from yearclass.data.stock import BIOLOGY
from yearclass.io.cells.text import runs

_JUMP = 100  # a year this many times above or below the typical one is more often a slip of units than a real event
_HIGH_MORTALITY = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", help="a stock in any format that yearclass reads")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_reading_options(parser)


def run(arguments: argparse.Namespace) -> int:
    stock = read_stock(arguments)
    found = {
        "name": stock.name,
        "years": stock.years.tolist(),
        "ages": stock.ages.tolist(),
        "plus_group": stock.plus_group,
        "fbar_ages": stock.fbar_ages,
        "fleets": [_describe(fleet) for fleet in stock.fleets],
        "surveys": [_describe(survey) for survey in stock.surveys],
        "biology": [key for key in BIOLOGY if stock.ages.size and getattr(stock, key) is not None],
        "settings": stock.settings,
        "notes": stock.notes,
        "warnings": [*_odd_biology(stock), *(text for series in stock.series for text in _odd_series(stock, series))],
    }
    print(json.dumps(found) if arguments.json else printable("\n".join(_lines(stock, found))))
    return 0


def _observations(series: Fleet | Survey) -> np.ndarray:
    """The main data of a series, with a row a year."""
    values = next(table for table in (series.at_age, series.total, series.composition) if table is not None)
    return values.reshape(series.years.size, -1)


def _describe(series: Fleet | Survey) -> dict[str, Any]:
    values = _observations(series)
    observed = ~np.isnan(values).all(axis=1)
    is_numbers = isinstance(series, Fleet) and series.at_age is not None
    return {
        "name": series.name,
        "data": [key for key in LAYOUTS if getattr(series, key) is not None],
        "units": "numbers" if is_numbers else series.units,
        "years": series.years[observed].tolist(),
        "ages": series.ages.tolist(),
        "timing": getattr(series, "timing", None),
        "values": int((~np.isnan(values)).sum()),
        "missing": int(np.isnan(values[observed]).sum()),
        "zeros": int((values == 0).sum()),
    }


def _odd_biology(stock: Stock) -> Iterator[str]:
    if not stock.surveys and all(fleet.effort is None for fleet in stock.fleets):
        yield "there is no survey and no effort, so little shows the size of the stock"
    if not stock.ages.size:
        return
    for key in BIOLOGY:
        label, table = key.replace("_", " "), getattr(stock, key)
        if table is None:
            yield f"{label} is missing: {'a fit' if key == 'natural_mortality' else 'spawning biomass'} needs it"
        elif np.isnan(table).any():
            yield f"{label} has gaps in {runs(stock.years[np.isnan(table).any(axis=1)])}"
    if stock.natural_mortality is not None and (stock.natural_mortality > _HIGH_MORTALITY).any():
        yield f"natural mortality reaches {np.nanmax(stock.natural_mortality):g} a year"
    if stock.weight is not None and stock.maturity is not None:
        if (weightless := ((stock.weight == 0) & (stock.maturity > 0)).any(axis=1)).any():
            yield f"mature fish have a stock weight of 0 in {runs(stock.years[weightless])}"
        if not (stock.maturity > 0).any():
            yield "no age is mature"


def _odd_series(stock: Stock, series: Fleet | Survey) -> Iterator[str]:
    values, place = _observations(series), f"{series.kind} {series.name!r}"
    observed = ~np.isnan(values).all(axis=1)
    if observed.sum() < 3:
        yield f"{place} has data in only {observed.sum()} years"
    if zeros := int((values == 0).sum()):
        yield f"{place} has {zeros} zeros, in {runs(stock.years[(values == 0).any(axis=1)])}"
    sums = np.nansum(values, axis=1)
    if (sums > 0).any():
        ratios = sums / np.median(sums[sums > 0])
        if (jumps := (sums > 0) & ((ratios > _JUMP) | (ratios < 1 / _JUMP))).any():
            yield f"{place} is over {_JUMP} times above or below its median in {runs(stock.years[jumps])}"
    if series.at_age is not None and observed.sum() > 2 and np.allclose(sums[observed], 1, atol=0.01):
        yield f"{place} sums to 1 in every year: proportions belong in a composition, beside a total"
    if values.shape[1] > 2 and (copied := (values[1:] == values[:-1]).all(axis=1) & (sums[1:] > 0)).any():
        yield f"{place} repeats the year before in {runs(stock.years[1:][copied])}"
    if isinstance(series, Fleet) and series.at_age is not None and series.weight is not None:
        weightless = ((series.at_age > 0) & ~(series.weight > 0)).any(axis=1)
        if weightless.any():
            yield f"{place} has a catch without a weight in {runs(stock.years[weightless])}"


def _lines(stock: Stock, found: dict[str, Any]) -> Iterator[str]:
    ages = f"ages {span(stock.ages)}{'+' * stock.plus_group}" if stock.ages.size else "no ages"
    yield f"{stock.name or 'Stock'}: years {span(stock.years)}, {ages}"
    for kind in ("fleet", "survey"):
        for one in found[f"{kind}s"]:
            parts = [f"{', '.join(one['data'])} ({one['units']})", f"years {runs(one['years']) or 'none'}"]
            parts += [f"ages {runs(one['ages'])}"] if one["ages"] else []
            parts += [f"timing {one['timing']:.3g}"] if kind == "survey" else []
            parts += [f"{one['missing']} cells missing"] if one["missing"] else []
            yield f"  {kind} {one['name']!r}: {'; '.join(parts)}"
    for title, words in (("biology", found["biology"]), ("model settings", list(stock.settings))):
        if words:
            yield f"  {title}: {', '.join(words)}"
    for title, texts in (("Assumed", found["notes"]), ("Missing or odd", found["warnings"])):
        if texts:
            yield from ("", f"{title}:", *(f"  {text}" for text in texts))
