import csv

import numpy as np
import pytest

import yearclass as yc
from yearclass.studies import informative_data_design as design
from yearclass.studies.informative_data import InformativeData, published
from yearclass.studies.informative_data_estimators import ESTIMATORS, estimator
from yearclass.studies.informative_data_report import QUANTITIES, averages

OPTIONAL = {"h": "steepness", "m": "log_natural_mortality", "r": "fishery.selectivity.right"}


@pytest.fixture(scope="module")
def simulation():
    return design.operating_model("C").simulate()


@pytest.fixture(scope="module")
def results():
    return InformativeData().design(["1", "3", "3m"]).run(20, workers=1)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimator_has_the_data_and_parameters_of_table_3(name, simulation):
    problem = estimator(name).problem(simulation.stock)
    has_index, has_ages = name[0] in "13", name[0] in "23"
    series = {"survey.total"} if has_index else set()
    assert set(problem.fit().series) == series | ({"fishery.composition"} if has_ages else set())
    # Rplus, full, left, and deviations for 8 ages and 18 years.
    assert len(problem.names) == 3 + has_index + has_ages * (3 + 8 + 18) + len(name[1:])
    assert np.isfinite([problem.lower, problem.upper]).all()
    start = dict(zip(problem.names, problem.start, strict=True))
    assert [parameter in start for parameter in OPTIONAL.values()] == [letter in name for letter in OPTIONAL]
    truth = {"steepness": 0.7, "log_natural_mortality": np.log(0.2), **simulation.truth}
    for parameter in start.keys() & {*OPTIONAL.values(), "fishery.selectivity.full", "log_unfished_recruitment"}:
        assert abs(start[parameter] - truth[parameter]) > 0.05


def test_the_shipped_table_is_the_papers(shared_data):
    with (shared_data.parent / "reference" / "informative-data.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    paper = published()
    assert len(rows) == 6 * len(paper)
    assert all(paper[history, name][f"failure_rate_{what}"] == float(rate) for history, name, what, rate in rows)


def test_the_averages_of_the_papers_table_7_are_its_tables_8_and_9():
    rows = [
        {"scenario": history, "quantity": what, "failure_rate": 0, "paper_failure_rate": scores[f"failure_rate_{what}"]}
        for (history, _), scores in published().items()
        for what in QUANTITIES
    ]
    for column, table in (("scenario", [12.7, 41.8, 21.0, 49.1]), ("quantity", [34.3, 31.4, 32.4, 27.2, 35.4, 26.1])):
        assert [row["the paper"] for row in averages(rows, column)] == pytest.approx(table, abs=0.1)


def test_rows_hold_the_reference_points_of_each_fit_and_of_its_truth(results, simulation):
    groups = {group.estimator: group for group in results.groups() if group.labels["scenario"] == "C"}
    for name, group in groups.items():
        fit = estimator(name).fit(simulation.stock)
        points = yc.reference_points(fit)
        assert [group[what][0] for what in QUANTITIES] == pytest.approx([points[what] for what in QUANTITIES])
        assert group["natural_mortality"][0] == pytest.approx(fit.natural_mortality[0, 0])
    for what, value in {"msy": 202_811, "u_current": 0.023, "steepness": 0.7, "oldest_selectivity": 0.9399}.items():
        np.testing.assert_allclose(groups["3"][f"{what}_true"], value, rtol=1e-4)


def test_more_data_and_fewer_unknowns_fail_less(results):
    summary = InformativeData().summary(results)
    assert len(summary) == 4 * 3 * 6
    rates = {row["estimator"]: row["this run"] for row in averages(summary, "estimator")}
    assert rates["3"] < 15 < rates["3m"] < rates["1"]
    assert all(problem["reason"] for problem in results.problems())


def test_the_report_has_both_figures_and_every_table(results, tmp_path):
    pytest.importorskip("matplotlib")
    page = InformativeData().write(results, tmp_path)[1].read_text("utf-8")
    assert page.count("<figure") == 2
    assert all(f"Table {number}:" in page for number in range(6, 12))


@pytest.mark.parametrize("starts", ["0", "many", "2.5", ""])
def test_a_bad_number_of_starts_is_refused(starts):
    with pytest.raises(yc.InputError, match="--starts"):
        InformativeData(starts=starts).design()


def test_starts_reach_the_estimators():
    assert InformativeData(starts="3").design(["2"]).scenarios[0].estimators["2"].starts == 3
