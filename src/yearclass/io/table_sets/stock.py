"""A stock from a set of tables, each named for what it holds: the files of a folder or the sheets of a workbook."""

from collections.abc import Callable, Mapping
from functools import partial

from yearclass.data import Stock
from yearclass.data.stock import BIOLOGY
from yearclass.io.assembly.choices import Choices
from yearclass.io.assembly.roles import choose, may_hold_totals, only, role_of
from yearclass.io.assembly.stock import assemble
from yearclass.io.assembly.surveys import Located
from yearclass.io.assembly.tables import Loaders, first_totals
from yearclass.io.cells.headers import normalise
from yearclass.io.cells.tables import Table
from yearclass.io.cells.text import option
from yearclass.io.cells.year_by_age import YearByAge, year_by_age
from yearclass.io.table_sets.surveys import Timings, read_surveys, read_timings


class TableSet:
    """`tables` load each file or sheet, and `stems` are their names without an extension."""

    def __init__(self, tables: Mapping[str, Callable[[], Table]], stems: dict[str, str], place: str) -> None:
        self._tables, self._stems, self._place = tables, stems, place
        self._used: set[str] = set()

    def roles(self) -> dict[str, list[str]]:
        """The candidates for each role; none unless one table is named as the catch at age."""
        return choose(self._stems, self._place)

    def biology(self) -> Loaders:
        """The tables of biology that have plain names, for a stock whose other files are of another format."""
        named = {key: found for key, stem in self._stems.items() if (found := role_of(stem))}
        plain = {one.role: key for key, one in named.items() if one.role in BIOLOGY and not (one.prefix or one.suffix)}
        return {role: partial(self._load, key) for role, key in plain.items()}

    def timings(self) -> Timings:
        """The times of year from a table named surveytime or the like."""
        keys = [key for key, stem in self._stems.items() if (named := role_of(stem)) and named.role == "survey_timing"]
        if not keys:
            return {}
        self._used.add(key := only(keys, "the table of survey times", self._place))
        return read_timings(self._tables[key]())

    def read(
        self, name: str, surveys: list[Located] | None, notes: list[str], choices: Choices, others: Loaders
    ) -> Stock:
        """The stock, with any `surveys` in place of its own, and `others` for the tables that it lacks."""
        chosen = self.roles()
        loaders = dict(others)
        loaders.update({role: partial(self._only, role, keys) for role, keys in chosen.items()})
        totals = [key for key, stem in self._stems.items() if may_hold_totals(stem)]
        loaders["catch_total"] = partial(first_totals, [partial(self._totals, key) for key in totals])
        if surveys is None:
            surveys = self._surveys(chosen.get("surveys", []), notes)
        stock = assemble(loaders, surveys, name, notes, choices)
        if not (unused := [key for key in self._stems if key not in self._used]):
            return stock
        note = f"tables that are not used: {', '.join(unused)}"
        if any(role_of(self._stems[key]) is None for key in unused):
            note += f"; if one is a survey, name it survey_NAME, or give it with {option('surveys')}"
        return stock.replace(notes=(*stock.notes, note))

    def _only(self, role: str, keys: list[str]) -> YearByAge:
        return self._load(only(keys, f"the table of {role}", self._place))

    def _load(self, key: str) -> YearByAge:
        grid = year_by_age(self._tables[key]())
        self._used.add(key)
        return grid

    def _totals(self, key: str) -> YearByAge:
        if (grid := year_by_age(self._tables[key]())).ages is None:
            self._used.add(key)
        return grid

    def _surveys(self, chosen: list[str], notes: list[str]) -> list[Located]:
        """Those of the tables that are named as surveys, and of those whose names are in the table of survey times."""
        timings, surveys = self.timings(), []
        for key, stem in self._stems.items():
            named, name = role_of(stem), stem.strip()
            if named and named.role == "surveys" and (key in chosen or not named.prefix):
                name = survey_name(stem)
            elif normalise(stem) not in timings:
                continue
            table = self._tables[key]()
            own = {normalise(name): timings[normalise(stem)]} if normalise(stem) in timings else {}
            surveys += read_surveys(table, name, {**timings, **own})
            notes += table.notes
            self._used.add(key)
        found = {normalise(one.survey.name) for one in surveys} | set(map(normalise, self._stems.values()))
        if absent := [name for name in timings if name not in found]:
            notes.append(f"there are survey times, but no tables of these names, for {', '.join(absent)}")
        return surveys


def survey_name(stem: str) -> str:
    """`survey_Spring` is named `Spring`."""
    named, name = role_of(stem), stem.strip()
    if named and named.role == "surveys" and named.suffix.startswith("_"):
        return name[-len(named.suffix) :].strip("_- ") or stem
    return name or "survey"
