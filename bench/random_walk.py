"""The 52-parameter random-walk problem beside TMB and JAX: the same data, starts and optima."""

import tempfile
from collections import defaultdict
from functools import partial
from itertools import product

import numpy as np

import yearclass as yc
from yearclass._core import numerics
from yearclass._engine.compiled import COMPILED
from yearclass.inference.fit import SPECS
from yearclass.studies import catchability_design as design
from yearclass.studies.catchability import STUDY

from .peers import Dataset, PeerMissingError, run_jax, run_tmb, run_tmb_laplace, time_tmb
from .timing import keep, seconds, show
from .workloads import WORLD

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
ROUNDS, SWEEP_ROUNDS = 5, 20
TARGETS = {"model.fit(stock)": 90, "value and gradient": 18}


def for_peers(model, stock):
    problem, (fleet, survey) = model.problem(stock), stock.series
    order = [i for prefix in PEER_ORDER for i, name in enumerate(problem.names) if name.startswith(prefix)]
    observed = [
        part
        for one in (fleet, survey)
        for part in (
            *map(np.nan_to_num, (one.total, one.composition)),
            np.log1p(one.cv[0] ** 2) ** 0.5,
            one.sample_size[0],
        )
    ]
    return Dataset(fleet.effort, stock.natural_mortality[0, 0], *observed, WALK_SD, problem.start[order])


def peer_times(run_peer, datasets, objectives):
    """Mean seconds for a fit and for a value with its gradient; and how near its optima are."""
    fits = run_peer(datasets)
    gap = max(abs(fit.objective - ours) for fit, ours in zip(fits, objectives, strict=True))
    assert gap < 1e-3, "the optima differ"
    each, evaluation = np.mean([(fit.seconds, fit.value_and_gradient_seconds) for fit in fits], axis=0)
    return each, evaluation, gap, np.median([fit.max_gradient for fit in fits])


def our_times(model, stocks):
    """Mean seconds for a fit, and for a value with its gradient at the optimum."""
    evaluations = []
    for stock in stocks:
        problem, estimates = model.problem(stock), model.fit(stock).estimates
        call = partial(problem.value_and_gradient, np.array([estimates[name] for name in problem.names]))
        call()
        evaluations.append(seconds(call, 1000, repeats=1))
    return (
        seconds(lambda: [model.fit(stock).converged for stock in stocks], 20, repeats=1) / len(stocks),
        np.mean(evaluations),
    )


def to_disk(sweep, replicates):
    with tempfile.TemporaryDirectory() as folder:
        sweep.run(replicates, folder, workers=1, progress=False)


def first_fit(model, stock):
    SPECS.clear()
    COMPILED.clear()
    return model.fit(stock)


def sweep_beside_tmb(world, model, replicates):
    """Both fit the very same data sets, failures included. The sweep also simulates them and writes its results.

    TMB takes a share of them in each round and the sweep takes them all, and both sides' rounds are averaged.
    """
    sweep, ours, shorter, theirs, gaps = yc.Sweep(world, {"RW": model}, ["biomass"]), [], [], [], []
    to_disk(sweep, 10)
    for share in np.array_split(np.arange(replicates), SWEEP_ROUNDS):
        simulated = world.simulator.run(0, share)
        stocks = [simulated.stock(row) for row in range(len(share))]
        peers = time_tmb([for_peers(model, stock) for stock in stocks])
        ours.append(seconds(lambda: to_disk(sweep, replicates), repeats=1) / replicates)
        shorter.append(seconds(lambda: to_disk(sweep, replicates // 5), repeats=1) / (replicates // 5))
        theirs += [each for each, _ in peers]
        fits = zip(map(model.fit, stocks), peers, strict=True)
        gaps += [fit.objective - objective for fit, (_, objective) in fits if fit.converged]
    apart = ", ".join(f"{gap:+.3f}" for gap in gaps if abs(gap) > 1e-4) or "none"
    print(f"  The same {replicates:,} data sets. Of the {len(gaps):,} with bounded biomass, ours less TMB's", end=" ")
    print(f"objective where they differ by over 1e-4: {apart}")
    show("fit in a sweep", np.mean(ours), np.mean(theirs), "TMB", 150)
    keep("sweep", np.mean(ours), np.mean(theirs))
    show(f"  in one of {replicates // 5:,}", np.mean(shorter), np.mean(theirs), "TMB")


def laplace(stocks, datasets):
    model = design.estimator("RWE").replace(parameters={LOG_SD: yc.Parameter(value=float(np.log(WALK_SD)))})
    every = zip(stocks, map(model.fit, stocks), run_tmb_laplace(datasets), strict=True)
    both = [(stock, fit, peer) for stock, fit, peer in every if peer.converged and fit.marginal_log_likelihood]
    gap = max(abs(fit.marginal_log_likelihood - fit.solution.constants + peer.objective) for _, fit, peer in both)
    print(f"  Laplace: marginal likelihoods differ by at most {gap:.1e} (target 1e-3), on the {len(both)} of", end=" ")
    print(f"{len(stocks)} data sets where TMB converges and the integral has a limit")
    each = seconds(lambda: [model.fit(stock) for stock, _, _ in both], repeats=ROUNDS) / len(both)
    show("fit with an estimated SD", each, np.mean([peer.seconds for _, _, peer in both]), "TMB", 10)


def run(count=40, replicates=10_000):
    world, model = design.operating_model(*WORLD), design.estimator("RW")
    stocks = [world.simulate(0, replicate).stock for replicate in range(count)]
    # Where biomass is unbounded there is no optimum to agree on.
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
            rounds[path].append(our_times(model, stocks))
    times = {name: np.min(found, axis=0) for name, found in rounds.items() if found}
    peers = {name: found for name, found in times.items() if name not in paths}
    for name, theirs in peers.items():
        print(f"  {name}: optima differ by at most {theirs[2]:.1e}; its median largest gradient is {theirs[3]:.1e}")
        for path, (column, (what, target)) in product(paths, enumerate(TARGETS.items())):
            aimed = (name, path) == ("TMB", paths[0])
            show(f"{path}: {what}", times[path][column], theirs[column], name, target if aimed else None)
    if "TMB" in peers:
        keep("small-fit", times[paths[0]][0], peers["TMB"][0])
        sweep_beside_tmb(world, model, replicates)
        laplace(stocks[:10], datasets[:10])
        study = seconds(lambda: to_disk(STUDY().sweep(("WN", "RW", "FF"), 0), 1000), repeats=ROUNDS)
        show("120,000 fits of the study; 1,200 by TMB", study, 1200 * peers["TMB"][0], "TMB", 1)
