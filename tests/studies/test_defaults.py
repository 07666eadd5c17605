"""The study of an assessment with no settings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import yearclass as yc
from yearclass.studies.defaults import ESTIMATORS, Defaults
from yearclass.studies.defaults_design import TRUTHS, YEARS


def drawn(name):
    return TRUTHS[name](np.random.default_rng(0))


def test_the_truths_differ_only_as_their_labels_say():
    steady, true = drawn("constant catchability")
    drifts, same = drawn("one of two drifts")
    assert_allclose(drifts["spring"].at_age / steady["spring"].at_age, np.tile(1.03 ** np.arange(35), (8, 1)).T)
    assert drifts["autumn"] == steady["autumn"] and (same["ssb"] == true["ssb"]).all()
    hidden = drawn("catch is hidden")[0]["catch"].at_age / steady["catch"].at_age
    assert_allclose(hidden.T, np.tile(np.where(YEARS > 2010, 0.6, 1.0), (9, 1)))
    stock, dying = drawn("M doubles")
    assert (stock.natural_mortality == 0.2).all() and (dying["ssb"] < true["ssb"]).sum() == 9


def test_the_scores_are_those_of_the_rows(tmp_path):
    study = Defaults()
    estimators = {name: ESTIMATORS[name] for name in ("plain", "assess", "averaged")}
    results = yc.Sweep(study.design(list(estimators)).scenarios[4:6], estimators, ["ssb", "fbar"], level=0.95).run(
        2, progress=False
    )
    summary, rows = study.summary(results), results.rows()
    overall = {row["estimator"]: row for row in summary if (row["truth"], row["quantity"]) == ("all", "ssb")}
    for name, row in overall.items():
        errors = np.log(rows["ssb"] / rows["ssb_true"])[rows["estimator"] == name]
        assert (row["log_rmse"], row["replicates"]) == (pytest.approx(np.sqrt(np.mean(errors**2))), 4)
    assert overall["assess"]["log_rmse"] < overall["averaged"]["log_rmse"] < overall["plain"]["log_rmse"]
    assert overall["plain"]["coverage"] < overall["assess"]["coverage"]
    assert "a lone survey drifts" in study.scores(results, summary)
    assert all(path.exists() for path in study.write(results, tmp_path, summary))
