"""The catch-at-age model with exact landings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import yearclass as yc
from tests.engine import worlds

TRUTH = {"log_recruitment": None, "trawl.log_catchability": np.log(0.06), "log_unfished_recruitment": 7.0}


def test_the_landings_are_taken_exactly():
    stock = worlds.stock(True)
    fit = worlds.harvest_model().fit(stock)
    selected = fit.selectivity["trawl"]
    vulnerable = np.exp(-0.25 / 2) * (selected * fit.numbers * stock.weight).sum(axis=1)
    assert fit.converged and fit.components["landings_shortfall"] == 0
    assert_allclose(fit.harvest_rate * vulnerable, stock["trawl"].total, rtol=1e-12)
    survivors = fit.numbers * np.exp(-0.25) * (1 - selected * fit.harvest_rate[:, None])
    assert_allclose(fit.numbers[1:, 1:-1], survivors[:-1, :-2], rtol=1e-12)
    assert_allclose(fit.numbers[1:, -1], survivors[:-1, -2:].sum(axis=1), rtol=1e-12)


@pytest.mark.parametrize("curve", [yc.BevertonHolt, yc.Ricker])
def test_an_unfished_stock_stays_where_it_is(curve):
    model = worlds.harvest_model(recruitment=curve(steepness=0.7, sd=None), initial=yc.InitialState())
    stock = worlds.changed(worlds.template(True), "trawl", effort=None, total=np.full(20, 1e-12))
    first_year = {"initial.fishing": 0.0, "initial.log_scale": 0.0, "initial.plus_scale": 1.0}
    numbers = (
        worlds.world(model, TRUTH | first_year | {"trawl.log_catchability": None}, stock).simulate().truth["numbers"]
    )
    expected = np.exp(7.0 - 0.25 * np.arange(6)) / np.append(np.ones(5), 1 - np.exp(-0.25))
    assert_allclose(numbers, np.tile(expected, (20, 1)), rtol=1e-10)


def test_the_parameters_are_recovered():
    precise = dict.fromkeys(("trawl", "spring"), yc.Multinomial(sample_size=1e6))
    model = worlds.harvest_model(
        errors={"spring": yc.Lognormal(sd=1e-3)},
        composition=precise,
        recruitment=yc.BevertonHolt(sd=None),
        initial=yc.InitialState(),
    )
    truth = {"steepness": 0.6, "initial.fishing": 0.15, "initial.log_scale": -0.2, "initial.plus_scale": 1.4}
    simulation = worlds.world(model, TRUTH | truth, worlds.template(True)).simulate()
    fit = model.fit(simulation.stock)
    assert fit.converged
    assert dict(fit.estimates) == pytest.approx(fit.estimates | truth, abs=0.02)
    assert_allclose(fit.harvest_rate, 0.06 * worlds.EFFORT, rtol=0.01)


def test_a_stock_too_small_for_its_landings_stays_alive_and_is_reported():
    small = {"log_unfished_recruitment": 4.0, "recruitment.deviations": 0.0}
    fit = worlds.harvest_model(parameters=small).fit(worlds.stock(True))
    assert fit.status.code == "landings_exceed_stock" and not fit.converged
    assert fit.components["landings_shortfall"] > 0 and (fit.numbers > 0).all()


def test_what_exact_landings_rule_out_is_refused():
    with pytest.raises(yc.InputError, match="'trawl' are missing in 2004"):
        worlds.harvest_model().fit(worlds.edited(worlds.stock(True), "trawl", "total", 3, np.nan))
    with pytest.raises(yc.InputError, match="landings of 'trawl' are exact"):
        worlds.harvest_model(catchability={"trawl": yc.RandomWalk()}).fit(worlds.stock(True))
