"""Files of each version. An older saved fit holds data or settings whose treatment has since changed."""

import json
import pickle
import zipfile
from pathlib import Path

import pytest

import yearclass as yc
from yearclass.io.stored.archive import VERSION

STORED = Path(__file__).with_name("stored")
REFIT_DIFFERS = ("catch_at_age_partly_closed_2", "catch_at_age_closed_past_catch_2", "state_space_twice_as_shares_2")


@pytest.mark.filterwarnings("error")  # load warns if it computes other results than the file holds
@pytest.mark.parametrize("path", sorted(STORED.glob("*.yearclass")), ids=lambda path: path.stem)
def test_a_saved_fit_keeps_its_numbers(path, tmp_path):
    with zipfile.ZipFile(path) as archive:
        saved = json.loads(archive.read("fit.json"))
    first = yc.load(path)
    yc.save(first, tmp_path / "again")
    for fit in (first, yc.load(tmp_path / "again"), pickle.loads(pickle.dumps(first))):
        assert (list(fit.estimates.values()), fit.status.code) == (
            [*saved["estimates"].values()],
            saved["status"]["code"],
        )
        for name, values in saved["results"].items():
            assert getattr(fit, name) == (values and pytest.approx(values, rel=1e-7))
    assert (yc.read_model(path), yc.read(path)) == (first.model, first.stock)
    has_no_setting = saved["model"]["zeros"] == "half_minimum" or path.stem in REFIT_DIFFERS
    if first.converged and not has_no_setting:
        assert first.model.problem(first.stock).fit(first).objective == pytest.approx(first.objective, abs=1e-4)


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


@pytest.mark.parametrize("version", [1, 2])
def test_a_study_file_of_each_version_opens(version):
    study = yc.read_study(STORED / f"study_{version}.toml")
    assert len(study.sweep.scenarios) == 4 and study.sweep.scenarios[0].estimators["vpa"] == yc.VPA()


def test_a_model_file_of_version_2_and_an_evaluation_of_version_1_open():
    assert yc.read_model(STORED / "model_2.toml") == yc.read_model(STORED / "state_space_3.yearclass")
    assert yc.read_evaluation(STORED / "evaluation_1.toml").settings["years"] == 20


def test_the_stored_fits_have_every_version_up_to_the_present():
    assert {int(path.stem[-1]) for path in STORED.glob("*.yearclass")} == set(range(1, VERSION + 1))
