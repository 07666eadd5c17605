import numpy as np
import pytest

import yearclass as yc
from tests.advice import worlds
from yearclass.studies import informative_data_design as design


@pytest.fixture(scope="session")
def plain_fit():
    return yc.CatchAtAge().fit(yc.example())


@pytest.fixture(scope="session")
def curve_fit():
    return yc.CatchAtAge(recruitment=yc.BevertonHolt(steepness=0.75, sd=0.6)).fit(yc.example())


@pytest.fixture(scope="session")
def pulse_fit():
    return worlds.pulse_estimator().fit(design.operating_model("C").simulate().stock)


@pytest.fixture(scope="session")
def vpa_fit():
    return yc.VPA().fit(yc.example())


@pytest.fixture(scope="session")
def two_fleet_fit():
    return worlds.known_fit(yc.Ricker(steepness=0.8, sd=None))


@pytest.fixture(scope="session")
def effort_stock():
    """A Schaefer stock, r = 0.4 and K = 1,000, with catch and effort."""
    effort = np.interp(np.arange(30), (0, 15, 22, 29), (20, 160, 40, 60))
    rates, biomass, catch = 0.002 * effort * np.exp(np.random.default_rng(1).normal(0, 0.05, 30)), 1000.0, []
    for rate in rates:
        catch.append(rate * biomass)
        biomass += 0.4 * biomass * (1 - biomass / 1000) - catch[-1]
    return yc.Stock(range(1991, 2021), fleets=yc.Fleet("boats", total=catch, effort=effort))


@pytest.fixture(scope="session")
def production_fit(effort_stock):
    return yc.Production().fit(effort_stock)


@pytest.fixture(scope="session")
def columns(plain_fit):
    """The fit as another tool would write it: a row for each year and age."""
    stock = plain_fit.stock
    years, ages = np.meshgrid(stock.years, stock.ages, indexing="ij")
    tables = {"year": years, "age": ages, "n": plain_fit.numbers, "f": plain_fit.fishing_mortality}
    tables |= {"m": stock.natural_mortality, "maturity": stock.maturity, "stock_weight": stock.weight}
    return {name: table.ravel() for name, table in (tables | {"catch_weight": stock.fleets[0].weight}).items()}


@pytest.fixture(scope="session")
def imported(columns, plain_fit):
    return yc.read_assessment(columns, fbar_ages=plain_fit.fbar_ages)


@pytest.fixture(scope="session")
def survey_year_fit():
    """The last year has its surveys, but no catch."""
    stock = yc.example()
    catch = np.where(stock.years[:, None] < 2020, stock.fleets[0].at_age, np.nan)
    return yc.CatchAtAge().fit(stock.replace(fleets=stock.fleets[0].replace(at_age=catch)))
