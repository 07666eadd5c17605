"""A digest of part of a design that is the same in every process, and changes when the design does.

A user's function counts by its code, its defaults, and the variables and functions that it refers to. Installed
libraries count by name alone, and files that a function reads do not count.
"""

import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from hashlib import blake2b
from types import CellType, CodeType, FunctionType, MethodType, ModuleType

import msgspec
import numpy as np

from yearclass.data import Stock
from yearclass.data._value import Value
from yearclass.inference.fit import Fit, Model

KEPT_BITS = 26  # of the 52 in a stock's numbers, which may be simulated, and so differ by rounding between CPUs
SAME_OPTIMUM = 1e-3  # the difference between two objectives


class Identified:
    """What counts in a fingerprint as something other than its attributes."""

    def identity(self) -> Sequence[object]:
        raise NotImplementedError


@dataclass(frozen=True)
class Optimum:
    """What tells one fit from another on any CPU. Their estimates differ in the last digits, and in flat directions."""

    model: Model
    stock: Stock
    objective: float

    @classmethod
    def of(cls, fit: Fit) -> "Optimum":
        return cls(fit.model, fit.stock, float(fit.objective))


def fingerprint(value: object) -> str:
    """A digest, followed by the objective of each fit that the value holds."""
    digester = _Digester()
    return " ".join([digester.digest(value), *(f"{objective:.6f}" for objective in sorted(digester.objectives))])


def alike(first: str, second: str) -> bool:
    """Whether two fingerprints are of the same thing, on this CPU or another."""
    (one, *these), (other, *those) = first.split(" "), second.split(" ")
    return one == other and np.allclose(np.array(these, float), np.array(those, float), 0, SAME_OPTIMUM, equal_nan=True)


class _Digester:
    def __init__(self) -> None:
        self.seen: dict[int, tuple[object, str]] = {}  # holding each object keeps its id from being used again
        self.objectives: list[float] = []

    def digest(self, value: object) -> str:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return repr(value)
        if id(value) not in self.seen:
            self.seen[id(value)] = value, "cycle"
            text = ascii([self.digest(part) for part in self._parts(value)])
            self.seen[id(value)] = value, blake2b(text.encode(), digest_size=12).hexdigest()
        return self.seen[id(value)][1]

    def _parts(self, value: object) -> Sequence[object]:
        if isinstance(value, np.ndarray) and not isinstance(value, np.ma.MaskedArray):
            cells = value.tolist() if value.dtype.hasobject else blake2b(value.tobytes()).digest()
            return [str(value.dtype), value.shape, cells]
        if isinstance(value, list | tuple):
            return ["sequence", *value]
        if isinstance(value, set | frozenset):
            return ["set", *sorted(map(self.digest, value))]
        if isinstance(value, dict):
            return ["mapping", *sorted(map(self.digest, value.items()))]
        if isinstance(value, Value):
            return [type(value), {key: _rounded(item) for key, item in value.compared().items() if item is not None}]
        if isinstance(value, msgspec.Struct):
            return [type(value), msgspec.structs.asdict(value)]
        if isinstance(value, Fit):
            return [Optimum.of(value)]
        if isinstance(value, Optimum):
            self.objectives.append(value.objective)
            return ["fit", value.model, value.stock]
        if isinstance(value, Identified):
            return value.identity()
        return _code_parts(value) or _object_parts(value)


def _rounded(value: object) -> object:
    if not (isinstance(value, np.ndarray) and value.dtype.kind == "f"):
        return value
    fraction, exponent = np.frexp(value)
    return np.where(np.isnan(value), np.nan, np.ldexp(np.round(fraction * 2**KEPT_BITS), exponent - KEPT_BITS))


def _code_parts(value: object) -> list[object]:
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, classmethod | staticmethod):
        return [value.__func__]
    if isinstance(value, property | cached_property):
        return [value.fget if isinstance(value, property) else value.func]
    if isinstance(value, type):
        if _is_library(value.__module__):
            return [value.__qualname__]
        members = {name: item for name, item in vars(value).items() if callable(item) or not name.startswith("__")}
        return [value.__qualname__, value.__bases__, members]
    if isinstance(value, FunctionType):
        held = [value.__defaults__, value.__kwdefaults__, [_content(cell) for cell in value.__closure__ or ()]]
        if _is_library(value.__module__):
            return [value.__module__, value.__qualname__, held[2]]
        return [value.__code__, *held, _referred(value)]
    return [value.__wrapped__] if callable(value) and hasattr(value, "__wrapped__") else []


def _object_parts(value: object) -> list[object]:
    """As pickle sees it, less what it has cached; only its type if it cannot be pickled."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        return [type(value)]
    if isinstance(reduced, str):
        return [reduced]
    parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
    if len(parts) > 2 and isinstance(parts[2], Mapping):
        cached = {name for name in parts[2] if isinstance(getattr(type(value), str(name), None), cached_property)}
        parts[2] = {name: item for name, item in parts[2].items() if name not in cached} or None
    return parts


def _referred(function: FunctionType) -> dict[str, object]:
    """The globals that a function names, and what it names within the user's own modules.

    They are sorted, since the digest of a cycle depends on where it is entered.
    """
    names: set[str] = set()
    waiting = [function.__code__]
    for code in waiting:
        names.update(code.co_names)
        waiting += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    found = {name: function.__globals__[name] for name in sorted(names & function.__globals__.keys())}
    for prefix, module in list(found.items()):
        if isinstance(module, ModuleType) and not _is_library(module.__name__):
            found |= {f"{prefix}.{name}": vars(module)[name] for name in sorted(names & vars(module).keys())}
    return found


def _content(cell: CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return None


@cache
def _is_library(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    if package in ("yearclass", "builtins"):
        return True
    if package == "__main__" or package not in sys.modules:
        return False
    homes = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
    file = getattr(sys.modules[package], "__file__", None)
    return file.startswith(homes) if file else package in sys.stdlib_module_names
