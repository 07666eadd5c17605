"""What the kernels of this package know of a stock, and the codes that they share with their callers."""

from msgspec import Struct

from yearclass._core.program import Array

DYNAMICS = {"baranov": 0, "pope": 1, "harvest_rate": 2, "production": 3}
FORMS = {"constant": 0, "beverton_holt": 1, "ricker": 2, "segmented": 3}
MEASURES = {"biomass": 1, "numbers": 2, "apical": 3, "weighted": 4, "mean": 5}  # of F; 0 is the plain mean
LEVEL, MEAN_F, CATCH, AS_BEFORE = range(4)  # what sets the fishing of a year
LARGEST_F = 5.0  # of any age
LARGEST_SHARE = 0.9  # of any age in a pulse; beyond it the year step takes less than is asked for
# Recruits of age 0 change the spawners of their own year, so each is worked out from the other until they settle.
MOST_PASSES, SETTLED = 100, 1e-14


class Population(Struct, frozen=True, gc=False):
    """Each array has the shape shown, and is then shared, or has a first axis of `cases` too. None stands for zeros.

    A fleet's pressure is level × share × selectivity: its F or, in a pulse, the share of the fish that it asks for.
    `curve` holds the p and q of a `form` of curves.pxd or, under "production" dynamics, the growth rate, the capacity
    and the shape.

    With two `sexes`, each array of `ages` has the females' and then the males'. A recruit adds `recruit_shares` to the
    youngest age of each. F is the mean by `fbar_weights`, unless it is one of the MEASURES over the ages that have one.
    """

    cases: int
    fleets: int
    ages: int
    dynamics: int
    plus_group: bool
    natural: Array | None  # [ages]
    selectivity: Array  # [fleets, ages]
    shares: Array  # [fleets]
    fbar_weights: Array  # [ages]
    catch_weight: Array | None = None  # [fleets, ages]
    fecundity: Array | None = None  # [ages]
    fishing_before_spawning: Array | None = None  # [ages]
    mortality_before_spawning: Array | None = None  # [ages]
    form: int = 0
    curve: tuple[Array, ...] = ()  # one value each
    discarded: Array | None = None  # [fleets, ages], a share of the catch in numbers
    discarded_weight: Array | None = None  # [fleets, ages], the part of `catch_weight` that is discarded
    sexes: int = 1
    recruit_shares: Array | None = None  # [sexes]; None stands for ones
    measure: int = 0
    stock_weight: Array | None = None  # [ages], for the measure "biomass"
