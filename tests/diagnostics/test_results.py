"""Every result prints, pickles, and gives a data frame and JSON with the same numbers."""

import json
import pickle

import numpy as np
import pytest

import yearclass as yc
from tests.diagnostics.worlds import fitted

# How to make each result, a column of its frame, and where the same numbers are in its dict.
RESULTS = {
    "Checks": (yc.checks, "status", lambda found: [one["status"] for one in found["checks"]]),
    "Retrospective": (lambda fit: yc.retrospective(fit, 2), "ssb", lambda found: [p["ssb"] for p in found["peels"]]),
    "Hindcast": (
        lambda fit: yc.hindcast(fit, 2),
        "naive",
        lambda found: [value for one in found["series"].values() for value in one["naive"]],
    ),
    "Jitter": (lambda fit: yc.jitter(fit, 2), "change", lambda found: found["changes"]),
    "LeftOut": (yc.leave_out, "ssb", lambda found: [one["ssb"] for one in found["changes"].values()]),
    "Profile": (lambda fit: yc.profile(fit, points=3), "total", lambda found: found["total"]),
    "Bootstrap": (lambda fit: yc.bootstrap(fit, 5), "ssb_lower", lambda found: found["ssb_lower"]),
    "SelfTest": (lambda fit: yc.self_test(fit, 3), "fbar_bias", lambda found: found["fbar_bias"]),
    "Reweighting": (lambda fit: yc.reweight(fit, rounds=1), "factor", lambda found: list(found["factors"].values())),
    "RunsTests": (yc.runs_test, "runs", lambda found: [one["runs"] for one in found.values()]),
    "RunsTest": (lambda fit: yc.runs_test(fit)["survey.total"], "residual", lambda found: found["residuals"]),
    "Residuals": (
        yc.one_step_ahead,
        "residual",
        lambda found: [value for table in found.values() for value in np.ravel(table) if value is not None],
    ),
    "Comparison": (lambda fit: yc.compare([fit]), "aic", lambda found: [row["aic"] for row in found["ranking"]]),
    "LikelihoodRatio": (
        lambda fit: yc.likelihood_ratio(fit, fitted(survey=yc.Polynomial())),
        "p_value",
        lambda found: [found["p_value"]],
    ),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_form_of_a_result_agrees(name):
    make, column, numbers = RESULTS[name]
    result = make(fitted())
    assert type(result) is getattr(yc.diagnostics, name)
    assert str(pickle.loads(pickle.dumps(result))) == str(result) == result.summary()
    listed = list(result.to_frame()[column])
    assert listed and listed == numbers(json.loads(json.dumps(result.as_dict(), allow_nan=False)))
