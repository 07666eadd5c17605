import numpy as np
import pytest

import yearclass as yc
from yearclass.studies.correlated_errors import CorrelatedErrors, operating_model, variances
from yearclass.studies.correlated_errors_report import efficiency


@pytest.fixture(scope="module")
def study():
    return CorrelatedErrors()


@pytest.fixture(scope="module")
def results(study):
    return study.design().run(40, workers=1)


@pytest.mark.parametrize("rho", [0.0, 0.7])
def test_a_world_has_the_fitted_variance_and_the_correlation_asked_for(study, rho):
    world, total = operating_model(study.fit, rho), sum(variances(study.fit)["spring"])
    draws = [world.simulate(0, replicate) for replicate in range(100)]
    np.testing.assert_allclose(draws[0].truth["numbers"], study.fit.numbers)
    logs = np.log([draw.stock["spring"].at_age for draw in draws])
    errors = (logs - logs.mean(axis=0)).reshape(-1, logs.shape[2])
    np.testing.assert_allclose(np.cov(errors.T) / total, rho + (1 - rho) * np.eye(logs.shape[2]), atol=0.1)


def test_a_row_is_the_fit_and_the_test_that_a_user_would_make(study, results):
    stock = operating_model(study.fit, 0.1).simulate().stock
    smaller, larger = (yc.VPA(errors=errors).fit(stock) for errors in ("independent", "correlated"))
    first, second = (group for group in results.groups() if group.labels["rho"] == 0.1)
    assert first["survivors"][0] == pytest.approx(smaller.numbers[-1].sum())
    assert second["survivors_upper"][0] == pytest.approx(larger.interval("abundance").upper[-1])
    assert second["survivors_true"][0] == pytest.approx(study.fit.numbers[-1].sum())
    assert second["p_value"][0] == pytest.approx(yc.likelihood_ratio(smaller, larger).p_value)


def test_allowing_for_correlation_costs_little_and_gains_much(study, results):
    summary = study.summary(results)
    rows = {(row["rho"], row["estimator"]): row for row in summary}
    ratios = {row["rho"]: row["RMSE ratio"] for row in efficiency(summary)}
    assert 0.9 < ratios[0.0] < 1.1 and ratios[0.9] < 0.8
    assert rows[0.9, "independent"]["coverage"] < rows[0.9, "correlated"]["coverage"]
    assert rows[0.0, "correlated"]["rejected"] < 15 and rows[0.9, "correlated"]["rejected"] == 100


def test_the_report_is_written_for_both_estimators_and_for_one(study, results, tmp_path):
    pytest.importorskip("matplotlib")
    assert "The test of" in study.write(results, tmp_path)[1].read_text("utf-8")
    page = study.write(study.design(["independent"]).run(1), tmp_path)[1].read_text("utf-8")
    assert "<svg" in page and "The test of" not in page


def test_a_given_stock_and_model_are_the_truth(shared_data, tmp_path):
    (model := tmp_path / "cod.toml").write_text('model = "vpa"\noldest_f_ages = [11, 11]\nplus_group = false\n')
    study = CorrelatedErrors(stock=str(shared_data / "northern_cod"), model=str(model))
    np.testing.assert_allclose(study.design().run(1).rows()["survivors_true"], 193_574, rtol=1e-4)
    assert variances(study.fit)["Autumn"] == pytest.approx((0.05434, 0.2491), rel=1e-3)


def test_a_model_that_is_no_vpa_is_refused(tmp_path):
    (model := tmp_path / "other.toml").write_text('model = "catch_at_age"\n')
    with pytest.raises(yc.InputError, match='needs model = "vpa"'):
        CorrelatedErrors(model=str(model)).design()
