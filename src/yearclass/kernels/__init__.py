"""The compiled steps that every fit runs, callable one at a time, each with its gradient.

Tables are [years, ages]. Arguments are numbers, lists, or C-contiguous float64 arrays; anything else, a wrong shape or
an impossible value is an InputError before any kernel runs. Every function returns a `Result`.
"""

from yearclass.kernels._dynamics import baranov, project
from yearclass.kernels._likelihoods import correlated, dirichlet_multinomial, lognormal, multinomial, robust_normal
from yearclass.kernels._result import Result

__all__ = [
    "Result",
    "baranov",
    "correlated",
    "dirichlet_multinomial",
    "lognormal",
    "multinomial",
    "project",
    "robust_normal",
]
