"""The compiled state-space model, on structures written by hand."""

from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

from yearclass import kernels
from yearclass._core.network import Laplace, Search
from yearclass._engine.state_space import records
from yearclass._engine.state_space.formulas import Formulas
from yearclass._engine.state_space.marginal import Marginal
from yearclass._engine.state_space.one_step import FIRST_YEAR_SD
from yearclass._engine.state_space.tables import Tables
from yearclass._engine.state_space.terms import Terms
from yearclass._engine.state_space.uncertainty import Uncertainty

from .paths import cpu_path  # noqa: F401

AGES = 5
NAMES = ("recruits", "survival", "steps", "correlation", "catch", "survey", "catchability")
TRUTH = np.array([*np.log([0.5, 0.1, 0.15]), 1.0, *np.log([0.15, 0.25]), -3.0])
STATES = {"trawl": np.array([0, 1, 2, 3, 3]), "line": np.array([-1, -1, 0, 0, 0])}


def truth(years, seed, plus_group=True):
    """Numbers without process noise, F by fleet, M, and the same as states."""
    rng = np.random.default_rng(seed)
    logs = {
        name: np.log(0.2) + np.cumsum(0.1 * rng.normal(size=(years, keys.max() + 1)), axis=0)
        for name, keys in STATES.items()
    }
    fishing = {name: np.exp(logs[name]).take(keys, axis=1) * (keys >= 0) for name, keys in STATES.items()}
    natural, recruits = rng.uniform(0.1, 0.3, (years, AGES)), np.exp(8 + 0.5 * rng.normal(size=years + 1))
    initial = 2000 * 0.6 ** np.arange(AGES - 1)
    numbers = kernels.project(recruits, initial, sum(fishing.values()), natural, plus_group=plus_group).value[:-1]
    return numbers, fishing, natural, {"log_n": np.log(numbers)} | {f"log_f:{name}": logs[name] for name in logs}


def predictions(numbers, fishing, natural):
    total = sum(fishing.values()) + natural
    found = {name: kernels.baranov(numbers, own, total - own).value for name, own in fishing.items()}
    alive = np.exp(TRUTH[-1]) * numbers * np.exp(-0.4 * total)
    return found | {"line": found["line"][:, 2:], "survey": np.column_stack([alive[:, :2], alive[:, 2:].sum(axis=1)])}


def structure(years=20, seed=0, noise=1, plus_group=True):
    numbers, fishing, natural, _ = truth(years, seed, plus_group)
    rng, ones = np.random.default_rng(noise), np.ones((years, AGES))

    def observed(table, first, last, key):
        values = np.log(table) + np.exp(TRUTH[key]) * rng.normal(size=table.shape)
        values[3, 1] = np.nan
        keys = np.full(table.shape, key)
        return records.Observations(log_values=values, first_ages=first, last_ages=last, log_sd=keys)

    expected = predictions(numbers, fishing, natural)
    fleets = [
        records.Fleet(
            name=name,
            observations=observed(expected[name], *[np.flatnonzero(keys >= 0)] * 2, 4),
            states=keys,
            log_step_sd=np.full(keys.max() + 1, 2),
            step_correlation=records.Correlation("decaying", (3,)),
            catch_weight=ones,
        )
        for name, keys in STATES.items()
    ]
    index = observed(expected["survey"], np.arange(3), np.array([0, 1, 4]), 5)
    unknown, far = np.full(len(NAMES), np.nan), np.full(len(NAMES), np.inf)
    return records.Structure(
        parameters=records.Parameters(names=NAMES, start=unknown, lower=-far, upper=far, held=far < 0),
        first_year=2000,
        natural_mortality=natural,
        maturity=ones * np.linspace(0, 1, AGES),
        stock_weight=ones,
        f_before_spawning=0.2 * ones,
        m_before_spawning=0.2 * ones,
        plus_group=plus_group,
        fbar_ages=(1, 3),
        processes=(records.Autoregression((0,)), records.Autoregression((1, 1, 1, 1))),
        recruitment=records.Recruitment(),
        fleets=tuple(fleets),
        surveys=(records.Survey(name="survey", observations=index, log_catchability=np.full(3, 6), timing=0.4),),
    )


