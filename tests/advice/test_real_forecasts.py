"""What a plan can state: a management plan, future biology, bycatch, discard survival, weighted F and medians."""

import numpy as np
import pytest

import yearclass as yc
from tests.advice import by_hand
from tests.advice.by_hand import MAIN, MATURITY, POINTS, SMALL, WEIGHT, YEARS
from yearclass.advice.rule import advised

RULE = {"points": [[3000, 0.05], [40_000, 0.3]], "name": "agreed plan"}


@pytest.fixture(scope="module")
def state():
    return by_hand.assessment()


@pytest.fixture(scope="module")
def two_fleets():
    return by_hand.assessment((yc.FleetHistory("main", 0.3 * MAIN), yc.FleetHistory("small", 0.1 * SMALL, WEIGHT / 2)))


def rows(advice):
    return {row.label: row for row in advice.scenarios}


def test_a_rule_of_points_is_a_line_with_level_ends_and_may_have_a_step():
    rule = yc.Rule(points=[(10, 0), (10, 0.1), (30, 0.3), (50, 0.3)])
    assert rule.at([5, 10, 20, 30, 90]) == pytest.approx([0, 0.1, 0.2, 0.3, 0.3])
    assert (rule.highest_f, rule.threshold) == (0.3, 30)
    assert yc.Rule(0.4, 100, floor=0.25, closure=20).at([0, 40, 60, 200]) == pytest.approx([0.1, 0.1, 0.2, 0.4])
    for wrong in ({}, {"f": 0.2, "points": [(1, 0.1)]}, {"points": [(2, 0.1), (1, 0.2)]}, {"points": [(0.1, 2500)]}):
        with pytest.raises(yc.InputError):
            yc.Rule(**wrong)


def test_a_management_plan_is_the_headline_and_the_msy_approach_a_scenario(state):
    advice = yc.advise(state, POINTS | {"rule": RULE, "stock": {"name": "Test cod", "units": "t"}})
    first = advice.scenarios[0]
    assert first.fbar == pytest.approx(0.05 + 0.25 * (first.ssb - 3000) / 37_000) and 0.05 < first.fbar < 0.3
    assert advice.headline == f"By the agreed plan, the catch in 2022 should be no more than {first.catch:,.0f} t."
    assert (advice.name, advice.provisional, advice.points["f_mgt"].value) == ("Test cod", False, 0.3)
    assert rows(advice)["MSY approach"].catch == yc.advise(state, POINTS).catch
    assert yc.advise(state, {"rule": RULE}).catch == first.catch
    assert advised(state, advice.plan.management_rule(), 2022).catch[0] == first.catch


@pytest.mark.parametrize(("last", "above", "ratio"), [(0.5, 0, 1.25), (2, 0, 0.8), (1.1, 0, 1 / 1.1), (2, None, 0.5)])
def test_the_change_in_tac_is_limited_unless_the_stock_is_low(state, last, above, ratio):
    tac = last * yc.advise(state, {"rule": RULE}).catch
    plan = {"last_tac": tac, "rule": RULE | {"tac_change": [0.8, 1.25], "tac_change_above": above}}
    assert yc.advise(state, plan).catch == pytest.approx(ratio * tac)


def test_a_plan_that_takes_the_stock_under_blim_says_so(state):
    assert "under Blim" in yc.advise(state, {"limit": 20_000, "rule": {"f": 1.0}}).warnings[0]


@pytest.mark.parametrize("share", [0.0, 0.6])
def test_a_rule_can_read_the_intermediate_year(share):
    state = by_hand.assessment(fishing_before_spawning=share)
    plan = {"limit": 1000, "reference_points": {"trigger": 30_000, "f_msy": 0.25}, "rule_year": "intermediate"}
    advice = yc.advise(state, plan)
    ssb = next(one.value for one in advice.status if one.quantity == "ssb")
    assert advice.scenarios[0].fbar == pytest.approx(0.25 * ssb / 30_000)
    found = advised(state, yc.Rule(0.25, 30_000, rule_year="intermediate"), 2022)
    assert (found.catch[0], found.rule_ssb[0]) == pytest.approx((advice.catch, ssb))
    next_year = yc.catch_options(state, 2021, rule=yc.Rule(0.25, 30_000, rule_year="intermediate"), draws=0)
    assert next_year.fbar[0] == pytest.approx(0.25 * state.ssb[-1] / 30_000)


def test_a_late_spawner_aims_at_the_year_of_advice():
    late, early = (by_hand.assessment(fishing_before_spawning=share) for share in (0.67, 0.2))
    advice = yc.advise(late, POINTS)
    assert advice.ssb_year == 2022 and rows(advice)["SSB 2022 = MSY Btrigger"].ssb == pytest.approx(5000)
    assert rows(advice)["SSB 2022 = SSB 2021"].ssb == pytest.approx(advice.status[1].value)
    assert "SSB 2022" in advice.tables()["scenarios"].header
    for other in (yc.advise(early, POINTS), yc.advise(late, POINTS | {"scenarios": {"ssb_year": "next"}})):
        assert other.ssb_year == 2023 and rows(other)["SSB = MSY Btrigger"].next_ssb == pytest.approx(5000)


