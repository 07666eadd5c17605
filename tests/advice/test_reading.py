import numpy as np
import pytest

import yearclass as yc


def test_a_table_gives_what_its_fit_does(imported, plain_fit):
    ours, theirs = yc.reference_points(plain_fit), yc.reference_points(imported)
    assert [theirs[name] for name in ours.names] == pytest.approx([ours[name] for name in ours.names], rel=1e-12)
    assert np.isnan(theirs.interval("f_spr").lower)
    assert "interval" not in str(theirs)
    assert yc.catch_options(imported, draws=0).next_ssb == pytest.approx(yc.catch_options(plain_fit, draws=0).next_ssb)


def test_rows_may_be_in_any_order_and_columns_have_the_names_of_flr(columns, imported):
    names = {"n": "stock.n", "f": "harvest", "maturity": "mat", "stock_weight": "stock.wt"}
    state = yc.read_assessment({names.get(name, name): values[::-1] for name, values in columns.items()})
    assert state.ssb == pytest.approx(imported.ssb)
    assert any("Mean F is taken over ages" in note for note in state.notes)


def test_a_last_year_without_f_is_where_a_forecast_starts(columns, imported):
    last = columns["year"] == 2020
    numbers = np.where(last & (columns["age"] == 1), np.nan, columns["n"])
    state = yc.read_assessment(columns | {"n": numbers, "f": np.where(last, np.nan, columns["f"])})
    ahead = yc.forecast(state, draws=20)
    assert (state.last_catch_year, ahead.years[0]) == (2019, 2020)
    assert ahead.numbers[0] == pytest.approx([yc.reference_points(state).recruitment, *imported.numbers[-1, 1:]])
    assert yc.read_assessment(columns, last_catch_year=2019).last_catch_year == 2019


@pytest.mark.parametrize(
    ("name", "row", "value", "message"),
    [
        ("n", 13, np.nan, r"numbers at age are needed up to 2020, and are missing in 1992 \(age 4\)"),
        ("age", 1, 1, "age 1 in 1991 is given twice"),
        ("maturity", 5, 80, "80 is not a share"),
        ("f", 5, 4000, "are N and F exchanged"),
        ("m", 5, -0.2, "column 'm'"),
    ],
)
def test_a_bad_cell_is_named(columns, name, row, value, message):
    changed = columns[name].copy()
    changed[row] = value
    with pytest.raises(yc.InputError, match=message):
        yc.read_assessment(columns | {name: changed})


def test_what_is_no_assessment_is_refused(columns, tmp_path):
    with pytest.raises(yc.InputError, match="this table has no f"):
        yc.read_assessment({name: values for name, values in columns.items() if name != "f"})
    with pytest.raises(yc.InputError, match="there is no assessment here"):
        yc.read_assessment(tmp_path)


def test_lowestoft_files_of_n_and_f(shared_data):
    herring = yc.read_assessment(shared_data / "lowestoft" / "herring_celtic_sea", fbar_ages=(2, 5))
    assert (herring.numbers[0, 0], herring.fishing_mortality[0, 1], herring.last_catch_year) == (432921, 0.094, 2018)
    assert herring.fishing_before_spawning.any()
    haddock = yc.read_assessment(shared_data / "lowestoft" / "haddock_northsea")
    assert haddock.last_catch_year == 2010
    assert "F is 0 in 2011" in haddock.notes[0]
