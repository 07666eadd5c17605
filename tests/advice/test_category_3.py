"""The rfb, rb and chr rules."""

import json
import pickle

import numpy as np
import pytest

import yearclass as yc
from yearclass.cli import main
from yearclass.data_limited.category_3.data import Lengths
from yearclass.data_limited.category_3.rules import Category3, FixedRule

YEARS = range(2015, 2023)
INDEX = np.array([0.5, 1.0, 2.0, 2.0, 1.5, 2.5, 2.0, 2.4])  # r is 1.1, and the trigger 0.7
CATCH = np.array([100, 150, 400, 300, 300, 250, 200, 240.0])
LENGTH = np.array([30, 31, 29, 28, 29, 27, 29, 28.5])
RB = {"last_advice": 200, "category_3": {"rule": "rb"}}


def advice_of(settings, index=INDEX, previous=200, **more):
    data = yc.IndexData(YEARS, index, CATCH, mean_length=LENGTH, **more)
    return yc.advise(data, {"last_advice": previous, "category_3": settings})


@pytest.mark.parametrize(
    ("settings", "unlimited", "catch", "years"),
    [
        ({"rule": "rb"}, 110, 140, (2024, 2025)),
        ({"rule": "rb", "stability": False}, 110, 110, (2024, 2025)),
        ({"rule": "rb", "index_trigger": 4.8}, 55, 55, (2024, 2025)),
        ({"rule": "rfb", "l_ref": 30, "k": 0.1}, 198.55, 198.55, (2024, 2025)),
        ({"rule": "rfb", "l_c": 20, "l_inf": 60}, 188.1, 188.1, (2024, 2025)),
        ({"rule": "chr", "l_ref": 30}, 210, 210, (2024,)),
        ({"rule": "chr", "harvest_rate": 300}, 360, 240, (2024,)),
        ({"rule": "chr", "harvest_rate": 150, "discard_rate": 0.4, "discard_survival": 0.5}, 225, 225, (2024,)),
    ],
)
def test_each_rule_is_its_formula(settings, unlimited, catch, years):
    advice = advice_of(settings)
    assert (advice["unlimited"], advice.catch, advice.years) == (pytest.approx(unlimited), pytest.approx(catch), years)
    again = pickle.loads(pickle.dumps(advice))
    assert json.loads(json.dumps(again.as_dict(), allow_nan=False))["catch"] == advice.catch
    assert advice.headline in str(again)
    kept = yc.advise(advice.data, yc.Plan(last_advice=200, category_3=advice.rule.as_settings()))
    assert (kept.catch, kept.provisional) == (advice.catch, False)


def test_many_cases_are_each_as_one():
    random = np.random.default_rng(1)
    index = np.where(random.random((20, 8)) < 0.1, np.nan, random.lognormal(0, 0.7, (20, 8)))
    previous, settings = random.uniform(100, 300, 20), {"rule": "rb", "index_trigger": 1.0}
    rule = FixedRule.of(Category3(**settings), yc.IndexData(YEARS, INDEX))
    alone = [advice_of(settings, *case).catch for case in zip(index, previous, strict=True)]
    assert rule.apply(index, previous).catch == pytest.approx(alone)


def test_gaps_and_zeros_in_the_index():
    gap = advice_of({"rule": "rb"}, np.where(INDEX == 1.5, np.nan, INDEX))
    assert (gap["r"], gap.warnings[0][:26]) == (pytest.approx(2.2 / 2.25), "There is no index in 2019,")
    late = advice_of({"rule": "rb"}, np.r_[INDEX[:-1], np.nan])
    assert (late.year, late["index"], late.warnings[0][:23]) == (2024, 2.0, "The index ends in 2021,")
    empty = advice_of({"rule": "rb"}, np.r_[INDEX[:-1], 0])
    assert (empty["index_trigger"], empty.catch) == (0.7, 0)
    assert advice_of({"rule": "chr", "harvest_rate": 100}, previous=0).catch == 120


def test_the_previous_advice_comes_from_the_plan_the_table_or_the_catches():
    listed = np.r_[np.full(7, np.nan), 333]
    assert [advice_of({"rule": "rb"}, previous=one, advice=listed)["previous"] for one in (200, None)] == [200, 333]
    first = advice_of({"rule": "rb"}, previous=None)
    assert (first["previous"], first.warnings[0][:27]) == (230, "There is no previous advice")