def test_future_biology_is_given_for_all_years_or_by_year(state):
    future = {"stock_weight": 2 * WEIGHT, "maturity": {2022: np.ones(6)}, "catch_weight": {"2023": 3 * WEIGHT}}
    plain, ahead = (yc.forecast(state, 3, f=0.3, future=one, draws=0) for one in (None, future))
    maturity = np.array([MATURITY, np.ones(6), MATURITY])
    assert ahead.ssb == pytest.approx((plain.numbers * maturity) @ (2 * WEIGHT))
    assert ahead.catch == pytest.approx(plain.catch * [2, 2, 3])  # the fleet has no weights but the stock's


def test_a_given_catch_weight_scales_those_of_landings_and_discards():
    fleet = yc.FleetHistory("main", 0.3 * MAIN, None, 0.5, 1.5 * WEIGHT, 0.5 * WEIGHT)
    state = by_hand.assessment((fleet,))
    plain, ahead = (yc.forecast(state, future=one, draws=0) for one in (None, {"catch_weight": 2 * WEIGHT}))
    assert (ahead.landings, ahead.discards) == (pytest.approx(2 * plain.landings), pytest.approx(2 * plain.discards))


def test_a_light_cohort_stays_light_when_weights_are_projected_by_cohort():
    def weights(years):
        born = np.subtract.outer(years, by_hand.AGES)
        return WEIGHT - 0.08 * (born == 2018)

    state = by_hand.assessment(weight=weights(YEARS))
    ahead = yc.forecast(state, 3, future={"stock_weight": "cohort"}, draws=0)
    expected = weights(ahead.years)
    from_the_mean = np.subtract.outer(ahead.years, by_hand.AGES) >= 2020  # born after the data, at the mean weight
    expected = expected - 0.08 / 3 * from_the_mean
    assert ahead.ssb == pytest.approx((ahead.numbers * expected) @ MATURITY)


def test_mean_f_can_be_weighted_by_numbers(state):
    sloped = by_hand.assessment((yc.FleetHistory("main", np.linspace(0.05, 0.5, 6)),))
    advice = yc.advise(sloped, POINTS | {"weighted_fbar": True, "forecast": {"recruitment": 9000}})
    pattern, numbers = sloped.fishing_mortality[-1], sloped.numbers[-1]
    last = np.average(pattern[2:5], weights=numbers[2:5])
    assert advice.status[0].value == pytest.approx(last) and last < sloped.fbar[-1]
    numbers = by_hand.next_numbers(sloped, 9000)
    numbers = by_hand.survivors(numbers, last * pattern / np.average(pattern[2:5], weights=numbers[2:5]))
    numbers[0] = 9000
    fishing = 0.25 * pattern / np.average(pattern[2:5], weights=numbers[2:5])
    assert advice.catch == pytest.approx(by_hand.caught(numbers, fishing) @ WEIGHT)


@pytest.mark.parametrize("target", [{"f": 0.2}, {"catch": 2500}, {}])
@pytest.mark.parametrize("fixed", [{"f": 0.03}, {"catch": 200}, {"f": "mean"}])
def test_a_bycatch_fleet_is_fixed_while_the_total_meets_the_target(two_fleets, fixed, target):
    ahead = yc.forecast(two_fleets, 2, bycatch={"small": fixed}, recruitment=9000, draws=0, **target)
    start = by_hand.next_numbers(two_fleets, 9000)
    total = np.log(start[:4] / ahead.numbers[1, 1:5]) - by_hand.M
    main, small = np.linalg.lstsq(np.column_stack([MAIN, SMALL])[:4], total)[0]
    fishing = main * MAIN + small * SMALL
    taken = by_hand.caught(start, small * SMALL, fishing) @ WEIGHT / 2
    assert ahead.catch_by_fleet["small"][0] == pytest.approx(taken)
    assert ahead.catch[0] == pytest.approx(taken + by_hand.caught(start, main * MAIN, fishing) @ WEIGHT)
    if "catch" in fixed:
        assert taken == pytest.approx(200)
    else:
        assert small * SMALL[2:5].mean() == pytest.approx(0.015 if fixed["f"] == "mean" else 0.03)
    found = {"f": fishing[2:5].mean(), "catch": ahead.catch[0]}
    assert {name: found[name] for name in target} == pytest.approx(target) and (target or main == pytest.approx(0.3))


def test_a_stock_under_blim_gets_no_targeted_catch_beside_its_bycatch(two_fleets):
    plan = {"limit": 60_000, "reference_points": {"trigger": 70_000, "f_msy": 0.25}}
    advice = yc.advise(two_fleets, plan | {"forecast": {"bycatch": {"small": {"catch": 200}}}})
    assert advice.catch == pytest.approx(200)
    assert "no targeted catch" in advice.headline and "a bycatch of 200" in advice.headline


