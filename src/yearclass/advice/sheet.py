"""The advice for one stock and year, and how it is shown."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from yearclass._printing import LINE, Json, Printed, Rows, as_text, data_frame, ices_rounded, number
from yearclass.advice.acceptable_catch import AcceptableCatch
from yearclass.advice.assessment import Assessment
from yearclass.advice.causes import AdviceYear
from yearclass.advice.equilibrium import StochasticEquilibrium
from yearclass.advice.plan import Plan
from yearclass.advice.points import Point
from yearclass.advice.reference_points import ReferencePoints
from yearclass.advice.stock_recruit import StockRecruitFit
from yearclass.advice.synthesis.management import Management

if TYPE_CHECKING:
    from pandas import DataFrame

PARTS = ("landings", "discards", "bycatch", "fbar_landings", "fbar_discards")
GLUE = "\N{NO-BREAK SPACE}"  # keeps a point and its value on one line


class Standing(NamedTuple):
    """The `quantity` "ssb" or "fbar" in `year`, against one of the advice's points."""

    quantity: str
    year: int
    value: float
    point: str
    ratio: float | None
    good: bool
    sentence: str


class Scenario(NamedTuple):
    """One row of the table, for the year of advice. Changes are in percent.

    `next_ssb` is in the year after, and `risk` is the probability that it is under Blim. `tac_change` and
    `advice_change` compare the catch with the last TAC and the last advice. A target that is not `reached` has the
    nearest fishing that can be had. `bycatch` is the part of the catch that fleets with fixed fishing take.
    """

    label: str
    catch: float
    landings: float
    discards: float
    fbar: float
    fbar_landings: float
    fbar_discards: float
    ssb: float
    next_ssb: float
    ssb_change: float
    tac_change: float | None
    advice_change: float | None
    risk: float | None
    reached: bool
    bycatch: float = 0.0


class Assumption(NamedTuple):
    """A value of the years up to the advice: the `quantity` "fbar", "catch", "ssb" and so on."""

    quantity: str
    year: int
    value: float
    basis: str


class TextTable(NamedTuple):
    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]


@dataclass(frozen=True, eq=False, repr=False)
class Advice(Printed):
    """The catch for `year`, and all that it rests on. The first of the `scenarios` is the advice.

    `points` are by name: "b_lim", "b_pa", "trigger", "f_msy", "f_lower", "f_upper", "f_pa" and "f_lim" or, in the US
    form, "f_ofl", "b_target" and "b_lim". The advice is `provisional` if it rests on a point that yearclass derived.
    `warnings` come before all else. `stock_recruit` and `equilibrium` are None where no F_MSY was derived from them.
    A management plan adds the points "f_mgt" and "b_mgt". The scenarios that aim at an SSB mean that of `ssb_year`.

    `catch_range` has the least and the greatest advice that other defensible points give, where that of ICES's form is
    provisional, and is else None. `acceptable_catch` has the OFL and the ABC of each year in the US form.
    `at_age` has the numbers, weights and selectivity of the year of advice. Where a `StockSynthesis` model's own
    forecast gives the advice, `management` has all its derived quantities, with their standard errors.

    Examples
    --------
    >>> plan = {"limit": 60_000, "reference_points": {"trigger": 84_000, "f_msy": 0.25}}
    >>> advice = yc.advise(yc.StateSpace().fit(yc.example()), plan)
    >>> advice.year, advice.points["f_msy"].value
    (2022, 0.25)
    """

    name: str
    year: int
    basis: str
    headline: str
    provisional: bool
    points: Mapping[str, Point]
    status: tuple[Standing, ...]
    assumptions: tuple[Assumption, ...]
    scenarios: tuple[Scenario, ...]
    assessment: Assessment
    deterministic: ReferencePoints[float]
    stock_recruit: StockRecruitFit | None
    equilibrium: StochasticEquilibrium | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    plan: Plan
    ssb_year: int
    catch_range: tuple[float, float] | None
    acceptable_catch: AcceptableCatch | None
    at_age: AdviceYear
    management: Management | None = None

    @property
    def catch(self) -> float:
        return self.scenarios[0].catch

    def tables(self) -> dict[str, TextTable]:
        """Rounded text: "status", "reference_points", "assumptions", "scenarios" and, for several years in the US
        form, "acceptable_catch".
        """
        titles = quantity_titles(self.assessment)
        status = (
            (
                titles[one.quantity],
                str(one.year),
                shown(one.quantity, one.value),
                self.points[one.point].label,
                ices_rounded(one.ratio),
            )
            for one in self.status
        )
        points = (
            (one.label, shown(name, one.value), "provisional" if one.provisional else "agreed", one.basis)
            for name, one in self.points.items()
        )
        assumptions = (
            (titles[one.quantity], str(one.year), shown(one.quantity, one.value), one.basis) for one in self.assumptions
        )
        return {
            "status": TextTable("Stock status", ("Quantity", "Year", "Value", "Against", "Ratio"), tuple(status)),
            "reference_points": TextTable("Reference points", ("Point", "Value", "Standing", "Basis"), tuple(points)),
            "assumptions": TextTable(
                "Up to the year of advice", ("Quantity", "Year", "Value", "Basis"), tuple(assumptions)
            ),
            "scenarios": self._scenario_table(brief=False),
        } | self._later_years()

    def _later_years(self) -> dict[str, TextTable]:
        if self.acceptable_catch is None or len(self.acceptable_catch.years) == 1:
            return {}
        header, *rows = map(tuple, self.acceptable_catch.rows())
        return {"acceptable_catch": TextTable("OFL and ABC by year", header, tuple(rows))}

    def as_dict(self) -> dict[str, Json]:
        """JSON's types only, and nothing rounded."""

        def record(one: Point | Standing | Assumption | Scenario) -> Json:
            return dict(zip(type(one).__annotations__, one, strict=True))

        status = self.status
        if self.plan.forecast.mohn_rho:  # the assessment's tables have that year's F uncorrected
            status = tuple(one._replace(quantity="corrected_fbar") if one.quantity == "fbar" else one for one in status)
        return {
            "warnings": list(self.warnings),
            **{
                name: getattr(self, name)
                for name in ("name", "year", "ssb_year", "basis", "catch", "headline", "provisional")
            },
            "catch_range": self.catch_range and list(self.catch_range),
            "acceptable_catch": self.acceptable_catch and self.acceptable_catch.as_dict(),
            "reference_points": {name: record(one) for name, one in self.points.items()},
            "status": list(map(record, status)),
            **{name: list(map(record, getattr(self, name))) for name in ("assumptions", "scenarios")},
            "stock_recruit": None if self.stock_recruit is None else self.stock_recruit.as_dict(),
            "equilibrium": None if self.equilibrium is None else self.equilibrium.as_dict(),
            "notes": list(self.notes),
        }

    def to_frame(self) -> "DataFrame":
        """A row for each of the scenarios."""
        return data_frame(self.scenarios, index="label")

    def __repr__(self) -> str:
        """One screen: the warnings, the advice, the status, the points and the scenarios. `notes` has the rest."""
        return as_text(block if isinstance(block, Rows) else _filled(block) for block in self._blocks())

    def _blocks(self) -> Iterator[str | Rows]:
        yield from (f"Warning: {warning}" for warning in self.warnings)
        if self.warnings:
            yield ""
        yield self.headline
        yield " ".join(one.sentence for one in self.status)
        for provisional, title in ((False, "Agreed"), (True, "Provisional")):
            points = [
                f"{one.label} {shown(name, one.value)}"
                for name, one in self.points.items()
                if one.provisional == provisional
            ]
            if points:
                yield f"{title} reference points: {'; '.join(point.replace(' ', GLUE) for point in points)}."
        for table in (*self._later_years().values(), self._scenario_table(brief=True)):
            yield from ("", Rows([table.header, *table.rows]))

    def _scenario_table(self, *, brief: bool) -> TextTable:
        titles, rows = quantity_titles(self.assessment), self.scenarios
        split = any(row.discards for row in rows)
        columns = {"catch": f"Catch {self.year}"} | ({"landings": "Landings", "discards": "Discards"} if split else {})
        if any(row.bycatch for row in rows):
            columns["bycatch"] = "Bycatch"
        columns["fbar"] = titles["fbar"]
        if split and not brief:
            columns |= {"fbar_landings": "F landings", "fbar_discards": "F discards"}
        if self.ssb_year == self.year:
            columns["ssb"] = f"{titles['ssb']} {self.year}"
        columns |= {
            "next_ssb": f"{titles['ssb']} {self.year + 1}",
            "ssb_change": f"% {titles['ssb']}",
            "tac_change": "% TAC",
        }
        columns |= {} if brief else {"advice_change": "% advice"}
        columns["risk"] = f"P(<{self.points['b_lim'].label})" if "b_lim" in self.points else ""
        names = [name for name in columns if getattr(rows[0], name) is not None]
        if not brief:  # a narrow screen then has the catch, F and the biomass together
            names.sort(key=lambda name: name in PARTS)
        cells = (
            (
                row.label + ("" if row.reached else " (not reached)"),
                *(shown(name, getattr(row, name)) for name in names),
            )
            for row in rows
        )
        return TextTable(
            f"Catch scenarios for {self.year}", ("Basis", *(columns[name] for name in names)), tuple(cells)
        )


