"""The random-walk catchability problem in TMB and in JAX with SciPy, to be timed beside yearclass.

TMB needs R with the TMB and jsonlite packages (Debian: r-cran-tmb, r-cran-jsonlite). JAX needs the `jax` package.
"""

from .problem import Dataset, LaplaceFit, PeerFit, PeerMissingError
from .with_jax import run_jax
from .with_tmb import run_tmb, run_tmb_laplace, time_tmb

__all__ = ["Dataset", "LaplaceFit", "PeerFit", "PeerMissingError", "run_jax", "run_tmb", "run_tmb_laplace", "time_tmb"]
