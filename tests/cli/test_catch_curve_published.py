"""The answers of FSA and fishmethods on four real samples. docs/catch-curves.md explains where they differ."""

import csv
import json

import numpy as np
import pytest
from scipy.special import ndtri

from yearclass.cli import main
from yearclass.data_limited.catch_curves.single import catch_curve
from yearclass.io.age_samples import read_age_sample

METHODS = {
    "chapman_robson_smith": "CRB",
    "regression": "RG",
    "weighted_regression": "WR",
    "fishmethods: Linear Regression": "RG",
    "fishmethods: Weighted Linear Regression": "WR",
    "fishmethods: Heincke": "Heincke",
    "fishmethods: Chapman-Robson": "CR",
    "fishmethods: Chapman-Robson CB": "CRB",
}


def quantities(curve, method, ages, counts):
    """What the other tools print, from our result. `ages` and `counts` are the rows of the file."""
    estimate = curve[METHODS[method]]
    se, interval, survival = estimate.se, estimate.interval, estimate
    used = np.isin(ages, estimate.ages)
    steps, counts, fish = ages[used] - curve.from_age, counts[used], counts[used].sum()
    if method == "chapman_robson_smith":
        survival = curve["CR"]
        expected = counts[0] * estimate.survival**steps
        dispersion = ((counts - expected) ** 2 / expected).sum() / (ages.size - 1)
        se = -np.expm1(-estimate.z) * np.sqrt(dispersion * np.exp(estimate.z) / fish)
        interval = estimate.z + ndtri([0.025, 0.975]) * se
    elif method == "fishmethods: Heincke":
        se *= np.sqrt(1 - estimate.survival)
    low, high = survival.survival_interval
    residuals = np.log(counts) - (estimate.intercept - estimate.z * ages[used])
    return {
        "n": fish,
        "T": steps @ counts,
        "Z": estimate.z,
        "Z_se": se,
        "Z_lci": interval[0],
        "Z_uci": interval[1],
        "S": estimate.survival,
        "S_se": estimate.survival_se,
        "S_percent": 100 * estimate.survival,
        "S_percent_se": 100 * survival.survival_se,
        "S_percent_lci": 100 * low,
        "S_percent_uci": 100 * high,
        "A_percent": 100 * (1 - estimate.survival),
        "A_percent_lci": 100 * (1 - high),
        "A_percent_uci": 100 * (1 - low),
        "intercept": estimate.intercept,
        "r_squared": 1 - residuals.var() / np.log(counts).var(),
    }


@pytest.mark.parametrize("dataset", ["brook_trout_th", "flathead_catfish", "miranda_bettoli", "rock_bass_cayuga"])
def test_every_figure_to_its_printed_digits(shared_data, dataset, capsys):
    folder = shared_data / "catch_curves"
    with (folder / "expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["dataset"] == dataset]
    (path,) = (folder / dataset).glob("*.csv")
    sample = read_age_sample(path)
    first, last = (2, None) if rows[0]["ages"] == "all" else map(int, rows[0]["ages"].split("-"))
    words = ["catch-curve", str(path), "--json", "--from-age", str(first), *(["--to-age", str(last)] if last else [])]
    assert main(words) == 0
    printed = json.loads(capsys.readouterr().out)
    for row in rows:
        chosen = np.array(sample.groups or [""] * sample.ages.size) == row["group"]
        ages, counts = sample.ages[chosen], sample.counts[chosen]
        curve = catch_curve(ages, counts, from_age=first, to_age=last)
        assert printed.get(row["group"], printed) == curve.as_dict()
        half_digit = 0.5 * 10.0 ** -len(row["value"].partition(".")[2])
        ours = quantities(curve, row["method"], ages, counts)[row["quantity"]]
        assert ours == pytest.approx(float(row["value"]), abs=half_digit), row
