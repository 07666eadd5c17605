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
