"""What goes wrong in assessment tools, taken through every model and route in, and on to advice and closed loops.

To add a model or a route, add it to `ways.py`.
"""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import yearclass as yc
from tests.pitfalls.simulator import AGES, FIRST, LAST, MATURITY, WEIGHT, World, changed, edited, row
from tests.pitfalls.ways import (
    KEEPING_FLEETS,
    MODELS,
    WITH_AGES,
    advice_of,
    assert_finds_the_truth,
    carry_on,
    futures_of,
    loop_of,
    plan_for,
    through,
    values_at_age,
)
from yearclass.cli import main
from yearclass.io import write_lowestoft, write_table

PLAIN, PAST_CATCH = World(), World(past_catch=True)
YEARS = PLAIN.years[:, None]
IN_PYTHON = ["in_python"]
WITH_FLEETS = ["state_space", "compositions", "catch_at_age", "exact_landings"]  # the others sum them


def noted(result, *parts):
    return any(all(part in note for part in parts) for note in result.notes)


@through()
def test_an_ordinary_stock(way):
    fit = way.fit(PLAIN.stock)
    assert_finds_the_truth(fit, PLAIN)
    assert_allclose(fit.ssb, way.model.fit(PLAIN.stock).ssb, rtol=1e-6)
    carry_on(fit)


@through()
@pytest.mark.parametrize("closed", [2012, LAST])
def test_a_year_of_no_catch_has_no_fishing(way, closed):
    world = World({"trawl": 1.0 * (closed != YEARS)})
    fit = way.fit(world.stock)
    assert fit.fbar[row(closed)] == 0 and np.isfinite(fit.interval("ssb").se).all()
    assert_finds_the_truth(fit, world)
    value, gradient = fit.problem.value_and_gradient([fit.estimates[name] for name in fit.problem.names])
    assert np.isfinite([value, *gradient]).all()
    carry_on(fit)


@through(routes=IN_PYTHON)
def test_no_fishing_in_the_future(way):
    fit = way.fit(PLAIN.stock)
    ahead = yc.forecast(fit, 3, f=0, draws=20)
    assert not ahead.catch.any() and not ahead.fbar.any() and np.isfinite(ahead.draws["ssb"]).all()
    results = loop_of(fit, yc.Procedure(yc.Rule(0.0), way.model), years=5).run(1, workers=1)
    assert not results.trajectories("catch", "tested")[:, 1:].any()
    assert not results.problems()


@through()
def test_gaps_in_a_survey_add_nothing(way):
    stock = edited(edited(PLAIN.stock, "spring", np.s_[8:11], np.nan), "autumn", np.s_[15, 2], np.nan)
    fit = way.fit(stock)
    assert_finds_the_truth(fit, PLAIN)
    assert_allclose(fit.ssb, way.model.fit(PLAIN.stock).ssb, rtol=0.15)
    residuals = np.column_stack([values for name, values in fit.residuals.items() if name.startswith("spring")])
    assert np.isnan(residuals[8:11]).all() and np.isfinite(residuals[11:]).all()
    carry_on(fit)


@through(["state_space", "catch_at_age"])
def test_a_year_without_a_known_catch_is_not_a_closure(way):
    fit = way.fit(edited(PLAIN.stock, "trawl", row(2012), np.nan))
    assert 0.5 < fit.fbar[row(2012)] / way.model.fit(PLAIN.stock).fbar[row(2012)] < 2
    carry_on(fit)


@through([name for name in WITH_AGES if name != "compositions"])  # whose shares can be 0
def test_a_zero_in_a_survey_follows_the_stated_policy(way):
    zero, gap = (edited(PLAIN.stock, "spring", np.s_[row(2006), 2], value) for value in (0, np.nan))
    fit = way.fit(zero, zeros="omit")
    assert_allclose(fit.ssb, way.model.fit(gap).ssb, rtol=1e-3)
    assert noted(fit, "spring", "2006 age 3") and noted(way.fit(zero), "spring", "2006 age 3")
    with pytest.raises(yc.InputError, match=r"spring.*2006 age 3"):
        way.model.replace(zeros="refuse").fit(zero)
    carry_on(fit)


