import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest

import yearclass as yc
from tests.simulation.designs import assert_same_rows, assessed, mean, sample, simple, walk
from yearclass.simulation import running
from yearclass.simulation.job import Vectorised
from yearclass.simulation.quantities import Quantity
from yearclass.simulation.sweep import Scenario, Sweep
from yearclass.studies.catchability_design import operating_model

WORLD = operating_model("WN", "high", "good")


def test_rows_are_those_of_simulating_and_fitting_by_hand():
    quantities = {
        "last": "biomass",
        "early": Quantity("fbar", year=2),
        "cell": Quantity("numbers", year=4, age=3),
        "q": "survey.log_catchability",
        "depletion": lambda cases: cases["biomass"][:, -1] / cases["biomass"][:, 0],
    }
    rows = Sweep(WORLD, {"batch": walk(True), "own": walk(True).fit}, quantities, seed=7, level=0.9).run(3).rows()
    assert rows["estimator"].tolist() == ["batch"] * 3 + ["own"] * 3
    assert rows["converged"].all() and set(rows["reason"]) == {""}
    for row, replicate in enumerate(rows["replicate"].tolist()):
        simulation = WORLD.simulate(7, replicate)
        fit, truth = walk(True).fit(simulation.stock), simulation.truth
        expected = {
            "last": fit.biomass[-1],
            "last_true": truth["biomass"][-1],
            "last_lower": fit.interval("biomass", 0.9).lower[-1],
            "early": fit.fbar[1],
            "early_true": truth["fbar"][1],
            "cell": fit.numbers[3, 2],
            "cell_upper": fit.interval("numbers", 0.9).upper[3, 2],
            "q": fit.estimates["survey.log_catchability"],
            "q_true": np.log(1e-4),
            "q_upper": fit.interval("survey.log_catchability", 0.9).upper,
            "depletion": fit.biomass[-1] / fit.biomass[0],
            "depletion_true": truth["biomass"][-1] / truth["biomass"][0],
        }
        assert {name: rows[name][row] for name in expected} == pytest.approx(expected, rel=1e-3)


def test_rows_do_not_depend_on_workers_tasks_or_executor(monkeypatch):
    expected = assessed().run(20, workers=1)
    assert len(expected) == 60
    assert_same_rows(assessed().run(20, workers=2), expected)
    with ThreadPoolExecutor(3) as threads:
        assert_same_rows(assessed().run(20, executor=threads), expected)
    with ProcessPoolExecutor(1, get_context("spawn")) as processes:
        assert_same_rows(assessed().run(20, executor=processes), expected)
    monkeypatch.setattr(running, "LARGEST_TASK", 1)
    assert_same_rows(assessed().run(20), expected)


def test_tasks_grow_past_a_cost_that_each_pays_once():
    tasks, seconds = running.Tasks([running.Task(running.Work({}, ()), (), range(2000))], 1), 0.0
    for task in tasks:
        tasks.learn(task, taken := 0.4 + 0.04 * len(task.replicates))
        seconds += taken
    assert seconds < 1.2 * 0.04 * 2000


def test_scenarios_share_random_numbers_and_seeds_do_not():
    scenarios = [Scenario({"centre_is": value}, partial(sample, centre=value)) for value in (10.0, 20.0)]
    low, high = simple(world=scenarios).run(5).groups()
    np.testing.assert_allclose(high["centre"] - low["centre"], 10)
    assert len(set(low["centre"])) == 5
    assert not set(simple(seed=1).run(5).rows()["centre"]) & set(low["centre"])


@pytest.mark.parametrize(("replicates", "shards"), [(7, 3), (2, 5), (4, 4)])
def test_shards_share_out_every_fit_once(replicates, shards):
    sweep = simple(world=[Scenario({"number": number}, sample) for number in range(5)])
    parts = [sweep.run(replicates, shard=(index + 1, shards)).rows() for index in range(shards)]
    keys = [pair for rows in parts for pair in zip(rows["number"], rows["replicate"], strict=True)]
    assert sorted(keys) == [(number, replicate) for number in range(5) for replicate in range(replicates)]
    assert all(len(rows["number"]) for rows in parts)


