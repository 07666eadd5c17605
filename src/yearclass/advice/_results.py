"""What the results of this package share."""

from typing import Any

import numpy as np

from yearclass._core.program import Array
from yearclass.inference.fit import Fit


def frozen(values: Array) -> Array:
    values = np.array(values)
    values.flags.writeable = False
    return values


def plain(values: Any) -> Any:
    """A number or an array as JSON's types, with None for what is not finite."""
    return None if values is None else np.where(np.isfinite(values), np.asarray(values, dtype=object), None).tolist()


def convergence_notes(fit: Fit) -> list[str]:
    if fit.converged:
        return []
    return [f"The fit did not converge ({fit.status.code}), so these numbers are no basis for advice."]
