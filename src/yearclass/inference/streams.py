"""Random numbers that depend on the seed, their name and the replicate, and on nothing else."""

from collections.abc import Sequence
from hashlib import blake2b
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from yearclass._core import numerics
from yearclass._core.program import Array
from yearclass.exceptions import InputError

LAST_REPLICATE = 2**56
Replicates = Sequence[int] | NDArray[np.int64]


def uniforms(seed: int, name: str, replicates: Replicates, size: int) -> Array:
    """[replicates, size] between 0 and 1, both excluded. A larger size only adds columns."""
    rows = numbered(seed, replicates)
    key = blake2b(f"{seed}:{name}".encode(errors="replace"), digest_size=16).digest()
    return numerics.uniforms(int.from_bytes(key[:8], "little"), int.from_bytes(key[8:], "little"), rows, size)


def normals(seed: int, name: str, replicates: Replicates, size: int) -> Array:
    """[replicates, size], standard normal."""
    return numerics.normal_quantiles(uniforms(seed, name, replicates, size))


def numbered(seed: int, replicates: Replicates) -> NDArray[np.int64]:
    """The replicates as an array, once they and the seed are checked."""
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    rows = np.asarray(replicates)
    if rows.ndim != 1 or not rows.size or rows.dtype.kind not in "iu" or rows.min() < 0 or rows.max() > LAST_REPLICATE:
        raise InputError(f"replicates are numbered by whole numbers from 0, not {replicates!r}")
    return rows.astype(np.int64)
