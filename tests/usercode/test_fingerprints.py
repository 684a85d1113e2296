"""An edit that can change a function's answers changes its fingerprint, and other edits do not."""

import os
import subprocess
import sys

import pytest

import simstudy
from own_code import command
from simstudy.kernels import exp, expm1, log, log1p
from simstudy.usercode.fingerprints import fingerprint

MINE = '''
import abc
import dataclasses
import enum
import functools
import logging
import re
from typing import NamedTuple, TypedDict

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


class Options(TypedDict):
    depth: int


class Annotated:
    weight: float = 33

    def scaled(self, by: float) -> float:
        return self.weight * by


def with_inner_class():
    @dataclasses.dataclass(slots=True)
    class Inner:
        size: int = 34

    return Inner().size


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
    used += Options, Annotated, with_inner_class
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
    *((str(number), str(number + 50)) for number in (11, 21, 22, 23, 24, 26, 27, 28, 29, 30, 32, 33, 34, 41, 42, 44)),
    ("25.0", "75.0"),
]
HARMLESS = [
    ("# a comment", "# another"),
    ("Uses them all.", "Uses every one of them."),
    ('    """Uses them all."""\n', ""),
    ("import abc\n", "# One line more.\n\nimport abc\n"),
    ("data.std(ddof=1)", "data.std(\n        ddof=1,\n    )"),
    ("import abc\n", "\n" * 300 + "import abc\n"),
    ("    class Inner:\n", "    # A comment.\n    class Inner:\n"),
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


STORED = """
import math

SHRINK = 0.9

class Rule:
    def apply(self, data):
        return SHRINK * math.fsum(data) / len(data)

def draw(rng, mu, n):
    return [rng.normal(mu) for _ in range(n)]

def mean(data):
    return Rule().apply(data)
"""
RELEASED = {
    (3, 11): ("7bd9227051ee866dfdd3926d3a814098", "848a36840ecb80e41d0c1898073da651"),
    (3, 13): ("eea6262b23634b970b856e5f63fde90a", "d6bd540771f4fe3863cd530a353f60cf"),
    (3, 14): ("3b7d2cd5e23a4771947bed890c88a482", "949490f37e679a2f96fade3b26e51e6e"),
}


@pytest.mark.skipif(sys.version_info[:2] not in RELEASED, reason="none was recorded under this Python")
def test_fingerprints_are_those_that_earlier_releases_stored(project):
    study = simstudy.study(project(mine=STORED))
    assert (study.methods[0].fingerprint, study.cells[0].fingerprint) == RELEASED[sys.version_info[:2]]


def test_a_library_on_the_path_is_known_by_name_but_the_user_s_own_module_there_is_watched(project, tmp_path):
    elsewhere = tmp_path / "elsewhere"  # as `pip install --target` leaves it
    (elsewhere / "deep-1.0.dist-info").mkdir(parents=True)
    (elsewhere / "deep-1.0.dist-info" / "RECORD").write_text("deep.py,,\n")
    nested = "TREE = []\nfor _ in range(5000): TREE = [TREE]\n"
    (elsewhere / "deep.py").write_text(nested + "def size(): return len(TREE)")
    mine = "import deep, shared\ndef draw(rng, mu, n): return rng.random()\n"
    mine += "def mean(data): return deep.size()\ndef other(data): return shared.VALUE"
    spec = project('mean = "mine:mean"\nother = "mine:other"', mine=mine)
    path = os.pathsep.join([str(elsewhere), *sys.path])
    for value in 1, 20:
        (elsewhere / "shared.py").write_text(f"VALUE = {value}")
        done = command(tmp_path, "run", spec, "--out", "out", PYTHONPATH=path)
        assert done.returncode == 0, done.stderr
    assert "code changed (other)" in done.stderr


def test_code_that_uses_our_exp_and_log_keeps_the_fingerprint_that_its_stored_rows_have():
    assert fingerprint((exp, expm1, log, log1p)) == "92b5c287d40b533b23b88230ee32a0c7"