def fussy(data):
    if data[0] > 10:
        raise ZeroDivisionError("too large")
    return {"centre": data.mean(), "converged": data[1] > 10, "reason": "" if data[1] > 10 else "stuck"}


def test_a_failed_fit_is_a_row_with_its_reason_also_within_a_vectorised_call():
    def together(samples):
        found = [fussy(data) for data in samples]
        return {name: [one[name] for one in found] for name in found[0]}

    results = simple({"each": fussy, "together": Vectorised(together)}).run(40)
    each, joint = results.groups(results.columns)
    assert_same_rows(dict(joint.columns), dict(each.columns))
    assert set(zip(each["status"], each["reason"], each["converged"], np.isnan(each["centre"]), strict=True)) == {
        ("error", "ZeroDivisionError: too large", False, True),
        ("not_converged", "stuck", False, False),
        ("converged", "", True, False),
    }
    assert sum(one["fits"] for one in results.problems()) == 2 * (~each["converged"]).sum()


def test_a_model_that_does_not_suit_the_data_is_refused_row_by_row():
    rows = Sweep(WORLD, {"typo": yc.CatchAtAge(catchability={"fishry": yc.Free()})}, ["biomass"]).run(2).rows()
    assert rows["status"].tolist() == ["refused"] * 2
    assert "did you mean 'fishery'" in rows["reason"][0]


def test_a_fit_that_ends_early_is_not_compared_with_the_last_true_year():
    def peeled(stock):
        return walk(True).fit(stock.until(14))

    def as_mapping(stock):
        return {"biomass": peeled(stock).biomass, "years": stock.years[:-1]}

    estimators = {"fit": peeled, "mapping": as_mapping, "bare": lambda stock: {"biomass": np.ones(14)}}
    rows = Sweep(WORLD, estimators, {"last": "biomass", "before": Quantity("biomass", year=14)}).run(1).rows()
    assert np.isnan(rows["last"]).all()
    assert rows["before"][0] == rows["before"][1] > 0
    assert ["no year 15" in reason for reason in rows["reason"]] == [True, True, False]
    assert '"years"' in rows["reason"][2]


def test_one_number_from_an_estimator_does_not_stand_for_another_year():
    quantities = {"biomass": "biomass", "first": Quantity("biomass", year=1)}
    rows = Sweep(WORLD, {"flat": lambda stock: {"biomass": 5.0}}, quantities).run(1).rows()
    assert rows["biomass"][0] == 5 and np.isnan(rows["first"][0])


def test_a_model_is_fitted_to_the_stocks_of_a_world_that_is_a_function():
    def world(random):
        simulation = WORLD.simulate(int(random.integers(1000)))
        return simulation.stock, simulation.truth

    quantities = {"biomass": "biomass", "third": Quantity("biomass", year=3), "cell": Quantity("numbers", age=2)}
    quantities["mean"] = lambda cases: cases["fbar"].mean(axis=1)
    for scores in Sweep(world, {"RW": walk(True)}, quantities).run(4).scores():
        assert scores["estimates"] == 4 and 0 < scores["mare"] < 0.6


