"""Plus groups that begin at an earlier age in some years. Each such age gets one more column, which sums the rest."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from yearclass._engine.state_space.records import NONE, Array, Fleet, Keys, Mask, Survey

Record = TypeVar("Record", Fleet, Survey)


@dataclass(frozen=True)
class Pooling:
    """`sources` gives the series' own column behind each of the structure's, and `columns` [years, own] the reverse."""

    sources: Keys
    columns: Keys

    def folded(self, table: Array) -> Array:
        """A table [..., years, the structure's columns] in the series' own."""
        return table[..., np.arange(len(self.columns))[:, None], self.columns]


def pooled(record: Record, cells: Mask, oldest: int) -> tuple[Record, Pooling]:
    """The record in which the `cells` [years, columns] hold all ages up to the position `oldest`."""
    seen, own = record.observations, np.arange(cells.shape[1])
    added = np.flatnonzero(cells.any(axis=0))
    sources = np.concatenate([own, added])
    holds = np.hstack([~cells, cells[:, added]])

    def widened(table: np.ndarray | None) -> np.ndarray | None:
        return None if table is None else np.ascontiguousarray(table[..., sources])

    observations = replace(
        seen,
        log_values=np.where(holds, seen.log_values[:, sources], np.nan),
        first_ages=seen.first_ages[sources],
        last_ages=np.concatenate([seen.last_ages, np.full(len(added), oldest)]),
        log_sd=np.ascontiguousarray(seen.log_sd[:, sources]),
        log_sd_offset=widened(seen.log_sd_offset),
        log_extra_sd=widened(seen.log_extra_sd),
        known_variance=widened(seen.known_variance),
        link=None if seen.link is None else np.where(holds, seen.link[:, sources], NONE),
    )
    pooling = Pooling(sources, np.where(cells, len(own) + np.searchsorted(added, own), own))
    by_column = ("log_scale",) if isinstance(record, Fleet) else ("log_catchability", "log_power")
    changes: dict[str, Any] = {name: widened(getattr(record, name)) for name in by_column}
    return replace(record, observations=observations, **changes), pooling
