"""starter.ss: the names of the other files, and how results are stated."""

from pathlib import Path
from typing import Any

from yearclass.components.synthesis import Reporting
from yearclass.io.cells.text import find_file
from yearclass.io.synthesis.stream import Stream

_ENDS = (3.3, 3.24, 999, None)  # what the file closes with, now or in earlier versions
_F_UNITS = {0: "apical", 1: "biomass", 2: "numbers", 3: "apical", 4: "weighted", 5: "mean"}
_BENCHMARKS = {0: None, 1: "spr", 2: "msy", 3: "biomass"}
_SPR = {0: "plain", 1: "spr", 2: "msy", 3: "biomass", 4: "complement", 5: "plain"}
_DEPLETION = {0: "unfished", 1: "unfished", 2: "msy", 3: "first_year", 4: "last_year"}


class Starter:
    """`least_version` and `most_version` are what its layout shows of the last number in 3.30.x."""

    def __init__(self, file: Stream) -> None:
        self.file = file
        self.data, self.control = self._named("name of the data file"), self._named("name of the control file")
        self.from_par = file.flag("switch to start from the .par file")
        self.par_field = file.last
        file.whole("screen detail")
        if file.code("report detail", 0, 1, 2, 3) == 3:
            file.skip_to(-999, "list of report tables")
            file.word("list of report tables")
        for name in ("checkup switch", "parameter trace switch", "cumulative report switch"):
            file.whole(name)
        self.fixed_priors = file.flag("switch for the priors of fixed parameters")
        self.soft_bounds = file.flag("switch for soft bounds")
        file.whole("number of data files to write")
        self.last_phase = file.whole("last phase")
        file.whole("MCMC burn-in")
        file.whole("MCMC thinning")
        if file.number("jitter"):
            raise file.refuse("it is not supported; make it 0, and use yc.jitter on the fit")
        file.whole("first reported year")
        file.whole("last reported year")
        file.vector("extra reported years", file.count("number of extra reported years", "years"))
        file.number("gradient tolerance", 0)
        if file.whole("retrospective year"):
            raise file.refuse("it is not supported; make it 0, and use yc.retrospective or stock.until")
        self.reporting = self._reporting()
        file.number("MCMC detail")
        file.number("tolerance of the age-length key", 0, 0.1)
        file.require_its_comment()  # the values that follow are optional, so they would absorb a missing or extra one
        self.least_version, self.most_version, self.keeps_curve = 0, 14, False
        if file.next_value not in _ENDS:
            file.number("random seed")
            self.least_version, self.most_version = 15, 23
        if file.next_value not in _ENDS:
            self.keeps_curve = file.flag("compatibility flag")
            self.least_version, self.most_version = 24, 99
        if (value := file.number("closing 3.30")) != 3.3:
            raise file.refuse(f"it is {value:g}; only the files of version 3.30 can be read")

    def _named(self, field: str) -> Path:
        file, folder = self.file, self.file.path.parent
        name = file.word(field).replace("\\", "/")
        if find_file(folder / name) is None and "." not in name:
            name = " ".join([name, *file.rest_of_line()])
        if (found := find_file(folder / name)) is None or not found.is_file():
            raise file.refuse(f"there is no file {name!r} in {folder}")
        return found

    def _reporting(self) -> Reporting:
        file = self.file
        found: dict[str, Any] = {"summary_age": file.whole("summary age", 0, 1000)}
        basis = file.code("depletion basis", *_DEPLETION)
        share = file.positive("depletion fraction") if basis else file.number("depletion fraction")
        found |= {"depletion": _DEPLETION[basis], "depletion_share": share if basis else 1.0}
        found["spr"] = _SPR[file.code("SPR basis", *_SPR)]
        found["fishing"] = _F_UNITS[units := file.code("F units", *_F_UNITS)]
        if units > 3:
            ages = file.row("ages of F", "first age", "last age")
            first, last = ages.codes("first age", range(1001))[0], ages.codes("last age", range(1001))[0]
            ages.refuse(ages["first age"] > last, "last age", "{} is below the first")
            found["ages"] = int(first), int(last)
        found["fishing_relative_to"] = _BENCHMARKS[file.code("F basis", *_BENCHMARKS)]
        return Reporting(**found)
