"""The whole objective of a model that leaves nothing to the defaults."""

import numpy as np

import yearclass as yc
from tests.reference.catch_at_age import catch_at_age
from tests.reference.evaluation import Evaluation
from tests.reference.production import production
from tests.reference.vpa import vpa

DYNAMICS = {yc.CatchAtAge: catch_at_age, yc.VPA: vpa, yc.Production: production}
STEP = 1e-40


def evaluate(problem, x):
    """The Evaluation at `x`. Only the model, the stock and the names of the parameters are taken from `problem`."""
    run = Evaluation(problem.model, problem.stock, dict(zip(problem.names, np.asarray(x, dtype=complex), strict=True)))
    with np.errstate(all="ignore"):
        DYNAMICS[type(problem.model)](run)
    return run


def jacobian(function, x):
    """[..., len(x)], by complex steps."""
    return np.stack([np.imag(function(x + 1j * STEP * unit)) / STEP for unit in np.eye(len(x))], axis=-1)
