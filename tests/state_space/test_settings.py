"""Mistakes in settings are refused in plain words, and nothing is ignored in silence."""

import numpy as np
import pytest

import yearclass as yc

WEIGHTS = yc.ObservationWeights(np.ones((3, 8)), 1991)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"catchability": {"sprnig": yc.RandomWalk()}}, "did you mean 'spring'"),
        ({"catchability": {"trawl": yc.RandomWalk()}}, "'trawl' is a fleet.*`fishing`"),
        ({"selectivity": {"trawl": yc.AtAge()}, "fishing": yc.FishingWalk()}, "follows a FishingWalk"),
        ({"fishing": {"spring": yc.FishingWalk()}}, "'spring' is a survey"),
        ({"exclude": "trawl"}, "cannot do without a catch"),
        ({"exclude": "spring.composition"}, "spring.composition"),
        ({"weights": {"spring": 0.5}}, "only be 0 or 1"),
        ({"selectivity": {"spring": yc.AsymmetricNormal()}}, "use AtAge, Logistic or"),
        ({"selectivity": {"spring": yc.AgeGroups([1, 2, [3, 4]])}}, "5-8 is not listed"),
        ({"selectivity": {"autumn": yc.AgeGroups([1, 2, 3, 4, [5, 6]])}}, "no age 6; its ages are 1-5"),
        ({"fishing": yc.FishingWalk(ages=[1, [2, 11]])}, "no age 11"),
        ({"fishing": yc.FishingWalk(age_breaks=[10])}, "cannot begin at age 10; choose from 2-9"),
        ({"fishing": yc.FishingWalk(correlation=-0.5, decay=False)}, "must be above -0.125"),
        ({"survival": yc.Survival(age_breaks=[2])}, "cannot begin at age 2"),
        ({"errors": {"autumn": yc.AgeCorrelated(correlation_breaks=[5])}}, "cannot begin at age 5"),
        ({"errors": {"spring": yc.Lognormal(sd=0.3, age_breaks=[2])}}, "need an estimated SD"),
        ({"errors": "correlated", "catchability": {"spring": yc.WhiteNoise()}}, "cannot be told apart"),
        ({"recruitment": yc.Spline()}, "recruitment cannot be Spline"),
        ({"recruitment": yc.Ricker(sd=None)}, "noise in every year"),
        ({"recruitment": yc.Ricker(deviation_years=(1995, 2000))}, "noise in every year"),
        ({"measures": {"spring": "catch"}}, "index without ages"),
        ({"observation_weights": {"autumn": WEIGHTS}}, "needs 5 columns"),
        ({"catch_scaling": {"trawl": [yc.Factor([1995, 1996]), yc.Factor([1996], [2])]}}, "two factors in 1996"),
        ({"catch_scaling": {"trawl": [yc.Factor([1995]), yc.Factor([1995])]}}, "two factors in 1995"),
        ({"shared": [["spring.log_sd", "autum.log_sd"]]}, "did you mean 'autumn.log_sd'"),
        ({"shared": [["spring.log_sd"]]}, "two or more"),
        ({"parameters": {"spring.sd": 1}}, "did you mean 'spring.log_sd'"),
        ({"fbar_ages": (4, 12)}, "within 1-10"),
        ({"ages": (1, 6)}, "written for ages 1-6"),
    ],
)
def test_a_mistake_is_refused(stock, settings, words):
    with pytest.raises(yc.InputError, match=words):
        yc.StateSpace(**settings).problem(stock)


@pytest.mark.parametrize(
    "settings",
    [
        {"errors": {"spring": yc.AgeCorrelated()}},
        {"catchability": {"spring": yc.PowerAtAge()}},
        {"selectivity": {"spring": yc.AgeGroups([1, 2])}},
        {"recruitment": yc.HockeyStick()},
    ],
)
def test_other_models_refuse_what_only_this_one_has(stock, settings):
    with pytest.raises(yc.InputError):
        yc.CatchAtAge(**settings).problem(stock)


def test_a_stock_without_catch_at_age_is_refused(stock):
    with pytest.raises(yc.InputError, match="needs the catch at age"):
        yc.StateSpace().fit(stock.replace(fleets=yc.Fleet("landings", total=np.ones(16))))


def test_a_curves_sd_is_estimated_unless_it_is_given(stock):
    assert "recruitment.deviations.log_sd" in yc.StateSpace(recruitment=yc.BevertonHolt()).problem(stock).names
    assert (
        "recruitment.deviations.log_sd" not in yc.StateSpace(recruitment=yc.BevertonHolt(sd=0.6)).problem(stock).names
    )


@pytest.mark.parametrize(("curve", "gain"), [(yc.BevertonHolt, 4 * 0.7 / 0.3), (yc.Ricker, 3.5**1.25)])
def test_steepness_fixes_the_slope(stock, curve, gain):
    alive = np.exp(-0.2 * np.arange(500))
    oldest = np.minimum(np.arange(500), 9)
    per_recruit = alive @ (stock.weight * stock.maturity)[0, oldest]
    parameters = yc.StateSpace(recruitment=curve(steepness=0.7), parameter_scale="log").problem(stock).fitter.parameters
    assert parameters.defaults[parameters.position["recruitment.log_alpha"]] == pytest.approx(
        np.log(gain / per_recruit)
    )


def test_a_shared_parameter_keeps_its_name_when_its_survey_is_left_out(stock):
    model = yc.StateSpace(shared=[["spring.log_sd", "autumn.log_sd"]], parameters={"spring.log_catchability[1]": -7})
    assert "autumn.log_sd" not in model.problem(stock).names
    assert "spring.log_sd" in model.replace(exclude="spring").problem(stock).names