@through(WITH_AGES)
def test_an_age_that_is_never_caught(way):
    world = World({"trawl": 1.0 * (AGES > 1)})
    fit = way.fit(world.stock)
    assert not fit.fishing_mortality[:, 0].any()
    assert_finds_the_truth(fit, world)
    for stock in (fit.simulate(), futures_of(fit)):
        catch = values_at_age(stock.fleets[0])[: row(LAST) + 3]
        assert not catch[:, 0].any() and np.isfinite(catch).all()
    carry_on(fit)


@through(WITH_FLEETS, KEEPING_FLEETS)
def test_a_fleet_that_has_stopped_stays_stopped(way):
    world = World({"trawl": 0.6, "line": 0.4 * (YEARS < LAST - 1)})
    fit = way.fit(world.stock)
    assert_finds_the_truth(fit, world)
    ahead, _ = carry_on(fit)
    assert not ahead.catch_by_fleet["line"].any()
    assert not np.nansum(values_at_age(futures_of(fit)["line"])[row(LAST) - 1 :])


@through(routes=KEEPING_FLEETS)
def test_two_fleets_and_two_surveys(way):
    world = World({"trawl": np.linspace(0.8, 0.3, len(AGES)), "line": np.linspace(0.2, 0.7, len(AGES))})
    fit = way.fit(world.stock)
    assert_finds_the_truth(fit, world)
    assert fit.catchability.keys() >= {"spring", "autumn"}
    ahead, _ = carry_on(fit)
    if way.name in WITH_FLEETS:
        assert_allclose(ahead.catch_by_fleet["trawl"] + ahead.catch_by_fleet["line"], ahead.catch)


@through(WITH_AGES, KEEPING_FLEETS)
def test_a_surveys_own_plus_group_is_the_sum_over_the_older_ages(way):
    full = PLAIN.stock["spring"].at_age
    pooled = np.column_stack([full[:, :3], full[:, 3:].sum(axis=1)])
    fit = way.fit(changed(PLAIN.stock, "spring", at_age=pooled, ages=AGES[:4], plus_group=True))
    assert_finds_the_truth(fit, PLAIN)
    predicted = np.prod(
        [
            one.predicted.T[-1] if one.ages is not None else one.predicted
            for one in fit.series.values()
            if one.series == "spring"
        ],
        axis=0,
    )
    assert np.std(np.log(predicted / PLAIN.numbers[:, 3:].sum(axis=1))) < 0.08
    future = values_at_age(futures_of(fit)["spring"])
    assert 0.6 < future[row(LAST) + 1, -1] / pooled[-1, -1] < 1.7
    carry_on(fit)


@through(WITH_AGES)
def test_a_survey_and_weights_past_the_catch_are_used(way):
    world = World(past_catch=True, growth=np.where(PAST_CATCH.years > LAST, 0.8, 1.0))
    fit = way.fit(world.stock)
    assert fit.last_catch_year == LAST
    assert_finds_the_truth(fit, world)
    _, advice = carry_on(fit)
    assert advice.year == LAST + 2
    ahead = yc.forecast(fit, 2, f=0.2, first_year=LAST + 1, draws=0)
    assert ahead.ssb[0] == pytest.approx(ahead.numbers[0] @ (0.8 * WEIGHT * MATURITY))


@through(["state_space", "catch_at_age"])
def test_recruits_that_no_data_have_seen_are_assumed(way):
    stock = PAST_CATCH.stock
    for name in ("spring", "autumn"):
        stock = edited(stock, name, np.s_[-1, 0], np.nan)
    fit = way.fit(stock)
    ahead = yc.forecast(fit, 2, f=0.2, first_year=LAST + 1, recruitment="geometric_mean", draws=0)
    window = fit.recruitment[: row(LAST) + 1][-10 if way.name == "state_space" else 0 :]
    assert_allclose(ahead.numbers[:, 0], np.exp(np.log(window).mean()))
    assert noted(ahead, str(LAST + 1), "assumed")
    carry_on(fit)


