"""Growth, the age-length key, double-normal selectivity and hybrid F."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from yearclass._core.program import Array
from yearclass._engine.synthesis import population, selectivity
from yearclass._engine.synthesis.biology import GrowthCurve, normal_masses
from yearclass._engine.synthesis.quantity import Quantity, exp, side_by_side
from yearclass._limits import whole_number
from yearclass.components.synthesis import Growth
from yearclass.exceptions import InputError
from yearclass.kernels._arguments import amount, real, refuse, table
from yearclass.kernels._result import Call, Result


def _row(call: Call, name: str, values: Array, width: int | None = None) -> Quantity:
    return Quantity.of(call.builder, call.argument(name, values, (1, width or values.size)))


def _vector(values: Array, name: str, *, rising: bool = False) -> Array:
    if values.ndim != 1 or len(values) < 1 + rising:
        raise InputError(f"{name} must be a list of {'two' if rising else 'one'} or more, not of shape {values.shape}")
    if rising:
        refuse(np.diff(values, prepend=-np.inf) <= 0, values, name, "is not above the one before")
    return values


def growth(
    ages: ArrayLike,
    young_length: float,
    old_length: float,
    rate: float,
    shape: float | None = None,
    *,
    form: Literal["von_bertalanffy", "richards", "cessation"] = "von_bertalanffy",
    young_age: float = 0.0,
    old_age: float | None = None,
) -> Result:
    """Mean length [1, ages]. It is L∞ + (L1 - L∞) exp(-rate (a - a1)), and below `young_age` a straight line from 0.

    Parameters
    ----------
    ages
        The ages at which it is wanted.
    young_length, old_length
        The lengths at `young_age` and `old_age`.
    rate, shape
        See `form`.
    form
        "von_bertalanffy", or "richards" for the same in length to the power `shape`. Under "cessation", length rises by
        `rate` a year, and then stops as sharply as `shape` says.
    young_age, old_age
        By default 0 and infinity.

    Examples
    --------
    >>> yc.kernels.growth([0, 1, 5], young_length=10, old_length=50, rate=0.3).value.round(1).tolist()
    [[10.0, 20.4, 41.1]]
    """
    call, curve = Call(), Growth(form=form, young_age=young_age, old_age=old_age)
    if (shape is None) != (form == "von_bertalanffy"):
        raise InputError('shape is for the forms "richards" and "cessation", and they need it')
    given = {"young_length": young_length, "old_length": old_length, "rate": rate, "shape": shape}
    rows = {key: _row(call, key, amount(one, key, (), positive=True)) for key, one in given.items() if one is not None}
    lengths = GrowthCurve(curve, rows["young_length"], rows["old_length"], rows["rate"], rows.get("shape"), 0.0)
    return Result(call, lengths.at(_vector(amount(ages, "ages"), "ages")).table())


def age_length_key(mean: ArrayLike, sd: ArrayLike, edges: ArrayLike) -> Result:
    """The share [bins, ages] of each age in each bin, for normal lengths. The first and last bin hold the tails.

    The distribution function is Abramowitz and Stegun's polynomial, as in Stock Synthesis, which is within 8e-8 of the
    exact one.

    Parameters
    ----------
    mean
        The mean length at each age.
    sd
        One number, or one an age.
    edges
        The lower edges of the bins.

    Examples
    --------
    >>> yc.kernels.age_length_key([20, 30], 5, [10, 20, 30]).value.round(2).tolist()
    [[0.5, 0.02], [0.48, 0.48], [0.02, 0.5]]
    """
    call, means, limits = (
        Call(),
        _vector(real(mean, "mean"), "mean"),
        _vector(real(edges, "edges"), "edges", rising=True),
    )
    centres, sds = (
        _row(call, "mean", means),
        _row(call, "sd", amount(sd, "sd", (), means.shape, positive=True), means.size),
    )
    return Result(call, normal_masses(centres, sds, limits).split(len(limits)).table())


def double_normal(
    x: ArrayLike,
    peak: float,
    top: float,
    rise: float,
    fall: float,
    start: float | None = None,
    end: float | None = None,
) -> Result:
    """Selectivity [1, x] with a plateau between two normal limbs. See `yc.synthesis.DoubleNormal`.

    Parameters
    ----------
    x
        Lengths or ages, in rising order.
    peak, top
        Where the plateau begins, and the logit of its width.
    rise, fall
        The log variances of the limbs.
    start, end
        The logits of the first and last value. Without one, that limb is a plain normal curve.

    Examples
    --------
    >>> yc.kernels.double_normal([10, 20, 30, 40], peak=20, top=-5, rise=4, fall=5).value.round(2).tolist()
    [[0.16, 1.0, 1.0, 0.51]]
    """
    call, points = Call(), _vector(real(x, "x"), "x", rising=True)
    given = {"peak": peak, "top": top, "rise": rise, "fall": fall, "start": start, "end": end}
    rows = {key: _row(call, key, real(one, key, ())) for key, one in given.items() if one is not None}
    absent, apex, offset = (rows["peak"].constant(value) for value in (selectivity.ABSENT, 1.0, 0.0))
    columns = side_by_side([*(rows.get(key, absent) for key in given), apex, offset])
    step = float(np.diff(points)[len(points) // 2 - 1])
    return Result(call, selectivity.double_normal(columns, points, step).table())


def hybrid_fishing(
    numbers: ArrayLike,
    natural: ArrayLike,
    dead: ArrayLike,
    retained: ArrayLike,
    catches: ArrayLike,
    *,
    maximum: float = 4.0,
    iterations: int = 4,
) -> Result:
    """F [years, fleets] that takes about the given catches, by Stock Synthesis's hybrid method.

    Parameters
    ----------
    numbers
        A table of [years, ages].
    natural
        M, as one number or one an age.
    dead, retained
        The selectivities [fleets, ages], the latter times weight if the catches are weights.
    catches
        A table of [years, fleets].
    maximum
        F levels off smoothly here.
    iterations
        How many times F is tuned.

    Examples
    --------
    >>> yc.kernels.hybrid_fishing([[1000, 500]], 0.2, [[1, 1]], [[1, 1]], catches=[[300]]).value.round(3).tolist()
    [[0.248]]
    """
    call, alive, killed = Call(), table(numbers, "numbers"), table(dead, "dead")
    (years, ages), fleets = alive.shape, len(killed)
    start = Quantity.of(call.builder, call.argument("numbers", alive))
    mortality = _row(call, "natural", amount(natural, "natural", (), (ages,)), ages)
    both = [
        Quantity.of(call.builder, call.argument(name, amount(given, name, (fleets, ages))))
        for name, given in (("dead", killed), ("retained", retained))
    ]
    by_dead, by_retained = ([rows[fleet].repeated(years) for fleet in range(fleets)] for rows in both)
    levels, _ = population.hybrid_fishing(
        start,
        mortality.table(),
        exp(-0.5 * mortality).table(),
        amount(catches, "catches", (years, fleets)),
        (by_dead, by_retained),
        amount(maximum, "maximum", (), positive=True).item(),
        whole_number(iterations, "iterations", 1, 100),
    )
    return Result(call, levels)
