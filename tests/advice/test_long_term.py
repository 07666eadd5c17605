import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import yearclass as yc
from tests.advice import reference
from yearclass._core.projection import simulate
from yearclass.advice.assessment import Curve
from yearclass.advice.from_fit import assessment_of
from yearclass.advice.stock_recruit import Curves, fit_pairs


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(0, 3), st.integers(0, 1), st.booleans(), st.booleans(), st.booleans())
def test_the_kernel_agrees_with_numpy(seed, lag, dynamics, plus_group, timed, ruled):
    random = np.random.default_rng(seed)
    ages, lanes = random.integers(2, 9), random.integers(1, 12)
    biology, fishery = random.uniform(0.1, 1, (3, 5, ages)), random.uniform(0, 1, (2, 2, ages))
    biology[:, 4] *= timed
    biology[:, 1, 0] = fishery[0, 0, 0] = 0
    curves = np.array([[1, 0.2, 0.01], [2, 4, 0.01], [3, 4, 30]], dtype=float)
    drawn = np.floor(random.uniform(0, 1, (2, 3, 15)) * np.array([3, 2])[:, None, None])
    arguments = dynamics, plus_group, biology, fishery, np.linspace(0, 2, lanes), curves, drawn
    arguments += (random.lognormal(0, 0.3, (3, 3, 15)),)
    named = {"first_recruits": 100.0, "lag": lag, "trigger": 80.0 * ruled, "kept": 4, "quantities": 1 + seed % 4}
    assert simulate(*arguments, **named) == pytest.approx(reference.simulate(*arguments, **named), rel=1e-6)


@pytest.mark.parametrize("form", ["ricker", "beverton_holt", "segmented"])
def test_each_form_is_the_best_of_its_kind(form):
    random = np.random.default_rng(4)
    ssb = random.lognormal(10, 0.8, (12, 25))
    recruits = ssb ** random.uniform(-0.2, 1.2, (12, 1)) * random.lognormal(0, 0.5, ssb.shape)
    for row, sigma in enumerate(fit_pairs(ssb, recruits, [form]).sigma):

        def spread(log_b, row=row):
            b = np.exp(np.atleast_1d(log_b) * (1 if form == "segmented" else -1))
            shape = Curves(np.full(len(b), form), np.ones(len(b)), b, b).recruits(np.tile(ssb[row], (len(b), 1)))
            return np.log(recruits[row] / shape).std(axis=1)

        grid = np.linspace(-6 if form == "beverton_holt" else 7, 26, 3000)
        best = grid[spread(grid).argmin()]
        least = minimize_scalar(lambda log_b: spread(log_b)[0], bounds=(best - 0.01, best + 0.01)).fun
        assert sigma == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("form", ["ricker", "segmented", "beverton_holt"])
def test_no_spawners_give_no_recruits_and_unknown_spawners_unknown_ones(imported, form):
    curve = yc.fit_stock_recruit(imported, form, bootstrap=0)
    np.testing.assert_array_equal(curve.predict([-1.0, 0.0, np.nan]), [0.0, 0.0, np.nan])


def test_recruits_are_paired_with_their_parents(imported):
    older = imported.replace(ages=imported.ages + 2, fbar_ages=(5, 9))
    curves = yc.fit_stock_recruit(older, bootstrap=20, years=(1991, 2015))
    assert curves.years.tolist() == list(range(1994, 2016))
    assert (curves.ssb, curves.recruits) == (pytest.approx(older.ssb[:22]), pytest.approx(older.recruitment[3:25]))
    assert sum(curves.weights.values()) == pytest.approx(1)
    assert json.loads(json.dumps(curves.as_dict(), allow_nan=False))["lag"] == 3
    assert "Beverton-Holt" in str(curves)


@pytest.mark.parametrize("name", ["two_fleet_fit", "vpa_fit"])
def test_without_noise_it_is_the_deterministic_equilibrium(name, request):
    state = assessment_of(request.getfixturevalue(name))
    a, b = 12 * state.recruitment.mean() / state.ssb.mean(), 10 / state.ssb.mean()
    one = Curves(np.array(["beverton_holt"]), np.array([a]), np.array([b]), np.zeros(1))
    curves = replace(yc.fit_stock_recruit(state, bootstrap=0), curves=one)
    run = yc.stochastic_equilibrium(state, curves, f=np.linspace(0, 0.8, 80), years=2020, replicates=1)
    points = yc.reference_points(state.replace(curve=Curve("beverton_holt", 1, {"a": a, "b": b, "sd": 0.0})), 2020)
    assert (run.f_msy, run.b_msy) == pytest.approx((points.f_msy, points.b_msy), rel=0.02)
    assert (run.msy, run.ssb[0]) == pytest.approx((points.msy, points.b0), rel=0.002)


def test_a_run_repeats_with_its_seed_and_says_what_the_grid_lacks(imported):
    curves, grid = yc.fit_stock_recruit(imported, bootstrap=10), np.linspace(0, 0.1, 6)
    first, again, other = (
        yc.stochastic_equilibrium(imported, curves, f=grid, limit=20_000, seed=seed) for seed in (1, 1, 2)
    )
    assert pickle.loads(pickle.dumps(first)).as_dict() == again.as_dict() != other.as_dict()
    assert (first.f_msy, first.f_05, first.realised_f) == (None, None, pytest.approx(grid))
    assert "no peak" in str(first)
    ruled = yc.stochastic_equilibrium(imported, curves, f=grid, trigger=5e6)
    assert ruled.realised_f == pytest.approx(grid * ruled.ssb / 5e6, rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"f": [0.3, 0.1]}, "rising values"),
        ({"years": (1980, 1985)}, "within 1991-2020"),
        ({"f_autocorrelation": 1}, "between -1 and 1"),
        ({"f_cv": 21.2}, "SD on the log scale"),
        ({"limit": -1}, "limit must be a number"),
        ({"replicates": 10**7}, "too much memory"),
        ({"averaged": "all"}, "averaged must be"),
        ({"curves": "ricker"}, "must come from fit_stock_recruit"),
    ],
)
def test_bad_arguments_are_refused(imported, arguments, message):
    with pytest.raises(yc.InputError, match=message):
        yc.stochastic_equilibrium(imported, **{"curves": yc.fit_stock_recruit(imported, bootstrap=5)} | arguments)


def test_curves_need_known_forms_and_enough_pairs(imported, production_fit):
    for source, arguments, message in (
        (imported, {"forms": ["rickr"]}, "did you mean 'ricker'"),
        (imported, {"years": (2001, 2003)}, "the years give 3"),
        (production_fit, {}, "a model with ages"),
    ):
        with pytest.raises(yc.InputError, match=message):
            yc.fit_stock_recruit(source, **arguments)


def test_the_results_give_frames_and_dicts(imported):
    pytest.importorskip("pandas")
    points, curves = yc.reference_points(imported), yc.fit_stock_recruit(imported, bootstrap=10)
    run = yc.stochastic_equilibrium(imported, curves, f=[0, 0.2])
    assert points.to_frame().loc["f_spr", "estimate"] == points.f_spr
    assert points.curve.to_frame().ssb.tolist() == points.curve.as_dict()["ssb"]
    assert curves.to_frame().loc["ricker"].to_dict() == curves.as_dict()["fits"]["ricker"]
    assert curves.curves.to_frame().a.tolist() == curves.curves.as_dict()["a"]
    assert run.to_frame().loc[0.2, "ssb"] == run.ssb[1]
