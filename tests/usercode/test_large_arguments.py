"""A large array among the settings is shared between calls, but never so that a number changes."""

import numpy as np
import pytest

import simstudy
from own_code import stored

SIZE, COUNT = 2_000_000, 12


class Holder:
    def __init__(self, values):
        self.values, self.itself = values, self


def reads(data, held):
    print("copy" if held.values.flags.writeable else "view")
    return held.values[0]


def always_writes(data, settings):
    settings["population"][0] += 1
    return settings["population"][0]


def seldom_writes(data, settings):
    return always_writes(data, settings) if data > 0.5 else 1.0


def hides_a_refusal(data, settings):
    try:
        settings["population"][0] = 0
    except ValueError:
        return np.nan
    return 1.0


def run(folder, method, **settings):
    data = {"generator": lambda rng, **settings: rng.random(), **settings}
    spec = {"seed": 1, "replications": COUNT, "targets": ["mu"], "data": data, "methods": {"m": method}}
    return stored(simstudy.run(spec, folder, jobs=1))["estimate"].tolist()


def test_a_function_that_only_reads_gets_no_copies_after_its_first(tmp_path, capsys):
    assert run(tmp_path, {"estimator": reads, "options": {"held": Holder(np.ones(SIZE))}}) == [1] * COUNT
    assert capsys.readouterr().err.split()[: COUNT + 1] == ["copy"] + ["view"] * COUNT


@pytest.mark.parametrize("method", [always_writes, seldom_writes, hides_a_refusal])
def test_a_function_that_writes_gets_its_own_copy(tmp_path, method):
    population = np.zeros(SIZE)
    assert run(tmp_path, method, population=population) == [1] * COUNT
    assert population.flags.writeable
    assert not population.any()
