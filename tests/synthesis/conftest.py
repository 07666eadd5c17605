import re
from functools import cache

import pytest

from yearclass.io.cells.text import Options
from yearclass.io.synthesis.folder import Folder


class Case:
    """A real model, with the results that Stock Synthesis stored for it."""

    def __init__(self, path):
        self.folder = Folder(path / "starter.ss", Options())
        self.stock = self.folder.stock()
        self.objective = float(re.search(r"value = *(\S+)", next(path.glob("*.par")).read_text())[1])
        rows = re.findall(r"^(\S+) +([-+.e\d]+)(?: +([-+.e\d]+))?", (path / "ss_summary.sso").read_text(), re.MULTILINE)
        self.stored = {label: (float(value), float(se or 0)) for label, value, se in reversed(rows) if value != "e"}


@pytest.fixture(scope="session")
def real_case(shared_data):
    return cache(lambda name: Case(shared_data / "stock-synthesis" / name))
