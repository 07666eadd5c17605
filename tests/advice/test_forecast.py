import json
import pickle

import numpy as np
import pytest

import yearclass as yc
from tests.advice import worlds
from tests.pitfalls.simulator import World

FITS = ("plain_fit", "curve_fit", "pulse_fit", "vpa_fit", "two_fleet_fit", "production_fit")


@pytest.mark.parametrize("curve", [yc.BevertonHolt(0.7, sd=None), yc.Ricker(0.9, sd=None, lag=3)])
def test_a_forecast_by_effort_repeats_the_later_years_of_the_model(curve):
    whole, early = worlds.known_fit(curve), worlds.known_fit(curve, last_year=2015)
    ahead = yc.forecast(early, effort={name: effort[15:] for name, effort in worlds.EFFORT.items()}, draws=0)
    assert ahead.years.tolist() == [2016, 2017, 2018, 2019, 2020]
    for name in ("numbers", "ssb", "fbar", "recruitment"):
        assert getattr(ahead, name) == pytest.approx(getattr(whole, name)[15:], rel=1e-12)
    for fleet in whole.stock.fleets:
        caught = (whole.solution.tables[f"catch:{fleet.name}"] * fleet.weight).sum(axis=1)
        assert ahead.catch_by_fleet[fleet.name] == pytest.approx(caught[15:], rel=1e-12)


def test_a_forecast_by_catch_repeats_the_later_years_of_exact_landings(pulse_fit, production_fit):
    steady = worlds.pulse_estimator(recruitment=yc.BevertonHolt(0.7, sd=None))
    reduction = yc.Production(form="stock_reduction", natural_mortality=0.3)
    for whole in (steady.fit(pulse_fit.stock), production_fit, reduction.fit(production_fit.stock)):
        given = {name: value for name, value in whole.estimates.items() if "catchability" not in name}
        early = whole.model.replace(parameters=given).fit(whole.stock.until(whole.years[-6]))
        ahead = yc.forecast(early, catch=whole.stock.fleets[0].total[-5:], draws=0)
        assert ahead.ssb == pytest.approx(whole.ssb[-5:], rel=1e-10)
        assert ahead.fbar == pytest.approx(whole.fbar[-5:], rel=1e-10)
        if whole.harvest_rate is not None:
            assert ahead.harvest_rate == pytest.approx(whole.harvest_rate[-5:], rel=1e-10)


@pytest.mark.parametrize("name", FITS)
def test_f_and_catch_undo_each_other_and_can_be_mixed(name, request):
    fit = request.getfixturevalue(name)
    by_f = yc.forecast(fit, f=[0.1, 0, 0.3, None], draws=20)
    assert by_f.fbar == pytest.approx([0.1, 0, 0.3, fit.fbar[-1]])
    assert by_f.catch[1] == 0
    assert by_f.draws["fbar"][:, 2] == pytest.approx(np.full(20, 0.3))
    mixed = yc.forecast(fit, catch=[*by_f.catch[:2], None, by_f.catch[3]], f=[None, None, 0.3, None], draws=20)
    assert mixed.fbar == pytest.approx(by_f.fbar)
    assert mixed.ssb == pytest.approx(by_f.ssb)
    assert mixed.draws["catch"][:, 0] == pytest.approx(np.full(20, by_f.catch[0]))
    assert sum(mixed.catch_by_fleet.values()) == pytest.approx(mixed.catch)
    assert yc.forecast(fit, draws=0).ssb[0] == pytest.approx(yc.reference_points(fit).b_current)
    assert json.loads(json.dumps(by_f.as_dict(), allow_nan=False)) == pickle.loads(pickle.dumps(by_f)).as_dict()
    assert str(fit.years[-1] + 4) in str(by_f)


