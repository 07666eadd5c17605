"""A fit that cannot be trusted says so."""

import numpy as np
import pytest

import yearclass as yc
from tests.engine import worlds


def test_a_good_fit_has_nothing_to_report():
    fit = worlds.model().fit(worlds.stock())
    assert (fit.status.code, fit.status.at_bounds, fit.unidentified, fit.notes) == ("converged", (), (), ())
    assert fit.max_gradient < 1e-4 and 0 < fit.status.iterations <= fit.status.evaluations


def test_a_parameter_on_a_bound_is_named_and_has_no_standard_error():
    name = "trawl.selectivity.midpoint"
    fit = worlds.model(parameters={name: yc.Parameter(upper=2.0)}).fit(worlds.stock())
    assert fit.converged and fit.status.at_bounds == (name,)
    assert np.isnan(fit.parameters[name].se)
    assert any("On a bound" in note and name in note for note in fit.notes)


def test_an_objective_that_is_not_finite_gives_a_fit_that_says_so():
    impossible = {"spring.log_catchability.polynomial[1]": 5.0}
    model = worlds.model(catchability={"spring": yc.Polynomial(1, "natural")}, parameters=impossible)
    fit = model.fit(worlds.stock())
    assert fit.status.code == "not_finite" and not fit.converged
    assert "NOT CONVERGED" in str(fit) and "not finite" in fit.notes[0]


@pytest.mark.parametrize("form", ["schaefer", "fox", "leslie", "stock_reduction"])
def test_an_index_that_ignores_the_catch_gives_no_scale(form):
    """The index rises from capacity while the catch does, so the best stock is one too large to notice it."""
    stock = yc.Stock(
        range(2001, 2013),
        fleets=yc.Fleet("catch", total=np.linspace(10, 100, 12)),
        surveys=yc.Survey("index", total=np.linspace(1, 2, 12)),
    )
    fit = yc.Production(form=form, initial_depletion=1.0).fit(stock)
    assert fit.status.code == "unbounded_biomass" and not fit.converged
    assert "no upper limit" in fit.notes[0]


def test_a_capacity_too_small_for_the_catch_is_reported():
    fit = yc.Production(parameters={"log_capacity": np.log(100)}).fit(worlds.production_stock())
    assert fit.status.code == "landings_exceed_stock" and (fit.biomass > 0).all()


def test_a_fit_without_an_index_says_so():
    stock = worlds.changed(worlds.stock(), "trawl", effort=None).replace(surveys=())
    assert any("no index of abundance" in note for note in yc.CatchAtAge().fit(stock).notes)


def test_only_what_depends_on_an_undetermined_parameter_loses_its_interval():
    """With every selectivity free to move against it, the survey's catchability is not determined."""
    stock = worlds.edited(worlds.stock(), "spring", "at_age", np.s_[:, 5], np.nan)
    fit = worlds.model(selectivity={"spring": yc.AtAge(fixed={6: 1.0})}).fit(stock)
    assert "spring.log_catchability" in fit.unidentified
    assert np.isnan(fit.interval("catchability:spring").se).all()
    assert np.isfinite(fit.interval("ssb").se).all()
