"""A self-contained HTML page from blocks of text, tables and figures."""

import base64
import io
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from yearclass import __version__
from yearclass._extras import require
from yearclass._files import write_atomically
from yearclass.exceptions import InputError
from yearclass.inference.summary import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DOTS_PER_INCH = 150


@dataclass(frozen=True)
class Heading:
    """Starts a section, which the page's contents list."""

    text: str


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
class Code:
    """Text whose lines and spaces are kept."""

    text: str


@dataclass(frozen=True)
class Table:
    """Cells are text, numbers or None. Floats get `decimals` places, or else four figures.

    A `folded` table opens when its caption is clicked.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""
    folded: bool = False
    decimals: int | None = None


@dataclass(frozen=True)
class Plot:
    """A figure and its caption."""

    figure: "Figure"
    caption: str = ""


class Numerals(str):
    """Text that a table aligns as a number."""


def rounded(value: float, decimals: int) -> Numerals:
    return Numerals(_cell(float(value), decimals))


def limits(lower: float, upper: float, decimals: int | None = None) -> Numerals:
    if math.isnan(lower) or math.isnan(upper):
        return Numerals("n/a")
    return Numerals(" – ".join(_cell(end, decimals) for end in (lower, upper)))


Block = str | Heading | Items | Verdict | Code | Table | Plot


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


def write_page(path: str | os.PathLike[str], html: str) -> None:
    with write_atomically(path) as stream:
        stream.write(html.encode("utf-8", "backslashreplace"))


def _prepared(block: Any) -> dict[str, Any]:
    """What the template needs of a block."""
    if isinstance(block, str):
        return {"type": "Paragraph", "text": block}
    if hasattr(block, "savefig"):
        block = Plot(block)
    if not isinstance(block, Block):
        raise InputError(f"a report holds text, headings, lists, tables and figures, not {type(block).__name__}")
    found = {"type": type(block).__name__, **vars(block)}
    if isinstance(block, Plot):
        image = io.BytesIO()
        block.figure.savefig(image, format="png", dpi=DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
        found.update(png=base64.b64encode(image.getvalue()).decode(), width=round(100 * block.figure.get_figwidth()))
    elif isinstance(block, Table):
        rows = [list(row) for row in block.rows]
        if any(len(row) != len(block.columns) for row in rows):
            raise InputError(f"each row of the table {block.caption!r} must have {len(block.columns)} cells")
        found["rows"] = [[_cell(value, block.decimals) for value in row] for row in rows]
        found["numeric"] = [
            any(isinstance(row[at], Real | Numerals) for row in rows) for at in range(len(block.columns))
        ]
    return found


def _cell(value: Any, decimals: int | None = None) -> str:
    if value is None:
        return "n/a"
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    size = abs(float(value))
    if decimals is not None and size < 1e12:
        return f"{float(value):z,.{decimals}f}"
    if size == math.inf:
        return "∞" if float(value) > 0 else "-∞"
    return f"{float(value):#.4g}" if 0 < size < 999 else number(float(value))  # zeros are kept, so that columns align
