import json
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.special import exprel

import yearclass as yc
from tests.advice import worlds
from yearclass.advice.from_fit import assessment_of
from yearclass.models.choice import choose
from yearclass.simulation.batch import fit_batch
from yearclass.studies import informative_data_design as design

FITS = ("plain_fit", "curve_fit", "pulse_fit", "vpa_fit", "two_fleet_fit", "production_fit")


def by_cohort(fit, f):
    """Yield and spawning biomass per recruit at mean F `f`, from one cohort followed for 1,000 years."""
    stock, recent = fit.stock, slice(-3, None)
    first, last = np.array(fit.fbar_ages) - stock.ages[0]
    total = fit.fishing_mortality[recent].mean(axis=0)
    scale, age = f / total[first : last + 1].mean(), np.arange(1000).clip(max=len(stock.ages) - 1)
    fishing, natural = scale * total[age], fit.natural_mortality[-1, age]
    alive = np.exp(-np.cumsum(fishing + natural) + fishing + natural)
    mean_alive = alive * -np.expm1(-fishing - natural) / (fishing + natural)
    if isinstance(fit.model, yc.VPA):
        mean_alive = alive * np.exp(-natural / 2) * exprel(-fishing)
    catch = 0.0
    for fleet in stock.fleets:
        own = total if len(stock.fleets) == 1 else fit.solution.tables[f"pressure:{fleet.name}"][recent].mean(axis=0)
        catch += mean_alive @ (scale * own * fleet.weight[-1])[age]
    before = stock.fishing_before_spawning[-1, 0] * fishing + stock.mortality_before_spawning[-1, 0] * natural
    return catch, (alive * np.exp(-before)) @ (stock.weight * stock.maturity)[-1, age]


@pytest.mark.parametrize("name", ["plain_fit", "vpa_fit", "two_fleet_fit"])
def test_per_recruit_points_match_a_cohort_followed_to_its_end(name, request):
    fit = request.getfixturevalue(name)
    points, unfished = yc.reference_points(fit, spr=0.3), by_cohort(fit, 0)[1]

    def slope(f):
        return (by_cohort(fit, f + 1e-6)[0] - by_cohort(fit, f - 1e-6)[0]) / 2e-6

    assert points.unfished_spawners_per_recruit == pytest.approx(unfished)
    assert by_cohort(fit, points.f_spr)[1] / unfished == pytest.approx(0.3)
    assert points.f_0_1 == pytest.approx(brentq(lambda f: slope(f) - 0.1 * slope(0), 0, 2))
    assert points.f_max == pytest.approx(brentq(slope, 0, 2))


def test_ricker_msy_with_two_fleets_and_changed_weights(two_fleet_fit):
    points, first_year = yc.reference_points(two_fleet_fit), by_cohort(two_fleet_fit, 0)[1] / 0.7

    def loss(f):
        catch, spawners = by_cohort(two_fleet_fit, f)
        depletion = brentq(lambda x: 4 ** (1.25 * (1 - x)) * spawners / first_year - 1, -9, 9)
        return -catch * depletion * 1e4 * first_year / spawners

    best = minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-10})
    assert (points.f_msy, points.msy) == pytest.approx((best.x, -best.fun))
    assert any("first year, which defines steepness" in note for note in points.notes)


@pytest.mark.parametrize("name", ["curve_fit", "pulse_fit", "two_fleet_fit", "production_fit"])
def test_the_yield_curve_peaks_at_msy_and_a_long_forecast_reaches_it(name, request):
    fit = request.getfixturevalue(name)
    window = None if fit.ages is None else (fit.years[2], fit.years[9])
    points = yc.reference_points(fit, window)
    curve, top = points.curve, points.curve.catch.argmax()
    assert (points.status, points.years) == ("defined", window)
    assert (curve.f[top], curve.catch[top], curve.ssb[top]) == pytest.approx((points.f_msy, points.msy, points.b_msy))
    assert (curve.f[0], curve.ssb[0]) == pytest.approx((0, points.b0))
    ahead = yc.forecast(fit, 300, f=points.f_msy, years=window, draws=0)
    assert (ahead.catch[-1], ahead.ssb[-1]) == pytest.approx((points.msy, points.b_msy), rel=1e-8)
    assert yc.forecast(fit, 400, f=0, years=window, draws=0).ssb[-1] == pytest.approx(points.b0, rel=1e-8)


