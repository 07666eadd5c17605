"""`yearclass check`: what was read, what was assumed, and what is missing or odd."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

from yearclass._printing import as_json
from yearclass._words import counted
from yearclass.cli._printing import printable
from yearclass.cli._reading import add_reading_options, read_stock
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.labels import runs, span
from yearclass.data.warnings import data_warnings, observations


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", help="a stock in any format that yearclass reads")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_reading_options(parser)


def run(arguments: argparse.Namespace) -> int:
    stock = read_stock(arguments)
    warnings = data_warnings(stock)
    found = {
        "name": stock.name,
        "years": stock.years.tolist(),
        "ages": stock.ages.tolist(),
        "plus_group": stock.plus_group,
        "fbar_ages": stock.fbar_ages,
        "fleets": [_describe(fleet) for fleet in stock.fleets],
        "surveys": [_describe(survey) for survey in stock.surveys],
        "biology": list(stock.tables) if stock.ages.size and not stock.samples else [],
        "settings": stock.settings,
        "sexes": stock.sexes,
        "samples": {
            table.name: {"rows": len(table), "years": np.unique(table.years).tolist()} for table in stock.samples
        },
        "notes": stock.notes,
        "warnings": [warning.text for warning in warnings],
        "remedies": [warning.remedy for warning in warnings],
    }
    print(as_json(found) if arguments.json else printable("\n".join(_lines(stock, found))))
    return 0


def _describe(series: Fleet | Survey) -> dict[str, Any]:
    values = observations(series)
    observed = ~np.isnan(values).all(axis=1)
    is_numbers = isinstance(series, Fleet) and series.at_age is not None
    return {
        "name": series.name,
        "data": list(series.tables),
        "units": "numbers" if is_numbers else series.units,
        "years": series.years[observed].tolist(),
        "ages": series.ages.tolist(),
        "timing": getattr(series, "timing", None),
        "values": int((~np.isnan(values)).sum()),
        "missing": int(np.isnan(values[observed]).sum()),
        "zeros": int((values == 0).sum()),
    }


def _lines(stock: Stock, found: dict[str, Any]) -> Iterator[str]:
    ages = f"ages {span(stock.ages)}{'+' * stock.plus_group}" if stock.ages.size else "no ages"
    yield f"{stock.name or 'Stock'}: years {span(stock.years)}, {ages}" + (", two sexes" if stock.sexes == 2 else "")
    for kind in ("fleet", "survey"):
        for one in found[f"{kind}s"]:
            parts = [f"{', '.join(one['data'])} ({one['units']})", f"years {runs(one['years']) or 'none'}"]
            parts += [f"ages {runs(one['ages'])}"] if one["ages"] else []
            parts += [f"timing {one['timing']:.3g}"] if kind == "survey" else []
            parts += [f"{one['missing']} cells missing"] if one["missing"] else []
            yield f"  {kind} {one['name']!r}: {'; '.join(parts)}"
    for name, table in found["samples"].items():
        yield f"  {name}: {counted(table['rows'], 'row')}; years {runs(table['years']) or 'none'}"
    for title, words in (("biology", found["biology"]), ("model settings", list(stock.settings))):
        if words:
            yield f"  {title}: {', '.join(words)}"
    warnings = [f"{text}. {remedy}" for text, remedy in zip(found["warnings"], found["remedies"], strict=True)]
    for title, texts in (("Assumed", found["notes"]), ("Missing or odd", warnings)):
        if texts:
            yield from ("", f"{title}:", *(f"  {text}" for text in texts))
