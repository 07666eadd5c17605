"""What must hold for any model and stock."""

import copy
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import yearclass as yc
from tests.engine import worlds
from yearclass import testing

each_case = pytest.mark.parametrize("case", worlds.CASES)


@pytest.mark.parametrize("kind", ["catch_at_age", "harvest_rate"])
@settings(max_examples=15)
@given(data=st.data())
def test_fish_are_conserved(kind, data):
    stock = data.draw(testing.stocks(kind)).replace(plus_group=True)
    problem = data.draw(testing.models(stock, kind)).problem(stock)
    values = problem.fitter.starting_values()
    values[problem.fitter.parameters.free] = data.draw(testing.parameters(problem))
    names = ("numbers", "fishing_mortality", "natural_mortality", *(f"catch:{fleet.name}" for fleet in stock.fleets))
    numbers, fishing, natural, *catches = (table[0] for table in problem.fitter.tabulate(names, values[None]).values())
    if kind == "harvest_rate":
        left = (numbers * np.exp(-natural / 2) - sum(catches)) * np.exp(-natural / 2)
    else:
        left = numbers - sum(catches) - numbers * natural / (fishing + natural) * -np.expm1(-fishing - natural)
    assert_allclose(numbers[1:, 1:].sum(axis=1), left[:-1].sum(axis=1), rtol=1e-11)


def rescaled(stock, fish, weight, index, effort):
    def series(one, amount):
        factors = (
            {"at_age": fish, "total": fish * weight} if one.kind == "fleet" else {"at_age": amount, "total": amount}
        )
        factors |= {"effort": effort, "composition": amount}
        return one.replace(
            **{key: getattr(one, key) * by for key, by in factors.items() if getattr(one, key) is not None}
        )

    return stock.replace(
        fleets=[series(fleet, index) for fleet in stock.fleets],
        surveys=[series(survey, index) for survey in stock.surveys],
        weight=None if stock.weight is None else stock.weight * weight,
    )


@each_case
@pytest.mark.parametrize("factors", [(1e9, 1e3, 1e-9, 1e6), (1e-9, 1e-6, 1e12, 1e-5)])
def test_results_do_not_depend_on_units(case, factors):
    model, stock = worlds.CASES[case]()
    plain, scaled = model.fit(stock), model.fit(rescaled(stock, *factors))
    assert plain.converged and scaled.converged
    assert_allclose(scaled.ssb / (factors[0] * factors[1]), plain.ssb, rtol=2e-4)
    assert_allclose(scaled.fbar, plain.fbar, rtol=2e-4)
    assert_allclose(scaled.interval("fbar").se, plain.interval("fbar").se, rtol=2e-3)
    assert scaled.log_likelihood == pytest.approx(plain.log_likelihood, abs=2e-3)


@pytest.mark.parametrize("term", [yc.Power(), yc.Hyperbolic(measure="biomass"), yc.CobbDouglas()])
def test_terms_in_abundance_do_not_depend_on_units(term):
    model = worlds.model(catchability={"trawl": term, "spring": yc.Power(vulnerable=True)})
    plain, scaled = model.fit(worlds.stock()), model.fit(rescaled(worlds.stock(), 1e9, 1e-3, 1e-6, 1e4))
    assert plain.converged and scaled.converged
    assert_allclose(scaled.fbar, plain.fbar, rtol=2e-4)


@pytest.mark.parametrize("model", [yc.CatchAtAge(), yc.VPA(), yc.Production()], ids=repr)
def test_fits_do_not_depend_on_the_order_of_surveys(model):
    stock = yc.example()
    one, other = model.fit(stock), model.fit(stock.replace(surveys=stock.surveys[::-1]))
    assert one.converged and other.converged
    assert_allclose(other.ssb, one.ssb, rtol=2e-4)
    assert_allclose(other.catchability["autumn"], one.catchability["autumn"], rtol=2e-4)


