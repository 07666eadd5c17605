"""Reference points that no plan gives: they err on the safe side, and say how little they are known."""

import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import yearclass as yc
from bench import derived_points
from yearclass.advice.long_term import SHARES, percentiles
from yearclass.advice.points import Impairment
from yearclass.advice.stock_recruit import Pairs, pairs_of

WEIGHT = np.array([0.05, 0.3, 0.6, 1.0, 1.4, 1.7, 2.0, 2.3])
MATURITY = np.array([0, 0.2, 0.5, 0.8, 1, 1, 1, 1])
SELECTIVITY = np.array([0.06, 0.25, 0.55, 1, 1, 1, 1, 1])
DEPLETED = np.r_[np.full(11, 0.25), np.full(8, 0.9), np.full(26, 0.45)]
QUICK = {"equilibrium": {"bootstrap": 100}}
AGREED_F = {"reference_points": {"f_msy": 0.3}}


def history(f, breakpoint=1.0, first_age=1, sd=0.25, seed=1):
    """Numbers and F by year and age, of a stock whose recruitment falls in proportion under an SSB of `breakpoint`."""
    random, fishing = np.random.default_rng(seed), np.asarray(f)[:, None] * SELECTIVITY
    numbers = [1e4 * np.exp(-np.r_[0, np.cumsum(fishing[0, :-1] + 0.2)]) * np.r_[np.ones(7), 2.5]]
    for year in range(1, len(fishing)):
        parents = numbers[max(year - first_age, 0)] @ (WEIGHT * MATURITY)
        left = numbers[-1] * np.exp(-fishing[year - 1] - 0.2)
        recruits = 1e4 * min(parents / breakpoint, 1) * random.lognormal(0, sd)
        numbers.append(np.r_[recruits, left[:-2], left[-2:].sum()])
    return np.array(numbers), fishing


def assessed(numbers, fishing, first_age=1):
    year, age = np.meshgrid(1980 + np.arange(len(numbers)), first_age + np.arange(8), indexing="ij")
    columns = {"year": year, "age": age, "n": numbers, "f": fishing, "m": 0.2, "maturity": MATURITY}
    table = {
        name: np.broadcast_to(one, year.shape).ravel() for name, one in (columns | {"stock_weight": WEIGHT}).items()
    }
    return yc.read_assessment(table, fbar_ages=(first_age + 3, first_age + 5))


def fitted(model, numbers, fishing):
    random, z = np.random.default_rng(2), fishing + 0.2
    catch, index = (
        one * random.lognormal(0, 0.05, z.shape) for one in (numbers * fishing / z * -np.expm1(-z), numbers)
    )
    stock = yc.Stock(
        1980 + np.arange(len(z)),
        range(1, 9),
        fleets=yc.Fleet("catch", at_age=catch),
        surveys=yc.Survey("survey", at_age=index, timing=0),
        natural_mortality=0.2,
        weight=WEIGHT,
        maturity=MATURITY,
        fbar_ages=(4, 6),
    )
    return model.fit(stock)


def pairs(ssb, recruits):
    return Pairs(np.arange(len(ssb)), np.asarray(ssb), np.asarray(recruits), 1, ())


@pytest.mark.parametrize("model", [None, yc.CatchAtAge(), yc.VPA()])
def test_a_long_depletion_does_not_lower_blim(model):
    truth = history(DEPLETED, breakpoint=12_000)
    advice = yc.advise(assessed(*truth) if model is None else fitted(model, *truth), AGREED_F)
    assert np.median(advice.assessment.ssb) < 8000
    assert advice.points["b_lim"].value == pytest.approx(12_000, rel=0.25)
    assert not advice.status[-1].good


def test_blim_is_seldom_far_under_the_breakpoint_of_a_depleted_stock():
    states = (assessed(*history(DEPLETED, 12_000, sd=0.35, seed=seed)) for seed in range(40))
    limits = np.array([Impairment(pairs_of(state)).limit("auto")[0] for state in states])
    assert np.mean(limits > 0.75 * 12_000) >= 0.9


