"""FLR's objects and SAM's fits, from R files written here and from real ones."""

import bz2
import gzip
import json
import lzma

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import yearclass as yc
from tests.io.r_files import (
    HEADER,
    R,
    flindex,
    flindices,
    flstock,
    integers,
    quant,
    sam_data,
    save,
    save_rds,
    serialised,
)
from yearclass._limits import LIMITS
from yearclass.cli import main
from yearclass.io import write_lowestoft

YEARS, AGES = np.arange(2000, 2016), np.arange(1, 6)
KEYS = {
    "keyLogFsta": [[0, 1, 2, 3, 3], [-1] * 5],
    "keyLogFpar": [[-1] * 5, [0, 1, 2, 2, -1]],
    "keyVarObs": [[0, 1, 1, 1, 1], [2, 2, 2, 2, -1]],
}
CONF = {"minAge": 1, "maxAge": 5, "fbarRange": [2, 4], **{name: np.array(rows) for name, rows in KEYS.items()}}
ESTIMATES = {
    "logFpar": [-5.0, -4.9, -4.8],
    "logSdLogFsta": [-2.0],
    "logSdLogN": [-0.9, -3.0],
    "logSdLogObs": [-1.7, -1.7, -1.5],
    "itrans_rho": [0.8],
}
MAPS = {"logSdLogN": [0, -1], "logSdLogObs": [0, 0, 1]}


@pytest.fixture(scope="module")
def world():
    """A stock, its numbers and its F."""
    random = np.random.default_rng(1)
    fishing = np.exp(random.normal(0, 0.15, (16, 1)).cumsum(axis=0)) * [0.1, 0.3, 0.5, 0.6, 0.6]
    survival, numbers = np.exp(-fishing - 0.2), 1000 * np.exp(random.normal(0, 0.4, (16, 1)) - 0.6 * np.arange(5))
    for year in range(1, 16):
        numbers[year, 1:] = (numbers * survival)[year - 1, :-1]
        numbers[year, -1] += (numbers * survival)[year - 1, -1]
    catch = numbers * (1 - survival) * fishing / (fishing + 0.2) * random.lognormal(0, 0.15, (16, 5))
    index = (0.01 * numbers * survival**0.5 * random.lognormal(0, 0.2, (16, 5)))[:, :4]
    index[3, 1] = np.nan
    stock = yc.Stock(
        YEARS,
        AGES,
        fleets=yc.Fleet("catch", at_age=catch),
        surveys=yc.Survey("summer", at_age=index, ages=AGES[:4], timing=0.5),
        natural_mortality=0.2,
        weight=np.outer(np.linspace(1, 1.3, 16), AGES),
        maturity=[0, 0.5, 1, 1, 1],
        fishing_before_spawning=0.1,
        mortality_before_spawning=0.25,
    )
    return stock, numbers, fishing


def ssb_of(stock, numbers, fishing):
    return (numbers * stock.weight * stock.maturity * np.exp(-0.1 * fishing - 0.05)).sum(axis=1)


def sam_fit(world, conf=(), data=None, with_map=True, free=(), ssb_factor=1):
    stock, numbers, fishing = world
    maps = {name: MAPS.get(name, list(range(len(values)))) for name, values in ESTIMATES.items()}
    par = [(name, ESTIMATES[name][own.index(level)]) for name, own in maps.items() for level in range(max(own) + 1)]
    names, values = zip(*par, *free, strict=True)
    sdrep = {"value": R(np.log(ssb_factor * ssb_of(*world)), names=["logssb"] * 16)}
    if with_map:
        sdrep["env"] = R({"parameters": {name: R([0.0], map=own) for name, own in MAPS.items()}}, kind=4)
    parts = {
        "data": data or sam_data(stock),
        "conf": CONF | dict(conf),
        "pl": ESTIMATES | {"logN": np.log(numbers.T), "logF": np.log(fishing.T[:4])},
        "opt": {"par": R(list(values), names=list(names))},
        "sdrep": sdrep,
    }
    return R(parts, class_="sam")


def said(result, text):
    return any(text in note for note in result.notes)


