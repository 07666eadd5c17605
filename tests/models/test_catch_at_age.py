import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import yearclass as yc
from tests.engine import worlds

NOISE = 1e-3
NO_LOGISTIC = {"trawl.selectivity.midpoint": None, "trawl.selectivity.log_scale": None}
CURVE = {"log_recruitment": None, "log_unfished_recruitment": 7.0, "steepness": 0.6}

# Changes to the model, and the true values that they bring.
OPTIONS = {
    "at age": (
        {"selectivity": {"trawl": yc.AtAge(tied_from=4)}},
        NO_LOGISTIC | {f"trawl.log_selectivity[{age}]": value for age, value in ((1, -2.0), (2, -0.7), (3, 0.2))},
    ),
    "double logistic": (
        {"selectivity": {"trawl": yc.DoubleLogistic()}},
        {"trawl.selectivity.falling_midpoint": 5.5, "trawl.selectivity.log_falling_scale": -0.2},
    ),
    "asymmetric normal": (
        {"selectivity": {"trawl": yc.AsymmetricNormal()}},
        NO_LOGISTIC | {"trawl.selectivity.full": 3.3, "trawl.selectivity.left": 1.0, "trawl.selectivity.right": 3.0},
    ),
    "blocks": (
        {"selectivity": {"trawl": yc.SelectivityBlocks((2010,), (yc.Logistic(), yc.Logistic()))}},
        NO_LOGISTIC
        | {f"trawl.block_{block}.selectivity.midpoint": 1.0 + block for block in (1, 2)}
        | {f"trawl.block_{block}.selectivity.log_scale": -0.5 for block in (1, 2)},
    ),
    "natural mortality": ({"natural_mortality": "estimate"}, {"log_natural_mortality": np.log(0.35)}),
    "Beverton-Holt": ({"recruitment": yc.BevertonHolt(sd=None)}, CURVE),
    "Ricker": ({"recruitment": yc.Ricker(sd=None)}, CURVE),
    "free numbers": (
        {"initial": yc.FreeNumbers()},
        {f"initial.log_numbers[{age}]": 7.5 - age / 2 for age in range(2, 7)},
    ),
}


@pytest.mark.parametrize("option", OPTIONS)
def test_each_option_recovers_its_parameters(option):
    changes, truth = OPTIONS[option]
    model = worlds.model(NOISE, **changes)
    simulation = worlds.world(model, truth).simulate(seed=3)
    fit = model.fit(simulation.stock)
    assert fit.converged
    assert_allclose(fit.numbers, simulation.truth["numbers"], rtol=0.02)
    assert all(fit.estimates[name] == pytest.approx(value, abs=0.02) for name, value in truth.items() if value)


@pytest.mark.parametrize("compositions", [False, True])
def test_the_defaults_find_a_simulated_stock(compositions):
    simulation = worlds.world(stock=worlds.template(compositions)).simulate(seed=4)
    fit = yc.CatchAtAge().fit(worlds.changed(simulation.stock, "trawl", effort=None))
    assert fit.converged and not fit.unidentified
    assert np.median(np.abs(np.log(fit.ssb / simulation.truth["ssb"]))) < 0.2


def test_a_weight_of_zero_is_the_same_as_no_series():
    stock = yc.example()
    without = yc.CatchAtAge().fit(stock.replace(surveys=stock["spring"]))
    for model in (yc.CatchAtAge(exclude="autumn"), yc.CatchAtAge(weights={"autumn": 0})):
        fit = model.fit(stock)
        assert fit.estimates == without.estimates
        assert any("'autumn' is excluded" in note for note in fit.notes)


def test_a_weight_of_two_is_the_same_as_the_series_twice():
    stock, errors = worlds.stock(), yc.Lognormal(sd=0.2)
    twice = stock.replace(surveys=[stock["spring"], stock["spring"].replace(name="again")])
    doubled = worlds.model(selectivity={"again": yc.Logistic()}, errors={"again": errors}, weights={"again": 1}).fit(
        twice
    )
    assert_allclose(worlds.model(weights={"spring": 2}).fit(stock).ssb, doubled.ssb, rtol=1e-4)


def test_the_model_overrules_the_stocks_settings():
    stock = worlds.stock().replace(
        settings={"selectivity": {"trawl": {"type": "logistic"}, "spring": {"type": "logistic"}}}
    )
    names = yc.CatchAtAge(selectivity={"spring": yc.AtAge()}).problem(stock).names
    assert {"trawl.selectivity.midpoint", "spring.log_selectivity[1]"} <= set(names)


