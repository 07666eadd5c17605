import pickle

import numpy as np
import pytest

import yearclass as yc


def test_terms_add_in_any_grouping():
    a, b, c = yc.Blocks([2005]), yc.RandomWalk(sd=0.1), yc.Power()
    assert (a + b) + c == a + (b + c) == a + [b, c] == (a, b, c)  # noqa: RUF005


def test_short_forms_equal_the_full_ones():
    walk = yc.RandomWalk()
    assert walk == yc.RandomWalk(sd="estimate")
    assert yc.CatchAtAge(catchability={"a": walk}, exclude="b") == yc.CatchAtAge(
        catchability={"a": [walk]}, exclude=["b"]
    )
    assert yc.VPA(errors="correlated") == yc.VPA(errors=yc.Correlated()) == yc.VPA(errors={"*": yc.Correlated()})
    assert yc.CatchAtAge(natural_mortality="estimate") == yc.CatchAtAge(natural_mortality=yc.Constant())
    assert yc.AtAge(fixed={"3": 1}) == yc.AtAge(fixed={3: 1.0})


def test_numpy_values_become_plain_and_hashable():
    assert yc.Blocks(np.array([2005])) == yc.Blocks([np.int64(2005)]) == yc.Blocks((2005,))
    with_gap = yc.Covariate(np.array([1.0, np.nan]))
    assert len({with_gap, yc.Covariate([1, None]), pickle.loads(pickle.dumps(with_gap))}) == 1


def test_components_of_different_kinds_differ():
    """Compiled models are remembered by equality, so a mix-up would fit the wrong one."""
    pairs = [(yc.WhiteNoise(0.1), yc.RandomWalk(0.1)), (yc.BevertonHolt(), yc.Ricker())]
    assert all(yc.CatchAtAge(recruitment=one) != yc.CatchAtAge(recruitment=other) for one, other in pairs)


def test_a_model_keeps_its_own_copy():
    weights, values = {"a": 1.0}, [1.0, 2.0]
    model = yc.CatchAtAge(weights=weights, recruitment=yc.Covariate(values))
    weights["a"] = values[0] = 9.0
    assert model == yc.CatchAtAge(weights={"a": 1.0}, recruitment=yc.Covariate([1.0, 2.0]))
    assert model.replace(zeros="refuse").weights == {"a": 1.0} and model.zeros == "count"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: yc.RandomWalk(sd=0), "RandomWalk: sd"),
        (lambda: yc.RandomWalk(sd=np.nan), "RandomWalk: sd"),
        (lambda: yc.RandomWalk(sd=np.inf), "RandomWalk: sd"),
        (lambda: yc.RandomWalk(sd="estimated"), "did you mean 'estimate'"),
        (lambda: yc.WhiteNoise(sd=0.1, variance_ratio=1), "not both"),
        (lambda: yc.AR1(correlation=1), "AR1: correlation"),
        (lambda: yc.Blocks([2005, 2005]), "rising order"),
        (lambda: yc.Blocks([]), "rising order"),
        (lambda: yc.Blocks([2005.5]), "Blocks: breaks"),
        (lambda: yc.Polynomial(0), "Polynomial: degree"),
        (lambda: yc.Spline(2), "Spline: size"),
        (lambda: yc.Power(measure="number"), "did you mean 'numbers'"),
        (lambda: yc.AtAge(fixed={"old": 1}), "keyed by age"),
        (lambda: yc.AtAge(fixed={1: -1}), "AtAge: fixed"),
        (lambda: yc.Logistic(fixed=["midpont"]), "did you mean 'midpoint'"),
        (lambda: yc.SelectivityBlocks([2005], [yc.AtAge()]), "2 periods but forms for 1"),
        (lambda: yc.SelectivityBlocks([2005], [yc.AtAge()], [0, 1]), "positions from 0 to 0"),
        (lambda: yc.Lognormal(sd="estimate", extra_sd=0.1), "adds to a given SD"),
        (lambda: yc.Correlated(year_variance=-1), "Correlated: year_variance"),
        (lambda: yc.Multinomial(sample_size=0), "Multinomial: sample_size"),
        (lambda: yc.BevertonHolt(steepness=0.2), "BevertonHolt: steepness"),
        (lambda: yc.Parameter(prior=(0, 0)), "Parameter: prior"),
        (lambda: yc.Parameter(value=np.nan), "Parameter: value"),
        (lambda: yc.CatchAtAge(selectivity={"a": yc.RandomWalk()}), "CatchAtAge: selectivity"),
        (lambda: yc.CatchAtAge(weights={"a": -1}), "CatchAtAge: weights"),
        (lambda: yc.Production(form="fox", shape=2), 'form="pella_tomlinson" only'),
    ],
)
def test_bad_fields_are_refused_by_name(make, message):
    with pytest.raises(yc.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"recruitment": yc.BevertonHolt},
            "recruitment: BevertonHolt is a class and needs its brackets; write BevertonHolt()",
        ),
        ({"selectivity": yc.Logistic()}, 'which fleet or survey this is for; write selectivity={"NAME": Logistic()}'),
        ({"selectivity": yc.Logistic}, 'write selectivity={"NAME": Logistic()}'),
        (
            {"selectivity": {"a": yc.SameAs}},
            "selectivity['a']: SameAs is a class and needs its brackets; write SameAs(...)",
        ),
        ({"catchability": yc.RandomWalk()}, 'write catchability={"NAME": [RandomWalk('),
        ({"catchability": {"a": yc.RandomWalk}}, "write RandomWalk()"),
        ({"catchability": {"a": yc.Logistic()}}, "each one of Constant(), Free()"),
        ({"recruitment": "beverton-holt"}, "write BevertonHolt() in place of 'beverton-holt'"),
        ({"recruitment": [yc.Ricker()]}, "recruitment[0]: expected one of Constant()"),
        ({"selectivity": {"a": yc.Ricker()}}, "expected one of AtAge(), Logistic()"),
        ({"fbar_ages": 3}, "fbar_ages: expected a list of 2 values, not 3"),
        ({"fbar_ages": (2, 4.5)}, "fbar_ages[1]: expected a whole number, not 4.5"),
        ({"weights": {"a": -1}}, "weights['a']: expected a finite number that is at least 0, not -1"),
        ({"starts": "3"}, "write the number 3 without quotation marks"),
        ({"recrutment": yc.Ricker()}, "unknown setting 'recrutment'; did you mean 'recruitment'?"),
    ],
)
def test_a_mistake_in_a_model_gets_plain_words_and_the_fix(settings, message):
    with pytest.raises(yc.InputError) as caught:
        yc.CatchAtAge(**settings)
    assert message in str(caught.value) and "`" not in str(caught.value)


def test_wrong_arguments_are_still_type_errors():
    with pytest.raises(TypeError, match="give the settings by name"):
        yc.CatchAtAge(yc.Ricker())
    with pytest.raises(TypeError, match="Blocks: missing required argument 'breaks'"):
        yc.Blocks()
