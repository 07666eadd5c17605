"""What is true in a closed loop: the settings of an operating model."""

from typing import Annotated, Literal

import msgspec

from yearclass.components.base import Component, Correlation, Estimate, NotNegative, Positive
from yearclass.exceptions import InputError

Form = Literal["segmented", "ricker", "beverton_holt", "mean"]
Rate = Annotated[float, msgspec.Meta(gt=-1, le=1)]


class Truth(Component, frozen=True, kw_only=True):
    """How the future follows from a fit. The defaults take the fit at its word.

    uncertainty: each replicate starts from its own joint draw of parameters and states.
    recruitment: the forms of stock-recruit curve, of which each replicate takes the one that fits its own past best;
        "mean" is the geometric mean. `recruitment_years` are the first and last to fit, and `breakpoint` fixes that
        of the segmented curve.
    recruitment_deviations: "resampled" from the smoothed residuals, "normal" within three SDs, or "none".
    biology_years, selectivity_years: the first and last year to draw from; by default the last five with a catch.
        Without `resample` their means are used.
    survival_noise: the SD of log N beyond the recruits, or the fit's own, which only `StateSpace` has.
    observation_error: a factor on the SDs of future data; 0 also makes compositions exact.
    largest_f: the cap on mean F, where a TAC cannot be taken.

    The manager knows nothing of the rest. A number for catchability applies to every survey; a dict names surveys, or
    fleets with effort.

    catchability_creep: the share by which catchability rises each year.
    catchability_exponent: catchability follows abundance to this power; below 0 the index is hyperstable.
    survey_correlation: the share of each survey's error variance that all ages of a year have in common.
    survey_autocorrelation: the correlation of its errors from one year to the next.
    natural_mortality_factor, recruitment_factor: factors from `change_year` on, by default the first managed year.
    unreported_catch: from then on, the true catch exceeds the reported one by this share. A TAC limits the latter.
    """

    uncertainty: bool = True
    recruitment: Annotated[tuple[Form, ...], msgspec.Meta(min_length=1)] | Form = ("segmented",)
    recruitment_years: tuple[int, int] | None = None
    breakpoint: Positive | None = None
    recruitment_deviations: Literal["resampled", "normal", "none"] = "resampled"
    recruitment_autocorrelation: Correlation | Estimate = "estimate"
    biology_years: tuple[int, int] | None = None
    selectivity_years: tuple[int, int] | None = None
    resample: bool = True
    survival_noise: Annotated[float, msgspec.Meta(ge=0, le=5)] | Literal["fitted"] = "fitted"
    observation_error: NotNegative = 1.0
    largest_f: Annotated[float, msgspec.Meta(gt=0, le=20)] = 2.0
    catchability_creep: Rate | dict[str, Rate] = 0.0
    catchability_exponent: Rate | dict[str, Rate] = 0.0
    survey_correlation: Annotated[float, msgspec.Meta(ge=0, le=1)] | None = None
    survey_autocorrelation: Correlation | None = None
    natural_mortality_factor: Positive = 1.0
    recruitment_factor: Positive = 1.0
    unreported_catch: Annotated[float, msgspec.Meta(gt=-1, le=100)] = 0.0
    change_year: int | None = None

    @property
    def forms(self) -> tuple[str, ...]:
        return (self.recruitment,) if isinstance(self.recruitment, str) else self.recruitment

    @property
    def misleads(self) -> bool:
        """Whether the future's data break the assumptions of the fit."""
        changes = (self.catchability_creep, self.catchability_exponent, self.unreported_catch)
        correlations = self.survey_correlation, self.survey_autocorrelation
        return any(changes) or self.natural_mortality_factor != 1 or correlations != (None, None)

    def _settled(self, name: str, value: object) -> object:
        return (value,) if name == "recruitment" and isinstance(value, str) else super()._settled(name, value)

    def _check(self) -> None:
        if "mean" in self.forms and len(self.forms) > 1:
            raise InputError('recruitment: "mean" stands alone; give it or a list of curves')
        if self.breakpoint is not None and "segmented" not in self.forms:
            raise InputError('breakpoint: it belongs to the segmented curve; add "segmented" to recruitment')
