"""The same data give the same stock, and the same results, by every route in."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import yearclass as yc
from tests.io.test_round_trips import scratch
from yearclass.io import write_lowestoft, write_table

YEARS = np.arange(2000, 2012)


@st.composite
def data(draw):
    """Tables with labels, in which the survey may end in a plus group below the stock's."""
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    first, count = draw(st.integers(0, 2)), draw(st.integers(4, 6))
    ages = np.arange(first, first + count)
    numbers = 1000 * np.exp(random.normal(0, 0.1, (YEARS.size, count)) - 0.5 * np.arange(count))
    shape, surveyed = numbers.shape, draw(st.integers(3, count))
    tables = {
        "catch_numbers": 0.25 * numbers * np.exp(random.normal(0, 0.1, shape)),
        "catch_weight": np.sort(random.uniform(0.1, 3, shape)),
        "stock_weight": np.sort(random.uniform(0.1, 3, shape)),
        "maturity": np.sort(random.uniform(0, 1, shape)),
        "natural_mortality": np.full(shape, 0.2),
        "survey_Trawl": 0.01 * numbers[:, :surveyed] * np.exp(random.normal(0, 0.2, (YEARS.size, surveyed))),
    }
    if draw(st.booleans()):
        tables |= {"landed_fraction": random.uniform(0, 1, shape), "landed_weight": random.uniform(1, 3, shape)}
    if draw(st.booleans()):
        tables["survey_Trawl"][4], tables["catch_numbers"][2, 1] = np.nan, 0
    tables = {name: table.round(6) for name, table in tables.items()}  # a workbook keeps 15 figures
    return ages, tables, draw(st.booleans())


def built(years, ages, tables, /, **survey):
    landings = {key: tables.get(key) for key in ("landed_fraction", "landed_weight")}
    return yc.Stock(
        years,
        ages,
        fleets=yc.Fleet("catch", at_age=tables["catch_numbers"], weight=tables["catch_weight"], **landings),
        surveys=yc.Survey("Trawl", at_age=tables["survey_Trawl"], **survey),
        weight=tables["stock_weight"],
        maturity=tables["maturity"],
        natural_mortality=tables["natural_mortality"],
    )


def routes(ages, tables, is_plus, folder):
    """The stock from arrays, and then by each other route."""
    own = ages[: tables["survey_Trawl"].shape[1]]
    plain = built(YEARS, ages, tables, ages=own, plus_group=is_plus or None)
    yield plain
    frames = {}
    for name, table in tables.items():
        labels = [str(age) for age in ages[: table.shape[1]]]
        labels[-1] += "+" * (is_plus or name != "survey_Trawl")
        frames[name] = pd.DataFrame(table, index=pd.Index(YEARS, name="year"), columns=labels)
    yield built(YEARS, frames["maturity"].columns, {name: one.iloc[::-1, ::-1] for name, one in frames.items()})
    yield yc.read(frames)
    layouts = {
        "wide": lambda frame: frame,
        "turned": lambda frame: frame.T.rename_axis("age"),
        "long": lambda frame: frame.melt(var_name="age", ignore_index=False),
    }
    for layout, arrange in layouts.items():
        (folder / layout).mkdir()
        for name, frame in frames.items():
            arrange(frame).to_csv(folder / layout / f"{name}.csv")
        yield yc.read(folder / layout)
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        for name, frame in frames.items():
            frame.to_excel(book, sheet_name=name)
    yield yc.read(folder / "book.xlsx")
    write_table(plain, folder / "stock.csv")
    yield yc.read(folder / "stock.csv")
    yield yc.read(pd.read_csv(folder / "stock.csv", dtype=str))
    if not write_lowestoft(plain, folder / "lowestoft"):  # it cannot mark a survey's plus group, and says so
        yield yc.read(folder / "lowestoft")


