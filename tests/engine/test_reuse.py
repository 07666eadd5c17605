"""A compiled model serves other stocks of its shape, and gives just what one compiled for them would."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import yearclass as yc
from tests.engine import worlds
from yearclass import testing
from yearclass._engine.compiled import COMPILED
from yearclass.inference.fit import SPECS

OBSERVED = ("at_age", "total", "composition")


def forget():
    SPECS.clear()
    COMPILED.clear()


def varied(stock, seed, gaps, others=0.0):
    """With every array scaled at random, and with these shares of observations and of other cells lost or made 0."""
    random = np.random.default_rng(seed)

    def changes(owner):
        found = {}
        for name, table in owner.tables.items():
            if name != "plus_age":
                found[name] = table * random.uniform(0.8, 1.0, table.shape)
                share = gaps if name in OBSERVED else others
                found[name][random.random(table.shape) < share] = random.choice([np.nan, 0.0])
                found[name][random.random(len(table)) < share] = np.nan
        return found

    fleets, surveys = ([one.replace(**changes(one)) for one in group] for group in (stock.fleets, stock.surveys))
    return stock.replace(fleets=fleets, surveys=surveys, **changes(stock))


def statement(model, stock):
    try:
        problem = model.problem(stock)
    except yc.InputError as error:
        return str(error)
    fitter, start = problem.fitter, problem.start
    solution = fitter.at(fitter.starting_values())
    used = {seen.name: seen.used for seen in fitter.observations}
    bounds = problem.lower, problem.upper
    return problem.names, fitter.notes, start, bounds, problem.value_and_gradient(start), used, dict(solution.tables)


@pytest.mark.parametrize("kind", ["catch_at_age", "harvest_rate", "vpa", "production"])
@settings(max_examples=25)
@given(data=st.data())
def test_what_is_remembered_changes_no_result_note_or_error(kind, data):
    stock = data.draw(testing.stocks(kind))
    model = data.draw(testing.models(stock, kind))
    for seed, shares in enumerate([(0.0, 0.0), (0.03, 0.0), (0.1, 0.0), (0.0, 0.02)]):
        other = varied(stock, seed, *shares)
        forget()
        afresh = statement(model, other)
        forget()
        model.problem(stock)
        np.testing.assert_equal(statement(model, other), afresh)


@pytest.mark.parametrize("compositions", [False, True])
@pytest.mark.parametrize(
    "model",
    [worlds.model(), yc.CatchAtAge(), worlds.model(recruitment=yc.BevertonHolt(sd=0.5), natural_mortality="estimate")],
)
def test_biology_effort_sample_sizes_and_gaps_are_data(model, compositions):
    def with_gaps(seed):
        stock = varied(worlds.stock(compositions), seed, 0.0)
        tables = {name: table.copy() for name, table in stock["spring"].tables.items() if name in OBSERVED}
        for table in tables.values():
            table[[seed, 2 * seed + 7]] = np.nan
        return worlds.changed(stock, "spring", **tables)

    first, second = model.fit(with_gaps(1)), model.fit(with_gaps(2))
    assert second.fitter.compiled is first.fitter.compiled
    assert second.converged and np.isnan(second.series[second.fitter.observations[-1].name].observed[[2, 11]]).all()
    forget()
    assert model.fit(with_gaps(2)).estimates == second.estimates


def test_notes_tell_of_the_stock_in_hand():
    model, fits = worlds.model(zeros="omit"), []
    for year in (3, 4):
        table = worlds.stock()["spring"].at_age.copy()
        table[year, 2] = 0
        fits.append(model.fit(worlds.changed(worlds.stock(), "spring", at_age=table)))
        assert f"'spring': 1 zeros are left out of the lognormal likelihood: {2001 + year} age 3." in fits[-1].notes
    assert fits[0].fitter.compiled is fits[1].fitter.compiled
