"""Writes a user's project, and runs the real command on it."""

import os
import subprocess
import sys
import textwrap

import numpy as np
import pandas as pd
import tomli_w

import simstudy
from simstudy import simulation


def write_project(folder, code, **keys):
    folder.mkdir(exist_ok=True)
    (folder / "mine.py").write_text(textwrap.dedent(code))
    (folder / "plan.toml").write_text(tomli_w.dumps({"seed": 1, "targets": ["mu"]} | keys))
    return folder / "plan.toml"


def command(folder, *arguments, **environment):
    line = [sys.executable, "-m", "simstudy", *map(str, arguments)]
    return subprocess.run(line, cwd=folder, capture_output=True, text=True, env=os.environ | environment, timeout=300)


def stored(folder):
    rows = pd.read_parquet(f"{folder}/replications")
    rows["message"] = rows["message"].fillna("")
    return rows.sort_values(["cell", "method", "target", "replication"], ignore_index=True)


def data_sets(spec, count):
    """The first cell's, as an array."""
    study = simstudy.study(spec)
    batch = simulation.draw(study.context, study.cells[0], 0, count)
    return np.array([batch.data_set(position) for position in range(count)])
