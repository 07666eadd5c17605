import numpy as np
import pytest

from tests.simulation.designs import simple
from yearclass.simulation.scores import SCORE_COLUMNS, score


def test_a_case_worked_by_hand():
    estimate, truth = np.array([4.0, 9.0, 12.0, 30.0, np.nan]), np.full(5, 10.0)
    converged = np.array([True, True, True, False, False])
    limits = estimate - 1.5, estimate + 1.5
    found = score(estimate, truth, converged, limits, False)
    assert set(found) == set(SCORE_COLUMNS)
    expected = {"mre": 0.05, "mean_re": 0.375, "mare": 0.4, "rmse": 1.05, "failure_rate": 0.6, "coverage": 0.25}
    expected |= {"convergence": 0.6, "replicates": 5, "estimates": 4, "intervals": 4}
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    kept = score(estimate, truth, converged, limits, True)
    assert (kept["mre"], kept["failure_rate"], kept["convergence"]) == pytest.approx((-0.1, 1 / 3, 0.6))


def test_monte_carlo_errors_match_the_spread_over_repeated_studies():
    random, truth = np.random.default_rng(0), np.ones(400)
    studies = []
    for _ in range(500):
        estimate = random.lognormal(0.0, 0.4, 400)
        studies.append(score(estimate, truth, random.random(400) < 0.9, (estimate / 2, estimate * 2), False))
    for name in ("mre", "mean_re", "mare", "rmse", "failure_rate", "coverage", "convergence"):
        stated = np.mean([one[f"{name}_se"] for one in studies])
        assert stated == pytest.approx(np.std([one[name] for one in studies]), rel=0.12), name


@pytest.mark.filterwarnings("error")
def test_infinite_estimates_stay_in_medians_and_a_zero_truth_has_no_relative_error():
    yes = np.ones(3, dtype=bool)
    found = score(np.array([1.0, 2.0, np.inf]), np.ones(3), yes, None, False)
    assert (found["mre"], found["mean_re"]) == (1.0, np.inf)
    found = score(np.ones(3), np.zeros(3), yes, None, False)
    assert found["estimates"] == 0 and np.isnan([found["mre"], found["failure_rate"]]).all()


def test_an_exact_interval_covers_at_its_level():
    (found,) = simple(level=0.95).run(2000).scores()
    assert abs(found["coverage"] - 0.95) < 3 * found["coverage_se"] < 0.02
    assert abs(found["rmse"] - 0.02) < 3 * found["rmse_se"] < 0.002
