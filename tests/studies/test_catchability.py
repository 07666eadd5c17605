import csv

import numpy as np
import pytest

from yearclass.studies import catchability_design as design
from yearclass.studies.catchability import Catchability, overview, published

YEARS = np.arange(1, 16)


def truths(*labels, count=1):
    return design.operating_model(*labels).simulator.run(0, range(count)).truth


@pytest.mark.parametrize(("mortality", "alpha", "beta"), [("low", 175, 0.53), ("medium", 90, 0.49), ("high", 35, 0.42)])
def test_catchability_follows_the_papers_formulas(mortality, alpha, beta):
    dependent, linear, abrupt = (truths(name, mortality, "none") for name in ("DD", "LI", "AC"))
    np.testing.assert_allclose(dependent["catchability:fishery"], alpha * dependent["numbers"].sum(axis=2) ** -beta)
    np.testing.assert_allclose(linear["catchability:fishery"][0], 0.032 + 0.00225 * YEARS)
    np.testing.assert_allclose(abrupt["catchability:fishery"][0], np.where(YEARS < 8, 0.0402, 0.0598))
    np.testing.assert_array_equal(linear["recruitment"], dependent["recruitment"])


@pytest.mark.parametrize(("name", "sd", "correlation"), [("WN", 0.2, 0.0), ("AR", 0.16 / np.sqrt(1 - 0.81), 0.9)])
def test_random_catchability_has_the_papers_moments(name, sd, correlation):
    logs = np.log(truths(name, "medium", "good", count=4000)["catchability:fishery"] / 0.05)
    np.testing.assert_allclose(logs.std(axis=0), sd, rtol=0.05)
    assert abs(logs.mean()) < 0.02
    assert np.corrcoef(logs[:, 0], logs[:, 1])[0, 1] == pytest.approx(correlation, abs=0.05)


def test_first_year_numbers_scatter_about_a_million_recruits_worn_down():
    truth = truths("AC", "high", "none", count=4000)
    mortality = 0.25 + truth["fishing_mortality"][0, 0]
    deviations = np.log(truth["numbers"][:, 0] / 1e6) + np.cumsum(mortality) - mortality
    np.testing.assert_allclose(deviations.mean(axis=0), 0, atol=0.06)
    np.testing.assert_allclose(np.cov(deviations.T), np.eye(8), atol=0.08)


def test_the_random_walk_estimator_has_52_parameters():
    stock = design.operating_model("WN", "high", "good").simulate().stock
    assert len(design.estimator("RW").problem(stock).names) == 52


def test_the_shipped_table_is_the_papers(shared_data):
    with (shared_data.parent / "reference" / "catchability.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    assert published() == {tuple(row[:4]): (float(row[4]), float(row[5])) for row in rows}


def test_a_small_run_agrees_with_the_paper_within_its_monte_carlo_error():
    study = Catchability()
    summary = study.summary(study.design(["RW", "FF"]).run(100))
    assert len(summary) == 75 and all(row["convergence"] >= 99 for row in summary)
    assert all(abs(row["mare"] - row["paper_mare"]) < 0.25 * row["paper_mare"] + 3 * row["mare_se"] for row in summary)
    assert [row["scenarios"] for row in overview(summary)] == [45, 30]


def test_the_optional_estimators_record_their_sd_and_their_choice():
    study = Catchability()
    sweep = study.design(["AIC", "RWE", "WN", "RW", "DD", "FF"])
    results = sweep.run(1, shard=(1, 7))  # every seventh scenario
    groups = {(tuple(group.labels.values()), group.estimator): group for group in results.groups()}
    for (labels, name), group in groups.items():
        if name == "AIC":
            chosen = design.PAPERS_ESTIMATORS[int(group["form"][0])]
            assert group["biomass"] == pytest.approx(groups[labels, chosen]["biomass"], rel=1e-3)
    rows = study.summary(results)
    assert 0 < np.nanmedian([row["median_walk_sd"] for row in rows if row["estimator"] == "RWE"]) < 1
    shares = [sum(row[f"chose_{name}"] for name in study.estimators) for row in rows if row["estimator"] == "AIC"]
    assert shares == [100] * 7
