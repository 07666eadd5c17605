"""Advice for a stock of category 3, from its index and catches."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import isnan
from typing import TYPE_CHECKING

import numpy as np

from yearclass._printing import (
    ExplainedRows,
    Json,
    Printed,
    Rows,
    data_frame,
    ices_rounded,
    number,
    plain,
    plain_fields,
)
from yearclass._words import some
from yearclass.advice.plan import Plan
from yearclass.advice.sheet import TextTable
from yearclass.components.base import defaults_of
from yearclass.data import Stock
from yearclass.data.arrays import Array
from yearclass.data.labels import runs
from yearclass.data_limited.category_3.data import SERIES, IndexData
from yearclass.data_limited.category_3.rules import EARLIER, RECENT, FixedRule, Setting, harvest_rates
from yearclass.exceptions import InputError

if TYPE_CHECKING:
    from pandas import DataFrame

CATCH_YEARS = 3  # whose mean stands in for the previous advice, and is compared with it
FAR = 1.5  # the factor between that mean and the previous advice that earns a note
OTHER_UNITS = 100
READ_BY_THE_RULES = ("category_3", "year", "last_advice", "stock")
FOR_CLOSED_LOOPS = ("evaluation", "procedures", "operating_models", "search", "limit", "seed")
TERMS = {
    "previous": "A, the previous advice",
    "r": "r, the trend in the index",
    "l_c": "Lc, the length of first capture",
    "mean_length": "Mean length",
    "l_ref": "Reference length",
    "f": "f, mean over reference length",
    "index": "I, the latest index",
    "harvest_rate": "H, the target harvest rate",
    "index_trigger": "Index trigger",
    "b": "b, the biomass safeguard",
    "multiplier": "m, the precautionary multiplier",
    "unlimited": "Catch by the rule",
    "catch": "Advised catch",
    "discard_rate": "Discard rate",
    "dead_catch": "Dead catch",
    "landings": "Landings",
    "discards": "Discards",
}


@dataclass(frozen=True, eq=False, repr=False)
class IndexAdvice(Printed):
    """The catch in each of `years`, by one of the rules of category 3.

    `terms` has each step of the calculation that the rule has, with its value and basis: "previous", "r", "l_c",
    "mean_length", "l_ref", "f", "index", "harvest_rate", "index_trigger", "b", "multiplier", "unlimited", "catch",
    "discard_rate", "dead_catch", "landings" and "discards". `advice["r"]` is a value. The advice is `provisional` if a
    value that is meant to be set once was derived from the data; `rule.as_settings()` has those to keep.

    Examples
    --------
    >>> table = {"year": range(2016, 2021), "index": [1.0, 1.0, 1.0, 1.1, 1.1], "catch": [900] * 5}
    >>> plan = {"last_advice": 1000, "category_3": {"rule": "rb"}}
    >>> round(yc.assess(yc.read_index(table), plan=plan).advice["r"], 2)
    1.1
    """

    name: str
    plan: Plan
    years: tuple[int, ...]
    rule: FixedRule
    terms: Mapping[str, Setting]
    data: IndexData
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    catch_range = None  # as in an Advice

    def __getitem__(self, name: str) -> float:
        return self.terms[name].value

    @property
    def year(self) -> int:
        return self.years[0]

    @property
    def basis(self) -> str:
        return f"{self.rule.settings.rule} rule"

    @property
    def catch(self) -> float:
        return self["catch"]

    @property
    def landings(self) -> float | None:
        """None, like `discards`, without a discard rate."""
        return self["landings"] if "landings" in self.terms else None

    @property
    def discards(self) -> float | None:
        return self["discards"] if "discards" in self.terms else None

    @property
    def advice_change(self) -> float | None:
        """From the previous advice, in percent."""
        return 100 * (self.catch / self["previous"] - 1) if self["previous"] else None

    @property
    def provisional(self) -> bool:
        return any(term.provisional for term in self.terms.values())

    @property
    def headline(self) -> str:
        when = f"{self.year}" if len(self.years) == 1 else f"each of {self.years[0]} and {self.years[1]}"
        split = f" ({number(self['landings'])} landed, {number(self['discards'])} discarded)" if self.discards else ""
        catch = f"{number(self.catch)} {self.plan.stock.units or ''}".strip()
        return f"By the {self.basis}, the catch in {when} should be no more than {catch}{split}."

    def series(self) -> dict[str, Array]:
        """By `data.years`: the data that there are, with the mean lengths and harvest rates that the rule uses."""
        found = {name: getattr(self.data, name) for name in SERIES}
        if self.rule.settings.uses_lengths:
            found["mean_length"] = self.rule.mean_lengths(self.data)
        found["harvest_rate"] = harvest_rates(self.rule, self.data)
        return {name: values for name, values in found.items() if not np.isnan(values).all()}

    def tables(self) -> dict[str, TextTable]:
        """Rounded text: the "calculation"."""
        rows = tuple((TERMS[name], number(term.value), term.basis) for name, term in self.terms.items())
        return {"calculation": TextTable(f"The {self.basis}", ("Term", "Value", "Basis"), rows)}

    def as_dict(self) -> dict[str, Json]:
        """JSON's types only, and nothing rounded."""
        names = ("warnings", "name", "year", "years", "basis", "catch", "landings", "discards", "advice_change")
        found = plain_fields(self, *names, "catch_range", "headline", "provisional", "terms", "notes")
        return found | {"series": plain({"years": self.data.years} | self.series())}

    def to_frame(self) -> "DataFrame":
        """A row for each of the `terms`."""
        return data_frame(({"term": name} | term._asdict() for name, term in self.terms.items()), index="term")

    def _blocks(self) -> Iterator[str | Rows]:
        yield from (f"Warning: {warning}" for warning in self.warnings)
        table = self.tables()["calculation"]
        yield from (self.headline, "", ExplainedRows([table.header, *table.rows]))