@pytest.mark.parametrize("route", ["files", "folder", "workspace", "list", "bzip2", "xz", "unpacked"])
def test_an_flstock_and_its_indices_by_every_route(world, tmp_path, route):
    stock = world[0]
    source, surveys = tmp_path, None
    if route == "workspace":
        source = save(tmp_path / "all.rda", stock=flstock(stock), other=[1.5], tuning=flindices(stock))
    elif route == "list":
        source = save_rds(tmp_path / "all.RDS", {"stk": flstock(stock), "idx": flindices(stock)})
    else:
        pack = {"bzip2": bz2.compress, "xz": lzma.compress, "unpacked": bytes}.get(route, gzip.compress)
        files = save_rds(tmp_path / "stk.rds", flstock(stock), pack), save(tmp_path / "i.RData", x=flindices(stock))
        source, surveys = (tmp_path, None) if route == "folder" else files
    found = yc.read(source, surveys=surveys)
    assert (found.name, found.fbar_ages) == ("Øresund cod", (2, 4))
    for name, table in stock.tables.items():
        assert_array_equal(found.tables[name], table)
    for series in stock.series:
        assert_array_equal(found[series.name].at_age, series.at_age)
    assert found["summer"].timing == 0.5
    assert_allclose(found["catch"].landed_fraction[-1], [2 / 3, 1, 1, 1, 1])
    assert found.units == "t" and not said(found, "not used")


def test_slots_in_other_units_are_converted_unless_only_the_label_is_wrong(world, tmp_path):
    stock, numbers, fishing = world
    units = {"catch_wt": "g", "landings_wt": "g", "stock_n": "10^6"}
    given = flstock(stock, units, catch_wt=1000 * stock.weight, stock_n=numbers / 1000, harvest=fishing)
    found = yc.read_assessment(save_rds(tmp_path / "stock.rds", given))
    assert_allclose(found.numbers, numbers)
    assert_allclose(found.fleets[0].catch_weight, stock.weight)
    assert_allclose(found.fleets[0].landings_weight, stock.weight)


def test_advice_is_in_the_units_of_the_flstock_by_either_route(world, tmp_path):
    stock, numbers, fishing = world
    path = save(tmp_path / "a.RData", a=flstock(stock, stock_n=numbers, harvest=fishing), b=flindices(stock))
    yc.save(yc.CatchAtAge().fit(yc.read(path)), tmp_path / "fit.yearclass")
    (tmp_path / "plan.toml").write_text("limit = 500\n[reference_points]\nf_msy = 0.3\ntrigger = 700\n")
    for source in (yc.read_assessment(path), yc.load(tmp_path / "fit.yearclass")):
        assert yc.advise(source, yc.read_plan(tmp_path / "plan.toml")).plan.stock.units == "t"


def test_indices_without_ages_and_partial_ones(world, tmp_path):
    values = np.arange(1.0, 17)[:, None]
    indices = {
        "eggs": flindex(values, YEARS, ["-1"], 0.3),
        "trawl": flindex(values, YEARS, ["all"], 0.3, class_="FLIndexBiomass"),
        "larvae": flindex(values, YEARS, [0], 0.6, type="partial"),
    }
    found = yc.read(save(tmp_path / "stock.RData", stock=flstock(world[0]), indices=indices))
    units = {"eggs": "spawning_biomass", "trawl": "biomass", "larvae period 0": "spawning_component"}
    assert {one.name: one.units for one in found.surveys} == units
    assert said(found, "'larvae' sees one spawning component")


@pytest.mark.parametrize("last", ["caught", "empty", "zero", "copied"])
def test_an_flstock_as_an_assessment_knows_its_last_catch(world, tmp_path, last):
    stock, numbers, fishing = world
    catch, numbers = stock["catch"].at_age.copy(), numbers.copy()
    catch[-1] *= {"caught": 1, "zero": 0}.get(last, np.nan)
    numbers[-1] = numbers[-2 if last == "copied" else -1]
    found = yc.read_assessment(
        save(tmp_path / "a.RData", a=flstock(stock, stock_n=numbers, harvest=fishing, catch_n=catch))
    )
    assert (found.last_catch_year, found.fbar_ages) == (2015 if last == "caught" else 2014, (2, 4))
    assert_allclose(found.ssb, ssb_of(stock, numbers, fishing)[: -1 if last == "copied" else None])


