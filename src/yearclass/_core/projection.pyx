"""The loops of advice: forecasts, equilibria and long simulations."""

from yearclass._core.curves cimport CONSTANT, Curve, fewest_spawners, recruits_from, replacing, with_steepness
from yearclass._core.numerics cimport Buffer, as_doubles, cpu, new_table
from yearclass._core.year_step cimport (
    grow_older,
    grown,
    level_for_catch,
    mean_alive,
    one_mean_alive,
    per_recruit,
    share_taken,
    survive,
)

include "projection/year.pxi"
include "projection/forecast.pxi"
include "projection/equilibrium.pxi"
include "projection/long_term.pxi"
