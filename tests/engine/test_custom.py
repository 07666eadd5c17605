"""A researcher's own selectivity and likelihood, checked by writing the built-in ones that way."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri

import yearclass as yc
from tests.engine import worlds
from yearclass import testing
from yearclass.components.custom import CustomLikelihood, CustomSelectivity


def logistic(ages, midpoint, log_scale):
    distance = (ages - midpoint) / np.exp(log_scale)
    curve = 1 / (1 + np.exp(-distance))
    slope = curve * (1 - curve)
    return curve, {"midpoint": -slope / np.exp(log_scale), "log_scale": -slope * distance}


def lognormal(cells, log_sd):
    z = np.log(cells.observed / cells.predicted) / np.exp(log_sd)
    value = np.sum(z**2 / 2 + log_sd + np.log(2 * np.pi) / 2)
    return value, {"predicted": -z / np.exp(log_sd) / cells.predicted, "log_sd": np.sum(1 - z**2)}


def draw_lognormal(cells, uniforms, log_sd):
    return cells.predicted * np.exp(np.exp(log_sd) * ndtri(uniforms))


def multinomial(cells):
    counts = cells.sample_size * cells.observed
    return -counts @ np.log(cells.predicted), {"predicted": -counts / cells.predicted}


CURVE = CustomSelectivity(logistic, {"midpoint": 2.0, "log_scale": yc.Parameter(-0.5, lower=-3, upper=2)})
ERRORS = CustomLikelihood(lognormal, {"log_sd": yc.Parameter(-0.7, lower=-5)}, draw=draw_lognormal)
OWN = worlds.model(selectivity={"trawl": CURVE}, errors={"spring": ERRORS})
BUILT_IN = worlds.model(errors={"spring": yc.Lognormal()})


def test_they_give_the_fit_and_the_intervals_of_the_built_in_ones():
    table = worlds.stock()["spring"].at_age.copy()
    table[3], table[7, 2] = np.nan, 0
    stock = worlds.changed(worlds.stock(), "spring", at_age=table)
    testing.check_gradient(OWN.problem(stock))
    own, built_in = OWN.fit(stock), BUILT_IN.replace(zeros="omit").fit(stock)
    assert own.converged and own.log_likelihood == pytest.approx(built_in.log_likelihood, abs=1e-3)
    assert own.estimates == pytest.approx(built_in.estimates, abs=1e-4)
    assert_allclose(own.interval("ssb").se, built_in.interval("ssb").se, rtol=1e-3)
    assert_allclose(own.residuals["spring.at_age"], built_in.residuals["spring.at_age"], atol=1e-3)
    assert_allclose(own.simulate(3)["spring"].at_age, built_in.simulate(3)["spring"].at_age, rtol=1e-3)
    assert str(own) and pickle.loads(pickle.dumps(own)).objective == own.objective
    assert yc.retrospective(own, 1).rho == pytest.approx(yc.retrospective(built_in, 1).rho, abs=1e-3)


def test_a_composition_is_given_as_shares():
    stock, model = worlds.stock(compositions=True), worlds.model(composition={"trawl": CustomLikelihood(multinomial)})
    own, built_in = model.problem(stock), worlds.model().problem(stock)
    for ours, theirs in zip(own.value_and_gradient(own.start), built_in.value_and_gradient(own.start), strict=True):
        assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)
    with pytest.raises(yc.InputError, match="cannot be simulated: give its CustomLikelihood a draw"):
        model.fit(stock).simulate()


def test_zeros_reach_a_likelihood_that_asks_for_them():
    def poisson(cells):
        assert cells.year[cells.observed == 0] == 2003 and cells.age[cells.observed == 0] == 2
        value = np.sum(cells.predicted - cells.observed * np.log(cells.predicted))
        return value, {"predicted": 1 - cells.observed / cells.predicted}

    table = worlds.stock()["spring"].at_age.copy()
    table[2, 1] = 0
    model = worlds.model(errors={"spring": CustomLikelihood(poisson, zeros=True)})
    assert model.fit(worlds.changed(worlds.stock(), "spring", at_age=table)).converged


def test_sweeps_and_threads_give_the_rows_of_single_fits(tmp_path):
    world = worlds.world(worlds.model(selectivity={"trawl": CURVE}))
    stocks = [world.simulate(0, replicate).stock for replicate in range(3)]
    with ThreadPoolExecutor(2) as pool:
        fits = list(pool.map(OWN.fit, stocks))
    results = yc.Sweep(world, {"own": OWN}, ["ssb"]).run(3, tmp_path / "sweep", workers=2, progress=False)
    assert next(results.groups())["ssb"].tolist() == [fit.ssb[-1] for fit in fits]


def test_a_wrong_derivative_is_found():
    def wrong(ages, midpoint, log_scale):
        curve, slopes = logistic(ages, midpoint, log_scale)
        return curve, slopes | {"midpoint": -slopes["midpoint"]}

    model = worlds.model(selectivity={"trawl": CustomSelectivity(wrong, CURVE.parameters)})
    with pytest.raises(AssertionError, match=r"trawl\.selectivity\.midpoint"):
        testing.check_gradient(model.problem(worlds.stock()))


def test_an_exception_in_a_search_reaches_the_caller_and_leaves_no_trace():
    calls = []

    def failing(cells, log_sd):
        calls.append(log_sd)
        return lognormal(cells, log_sd) if len(calls) != 5 else 1 / 0

    model = worlds.model(errors={"spring": CustomLikelihood(failing, ERRORS.parameters)})
    with pytest.raises(ZeroDivisionError):
        model.fit(worlds.stock())
    assert len(calls) == 5 and model.fit(worlds.stock()).converged


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda ages, top: ages, "must return its value and a dict of derivatives"),
        (lambda ages, top: (ages, {}), r"must give derivatives for \['top'\]"),
        (lambda ages, top: (ages[1:], {"top": ages}), "the value must be 6 numbers"),
        (lambda ages, top: (ages, {"top": None}), "the derivative in top must be real numbers"),
    ],
)
def test_what_a_function_returns_is_checked(function, message):
    with pytest.raises(yc.InputError, match=f"the selectivity of 'trawl': .*{message}"):
        worlds.model(selectivity={"trawl": CustomSelectivity(function, {"top": 1.0})}).fit(worlds.stock())


def test_saving_says_what_cannot_be_stored(tmp_path):
    with pytest.raises(
        yc.InputError, match=r"errors\['spring'\] is a CustomLikelihood.*selectivity\['trawl'\].*pickle"
    ):
        yc.save(OWN.fit(worlds.stock()), tmp_path / "fit.yearclass")
    assert not list(tmp_path.iterdir())
