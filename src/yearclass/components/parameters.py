"""A user's word on a parameter."""

from collections.abc import Sequence

from yearclass.components.base import Component, Number, Positive


class Parameter(Component, frozen=True):
    """The start, bounds and prior of a parameter, all on the scale in its name (`log_sd` is a logarithm).

    What is None stays as the model has it.

    Parameters
    ----------
    value
        The starting value, or the value itself if `fixed`. For a group such as `log_recruitment` it may be a list.
    fixed
        Whether it is held, and not estimated.
    lower, upper
        Its bounds.
    prior
        The mean and SD of a normal prior.

    Examples
    --------
    >>> prior = yc.Parameter(prior=(np.log(0.2), 0.3))
    >>> model = yc.CatchAtAge(natural_mortality="estimate", parameters={"log_natural_mortality": prior})
    """

    value: Number | Sequence[Number] | None = None
    fixed: bool | None = None
    lower: float | None = None
    upper: float | None = None
    prior: tuple[Number, Positive] | None = None