def test_bycatch_goes_on_without_a_fishery(two_fleets):
    plan = POINTS | {"forecast": {"bycatch": {"small": {"catch": 200}}}, "scenarios": {"catch": 100}}
    advice = yc.advise(two_fleets, plan)
    assert advice.scenarios[0].fbar == pytest.approx(0.25) and "a bycatch of 200" in advice.headline
    assert rows(advice)["F = 0"].catch == pytest.approx(200) and not rows(advice)["Catch = 100"].reached


def test_surviving_discards_are_in_the_catch_but_not_in_f():
    state = by_hand.assessment((yc.FleetHistory("main", 0.3 * MAIN, WEIGHT, np.linspace(0, 1, 6)),))
    dead, some = (yc.forecast(state, f=0.2, discard_survival=share, draws=0) for share in (0.0, 0.4))
    assert (some.ssb, some.landings) == (pytest.approx(dead.ssb), pytest.approx(dead.landings))
    assert 0.6 * some.discards == pytest.approx(dead.discards)
    assert yc.forecast(state, catch=some.catch, discard_survival=0.4, draws=0).fbar == pytest.approx(0.2)


def test_medians_of_the_draws_meet_the_targets(plain_fit):
    rule = yc.Rule(0.3, 400_000)
    table = yc.catch_options(plain_fit, 2022, f=0.2, catch=3e4, next_ssb=1.5e5, rule=rule, medians=True, draws=301)
    for name in ("catch", "next_ssb", "fbar"):
        assert table.estimates[name] == pytest.approx(np.median(table.draws[name], axis=0))
    found = table.fbar[0], table.catch[1], table.next_ssb[2], table.fbar[3]
    assert found == pytest.approx((0.2, 3e4, 1.5e5, 0.3 * table.ssb[3] / 400_000)) and table.reached.all()


def test_numpy_numbers_are_numbers_everywhere_in_a_plan(state):
    plain = {"limit": 3000, "year": 2022, "rule": RULE, "forecast": {"years": [2018, 2020], "mohn_rho": 0.5}}
    numpy = {"limit": np.float64(3000), "year": np.int64(2022), "rule": RULE | {"points": np.array(RULE["points"])}}
    numpy["forecast"] = {"years": YEARS[[-3, -1]], "mohn_rho": np.float32(0.5)}
    assert yc.advise(state, numpy).catch == yc.advise(state, plain).catch


@pytest.mark.parametrize("factor", [1e-3, 1e3])
@pytest.mark.parametrize(
    "plan",
    [
        lambda x: {"limit": 4000 * x},
        lambda x: {"reference_points": {"trigger": 9000 * x}},
        lambda x: {"last_tac": 3000 * x},
        lambda x: {"intermediate": {"catch": 3000 * x}},
        lambda x: {"rule": {"points": [[4000 * x, 0.1]]}},
        lambda x: {"forecast": {"recruitment": 9000 * x}},
        lambda x: {"forecast": {"future": {"stock_weight": WEIGHT * x}}},
    ],
)
def test_a_plan_in_other_units_is_refused_with_the_stocks_range(state, plan, factor):
    with pytest.raises(yc.InputError, match=r"has ranged from [\d,.]+ to [\d,.]+; give it in the units"):
        yc.advise(state, plan(factor))


@pytest.mark.parametrize("given", [{"limit": 4}, {"rule": yc.Rule(0.2, 9e6)}, {"interim_catch": 3}])
def test_catch_options_in_other_units_are_refused(state, given):
    with pytest.raises(yc.InputError, match="give it in the units"):
        yc.catch_options(state, 2022, **given)


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"rule": RULE | {"tac_change": [0.8, 1.25]}}, "give that as last_tac"),
        ({"rule": RULE | {"tac_change_above": 5000}}, "there is none"),
        ({"weighted_fbar": True}, "needs the F of the advice"),
        ({"forecast": {"discard_survival": 0.4}}, "no discards"),
        ({"forecast": {"discard_survival": 40}}, "from 0 to under 1"),
        ({"forecast": {"future": {"maturity": [0, 1]}}}, "each of the 6 ages"),
        ({"forecast": {"future": {"maturity": {2019: MATURITY}}}}, "leave out 2019"),
        ({"forecast": {"future": {"maturty": "cohort"}}}, "maturity"),
        ({"forecast": {"future": {"catch_weight": "cohort"}}}, "no catch weight to project"),
        ({"forecast": {"bycatch": {"mian": {"f": 0.1}}}}, "main"),
        ({"forecast": {"bycatch": {"main": {"f": 0.1}}}}, "no other fleet"),
        ({"scenarios": {"ssb": 5000}}, "no fishing precedes spawning"),
        ({"scenarios": {"medians": True, "draws": 10}}, "100 draws or more"),
        ({"scenarios": {"f": np.linspace(0, 1, 5000)}}, "past the limit of 200"),
    ],
)
def test_what_cannot_be_honoured_is_refused(state, plan, message):
    with pytest.raises(yc.InputError, match=message):
        yc.advise(state, {"limit": 3000} | ({} if "weighted_fbar" in plan else POINTS) | plan)
