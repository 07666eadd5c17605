import numpy as np
import pytest
from scipy import stats

import yearclass as yc
from tests.diagnostics.worlds import fitted, linear_model, linear_stock, model, world

COUNT = 20
LOGS = np.cumsum(np.random.default_rng(0).normal(0, 0.2, COUNT)) + np.random.default_rng(1).normal(0, 0.2, COUNT)
STOCK = linear_stock(LOGS)
WALK = np.minimum.outer(np.arange(COUNT), np.arange(COUNT))


def linear(*terms, **settings):
    return linear_model(terms, **settings).fit(STOCK)


def restricted(covariance):
    """The log density of LOGS with a flat prior on their mean."""
    precision, ones = np.linalg.inv(covariance), np.ones(COUNT)
    information = ones @ precision @ ones
    mean = ones @ precision @ LOGS / information
    return stats.multivariate_normal(mean * ones, covariance).logpdf(LOGS) + 0.5 * np.log(2 * np.pi / information)


def test_aic_and_weights_of_regressions():
    comparison = yc.compare({"flat": linear(sd="estimate"), "line": linear(yc.Polynomial(), sd="estimate")})
    aic = {}
    for degree, label in enumerate(("flat", "line")):
        errors = LOGS - np.polyval(np.polyfit(range(COUNT), LOGS, degree), range(COUNT))
        aic[label] = 2 * (degree + 2) - 2 * stats.norm(0, errors.std()).logpdf(errors).sum()
        assert comparison[label].aic == pytest.approx(aic[label], abs=1e-5)
    assert comparison.criterion == "AIC"
    assert comparison.best == min(aic, key=aic.get)
    assert comparison["flat"].weight == pytest.approx(1 / (1 + np.exp((aic["flat"] - aic["line"]) / 2)), rel=1e-4)
    assert comparison.tests["flat", "line"].statistic == pytest.approx(aic["flat"] - aic["line"] + 2, abs=1e-4)
    assert comparison.to_frame()["weight"].sum() == pytest.approx(1)


@pytest.mark.parametrize("sd", [0.01, 0.2, 3.0])
def test_effective_parameters_are_the_trace_of_the_hat_matrix(sd):
    design = np.column_stack([np.ones(COUNT), np.tril(np.ones((COUNT, COUNT)))[:, 1:]])
    penalty = np.diag([0] + [(0.2 / sd) ** 2] * (COUNT - 1))
    hat = design @ np.linalg.solve(design.T @ design + penalty, design.T)
    comparison = yc.compare([linear(yc.RandomWalk(sd=sd))])
    assert comparison.criterion == "conditional AIC"
    assert comparison.rows[0].effective_parameters == pytest.approx(np.trace(hat), abs=1e-4)
    assert comparison.rows[0].log_likelihood == pytest.approx(stats.norm(hat @ LOGS, 0.2).logpdf(LOGS).sum(), abs=1e-3)


def test_a_variance_is_tested_by_the_exact_restricted_likelihood():
    larger = linear(yc.RandomWalk())
    variance = np.exp(2 * larger.estimates["index.log_catchability.random_walk.log_sd"])
    exact = 2 * (restricted(0.04 * np.eye(COUNT) + variance * WALK) - restricted(0.04 * np.eye(COUNT)))
    test = yc.likelihood_ratio(linear(), larger)
    assert (test.basis, test.degrees_of_freedom) == ("marginal likelihood", 1)
    assert test.statistic == pytest.approx(exact, abs=1e-3)
    assert test.p_value_chi_square == pytest.approx(stats.chi2(1).sf(test.statistic))
    assert test.p_value / test.p_value_chi_square == pytest.approx(0.5)


def test_joint_variances_are_put_on_the_marginal_footing():
    smaller, larger = linear(sd="estimate"), linear(yc.RandomWalk(), sd="estimate")
    test = yc.likelihood_ratio(smaller, larger)
    exact = 2 * (larger.marginal_log_likelihood - restricted(LOGS.var(ddof=1) * np.eye(COUNT)))
    assert test.statistic == pytest.approx(exact, abs=1e-3)
    assert "refitted" in test.notes[0]
    comparison = yc.compare({"joint": smaller, "marginal": linear(sd="estimate", laplace=True)})
    assert comparison["joint"].aic == pytest.approx(comparison["marginal"].aic, abs=1e-3)
    assert "'joint'" in comparison.notes[0]


