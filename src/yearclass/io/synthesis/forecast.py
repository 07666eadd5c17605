"""forecast.ss: the reference points and the forecast."""

from typing import Any, Literal

import numpy as np

from yearclass._words import counted
from yearclass.components.synthesis import Benchmarks, FixedCatch, Projection, Years
from yearclass.io.synthesis.data import DataFile
from yearclass.io.synthesis.starter import Starter
from yearclass.io.synthesis.stream import Stream, Table

FIRST_YEAR, LIST_OF_YEARS = -999, -12345
_MSY: dict[int, Literal["spr", "yield", "biomass"]] = {1: "spr", 2: "yield", 3: "biomass"}
_FISHING = {1: "spr", 2: "msy", 3: "biomass", 4: "recent"}
_RULES = {0: ("none", "f"), 1: ("catch", "f"), 2: ("f", "f"), 3: ("catch", "catch"), 4: ("f", "catch")}
_BASES = {2: "dead_weight", 3: "retained_weight", 5: "dead_numbers", 6: "retained_numbers"}
_FIXED: dict[int, Literal["dead", "retained", "f"]] = {2: "dead", 3: "retained", 99: "f"}


class ForecastFile:
    """Its `benchmarks` and `projection`. `version` is the last number in 3.30.x."""

    def __init__(self, file: Stream, starter: Starter, data: DataFile, version: int) -> None:
        self.file, self.data, self.is_recent = file, data, version >= 24
        self.fisheries = [number for number, row in enumerate(data.rows, 1) if row.is_fishery]
        file.code("benchmarks option", 0, 1)
        msy = _MSY[file.code("MSY method", *_MSY)]
        spr, biomass = file.positive("SPR target", 1), file.positive("biomass target", 1)
        kinds = ("biology", "selectivity", "relative F", "recruitment distribution", "the stock-recruit curve")
        biology, selectivity, fishing, *_ = self._ranges("years of the benchmarks", kinds)
        self.benchmarks = Benchmarks(
            spr=spr,
            biomass=biomass,
            msy=msy,
            biology_years=biology,
            selectivity_years=selectivity,
            fishing_years=fishing if file.code("source of the benchmarks' relative F", 1, 2) == 1 else None,
            keeps_curve=starter.keeps_curve,
        )
        method = file.code("forecast method", *range(-1, 6))
        self.projection = (
            self._projection(method) if method > 0 else Projection(horizon=1, fishing="recent", ramp="none")
        )

    def _ranges(self, name: str, kinds: tuple[str, ...]) -> list[Years]:
        row = self.file.row(name, *(f"{end} year of {kind}" for kind in kinds for end in ("first", "last")))
        return [self._range(row, f"first year of {kind}", f"last year of {kind}") for kind in kinds]

    def _range(self, row: Table, *fields: str) -> Years:
        """As distances from the last year, so that they move with the data."""
        data, ends = self.data, []
        for field in fields:
            year = int(row.whole(field)[0])
            year = data.first_year if year == FIRST_YEAR else data.last_year + year if year <= 0 else year
            ends.append(min(max(year, data.first_year), data.last_year))
        row.refuse(np.array([ends[1] < ends[0]]), fields[1], "{} is before the first year")
        first, last = (self._relative(year) for year in ends)
        return first, last

    def _relative(self, year: int) -> int | Literal["first"]:
        return "first" if year == self.data.first_year else year - self.data.last_year

    def _projection(self, method: int) -> Projection:
        file = self.file
        found: dict[str, Any] = {"horizon": file.whole("number of forecast years", 1, 500)}
        multiplier = file.number("F multiplier", 0 if method == 5 else -np.inf)
        found |= {"fishing": _FISHING.get(method, multiplier)} | self._years() | self._rule()
        file.code("number of forecast passes", 3)
        found["noisy_limits"] = file.whole("first pass with deviations") < 3
        file.code("forecast recruitment", 0)
        file.number("factor on forecast recruitment")
        found |= {"anchor": self._anchor(), "sharpness": 100 if self.is_recent else 10}
        file.whole("first year of caps")
        file.code("implementation error", 0)
        for name in ("switch for rebuilder output", "rebuilder's first year", "rebuilder's current year"):
            file.whole(name)
        has_shares = file.code("source of the forecast's relative F", 1, 2) == 2
        found["basis"] = _BASES[file.code("catch basis", *_BASES)]
        if has_shares:
            found["shares"] = self._shares()
            if method == 4:
                file.notes.append(
                    f"{file.path.name}: the list of relative F gives the fleets' shares, and the years of relative F "
                    "their total. For a total of your own, use forecast method 5"
                )
        for name, owner in (("caps by fleet", "fleet"), ("caps by area", "area"), ("allocation groups", "fleet")):
            table = file.listed(name, owner, "value")
            table.refuse(table["value"] > 0, "value", "this list must be empty, since it is not supported")
        found["catches"] = self._fixed_catches(found["horizon"])
        file.close()
        return Projection(**found)

    def _anchor(self) -> Literal["benchmark", "first_year"]:
        file = self.file
        if self.is_recent:
            return "first_year" if file.code("anchor of the rule", 0, 1, 2) == 1 else "benchmark"
        if (anchor := file.number("anchor of the rule")) in (1, 3):
            file.notes.append(
                f"{file.path.name}: the anchor of the rule, {anchor:g}, is not used, since the files "
                "are of a version before 3.30.24. If they are not, begin one of them with #V3.30.24"
            )
        return "benchmark"

    def _years(self) -> dict[str, Any]:
        file = self.file
        if file.next_value != LIST_OF_YEARS:
            selectivity, fishing, _ = self._ranges(
                "years of the forecast", ("selectivity", "relative F", "recruitment")
            )
            follows = file.flag("switch for forecast selectivity")
            return {"selectivity_years": "follow" if follows else selectivity, "fishing_years": fishing}
        file.number("mark of a list of years")
        table = file.listed("years of the forecast", "factor", "method", "first year", "last year")
        found: dict[str, Any] = {"selectivity_years": "follow"}
        for at, (factor, averages) in enumerate(
            zip(table.codes("factor", (10, 11, 12)), table.codes("method", (0, 1)), strict=True)
        ):
            if factor == 11 or (factor == 10 and averages):
                key = "selectivity_years" if factor == 10 else "fishing_years"
                found[key] = self._range(table.take(np.array([at])), "first year", "last year")
        return found

    def _rule(self) -> dict[str, Any]:
        file = self.file
        ramp, buffer_on = _RULES[file.code("control rule", *_RULES)]
        if ramp == "none":
            ends = {"top": file.number("top of the ramp"), "bottom": file.number("bottom of the ramp")}
        else:
            ends = {
                "top": (top := file.positive("top of the ramp")),
                "bottom": file.positive("bottom of the ramp", top),
            }
        buffer: float | dict[int, float] = file.number("buffer")
        if isinstance(buffer, float) and buffer < 0:
            table = file.listed("buffers", "year", "buffer")
            table.refuse(table["buffer"] < 0, "buffer", "{} is negative")
            buffer = dict(zip(np.abs(table.whole("year")).tolist(), table["buffer"].tolist(), strict=True))
        return {"ramp": ramp} if ramp == "none" else {"ramp": ramp, "buffer": buffer, "buffer_on": buffer_on} | ends

    def _shares(self) -> dict[str, float]:
        table = self.file.listed("relative F", "season", "fleet", "share")
        table = table.take(table["share"] != 0)
        table.codes("season", (1,))
        table.refuse(table["share"] < 0, "share", "{} is negative")
        if not len(table):
            raise self.file.refuse("some fleet must have a share above 0")
        names = [self.data.names[number - 1] for number in table.codes("fleet", self.fisheries)]
        return dict(zip(names, table["share"].tolist(), strict=True))

    def _fixed_catches(self, horizon: int) -> list[FixedCatch]:
        file, last = self.file, self.data.last_year
        basis = file.code("basis of the fixed catches", -1, *_FIXED)
        table = file.listed("fixed catches", "year", "season", "fleet", "amount", *(["basis"] if basis == -1 else []))
        inside = (table.whole("year") > last) & (table["year"] <= last + horizon)
        if left_out := int((~inside).sum()):
            file.notes.append(
                f"{file.path.name}: left out for a year outside the forecast: {counted(left_out, 'row')} of catches"
            )
        table = table.take(inside & (np.isin(table["fleet"], self.fisheries) | (table["amount"] != 0)))
        table.codes("season", (1,))
        table.refuse(table["amount"] < 0, "amount", "{} is negative")
        table.refuse_repeats("year", "fleet")
        bases = table.codes("basis", _FIXED) if basis == -1 else [basis] * len(table)
        return [
            FixedCatch(int(year), self.data.names[fleet - 1], float(amount), _FIXED[own])
            for year, fleet, amount, own in zip(
                table["year"], table.codes("fleet", self.fisheries), table["amount"], bases, strict=True
            )
        ]
