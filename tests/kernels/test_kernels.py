"""Each kernel against its NumPy version. KERNELS enrols each in every test."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import gammaln

from tests.reference import kernels as dynamics
from tests.reference import likelihoods, synthesis
from tests.reference.objective import jacobian
from yearclass import InputError, kernels

DATA = ("observed", "sample_size", "plus_group", "ages", "form", "young_age", "old_age", "edges", "x", "catches")
DATA += ("maximum", "iterations")


def spread(random, years, ages, low, high):
    """One number, one an age, or a table."""
    values = random.uniform(low, high, [(), (ages,), (years, ages)][random.integers(3)])
    return values if values.ndim else float(values)


def rates(random, years, ages):
    """Ordinary ones, zeros, and tiny ones on either side of any change of formula."""
    return random.uniform(0, 2, (years, ages)) * random.choice([1, 1, 0, 1e-2, 1e-9], (years, ages))


def projection(random, years, ages):
    return {
        "recruits": random.lognormal(size=years + 1),
        "initial": random.lognormal(size=ages - 1),
        "fishing": rates(random, years, ages),
        "natural": random.uniform(0, 1, (years, ages)),
        "plus_group": bool(random.integers(2)),
    }


def catch(random, years, ages):
    natural = rates(random, years, ages) if random.integers(2) else spread(random, years, ages, 0, 1)
    return {"numbers": random.lognormal(size=(years, ages)), "fishing": rates(random, years, ages), "natural": natural}


def pairs(random, years, ages, zeros=False):
    observed, predicted = random.lognormal(size=(2, years, ages))
    if zeros:
        observed[random.random((years, ages)) < 0.2] = 0
        predicted[(observed == 0) & (random.random((years, ages)) < 0.3)] = 0
    observed[random.random((years, ages)) < random.choice([0, 0.2, 0.6])] = np.nan
    observed[random.random(years) < 0.15] = np.nan
    cell = random.integers(years), random.integers(ages)
    observed[cell], predicted[cell] = 1.5, 0.7
    return {"observed": observed, "predicted": predicted}


def independent(random, years, ages):
    return pairs(random, years, ages) | {"sd": spread(random, years, ages, 0.1, 1)}


def equal_correlation(random, years, ages):
    return independent(random, years, ages) | {"year_variance": float(random.choice([0, 0.05, 2]))}


def kronecker(*keys):
    def arguments(random, years, ages):
        correlations = {key: float(random.choice([0, random.uniform(-0.95, 0.95)], p=[0.2, 0.8])) for key in keys}
        return equal_correlation(random, years, ages) | {"sd": random.uniform(0.1, 1)} | correlations

    return arguments


def composition(random, years, ages):
    return pairs(random, years, ages, zeros=True) | {"sample_size": random.uniform(1, 200, years)}


def overdispersed(random, years, ages):
    return composition(random, years, ages) | {"theta": float(np.exp(random.uniform(-4, 4)))}


def growing(random, years, ages):
    form = str(random.choice(["von_bertalanffy", "richards", "cessation"]))
    given = {"ages": random.uniform(0, 12, ages), "form": form, "young_length": random.uniform(5, 20)}
    given |= {"old_length": random.uniform(40, 60), "rate": random.uniform(0.1, 1) * (10 if form == "cessation" else 1)}
    given |= {} if form == "von_bertalanffy" else {"shape": random.uniform(0.3, 2)}
    return given | ({} if form == "cessation" else {"young_age": random.uniform(0, 3), "old_age": [None, 9][years % 2]})


def lengths(random, years, ages):
    edges = np.cumsum(random.uniform(1, 9, years + 1))
    return {"mean": random.uniform(0, 40, ages), "sd": random.uniform(0.5, 8, [None, ages][years % 2]), "edges": edges}


def dome(random, years, ages):
    x = np.arange(ages + 3.0)
    given = {"x": x, "peak": random.uniform(0.5, x[-1] / 2), "top": random.uniform(-4, 0)}
    given |= {"rise": random.uniform(-1, 3), "fall": random.uniform(-1, 3)}
    return given | {key: random.normal() for key in ("start", "end") if random.integers(2)}


def fishery(random, years, ages):
    """The catches may be none, ordinary, or more than there is."""
    fleets = int(random.integers(1, 4))
    return {
        "numbers": random.lognormal(size=(years, ages)) * 100 / ages,
        "natural": random.uniform(0.1, 1, [None, ages][years % 2]),
        "dead": random.uniform(0.1, 1, (fleets, ages)),
        "retained": random.uniform(0.1, 1, (fleets, ages)),
        "catches": random.choice([0, 1.0, 20, 200], (years, fleets)),
        "maximum": random.uniform(1, 4),
        "iterations": int(random.integers(1, 6)),
    }


class Kernel(NamedTuple):
    compiled: Callable
    reference: Callable
    arguments: Callable


KERNELS = {
    "project": Kernel(kernels.project, dynamics.project, projection),
    "baranov": Kernel(kernels.baranov, dynamics.baranov, catch),
    "lognormal": Kernel(kernels.lognormal, likelihoods.lognormal, independent),
    "equal_correlation": Kernel(kernels.correlated, likelihoods.correlated, equal_correlation),
    "across_ages": Kernel(kernels.correlated, likelihoods.correlated, kronecker("age_correlation")),
    "across_years": Kernel(kernels.correlated, likelihoods.correlated, kronecker("year_correlation")),
    "kronecker": Kernel(kernels.correlated, likelihoods.correlated, kronecker("age_correlation", "year_correlation")),
    "multinomial": Kernel(kernels.multinomial, likelihoods.multinomial, composition),
    "robust_normal": Kernel(kernels.robust_normal, likelihoods.robust_normal, composition),
    "dirichlet_multinomial": Kernel(kernels.dirichlet_multinomial, likelihoods.dirichlet_multinomial, overdispersed),
    "growth": Kernel(kernels.growth, synthesis.growth_kernel, growing),
    "age_length_key": Kernel(kernels.age_length_key, synthesis.key_kernel, lengths),
    "double_normal": Kernel(kernels.double_normal, synthesis.double_normal_kernel, dome),
    "hybrid_fishing": Kernel(kernels.hybrid_fishing, synthesis.hybrid_kernel, fishery),
}
each_kernel = pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)
seeds = st.integers(0, 2**32 - 1)


def test_every_public_kernel_is_enrolled():
    assert {kernel.compiled.__name__ for kernel in KERNELS.values()} == set(kernels.__all__) - {"Result"}


@each_kernel
@settings(max_examples=12)
@given(seed=seeds, years=st.integers(1, 7), ages=st.integers(1, 11))
def test_value_and_gradient_match_the_reference(cpu_path, kernel, seed, years, ages):
    random = np.random.default_rng(seed)
    arguments = kernel.arguments(random, years, ages)
    result = kernel.compiled(**arguments)
    assert_allclose(result.value, kernel.reference(**arguments), rtol=1e-11, atol=1e-11 * (np.ndim(result.value) == 0))
    weights = random.normal(size=np.shape(result.value))
    gradient = result.gradient(weights)
    assert gradient.keys() == arguments.keys() - set(DATA)
    for name, found in gradient.items():
        assert np.shape(found) == np.shape(arguments[name])
        directions = random.normal(size=(*np.shape(found), 3))

        def along(step, name=name, directions=directions):
            moved = {key: value if key in DATA else value + 0j for key, value in arguments.items()}
            return np.sum(weights * kernel.reference(**moved | {name: arguments[name] + directions @ step}))

        expected = jacobian(along, np.zeros(3))
        assert_allclose(np.ravel(found) @ directions.reshape(-1, 3), expected, rtol=1e-8, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("name", ["equal_correlation", "across_ages", "across_years", "kronecker"])
@settings(max_examples=15)
@given(seed=seeds, years=st.integers(2, 15), ages=st.integers(2, 8))
def test_correlated_errors_are_a_dense_multivariate_normal(name, seed, years, ages):
    arguments = KERNELS[name].arguments(np.random.default_rng(seed), years, ages) | {"sd": 0.3}
    by_year, by_age = (
        arguments.get(key, 0.0) ** np.abs(np.subtract.outer(range(count), range(count)))
        for key, count in (("year_correlation", years), ("age_correlation", ages))
    )
    covariance = np.kron(by_year, 0.09 * by_age + arguments["year_variance"])
    errors = np.log(arguments["observed"] / arguments["predicted"]).ravel()
    seen = ~np.isnan(errors)
    expected = -stats.multivariate_normal(cov=covariance[np.ix_(seen, seen)]).logpdf(errors[seen])
    assert kernels.correlated(**arguments).value == pytest.approx(expected, rel=1e-9)


def test_compositions_are_scipys_less_the_coefficient():
    counts, shares = np.array([3.0, 0, 12, 5]), np.array([0.1, 0.2, 0.4, 0.3])
    coefficient = gammaln(21) - gammaln(counts + 1).sum()
    assert coefficient - kernels.multinomial([counts], [7 * shares], 20).value == pytest.approx(
        stats.multinomial.logpmf(counts, 20, shares)
    )
    assert coefficient - kernels.dirichlet_multinomial([counts], [shares], 20, 0.5).value == pytest.approx(
        stats.dirichlet_multinomial.logpmf(counts, 10 * shares, 20)
    )


def test_cases_worked_by_hand():
    half = np.log(2)
    assert_allclose(kernels.project([8, 3], [4, 2], [[half, 0, half]], 0).value, [[8, 4, 2], [3, 4, 5]])
    assert_allclose(kernels.project([8, 3], [4, 2], [[half, 0, half]], 0, plus_group=False).value[1], [3, 4, 4])
    assert_allclose(kernels.baranov([[100]], half, half).value, [[37.5]])
    assert kernels.baranov([[100]], 0, 0).gradient() == {"numbers": 0, "fishing": 100, "natural": 0}
    assert kernels.lognormal([np.e, np.nan], [1, 1], 1).value == pytest.approx(0.5 + 0.5 * np.log(2 * np.pi))
    assert kernels.robust_normal([[1, 1]], [[5, 5]], 50).value == pytest.approx(-2 * np.log(1.01))


@given(seed=seeds, years=st.integers(1, 30), ages=st.integers(1, 20))
def test_fish_are_conserved(seed, years, ages):
    arguments = projection(np.random.default_rng(seed), years, ages) | {"plus_group": True}
    numbers, fishing, natural = kernels.project(**arguments).value, arguments["fishing"], arguments["natural"]
    caught, died = (kernels.baranov(numbers[:-1], *pair).value for pair in ((fishing, natural), (natural, fishing)))
    left = (numbers[:-1] - caught - died).sum(axis=1)
    assert_allclose(numbers[1:].sum(axis=1), left + arguments["recruits"][1:], rtol=1e-12)


def _with_first(values, number):
    changed = np.array(values, dtype=float)
    changed.flat[0] = number
    return changed


SPOILERS = {
    "float32": lambda values: np.asarray(values, dtype=np.float32),
    "integers": lambda values: np.ones(np.shape(values), dtype=int),
    "complex": lambda values: values + 0j,
    "big-endian": lambda values: np.asarray(values, dtype=">f8"),
    "text": lambda values: "0.2",
    "objects": lambda values: [{}],
    "ragged": lambda values: [[1.0], [1.0, 2.0]],
    "masked": np.ma.array,
    "strided": lambda values: np.repeat(np.atleast_1d(values), 4, axis=-1)[..., ::2],
    "reversed": lambda values: np.flip(values) if np.ndim(values) else np.ones(3)[::-1],
    "too long": lambda values: np.ones((*np.shape(values)[:-1], 9)),
    "another axis": lambda values: np.reshape(values, (1, *np.shape(values))),
    "empty": lambda values: np.zeros((0, 0)),
    "infinite": lambda values: _with_first(values, np.inf),
    "negative": lambda values: _with_first(values, -1.0),
}
SETTINGS = ("form", "young_age", "old_age")  # which `Growth` checks
ALLOWED = {"negative": ("mean", "edges", "x", "peak", "top", "rise", "fall", "start", "end"), "too long": ("ages",)}


@each_kernel
def test_bad_arguments_are_refused_before_any_kernel_runs(kernel, monkeypatch):
    arguments = kernel.arguments(np.random.default_rng(1), 3, 4)
    monkeypatch.setattr("yearclass.kernels._result.Workspace", None)
    for name, values in arguments.items():
        spoilers = SPOILERS | ({} if name == "observed" else {"NaN": lambda values: _with_first(values, np.nan)})
        for fault, spoil in spoilers.items():
            if name in SETTINGS or name in ALLOWED.get(fault, ()):
                continue
            with pytest.raises(InputError, match=None if fault == "too long" else name):
                kernel.compiled(**arguments | {name: spoil(values)})


@each_kernel
@settings(max_examples=15)
@given(seed=seeds, scale=st.sampled_from([0.0, 5e-324, 1e-300, 1e-150, 1e150, 1e300]))
def test_extreme_values_give_finite_results_or_our_error(kernel, seed, scale):
    random = np.random.default_rng(seed)
    arguments = kernel.arguments(random, 3, 4)
    name = str(random.choice([name for name in arguments if name not in ("plus_group", *SETTINGS)]))
    try:
        result = kernel.compiled(**arguments | {name: arguments[name] * scale})
        found = [result.value, *result.gradient().values()]
    except InputError:
        return
    assert all(np.isfinite(part).all() for part in found)


@each_kernel
def test_a_result_keeps_its_own_copy(kernel):
    arguments = kernel.arguments(np.random.default_rng(2), 3, 4)
    result = kernel.compiled(**arguments)
    before = result.gradient()
    for values in arguments.values():
        if isinstance(values, np.ndarray):
            values[...] = -1
    np.testing.assert_equal(result.gradient(), before)
    with pytest.raises(InputError, match="weights"):
        result.gradient([1.0, 2.0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kernels.lognormal([[1, 0]], [[1, 1]], 0.2), r"observed\[0, 1\]: 0 has no logarithm"),
        (lambda: kernels.lognormal([1], [1], 0), "sd: 0 is not positive"),
        (lambda: kernels.lognormal([np.nan], [1], 1), "nothing to fit"),
        (lambda: kernels.multinomial([[1, 2]], [[1, 0]], 10), r"predicted\[0, 1\]: 0 is impossible"),
        (lambda: kernels.multinomial([[1, 2]], [[1, 1]], 0), "nothing to fit"),
        (lambda: kernels.correlated([[1, 2]], [[1, 1]], [1, 1], 0, age_correlation=0.2), "sd must be one number"),
        (lambda: kernels.correlated([[1, 2]], [[1, 1]], 1, 0, year_correlation=1), "between -1 and 1"),
        (lambda: kernels.baranov(np.ones((2001, 1)), 0.1, 0.1), "2,001 years is past the limit"),
        (lambda: kernels.baranov(np.ones((3, 2)).T, 0.1, 0.1), "numbers must be a C-contiguous"),
    ],
)
def test_messages_name_the_argument_and_the_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()
