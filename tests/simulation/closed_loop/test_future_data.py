"""Future data are the fitted model's own draws, and follow the usual practice and not the last year's."""

import numpy as np
import pytest

import yearclass as yc
from tests.simulation.closed_loop.stocks import CALM, EXACT, RULE, fitted, paths, run, stocks_seen

STOCK = yc.example()  # 1991-2020
EACH_MODEL = pytest.mark.parametrize("kind", [yc.CatchAtAge, yc.VPA, yc.StateSpace])


def with_spring(change, **tables):
    table = STOCK["spring"].at_age.copy()
    change(table)
    return STOCK.replace(surveys=[STOCK["spring"].replace(at_age=table, **tables), STOCK["autumn"]])


def without(years, ages=slice(None)):
    return with_spring(lambda table: table.__setitem__((np.array(years) - 1991, ages), np.nan))


def last_seen(fit, replicates=1, years=12, truth=EXACT, **settings):
    seen = stocks_seen(replicates, fit=fit, years=years, truth=truth, **settings)
    return [seen[replicate, 2021 + years] for replicate in range(replicates)]


def log_errors(fit, replicates=12):
    """Of the spring survey's future values, [replicates, years, ages]."""
    (exact,), noisy = last_seen(fit), last_seen(fit, replicates, truth=CALM)
    return np.log([one["spring"].at_age[30:] / exact["spring"].at_age[30:] for one in noisy])


@EACH_MODEL
@pytest.mark.parametrize(
    ("missing", "future"),
    [
        ([*range(1991, 2021, 2), 2016], [2022, 2024, 2026]),
        ([*range(1991, 2021, 2), 2020], [2022, 2024, 2026]),
        ([2017, 2019], range(2021, 2027)),
        ([2020], range(2021, 2027)),
    ],
)
def test_a_cancelled_cruise_changes_neither_the_interval_nor_the_lag(kind, missing, future):
    (stock,) = last_seen(kind().fit(without(missing)), years=7)
    sampled = stock.years[np.isfinite(stock["spring"].at_age[:, 0])]
    assert sampled[sampled > 2020].tolist() == list(future) and not np.isin(missing, sampled).any()


def test_ages_that_are_blank_in_the_last_year_go_on_being_sampled():
    (stock,) = last_seen(yc.CatchAtAge().fit(without([2020], slice(1, None))), years=3)
    assert (stock["spring"].at_age[30:] > 0).all()


ODD = np.r_[np.ones(29), 0.04]


@pytest.mark.parametrize(
    ("model", "cv"),
    [
        (yc.StateSpace(observation_weights={"spring": yc.ObservationWeights(9 * np.outer(ODD, [1] * 8), 1991)}), None),
        (yc.StateSpace(sd_factors={"spring": yc.Factor([2020])}), None),
        (yc.StateSpace(), 0.3 / np.sqrt(ODD)),
        (yc.CatchAtAge(errors="independent"), 0.3 / np.sqrt(ODD)),
    ],
)
def test_one_poor_cruise_sets_the_error_of_neither_the_data_nor_the_assessment(model, cv):
    def poor(table):
        table[-1] *= np.exp(np.resize([1.0, -1.0], 8))

    fit, refits = model.fit(with_spring(poor, cv=cv)), []
    sd = fit.series["spring.at_age"].sd
    assert sd[-1, 0] > 2 * sd[-2, 0] and log_errors(fit).std() == pytest.approx(sd[-2, 0], rel=0.1)
    run(yc.Procedure(lambda now: refits.append(now.fit) or 4e4, "refit"), 1, fit=fit, years=2, truth=CALM)
    later = refits[-1].series["spring.at_age"].sd
    np.testing.assert_allclose(later[-1], later[-3])


def test_one_small_sample_does_not_set_the_future_sample_size():
    fit = fitted("effort")
    sizes = np.r_[fit.stock["fishery"].sample_size[:-1], 7]
    fit = fit.model.fit(fit.stock.replace(fleets=fit.stock["fishery"].replace(sample_size=sizes)))
    fleet = stocks_seen(fit=fit, tac=3e5, years=3, truth=CALM)[0, 19]["fishery"]
    assert fleet.sample_size[-3:].tolist() == [7, 100, 100]
    np.testing.assert_allclose(100 * fleet.composition[-2:], (100 * fleet.composition[-2:]).round(), atol=1e-9)


@pytest.mark.parametrize("ages", [slice(7, None), slice(0, 1)])
def test_a_blank_age_does_not_discard_its_year_of_an_index(ages):
    def falling(table):
        table[-2:] /= 4

    whole = with_spring(falling)
    gaps = whole.set_years(2019, {"spring": without([2019, 2020], ages)["spring"].at_age[-2:] / 4})
    tacs = [
        paths(yc.Procedure(yc.IndexRule("spring")), 1, fit=yc.CatchAtAge().fit(one), years=1, first_tac=4e4)["tac"]
        for one in (whole, gaps)
    ]
    assert tacs[0][0, 1] < 3e4 and tacs[1][0, 1] == pytest.approx(tacs[0][0, 1], rel=0.05)


