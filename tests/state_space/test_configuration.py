"""Reading model.cfg, with the files beside it."""

import numpy as np
import pytest

import yearclass as yc
from yearclass.io.stored.model_file import model_from, model_mapping

CONFIGURATION = """\
# Configuration saved
$minAge
 1
$maxAge
# a comment
 4
$maxAgePlusGroup
 1 1 0
$keyLogFsta
 -1  0  1  1
 -1 -1 -1 -1
 -1 -1 -1 -1
$corFlag
 1
$keyLogFpar
 -1 -1 -1 -1
  0  1  0 -1
  2 -1 -1 -1
$keyVarObs
  0  0  1  0
  1  1  1 -1
  2 -1 -1 -1
$obsCorStruct
 "ID" "AR" "ID"
$keyCorObs
 NA NA NA
  0  1 -1
 -1 -1 -1
$keyBiomassTreat
 -1 -1 5
$stockRecruitmentModelCode
 3
$constRecBreaks
 2004
$somethingNew
 7 "x"
"""


@pytest.fixture
def folder(tmp_path):
    random, years = np.random.default_rng(0), np.arange(2000, 2012)
    stock = yc.Stock(
        years,
        [1, 2, 3, 4],
        fleets=yc.Fleet("catch", at_age=random.lognormal(5, 0.3, (12, 4)), weight=[1, 2, 3, 4]),
        surveys=[
            yc.Survey("trawl", at_age=random.lognormal(1, 0.3, (8, 3)), years=years[4:], ages=[1, 2, 3]),
            yc.Survey("eggs", total=random.lognormal(1, 0.3, 12), units="spawning_biomass"),
        ],
        natural_mortality=0.2,
        weight=[1, 2, 3, 4],
        maturity=[0, 0.5, 1, 1],
    )
    yc.io.write_lowestoft(stock, tmp_path / "data")
    return tmp_path / "data"


def read(folder, text=CONFIGURATION):
    folder.mkdir(exist_ok=True, parents=True)
    (folder / "model.cfg").write_text(text)
    return yc.read_model(folder / "model.cfg")


def objective(model, stock):
    problem = model.problem(stock)
    return problem.value_and_gradient(problem.start)[0]


def test_keys_become_ages_and_names(folder):
    model = read(folder)
    assert model.fishing == {"catch": yc.FishingWalk(ages=[2, [3, 4]], decay=False)}
    assert model.selectivity == {"trawl": yc.AgeGroups([[1, 3], 2])}
    assert model.errors["trawl"].correlation_breaks == (2,)
    assert model.shared == (("catch.log_sd[1]", "catch.log_sd[4]"), ("catch.log_sd[3]", "trawl.log_sd"))
    assert model.recruitment == (yc.Blocks([2005]),)
    assert (model.measures["eggs"], model.plus_groups["trawl"]) == ("biomass", True)
    assert model_from(model_mapping(model)) == model


def test_the_file_may_be_apart_from_its_stock(folder):
    stock, expected = yc.read(folder), read(folder)
    assert read(folder.parent / "conf") == expected
    alone = read(folder.parent / "far" / "away")
    assert alone.series == ("catch", "survey 1", "survey 2")
    assert alone.problem(stock).names == expected.problem(stock).names
    assert objective(alone, stock) == objective(expected, stock)
    with pytest.raises(yc.InputError, match="written for 3 series"):
        alone.fit(stock.replace(surveys=stock.surveys[:1]))
    with pytest.raises(yc.InputError, match="'trawl' is in another place"):
        expected.fit(stock.replace(surveys=[stock["eggs"].replace(name="larvae"), stock["trawl"]]))


def test_absent_entries_take_the_defaults(folder):
    stock = yc.read(folder)
    assert objective(read(folder, "$minAge\n1\n"), stock) == pytest.approx(objective(yc.StateSpace(), stock))


