"""Whole fits against the stored fits of the dense NumPy reference. These need no real stocks."""

import json

import numpy as np
import pytest

from tests.state_space.simulated import MODELS, STORED, stock_of


@pytest.mark.parametrize("name", MODELS)
def test_a_fit_from_our_own_start_gives_the_references_answer(name):
    expected = json.loads((STORED / f"{name}.json").read_text())
    fit = MODELS[name].fit(stock_of(expected["data"]))
    assert fit.converged
    assert -fit.marginal_log_likelihood == pytest.approx(expected["objective"], abs=1e-6)
    for result in ("ssb", "fbar", "recruitment"):
        interval = fit.interval(result)
        np.testing.assert_allclose(interval.estimate, expected[result]["estimate"], rtol=1e-5, err_msg=result)
        np.testing.assert_allclose(interval.se / interval.estimate, expected[result]["log_se"], 2e-4, err_msg=result)
