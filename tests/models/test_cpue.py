import pickle

import numpy as np
import pytest
from scipy.special import expit

from yearclass.data import Fleet, Stock
from yearclass.exceptions import InputError
from yearclass.io.trips import standardise_cpue

pd = pytest.importorskip("pandas")
formulas = pytest.importorskip("statsmodels.formula.api")

TREND = np.exp(-0.1 * np.arange(8))
CHANCE_LOGITS = np.linspace(1, -0.5, 8)


def simulate(size=4000, empty_trips=False, seed=1):
    """A falling stock, while the share of large boats, which catch three times as much, rises from 10% to 90%."""
    random = np.random.default_rng(seed)
    year = np.arange(size) % 8
    large = random.random(size) < np.linspace(0.1, 0.9, 8)[year]
    depth, effort = random.normal(100, 20, size), random.uniform(1, 5, size)
    catch = effort * TREND[year] * 3.0**large * np.exp(0.01 * (depth - 100) + random.normal(0, 0.5, size))
    if empty_trips:
        catch *= random.random(size) < expit(CHANCE_LOGITS[year] + large)
    boat = np.where(large, "large", "small")
    return pd.DataFrame({"year": 2000 + year, "boat": boat, "depth": depth, "effort": effort, "catch": catch})


def truth(empty_trips):
    """The expected rate of the average trip, half of which are by large boats."""
    chance = (expit(CHANCE_LOGITS) + expit(CHANCE_LOGITS + 1)) / 2 if empty_trips else 1
    return TREND * np.sqrt(3) * np.exp(0.5**2 / 2) * chance


