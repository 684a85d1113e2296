"""The folders in earlier_folders/ have each of the forms that format 1 has had. Never make one again.

Each was written from spec.toml, by the commit that it is named after. `with-origins` is the first whose files say which
CPU drew their data. It was run with 9 replications and then with 6, so it also has rows set aside.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from engine.kit import assert_same, contents, rows
from simstudy.store.reader import open_folder

HOME = Path(__file__).with_name("earlier_folders")


@pytest.fixture(params=sorted(path.parent.name for path in HOME.glob("*/manifest.json")))
def folder(request, tmp_path):
    return shutil.copytree(HOME, tmp_path / "copy") / request.param


def test_it_opens_whole_and_gives_the_summary_that_it_gave(folder):
    stored = pd.read_parquet(folder / "summary.parquet")
    (folder / "summary.parquet").unlink()
    before = contents(folder)
    both = stored.merge(simstudy.summary(folder), "left", ["cell", "method", "rule", "target", "measure"])
    assert {"bias", "coverage", "efficiency"} <= set(both["measure"])
    np.testing.assert_allclose(both[["value_y", "mcse_y"]], both[["value_x", "mcse_x"]], rtol=1e-9, atol=1e-12)
    assert not open_folder(folder).partial
    assert contents(folder) == before


def test_it_grows_on_the_data_sets_that_it_has(folder, capsys):
    """The method `own` gives each data set's longest time, and no release changes its version."""
    spec, before = folder.with_name("spec.toml"), rows(folder).query("method == 'own'")
    grown = rows(simstudy.run(spec, folder, jobs=1, replications=9))
    said = capsys.readouterr().err
    assert "regenerate" not in said
    assert "own" not in said or sys.version_info[:2] != (3, 11)  # its fingerprint is of that Python's bytecode
    assert_same(grown.query("method == 'own' and replication < 6"), before)
    fresh = rows(simstudy.run(spec, folder.with_name("fresh"), jobs=1, replications=9))
    np.testing.assert_allclose(grown["estimate"], fresh["estimate"], rtol=1e-8)
