"""The parameter lines of a control file, with their blocks and deviations, and the values of a .par file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from yearclass._spec.synthesis.scalars import UNUSED
from yearclass.components.parameters import Parameter
from yearclass.components.synthesis import Prior, Varying
from yearclass.exceptions import InputError
from yearclass.io.cells.text import Options, read_text
from yearclass.io.synthesis.starter import Starter
from yearclass.io.synthesis.stream import Stream, Table

SHORT = ("low", "high", "start", "prior mean", "prior SD", "prior type", "phase")
LONG = (
    *SHORT,
    "covariate",
    "deviation link",
    "first year",
    "last year",
    "deviation phase",
    "block design",
    "block rule",
)
_PRIORS: dict[int, Literal["symmetric_beta", "beta", "lognormal", "normal"]] = {
    1: "symmetric_beta",
    2: "beta",
    3: "lognormal",
    6: "normal",
}
_RULES = {0: "multiply", 1: "add", 2: "replace", 3: "step"}
_NO_DEVIATION = 1e-3  # what a search may leave of one that nothing informs
_PAR_NAMES = {"SR_parm": "SRparm", "recdev2": "recdev1"}


class ParFile:
    """The values of each group, such as MGparm, in the order of the control file."""

    def __init__(self, path: Path, options: Options, notes: list[str]) -> None:
        self.path = path
        self._groups: dict[str, list[float]] = {}
        group: list[float] = []
        for number, line in enumerate(read_text(path, options, notes).split("\n"), 1):
            if label := re.fullmatch(r"#\s*(\w+)(\[\d+\])?:\s*", line):
                group = self._groups.setdefault(_PAR_NAMES.get(label[1], label[1]), [])
            try:
                group += map(float, line.partition("#")[0].split())
            except ValueError as error:
                raise InputError(f"{path}, line {number}: {error}") from None

    def take(self, group: str, count: int) -> list[float]:
        values = self._groups.setdefault(group, [])
        if len(values) < count or not np.isfinite(values[:count]).all():
            raise InputError(f"{self.path}: it has too few numbers for {group}, so it is not of this control file")
        self._groups[group] = values[count:]
        return values[:count]

    def late_deviations(self, count: int, *, is_estimated: bool) -> list[float]:
        """Those of recruitment after the main period. The forecast's own follow them, and have their optimum at 0."""
        values = self.take("Fcast_recruitments", count)
        if not is_estimated and any(abs(value) > _NO_DEVIATION for value in self._groups["Fcast_recruitments"]):
            raise InputError(f"{self.path} (Fcast_recruitments): fixed deviations in the forecast are not supported")
        return values

    def close(self) -> None:
        for group in ("MGparm", "SRparm", "recdev_early", "recdev1", "init_F", "Q_parm", "selparm", "parm_dev"):
            if self._groups.get(group):
                raise InputError(f"{self.path}: it has too many numbers for {group}, so it is not of this control file")


class Line(NamedTuple):
    """One parameter as it was read."""

    name: str
    row: Table
    start: float
    is_estimated: bool

    @property
    def varies(self) -> bool:
        return len(self.row.fields) > len(SHORT) and bool(self.row["deviation link"][0] or self.row["block design"][0])

    def error(self, field: str, cause: str) -> InputError:
        return self.row.stream.fault(self.row.field(0, field), cause)

    def require_constant(self, reason: str) -> None:
        if self.varies:
            field = "block design" if self.row["block design"][0] else "deviation link"
            raise self.error(field, f"{reason} cannot change with the years here")


