import numpy as np
import pytest

import yearclass as yc

NAMES = ("<script>alert(1)</script>", "=1+1", "$x_{$", "_hidden")


@pytest.fixture(scope="session")
def fit():
    return yc.CatchAtAge(recruitment=yc.BevertonHolt(steepness=0.75)).fit(yc.example())


@pytest.fixture(scope="session")
def advice(fit):
    return yc.advise(fit)


@pytest.fixture(scope="session")
def awkward_fit():
    """Two fleets, one with blocks; a survey of one age; a total with shares at age; and names that are not safe."""
    stock = yc.example()
    trawl, spring, autumn = stock.series
    shares = np.where((stock.years % 2 == 0)[:, None], autumn.at_age, np.nan)
    fleets = [trawl.replace(name=name, at_age=trawl.at_age * part) for name, part in ((NAMES[3], 0.7), (NAMES[2], 0.3))]
    surveys = [
        yc.Survey(NAMES[0], at_age=spring.at_age[:, 2:3], ages=[3], timing=0.25),
        yc.Survey(NAMES[1], total=autumn.at_age.sum(axis=1), composition=shares, ages=autumn.ages, timing=0.8),
    ]
    model = yc.CatchAtAge(selectivity={NAMES[2]: yc.SelectivityBlocks([2005], [yc.Logistic(), yc.Logistic()])})
    return model.fit(stock.replace(fleets=fleets, surveys=surveys, name=NAMES[0]))


@pytest.fixture(scope="session")
def bare_fit():
    """A VPA of a stock without weights or maturity."""
    stock = yc.example()
    bare = stock.replace(
        weight=None, maturity=None, fleets=stock["trawl"].replace(weight=None), surveys=stock["autumn"]
    )
    return yc.VPA().fit(bare)


@pytest.fixture(scope="session")
def production_fit():
    catch = np.interp(np.arange(25), (0, 10, 24), (40, 160, 50))
    biomass = [1000.0]
    for taken in catch[:-1]:
        biomass.append(biomass[-1] + 0.4 * biomass[-1] * (1 - biomass[-1] / 1000) - taken)
    index = 0.01 * np.array(biomass) * np.random.default_rng(1).lognormal(0, 0.1, 25)
    stock = yc.Stock(range(1990, 2015), fleets=yc.Fleet("all", total=catch), surveys=yc.Survey("cpue", total=index))
    return yc.Production().fit(stock)