def test_weights_and_fixed_parameters(folder):
    (folder / "weight_2.txt").write_text("2 NA 4\n" * 8)
    (folder / "fixed.csv").write_text('"name","index","value"\n"logSdLogObs",1,-1.5\nrec_pars,1,6\n')
    model = read(folder, CONFIGURATION + "$fixVarToWeight\n1\n")
    assert model.observation_weights == {"trawl": yc.ObservationWeights([[2, None, 4]] * 8, 2004, "variance")}
    assert model.parameters == {"catch.log_sd[3]": -1.5, "recruitment.log_mean[from 2005]": 6.0}


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("weight_2.txt", "1 1 1\n" * 7, "a row for each of the 8 years of 'trawl'"),
        ("weight_2.txt", "1 1 1\n1 x 1\n", "line 2: expected a positive number"),
        ("weight_4.txt", "1\n", "there is no fleet 4"),
        ("fixed.csv", "name,index,value\nlogSdLogn,0,1\n", "did you mean 'logSdLogN'"),
        ("fixed.csv", "name,index,value\nlogSdLogN,2,1\n", "line 2: logSdLogN has no element 2"),
        ("fixed.csv", "logSdLogN,0,1\n", "column"),
    ],
)
def test_faults_in_the_files_beside_it(folder, name, text, words):
    (folder / name).write_text(text)
    with pytest.raises(yc.InputError, match=words):
        read(folder)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("corFlag", "5"),
        ("corFlag", "1 2"),
        ("stockRecruitmentModelCode", "50"),
        ("keyBiomassTreat", "-1 -1 4"),
        ("keyBiomassTreat", "-1 -1 -1"),
        ("obsLikelihoodFlag", '"LN" "LN" "ALN"'),
        ("fracMixF", "1.1"),
        ("fracMixN", "0 0 0.1"),
        ("fracMixObs", "0 -0.5 0"),
        ("matureModel", "3"),
        ("mortalityModel", "3"),
        ("logNMeanAssumption", "0 1"),
        ("initState", "1"),
        ("keyVarLogP", "0 1"),
        ("keyLogFsta", "0 1 2 2\n3 4 5 5\n-1 -1 -1 -1"),
        ("keyLogFsta", "0 1 3 3\n-1 -1 -1 -1\n-1 -1 -1 -1"),
        ("keyVarObs", "0 0 0 0\n1 -1 1 -1\n2 -1 -1 -1"),
        ("keyVarObs", "0 0 0 0\n1 1\n2 -1 -1 -1"),
        ("keyVarObs", "0 0 0 0\n1 1 1 -1"),
        ("keyCorObs", "NA NA NA\n0 -1 -1\nNA NA NA"),
        ("keyVarLogN", "0 1 one 1"),
        ("stockWeightModel", "3"),
        ("fbarRange", "2 7"),
    ],
)
def test_what_is_not_supported_or_is_wrong_is_refused_by_name(folder, name, values):
    text = CONFIGURATION.replace(f"${name}\n", "$replaced\n") + f"${name}\n{values}\n"
    with pytest.raises(yc.InputError, match=rf"model.cfg, line \d+: {name}: "):
        read(folder, text)


@pytest.mark.parametrize(
    ("entries", "setting", "expected"),
    [
        ({"corFlag": "3"}, "fishing", {"catch": yc.FishingWalk(ages=[2, [3, 4]], separable=True)}),
        ({"corFlag": "4"}, "fishing", {"catch": yc.FishingWalk(ages=[2, [3, 4]], correlation=0.99, decay=False)}),
        ({"logNMeanAssumption": "1 1"}, "bias_correction", ("process",)),
        ({"obsLikelihoodFlag": '"LN" "ALN" "LN"'}, "log_ratios", ("trawl",)),
        (
            {"fracMixF": "0.1", "fracMixN": "0.2 0 0.1 0", "fracMixObs": "0 0.5 0.3"},
            "heavy_tails",
            yc.HeavyTails(errors={"trawl": 0.5}, fishing=0.1, recruitment=0.2, survival=[0, 0.1, 0]),
        ),
        (
            {"matureModel": "2", "keyMatureMean": "0 1 2 2"},
            "maturity",
            yc.MaturityProcess(ages=[1, 2, [3, 4]], plus_group=True),
        ),
        (
            {"mortalityModel": "1", "keyMortalityMean": "0 1 1 1", "keyMortalityObsVar": "0 0 1 1"},
            "natural_mortality",
            yc.MortalityProcess(ages=[1, [2, 3, 4]], age_breaks=[3]),
        ),
    ],
)
def test_the_further_options_become_settings(folder, entries, setting, expected):
    text = CONFIGURATION.replace("$corFlag", "$replaced" if "corFlag" in entries else "$corFlag")
    model = read(folder, text + "".join(f"${name}\n{values}\n" for name, values in entries.items()))
    assert getattr(model, setting) == expected
    assert model_from(model_mapping(model), "test") == model
    problem = model.problem(yc.read(folder))
    assert np.isfinite(problem.value_and_gradient(problem.start)[0])


def test_several_fleets_with_log_ratios_take_their_total_sds_as_in_sam(folder):
    model = read(folder, CONFIGURATION + '$obsLikelihoodFlag\n"ALN" "ALN" "LN"\n')
    assert (model.log_ratios, model.log_ratio_totals) == (("catch", "trawl"), "sam")


def test_a_fixed_intercept_of_separable_f_changes_its_sign(folder):
    (folder / "fixed.csv").write_text("name,index,value\nsepFalpha,0,0.2\nsepFalpha,1,0.3\n")
    model = read(folder, CONFIGURATION.replace("$corFlag\n 1", "$corFlag\n 3"))
    assert model.parameters == {"catch.fishing.pattern.intercept[2]": 0.2, "catch.fishing.level.intercept": -0.3}