@through()
def test_one_odd_last_year_does_not_set_the_future(way):
    stock = edited(edited(PLAIN.stock, "spring", -1, np.nan), "autumn", np.s_[-1, 2], np.nan)
    fit = way.fit(stock)
    future = futures_of(fit)
    for survey in future.surveys:
        values = survey.total if survey.at_age is None else survey.at_age
        assert np.isfinite(values[row(LAST) + 1 : row(LAST) + 3]).all()
    if way.has_ages:
        assert np.isfinite(
            fit.residuals["autumn.composition" if way.name == "compositions" else "autumn.at_age"][-1, :2]
        ).all()
    carry_on(fit)


@through()
def test_one_weight_an_age_holds_in_every_year(way):
    fit = way.fit(changed(PLAIN.stock.replace(weight=WEIGHT), "trawl", weight=WEIGHT))
    assert_allclose(fit.ssb, way.model.fit(PLAIN.stock).ssb, rtol=1e-6)


@through(["state_space", "compositions", "catch_at_age", "vpa"], KEEPING_FLEETS)
def test_missing_biology_is_an_error_once_a_result_needs_it(way):
    weight = PLAIN.weight.copy()
    weight[4, 3] = np.nan
    assert np.flatnonzero(np.isnan(way.fit(PLAIN.stock.replace(weight=weight)).ssb)).tolist() == [4]
    fit = way.fit(PLAIN.stock.replace(maturity=None))
    with pytest.raises(yc.InputError, match="matur"):
        yc.advise(fit)
    with pytest.raises(yc.InputError, match="natural mortality"):
        way.model.fit(PLAIN.stock.replace(natural_mortality=None))


@through(WITH_AGES, IN_PYTHON)
def test_one_window_of_changing_biology_serves_every_reference_point(way):
    fit = way.fit(World(growth=np.linspace(1.3, 0.8, len(YEARS))).stock)
    window = {"years": (2005, 2009)}
    points = yc.reference_points(fit, **window)
    if points.f_msy is None:
        f, ssb = points.f_spr, points.b_spr
    else:
        f, ssb = points.f_msy, points.b_msy
        assert points.curve.catch.max() == pytest.approx(points.msy)
    recruits = {} if points.f_msy else {"recruitment": points.recruitment}
    ahead = yc.forecast(fit, 150, f=f, draws=0, **window, **recruits)
    assert ahead.ssb[-1] == pytest.approx(ssb, rel=1e-6)
    assert points.f_msy is None or ahead.catch[-1] == pytest.approx(points.msy, rel=1e-6)


@through(["state_space", "catch_at_age"], IN_PYTHON)
def test_a_stock_that_cannot_replace_itself_has_a_status(way):
    curve = yc.BevertonHolt(steepness=0.6)
    fit = way.fit(World(growth=np.where(PLAIN.years > LAST - 3, 0.01, 1.0)).stock, recruitment=curve)
    points = yc.reference_points(fit)
    assert points.status == "cannot_replace_itself" and not points.msy and "nan" not in str(points).lower()


@through(routes=["in_python", "from_saved_fit"])
@pytest.mark.parametrize("world", [PLAIN, PAST_CATCH], ids=["plain", "past_catch"])
def test_each_peel_is_the_assessment_of_its_own_year(way, world):
    fit = way.fit(world.stock)
    retrospective = yc.retrospective(fit, peels=2, workers=1)
    assert [peel.last_catch_year for peel in retrospective.fits] == [LAST - 1, LAST - 2]
    errors = {"ssb": [], "fbar": []}
    for peel in retrospective.fits:
        assert peel.fbar_ages == fit.fbar_ages
        for name, year in (("ssb", peel.years[-1]), ("fbar", peel.last_catch_year)):
            errors[name].append(getattr(peel, name)[row(year)] / getattr(fit, name)[row(year)] - 1)
    assert {name: retrospective.rho[name] for name in errors} == pytest.approx(
        {name: np.mean(values) for name, values in errors.items()}
    )


@through(WITH_AGES, IN_PYTHON)
def test_ages_of_mean_f_that_were_chosen_from_the_data_stay(way):
    young = np.where(YEARS > LAST - 4, np.where(AGES < 3, 6.0, 0.3), 1.0)
    fit, seen = way.fit(World({"trawl": young}).stock.replace(fbar_ages=None)), set()

    def rule(now):
        seen.add(now.fit.fbar_ages)
        return now.last_tac / 2

    loop_of(fit, yc.Procedure(rule, "refit"), years=6).run(1, workers=1)
    assert seen | {peel.fbar_ages for peel in yc.retrospective(fit, peels=4, workers=1).fits} == {fit.fbar_ages}