@pytest.mark.parametrize("name", FITS)
def test_every_fit_gives_plain_json_a_summary_and_a_pickle(name, request):
    fit = request.getfixturevalue(name)
    points = yc.reference_points(fit)
    found = json.loads(json.dumps(points.as_dict(), allow_nan=False))
    assert found == pickle.loads(pickle.dumps(points)).as_dict()
    assert found["msy"] == points.msy
    assert all(lower <= found[name] <= upper for name, (lower, upper) in found["intervals"].items())
    assert all(name in str(points) for name in points.names)
    assert all(ratio.shape == fit.years.shape for ratio in points.by_year.values())
    with pytest.raises(AttributeError):
        points.msy = 1.0


@pytest.mark.parametrize("name", ["plain_fit", "vpa_fit"])
def test_without_a_curve_msy_is_none_and_the_notes_say_why(name, request):
    fit = request.getfixturevalue(name)
    points = yc.reference_points(fit, recruitment_years=(2001, 2010))
    assert (points.status, points.msy, points.b0, points.depletion) == ("no_stock_recruit_curve", None, None, None)
    assert "MSY is not defined" in points.notes[0]
    typical = np.exp(np.log(fit.recruitment[10:20]).mean())
    assert points.b_spr == pytest.approx(0.4 * points.unfished_spawners_per_recruit * typical)
    with pytest.raises(yc.InputError, match="msy is not defined"):
        points.interval("msy")


def test_surplus_is_the_last_catch_and_the_change_in_vulnerable_biomass(vpa_fit, production_fit):
    selected = vpa_fit.fishing_mortality[-1] / vpa_fit.fishing_mortality[-1].max()
    change = (vpa_fit.solution.tables["next_numbers"] - vpa_fit.numbers[-1]) * selected * np.exp(-0.1)
    expected = (vpa_fit.stock.fleets[0].at_age[-1] + change) @ vpa_fit.stock.weight[-1]
    assert yc.reference_points(vpa_fit, 2020).surplus == pytest.approx(expected)
    rate, capacity = (np.exp(production_fit.estimates[name]) for name in ("log_growth_rate", "log_capacity"))
    biomass = production_fit.biomass[-1]
    assert yc.reference_points(production_fit).surplus == pytest.approx(rate * biomass * (1 - biomass / capacity))


@pytest.mark.parametrize(("form", "share"), [("schaefer", 0.5), ("fox", np.exp(-1)), ("pella_tomlinson", 3**-0.5)])
def test_production_msy_and_its_interval_follow_the_formula(effort_stock, form, share):
    shape = {"schaefer": 1, "fox": 0, "pella_tomlinson": 2}[form]
    fit = yc.Production(form=form, **({"shape": 2.0} if shape == 2 else {})).fit(effort_stock)
    points, both = yc.reference_points(fit), np.isin(list(fit.estimates), ["log_growth_rate", "log_capacity"])
    assert points.msy == pytest.approx(np.exp(both @ list(fit.estimates.values())) * share / (1 + shape))
    assert points.b_msy / points.b0 == pytest.approx(share)
    assert points.interval("msy").se / points.msy == pytest.approx(np.sqrt(both @ fit.covariance @ both), rel=1e-4)


def test_depletion_and_stock_reduction_have_no_msy(effort_stock):
    assert yc.reference_points(yc.Production(form="leslie").fit(effort_stock)).status == "no_growth"
    points = yc.reference_points(yc.Production(form="stock_reduction", natural_mortality=0.2).fit(effort_stock))
    assert (points.status, points.msy, points.f_max) == ("no_stock_recruit_curve", None, None)
    assert np.expm1(-0.2) / np.expm1(-0.2 - points.f_spr) == pytest.approx(0.4)
    assert points.b_spr == pytest.approx(0.4 * points.b0)


def test_intervals_agree_with_the_fit_and_with_parameter_draws(curve_fit):
    points = yc.reference_points(curve_fit)
    assert points.interval("f_current", 0.8).upper == pytest.approx(curve_fit.interval("fbar", 0.8).upper[-1], rel=1e-5)
    root = curve_fit.solution.uncertainty.root
    draws = curve_fit.solution.point + np.random.default_rng(0).standard_normal((2000, root.shape[1])) @ root.T
    drawn = yc.reference_points(curve_fit.fitter.cases(draws))
    for name in ("msy", "f_msy", "b_over_bmsy", "f_0_1", "f_spr", "surplus"):
        assert points.interval(name).se == pytest.approx(drawn[name].std(), rel=0.1)
    by_year = points.interval("f_over_fmsy", by_year=True)
    assert by_year.se == pytest.approx(drawn.by_year["f_over_fmsy"].std(axis=0), rel=0.1)


