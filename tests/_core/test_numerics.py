import ctypes
import mmap
import os
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from yearclass._core import numerics
from yearclass.exceptions import InputError

SIZES = [*range(1, 42), 52, 67, 130, 400]
TINY, HUGE = np.finfo(float).tiny, np.finfo(float).max
SPECIAL = [0.0, -0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 5e-324, -5e-324, 1e-310, TINY, HUGE, -HUGE]
EXP_EDGES = [709.0, 709.78, 709.79, -708.0, -708.39, -708.4, -720.0, -745.13, -745.14, -1e4]
ELEMENTARY = pytest.mark.parametrize(
    ("kernel", "reference"),
    [(numerics.call_vector_exp, np.exp), (numerics.call_vector_log, np.log)],
    ids=["exp", "log"],
)


@pytest.fixture(params=numerics.cpu_paths())
def each_path(request):
    before = numerics.cpu_path()
    numerics.use_cpu_path(request.param)
    assert numerics.cpu_path() == request.param
    yield
    numerics.use_cpu_path(before)


@pytest.fixture
def random():
    return np.random.default_rng(1)


def mapped(kernel, x):
    out = np.empty(len(x))
    kernel(np.array(x), out)
    return out


def assert_within_two_ulp(kernel, reference, x):
    result = mapped(kernel, x)
    with np.errstate(all="ignore"):
        exact = reference(np.array(x, dtype=np.longdouble))
        rounded = exact.astype(float)
    ordinary = np.isfinite(rounded) & (exact != 0)
    assert_array_equal(result[~ordinary], rounded[~ordinary])
    assert np.all(np.abs(result[ordinary] - exact[ordinary]) / np.spacing(np.abs(rounded[ordinary])) <= 2)


def positive_definite(random, n, condition=100.0):
    basis = np.linalg.qr(random.normal(size=(n, n)))[0]
    matrix = (basis * np.geomspace(1, 1 / condition, n)) @ basis.T
    return (matrix + matrix.T) / 2


def factorised(matrix):
    factor = matrix.copy()
    assert numerics.call_cholesky(factor) == 0
    return factor


def inverted(matrix):
    inverse = np.full_like(matrix, np.nan)
    numerics.call_cholesky_inverse(factorised(matrix), inverse)
    return inverse


def beside_forbidden_page(values, side):
    """A copy that starts or ends at a page that cannot be touched, so that a stray read or write crashes."""
    page = mmap.PAGESIZE
    inner = -(-values.nbytes // page) * page
    memory = np.frombuffer(mmap.mmap(-1, inner + 2 * page), dtype=np.uint8)
    for offset in (0, page + inner):
        assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(memory.ctypes.data + offset), ctypes.c_size_t(page), 0) == 0
    first = page if side == "start" else page + inner - values.nbytes
    copy = memory[first : first + values.nbytes].view(float).reshape(values.shape)
    copy[...] = values
    return copy


