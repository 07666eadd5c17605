"""The compiled objective, its gradient, the reported tables and their pull-backs, against the NumPy reference.

The options are read from the components' own unions, so a new component is enrolled by being added to one.
Set YEARCLASS_EXAMPLES to a factor, such as 20, for a longer search.
"""

import os
from typing import get_args

import numpy as np
import pytest
from hypothesis import Phase, given, note, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import yearclass as yc
from tests.engine import worlds
from tests.reference.objective import STEP, evaluate, jacobian
from yearclass import testing
from yearclass._core.numerics import Indices
from yearclass.components.errors import AnyComposition, AnyErrors
from yearclass.components.recruitment import AnyInitial, AnyStockRecruitment
from yearclass.components.selectivity import AnySelectivity
from yearclass.components.terms import AnyTerm

TERMS, SELECTIVITIES = get_args(AnyTerm), get_args(AnySelectivity)
LIKELIHOODS = (*get_args(AnyErrors), *get_args(AnyComposition))
POPULATIONS = (*get_args(AnyStockRecruitment), *get_args(AnyInitial), "natural_mortality")
KINDS = ("catch_at_age", "harvest_rate", "vpa", "production")
SUMS = (
    (yc.Blocks, yc.RandomWalk),
    (yc.RandomWalk, yc.WhiteNoise),
    (yc.Power, yc.WhiteNoise),
    (yc.Refuge, yc.Hyperbolic),
    (yc.Polynomial, yc.Covariate, "natural"),
    (yc.AR1, "variance_ratio"),
)
OPTIONS = [
    *(("catch_at_age", (term, "catchability")) for term in TERMS),
    *(("catch_at_age", terms) for terms in SUMS),
    *(("catch_at_age", (form,)) for form in (*SELECTIVITIES, *LIKELIHOODS, *POPULATIONS)),
    *(("harvest_rate", (form,)) for form in (*get_args(AnyComposition), *POPULATIONS)),
    *(("vpa", (form,)) for form in (*LIKELIHOODS, yc.Power, yc.AR1, "estimate", "by_year", "alpha_breaks")),
    *((kind, (yc.Correlated, "age_correlation", "year_correlation")) for kind in ("catch_at_age", "vpa")),
    *(("production", (term,)) for term in TERMS),
    *(("production", (form,)) for form in get_args(yc.Production.__annotations__["form"])),
]


def examples(count):
    """Without shrinking, which would take minutes: a failure prints its model and the parameters at fault."""
    return settings(max_examples=count * int(os.environ.get("YEARCLASS_EXAMPLES", "1")), phases=[Phase.generate])


def label(value):
    return "+".join(getattr(item, "__name__", item) for item in value) if isinstance(value, tuple) else value


def contains(component, kind):
    if isinstance(component, dict | tuple):
        items = component.values() if isinstance(component, dict) else component
        return any(contains(item, kind) for item in items)
    fields = tuple(getattr(component, name) for name in getattr(component, "__struct_fields__", ()))
    return type(component) is kind or (bool(fields) and contains(fields, kind))


def draw_point(data, kind, prefer=(), **settings):
    stock = data.draw(testing.stocks(kind))
    wanted = [option for option in prefer if isinstance(option, type)]
    models = testing.models(stock, kind, prefer=prefer).map(lambda model: model.replace(**settings))
    problem = data.draw(models.filter(lambda model: all(contains(model, one) for one in wanted))).problem(stock)
    return problem, data.draw(testing.parameters(problem))


def assert_matches_reference(problem, x):
    """One sweep of complex steps serves the gradient, and the pull-back of a random mixture of each table."""
    fitter, free, runs = problem.fitter, problem.fitter.parameters.free, {}

    def run(point):
        return runs.get(key := point.tobytes()) or runs.setdefault(key, evaluate(problem, point))

    expected = run(x.astype(complex))
    note(f"reference parts: { {name: float(np.real(part)) for name, part in expected.parts.items()} }")
    values = fitter.starting_values()
    values[free] = x
    random = np.random.default_rng(0)
    for name, table in expected.tables.items():
        schedule = fitter.compiled.reader((name,)).schedule
        fitter.compiled.idle.clear()  # in a new workspace, a table has only the data that its own steps load
        found = fitter.tabulate((name,), values[None])[name].ravel()
        wanted = np.real(table).ravel()[: found.size]
        assert_allclose(found, wanted, rtol=1e-9, atol=1e-13, err_msg=name)
        seed = random.normal(size=found.size) / np.maximum(np.abs(wanted), 1e-3 * np.abs(wanted).max() + 1e-12)
        reported = Indices(fitter.compiled.table(name).span[: found.size])
        pulled = fitter.workspace.pull_back(values, schedule, reported, seed[None])[0, free]
        slopes = seed @ jacobian(lambda point, name=name: np.ravel(run(point).tables[name]), x)[: found.size]
        assert_allclose(pulled, slopes, rtol=1e-8, atol=1e-8, err_msg=f"pull-back of {name}")
    testing.check_gradient(problem, x, reference=lambda point: run(point).objective)


