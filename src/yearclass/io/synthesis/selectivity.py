"""The selectivity section of a control file."""

from typing import Any, Literal

import numpy as np

from yearclass._spec.synthesis import gears
from yearclass.components.selectivity import Logistic, SameAs
from yearclass.components.synthesis import AgeWalk, BySex, DoubleNormal, Retention, SynthesisSelectivity, Window
from yearclass.io.synthesis.data import DataFile
from yearclass.io.synthesis.parameters import Line, Lines
from yearclass.io.synthesis.stream import Table

GROUP = "selparm"
SKIP, NO_FISH = -999, -1000
_FIELDS = ("pattern", "discard option", "sex option", "special")
_PATTERNS = {"length_selectivity": (0, 1, 5, 15, 24), "selectivity": (0, 10, 11, 12, 15, 17, 20)}
_LABELS: dict[type, tuple[str, ...]] = {Logistic: gears.LOGISTIC_OFFSETS, DoubleNormal: gears.DOUBLE_NORMAL_OFFSETS}
_OFFSETS: dict[int, Literal["broken_line", "male", "female"]] = {1: "broken_line", 3: "male", 4: "female"}


class SelectivitySection:
    """`forms` has the model's two settings of selectivity, and `section` the lines that are kept, in order."""

    def __init__(self, lines: Lines, data: DataFile, version: int) -> None:
        self.lines, self.data, self.scaled_end = lines, data, version >= 19
        self.section: list[Line] = []
        self.forms: dict[str, dict[str, SynthesisSelectivity]] = {setting: {} for setting in _PATTERNS}
        self.retention: dict[str, Retention] = {}
        tables = {}
        for setting, patterns in _PATTERNS.items():
            kind = "age" if setting == "selectivity" else "length"
            tables[setting] = rows = [lines.file.row(f"{kind} selectivity of {name}", *_FIELDS) for name in data.names]
            for row in rows:
                row.codes("pattern", patterns)
                row.codes("discard option", range(3 if kind == "length" else 1))
                row.codes("sex option", (0, *_OFFSETS) if data.sexes == 2 else (0,))
        for setting, rows in tables.items():
            for name, row in zip(data.names, rows, strict=True):
                self._fleet(name, setting, row)

    def _read(self, prefix: str, *labels: str) -> list[Line]:
        return [self.lines.read(f"{prefix}.{label}", GROUP) for label in labels]

    def _keep(self, found: list[Line]) -> None:
        for line in found:
            self.lines.keep(line)
        self.section += found

    def _fleet(self, name: str, setting: str, row: Table) -> None:
        prefix = f"{name}.{setting}"
        form: Any = self._curve(prefix, row, setting == "length_selectivity")
        if discards := row["discard option"][0]:
            self.retention[name] = Retention(mortality=bool(discards == 2))
            self._keep(self._read(f"{name}.retention", *gears.RETENTION))
        if discards == 2:
            self._keep(self._read(f"{name}.discard_mortality", *gears.DISCARD_MORTALITY))
        if option := row["sex option"][0]:
            labels = gears.BROKEN_LINE if option == 1 else _LABELS.get(type(form))
            if labels is None or gears.copied(form):
                raise row.field(0, "sex option").error(f"{option:g} is not supported with this pattern")
            self._keep(self._read(prefix, *labels))
            form = BySex(form, _OFFSETS[int(option)])
        if setting == "selectivity" or form != Window():
            self.forms[setting][name] = form

    def _curve(self, prefix: str, row: Table, is_length: bool) -> SynthesisSelectivity:
        pattern = row["pattern"][0]
        if pattern in (0, 10):
            return Window(first=1) if pattern else Window()
        if pattern in (1, 12):
            self._keep(self._read(prefix, *gears.LOGISTIC))
            return Logistic()
        if pattern in (20, 24):
            return self._double_normal(prefix, is_length)
        if pattern == 17:
            return self._walk(prefix, row)
        source = None if pattern == 11 else self.data.names[row.codes("special", self.data.numbers)[0] - 1]
        if pattern == 15 and source:
            return SameAs(source)
        ends = self._read(prefix, "first", "last")
        for line in ends:
            line.require_constant("the end of a range")
        first, last = (int(line.start) for line in ends)
        if pattern == 11:
            if last < max(first, 0) or first > self.data.oldest:
                raise ends[1].error("start", f"the ages {first} to {last} hold no fish")
            return Window(first=max(first, 0), last=last)
        edges = self.data.length_bins.tolist()
        low, high = (edges[min(end, len(edges)) - 1] if end > 0 else None for end in (first, last))
        return Window(first=low, last=high, series=source)

    def _double_normal(self, prefix: str, is_length: bool) -> DoubleNormal:
        found = self._read(prefix, *gears.DOUBLE_NORMAL)
        for line in found[4:]:
            if line.start < NO_FISH:
                raise line.error("start", f"{line.start:g} is not supported; it must be {NO_FISH} or more")
            if line.start <= SKIP:
                self.lines.drop(line, f"a parameter of {SKIP}")
        start, end = (line.start > SKIP for line in found[4:])
        self._keep([*found[:4], *(line for line in found[4:] if line.start > SKIP)])
        if not is_length:
            return DoubleNormal(start=start, end=end)
        first = None if self.data.data_bins is None else float(self.data.data_bins[0])
        return DoubleNormal(start=start, end=end, from_length=first, scaled_end=self.scaled_end)

    def _walk(self, prefix: str, row: Table) -> AgeWalk:
        oldest = self.data.oldest
        special = int(row.codes("special", range(-oldest, oldest + 1))[0])
        found = self._read(prefix, *(f"step[{age}]" for age in range((abs(special) or oldest) + 1)))
        first_age = int(np.append([line.start == NO_FISH for line in found], False).argmin())
        if first_age == len(found):
            raise found[-1].error("start", "no age is selected")
        repeated = [age for age, line in enumerate(found) if age >= max(first_age, 1) and line.start <= SKIP]
        for age, line in enumerate(found):
            if age < max(first_age, 1) or age in repeated:
                self.lines.drop(line)
            else:
                self._keep([line])
        return AgeWalk(first_age=first_age, last_age=abs(special) or None, repeated=repeated, older=special >= 0)