def test_a_configuration_means_the_same_as_a_list_and_as_text(world, tmp_path):
    write_lowestoft(world[0], text := tmp_path / "text")
    rows = {name: "\n".join(" ".join(map(str, row)) for row in np.atleast_2d(value)) for name, value in CONF.items()}
    (text / "model.cfg").write_text("".join(f"${name}\n{value}\n" for name, value in rows.items()))
    save(tmp_path / "stock.RData", stock=flstock(world[0]), indices=flindices(world[0]))
    conf = save_rds(tmp_path / "conf.rds", CONF | {"obsCorStruct": R([1, 1], levels=["ID", "AR"], class_="factor")})
    assert yc.read_model(tmp_path) == yc.read_model(text)
    expected = yc.read_model(text).fit(yc.read(text))
    assert_allclose(yc.read_model(conf).fit(yc.read(tmp_path)).ssb, expected.ssb, rtol=1e-6)


@pytest.mark.parametrize("with_map", [True, False])
def test_a_saved_fit_keeps_its_weights_and_its_fixed_and_shared_parameters(world, tmp_path, with_map):
    weights = np.linspace(0.5, 2, 64).reshape(16, 4)
    path = save_rds(
        tmp_path / "fit.rds", sam_fit(world, data=sam_data(world[0], {"summer": weights}), with_map=with_map)
    )
    model, stock = yc.read_model(path), yc.read(path)
    assert_allclose(stock["summer"].at_age, world[0]["summer"].at_age)
    assert stock.stated_years["summer"] == (2000, 2015)  # within which a variance link keeps missing values latent
    assert_array_equal(model.observation_weights["summer"].values, weights)
    assert model.shared == (("catch.log_sd[1]", "catch.log_sd[2]"),)
    fit = model.fit(stock)
    assert fit.converged and fit.estimates["survival.log_sd"] == -3
    assert_allclose(yc.read_assessment(path).ssb, ssb_of(*world))


def test_a_saved_fit_with_two_catch_fleets(world, tmp_path):
    stock, numbers, fishing = world
    fleets = [yc.Fleet(name, at_age=stock["catch"].at_age / 2) for name in ("trawl", "nets")]
    conf = {
        "keyLogFsta": np.array([[0, 1, 2, 3, 3], [4, 5, 6, 7, 7], [-1] * 5]),
        "keyLogFpar": np.array([[-1] * 5, *KEYS["keyLogFpar"]]),
        "keyVarObs": np.array([KEYS["keyVarObs"][0], *KEYS["keyVarObs"]]),
        "corFlag": [0, 2],
    }
    given = sam_fit(world, conf, sam_data(stock.replace(fleets=fleets)))
    given.value["pl"]["logF"] = np.log(np.vstack([fishing.T[:4] / 4, fishing.T[:4] * 3 / 4]))
    path = save_rds(tmp_path / "fit.rds", given)
    model, state = yc.read_model(path), yc.read_assessment(path)
    assert [model.fishing[name].correlation for name in ("trawl", "nets")] == [0, "estimate"]
    assert ("trawl.fishing.log_sd", "nets.fishing.log_sd") in model.shared
    assert_allclose(state.fleets[1].fishing, fishing * 3 / 4)
    assert_allclose(model.fit(yc.read(path)).ssb, ssb_of(stock, numbers, fishing), rtol=0.4)


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"conf": {"recruitmentAutocorrelation": 1}}, "recruitmentAutocorrelation"),
        ({"conf": {"stockRecruitmentModelCode": 90}}, "stockRecruitmentModelCode"),
        ({"free": [("someNewOption", 0.0)]}, "someNewOption"),
        ({"free": [("logFpar", 0.0)]}, "logFpar has 3 elements and 4 were estimated"),
    ],
)
def test_what_we_lack_is_refused_by_name_but_the_numbers_still_serve(world, tmp_path, changes, name):
    path = save(tmp_path / "model.RData", fit=sam_fit(world, **changes))
    with pytest.raises(yc.InputError, match=name):
        yc.read_model(path)
    assert_allclose(yc.read_assessment(path).numbers, world[1])


def test_a_fit_whose_numbers_do_not_give_its_own_ssb_is_refused(world, tmp_path):
    with pytest.raises(yc.InputError, match="do not give its own spawning biomass"):
        yc.read_assessment(save_rds(tmp_path / "fit.rds", sam_fit(world, ssb_factor=1.01)))


def test_functions_and_other_things_are_stepped_over(world, tmp_path):
    def compiled(*constants):
        return integers(21, 1) + serialised([12]) + integers(len(constants)) + b"".join(constants)

    function = integers(0x403, 250, 254) + compiled(integers(3, 0x403, 253, 254) + compiled())
    others = {"f": function, "raw": integers(24, 3) + b"abc", "unbound": integers(252)}
    others |= {f"x{number}": 1.0 for number in range(2000)}
    assert_array_equal(yc.read(save(tmp_path / "all.RData", **others, stock=flstock(world[0]))).years, YEARS)