def test_an_age_that_is_never_observed_follows_its_neighbour():
    fit = yc.CatchAtAge().fit(worlds.edited(worlds.stock(), "spring", "at_age", np.s_[:, 0], np.nan))
    assert fit.selectivity["spring"][0, 0] == fit.selectivity["spring"][0, 1]
    assert any("age 1 is never observed" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"exclude": "trawl"}, "'trawl' needs its catch"),
        ({"fishing": {"spring": yc.Free()}}, "'spring' is a survey"),
        ({"fishing": {"trawl": yc.Free()}, "catchability": {"trawl": yc.Constant()}}, "not both"),
        ({"recruitment": yc.Power()}, "for catchability only"),
        ({"recruitment": yc.BevertonHolt(steepness=1.5)}, "at most 1"),
        ({"initial": yc.InitialState()}, "needs BevertonHolt or Ricker"),
        ({"selectivity": {"trawl": yc.AtAge(fixed={9: 1})}}, "age 9 is outside its ages"),
        ({"selectivity": {"trawl": yc.SameAs("spring")}}, "earlier series 'spring'"),
        ({"fbar_ages": (2, 9)}, "fbar_ages must be"),
    ],
)
def test_settings_that_do_not_suit_the_stock_are_refused(changes, message):
    with pytest.raises(yc.InputError, match=message):
        yc.CatchAtAge(**changes).fit(worlds.stock())


def test_stocks_without_dynamics_or_an_unfished_state_are_refused():
    with pytest.raises(yc.InputError, match="year"):
        yc.CatchAtAge().fit(worlds.stock().until(2001))
    with pytest.raises(yc.InputError, match="M is 0"):
        yc.CatchAtAge(recruitment=yc.BevertonHolt()).fit(worlds.stock().replace(natural_mortality=0.0))


def noaa_stock(folder):
    """The stock, in tonnes and with spawning biomass of females, and its true spawning biomass."""
    observed, by_age = (pd.read_csv(folder / f"{name}.csv", index_col=0) for name in ("obs_by_year", "truth_by_age"))
    catch, survey = (
        pd.read_csv(folder / f"obs_{name}_comp.csv", index_col=0).to_numpy() for name in ("catch", "survey")
    )
    stock = yc.Stock(
        observed.index,
        by_age.index,
        fleets=yc.Fleet("fleet", total=observed["catch"], composition=catch, cv=0.01, sample_size=200),
        surveys=yc.Survey("survey", total=observed["survey"], composition=survey, cv=0.2, sample_size=200),
        natural_mortality=by_age["m"],
        weight=by_age["weight_kg"] / 1000,
        maturity=by_age["maturity"] * by_age["prop_female"],
    )
    return stock, pd.read_csv(folder / "truth_by_year.csv")["ssb"].to_numpy()


def test_noaas_known_truth_is_recovered(shared_data):
    stock, truth = noaa_stock(shared_data / "noaa_known_truth")
    fit = yc.CatchAtAge().fit(stock)
    assert fit.converged
    assert np.median(np.abs(fit.ssb / truth - 1)) <= 0.1


@pytest.mark.parametrize(("ages", "fishing", "natural"), [(15, 1.0, 0.2), (40, 0.03, 0.05), (40, 0.25, 0.05)])
def test_starting_values_suit_heavily_fished_and_long_lived_stocks(ages, fishing, natural):
    seen = np.ones((40, ages))
    series = {"fleets": yc.Fleet("fleet", at_age=seen), "surveys": yc.Survey("survey", at_age=seen, timing=0.5)}
    stock = yc.Stock(range(40), range(1, ages + 1), natural_mortality=natural, weight=1.0, maturity=1.0, **series)
    curve = yc.Logistic(ages / 3, ages / 15, fixed=("midpoint", "scale"))
    truth = yc.CatchAtAge(
        fishing={"fleet": yc.AR1(sd=0.2, correlation=0.8)},
        selectivity={"fleet": curve, "survey": curve},
        errors={"fleet": yc.Lognormal(sd=0.2), "survey": yc.Correlated(sd=0.3, year_variance=0.04)},
        recruitment=yc.WhiteNoise(sd=1.2),
        initial=yc.Equilibrium(sd=1.2),
        parameters={"log_recruitment": 15.0, "fleet.log_fishing": np.log(fishing), "survey.log_catchability": -9.0},
    )
    for replicate in range(4):
        simulation = yc.OperatingModel(truth, stock).simulate(0, replicate)
        fit = yc.CatchAtAge().fit(simulation.stock)
        assert fit.converged
        assert abs(np.log(fit.ssb / simulation.truth["ssb"])).mean() < 0.4
