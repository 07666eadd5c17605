"""An FLStock that was exported as tables gives one stock and one assessment in every layout."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import yearclass as yc
from tests.io.r_files import flstock, save_rds

YEARS, AGES = pd.Index(range(2010, 2018), name="year"), pd.Index([1, 2, 3], name="age")
RISING = np.linspace(1, 1.7, 8)[:, None]


def until(last_year, values):
    return np.where(YEARS.to_numpy()[:, None] <= last_year, np.broadcast_to(values, (8, 3)), np.nan)


SLOTS = {  # the catch ends in 2015, N and an extrapolated F in 2016, and the biology in 2017
    "catch.n": until(2015, RISING * [100, 200, 150]),
    "landings.n": until(2015, RISING * [25, 200, 150]),
    "discards.n": until(2015, RISING * [75, 0, 0]),
    "catch.wt": until(2015, [0.4, 1.1, 2.2]),
    "stock.n": until(2016, RISING * [1000, 700, 600]),
    "harvest": until(2016, [0.1, 0.4, 0.4]),
    "stock.wt": RISING * [0.3, 1, 2],
    "m": until(2017, 0.2),
    "mat": until(2017, [0, 0.5, 1]),
}


def written(layout, folder):
    frames = {slot: pd.DataFrame(table, YEARS, AGES) for slot, table in SLOTS.items()}
    wide = pd.DataFrame({slot: frame.stack(future_stack=True) for slot, frame in frames.items()}).reset_index()
    long = wide.melt(["year", "age"], var_name="slot", value_name="data").assign(unit="unique", iter=1)
    tables = {
        "long": long,
        "a column a slot": wide,
        "a column a year": long.pivot(index=["slot", "age"], columns="year", values="data").reset_index(),
    }
    if layout in tables:
        tables[layout].to_csv(folder / "cod.csv", index=False, na_rep="NA")
        return folder / "cod.csv"
    if layout == "folder":
        for slot, frame in frames.items():
            frame.to_csv(folder / f"{slot}.csv")
        return folder
    if layout == "R":
        shape = yc.Stock(YEARS, AGES, fleets=yc.Fleet("catch", at_age=SLOTS["catch.n"]))
        slots = {slot.replace(".", "_"): table for slot, table in SLOTS.items()}
        return save_rds(folder / "cod.rds", flstock(shape, **slots, landings_wt=np.nan, discards_wt=np.nan))
    return frames


@pytest.mark.parametrize("layout", ["long", "a column a slot", "a column a year", "folder", "frames", "R"])
def test_every_layout_is_a_stock_and_an_assessment(tmp_path, layout):
    source = written(layout, tmp_path)
    stock, state = yc.read(source, fbar_ages=(2, 3)), yc.read_assessment(source, fbar_ages=(2, 3))
    assert_allclose(stock["catch"].at_age[:6], SLOTS["catch.n"][:6])
    assert (state.last_catch_year, state.years[-1]) == (2015, 2016)
    assert_allclose(state.numbers, SLOTS["stock.n"][:7])
    assert_allclose(state.weight, SLOTS["stock.wt"][:7])
    assert_allclose(state.later[2017]["weight"], SLOTS["stock.wt"][7])
    assert_allclose(state.fleets[0].landed_fraction[5], [0.25, 1, 1])
    assert_array_equal(state.fleets[0].catch_weight, SLOTS["catch.wt"][:7])
    assert not any("not used: " in note and "harvest" in note.partition("not used: ")[2] for note in state.notes)


@pytest.mark.parametrize("layout", ["long", "a column a slot"])
def test_what_real_exports_hold(tmp_path, layout, monkeypatch):
    """Summed codes for missing values, tokens in place of discards, and rates in place of shares."""
    catch = SLOTS["catch.n"].copy()
    catch[1] = [-1, -1, -3]
    fishing = 2 * RISING * SLOTS["harvest"]
    odd = {"catch.n": catch, "discards.n": until(2015, 0.001), "harvest": fishing, "harvest.spwn": fishing}
    odd |= {"landings.wt": until(2015, [0.7, 1.1, 2.2]), "discards.wt": until(2015, 0.001)}
    for slot, table in odd.items():
        monkeypatch.setitem(SLOTS, slot, table)
    source = written(layout, tmp_path)
    state, fleet = yc.read_assessment(source), yc.read(source)["catch"]
    assert np.isnan(fleet.at_age[1]).all() and "harvest.spwn repeats harvest" in state.notes[0]
    assert_allclose([fleet.landed_fraction[5, 0], fleet.discard_weight[5, 0]], [0.25, 0.3])
    assert_allclose([state.fleets[0].landed_fraction[5, 0], state.fleets[0].discards_weight[5, 0]], [0.25, 0.3])
