"""Runs a rival that is written in R. The script times itself, so starting R and passing data cost it nothing."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Side


def has_package(package: str) -> bool:
    command = ["Rscript", "-e", f"library({package})"]
    return bool(shutil.which("Rscript")) and not subprocess.run(command, capture_output=True).returncode


class RScript(Side):
    """The script gets a CSV file, a file to fill with doubles, and its settings; it prints the seconds it took."""

    def __init__(self, script: str, table: pd.DataFrame, units: int, *settings: float) -> None:
        super().__init__(self._call, units)
        self._script, self._table, self._settings = Path(__file__).with_name(script), table, settings

    def _call(self) -> float:
        with tempfile.TemporaryDirectory() as folder:
            given, found = Path(folder, "data.csv"), Path(folder, "answer")
            self._table.to_csv(given, index=False)
            command = ["Rscript", *map(str, (self._script, given, found, *self._settings))]
            printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
            self.answer = np.fromfile(found)
        return float(printed)

    def seconds(self) -> float:
        return self.work()

    def warm_up(self) -> None:
        """Each round is a new process, which warms itself up."""
