"""The pitfalls that apply to a `StockSynthesis` model, whose stock has lengths and sexes, by each route to a fit."""

from pathlib import Path

import numpy as np
import pytest

import yearclass as yc
from tests.pitfalls.ways import KEEPING_FLEETS, ROUTES
from yearclass import synthesis as ss

FILES = Path(__file__).parents[1] / "io" / "synthesis_files"
STOCK, MODEL = yc.read(FILES), yc.read_model(FILES)


@pytest.fixture(params=KEEPING_FLEETS)
def fitted(request, tmp_path):
    def fit(stock, **settings):
        found = ROUTES[request.param](MODEL.replace(**settings), stock, tmp_path / "stock")
        assert found.converged, found.status.message
        return found

    return fit


@pytest.fixture(scope="module")
def plain():
    return MODEL.fit(STOCK)


def test_a_year_of_no_catch_and_a_fleet_that_has_stopped(fitted):
    stock = STOCK.set_year(2007, {"trawl": 0.0, "line": 0.0}).set_years(2018, {"line": np.zeros(3)})
    fit = fitted(stock, projection=ss.Projection(fishing_years=(-2, 0)))
    assert fit.fbar[6] == 0
    assert np.isfinite(fit.interval("ssb").se).all()
    assert yc.forecast(fit, 2, draws=0).estimates["catch:line"].tolist() == [0, 0]
    closed = ss.management(fit, projection=ss.Projection(fishing=0.0))
    assert not closed["abc"].any() and (np.diff(closed["ssb"][-3:]) > 0).all()


def test_a_zero_in_a_survey_is_left_out_as_a_gap_is(fitted):
    zero = fitted(STOCK.set_year(2010, {"survey": 0.0}))
    assert zero.objective == pytest.approx(MODEL.fit(STOCK.set_year(2010, {"survey": np.nan})).objective, abs=1e-6)
    assert any("zeros" in note and "2010" in note for note in zero.notes)


def test_a_year_without_a_known_catch_is_not_a_closure():
    with pytest.raises(yc.InputError, match=r"'line' is missing in .*2010"):
        MODEL.fit(STOCK.set_year(2010, {"line": np.nan}))


@pytest.mark.parametrize(
    ("settings", "nearest"),
    [
        ({"weights": {"trawl.length": 0.5}}, "trawl.lengths"),
        ({"retention": {"trwl": ss.Retention()}}, "trawl"),
        ({"parameters": MODEL.parameters | {"stepness": 0.7}}, "steepness"),
        ({"catchability": {"survy": yc.Blocks([2010])}}, "survey"),
    ],
)
def test_a_misspelt_name_is_refused_with_the_nearest(settings, nearest):
    with pytest.raises(yc.InputError, match=f"did you mean '{nearest}'"):
        MODEL.replace(**settings, exclude=["trawl.discard_fraction", "trawl.lengths"]).problem(STOCK)


def test_a_start_outside_its_bounds_is_refused_by_name():
    with pytest.raises(yc.InputError, match="'steepness': the value 2 is outside"):
        MODEL.replace(parameters=MODEL.parameters | {"steepness": yc.Parameter(2, fixed=False)}).problem(STOCK)


def test_a_point_in_the_wrong_units_is_refused(plain):
    with pytest.raises(yc.InputError, match="limit"):
        yc.advise(plain, {"limit": 1000 * plain.ssb[-1]})


def test_a_fit_and_its_advice_have_one_value_of_each_quantity(plain):
    advice = yc.advise(plain)
    for name in ("ssb", "fbar", "recruitment"):
        np.testing.assert_allclose(getattr(advice.assessment, name), getattr(plain, name), rtol=1e-12)
    np.testing.assert_allclose(advice.assessment.catch_of("line"), STOCK["line"].total, rtol=1e-4)
    assert advice.deterministic.b_current == pytest.approx(advice.status[-1].value)


def test_another_model_says_that_it_leaves_the_samples_out():
    assert any("trawl.lengths" in note for note in yc.Production().fit(STOCK).notes)


@pytest.mark.parametrize("term", [yc.Blocks([2012]), yc.RandomWalk(), yc.WhiteNoise(sd=0.5)], ids=repr)
def test_a_change_in_catchability_is_found(plain, term):
    survey = STOCK["survey"]
    stock = STOCK.replace(surveys=survey.replace(total=survey.total * np.where(STOCK.years < 2012, 1, 3)))
    fit = MODEL.replace(catchability={"survey": term}).fit(stock, plain)
    q = fit.catchability["survey"]
    assert fit.converged
    assert np.log(q[11::2].mean() / q[1:11:2].mean()) == pytest.approx(np.log(3), abs=0.35)
    assert fit.ssb[-1] == pytest.approx(plain.ssb[-1], rel=0.3)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ss.LengthSamples("trawl", [2001], [10, 20], [[1, -1]], sample_size=5), "row 1 .*negative"),
        (lambda: ss.LengthSamples("trawl", [2001], [10, 20], [[1, 2, 3]], sample_size=5), "shape"),
        (lambda: ss.LengthSamples("trawl", [2001], [10, 20], [[1, 2]], sample_size=5, sex="both"), "male_counts"),
        (lambda: ss.Measurements("line", "index", [2001, 2001], [1, 2], sd=0.1), "rows 1 and 2"),
        (lambda: STOCK.replace(samples=ss.Measurements("line", "index", [1990], [1], sd=0.1)), "1990 is outside"),
        (lambda: STOCK.replace(sexes=1), "one sex"),
        (lambda: STOCK.replace(surveys=()), "unknown fleet or survey 'survey'"),
    ],
)
def test_samples_that_make_no_sense_are_refused(make, words):
    with pytest.raises(yc.InputError, match=words):
        make()
