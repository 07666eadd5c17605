"""A user's word on a parameter."""

from collections.abc import Sequence

from yearclass.components.base import Component, Number, Positive


class Parameter(Component, frozen=True):
    """The start, bounds and prior of a parameter, all on the scale in its name (`log_sd` is a logarithm).

    `value` is the starting value, or the value itself if `fixed`; for a group such as `log_recruitment` it may be a
    list. `prior` is the mean and SD of a normal prior. What is None stays as the model has it.
    """

    value: Number | Sequence[Number] | None = None
    fixed: bool | None = None
    lower: float | None = None
    upper: float | None = None
    prior: tuple[Number, Positive] | None = None