def _filled(text: str) -> str:
    return textwrap.fill(text, LINE).replace(GLUE, " ")


def quantity_titles(state: Assessment) -> dict[str, str]:
    return {
        "ssb": "SSB" if state.ages.size else "Biomass",
        "fbar": "Harvest rate" if state.dynamics == "production" else "F",
        **{name: name.capitalize() for name in ("catch", "landings", "discards", "recruitment")},
    }


def shown(name: str, value: float) -> str:
    """By the name of the quantity or point."""
    if name == "risk":
        return f"{value:.0%}"
    return ices_rounded(value) if name.startswith("f") or name.endswith("_change") else number(value)


def standings(
    state: Assessment, points: Mapping[str, Point], ssb: float, corrected: bool = False
) -> Iterator[Standing]:
    """F in the last year with a catch, and the `ssb` of the year after; both may be `corrected` for Mohn's rho."""
    last, titles = state.last_catch_year, quantity_titles(state)
    fbar, remark = float(state.fbar[state.row(last)][0]), " once corrected for Mohn's rho" if corrected else ""
    previous = None
    for name in ("f_msy", "f_mgt", "f_ofl", "trigger", "b_mgt", "b_target", "b_lim"):
        if name in points:
            quantity, year, value = ("fbar", last, fbar) if name.startswith("f") else ("ssb", last + 1, ssb)
            point = points[name]
            ratio = value / point.value if point.value else None
            good = value <= point.value if quantity == "fbar" else value >= point.value
            side = "above" if value > point.value else "below" if value < point.value else "at"
            subject = f"{titles[quantity]} in {year}, {shown(quantity, value)}{remark},"
            sentence = f"{'It' if quantity == previous else subject} is {side} {point.label}."
            previous = quantity
            yield Standing(quantity, year, value, name, ratio, good, sentence)


def us_headline(year: int, abc: float, ofl: float, units: str | None) -> str:
    abc_text, ofl_text = (f"{number(catch)} {units or ''}".rstrip() for catch in (abc, ofl))
    return f"The acceptable biological catch in {year} is {abc_text}, and the overfishing limit {ofl_text}."
