"""The change from earlier advice, and its causes."""

import json
import pickle

import numpy as np
import pytest

import yearclass as yc
from tests.cli.test_output_folder import STORED
from yearclass.advice.causes import CAUSES

PLAN = {"limit": 30_000, "reference_points": {"trigger": 40_000, "f_msy": 0.25}, "scenarios": {"draws": 0}}
STOCK = yc.example()


@pytest.fixture(scope="module")
def fit():
    return yc.StateSpace().fit(STOCK)


@pytest.fixture(scope="module")
def advice(fit):
    return yc.advise(fit, PLAN)


def next_year(**tables):
    return {"forecast": {"future": {name: {2022: values} for name, values in tables.items()}}}


@pytest.mark.parametrize(
    ("cause", "change"),
    [
        ("target_f", {"reference_points": {"trigger": 40_000, "f_msy": 0.3}}),
        ("weights", next_year(catch_weight=np.linspace(0.5, 5, 10))),
        ("natural_mortality", next_year(natural_mortality=[0.4] * 10)),
        ("recruitment", {"forecast": {"recruitment": 500_000}}),
    ],
)
def test_a_change_of_one_assumption_has_that_one_cause(fit, advice, cause, change):
    changed = yc.advise(fit, PLAN | change)
    found = yc.compare_advice(changed, advice)
    assert changed.catch != advice.catch
    assert found.causes == pytest.approx(dict.fromkeys((*CAUSES, "other"), 0) | {cause: changed.catch - advice.catch})


def test_selectivity_and_numbers_are_told_apart(fit):
    plan = PLAN | {"year": 2021}
    before = yc.advise(fit, plan)
    found = yc.compare_advice(yc.advise(fit, plan | {"forecast": {"selectivity_years": [1995, 1999]}}), before)
    assert [cause for cause, part in found.causes.items() if part] == ["selectivity"]
    state = before.assessment
    larger = state.replace(numbers=state.numbers * np.where(state.years == 2020, 1.2, 1.0)[:, None])
    recruits = {"forecast": {"recruitment": 60_000}}
    found = yc.compare_advice(yc.advise(larger, plan | recruits), yc.advise(fit, plan | recruits))
    assert [cause for cause, part in found.causes.items() if part] == ["numbers"]


def test_two_factors_share_their_product_equally(fit, advice):
    rate = {"reference_points": {"trigger": 40_000, "f_msy": 0.35}}
    heavier = next_year(catch_weight=1.5 * np.array(advice.at_age.weights))
    gain = yc.advise(fit, PLAN | rate).catch - advice.catch
    causes = yc.compare_advice(yc.advise(fit, PLAN | rate | heavier), advice).causes
    assert causes["target_f"] == pytest.approx(1.25 * gain)
    assert causes["weights"] == pytest.approx(0.5 * (advice.catch + gain / 2))


@pytest.mark.parametrize(
    ("model", "more"),
    [
        (yc.StateSpace(), {}),
        (yc.StateSpace(), {"weighted_fbar": True}),
        (yc.CatchAtAge(), {"forecast": {"mohn_rho": 0.2}}),
        (yc.VPA(), {}),
    ],
)
def test_the_causes_explain_all_of_a_year_s_change(model, more):
    now, last, older = (yc.advise(model.fit(STOCK.until(year)), PLAN | more) for year in (2020, 2019, 2017))
    found = pickle.loads(pickle.dumps(yc.compare_advice(now, older, last)))
    assert found.earlier_catch == last.catch and found.causes["other"] == 0
    assert sum(found.causes.values()) == pytest.approx(now.catch - last.catch)
    assert found.to_frame().catch.to_dict() == json.loads(json.dumps(found.as_dict()))["causes"]
    revision = next(one for one in found.revisions if one.quantity == "fbar")
    assert revision == (2021, "fbar", 2019, last.assessment.fbar[-1], now.assessment.fbar[-2])


def test_a_model_without_ages_has_numbers_and_a_target():
    catch = np.array([150.0] * 8 + [40.0] * 12)
    biomass = [1000.0]
    for taken in catch[:-1]:
        biomass.append(biomass[-1] + 0.4 * biomass[-1] * (1 - biomass[-1] / 1000) - taken)
    index = yc.Survey("cpue", total=np.array(biomass) * np.random.default_rng(1).lognormal(0, 0.02, 20))
    stock = yc.Stock(range(2000, 2020), fleets=yc.Fleet("all", total=catch), surveys=index)
    now, last = (yc.advise(yc.Production().fit(stock.until(year))) for year in (2019, 2018))
    causes = yc.compare_advice(now, last).causes
    assert [cause for cause, part in causes.items() if part] == ["numbers", "target_f"]


def test_a_fit_is_advised_on_again_and_an_old_folder_keeps_its_catch(advice):
    earlier = yc.StateSpace().fit(STOCK.until(2019))
    found = yc.compare_advice(advice, earlier)
    assert found.earlier_catch == yc.advise(earlier, PLAN).catch and "worked out again" in found.notes[0]
    found = yc.compare_advice(advice, yc.io.read_earlier(STORED / "folder_1"))
    assert found.earlier_catch == json.loads((STORED / "folder_1" / "advice.json").read_text())["catch"]
    assert abs(found.causes["other"]) < 1e-3 * found.earlier_catch


def test_what_cannot_be_compared_is_refused_or_said(advice):
    state = advice.assessment
    in_kilograms = yc.advise(state.replace(numbers=1000 * state.numbers), {"limit": 3e7, "rule": {"f": 0.2}})
    for earlier, words in ((in_kilograms, "same units"), (yc.advise(state, PLAN | {"year": 2023}), "after this")):
        with pytest.raises(yc.InputError, match=words):
            yc.compare_advice(advice, earlier)
    with pytest.raises(yc.InputError, match="earlier"):
        yc.compare_advice(advice)
