"""The equal-correlation likelihood with its gradient, beside a dense SciPy Cholesky that gives the value alone."""

from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from yearclass import kernels

from .timing import seconds, show, show_limit

SD, YEAR_VARIANCE = 0.3, 0.2


def dense(errors):
    years, ages = errors.shape
    covariance = np.kron(np.eye(years), SD**2 * np.eye(ages) + YEAR_VARIANCE)

    def value():
        factor, flat = cho_factor(covariance, check_finite=False), errors.ravel()
        quadratic = flat @ cho_solve(factor, flat, check_finite=False)
        return 0.5 * (quadratic + flat.size * np.log(2 * np.pi)) + np.log(factor[0].diagonal()).sum()

    return value


def compiled(errors):
    """The kernel as a fit calls it, with its gradient in every prediction and both variances."""
    result = kernels.correlated(np.exp(errors), np.ones(errors.shape), SD, YEAR_VARIANCE)
    return partial(result._workspace.value_and_gradient, np.zeros(0))


def run():
    short, long = (np.random.default_rng(1).normal(0, 0.5, (years, 15)) for years in (50, 500))
    np.testing.assert_allclose(compiled(short)()[0], dense(short)(), rtol=1e-10)
    ours, theirs = seconds(compiled(short), 500), seconds(dense(short), 3)
    show("50 years × 15 ages", ours, theirs, "SciPy", 100)
    checked = seconds(lambda: kernels.correlated(np.exp(short), np.ones(short.shape), SD, YEAR_VARIANCE).gradient(), 20)
    show("the same through yearclass.kernels", checked, theirs, "SciPy")
    show_limit("500 years over 50", seconds(compiled(long), 50) / ours, 12, "{:.2f}×".format)
