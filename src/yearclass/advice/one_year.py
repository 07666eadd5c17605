"""One year of fishing on plain arrays, as a simulated stock needs it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass._core.population import CATCH, DYNAMICS, MEAN_F, Population
from yearclass._core.program import Array
from yearclass._core.projection import NAMES, deaths, project
from yearclass.advice.assessment import Dynamics
from yearclass.exceptions import InputError

SHORT = 1e-6  # a catch that is missed by more than this share is not met


class FishedYear(NamedTuple):
    """The first three are [cases, ages], and the rest [cases]. `survivors` are a year older, and have no recruits."""

    fishing: Array
    catch_numbers: Array
    survivors: Array
    catch: Array
    fbar: Array
    ssb: Array
    short: NDArray[np.bool_]


def fish_one_year(
    numbers: Array,
    natural_mortality: ArrayLike,
    selectivity: ArrayLike,
    catch_weight: ArrayLike,
    *,
    fbar_weights: Array,
    catch: ArrayLike | None = None,
    f: ArrayLike | None = None,
    largest_f: float = np.inf,
    fecundity: ArrayLike = 0.0,
    fishing_before_spawning: ArrayLike = 0.0,
    mortality_before_spawning: ArrayLike = 0.0,
    dynamics: Dynamics = "baranov",
    plus_group: bool = True,
) -> FishedYear:
    """Fish `numbers` [cases, ages] at a mean `f`, or for a `catch` in weight; either is a number or [cases].

    The other tables are [cases, ages], [ages] or one number. For a catch, mean F stops at `largest_f`, by default at
    an F of 5 on the most fished age, and `short` marks where the catch is then not met. Cases do not affect each other.
    """
    if (catch is None) == (f is None) or dynamics == "production":
        raise InputError("a year of fishing needs ages, and either a catch or an f")
    cases, ages = numbers.shape

    def table(values: ArrayLike) -> Array:
        return np.broadcast_to(np.asarray(values, dtype=float), (cases, ages))

    natural, target = table(natural_mortality), np.broadcast_to(np.asarray(f if catch is None else catch, float), cases)
    weight, worth = table(catch_weight), table(fecundity)
    before = table(fishing_before_spawning), table(mortality_before_spawning)
    code, steps = DYNAMICS[dynamics], [(MEAN_F if catch is None else CATCH, target)]
    population = Population(
        cases, 1, ages, code, plus_group, natural, table(selectivity), np.ones(1), fbar_weights, weight, worth, *before
    )
    results, _, pressure, _ = project(population, numbers, steps, recruits=np.zeros(1), highest_f=largest_f)
    taken, fbar, ssb = (results[NAMES.index(name), :, 0] for name in ("catch", "fbar", "ssb"))
    fishing, caught, survivors = deaths(code, plus_group, numbers, natural, pressure)
    short = np.zeros(cases, dtype=bool) if catch is None else taken < target * (1 - SHORT)
    return FishedYear(fishing, caught, survivors, taken, fbar, ssb, short)
