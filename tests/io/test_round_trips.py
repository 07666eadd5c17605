"""Properties of all readers: files round-trip, damaged files give our own error, and the real stocks are read."""

import csv
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

import yearclass as yc
from tests.io.samples import INDEX, LOWESTOFT, asap_text, edited, mutated, write_files
from tests.io.test_stock_tables import LONG, SET
from yearclass.data import Fleet, Stock, Survey
from yearclass.exceptions import InputError
from yearclass.io import read, write_lowestoft, write_table

AWKWARD = ["=1+1", "'=x", "NA", "007", " a ", '"q"', "#1", "a\r\nb", "<script>", "$x_{", "-1", "1,5", "\ufeff", "---"]
TEXT = st.sampled_from(AWKWARD) | st.text(max_size=6)
AMOUNTS = st.floats(0, 1e300) | st.just(np.nan)


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@st.composite
def stocks(draw):
    years, ages = 1990 + np.arange(draw(st.integers(1, 3))), np.arange(draw(st.integers(0, 3)))

    def table(*shape, elements=AMOUNTS):
        return draw(arrays(float, (years.size, *shape), elements=elements))

    def fields():
        own = ages[draw(st.integers(0, max(ages.size - 1, 0))) :]
        optional = {"cv": table(), "effort": table(), "weight": table(own.size)}
        found = {key: value for key, value in optional.items() if draw(st.booleans())} | {"ages": own}
        if own.size and draw(st.booleans()):
            return found | {"at_age": table(own.size)}
        return found | {"total": table()} | ({"composition": table(own.size), "sample_size": 5} if own.size else {})

    first, *others = draw(st.lists(TEXT.filter(str.strip), min_size=1, max_size=3, unique=True))
    plus_groups = st.sampled_from([None, True, False])
    return Stock(
        years,
        ages,
        fleets=[Fleet(first, units="numbers", **fields())],
        surveys=[
            Survey(name, timing=draw(st.floats(0, 1)), plus_group=draw(plus_groups), **fields()) for name in others
        ],
        weight=table(ages.size) if draw(st.booleans()) else None,
        maturity=table(ages.size, elements=st.floats(0, 1)),
        plus_group=draw(st.booleans()),
        fbar_ages=(0, 0) if ages.size else None,
        name=draw(TEXT),
        settings=draw(st.dictionaries(TEXT, st.lists(TEXT | st.floats(-1, 1)), max_size=2)),
        notes=draw(st.lists(TEXT, max_size=2)),
    )


@given(stocks())
def test_the_long_table_gives_back_everything_and_holds_no_formula(stock):
    with scratch() as folder:
        write_table(stock, folder / "stock.csv")
        copy = read(folder / "stock.csv")
        with (folder / "stock.csv").open(newline="", encoding="utf-8") as stream:
            assert not any(cell.startswith(("=", "+", "@", "-")) for row in csv.reader(stream) for cell in row)
    assert (copy, copy.notes) == (stock, stock.notes)


@given(st.lists(st.floats(1e-9, 1e9), min_size=3, max_size=3))
def test_lowestoft_files_round_trip_to_the_last_bit(values):
    files = edited("survey.dat", "2 8 4", " ".join(map(repr, values)))
    with scratch() as folder:
        stock = read(write_files(folder / "first" / "cod", files))
        assert write_lowestoft(stock, folder / "cod") == ()
        assert read(folder / "cod") == stock


def test_the_lowestoft_writer_raises_totals_sums_fleets_and_keeps_what_is_there(tmp_path):
    stock = read(write_files(tmp_path, {"run.dat": asap_text()}) / "run.dat")
    stock = stock.replace(fleets=[*stock.fleets, Fleet("nets", at_age=[[20]] * 3, weight=1, ages=[3])])
    notes = write_lowestoft(stock, tmp_path / "out")
    copy = read(tmp_path / "out")
    assert_allclose(copy["catch"].at_age[0], [50, 30, 40])
    assert_allclose(copy["catch"].weight[0], [1, 2, 2.5])
    assert_allclose(copy["spring"].at_age[0], [2.1, 0.7])
    assert any("'autumn' is left out" in note for note in notes)
    with pytest.raises(InputError, match="already holds"):
        write_lowestoft(stock, tmp_path / "out")


