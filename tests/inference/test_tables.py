import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import yearclass as yc
from yearclass.inference.tables import TABLES, frames, tables

SCRIPT = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def fit():
    stock = yc.example()
    surveys = [stock["spring"].replace(name=SCRIPT), yc.Survey("eggs", total=stock["spring"].at_age[:, 5:].sum(axis=1))]
    return yc.CatchAtAge().fit(stock.replace(surveys=surveys, name=SCRIPT, notes=[SCRIPT]))


def test_frames_hold_the_results_under_their_labels(fit):
    found = frames(fit)
    assert list(found) == list(TABLES)
    assert_array_equal(found["summary"].ssb_lower, fit.interval("ssb").lower)
    assert found["numbers"].set_index("year").loc[1993, "age_2"] == fit.numbers[2, 1]
    selectivity = found["selectivity"].set_index(["series", "year", "age"]).sort_index().selectivity
    assert_array_equal(selectivity[SCRIPT, 2000], fit.selectivity[SCRIPT][9, :8])
    assert_array_equal(found["catchability"].query("series == 'eggs'").catchability, fit.catchability["eggs"])
    residuals = found["residuals"]
    cell = residuals.query("series == 'trawl' and year == 1992 and age == 4").squeeze()
    assert (cell.observed, cell.residual) == (fit.stock["trawl"].at_age[1, 3], fit.residuals["trawl.at_age"][1, 3])
    assert residuals.query("series == 'eggs'").age.isna().sum() == 30
    assert found["parameters"].fixed.tolist() == [one.fixed for one in fit.parameters.values()]
    assert found["components"].negative_log_density.sum() == pytest.approx(fit.objective)


def test_a_model_without_ages_has_no_tables_by_age():
    found = tables(yc.Production().fit(yc.example()))
    assert found.keys().isdisjoint({"numbers", "fishing_mortality", "selectivity"})
    assert "harvest_rate" in found["summary"] and "recruitment" not in found["summary"]


def test_the_notebook_display_keeps_names_as_text(fit):
    shown = fit._repr_html_()
    assert "<script" not in shown and shown.count("&lt;script&gt;") >= 2
    assert "Converged" in shown and f"{fit.ssb[-1]:,.0f}" in shown


def test_a_failed_fit_has_tables_and_a_display_that_say_so():
    failed = yc.CatchAtAge(parameters={"log_recruitment": 800.0}).fit(yc.example())
    assert tables(failed)["status"]["code"].tolist() == ["not_finite"]
    assert np.isnan(tables(failed)["summary"]["fbar_upper"]).all()
    assert "NOT CONVERGED" in failed._repr_html_()


def test_every_result_of_a_fit_prints_and_gives_a_frame_and_a_dict():
    fit = yc.VPA().fit(yc.example())
    results = [
        fit,
        fit.status,
        *map(fit.interval, ("ssb", "numbers", "alpha")),
        fit.series["spring.at_age"],
        fit.parameters,
    ]
    counts = [30, 1, 30, 300, 1, fit.stock["spring"].at_age.size, len(fit.estimates)]
    for result, count in zip(results, counts, strict=True):
        assert len(result.to_frame()) == count and json.dumps(result.as_dict(), allow_nan=False)
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert fit.to_frame().loc[2020, "ssb"] == fit.as_dict()["summary"]["ssb"][-1] == fit.ssb[-1]
    assert fit.interval("numbers").to_frame().loc[(2020, 2), "estimate"] == fit.numbers[-1, 1]
    assert isinstance(fit.status, yc.Status) and not {"fitter", "solution", "added_notes"} & set(dir(fit))