@settings(max_examples=5, deadline=None, derandomize=True)
@given(data())
def test_every_route_gives_the_same_stock_and_results(drawn):
    def results(stock):
        fit = yc.CatchAtAge().fit(stock)
        cohorts = [one["RG"].z for one in yc.catch_curves_by_cohort(stock, "Trawl").values()]
        return np.concatenate([fit.ssb, fit.fbar, cohorts])

    with scratch() as folder:
        first, *others = (stock.replace(name="") for stock in routes(*drawn, folder))
    expected = results(first)
    assert all(stock == first for stock in others)
    for stock in (others[0], others[2], others[-1]):  # equal, though only some state the survey's plus group
        assert_array_equal(results(stock), expected)


def test_a_fleet_that_ends_in_a_plus_group_is_the_same_by_every_route():
    frame = pd.DataFrame([[5.0, 9], [6, 8]], index=[2000, 2001], columns=["1", "2+"])
    fleets = [
        yc.Fleet("catch", at_age=frame),
        yc.Fleet("catch", at_age=frame.to_numpy(), ages=["1", "2+"]),
        yc.Fleet("catch", at_age=[[5, 9, None], [6, 8, 0]], plus_age=2),
    ]
    rows = [("catch", "at_age", year, age, frame.loc[year, age]) for year in frame.index for age in frame]
    long = pd.DataFrame(
        [*rows, (None, "weight", None, 3, None)], columns=["series", "quantity", "year", "age", "value"]
    )
    stocks = [yc.Stock([2000, 2001], [1, 2, 3], fleets=fleet) for fleet in fleets]
    assert stocks[0] == stocks[1] == stocks[2] == yc.read(long).replace(weight=None)
    assert_array_equal(stocks[0]["catch"].plus_age, [2, 2])


@pytest.fixture
def written(tmp_path):
    stock = yc.example()
    fleet, (spring, autumn) = stock.fleets[0], stock.surveys
    index, catch, effort = spring.at_age.copy(), fleet.at_age.copy(), np.full(stock.years.size, 2.0)
    index[3], effort[3], index[5, 0], catch[-1] = np.nan, np.nan, np.nan, np.nan
    fleet = fleet.replace(name="catch", at_age=catch, landed_fraction=0.75, landed_weight=2.0, discard_weight=0.5)
    surveys = [spring.replace(name="Ísland", at_age=index, effort=effort), autumn.replace(name="3rd quarter")]
    stock = stock.replace(fleets=fleet, surveys=surveys, name=tmp_path.name, fbar_ages=None)
    write_lowestoft(stock, tmp_path)
    return stock, {file.name: file.read_text().splitlines() for file in tmp_path.iterdir()}


def test_a_written_tuning_file_is_read_rightly_by_the_rules_of_sam(written):
    """A line that begins with a letter starts a fleet; values are divided by effort, and then negatives are missing."""
    stock, files = written
    lines = files["survey.dat"][2:]
    starts = [at for at, line in enumerate(lines) if re.match("[A-Za-z]", line)]
    assert len(starts) == 2 and starts[0] == 0
    rows = np.genfromtxt(lines[4 : starts[1]], missing_values="NA")
    assert_array_equal(rows[:, 1:] / rows[:, :1], stock.surveys[0].at_age)
    assert (rows[:, 0] > 0).all()
    assert files["cw.dat"][2] == files["cn.dat"][2] == f"{stock.years[0]} {stock.years[-2]}"


def test_a_written_index_file_is_read_rightly_by_the_rules_of_flcore(written, tmp_path):
    """The first two files give the years and ages, codes choose the slots, and a negative number is not missing."""
    stock, files = written
    assert set(files["index.low"][2:4]) <= files.keys()
    slots = {int(files[name][1].split()[1]): files[name][5:] for name in files["index.low"][2:-3]}
    landed, discarded, caught, tonnes = (np.loadtxt(slots[code]) for code in (2, 22, 25, 1))
    assert_allclose([landed, discarded], [0.75 * caught, 0.25 * caught])
    assert_allclose(tonnes, 2 * landed.sum(axis=1))
    assert not any(re.search(r"(^| )-", line) for lines in files.values() for line in lines)
    copy = yc.read(tmp_path)
    assert copy.fleets == stock.fleets and copy.surveys[0].replace(name="Ísland") == stock.surveys[0]
