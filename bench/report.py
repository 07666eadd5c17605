"""`yearclass assess` on North Sea cod, as a whole process; and the size of the saved fit.

The yardstick, timed in the same run, is a process that only imports Matplotlib and saves one default figure.

    python bench/report.py [STOCK]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import yearclass as yc

COD = Path(__file__).resolve().parents[2] / "shared" / "data" / "lowestoft" / "cod_northsea_2015"
ONE_FIGURE = "import io, matplotlib.figure as m; f = m.Figure(); f.subplots().plot([1, 2]); f.savefig(io.BytesIO())"


def timed(*words):
    """The wall and CPU seconds of one Python process."""
    before, start = sum(os.times()[2:4]), time.perf_counter()
    subprocess.run([sys.executable, *words], check=True, capture_output=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - before


def run(stock=COD, repeats=3):
    """Print and return the least wall time of the whole process, in seconds."""
    if not Path(stock).exists():
        print(f"report: skipped, since there is no stock at {stock}")
        return None
    with tempfile.TemporaryDirectory() as folder:
        command = ("-m", "yearclass", "assess", str(stock), "--out", folder)
        times = np.array([(timed(*command), timed("-c", ONE_FIGURE)) for _ in range(repeats)])
        saved, page = Path(folder, "fit.yearclass"), Path(folder, "report.html")
        assert "Each peel refits" in page.read_text("utf-8"), "the report has no retrospective"
        loaded, fitted = yc.load(saved), yc.StateSpace().fit(yc.read(stock))
        np.testing.assert_array_equal(loaded.numbers, fitted.numbers)
        sizes = saved.stat().st_size, page.stat().st_size
    (wall, cpu), (_, yardstick) = times.min(axis=0)
    print(
        f"report: {wall:.1f} s as a whole process (target 7.4), {cpu:.1f} s of CPU, {cpu / yardstick:.1f} times one "
        f"Matplotlib figure; saved fit {sizes[0] / 1e3:.0f} kB (target 1,000), page {sizes[1] / 1e6:.1f} MB"
    )
    return wall


if __name__ == "__main__":
    run(*sys.argv[1:2])
