"""A component means the same, and has the same parameters, in `CatchAtAge` and in `StateSpace`."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import yearclass as yc
from yearclass import testing

BOTH = (yc.CatchAtAge, yc.StateSpace)
FLAT = yc.AtAge(fixed=dict.fromkeys(range(1, 9), 1.0))


def with_an_index(**fields):
    stock = yc.example().replace(fishing_before_spawning=0.4, mortality_before_spawning=0.4)
    index = yc.Survey("index", total=np.nansum(stock["autumn"].at_age, axis=1), ages=range(1, 9), **fields)
    return stock.replace(surveys=[stock["spring"], index])


def names(kind, start, stock=None, **settings):
    every = kind(**settings).problem(stock or yc.example()).fitter.parameters.slots
    return {slot.name for slot in every if slot.name.startswith(start) and slot.role != "deviation"}


@pytest.mark.parametrize("form", [yc.WhiteNoise(), yc.BevertonHolt(sd="estimate"), yc.Ricker(sd=0.5), yc.Free()])
def test_recruitment(form):
    ours = ("log_recruitment", "recruitment", "steepness", "log_unfished")
    first, second = (names(kind, ours, recruitment=form) for kind in BOTH)
    assert first == second


def test_a_walk_in_recruitment_whose_first_year_is_a_state():
    first, second = (names(kind, "log_recruitment", recruitment=yc.RandomWalk()) for kind in BOTH)
    assert first - {"log_recruitment"} == second == {"log_recruitment.random_walk.log_sd"}


@pytest.mark.parametrize("form", [yc.AtAge(), yc.AtAge(tied_from=5), yc.AtAge(fixed={1: 0.1, 4: 1}), yc.Logistic()])
@pytest.mark.parametrize("term", [yc.Constant(), yc.Free(), yc.Polynomial()])
def test_a_survey_at_age(form, term):
    settings = {"selectivity": {"spring": form}, "catchability": {"spring": term}, "errors": "independent"}
    first, second = (names(kind, "spring", **settings) for kind in BOTH)
    assert first == second


def test_a_free_catchability_of_a_total():
    settings = {"catchability": {"index": yc.Free()}, "errors": {"index": yc.Lognormal(sd=0.2)}}
    first, second = (names(kind, "index.log_catchability", with_an_index(), **settings) for kind in BOTH)
    assert first == second


@pytest.mark.parametrize("term", [yc.Constant(), yc.Free()])
def test_the_scale_of_the_parameters_leaves_the_fit_as_it_is(term):
    model = yc.StateSpace(selectivity={"spring": yc.AtAge(tied_from=5)}, catchability={"spring": term})
    usual, sams = model.fit(yc.example()), model.replace(parameter_scale="log").fit(yc.example())
    assert usual.converged and "spring.log_catchability[3]" in sams.estimates
    assert usual.objective == pytest.approx(sams.objective, abs=1e-5)
    assert_allclose(usual.ssb, sams.ssb, rtol=1e-3)
    assert_allclose(*(fit.catchability["spring"][:, None] * fit.selectivity["spring"] for fit in (usual, sams)), 1e-3)


@pytest.mark.parametrize("scale", ["natural", "log"])
def test_recruitment_answers_to_both_its_names(scale):
    model, sd = yc.StateSpace(recruitment=yc.WhiteNoise(), parameter_scale=scale), "log_recruitment.white_noise.log_sd"
    fit = pickle.loads(pickle.dumps(model.fit(yc.example())))
    for one, other in (("recruitment.log_sd", sd), ("recruitment.log_mean", "log_recruitment")):
        assert fit.estimates[one] == fit.estimates.get(other) and fit.parameters[one] == fit.parameters[other]
        assert fit.interval(one) == fit.interval(other) and one in fit.estimates and other in fit.parameters
    for name in ("recruitment.log_sd", sd):
        assert model.replace(parameters={name: -1.0}).fit(yc.example()).estimates[sd] == -1
        tied = model.replace(shared=[["survival.log_sd", name]]).fit(yc.example())
        assert tied.estimates[sd] == tied.estimates["recruitment.log_sd"] == tied.estimates["survival.log_sd"]
    with pytest.raises(yc.InputError, match="are one parameter"):
        model.replace(parameters={"recruitment.log_sd": 0.0, sd: 0.0}).problem(yc.example())


@pytest.mark.parametrize("kind", BOTH)
@pytest.mark.parametrize("units", ["numbers", "spawning_biomass"])
@pytest.mark.parametrize("at_spawning", [False, True])
def test_a_survey_is_at_spawning_if_it_says_so(kind, units, at_spawning):
    stock = with_an_index(units=units, timing=0.9, at_spawning=at_spawning)
    problem = kind(selectivity={"index": FLAT}).problem(stock)
    found = problem.predictions(problem.start)
    alive = found["numbers"] * np.exp(-(0.4 if at_spawning else 0.9) * (found["fishing_mortality"] + 0.2))
    counted = alive if units == "numbers" else alive * stock.weight * stock.maturity
    assert_allclose(found["index.total"], found["catchability:index"] * counted[:, :8].sum(axis=1))


def from_age_0(maturity_at_0=0.0, **biology):
    stock = yc.example()
    maturity = np.column_stack([np.full(len(stock.years), maturity_at_0), stock.maturity[:, 1:]])
    fleet = yc.Fleet("trawl", at_age=stock["trawl"].at_age, weight=stock["trawl"].weight)
    survey = yc.Survey("spring", at_age=stock["spring"].at_age, ages=range(8))
    biology |= {"natural_mortality": 0.2, "weight": stock.weight, "maturity": maturity}
    return yc.Stock(stock.years, range(10), fleets=fleet, surveys=survey, **biology)


@pytest.mark.parametrize("kind", BOTH)
def test_recruits_of_age_0_come_from_their_own_year(kind):
    usual, stated = (kind(recruitment=yc.Ricker(0.8, 0.5, lag=lag)).fit(from_age_0()) for lag in (None, 0))
    assert usual.objective == stated.objective


@pytest.mark.parametrize(
    ("dynamics", "changes"), [("baranov", {"maturity_at_0": 0.1}), ("harvest_rate", {"fishing_before_spawning": 0.5})]
)
def test_unless_they_would_be_their_own_parents(dynamics, changes):
    usual, stated = (
        yc.CatchAtAge(dynamics=dynamics, recruitment=yc.Ricker(0.8, 0.5, lag=lag)).fit(from_age_0(**changes))
        for lag in (None, 1)
    )
    assert usual.objective == stated.objective and any("the year before" in note for note in usual.notes)


def with_lone_totals(name, rows):
    stock = yc.example()
    series = stock[name]
    at_age, total = series.at_age.copy(), np.full(len(stock.years), np.nan)
    total[rows], at_age[rows] = (at_age * (series.weight if name == "trawl" else 1))[rows].sum(axis=1), np.nan
    series = series.replace(at_age=at_age, total=total, units="biomass" if name == "trawl" else "numbers")
    return stock.replace(fleets=series) if name == "trawl" else stock.replace(surveys=series)


@pytest.mark.parametrize("kind", [yc.CatchAtAge, yc.VPA, yc.StateSpace])
@pytest.mark.parametrize("errors", [yc.Lognormal(), yc.Correlated(), yc.Lognormal(sd=0.3)])
def test_a_surveys_total_without_ages_has_the_variance_of_a_sum(kind, errors):
    stock = with_lone_totals("spring", [5, 27, 29])
    fit = kind(errors={"spring": errors}).fit(stock)
    at_age, total = fit.series["spring.at_age"], fit.series["spring.total"]
    assert fit.converged and np.flatnonzero(total.observed > 0).tolist() == [5, 27, 29]
    shares = np.nansum(stock["spring"].at_age, axis=0) / np.nansum(stock["spring"].at_age)
    assert total.sd[5] ** 2 == pytest.approx((shares**2 @ at_age.sd[0] ** 2) + at_age.year_variance, rel=1e-4)
    assert total.predicted[5] == pytest.approx(total.observed[5], rel=0.6)
    assert np.flatnonzero(fit.simulate()["spring"].total > 0).tolist() == [5, 27, 29]
    if kind is not yc.StateSpace:
        testing.check_gradient(fit.problem)


def test_a_total_without_ages_has_its_own_weight():
    stock = with_lone_totals("trawl", [5, 20])
    plain, heavy, light = (
        yc.CatchAtAge(weights=weights).problem(stock) for weights in ({}, {"trawl.total": 3}, {"trawl.at_age": 0.5})
    )
    parts = [one.fitter.at(plain.fitter.starting_values()).components["trawl.total"] for one in (plain, heavy, light)]
    assert_allclose(parts, np.multiply(parts[0], [1, 3, 1]))


def test_a_production_model_takes_a_catch_that_has_no_ages():
    whole = yc.Production().fit(yc.example())
    assert_allclose(yc.Production().fit(with_lone_totals("trawl", [5, 29])).ssb, whole.ssb, rtol=1e-6)


@pytest.mark.parametrize("kind", [yc.CatchAtAge])
@pytest.mark.parametrize(("blank", "is_closed"), [(np.s_[:1], True), (np.s_[7:], True), (np.s_[1:], False)])
def test_a_year_of_zeros_and_blanks_is_closed_if_most_ages_are_0(kind, blank, is_closed):
    catch = yc.example()["trawl"].at_age.copy()
    catch[10] = 0
    catch[10, blank] = np.nan
    fit = kind().fit(yc.example().replace(fleets=yc.example()["trawl"].replace(at_age=catch)))
    assert fit.fbar[10] == 0 if is_closed else fit.fbar[10] > 0.5 * fit.fbar[9]


def test_an_sd_on_its_floor_is_not_called_zero():
    notes = yc.StateSpace(errors={"spring": yc.Lognormal(minimum_sd=2.0)}).fit(yc.example()).notes
    assert [note.partition(",")[0] for note in notes if "spring.log_sd" in note] == ["On a bound"]