def noted(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize("model", ["lognormal", "delta_lognormal"])
def test_recovers_the_trend_that_a_shifting_fleet_hides(model):
    empty_trips = model == "delta_lognormal"
    result = standardise_cpue(simulate(empty_trips=empty_trips), factors=["boat"], covariates=["depth"], model=model)
    true = truth(empty_trips)
    assert (np.abs(np.log(result.index / true)) < 3.5 * result.cv).all()
    assert result.cv.max() < 0.07
    assert result.nominal[-1] / result.nominal[0] > 2 * true[-1] / true[0]


def test_cvs_match_the_scatter_between_replicates():
    results = [standardise_cpue(simulate(800, True, seed), factors="boat", covariates="depth") for seed in range(60)]
    errors = np.array([np.log(result.index / truth(True)) / result.cv for result in results])
    assert errors.std() == pytest.approx(1, abs=0.15)
    assert errors.mean() == pytest.approx(0, abs=0.2)


def test_agrees_with_formula_models():
    trips = simulate(600, True).assign(caught=lambda frame: (frame.catch > 0) * 1)
    result = standardise_cpue(trips, factors="boat", covariates="depth")
    positive = formulas.ols("np.log(catch / effort) ~ C(year) + boat + depth", trips[trips.catch > 0]).fit()
    binomial = formulas.logit("caught ~ C(year) + boat + depth", trips).fit(disp=False)
    chances = [binomial.predict(trips.assign(year=year)).mean() for year in result.years]
    rates = [np.exp(positive.predict(trips.assign(year=year)).mean() + positive.scale / 2) for year in result.years]
    assert result.index == pytest.approx(np.multiply(chances, rates), rel=1e-5)


def test_row_order_and_units_do_not_matter():
    trips = simulate(400, True)
    result = standardise_cpue(trips, factors="boat", covariates="depth")
    other = trips[::-1].assign(catch=lambda frame: frame.catch / frame.effort * 1e6, depth=trips.depth * 1e-8)
    other = standardise_cpue(other.to_dict("list"), factors="boat", covariates="depth", effort=None)
    assert other.index == pytest.approx(result.index * 1e6)
    assert other.cv == pytest.approx(result.cv)


def test_years_without_trips_catches_or_empty_trips():
    trips = simulate(800, True)
    trips.loc[trips.year == 2002, "catch"] = 0
    trips = trips[(trips.year != 2004) & ((trips.year != 2006) | (trips.catch > 0))]
    result = standardise_cpue(trips, factors="boat")
    assert result.years[np.isnan(result.index)].tolist() == [2002, 2004]
    assert result.probability[6] == pytest.approx(1, abs=1e-5)
    assert np.nanmax(result.cv) < 0.2
    for words in ("which have no index: 2002", "without trips have no index: 2004", "caught something in 2006"):
        assert noted(result, words)
    stock = Stock(range(1999, 2009), fleets=Fleet("all", total=np.ones(10)), surveys=result.survey("logbooks"))
    np.testing.assert_array_equal(stock["logbooks"].total[1:-1], result.index)
    np.testing.assert_array_equal(stock["logbooks"].cv[1:-1], pickle.loads(pickle.dumps(result)).cv)
    assert (stock["logbooks"].units, stock["logbooks"].timing) == ("biomass", 0.5)


def test_what_is_set_aside_is_noted_and_the_frame_is_untouched():
    trips = simulate(400, True).assign(area="north")
    trips.loc[3, "catch"], trips.loc[5, "effort"], trips.loc[9, "boat"] = np.nan, 0, None
    trips.loc[[20, 21], ["boat", "catch"]] = "unlucky", 0.0
    before = trips.copy()
    result = standardise_cpue(trips, factors=["boat", "area"])
    assert result.trips.sum() == 395
    for words in ("'catch': row 3", "zero effort: row 5", "'boat': row 9", "any catch: unlucky", "'area' is the same"):
        assert noted(result, words)
    assert noted(standardise_cpue(trips, model="lognormal"), "with no catch, which only the delta")
    pd.testing.assert_frame_equal(trips, before)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"gear": lambda t: t.year > 2003}, {"factors": ["boat", "gear"]}, "'gear' is confounded with 'year' among"),
        ({"gear": lambda t: t.boat + "!"}, {"factors": ["boat", "gear"]}, "'gear' is confounded with 'boat' among"),
        ({"price": lambda t: t.year**2}, {"covariates": "price"}, "'price' is confounded with 'year'"),
        ({"x": lambda t: t.year + t.depth}, {"covariates": ["depth", "x"]}, "with 'year' and 'depth'"),
        ({}, {"factors": "depth"}, "too few for 207 effects, 199 of them for 'depth'"),
        ({}, {"random": "boat"}, "'boat' has too few levels"),
        ({}, {"random": "depth"}, "no level of 'depth' has two trips"),
        ({"size": lambda t: t.index % 3}, {"smooths": "size"}, "needs 4 different values"),
        ({"price": lambda t: t.year**2}, {"smooths": "price"}, "'price' is confounded with 'year'"),
        ({}, {"smooths": "depth", "covariates": "depth"}, "given twice"),
        ({}, {"factors": "boats"}, "did you mean 'boat'"),
        ({}, {"factors": "year"}, "given twice"),
        ({}, {"covariates": "boat"}, "row 0, column 'boat': small is not a finite number"),
        ({}, {"model": "delta-lognormal"}, "did you mean 'delta_lognormal'"),
        ({"catch": -999}, {}, "row 0, column 'catch': -999.0 is negative"),
        ({"catch": 0}, {}, "no trip has a catch"),
        ({"effort": np.nan}, {}, "nothing is left"),
        ({"year": 2000.5}, {}, "is not a year"),
        ({"year": pd.Timestamp("2001-03-04")}, {}, "not a plain number"),
        ({"year": lambda t: t.year * 1000}, {}, "past the limit"),
    ],
)
def test_bad_trips_get_a_clear_message(change, options, words):
    with pytest.raises(InputError, match=words):
        standardise_cpue(simulate(200).assign(**change), **options)


