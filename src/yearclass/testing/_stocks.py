"""Small random stocks, with the blemishes of real ones."""

from typing import Any, TypeVar

import numpy as np
from hypothesis import strategies as st

from yearclass._core.program import Array
from yearclass.data import Fleet, Stock, Survey
from yearclass.exceptions import unknown_name

Option = TypeVar("Option")

KINDS = ("catch_at_age", "harvest_rate", "vpa", "production", "state_space")


def stocks(kind: str = "catch_at_age") -> st.SearchStrategy[Stock]:
    """Small stocks that a kind of model accepts.

    They have 9 to 11 years, up to 6 ages, and one or two fleets and surveys in any layout and units, with zeros, gaps
    and closed years wherever that kind allows them. The numbers are of a plausible size, but follow no dynamics.

    Parameters
    ----------
    kind
        "catch_at_age", "harvest_rate", "vpa", "production" or "state_space".

    Examples
    --------
    >>> strategy = yc.testing.stocks("state_space")
    """
    check_kind(kind)
    return _stocks(kind)


def check_kind(kind: str) -> None:
    if kind not in KINDS:
        raise unknown_name("kind of model", kind, KINDS)


def whole_rows(years: int) -> list[int]:
    """The years in which every series has every value. A block that holds one of them is determined."""
    return [1, years // 2, years - 2]


@st.composite
def _stocks(draw: st.DrawFn, kind: str) -> Stock:
    maker = _Maker(draw, kind)
    fleets = [maker.fleet(name) for name in ("trawl", "gillnet")[: draw(st.integers(1, 2))]]
    surveys = [maker.survey(name) for name in ("spring", "autumn")[: draw(st.integers(1, 2))]]
    if kind == "production":
        return Stock(maker.years, fleets=fleets, surveys=surveys)
    ages, maturity = maker.ages, np.linspace(0, 1, len(maker.ages))
    return Stock(
        maker.years,
        ages,
        fleets=fleets,
        surveys=surveys,
        natural_mortality=maker.table(np.linspace(0.4, 0.2, len(ages)), 0.1),
        weight=maker.table(np.linspace(0.3, 2.0, len(ages)), 0.1),
        maturity=np.minimum(maker.table(maturity, 0.1), 1.0),
        fishing_before_spawning=draw(st.sampled_from([0.3, 0.0])),
        mortality_before_spawning=draw(st.sampled_from([0.2, 0.0])),
        plus_group=maker.plus_group,
        fbar_ages=(int(ages[1]), int(ages[-2])),
    )


class _Maker:
    """Hypothesis draws the structure, so that it shrinks, and one seed gives the numbers."""

    def __init__(self, draw: st.DrawFn, kind: str) -> None:
        self.draw, self.kind = draw, kind
        self.random = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
        self.years = 2001 + np.arange(draw(st.integers(9, 11)))
        self.ages = draw(st.sampled_from([1, 0, 2])) + np.arange(draw(st.integers(4, 6)))
        self.plus_group = not draw(st.booleans())
        self.catch_ends_early = kind in ("catch_at_age", "vpa", "state_space") and draw(st.booleans())
        self.spare = np.setdiff1d(np.arange(len(self.years)), whole_rows(len(self.years)))

    def choose(self, *options: Option) -> Option:
        return self.draw(st.sampled_from(options))

    def table(self, mean: Array, sd: float = 0.3) -> Array:
        return mean * self.random.lognormal(0, sd, (len(self.years), len(mean)))

    def by_year(self, mean: float) -> Array:
        return self.table(np.array([mean]))[:, 0]

    def spoil(self, values: Array, *marks: float, years: int = 0) -> Array:
        """Put each mark in a few cells of a table, and blank some whole `years`."""
        unspoilt = values.copy()
        for mark in marks if values.ndim == 2 else ():
            for row in self.random.choice(self.spare, self.choose(2, 0, 4), replace=False):
                values[row, self.random.integers(values.shape[1])] = mark
            emptied = ~(values > 0).any(axis=1)
            values[emptied] = unspoilt[emptied]
        for row in self.random.choice(self.spare, years, replace=False):
            values[row] = self.choose(*marks)
        return values

    def fields(
        self, layout: str, ages: np.ndarray, size: float, marks: tuple[float, ...], years: int
    ) -> dict[str, Any]:
        shape = size * np.exp(-0.4 * np.abs(ages - self.ages[1]))
        fields: dict[str, Any] = {"effort": self.by_year(2.0) if self.choose(True, True, False) else None}
        if layout == "at_age":
            fields["at_age"] = self.spoil(self.table(shape), *marks, years=years)
        if "total" in layout:
            fields["total"] = self.spoil(self.by_year(shape.sum()), *marks, years=years)
        if "composition" in layout:
            fields["composition"] = self.spoil(self.table(shape), 0.0, np.nan, years=self.choose(1, 0, 2))
        if layout != "total":
            fields["sample_size"] = np.round(self.by_year(40.0))
        if layout != "composition" and self.choose(False, True):
            fields["cv"] = self.by_year(0.3)
        if self.kind != "production":
            fields |= {"ages": ages, "weight": self.table(0.5 + 0.2 * ages, 0.1) if self.choose(False, True) else None}
        return fields

    def layout(self, *options: str) -> str:
        return "total" if self.kind == "production" else self.choose(*options)

    def fleet(self, name: str) -> Fleet:
        main, gaps = name == "trawl", self.kind in ("catch_at_age", "state_space")
        others = () if self.kind == "state_space" else ("total",)
        layout = "at_age" if self.kind == "vpa" else self.layout("at_age", "total and composition", *others)
        ages = self.ages if main else self.ages[self.choose(0, 1) : self.choose(None, -1)]
        closed_years = 0 if main and self.kind == "vpa" else self.choose(1, 0)
        fields = self.fields(layout, ages, 200.0, (0.0, np.nan) if gaps else (0.0,), closed_years)
        catch = fields["at_age" if layout == "at_age" else "total"]
        if self.catch_ends_early:
            catch[-1] = np.nan
        elif not gaps and not np.any(catch[-1]):
            catch[-1] = catch[-2]
        if fields["effort"] is not None:
            fields["effort"][(catch.reshape(len(catch), -1) == 0).all(axis=1)] = 0.0
        units = "biomass" if self.kind == "production" else self.choose("biomass", "numbers")
        return Fleet(name, units=units, **fields)

    def survey(self, name: str) -> Survey:
        others = () if name == "spring" else ("composition",)
        layout = self.layout("at_age", "total and composition", "at_age", "total", *others)
        ages = self.ages[self.choose(0, 1) : self.choose(None, -1)]
        fields = self.fields(layout, ages, 5.0, (np.nan, 0.0), self.choose(1, 0, 2))
        if self.kind != "production":
            fields["units"] = self.choose("numbers", "biomass", "spawning_biomass")
            fields["composition_units"] = self.choose("numbers", "biomass")
            fields["plus_group"] = self.choose(None, True)
        return Survey(name, timing=self.choose(0.75, 0.0, 0.5), **fields)