@pytest.mark.parametrize("kind", ["catch_at_age", "harvest_rate", "vpa", "production"])
@settings(max_examples=8)
@given(data=st.data())
def test_the_objective_does_not_depend_on_the_order_of_series(kind, data):
    stock = data.draw(testing.stocks(kind).filter(lambda stock: len(stock.series) > 2))
    model = data.draw(testing.models(stock, kind, prefer=[yc.Logistic, yc.AtAge]))
    one, other = (
        model.problem(stock),
        model.problem(stock.replace(fleets=stock.fleets[::-1], surveys=stock.surveys[::-1])),
    )
    x, order = data.draw(testing.parameters(one)), [one.names.index(name) for name in other.names]
    (value, gradient), (reordered, slopes) = one.value_and_gradient(x), other.value_and_gradient(x[order])
    assert reordered == pytest.approx(value, rel=1e-11)
    assert_allclose(slopes, gradient[order], rtol=1e-8, atol=1e-9 * np.abs(gradient).max())


@pytest.mark.parametrize("kind", ["catch_at_age", "harvest_rate", "vpa", "production"])
@settings(max_examples=5)
@given(data=st.data())
def test_stocks_models_and_problems_pickle(kind, data):
    stock = data.draw(testing.stocks(kind))
    problem = data.draw(testing.models(stock, kind)).problem(stock)
    x, again = data.draw(testing.parameters(problem)), pickle.loads(pickle.dumps(problem))
    assert (again.stock, again.model, hash(again.model)) == (stock, problem.model, hash(problem.model))
    np.testing.assert_equal(again.value_and_gradient(x), problem.value_and_gradient(x))


@each_case
def test_fits_pickle_and_copy(case):
    model, stock = worlds.CASES[case]()
    fit = model.fit(stock)
    for again in (pickle.loads(pickle.dumps(fit)), copy.deepcopy(fit)):
        assert (again.estimates, again.status, again.notes) == (fit.estimates, fit.status, fit.notes)
        assert_array_equal(again.interval("ssb").upper, fit.interval("ssb").upper)


def test_attributes_and_mappings_cannot_be_changed():
    model, stock = worlds.model(), worlds.stock()
    fit = model.fit(stock)
    owners = [(model, "zeros"), (stock, "weight"), (stock["trawl"], "effort"), (fit, "status"), (fit.status, "code")]
    for owner, name in [*owners, (model.problem(stock), "stock"), (model.problem(stock), "names")]:
        getattr(owner, name)
        with pytest.raises(AttributeError):
            setattr(owner, name, None)
    for mapping in (model.errors, model.parameters, fit.estimates, fit.parameters, fit.components, fit.series):
        with pytest.raises(TypeError):
            mapping["trawl"] = None


def test_writing_to_an_array_that_was_handed_out_changes_nothing():
    problem = worlds.model().problem(worlds.stock(True))
    fit = problem.fit()

    def arrays():
        found = [problem.start, problem.lower, problem.upper, problem.stock.weight, problem.stock["trawl"].total]
        found += [fit.years, fit.ages, fit.ssb, fit.numbers, fit.covariance, fit.catchability["trawl"]]
        for owner in (fit.interval("ssb"), fit.interval("log_recruitment.white_noise"), *fit.series.values()):
            found += [value for value in vars(owner).values() if isinstance(value, np.ndarray)]
        return found

    before = copy.deepcopy(arrays())
    for array in arrays():
        if array.flags.writeable:
            array[...] = 7
    np.testing.assert_equal(arrays(), before)


def test_a_result_does_not_depend_on_what_was_fitted_before():
    """Layouts are remembered by design. In one of these stocks age 1 is never caught in the first block."""
    form = yc.SelectivityBlocks((2011,), (yc.AtAge(), yc.AtAge()))
    usual, odd = worlds.stock(True), worlds.edited(worlds.stock(True), "trawl", "composition", np.s_[:10, 0], 0)
    for number, (stock, other) in enumerate([(usual, odd), (odd, usual)]):
        first, second = (worlds.model(selectivity={"trawl": form}, seed=seed + number) for seed in (110, 120))
        second.fit(other)
        assert second.fit(stock).estimates == first.fit(stock).estimates