def test_an_unscored_quantity_needs_no_truth():
    name = "fishery.log_catchability.random_walk[5]"
    results = Sweep(WORLD, {"RW": walk(True)}, {"level": Quantity(name, scored=False)}).run(2)
    assert np.isfinite(results.rows()["level"]).all() and "level_true" not in results.columns
    assert results.scores() == []


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Sweep(WORLD, {"a": mean}, ["biomas"]).run(1), "did you mean 'biomass'"),
        (lambda: Sweep(WORLD, {"a": mean}, ["numbers"]).run(1), "for each age"),
        (lambda: Sweep(WORLD, {"a": mean}, {"b": Quantity("biomass", year=16)}).run(1), "no year 16"),
        (lambda: Sweep(WORLD, {"a": mean}, {"b": Quantity("biomass", age=1)}).run(1), "not a table by age"),
        (lambda: Sweep(WORLD, {"a": mean}, ["log_recruitment.white_noise"]).run(1), "group of parameters"),
        (lambda: Sweep(WORLD, {"a": mean}, {"b": lambda cases: cases["biomass"][-1]}).run(1), "for each case"),
        (lambda: Sweep(WORLD, {"a": yc.CatchAtAge}), "must be a model"),
        (lambda: Sweep(WORLD, {}), "no estimators"),
        (lambda: Sweep([], {"a": mean}), "at least one scenario"),
        (lambda: Sweep(yc.CatchAtAge(), {"a": mean}), "a world is"),
        (lambda: simple(world=[Scenario({}, sample, ["maen"])]), "did you mean 'mean'"),
        (lambda: simple(world=[Scenario({"a": 1}, sample), Scenario({"a": 1.0}, sample)]), "comes 2 times"),
        (lambda: simple(world=[Scenario({"a": 1}, sample), Scenario({"b": 1}, sample)]), "same labels"),
        (lambda: simple(world=[Scenario({"centre": 1}, sample)]), "two columns"),
        (lambda: simple(world=[Scenario({"mare": 1}, sample)]), "two columns"),
        (lambda: Scenario({"a": np.nan}, sample), "finite number"),
        (lambda: Scenario({"a": np.ones(2)}, sample), "finite number"),
        (lambda: simple(world=lambda random: 3.0).run(1), "must return its data"),
        (lambda: simple({"a": lambda data: 3.0}).run(1), "must return a Fit"),
        (lambda: simple({"a": Vectorised(lambda data: {"centre": np.ones(99)})}).run(1), "for each data set"),
        (lambda: simple(seed=-1), "the seed"),
        (lambda: simple(level=95), "level"),
        (lambda: simple().run(0), "replicates"),
        (lambda: simple().run(10**10), "past the limit"),
        (lambda: simple().run(2, shard=(0, 2)), "the shard"),
        (lambda: simple().run(2, shard=(3, 2)), "the shard"),
        (lambda: simple().run(2, workers=0), "workers"),
        (lambda: simple().run(2, executor="mpi"), "concurrent.futures"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, message):
    with pytest.raises(yc.InputError, match=message):
        make()


def test_a_run_in_memory_needs_no_extra_and_prints_nothing():
    code = (
        "import sys; sys.modules.update(pyarrow=None, pandas=None); import yearclass as yc\n"
        "sweep = yc.Sweep(lambda random: (1, {'x': 1.0}), {'e': lambda data: {'x': 1.5}}, ['x'])\n"
        "assert sweep.run(3).scores()[0]['mre'] == 0.5"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize("process", [False, True])
def test_a_state_space_fit_is_a_truth_and_its_model_an_estimator(process, tmp_path):
    pytest.importorskip("pyarrow")
    model = yc.StateSpace()
    fit = model.fit(yc.example())
    truth = yc.OperatingModel.from_fit(fit, process=process)
    quantities = {"ssb": "ssb", "young": Quantity("numbers", year=2015, age=2)}
    rows = Sweep(truth, {"own": model}, quantities, level=0.95).run(2, tmp_path).rows()
    simulation = truth.simulate(replicate=1)
    again = model.fit(simulation.stock)
    assert (rows["ssb"][1], rows["ssb_true"][1]) == (again.ssb[-1], simulation.truth["ssb"][-1])
    assert rows["young_lower"][1] == pytest.approx(again.interval("numbers").lower[24, 1])
    assert (rows["ssb_true"][0] == pytest.approx(fit.ssb[-1], rel=1e-6)) != process


def test_results_print_their_scores():
    results = simple(level=0.95).run(30)
    (row,) = results.scores()
    assert f"{100 * row['rmse']:.1f} ± {100 * row['rmse_se']:.1f}" in str(results) and "coverage" in str(results)
    assert "<td>mean</td>" in results._repr_html_() and "30 fits" in repr(next(results.groups()))
