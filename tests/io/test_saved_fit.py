"""The files in stored/ were written by the first release. Never write them again: every release must open them."""

import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import yearclass as yc
from yearclass._limits import LIMITS
from yearclass.inference.fit import Problem
from yearclass.inference.status import SearchResult
from yearclass.inference.tables import tables

STORED = Path(__file__).with_name("stored")
FIT = STORED / "fit_1.yearclass"


def altered(tmp_path, change):
    """The stored fit, with its record changed in place by `change`."""
    with zipfile.ZipFile(FIT) as source, zipfile.ZipFile(tmp_path / "altered.yearclass", "w") as target:
        record = json.loads(source.read("fit.json"))
        change(record)
        target.writestr("fit.json", json.dumps(record))
        target.writestr("stock.csv", source.read("stock.csv"))
    return tmp_path / "altered.yearclass"


@pytest.mark.filterwarnings("error")
def test_version_1_files_open_and_give_the_results_that_they_hold():
    fit = yc.load(FIT)
    with zipfile.ZipFile(FIT) as archive:
        assert_allclose(fit.ssb, json.loads(archive.read("fit.json"))["results"]["ssb"], rtol=1e-9)
    assert fit.converged
    assert fit.stock == yc.read(STORED / "stock_1.csv") == yc.read(FIT)
    assert fit.model == yc.read_model(FIT)
    assert_allclose(yc.read_model(STORED / "model_1.toml").fit(fit.stock).ssb, fit.ssb, rtol=1e-3)
    assert (fit.stock["spring"].timing, fit.stock.maturity[0, 3]) == (0.25, 0.5)
    assert_allclose(fit.model.fit(fit.stock).ssb, fit.ssb, rtol=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "model",
    [
        yc.CatchAtAge(),
        yc.VPA(),
        yc.Production(),
        yc.CatchAtAge(catchability={"spring": yc.Power() + yc.Covariate(np.arange(30) % 4)}),
        yc.CatchAtAge(parameters={"log_recruitment": 800.0}),
    ],
    ids=["catch at age", "vpa", "production", "terms", "not finite"],
)
def test_a_fit_loads_to_equal_results_without_fitting(tmp_path, monkeypatch, model):
    fit = model.fit(yc.example().replace(name='=1+1, "Tromsø"\n', notes=["a note"]))
    yc.save(fit, tmp_path / "fit")
    monkeypatch.delattr(Problem, "fit")
    copy = yc.load(tmp_path / "fit")
    assert (copy.model, copy.stock, copy.notes) == (fit.model, fit.stock, fit.notes)
    assert_equal(vars(copy.status), vars(fit.status))
    assert_equal(copy.marginal_log_likelihood, fit.marginal_log_likelihood)
    assert_equal(tables(copy), tables(fit))
    assert_array_equal(pickle.loads(pickle.dumps(copy)).fbar, fit.fbar)
    yc.save(copy, tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "fit").read_bytes()


def test_loading_makes_no_choice_of_its_own(tmp_path, monkeypatch):
    stock = yc.example().replace(stated_years={"spring": (1991, 2020)}, fbar_ages=None)
    fits = [model.fit(stock) for model in (yc.VPA(first_year=1995), yc.Production(), yc.StateSpace(), yc.CatchAtAge())]
    monkeypatch.setattr("yearclass.inference.fit.resolve", None)
    for fit in fits:
        yc.save(fit, tmp_path / "fit")
        for copy in (yc.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
            assert (copy.stock, copy.stock.stated_years) == (stock, stock.stated_years)
            assert (copy.fitter.spec, copy.fitter.stock, copy.notes) == (fit.fitter.spec, fit.fitter.stock, fit.notes)
            assert (copy.ssb == fit.ssb).all()


def test_estimates_are_found_by_name(tmp_path):
    path = altered(tmp_path, lambda record: record.update(estimates=dict(reversed(record["estimates"].items()))))
    assert yc.load(path).estimates == yc.load(FIT).estimates


def test_every_fact_of_the_search_is_restored(tmp_path):
    fit = yc.load(FIT)
    search_result = SearchResult("no_progress", 1.0, 2.0, 3, 4, 5.0)
    yc.save(fit.problem.restore(search_result, fit.solution.point), tmp_path / "fit")
    assert yc.load(tmp_path / "fit").solution.search_result == search_result


def test_other_results_from_the_same_estimates_are_reported(tmp_path):
    path = altered(tmp_path, lambda record: record["results"]["ssb"].__setitem__(-1, 5.0))
    with pytest.warns(UserWarning, match="ssb in 2020 was 5 and is"):
        fit = yc.load(path)
    assert any("other results" in note for note in fit.notes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda record: record.update(version=4, status=None), "version 4 by a newer yearclass"),
        (lambda record: record.update(format="other"), "not a saved fit"),
        (lambda record: record.update(states=[0.0]), "damaged.*1 latent states"),
        (lambda record: record.update(stated_years={"stock.csv": 3}), "damaged.*stated_years"),
        (lambda record: record.pop("status"), "damaged.*status"),
        (lambda record: record["status"].update(code="fine"), "damaged"),
        (lambda record: record["estimates"].update(steepness={"not_finite": "nan"}), "damaged.*not finite"),
        (lambda record: record["estimates"].pop("spring.log_catchability"), "no estimate of .*To refit"),
        (lambda record: record["model"].update(starts=10**9), "starts"),
    ],
)
def test_a_newer_or_altered_record_is_refused(tmp_path, change, message):
    with pytest.raises(yc.InputError, match=rf"altered\.yearclass.*{message}"):
        yc.load(altered(tmp_path, change))


def test_damage_anywhere_is_refused_or_harmless(tmp_path):
    content, whole, path = FIT.read_bytes(), yc.load(FIT), tmp_path / "damaged"
    for position in [*range(45), *range(45, len(content), 97), *range(len(content) - 135, len(content))]:
        path.write_bytes(content[:position])
        with pytest.raises(yc.InputError, match="damaged"):
            yc.load(path)
        path.write_bytes(content[:position] + bytes([content[position] ^ 0x55]) + content[position + 1 :])
        try:
            fit = yc.load(path)
        except yc.InputError as error:
            assert str(path) in str(error)
        else:
            assert (fit.estimates, fit.stock) == (whole.estimates, whole.stock)


def test_the_size_limit_holds_before_unpacking(monkeypatch):
    monkeypatch.setitem(LIMITS, "bytes in a file", FIT.stat().st_size)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(yc.InputError, match=r"unpacked.*past the limit"):
        yc.load(FIT)


def test_save_replaces_only_saved_fits_and_only_with_a_whole_one(tmp_path, monkeypatch):
    fit, path = yc.load(FIT), tmp_path / "fit"
    path.write_text("someone's work")
    with pytest.raises(yc.InputError, match="overwrite=True"):
        yc.save(fit, path)
    yc.save(fit, path, overwrite=True)
    yc.save(fit, path)
    content = path.read_bytes()

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(yc.YearclassError, match="No space"):
        yc.save(yc.VPA().fit(fit.stock), path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], content)
