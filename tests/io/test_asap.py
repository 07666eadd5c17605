import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import yearclass as yc
from tests.io.samples import ASAP, asap_text, write_files
from yearclass.exceptions import InputError
from yearclass.io import read
from yearclass.testing import check_gradient

NAN = np.nan


@pytest.fixture
def stock_of(tmp_path):
    def make(changes=None, form=str):
        return read(write_files(tmp_path, {"RUN.DAT": form(asap_text(changes)), "admodel.dat": b""}) / "run.dat")

    return make


def test_data(stock_of, tmp_path):
    stock = stock_of()
    boats, spring, autumn = stock.series
    assert stock == read(tmp_path)
    assert (stock.name, stock.fbar_ages, stock.fishing_before_spawning[0, 0]) == ("Small stock", (2, 3), 0.25)
    assert_array_equal(stock.weight[0], [0.5, 1, 2])
    assert_array_equal(boats.total, [190, 150, 100])
    assert_array_equal(boats.cv, [0.1, 0.1, 0.2])
    assert_array_equal(boats.composition, [[5, 3, 2], [NAN] * 3, [2, 2, 1]])
    assert_array_equal(boats.sample_size, [50, NAN, 60])
    assert_array_equal(spring.composition, [[3, 1], [NAN, NAN], [1, 1]])
    assert_array_equal(spring.weight[0], [2, 4])
    assert (spring.name, spring.units, spring.composition_units, spring.timing) == (
        "spring",
        "biomass",
        "numbers",
        0.25,
    )
    assert_array_equal(autumn.total, [1.5, 2.5, NAN])
    assert (autumn.units, autumn.composition, autumn.timing) == ("numbers", None, 0.75)


def test_model(stock_of):
    by_age = {"type": "at_age", "fixed": {"2": 1.0}, "maximum": 1.0}
    logistic = {"type": "logistic", "midpoint": 1.5, "scale": 0.5, "fixed": ["scale"], "maximum": 3}
    logistic["rescaled"] = True  # since an index shares the blocks
    dome = {"midpoint": 1.2, "scale": 0.4, "falling_midpoint": 2.5, "falling_scale": 0.8, "maximum": 3}
    blocks = {"breaks": [2001, 2002], "forms": [by_age, logistic], "uses": [0, 1, 0]}
    assert stock_of().settings == {
        "selectivity": {
            "boats": {"type": "selectivity_blocks", **blocks},
            "spring": {"type": "double_logistic", **dome, "fixed": ["falling_midpoint"]},
            "autumn": {"type": "same_as", "series": "boats"},
        },
        "weights": {"autumn.total": 2.0},
        "initial": {"type": "free_numbers"},
        "fishing": {"boats": [{"type": "free"}]},
        "recruitment": [{"type": "white_noise", "sd": pytest.approx(math.sqrt(math.log(1.25) / 4))}],
    }
    walks = stock_of({"phases": "1 2 2 2 1 3 2 -1", "F steps": "1 0.2", "recruitment weight": "0"}).settings
    walk = [{"type": "random_walk", "sd": pytest.approx(math.sqrt(math.log(1.04)))}]
    assert (walks["fishing"], walks["catchability"]) == ({"boats": walk}, {"spring": walk})
    assert walks["recruitment"] == [{"type": "free"}]


def fitted(stock):
    fit = yc.CatchAtAge().fit(stock)
    assert fit.converged
    return fit


def test_total_biomass_has_the_january_weights(stock_of):
    fit = fitted(stock_of())
    assert_allclose(fit.biomass, fit.numbers @ [1, 2, 4])


def test_a_fleet_kills_beyond_the_ages_of_its_catch(stock_of):
    fit = fitted(stock_of({"fleet ages": "1 2", "blocks": "2 2 2", "first F": "1 0.1"}))
    assert (fit.fishing_mortality[:, 2] > fit.fishing_mortality[:, 1]).all()
    total = fit.solution.tables["catch:boats"][:, :2] @ [1, 2]
    assert_allclose(fit.series["boats.total"].predicted.ravel(), total)


