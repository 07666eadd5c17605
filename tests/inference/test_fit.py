"""What a fit reports, against the NumPy reference and against repeated sampling."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import yearclass as yc
from tests.engine import worlds
from tests.reference.objective import evaluate, jacobian

SURVEY = {"errors": {"spring": yc.Correlated()}, "selectivity": {"spring": yc.Logistic()}}
SHARES = {"trawl": yc.Multinomial(), "spring": yc.RobustNormal()}

# Models that leave nothing to the defaults, as the reference needs.
EXPLICIT = {
    "catch_at_age": lambda: worlds.model(catchability={"trawl": yc.Blocks([2010])}).fit(worlds.stock()),
    "harvest_rate": lambda: worlds.harvest_model(composition=SHARES).fit(worlds.stock(True)),
    "vpa": lambda: yc.VPA(oldest_f_ages=(3, 4), **SURVEY).fit(worlds.stock()),
    "production": lambda: yc.Production(errors={"spring": yc.Lognormal()}, initial_depletion=1.0).fit(
        worlds.production_stock()
    ),
}


@pytest.mark.parametrize("case", EXPLICIT)
def test_tables_components_covariance_and_intervals(case):
    fit = EXPLICIT[case]()
    problem, x = fit.model.problem(fit.stock), worlds.vector(fit)
    expected = evaluate(problem, x)
    assert dict(fit.components) == pytest.approx({name: np.real(part) for name, part in expected.parts.items()})
    inside = ~np.isin(problem.names, fit.status.at_bounds)
    steps = 1e-5 * np.eye(len(x))[inside]
    hessian = np.array([problem.value_and_gradient(x + h)[1] - problem.value_and_gradient(x - h)[1] for h in steps])
    covariance = np.linalg.inv(hessian[:, inside] / 2e-5)
    chosen = np.isin(list(fit.estimates), np.array(problem.names)[inside])
    assert_allclose(fit.covariance[np.ix_(chosen, chosen)], covariance, rtol=1e-3, atol=1e-6)
    assert not fit.covariance[~chosen].any()
    names = [name for name in ("ssb", "fbar", "recruitment", "catchability:spring") if name in expected.tables]
    slopes = jacobian(lambda point: np.log([evaluate(problem, point).tables[name] for name in names]), x)
    for name, slope in zip(names, slopes[..., inside], strict=True):
        estimate, interval = expected.tables[name].real, fit.interval(name, 0.9)
        log_se = np.sqrt(np.einsum("yi,ij,yj->y", slope, covariance, slope))
        assert_allclose(interval.estimate, estimate, rtol=1e-10)
        assert_allclose(interval.se, estimate * log_se, rtol=1e-3)
        assert_allclose(
            [interval.lower, interval.upper], estimate * np.exp(np.outer([-1, 1], 1.644854 * log_se)), rtol=1e-3
        )


def test_the_log_likelihood_is_of_the_data_with_all_constants():
    fit = worlds.model().fit(worlds.stock(True))
    expected = 0.0
    for name in ("trawl", "spring"):
        total, shares = fit.series[f"{name}.total"], fit.series[f"{name}.composition"]
        expected += stats.norm.logpdf(np.log(total.observed), np.log(total.predicted), 0.2).sum()
        expected += stats.multinomial.logpmf(np.round(60 * shares.observed), 60, shares.predicted).sum()
    assert fit.log_likelihood == pytest.approx(expected)
    assert fit.marginal_log_likelihood is None


def test_intervals_cover_the_truth_at_their_level():
    world, covered = worlds.world(), []
    for replicate in range(200):
        simulation = world.simulate(0, replicate)
        interval = worlds.model().fit(simulation.stock).interval("ssb", 0.8)
        covered.append(interval.lower[-1] < simulation.truth["ssb"][-1] < interval.upper[-1])
    assert np.mean(covered) == pytest.approx(0.8, abs=3.5 * np.sqrt(0.8 * 0.2 / 200))


def test_yearly_alphas_have_bonferroni_intervals():
    fit = yc.VPA(alpha="by_year", errors="independent").fit(worlds.stock())
    interval = fit.interval("alpha", simultaneous=True)
    assert_allclose(interval.upper - interval.estimate, stats.norm.ppf(1 - 0.025 / 19) * interval.se)


@pytest.fixture
def year_effects():
    errors = {"spring": yc.Correlated(sd=0.2, year_variance=0.1)}
    stock = worlds.world(worlds.model(errors=errors)).simulate().stock
    return worlds.edited(stock, "spring", "at_age", ([2, 2, 7], [0, 3, 5]), np.nan)


def test_year_effects_and_residuals_follow_myers_and_cadigan(year_effects):
    series = yc.VPA().fit(year_effects).series["spring.at_age"]
    errors, variance, common = (
        np.log(series.observed / series.predicted),
        np.nanmax(series.sd) ** 2,
        series.year_variance,
    )
    count, mean = np.isfinite(errors).sum(axis=1), np.nanmean(errors, axis=1)
    assert_allclose(series.year_effects, count * mean / (count + variance / common))
    removed = (1 - np.sqrt(variance / (variance + count * common))) * mean
    assert_allclose(series.residuals, (errors - removed[:, None]) / np.sqrt(variance))


@pytest.mark.parametrize(
    "errors", [yc.Lognormal(), yc.Correlated(), yc.Correlated(age_correlation=0.3, year_correlation="estimate")]
)
def test_residuals_have_a_mean_square_of_one_when_the_variances_are_estimated(year_effects, errors):
    residuals = yc.VPA(errors={"spring": errors}).fit(year_effects).residuals["spring.at_age"]
    assert np.array_equal(np.isnan(residuals), np.isnan(year_effects["spring"].at_age))
    assert np.nanmean(residuals**2) == pytest.approx(1, abs=1e-4)


def test_what_a_fit_cannot_give_is_none_or_refused():
    fit = yc.CatchAtAge().fit(worlds.stock().replace(weight=None))
    assert fit.converged and fit.ssb is None and fit.biomass is None
    for name, level, message in (("ssb", 0.95, "has no ssb"), ("fbr", 0.95, "'fbar'"), ("fbar", 95, "between 0 and 1")):
        with pytest.raises(yc.InputError, match=message):
            fit.interval(name, level)


def test_the_summary_has_the_verdict_the_last_year_and_the_components():
    fit = worlds.model().fit(worlds.stock())
    for part in ("Converged", "2020", f"{fit.fbar[-1]:.4g}", *fit.components):
        assert part in fit.summary()
