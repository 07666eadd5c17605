"""Against WHAM's own fits, from our own starts."""

import json

import numpy as np
import pytest

import yearclass as yc
from bench import wham

CASES = [
    *("black-sea-bass-north", "bluefish", "butterfish", "georges-bank-yellowtail", "gulf-of-maine-haddock"),
    *("western-gulf-of-maine-cod", "yellowtail-1-scaa", "yellowtail-2-recruits", "yellowtail-3-iid"),
    *("yellowtail-4-2dar1", "yellowtail-5-correlated-ages", "yellowtail-6-m-estimated", "yellowtail-7-m-random"),
    *("yellowtail-8-q-random", "yellowtail-9-cold-pool", "yellowtail-10-logistic-random"),
]


@pytest.mark.parametrize("case", CASES)
def test_the_objective_results_and_errors_are_whams(shared_data, case):
    found = wham.differences(shared_data / "wham" / case)
    assert abs(found["objective"]) < 1e-4
    assert found["results"] < 1e-4
    assert found["errors"] < 1e-3
    assert found["evaluations"] < 150  # and NaN if it did not converge


def test_bluefish_has_its_official_biomass(shared_data, capsys):
    wham.main([str(shared_data / "wham" / "bluefish")])
    printed = json.loads(capsys.readouterr().out)
    assert printed.keys() == {"objective", "ssb", "ssb_log_se", "seconds"}
    assert round(printed["ssb"][-1]) == 52_747


@pytest.mark.parametrize("case", ["georges-bank-yellowtail", "gulf-of-maine-haddock", "yellowtail-2-recruits"])
def test_the_parts_of_the_objective_are_whams(shared_data, case):
    stock, model = wham.read(shared_data / "wham" / case)
    found = model.fit(stock).components
    parts = json.loads((shared_data / "wham" / case / "expected.json").read_text())["joint_components"]
    assert found["numbers"] == pytest.approx(parts["numbers"], abs=0.01)
    for field, suffix in (("total", ""), ("composition", "_composition")):
        ours = [found[f"{series.name}.{field}"] for series in stock.series]
        assert ours == pytest.approx([*parts[f"catch{suffix}"], *parts[f"index{suffix}"]], abs=0.01)


def test_an_asap_file_gives_its_selectivity_cvs_and_sample_sizes(shared_data):
    stock = yc.read(shared_data / "wham" / "yellowtail-9-cold-pool" / "ex2_SNEMAYT.dat")
    model = yc.StateSpace(composition=yc.Multinomial(), fishing=yc.Free(), initial=yc.FreeNumbers())
    fit, survey = model.fit(stock), stock.surveys[0]
    seen = survey.total > 0
    assert fit.converged
    assert fit.series[f"{survey.name}.total"].sd[seen] == pytest.approx(np.sqrt(np.log1p(survey.cv[seen] ** 2)))
    np.testing.assert_array_equal(fit.series[f"{survey.name}.composition"].sample_size, survey.sample_size)
    own = {name for name in yc.CatchAtAge().problem(stock).names if "selectivity" in name}
    assert own == {name for name in fit.problem.names if "selectivity" in name}


def test_a_short_composition_that_is_matched_exactly_stops_at_its_least_sd(shared_data):
    stock = yc.read(shared_data / "wham" / "black-sea-bass-north" / "north.dat")
    settings = {"fishing": yc.Free(), "recruitment": yc.Constant(), "initial": yc.FreeNumbers()}
    fit = yc.StateSpace(composition=yc.LogisticNormal(correlation="estimate"), **settings).fit(stock)
    assert fit.converged and "Recreational.composition.log_sd" in fit.status.at_bounds


@pytest.mark.parametrize("case", ["bluefish", "gulf-of-maine-haddock"])
def test_the_interval_of_an_asap_file_holds_whams_estimate(shared_data, case):
    folder = shared_data / "wham" / case
    result = yc.assess(yc.read(folder / json.loads((folder / "settings.json").read_text())["asap_file"]), peels=0)
    theirs = np.loadtxt(folder / "summary.csv", delimiter=",", skiprows=1)[-1, 1]
    assert isinstance(result.fit.model, yc.CatchAtAge) and list(result.ensemble.alternatives) == ["random survival"]
    assert result.interval("ssb").lower[-1] < theirs < result.fit.interval("ssb").lower[-1]
    assert any("as WHAM fits" in note for note in result.notes)


def changed(shared_data, folder, case="yellowtail-3-iid", **changes):
    """A folder with the settings of a case, in which these are changed."""
    source = shared_data / "wham" / case
    settings = json.loads((source / "settings.json").read_text()) | changes
    settings["asap_file"] = str(source / settings["asap_file"])
    (folder / "settings.json").write_text(json.dumps(settings))
    return folder


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"movement": True}, "no setting 'movement'"),
        ({"numbers": {"random": "all", "first_year": "random"}}, "first_year: 'random' is not supported"),
        ({"compositions": {"fleets": ["mvtweedie"], "indices": []}}, "fleets: 'mvtweedie'"),
        ({"natural_mortality": {"mean": "weight"}}, "mean: 'weight'"),
        ({"natural_mortality": {"mean": "weight-at-age"}}, "mean: 'weight-at-age'"),
        ({"catchability": {"random": ["iid"]}}, "1 entries, but 2 indices"),
    ],
)
def test_a_setting_that_is_not_known_is_refused_by_name(shared_data, tmp_path, changes, words):
    with pytest.raises(SystemExit, match=words):
        wham.read(changed(shared_data, tmp_path, **changes))