SOURCES = {
    "lowestoft": LOWESTOFT,
    "index": LOWESTOFT | {"index.low": INDEX},
    "asap": {"run.dat": asap_text()},
    "set": SET,
    "long": {"stock.csv": LONG},
    "production": {"stock.csv": "year,catch,effort,cpue,cpue_cv\n2000,1.5,2,3,0.1\n2001,4,5,6,0.2\n"},
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SOURCES)
@settings(max_examples=60)
@given(st.randoms(use_true_random=True))
def test_mutated_files_give_a_stock_or_our_own_error(kind, random):
    name = random.choice(list(SOURCES[kind]))
    content = mutated(SOURCES[kind][name].encode(), random)
    with scratch() as folder:
        try:
            stock = read(write_files(folder, SOURCES[kind] | {name: content}))
        except InputError as error:
            assert folder.name in str(error)
        else:
            assert stock == stock.replace()


def test_every_shared_stock_is_read_and_round_trips(shared_data, tmp_path):
    others = (shared_data / name for name in ("northern_cod", "plaice_irish_sea_effort", "albacore"))
    folders = [*shared_data.glob("lowestoft/*/"), *shared_data.glob("asap/*/"), *others]
    assert len(folders) >= 19
    for folder in folders:
        stock = read(folder)
        assert stock.surveys, folder
        write_table(stock, tmp_path / "stock.csv")
        assert read(tmp_path / "stock.csv") == stock, folder


def test_a_real_table_matches_a_plain_reading(shared_data):
    folder = shared_data / "lowestoft" / "cod_northsea_2015"
    assert_array_equal(read(folder)["catch"].at_age[:-1], np.loadtxt(folder / "cn.dat", skiprows=5))


@pytest.mark.parametrize(("version", "units"), [(2, None), (3, "t")])
def test_a_stored_table_opens_and_is_written_in_the_present_version(tmp_path, version, units):
    path = Path(__file__).with_name("stored") / f"stock_{version}.csv"
    stock = read(path)
    assert_array_equal(stock["catch"].plus_age, [2, np.nan])
    assert (stock["catch"].landed_fraction[1, 0], stock["catch"].discard_weight[1, 2]) == (0.25, 0.4)
    assert stock["eggs"].at_spawning and stock.january_weight[0].tolist() == [0.3, 0.8, 1.8]
    assert stock.units == units
    write_table(stock.replace(units="t"), tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text() == path.with_name("stock_3.csv").read_text()


def test_a_folder_for_sam_has_its_tables_of_landings_and_they_count_once_edited(tmp_path):
    stock = yc.example()
    write_lowestoft(stock, tmp_path)
    assert {"lf.dat", "lw.dat", "dw.dat"} <= {path.name for path in tmp_path.iterdir()}
    assert read(tmp_path)["catch"].landed_fraction is None
    lines = (tmp_path / "lf.dat").read_text().splitlines()
    (tmp_path / "lf.dat").write_text("\n".join([*lines[:-1], "0.5" + lines[-1][1:]]))
    assert read(tmp_path)["catch"].landed_fraction[-1, 0] == 0.5


@pytest.mark.parametrize(("name", "attribute"), [("cn.dat", "@weight"), ("survey.dat", "@cov"), ("mo.dat", "@cor")])
def test_r_code_that_sam_would_run_is_named(tmp_path, name, attribute):
    write_lowestoft(yc.example(), tmp_path)
    with (tmp_path / name).open("a") as stream:
        stream.write(f"#' {attribute}\n#' matrix(1, 30, 10)\n")
    assert any(note.startswith(name) and attribute in note for note in read(tmp_path).notes)
