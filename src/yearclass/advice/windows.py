"""Windows of years, and what to say of the gaps in them."""

from collections.abc import Iterable
from functools import lru_cache
from numbers import Integral

import numpy as np
from msgspec import Struct

from yearclass._core.program import Array
from yearclass._core.projection import Means
from yearclass._words import some
from yearclass.advice.assessment import Assessment
from yearclass.advice.settings import Years
from yearclass.data.labels import Labels
from yearclass.exceptions import InputError

DEFAULT_WINDOW = 3  # years
TABLES = {
    "natural": "natural mortality",
    "maturity": "maturity",
    "weight": "the stock weights",
    "fishing_share": "the share of F before spawning",
    "natural_share": "the share of M before spawning",
    "catch_weight": "the catch weights of {}",
    "landed_fraction": "the landed fraction of {}",
    "landings_weight": "the landings weights of {}",
    "discards_weight": "the discards weights of {}",
}
GAPS = {
    ("left out", ""): "The mean of {what} leaves out the years of the window that have no value{ages}.",
    ("reached", ""): "No year of the window gives {what}{ages}, so the mean is that of the nearest years that do.",
    ("weightless", ""): "Mature fish have a stock weight of 0 in every year{ages}.",
    ("replaced", "catch_weight"): "Where {fleet} has no catch weights, the stock's are used.",
    ("replaced", ""): "Where {what} are missing, its catch weights are used.",
    ("lacking", "catch_weight"): "The window has no catch weights{ages}, so there is no yield.",
    (
        "lacking",
        "",
    ): "The window has no stock weights, maturity or time of spawning{ages}, so there is no spawning biomass.",
}


class Window(Struct, frozen=True, gc=False):
    """From the year `first` to `last`, which are these `rows` of an assessment's tables."""

    first: int
    last: int
    rows: slice
    text: str

    def __str__(self) -> str:
        return self.text

    @classmethod
    def of(cls, given: Years, name: str, years: Labels) -> "Window":
        """From a first and a last year, which must be among `years`. One year, or a run of them, will do too."""
        items = list(given) if isinstance(given, Iterable) and np.ndim(given) else [given]
        found = [int(year) for year in items if isinstance(year, Integral)]
        first, last = int(years[0]), int(years[-1])
        whole = bool(items) and len(found) == len(items)
        if not (whole and first <= found[0] <= found[-1] <= last and (len(found) < 3 or (np.diff(found) == 1).all())):
            raise InputError(f"{name} must be a first and a last year within {first}-{last}, not {given!r}")
        return cls.ending(found[-1], found[-1] + 1 - found[0], years)

    @classmethod
    def ending(cls, last: int, length: int, years: Labels) -> "Window":
        """Of this `length`, unless `years` begin later."""
        return _window(last, length, years.item(0))


@lru_cache(maxsize=256)
def _window(last: int, length: int, start: int) -> Window:
    first = max(last + 1 - length, start)
    return Window(first, last, slice(first - start, last + 1 - start), f"{first}-{last}")


def fishing_window(
    state: Assessment, given: Years | None, biology: Window | None, notes: list[str], length: int = DEFAULT_WINDOW
) -> Window:
    """The years of selectivity: those `given`, or those of the `biology` if they have a catch, or the last that do."""
    window = biology if given is None else Window.of(given, "selectivity_years", state.years)
    latest = state.last_catch_year if window is None else min(window.last, state.last_catch_year)
    last = _last_fished(state, latest)
    if window is not None and last >= window.first:
        if np.isnan(state.pressure_in(state.row(window.last))).all():  # a year that only a survey saw
            return Window.ending(latest, latest + 1 - window.first, state.years)
        return window
    if given is not None:
        raise InputError(f"selectivity_years: there is no catch in {window}, so they give no pattern of fishing")
    if last < state.years.item(0):
        raise InputError(f"there is no catch up to {latest}, so no years give a pattern of fishing")
    if window is not None:
        notes.append(f"There is no catch in {window}, so selectivity comes from the last years that have one.")
    return Window.ending(last, length, state.years)


def _last_fished(state: Assessment, last: int) -> int:
    """The last year up to this one with any F, or else one before the first."""
    start = state.years.item(0)
    for row in range(last - start, -1, -1):
        for fleet in state.fleets:
            oldest = fleet.fishing.item((row + 1) * fleet.fishing.shape[-1] - 1)  # one cell nearly always settles it
            if oldest or np.count_nonzero(fleet.fishing[..., row, :]):
                return start + row
    return start - 1


def window_mean(table: Array, rows: slice, *, weights: bool = False) -> Array:
    """Of [years, ages] or [cases, years, ages], as advice takes it. Gaps, and `weights` of 0, are left out."""
    means = Means(len(table) if table.ndim == 3 else 1, *table.shape[-2:])
    return means.of(table, rows, "", weights=weights, anywhen=True)


def gap_notes(means: Means, state: Assessment) -> list[str]:
    """What was assumed in taking the `means`, as sentences."""
    notes = []
    for (kind, table, fleet), columns in means.events.items():
        ages = "" if len(columns) >= len(state.ages) else f" at age {some(state.ages[sorted(columns)].tolist())}"
        notes.append(_gap_note(kind, table, state.fleets[fleet].name, ages))
    return notes


@lru_cache(maxsize=256)
def _gap_note(kind: str, table: str, fleet: str, ages: str) -> str:
    text = GAPS.get((kind, table)) or GAPS[kind, ""]
    return text.format(what=TABLES.get(table, "").format(repr(fleet)), ages=ages, fleet=repr(fleet))
