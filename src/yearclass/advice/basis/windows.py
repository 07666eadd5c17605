"""Windows of years, and the means of biology over them."""

from collections.abc import Iterable
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from yearclass._core.advice.year import window_mean
from yearclass._core.program import Array
from yearclass._words import some
from yearclass.advice.assessment.record import Assessment, FleetHistory
from yearclass.advice.settings import Years
from yearclass.data.labels import Labels
from yearclass.exceptions import InputError

DEFAULT_WINDOW = 3  # years
Mask = NDArray[np.bool_]


class Window(NamedTuple):
    first: int
    last: int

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
        return cls(found[0], found[-1])

    @classmethod
    def ending(cls, last: int, length: int, years: Labels) -> "Window":
        return cls(max(last + 1 - length, int(years[0])), last)

    def rows(self, years: Labels) -> slice:
        start = int(years[0])
        return slice(self.first - start, self.last + 1 - start)


def fishing_window(
    state: Assessment, given: Years | None, biology: Window | None, notes: list[str], length: int = DEFAULT_WINDOW
) -> Window:
    """The years of selectivity: those `given`, or those of the `biology` if they have a catch, or the last that do."""

    def fished(window: Window) -> bool:
        caught = Window(window.first, min(window.last, state.last_catch_year))
        return caught.first <= caught.last and np.count_nonzero(state.pressure_in(caught.rows(state.years))) > 0

    window = biology if given is None else Window.of(given, "selectivity_years", state.years)
    if window is not None and fished(window):
        if np.isnan(state.pressure_in(state.row(window.last))).all():  # a year that only a survey saw
            return Window(window.first, min(window.last, state.last_catch_year))
        return window
    if given is not None:
        raise InputError(f"selectivity_years: there is no catch in {window}, so they give no pattern of fishing")
    if window is not None and window.first > state.last_catch_year:
        length = min(length, window.last + 1 - window.first)
    latest = state.last_catch_year if window is None else min(window.last, state.last_catch_year)
    last = next((year for year in range(latest, int(state.years[0]) - 1, -1) if fished(Window(year, year))), None)
    if last is None:
        raise InputError(f"there is no catch up to {latest}, so no years give a pattern of fishing")
    if window is not None:
        notes.append(f"There is no catch in {window}, so selectivity comes from the last years that have one.")
    return Window.ending(last, length, state.years)