@through(routes=["in_python", "from_saved_fit"])
@pytest.mark.parametrize("world", [PLAIN, PAST_CATCH], ids=["plain", "past_catch"])
def test_a_fit_and_its_advice_have_one_value_of_each_quantity(way, world):
    fit = way.fit(world.stock)
    advice = advice_of(fit)
    for name in ("ssb", "fbar"):
        assert_allclose(getattr(advice.assessment, name)[: row(LAST) + 1], getattr(fit, name)[: row(LAST) + 1])
    if fit.years[-1] > LAST:
        assert yc.forecast(fit, 1, first_year=LAST + 1, draws=0).ssb[0] == pytest.approx(fit.ssb[-1])
    assert advice.catch == advice.scenarios[0].catch == advice.as_dict()["catch"]
    assert pickle.loads(pickle.dumps(advice)).as_dict() == advice.as_dict()


@through(routes=IN_PYTHON)
@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_a_point_or_tac_in_the_wrong_units_is_refused(way, factor):
    fit = way.fit(PLAIN.stock)
    limit, catch = plan_for(fit)["limit"], float(yc.forecast(fit, 1, draws=0).catch[0])
    for attempt in (
        lambda: yc.advise(fit, {"limit": limit * factor}),
        lambda: advice_of(fit, last_tac=catch * factor),
        lambda: loop_of(fit, limit=limit * factor),
        lambda: loop_of(fit, first_tac=catch * factor),
    ):
        with pytest.raises(yc.InputError, match="units"):
            attempt()


@through(routes=IN_PYTHON)
def test_a_misspelt_name_is_refused_with_the_nearest(way):
    fit = way.fit(PLAIN.stock)
    for attempt, nearest in (
        (lambda: way.model.replace(catchability={"sprng": yc.RandomWalk()}).fit(PLAIN.stock), "spring"),
        (lambda: way.model.replace(errors={"Autumn": yc.Lognormal()}).fit(PLAIN.stock), "autumn"),
        (lambda: way.model.replace(catchabilty={}), "catchability"),
        (lambda: advice_of(fit, last_tak=1), "last_tac"),
        (lambda: loop_of(fit, yc.Procedure(yc.IndexRule("sprig"))), "spring"),
    ):
        with pytest.raises(yc.InputError, match=f"did you mean '{nearest}'"):
            attempt()


@through(routes=IN_PYTHON)
def test_a_start_outside_its_bounds_is_refused_by_name(way):
    name = next(name for name in way.model.problem(PLAIN.stock).names if name.startswith("spring.log_"))
    with pytest.raises(yc.InputError, match=r"spring\.log_.*outside its bounds"):
        way.model.replace(parameters={name: yc.Parameter(1.0, upper=0.5)}).fit(PLAIN.stock)


@through(["state_space", "catch_at_age", "vpa", "production"], IN_PYTHON)
def test_a_parameter_that_the_data_cannot_identify_is_named_and_a_sweep_goes_on(way):
    twice = {"catchability": {"spring": [yc.Blocks([2010])]}}
    stock = edited(PLAIN.stock, "spring", np.s_[row(2010) :], np.nan)
    try:
        fit = way.model.replace(**twice).fit(stock)
    except yc.InputError as error:
        assert "spring" in str(error) and "2010" in str(error)
    else:
        assert noted(fit, "spring", "2010")
    truth = yc.OperatingModel.from_fit(way.fit(stock))
    rows = yc.Sweep(truth, {"blocks": way.model.replace(**twice)}, ["ssb"]).run(2, workers=1).rows()
    assert len(rows["status"]) == 2 and "error" not in rows["status"]


