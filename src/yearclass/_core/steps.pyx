"""The first-order back end: steps with their hand-derived reverses, and the solver that runs them."""

from yearclass._core.curves cimport BEVERTON_HOLT, RICKER, Steepness, recruits_from, relative_slopes, with_steepness
from yearclass._core.numerics cimport (
    CONVERGED,
    NOT_FINITE,
    TILE,
    Buffer,
    Curvature,
    FactoredMinimiser,
    Indices,
    Minimiser,
    Objective,
    Outcome,
    Rows,
    Term,
    Tile,
    array_of,
    as_doubles,
    cells_of,
    copy_of,
    cpu,
    new_table,
    new_vector,
)
from yearclass._core.year_step cimport (
    catch_at,
    grow_older,
    grown,
    level_for_catch,
    mean_alive,
    one_mean_alive,
    per_recruit,
    room,
    share_taken,
    survive,
)

include "steps/step.pxi"
include "steps/variants.pxi"
include "steps/workspace.pxi"
include "steps/linear.pxi"
include "steps/tables.pxi"
include "steps/terms.pxi"
include "steps/selectivity.pxi"
include "steps/peak.pxi"
include "steps/density.pxi"
include "steps/baranov.pxi"
include "steps/harvest.pxi"
include "steps/population.pxi"
include "steps/production.pxi"
include "steps/cohort.pxi"
include "steps/observed.pxi"
include "steps/counts.pxi"
include "steps/lognormal.pxi"
include "steps/kronecker.pxi"
include "steps/composition.pxi"
include "steps/custom.pxi"
include "steps/preconditioner.pxi"
include "steps/scoring.pxi"
include "steps/laplace.pxi"
include "steps/solver.pxi"
include "steps/inputs.pxi"
include "steps/screening.pxi"
