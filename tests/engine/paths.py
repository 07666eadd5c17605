"""A fixture that runs a test on each vector path of this CPU."""

import pytest

from yearclass._core import numerics


@pytest.fixture(params=numerics.cpu_paths())
def cpu_path(request):
    before = numerics.cpu_path()
    numerics.use_cpu_path(request.param)
    yield request.param
    numerics.use_cpu_path(before)
