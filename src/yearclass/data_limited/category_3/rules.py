"""The rfb, rb and chr rules: their settings, the values that are set once, and the catch that they give.

With A the previous advice and I the index, the next advice is

    rfb  A r f b m          rb  A r b m          chr  I H b m
"""

from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from yearclass._printing import number
from yearclass.components.base import Component, Positive, defaults_of
from yearclass.data.arrays import Array
from yearclass.data.labels import Labels, runs, span
from yearclass.data_limited.category_3.data import IndexData
from yearclass.exceptions import InputError

RECENT, EARLIER = 2, 3  # the years of the index whose means r compares
LENGTH_YEARS, DISCARD_YEARS = 5, 3  # by default, the last so many give Lc and the discard rate
SLOW_GROWTH, MEDIUM_GROWTH, FAST_GROWTH = 0.2, 0.32, 0.45  # von Bertalanffy's k
OTHER_UNITS = 10  # a setting that is this many times beyond the stock's own values is in other units
OTHER_LENGTH_UNITS = 3
Window = tuple[int, int]

OF_LENGTHS = ("l_c", "l_c_years", "l_inf", "l_ref")
OF_CHR = ("harvest_rate", "harvest_rate_years", "harvest_rate_multiple", "discard_survival")
# Each value that may be given, and the settings that would otherwise derive it
DERIVED_FROM = {
    "index_trigger": ("trigger_year", "trigger_multiple"),
    "harvest_rate": ("harvest_rate_years", "harvest_rate_multiple", *OF_LENGTHS),
    "harvest_rate_years": OF_LENGTHS,
    "l_ref": ("l_inf",),
    "discard_rate": ("discard_years",),
}


class Category3(Component, frozen=True):
    """A plan's table [category_3]. Values that are not given are derived from the data.

    Parameters
    ----------
    rule
        "rfb", "rb" or "chr".
    survey
        The name of the index, where there are several.
    k, multiplier
        The von Bertalanffy growth rate, and m. By default m is 0.5; in the rfb rule it is 0.90, or 0.95 if k < 0.2.
    index_trigger, trigger_multiple, trigger_year
        The index under which b falls; by default `trigger_multiple` times that of `trigger_year`, or the lowest.
    index_years
        How many of the latest years are averaged for I, in b and in the chr rule.
    l_c, l_c_years
        The length of first capture: a number, that of the years "pooled", or the "mean" of each year's own. The years
        are by default the last five with lengths.
    l_ref, l_inf
        The reference length of f; by default 0.75 Lc + 0.25 L∞.
    harvest_rate, harvest_rate_multiple, harvest_rate_years
        H; by default `harvest_rate_multiple` times the mean of catch / index in these years, or in those with f ≥ 1.
    stability
        The least and the greatest advice as multiples of A, which apply only if b = 1; or False.
    discard_rate, discard_years
        The share of the catch that is discarded; by default the mean of the yearly shares, in the last three years.
    discard_survival
        The share of the discards that survives. The chr rule then works in dead catch.

    Examples
    --------
    >>> import yearclass as yc
    >>> yc.Plan(last_advice=1742, category_3=yc.Category3("rfb", k=0.1, l_inf=58)).category_3.interval
    2
    """

    rule: Literal["rfb", "rb", "chr"]
    survey: str | None = None
    k: Annotated[float, msgspec.Meta(gt=0, le=5)] | None = None
    multiplier: Annotated[float, msgspec.Meta(gt=0, le=2)] | None = None
    index_trigger: Positive | None = None
    trigger_multiple: Annotated[float, msgspec.Meta(ge=1, le=10)] = 1.4
    trigger_year: int | None = None
    index_years: Annotated[int, msgspec.Meta(ge=1, le=10)] = 1
    l_c: Positive | Literal["pooled", "mean"] = "pooled"
    l_c_years: Window | None = None
    l_inf: Positive | None = None
    l_ref: Positive | None = None
    harvest_rate: Positive | None = None
    harvest_rate_multiple: Annotated[float, msgspec.Meta(gt=0, le=5)] = 1.0
    harvest_rate_years: Window | None = None
    stability: (
        tuple[Annotated[float, msgspec.Meta(ge=0, le=1)], Annotated[float, msgspec.Meta(ge=1, le=100)]] | bool
    ) = (0.7, 1.2)
    discard_rate: Annotated[float, msgspec.Meta(ge=0, lt=1)] | None = None
    discard_years: Window | None = None
    discard_survival: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.0

    def _shorthand(self, name: str, value: object) -> object:
        return defaults_of(Category3)[name] if name == "stability" and value is True else value

    def _check(self) -> None:
        given = {name for name, default in defaults_of(Category3).items() if getattr(self, name) != default}
        unused = {"rfb": OF_CHR, "rb": (*OF_CHR, *OF_LENGTHS), "chr": ()}[self.rule]
        if wrong := sorted(given.intersection(unused)):
            raise InputError(f"{wrong[0]} has no part in the {self.rule} rule; leave it out")
        for name, sources in DERIVED_FROM.items():
            if name in given and (wrong := sorted(given.intersection(sources))):
                raise InputError(f"{wrong[0]} has no use where {name} is given; leave one of them out")
        if isinstance(self.l_c, float) and self.l_c_years is not None:
            raise InputError("l_c_years has no use where l_c is a number; leave one of them out")
        if self.uses_lengths and self.l_ref is None and self.l_inf is None:
            others = "; or else harvest_rate, or harvest_rate_years" if self.rule == "chr" else ""
            raise InputError(f"the {self.rule} rule needs l_inf, or the reference length l_ref{others}")

    @property
    def uses_lengths(self) -> bool:
        return self.rule == "rfb" or (self.rule == "chr" and not (self.harvest_rate or self.harvest_rate_years))

    @property
    def interval(self) -> int:
        """The years for which one advice holds."""
        return 1 if self.rule == "chr" else 2

    def cautions(self) -> Iterator[str]:
        """Where the stock's growth speaks against the rule."""
        if self.k is not None and self.rule == "rfb" and self.k >= MEDIUM_GROWTH:
            yield f"The rfb rule is for stocks with k under {MEDIUM_GROWTH}, and k is {self.k:g}."
        elif self.k is not None and self.k >= FAST_GROWTH:
            yield f"These rules are for stocks with k under {FAST_GROWTH}, and k is {self.k:g}."