@pytest.mark.parametrize("name", FITS)
def test_a_catch_that_the_stock_cannot_give_has_a_status_and_no_nan(name, request):
    fit = request.getfixturevalue(name)
    ahead = yc.forecast(fit, 200, catch=100 * fit.ssb.max(), draws=5)
    assert ahead.status == "catch_exceeds_stock"
    assert "cannot give the catch" in ahead.notes[0]
    assert all(len(draws) == 5 and np.isfinite(draws).all() and (draws >= 0).all() for draws in ahead.draws.values())
    assert ahead.catch[0] < 100 * fit.ssb.max()


def test_the_seed_sets_the_draws_and_a_longer_forecast_keeps_them(plain_fit):
    def draws(horizon, seed, count=30):
        return yc.forecast(plain_fit, horizon, seed=seed, draws=count).draws["ssb"]

    assert np.array_equal(draws(3, 1), draws(3, 1))
    assert draws(6, 1, 50)[:30, :3] == pytest.approx(draws(3, 1), rel=1e-12)
    assert not np.allclose(draws(3, 1), draws(3, 2))


@pytest.mark.parametrize("name", ["plain_fit", "pulse_fit", "vpa_fit", "production_fit"])
def test_parameter_uncertainty_agrees_with_the_delta_method(name, request):
    fit = request.getfixturevalue(name)
    drawn = yc.forecast(fit, 1, draws=4000, recruitment_uncertainty=False).interval("ssb")
    assert drawn.se[0] == pytest.approx(yc.reference_points(fit).interval("b_current").se, rel=0.08)


def test_recruitment_varies_as_it_did(plain_fit, curve_fit):
    logs = np.log(yc.forecast(plain_fit, 5, draws=2000, parameter_uncertainty=False).draws["recruitment"])
    assert logs.mean() == pytest.approx(np.log(plain_fit.recruitment).mean(), abs=0.02)
    assert logs.std() == pytest.approx(np.log(plain_fit.recruitment).std(ddof=1), rel=0.03)
    ahead = yc.forecast(curve_fit, 1, draws=10_000, parameter_uncertainty=False)
    assert ahead.draws["recruitment"].mean() == pytest.approx(ahead.recruitment[0], rel=0.03)
    assert np.log(ahead.draws["recruitment"]).std() == pytest.approx(0.6, rel=0.03)
    certain = yc.forecast(curve_fit, draws=2, parameter_uncertainty=False, recruitment_uncertainty=False)
    assert certain.draws["ssb"][1] == pytest.approx(certain.ssb)


class Steady(World):
    """Its recruitment hardly varies."""

    def noise(self, stream, sd, width=None):
        return super().noise(stream, 0.012 if stream == 1 else sd, width)


@pytest.mark.parametrize(
    ("world", "model", "vague"),
    [
        (Steady(seed=7), yc.StateSpace(recruitment=yc.BevertonHolt()), "recruitment.log_sd"),
        (Steady(seed=7), yc.CatchAtAge(recruitment=yc.BevertonHolt(sd="estimate")), "recruitment.deviations.log_sd"),
        (
            World({"trawl": np.linspace(0.8, 0.3, 7), "line": np.linspace(0.2, 0.7, 7)}),
            yc.StateSpace(),
            "survival.log_sd",
        ),
    ],
)
def test_an_sd_near_zero_does_not_explode_in_the_draws(world, model, vague):
    fit = model.fit(world.stock)
    assert fit.interval(vague).se > 1.5
    ahead = yc.forecast(fit, 5, f=0.3, draws=2000)
    assert np.abs(np.log(ahead.draws["ssb"] / ahead.ssb)).max() < 0.5


@pytest.mark.parametrize("scale", ["natural", "log"])
def test_a_steepness_near_one_draws_no_failure_of_recruitment(scale):
    """The steepness is 0.97 ± 0.2. Even one of 0.3 leaves over a tenth of these recruits."""
    fit = yc.StateSpace(recruitment=yc.BevertonHolt(), parameter_scale=scale).fit(World(seed=3).stock)
    alpha = fit.solution.log_standard_errors("beverton_holt_a")
    assert alpha > 5
    limits = yc.forecast(fit, 3, f=0.3, draws=2000).interval("recruitment", 0.98)
    assert (limits.lower > 0.1 * limits.estimate).all()


