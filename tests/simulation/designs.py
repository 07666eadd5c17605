"""Small designs that other processes can import."""

import numpy as np

from yearclass.simulation.quantities import Quantity
from yearclass.simulation.sweep import Scenario, Sweep
from yearclass.studies import catchability_design as study


def sample(random, centre=10.0):
    return random.normal(centre, 1.0, 25), {"centre": centre}


def mean(data):
    reach = 1.959964 / 5
    return {"centre": data.mean(), "centre_lower": data.mean() - reach, "centre_upper": data.mean() + reach}


def simple(estimators=None, world=sample, **settings):
    return Sweep(world, estimators or {"mean": mean}, ["centre"], **settings)


def free_fit(stock):
    return study.estimator("FF").fit(stock)


def assessed(**settings):
    scenarios = [
        Scenario({"survey": "good", "sd": 0.25}, study.operating_model("AR", "low", "good")),
        Scenario({"survey": "none", "sd": 0}, study.operating_model("AR", "low", "none"), {"RW": walk(False)}),
    ]
    quantities = {"biomass": "biomass", "young": Quantity("numbers", year=3, age=2)}
    return Sweep(scenarios, {"RW": walk(True), "own": free_fit}, quantities, **settings)


def walk(survey):
    return study.estimator("RW", survey)


def assert_same_rows(found, expected):
    found, expected = (one if isinstance(one, dict) else one.rows() for one in (found, expected))
    assert list(found) == list(expected)
    for name in expected:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=name)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def stored(folder):
    """The rows as any Parquet reader sees them, in order; doubled ones would show."""
    import pyarrow.parquet

    table = pyarrow.parquet.read_table(folder / "parts")
    keys = table.column_names[: table.column_names.index("replicate") + 1]
    table = table.sort_by([(key, "ascending") for key in keys])
    return {name: table[name].to_numpy() for name in table.column_names}
