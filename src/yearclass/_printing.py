"""How results are shown, in a terminal and in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape
from math import isfinite

LINE = 100  # characters, where sentences are wrapped for a terminal


class Rows(list[Sequence[str]]):
    """A table of texts, with its headings in the first row."""


class Printed:
    """A result that says what to show once, in `_blocks`. A dataclass needs `repr=False` to keep this `repr`."""

    def _blocks(self) -> Iterable[str | Rows]:
        """Lines of text and tables, in order. An empty line leaves a gap in a terminal."""
        raise NotImplementedError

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


def number(value: float) -> str:
    """Four figures, or whole units with separators for what is larger."""
    if not isfinite(value):
        return "n/a"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """A table as lines: the first column to the left, the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if column else cell.ljust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]
