"""The parser of the `rdata` library, with limits on size, and mended where it stops on SAM's fits."""

import bz2
import gzip
import io
import lzma
import sys
import warnings
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectInfo, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._parser import BYTECODE_SPECIAL_SET, Parser, get_altrep_name
from rdata.parser._xdr import ParserXDR

from yearclass._limits import LIMITS, check_limit
from yearclass.exceptions import InputError

_UNPACKERS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda stream: gzip.GzipFile(fileobj=stream),
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ\0": lzma.LZMAFile,
}
_ZSTANDARD = b"\x28\xb5\x2f\xfd"
_IN_BYTE_CODE = {kind.value for kind in BYTECODE_SPECIAL_SET}
_RAW, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 24, 248, 250, 252  # type codes that the library lacks
_DEEPEST = 20_000  # the library recurses along a list, and the objects of a workspace are one
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, ArithmeticError, AssertionError, AttributeError, LookupError)


class _Mended(Parser):
    place = ""
    _objects = _cells = 0
    _next_int: int | None = None

    def parse_int(self) -> int:
        waiting, self._next_int = self._next_int, None
        return super().parse_int() if waiting is None else waiting

    def _parse_array(self, dtype: DTypeLike) -> NDArray[Any]:
        length = self._counted(self.parse_int())
        if len(values := self._parse_array_values(dtype, length)) != length:
            raise EOFError
        return values

    def _counted(self, length: int) -> int:
        if length < 0:
            raise ValueError(length)
        self._cells += length
        check_limit("numbers in an R file", self._cells, self.place)
        return length

    def expand_altrep_to_object(self, info: RObject, state: RObject) -> tuple[RObjectInfo, Any]:
        if not (name := get_altrep_name(info)).startswith(b"compact_"):
            if name == b"deferred_string":
                self._count_objects(len(state.value[0].value))
            return super().expand_altrep_to_object(info, state)
        length, first, step = state.value  # the library cuts a falling sequence short
        vector = RObjectInfo(RObjectType.REAL, object=False, attributes=False, tag=False, gp=0, reference=0)
        return vector, first + step * np.arange(self._counted(int(length)))

    def _count_objects(self, count: int) -> None:
        self._objects += count
        check_limit("objects in an R file", self._objects, self.place)

    def parse_R_object(
        self,
        reference_list: list[RObject] | None = None,
        bytecode_rep_list: list[RObject | None] | None = None,
        info_int: int | None = None,
    ) -> RObject:
        self._count_objects(1)
        if info_int in _IN_BYTE_CODE:
            info_int = RObjectType.ATTRLANG.value if info_int == RObjectType.ATTRLIST.value else info_int
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)
        flags = self.parse_int()
        code = flags & 0xFF
        if code == _RAW:  # stepped over, and then read as a NULL with the vector's attributes
            self._skip_bytes(self.parse_int())
            flags -= _RAW
        elif code == _PACKAGE:
            flags = RObjectType.NAMESPACE.value
        elif code in (_BASE_NAMESPACE, _UNBOUND):
            flags = RObjectType.NILVALUE.value
        self._next_int = flags
        # Byte code within an ordinary object has its own table of repeats, so the outer one is not passed on.
        return super().parse_R_object(reference_list)

    def _skip_bytes(self, count: int) -> None:
        self.parse_string(count)


class _Binary(_Mended, ParserXDR):
    pass


class _Text(_Mended, ParserASCII):
    def _skip_bytes(self, count: int) -> None:
        for _ in range(self._counted(count)):
            self.file.readline()


def parse(content: bytes, place: str) -> tuple[RObject, bool]:
    """The tree of a file's objects, and whether it is a workspace of named ones. Nothing in it is evaluated."""
    if content.startswith(_ZSTANDARD):
        raise InputError(f'{place}: yearclass cannot unpack zstd; in R, save it again with compress = "gzip"')
    depth = sys.getrecursionlimit()
    sys.setrecursionlimit(max(depth, _DEEPEST))
    try:
        content = _unpacked(content, place)
        is_workspace = content.startswith(b"RD")
        form, _, body = (content.partition(b"\n")[2] if is_workspace else content).partition(b"\n")
        if (kind := {b"X": _Binary, b"A": _Text}.get(form.rstrip())) is None:
            raise InputError(f"{place}: this is not a file that R saved; write it with save() or saveRDS()")
        parser = kind(memoryview(body), expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
        parser.place = place
        with warnings.catch_warnings(action="ignore"):
            return parser.parse_all().object, is_workspace
    except InputError:
        raise
    except (*_DAMAGE, RuntimeError, TypeError, ValueError):  # the library has no error of its own
        raise InputError(f"{place}: this R file is damaged or cut short; copy it again, or save it again") from None
    finally:
        sys.setrecursionlimit(depth)


def _unpacked(content: bytes, place: str) -> bytes:
    for mark, unpacker in _UNPACKERS.items():
        if content.startswith(mark):
            most = LIMITS["bytes in a file"]
            content = unpacker(io.BytesIO(content)).read(most + 1)
            if len(content) > most:
                raise InputError(
                    f"{place}: unpacked, it is past the limit of {most:,} bytes; in R, save the object on its own"
                )
    return content
