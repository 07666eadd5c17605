"""The tables of another tool's assessment, checked and made into the record."""

from collections.abc import Sequence

import numpy as np

from yearclass._core.program import Array
from yearclass._limits import whole_number
from yearclass._words import some
from yearclass.advice.assessment import BIOLOGY, Assessment, FleetHistory
from yearclass.data.labels import Labels, span
from yearclass.exceptions import InputError
from yearclass.io.cells.text import option

# The columns of a table, each with the other names that FLR, SAM and the Lowestoft programs have for it.
COLUMNS = {
    "n": "numbers stock_n stock_numbers natage",
    "f": "harvest fishing_mortality fatage",
    "m": "natural_mortality natmor nm",
    "maturity": "mat matprop mo",
    "stock_weight": "stock_wt west sw weight",
    "catch": "catch_n catch_numbers canum cn catage caa",
    "catch_weight": "catch_wt weca cw",
    "landings_weight": "landed_weight landings_wt lw",
    "discards_weight": "discard_weight discards_wt dw",
    "landed_fraction": "lf",
    "pf": "harvest_spwn fprop fishing_before_spawning",
    "pm": "m_spwn mprop mortality_before_spawning",
}
SHARES = ("maturity", "landed_fraction", "pf", "pm")
TITLES = {"n": "numbers at age", "f": "F at age", "m": "natural mortality"}
HIGHEST_F = 50.0
MOST_SURVIVAL_ERROR = 0.5  # of the median log ratio of a cohort's numbers to its survivors