def test_a_coefficient_beside_an_estimated_variance_is_a_generalised_least_squares_test():
    larger = linear(yc.RandomWalk(), yc.Polynomial())
    variance = np.exp(2 * larger.estimates["index.log_catchability.random_walk.log_sd"])
    precision, design = np.linalg.inv(0.04 * np.eye(COUNT) + variance * WALK), np.vander(np.arange(COUNT), 2)
    covariance = np.linalg.inv(design.T @ precision @ design)
    slope = (covariance @ design.T @ precision @ LOGS)[0]
    test = yc.likelihood_ratio(linear(yc.RandomWalk()), larger)
    assert test.basis == "penalised likelihood"
    assert test.statistic == pytest.approx(slope**2 / covariance[0, 0], abs=1e-3)


def test_an_undetermined_parameter_leaves_no_marginal_test():
    test = yc.likelihood_ratio(linear(yc.Power(reference=1.0)), linear(yc.Power(reference=1.0), yc.RandomWalk()))
    assert not test.converged and np.isnan(test.p_value)
    assert "no marginal likelihood" in str(test)


def test_a_variance_of_zero_has_a_p_value_of_one():
    stock = linear_stock(0.1 * (-1.0) ** np.arange(COUNT))
    test = yc.likelihood_ratio(linear_model().fit(stock), linear_model(yc.RandomWalk()).fit(stock))
    assert (test.statistic, test.p_value, test.converged) == (0, 1, True)


@pytest.mark.parametrize(
    ("smaller", "larger", "degrees", "boundary"),
    [
        ({"survey": yc.Polynomial(2)}, {"survey": yc.Spline(4)}, 2, 0),
        ({"survey": yc.Blocks([2008])}, {"survey": yc.Blocks([2008, 2015])}, 1, 0),
        ({}, {"survey": yc.Power()}, 1, 0),
        ({}, {"survey": yc.Hyperbolic()}, 1, 1),
        ({}, {"survey": yc.Free()}, 19, 0),
        ({}, {"natural_mortality": "estimate"}, 1, 0),
        ({}, {"selectivity": {"fleet": yc.AtAge(), "survey": yc.Logistic()}}, 3, 0),
        ({}, {"composition": {"fleet": yc.DirichletMultinomial()}}, 1, 1),
        ({}, {"errors": {"survey": yc.Lognormal(extra_sd="estimate")}}, 1, 1),
        ({}, {"errors": {"survey": yc.Lognormal(sd="estimate")}}, 1, 0),
        ({}, {"fishery": yc.WhiteNoise()}, 1, 0),
        ({"fishery": yc.WhiteNoise()}, {"fishery": yc.AR1()}, 1, 0),
        ({"fishery": yc.Constant()}, {"fishery": yc.AR1()}, 2, 1),
    ],
    ids=str,
)
def test_nesting_is_found(smaller, larger, degrees, boundary):
    test = yc.likelihood_ratio(fitted(**smaller), fitted(**larger))
    assert (test.degrees_of_freedom, len(test.boundary), test.converged) == (degrees, boundary, True)
    with pytest.raises(yc.InputError, match="smaller first"):
        yc.likelihood_ratio(fitted(**larger), fitted(**smaller))


@pytest.mark.parametrize(
    ("smaller", "larger", "cause"),
    [
        ({"survey": yc.Blocks([2010])}, {"survey": yc.Blocks([2008, 2015])}, "cannot reproduce"),
        ({"survey": yc.Hyperbolic()}, {"survey": yc.Power() + yc.Polynomial()}, "cannot reproduce"),
        ({"fishery": yc.WhiteNoise(sd=0.3)}, {"survey": yc.Power()}, "cannot reproduce"),
        ({"errors": {"survey": yc.Lognormal(sd=0.3)}}, {"survey": yc.Power()}, "cannot reproduce"),
        ({}, {"survey": yc.RandomWalk(sd=0.1)}, "not estimated"),
        ({}, {"fishery": yc.RandomWalk()}, "only the smaller has"),
        ({}, {}, "and more"),
        ({}, {"fishery": yc.AR1(correlation=0.5)}, "cannot reproduce"),
        ({"survey": yc.Polynomial(3)}, {"survey": yc.Spline(3) + yc.RandomWalk()}, "other coefficients"),
        ({}, {"survey": yc.RandomWalk() + yc.Polynomial()}, "one addition at a time"),
    ],
    ids=str,
)
def test_other_pairs_are_refused(smaller, larger, cause):
    with pytest.raises(yc.InputError, match=cause):
        yc.likelihood_ratio(fitted(**smaller), fitted(**larger))