class Averager:
    """Means by age over a window, [ages] or [cases, ages]. What it has to assume goes into `notes`."""

    def __init__(self, state: Assessment, window: Window, notes: list[str]) -> None:
        self.state, self.window, self.notes, self.rows = state, window, notes, window.rows(state.years)

    def mean(
        self, table: Array, what: str, needed: Array | None = None, *, weights: bool = False, anywhen: bool = False
    ) -> Array:
        """Gaps are left out, as are `weights` of 0. Only the ages where `needed` is not 0 get a note.

        An age without a value in the window has the mean of its nearest years that have one, or else NaN. So has
        every age of a window that has no values at all, but only with `anywhen`.
        """
        found, least = window_mean(table[..., self.rows, :])
        if least > 0 or (least == 0 and not weights):
            return found
        shape = table.shape[-2:]
        known = (table > 0 if weights else ~np.isnan(table)).reshape(-1, *shape).all(axis=0)
        matters = np.ones(shape[1], bool) if needed is None else (needed != 0).reshape(-1, shape[1]).any(axis=0)
        used = np.zeros(shape, dtype=bool)
        used[self.rows] = known[self.rows]
        if (matters & used.any(axis=0) & ~known[self.rows].all(axis=0)).any():
            self.note(f"The mean of {what} leaves out the years of the window that have no value.")
        if anywhen or used.any():
            self._reach(used, known, matters, what)
        with np.errstate(invalid="ignore"):
            return np.where(used, table, 0.0).sum(axis=-2) / used.sum(axis=0)  # type: ignore[no-any-return]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def at_ages(self, mask: Mask) -> str:
        ages = mask.reshape(-1, mask.shape[-1]).any(axis=0)
        return "" if ages.all() else f" at age {some(self.state.ages[ages])}"

    def _reach(self, used: Mask, known: Mask, matters: Mask, what: str) -> None:
        """Mark the last years before the window that have a value, or else the first after it."""
        empty, length = ~used.any(axis=0) & known.any(axis=0), self.rows.stop - self.rows.start
        for age in np.flatnonzero(empty):
            rows = np.flatnonzero(known[:, age])
            earlier = rows[rows < self.rows.start]
            used[earlier[-length:] if len(earlier) else rows[:length], age] = True
        if (empty & matters).any():
            self.note(
                f"{self.window} have no value of {what}{self.at_ages(empty & matters)}, so the mean is that of the "
                "nearest years that have one."
            )

    def stock_weight(self, needed: Array | None) -> Array | None:
        """0 at an age that has a weight of 0 in every year, and NaN at one that has none."""
        table = self.state.weight
        if table is None:
            return None
        weight = self.mean(table, "the stock weights", needed, weights=True)
        if window_mean(weight[None])[1] > 0:
            return weight
        weightless = np.isnan(weight) & (table == 0).any(axis=-2) & ~np.isnan(weight).all()
        if needed is not None and (weightless & (needed > 0)).any():
            self.note(f"Mature fish have a stock weight of 0 in every year{self.at_ages(weightless & (needed > 0))}.")
        return np.where(weightless, 0.0, weight)

    def catch_weights(
        self, fleet: FleetHistory, selected: Array, stock_weight: Array | None, landing: "Averager"
    ) -> tuple[Array, Array | None, Array | None]:
        """The weight of a fish caught, NaN where unknown; the share discarded, and their part of that weight.

        Each input is averaged first: the landed fraction by `landing`.
        """
        name, weight = repr(fleet.name), np.full(selected.shape[-1], np.nan) if fleet.catch_weight is None else None
        if weight is None:
            assert fleet.catch_weight is not None
            weight = self.mean(fleet.catch_weight, f"the catch weights of {name}", selected, weights=True, anywhen=True)
        if not window_mean(weight[None])[1] > 0:
            if stock_weight is not None and (np.isnan(weight) & (selected != 0) & (stock_weight > 0)).any():
                self.note(f"Where {name} has no catch weights, the stock's are used.")
            weight = weight if stock_weight is None else np.where(np.isnan(weight), stock_weight, weight)
            if (unknown := np.isnan(weight)).any():
                weight = np.where(unknown & (selected == 0), 0.0, weight)
        if fleet.landed_fraction is None:
            return weight, None, None
        landed = landing.mean(fleet.landed_fraction, f"the landed fraction of {name}", selected, anywhen=True)
        landed = np.where(np.isnan(landed), 1.0, landed)
        if (landed == 1).all():
            return weight, None, None
        parts = []
        for table, share, kind in (
            (fleet.landings_weight, landed, "landings"),
            (fleet.discards_weight, 1 - landed, "discards"),
        ):
            own = weight
            if table is not None:
                own = self.mean(table, f"the {kind} weights of {name}", selected * share, weights=True, anywhen=True)
            if table is None or (np.isnan(own) & (selected * share != 0)).any():
                self.note(f"Where {name} has no {kind} weights, its catch weights are used.")
            parts.append(np.where(share == 0, 0.0, share * np.where(np.isnan(own), weight, own)))
        if fleet.landings_weight is None or fleet.discards_weight is None:  # the catch weight is still the whole
            discards = np.fmin(parts[1] if fleet.landings_weight is None else np.fmax(weight - parts[0], 0), weight)
            return weight, 1 - landed, np.where(landed == 1, 0.0, discards)
        return parts[0] + parts[1], 1 - landed, parts[1]