def test_what_the_data_do_not_determine_has_no_interval():
    world = worlds.two_fleets(yc.BevertonHolt(steepness=0.8, sd=None))
    stock = world.simulate().stock
    line = stock["line"].replace(at_age=None, total=stock["line"].at_age.sum(axis=1), units="numbers")
    model = world.model.replace(selectivity={"line": yc.AtAge()}, parameters={}, weights={"line": 1e-9, "trawl": 1e-9})
    points = yc.reference_points(model.replace(exclude="survey").fit(stock.replace(fleets=[stock["trawl"], line])))
    assert np.isnan(points.interval("msy").upper)
    assert points.as_dict()["intervals"]["msy"] == [None, None]


def test_a_batch_of_fits_gives_what_each_fit_does():
    world = design.operating_model("A")
    model = worlds.pulse_estimator(natural_mortality="estimate")
    for fitted in fit_batch(model, world.simulator.run(0, range(4))):
        together = yc.reference_points(fitted.batch.cases)
        for row in range(fitted.batch.cases.count):
            alone = yc.reference_points(fitted.fit(row))
            for name in ("b_current", "u_current", "depletion", "msy", "b_over_bmsy", "surplus", "f_spr"):
                assert together[name][row] == pytest.approx(alone[name], rel=1e-9)


@pytest.mark.parametrize("curve", [yc.BevertonHolt, yc.Ricker])
def test_a_stock_that_cannot_replace_itself_has_a_status_and_no_nan(curve):
    fit = worlds.known_fit(curve(steepness=0.25, sd=None), growth=0.5)
    points = yc.reference_points(fit)
    assert (points.status, points.msy, points.f_msy, points.b0) == ("cannot_replace_itself", 0, 0, 0)
    assert (points.depletion, points.b_over_bmsy) == (None, None)
    assert "cannot replace itself" in points.notes[0]
    assert np.isfinite(points.curve.catch).all()
    assert "n/a" not in points.summary()
    assert yc.reference_points(fit, years=2001).status == "defined"
    assert np.isfinite(yc.forecast(fit, 50, draws=5).draws["ssb"]).all()


def test_steepness_on_its_lower_bound_leaves_no_surplus():
    points = yc.reference_points(worlds.truth(worlds.two_fleets(yc.BevertonHolt(0.2 + 1e-6, sd=None), growth=1.0)))
    assert points.status[0] == "cannot_replace_itself"
    assert 0 <= points.msy[0] < 1e-4 * points.b0[0]


def test_yield_without_a_peak_is_stated():
    world = worlds.two_fleets(yc.BevertonHolt(1.0, sd=None), natural_mortality=1.5)
    points = yc.reference_points(worlds.truth(world))
    assert (points.status[0], points.apical_f_msy[0]) == ("no_peak", pytest.approx(5))
    assert np.isnan(points.f_max[0])


def test_landings_larger_than_the_stock_have_a_status_and_no_nan(pulse_fit):
    small = {"log_unfished_recruitment": np.log(5000), "initial.log_scale": 0.0, "initial.plus_scale": 1.0}
    fit = worlds.pulse_estimator(recruitment=yc.BevertonHolt(0.7, sd=None), parameters=small).fit(pulse_fit.stock)
    points = yc.reference_points(fit)
    assert (fit.status.code, points.status) == ("landings_exceed_stock", "fit_not_converged")
    assert "landings exceed the stock" in points.notes[0]
    assert np.isfinite([*fit.ssb, points.msy, points.b_current, points.surplus]).all()
    assert yc.forecast(fit, f=0.1, draws=10).status == "fit_not_converged"


def test_missing_biology_leaves_what_it_can():
    stock = yc.example()
    points = yc.reference_points(yc.VPA().fit(stock.replace(maturity=None)))
    assert (points.f_spr, points.b_current, points.curve.ssb) == (None, None, None)
    assert points.f_0_1 > 0
    bare = stock.replace(weight=None, fleets=stock.fleets[0].replace(weight=None))
    points = yc.reference_points(yc.VPA().fit(bare))
    assert (list(points.names), points.curve) == (["f_current"], None)
    assert any("no catch weights" in note for note in points.notes)


def test_a_gap_in_the_window_is_left_out_of_the_mean(vpa_fit):
    weight = vpa_fit.stock.weight.copy()
    weight[-2, 5], weight[-1, 6] = np.nan, 0.0
    points = yc.reference_points(yc.VPA().fit(vpa_fit.stock.replace(weight=weight)))
    assert points.f_spr == pytest.approx(yc.reference_points(vpa_fit).f_spr)
    assert any("leaves out the years" in note for note in points.notes)


