"""Advice in the US form."""

import json
import pickle
from statistics import NormalDist

import numpy as np
import pytest

import yearclass as yc
from yearclass.cli import main

MID_ATLANTIC = [(0.1, 0.0), (1.0, 0.45), (1.5, 0.49)]


@pytest.mark.parametrize("name", ["imported", "curve_fit", "vpa_fit"])
@pytest.mark.parametrize("chosen", [{"method": "tier_3"}, {"f_share": 1.0}])
def test_a_long_projection_settles_at_the_target(name, chosen, request):
    found = yc.acceptable_catch(request.getfixturevalue(name), horizon=60, **chosen)
    assert found.ssb[-1] == pytest.approx(found.b_target, rel=1e-3)


@pytest.mark.parametrize("forecast", [{}, {"recruitment": "geometric_mean"}, {"mohn_rho": 0.3}])
def test_the_table_of_years_begins_with_the_advice(imported, forecast):
    advice = yc.advise(imported, {"us": {"method": "tier_3", "horizon": 60}, "forecast": forecast})
    found = advice.acceptable_catch
    assert (found.abc[0], found.ofl[0]) == (advice.catch, advice.scenarios[1].catch)
    assert found.ssb[-1] == pytest.approx(advice.points["b_target"].value, rel=1e-3)
    assert advice.deterministic.b_spr == advice.points["b_target"].value


@pytest.mark.parametrize("name", ["imported", "curve_fit"])
def test_the_threshold_is_half_of_the_biomass_at_the_f_of_the_ofl(name, request):
    source = request.getfixturevalue(name)
    tier_3, usual = (yc.advise(source, {"us": us}).points for us in ({"method": "tier_3"}, {}))
    assert tier_3["b_lim"].value == pytest.approx(yc.reference_points(source, spr=0.35, recruitment="mean").b_spr / 2)
    assert usual["b_lim"].value == usual["b_target"].value / 2


def test_the_abc_can_have_a_share_of_f_msy(curve_fit):
    found, points = yc.acceptable_catch(curve_fit, horizon=2, f="msy", f_share=0.75), yc.reference_points(curve_fit)
    assert (found.fbar, found.b_target) == (pytest.approx(0.75 * points.f_msy), points.b_msy)
    assert found.ofl[0] == pytest.approx(yc.catch_options(curve_fit, 2022, f=points.f_msy, draws=0).catch[0])


def test_p_star_follows_the_status_of_the_year_before(imported):
    found = yc.acceptable_catch(imported, horizon=4, p_star=MID_ATLANTIC, sigma=0.8, sigma_growth=0, interim_f=0.8)
    before = np.r_[yc.forecast(imported, f=[0.8], recruitment="mean", draws=0).ssb, found.ssb[:-1]] / found.b_target
    assert (before < 1).all()
    assert found.buffer == pytest.approx([np.exp(0.8 * NormalDist().inv_cdf(p)) for p in 0.45 * (before - 0.1) / 0.9])
    assert yc.acceptable_catch(imported, p_star=[(5, 0), (6, 0.4)]).abc == 0


def test_frebuild_reaches_the_target_in_its_year_and_caps_the_abc_until_then(imported):
    found = yc.acceptable_catch(imported, horizon=9, rebuild_by=2028, interim_f=0.8)
    assert found.ssb[found.years == 2028] == pytest.approx(found.b_target)
    assert found.fbar[:7] == pytest.approx(found.f_rebuild)
    assert found.fbar[7] > found.f_rebuild
    hopeless = yc.advise(imported, {"us": {"rebuild_by": 2023}, "intermediate": {"f": 1.5}})
    assert (hopeless.catch, hopeless.points["f_rebuild"].value) == (0, 0)
    assert "Even without a catch" in hopeless.warnings[0]


def test_frebuild_can_have_a_probability(plain_fit):
    found = yc.acceptable_catch(plain_fit, rebuild_by=2030, rebuild_probability=0.75, interim_f=0.6)
    ahead = yc.forecast(plain_fit, f=[0.6] + 9 * [found.f_rebuild], recruitment="mean", draws=4000, seed=5)
    assert (ahead.draws["ssb"][:, -1] >= found.b_target).mean() == pytest.approx(0.75, abs=0.04)


def test_the_command_gives_several_years(tmp_path, capsys, plain_fit):
    yc.save(plain_fit, tmp_path / "fit.yearclass")
    (tmp_path / "plan.toml").write_text("[us]\nhorizon = 3\np_star = [[0.1, 0], [1, 0.45], [1.5, 0.49]]\n")
    words = ["advise", str(tmp_path), "--plan", str(tmp_path / "plan.toml"), "--peels", "0"]
    main([*words, "--json"])
    expected = pickle.loads(pickle.dumps(yc.acceptable_catch(plain_fit, horizon=3, p_star=MID_ATLANTIC)))
    assert json.loads(capsys.readouterr().out)["acceptable_catch"]["abc"] == pytest.approx(expected.abc)
    main(words)
    assert f"{expected.ofl[2]:,.0f}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"method": "tier_3", "f": 0.2}, "f has no meaning with tier 3"),
        ({"method": "tier_3", "p_star": 0.4}, "p_star has no meaning"),
        ({"f_share": 0.75, "sigma": 1}, "sigma has no meaning"),
        ({"f_share": 75}, "f_share"),
        ({"f": "msy"}, "needs a spawning biomass and FMSY"),
        ({"p_star": [(1, 0.45), (0.1, 0)]}, "rising order"),
        ({"p_star": [(0.1, 0), (1, 45)]}, "p_star"),
        ({"rebuild_by": 2022}, "from 2023"),
        ({"rebuild_probability": 0.6}, "needs rebuild_by"),
        ({"b_target": 200}, "units of the stock"),
    ],
)
def test_settings_that_cannot_be_honoured_are_refused(imported, chosen, message):
    for route in (lambda: yc.acceptable_catch(imported, **chosen), lambda: yc.advise(imported, {"us": chosen})):
        with pytest.raises(yc.InputError, match=message):
            route()