@pytest.mark.parametrize("plus_group", [True, False])
def test_predictions_equal_those_of_the_first_order_steps(plus_group):
    numbers, fishing, natural, states = truth(12, 0, plus_group)
    found = Tables(structure(12, plus_group=plus_group)).at(TRUTH, states)
    np.testing.assert_allclose(found["process:log_n"][:, 1:], 0, atol=1e-13)
    for name, expected in predictions(numbers, fishing, natural).items():
        np.testing.assert_allclose(np.exp(found[f"log_predicted:{name}"]), expected, rtol=1e-13)


@pytest.mark.parametrize("years", [5, 8, 21])
def test_the_gradient_is_that_of_the_objective_on_every_cpu_path(cpu_path, years):  # noqa: F811
    marginal = Marginal(replace(structure(years), recruitment=records.Recruitment("beverton_holt", (3, 6), lag=2)))
    steps = 1e-5 * np.eye(len(TRUTH))
    rises = [marginal.evaluate(TRUTH + step).objective - marginal.evaluate(TRUTH - step).objective for step in steps]
    np.testing.assert_allclose(marginal.evaluate(TRUTH).gradient, np.array(rises) / 2e-5, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize(("years", "states", "count"), [(5, 1, 1), (9, 3, 8), (30, 7, 13), (17, 5, 37)])
def test_one_step_fits_a_linear_model_whose_information_is_its_hessian(cpu_path, years, states, count):  # noqa: F811
    rng, formulas, always = np.random.default_rng(count), Formulas(years, states, count), np.ones(years, bool)
    terms = Terms(formulas)
    for number, state in enumerate(formulas.states):
        terms.add_normal(state - formulas.states[number - 1].lagged(1 + number % 2) * 0.5, formulas.zero, always)
    for key in [*range(count), *range(0, count, 3)]:
        error = formulas.states[key % states] + formulas.parameter(key) * rng.uniform(0.5, 1.5, years)
        terms.add_normal(error + 0.01 * rng.normal(size=years), formulas.zero, rng.random(years) < 0.9)
    laplace, far = Laplace(terms.compiled(), np.ones((states, years), np.uint8)), np.full(count, np.inf)
    search = Search(laplace, list(range(count)), [False] * count, np.zeros(count), np.zeros(count))
    end = search.run(np.zeros(count), -far, far, 1e-4, True)
    assert end.max_gradient < 1e-8 and (end.evaluations, end.iterations) == (2, 1)


def test_loading_other_observations_gives_the_very_same_fit():
    used, other = Marginal(structure()), structure(noise=2)
    used.fit()
    used.load(other)
    reused, fresh = used.fit(), Marginal(other).fit()
    assert (reused.objective, reused.evaluations) == (fresh.objective, fresh.evaluations)
    np.testing.assert_array_equal(reused.values, fresh.values)


def test_the_curvature_of_an_earlier_search_shortens_the_next_and_keeps_its_optimum():
    marginal, given = Marginal(structure()), structure()
    survey = given.surveys[0]
    values = survey.observations.log_values + 0.05 * np.sin(np.arange(AGES))[: survey.observations.log_values.shape[1]]
    values[-1] += 0.2
    earlier = marginal.fit()
    marginal.load(
        replace(given, surveys=(replace(survey, observations=replace(survey.observations, log_values=values)),))
    )
    plain, warm = marginal.fit(replace(earlier, inverse_hessian=None)), marginal.fit(earlier)
    misled = marginal.fit(replace(earlier, inverse_hessian=1e3 * np.eye(len(NAMES))))
    assert warm.evaluations < plain.evaluations
    for found in (warm, misled):
        assert found.outcome == "converged" and found.objective == pytest.approx(plain.objective, abs=1e-7)
    held = replace(given, parameters=replace(given.parameters, held=np.array(NAMES) == "catch", start=TRUTH))
    assert Marginal(held).fit(earlier).outcome == "converged"  # with other free parameters, it is not used


@pytest.mark.parametrize(("margin", "all_axes"), [(2e5, False), (np.inf, True)])
def test_doubtful_axes_are_measured_again(monkeypatch, margin, all_axes):
    marginal = Marginal(structure())
    best, axes = marginal.fit(), []
    usual, measure = Uncertainty(marginal, best.values, best.states), Uncertainty._measure_along

    def counted(self, along, steps):
        axes.append(along.shape[1])
        measure(self, along, steps)

    monkeypatch.setattr(Uncertainty, "_measure_along", counted)
    monkeypatch.setattr("yearclass._engine.state_space.uncertainty.TRUSTED", np.inf)
    monkeypatch.setattr("yearclass._engine.state_space.uncertainty.SURE", margin)
    again = Uncertainty(marginal, best.values, best.states)
    assert axes[0] > 0 and (axes[0] == usual.estimated.sum()) == all_axes
    np.testing.assert_allclose(again.covariance, usual.covariance, rtol=1e-3, atol=1e-6)
    slopes = Tables(marginal.structure).slopes(best.values, best.states, ["ssb"])["ssb"]
    np.testing.assert_allclose(again.standard_errors(slopes), usual.standard_errors(slopes), rtol=1e-4)


def test_an_sd_reaches_its_bound_and_can_leave_it():
    marginal = Marginal(structure(noise=2))  # the truth has no noise in survival
    best = marginal.fit()
    vanished = best.values <= marginal.lower
    assert best.outcome == "converged" and [NAMES[key] for key in np.flatnonzero(vanished)] == ["survival"]
    from_zero = marginal.fit(best, np.where(np.array(NAMES) == "steps", marginal.lower, best.values))
    assert from_zero.objective == pytest.approx(best.objective, abs=1e-5)


def test_a_search_that_fails_is_made_again_from_the_data():
    marginal = Marginal(structure())
    wild = np.where(np.array(NAMES) == "catchability", 1e200, TRUTH)
    assert marginal.evaluate(wild).objective == np.inf
    found = marginal.fit(values=wild)
    assert found.outcome == "converged" and found.objective == pytest.approx(marginal.fit().objective, abs=1e-6)


def test_only_cohorts_without_a_mode_get_a_prior(monkeypatch):
    given = structure()
    assert Marginal(given).prior_ages == ()
    fleets = []
    for fleet in given.fleets:
        values = fleet.observations.log_values.copy()
        values[0, -1] = np.nan
        values[1:3, -1] -= 2  # too few for even the age below to have left
        fleets.append(replace(fleet, observations=replace(fleet.observations, log_values=values)))
    marginal = Marginal(replace(given, fleets=tuple(fleets), surveys=()))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # which must not leave it half decided
        patch.setattr(Marginal, "_search", Mock(side_effect=KeyboardInterrupt))
        marginal.fit()
    assert marginal.prior_ages == (AGES - 1,) and np.isfinite(marginal.evaluate(TRUTH).objective)


def test_standard_errors_roots_and_draws_agree():
    given = structure()
    marginal, tables = Marginal(given), Tables(given)
    best = marginal.fit()
    uncertainty, names = Uncertainty(marginal, best.values, best.states), ("ssb", "f:line", "catchability:survey")

    def moves(row, name, exact=()):
        values, states = uncertainty.root_from(row, tables, exact)
        states = {key: best.states[key] + 1e-7 * np.moveaxis(root, -1, 0) for key, root in states.items()}
        moved = tables.at(best.values + 1e-7 * values.T, states, [name])[name]
        return (moved - tables.at(best.values, best.states, [name])[name]) / 1e-7

    whole, few = (np.hstack([moves(row, "ssb", ["ssb"]), moves(row, "f", ["ssb"])[:, -1]]) for row in (0, 19))
    assert len(few) == 7 + 10 + 19  # the parameters, the last states, and the earlier years' SSB
    np.testing.assert_allclose(few.T @ few, whole.T @ whole, rtol=1e-3)
    drawn = tables.at(*uncertainty.draw(2000, np.random.default_rng(0)), names)
    for name, slopes in tables.slopes(best.values, best.states, names).items():
        errors = uncertainty.standard_errors(slopes)
        np.testing.assert_allclose(np.linalg.norm(moves(0, name), axis=0), errors, rtol=1e-5)
        np.testing.assert_allclose(drawn[name].std(axis=0), errors, rtol=0.1)


def test_observations_added_one_by_one_sum_to_the_objective():
    marginal = Marginal(structure(8))
    whole = marginal.evaluate(TRUTH)
    first = np.concatenate([table[0] for table in whole.states.values()]) / FIRST_YEAR_SD
    priors = (first**2 / 2 + np.log(FIRST_YEAR_SD * np.sqrt(2 * np.pi))).sum()
    rises = [rise for rise, _ in marginal.one_by_one(TRUTH, whole.states).rises.values()]
    assert [np.isnan(rise).sum() for rise in rises] == [1, 1, 1]
    assert sum(map(np.nansum, rises)) == pytest.approx(whole.objective + priors, abs=0.05)