@pytest.mark.parametrize(("first_age", "unseen"), [(3, 0), (1, 0), (1, 2)])
def test_blim_is_no_ssb_whose_recruits_were_not_seen(first_age, unseen):
    state = assessed(*history(np.r_[np.full(24, 0.3), np.full(6, 0.9)], first_age=first_age), first_age)
    state = state.replace(unseen_recruits=unseen)
    limit = yc.advise(state, AGREED_F | {"equilibrium": {"limit_from": "lowest"}}).points["b_lim"].value
    assert limit == state.ssb[-1 - first_age - unseen] > state.ssb[-1]
    assert yc.fit_stock_recruit(state, bootstrap=0).years[-1] == state.years[-1] - unseen


def test_each_kind_of_stock_gets_its_blim():
    ssb = np.random.default_rng(0).permutation(np.linspace(10, 100, 31))
    noise = np.exp(0.1 * (-1) ** np.argsort(np.argsort(ssb)))
    flat, broken, rising = (Impairment(pairs(ssb, np.minimum(ssb, bend) * noise)) for bend in (5, 70, 200))
    assert flat.limit("auto") == (
        10,
        "the lowest SSB whose recruits were seen, as recruitment shows no sign of being impaired",
    )
    assert broken.limit("auto")[0] == pytest.approx(70, rel=0.05)
    assert 85 < rising.limit("auto")[0] <= 100
    assert ("breakpoint" in flat.defensible(), "lowest" in broken.defensible()) == (False, False)
    assert "spasmodic" in Impairment(pairs(ssb, noise**15)).limit("auto")[1]
    with pytest.raises(yc.InputError, match="needs 5 pairs"):
        Impairment(pairs(ssb[:3], ssb[:3])).limit("breakpoint")
    with pytest.raises(yc.InputError, match="give limit in a plan"):
        Impairment(pairs([], []))


@pytest.mark.parametrize("name", ["plain_fit", "pulse_fit", "imported"])
def test_the_sd_of_bpa_is_at_least_a_fifth_unless_it_is_given(name, request):
    source = request.getfixturevalue(name)
    for chosen, sd in (({}, 0.2), ({"ssb_sd": 0.05}, 0.05)):
        points = yc.advise(source, AGREED_F | {"equilibrium": chosen}).points
        ratio = points["b_pa"].value / points["b_lim"].value / np.exp(1.645 * sd)
        assert ratio == pytest.approx(1) or (name == "pulse_fit" and not chosen and ratio > 1)


@pytest.fixture(scope="module")
def steady():
    """Fished at an F of 0.25, with recruits that ignore their parents."""
    return assessed(*history(np.full(30, 0.25)))


def test_fpa_is_never_above_flim(steady):
    free = yc.advise(steady, QUICK | {"limit": 8000, "reference_points": {"trigger": 30_000}}).points
    assert (free["f_pa"].value, free["f_pa"].basis[:13]) == (free["f_lim"].value, "Flim, as Fp05")
    low = yc.advise(steady, QUICK | {"limit": 8000, "reference_points": {"f_lim": 0.1, "f_upper": 0.09}}).points
    assert (low["f_msy"].value, low["f_pa"].value) == (0.09, 0.1)
    high = yc.advise(steady, QUICK | {"limit": 8000, "reference_points": {"f_pa": 2 * free["f_lim"].value}})
    assert "f_lim" not in high.points
    assert any("There is no Flim" in note for note in high.notes)


def test_f_msy_is_no_more_than_an_unimpaired_stock_has_sustained(steady):
    plan = {"limit": 3000, "equilibrium": {"bootstrap": 100, "forms": ["segmented"], "break_at_limit": True}}
    capped = yc.advise(steady, plan)
    assert capped.deterministic.f_spr <= capped.points["f_msy"].value <= 0.25 < capped.equilibrium.f_msy
    plan["equilibrium"]["cap_at_sustained_f"] = False
    assert yc.advise(steady, plan).points["f_msy"].value == capped.equilibrium.f_msy