TIGHT = "1 0.001"
AT_AGE, CURVES = f"0.6 1 {TIGHT}\n1 -1 0 1\n0.3 1 {TIGHT}\n", f"1.7 1 {TIGHT}\n0.9 1 {TIGHT}\n" + "1 1 0 1\n" * 4
LOGISTIC = 1 / (1 + np.exp((1.7 - np.arange(1, 4)) / 0.9))


@pytest.mark.parametrize(
    ("changes", "read_off", "expected"),
    [
        ({"block parameters": (AT_AGE + CURVES) * 2}, lambda fit: fit.selectivity["boats"][0], [0.6, 1, 0.3]),
        ({"block parameters": (AT_AGE + CURVES) * 2}, lambda fit: fit.selectivity["boats"][1], LOGISTIC / LOGISTIC[2]),
        ({"first F": TIGHT, "blocks": "2 2 2"}, lambda fit: fit.fishing_mortality[0].max(), 0.3),
        ({"first q": "0 1 1 0.001"}, lambda fit: fit.catchability["autumn"][0], 0.01),
        ({"phases": "-1 -2 2 2 1 -1 2 -1"}, lambda fit: fit.fishing_mortality[::2, 1], 0.3),
        (
            {"first N": TIGHT, "starts": ASAP["starts"].replace("1\n100 50 20", "2\n400 200 90")},
            lambda fit: fit.numbers[0],
            [400, 200, 90],
        ),
    ],
    ids=["selectivity at age", "a curve", "first-year F", "first-year q", "F held", "first-year N"],
)
def test_tight_penalties_hold_their_values(stock_of, changes, read_off, expected):
    stock = stock_of(changes)
    assert_allclose(read_off(yc.CatchAtAge().fit(stock)), expected, rtol=0.01)
    assert check_gradient(yc.CatchAtAge().problem(stock)) < 1e-5


def test_recruitment_has_each_years_cv_and_a_curve_if_steepness_is_estimated(stock_of):
    settings = stock_of({"recruitment CV": "0.5 1 0.5", "phases": "1 2 2 2 1 -1 2 3"}).settings["recruitment"]
    assert (settings["type"], settings["steepness"]) == ("beverton_holt", "estimate")
    assert settings["relative_sd"] == {"2001": pytest.approx(math.sqrt(math.log(2) / math.log(1.25)))}


def test_dead_discards_are_added_by_weight_and_at_age(stock_of):
    changes = {"discards": "1 0 0 25\n0 0 0 0\n0 0 0 0", "released": "0.5 0 0\n" * 3, "release mortality": "1"}
    boats = stock_of(changes)["boats"]
    assert_allclose(boats.total, [215, 150, 100])
    assert_allclose(boats.composition[0], [50 + 50, 30, 20])
    assert_allclose(boats.weight[0], [0.75, 2, 4])
    assert_allclose(boats.cv[0], math.hypot(19, 12.5) / 215)
    assert stock_of(changes | {"CVs": "0.1 0.1 0.2\n0 0 0"})["boats"].cv[0] < 0.1


@pytest.mark.parametrize(
    "form",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(" ", "\t").replace("Small\t", "Small "),
        lambda text: text.replace("0.", "0,"),
        lambda text: text.replace("#$", ""),
        lambda text: text.replace("190\n0", "190 0").replace("150\n", "150 # revised\n"),
        lambda text: text.replace(" ", ",").replace("\n", ",,\n").replace("Small,", "Small ").replace("#,", "# "),
        lambda text: text.replace("# sizes", '"# sizes, all"').replace("#$boats", '"#$boats"\t'),
    ],
    ids=[
        "CRLF",
        "UTF-16",
        "tabs",
        "decimal commas",
        "bare names",
        "line breaks and comments",
        "commas",
        "quoted comments",
    ],
)
def test_quirks_give_the_clean_stock(stock_of, form):
    assert stock_of(form=form) == stock_of()


