"""What the other compiled modules share: vector routines, memory, the optimiser and random numbers."""

include "numerics/cpu.pxi"
include "numerics/buffers.pxi"
include "numerics/curvature.pxi"
include "numerics/optimiser.pxi"
include "numerics/philox.pxi"
include "numerics/normal.pxi"
