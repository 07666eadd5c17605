"""The objects of an R file. Only the parts that are asked for are converted."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from yearclass._extras import require
from yearclass.data.arrays import Array
from yearclass.exceptions import InputError
from yearclass.io.cells.text import R_SUFFIXES, read_bytes

if TYPE_CHECKING:
    from rdata.parser import RObject

_NUMERIC = ("LGL", "INT", "REAL")
_LATIN_1 = 4  # a flag of R's strings


def is_r_file(path: Path) -> bool:
    return path.name.lower().strip().endswith(R_SUFFIXES) and not path.is_dir()


def read_objects(path: Path) -> list["RValue"]:
    """The named objects of an .RData, or the one object of an .rds."""
    require("rdata", "r", f"reading {path.name}")
    from yearclass.io.r.parser import parse

    tree, is_workspace = parse(read_bytes(path), str(path))
    whole = RValue(tree, path)
    return [value for _, value in whole.items()] if is_workspace else [whole]


@dataclass(frozen=True, eq=False, repr=False)
class RValue:
    """An object, and how R would name it, as in `fit$data$years`. What is absent is NULL, which is false and empty."""

    node: "RObject | None"
    path: Path
    name: str = ""

    @property
    def place(self) -> str:
        return f"{self.path}, {self.name}" if self.name else str(self.path)

    @property
    def kind(self) -> str:
        """R's type, as the library names it: REAL, STR, VEC for a list, and so on."""
        return "NIL" if self.node is None else self.node.info.type.name.removesuffix("VALUE")

    @property
    def classes(self) -> list[str]:
        return self.attribute("class").texts()

    def __bool__(self) -> bool:
        return self.kind != "NIL"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def _part(self, node: "RObject | None", name: str, mark: str = "$") -> "RValue":
        return RValue(_target(node), self.path, f"{self.name}{mark}{name}" if self.name else name)

    def attribute(self, name: str) -> "RValue":
        """An attribute, or a slot of an S4 object."""
        attributes = _pairs(None if self.node is None else self.node.attributes)
        return self._part(next((node for key, node in attributes if key == name), None), name, "@")

    @cached_property
    def _items(self) -> list[tuple[str, "RValue"]]:
        node = self.node
        if node is None or self.kind not in ("VEC", "LIST", "ENV"):
            return []
        if self.kind == "VEC":
            names = self.attribute("names").texts()
            found = list(
                zip(names if len(names) == len(node.value) else [""] * len(node.value), node.value, strict=True)
            )
        elif self.kind == "ENV":
            chains = [node.value.frame, *(node.value.hash_table.value or ())]
            found = [pair for chain in chains for pair in _pairs(chain)]
        else:
            found = list(_pairs(node))
        return [
            (key, self._part(item, key or f"[[{number}]]", "$" if key else ""))
            for number, (key, item) in enumerate(found, 1)
        ]

    def items(self) -> list[tuple[str, "RValue"]]:
        """The elements of a list or an environment with their names, which may be empty or repeated."""
        return self._items

    def get(self, name: str) -> "RValue":
        """The first element of that name."""
        return next((value for key, value in self._items if key == name), self._part(None, name))

    def required(self) -> "RValue":
        if not self:
            raise self.error("it is absent; save the whole object from R")
        return self

    def numbers(self) -> Array:
        """The values in the shape of their `dim`, with NaN for NA."""
        if self.node is None or not self:
            return np.empty(0)
        if self.kind not in _NUMERIC:
            raise self.error("expected numbers; save the object as its package made it")
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            values = np.ma.filled(self.node.value.astype(float), np.nan)
            values = np.where(np.isnan(values), np.nan, values)
        if not (dim := self.attribute("dim")):
            return values
        shape = dim.integers()
        if min(shape, default=-1) < 0 or len(shape) > 8 or math.prod(shape) != values.size:
            raise self.error("its dimensions do not match its values; the file is damaged")
        return values.reshape(shape, order="F")

    def integers(self) -> list[int]:
        values = self.numbers().ravel(order="F")
        if not (np.abs(values) < 2**31).all() or (values != np.round(values)).any():
            raise self.error("expected whole numbers; save the object as its package made it")
        return values.astype(int).tolist()

    def named_numbers(self) -> dict[str, float]:
        return dict(zip(self.attribute("names").texts(), self.numbers().ravel().tolist(), strict=False))

    def texts(self) -> list[str]:
        """The values as R would print them, in R's order: strings, the levels of a factor, or numbers."""
        if self.node is not None and self.kind == "STR":
            return [_text(item) for item in self.node.value]
        if self.kind not in _NUMERIC:
            return []
        values = self.numbers().ravel(order="F").tolist()
        if levels := {float(code): level for code, level in enumerate(self.attribute("levels").texts(), 1)}:
            return [levels.get(value, "NA") for value in values]
        return ["NA" if math.isnan(value) else repr(value).removesuffix(".0") for value in values]

    def dimnames(self) -> list[list[str]]:
        return [labels.texts() for _, labels in self.attribute("dimnames").items()]


def _target(node: "RObject | None") -> "RObject | None":
    return node if node is None or node.referenced_object is None else node.referenced_object


def _pairs(node: "RObject | None") -> Iterator[tuple[str, "RObject"]]:
    """The tags and values of a linked list."""
    while node is not None and node.info.type.name == "LIST":
        symbol = _target(node.tag)
        yield _text(symbol.value) if symbol is not None and symbol.info.type.name == "SYM" else "", node.value[0]
        node = node.value[1]


def _text(node: "RObject") -> str:
    if not isinstance(node.value, bytes):
        return "NA"
    return node.value.decode("cp1252" if node.info.gp & _LATIN_1 else "utf-8", "replace")
