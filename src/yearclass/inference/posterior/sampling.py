"""Sampling the posterior with nutpie's NUTS, on the analytic gradient."""

import warnings
from functools import partial
from hashlib import blake2b
from numbers import Integral, Real
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from msgspec.structs import replace

from yearclass._core.program import Array
from yearclass._extras import require
from yearclass._words import some
from yearclass.components.synthesis import RecruitmentDeviations
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit, Problem

if TYPE_CHECKING:
    from arviz import InferenceData
    from xarray import Dataset, DataTree

Trace: TypeAlias = "InferenceData | DataTree"

DERIVED = ("ssb", "biomass", "abundance", "fbar", "recruitment")
LARGEST_R_HAT = 1.05
PRIORS = (
    "The model's penalties and priors apply. A process SD without a prior is uniform on the SD, and any other "
    "parameter without one is uniform within its bounds, on the scale in its name."
)
FULL_CORRECTION = "Every recruitment deviation has the full bias correction, in place of the fit's ramp."


def sample_posterior(
    fit: Fit,
    draws: int = 1000,
    *,
    tune: int = 1000,
    chains: int = 4,
    seed: int = 0,
    target_accept: float = 0.9,
    workers: int = 1,
    progress: bool = False,
) -> Trace:
    """Sample the posterior of every estimated parameter, and of the results by year, by NUTS. It needs [bayes].

    The trace is an InferenceData under ArviZ 0.x, and a DataTree under ArviZ 1. The model's penalties and priors apply.
    Without a prior, a process SD is uniform on the SD, and any other parameter on the scale in its name, within its
    bounds. Divergences or an R-hat over 1.05 give a RuntimeWarning, and are recorded in `posterior.attrs["notes"]`.

    Parameters
    ----------
    fit
        A converged fit of a model without latent states.
    draws, tune, chains
        The draws that each chain keeps, those before them that tune it, and the number of chains.
    seed
        That of the sampler.
    target_accept
        The acceptance rate that tuning aims at. Raise it if draws diverge.
    workers
        Chains take turns at the GIL, so more than one helps only large models.
    progress
        Whether to show a progress bar.

    Examples
    --------
    >>> trace = yc.sample_posterior(yc.CatchAtAge().fit(yc.example()))  # doctest: +SKIP
    >>> trace.posterior["ssb"].median(["chain", "draw"])  # doctest: +SKIP
    """
    _check(
        fit, target_accept, draws=(draws, 4), tune=(tune, 1), chains=(chains, 1), seed=(seed, 0), workers=(workers, 1)
    )
    nutpie, arviz = (require(module, "bayes", "posterior sampling") for module in ("nutpie", "arviz"))
    from yearclass.inference.posterior.space import Space

    given, fit = fit, _fully_corrected(fit)
    space, size = Space(fit), len(fit.problem.names)
    compiled = require("nutpie.compiled_pyfunc", "bayes", "posterior sampling").from_pyfunc(
        size,
        lambda: partial(space.log_density, Problem(fit.model, fit.stock)),
        lambda *_: lambda z: {"z": np.array(z)},
        [np.dtype(float)],
        [(size,)],
        ["z"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).normal(size=size),
    )
    trace = nutpie.sample(
        compiled,
        draws=int(draws),
        tune=int(tune),
        chains=int(chains),
        cores=int(workers),
        seed=int(seed),
        target_accept=float(target_accept),
        save_warmup=False,
        progress_bar=progress,
    )
    points = trace.posterior["z"].to_numpy()
    if points.shape[:2] != (chains, draws) or np.isnan(points).any():  # nutpie returns what it has after Ctrl-C
        raise KeyboardInterrupt
    values = np.tile(fit.solution.values, (chains * draws, 1))
    values[:, fit.fitter.parameters.free] = space.parameters(points.reshape(-1, size))
    posterior = _dataset(fit, values, chains)
    deviance = _deviance(fit, np.vstack([values, values.mean(axis=0)]))
    trace.sample_stats["deviance"] = trace.sample_stats["diverging"].copy(data=deviance[:-1].reshape(chains, draws))
    cautions = _warnings_of(arviz, posterior, int(trace.sample_stats["diverging"].sum()))
    posterior.attrs |= {
        "priors": PRIORS if fit is given else f"{PRIORS} {FULL_CORRECTION}",
        "notes": cautions,
        "fit": _signature(given),
        "deviance_at_mean": deviance[-1],
    }
    if isinstance(trace.posterior, type(posterior)):
        trace.posterior = posterior
    else:  # in a DataTree that would only set an attribute
        trace["posterior"] = type(trace)(posterior)
    if cautions:
        warnings.warn(cautions, RuntimeWarning, stacklevel=2)
    return trace


