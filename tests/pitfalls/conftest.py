import pytest

from tests.pitfalls.ways import Way


@pytest.fixture
def way(request, tmp_path):
    return Way(*request.param, tmp_path)
