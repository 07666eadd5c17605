"""A digest of part of a design that is the same in every process, and changes when the design does.

A user's function counts by its code, its defaults, and the variables and functions that it refers to. Installed
libraries count by name alone, and files that a function reads do not count. A model counts by the settings that are
not at their defaults.
"""

import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, cached_property
from hashlib import blake2b
from types import CellType, CodeType, FunctionType, MethodType, ModuleType

import msgspec
import numpy as np

from yearclass.components.base import defaults_of
from yearclass.data._value import Value
from yearclass.inference.fit import Fit

OURS = "y"  # begins the fingerprint of whatever holds a model, a stock or other code of yearclass
KEPT_BITS = 26  # of the 52 in a stock's numbers, which may be simulated, and so differ by rounding between CPUs


class Identified:
    """What counts in a fingerprint as something other than its attributes."""

    def identity(self, *, estimates: bool) -> Sequence[object]:
        """Without `estimates`, numbers that came from a fit give way to the model and stock of that fit."""
        raise NotImplementedError


def fingerprint(value: object) -> str:
    """A digest, and after a full stop a second one if the value holds fitted numbers: only that one covers them."""
    digester = _Digester(estimates=False)
    design = digester.digest(value)
    exact = _Digester(estimates=True).digest(value) if digester.fitted else design
    return OURS * digester.ours + design + (f".{exact}" if exact != design else "")


def without_estimates(digest: str) -> str:
    return digest.partition(".")[0]


class _Digester:
    def __init__(self, *, estimates: bool) -> None:
        self.seen: dict[int, tuple[object, str]] = {}  # holding each object keeps its id from being used again
        self.estimates, self.fitted, self.ours = estimates, False, False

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
            return [type(value), _settings(value) if _is_ours(type(value)) else msgspec.structs.asdict(value)]
        if isinstance(value, Fit):
            self.fitted = True
            return ["fit", value.model, value.stock, value.estimates if self.estimates else None]
        if isinstance(value, Identified):
            self.fitted = True
            return value.identity(estimates=self.estimates)
        if isinstance(value, type | FunctionType | ModuleType) and _is_ours(value):
            self.ours |= value.__name__ not in ("Quantity", "Vectorised")
            if isinstance(value, FunctionType):  # by name, since modules move
                return [value.__qualname__, [_content(cell) for cell in value.__closure__ or ()]]
        return _code_parts(value) or _object_parts(value)


def _is_ours(code: type | FunctionType | ModuleType) -> bool:
    module = code.__name__ if isinstance(code, ModuleType) else code.__module__
    return str(module).partition(".")[0] == "yearclass"


def _settings(struct: msgspec.Struct) -> dict[str, object]:
    """The fields that are not at their defaults, so that a release may add others."""
    defaults = defaults_of(type(struct))
    values = msgspec.structs.asdict(struct).items()
    return {name: value for name, value in values if isinstance(value, np.ndarray) or value != defaults[name]}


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
        cached = {
            name for name in parts[2] if isinstance(getattr(type(value), str(name), None), cached_property)
        }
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