def test_several_candidates_are_named(world, tmp_path):
    stock = flstock(world[0])
    with pytest.raises(yc.InputError, match="any of this, last; in R, save"):
        yc.read(save(tmp_path / "two.RData", this=stock, last=stock))
    with pytest.raises(yc.InputError, match=r"any of runs\$a, runs\$b"):
        yc.read(save(tmp_path / "two.RData", runs=R({"a": stock, "b": stock}, class_="FLStocks")))
    save_rds(tmp_path / "two.RData", stock)
    for name in ("a.rds", "b.rds"):
        save_rds(tmp_path / name, flindices(world[0]))
    with pytest.raises(yc.InputError, match=r"a\.rds, b\.rds; choose with --surveys"):
        yc.read(tmp_path)
    assert said(yc.read(tmp_path, surveys=tmp_path / "a.rds"), "not used: b.rds")


def test_r_files_beside_another_stock_are_named(world, tmp_path):
    write_lowestoft(world[0], tmp_path)
    (tmp_path / "old.RData").write_bytes(b"not even R")
    assert said(yc.read(tmp_path), "R files that are not used: old.RData")


def test_bad_files_get_a_message(world, tmp_path, monkeypatch):
    path = save_rds(tmp_path / "stock.rds", flstock(world[0]), bytes)
    whole = path.read_bytes()
    monkeypatch.setitem(LIMITS, "bytes in a file", 100_000)
    for content, cause in [
        (whole[:-9], "damaged"),
        (whole[:5000], "damaged"),
        (gzip.compress(whole)[:-20], "damaged"),
        (b"year,catch\n", "not a file that R saved"),
        (b"", "not a file that R saved"),
        (gzip.compress(bytes(200_000)), "unpacked, it is past the limit"),
        (HEADER + integers(14, 2**31 - 1), "past the limit"),
        (HEADER + serialised([1.0]), "there is no FLStock or SAM fit"),
        (HEADER + serialised(flstock(world[0], m=quant(0.2, YEARS, AGES, iterations=2))), "m: its dimension iter"),
    ]:
        path.write_bytes(content)
        with pytest.raises(yc.InputError, match=cause):
            yc.read(path)


def test_a_changed_byte_gives_a_result_or_a_message(world, tmp_path):
    whole, random = HEADER + serialised(sam_fit(world)), np.random.default_rng(0)
    structure, refused = np.flatnonzero(np.frombuffer(whole, np.uint8) < 32), 0
    for position in random.choice(structure, 60):
        (path := tmp_path / "fit.rds").write_bytes(whole[:position] + random.bytes(1) + whole[position + 1 :])
        for read in (yc.read, yc.read_model, yc.read_assessment):
            try:
                read(path)
            except yc.InputError:
                refused += 1
    assert refused > 30


def test_check_takes_r_files(world, tmp_path, capsys):
    save(tmp_path / "model.RData", fit=sam_fit(world))
    assert main(["check", str(tmp_path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["fbar_ages"] == [2, 4]


def test_cod_gives_the_ssb_that_ices_published(shared_data):
    folder = shared_data / "ices" / "cod-north-sea-2018-flr"
    fit = yc.read_model(folder).fit(yc.read(folder))
    assert_allclose(fit.ssb[-1], json.loads((folder / "expected.json").read_text())["ssb_2018"], rtol=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "sam-fits/mackerel-tags",
        "sam-fits/north-sea-cod-biology-processes",
        "sam-fits/north-sea-cod-heavy-tails",
        "sam-fits/north-sea-cod-logistic-normal",
        "sam-fits/north-sea-cod-supplied-correlations",
        "sam-fits/north-sea-herring-larval-surveys",
        "sam-fits/western-baltic-herring-four-fleets",
        "ices/herring-spring-spawning-2024-management-plan",
    ],
)
def test_real_fits_give_their_ssb(shared_data, name):
    folder = shared_data / name
    state = yc.read_assessment(folder)
    assert_allclose(state.ssb, json.loads((folder / "expected.json").read_text())["ssb"], rtol=1e-9)
    assert_array_equal(yc.read(folder).years, state.years)
