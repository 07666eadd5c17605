"""The long simulation in plain NumPy, vectorised over replicates and F. It takes the arguments of the kernel."""

import numpy as np


def recruits_from(curves, spawners):
    form, p, q = (column[:, None] for column in curves.T)
    found = np.minimum(spawners, q) * p
    for code, curve in ((1, lambda s, p, q: s / (p + q * s)), (2, lambda s, p, q: p * s * np.exp(-q * s))):
        rows = form[:, 0] == code
        found[rows] = curve(spawners[rows], p[rows], q[rows])
    return found


def simulate(
    dynamics,
    plus_group,
    biology,
    fishery,
    grid,
    curves,
    drawn,
    factors,
    *,
    first_recruits,
    lag,
    trigger,
    kept,
    quantities,
):
    replicates, years = drawn.shape[1:]
    timed, spawners, taken = biology[:, 4].any(), [], []

    def weighed(fish, weight):
        return (fish @ weight.transpose(0, 2, 1))[..., 0]

    for year in range(years):
        natural, fecundity, catch_weight, landed_weight, before = biology[
            drawn[0, :, year].astype(int), :, None
        ].swapaxes(0, 1)
        selectivity, landed = fishery[drawn[1, :, year].astype(int), :, None].swapaxes(0, 1)
        if year == 0:
            fishing = grid[:, None] * selectivity
            total = fishing + natural
            numbers = first_recruits * np.exp(total - total.cumsum(axis=2))
            numbers[..., -1] /= 1 - plus_group * np.exp(-total[..., -1])
        elif lag:
            numbers[..., 0] = factors[0, :, year, None] * recruits_from(curves, spawners[max(year - lag, 0)])
        level = grid * factors[1, :, year, None]
        if trigger:
            seen = weighed(numbers * np.exp(-before * fishing) if timed else numbers, fecundity)
            level = level * np.minimum(1, seen * factors[2, :, year, None] / trigger)
        fishing = level[..., None] * selectivity
        total = fishing + natural
        survival = np.exp(-total)
        spawners.append(weighed(numbers * np.exp(-before * fishing) if timed else numbers, fecundity))
        if year and not lag:
            numbers[..., 0] = factors[0, :, year, None] * recruits_from(curves, spawners[-1])
        if quantities > 1 and year >= years - kept:
            share = np.exp(-natural / 2) * -np.expm1(-fishing) if dynamics else fishing / total * (1 - survival)
            caught = numbers * share
            taken.append(
                [weighed(caught, landed * landed_weight), weighed(caught, catch_weight), level][: quantities - 1]
            )
        left = numbers * survival
        numbers = np.concatenate([np.zeros((*left.shape[:2], 1)), left[..., :-1]], axis=2)
        numbers[..., -1] += plus_group * left[..., -1]
    results = np.array([spawners[-kept:], *zip(*taken, strict=True)])
    return results.transpose(0, 3, 2, 1).reshape(len(results), len(grid), replicates * kept)
