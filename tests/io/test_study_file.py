import shutil

import numpy as np
import pytest

import yearclass as yc
from yearclass.io.stored.study_file import read_study
from yearclass.simulation.storage.fingerprint import fingerprint

GRID = """
replicates = 7
seed = 3
[quantities]
ssb = "ssb"
q = { of = "catchability:spring", year = 2020 }
first_q = { of = "catchability:spring", year = 1991 }
[world]
stock = "example"
fitted = {}
[factors.drift.none]
[factors.drift.step]
model.catchability.spring = [{ type = "blocks", breaks = [2010] }]
model.parameters."spring.log_catchability.blocks" = 0.5
[factors.noise.fitted]
[factors.noise.tiny]
model.errors.spring = { type = "lognormal", sd = 0.001 }
estimators = ["default"]
[estimators]
default = {}
vpa = "vpa.toml"
"""
OWN = """
def world(random, centre):
    return random.normal(centre, size=9), {"centre": centre}

def means(samples):
    return {"centre": [sample.mean() for sample in samples]}

def square(cases):
    return cases["centre"] ** 2
"""
FUNCTIONS = """
quantities.square.function = "own.py:square"
world.function = "own.py:world"
factors.size.small.arguments.centre = 10
factors.size.large.arguments.centre = 100
estimators.mean = { function = "own.py:means", vectorised = true }
"""


def read(folder, text, **options):
    (folder / "vpa.toml").write_text('model = "vpa"')
    (folder / "own.py").write_text(OWN)
    (folder / "study.toml").write_text(text)
    return read_study(folder / "study.toml", **options)


def test_factors_change_a_world_that_is_fitted_to_a_stock(tmp_path):
    study, fit = read(tmp_path, GRID), yc.CatchAtAge().fit(yc.example())
    scenarios = study.sweep.scenarios
    assert (study.title, study.replicates, study.sweep.seed) == ("study", 7, 3)
    assert [(*one.labels.values(), *one.estimators) for one in scenarios] == [
        ("none", "fitted", "default", "vpa"),
        ("none", "tiny", "default"),
        ("step", "fitted", "default", "vpa"),
        ("step", "tiny", "default"),
    ]
    assert scenarios[0].estimators["vpa"] == yc.VPA()
    rows = study.sweep.run(1).rows()
    np.testing.assert_allclose(rows["ssb_true"], fit.ssb[-1])
    np.testing.assert_allclose(np.log(rows["q_true"] / rows["first_q_true"]), [0, 0, 0, 0.5, 0.5, 0.5], atol=1e-12)
    spread = [
        np.std(np.log(one.world.simulate(0).stock["spring"].at_age / one.world.simulate(1).stock["spring"].at_age))
        for one in scenarios[:2]
    ]
    assert spread[0] > 0.2 and spread[1] < 0.002


def test_a_saved_fit_can_be_the_truth_with_new_deviations(tmp_path):
    fit = yc.CatchAtAge().fit(yc.example())
    yc.save(fit, tmp_path / "saved")
    for process in ("true", "false"):
        study = read(tmp_path, f'world = {{ fitted = "saved", process = {process} }}\nestimators.default = {{}}')
        truth = study.sweep.scenarios[0].world.simulate().truth
        assert np.allclose(truth["recruitment"], fit.recruitment) == (process == "false")


def test_a_changed_world_takes_estimates_rather_than_the_stocks_starting_values(tmp_path):
    stock = yc.example().replace(settings={"parameters": {"autumn.log_catchability": {"value": -5.0}}})
    yc.save(fit := yc.CatchAtAge().fit(stock), tmp_path / "saved")
    text = 'world.fitted = "saved"\nworld.model.parameters."spring.log_selectivity" = 0\nestimators.default = {}'
    truth = read(tmp_path, text).sweep.scenarios[0].world.simulate().truth
    assert truth["autumn.log_catchability"] == fit.estimates["autumn.log_catchability"] != -5
    assert not truth["spring.log_selectivity"].any()


def test_functions_run_only_when_allowed_and_count_in_the_design_wherever_they_lie(tmp_path):
    (first := tmp_path / "first").mkdir()
    with pytest.raises(yc.InputError, match="--allow-code"):
        read(first, FUNCTIONS)
    sweep = read(first, FUNCTIONS, allow_code=True).sweep
    rows = sweep.run(2).rows()
    assert rows["square_true"].tolist() == [100, 100, 1e4, 1e4]
    np.testing.assert_allclose(rows["square"], rows["square_true"], rtol=0.3)
    moved = shutil.copytree(first, tmp_path / "moved")
    assert fingerprint(read_study(moved / "study.toml", allow_code=True).sweep) == fingerprint(sweep)
    (moved / "own.py").write_text(OWN.replace("size=9", "size=8"))
    assert fingerprint(read_study(moved / "study.toml", allow_code=True).sweep) != fingerprint(sweep)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GRID.replace("replicates", "replicate"), "did you mean 'replicates'"),
        (GRID.replace("stock =", "stok ="), "did you mean 'stock'"),
        (GRID.replace("model.errors", "modle.errors"), r"factors.noise.tiny.*did you mean 'model'"),
        (GRID.replace('["default"]', '["defualt"]'), "did you mean 'default'"),
        (GRID.replace('"blocks"', '"block"'), r"drift=step.*did you mean 'blocks'"),
        (GRID.replace("model.parameters", "# "), "has none for spring.log_catchability.blocks"),
        (GRID.replace("default = {}", "default = { start = 2 }"), r"estimators.default.*did you mean 'starts'"),
        (GRID.replace("fitted = {}", ""), "give `model`"),
        (GRID.replace("year = 2020", "yr = 2020"), "quantities.q"),
        ('version = "2"\n' + GRID, "without quotes"),
        ("version = 3\n" + GRID, "format version is 3"),
        (GRID.replace("seed = 3", "seed = three"), "line 3"),
        (FUNCTIONS.replace("means", "mean"), "did you mean 'means'"),
        (FUNCTIONS.replace("own.py:means", "own.means"), "file.py:name"),
        (FUNCTIONS.replace("arguments.centre = 10\n", "arguments.center = 10\n"), "centre"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_faulty_file_is_refused_with_the_place_and_the_cause(tmp_path, text, message):
    with pytest.raises(yc.InputError, match=rf"study\.toml.*{message}"):
        read(tmp_path, text, allow_code=True)


@pytest.mark.parametrize("first_line", ["", "version = 1\n", "version = 2\n"])
def test_its_models_have_the_present_defaults_in_every_version(tmp_path, first_line):
    (tmp_path / "study.toml").write_text(first_line + GRID.replace('"vpa.toml"', '{ model = "vpa" }'))
    assert yc.read_study(tmp_path / "study.toml").sweep.scenarios[0].estimators["vpa"] == yc.VPA()
