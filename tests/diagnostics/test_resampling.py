import numpy as np
import pytest

import yearclass as yc
from tests.diagnostics.worlds import fitted, linear_model, linear_stock, model, world
from yearclass.diagnostics.resampling import bootstrap, self_test


def test_intervals_cover_final_biomass_in_500_well_specified_fits():
    sweep = yc.Sweep(world(), {"true model": model()}, ["ssb", "biomass"], level=0.95)
    for row in sweep.run(500, progress=False, workers=1).scores():
        assert row["intervals"] == 500
        assert 0.90 <= row["coverage"] <= 0.98


def test_the_bootstrap_of_a_mean_has_its_known_interval():
    fit = linear_model().fit(linear_stock(np.random.default_rng(0).normal(0, 0.2, 16)))
    found, mean = bootstrap(fit, 2000, workers=1), fit.estimates["index.log_catchability"]
    interval = found.interval("index.log_catchability")
    assert (interval.lower, interval.upper, interval.se) == pytest.approx((mean - 0.098, mean + 0.098, 0.05), abs=0.008)
    assert found.interval("catchability:index").lower[0] == pytest.approx(np.exp(interval.lower))
    with pytest.raises(yc.InputError, match="did you mean 'ssb'"):
        found.interval("sbb")
    with pytest.raises(yc.InputError, match="has none"):
        bootstrap(fit, process=True)


def test_a_biased_estimate_moves_the_limits_against_the_bias():
    fit = linear_model(sd="estimate", minimum_sd=0.001).fit(linear_stock(np.random.default_rng(0).normal(0, 0.2, 5)))
    interval = bootstrap(fit, 300, workers=1).interval("index.log_sd")
    assert interval.upper - interval.estimate > 2 * (interval.estimate - interval.lower)


def test_the_seed_alone_settles_the_replicates():
    fit = fitted()
    first, again, other = (bootstrap(fit, 6, seed=seed, workers=workers) for seed, workers in ((0, 1), (0, 2), (1, 1)))
    np.testing.assert_array_equal(first.estimates["ssb"], again.estimates["ssb"])
    assert not np.isin(first.estimates["ssb"], other.estimates["ssb"]).any()
    np.testing.assert_allclose(first.truths["ssb"], np.tile(fit.ssb, (6, 1)))
    assert "held at their estimates" in str(first)


def test_a_sound_model_passes_its_self_test():
    found = self_test(fitted(), 100, process=True, workers=1)
    assert np.abs(found.bias["ssb"]).max() < 0.03
    assert 0.9 < found.coverage["ssb"].mean() < 0.99
    assert found.truths["ssb"].std(axis=0).min() > 0


@pytest.mark.parametrize("assessment", [yc.VPA(), yc.Production()], ids=repr)
def test_every_model_can_be_resampled(assessment):
    found = self_test(assessment.fit(yc.example()), 8, workers=1)
    assert found.estimates["ssb"].shape == (8, 30) and found.converged.any()
    assert "coverage" in str(found)


def test_failed_replicates_are_counted():
    fit = linear_model(parameters={"log_capacity": 20.0}).fit(linear_stock(np.zeros(5)))
    found = bootstrap(fit, 4)
    assert "4 of 4 replicates failed" in " ".join(found.notes)
    assert np.isnan(found.interval("ssb").lower).all()