def deviance_information(fit: Fit, trace: Trace, label: str) -> tuple[float, float]:
    """DIC and pD, the mean deviance less the deviance at the posterior mean of the parameters."""
    attributes = getattr(getattr(trace, "posterior", None), "attrs", {})
    if attributes.get("fit") != _signature(fit):
        raise InputError(f"compare: the posterior given for {label!r} is not what sample_posterior gave for that fit")
    mean = float(trace.sample_stats["deviance"].mean())
    count = mean - float(attributes["deviance_at_mean"])
    return mean + count, count


def _fully_corrected(fit: Fit) -> Fit:
    """A bias ramp allows for deviations that a fit shrinks. Draws are not shrunk, so it would inflate recruitment."""
    form = getattr(fit.model, "deviations", None)
    if not isinstance(form, RecruitmentDeviations) or (form.ramp, form.most_bias) == (None, 1.0):
        return fit
    return fit.model.replace(deviations=replace(form, ramp=None, most_bias=1.0)).fit(fit.stock, fit)


def _check(fit: Fit, target_accept: float, **counts: tuple[int, int]) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"sample_posterior takes a Fit, from model.fit(stock), not a {type(fit).__name__}")
    for name, (value, least) in counts.items():
        if isinstance(value, bool) or not isinstance(value, Integral) or not least <= value < 2**63:
            raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    if not (isinstance(target_accept, Real) and 0 < target_accept < 1):
        raise InputError(f"target_accept must lie between 0 and 1, not {target_accept!r}")
    if not fit.converged:
        raise InputError(f"sample_posterior starts from a converged fit, and this is not one. {fit.status.message}")
    if not fit.problem.names:
        raise InputError("sample_posterior: every parameter is fixed")
    if fit.fitter.has_states:
        raise InputError("sample_posterior is for models without latent states; use fit.interval or bootstrap")
    parameters = fit.fitter.parameters
    endless = [
        name for name in fit.unidentified if np.isinf((parameters.upper - parameters.lower)[parameters.position[name]])
    ]
    if endless:
        raise InputError(
            f"the data do not determine {some(endless)}, so the posterior is improper; give priors or bounds"
        )


def _dataset(fit: Fit, values: Array, chains: int) -> "Dataset":
    """A variable for each parameter or group that is estimated, and for each result by year."""
    parameters, cases = fit.fitter.parameters, fit.fitter.cases(values)
    variables: dict[str, object] = {}
    labels: dict[str, object] = {
        "chain": np.arange(chains),
        "draw": np.arange(len(values) // chains),
        "year": fit.years,
    }
    groups = {name: [parameters.slots[at] for at in group] for name, group in parameters.groups.items()}
    elements = {slot.name for name, slots in groups.items() for slot in slots if slot.name != name}
    for name, slots in groups.items():
        free = [slot.name for slot in slots if not slot.fixed]
        if name in elements or not free:
            continue
        table = values[:, [parameters.position[element] for element in free]].reshape(chains, -1, len(free))
        if free == [name]:
            variables[name] = ("chain", "draw"), table[..., 0]
        else:
            labels[f"{name}_label"] = [int(element[len(name) + 1 : -1]) for element in free]
            variables[name] = ("chain", "draw", f"{name}_label"), table
    for name in fit.fitter.axes:
        if name in DERIVED or name.startswith("catchability:"):
            variables[name] = ("chain", "draw", "year"), cases[name].reshape(chains, -1, len(fit.years))
    return require("xarray", "bayes", "posterior sampling").Dataset(variables, labels)


def _deviance(fit: Fit, values: Array) -> Array:
    """-2 × the log-likelihood of the data, as `Fit.log_likelihood` has it, for each row of `values`."""
    found = fit.fitter.components(values)
    data = [found[name] for name, part in fit.fitter.parts.items() if part.kind == "data"]
    return 2 * (np.sum(data, axis=0) - fit.solution.constants)


def _warnings_of(arviz: ModuleType, posterior: "Dataset", divergences: int) -> str:
    cautions = []
    if divergences:
        cautions.append(f"{divergences} draws diverged, so the posterior may be biased: raise target_accept.")
    if posterior.sizes["chain"] > 1:
        with np.errstate(invalid="ignore", divide="ignore"):
            found = arviz.rhat(posterior.drop_dims("year"))
        worst, name = max((float(np.nan_to_num(table, nan=np.inf).max()), name) for name, table in found.items())
        if worst > LARGEST_R_HAT:
            cautions.append(f"The chains disagree: R-hat is {worst:.2f} for {name}. Draw more, or give it a prior.")
    return " ".join(cautions)


def _signature(fit: Fit) -> str:
    observed = (fitted.observed.tobytes() for fitted in fit.series.values())
    return blake2b(b"".join([fit.solution.values.tobytes(), *observed]), digest_size=16).hexdigest()
