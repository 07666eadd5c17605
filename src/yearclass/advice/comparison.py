"""This year's advice beside earlier assessments, and the causes of the change."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import isfinite
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from yearclass._printing import LINE, Json, Printed, Rows, data_frame, number, plain, plain_fields, significant
from yearclass.advice.advise import advice_for
from yearclass.advice.assessment import Assessment
from yearclass.advice.causes import AdviceYear, split_change
from yearclass.advice.from_fit import single_assessment
from yearclass.advice.history import StockHistory, history_of
from yearclass.advice.plan import Plan, Scenarios, check_plan
from yearclass.advice.settings import ForecastSettings
from yearclass.advice.sheet import Advice, TextTable, quantity_titles, shown
from yearclass.components.base import FrozenDict
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit

if TYPE_CHECKING:
    from pandas import DataFrame

TITLES = {
    "numbers": "Numbers at age",
    "recruitment": "Assumed recruitment",
    "weights": "Weights in the catch",
    "selectivity": "Selectivity",
    "natural_mortality": "Natural mortality",
    "target_f": "Target F",
    "other": "Other",
}
COMPARED = ("ssb", "fbar", "recruitment")
OTHER_UNITS = 30  # the factor between two estimates of one year's biomass that no revision explains
NEGLIGIBLE = 1e-9  # of the catch


@dataclass(frozen=True, eq=False)
class AdviceRecord:
    """What a comparison needs of one assessment: its `history` and, where known, the `catch` advised for `year`."""

    history: StockHistory
    year: int
    catch: float | None = None
    at_age: AdviceYear | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, advice: Advice, fit: Fit | None = None) -> "AdviceRecord":
        return cls(history_of(advice, fit), advice.year, advice.catch, advice.at_age)


Earlier = Advice | AdviceRecord | Fit | Assessment


class Revision(NamedTuple):
    """The last estimate of a `quantity` in the assessment behind the advice for `advice_year`, and today's."""

    advice_year: int
    quantity: str
    year: int
    then: float
    now: float


@dataclass(frozen=True, eq=False, repr=False)
class AdviceComparison(Printed):
    """The `advice` beside the `earlier` assessments, the latest first.

    `causes` has the parts of the change from the latest earlier catch, which add up to it: "numbers", "recruitment",
    "weights", "selectivity", "natural_mortality", "target_f" and "other". It is empty where `notes` say why.

    Examples
    --------
    >>> plan = {"limit": 60_000, "reference_points": {"trigger": 84_000, "f_msy": 0.25}}
    >>> now, before = (yc.advise(yc.StateSpace().fit(yc.example().until(year)), plan) for year in (2020, 2019))
    >>> "recruitment" in yc.compare_advice(now, before).causes
    True
    """

    advice: Advice
    earlier: tuple[AdviceRecord, ...]
    causes: Mapping[str, float]
    revisions: tuple[Revision, ...]
    notes: tuple[str, ...]

    @property
    def earlier_catch(self) -> float | None:
        return self.earlier[0].catch

    @property
    def headline(self) -> str:
        before, now = self.earlier_catch, self.advice.catch
        if before is None:
            return f"The catch that was advised for {self.earlier[0].year} is not known."
        change = f" ({now / before - 1:+z.1%})" if before else ""
        catch = number(now) if self.advice.catch_range is None else significant(now, 2)
        text = f"The advice goes from {number(before)} for {self.earlier[0].year} to {catch} for {self.advice.year}"
        main = max(self.causes, key=lambda cause: abs(self.causes[cause]), default="other")
        known = main != "other" and self.causes[main]
        return f"{text}{change}." + (
            f" The largest cause is {TITLES[main][0].lower()}{TITLES[main][1:]}." if known else ""
        )

    def tables(self) -> dict[str, TextTable]:
        """Rounded text: "causes" and "revisions"."""
        before, titles = self.earlier_catch, quantity_titles(self.advice.assessment)
        causes = (
            (TITLES[cause], number(part), f"{100 * part / before:+z.1f}" if before else "")
            for cause, part in self.causes.items()
            if part or cause not in ("natural_mortality", "other")
        )
        revisions = (
            (
                f"{titles[one.quantity]} in {one.year}",
                str(one.advice_year),
                *(shown(one.quantity, value) for value in (one.then, one.now)),
                f"{100 * (one.now / one.then - 1):+z.1f}" if one.then else "",
            )
            for one in self.revisions
        )
        return {
            "causes": TextTable(
                "Causes of the change in advice", ("Cause", "Catch", "% of the earlier"), tuple(causes)
            ),
            "revisions": TextTable(
                "The last values of each earlier assessment",
                ("Quantity", "Advice for", "Then", "Now", "% change"),
                tuple(revisions),
            ),
        }

    def as_dict(self) -> dict[str, Json]:
        """JSON's types only, and nothing rounded."""
        found = plain_fields(self.advice, "year", "catch") | {"earlier_year": plain(self.earlier[0].year)}
        return found | plain_fields(self, "earlier_catch", "causes", "revisions", "notes")

    def to_frame(self) -> "DataFrame":
        """A row for each cause."""
        return data_frame({"cause": list(self.causes), "catch": list(self.causes.values())}, index="cause")

    def _blocks(self) -> Iterator[str | Rows]:
        yield textwrap.fill(self.headline, LINE)
        for table in self.tables().values():
            if table.rows:
                yield from ("", Rows([table.header, *table.rows]))
        yield from (textwrap.fill(note, LINE) for note in self.notes)


