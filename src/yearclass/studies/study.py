"""What a named study is, how one is found, and how it is run into a folder."""

import csv
import os
import pkgutil
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.resources import files
from importlib.util import find_spec
from math import isfinite
from pathlib import Path
from typing import Any, ClassVar

from yearclass._printing import aligned, number
from yearclass.exceptions import InputError, unknown_name
from yearclass.io.cells.csv_writer import csv_bytes
from yearclass.io.stored.output_folder import write_summary
from yearclass.report.page import Block, Heading, Table, page_bytes, page_html
from yearclass.simulation.results import SweepResults, in_words
from yearclass.simulation.sweep import Sweep

Rows = list[dict[str, Any]]


class Study:
    """A design, its summary table and its figures.

    The module `yearclass.studies.some_name` is the study `some-name` if it has a subclass of this called `STUDY`.

    estimators: those that run by default. `optional_estimators` run only when named.
    options: help for each extra command-line option by name ("stock" is `--stock`). The text given, or None, is in
        `self.given`.
    notes: what the command should tell its user.
    """

    title: str
    replicates: int = 1000
    seed: int = 0
    estimators: tuple[str, ...]
    optional_estimators: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    options: ClassVar[Mapping[str, str]] = {}

    def __init__(self, **given: str | int | os.PathLike[str]) -> None:
        for name in given.keys() - self.options.keys():
            raise InputError(f"this study has no option --{name.replace('_', '-')}")
        self.given: dict[str, Any] = dict.fromkeys(self.options) | given

    def sweep(self, estimators: Sequence[str], seed: int) -> Sweep:
        """The design with these estimators, which are known to it and in its own order."""
        raise NotImplementedError

    def summary(self, results: SweepResults) -> Rows:
        """The rows of summary.csv, for whatever is finished."""
        return results.scores()

    def scores(self, results: SweepResults, summary: Rows) -> str:
        """What the command prints: a screen or so."""
        return str(results).partition("\n")[2]

    def report(self, results: SweepResults, summary: Rows) -> list[Block]:
        """The blocks of report.html, as `write_study_report` takes them."""
        return [table_of(summary, "Scores as fractions, each with its Monte Carlo standard error.")]

    def design(self, estimators: Sequence[str] | None = None, seed: int | None = None) -> Sweep:
        """The sweep, with the study's defaults for what is not given."""
        known, chosen = (*self.estimators, *self.optional_estimators), estimators or self.estimators
        for name in chosen:
            if name not in known:
                raise unknown_name("estimator", name, known)
        return self.sweep([name for name in known if name in chosen], self.seed if seed is None else seed)

    def write(self, results: SweepResults, folder: str | os.PathLike[str], summary: Rows | None = None) -> list[Path]:
        """Write summary.csv and, with the [report] extra, report.html. Returns their paths; none if there is no fit."""
        if not (summary := summary or (self.summary(results) if len(results) else [])):
            return []
        table = table_of(summary)
        written = {"summary.csv": csv_bytes(table.columns, table.rows)}
        if find_spec("matplotlib") and find_spec("jinja2"):
            blocks = self.report(results, summary)
            if problems := results.problems():
                blocks += [Heading("Fits with problems"), table_of(in_words(problems[:50]), "The commonest reasons.")]
            page = page_html(self.title, blocks, f"{len(results):,} fits, seed {results.seed}")
            written["report.html"] = page_bytes(page)
        return write_summary(folder, written)


def table_of(rows: Rows, caption: str = "", *, folded: bool = False, decimals: int | None = None) -> Table:
    """Rows of dicts as a table; a cell that a row lacks is empty."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    return Table(columns, [[row.get(name) for name in columns] for row in rows], caption, folded, decimals)


def text_of(table: Table) -> str:
    """A report's table for a terminal, under its caption."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return number(value) if table.decimals is None or not isfinite(value) else f"{value:z.{table.decimals}f}"
        return "" if value is None else str(value)

    return "\n".join([table.caption, *aligned([table.columns, *([cell(one) for one in row] for row in table.rows)])])


def named_studies() -> dict[str, type[Study]]:
    """Every study in this package, by its name on the command line."""
    names = [module.name for module in pkgutil.iter_modules([os.path.dirname(__file__)])]
    found = {name: getattr(import_module(f"{__package__}.{name}"), "STUDY", None) for name in names}
    return {name.replace("_", "-"): study for name, study in found.items() if study is not None}


def published_rows(name: str) -> list[dict[str, str]]:
    """A paper's figures, from the table `name`_published.csv beside the studies, less its lines of credit."""
    lines = files(__package__).joinpath(f"{name}_published.csv").read_text("utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))
