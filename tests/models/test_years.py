"""Settings in years move with the data."""

import numpy as np
import pytest

import yearclass as yc
from yearclass.models.years import moved

STOCK = yc.example()  # 1991-2020


@pytest.mark.parametrize("last_year", [2015, 2026])
def test_the_last_recruitment_deviation_keeps_its_distance_from_the_end(last_year):
    model = yc.CatchAtAge(recruitment=yc.BevertonHolt(deviation_years=(1995, 2018)))
    assert moved(model, STOCK, last_year)[0].recruitment.deviation_years == (1995, last_year - 2)


def test_deviations_that_begin_after_the_data_are_left_out():
    model, notes = moved(yc.CatchAtAge(recruitment=yc.Ricker(deviation_years=(2017, 2020))), STOCK, 2015)
    assert model.recruitment == yc.Ricker(sd=None) and "no deviations" in notes[0]


def test_events_stay_in_their_years():
    model = yc.StateSpace(
        catchability={"spring": yc.Blocks([2010])},
        fishing=yc.FishingWalk(closed_years=[2000, 2019]),
        sd_factors={"autumn": yc.Factor([2020])},
        catch_scaling={"trawl": yc.Factor(range(2010, 2021))},
    )
    assert moved(model, STOCK, 2025)[0] is model
    assert moved(model, STOCK, 2018)[0] == model.replace(fishing=yc.FishingWalk(closed_years=[2000]))


def test_what_is_given_for_every_year_goes_on_as_it_usually_was():
    weights = np.full((30, 8), 4.0)
    weights[-1], weights[:, 0] = 0.1, np.nan
    model = yc.StateSpace(
        observation_weights={"spring": yc.ObservationWeights(weights, 1991)},
        sd_factors={"autumn": yc.Factor(range(2016, 2021))},
        catchability={"spring": yc.Covariate(np.arange(30.0))},
    )
    later, notes = moved(model, STOCK, 2022)
    assert later.observation_weights["spring"].values[-3:] == ((None, *[0.1] * 7), *[(None, *[4.0] * 7)] * 2)
    assert later.sd_factors["autumn"] == (yc.Factor(range(2016, 2023)),)
    assert later.catchability["spring"] == (yc.Covariate([*range(30), 29, 29], 1991),) and "2020" in notes[0]
    assert moved(model, STOCK, 2010)[0].catchability["spring"] == (yc.Covariate(range(30), 1991),)


def test_fixed_survivors_belong_to_their_own_last_year():
    assert not moved(yc.VPA(parameters={"log_survivors[3]": 9.0}), STOCK, 2021)[0].parameters
