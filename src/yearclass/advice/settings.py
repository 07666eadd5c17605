"""The assumptions behind reference points and forecasts, as a caller or a plan gives them."""

from collections.abc import Sequence
from typing import Literal

import msgspec

Years = int | Sequence[int]  # a first and a last year; one year, or a run of them, will do too
Recruitment = Literal["geometric_mean", "mean", "resample"] | float | Sequence[float]


class ForecastSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, repr_omit_defaults=True):
    """The arguments of these names in `forecast`. They are checked against the assessment that they are used on."""

    years: Years | None = None
    selectivity_years: Years | None = None
    landed_years: Years | None = None
    recruitment_years: Years | None = None
    recruitment: Recruitment | None = None
    last_recruits: Literal["typical"] | float | None = None
    mohn_rho: float = 0.0