@pytest.mark.usefixtures("each_path")
class TestEachPath:
    def test_exp_over_its_range(self, random):
        halfway = (np.arange(-1070, 1024) + 0.5) * np.log(2)
        for x in (
            random.uniform(-708, 709, 10**5),
            random.normal(size=10**5),
            random.uniform(-750, 712, 9999),
            halfway,
        ):
            assert_within_two_ulp(numerics.call_vector_exp, np.exp, x)

    def test_log_over_its_range(self, random):
        near_one = 1 + random.normal(size=9999) * np.geomspace(1e-16, 0.1, 9999)
        for x in (np.exp(random.uniform(-745, 709, 10**5)), random.uniform(0.3, 3, 10**5), near_one):
            assert_within_two_ulp(numerics.call_vector_log, np.log, x)

    @ELEMENTARY
    def test_any_floats(self, kernel, reference):
        @given(arrays(float, st.integers(0, 40), elements=st.floats() | st.floats(-750, 750)))
        def check(x):
            assert_within_two_ulp(kernel, reference, x)

        check()

    @ELEMENTARY
    def test_special_values_in_every_lane_leave_their_neighbours_alone(self, kernel, reference, random):
        plain = random.uniform(0.1, 5, 19)
        for special in SPECIAL + EXP_EDGES:
            assert_within_two_ulp(kernel, reference, [special])
            for place in range(len(plain)):
                x, expected = plain.copy(), mapped(kernel, plain)
                x[place], expected[place] = special, mapped(kernel, [special])[0]
                kernel(x, x)
                assert_array_equal(x, expected)

    def test_exp_of_zero_is_exactly_one(self):
        assert_array_equal(mapped(numerics.call_vector_exp, [0.0, -0.0]), 1.0)

    def test_vector_products(self, random):
        for n in [0, *SIZES]:
            x, y = random.normal(size=(2, n))
            assert numerics.call_dot(x, y) == pytest.approx(x @ y, abs=1e-13)
            expected = y - 0.3 * x
            numerics.call_add_scaled(-0.3, x, y)
            assert_allclose(y, expected, rtol=0, atol=1e-15)

    def test_matrix_products(self, random):
        for n in SIZES:
            matrix, x, out = positive_definite(random, n), random.normal(size=n), np.full(n, np.nan)
            numerics.call_matrix_vector(matrix, x, out)
            assert_allclose(out, matrix @ x, rtol=0, atol=1e-13)

    def test_rank_two_updates_follow_one_another(self, random):
        for n in SIZES:
            padded, expected = -(-n // 8) * 8, positive_definite(random, n)
            room = np.zeros((padded, padded))
            room = room if sys.platform == "win32" else beside_forbidden_page(room, "end")
            matrix = room.ravel()[: n * n].reshape(n, n)
            matrix[:] = expected
            for u, v, x in np.pad(random.normal(size=(3, 3, n)), [(0, 0), (0, 0), (0, padded - n)]):
                expected, out = expected + (np.outer(u, v) + np.outer(v, u))[:n, :n], np.full(padded, np.nan)
                numerics.call_rank_two_update_and_multiply(room, u, v, x, out, n)
                assert_allclose(np.triu(matrix), np.triu(expected), rtol=0, atol=1e-13)
                assert_allclose(out[:n], expected @ x[:n], rtol=0, atol=1e-11)
                assert not out[n:].any()
                assert not room.ravel()[n * n :].any()

    def test_weighted_logs(self, random):
        for n in [*SIZES, 256, 257, 1030]:
            x, weight, ratio = random.lognormal(0, 30, n), random.uniform(0, 9, n).round(), np.full(n, np.nan)
            assert numerics.call_weighted_log(x, weight, ratio) == pytest.approx(weight @ np.log(x), abs=n * 1e-13)
            assert_allclose(ratio, weight / x, rtol=1e-15)

    @pytest.mark.parametrize("special", [*SPECIAL, -np.nan, 1e-275, 1e275])
    def test_a_weighted_log_of_a_special_value_counts_only_with_a_weight(self, special, random):
        for place, own in product((0, 5, 18, 299), (0.0, 2.0)):
            x, weight, ratio = random.uniform(0.1, 5, (3, 300))
            x[place], weight[place] = special, own
            with np.errstate(all="ignore"):
                terms, ratios = np.where(weight > 0, [weight * np.log(x), weight / x], 0)
            assert_allclose(numerics.call_weighted_log(x, weight, ratio), terms.sum(), rtol=1e-13)
            assert_allclose(ratio, ratios, rtol=1e-15)

    def test_cholesky_solve_and_inverse(self, random):
        for n in SIZES:
            matrix, b = positive_definite(random, n), random.normal(size=n)
            factor, expected = factorised(matrix), scipy.linalg.solve(matrix, b)
            assert_allclose(np.triu(factor), scipy.linalg.cholesky(matrix), rtol=0, atol=1e-13)
            numerics.call_cholesky_solve(factor, b)
            assert_allclose(b, expected, rtol=0, atol=1e-10)
            inverse = inverted(matrix)
            assert_array_equal(inverse, inverse.T)
            assert_allclose(inverse @ matrix, np.eye(n), rtol=0, atol=1e-12)

    def test_ill_conditioned_and_badly_scaled_inverses(self):
        @given(st.integers(1, 70), st.floats(0, 12), st.floats(0, 100), st.integers(0, 2**32))
        def check(n, log_condition, log_scale, seed):
            random, condition = np.random.default_rng(seed), 10**log_condition
            matrix, units = positive_definite(random, n, condition), 10 ** random.uniform(-log_scale, log_scale, n)
            scale = np.outer(units, units)
            inverse = inverted(matrix * scale) * scale
            assert np.abs(inverse @ matrix - np.eye(n)).max() < 1e-14 * condition
            assert np.linalg.eigvalsh(inverse)[0] > 0

        check()

    @pytest.mark.parametrize("bad", [0.0, -1.0, np.nan, -np.inf])
    def test_cholesky_names_the_first_bad_pivot(self, bad, random):
        for n in (1, 2, 3, 4, 13, 14, 15, 16):
            for place in range(n):
                matrix = positive_definite(random, n)
                matrix[place, place] = matrix[-1, -1] = bad
                assert numerics.call_cholesky(matrix) == place + 1

    def test_cholesky_finds_nan_off_the_diagonal(self):
        matrix = np.eye(20)
        matrix[2, 17] = matrix[17, 2] = np.nan
        assert numerics.call_cholesky(matrix) == 18

    @pytest.mark.skipif(sys.platform == "win32", reason="needs mprotect")
    @pytest.mark.parametrize("side", ["start", "end"])
    def test_nothing_is_touched_past_the_ends(self, side, random):
        for n in range(1, 42):
            original, values = positive_definite(random, n), random.uniform(1, 2, n)
            matrix, inverse, x, out = (beside_forbidden_page(a, side) for a in (original, original, values, values))
            numerics.call_vector_log(x, out)
            numerics.call_vector_exp(out, out)
            numerics.call_add_scaled(-1.0, x, out)
            assert numerics.call_dot(x, out) == pytest.approx(0, abs=1e-12)
            numerics.call_weighted_log(x, x, out)
            numerics.call_matrix_vector(matrix, x, out)
            numerics.call_cholesky(matrix)
            numerics.call_cholesky_solve(matrix, out)
            numerics.call_cholesky_inverse(matrix, inverse)
            assert_allclose(out, values)


def test_arrays_of_different_sizes_are_refused():
    with pytest.raises(InputError, match=r"\(3, 4\)"):
        numerics.call_cholesky(np.ones((3, 4)))


def import_with(setting):
    code = "from yearclass._core import numerics; print(numerics.cpu_path())"
    environment = os.environ | {"YEARCLASS_CPU": setting}
    return subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)


