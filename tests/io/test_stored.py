"""More files of the first release. Fits to default models pin what those defaults mean."""

import json
import zipfile
from pathlib import Path

import pytest

import yearclass as yc

STORED = Path(__file__).with_name("stored")


@pytest.mark.filterwarnings("error")  # load warns if it computes other results than the file holds
@pytest.mark.parametrize("model", ["catch_at_age", "vpa", "production"])
def test_fits_to_default_models_open_and_refit(model):
    fit = yc.load(STORED / f"default_{model}_1.yearclass")
    assert fit.converged
    assert fit.model.fit(fit.stock).ssb == pytest.approx(fit.ssb, rel=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", ["token_catch", "blank_old_ages", "survey_past_catch", "asap_settings"])
def test_fits_to_data_that_later_releases_treat_otherwise_keep_their_numbers(case, tmp_path):
    path = STORED / f"{case}_1.yearclass"
    with zipfile.ZipFile(path) as archive:
        saved = json.loads(archive.read("fit.json"))
    yc.save(yc.load(path), tmp_path / "again")
    for fit in (yc.load(path), yc.load(tmp_path / "again")):
        assert (fit.estimates, fit.status.code) == (saved["estimates"], saved["status"]["code"])
        for name, values in saved["results"].items():
            assert getattr(fit, name) == pytest.approx(values, rel=1e-8)


@pytest.mark.filterwarnings("error")
def test_a_version_2_state_space_fit_opens_with_its_states():
    fit = yc.load(STORED / "state_space_2.yearclass")
    assert fit.converged and "a note" in fit.notes and fit.stock.stated_years["spring"] == (1991, 2002)
    assert fit.model.fit(fit.stock).ssb == pytest.approx(fit.ssb, rel=1e-3)


def test_a_version_1_sweep_folder_opens():
    results = yc.SweepResults.read(STORED / "sweep_1")
    rows, scores = results.rows(), results.scores()
    assert rows["estimator"].tolist() == ["default"] * 4 + ["vpa"] * 4
    assert rows["ssb"][0] == pytest.approx(56339.74589579)
    assert (scores[0]["survey"], scores[0]["mare"], scores[0]["coverage"]) == ("both", pytest.approx(0.05155239721), 1)
