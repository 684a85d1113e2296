"""Small studies, and ways to compare what they store."""

import signal
import subprocess
import sys
import time

import pandas as pd
import tomli_w

KEY = ["cell", "method", "rule", "target", "replication"]

WEIBULL = {
    "name": "weibull",
    "seed": 11,
    "replications": 300,
    "targets": ["shape", "scale"],
    "data": {"family": "weibull", "shape": 1.5, "scale": 2.0, "scheme": "grouped", "intervals": 5, "width": 0.6},
    "grid": {"n": [4, 30]},
    "methods": {"mle": {"estimator": "mle"}},
}

MEANS = {
    "name": "means",
    "seed": 5,
    "replications": 60,
    "targets": ["mu"],
    "data": {"generator": "mine:draw", "mu": 1.0},
    "grid": {"n": [5, 20]},
    "methods": {"mean": {"estimator": "mine:mean"}, "noisy": {"estimator": "mine:noisy"}},
}

# The environment steers these functions, so that a test can change what they do without changing their code.
MINE = """
import os
import signal
import time
from pathlib import Path


def draw(rng, mu, n):
    data = mu + rng.standard_normal(n)
    return data + float(os.environ.get("SHIFT", 0)) * (data[0] == float(os.environ.get("SHIFT_ONLY", data[0])))


def mean(data):
    if "CALLS" in os.environ:
        with open(os.environ["CALLS"], "a") as file:
            file.write(f"{os.getpid()}\\n")
        if "HOLD" in os.environ and len(Path(os.environ["CALLS"]).read_text().split()) > 1:
            time.sleep(1000)
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if "CRASH" in os.environ:
        os.kill(os.getpid(), signal.SIGKILL)
    half = 1.96 / len(data) ** 0.5
    return {"mu": {"estimate": data.mean(), "lower": data.mean() - half, "upper": data.mean() + half}}


def noisy(data, rng, scale=1.0):
    return {"mu": data.mean() + scale * rng.standard_normal()}


def fussy(data):
    if data[0] > 2:
        raise ValueError("too large")
    return {"mu": data[0]}


def needy(data):
    return {"mu": float(Path(os.environ["NEEDED"]).read_text())}
"""


def write_spec(folder, spec=MEANS, **keys):
    folder.mkdir(exist_ok=True)
    if not (folder / "mine.py").exists():
        (folder / "mine.py").write_text(MINE)
    path = folder / "spec.toml"
    path.write_text(tomli_w.dumps(spec | keys))
    return path


def in_order(frame):
    return frame.sort_values(KEY, ignore_index=True).astype({"covered": "boolean"})


def rows(results):
    """Read as a user would, with nothing of ours."""
    return in_order(pd.read_parquet(f"{results}/replications"))


def assert_same(first, second):
    assert len(first)
    pd.testing.assert_frame_equal(first.reset_index(drop=True), second.reset_index(drop=True), check_exact=True)


def assert_same_results(first, second):
    assert_same(rows(first), rows(second))
    assert_same(pd.read_parquet(f"{first}/summary.parquet"), pd.read_parquet(f"{second}/summary.parquet"))


def files(folder):
    return sorted(folder.glob("replications/*.parquet"))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def start(*arguments, **options):
    command = [sys.executable, "-m", "simstudy", *map(str, arguments)]
    # A shell's background job ignores Ctrl-C, and would pass that on.
    options.setdefault("preexec_fn", lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
