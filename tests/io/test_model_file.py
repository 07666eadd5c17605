import contextlib
import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import yearclass as yc
from tests.io.samples import mutated, write_files
from yearclass.io.stored.model_file import model_from, model_mapping

DRIFT = 'model = "catch_at_age"\n[catchability]\ngillnet = [{ type = "random_walk", sd = "estimate" }]\n'
VPA = 'model = "vpa"\nerrors = "correlated"  # å\noldest_f_ages = [7, 9]\nalpha = 1.0\nplus_group = false\n'
FULL = Path(__file__).with_name("stored") / "model_1.toml"


@pytest.fixture
def model_of(tmp_path):
    return lambda content: yc.read_model(write_files(tmp_path, {"model.toml": content}) / "model.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_files_equal_their_python_models(model_of, encoding, line_end):
    expected = {
        DRIFT: yc.CatchAtAge(catchability={"gillnet": yc.RandomWalk()}),
        "version = 1\n" + VPA: yc.VPA(errors="correlated", oldest_f_ages=(7, 9), plus_group=False),
    }
    for text, model in expected.items():
        assert model_of(text.replace("\n", line_end).encode(encoding)) == model


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        ('[catchability.net]\ntype = "spline"', {"catchability": {"net": yc.Spline()}}),
        ('recruitment = { type = "ar1" }', {"recruitment": yc.AR1()}),
        ('recruitment = { type = "ricker", sd = "none" }', {"recruitment": yc.Ricker(sd=None)}),
        ('errors = { type = "lognormal", sd = 1 }', {"errors": yc.Lognormal(sd=1)}),
        ('exclude = "none"', {"exclude": ["none"]}),
        ('selectivity.net = { type = "at_age", fixed = { 3 = 1 } }', {"selectivity": {"net": yc.AtAge({3: 1})}}),
        (
            "[parameters]\nnet.log_sd = -1\nalpha.upper = 2",
            {"parameters": {"net.log_sd": -1, "alpha": yc.Parameter(upper=2)}},
        ),
    ],
)
def test_short_forms_and_the_plain_mapping(model_of, text, arguments):
    model = model_of(f'model = "catch_at_age"\n{text}')
    assert model == yc.CatchAtAge(**arguments)
    mapping = json.loads(json.dumps(model_mapping(model)))
    assert mapping.keys() == {"model", *model.__struct_fields__}
    assert model_from(mapping) == model


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VPA.replace("alpha", "alfa"), "line 4: unknown key 'alfa'; did you mean 'alpha'"),
        (DRIFT.replace("sd", "sdd"), r"line 3: catchability\['gillnet'\].*unknown key 'sdd'; did you mean 'sd'"),
        (DRIFT.replace("random_walk", "randomwalk"), "did you mean 'random_walk'"),
        (DRIFT.replace('"estimate"', "-1"), r"catchability\['gillnet'\]\[0\].sd"),
        (DRIFT + "starts = 3", "starts is a setting of the model.*above the first"),
        (VPA.replace("vpa", "VPA2"), "unknown model 'VPA2'; did you mean 'vpa'"),
        ("[parameters]\nsteepness = { uper = 1 }", "did you mean 'upper'"),
        ('model = "production"\nalpha = 1', "it is a setting of 'vpa'"),
        ('version = "2"', "without quotes"),
        ("version = 2.0", "a whole number"),
        ("version = 3\nfuture = 1", "version is 3.*later"),
        ("model = vpa", "line 1.*quotation marks"),
        ("model = “vpa”", "straight quotation marks"),
        (VPA.replace("1.0", "1,5"), "decimal mark"),
        (VPA + "alpha_breaks = [1990]", "alpha_breaks needs"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("a" + ".a" * 500 + " = 1", "nested too deeply"),
        ("", "empty"),
    ],
    ids=lambda text: text[-30:],
)
def test_mistakes_name_the_file_the_key_and_the_cause(model_of, text, message):
    with pytest.raises(yc.InputError, match=rf"model\.toml.*{message}"):
        model_of(text)


@settings(max_examples=150)
@given(st.randoms(use_true_random=True))
def test_mutated_files_give_a_model_or_our_own_error(random):
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(yc.InputError):
        model = yc.read_model(write_files(Path(folder), {"m.toml": mutated(FULL.read_bytes(), random)}) / "m.toml")
        for one in getattr(model, "candidates", [model]):
            assert model_from(model_mapping(one)) == one
