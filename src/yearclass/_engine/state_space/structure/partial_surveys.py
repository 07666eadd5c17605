"""Surveys that each see one spawning component, in one period of its spawning season."""

import numpy as np

from yearclass._engine.state_space.records import NONE, Correlation, PartialView, SpawningShares
from yearclass._engine.state_space.structure.draft import Draft

NAME = "spawning_components"


def add_components(draft: Draft) -> tuple[SpawningShares | None, dict[str, PartialView]]:
    """The walk in the components' shares, and what each survey sees. A component is named after its first survey."""
    if not (groups := draft.spec.spawning_components):
        return None, {}
    catchability = draft.add(f"{NAME}.log_catchability")[0]
    views: dict[str, PartialView] = {}
    for component, group in enumerate(groups):
        fitted = [name for name in group if name in draft.spec]
        periods = (NONE, *(draft.add(f"{name}.log_period_ratio")[0] for name in fitted[1:]))
        views |= {name: PartialView(catchability, component, period, periods) for period, name in enumerate(fitted)}
    seen = np.any([total > 0 for name in views if (total := draft.stock[name].total) is not None], axis=0)
    log_sd = draft.add(f"{NAME}.log_sd", [group[0] for group in groups[1:]], role="process")
    correlation = Correlation()
    if len(groups) > 2:
        correlation = Correlation("equal", tuple(draft.add(f"{NAME}.atanh_correlation", role="process")))
    return SpawningShares(np.maximum.accumulate(seen), tuple(log_sd), correlation), views
