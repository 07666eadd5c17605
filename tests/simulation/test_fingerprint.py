import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import yearclass as yc
from yearclass.simulation.storage.fingerprint import fingerprint
from yearclass.studies.catchability_design import ChoiceByAIC, operating_model

SOURCE = """
import functools, threading
import numpy as np
from numpy import median
SCALE, NAMES, TABLE, LOCK = 2.0, {"a", "b", "c"}, np.arange(3.0), threading.Lock()

@functools.cache
def helper(value):
    return helper(value - 1) if value else 7

class Shrink:
    _factor = 0.5
    def __init__(self, by):
        self.by = by
    @classmethod
    def scaled(cls, value):
        return value * cls._factor
    def apply(self, value):
        return self.scaled(value) - self.by + ping(2) + pong(2)

def ping(count):
    return count and pong(count - 1)

def pong(count):
    return count and 1 + ping(count - 1)

def make(offset):
    shrink = Shrink(4)
    def estimate(data, power=3):
        with LOCK:
            return [shrink.apply(median(data)) * SCALE + offset + helper(5) + TABLE[0] ** power for _ in NAMES]
    return estimate

estimate = make(1.25)
"""


def of_source(source):
    names = {"__name__": "__main__"}
    exec(source, names)
    return fingerprint(names["estimate"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2.0", "2.5"),
        ('"c"', '"d"'),
        ("arange(3.0)", "arange(1.0, 4.0)"),
        ("else 7", "else 8"),
        ("0.5", "0.6"),
        ("* cls", "/ cls"),
        ("Shrink(4)", "Shrink(6)"),
        ("- self.by", "+ self.by"),
        ("power=3", "power=2"),
        ("make(1.25)", "make(1.5)"),
        ("import median", "import mean as median"),
    ],
)
def test_any_change_that_a_function_can_see_is_detected(old, new):
    assert old in SOURCE
    assert of_source(SOURCE.replace(old, new)) != of_source(SOURCE)


def test_comments_and_unrelated_code_do_not_count():
    assert of_source("# a note\nOTHER = 1\n" + SOURCE) == of_source(SOURCE)


def test_it_is_the_same_in_other_processes():
    code = f"{SOURCE}\nfrom {__name__} import *\nprint(fingerprint([estimate, *built_in()]))"
    runs = [
        subprocess.run(
            [sys.executable, "-c", code],
            env=os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": os.pathsep.join(sys.path)},
            capture_output=True,
            check=True,
        ).stdout
        for seed in "12"
    ]
    assert runs[0] == runs[1] != b""


def built_in():
    return [operating_model("DD", "low", "poor"), ChoiceByAIC()]


def test_use_leaves_it_unchanged():
    world, choice = built_in()
    before = fingerprint([world, choice])
    choice(world.simulate().stock)
    assert fingerprint([world, choice]) == before


def test_models_stocks_and_arguments_count_by_value():
    stock = operating_model("WN", "low", "good").stock
    different = [
        *(stock, stock.replace(natural_mortality=0.2500001)),
        *(yc.CatchAtAge(), yc.VPA(), yc.VPA().fit, yc.VPA(starts=2).fit),
        *(yc.CatchAtAge(recruitment=form(sd=1)) for form in (yc.WhiteNoise, yc.RandomWalk)),
        *(partial(np.quantile, q=share) for share in (0.1, 0.2)),
    ]
    assert len(set(map(fingerprint, different))) == len(different)
    assert fingerprint(stock.replace(notes=["read elsewhere"])) == fingerprint(stock)
