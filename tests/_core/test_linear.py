"""Designs of any pattern, against the dense matrices that they stand for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.engine.paths import cpu_path  # noqa: F401
from yearclass._core.steps import Workspace
from yearclass._engine.builder import Builder, cells_of
from yearclass._engine.design import Design

pytestmark = pytest.mark.usefixtures("cpu_path")


def value_and_pull_back(builder, table, x, seed):
    workspace, reader = Workspace(builder), (builder.schedule([table]), cells_of([table]))
    return workspace.tabulate(x[None], *reader)[0], workspace.pull_back(x, *reader, seed[None])[0]


@given(
    seed=st.integers(0, 2**32),
    rows=st.integers(1, 12),
    width=st.integers(1, 19),
    sources=st.integers(1, 30),
    exponentiate=st.booleans(),
    by_year=st.booleans(),
)
def test_runs_shared_cells_and_scattered_entries(seed, rows, width, sources, exponentiate, by_year):
    random, builder, size = np.random.default_rng(seed), Builder(), rows * width
    source, constant, matrix = builder.parameter(sources), random.normal(size=size), np.zeros((size, sources))
    design = Design(rows, width, constant)
    for _ in range(random.integers(1, 6)):
        into = np.flatnonzero(random.random(size) < random.choice([0.3, 1]))
        positions = (random.integers(sources) + into * random.choice([0, 1, 1, 3, -1])) % sources
        times = random.choice([0, 1, -0.5], len(into))
        design.add(source, positions, into=into, times=times)
        np.add.at(matrix, (into, positions), times)
    design.add(source, 0, into=0)
    matrix[0, 0] += 1
    with builder.year_loop(by_year):
        table = design.build(builder, exponentiate=exponentiate)
    x, weights = random.normal(size=sources), random.normal(size=size)
    found, pulled = value_and_pull_back(builder, table, x, weights)
    expected = np.exp(constant + matrix @ x) if exponentiate else constant + matrix @ x
    assert_allclose(found, expected, rtol=1e-13, atol=1e-13)
    slopes = weights * expected if exponentiate else weights
    assert_allclose(pulled, slopes @ matrix, rtol=0, atol=1e-13 * np.abs(slopes).sum())


@pytest.mark.parametrize("outsider", [-np.inf, np.inf, np.nan])
def test_a_cell_that_is_not_finite_spoils_only_what_uses_it(outsider):
    builder = Builder()
    table = Design(5).add(builder.parameter(5), [0, 1, 3, 4], into=[0, 1, 3, 4]).build(builder)
    found, pulled = value_and_pull_back(builder, table, *np.array([[1, 2, outsider, 4, 5]] * 2))
    assert_array_equal([found, pulled], [[1, 2, 0, 4, 5]] * 2)


def test_part_of_a_table_is_written_and_the_rest_is_left():
    builder = Builder()
    source = builder.parameter(6)
    table = Design(6).add_each(source).build(builder)
    Design(3).add(source, 5, times=-1.0).build(builder, out=table.part(1, 3))
    found, _ = value_and_pull_back(builder, table, np.arange(6.0), np.zeros(6))
    assert_array_equal(found, [0, -5, -5, -5, 4, 5])
