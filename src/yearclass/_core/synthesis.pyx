"""The steps of models with growth, lengths and sexes. They run among those of `steps`, in the same workspace."""

from yearclass._core.curves cimport BEVERTON_HOLT, Steepness, recruits_from, relative_slopes, with_steepness
from yearclass._core.numerics cimport Indices, cpu
from yearclass._core.steps cimport Cell, Step
from yearclass._core.year_step cimport grow_older, mean_alive

include "synthesis/rows.pxi"
include "synthesis/key.pxi"
include "synthesis/double_normal.pxi"
include "synthesis/generations.pxi"
include "synthesis/hybrid.pxi"
include "synthesis/tails.pxi"