class Setting(NamedTuple):
    """A value that is set once and kept in later years. It is `provisional` if yearclass derived it from the data."""

    value: float
    provisional: bool
    basis: str


class Factors(NamedTuple):
    """The terms of a rule, each [cases], and NaN where the index does not give one.

    `latest` is I. `r` and `f` are 1 in a rule without them. `unlimited` is the catch before the stability limits.
    """

    latest: Array
    r: Array
    f: Array
    b: Array
    unlimited: Array
    catch: Array


class FixedRule(NamedTuple):
    """A rule with all that is set once: `fixed` has those of "index_trigger", "multiplier", "l_c", "l_ref",
    "harvest_rate" and "discard_rate" that apply. `FixedRule.of(settings, data)` derives them from a stock's past.
    """

    settings: Category3
    fixed: dict[str, Setting]

    @classmethod
    def of(cls, settings: Category3, data: IndexData) -> "FixedRule":
        found = cls(settings, {"index_trigger": _trigger(settings, data), "multiplier": _multiplier(settings)})
        if (rate := _discard_rate(settings, data)) is not None:
            found.fixed["discard_rate"] = rate
        if settings.uses_lengths:
            found.fixed.update(_reference_lengths(settings, data))
            _check_units("l_ref", found.value("l_ref"), found.mean_lengths(data), "mean length", OTHER_LENGTH_UNITS)
        if settings.rule == "chr":
            found.fixed["harvest_rate"] = _harvest_rate(found, data)
        return found

    def value(self, name: str) -> float:
        return self.fixed[name].value

    @property
    def dying(self) -> float:
        """The share of the catch that dies."""
        survival = self.settings.discard_survival
        return 1 - survival * self.value("discard_rate") if survival else 1.0

    def mean_lengths(self, data: IndexData) -> Array:
        """By `data.years`."""
        if data.lengths is None:
            return data.mean_length
        return np.array([data.lengths.mean(year, self.value("l_c")) for year in data.years.tolist()])

    def as_settings(self) -> Category3:
        """The settings that give this rule in later years, whatever the data are then."""
        defaults, values = defaults_of(Category3), {name: one.value for name, one in self.fixed.items()}
        if self.settings.discard_rate is None:  # which is not set once, but follows the fishery
            values.pop("discard_rate", None)
        unused = [source for name in values for source in DERIVED_FROM.get(name, ())] + ["l_c_years"]
        return replace(self.settings, **values | {name: defaults[name] for name in unused})

    @np.errstate(all="ignore")
    def apply(self, index: ArrayLike, previous: ArrayLike, mean_length: ArrayLike = np.nan) -> Factors:
        """The advice after `previous` [cases], from `index` [cases, years] and the latest `mean_length` [cases].

        The index ends in its latest year with a value, and each mean is over the years of its window that have one.
        """
        settings, past, previous = self.settings, np.atleast_2d(index).astype(float), np.asarray(previous, dtype=float)
        latest = _mean_before(past, 0, settings.index_years)
        b = np.minimum(latest / self.value("index_trigger"), 1.0)
        r, f = np.ones((2, len(past)))
        if settings.rule == "chr":
            unlimited = latest * self.value("harvest_rate") * b * self.value("multiplier") / self.dying
        else:
            earlier = _mean_before(past, RECENT, EARLIER)
            r = _mean_before(past, 0, RECENT) / np.where(earlier > 0, earlier, np.nan)
            if settings.rule == "rfb":
                f = f * np.asarray(mean_length, dtype=float) / self.value("l_ref")
            unlimited = previous * r * f * b * self.value("multiplier")
        catch = unlimited
        if isinstance(settings.stability, tuple):  # no multiple of 0 could open a closed fishery again
            least, most = settings.stability
            catch = np.where((b == 1) & (previous > 0), unlimited.clip(least * previous, most * previous), unlimited)
        return Factors(latest, r, f, b, unlimited, catch)


