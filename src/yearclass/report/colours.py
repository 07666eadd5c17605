"""The colours, dashes and markers of every figure."""

from typing import NamedTuple

# Okabe and Ito's palette, without its yellow, which is faint on white.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK = COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000"),
)
GREY, PALE, GRID = "#666666", "#8A8A8A", "#E6E6E6"
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
DASHES = ("-", "--", "-.", ":")


class Look(NamedTuple):
    colour: str
    dashes: str
    marker: str


def look(position: int) -> Look:
    """What tells the lines of a panel apart, by more than their colour."""
    return Look(COLOURS[position % len(COLOURS)], DASHES[position % len(DASHES)], MARKERS[position % len(MARKERS)])
