"""A plus group that begins at different ages in different years."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import yearclass as yc
from tests.models.histories import YEARS, history, with_plus_age
from yearclass.inference.fit import working_stock
from yearclass.testing import check_gradient

EARLY, LATE = YEARS < 2010, YEARS >= 2016
MODELS = {
    "at age": yc.CatchAtAge(),
    "shares": yc.CatchAtAge(composition={"catch": yc.Multinomial(5000)}),
    "harvest rate": yc.CatchAtAge(dynamics="harvest_rate", composition={"catch": yc.Multinomial(5000)}),
    "VPA": yc.VPA(),
}


def changed(truth, years, age):
    """The catch, the survey and the weights as they would be reported, with no word of a plus age."""
    stock = truth.stock
    weight = with_plus_age(stock.weight * truth.numbers, years, age) / with_plus_age(truth.numbers, years, age)
    survey = yc.Survey("survey", at_age=with_plus_age(stock["survey"].at_age, years, age))
    return truth.with_catch(with_plus_age(truth.catch, years, age)).replace(surveys=survey, weight=weight)


@pytest.mark.parametrize("years", [EARLY, LATE], ids=["early", "late"])
@pytest.mark.parametrize("name", MODELS)
def test_every_model_follows_the_plus_age(name, years):
    truth = history(0.25, ages=11, noise=0.005)
    stock = changed(truth, years, 8)
    fit = MODELS[name].fit(stock)
    assert fit.converged and any("age 8 is taken as the plus group" in note for note in fit.notes)
    assert_allclose(fit.ssb, truth.ssb, rtol=0.06)
    assert check_gradient(MODELS[name].problem(stock)) < 1e-5


def test_a_production_model_sums_the_catch_up_to_the_plus_age():
    truth = history()
    stock = truth.stock.replace(weight=1.0)
    pooled = stock.replace(fleets=yc.Fleet("catch", at_age=with_plus_age(truth.catch, EARLY, 5)))
    assert_allclose(working_stock(yc.Production(), pooled)[0]["catch"].total, truth.catch.sum(axis=1))


def test_blanks_zeros_and_a_stated_plus_age_give_one_fit():
    truth = history(0.3, ages=10, survey_ages=6)
    catch = with_plus_age(with_plus_age(truth.catch, EARLY, 8), YEARS < 2002, 6)
    stated = truth.with_catch(catch, plus_age=np.select([YEARS < 2002, EARLY], [6, 8], np.nan))
    fit = yc.CatchAtAge().fit(stated)
    for unmarked in (catch, np.nan_to_num(catch)):
        assert_allclose(yc.CatchAtAge().fit(truth.with_catch(unmarked)).ssb, fit.ssb)
    predicted = fit.series["catch.at_age"].predicted
    assert predicted[0, 5] == pytest.approx(fit.solution.tables["catch:catch"][0, 5:].sum())


def test_old_ages_that_are_merely_missing_are_not_pooled():
    truth = history(0.3, ages=10, survey_ages=6)
    stock = truth.with_catch(np.where(EARLY[:, None] & (truth.stock.ages > 6), np.nan, truth.catch))
    working, notes = working_stock(yc.CatchAtAge(), stock)
    assert working is stock and "taken as missing" in notes[0]
    with pytest.raises(yc.InputError, match="plus_age can mark"):
        yc.VPA().fit(stock)


def test_a_surveys_plus_age_takes_in_fish_beyond_its_last_age():
    truth = history(0.3, ages=10, noise=0.005)
    index = with_plus_age(truth.stock["survey"].at_age, EARLY, 4)[:, :6]
    survey = yc.Survey("survey", at_age=index, ages=range(1, 7), plus_age=np.where(EARLY, 4, np.nan))
    fitted = yc.CatchAtAge().fit(truth.stock.replace(surveys=survey)).series["survey.at_age"]
    assert_allclose(fitted.predicted[index > 0], index[index > 0], rtol=0.05)