def _mean_before(index: Array, skipped: int, count: int) -> Array:
    """Of the `count` years before the last `skipped`, where each case's years end with its latest value."""
    known = ~np.isnan(index)
    age = index.shape[1] - 1 - known[:, ::-1].argmax(axis=1)[:, None] - np.arange(index.shape[1])
    used = known & (age >= skipped) & (age < skipped + count)
    return np.where(used, index, 0.0).sum(axis=1) / used.sum(axis=1)


def _check_units(name: str, value: float, own: Array, what: str, factor: float = OTHER_UNITS) -> None:
    own = own[own > 0]
    if own.size and not own.min() / factor <= value <= own.max() * factor:
        raise InputError(
            f"category_3: {name} is {number(value)}, but the stock's {what} runs from {number(own.min())} to "
            f"{number(own.max())}; give both in the same units"
        )


def _within(window: Window, name: str, years: Labels, what: str) -> Labels:
    """Those of the `years` with data that lie in the window of this name."""
    found = years[(years >= window[0]) & (years <= window[1])]
    if not found.size:
        known = f"only {runs(years)} have" if years.size else "no year has"
        raise InputError(f"category_3.{name} are {window[0]}-{window[1]}, but {known} {what}")
    return found


def _given(value: float) -> Setting:
    return Setting(value, False, "given in the plan")


def _multiplier(settings: Category3) -> Setting:
    if settings.multiplier is not None:
        return _given(settings.multiplier)
    if settings.rule != "rfb":
        return Setting(0.5, False, f"that of the {settings.rule} rule")
    if settings.k is None:
        return Setting(0.9, True, f"as k is not given; it is 0.95 for k under {SLOW_GROWTH}")
    return Setting(0.95 if settings.k < SLOW_GROWTH else 0.9, False, f"that for a k of {settings.k:g}")


def _trigger(settings: Category3, data: IndexData) -> Setting:
    """An index of 0 is passed over, since it would switch the safeguard off."""
    if settings.index_trigger is not None:
        _check_units("index_trigger", settings.index_trigger, data.index, "index")
        return _given(settings.index_trigger)
    year, seen = settings.trigger_year, data.index > 0
    if year is None:
        year = int(data.years[seen][data.index[seen].argmin()])
    elif year not in data.years[seen]:
        raise InputError(f"category_3.trigger_year is {year}, but only {runs(data.years[seen])} have an index above 0")
    which = "the lowest index, that" if settings.trigger_year is None else "the index"
    value = settings.trigger_multiple * float(data.index[year - data.years[0]])
    return Setting(value, settings.trigger_year is None, f"{settings.trigger_multiple:g} × {which} of {year}")


