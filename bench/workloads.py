"""Everyday work, through names that the last release has too. It prints the CPU seconds of each as JSON."""

import json
import time

import numpy as np

import yearclass as yc
from yearclass.studies import catchability_design as design

from .timing import SHARED_DATA, seconds

COD = SHARED_DATA / "sam" / "north-sea-cod"
WORLD = ("WN", "medium", "good")
STOCKS = 100


def own_stock(world, number):
    """Simulated with its own M, weights, effort and precision. The survey misses two years, other than the last."""
    random, template = np.random.default_rng(number), world.stock
    fleet, survey = (
        series.replace(
            cv=series.cv * random.uniform(0.7, 1.4), sample_size=series.sample_size + random.integers(-30, 30)
        )
        for series in template.series
    )
    seen = np.ones(len(template.years))
    seen[random.choice(len(seen) - 1, 2, replace=False)] = np.nan
    changed = template.replace(
        fleets=fleet.replace(effort=fleet.effort * random.lognormal(0, 0.15, len(seen))),
        surveys=survey.replace(total=seen, composition=seen[:, None] * survey.composition),
        natural_mortality=random.uniform(0.15, 0.35),
        weight=template.weight * random.lognormal(0, 0.1, template.weight.shape),
    )
    return yc.OperatingModel(world.model, changed).simulate(0, number).stock


def first_order():
    world, model = design.operating_model(*WORLD), design.estimator("RW")
    alike = [world.simulate(0, number).stock for number in range(STOCKS)]
    changing = [own_stock(world, number) for number in range(STOCKS)]
    sweep = yc.Sweep(world, {"walk": model}, ["biomass", "fbar"])

    def each(stocks):
        return seconds(lambda: [model.fit(stock).converged for stock in stocks], repeats=15) / STOCKS

    return {
        "a fit in a sweep": seconds(lambda: sweep.run(2000, workers=1, progress=False), repeats=3) / 2000,
        "a repeated fit": each(alike),
        "a fit to a changing stock": each(changing),
    }


def state_space():
    yc.StateSpace().fit(yc.example()).interval("ssb")  # so that the code is loaded
    model, stock = yc.read_model(COD / "model.cfg"), yc.read(COD)

    def with_intervals():
        fit = model.fit(stock)
        return [fit.interval(name) for name in ("ssb", "fbar", "recruitment")]

    start = time.process_time()
    with_intervals()
    found = {"a first state-space fit with intervals": time.process_time() - start}
    found["a later one"] = seconds(with_intervals)
    for assessment, replicates in (("refit", 8), ("shortcut", 1000)):
        procedure = yc.Procedure(yc.Rule(0.31, 150_000), assessment, tac_change=(0.8, 1.25))
        loop = yc.ClosedLoop(model.fit(stock), {"cod": procedure}, limit=107_000, years=20)
        taken = seconds(lambda loop=loop, count=replicates: loop.run(count, workers=1, progress=False), repeats=2)
        found[f"a closed loop's year, {assessment}"] = taken / (replicates * 20)
    return found


if __name__ == "__main__":
    print(json.dumps(first_order() | (state_space() if COD.exists() else {})))
