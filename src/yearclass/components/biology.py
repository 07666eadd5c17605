"""Biology that a state-space model estimates, with the stock's own tables as its observations."""

from yearclass.components.base import Component, snake_case
from yearclass.components.given import field
from yearclass.components.state_space import AnyGroups, Breaks, check_groups
from yearclass.components.terms import require_rising


class MortalityProcess(Component, frozen=True, tag=snake_case, kw_only=True):
    """The given M at age is an observation of a smooth table of log M, which is correlated along years and cohorts.

    Parameters
    ----------
    ages
        The groups of ages that share a mean, as in [1, 2, [3, 4]]. By default each age has its own.
    age_breaks
        The ages at which a new SD of the observations begins.
    plus_group
        Whether the last age has one more correlation from year to year.

    Examples
    --------
    >>> model = yc.StateSpace(natural_mortality=yc.MortalityProcess())
    """

    ages: AnyGroups = field(default=None)
    age_breaks: Breaks = field(default=())
    plus_group: bool = False

    def _check(self) -> None:
        check_groups(self.ages, "MortalityProcess: ages")
        if self.age_breaks:
            require_rising(self.age_breaks, "MortalityProcess: age_breaks")


class MaturityProcess(Component, frozen=True, tag=snake_case, kw_only=True):
    """The given maturity is a beta-distributed observation of a table that is smooth on the logit scale.

    Parameters
    ----------
    ages
        The groups of ages that share a mean, as in [1, 2, [3, 4]]. By default each age has its own.
    plus_group
        Whether the last age has one more correlation from year to year.

    Examples
    --------
    >>> model = yc.StateSpace(maturity=yc.MaturityProcess())
    """

    ages: AnyGroups = field(default=None)
    plus_group: bool = False

    def _check(self) -> None:
        check_groups(self.ages, "MaturityProcess: ages")
