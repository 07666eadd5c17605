import csv

import numpy as np
import pytest

import yearclass as yc
from yearclass.studies import catch_curves_design as design
from yearclass.studies.catch_curves import LABELS, CatchCurves, Curve, published, world


def run(scenarios, estimators, replicates):
    """Some of the study's scenarios."""
    sweep = CatchCurves().design(estimators)
    chosen = [one for one in sweep.scenarios if tuple(one.labels[name] for name in LABELS) in scenarios]
    return yc.Sweep(chosen, None, sweep.quantities).run(replicates, workers=1)


def test_sample_size_follows_from_the_sampling_cv():
    assert [world("high", z, 0.2).size for z in (0.2, 0.8)] == [467, 92]


@pytest.mark.parametrize("width", [1, 2, 3])
def test_selectivity_is_95_percent_at_the_recruitment_age(width):
    assert world(f"high_selectivity_{width}", 0.5, 0.2).selectivity[[5 - width, 5]] == pytest.approx([0.5, 0.95])


def test_recruitment_and_mortality_have_their_moments():
    generator = np.random.default_rng(0)

    def logs(noise):
        return np.log([design.AgeSample(noise, 0.5, 0.2).abundance(generator) for _ in range(2000)])

    strengths = logs(design.Noise(0.0, 0.7, 0.6)) + 0.5 * design.AGES
    np.testing.assert_allclose(strengths.std(axis=0), 0.7, rtol=0.07)
    assert np.corrcoef(strengths[:, :-1].ravel(), strengths[:, 1:].ravel())[0, 1] == pytest.approx(0.6, abs=0.01)
    mortality = -np.diff(logs(design.Noise(mortality_cv=0.5)))
    assert (mortality.mean(), mortality.std()) == pytest.approx((0.5, 0.25), rel=0.01)


def test_ageing_error_moves_fish_and_loses_none():
    exact, misread = (world(noise, 0.5, 0.2) for noise in ("none", "ageing_0.3"))
    counts = [one(np.random.default_rng(0))[0] for one in (exact, misread)]
    assert counts[0].sum() == counts[1].sum() == exact.size
    assert counts[0][:5].sum() == 0 < counts[1][:5].sum()


def test_the_shipped_table_is_the_reports(shared_data):
    with (shared_data.parent / "reference" / "catch-curves.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    assert published() == {(noise, float(z), float(cv), name): float(rmse) for noise, z, cv, name, rmse in rows}


def test_the_twelve_published_figures_are_met_within_a_fifth():
    summary = CatchCurves().summary(run({key[:3] for key in published()}, ["CR", "RG", "R1", "R5"], 2000))
    assert len(summary) == 12
    assert [row["rmse"] for row in summary] == pytest.approx([row["paper_rmse"] for row in summary], rel=0.2)


def test_without_noise_cr_has_the_formulas_variance_and_half_its_bias():
    (row,) = CatchCurves().summary(run({("none", 1.0, 0.3)}, ["CR"], 20_000))
    assert row["variance"] == pytest.approx(row["exact_variance"], rel=0.05)
    assert abs(row["bias"] - row["exact_bias"]) < 3 * row["bias_se"] < row["formula_bias"] - row["bias"]
    formula = design.chapman_robson_formula(0.2, 467)
    assert design.chapman_robson_moments(0.2, 467) == pytest.approx((formula / 2, formula), rel=0.01)


def test_a_rule_finds_the_recruitment_age_from_the_counts():
    counts = [np.array([0, 2, 30, 80, 40, 21, 9, 6, 2, 1])]
    for name, age in {"RG": 5, "RG_peak": 3, "RG_peak_plus_one": 4}.items():
        found = Curve(name)(counts)
        assert found["from_age"] == [age]
        assert found["mortality"] == pytest.approx(-np.polyfit(range(age, 10), np.log(counts[0][age:]), 1)[0])


@pytest.mark.parametrize(
    ("counts", "reason"),
    [([9, 0, 0], "one_age"), ([0, 0, 0], "empty"), ([9, -1, 2], "invalid"), ([0.089, 0.07, 0.055], "not_counts")],
)
def test_a_sweep_counts_the_samples_that_cannot_be_used(counts, reason):
    def sample(generator):
        return np.array([0] * 5 + counts), {"mortality": 0.5}

    results = yc.Sweep(sample, {"CR": yc.Vectorised(Curve("CR"))}, ["mortality"]).run(3)
    assert results.problems() == [{"estimator": "CR", "status": "not_converged", "reason": reason, "fits": 3}]


def test_the_summary_and_report_count_what_gave_no_estimate(tmp_path):
    pytest.importorskip("matplotlib")
    results = run({("high", 0.1, 0.3), ("none", 0.2, 0.2)}, ["CR", "R5", "CR_peak"], 100)
    summary, page = CatchCurves().write(results, tmp_path)
    with summary.open(encoding="utf-8-sig") as file:
        lacking = sum(int(row["no_estimate"]) for row in csv.DictReader(file))
    assert lacking == sum(problem["fits"] for problem in results.problems()) > 0
    assert "too_few_ages" in page.read_text("utf-8")