def test_an_index_of_exploitable_biomass_goes_on_measuring_that():
    cpue = yc.Survey("cpue", total=fitted().biomass / 1000, units="biomass")
    fit = yc.StateSpace(measures={"cpue": "exploitable_biomass"}).fit(STOCK.replace(surveys=[*STOCK.surveys, cpue]))
    (stock,) = last_seen(fit, years=6, tac=15_000)
    f = paths(yc.Procedure(lambda _: 15_000), 1, fit=fit, truth=EXACT)["fbar"][0, 4]
    fishing = f * fit.fishing_mortality[-5:].mean(axis=0) / fit.fbar[-5:].mean()
    numbers = stock["trawl"].at_age[-1] * (fishing + 0.2) / fishing / -np.expm1(-fishing - 0.2)
    exploitable = (numbers * np.exp(-(fishing + 0.2) / 2)) @ (stock["trawl"].weight[-1] * fishing / fishing.sum())
    assert stock["cpue"].total[-1] == pytest.approx(fit.catchability["cpue"][-1] * exploitable, rel=1e-6)

    closed = last_seen(fit, years=3, tac=0)[0]
    assert np.isnan(closed["cpue"].total[-1]) and not closed["trawl"].at_age[-1].any()


def test_a_linked_sd_follows_the_future_stock():
    values = {"spring.log_link_power": np.log(0.5)}  # the variance of a logarithm then rises as fish get fewer
    fit = yc.StateSpace(variance_links={"spring": yc.VarianceLink()}, parameters=values).fit(STOCK)
    spreads = []
    for factor in (1, 0.05):
        (exact,), (noisy,) = (
            last_seen(fit, truth=one | {"recruitment_factor": factor}, tac=0) for one in (EXACT, CALM)
        )
        spreads.append(np.log(noisy["spring"].at_age[-8:, :3] / exact["spring"].at_age[-8:, :3]).std())
    assert spreads[1] > 1.5 * spreads[0]


@EACH_MODEL
@pytest.mark.parametrize("term", [yc.WhiteNoise(sd=0.5), yc.WhiteNoise(variance_ratio=25)])
def test_white_noise_in_catchability_is_drawn_anew(kind, term):
    fit = kind(catchability={"spring": term}, errors={"spring": yc.Lognormal(sd=0.1)}).fit(STOCK)
    assert log_errors(fit).mean(axis=2).std() == pytest.approx(0.5, rel=0.15)
    (stock,), (later,) = last_seen(fit, years=2), last_seen(fit, years=2, procedure={"survey_lags": {"spring": 0}})
    assert later["spring"].at_age[30, 0] == stock["spring"].at_age[30, 0]


@pytest.mark.parametrize("kind", [yc.CatchAtAge, yc.StateSpace])
def test_a_walk_in_catchability_goes_on_from_its_last_level(kind):
    fit = kind(catchability={"spring": yc.RandomWalk(sd=0.2)}, errors={"spring": yc.Lognormal(sd=0.05)}).fit(STOCK)
    levels = log_errors(fit, 20).mean(axis=2)
    assert np.diff(levels).std() == pytest.approx(0.2, rel=0.12) and levels[:, -1].std() > 2 * levels[:, 0].std()


def test_a_dirichlet_multinomial_is_drawn_as_one():
    fit = fitted("effort")
    fit = fit.model.replace(composition={"fishery": yc.DirichletMultinomial(theta=0.25)}).fit(fit.stock)
    settings = {"fit": fit, "tac": 3e5, "years": 2}
    expected = stocks_seen(truth=EXACT, **settings)[0, 18]["fishery"].composition[-1]
    seen = stocks_seen(150, truth=CALM, **settings)
    shares = np.array([seen[one, 18]["fishery"].composition[-1] for one in range(150)])
    np.testing.assert_allclose(100 * shares, (100 * shares).round(), atol=1e-9)
    assert ((shares - expected) ** 2 / expected).sum(axis=1).mean() * 26 / 1.25 == pytest.approx(7, rel=0.2)


def squares(cells):
    residuals = np.log(cells.observed / cells.predicted)
    return 10 * residuals @ residuals / 2, {"predicted": -10 * residuals / cells.predicted}


def test_a_users_likelihood_is_drawn_by_its_own_function():
    def draw(cells, uniforms):
        return cells.predicted * np.where(cells.year % 2, 2, 0.5)

    fit = yc.CatchAtAge(errors={"spring": yc.CustomLikelihood(squares, draw=draw)}).fit(STOCK)
    np.testing.assert_allclose(np.exp(log_errors(fit, 1)[0, :4, 0]), [2, 0.5, 2, 0.5])
    with pytest.raises(yc.InputError, match="its own draw function"):
        run(RULE, fit=fit, truth={"survey_correlation": 0.5})
    with pytest.raises(yc.InputError, match="'spring' cannot be simulated"):
        run(RULE, fit=yc.CatchAtAge(errors={"spring": yc.CustomLikelihood(squares)}).fit(STOCK))