def index_advice(source: IndexData | Stock, plan: Plan, warnings: tuple[str, ...] = ()) -> IndexAdvice:
    """What `advise` gives for a checked plan that has [category_3]."""
    settings = plan.category_3
    if settings is None:
        raise InputError(
            "advice from an index and catches needs a plan with [category_3] and its rule: rfb, rb or chr; for any "
            "other advice, fit a model to the stock first"
        )
    data = IndexData.of(source, settings.survey)
    last = data.last_index_year
    year = max(data.last_catch_year + 2, last + 1) if plan.year is None else plan.year
    if year <= last:
        raise InputError(f"plan: year is {year}, but the index runs to {last}; leave out the years from {year} on")
    rule, previous = FixedRule.of(settings, data), _previous(data, plan, range(year - settings.interval, year))
    terms = {"previous": previous} | rule.fixed
    first, notes = [*warnings, *settings.cautions()], [*data.notes]
    if last < year - 2:
        first.append(f"The index ends in {last}, so the advice for {year} rests on old data.")
    if settings.rule == "rfb":
        terms["mean_length"] = _latest_length(rule, data, year, first)
    factors = rule.apply(data.index, previous.value, terms["mean_length"].value if "mean_length" in terms else np.nan)
    index, r, f, b, unlimited, catch = (float(values[0]) for values in factors)
    recent, earlier = range(last - RECENT + 1, last + 1), range(last - RECENT - EARLIER + 1, last - RECENT + 1)
    if isnan(r):
        raise InputError(
            f"the {settings.rule} rule compares {runs(recent)} with {runs(earlier)}, which have no index above 0"
        )
    latest = range(last - settings.index_years + 1, last + 1)
    used = latest if settings.rule == "chr" else sorted({*earlier, *recent, *latest})
    if gaps := sorted(set(used) - set(data.years[~np.isnan(data.index)].tolist())):
        first.append(f"There is no index in {runs(gaps)}, so the rule's means have fewer years than usual.")
    if not index:
        first.append(f"The index of {runs(latest)} is 0, which allows no catch. If it is missing, leave it blank.")

    def add(name: str, value: float, basis: str) -> None:
        terms[name] = Setting(value, False, basis)

    if settings.rule != "chr":
        add("r", r, f"the mean index of {runs(recent)} over that of {runs(earlier)}")
    if settings.rule == "rfb":
        add("f", f, "over 1 where fishing is lighter than the proxy of FMSY")
    add("index", index, f"{'that' if len(latest) == 1 else 'the mean'} of {runs(latest)}")
    add("b", b, "I over the trigger, and at most 1")
    formula = {"rfb": "A r f b m", "rb": "A r b m", "chr": "I H b m"}[settings.rule]
    add("unlimited", unlimited, formula + (", with the discards that survive" if settings.discard_survival else ""))
    if catch != unlimited:
        add("catch", catch, f"held to {catch / previous.value:.3g} A by the stability limits")
    else:
        add("catch", catch, "no stability limits apply, as b is under 1" if b < 1 else "as the rule gives it")
    if "discard_rate" in terms:
        add("landings", catch * (1 - rule.value("discard_rate")), "the catch less the discards")
        add("discards", catch * rule.value("discard_rate"), "at the discard rate")
    if settings.discard_survival:
        add("dead_catch", catch * rule.dying, f"with {100 * settings.discard_survival:g}% of the discards surviving")
    if previous.provisional:
        first.append(f"There is no previous advice, so A is {previous.basis}. If there was, give it as last_advice.")
    elif not previous.value and settings.rule != "chr":
        first.append("The previous advice is 0, so this rule can give no other. Give a recent catch as last_advice.")
    notes += _cautions(data, plan, rule, previous)
    ordered = {name: terms[name] for name in TERMS if name in terms}
    years = tuple(range(year, year + settings.interval))
    return IndexAdvice(
        plan.stock.name or data.name or plan.stock.code or "",
        plan,
        years,
        rule,
        ordered,
        data,
        tuple(first),
        tuple(notes),
    )