def compare_advice(advice: Advice, *earlier: Earlier) -> AdviceComparison:
    """Set advice beside earlier assessments, and split the change from the latest of them into its causes.

    Each cause gets its mean effect on the catch over all orders of changing them, so that the parts add up.

    Parameters
    ----------
    advice
        This year's, from `advise`.
    *earlier
        Earlier advice, or what `yc.io.read_earlier` makes of an output folder or a Standard Graphs file. A fit or an
        assessment has its advice worked out again, with this plan's rule and the default assumptions.

    Examples
    --------
    >>> import yearclass as yc
    >>> plan = {"limit": 60_000, "reference_points": {"trigger": 84_000, "f_msy": 0.25}}
    >>> now, before = (yc.advise(yc.StateSpace().fit(yc.example().until(year)), plan) for year in (2020, 2019))
    >>> change = yc.compare_advice(now, before)
    >>> round(before.catch + sum(change.causes.values())) == round(now.catch)
    True
    """
    if not isinstance(advice, Advice) or not earlier:
        raise InputError("compare_advice needs the result of advise(fit), and then one or more earlier assessments")
    records = sorted((_record(one, advice) for one in earlier), key=lambda record: -record.year)
    if records[0].year > advice.year:
        raise InputError(f"an earlier assessment gives advice for {records[0].year}, after this one's {advice.year}")
    history = history_of(advice)
    revisions = tuple(revision for record in records for revision in _revisions(record, history))
    for one in revisions:
        if one.quantity == "ssb" and one.now and one.then and not 1 / OTHER_UNITS < one.then / one.now < OTHER_UNITS:
            raise InputError(
                f"the assessment behind the advice for {one.advice_year} has a biomass of {number(one.then)} in "
                f"{one.year}, and this one {number(one.now)}; they must be of one stock, in the same units"
            )
    causes, notes = _causes(records[0], advice)
    return AdviceComparison(advice, tuple(records), FrozenDict(causes), revisions, (*records[0].notes, *notes))


def _record(earlier: Earlier, advice: Advice) -> AdviceRecord:
    if isinstance(earlier, AdviceRecord):
        return earlier
    if isinstance(earlier, Advice):
        return AdviceRecord.of(earlier)
    state, plan = single_assessment(earlier, "a comparison of advice"), _lasting_part(advice.plan)
    check_plan(plan, state)
    again = advice_for(state, plan)
    note = (
        f"The advice for {again.year} is worked out again from that assessment, with this plan's rule and agreed "
        "points and the default assumptions, so it may differ from the advice that was given."
    )
    return AdviceRecord(history_of(again), again.year, again.catch, again.at_age, (note,))


def _lasting_part(plan: Plan) -> Plan:
    """Without all that names a year, or holds for one."""
    return Plan(
        limit=plan.limit,
        fbar_ages=plan.fbar_ages,
        weighted_fbar=plan.weighted_fbar,
        rule_year=plan.rule_year,
        reference_points=plan.reference_points,
        rule=None if plan.rule is None else replace(plan.rule, tac_change=None, tac_change_above=None),
        forecast=ForecastSettings(discard_survival=plan.forecast.discard_survival),
        scenarios=Scenarios(draws=0),
        equilibrium=replace(plan.equilibrium, years=None, selectivity_years=None, recruitment_years=None),
        us=plan.us,
    )


def _revisions(record: AdviceRecord, history: StockHistory) -> Iterator[Revision]:
    for name in COMPARED:
        pairs = (
            (year, record.history.value(name, year), history.value(name, year))
            for year in record.history.years.tolist()
        )
        if shared := [(year, then, now) for year, then, now in pairs if isfinite(then) and isfinite(now)]:
            yield Revision(record.year, name, *shared[-1])


def _causes(record: AdviceRecord, advice: Advice) -> tuple[dict[str, float], list[str]]:
    notes, given = [], advice.plan.last_advice
    if given and record.catch is not None and record.year == advice.year - 1 and abs(record.catch / given - 1) > 0.005:
        notes.append(f"The plan's last_advice is {number(given)}, and not {number(record.catch)}.")
    if record.at_age is None or record.catch is None:
        return {}, [*notes, "The change is not split into causes, since the earlier forecast is not known by age."]
    if record.at_age.ages != advice.at_age.ages:
        return {}, [*notes, "The change is not split into causes, since the two assessments have different ages."]
    causes = split_change(record.at_age, advice.at_age)
    causes["other"] = advice.catch - record.catch - sum(causes.values())
    small = NEGLIGIBLE * max(advice.catch, record.catch)
    causes = {cause: part if abs(part) > small else 0.0 for cause, part in causes.items()}
    if causes["other"]:
        notes.append(
            '"Other" is what one fishery at the estimates leaves out, such as medians of draws, fleets with fixed '
            "fishing, or assumptions that were not stored."
        )
    if (record.at_age.fbar_weights, record.at_age.weighted_fbar) != (
        advice.at_age.fbar_weights,
        advice.at_age.weighted_fbar,
    ):
        notes.append("Mean F is not defined as it was, which moves catch between selectivity and target F.")
    return causes, notes