def test_catchability_is_held_or_follows_its_process(effort_stock):
    fit = yc.Production(catchability={"boats_cpue": yc.AR1(sd=0.05, correlation=0.6)}).fit(effort_stock)
    last, deviation = fit.catchability["boats_cpue"][-1], fit.estimates["boats_cpue.log_catchability.ar1[2020]"]
    assert yc.forecast(fit, effort=[50, 0, 70], draws=0).fbar == pytest.approx(last * np.array([50, 0, 70]))
    ahead, steps = (
        yc.forecast(fit, 4, effort=50, catchability="ar1", draws=4000, parameter_uncertainty=False),
        np.arange(1, 5),
    )
    assert ahead.fbar == pytest.approx(50 * last * np.exp(deviation * (0.6**steps - 1)))
    assert np.log(ahead.draws["fbar"]).std(axis=0) == pytest.approx(0.05 * np.sqrt((1 - 0.36**steps) / 0.64), rel=0.05)


def test_a_fitted_walk_goes_on_and_a_given_process_is_added(two_fleet_fit):
    fit = two_fleet_fit.model.replace(catchability={"trawl": yc.RandomWalk(sd=0.1)}).fit(two_fleet_fit.stock)
    settings = {"effort": {"trawl": 100, "line": 0}, "draws": 4000, "parameter_uncertainty": False}
    with pytest.raises(yc.InputError, match="'line' has none"):
        yc.forecast(fit, catchability="ar1", **settings)
    given = yc.forecast(fit, catchability=yc.AR1(sd=0.2, correlation=0.0), **settings)
    assert np.log(given.draws["fbar"]).std(axis=0) == pytest.approx([0.2] * 3, rel=0.05)
    walk = yc.forecast(fit, catchability="ar1", **settings | {"effort": {"trawl": 100}})
    trawl = walk.draws["fbar"] - yc.forecast(fit, effort={"trawl": 0}, draws=0).fbar
    assert np.log(trawl).std(axis=0) == pytest.approx(0.1 * np.sqrt([1, 2, 3]), rel=0.05)
    assert any("Fleets without an effort" in note for note in walk.notes)


def test_a_stock_without_weights_is_forecast_in_numbers():
    stock = yc.example()
    fit = yc.VPA().fit(stock.replace(weight=None, fleets=stock.fleets[0].replace(weight=None)))
    ahead = yc.forecast(fit, f=0, draws=5)
    assert (ahead.catch, ahead.ssb) == (None, None)
    assert ahead.numbers[1, 1:-1] == pytest.approx(ahead.numbers[0, :-2] * np.exp(-0.2))
    for refused in (lambda: yc.forecast(fit, catch=1), lambda: yc.catch_options(fit)):
        with pytest.raises(yc.InputError, match="weights at age"):
            refused()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"f": -0.1}, "f must be a number, 0 or more"),
        ({"catch": [1, np.nan]}, "catch must be a number"),
        ({"catch": [[1, 2], [3]]}, "catch must be a number"),
        ({"f": "msy"}, "f must be a number"),
        ({"f": 40}, "would put an F of over 5"),
        ({"f": 0.1, "catch": [None, 5]}, "2022 is set by f and catch"),
        ({"horizon": 3, "f": [0.1]}, "f has 1 values for 3 years"),
        ({"horizon": 0}, "horizon must be a whole number"),
        ({"horizon": 2025}, "past the limit"),
        ({"draws": 10**9}, "too much memory"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"harvest_rate": 0.1}, "give f instead"),
        ({"effort": 5}, "no catchability for the fleet 'trawl'"),
        ({"effort": {"trawls": 5}}, "did you mean 'trawl'"),
        ({"catchability": "ar1"}, "no effort is given"),
        ({"catchability": "drift"}, "catchability must be"),
        ({"catchability": yc.AR1()}, "give AR1 a number"),
    ],
)
def test_bad_arguments_are_refused(plain_fit, arguments, message):
    with pytest.raises(yc.InputError, match=message):
        yc.forecast(plain_fit, **arguments)