def assert_matches_along_a_line(problem, x):
    """In one random direction, which is cheap enough for many or large models."""
    value, gradient = problem.value_and_gradient(x)
    direction = np.random.default_rng(0).normal(size=len(x))
    expected = evaluate(problem, x + 1j * STEP * direction).objective
    assert value == pytest.approx(expected.real, rel=1e-9)
    assert gradient @ direction == pytest.approx(expected.imag / STEP, abs=1e-9 * np.linalg.norm(gradient))


@pytest.mark.parametrize(("kind", "prefer"), OPTIONS, ids=label)
@examples(2)
@given(data=st.data())
def test_each_option(kind, prefer, data):
    assert_matches_reference(*draw_point(data, kind, prefer))


@pytest.mark.parametrize("kind", KINDS)
@examples(15)
@given(data=st.data())
def test_any_model(kind, data):
    assert_matches_reference(*draw_point(data, kind))


@pytest.mark.parametrize("kind", KINDS)
@examples(8)
@given(data=st.data())
def test_each_cpu_path(cpu_path, kind, data):
    assert_matches_along_a_line(*draw_point(data, kind))


@pytest.mark.parametrize(("years", "ages"), [(2, 2), (3, 8), (17, 9), (8, 16), (33, 17), (5, 35)])
@pytest.mark.parametrize("compositions", [False, True])
def test_sizes_on_either_side_of_each_vector_width(cpu_path, years, ages, compositions):
    random = np.random.default_rng(years)
    table = random.lognormal(size=(years, ages)) * np.exp(-0.3 * np.arange(ages))
    fields = (
        {"total": table.sum(axis=1), "composition": table, "sample_size": 50} if compositions else {"at_age": table}
    )
    stock = yc.Stock(
        range(years),
        range(ages),
        fleets=yc.Fleet("trawl", effort=random.lognormal(size=years), **fields),
        surveys=yc.Survey("spring", timing=0.4, **fields),
        natural_mortality=0.2,
        weight=1.0 + np.arange(ages),
        maturity=0.5,
        fbar_ages=(0, 1),
    )
    shares = {"trawl": yc.Multinomial(), "spring": yc.DirichletMultinomial()} if compositions else {}
    for terms in (yc.RandomWalk(), yc.Power(reference=10.0)):
        model = worlds.model(
            catchability={"trawl": terms},
            selectivity={"trawl": yc.AtAge()},
            errors={"spring": yc.Correlated(sd=0.3)},
            composition=shares,
        )
        problem = model.problem(stock)
        assert_matches_along_a_line(problem, problem.start + random.uniform(0, 0.05, len(problem.names)))


@pytest.mark.parametrize("kind", ["harvest_rate", "production"])
@examples(8)
@given(data=st.data())
def test_where_the_landings_cannot_be_taken(kind, data):
    """Without counts, which would lie beyond the reference's fixed grids once the stock is so much too small."""
    forms = (yc.Constant,) if kind == "production" else (yc.Constant, yc.BevertonHolt, yc.InitialState)
    problem, x = draw_point(data, kind, forms, zeros="omit")
    x[np.isin(problem.names, ("log_capacity", "log_unfished_recruitment"))] -= 2.5
    if np.isfinite(problem.value_and_gradient(x)[0]):
        assert_matches_reference(problem, x)


@pytest.mark.parametrize("kind", KINDS)
@examples(2)
@given(data=st.data())
def test_a_broken_gradient_fails(kind, data):
    problem, x = draw_point(data, kind)
    position = data.draw(st.integers(0, len(x) - 1))

    def broken(point):
        value, gradient = problem.value_and_gradient(point)
        gradient[position] += 1e-7 * max(np.abs(gradient).max(), 1)
        return value, gradient

    with pytest.raises(AssertionError, match=rf"1 of \d+ derivatives are wrong:\s+x\[{position}\]"):
        testing.check_gradient(broken, x, reference=lambda point: evaluate(problem, point).objective)
