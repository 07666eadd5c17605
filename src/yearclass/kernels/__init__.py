"""The compiled steps that every fit runs, callable one at a time, each with its gradient.

Tables are [years, ages]. Arguments are numbers, lists, or C-contiguous float64 arrays; anything else, a wrong shape or
an impossible value is an InputError before any kernel runs. Every function returns a `Result`.
"""

from yearclass.kernels._dynamics import baranov, project
from yearclass.kernels._likelihoods import correlated, dirichlet_multinomial, lognormal, multinomial, robust_normal
from yearclass.kernels._result import Result
from yearclass.kernels._synthesis import age_length_key, double_normal, growth, hybrid_fishing

__all__ = [
    "Result",
    "age_length_key",
    "baranov",
    "correlated",
    "dirichlet_multinomial",
    "double_normal",
    "growth",
    "hybrid_fishing",
    "lognormal",
    "multinomial",
    "project",
    "robust_normal",
]
