import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import yearclass as yc
from tests.engine import worlds

PRECISE = {"spring": yc.Lognormal(sd=1e-3)}


@pytest.mark.parametrize(("catch_unit", "index_unit"), [(1, 1), (1e9, 1), (1e-6, 1e7), (1e3, 1e-9)])
def test_albacore_matches_to_four_digits_in_any_units(shared_data, catch_unit, index_unit):
    table = pd.read_csv(shared_data / "albacore" / "albacore.csv", index_col="year")
    fleet, survey = (
        yc.Fleet("catch", total=table["catch"] * catch_unit),
        yc.Survey("cpue", total=table["cpue"] * index_unit),
    )
    fit = yc.Production().fit(yc.Stock(table.index, fleets=fleet, surveys=survey))
    names = ("log_growth_rate", "log_capacity", "cpue.log_catchability", "cpue.log_sd")
    r, capacity, q, sd = (np.exp(fit.estimates[name]) for name in names)
    assert fit.converged
    assert_allclose([r, q * catch_unit / index_unit, sd], [0.3197, 0.2642, 0.1104], atol=5e-5, rtol=0)
    assert capacity / catch_unit == pytest.approx(243.37, abs=0.005)
    assert r * capacity / 4 / catch_unit == pytest.approx(19.453, abs=5e-4)


@pytest.mark.parametrize(
    ("settings", "changes"),
    [
        ({"form": "schaefer"}, {}),
        ({"form": "schaefer", "initial_depletion": "estimate"}, {"log_initial_depletion": -0.15}),
        ({"form": "fox"}, {}),
        ({"form": "pella_tomlinson"}, {"shape": 0.4}),
        ({"form": "leslie"}, {"log_capacity": 8.0, "log_growth_rate": None}),
        ({"form": "stock_reduction"}, {"log_natural_mortality": -1.4, "log_growth_rate": None}),
    ],
)
def test_each_form_recovers_its_parameters(settings, changes):
    model = yc.Production(errors=PRECISE, **settings)
    truth = {name: value for name, value in (worlds.PRODUCTION_TRUTH | changes).items() if value is not None}
    fit = model.fit(yc.OperatingModel(model.replace(parameters=truth), worlds.production_template()).simulate().stock)
    assert fit.converged
    assert dict(fit.estimates) == pytest.approx(fit.estimates | truth, abs=0.05)


@pytest.mark.parametrize(("form", "shape"), [("schaefer", 1.0), ("fox", 0.0), ("fox", 1e-9)])
def test_pella_tomlinson_holds_the_other_shapes(form, shape):
    stock = worlds.production_stock()
    general = yc.Production(form="pella_tomlinson", shape=shape).fit(stock)
    assert_allclose(general.biomass, yc.Production(form=form).fit(stock).biomass, rtol=1e-5)


def test_leslie_from_catch_and_effort_is_the_straight_line():
    effort, left, catches = np.array([3.0, 5, 2, 6, 4, 4, 7]), 5000.0, []
    for days in effort:
        catches.append(0.02 * days * left)
        left -= catches[-1]
    stock = yc.Stock(range(1, 8), fleets=yc.Fleet("traps", total=catches, effort=effort))
    fit = yc.Production(form="leslie", errors={"traps_cpue": yc.Lognormal(sd=0.1)}).fit(stock)
    assert_allclose([fit.biomass[0], fit.catchability["traps_cpue"][0]], [5000, 0.02], rtol=1e-4)


def test_a_random_walk_removes_most_of_the_bias_of_rising_catchability():
    errors = {"rising": yc.Lognormal(sd=0.1), "spring": yc.Lognormal(sd=0.1)}
    trend = {"rising.log_catchability": 0.0, "rising.log_catchability.polynomial[1]": 0.5}
    true = yc.Production(
        catchability={"rising": yc.Polynomial(1)}, errors=errors, parameters=worlds.PRODUCTION_TRUTH | trend
    )
    world = yc.OperatingModel(true, worlds.production_template(("spring", "rising")))
    simulations = [world.simulate(0, replicate) for replicate in range(30)]

    def bias(terms):
        model = yc.Production(catchability={"rising": terms}, errors=errors)
        return np.median([np.log(model.fit(one.stock).biomass[-1] / one.truth["biomass"][-1]) for one in simulations])

    constant = abs(bias(yc.Constant()))
    assert constant > 0.2
    assert abs(bias(yc.RandomWalk())) < constant / 2


def test_numbers_at_age_are_summed_to_biomass():
    stock = worlds.stock()
    landings, index = ((series.at_age * stock.weight).sum(axis=1) for series in stock.series)
    summed = yc.Stock(
        stock.years, fleets=yc.Fleet("trawl", total=landings), surveys=yc.Survey("spring", total=index, timing=0.3)
    )
    fit = yc.Production().fit(stock)
    assert_allclose(fit.biomass, yc.Production().fit(summed).biomass, rtol=1e-6)
    assert fit.numbers is None and fit.ages is None
    assert any("summed to biomass" in note for note in fit.notes)


def test_a_missing_catch_or_index_is_refused():
    stock = worlds.production_stock()
    with pytest.raises(yc.InputError, match="'trawl' is missing in 2005"):
        yc.Production().fit(worlds.edited(stock, "trawl", "total", 4, np.nan))
    with pytest.raises(yc.InputError, match="needs an index"):
        yc.Production().fit(stock.replace(surveys=()))
    with pytest.raises(yc.InputError, match='use model = "production"'):
        yc.CatchAtAge().fit(stock)
