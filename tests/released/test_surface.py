"""A program written against a release keeps working. Each JSON file here is what surface.py recorded of one."""

import json
from pathlib import Path

import pytest

from tests.released.surface import surface

pytestmark = pytest.mark.parametrize(
    "release",
    [pytest.param(json.loads(path.read_text()), id=path.stem) for path in Path(__file__).parent.glob("*.json")],
)


@pytest.fixture(scope="module")
def today():
    return surface()


def takes_every_old_call(old, new):
    by_position = [[name for name, kind, _ in side if kind.startswith("POSITIONAL")] for side in (old, new)]
    optional = {name: may_be_left for name, _, may_be_left in new}
    return (
        by_position[1][: len(by_position[0])] == by_position[0]
        and all(name in optional and optional[name] >= may for name, kind, may in old if "VAR" not in kind)
        and {kind for _, kind, _ in old if "VAR" in kind} <= {kind for _, kind, _ in new}
        and all(may for name, may in optional.items() if name not in [one[0] for one in old])
    )


def test_names_and_arguments_stay(release, today):
    assert [name for name in release["names"] if name not in today["names"]] == []
    assert [name for name, old in release["names"].items() if not takes_every_old_call(old, today["names"][name])] == []


@pytest.mark.parametrize("part", ["flags", "keys"])
def test_flags_and_json_keys_stay(release, today, part):
    assert [(name, one) for name, old in release[part].items() for one in old if one not in today[part][name]] == []
