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

    `recruits` [years + 1] fill the youngest age and `initial` [ages - 1] the rest of the first year. `fishing` is
    [years, ages]; `natural` is one number, one an age or [years, ages]. A plus group keeps its own survivors.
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

    `fishing` and `natural` are each one number, one an age or [years, ages]. Add other fleets' F to `natural`.
    """
    call, alive = Call(), table(numbers, "numbers")
    start = call.argument("numbers", alive)
    fishing_at_age = call.argument("fishing", amount(fishing, "fishing", *by_age(alive)), alive.shape)
    mortality = call.argument("natural", amount(natural, "natural", *by_age(alive)), alive.shape)
    return Result(call, BaranovDeaths(call.builder, mortality, [fishing_at_age]).catch(start, fishing_at_age))
