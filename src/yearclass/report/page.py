"""A self-contained HTML page from blocks of text, tables and figures."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib.resources import files
from numbers import Integral, Real
from typing import TYPE_CHECKING

from yearclass import __version__
from yearclass._extras import require
from yearclass._files import write_atomically
from yearclass._printing import number
from yearclass.exceptions import InputError
from yearclass.report.chart import Chart
from yearclass.report.style import svg_of
from yearclass.report.svg import chart_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LONG = 30  # characters in a cell, beyond which it is a sentence


@dataclass(frozen=True)
class Heading:
    """Starts a section. The page's contents list those that are `numbered`, and stand before the first of them."""

    text: str
    numbered: bool = True


@dataclass(frozen=True)
class Items:
    """A bulleted list."""

    items: Sequence[str]


@dataclass(frozen=True)
class Verdict:
    """A box that the reader must not miss. `kind` is "good", "doubtful" or "bad"."""

    kind: str
    headline: str
    text: str = ""
    items: Sequence[str] = ()


@dataclass(frozen=True)
class Findings:
    """A list whose items are a badge ("pass", "warn" or "fail"), a title and a text. Those that pass are folded."""

    summary: str
    items: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Code:
    """Text whose lines and spaces are kept."""

    text: str


@dataclass(frozen=True)
class Table:
    """Cells are text, numbers or None. Floats get `decimals` places, or else four figures.

    A `folded` table opens when its caption is clicked.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    folded: bool = False
    decimals: int | None = None


@dataclass(frozen=True)
class Plot:
    """A figure and its caption."""

    figure: "Chart | Figure"
    caption: str = ""


class Numerals(str):
    """Text that a table aligns as a number."""


class Flag(Numerals):
    """A word in a table that is marked as `good` or not."""

    good: bool

    def __new__(cls, text: str, *, good: bool) -> "Flag":
        flag = super().__new__(cls, f"{'✓' if good else '✗'} {text}")
        flag.good = good
        return flag


def rounded(value: float, decimals: int) -> Numerals:
    return Numerals(_cell(float(value), decimals))


def limits(lower: float, upper: float, decimals: int | None = None) -> Numerals:
    if math.isnan(lower) or math.isnan(upper):
        return Numerals("n/a")
    return Numerals(" – ".join(_cell(end, decimals) for end in (lower, upper)))


Block = str | Heading | Items | Verdict | Findings | Code | Table | Plot


def page_html(title: str, blocks: Iterable["Block | Figure"], subtitle: str = "") -> str:
    """The page, without scripts or links to other files. Strings are paragraphs, and all text is escaped."""
    jinja2 = require("jinja2", "report", "Writing a report")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    folder = files("yearclass.report")
    return environment.from_string(folder.joinpath("page.html").read_text("utf-8")).render(
        title=title,
        subtitle=subtitle,
        blocks=[_prepared(block) for block in blocks],
        style=folder.joinpath("page.css").read_text("utf-8"),
        version=__version__,
    )


def section(title: str, *parts: Callable[[], Iterable[Block] | None]) -> Iterator[Block]:
    """A heading and the blocks of its parts. An InputError in one becomes the reason that the rest is not given."""
    yield Heading(title)
    try:
        for part in parts:
            yield from part() or ()
    except InputError as reason:
        yield f"Not given: {str(reason).rstrip('.')}."


def write_page(path: str | os.PathLike[str], html: str) -> None:
    with write_atomically(path) as stream:
        stream.write(page_bytes(html))


def page_bytes(html: str) -> bytes:
    return html.encode("utf-8", "backslashreplace")


def _prepared(block: "Block | Figure") -> dict[str, object]:
    """What the template needs of a block."""
    if isinstance(block, str):
        return {"type": "Paragraph", "text": block}
    if not isinstance(block, Block):
        if not hasattr(block, "savefig"):
            raise InputError(f"a report holds text, headings, lists, tables and figures, not {type(block).__name__}")
        block = Plot(block)
    found = {"type": type(block).__name__, **vars(block)}
    if isinstance(block, Plot):
        drawn = block.figure
        found["html"] = chart_html(drawn) if isinstance(drawn, Chart) else f'<div class="whole">{svg_of(drawn)}</div>'
    elif isinstance(block, Table):
        rows = [list(row) for row in block.rows]
        if any(len(row) != len(block.columns) for row in rows):
            raise InputError(f"each row of the table {block.caption!r} must have {len(block.columns)} cells")
        numeric = [any(isinstance(row[at], Real | Numerals) for row in rows) for at in range(len(block.columns))]
        found["numeric"] = numeric
        found["rows"] = [
            [(_class(value, right), _cell(value, block.decimals)) for value, right in zip(row, numeric, strict=True)]
            for row in rows
        ]
    return found


def _class(value: object, numeric: bool) -> str:
    if isinstance(value, Flag):
        return "number pass" if value.good else "number fail"
    if numeric:
        return "number"
    return "long" if len(str(value)) > LONG else ""


def _cell(value: object, decimals: int | None = None) -> str:
    if value is None:
        return "n/a"
    if isinstance(value, str | Integral) or not isinstance(value, float | Real):
        return str(value)
    size = abs(float(value))
    if math.isnan(size):
        return "n/a"
    if decimals is not None and size < 1e12:
        return f"{float(value):z,.{decimals}f}"
    if size == math.inf:
        return "∞" if float(value) > 0 else "-∞"
    return f"{float(value):#.4g}" if 0 < size < 999 else number(float(value))  # zeros are kept, so that columns align
