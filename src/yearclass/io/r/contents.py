"""What some R files hold that yearclass can use, and the choice among it."""

from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Literal

from yearclass._words import some
from yearclass.exceptions import InputError
from yearclass.io.cells.text import files_in
from yearclass.io.r.objects import RValue, is_r_file, read_objects

Kind = Literal["SAM fit", "FLStock", "FLIndices", "SAM configuration"]
_SETTINGS = frozenset(
    ("keyLogFsta", "keyLogFpar", "keyVarObs", "keyVarF", "corFlag", "fbarRange", "stockRecruitmentModelCode")
)
_DEEPEST = 2  # of the lists within which objects are looked for
_ALONE = "in R, save the one to read on its own, with saveRDS()"


def r_files_in(folder: Path) -> list[Path]:
    return [file for file in files_in(folder) if is_r_file(file)]


def kind_of(value: RValue) -> Kind | None:
    """By the parts that it has, so that classes derived from FLR's count too."""
    parts = dict(value.items())
    if "sam" in value.classes or {"data", "conf", "pl"} <= parts.keys():
        return "SAM fit"
    if all(value.attribute(slot) for slot in ("catch.n", "stock.wt", "m", "mat")):
        return "FLStock"
    if all(member.attribute("index") and member.attribute("range") for member in members(value)):
        return "FLIndices"
    return "SAM configuration" if _SETTINGS & parts.keys() else None


def members(value: RValue) -> list[RValue]:
    """The elements of a list, or else the object alone."""
    return [member for _, member in value.items()] or [value]


class Contents:
    """The objects of one R file, or of all those in a folder."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files = r_files_in(path) if path.is_dir() else [path]
        self._objects = [value for file in self.files for value in read_objects(file)]
        self._found = list(_usable(self._objects))

    def holds(self, *kinds: Kind) -> bool:
        return any(kind in kinds for _, kind, _ in self._found)

    def find(self, *kinds: Kind, remedy: str = "give the path of the one to read") -> RValue | None:
        """The one object of those kinds. One in a list, such as a retrospective's, gives way to one that is not."""
        depths = {value: depth for value, kind, depth in self._found if kind in kinds}
        found = [value for value, depth in depths.items() if depth == min(depths.values())]
        if len(found) > 1:
            in_one_file = len({value.path for value in found}) == 1
            raise InputError(
                f"{self.path}: the {' or '.join(kinds)} could be any of {some(map(self.label, found))};"
                f" {_ALONE if in_one_file else remedy}"
            )
        return found[0] if found else None

    def require(self, *kinds: Kind, remedy: str) -> RValue:
        if (found := self.find(*kinds)) is None:
            kind = {value: kind for value, kind, _ in self._found}
            held = (f"{self.label(one)} ({kind.get(one) or some(one.classes) or 'no class'})" for one in self._objects)
            there = some(held) or "an empty workspace"
            raise InputError(f"{self.path}: there is no {' or '.join(kinds)} here, only {there}; {remedy}")
        return found

    def label(self, value: RValue) -> str:
        if not value.name or not self.path.is_dir():
            return value.name or value.path.name
        return f"{value.name} in {value.path.name}"

    def notes(self, used: Iterable[RValue | None], others: Collection[Path] = ()) -> list[str]:
        """Which objects are read, and which hold data and are not, apart from those in the `others`."""
        read = [value for value in used if value is not None]
        found = [(value, kind) for value, kind, depth in self._found if value in read or not depth]
        unused = [
            self.label(value)
            for value, kind in found
            if value not in read and value.path not in others and kind != "SAM configuration"
        ]
        unused += [file.name for file in self.files if file not in {value.path for value, _ in found}]
        notes = [f"read from R: {some(map(self.label, read))}"]
        return [*notes, f"R objects that are not used: {some(unused)}"] if unused else notes


def _usable(values: Iterable[RValue], depth: int = 0) -> Iterator[tuple[RValue, Kind, int]]:
    for value in values:
        if kind := kind_of(value):
            yield value, kind, depth
        elif depth < _DEEPEST and value.kind == "VEC":
            yield from _usable((member for _, member in value.items()), depth + 1)
