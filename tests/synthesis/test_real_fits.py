"""Ten real models against what Stock Synthesis stored for them."""

import numpy as np
import pytest
from msgspec.structs import replace
from numpy.testing import assert_allclose

import yearclass as yc
from tests.reference.synthesis import Reference

QUICK = ("big-skate", "black-rockfish", "china-rockfish", "flathead-sole", "hake", "sardine")
EVERY = (*QUICK, "horse-mackerel", "kelp-greenling", "petrale", "sablefish")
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


def assert_series_match(fit, stored, tolerance=1e-4):
    """Standard errors to 0.1%. F may be stored relative to a benchmark."""
    for name, label in (("ssb", "SSB"), ("recruitment", "Recr"), ("fbar", "F")):
        if not (name == "fbar" and fit.model.reporting.fishing_relative_to):
            rows = [row for row, year in enumerate(fit.years) if stored.get(f"{label}_{year}", (0, 0))[1] > 0]
            values, errors = np.array([stored[f"{label}_{year}"] for year in fit.years[rows]]).T
            assert_allclose(fit.interval(name).estimate[rows], values, rtol=tolerance, err_msg=name)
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


def test_f_near_its_ceiling_gives_several_optima_and_the_fit_is_no_higher_than_the_stored_one(real_case):
    case = real_case("kelp-greenling")
    fit = case.folder.model().fit(case.stock)
    assert fit.converged
    assert fit.objective < case.objective + 1e-4
    assert any("several optima" in note for note in fit.notes)
    problem = case.folder.model(from_par=True).problem(case.stock)
    assert_series_match(problem.fit(problem.start), case.stored)


def test_a_wrong_scale_does_not_drive_selectivity_from_the_optimum_where_it_starts(real_case):
    case = real_case("china-rockfish")
    model, name = case.folder.model(), "log_unfished_recruitment"
    high = replace(model.parameters[name], value=model.parameters[name].value + 3)
    fitter = model.replace(parameters={**model.parameters, name: high}).problem(case.stock).fitter
    one_search = fitter.solve_with(fitter.compiled.solver(), fitter.data, None)
    assert one_search.objective == pytest.approx(case.objective, abs=1e-4)


def test_a_fit_leaves_a_ripple_in_the_peak_of_a_double_normal(real_case):
    """Horse mackerel's stored optimum is one. Stock Synthesis confirms the lower."""
    case = real_case("horse-mackerel")
    problem = case.folder.model(from_par=True).problem(case.stock)
    assert problem.fit(problem.start).objective == pytest.approx(case.objective, abs=1e-3)
    for model in (problem.model, case.folder.model()):
        fit = model.fit(case.stock)
        assert fit.converged
        assert case.objective - fit.objective == pytest.approx(0.692, abs=1e-3)


def test_a_dirichlet_multinomial_that_runs_to_its_multinomial_limit_converges(real_case):
    case = real_case("horse-mackerel")
    forms = {series.name: yc.DirichletMultinomial() for series in case.stock.series}
    fit = case.folder.model().replace(composition=forms).fit(case.stock)
    assert fit.converged
    assert max(value for name, value in fit.estimates.items() if name.endswith("log_theta")) > 10
    assert np.isfinite(fit.interval("ssb").se).all()


def test_a_search_keeps_to_where_the_model_is_defined(real_case):
    """The files' bounds allow an initial F below 0, and a negative length that Richards' curve would raise."""
    case = real_case("sardine")
    assert yc.jitter(case.folder.model().fit(case.stock), 4, workers=1).same == 4
    case = real_case("horse-mackerel")
    model = case.folder.model()
    assert model.replace(growth=replace(model.growth, form="richards")).fit(case.stock).converged


@pytest.mark.parametrize("name", ["petrale", "sablefish"])
def test_the_two_largest_models_from_their_own_starts(real_case, name):
    """Petrale is stiff. Sablefish has another optimum, 9 higher, if all its parameters are freed at once."""
    case = real_case(name)
    fit = case.folder.model().fit(case.stock)
    assert fit.converged
    assert fit.objective == pytest.approx(case.objective, abs=1e-4)
    assert_series_match(fit, case.stored, tolerance=1e-3)
