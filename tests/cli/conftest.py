import sys

import numpy as np
import pytest

from tests.io.samples import write_files


@pytest.fixture
def without_report(monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)


@pytest.fixture
def production_table(tmp_path):
    """Schaefer dynamics with r = 0.4 and K = 1000, so MSY is 100."""
    biomass, lines, random = 1000.0, ["year,catch,cpue"], np.random.default_rng(1)
    for year, catch in enumerate([150] * 8 + [40] * 12, 2000):
        lines.append(f"{year},{catch},{0.01 * biomass * random.lognormal(0, 0.02)}")
        biomass += 0.4 * biomass * (1 - biomass / 1000) - catch
    return write_files(tmp_path, {"stock.csv": "\n".join(lines)}) / "stock.csv"
