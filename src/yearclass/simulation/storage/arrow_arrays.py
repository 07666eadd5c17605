"""Columns between NumPy and Arrow, through their buffers.

PyArrow's own conversions import pandas, which takes longer than a short sweep, and than Ctrl-C may.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

if TYPE_CHECKING:
    import pyarrow


def to_arrow(values: np.ndarray) -> "pyarrow.Array":
    """Numbers, flags, or text as objects."""
    import pyarrow as arrow

    if values.dtype.hasobject:
        texts = list(map(str.encode, values.tolist()))
        ends = np.cumsum([0, *map(len, texts)], dtype=np.int32)
        kind, buffers = arrow.string(), [ends, b"".join(texts)]
    else:
        cells = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
        kind, buffers = arrow.from_numpy_dtype(values.dtype), [cells]
    return arrow.Array.from_buffers(kind, len(values), [None, *map(arrow.py_buffer, buffers)])


def to_numpy(column: "pyarrow.ChunkedArray", kind: np.dtype) -> np.ndarray:
    """A column without nulls, of a table just read. Equal texts become one object."""
    array = column.combine_chunks()
    if kind.hasobject:
        encoded = array.dictionary_encode()
        return np.array(encoded.dictionary.to_pylist(), dtype=object)[_numbers(encoded.indices, np.int32)]
    if kind.kind == "b":
        bits = np.unpackbits(np.frombuffer(array.buffers()[1], np.uint8), bitorder="little")
        return bits[array.offset :][: len(array)].astype(bool)
    return _numbers(array, kind)


def _numbers(array: "pyarrow.Array", kind: DTypeLike) -> np.ndarray:
    if array.null_count or array.type.bit_width != 8 * np.dtype(kind).itemsize:
        raise ValueError(f"expected {np.dtype(kind)} without nulls, not {array.type}")
    return np.frombuffer(array.buffers()[1], kind, len(array), array.offset * np.dtype(kind).itemsize)
