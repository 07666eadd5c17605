"""Fits from our own starting values, against those of SAM 0.12.0 to real stocks."""

import json

import numpy as np
import pytest

import yearclass as yc

CASES = [
    "blue-whiting",
    "eastern-bluefin-tuna",
    "greenland-inshore-cod",
    "icelandic-herring-ricker",
    "mackerel-no-tags",
    "north-sea-cod",
    "north-sea-cod-extra-sd",
    "north-sea-cod-weight-process",
    "north-sea-herring",
    "north-sea-plaice",
    "north-sea-saithe-2018",
    "north-sea-saithe-2025",
    "northeast-arctic-cod",
    "northeast-arctic-haddock",
    "northeast-arctic-saithe",
    "norwegian-coastal-cod",
    "spring-spawning-herring",
    "western-baltic-herring",
]
RESULTS = {"ssb": "ssb", "fbar": "fbar", "recruitment": "recruitment", "biomass": "tsb", "catch": "catch"}


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.mark.parametrize("case", CASES)
def test_a_folder_and_its_configuration_give_sams_answer(shared_data, sam_fit, case):
    folder, fit = shared_data / "sam" / case, sam_fit(case)
    expected, summary = json.loads((folder / "expected.json").read_text()), table(folder / "summary.csv")
    assert fit.converged
    assert len(fit.problem.names) == expected["n_fixed_parameters"]
    assert sum(seen.used.sum() for seen in fit.fitter.observations) == expected["n_observations"]
    assert -fit.marginal_log_likelihood == pytest.approx(expected["objective"], abs=1e-6)
    np.testing.assert_array_equal(fit.years, summary["year"])
    for name, column in RESULTS.items():
        interval, given = fit.interval(name), ~np.isnan(summary[column])
        np.testing.assert_allclose(interval.estimate[given], summary[column][given], rtol=1e-5, err_msg=name)
        log_se = np.log(summary[f"{column}_high"] / summary[f"{column}_low"]) / 4
        known = np.isfinite(log_se)
        np.testing.assert_allclose((interval.se / interval.estimate)[known], log_se[known], rtol=2e-4, err_msg=name)


def test_the_defaults_are_sams(shared_data, sam_fit):
    """This configuration is SAM's default but for its recruitment."""
    given = sam_fit("icelandic-herring-ricker")
    fit = yc.StateSpace(recruitment=yc.Ricker(), fbar_ages="sam").fit(given.stock)
    assert fit.fbar_ages == given.fbar_ages
    assert fit.marginal_log_likelihood == pytest.approx(given.marginal_log_likelihood, abs=1e-6)


def test_a_variance_that_vanishes_is_named_and_the_rest_keep_their_intervals(sam_fit):
    fit = sam_fit("north-sea-plaice")
    assert any("as zero" in note and "survival.log_sd[9]" in note for note in fit.notes)
    assert [name for name, one in fit.parameters.items() if np.isnan(one.se)] == ["survival.log_sd[9]"]


def test_cods_retrospective(shared_data, sam_fit):
    """The last year has no catch, so mean F is compared a year earlier, as SAM does with a lag of 1."""
    expected = json.loads((shared_data / "sam/north-sea-cod/mohn.json").read_text())
    found = yc.retrospective(sam_fit("north-sea-cod"), expected["peels"])
    for name, rho in (expected["rho"] | {"fbar": expected["rho_lag_1"]["fbar"]}).items():
        assert found.rho[name] == pytest.approx(rho, abs=1e-6)


def test_cods_residuals_one_step_ahead(shared_data, sam_fit):
    """In the first three years SAM's imply an objective of 6.5 without any data, where it must be 0."""
    fit, expected = sam_fit("north-sea-cod"), table(shared_data / "sam/north-sea-cod/residuals.csv")
    found = yc.one_step_ahead(fit)
    for number, series in enumerate(fit.stock.series, 1):
        rows = expected[(expected["fleet"] == number) & (expected["year"] > 1965)]
        cells = (rows["year"] - fit.years[0]).astype(int), (rows["age"] - series.ages[0]).astype(int)
        np.testing.assert_allclose(found[f"{series.name}.at_age"][cells], rows["residual"], atol=1e-5)


def test_the_defaults_converge_on_every_real_stock(shared_data):
    folders = [*sorted(shared_data.glob("lowestoft/*")), *sorted(shared_data.glob("asap/*"))]
    folders += [shared_data / name for name in ("northern_cod", "plaice_irish_sea_effort")]
    folders += [shared_data / "sam" / case for case in CASES]
    fits = {folder.name: yc.StateSpace().fit(yc.read(folder)) for folder in folders if folder.is_dir()}
    assert {name: fit.status.code for name, fit in fits.items() if not fit.converged} == {}