class Reading:
    """Tables [years, ages] under the names of COLUMNS, before they are checked."""

    name = ""
    fbar_ages: tuple[int, int] | None = None
    last_catch_year: int | None = None
    units: str | None = None
    plus_group = True
    unseen_recruits = 0
    fleets: Sequence[FleetHistory] = ()  # in place of the one fleet that the tables describe

    def __init__(self, place: str, years: Labels, ages: Labels, tables: dict[str, Array], notes: list[str]) -> None:
        self.place, self.years, self.ages, self.tables, self.notes = place, years, ages, tables, notes

    def assessment(
        self, fbar_ages: tuple[int, int] | None, last_catch_year: int | None, plus_group: bool
    ) -> Assessment:
        tables, years = self.tables, self.years
        if len(self.ages) < 2:
            raise InputError(f"{self.place}: an assessment needs two ages or more")
        if "catch" in tables:
            self._against_the_catch(tables.pop("catch"))
        with_f = years[~np.isnan(tables["f"]).all(axis=1)]
        if not with_f.size:
            raise InputError(f"{self.place}: no year has an F")
        last = min(self.last_catch_year or with_f[-1], with_f[-1])
        if last_catch_year is not None:
            last = whole_number(last_catch_year, "last_catch_year", int(years[0]), int(with_f[-1]))
        self._require_whole(int(last), int(with_f[-1]))
        count = self._years_used(int(last), int(with_f[-1]))
        self._check_survival()
        for name in ("pf", "pm"):
            if name not in tables:
                self.notes.append(f"There is no {name}, so no {name[1].upper()} precedes spawning.")
        parts = ("catch_weight", "landed_fraction", "landings_weight", "discards_weight")
        ages = fbar_ages or self.fbar_ages
        whole = Assessment(
            years,
            self.ages,
            tables["n"],
            tables["m"],
            tuple(self.fleets) or (FleetHistory("catch", tables["f"], *map(tables.get, parts)),),
            self._fbar_ages(ages),
            int(last),
            weight=tables.get("stock_weight"),
            maturity=tables.get("maturity"),
            fishing_before_spawning=tables.get("pf"),
            mortality_before_spawning=tables.get("pm"),
            plus_group=plus_group and self.plus_group,
            name=self.name,
            units=self.units,
            notes=tuple(dict.fromkeys(self.notes)),
            guessed_fbar_ages=ages is None,
        )
        return _cut(whole, count, self.unseen_recruits)

    def _against_the_catch(self, catch: Array) -> None:
        """Years at the end without a catch have only an extrapolated F. An F of 0 beside a catch is no estimate."""
        fishing, caught, count = self.tables["f"].copy(), catch > 0, len(self.years)
        while count > 1 and not (fishing[count - 1] > 0).any() and caught[count - 1].any():
            count -= 1
        notes = []
        if (fishing[count:] == 0).any():
            fishing[count:] = np.nan
            notes.append(f"F is 0 in {span(self.years[count:])}, which has a catch, so that F is taken as missing.")
        if (clashes := (fishing == 0) & caught).any():
            ages = some(self.ages[clashes.any(axis=0)])
            notes.append(f"F is 0 where there is a catch, at age {ages}; check the table of F.")
        self.notes[:0] = notes
        self.tables["f"] = fishing
        # FLR's sums make 0 of what is missing, so a catch of 0 counts only where F is 0 too.
        is_reported = caught.any(axis=1) | ((catch == 0).any(axis=1) & ~(fishing > 0).any(axis=1))
        if is_reported.any():
            self.last_catch_year = int(self.years[is_reported][-1])
            self._drop_padding(int(np.flatnonzero(is_reported)[-1]) + 1)

    def _drop_padding(self, start: int) -> None:
        """After the last catch, years whose numbers only repeat those of the year before, or lack some, have no F."""
        numbers = self.tables["n"] = self.tables["n"].copy()
        for row in range(start, len(self.years)):
            if np.array_equal(numbers[row], numbers[row - 1]):
                self.notes.append(f"The numbers of {self.years[row]} are a copy of the year before, and are not used.")
                numbers[row:] = np.nan
            if np.isnan(numbers[row]).any():
                self.tables["f"][row:] = np.nan
                return

    def _require_whole(self, last: int, last_f: int) -> None:
        """The years with an F must have all of it and their numbers, and those with a catch their M."""
        for name, title in TITLES.items():
            is_needed = self.years <= (last if name == "m" else last_f)
            if (gaps := np.isnan(self.tables[name]) & is_needed[:, None]).any():
                raise InputError(
                    f"{self.place}: {title} are needed up to {last_f}, and are missing in {self._cells(gaps)}"
                )
        if (gaps := self.tables["f"] > HIGHEST_F).any():
            raise InputError(f"{self.place}: F is over {HIGHEST_F:g} in {self._cells(gaps)}; are N and F exchanged?")

    def _years_used(self, last: int, last_f: int) -> int:
        """How many have an F; and one more if it has numbers, whose recruits may be missing."""
        count, numbers = int((self.years <= last_f).sum()), self.tables["n"]
        if count < len(self.years) and last == last_f and not np.isnan(numbers[count, 1:]).any():
            count += 1
        if not np.isnan(numbers[count:]).all():
            self.notes.append(f"Years after {self.years[count - 1]} have no F, so only their biology is used.")
        if self.years[count - 1] > last:
            self.notes.append(f"The last catch is in {last}. Later numbers are taken as estimates from a survey.")
        return count

    def _check_survival(self) -> None:
        """Numbers must follow from those of the year before, apart from rounding and process noise."""
        numbers, total = self.tables["n"], self.tables["f"] + self.tables["m"]
        with np.errstate(all="ignore"):
            errors = np.abs(np.log(numbers[1:, 1:-1] / numbers[:-1, :-2]) + total[:-1, :-2])
        errors = errors[np.isfinite(errors)]
        if errors.size and np.median(errors) > MOST_SURVIVAL_ERROR:
            self.notes.insert(0, "The numbers do not follow from F and M: check that all three are of one assessment.")

    def _cells(self, mask: np.ndarray) -> str:
        rows = np.flatnonzero(mask.any(axis=1))
        return some(
            (
                f"{self.years[row]}" + ("" if mask[row].all() else f" (age {some(self.ages[mask[row]], 3)})")
                for row in rows
            ),
            4,
        )

    def _fbar_ages(self, given: tuple[int, int] | None) -> tuple[int, int]:
        ages = self.ages.tolist()
        if given is None:
            first, last = ages[len(ages) // 4], ages[max(3 * (len(ages) - 1) // 4, len(ages) // 4)]
            self.notes.append(f"Mean F is taken over ages {first}-{last}; set {option('fbar_ages')} to change that.")
            return first, last
        pair = np.ravel(np.array(given, dtype=object)).tolist()
        if len(pair) != 2 or not all(age in ages for age in pair) or pair[0] > pair[1]:
            raise InputError(f"fbar_ages must be a first and a last age within {span(self.ages)}, not {given!r}")
        return int(pair[0]), int(pair[1])


def _cut(whole: Assessment, count: int, unseen_recruits: int) -> Assessment:
    """The first `count` years, with whatever biology the others have as `later`."""
    later = {}
    for year in whole.years[count:].tolist():
        if known := {name: row for name, row in whole.biology_in(year).items() if not np.isnan(row).all()}:
            later[year] = known
    tables = {name: table[:count] for name in ("numbers", *BIOLOGY) if (table := getattr(whole, name)) is not None}
    fleets = tuple(
        fleet._replace(
            **{name: table[:count] for name in fleet._fields[1:] if (table := getattr(fleet, name)) is not None}
        )
        for fleet in whole.fleets
    )
    unseen = min(unseen_recruits, count - 1)
    return whole.replace(years=whole.years[:count], fleets=fleets, later=later, unseen_recruits=unseen, **tables)
