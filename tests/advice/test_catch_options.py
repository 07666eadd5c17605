import json

import numpy as np
import pytest

import yearclass as yc


@pytest.mark.parametrize("name", ["plain_fit", "pulse_fit", "vpa_fit", "two_fleet_fit", "production_fit"])
def test_each_usual_option_is_a_forecast(name, request):
    fit = request.getfixturevalue(name)
    table = yc.catch_options(fit, draws=20, seed=3)
    assert (table.year, table.options[0], table.catch[0]) == (fit.years[-1] + 1, "no fishing", 0)
    assert ("F_MSY" in table.options) == (yc.reference_points(fit).msy is not None)
    assert (np.diff(table.catch) > 0).all()
    assert (np.diff(table.next_ssb) < 0).all()
    ahead = yc.forecast(fit, 2, f=table.fbar[-1], draws=20, seed=3)
    assert (table.catch[-1], table.next_ssb[-1]) == pytest.approx((ahead.catch[0], ahead.ssb[1]))
    assert table.draws["next_ssb"][:, -1] == pytest.approx(ahead.draws["ssb"][:, 1])
    assert json.loads(json.dumps(table.as_dict(), allow_nan=False))["options"] == list(table.options)


def test_given_options_after_an_interim_year(two_fleet_fit):
    table = yc.catch_options(two_fleet_fit, 2022, f=0.2, catch=[0, 900], interim_catch=500, draws=0)
    assert table.options == ("F = 0.2", "catch = 0", "catch = 900")
    assert table.catch[1:] == pytest.approx([0, 900])
    ahead = yc.forecast(two_fleet_fit, catch=[500, 900, None], f=[None, None, table.fbar[2]], draws=0)
    assert (table.ssb[2], table.next_ssb[2]) == pytest.approx(ahead.ssb[1:])
    assert table.ssb_change[2] == pytest.approx(100 * (ahead.ssb[2] / ahead.ssb[1] - 1))


def test_the_probability_below_a_limit_is_that_of_the_draws(curve_fit):
    limit = yc.catch_options(curve_fit, f=0.3, draws=400).interval("next_ssb", 0.8).lower[0]
    table = yc.catch_options(curve_fit, f=[0, 0.3, 2], limit=limit, draws=400)
    assert table.probability_below_limit == pytest.approx([0, 0.1, 1], abs=0.005)
    assert "P(under" in str(table)


def test_an_option_that_the_stock_cannot_give_is_named(plain_fit):
    table = yc.catch_options(plain_fit, catch=[100, 1e9], draws=5)
    assert table.status == "catch_exceeds_stock"
    assert "(catch = 1,000,000,000)" in table.notes[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"year": 2020}, "year must be a whole number, 2021 or more"),
        ({"year": 10**9}, "past the limit"),
        ({"interim_catch": 5}, "no interim year"),
        ({"f": []}, "one option or more"),
        ({"catch": [None]}, "no None"),
        ({"limit": [1, 2]}, "one spawning biomass"),
    ],
)
def test_bad_arguments_are_refused(plain_fit, arguments, message):
    with pytest.raises(yc.InputError, match=message):
        yc.catch_options(plain_fit, **arguments)
