"""The pitfalls of fitting, held to exact values of the objective and the predictions in the first-order models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import yearclass as yc
from tests.engine import worlds
from tests.engine.worlds import changed, edited
from yearclass import kernels, testing


def noted(fit, *parts):
    return any(all(part in note for part in parts) for note in fit.notes)


def close_year(stock, row):
    for field in ("at_age", "total", "composition", "effort"):
        if getattr(stock["trawl"], field) is not None:
            stock = edited(stock, "trawl", field, row, 0)
    return stock


@pytest.mark.parametrize("row", [0, 8, 19])
@pytest.mark.parametrize("case", ["defaults", "compositions", "laplace", "harvest_rate", "production"])
def test_a_year_of_zero_catch_or_effort_has_no_fishing(case, row):
    model, stock = worlds.CASES[case]()
    problem = model.problem(close_year(stock, row))
    fit = problem.fit()
    assert fit.converged and fit.fbar[row] == 0
    assert np.isfinite(fit.interval("fbar").upper).all()
    value, gradient = problem.value_and_gradient(worlds.vector(fit))
    assert np.isfinite([value, *gradient]).all()


def test_a_catch_without_effort_is_refused():
    with pytest.raises(yc.InputError, match="catch but zero effort in 2004"):
        yc.CatchAtAge().fit(edited(worlds.stock(), "trawl", "effort", 3, 0))


def test_a_zero_among_missing_catches_does_not_close_the_year():
    stock = edited(worlds.stock(), "trawl", "at_age", 8, [0, *[np.nan] * 5])
    assert worlds.model().fit(stock).fbar[8] > 0


@pytest.mark.parametrize("errors", [yc.Multinomial(), yc.RobustNormal(), yc.DirichletMultinomial()])
def test_a_year_without_age_samples_adds_nothing(errors):
    model, stock = worlds.model(composition={"trawl": errors}), worlds.stock(True)
    ways = [("composition", np.nan), ("composition", 0), ("sample_size", 0)]
    fits = [model.fit(edited(stock, "trawl", field, 4, value)) for field, value in ways]
    assert all(fit.converged and np.isnan(fit.residuals["trawl.composition"][4]).all() for fit in fits)
    assert_allclose([fit.log_likelihood for fit in fits], fits[0].log_likelihood)


def test_a_gap_in_a_survey_takes_away_its_own_term_and_no_more():
    whole, fit = worlds.model().problem(worlds.stock()), worlds.model().fit(worlds.stock())
    gappy = worlds.model().problem(edited(worlds.stock(), "spring", "at_age", (5, 2), np.nan))
    lost = 0.5 * fit.residuals["spring.at_age"][5, 2] ** 2 + np.log(0.2 * np.sqrt(2 * np.pi))
    x = worlds.vector(fit)
    assert whole.value_and_gradient(x)[0] - gappy.value_and_gradient(x)[0] == pytest.approx(lost)


def test_a_missing_share_is_not_a_zero():
    missing, zero = (edited(worlds.stock(True), "trawl", "composition", (4, 2), value) for value in (np.nan, 0))
    first, second = (worlds.model().fit(stock).series["trawl.composition"] for stock in (missing, zero))
    assert np.isnan(first.residuals[4, 2]) and second.residuals[4, 2] < -2
    assert np.nansum(first.predicted[4]) == pytest.approx(1)


@pytest.mark.parametrize("model", [yc.CatchAtAge(), yc.VPA()], ids=repr)
def test_a_zero_in_a_lognormal_series_follows_the_policy(model):
    def with_cell(value):
        return edited(worlds.stock(), "spring", "at_age", (5, 2), value)

    fit = model.replace(zeros="omit").fit(with_cell(0))
    assert_allclose(fit.ssb, model.fit(with_cell(np.nan)).ssb, rtol=1e-4)
    assert noted(fit, "'spring'", "zeros", "2006 age 3")
    with pytest.raises(yc.InputError, match=r"'spring' has zeros.* 2006 age 3"):
        model.replace(zeros="refuse").fit(with_cell(0))


@pytest.mark.parametrize("errors", [None, yc.Multinomial(), yc.RobustNormal(), yc.DirichletMultinomial()])
def test_an_unselected_age_gives_no_nan(errors):
    field = "composition" if errors else "at_age"
    stock = edited(worlds.stock(bool(errors)), "trawl", field, np.s_[:, 0], 0)
    model = yc.CatchAtAge(composition={"trawl": errors} if errors else {})
    fit = model.fit(stock)
    assert fit.converged and not fit.fishing_mortality[:, 0].any()
    assert np.isfinite([fit.log_likelihood, *fit.interval("ssb").se]).all()
    simulated = getattr(fit.simulate()["trawl"], field)
    assert np.isfinite(simulated).all() and not simulated[:, 0].any()
    testing.check_gradient(model.problem(stock))


@pytest.mark.parametrize(
    ("settings", "nearest"),
    [
        ({"catchability": {"sprng": yc.RandomWalk()}}, "spring"),
        ({"selectivity": {"Trawl": yc.Logistic()}}, "trawl"),
        ({"errors": {"sprint": yc.Lognormal()}}, "spring"),
        ({"composition": {"trwl": yc.Multinomial()}}, "trawl"),
        ({"fishing": {"trawls": yc.Free()}}, "trawl"),
        ({"weights": {"spring.atage": 2}}, "spring.at_age"),
        ({"exclude": ["sping"]}, "spring"),
        ({"parameters": {"log_recruitmnt": 1}}, "log_recruitment"),
        ({"zeros": "omitt"}, "omit"),
        ({"catchabilty": {}}, "catchability"),
    ],
)
def test_a_misspelt_name_is_refused_with_the_nearest(settings, nearest):
    with pytest.raises(yc.InputError, match=f"did you mean '{nearest}'"):
        yc.CatchAtAge().replace(**settings).fit(worlds.stock())


def test_one_weight_an_age_holds_in_every_year():
    stock = worlds.stock(True)
    by_age, table = (stock.replace(weight=weight) for weight in (stock.weight[0], np.tile(stock.weight[0], (20, 1))))
    assert_array_equal(worlds.model().fit(by_age).ssb, worlds.model().fit(table).ssb)


def test_missing_biology_is_an_error_once_a_result_needs_it():
    weight = worlds.stock().weight.copy()
    weight[4, 3] = np.nan
    fit = worlds.model().fit(worlds.stock().replace(weight=weight))
    assert fit.converged and np.flatnonzero(np.isnan(fit.ssb)).tolist() == [4]
    assert noted(fit, "Missing biology", "2005")
    for model, stock in (
        (worlds.model(), worlds.stock(True)),
        (yc.CatchAtAge(recruitment=yc.Ricker()), worlds.stock()),
    ):
        with pytest.raises(yc.InputError, match="weights, which is missing in 2005 age 4"):
            model.fit(stock.replace(weight=weight))
    with pytest.raises(yc.InputError, match="needs natural mortality"):
        yc.VPA().fit(worlds.stock().replace(natural_mortality=None))


@pytest.mark.parametrize("model", [yc.CatchAtAge(), yc.VPA()], ids=repr)
def test_a_surveys_own_plus_group_is_the_sum_over_the_older_ages(model):
    full = worlds.stock()["spring"].at_age
    pooled = np.column_stack([full[:, :3], full[:, 3:].sum(axis=1)])
    fit = model.fit(changed(worlds.stock(), "spring", at_age=pooled, ages=[1, 2, 3, 4], plus_group=True))
    alive = fit.numbers * np.exp(-0.3 * (fit.fishing_mortality + 0.25))
    expected = fit.catchability["spring"] * fit.selectivity["spring"][:, 3] * alive[:, 3:].sum(axis=1)
    assert fit.converged
    assert_allclose(fit.series["spring.at_age"].predicted[:, -1], expected)


def test_two_fleets_and_two_surveys_are_kept_apart_by_name():
    stock = yc.example()
    (trawl,) = stock.fleets
    share = np.linspace(0.2, 0.8, len(stock.ages))
    fleets = [trawl.replace(at_age=trawl.at_age * share), trawl.replace(name="line", at_age=trawl.at_age * (1 - share))]
    fit = yc.CatchAtAge().fit(stock.replace(fleets=fleets))
    names = {"trawl", "line", "spring", "autumn"}
    assert fit.converged and fit.selectivity.keys() == names and fit.catchability.keys() == {"spring", "autumn"}
    for name in names:
        assert_array_equal(fit.series[f"{name}.at_age"].observed, fit.stock[name].at_age)
        assert np.nanmean(fit.residuals[f"{name}.at_age"] ** 2) < 1.1
    assert_allclose(fit.ssb, yc.CatchAtAge().fit(stock).ssb, rtol=0.15)
    assert_allclose(yc.VPA().fit(fit.stock).ssb, yc.VPA().fit(stock).ssb, rtol=1e-4)


def test_a_start_outside_its_bounds_is_refused_by_name():
    name, stock = "trawl.selectivity.midpoint", worlds.stock()
    problem = worlds.model().problem(stock)
    for attempt in (
        lambda: worlds.model(parameters={name: yc.Parameter(4.0, upper=3.0)}).fit(stock),
        lambda: worlds.model(parameters={name: yc.Parameter(400.0)}).fit(stock),
        lambda: problem.fit({name: 400.0}),
        lambda: problem.fit(np.where(np.array(problem.names) == name, 400.0, problem.start)),
    ):
        with pytest.raises(yc.InputError, match=f"{name}.*outside its bounds"):
            attempt()


def test_a_parameter_that_the_data_cannot_identify_is_named():
    """Nothing sees the last year's recruits, and nothing holds them."""
    stock = worlds.stock()
    for name in ("trawl", "spring"):
        stock = edited(stock, name, "at_age", (-1, 0), np.nan)
    fit = worlds.model(recruitment=yc.Free(), initial=yc.FreeNumbers()).fit(stock)
    assert fit.unidentified == ("log_recruitment[2020]",)
    assert noted(fit, "log_recruitment[2020]", "Fix or tie")
    assert np.flatnonzero(np.isnan(fit.interval("recruitment").se)).tolist() == [19]


