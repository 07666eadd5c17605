"""The state-space back end: a network of series over the years, and its band Laplace approximation."""

from yearclass._core.numerics cimport (
    Buffer,
    Indices,
    Minimiser,
    Objective,
    Outcome,
    Product,
    array_of,
    cells_of,
    copy_of,
    cpu,
    new_vector,
)

include "network/products.pxi"
include "network/functions.pxi"
include "network/nodes.pxi"
include "network/band.pxi"
include "network/correlations.pxi"
include "network/density.pxi"
include "network/hessian.pxi"
include "network/information.pxi"
include "network/laplace.pxi"
include "network/search.pxi"
