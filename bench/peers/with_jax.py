"""Fits the model of problem.py with a jitted JAX value and gradient and SciPy's minimiser. Compiling is not timed."""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import scipy.optimize

from .problem import Array, Dataset, PeerFit, PeerMissingError

REPEATS = 500
# A long memory halves L-BFGS-B's evaluations, and it is then quicker than SciPy's BFGS. Its default `ftol` stops it
# with gradients near 0.05, short of the other fitters' optimum.
OPTIONS = {"maxcor": 50, "gtol": 1e-4, "ftol": 1e-13}


def run_jax(datasets: Sequence[Dataset]) -> list[PeerFit]:
    """Minimise the penalised objective.

    Each data set is compiled in as constants, which takes seconds but gives JAX its quickest evaluations.
    """
    if find_spec("jax") is None:
        raise PeerMissingError("JAX is not installed: pip install jax")
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1")
    import jax

    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    fits = []
    for dataset in datasets:
        compiled = jax.jit(jax.value_and_grad(partial(_objective, data=asdict(dataset), blocks=dataset.blocks)))
        start = np.asarray(dataset.start, float)
        _fit(compiled, start)  # compiles and warms up
        fits.append(_fit(compiled, start))
    return fits


def _objective(vector: Any, data: dict[str, Any], blocks: dict[str, slice]) -> Any:
    import jax
    import jax.numpy as jnp
    from jax.scipy.stats import norm

    parameters = {name: vector[block] for name, block in blocks.items()}
    level = jnp.pad(parameters["walk_levels"], (1, 0))
    selectivity = jnp.exp(jnp.pad(parameters["log_selectivity"], (0, 1)))
    fishing = jnp.outer(jnp.exp(parameters["log_catchability"] + level) * data["effort"], selectivity)
    mortality = fishing + data["natural_mortality"]
    survival = jnp.exp(-mortality)

    def year_step(older: Any, year: tuple[Any, Any]) -> tuple[Any, Any]:
        recruits, surviving = year
        numbers = jnp.append(recruits, older)
        survivors = numbers * surviving
        return jnp.append(survivors[:-2], survivors[-2] + survivors[-1]), numbers

    recruitment = jnp.exp(parameters["log_recruitment"])
    first_numbers = jnp.exp(parameters["log_first_numbers"])
    _, numbers = jax.lax.scan(year_step, first_numbers, (recruitment, survival))
    log_survey = parameters["log_survey_catchability"] + jnp.pad(parameters["log_survey_selectivity"], (0, 1))
    predictions = {"catch": numbers * fishing / mortality * (1 - survival), "survey": numbers * jnp.exp(log_survey)}

    objective = -norm.logpdf(jnp.diff(level), 0, data["walk_sd"]).sum()
    for series, predicted in predictions.items():
        total = predicted.sum(axis=1)
        objective -= norm.logpdf(jnp.log(data[f"{series}_total"]), jnp.log(total), data[f"{series}_sd"]).sum()
        counts = data[f"{series}_sample_size"] * data[f"{series}_composition"]
        objective -= (counts * jnp.log(predicted / total[:, None])).sum()
    return objective


def _fit(compiled: Callable[..., Any], start: Array) -> PeerFit:
    def value_and_gradient(vector: Array) -> tuple[float, Array]:
        value, gradient = compiled(vector)
        return float(value), np.asarray(gradient)

    began = time.process_time()
    optimum = scipy.optimize.minimize(value_and_gradient, start, jac=True, method="L-BFGS-B", options=OPTIONS)
    fitted = time.process_time()
    for _ in range(REPEATS):
        value_and_gradient(optimum.x)
    return PeerFit(
        seconds=fitted - began,
        value_and_gradient_seconds=(time.process_time() - fitted) / REPEATS,
        objective=float(optimum.fun),
        estimates=optimum.x,
        max_gradient=float(np.abs(optimum.jac).max()),
        evaluations=optimum.nfev,
        gradient_evaluations=optimum.njev,
        converged=bool(optimum.success),
    )
