import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import yearclass as yc
from tests.engine import worlds
from tests.reference.objective import evaluate


@pytest.fixture(scope="module")
def cod(shared_data):
    return yc.read(shared_data / "northern_cod")


def myers_cadigan(ages=(11, 11), errors="correlated", **changes):
    return yc.VPA(errors=errors, oldest_f_ages=ages, plus_group=False, **changes)


@pytest.mark.parametrize(
    ("ages", "fixed", "estimated", "alpha"),
    [((7, 9), -25.304, -24.633, 0.891), ((9, 11), -25.014, -22.256, 0.835), ((11, 11), -23.243, -21.822, 0.921)],
)
def test_northern_cod_matches_the_dense_implementation(cod, ages, fixed, estimated, alpha):
    first, second = (myers_cadigan(ages, alpha=setting).fit(cod) for setting in (1.0, "estimate"))
    assert first.converged and second.converged
    found = (first.log_likelihood, second.log_likelihood, second.estimates["alpha"])
    assert_allclose(found, (fixed, estimated, alpha), atol=0.002, rtol=0)


def test_independent_errors_give_73_percent_more_northern_cod(cod):
    correlated, independent = (myers_cadigan(errors=errors).fit(cod) for errors in ("correlated", "independent"))
    (survey,) = correlated.series.values()
    assert np.nanmax(survey.sd) ** 2 == pytest.approx(0.05434, abs=1e-5)
    assert survey.year_variance == pytest.approx(0.2491, abs=1e-4)
    assert independent.log_likelihood == pytest.approx(-109.004, abs=0.002)
    assert_allclose([fit.numbers[-1].sum() for fit in (correlated, independent)], [193_574, 334_754], rtol=1e-4)


@pytest.mark.parametrize("share", [0.1, 0.4])
@pytest.mark.parametrize(
    "errors", [yc.Correlated(), yc.Correlated(age_correlation="estimate", year_correlation="estimate")]
)
def test_other_gaps_reach_the_optimum_of_the_dense_form(cod, share, errors):
    name = cod.surveys[0].name
    gaps = np.random.default_rng(0).random(cod[name].at_age.shape) < share
    gaps[4], gaps[-1] = True, False
    model = myers_cadigan((9, 11), {name: errors}, alpha="estimate", selectivity={name: yc.AtAge(tied_from=11)})
    problem = model.replace(fbar_ages=(7, 9)).problem(worlds.edited(cod, name, "at_age", gaps, np.nan))
    fit = problem.fit()
    x = worlds.vector(fit)
    assert fit.converged and not fit.status.at_bounds
    assert fit.log_likelihood == pytest.approx(-evaluate(problem, x).objective.real, abs=1e-9)
    assert np.abs(optimize.approx_fprime(x, lambda point: evaluate(problem, point).objective.real, 1e-7)).max() < 2e-3


def test_american_plaice_is_near_the_published_adapt_fit(shared_data):
    folder = shared_data / "lowestoft" / "plaice_american"
    fit = yc.VPA(errors="independent").fit(yc.read(folder))
    published = pd.read_csv(folder / "published.csv", index_col="year")["ssb"]
    assert fit.converged
    errors = np.abs(pd.Series(fit.ssb, fit.years) / published - 1)
    assert errors.median() <= 0.04 and errors.iloc[-1] <= 0.31


def test_every_lowestoft_stock_converges_but_for_one_with_a_gap(shared_data):
    for folder in sorted((shared_data / "lowestoft").iterdir()):
        if folder.name == "herring_northsea":
            with pytest.raises(yc.InputError, match="missing in 1978, 1979; the catch-at-age model"):
                yc.VPA().fit(yc.read(folder))
        else:
            assert yc.VPA().fit(yc.read(folder)).converged, folder.name


def test_the_cohorts_give_back_the_catch():
    fit = yc.VPA().fit(worlds.stock())
    assert_allclose(fit.numbers * np.exp(-0.25 / 2) * -np.expm1(-fit.fishing_mortality), worlds.stock()["trawl"].at_age)
    assert_allclose(fit.numbers[1:, 1:-1], (fit.numbers * np.exp(-fit.fishing_mortality - 0.25))[:-1, :-2])


def test_survivors_alpha_and_a_trend_are_recovered():
    model = yc.VPA(
        alpha="estimate",
        alpha_breaks=(2010,),
        errors={"spring": yc.Lognormal(sd=1e-3)},
        selectivity={"spring": yc.Logistic()},
        catchability={"spring": yc.Polynomial(1)},
    )
    truth = {name: value for name, value in worlds.TRUTH.items() if name.startswith("spring")}
    truth |= {f"log_survivors[{age}]": 7.3 - 0.7 * age for age in range(1, 6)}
    truth |= {"alpha[2001]": 0.8, "alpha[2010]": 1.3, "spring.log_catchability.polynomial[1]": 0.3}
    fit = model.fit(yc.OperatingModel(model.replace(parameters=truth), worlds.stock()).simulate().stock)
    assert fit.converged
    assert dict(fit.estimates) == pytest.approx(fit.estimates | truth, abs=0.02)


def test_survivors_that_no_survey_sees_take_a_neighbours_f():
    stock = worlds.stock()
    fit = yc.VPA().fit(worlds.changed(stock, "spring", at_age=stock["spring"].at_age[:, 1:], ages=worlds.AGES[1:]))
    assert fit.converged and "log_survivors[1]" not in fit.estimates
    assert fit.fishing_mortality[-1, 0] == fit.fishing_mortality[-1, 1]
    assert any("No survey sees the last year's fish of age 1" in note for note in fit.notes)


def test_zero_catches_leave_every_cohort_alive():
    fit = yc.VPA().fit(worlds.edited(worlds.stock(), "trawl", "at_age", ([3, 6], [0, 4]), 0))
    assert fit.converged and (fit.numbers > 0).all()
    assert fit.fishing_mortality[3, 0] == 0
    assert any("zero catches" in note and "2007 age 5" in note for note in fit.notes)


@pytest.mark.parametrize(("cells", "place"), [(np.s_[6], "2007;"), (np.s_[0], "2001;"), (np.s_[6, 2], "2007 age 3;")])
def test_a_missing_catch_is_refused_by_name(cells, place):
    stock = worlds.edited(worlds.stock(), "trawl", "at_age", cells, np.nan)
    with pytest.raises(yc.InputError, match=f"'trawl' is missing in {place} the catch-at-age model"):
        yc.VPA().fit(stock)
    assert yc.CatchAtAge().fit(stock).converged


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"oldest_f_ages": (4, 5)}, "the oldest true age"),
        ({"oldest_f_ages": (2, 4), "oldest_f_weights": (1, 2)}, "a weight for each of ages 2-4"),
        ({"alpha": "estimate", "alpha_breaks": (2020,)}, "outside the years"),
        ({"alpha_breaks": (2010,)}, 'needs alpha="estimate"'),
        ({"exclude": "spring"}, "tuned to surveys"),
        ({"weights": {"trawl": 2}}, "takes the catch of 'trawl' as exact"),
    ],
)
def test_settings_that_do_not_suit_the_stock_are_refused(changes, message):
    with pytest.raises(yc.InputError, match=message):
        yc.VPA(**changes).fit(worlds.stock())
