"""A model that is written as a model file reads back equal."""

import pytest

import yearclass as yc
from yearclass.io.stored.model_writer import model_text

MODELS = [
    yc.StateSpace(),
    yc.VPA(alpha="estimate", oldest_f_ages=(5, 7), exclude="a.b"),
    yc.Production(form="fox"),
    yc.CatchAtAge(
        recruitment=yc.BevertonHolt(steepness=0.7, sd=None),
        catchability={'Færøerne "Q1"': yc.Covariate([0.5, None, 2.0], first_year=2000) + yc.RandomWalk(sd=0.1)},
        selectivity={"x = [1, 2,]": yc.AtAge(fixed={4: 1.0}, priors={2: (0.5, 0.1)})},
        parameters={"a.log_sd": -1.0, "b": yc.Parameter([1.0, 2.0], lower=-1e-9)},
    ),
    yc.StateSpace(
        fishing=yc.FishingWalk(ages=[1, 2, [3, 4]]),
        observation_weights={"type": yc.ObservationWeights([[1.0, None], [2.0, 3.0]], 2000)},
        shared=[["a", "b"]],
    ),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_a_model_reads_back_equal(model, tmp_path):
    yc.io.write_model(model, tmp_path / "model.toml", comment="Two\nlines\x00 = [")
    assert yc.read_model(tmp_path / "model.toml") == model


def test_only_what_is_no_default_is_written_and_groups_of_ages_have_one_line():
    text = model_text(yc.StateSpace(fishing={"trawl": yc.FishingWalk(ages=[1, 2, [3, 4]])}))
    assert text.split("\n")[1:] == [
        'model = "state_space"',
        "",
        "[fishing.trawl]",
        'type = "fishing_walk"',
        "ages = [1, 2, [3, 4]]",
        "",
    ]


def test_sams_configurations_read_back_equal(shared_data, tmp_path):
    for path in sorted(shared_data.glob("sam/*/model.cfg")):
        yc.io.write_model(model := yc.read_model(path), tmp_path / "model.toml", overwrite=True)
        assert yc.read_model(tmp_path / "model.toml") == model, path


def test_what_is_no_model_is_refused(tmp_path):
    with pytest.raises(yc.InputError, match="holds a model"):
        yc.io.write_model(yc.example(), tmp_path / "model.toml")
    assert not list(tmp_path.iterdir())