class Lines:
    """Reads parameter lines, and gathers the settings of the model that they make.

    `designs` has the blocks of each design, and `years` the first year and the forecast's last.
    """

    def __init__(self, file: Stream, starter: Starter, par: ParFile | None, years: tuple[int, int]) -> None:
        self.file, self.starter, self.par, self.years = file, starter, par, years
        self.designs: list[list[tuple[int, int]]] = []
        self.parameters: dict[str, Parameter] = {}
        self.priors: dict[str, Prior] = {}
        self.varying: dict[str, Varying] = {}
        self.shared: list[list[str]] = []

    def is_on(self, phase: float) -> bool:
        return 0 < phase <= self.starter.last_phase

    def read(self, name: str, group: str, fields: Sequence[str] = LONG) -> Line:
        """`group` is that of the .par file."""
        row = self.file.row(f"parameter {name}", *fields)
        row.whole("prior type")
        if fields is LONG:
            row.codes("covariate", (0,))
            row.codes("deviation link", range(3))
            row.refuse(row["block design"] < 0, "block design", "{} asks for a trend, which is not supported")
            row.refuse(row.whole("block design") > len(self.designs), "block design", "{} is not defined")
        start, is_estimated = float(row["start"][0]), self.is_on(row["phase"][0])
        if self.par:
            (start,) = self.par.take(group, 1)
            start = float(np.clip(start, row["low"][0], row["high"][0])) if is_estimated else start
        return Line(name, row, start, is_estimated)

    def keep(self, line: Line, name: str | None = None) -> None:
        name, (low, high) = name or line.name, line.row.values[0, :2].tolist()
        if line.is_estimated and not low < high:
            raise line.error("high", f"{high:g} must be above the lower bound, {low:g}")
        if line.is_estimated and not low <= line.start <= high:
            raise line.error("start", f"{line.start:g} is outside its bounds, {low:g} to {high:g}")
        self.parameters[name] = Parameter(line.start, not line.is_estimated, low, high)
        if prior := self.prior(line):
            self.priors[name] = prior

    def prior(self, line: Line) -> Prior | None:
        """None unless it counts."""
        low, high, _, mean, sd, code = line.row.values[0, :6].tolist()
        if code <= 0 or not (line.is_estimated or self.starter.fixed_priors):
            return None
        form = _PRIORS[line.row.codes("prior type", (0, *_PRIORS))[0]]
        if sd <= 0:
            raise line.error("prior SD", f"{sd:g} must be above 0")
        if form == "beta" and not low < mean < high:
            raise line.error("prior mean", f"{mean:g} must be inside the bounds, {low:g} to {high:g}")
        return Prior(form, 0.0 if form == "symmetric_beta" else mean, sd)

    def drop(self, line: Line, reason: str = "a parameter that is not used") -> None:
        """One that bears on nothing. If it is fixed, its prior is still a constant in the objective."""
        line.require_constant(reason)
        if not line.is_estimated and self.prior(line):
            self.keep(line, UNUSED + line.name)

    def changes(self, lines: Sequence[Line], group: str, switch: Table, field: str) -> None:
        """The short lines that follow a section. `field` is the one of the `switch` that says that they are there."""
        for line in lines:
            if not line.varies:
                continue
            switch.refuse(switch[field] != 1, field, f"{{}} is not supported; {line.name} varies, so it must be 1")
            row = line.row
            found: dict[str, Any] = {}
            if design := int(row["block design"][0]):
                found |= {"blocks": self.designs[design - 1], "rule": _RULES[row.codes("block rule", _RULES)[0]]}
                for first, _ in self.designs[design - 1]:
                    self.keep(self.read(f"{line.name}.block[{first}]", group, SHORT))
            if link := row["deviation link"][0]:
                found |= {"deviation_years": self._deviations(line, group), "multiplies": bool(link == 1)}
            self.varying[line.name] = Varying(**found)

    def _deviations(self, line: Line, group: str) -> tuple[int, int]:
        row = line.row
        first, last = (
            max(int(row.whole("first year")[0]), self.years[0]),
            min(int(row.whole("last year")[0]), self.years[1]),
        )
        row.refuse(np.array([last < first]), "last year", "{} leaves the deviations no year of the model")
        self.keep(self.read(f"{line.name}.deviation_sd", group, SHORT))
        self.drop(self.read(f"{line.name}.deviation_autocorrelation", group, SHORT))
        name, is_on = f"{line.name}.deviation", self.is_on(row["deviation phase"][0])
        if not is_on:
            self.parameters[name] = Parameter(0.0, True)
        for year, value in enumerate(self.par.take("parm_dev", last + 1 - first) if self.par else (), first):
            self.parameters[f"{name}[{year}]"] = Parameter(value)
        return first, last
