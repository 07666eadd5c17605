"""`yc.assess`: the search over structures, and the disagreement between them in all that follows."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import yearclass as yc
from yearclass.inference.ensemble import EnsembleFit
from yearclass.models import search as searching
from yearclass.models.structures import Switch
from yearclass.studies.defaults_design import TRUTHS

PLAN = {"reference_points": {"f_msy": 0.3}}


def simulated(truth, seed=0):
    return TRUTHS[truth](np.random.default_rng(seed))


@pytest.fixture(scope="module")
def drifting():
    stock, truth = simulated("one of two drifts")
    return yc.assess(stock, peels=1), truth


def test_a_survey_that_drifts_is_found_and_named(drifting):
    result, truth = drifting
    assert list(result.fit.model.catchability) == ["spring"]
    assert "catchability of spring drifts" in " ".join(result.notes)
    assert result.search.alternatives["plain"].ssb[-1] > 1.5 * truth["ssb"][-1]
    assert result.fit.ssb[-1] == pytest.approx(truth["ssb"][-1], rel=0.25)
    assert "unreported catch" in " ".join(str(result).split())


def test_a_switch_is_kept_by_the_bic_of_the_marginal_likelihood():
    """Where the plain model is right, the switches of errors are tried on it alone."""
    search = searching.search_structures(plain := yc.StateSpace().fit(simulated("independent errors")[0]))
    first, tried = search.trials[1], yc.StateSpace(errors={"spring": yc.Correlated()}).fit(plain.stock)
    count = sum(np.isfinite(series.at_age).sum() for series in plain.stock.series)
    change = 2 * (plain.marginal_log_likelihood - tried.marginal_log_likelihood) + np.log(count)
    assert first.switch == Switch("year_effect", "spring") and first.bic_change == pytest.approx(change, abs=1e-3)
    assert change > 0 and not first.kept and not search.fit.model.catchability and not search.fit.model.errors
    assert search.fit.ssb[-1] == pytest.approx(plain.ssb[-1], rel=0.1)


def test_a_switch_whose_work_a_later_one_does_is_dropped():
    """A year effect stands in for correlation between ages, and for drift, until those are tried."""
    for seed in range(3):
        search = searching.search_structures(yc.StateSpace().fit(simulated("both drift", seed)[0]))
        assert search.switches and not [name for name in search.fit.status.at_bounds if "year_effect" in name]


@pytest.mark.parametrize("name", ["ssb", "fbar", "recruitment", "numbers"])
def test_an_interval_adds_three_quarters_of_each_squared_distance(drifting, name):
    result, _ = drifting
    own, wide = result.fit.interval(name), result.interval(name, 0.9)
    distances = [np.log(getattr(other, name) / own.estimate) for other in result.search.alternatives.values()]
    log_se = np.sqrt((own.se / own.estimate) ** 2 + sum(distance**2 for distance in distances) * 0.75)
    assert_array_equal(wide.estimate, own.estimate)
    assert_allclose(wide.se, own.estimate * log_se)
    assert_allclose(wide.upper, own.estimate * np.exp(1.6448536 * log_se), rtol=1e-6)
    assert_array_equal(own.upper, result.fit.model.fit(result.fit.stock).interval(name).upper)


def test_a_parameter_keeps_its_own_interval(drifting):
    result, _ = drifting
    assert result.interval("recruitment.log_sd") == result.fit.interval("recruitment.log_sd")


def test_forecasts_and_risks_have_the_disagreement_and_bpa_has_not(drifting):
    result, _ = drifting
    alone = yc.advise(result.fit)
    for name in ("b_lim", "b_pa"):
        assert result.advice.points[name].value == pytest.approx(alone.points[name].value)
    assert result.advice.catch == pytest.approx(alone.catch)
    at_bpa = [next(row for row in one.scenarios if row.label.startswith("SSB = Bpa")) for one in (result.advice, alone)]
    assert at_bpa[0].risk > 1.5 * at_bpa[1].risk
    spreads = []
    for fit in (result.ensemble, result.fit):
        limits = yc.forecast(fit, 1, f=0.3, draws=4000).interval("ssb")
        spreads.append(np.log(limits.upper[0] / limits.lower[0]) / (2 * 1.96))
    others = [yc.forecast(other, 1, f=0.3, draws=0).ssb[0] for other in result.search.alternatives.values()]
    added = np.sum(np.log(np.array(others) / yc.forecast(result.fit, 1, f=0.3, draws=0).ssb[0]) ** 2) * 0.75
    assert spreads[0] == pytest.approx(np.sqrt(spreads[1] ** 2 + added), rel=0.1)


def test_the_disagreement_survives_saving_and_pickling(drifting, tmp_path):
    result, _ = drifting
    yc.save(result.ensemble, tmp_path / "fit.yearclass")
    for again in (yc.load(tmp_path / "fit.yearclass"), pickle.loads(pickle.dumps(result.ensemble))):
        assert_allclose(again.interval("ssb").upper, result.interval("ssb").upper, rtol=1e-9)
        assert again.notes == result.ensemble.notes


def test_the_model_file_gives_the_same_fit_and_replaces_no_edited_one(drifting, tmp_path):
    result, path = drifting[0], tmp_path / "model.toml"
    result.write_model(path)
    again = yc.assess(result.fit.stock, model=yc.read_model(path), peels=0, plan=PLAN)
    assert again.search is None and again.retrospective is None
    assert_array_equal(again.fit.ssb, result.fit.ssb)
    path.write_text(edited := path.read_text() + "# mine\n")
    with pytest.raises(yc.InputError, match="exists"):
        result.write_model(path)
    assert path.read_text() == edited


def test_a_model_whose_usual_start_fails_takes_the_estimates_as_its_start(drifting, monkeypatch):
    found, fit = drifting[0].search.fit, yc.StateSpace.fit

    def lost_without_starts(model, stock, start=None):
        return fit(model if model.parameters else yc.StateSpace(), stock, start)

    monkeypatch.setattr(yc.StateSpace, "fit", lost_without_starts)
    again = searching._repeatable(found)
    assert set(again.model.parameters) == set(again.problem.names) == set(found.problem.names)
    assert_allclose(again.ssb, found.ssb, rtol=1e-3)


def test_peels_say_whether_they_hold_the_structure_or_choose_again(drifting):
    result, _ = drifting
    held, again = result.retrospective, yc.retrospective(result.fit, 1, choose_again=True)
    assert "holds the structure" in held.notes[0] and "chooses its structure again" in again.notes[0]
    assert held.fits[0].model.replace(fbar_ages=None) == result.fit.model
    then = yc.assess(result.fit.stock.until(2019), peels=0, plan=PLAN)
    assert_allclose(again.fits[0].ssb, then.fit.ssb, rtol=1e-3)
    assert yc.checks(result.fit, held)["retrospective"] == result.checks["retrospective"]
    with pytest.raises(yc.InputError, match="choose_again"):
        yc.retrospective(result.search.alternatives["plain"], 1, choose_again=True)


def test_the_result_has_every_form(drifting):
    result, _ = drifting
    record = json.loads(json.dumps(result.as_dict(), allow_nan=False))
    assert record["summary"]["ssb_upper"] == list(result.to_frame()["ssb_upper"]) == list(result.interval("ssb").upper)
    assert list(result.search.to_frame()["kept"]) == [trial["kept"] for trial in record["search"]["trials"]]
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_a_biomass_index_can_drift_too():
    stock, truth = simulated("a lone constant survey")
    index = truth["ssb"] * np.exp(0.04 * np.arange(35) + np.random.default_rng(0).normal(0, 0.1, 35))
    surveys = [*stock.surveys, yc.Survey("cpue", total=index, units="spawning_biomass", timing=0)]
    search = searching.search_structures(yc.StateSpace().fit(stock.replace(surveys=surveys)))
    assert [switch for switch in search.switches if switch.kind == "drift"] == [Switch("drift", "cpue")]


def test_a_slow_creep_that_no_walk_finds_is_still_in_the_interval():
    """The trend takes up any steady creep whole, and a survey of one year does not hinder it."""
    stock, trends = simulated("independent errors")[0].until(2005), []
    spring, once = stock["spring"], yc.Survey("once", total=[np.nan] * 19 + [1.0], units="biomass", timing=0)
    for rate in (0.0, -0.01):
        creeping = spring.replace(at_age=spring.at_age * np.exp(rate * np.arange(20))[:, None])
        search = searching.search_structures(yc.StateSpace().fit(stock.replace(surveys=[creeping, once])))
        trends.append(search.alternatives["trend"].ssb[-1])
    assert not search.fit.model.catchability and trends[1] == pytest.approx(trends[0], rel=1e-3)
    limits = search.ensemble().interval("ssb")
    assert limits.lower[-1] < trends[0] < limits.upper[-1]


def test_only_a_structure_that_was_searched_is_chosen_again():
    separable = EnsembleFit(yc.CatchAtAge().fit(yc.example()), {})  # as for an ASAP file
    assert not yc.retrospective(separable, 1).notes
    with pytest.raises(yc.InputError, match="choose_again"):
        yc.retrospective(separable, 1, choose_again=True)


def test_an_alternative_that_failed_is_said_to_be_missing(drifting):
    search = replace(drifting[0].search, alternatives={}, failed=("trend",))
    assert "No fit with a trend in the catchability of every survey converged" in " ".join(search.sentences)
    assert_array_equal(search.ensemble().interval("ssb").upper, search.fit.interval("ssb").upper)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"stock": "cod"}, "takes a Stock"),
        ({"model": "vpa"}, "model is one such as"),
        ({"peels": -1}, "peels"),
        ({"plan": {"limt": 3}}, "limit"),
        ({"model": yc.VPA(), "choose_again": True}, "a model is given"),
        ({"peels": 0, "choose_again": True}, "no peels"),
        ({"stock": yc.example().replace(surveys=[]), "choose_again": True}, "no structure to choose"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(yc.InputError, match=words):
        yc.assess(**{"stock": yc.example()} | arguments)