def _recent_catch(data: IndexData) -> Setting | None:
    known = np.flatnonzero(~np.isnan(data.catch))[-CATCH_YEARS:]
    if not known.size:
        return None
    return Setting(float(data.catch[known].mean()), True, f"the mean catch of {runs(data.years[known])}")


def _previous(data: IndexData, plan: Plan, years: range) -> Setting:
    """A: from the plan, or else the data's advice for the `years` before, or else the recent catches."""
    listed = np.flatnonzero(np.isin(data.years, years) & ~np.isnan(data.advice))
    if plan.last_advice is not None:
        found = Setting(plan.last_advice, False, "given in the plan")
    elif listed.size:
        found = Setting(float(data.advice[listed[-1]]), False, f"the advice for {data.years[listed[-1]]} in the data")
    elif (recent := _recent_catch(data)) is not None:
        return recent
    else:
        raise InputError("the rules of category 3 need the previous advice; give last_advice in the plan, or catches")
    catches = np.fmax(data.catch, data.landings)
    catches = catches[catches > 0]
    if found.value and catches.size and not catches.min() / OTHER_UNITS < found.value < catches.max() * OTHER_UNITS:
        raise InputError(
            f"the previous advice, last_advice, is {number(found.value)}, but the stock's catches run from "
            f"{number(catches.min())} to {number(catches.max())}; give both in the same units"
        )
    return found


def _latest_length(rule: FixedRule, data: IndexData, year: int, warnings: list[str]) -> Setting:
    means = rule.mean_lengths(data)
    known = np.flatnonzero((means > 0) & (data.years < year))
    if not known.size:
        raise InputError(f"the rfb rule needs a mean length, and no year before {year} has fish at or above Lc")
    latest = int(data.years[known[-1]])
    if latest < year - 2:
        warnings.append(f"The latest mean length is that of {latest}, so f rests on old data.")
    return Setting(float(means[known[-1]]), False, f"in the catch of {latest}, at or above Lc")


def _cautions(data: IndexData, plan: Plan, rule: FixedRule, previous: Setting) -> Iterator[str]:
    recent = _recent_catch(data)
    if recent is not None and previous.value and not 1 / FAR < recent.value / previous.value < FAR:
        yield (
            f"{recent.basis.capitalize()} is {ices_rounded(recent.value / previous.value)} times the previous advice. "
            "Where catches have not followed the advice, such a mean may be given as last_advice."
        )
    if derived := [f"{name} = {one.value:.6g}" for name, one in rule.fixed.items() if one.provisional]:
        yield (
            f"Derived from these data: {', '.join(derived)}. Such values are set once, so that they do not follow the "
            "stock: put them under [category_3] for later years."
        )
    unused = [
        name
        for name, default in defaults_of(Plan).items()
        if name not in (*READ_BY_THE_RULES, *FOR_CLOSED_LOOPS) and getattr(plan, name) != default
    ]
    if unused:
        yield f"The rules of category 3 make no use of these parts of the plan: {some(unused)}."
