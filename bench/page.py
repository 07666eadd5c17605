"""python -m bench.page writes the last run's figures into docs/performance.md, and the headlines into the README."""

import json
import re
import sys
from typing import NamedTuple

from .timing import CHECKOUT, FIGURES, duration


class Row(NamedTuple):
    figure: str
    work: str
    peer: str
    headline: bool = False


ROWS = (
    Row("north-sea-cod", "SAM's model of North Sea cod, a first fit with intervals", "TMB", headline=True),
    Row("yellowtail-4-2dar1", "WHAM's model of yellowtail flounder, a first fit with intervals", "TMB"),
    Row("bluefish", "WHAM's model of bluefish, a first fit with intervals", "TMB", headline=True),
    Row("synthesis", "A Stock Synthesis model with standard errors, a mean of eight", "Stock Synthesis", headline=True),
    Row("small-fit", "A small catch-at-age model, one fit", "TMB"),
    Row("sweep", "A small catch-at-age model, a fit in a simulation study", "TMB", headline=True),
    Row("closed-loop", "A year of an MSE that refits North Sea cod", "TMB's fit"),
    Row("equilibrium", "Stochastic reference points for North Sea saithe", "NumPy"),
    Row("assess-north-sea-cod", "`yearclass assess` on North Sea cod", "yearclass 0.1"),
    Row("assess-northeast-arctic-cod", "`yearclass assess` on Northeast Arctic cod", "yearclass 0.1"),
)
TABLE = re.compile(r"^\| Work \| yearclass \|.*\n(\|.*\n)*", re.MULTILINE)


def table(rows):
    lines = ["| Work | yearclass | Peer | Its time | Times as fast |", "|---|---|---|---|---|"]
    for row in rows:
        ours, theirs = json.loads((FIGURES / f"{row.figure}.json").read_text())
        ratio = f"{theirs / ours:.{0 if theirs >= 10 * ours else 1}f}"
        lines.append(f"| {row.work} | {duration(ours)} | {row.peer} | {duration(theirs)} | {ratio} |")
    return "\n".join(lines) + "\n"


def write(page, rows):
    text, count = TABLE.subn(table(rows), page.read_text("utf-8"))
    if count != 1:
        sys.exit(f"{page} should have one table of figures, and has {count}")
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    if missing := [row.figure for row in ROWS if not (FIGURES / f"{row.figure}.json").exists()]:
        sys.exit(f"`make bench` has not measured {', '.join(missing)}")
    write(CHECKOUT / "docs" / "performance.md", ROWS)
    write(CHECKOUT / "README.md", [row for row in ROWS if row.headline])
