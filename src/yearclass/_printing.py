"""How results are shown: in a terminal, in a notebook, as JSON and as a data frame. All rounding is here."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from decimal import ROUND_HALF_UP, Decimal
from html import escape
from math import isfinite
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from yearclass._extras import require

if TYPE_CHECKING:
    from pandas import DataFrame

Json: TypeAlias = "bool | int | float | str | Sequence[Json] | Mapping[str, Json] | None"
LINE = 100  # characters, where sentences are wrapped for a terminal


class Rows(list[Sequence[str]]):
    """A table of texts, with its headings in the first row."""


class ExplainedRows(Rows):
    """A table whose last column is words, which a terminal sets to the left."""


class Printed:
    """A result that says what to show once, in `_blocks`. A dataclass needs `repr=False` to keep this `repr`."""

    def _blocks(self) -> Iterable[str | Rows]:
        """Lines of text and tables, in order. An empty line leaves a gap in a terminal."""
        raise NotImplementedError

    def summary(self) -> str:
        """The text that `print` shows."""
        return repr(self)

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())


def as_text(blocks: Iterable[str | Rows]) -> str:
    return "\n".join(line for block in blocks for line in (aligned(block) if isinstance(block, Rows) else [block]))


def as_html(blocks: Iterable[str | Rows]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    parts = (
        f"<table>{row('th', block[0])}{''.join(row('td', cells) for cells in block[1:])}</table>"
        if isinstance(block, Rows)
        else f"<p>{escape(block)}</p>"
        for block in blocks
        if block
    )
    # Without these classes a notebook would typeset names that have a $.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A table as lines: the first column to the left, the rest to the right."""
    if isinstance(rows, ExplainedRows):
        return [f"{line}  {row[-1]}" for line, row in zip(aligned([row[:-1] for row in rows]), rows, strict=True)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if column else cell.ljust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]


def plain(value: object) -> Json:
    """In JSON's types, with None for a number that is not finite.

    A result becomes its `as_dict()`, and any other dataclass or named tuple a dict of its public fields.
    """
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if isfinite(value) else None
    if value is None or isinstance(value, int | str):
        return value
    if hasattr(value, "as_dict"):
        return plain(value.as_dict())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "_asdict"):
        return plain(value._asdict())
    if is_dataclass(value):
        return plain_fields(value, *(field.name for field in fields(value) if not field.name.startswith("_")))
    if isinstance(value, Iterable):
        return [plain(item) for item in value]
    raise TypeError(f"a {type(value).__name__} has no form in JSON")


def plain_fields(result: object, *names: str) -> dict[str, Json]:
    """These attributes in JSON's types: the body of most `as_dict` methods."""
    return {name: plain(getattr(result, name)) for name in names}


def as_json(value: object, indent: int | None = None) -> str:
    """Strict JSON, in ASCII so that any terminal can carry it."""
    return json.dumps(plain(value), allow_nan=False, indent=indent)


def data_frame(table: Mapping[str, object] | Iterable[object], index: str | list[str] | None = None) -> "DataFrame":
    """From columns by name, or from rows that are dicts, named tuples or dataclasses: the body of a `to_frame`."""
    pandas = require("pandas", "tables", "a data frame")
    frame = pandas.DataFrame(dict(table) if isinstance(table, Mapping) else list(table))
    return frame if index is None or frame.columns.empty else frame.set_index(index)


def number(value: float) -> str:
    """Four figures, or whole units with separators for what is larger."""
    if not isfinite(value):
        return "n/a"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def significant(value: float, figures: int) -> str:
    """To so many significant figures, with halves rounded up and no exponent: 12,000 or 0.30."""
    if not isfinite(value):
        return "n/a"
    if value == 0:
        return "0"
    exact = Decimal(f"{value:.10g}")
    return f"{exact.quantize(Decimal(1).scaleb(exact.adjusted() + 1 - figures), ROUND_HALF_UP):,f}"


def ices_rounded(value: float | None) -> str:
    """As ICES prints F and percentages: two significant figures, or three if the first is 1."""
    if value is None or not isfinite(value):
        return ""
    if abs(value) < 1e-7:
        return "0"
    return significant(value, 3 if f"{abs(value):.9e}".startswith("1") else 2)


def short_number(value: float) -> str:
    """For an axis: 0.25, 1,500, 250k, 1.5M or 2.5e−5."""
    size = abs(value)
    if size >= 1e12 or 0 < size < 1e-3:
        digits, power = f"{value:.2e}".split("e")
        text = f"{float(digits):g}e{int(power)}"
    elif size >= 1e4:
        unit, suffix = (1e9, "G") if size >= 1e9 else (1e6, "M") if size >= 1e6 else (1e3, "k")
        text = f"{value / unit:.4g}{suffix}"
    else:
        text = f"{value + 0.0:,.4g}"
    return text.replace("-", "−")


def percent(value: float, error: float) -> str:
    """A fraction with its standard error, both in percent."""
    if not isfinite(value):
        return "n/a"
    form = "z.1f" if abs(value) < 1e4 else ".2g"
    return f"{100 * value:{form}}" + (f" ± {100 * error:{form}}" if isfinite(error) else "")
