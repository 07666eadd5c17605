"""ASAP's penalties, each a weight and a CV, as standard deviations of logarithms."""

import math
from typing import Any

from yearclass.io.asap.layout import AsapFile

Form = dict[str, Any]

CV_IN_PLACE_OF_ZERO = 100.0  # ASAP's own constant, which leaves a value next to no weight
HELD_SD = 0.001  # of a prior that stands for a value that ASAP does not estimate


def penalty_sd(weight: float, cv: float) -> float | None:
    """A Gaussian penalty times `weight` is one with variance log(1 + CV²) / weight. None is no penalty."""
    cv = min(float(cv), 1e6) if cv > 0 else CV_IN_PLACE_OF_ZERO
    sd = math.sqrt(math.log1p(cv * cv) / float(weight)) if weight > 0 else math.inf
    return sd if 0 < sd < math.inf else None


def lognormal_prior(
    file: AsapFile, what: str, start: float, weight: float, cv: float, *, estimated: bool = True
) -> list[float] | None:
    """The median and SD of a penalty about a starting value."""
    sd = penalty_sd(weight, cv) if estimated else HELD_SD
    if sd is not None and not start > 0:
        file.notes.append(f"ASAP setting not honoured: the penalty on {what}, whose starting value is not above 0")
    return [float(start), sd] if sd is not None and start > 0 else None