def test_provisional_advice_has_two_figures_and_a_range(imported, production_fit):
    for source in (imported, production_fit):
        advice = yc.advise(source, QUICK)
        low, high = advice.catch_range
        assert low < advice.catch < high
        shown = [
            float(text.replace(",", "")) for text in re.findall(r"(?:than|from|to) ([\d,]+(?:\.\d+)?)", advice.headline)
        ]
        assert shown == [float(f"{advice.catch:.2g}"), low, high]
        assert "[reference_points]" in advice.headline
        assert json.loads(json.dumps(advice.as_dict()))["catch_range"] == [low, high]
    agreed = yc.advise(imported, {"limit": 60_000, "reference_points": {"trigger": 84_000, "f_msy": 0.25}})
    assert (agreed.catch_range, f"{agreed.catch:,.0f}" in agreed.headline) == (None, True)


def test_the_range_holds_the_advice_of_other_choices(imported):
    low, high = yc.advise(imported, QUICK).catch_range
    for chosen in ({"forms": ["ricker"]}, {"forms": ["beverton_holt"]}, {"limit_from": "large_year_class"}):
        assert low <= yc.advise(imported, {"equilibrium": QUICK["equilibrium"] | chosen}).catch <= high


@pytest.mark.parametrize("code", ["whg.27.7a", "her.27.20-24"])
def test_a_collapsed_stock_gets_no_catch(shared_data, code):
    agreed = json.loads((derived_points.FOLDER / "expected.json").read_text())[code]
    advice, catch = derived_points.compared(code, agreed)
    assert advice.catch == catch == 0


def test_the_long_run_refuses_a_biomass_in_other_units(imported):
    for name in ("limit", "trigger"):
        with pytest.raises(yc.InputError, match=f"{name} is 60, but the stock's spawning biomass has ranged"):
            yc.stochastic_equilibrium(imported, **{name: 60})
    with pytest.raises(yc.InputError, match="breakpoint is 60, but"):
        yc.fit_stock_recruit(imported, breakpoint=60)


def test_settings_that_bear_on_no_derived_point_are_named(imported, production_fit):
    def unused(source, plan):
        chosen = {"limit_from": "lowest", "trigger_from": "percentile", "bootstrap": 100}
        notes = yc.advise(source, plan | {"equilibrium": chosen}).notes
        return [note.rpartition(": ")[2] for note in notes if "[equilibrium]" in note]

    assert unused(imported, {}) == []
    assert unused(imported, AGREED_F) == ["trigger_from, bootstrap."]
    assert unused(imported, {"us": {}}) == unused(production_fit, {}) == ["limit_from, trigger_from, bootstrap."]
    assert any(
        "no last_tac" in one for one in yc.advise(imported, AGREED_F | {"scenarios": {"tac_multiples": [2]}}).notes
    )
    with pytest.raises(yc.InputError, match="spr has no meaning in a production model"):
        yc.acceptable_catch(production_fit, spr=0.3)


def test_fpa_caps_f_msy_in_the_range_too(steady):
    chosen = {"bootstrap": 100, "forms": ["segmented"], "break_at_limit": True, "cap_at_sustained_f": False}
    plan = {"limit": 15_000, "equilibrium": chosen | {"f_cv": 0.5}}
    advice = yc.advise(steady, plan)
    assert advice.points["f_msy"].value == advice.points["f_pa"].value < advice.equilibrium.f_msy
    assert advice.catch <= advice.catch_range[1] < advice.catch + 100


@given(arrays(np.float32, st.tuples(st.integers(1, 3), st.integers(1, 60)), elements=st.floats(0, 1e6, width=32)))
def test_percentiles_are_numpys(values):
    assert percentiles(values.copy(), SHARES) == pytest.approx(np.quantile(values.astype(float), SHARES, axis=1))


def test_a_derived_f_msy_under_the_agreed_range_gets_a_warning(steady):
    advice = yc.advise(steady, QUICK | {"reference_points": {"f_lower": 0.6}})
    assert any("under the plan's f_lower" in warning for warning in advice.warnings)
