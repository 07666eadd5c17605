"""The options of `read` that choose years, ages, a plus age, M and the ages of mean F."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.samples import LOWESTOFT, asap_text, write_files
from yearclass.cli import main
from yearclass.exceptions import InputError
from yearclass.io import read, write_table

NAN = np.nan


@pytest.fixture(params=["lowestoft", "long table"])
def source(request, tmp_path):
    folder = write_files(tmp_path / "cod", LOWESTOFT)
    write_table(read(folder), tmp_path / "cod.csv")
    return folder if request.param == "lowestoft" else tmp_path / "cod.csv"


def test_a_plus_age_sums_numbers_and_keeps_the_catch_in_weight(source):
    whole, pooled = read(source), read(source, plus_age=2)
    assert pooled == read(source, ages=(1, 2))
    assert_array_equal(pooled["catch"].at_age[0], [10, 50])
    assert_allclose(*((one["catch"].at_age * one["catch"].weight).sum(axis=1) for one in (whole, pooled)))
    assert_allclose(pooled.maturity[0], [0, (20 * 0.26 + 30) / 50])
    assert (pooled.natural_mortality == 0.2).all()
    assert_array_equal(pooled["Boats"].at_age[2:, 0], [6, 3])
    assert pooled["Trawl"].ages.tolist() == [1]  # its age 2 is not the plus group


def test_a_plus_age_by_period(source):
    fleet = read(source, plus_age={2000: 2, 2002: 3})["catch"]
    assert_array_equal(fleet.plus_age, [2, 2, NAN, NAN])
    assert_array_equal(fleet.at_age[1:3], [[11, 52, NAN], [12, 1222, 32]])
    assert_allclose(fleet.weight[0, 1], (20 + 60) / 50)


def test_years_first_age_mortality_and_mean_f(source):
    stock = read(source, years=(None, 2001), ages=range(2, 4), natural_mortality=[0.4, 0.3], fbar_ages=(2, 3))
    assert_array_equal(stock["catch"].at_age, [[20, 30], [21, 31]])
    assert (stock.natural_mortality[1].tolist(), stock.fbar_ages) == ([0.4, 0.3], (2, 3))
    assert "Boats" not in stock and any("'Boats': left out" in note for note in stock.notes)


def test_a_total_loses_the_share_of_the_ages_left_out(tmp_path):
    stock = read(write_files(tmp_path, {"run.dat": asap_text()}) / "run.dat", ages=(2, 3))
    assert_allclose(stock.fleets[0].total[0], 190 * (3 * 2 + 2 * 4) / (5 + 3 * 2 + 2 * 4))


def test_the_command_line_has_the_same_options(source, capsys):
    words = "--years 2001- --plus-age 2 --natural-mortality 0.3 --fbar-ages 1-2 --json"
    assert main(["check", str(source), *words.split()]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["years"], found["ages"], found["fbar_ages"]) == ([2001, 2002, 2003], [1, 2], [1, 2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": (1950, 1960)}, "choose within 2000-2003"),
        ({"ages": "1-2"}, r"such as \(1, 3\)"),
        ({"plus_age": 9}, "one of the ages, 1-3"),
        ({"fbar_ages": (2, 7)}, "within the ages, 1-3"),
        ({"natural_mortality": -1}, "negative"),
        ({"natural_mortality": NAN}, "must be a number"),
    ],
)
def test_bad_choices_are_refused(source, options, message):
    with pytest.raises(InputError, match=message):
        read(source, **options)