@pytest.mark.parametrize(
    ("changes", "note", "holds"),
    [
        ({"use": "0 1"}, "'spring' is switched off", lambda stock: stock.settings["weights"] == {"autumn.total": 2}),
        ({"months": "-1 4.5"}, "mean over the year", lambda stock: stock["autumn"].timing == 3.5 / 12),
        ({"fecundity": "1"}, "maturity alone", lambda stock: (stock.weight == 1).all()),
        ({"maturity": "0 1 3\n" * 3}, "maturity above 1", lambda stock: stock.weight[0, 2] == 6),
        ({"CVs": "0 0.1 0.2\n0 0 0"}, "CV is not above 0 in 2000", lambda stock: stock["boats"].cv[0] == 100),
        ({"fleet ages": "2 3"}, "counts only ages 2-3", lambda stock: stock["boats"].composition.shape == (3, 2)),
        ({"projections": "0 1 2002\n2003 -1 3 -99 1"}, "1 rows in place of 0", lambda stock: "autumn" in stock),
        (
            {"first index": ASAP["first index"].replace("2002 9", "2002 -999")},
            "compositions in years without a total are left out (2002)",
            lambda stock: np.isnan(stock["spring"].composition[2]).all(),
        ),
        ({"projections": "0 0 2002"}, "non-directed fleets ('boats')", lambda stock: "boats" in stock),
        ({"starts": ASAP["starts"][:-1] + "1"}, "ignoring the starting values", lambda stock: "boats" in stock),
        ({"released": "0.5 0 0\n" * 3}, "releases of 'boats', none of which die", lambda stock: "boats" in stock),
        (
            {"phases": "1 2 2 2 1 3 2 -1"},
            "also in the gaps of 'spring'",
            lambda stock: "catchability" in stock.settings,
        ),
        ({"check": "-23456"}, "numbered", lambda stock: "index 2" in stock),
        ({"discards": "1 0 0 25\n" * 3}, "discards are left out", lambda stock: stock["boats"].total[0] == 190),
    ],
)
def test_what_is_assumed_or_not_honoured_is_noted(stock_of, changes, note, holds):
    stock = stock_of(changes)
    assert holds(stock) and any(note in text for text in stock.notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"catch": ASAP["catch"].replace("3", "-3")}, r"line \d+, column 2 \(catch\): -3 is negative"),
        ({"catch": ASAP["catch"].replace("5 ", "")}, "The field 'catch' ends within line"),
        ({"sizes": "1000000000 2000 3 1 2 2"}, "line 4: 1,000,000,000 years is past the limit"),
        ({"pointers": "3 2 1 2 2 1"}, r"\(weight pointers\): 3 must be 1 or 2"),
        ({"first index": ASAP["first index"].replace("2002", "2000")}, "has this year twice"),
        ({"first index": ASAP["first index"].replace("2002", "2012")}, "2012 must be"),
        ({"check": "7"}, "expected -23456"),
        ({"MCMC": "", "check": ""}, "truncated: it ends in the field 'MCMC'"),
    ],
)
def test_bad_files_are_refused_with_place_and_cause(stock_of, changes, message):
    with pytest.raises(InputError, match=message):
        stock_of(changes)


@pytest.mark.parametrize(("flag", "scale_phase"), [(1, 2), (0, 2), (1, -1)], ids=["recruits", "spawners", "held"])
def test_the_penalties_on_the_curve_are_lognormal_priors(stock_of, flag, scale_phase):
    changes = {"phases": f"1 2 2 2 1 -1 {scale_phase} 3", "curve": "2 0.01 1 0.001"}
    stock = stock_of(changes | {"starts": ASAP["starts"].replace("1 1000 1", f"{flag} 90 0.8")})
    per_recruit = 0.5 * math.exp(-0.35) + 2 * math.exp(-0.55) / (1 - math.exp(-0.2))
    mean = (90 if flag else 90 / per_recruit) * 1.25 ** (1 / 8)
    assert stock.settings["recruitment"]["priors"] == {
        "steepness": pytest.approx([0.8, 0.01 / math.sqrt(2)], rel=1e-4),
        "unfished_recruitment": pytest.approx([mean, 0.001], rel=1e-4),
    }
    estimates = fitted(stock).estimates
    assert_allclose([estimates["steepness"], math.exp(estimates["log_unfished_recruitment"])], [0.8, mean], rtol=0.01)
    assert check_gradient(yc.CatchAtAge().problem(stock)) < 1e-5
    assert yc.CatchAtAge(recruitment=yc.Free()).fit(stock).converged
