"""The report of a simulation study."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from yearclass.report.page import Block, Heading, Items, Plot, Table, page_html, write_page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["Block", "Heading", "Items", "Plot", "Table", "write_study_report"]


def write_study_report(
    path: str | os.PathLike[str], title: str, blocks: Iterable["Block | Figure"], subtitle: str = ""
) -> None:
    """Write one self-contained page, in the order of `blocks`: paragraphs, headings, lists, tables and figures."""
    write_page(path, page_html(title, blocks, subtitle))
