"""Settings that are given in years, for a stock whose data end earlier or later: a peel, or a year of a closed loop."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

import msgspec
import numpy as np

from yearclass.components.base import Component
from yearclass.components.error_shapes import ObservationCorrelations
from yearclass.components.random_effects import LatentCovariate
from yearclass.components.recruitment import StockRecruitment
from yearclass.components.state_space import Factor, FishingWalk, ObservationWeights
from yearclass.components.synthesis import RecruitmentDeviations, Varying
from yearclass.components.tags import COLUMNS, Tags
from yearclass.components.terms import Covariate
from yearclass.data import Stock
from yearclass.data.practice import recent_rows, usual
from yearclass.inference.fit import Model

_Model = TypeVar("_Model", bound=Model)
_Part = TypeVar("_Part", bound=Component)


def moved(model: _Model, stock: Stock, last_year: int) -> tuple[_Model, list[str]]:
    """The model that was written for `stock`, for the same stock with data up to `last_year`; and notes on it.

    What is counted from the end of the data keeps its distance from the end: the last of `deviation_years`, and the end
    of the bias ramp. What names an event stays in its year: the breaks of blocks, closures, and a factor for an odd
    year. What is given for every year goes on as it usually was: observation weights and correlations, a factor
    on the SD, and a covariate at its last value. Tags lose their last years of recapture, and get no new ones.
    """
    if last_year == stock.years[-1]:
        return model, []
    mover = _Mover(stock, last_year)
    changes = dict(mover.changes(model, None))
    if survivors := [name for name in model.parameters if name.startswith("log_survivors")]:
        changes["parameters"] = {name: one for name, one in model.parameters.items() if name not in survivors}
        mover.notes.append("Settings for log_survivors belong to the last year of the whole fit, and are left out.")
    return model.replace(**changes) if changes else model, mover.notes


class _Mover:
    def __init__(self, stock: Stock, last_year: int) -> None:
        self.stock, self.last_year = stock, last_year
        self.shift = last_year - int(stock.years[-1])
        self.notes: list[str] = []

    def changes(self, component: Component, series: str | None) -> Iterator[tuple[str, object]]:
        """The fields that change, with their new values."""
        for name in component.__struct_fields__:
            value = getattr(component, name)
            if name not in ("parameters", "catch_scaling") and (new := self.setting(value, series)) is not value:
                yield name, new

    def setting(self, value: object, series: str | None) -> object:
        """The same object, if nothing in it changes. `series` is the one that it belongs to, if any."""
        match value:
            case StockRecruitment(deviation_years=(first, last)):
                return self.curve(value, first, last)
            case RecruitmentDeviations(ramp=(begins, full, falls, ends)):
                return replaced(value, ramp=(begins, full, falls + self.shift, ends + self.shift))
            case Varying() if self.shift > 0:
                return self.varying(value)
            case Covariate():
                return self.covariate(value)
            case LatentCovariate() if self.shift < 0:
                return self.latent_covariate(value)
            case FishingWalk(closed_years=closed) if closed and max(closed) > self.last_year:
                return replaced(value, closed_years=[year for year in closed if year <= self.last_year])
            case ObservationWeights() if self.shift > 0 and series:
                return self.weights(value, series)
            case ObservationCorrelations() if self.shift > 0 and series:
                return self.correlations(value, series)
            case Tags() if self.shift < 0:
                return self.tags(value)
            case Factor() if self.shift > 0 and series:
                return self.factor(value, series)
            case Mapping():
                by_key = {key: self.setting(one, key if key in self.stock else series) for key, one in value.items()}
                return value if all(by_key[key] is one for key, one in value.items()) else by_key
            case tuple():
                items = [self.setting(one, series) for one in value]
                return value if all(new is old for new, old in zip(items, value, strict=True)) else items
        return value

    def curve(self, curve: StockRecruitment, first: int, last: int) -> StockRecruitment:
        if first > min(last + self.shift, self.last_year):
            self.notes.append("Recruitment has no deviations, since deviation_years begin after its data.")
            return replaced(curve, sd=None, deviation_years=None, relative_sd={})
        return replaced(curve, deviation_years=(first, last + self.shift))

    def varying(self, form: Varying) -> Varying:
        """A block or a run of deviations that reaches the end of the data goes on."""

        def longer(first: int, last: int) -> tuple[int, int]:
            return first, last + self.shift if first <= self.stock.years[-1] <= last else last

        years = form.deviation_years and longer(*form.deviation_years)
        return replaced(form, blocks=[longer(*block) for block in form.blocks], deviation_years=years)

    def covariate(self, term: Covariate) -> Covariate:
        first = int(self.stock.years[0]) if term.first_year is None else term.first_year
        values = list(term.values)
        if self.shift > 0 and (known := [at for at, value in enumerate(values) if value is not None]):
            last = known[-1]
            if (lacking := self.last_year - first - last) > 0:
                values[last + 1 :] = [values[last]] * lacking
                self.notes.append(f"A covariate keeps its value of {first + last} in later years.")
        return replaced(term, values=values, first_year=first)

    def latent_covariate(self, form: LatentCovariate) -> LatentCovariate:
        """It loses the years that the data lose, and stays as far ahead of them as it was."""
        last = max(form.first_year + len(form.values) - 1, int(self.stock.years[-1])) + self.shift
        kept = slice(max(last + 1 - form.first_year, 0))
        return replaced(form, values=form.values[kept], sd=form.sd[kept] if isinstance(form.sd, tuple) else form.sd)

    def weights(self, given: ObservationWeights, series: str) -> ObservationWeights:
        """Later years get the median of the last sampled ones, where most of those have a weight."""
        rows, recent = np.array(given.values, dtype=float), self.recent_years(series)
        if not len(recent):
            return given
        longer = np.full((max(self.last_year + 1 - given.first_year, len(rows)), rows.shape[1]), np.nan)
        longer[: len(rows)] = rows
        inside = recent[recent >= given.first_year] - given.first_year
        has_most = 2 * (longer[inside] > 0).sum(axis=0) > len(recent)
        future = longer[max(recent[-1] + 1 - given.first_year, 0) :]
        if has_most.any():
            np.copyto(
                future, usual(np.where(longer[inside] > 0, longer[inside], np.nan)), where=has_most & ~(future > 0)
            )
        return replaced(given, values=longer)

    def correlations(self, given: ObservationCorrelations, series: str) -> ObservationCorrelations:
        """Later years get the mean of the last sampled ones, if most of those have a matrix."""
        by_year, recent = dict(enumerate(given.values, given.first_year)), self.recent_years(series).tolist()
        known = [by_year[year] for year in recent if by_year.get(year)]
        if 2 * len(known) <= len(recent):
            return given
        mean, years = np.mean(known, axis=0).tolist(), range(given.first_year, self.last_year + 1)
        return replaced(given, values=[by_year.get(year) or (mean if year > recent[-1] else ()) for year in years])

    def tags(self, tags: Tags) -> Tags | None:
        kept = np.array(tags.recapture_years) <= max(*tags.recapture_years, self.stock.years[-1]) + self.shift
        if not kept.any():
            self.notes.append("No tags had been recaptured by then.")
            return None
        return replaced(tags, **{name: np.array(own)[kept] for name in COLUMNS if (own := getattr(tags, name))})

    def factor(self, factor: Factor, series: str) -> Factor:
        """It goes on if it holds in most of the last sampled years."""
        recent = self.recent_years(series)
        if factor.years is None or 2 * np.isin(recent, factor.years).sum() <= len(recent):
            return factor
        return replaced(factor, years=[*factor.years, *range(int(recent[-1]) + 1, self.last_year + 1)])

    def recent_years(self, name: str) -> np.ndarray:
        series = self.stock[name]
        table = next(one for one in (series.at_age, series.total, series.composition) if one is not None)
        return self.stock.years[recent_rows(table)]


def replaced(part: _Part, **changes: object) -> _Part:
    """Made anew, so that the changes are checked and converted."""
    return type(part)(**msgspec.structs.asdict(part) | changes)
