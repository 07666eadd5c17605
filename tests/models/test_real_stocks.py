"""The default catch-at-age model on real stocks, each with its own bounds on spawning biomass."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import yearclass as yc
from bench.convergence import models
from yearclass.data._value import changed

# The most for the median absolute log ratio to the published fit, and the range of the ratio in the last year.
PUBLISHED = {
    "lowestoft/cod_northsea_2015": (0.06, 0.92, 0.98),
    "lowestoft/herring_northsea": (0.10, 0.73, 0.79),
    "lowestoft/mackerel_nea": (0.22, 0.47, 0.52),
    "lowestoft/plaice_american": (0.09, 1.14, 1.22),
    "lowestoft/yellowtail_snema": (0.20, 1.36, 1.44),
    "asap/haddock_georges_bank": (0.03, 0.82, 0.90),
    "asap/herring_celtic_sea": (0.001, 0.995, 1.005),
    "asap/pollock": (0.13, 0.88, 0.94),
    "asap/yellowtail_snema": (0.001, 0.995, 1.005),
}
# Without a published fit: this model's own median and last value, so that a change does not pass unseen.
OWN = {
    "lowestoft/blue_whiting": (2_521_000, 632_700),
    "lowestoft/haddock_nea": (134_400, 681_100),
    "lowestoft/haddock_northsea": (171_500, 128_800),
    "lowestoft/herring_celtic_sea": (62_760, 5947),
    "lowestoft/herring_wbss": (125_200, 88_420),
    "lowestoft/plaice_7e": (3294, 3870),
    "asap/bluefish": (73_820, 73_890),
}


@pytest.fixture
def stock_of(shared_data):
    def read(name):
        folder = shared_data / name
        asap = [path for path in folder.iterdir() if path.suffix.lower() == ".dat"]
        return yc.read(asap[0] if name.startswith("asap") else folder)

    return read


def fitted(stock):
    fit = yc.CatchAtAge().fit(stock)
    assert fit.converged
    return fit


def ratios(fit, folder):
    return (pd.Series(fit.ssb, fit.years) / pd.read_csv(folder / "published.csv", index_col="year")["ssb"]).dropna()


@pytest.mark.parametrize("name", PUBLISHED)
def test_spawning_biomass_is_near_the_published_fit(stock_of, shared_data, name):
    found, (median, lowest, highest) = ratios(fitted(stock_of(name)), shared_data / name), PUBLISHED[name]
    assert np.abs(np.log(found)).median() <= median
    assert lowest <= found.iloc[-1] <= highest


def test_yellowtail_is_nearer_asap_without_its_zeros_and_holds_asap_in_its_interval_with_them(stock_of, shared_data):
    name = "lowestoft/yellowtail_snema"
    assert 1.22 <= ratios(yc.CatchAtAge(zeros="omit").fit(stock_of(name)), shared_data / name).iloc[-1] <= 1.30
    fit = fitted(stock_of(name))
    assert ratios(fit, shared_data / name).iloc[-1] < fit.ssb[-1] / fit.interval("ssb").lower[-1]


@pytest.mark.parametrize("name", OWN)
def test_spawning_biomass_has_not_moved(stock_of, name):
    ssb = fitted(stock_of(name)).ssb
    assert_allclose([np.median(ssb), ssb[-1]], OWN[name], rtol=0.02)


@pytest.mark.parametrize("name", ["asap/herring_celtic_sea", "asap/yellowtail_snema"])
def test_asap_stocks_without_discards_match_asap_in_every_year(stock_of, shared_data, name):
    fit = fitted(stock_of(name))
    published = pd.read_csv(shared_data / name / "published.csv")
    assert_allclose(fit.ssb, published["ssb"], rtol=0.01)
    assert_allclose(fit.biomass, published["jan1_biomass"], rtol=0.01)


def test_haddock_matches_asap_at_the_survey_times_of_asaps_run(stock_of, shared_data):
    """That run had fractions of the year in place of the file's months, and so put each survey before 1 January."""
    stock = stock_of("asap/haddock_georges_bank")
    surveys = [changed(survey, {"timing": (round(survey.timing, 3) - 1) / 12}) for survey in stock.surveys]
    assert_allclose(
        ratios(fitted(stock.replace(surveys=surveys)), shared_data / "asap/haddock_georges_bank"), 1, rtol=0.002
    )


def test_sixteen_ages_of_haddock_give_the_biomass_of_nine(stock_of, shared_data):
    every = fitted(stock_of("lowestoft/haddock_northsea"))
    assert_allclose(
        every.ssb[10:], fitted(yc.read(shared_data / "lowestoft/haddock_northsea", plus_age=8)).ssb[10:], rtol=0.2
    )
    assert every.fishing_mortality[:, -1].mean() > 0.7 * every.fishing_mortality[:, 4].mean()


@pytest.mark.parametrize(
    "name", ["lowestoft/herring_celtic_sea", "lowestoft/cod_northsea_2015", "sam/north-sea-saithe-2018"]
)
def test_jittered_starts_find_no_better_optimum(stock_of, name):
    """Each has another optimum, at which every cohort's parameter matches its catch at one age."""
    fit = fitted(stock_of(name))
    assert not [name for name in fit.status.at_bounds if name.startswith("catch.log_sd")]
    assert fit.objective < yc.jitter(fit, starts=10).best.objective + 1e-4


def test_a_double_logistic_does_not_jam_on_a_knife_edge(stock_of):
    """Pollock has such a local optimum, 60 log units short and with a quarter less spawning biomass."""
    stock = stock_of("asap/pollock")
    assert_allclose(fitted(stock).ssb, yc.CatchAtAge(starts=5).fit(stock).ssb, rtol=0.1)


def test_curves_converge_with_blocks_and_every_catchability(stock_of):
    stock = stock_of("lowestoft/cod_northsea_2015")
    chosen = {label: model for label, model in models(stock).items() if "blocks at age" in label}
    assert [label for label, model in chosen.items() if not model.fit(stock).converged] == []


def test_a_vpa_with_alpha_estimated_is_no_worse_than_with_alpha_fixed(stock_of):
    stock = stock_of("sam/north-sea-saithe-2018")
    stock = stock.replace(surveys=[survey.replace(at_spawning=False) for survey in stock.surveys])
    assert yc.VPA(alpha="estimate").fit(stock).objective < yc.VPA().fit(stock).objective
