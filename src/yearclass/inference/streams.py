"""Random numbers that depend on the seed, their name and the replicate, and on nothing else."""

from collections.abc import Sequence
from hashlib import blake2b
from numbers import Integral

import numpy as np

from yearclass._core.program import Array
from yearclass.exceptions import InputError

BLOCK = 64  # numbers that a replicate takes from one stretch of the stream; each count of Philox gives four
LAST_REPLICATE = 2**56


def uniforms(seed: int, name: str, replicates: Sequence[int], size: int) -> Array:
    """[replicates, size] between 0 and 1, both excluded. A larger size only adds columns."""
    rows = _checked(seed, replicates)
    key = int.from_bytes(blake2b(f"{seed}:{name}".encode(errors="replace"), digest_size=16).digest(), "little")
    table, source = np.empty((len(rows), size)), np.random.Philox(key=key)
    state = source.state
    starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1).tolist()
    for first, last in zip(starts, [*starts[1:], len(rows)], strict=False):
        for column in range(0, size, BLOCK):
            state["state"]["counter"][:2] = rows[first] * (BLOCK // 4), column
            source.state = state
            bits = source.random_raw((last - first, BLOCK))[:, : size - column]
            table[first:last, column : column + BLOCK] = bits >> np.uint64(12)
    return (table + 0.5) * 2.0**-52


def normals(seed: int, name: str, replicates: Sequence[int], size: int) -> Array:
    """[replicates, size], standard normal."""
    from scipy.special import ndtri

    return ndtri(uniforms(seed, name, replicates, size))


def _checked(seed: int, replicates: Sequence[int]) -> np.ndarray:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    rows = np.asarray(replicates)
    if rows.ndim != 1 or not rows.size or rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() > LAST_REPLICATE:
        raise InputError(f"replicates are numbered by whole numbers from 0, not {replicates!r}")
    return rows.astype(np.int64)
