"""The results by year on which the diagnostics report."""

from collections.abc import Iterable, Mapping
from math import isfinite

from yearclass._printing import Rows
from yearclass.inference.fit import Fit
from yearclass.inference.warnings import headlines

OF_FISHING = ("fbar", "harvest_rate", "fishing")


def quantities(fit: Fit) -> dict[str, str]:
    """Those that this fit has, each with its name in words. Numbers stand in for biomass if there are no weights."""
    tables, titles = fit.fitter.axes, {"biomass": "total biomass", "abundance": "abundance"} | headlines(fit.solution)
    sizes = [name for name in ("ssb", "biomass") if name in tables] or ["abundance"]
    names = [*(sizes if fit.ages is not None else sizes[:1]), "fbar", "recruitment"]
    return {name: titles[name] for name in names if name in tables}


def last_year_of(fit: Fit, name: str) -> int:
    """The last year in which data bear on a result: for fishing, the last with a catch."""
    return fit.last_catch_year if name.partition(":")[0] in OF_FISHING else int(fit.years[-1])


def signed_table(fit: Fit, heading: str, rows: Iterable[tuple[str, Mapping[str, float]]]) -> Rows:
    """Relative errors: a row a label, and a column a quantity."""
    table = ([label, *(f"{one:+.3f}" if isfinite(one) else "n/a" for one in row.values())] for label, row in rows)
    return Rows([[heading, *quantities(fit).values()], *table])
