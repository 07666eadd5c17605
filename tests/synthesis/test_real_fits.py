"""Ten real models against what Stock Synthesis stored for them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.reference.synthesis import Reference

QUICK = ("big-skate", "black-rockfish", "china-rockfish", "flathead-sole", "hake", "sardine")
LOWER_OPTIMA = {"horse-mackerel": 0.692, "kelp-greenling": 0.881}
EVERY = (*QUICK, *LOWER_OPTIMA, "petrale", "sablefish")
PARTS = {
    "Survey": ("index",),
    "Catch": ("catch",),
    "Equil_catch": ("equilibrium_catch",),
    "Discard": ("discard_fraction",),
    "Mean_body_wt": ("mean_weight",),
    "Length_comp": ("lengths",),
    "Age_comp": ("ages",),
    "Recruitment": ("recruitment.deviation", "recruitment.mean"),
    "Forecast_Recruitment": ("recruitment.late",),
    "Parm_priors": ("priors",),
    "Parm_softbounds": ("soft_bounds",),
}


def assert_series_match(fit, stored, names=("ssb", "recruitment", "fbar")):
    """To the six digits that are stored, and standard errors to 0.1%. F may be stored relative to a benchmark."""
    for name, label in (("ssb", "SSB"), ("recruitment", "Recr"), ("fbar", "F")):
        if name in names and not (name == "fbar" and fit.model.reporting.fishing_relative_to):
            rows = [row for row, year in enumerate(fit.years) if stored.get(f"{label}_{year}", (0, 0))[1] > 0]
            values, errors = np.array([stored[f"{label}_{year}"] for year in fit.years[rows]]).T
            assert_allclose(fit.interval(name).estimate[rows], values, rtol=1e-4, err_msg=name)
            assert_allclose(fit.interval(name).se[rows], errors, rtol=1e-3, err_msg=name)


@pytest.mark.parametrize("name", EVERY)
def test_each_part_at_the_stored_parameters(real_case, name):
    case = real_case(name)
    fitter = case.folder.model(from_par=True).problem(case.stock).fitter
    found = fitter.at(fitter.parameters.defaults)
    with np.errstate(divide="ignore"):  # big skate has a knife edge
        expected = Reference(fitter.spec, case.stock, found.point)
    noise = 3e-4 if name == "horse-mackerel" else 1e-6  # its stored key has lost digits
    for parts in (found.components, expected.parts):
        assert sum(parts.values()) == pytest.approx(case.objective, abs=noise)
        kinds = {key: expected.tables[key].kind if key in expected.tables else key for key in parts}
        for label, wanted in PARTS.items():
            total = sum(value for key, value in parts.items() if kinds[key] in wanted)
            assert total == pytest.approx(case.stored.get(label, (0,))[0], rel=1e-5, abs=noise), label


@pytest.mark.parametrize("name", QUICK)
def test_the_stored_optimum_and_errors_from_the_files_own_starts(real_case, name):
    case = real_case(name)
    fit = case.folder.model().fit(case.stock)
    assert fit.converged
    assert fit.objective == pytest.approx(case.objective, abs=1e-4)
    assert_series_match(fit, case.stored)


@pytest.mark.parametrize("name", LOWER_OPTIMA)
def test_two_have_a_lower_optimum(real_case, name):
    case = real_case(name)
    fit = case.folder.model().fit(case.stock)
    assert fit.converged
    assert case.objective - fit.objective == pytest.approx(LOWER_OPTIMA[name], abs=1e-3)
    assert any("several optima" in note for note in fit.notes) == (name == "kelp-greenling")


def test_a_stiff_model_has_the_stored_errors(real_case):
    case = real_case("petrale")
    problem = case.folder.model(from_par=True).problem(case.stock)
    assert_series_match(problem.fit(problem.start), case.stored, ["ssb"])
