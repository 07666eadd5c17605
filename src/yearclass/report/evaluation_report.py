"""The tables and the report of a closed loop."""

import os
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from yearclass._printing import number, percent
from yearclass._words import some
from yearclass.io.cells.csv_writer import csv_bytes
from yearclass.io.stored.output_folder import write_summary
from yearclass.report import evaluation_figures as figures
from yearclass.report.page import Block, Heading, Items, Numerals, Plot, Table, Verdict, page_bytes, page_html
from yearclass.simulation.closed_loop.results import LABEL, ClosedLoopResults, Row

QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
MOST_DRAWN = 7  # procedures, and operating models
MOST_PROBLEMS = 20
READING = (
    "Risks are of the true spawning biomass being below the limit. Risk 1 is the mean over the period's years of the "
    "share of replicates below it, risk 3 is that share in the worst year, and risk 2 is the share that is ever below "
    "it. Catch, spawning biomass (SSB), F and the yearly change in catch are medians over replicates and years. The "
    "SSB error is the median error of the SSB on which the TAC was based. Each ± is a Monte Carlo standard error."
)


def write_evaluation(results: ClosedLoopResults, folder: str | os.PathLike[str]) -> list[Path]:
    """Write summary.csv, trajectories.csv, any search.csv and, with the [report] extra, report.html.

    Returns their paths; none if no replicate is finished.

    Parameters
    ----------
    results
        What `ClosedLoop.run` gave.
    folder
        Where to write. A file of one of those names that was changed is kept under another name.

    Examples
    --------
    >>> paths = yc.report.write_evaluation(results, "evaluation")  # doctest: +SKIP
    """
    tables = {
        "summary.csv": results.summary(),
        "trajectories.csv": [*_quantiles(results)],
        "search.csv": results.search(),
    }
    files = {name: csv_bytes(rows[0], (row.values() for row in rows)) for name, rows in tables.items() if rows}
    if tables["summary.csv"] and find_spec("matplotlib") and find_spec("jinja2"):
        years, least = results.years, min(row["replicates"] for row in tables["summary.csv"])
        subtitle = f"{years[1]}-{years[-1]}, {least:,} replicates, seed {results.seed}"
        page = page_html(f"Closed loop: {results.name or 'the stock'}", _blocks(results), subtitle)
        files["report.html"] = page_bytes(page)
    return write_summary(folder, files) if files else []


def _quantiles(results: ClosedLoopResults) -> Iterator[Row]:
    for truth, procedure in dict.fromkeys((row[LABEL], row["procedure"]) for row in results.summary()):
        for measure in ("ssb", "fbar", "catch", "recruitment"):
            paths = results.trajectories(measure, procedure, truth)
            quantiles = np.quantile(paths, list(QUANTILES.values()), axis=0).T.tolist()
            risks = (paths < results.limit).mean(axis=0).tolist() if measure == "ssb" else [None] * len(quantiles)
            for year, values, risk in zip(results.years.tolist(), quantiles, risks, strict=True):
                place = {LABEL: truth, "procedure": procedure, "quantity": measure, "year": year}
                yield place | dict(zip(QUANTILES, values, strict=True)) | {"risk": risk}


def _blocks(results: ClosedLoopResults) -> Iterator[Block]:
    summary, search, truths = results.summary(), results.search(), results.operating_models
    yield _verdict(results, summary)
    if conclusion := results.conclusion():
        yield conclusion
    if results.warnings:
        yield Items(results.warnings)
    yield READING
    for position, truth in enumerate(truths):
        if not (rows := [row for row in summary if row[LABEL] == truth]):
            continue
        yield Heading("Results" if len(truths) == 1 else f"Operating model: {truth}")
        yield results.descriptions["operating_models"][truth]
        yield _scores(rows)
        names = list(dict.fromkeys(row["procedure"] for row in rows))
        if position >= MOST_DRAWN or len(names) > MOST_DRAWN:
            yield f"The first {MOST_DRAWN} procedures and operating models are drawn; trajectories.csv has all."
        if position < MOST_DRAWN:
            yield Plot(
                figures.trade_offs(results, names[:MOST_DRAWN], truth),
                "The dashed line is the greatest precautionary risk. Bars are two Monte Carlo standard errors.",
            )
            yield Plot(
                figures.fans(results, names[:MOST_DRAWN], truth),
                "The fit's past in black, then the true stock's median, the middle 50% and 90% of the replicates, and "
                "the first two of them in grey. The dashed line is the limit.",
            )
    if search:
        yield from _search(search, truths)
    yield Heading("What was simulated")
    yield Items([f"{name}: {words}" for name, words in results.descriptions["procedures"].items()])
    yield Items(results.notes[len(results.warnings) :])
    if problems := results.problems():
        caption = (
            "Replicates with a failed decision, by the first reason. Each kept its last TAC, and stays in the scores."
        )
        cells = [[row[name] for name in ("procedure", "reason", "replicates")] for row in problems[:MOST_PROBLEMS]]
        yield from (Heading("Failures"), Table(["Procedure", "Reason", "Replicates"], cells, caption))


def _verdict(results: ClosedLoopResults, summary: Sequence[Row]) -> Verdict:
    """Of the last period, under every operating model."""
    period, verdicts, several = summary[-1]["period"], results.verdicts(), len(results.operating_models) > 1
    passed = [one.procedure for one in verdicts if one.precautionary]
    each = " and operating model" if several else ""
    return Verdict(
        "good" if len(passed) == len(verdicts) else "doubtful" if passed else "bad",
        f"Precautionary in years {period}: {some(passed) or 'no procedure'}",
        f"That means a risk of at most {results.risk:.0%}, in every year{each}, that "
        f"spawning biomass is below {number(results.limit)}.",
        [f"{one.procedure}: {one.reason}" for one in verdicts],
    )


def _scores(rows: Sequence[Row]) -> Table:
    risks = {f"risk_{kind}": f"Risk {kind}, %" for kind in "123"}
    amounts = {"catch": "Catch", "ssb": "SSB", "fbar": "F"}
    shares = {"catch_variation": "Catch change, %", "ssb_error": "SSB error, %", "failed_fits": "Failed, %"}
    shares |= {
        name: title
        for name, title in (("capped_f", "F capped, %"), ("closures", "Closed, %"))
        if any(row[name] for row in rows)
    }
    cells = [
        [row["procedure"], row["period"]]
        + [Numerals(percent(row[name], row[f"{name}_se"]).replace(" ", "\N{NO-BREAK SPACE}")) for name in risks]
        + [Numerals(f"{row[name]:.3f}" if name == "fbar" else number(row[name])) for name in amounts]
        + [Numerals(percent(row[name], np.nan)) for name in shares]
        for row in rows
    ]
    return Table(["Procedure", "Years", *risks.values(), *amounts.values(), *shares.values()], cells)


def _search(search: Sequence[Row], truths: Sequence[str]) -> Iterator[Block]:
    yield Heading("Search over F and trigger")
    for truth in truths[:MOST_DRAWN]:
        if rows := [row for row in search if row[LABEL] == truth]:
            under = f", under {truth}" if len(truths) > 1 else ""
            caption = f"Years {rows[0]['period']}{under}. Hatched points are not precautionary, and the best is framed."
            yield Plot(figures.search_grid(rows), f"{caption} Every value is in search.csv.")
