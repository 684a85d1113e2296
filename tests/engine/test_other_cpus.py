"""Another kind of CPU is simulated by moving the last bit of NumPy's functions, as AVX-512 does."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simstudy
from engine.kit import WEIBULL, assert_same, rows, write_spec
from simstudy.engine import traces
from simstudy.schemes.sampler import Sampler
from simstudy.usercode.sketches import sketch

LOSSES = {"family": "weibull", "shape": 1.5, "scale": 2.0, "scheme": "complete", "censoring_rate": 0.3}

CHECKSUMS = """
import json, sys
import scipy.optimize, scipy.stats, numpy as np
from numba.core.registry import cpu_target

cpu_target.target_context.refresh()  # these must meet the real functions

if sys.argv[2] == "other":
    for name in "exp", "expm1", "log", "log1p", "sinh", "cosh", "power", "dot", "convolve":
        setattr(np, name, lambda *arguments, own=getattr(np, name): own(*arguments) * (1 + 2.0**-51))

import simstudy
from simstudy import simulation

for data in json.loads(sys.argv[1]):
    study = simstudy.study(seed=1, replications=1, targets=["mean_life"], data=data | {"n": 9}, methods={"m": "mle"})
    print(simulation.draw(study.context, study.cells[0], 0, 8).checksums().sum(), data)
"""


def test_built_in_data_sets_do_not_depend_on_numpys_last_bits():
    inspected = {"intervals": 3, "width": 0.7}
    plans = [
        {},
        {"loss": "uniform"},
        {"loss": "proportional", "entry": "uniform(0, 1)"},
        {"scheme": "type-1", "end_quantile": 0.8},
        {"scheme": "type-1", "end_quantile": 0.8, "shape": "gamma(9, 6)"},
        {"scheme": "type-2", "failures": 5, "end_time": 2.0, "censoring_rate": None},
        {"scheme": "grouped", **inspected},
        {"scheme": "grouped", **inspected, "lost_at": "midpoint", "causes": "competing", "scale": [2.0, 3.0]},
        {"scheme": "visits", **inspected},
        {"scheme": "visits", **inspected, "lost_at": "midpoint"},
        {"scheme": "visits", **inspected, "loss": "uniform"},
    ]
    cells = json.dumps([{key: value for key, value in (LOSSES | plan).items() if value is not None} for plan in plans])
    here, there = (
        subprocess.check_output([sys.executable, "-c", CHECKSUMS, cells, cpu], env=os.environ | more, text=True)
        for cpu, more in [("this", {}), ("other", {"OPENBLAS_CORETYPE": "Nehalem"})]
    )
    assert len(here.splitlines()) == len(plans)
    assert here == there


@pytest.fixture
def move_to_another_cpu(monkeypatch):
    def move():
        exp = np.exp
        monkeypatch.setattr(np, "exp", lambda values: np.nextafter(exp(values), np.inf))
        monkeypatch.setattr(traces, "arithmetic", lambda: "another CPU")

    return move


@pytest.fixture
def skewed(tmp_path):
    (tmp_path / "skewed.py").write_text(
        "import os\nimport numpy as np\n\n"
        "def draw(rng, mu, n):\n"
        "    return np.exp(mu + rng.standard_normal(n)) + float(os.environ.get('SHIFT', 0))\n"
    )
    return write_spec(tmp_path, data={"generator": "skewed:draw", "mu": 1.0})


def test_a_generators_rows_are_kept_on_another_cpu(skewed, tmp_path, move_to_another_cpu, calls, capsys):
    before = rows(simstudy.run(skewed, tmp_path / "out", jobs=1))
    simstudy.run(skewed, tmp_path / "out", jobs=1, replications=30)
    calls()
    move_to_another_cpu()
    after = rows(simstudy.run(skewed, tmp_path / "out", jobs=1, replications=61))
    assert len(calls()) == 2
    assert_same(after.query("replication < 60"), before)
    said = capsys.readouterr().err
    assert said.count("the CPU or a library differs") == 1
    assert "regenerate" not in said


def test_a_real_change_is_still_caught_there(skewed, tmp_path, move_to_another_cpu, monkeypatch, calls):
    simstudy.run(skewed, tmp_path / "out", jobs=1)
    calls()
    move_to_another_cpu()
    monkeypatch.setenv("SHIFT", "1e-7")
    simstudy.run(skewed, tmp_path / "out", jobs=1)
    assert len(calls()) == 120


def test_shards_from_two_cpus_merge_and_run_on(skewed, tmp_path, move_to_another_cpu, monkeypatch, calls):
    monkeypatch.setenv("SIMSTUDY_BLOCK_SIZE", "30")
    shards = [simstudy.run(skewed, tmp_path / "first", jobs=1, shard="1/2")]
    move_to_another_cpu()
    shards += [simstudy.run(skewed, tmp_path / f"again-{i}", jobs=1, shard=f"{i}/2") for i in (1, 2)]
    simstudy.merge(shards, tmp_path / "out")
    calls()
    simstudy.run(skewed, tmp_path / "out", jobs=1)
    assert not calls()


@pytest.mark.parametrize(("factor", "kept"), [(1 + 1e-15, True), (1.5, False)])
def test_a_built_in_scheme_may_move_by_rounding_and_no_more(tmp_path, monkeypatch, factor, kept):
    spec = WEIBULL | {"data": LOSSES, "grid": {"n": [30]}, "replications": 20}
    monkeypatch.setenv("SIMSTUDY_BLOCK_SIZE", "5")
    before = rows(simstudy.run(spec, tmp_path, jobs=1))
    losses = Sampler.losses
    monkeypatch.setattr(Sampler, "losses", lambda *arguments: losses(*arguments) * factor)
    monkeypatch.setattr(traces, "arithmetic", lambda: "another system")
    same = rows(simstudy.run(spec, tmp_path, jobs=1))["estimate"] == before["estimate"]
    assert same.all() if kept else not same.any()


@given(st.integers(0, 999), st.sampled_from([1e-200, 1e-6, 1.0, 1e200]), st.integers(0, 5))
def test_a_sketch_passes_rounding_and_nothing_else(seed, unit, cut):
    rng = np.random.default_rng(seed)
    data = [{"x": unit * rng.normal(size=4), "k": 3, "y": [unit * rng.random(), np.array([np.nan])]} for _ in range(5)]
    whole, last = sketch(data, 10), data[-1]
    rounded = [each | {"x": np.nextafter(each["x"], np.inf)} for each in data]
    assert whole.agrees_with(sketch(rounded[:cut], 10).plus(sketch(rounded[cut:], 10 + cut)))
    assert not whole.agrees_with(sketch(data[::-1], 10))
    for change in (
        {"x": last["x"] + 1e-6 * unit},
        {"x": last["x"][::-1]},
        {"x": np.append(last["x"], 0.0)},
        {"k": 4},
        {"y": [last["y"][0], np.array([np.inf])]},
    ):
        assert not whole.agrees_with(sketch([*data[:-1], last | change], 10))
