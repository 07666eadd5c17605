"""The batch form of the catch curve against a loop over `scipy.stats.linregress`, on the same samples.

The batch gives CR, RG, R1 and R5 with standard errors. The loop gives RG alone.
"""

import time

import numpy as np
from scipy.stats import linregress

from yearclass.data_limited.catch_curves.batch import catch_curve_batch

AGES = np.arange(40)


def regress_each(counts):
    return np.array([-linregress(AGES[row > 0], np.log(row[row > 0])).slope for row in counts])


def run(samples=2_000, repeats=5):
    """Print and return how many times as fast the batch is, from the least CPU time of each."""
    shares = np.exp(-0.2 * AGES)
    counts = np.random.default_rng(1).multinomial(467, shares / shares.sum(), samples).astype(float)
    methods = {"batch": lambda: catch_curve_batch(counts, from_age=0).z[:, 1], "loop": lambda: regress_each(counts)}
    np.testing.assert_allclose(methods["batch"](), methods["loop"](), rtol=1e-10)
    seconds = dict.fromkeys(methods, np.inf)
    for _ in range(repeats):
        for name, method in methods.items():
            start = time.process_time()
            method()
            seconds[name] = min(seconds[name], (time.process_time() - start) / samples)
    ratio = seconds["loop"] / seconds["batch"]
    print(
        f"catch curves: {ratio:.0f} times as fast as linregress (target 100); "
        f"{1e6 * seconds['batch']:.2f} µs against {1e6 * seconds['loop']:.0f} µs a sample"
    )
    return ratio


if __name__ == "__main__":
    run()
