from functools import cache

import pytest

import yearclass as yc


@pytest.fixture(scope="session")
def sam_fit(shared_data):
    """The fit of one of SAM's folders by its model.cfg."""

    @cache
    def fit(case):
        folder = shared_data / "sam" / case
        return yc.read_model(folder / "model.cfg").fit(yc.read(folder))

    return fit


@pytest.fixture(scope="session")
def stock():
    """The example, cut to 16 years."""
    return yc.example().until(2006)
