"""An edit that can change a function's answers changes its fingerprint, and other edits do not."""

import os
import subprocess
import sys

import pytest

import simstudy

MINE = '''
import abc
import dataclasses
import enum
import functools
import logging
import re
from typing import NamedTuple

import numpy as np
from numpy.random import normal
from scipy import interpolate, stats

import helpers
from helpers import imported

FACTOR = 2.0
UNUSED = 3.0
NESTED = [[1], 2]
WEIGHTS = np.array([0.25, 0.75])
LABELS = {"alpha", "beta", "gamma", "delta"}
PRIOR = stats.gamma(2.5)
TABLE = stats.rv_discrete(values=([0, 1], [0.5, 0.5]))
CURVE = interpolate.interp1d([0, 1], [0, 11])
PATTERN = re.compile("a+")
LOG = logging.getLogger(__name__)


class Side(enum.Enum):
    LEFT = 21


class Pair(NamedTuple):
    first: float

    def twice(self):
        return self.first * 22


class Slotted:
    __slots__ = ("value",)

    def __init__(self):
        self.value = 23

    def __call__(self):
        return self.value + 24


@dataclasses.dataclass
class Model(abc.ABC):
    offset: float = 25.0

    @functools.cached_property
    def shift(self):
        return 26

    @staticmethod
    def stretch():
        return 27


PAIR, SLOTTED = Pair(1.0), Slotted()


@functools.cache
def cached(n):
    return n + 28 if n < 1 else cached(n - 1)


def adder(amount):
    return lambda x: x + amount


add = adder(29)
rounded = functools.partial(round, ndigits=30)


def draw(rng, mu, n):
    return mu + rng.standard_normal(n)


def std(data):
    return 31


def mean(data, power=32):
    """Uses them all."""
    import late

    first = data.std(ddof=1)  # a comment
    try:
        second = data.sum()
    except ValueError:
        second = 0
    used = FACTOR, NESTED, WEIGHTS, LABELS, PRIOR, TABLE, CURVE, PATTERN, LOG, Side.LEFT, PAIR, SLOTTED, Model()
    return first, second, used, cached(1), add, rounded, helpers.used(), imported, late.value, normal, stats.norm
'''
HELPERS = "def used():\n    return 41\n\ndef imported():\n    return 42\n\ndef unused():\n    return 43\n"
FILES = {"mine": MINE, "helpers": HELPERS, "late": "value = 44\nother = 45\n"}

MATTERS = [
    ("ddof=1", "ddof=0"),
    ("ddof=1", "axis=1"),
    ("FACTOR = 2.0", "FACTOR = 2.5"),
    ("[[1], 2]", "[[1, 2]]"),
    ("0.25, 0.75", "0.75, 0.25"),
    ('"delta"', '"epsilon"'),
    ("gamma(2.5)", "gamma(2.6)"),
    ("stats.gamma", "stats.chi2"),
    ("[0.5, 0.5]", "[0.4, 0.6]"),
    ('"a+"', '"b+"'),
    (
        "    first = data.std(ddof=1)  # a comment\n    try:\n",
        "    try:\n        first = data.std(ddof=1)\n",
    ),
    *((str(number), str(number + 50)) for number in (11, 21, 22, 23, 24, 26, 27, 28, 29, 30, 32, 41, 42, 44)),
    ("25.0", "75.0"),
]
HARMLESS = [
    ("# a comment", "# another"),
    ("Uses them all.", "Uses every one of them."),
    ('    """Uses them all."""\n', ""),
    ("import abc\n", "# One line more.\n\nimport abc\n"),
    ("data.std(ddof=1)", "data.std(\n        ddof=1,\n    )"),
    ("UNUSED = 3.0", "UNUSED = 4.0"),
    ("return 31", "return 81"),
    ("return 43", "return 93"),
    ("other = 45", "other = 95"),
]


def after(project, old="", new=""):
    study = simstudy.study(project(**{name: text.replace(old, new) for name, text in FILES.items()}))
    return study.methods[0].fingerprint, study.cells[0].fingerprint


@pytest.mark.parametrize(("old", "new"), MATTERS + HARMLESS)
def test_an_edit_changes_the_method_s_fingerprint_only_if_it_matters(project, old, new):
    assert "".join(FILES.values()).count(old) == 1
    (method, cell), (edited_method, edited_cell) = after(project), after(project, old, new)
    assert (edited_method != method) == ((old, new) in MATTERS)
    assert edited_cell == cell


def test_an_edit_of_the_generator_changes_the_cell_s_fingerprint_alone(project):
    (method, cell), (edited_method, edited_cell) = after(project), after(project, "mu + rng", "mu - rng")
    assert edited_method == method
    assert edited_cell != cell


def test_fingerprints_are_the_same_in_another_process_and_folder(project, tmp_path):
    here = after(project)
    (tmp_path / "moved").mkdir()
    for path in [*tmp_path.glob("*.py"), tmp_path / "plan.toml"]:
        path.rename(tmp_path / "moved" / path.name)
    script = "import simstudy; s = simstudy.study('plan.toml'); print(s.methods[0].fingerprint, s.cells[0].fingerprint)"
    environment = os.environ | {"PYTHONHASHSEED": "123"}
    there = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path / "moved", env=environment, text=True)
    assert tuple(there.split()) == here


def test_a_helper_chosen_by_its_name_is_watched(project):
    mine = "import helpers\ndef draw(rng, mu, n): pass\ndef mean(data): return getattr(helpers, data)()"
    prints = {
        simstudy.study(project(mine=mine, helpers=f"def one(): return {value}")).methods[0].fingerprint
        for value in (1, 20)
    }
    assert len(prints) == 2
