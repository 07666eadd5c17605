"""The 52-parameter random-walk problem beside TMB and JAX: the same data, starts and optima."""

import tempfile
from collections import defaultdict
from functools import partial
from itertools import product

import numpy as np

import yearclass as yc
from yearclass._core import numerics
from yearclass._engine.compiled import remembered
from yearclass.studies import catchability_design as design
from yearclass.studies.catchability import STUDY

from .peers import Dataset, PeerMissingError, run_jax, run_tmb, run_tmb_laplace
from .timing import seconds, show

WORLD = ("WN", "medium", "good")
PEER_ORDER = (
    "log_recruitment",
    "initial",
    "fishery.log_catch",
    "fishery.log_sel",
    "survey.log_catch",
    "survey.log_sel",
)
WALK_SD = 0.165
LOG_SD = "fishery.log_catchability.random_walk.log_sd"
ROUNDS = 5
TARGETS = {"fit in a sweep": 100, "model.fit(stock)": 40, "value and gradient": 15}


def for_peers(model, stock):
    problem, (fleet, survey) = model.problem(stock), stock.series
    order = [i for prefix in PEER_ORDER for i, name in enumerate(problem.names) if name.startswith(prefix)]
    observed = (fleet.total, fleet.composition, 0.1, 100, survey.total, survey.composition, 0.25, 75)
    return Dataset(fleet.effort, 0.25, *observed, WALK_SD, problem.start[order])


def peer_times(run_peer, datasets, objectives):
    """Mean seconds for a fit (twice, to match ours) and for a value with its gradient; and how near its optima are."""
    fits = run_peer(datasets)
    gap = max(abs(fit.objective - ours) for fit, ours in zip(fits, objectives, strict=True))
    assert gap < 1e-3, "the optima differ"
    each, evaluation = np.mean([(fit.seconds, fit.value_and_gradient_seconds) for fit in fits], axis=0)
    return each, each, evaluation, gap, np.median([fit.max_gradient for fit in fits])


def our_times(world, model, stocks, replicates):
    """Mean seconds for a fit in a sweep, a single fit, and a value with its gradient at the optimum."""
    sweep, evaluations = yc.Sweep(world, {"RW": model}, ["biomass"]), []
    for stock in stocks:
        problem, estimates = model.problem(stock), model.fit(stock).estimates
        call = partial(problem.value_and_gradient, np.array([estimates[name] for name in problem.names]))
        call()
        evaluations.append(seconds(call, 5000, repeats=1))
    return (
        seconds(lambda: to_disk(sweep, replicates), repeats=1) / replicates,
        seconds(lambda: [model.fit(stock).converged for stock in stocks], 50, repeats=1) / len(stocks),
        np.mean(evaluations),
    )


def to_disk(sweep, replicates):
    with tempfile.TemporaryDirectory() as folder:
        sweep.run(replicates, folder, workers=1, progress=False)


def first_fit(model, stock):
    remembered.cache_clear()
    return model.fit(stock)


def laplace(stocks, datasets):
    model = design.estimator("RWE").replace(parameters={LOG_SD: yc.Parameter(value=float(np.log(WALK_SD)))})
    every = zip(stocks, map(model.fit, stocks), run_tmb_laplace(datasets), strict=True)
    both = [(stock, fit, peer) for stock, fit, peer in every if peer.converged and fit.marginal_log_likelihood]
    gap = max(abs(fit.marginal_log_likelihood - fit._constants + peer.objective) for _, fit, peer in both)
    print(f"  Laplace: marginal likelihoods differ by at most {gap:.1e} (target 1e-3), on the {len(both)} of", end=" ")
    print(f"{len(stocks)} data sets where TMB converges and the integral has a limit")
    each = seconds(lambda: [model.fit(stock) for stock, _, _ in both], repeats=ROUNDS) / len(both)
    show("fit with an estimated SD", each, np.mean([peer.seconds for _, _, peer in both]), "TMB", 10)


def run(count=40, replicates=10_000):
    world, model = design.operating_model(*WORLD), design.estimator("RW")
    stocks = [world.simulate(0, replicate).stock for replicate in range(count)]
    # Where biomass is unbounded there is no optimum to agree on. The sweeps keep such data sets.
    stocks = [stock for stock in stocks if model.fit(stock).converged]
    datasets, objectives = [for_peers(model, stock) for stock in stocks], [model.fit(one).objective for one in stocks]
    paths, rounds = numerics.cpu_paths(), defaultdict(list)
    # A shared machine's speed drifts, so the sides take turns, and each keeps its fastest round.
    for turn in range(ROUNDS):
        for name, run_peer in {"JAX": run_jax, "TMB": run_tmb}.items():
            try:
                if name == "TMB" or turn == 0:  # JAX spends minutes compiling
                    rounds[name].append(peer_times(run_peer, datasets, objectives))
            except PeerMissingError as error:
                print(f"  skipped: {error}")
        for path in reversed(paths):  # ends on the fastest
            numerics.use_cpu_path(path)
            rounds[path].append(our_times(world, model, stocks, replicates))
    times = {name: np.min(found, axis=0) for name, found in rounds.items() if found}
    peers = {name: found for name, found in times.items() if name not in paths}
    for name, theirs in peers.items():
        print(f"  {name}: optima differ by at most {theirs[3]:.1e}; its median largest gradient is {theirs[4]:.1e}")
        for path, (column, (what, target)) in product(paths, enumerate(TARGETS.items())):
            aimed = (name, path) == ("TMB", paths[0])
            show(f"{path}: {what}", times[path][column], theirs[column], name, target if aimed else None)
    if "TMB" in peers:
        show("first model.fit(stock) of a design", seconds(lambda: first_fit(model, stocks[0])), peers["TMB"][0], "TMB")
        laplace(stocks[:10], datasets[:10])
        study = seconds(lambda: to_disk(STUDY().sweep(("WN", "RW", "FF"), 0), 1000), repeats=ROUNDS)
        show("120,000 fits of the study; 1,200 by TMB", study, 1200 * peers["TMB"][0], "TMB", 1)