def test_the_same_seed_gives_the_same_simulation():
    for simulate in (worlds.model().fit(worlds.stock(True)).simulate, lambda *key: worlds.world().simulate(*key).stock):
        assert simulate(1, 0) == simulate(1, 0) != simulate(2, 0) != simulate(1, 1) != simulate(1, 0)


def test_arrays_of_the_wrong_shape_type_or_stride_never_reach_a_kernel():
    problem = worlds.model().problem(worlds.stock())
    x = problem.start
    for wrong in (x[:-1], np.append(x, 0), x[None], x[:, None], x + 0j, ["a"] * len(x), None, 1.0, x.tobytes()):
        with pytest.raises(yc.InputError):
            problem.value_and_gradient(wrong)
    for wrong in (np.ones(3), np.ones((3, 2)).T, np.ones((3, 4))[:, ::2], np.ones((3, 2), dtype=np.float32)):
        with pytest.raises(yc.InputError):
            kernels.baranov(wrong, 0.2, 0.2)


def test_one_year_of_data_is_refused():
    stock = yc.example().until(1991)
    for model in (yc.CatchAtAge(), yc.Production()):
        with pytest.raises(yc.InputError, match="two years or more"):
            model.fit(stock)


def test_a_plus_group_that_never_dies_has_no_unfished_biomass():
    stock = yc.example().replace(natural_mortality=[0.2] * 9 + [0.0])
    with pytest.raises(yc.InputError, match="M is 0 in the first year's plus group"):
        yc.CatchAtAge(recruitment=yc.BevertonHolt()).fit(stock)
