"""SAM's saved fits with its further options, refitted from our own starting values."""

import json
import shutil

import numpy as np
import pytest

import yearclass as yc
from yearclass.advice.from_fit import assessment_of
from yearclass.io.r.contents import Contents
from yearclass.io.sam.fit import SavedFit

pytest.importorskip("rdata")

CASES = [
    "ices/cod-north-sea-2021-sam-fit",
    "ices/herring-spring-spawning-2024-management-plan",
    "sam-fits/mackerel-tags",
    "sam-fits/north-sea-cod-biology-processes",
    "sam-fits/north-sea-cod-heavy-tails",
    "sam-fits/north-sea-cod-logistic-normal",
    "sam-fits/north-sea-cod-supplied-correlations",
    "sam-fits/north-sea-herring-larval-surveys",
    "sam-fits/western-baltic-herring-four-fleets",
]


@pytest.mark.parametrize("case", CASES)
def test_a_saved_fit_is_found_again(shared_data, tmp_path, case):
    saved = Contents(shared_data / case).find("SAM fit")
    reader, report = SavedFit(saved), saved.get("sdrep")
    fit = reader.model().fit(reader.stock())
    assert fit.converged
    assert len(fit.problem.names) == saved.get("opt").get("par").numbers().size
    assert -fit.marginal_log_likelihood == pytest.approx(saved.get("opt").get("objective").numbers().item(), abs=1e-5)
    names = np.array(report.get("value").attribute("names").texts())
    for name, sams in {"ssb": "logssb", "fbar": "logfbar", "recruitment": "logR"}.items():
        interval, (logs, errors) = (
            fit.interval(name),
            (report.get(part).numbers()[names == sams] for part in ("value", "sd")),
        )
        np.testing.assert_allclose(interval.estimate, np.exp(logs), rtol=1e-5, err_msg=name)
        np.testing.assert_allclose(interval.se / interval.estimate, errors, rtol=2e-4, err_msg=name)

    ours, theirs = assessment_of(fit), yc.read_assessment(saved.path)
    np.testing.assert_allclose(ours.ssb, theirs.ssb, rtol=1e-5)
    for year, rows in ours.later.items():  # the biology that is modelled goes on as in SAM
        for name, row in rows.items():
            np.testing.assert_allclose(row, theirs.later[year][name], rtol=1e-4, err_msg=name)
    assert bool(ours.later) == bool(fit.model.maturity)

    yc.save(fit, tmp_path / "saved.fit")
    yc.io.write_model(fit.model, tmp_path / "model.toml")
    yc.io.write_table(fit.stock, tmp_path / "stock.csv")
    np.testing.assert_array_equal(yc.load(tmp_path / "saved.fit").ssb, fit.ssb)
    assert yc.read_model(tmp_path / "model.toml") == fit.model
    assert yc.read(tmp_path / "stock.csv") == fit.stock


def test_north_sea_herring_with_its_larval_surveys_gives_what_ices_published(shared_data, tmp_path):
    """The published value of 2021 is from a forecast."""
    folder = shared_data / "ices" / "herring-north-sea-2021-autumn-spawner"
    for name in ("stk.rds", "idx_full.rds", "conf_full.rds"):
        shutil.copy(folder / name, tmp_path)
    fit = yc.read_model(tmp_path).fit(yc.read(tmp_path))
    published = [row["SSB"] for row in json.loads((folder / "expected.json").read_text())["series"]]
    assert len(fit.model.spawning_components) == 4
    np.testing.assert_allclose(fit.ssb[:-1], published[: len(fit.ssb) - 1], rtol=0.01)
