import pickle

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import yearclass as yc
from tests.engine import worlds
from yearclass import testing


@pytest.mark.parametrize("case", worlds.CASES)
def test_a_fit_to_its_own_simulation_is_near_it(case):
    model, stock = worlds.CASES[case]()
    fit = model.fit(stock)
    simulated = fit.simulate(seed=5)
    again = model.fit(simulated)
    assert simulated != stock and again.converged
    assert np.median(np.abs(again.ssb - fit.ssb) / fit.interval("ssb").se) < 3


@pytest.mark.parametrize("case", ["harvest_rate", "vpa", "production"])
def test_exact_catches_stay(case):
    model, stock = worlds.CASES[case]()
    field = "at_age" if case == "vpa" else "total"
    assert_array_equal(getattr(model.fit(stock).simulate()["trawl"], field), getattr(stock["trawl"], field))


@pytest.mark.parametrize("kind", ["catch_at_age", "harvest_rate", "vpa", "production"])
@settings(max_examples=10, phases=[Phase.generate])
@given(data=st.data())
def test_any_model_simulates_without_filling_a_gap_or_losing_a_year(kind, data):
    stock = data.draw(testing.stocks(kind))
    model = data.draw(testing.models(stock, kind))
    problem = model.problem(stock)
    point = dict(zip(problem.names, data.draw(testing.parameters(problem)).tolist(), strict=True))
    fit = model.replace(parameters=model.parameters | point).fit(stock)
    simulated = fit.simulate()
    for fitted in fit.series.values():
        source = fitted.field if getattr(stock[fitted.series], fitted.field) is not None else "at_age"
        before, after = (
            getattr(one[fitted.series], source).reshape(len(stock.years), -1) for one in (stock, simulated)
        )
        used = np.isfinite(fitted.observed).reshape(len(stock.years), -1).any(axis=1)
        assert np.isnan(after[np.isnan(before)]).all()
        counts = fit.fitter.spec[fitted.series].zeros == "count"  # which may all be 0
        assert (after[used] >= 0 if counts else after[used] > 0).any(axis=1).all()


def test_process_errors_are_redrawn_only_when_asked():
    fit = worlds.model().fit(worlds.stock())
    kept, redrawn = (yc.OperatingModel.from_fit(fit, process=process).simulate(3) for process in (False, True))
    assert_allclose(kept.truth["ssb"], fit.ssb)
    assert not np.allclose(redrawn.truth["recruitment"], fit.recruitment, rtol=0.05)
    assert (kept.stock, redrawn.stock) == (fit.simulate(3), fit.simulate(3, process=True))


def test_scenarios_share_their_random_numbers():
    light, heavy = (worlds.world(truth={"trawl.log_catchability": level}).simulate(7, 2) for level in (-3.0, -2.0))
    assert_array_equal(light.truth["recruitment"], heavy.truth["recruitment"])
    assert_allclose(*(one.stock["trawl"].at_age / one.truth["catch:trawl"] for one in (light, heavy)))


def test_a_replicate_does_not_depend_on_its_batch():
    world = worlds.world(stock=worlds.template(True))
    assert world.simulator.run(7, range(10)).stock(6) == pickle.loads(pickle.dumps(world)).simulate(7, 6).stock


def test_a_world_needs_every_value():
    with pytest.raises(yc.InputError, match="has none for log_recruitment"):
        worlds.world(truth={"log_recruitment": None})


@pytest.mark.parametrize(
    "arguments", [{"seed": -1}, {"seed": 1.5}, {"seed": None}, {"replicate": -1}, {"replicate": 0.5}]
)
def test_bad_seeds_are_refused(arguments):
    with pytest.raises(yc.InputError, match=next(iter(arguments))):
        worlds.world().simulate(**arguments)