def test_the_environment_chooses_the_path():
    assert import_with("portable").stdout.strip() == "portable"
    assert import_with("").stdout.strip() == numerics.cpu_paths()[0]
    assert "YEARCLASS_CPU: unknown CPU path 'avx-2'; did you mean 'avx2'?" in import_with("avx-2").stderr


@pytest.mark.skipif("avx512" in numerics.cpu_paths(), reason="this CPU has every path")
def test_a_path_that_the_cpu_lacks_is_refused():
    with pytest.raises(InputError, match="cannot run the 'avx512' path"):
        numerics.use_cpu_path("avx512")


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize("lanes", [[], ["-DYEARCLASS_ONE_LANE"]], ids=["generic vectors", "one lane"])
def test_builds_without_intrinsics(compiler, lanes, tmp_path):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    for header in ("immintrin.h", "x86intrin.h"):
        (tmp_path / header).write_text("#error intrinsics were included\n")
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "kernels.h"\n'
        "int main(void) {\n"
        "    const yearclass_path *path = yearclass_available_path(0);\n"
        "    double x[3] = {1, 2, 3};\n"
        "    path->vector_exp(x, x, 3);\n"
        '    printf("%s %.9f", path->name, x[2]);\n'
        "    return yearclass_available_path(1) != NULL;\n"
        "}\n"
    )
    sources = Path(__file__).resolve().parents[2] / "csrc"
    flags = ["-std=c99", "-Wall", "-Werror", "-DYEARCLASS_PORTABLE_ONLY", *lanes, f"-I{tmp_path}", f"-I{sources}"]
    subprocess.run([compiler, *flags, "main.c", *sources.glob("*.c"), "-lm", "-o", "main"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "main"], text=True) == f"portable {np.exp(3):.9f}"


@pytest.mark.usefixtures("each_path")
def test_arithmetic_cell_by_cell(random):
    for size in SIZES:
        x, y = random.uniform(1, 2, (2, size))
        expected = [0.5 * x + 3, 0.5 * x + 3 * y, x * y, x / y, x * y, np.ones(size)]
        assert_allclose(numerics.call_cell_by_cell(0.5, x, 3.0, y), expected, rtol=1e-15)
        for outsider in (0.4, 3.1, np.nan):
            x[-1] = outsider
            assert not numerics.call_cell_by_cell(0.5, x, 3.0, y)[5].any()


@pytest.mark.usefixtures("each_path")
def test_the_largest_magnitude_is_found_in_any_place(random):
    for size in SIZES[:-1]:
        for place in range(size):
            x = random.uniform(-1, 1, size)
            x[place - 1], x[place] = np.nan, -2
            assert numerics.call_largest_magnitude(x) == 2


@pytest.mark.usefixtures("each_path")
def test_binomial_counts_are_scipys_quantiles(random):
    for size in SIZES:
        uniform, trials, (a, b) = random.random(size), random.integers(0, 256, size), random.lognormal(0, 2, (2, size))
        found = numerics.call_binomial_counts(np.array([uniform, trials, a, b]))
        assert_array_equal(found, scipy.stats.binom.ppf(uniform, trials, a / (a + b)))
    edges = {
        (1.0, 3, 1.0, 1.1): 3,
        (1.0, 0, 1.0, 1.0): 0,
        (2.0, 255, 1.0, 1.1): 255,
        (0.0, 255, 1.0, 1.1): 0,
        (0.9, 255, 0.0, 1.0): 0,
        (0.1, 255, 1.0, 0.0): 255,
        (0.5, 9, 0.0, 0.0): 0,
        (0.5, 9, np.nan, np.nan): 0,
    }
    assert_array_equal(numerics.call_binomial_counts(np.array(list(edges)).T.copy()), list(edges.values()))