def test_the_default_window_of_selectivity_ends_with_the_last_catch():
    stock = yc.example()
    catch = np.where(stock.years[:, None] < 2018, stock.fleets[0].at_age, 0.0)
    fit = yc.CatchAtAge().fit(stock.replace(fleets=stock.fleets[0].replace(at_age=catch)))
    points = yc.reference_points(fit)
    assert (points.years, points.selectivity_years, points.f_current) == ((2018, 2020), (2015, 2017), 0)
    assert not yc.forecast(fit, draws=5).catch.any()
    assert yc.catch_options(fit, draws=0).options[0] == "no fishing"
    with pytest.raises(yc.InputError, match="no catch in 2018-2020"):
        yc.reference_points(fit, selectivity_years=(2018, 2020))


@pytest.mark.parametrize("years", [(2015, 2030), (2015, 2010), 3, "2015", (2015.5, 2017), (), (2010, 2012, 2015)])
def test_a_bad_window_is_refused(plain_fit, years):
    with pytest.raises(yc.InputError, match="years must be a first and a last year within 1991-2020"):
        yc.reference_points(plain_fit, years)


def test_other_bad_arguments_are_refused(curve_fit):
    with pytest.raises(yc.InputError, match="spr must lie between 0 and 1"):
        yc.reference_points(curve_fit, spr=40)
    with pytest.raises(yc.InputError, match="not a Stock"):
        yc.reference_points(curve_fit.stock)
    with pytest.raises(yc.InputError, match="did you mean 'f_msy'"):
        yc.reference_points(curve_fit).interval("fmsy")
    with pytest.raises(yc.InputError, match="this one has a curve"):
        yc.reference_points(curve_fit, recruitment_years=(2000, 2010))


def test_the_fleets_of_a_vpa_share_f_as_they_do_the_catch(vpa_fit):
    trawl = vpa_fit.stock.fleets[0]
    parts = [
        trawl.replace(name="small", at_age=0.25 * trawl.at_age),
        trawl.replace(name="heavy", at_age=0.75 * trawl.at_age, weight=2 * trawl.weight),
    ]
    fit = yc.VPA().fit(vpa_fit.stock.replace(fleets=parts))
    split, whole = yc.reference_points(fit), yc.reference_points(vpa_fit)
    assert split.f_0_1 == pytest.approx(whole.f_0_1, rel=1e-4)
    assert split.curve.catch == pytest.approx(1.75 * whole.curve.catch, rel=1e-4)
    caught = yc.forecast(fit, draws=0).catch_by_fleet
    assert caught["heavy"] == pytest.approx(6 * caught["small"])


def test_a_plus_group_that_never_dies_has_no_equilibrium():
    world = worlds.two_fleets(yc.BevertonHolt(0.8, sd=None))
    natural = world.stock.natural_mortality.copy()
    natural[-3:, -1] = 0
    points = yc.reference_points(
        worlds.truth(yc.OperatingModel(world.model, world.stock.replace(natural_mortality=natural)))
    )
    assert points.status[0] == "not_finite"
    assert np.isnan([points.msy, points.b0, points.f_spr, points.f_0_1]).all()


@pytest.mark.parametrize(
    ("model", "fbar_ages", "settings"),
    [
        (None, None, {}),
        (yc.StateSpace(), (2, 8), {"years": (2005, 2008), "recruitment_years": (1995, 2015)}),
        (yc.StateSpace(recruitment=yc.Ricker()), None, {}),
        (yc.StateSpace(recruitment=yc.AR1(), survival=yc.Survival(sd=0.1, year_correlation=0.5)), None, {}),
    ],
)
def test_intervals_from_the_years_that_matter_are_those_from_every_state(model, fbar_ages, settings):
    state = assessment_of(choose(yc.example()).fit if model is None else model.fit(yc.example()))
    state = state.replace(fbar_ages=fbar_ages) if fbar_ages else state
    points, (cases, sensitivity) = yc.reference_points(state, **settings), state.nearby()
    every = yc.reference_points(cases, **settings)
    for name in points.names:
        expected = sensitivity.standard_errors(every[name]) * abs(points[name])
        assert points.interval(name).se == pytest.approx(expected, rel=1e-3, abs=1e-9), name
    for name, estimate in points.by_year.items():
        expected = sensitivity.standard_errors(every.by_year[name]) * estimate
        np.testing.assert_allclose(points.interval(name, by_year=True).se, expected, rtol=1e-3, err_msg=name)
