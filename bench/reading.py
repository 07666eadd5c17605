"""Reading large tables, against a bare pass of Python's csv module over the same file; and building stocks.

The bare pass only splits the rows. Building is compared with a fit of the same stock.
"""

import csv
import tempfile
from collections import deque
from pathlib import Path

import numpy as np

import yearclass as yc
from yearclass.io import write_table
from yearclass.io.age_samples import read_age_sample

from .timing import seconds


def compare(name, path, read):
    def split():
        with path.open(newline="") as stream:
            deque(csv.reader(stream), maxlen=0)

    ours, bare = seconds(lambda: read(path), repeats=1), seconds(split, repeats=2)
    print(f"{name}, {path.stat().st_size / 1e6:.0f} MB: {ours:.1f} s, {ours / bare:.1f} times a bare pass")


def building():
    stock = yc.example()
    rows = {series.name: series.at_age[-1] for series in stock.series}

    def build():
        fleets = [yc.Fleet(one.name, **one.tables) for one in stock.fleets]
        surveys = [yc.Survey(one.name, ages=one.ages, **one.tables) for one in stock.surveys]
        return yc.Stock(stock.years, stock.ages, fleets=fleets, surveys=surveys, **stock.tables)

    fit = seconds(lambda: yc.CatchAtAge().fit(build()))
    for name, work in {
        "a new stock": build,
        "append_year": lambda: stock.append_year(rows),
        "replace of a table": lambda: stock.replace(weight=stock.weight),
    }.items():
        cost = seconds(work, calls=100)
        print(f"{name}: {1e6 * cost:.0f} µs, {cost / fit:.1%} of a fit")


def run():
    building()
    random = np.random.default_rng(1)
    surveys = [yc.Survey(f"s{number}", at_age=random.random((1000, 50))) for number in range(50)]
    stock = yc.Stock(range(1000, 2000), range(50), fleets=yc.Fleet("catch", total=np.ones(1000)), surveys=surveys)
    with tempfile.TemporaryDirectory() as folder:
        fish, table = Path(folder, "fish.csv"), Path(folder, "stock.csv")
        fish.write_text("id,length,age\n" + "".join(f"{row},40.5,{1 + row % 7 % 5}\n" for row in range(900_000)))
        compare("900,000 fish", fish, lambda path: read_age_sample(path, individuals=True))
        write_table(stock, table)
        compare("a long stock table", table, yc.read)
