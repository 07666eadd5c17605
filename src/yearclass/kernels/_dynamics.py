"""The projection and Baranov's catch equation."""

from numpy.typing import ArrayLike

from yearclass._core.steps import Projection
from yearclass._engine.year_step import BaranovDeaths
from yearclass.data.arrays import flag
from yearclass.kernels._arguments import amount, by_age, table
from yearclass.kernels._result import Call, Result


def project(
    recruits: ArrayLike, initial: ArrayLike, fishing: ArrayLike, natural: ArrayLike, *, plus_group: bool = True
) -> Result:
    """Numbers [years + 1, ages], by N[y+1, a+1] = N[y, a] exp(-F[y, a] - M[y, a]).

    Parameters
    ----------
    recruits
        The youngest age, as [years + 1].
    initial
        The rest of the first year, as [ages - 1].
    fishing
        F, as [years, ages].
    natural
        M, as one number, one an age or [years, ages].
    plus_group
        Whether the last age keeps its own survivors.

    Examples
    --------
    >>> yc.kernels.project([1000, 900], [500], [[0.1, 0.3]], natural=0.2).value.round().tolist()
    [[1000.0, 500.0], [900.0, 1044.0]]
    """
    call, rates, plus_group = Call(), table(fishing, "fishing"), flag(plus_group, "plus_group")
    years, ages = rates.shape
    born = call.argument("recruits", amount(recruits, "recruits", (years + 1,)))
    older = call.argument("initial", amount(initial, "initial", (ages - 1,)))
    fishing_at_age = call.argument("fishing", rates)
    mortality = call.argument("natural", amount(natural, "natural", *by_age(rates)), rates.shape)
    survival = BaranovDeaths(call.builder, mortality, [fishing_at_age]).survival
    numbers = call.builder.table(years + 1, ages)
    call.builder.add(Projection, numbers, recruits=born, initial=older, survival=survival, plus_group=plus_group)
    return Result(call, numbers)


def baranov(numbers: ArrayLike, fishing: ArrayLike, natural: ArrayLike) -> Result:
    """The catch [years, ages], N F (1 - exp(-Z)) / Z with Z = F + M, accurate as Z goes to 0.

    Parameters
    ----------
    numbers
        N, as [years, ages].
    fishing, natural
        F and M. Each is one number, one an age or [years, ages]. Add other fleets' F to `natural`.

    Examples
    --------
    >>> catch = yc.kernels.baranov([[1000, 500]], fishing=0.3, natural=0.2)
    >>> catch.value.round(1).tolist()
    [[236.1, 118.0]]
    """
    call, alive = Call(), table(numbers, "numbers")
    start = call.argument("numbers", alive)
    fishing_at_age = call.argument("fishing", amount(fishing, "fishing", *by_age(alive)), alive.shape)
    mortality = call.argument("natural", amount(natural, "natural", *by_age(alive)), alive.shape)
    return Result(call, BaranovDeaths(call.builder, mortality, [fishing_at_age]).catch(start, fishing_at_age))