def test_a_file_gives_the_same_and_its_lines_are_named(tmp_path):
    trips, path = simulate(200, True), tmp_path / "trips.csv"
    trips.loc[3, "boat"] = None
    trips.rename(columns={"catch": "Catch (kg)"}).to_csv(path, sep=";", decimal=",", index=False)
    result = standardise_cpue(path, factors="boat", covariates="depth")
    assert result.index == pytest.approx(standardise_cpue(trips, factors="boat", covariates="depth").index)
    assert noted(result, "'boat': line 5")
    trips.assign(effort=-trips.effort).to_csv(path, index=False)
    with pytest.raises(InputError, match=r"trips\.csv, line 2, column 'effort'"):
        standardise_cpue(path)


def test_levels_that_may_be_two_spellings_of_one_are_noted():
    trips = simulate(200).assign(port=np.random.default_rng(1).choice(["Vardø", "vardø ", "Bodø"], 200))
    assert noted(standardise_cpue(trips, factors="port"), "levels of 'port' look alike")


def fleet(seed, size=1600, vessel_sd=0.4, empty_trips=True):
    """Forty vessels, which move off the best depth, 80 m, as the stock falls. Also gives the true index."""
    random = np.random.default_rng(seed)
    year, vessel = np.arange(size) % 8, random.integers(0, 40, size)
    depth, power = random.uniform(20, 130, size) + 10 * year, random.normal(0, vessel_sd, 40)[vessel]
    effects = power - ((depth - 80) / 60) ** 2
    chances = expit(CHANCE_LOGITS[:, None] + 1 + effects) if empty_trips else np.ones((8, size))
    catch = (
        TREND[year] * np.exp(effects + random.normal(0, 0.5, size)) * (random.random(size) < chances[year, range(size)])
    )
    trips = pd.DataFrame({"year": 2000 + year, "vessel": vessel, "depth": depth, "effort": 1.0, "catch": catch})
    return trips, TREND * np.exp(effects.mean() + 0.5**2 / 2) * chances.mean(axis=1)


def test_smooth_and_random_terms_recover_the_index_with_honest_cvs():
    worlds = [fleet(seed) for seed in range(25)]
    results = [standardise_cpue(trips, smooths="depth", random="vessel") for trips, _ in worlds]
    errors = np.array([np.log(one.index / true) / one.cv for one, (_, true) in zip(results, worlds, strict=True)])
    assert (errors.mean(), errors.std()) == pytest.approx((0, 1), abs=0.2)
    assert np.mean([one.random_sd["vessel"] for one in results]) == pytest.approx(0.4, abs=0.03)
    smooth, depth = results[0].smooths["depth"], worlds[0][0].depth
    assert smooth.effect[1:-1] == pytest.approx(
        (((depth - 80) / 60) ** 2).mean() - ((smooth.values[1:-1] - 80) / 60) ** 2, abs=0.2
    )
    assert results[0].to_frame().loc[2003, "index"] == pickle.loads(pickle.dumps(results[0])).as_dict()["index"][3]
    assert "smooth of depth" in str(results[0])


def test_a_random_effect_agrees_with_a_mixed_model():
    trips, _ = fleet(1, 300, empty_trips=False)
    result = standardise_cpue(trips, covariates="depth", random="vessel")
    mixed = formulas.mixedlm("np.log(catch) ~ 0 + C(year) + depth", trips, groups="vessel").fit(gtol=1e-8)
    assert (result.residual_sd**2, result.random_sd["vessel"] ** 2) == pytest.approx(
        (mixed.scale, mixed.cov_re.iloc[0, 0]), rel=1e-4
    )
    assert np.diff(np.log(result.index)) == pytest.approx(np.diff(mixed.fe_params.iloc[:8]), abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_terms_that_the_data_do_not_need_fade_away(seed):
    trips = simulate(800, True, seed).assign(vessel=np.random.default_rng(9).integers(0, 30, 800))
    straight = standardise_cpue(trips, factors="boat", covariates="depth")
    result = standardise_cpue(trips, factors="boat", smooths="depth", random="vessel")
    assert (np.abs(np.log(result.index / straight.index)) < straight.cv).all()
    assert result.random_sd["vessel"] < 0.1
