"""Windows of years, the means over them, and what to say of their gaps."""

from collections.abc import Iterable
from numbers import Integral

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from yearclass._core.program import Array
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

    def __str__(self) -> str:
        return f"{self.first}-{self.last}"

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
        start = years.item(0)
        first = max(last + 1 - length, start)
        return cls(first, last, slice(first - start, last + 1 - start))


def fishing_window(
    state: Assessment, given: Years | None, biology: Window | None, notes: list[str], length: int = DEFAULT_WINDOW
) -> Window:
    """The years of selectivity: those `given`, or those of the `biology` if they have a catch, or the last that do."""
    window = biology if given is None else Window.of(given, "selectivity_years", state.years)
    latest = state.last_catch_year if window is None else min(window.last, state.last_catch_year)
    last = last_fished(state, latest)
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


def last_fished(state: Assessment, last: int) -> int:
    """The last year up to this one with any F, or else one before the first."""
    start = state.years.item(0)
    for year in range(last, start - 1, -1):
        if np.count_nonzero(state.pressure_in(state.row(year))):
            return year
    return start - 1


class Means:
    """Means by age over windows of an assessment's tables, and notes on what had to be assumed in its first case."""

    def __init__(self, state: Assessment) -> None:
        self._state = state
        self._notes: dict[str, None] = {}

    @property
    def notes(self) -> list[str]:
        return list(self._notes)

    def of(
        self,
        table: Array | None,
        rows: slice,
        name: str,
        needed: Array | None = None,
        *,
        weights: bool = False,
        anywhen: bool = False,
        fleet: int = 0,
    ) -> Array:
        """As `window_mean`; NaN without a table. `name` is a key of TABLES, and notes name only the `needed` ages."""
        if table is None:
            return np.full(self._state.numbers.shape[-1], np.nan)
        mean = _whole_mean(table, rows, weights)
        if mean is None:
            mean, left_out, reached = _mean_with_gaps(table, rows, weights, anywhen)
            matters = True if needed is None else needed != 0
            self.tell("left out", name, left_out & matters, fleet)
            self.tell("reached", name, reached & matters, fleet)
        return mean

    def tell(self, kind: str, name: str, where: NDArray[np.bool_], fleet: int = 0) -> None:
        """Make the note of this `kind` in GAPS, if `where` [ages] or [cases, ages] marks any age."""
        marked, state = np.atleast_2d(where)[0], self._state
        if marked.any():
            ages = "" if marked.all() else f" at age {some(state.ages[marked].tolist())}"
            owner, text = repr(state.fleets[fleet].name), GAPS.get((kind, name)) or GAPS[kind, ""]
            self._notes[text.format(what=TABLES.get(name, "").format(owner), ages=ages, fleet=owner)] = None


def window_mean(table: Array, rows: slice, *, weights: bool = False) -> Array:
    """The mean by age of [years, ages] or [cases, years, ages]. Gaps, and `weights` of 0, are left out.

    An age without a value in the window has the mean of the last years before it that have one, or else of the first
    after it. With none it is NaN.
    """
    mean = _whole_mean(table, rows, weights)
    return _mean_with_gaps(table, rows, weights, anywhen=True)[0] if mean is None else mean


def _whole_mean(table: Array, rows: slice, weights: bool) -> Array | None:
    """None if the window has a gap."""
    window = table[..., rows, :]
    least = np.minimum.reduce(window, axis=None)
    if least > 0 or (least == 0 and not weights):
        return np.add.reduce(window, axis=-2) / window.shape[-2]
    return None


@np.errstate(all="ignore")
def _mean_with_gaps(
    table: Array, rows: slice, weights: bool, anywhen: bool
) -> tuple[Array, NDArray[np.bool_], NDArray[np.bool_]]:
    """The mean, the ages at which years were left out, and those for which it reached beyond the window.

    A window that is empty at every age reaches only if `anywhen`.
    """

    def first_values(part: Array) -> tuple[Array, NDArray[np.intp]]:
        known = part > 0 if weights else ~np.isnan(part)
        known &= known.cumsum(axis=-2) <= length
        count = known.sum(axis=-2)
        return np.where(known, part, 0.0).sum(axis=-2) / count, count

    length = rows.stop - rows.start
    mean, count = first_values(table[..., rows, :])
    empty = count == 0
    if empty.any():
        reaching = anywhen | ~empty.all(axis=-1, keepdims=True)
        for part in (table[..., : rows.start, :][..., ::-1, :], table[..., rows.stop :, :]):
            mean = np.where(np.isnan(mean) & reaching, first_values(part)[0], mean)
    return mean, ~empty & (count < length), empty & ~np.isnan(mean)