def test_white_noise_is_within_ar1_across_a_gap():
    stock = linear_stock(np.where(np.arange(COUNT) == 7, np.nan, LOGS))
    test = yc.likelihood_ratio(*(linear_model(form).fit(stock) for form in (yc.WhiteNoise(), yc.AR1())))
    assert (test.degrees_of_freedom, test.boundary, test.converged) == (1, (), True)


def test_fits_to_different_data_are_refused():
    stock = world().simulate().stock
    gappy = stock["survey"].replace(total=np.where(stock.years == 2005, np.nan, stock["survey"].total))
    others = {
        "values of": fitted(1),
        "first in 2020": model().fit(stock.until(2019)),
        "first in 2005": model().fit(stock.replace(surveys=gappy)),
        "only 'a' fits 'survey.composition'": fitted(exclude="survey.composition"),
        "weights 1 and 0.5": fitted(weights={"survey": 0.5}),
        "sample sizes": fitted(composition={"fleet": yc.Multinomial(sample_size_factor=0.5)}),
        "RobustNormal": fitted(composition={"fleet": yc.RobustNormal()}),
    }
    for cause, other in others.items():
        with pytest.raises(yc.InputError, match=f"different data.*{cause}"):
            yc.compare({"a": fitted(), "b": other})


def test_exact_catches_are_data_too():
    stock = yc.example()
    doubled = stock.replace(fleets=stock["trawl"].replace(at_age=2 * stock["trawl"].at_age))
    with pytest.raises(yc.InputError, match="catches of 'trawl' differ"):
        yc.compare([yc.VPA().fit(stock), yc.VPA().fit(doubled)])
    with pytest.raises(yc.InputError, match=r"trawl\.at_age"):
        yc.compare([yc.VPA().fit(stock), yc.CatchAtAge().fit(stock)])


def test_an_unconverged_fit_is_shown_but_not_ranked():
    failed = linear(yc.Polynomial(), parameters={"log_capacity": 20.0})
    comparison = yc.compare({"failed": failed, "sound": linear()})
    assert [row.label for row in comparison] == ["sound", "failed"]
    assert comparison["sound"].weight == 1 and np.isnan(comparison["failed"].weight)
    assert "NOT CONVERGED" in str(comparison)
    assert yc.compare([failed]).best is None
    assert np.isnan(yc.likelihood_ratio(linear(), failed).p_value)


def test_labels_and_bad_arguments():
    assert "Polynomial" in " ".join(row.label for row in yc.compare([linear(), linear(yc.Polynomial())]))
    assert len({row.label for row in yc.compare([linear(), linear()])}) == 2
    for wrong in ([], linear(), [linear_model()], "fit"):
        with pytest.raises(yc.InputError, match="compare"):
            yc.compare(wrong)


def test_hypotheses_on_northern_cod(shared_data):
    stock = yc.read(shared_data / "northern_cod")

    def fit(**settings):
        return yc.VPA(oldest_f_ages=(11, 11), plus_group=False, **settings).fit(stock)

    test = yc.likelihood_ratio(fit(errors="independent"), fit())
    assert test.statistic == pytest.approx(2 * (109.004 - 23.243), abs=0.01)
    assert test.boundary == ("Autumn.year_variance",)
    test = yc.likelihood_ratio(fit(), fit(alpha="estimate"))
    assert test.statistic == pytest.approx(2 * (23.243 - 21.822), abs=0.01)
    assert test.p_value == test.p_value_chi_square
    blocks = fit(alpha="estimate", alpha_breaks=(1985,))
    assert yc.likelihood_ratio(blocks, fit(alpha="by_year")).degrees_of_freedom == 12
    with pytest.raises(yc.InputError, match="not nested"):
        yc.likelihood_ratio(blocks, fit(alpha="estimate", alpha_breaks=(1982, 1988)))


def test_irish_sea_plaice_is_ranked(shared_data):
    stock = yc.read(shared_data / "plaice_irish_sea_effort")
    fleets = ("UK_TRAWL", "UK_BEAM", "IR_OT")
    forms = {"constant": yc.Constant(), "noise": yc.WhiteNoise(), "walk": yc.RandomWalk(), "density": yc.Power()}
    comparison = yc.compare(
        {
            label: yc.CatchAtAge(
                catchability=dict.fromkeys(fleets, form), errors=dict.fromkeys(fleets, yc.Lognormal())
            ).fit(stock)
            for label, form in forms.items()
        }
    )
    assert all(row.converged for row in comparison)
    assert sum(row.weight for row in comparison) == pytest.approx(1)
    assert comparison["walk"].aic < comparison["constant"].aic
