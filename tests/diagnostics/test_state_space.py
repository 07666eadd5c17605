"""All that takes a fit, on state-space fits."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import yearclass as yc
from yearclass.inference.tables import tables

MODEL = yc.StateSpace()


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(yc.example().until(2008))


@pytest.fixture(scope="module")
def cod(shared_data):
    folder = shared_data / "sam" / "north-sea-cod"
    return yc.read_model(folder / "model.cfg").fit(yc.read(folder))


def with_values(stock, name, change):
    table = stock[name].at_age.copy()
    change(table)
    return stock.replace(surveys=[one.replace(at_age=table) if one.name == name else one for one in stock.surveys])


def test_the_peels_of_cod_are_sams(cod, shared_data):
    expected = json.loads((shared_data / "sam" / "north-sea-cod" / "mohn.json").read_text())
    found = yc.retrospective(cod, expected["peels"])
    assert_allclose([peel.objective for peel in found.fits], expected["objectives"], atol=1e-3)


def test_a_survey_that_ended_long_ago_keeps_its_years(fit):
    stock = with_values(fit.stock, "spring", lambda table: table[-6:].fill(np.nan))
    blocks = MODEL.replace(catchability={"autumn": yc.Blocks((2008,))})
    found = yc.retrospective(blocks.fit(stock), 2)
    for peel in found.peels:
        seen = np.isfinite(peel.fit.series["spring.at_age"].observed).any(axis=1)
        assert peel.converged and peel.fit.years[seen][-1] == 2002
        assert peel.fit.fbar_ages == found.fit.fbar_ages and "No block of" in peel.notes[0]


def test_leaving_out_a_survey_is_fitting_without_it(fit):
    without = MODEL.fit(fit.stock.replace(surveys=[fit.stock["autumn"]]))
    assert_allclose(yc.leave_out(fit).refits["spring"].fit.ssb, without.ssb, rtol=1e-3)


def test_a_hindcast_has_not_seen_what_it_predicts(fit):
    def tripled(table):
        table[-1] *= 3

    plain, changed = (yc.hindcast(one, 1) for one in (fit, MODEL.fit(with_values(fit.stock, "spring", tripled))))
    first, second = plain.series["spring.at_age"], changed.series["spring.at_age"]
    assert_allclose(second.observed, first.observed + np.log(3))
    assert_allclose(second.predicted, first.predicted, atol=1e-3)
    assert first.mase < min(1, second.mase)


def test_jitter_finds_the_optimum_from_other_starts(fit):
    found = yc.jitter(fit, 4)
    assert found.same == 4 and len({one.objective for one in found.fits}) > 1


@pytest.mark.parametrize("name", ["ssb", "biomass", "fbar", "recruitment"])
def test_the_profile_of_a_result_holds_it_and_agrees_with_its_interval(fit, name):
    found, interval = yc.profile(fit, name, points=7), fit.interval(name)
    assert_allclose(found.results[name][:, -1], found.values, rtol=1e-3)
    assert_allclose(sum(found.components.values()), found.total, atol=1e-8)
    assert_allclose(found.interval(), (interval.lower[-1], interval.upper[-1]), rtol=0.06)


def test_the_profile_of_a_parameter_is_the_marginal_likelihood_with_it_fixed(fit):
    name = "recruitment.log_sd"
    value = fit.estimates[name] + 0.3
    fixed = MODEL.replace(parameters={name: value}).fit(fit.stock)
    gain = fit.marginal_log_likelihood - fixed.marginal_log_likelihood
    assert yc.profile(fit, name, [value]).total[0] == pytest.approx(gain, abs=1e-4)
    test = yc.likelihood_ratio(fixed, fit)
    assert (test.statistic, test.degrees_of_freedom, test.boundary) == (pytest.approx(2 * gain), 1, ())
    with pytest.raises(yc.InputError, match="choose a parameter, or one of"):
        yc.profile(fit, "catchability:spring")


def test_fits_are_compared_by_their_marginal_likelihoods(fit):
    walk = MODEL.replace(catchability={"spring": yc.RandomWalk(sd="estimate")}).fit(fit.stock)
    breaks = MODEL.replace(errors={"trawl": yc.Lognormal(age_breaks=(2, 5))}).fit(fit.stock)
    found = yc.compare({"plain": fit, "walk": walk, "breaks": breaks})
    assert found["walk"].aic == pytest.approx(2 * (len(walk.problem.names) - walk.marginal_log_likelihood))
    assert set(found.tests) == {("plain", "walk"), ("plain", "breaks")}
    assert found.tests["plain", "walk"].boundary == ("spring.log_catchability.random_walk.log_sd",)
    assert (found.tests["plain", "breaks"].degrees_of_freedom, found.tests["plain", "breaks"].boundary) == (2, ())


def test_likelihoods_that_cannot_be_compared_are_refused(fit):
    others = {
        "is a state-space fit": yc.CatchAtAge().fit(fit.stock),
        "fits 'spring.at_age'": MODEL.replace(exclude="spring").fit(fit.stock),
        "different cells": MODEL.fit(fit.stock.until(2007)),
    }
    for reason, other in others.items():
        for function in (lambda *fits: yc.compare(fits), yc.likelihood_ratio):
            with pytest.raises(yc.InputError, match=reason):
                function(other, fit)


def test_modelled_weights_are_more_data(fit):
    with pytest.raises(yc.InputError, match="stock weights"):
        yc.compare([fit, MODEL.replace(stock_weight=yc.WeightProcess()).fit(fit.stock)])


def test_a_self_test_draws_new_states(fit):
    found = yc.self_test(fit, 20)
    assert found.converged.mean() >= 0.9 and found.truths["ssb"][:, -1].std() > 0
    assert abs(np.median(found.bias["ssb"])) < 0.05 and found.coverage["ssb"].mean() > 0.85
    interval = yc.bootstrap(fit, 20).interval("ssb")
    assert (interval.lower < fit.ssb).all() and (fit.ssb < interval.upper).all()


def test_only_latent_states_have_process_residuals(fit):
    found = yc.process_residuals(fit, seed=1)
    assert set(found) == {"numbers", "fishing:trawl"}
    assert [np.nanstd(table) for table in found.values()] == pytest.approx([1, 1], abs=0.2)
    with pytest.raises(yc.InputError, match="only StateSpace has them"):
        yc.process_residuals(yc.CatchAtAge().fit(fit.stock))


@pytest.mark.filterwarnings("error")
def test_a_saved_fit_loads_whole_without_a_search(cod, tmp_path, monkeypatch):
    yc.save(cod.with_notes("kept"), tmp_path / "fit")
    monkeypatch.setattr(type(cod.fitter), "solve", None)
    for copy in (yc.load(tmp_path / "fit"), pickle.loads(pickle.dumps(cod.with_notes("kept")))):
        assert (copy.model, copy.stock, copy.stock.stated_years) == (cod.model, cod.stock, cod.stock.stated_years)
        assert_array_equal(copy.solution.point, cod.solution.point)
        assert_equal(tables(copy), tables(cod.with_notes("kept")))


def test_a_start_from_last_years_fit_reaches_the_same_optimum(fit):
    warm = MODEL.fit(fit.stock, start=MODEL.fit(fit.stock.until(2007)))
    assert warm.converged and warm.objective == pytest.approx(fit.objective, abs=1e-4)
    assert_allclose(fit.problem.predictions(fit.solution.values)["ssb"], fit.ssb, rtol=1e-6)