@through(routes=["in_python", "from_saved_fit"])
def test_the_same_seed_gives_the_same_results(way):
    fit, other = way.fit(PLAIN.stock), way.model.fit(PLAIN.stock)
    assert fit.simulate(1) == fit.simulate(1) != fit.simulate(2)
    for random in (
        lambda one: values_at_age(one.simulate(1)["spring"]) if way.has_ages else one.simulate(1)["spring"].total,
        lambda one: yc.forecast(one, 2, draws=5, seed=1).draws["ssb"],
        lambda one: loop_of(one, seed=1).run(1, workers=1).trajectories("catch", "tested"),
    ):
        assert_allclose(random(fit), random(other), rtol=1e-5)
    assert yc.jitter(fit, 2, seed=1).as_dict() == yc.jitter(fit, 2, seed=1).as_dict()
    assert yc.bootstrap(fit, 2, seed=1).as_dict() == yc.bootstrap(fit, 2, seed=1).as_dict()


@pytest.mark.parametrize("model", MODELS)
def test_arrays_of_the_wrong_shape_type_or_stride_never_reach_a_kernel(model):
    problem = MODELS[model].problem(PLAIN.stock)
    x = problem.start
    for wrong in (x[:-1], np.append(x, 0), x[None], x + 0j, ["a"] * len(x), None, 1.0, x.tobytes()):
        with pytest.raises(yc.InputError):
            problem.value_and_gradient(wrong)
    assert problem.value_and_gradient(np.repeat(x, 2)[::2])[0] == pytest.approx(problem.value_and_gradient(x)[0])


@pytest.mark.parametrize("write", [write_table, write_lowestoft])
def test_read_write_read_keeps_every_bit(write, tmp_path):
    stock = edited(edited(PAST_CATCH.stock, "spring", np.s_[3, 2], np.nan), "trawl", np.s_[5, 0], 0)
    for name in ("first.csv", "second.csv"):
        write(stock, tmp_path / name)
        stock, before = yc.read(tmp_path / name), stock
        for new, old in zip((*stock.fleets, *stock.surveys), (*before.fleets, *before.surveys), strict=True):
            assert_array_equal(new.at_age, old.at_age)
        assert_array_equal(stock.weight, before.weight)


def test_the_same_cell_twice_is_refused_with_both_rows(tmp_path, capsys):
    write_table(PLAIN.stock, path := tmp_path / "stock.csv")
    lines = path.read_text().splitlines()
    first = next(number for number, line in enumerate(lines, 1) if "spring" in line and str(FIRST + 3) in line)
    path.write_text("\n".join([*lines, lines[first - 1]]))
    with pytest.raises(yc.InputError) as refusal:
        yc.read(path)
    assert main(["fit", str(path)]) == 2
    for message in (str(refusal.value), capsys.readouterr().err):
        assert str(first) in message and str(len(lines) + 1) in message


def test_more_columns_than_a_header_declares_are_left_with_a_note(tmp_path):
    write_lowestoft(PLAIN.stock, tmp_path)
    lines = (tmp_path / "cn.dat").read_text().splitlines()
    (tmp_path / "cn.dat").write_text("\n".join([*lines[:5], *(f"{line} 99" for line in lines[5:])]))
    stock = yc.read(tmp_path)
    assert_array_equal(stock.fleets[0].at_age, PLAIN.stock["trawl"].at_age)
    assert noted(stock, "cn.dat")


def test_catch_rates_are_not_counts():
    rates = 0.089 * np.exp(-0.24 * np.arange(8))
    assert "counts" in str(curve := yc.catch_curve(range(1, 9), rates, from_age=1))
    assert curve["RG"].z == pytest.approx(0.24)


@pytest.mark.parametrize("model", MODELS)
def test_a_command_that_fails_leaves_the_old_run_and_the_users_files(model, tmp_path):
    fit, out, plan = MODELS[model].fit(PLAIN.stock), tmp_path / "out", tmp_path / "plan.toml"
    yc.save(fit, saved := tmp_path / "fit.yearclass")
    words = ["advise", str(saved), "--plan", str(plan), "--out", str(out)]
    plan.write_text(f"limit = {plan_for(fit)['limit']}\n[reference_points]\nf_msy = 0.2\n")
    assert main(words) in (0, 4)
    (out / "mine.txt").write_text("kept")
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    plan.write_text(f"limit = {plan_for(fit)['limit'] * 1e4}\n")
    assert main(words) == 2
    assert {path: path.read_bytes() for path in out.rglob("*") if path.is_file()} == before
