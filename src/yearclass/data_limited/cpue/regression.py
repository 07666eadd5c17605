"""Normal and logistic regressions with random effects, of which a penalised spline is one kind."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from yearclass.data.arrays import Array
from yearclass.exceptions import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

SPLINES = 12  # cubic B-splines in a smooth term
LEAST_PENALTY, MOST_PENALTY = 1e-8, 1e10
MOST_STEPS = 1000
TOLERANCE = 1e-6  # of the change in any linear predictor
LONGEST_STEP = 3.0  # in a logit, beyond which Newton's quadratic is no guide


class Regression(NamedTuple):
    """`covariance` treats the random effects as unknown too. `variance` is that of the residuals, or 1 in a logistic
    regression. Each block of random effects has its SD in `sds`, and its effective degrees of freedom in `freedom`."""

    coefficients: Array
    covariance: Array
    variance: float
    sds: Array
    freedom: Array


def curvature_basis(values: Array) -> Array:
    """[values, SPLINES - 2]: what a P-spline adds to a straight line, as columns with independent random effects.

    With B the B-splines on equal intervals and D the matrix of second differences, the penalty |D a|² on B a is |u|²
    on B D⁺ u, and the coefficients that it leaves free make a straight line.
    """
    from scipy.interpolate import BSpline

    positions = (values - values.min()) / np.ptp(values) * (SPLINES - 3)
    splines = BSpline.design_matrix(positions, np.arange(-3.0, SPLINES + 1), 3)
    basis: Array = splines @ np.linalg.pinv(np.diff(np.eye(SPLINES), 2, axis=0))
    return basis - basis.mean(axis=0)


def regress(design: "csr_array", response: Array, blocks: Sequence[slice], *, logistic: bool = False) -> Regression:
    """The `blocks` of columns have coefficients u ~ N(0, σ² / λ), each block with its own λ.

    Each pass solves (XᵀWX + Λ) β = XᵀWz, which in a logistic regression is one step of Newton's method. Schall's
    update λ = σ² ν / |u|² follows, where ν = columns - λ tr((XᵀWX + Λ)⁻¹) over the block. It ends at the estimates of
    restricted maximum likelihood or, in a logistic regression, at those of penalised quasi-likelihood.
    """
    from scipy.special import expit

    count, size = design.shape
    coefficients, predictor, penalties = np.zeros(size), np.zeros(count), np.ones(len(blocks))
    products, widths = (design.T @ design).toarray(), np.array([block.stop - block.start for block in blocks])
    for _ in range(MOST_STEPS):
        mean = expit(predictor) if logistic else predictor
        if logistic:
            products = (design.T @ design.multiply((mean * expit(-predictor))[:, None])).toarray()
        ridge = np.zeros(size)
        for block, penalty in zip(blocks, penalties, strict=True):
            ridge[block] = penalty
        inverse = np.linalg.inv(products + np.diag(ridge))
        step = inverse @ (design.T @ (response - mean) - ridge * coefficients)
        change = np.abs(design @ step).max()
        coefficients += step * LONGEST_STEP / change if logistic and change > LONGEST_STEP else step
        predictor = design @ coefficients
        shrunk = ridge * inverse.diagonal()
        freedom = (widths - np.array([shrunk[block].sum() for block in blocks])).clip(min=1e-12)
        variance = 1.0 if logistic else float(((response - predictor) ** 2).sum() / (count - size + shrunk.sum()))
        if change < TOLERANCE:
            return Regression(coefficients, variance * inverse, variance, np.sqrt(variance / penalties), freedom)
        squares = np.array([coefficients[block] @ coefficients[block] for block in blocks]).clip(min=1e-200)
        penalties = (variance * freedom / squares).clip(LEAST_PENALTY, MOST_PENALTY)
    if logistic:
        raise InputError("the model for the probability of a catch did not converge; use fewer terms, or 'lognormal'")
    raise InputError("the model for the catch rates did not converge; use fewer smooth or random terms")