def _discard_rate(settings: Category3, data: IndexData) -> Setting | None:
    if settings.discard_rate is not None:
        return _given(settings.discard_rate)
    years = data.years[(data.catch > 0) & (data.discards >= 0)]
    if settings.discard_years is not None:
        years = _within(settings.discard_years, "discard_years", years, "a catch and discards")
    elif years.size:
        years = years[-DISCARD_YEARS:]
    elif settings.discard_survival:
        raise InputError("category_3.discard_survival needs discard_rate, or discards in the data")
    else:
        return None
    rows = years - data.years[0]
    return Setting(float(np.mean(data.discards[rows] / data.catch[rows])), False, f"the mean of {runs(years)}")


def _reference_lengths(settings: Category3, data: IndexData) -> dict[str, Setting]:
    """Lc, if it is needed, and the reference length: the mean length at F = M, with M / k = 1.5."""
    found, lengths = {}, data.lengths
    if lengths is None and np.isnan(data.mean_length).all():
        raise InputError(f"the {settings.rule} rule needs numbers at length, or a mean_length by year; without, use rb")
    if isinstance(settings.l_c, float):
        own = data.mean_length if lengths is None else lengths.lengths
        _check_units("l_c", settings.l_c, own, "length", OTHER_LENGTH_UNITS)
        found["l_c"] = _given(settings.l_c)
    elif lengths is not None:
        years = lengths.sampled_years[-LENGTH_YEARS:]
        if settings.l_c_years is not None:
            years = _within(settings.l_c_years, "l_c_years", lengths.sampled_years, "lengths")
        value, basis = lengths.first_capture(years), f"from the lengths of {runs(years)} together"
        if settings.l_c == "mean":
            value = float(np.mean([lengths.first_capture([year]) for year in years]))
            basis = f"the mean of those of {runs(years)}"
        found["l_c"] = Setting(value, settings.l_c_years is None, basis)
    if settings.l_ref is not None:
        return found | {"l_ref": _given(settings.l_ref)}
    if "l_c" not in found:
        raise InputError("category_3: without numbers at length, the reference length needs l_c as a number")
    assert settings.l_inf is not None
    l_c = found["l_c"]
    if not l_c.value < settings.l_inf < 20 * l_c.value:
        raise InputError(
            f"category_3: l_inf is {settings.l_inf:g}, but Lc is {l_c.value:g}; give both in the same units"
        )
    basis = f"0.75 Lc + 0.25 L∞, with an L∞ of {settings.l_inf:g}"
    return found | {"l_ref": Setting(0.75 * l_c.value + 0.25 * settings.l_inf, l_c.provisional, basis)}


def harvest_rates(rule: FixedRule, data: IndexData) -> Array:
    """Dead catch over the index, by `data.years`. A year without discards on record has the usual rate."""
    survivors = rule.settings.discard_survival * data.discards
    dead = np.where(np.isnan(survivors), data.catch * rule.dying, data.catch - survivors)
    return dead / np.where(data.index > 0, data.index, np.nan)


def _harvest_rate(rule: FixedRule, data: IndexData) -> Setting:
    settings, rates = rule.settings, harvest_rates(rule, data)
    if settings.harvest_rate is not None:
        _check_units("harvest_rate", settings.harvest_rate, rates, "catch / index")
        return _given(settings.harvest_rate)
    known = ~np.isnan(rates)
    if settings.harvest_rate_years is not None:
        years = _within(settings.harvest_rate_years, "harvest_rate_years", data.years[known], "a catch and an index")
    else:
        years = data.years[known & (rule.mean_lengths(data) >= rule.value("l_ref"))]
    if not years.size:
        raise InputError(
            f"in no year of {span(data.years)} with a catch and an index does the mean length reach the reference "
            f"length, {number(rule.value('l_ref'))}, so the chr rule has no harvest rate; give category_3.harvest_rate "
            "or harvest_rate_years"
        )
    times = "" if settings.harvest_rate_multiple == 1 else f"{settings.harvest_rate_multiple:g} × "
    basis = f"{times}the mean of {'dead ' if settings.discard_survival else ''}catch / index in {runs(years)}"
    value = settings.harvest_rate_multiple * float(rates[years - data.years[0]].mean())
    return Setting(value, settings.harvest_rate_years is None, basis)