def test_lengths_give_lc_and_the_mean_above_it():
    lengths = Lengths([2021] * 4 + [2022] * 5, [10, 20, 30, 40, 10, 20, 20, 30, 40], [6, 10, 4, 1, 1, 3, 3, 10, 4])
    data = yc.IndexData(YEARS, INDEX, CATCH, lengths=lengths)
    pooled, mean = (
        yc.advise(data, {"category_3": {"rule": "rfb", "l_inf": 60, "l_c": how}}) for how in ("pooled", "mean")
    )
    assert (pooled["l_c"], pooled["mean_length"], pooled["l_ref"], mean["l_c"]) == (20, 29, 30, 15)


def test_a_stock_serves_as_well_as_a_table(tmp_path):
    rows = "".join(f"{year};{index};{catch}\n" for year, index, catch in zip(YEARS, INDEX, CATCH, strict=True))
    (tmp_path / "dab.csv").write_text("Year;Index;Catch (t)\n" + rows.replace(".", ","))
    for read in (yc.read, yc.read_index):
        assert yc.advise(read(tmp_path / "dab.csv"), RB)["unlimited"] == pytest.approx(110)
        assert yc.assess(read(tmp_path / "dab.csv"), plan=RB).as_dict()["advice"]["catch"] == 140
    stock = yc.example()
    advice = yc.advise(stock, {"category_3": {"rule": "rb", "survey": "spring"}})
    survey = stock["spring"]
    assert advice["index"] == pytest.approx(survey.at_age[-1] @ stock.weight[-1, survey.ages - 1])
    with pytest.raises(yc.InputError, match="name one of"):
        yc.advise(stock, {"category_3": {"rule": "rb"}})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rule": "chhr"}, "did you mean .chr"),
        ({"rule": "rfb"}, "needs l_inf"),
        ({"rule": "rfb", "l_inf": 60}, "needs l_c as a number"),
        ({"rule": "rfb", "l_ref": 300}, "runs from 27 to 31"),
        ({"rule": "rfb", "l_c": 20, "l_inf": 600}, "same units"),
        ({"rule": "rb", "l_inf": 60}, "no part in the rb rule"),
        ({"rule": "rb", "index_trigger": 700}, "runs from 0.5 to 2.5"),
        ({"rule": "rb", "index_trigger": 1, "trigger_year": 2015}, "has no use"),
        ({"rule": "rb", "trigger_year": 2000}, "only 2015-2022"),
        ({"rule": "rb", "discard_rate": 27}, "discard_rate"),
        ({"rule": "chr", "l_ref": 40}, "has no harvest rate"),
        ({"rule": "chr", "harvest_rate": 0.15}, "same units"),
        ({"rule": "chr", "harvest_rate": 150, "discard_survival": 0.5}, "needs discard_rate"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(yc.InputError, match=message):
        advice_of(settings)


def test_bad_data_are_refused(imported):
    table = {"year": [2020, 2021, 2022], "index": [1, 2, 3], "catch": [5, 6, 7]}
    for attempt, message in (
        (lambda: advice_of({"rule": "rb"}, previous=200_000), "catches run from 100 to 400"),
        (lambda: advice_of({"rule": "rb"}, np.r_[np.full(6, np.nan), 1, 1]), "compares 2021-2022 with 2018-2020"),
        (lambda: yc.advise(imported, RB | {"last_advice": None}), "not an assessment"),
        (lambda: yc.advise(yc.read_index(table), {}), r"needs a plan with \[category_3\]"),
        (lambda: yc.read_index(table | {"year": [2020, 2021, 2021]}), "2021 is given twice"),
        (lambda: yc.read_index(table | {"landings": [5, 60, 7]}), "more than the catch in 2021"),
        (lambda: yc.read_index({"year": [2020], "catch": [5]}), "no column 'index'"),
        (lambda: yc.read_index(table, lengths={"year": [2020] * 2, "length": [5, 5], "numbers": [1, 2]}), "twice"),
    ):
        with pytest.raises(yc.InputError, match=message):
            attempt()


PLAICE = {
    "rfb_2022": {"rule": "rfb", "k": 0.11, "l_ref": 0.75 * 264 + 0.25 * 585, "discard_rate": 0.27},
    "rb_2022": {"rule": "rb"},
    "chr_2022": {"rule": "chr", "l_ref": 330},
    "chr_benchmark_2024": {"rule": "chr", "multiplier": 1, "index_years": 2, "discard_survival": 0.5}
    | {"harvest_rate_years": [2003, 2023], "harvest_rate_multiple": 0.66, "discard_years": [2012, 2023]}
    | {"trigger_year": 2007, "trigger_multiple": 3.7},
}
OUR_NAMES = {"previous_advice": "previous", "l_mean": "mean_length", "m": "multiplier", "before_cap": "unlimited"}
OUR_NAMES |= {"advice": "catch"}


@pytest.mark.parametrize("name", PLAICE)
def test_every_published_figure_of_western_channel_plaice(shared_data, name):
    folder = shared_data / "ices" / "plaice-western-channel-category-3"
    data = yc.read_index(folder / "benchmark_2024.csv" if "benchmark" in name else folder)
    advice = yc.advise(data, {"category_3": PLAICE[name]})
    ours = {key: term.value for key, term in advice.terms.items()} | {"discard_survival": 0.5, "l_inf": 585}
    if name == "rfb_2022":  # its reference length has the mean of the yearly Lc, and its mean length the pooled Lc
        yearly = yc.advise(data, {"category_3": {"rule": "rfb", "l_c": "mean", "l_inf": 585}})
        assert yearly["l_ref"] == advice["l_ref"]
        ours["l_c"] = yearly["l_c"]
    for key, printed in json.loads((folder / "expected.json").read_text())[name].items():
        assert round(ours[OUR_NAMES.get(key, key)], 2 if printed < 2 else 0) == printed, key
    assert advice.year == (2025 if "benchmark" in name else 2023)


@pytest.mark.parametrize("command", ["advise", "assess"])
def test_the_commands_give_the_advice_for_plaice(shared_data, tmp_path, capsys, command):
    folder = shared_data / "ices" / "plaice-western-channel-category-3"
    settings = "\n".join(f"{key} = {json.dumps(value)}" for key, value in PLAICE["rfb_2022"].items())
    (tmp_path / "plan.toml").write_text(f"last_advice = 1742\n[category_3]\n{settings}\n")
    words = [command, str(folder), "--plan", str(tmp_path / "plan.toml"), "--out", str(tmp_path / "out")]
    assert main(words) == 0
    assert "each of 2023 and 2024 should be no more than 1,219 (890.2 landed" in capsys.readouterr().out
    record = json.loads((tmp_path / "out" / "advice.json").read_text())
    assert record["terms"]["unlimited"]["value"] == pytest.approx(1133.54, abs=0.005)


def test_an_index_of_zero_closes_the_fishery_under_a_warning():
    data = yc.IndexData(range(2017, 2022), [1, 2, 3, 2, 0], [5] * 5)
    advice = yc.advise(data, {"last_advice": 5, "category_3": {"rule": "rb"}})
    assert (advice.catch, advice.warnings[0][:22]) == (0, "The index of 2021 is 0")


def test_the_index_that_the_plan_names_is_the_one_that_was_read():
    table = {"year": range(2017, 2022), "index": [1, 1, 1, 2, 2], "spring": [2, 2, 2, 1, 1], "catch": [5] * 5}
    plan = {"category_3": {"rule": "rb", "survey": "spring"}}
    assert yc.advise(yc.read_index(table, survey="spring"), plan)["r"] == 0.5
    with pytest.raises(yc.InputError, match="read them with survey='spring'"):
        yc.advise(yc.read_index(table), plan)


def test_landings_alone_are_the_catch_by_either_route():
    series = {"index": [1, 2, 3, 2, 2], "landings": [5, 5, 4, 6, 8]}
    for data in (yc.IndexData(range(2017, 2022), **series), yc.read_index({"year": range(2017, 2022)} | series)):
        advice = yc.advise(data, {"category_3": {"rule": "rb"}})
        assert advice["previous"] == 6 and any("whole catch" in note for note in advice.notes)


def test_row_numbers_do_not_make_a_repeated_length_another_category(tmp_path):
    (tmp_path / "lengths.csv").write_text('"",year,length,numbers\n1,2021,25,10\n2,2021,25,10\n')
    with pytest.raises(yc.InputError, match="lines 2 and 3: in 2021, length 25 is given twice"):
        yc.read_index({"year": [2020, 2021], "index": [1, 2], "catch": [3, 4]}, lengths=tmp_path / "lengths.csv")
