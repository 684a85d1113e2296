"""Whole commands as sides, from the start of the interpreter to its exit."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import tomli_w

from benchmarks import studies
from benchmarks.timing import Side
from benchmarks.verdicts import Check

SMALL_STUDY = studies.spec(studies.GROUPED, studies.MLE) | {"replications": 200}
LIVES = "time,status\n12,1\n25,1\n31,0\n44,1\n58,1\n63,0\n79,1\n90,0\n"


class Python(Side):
    """Each round runs in a new folder that holds `small.toml`, `wrong.toml` and `lives.csv`.

    With `cold`, the cache is empty. The packages come from `tree`, if one is given.
    """

    def __init__(self, *arguments: str, cold: bool = False, tree: Path | None = None) -> None:
        super().__init__(self._call)
        self._command, self._cold = [sys.executable, *arguments], cold
        self._environment = os.environ | ({"PYTHONPATH": f"{tree}{os.pathsep}{tree / 'kernels'}"} if tree else {})

    def _call(self) -> subprocess.CompletedProcess[str]:
        environment = self._environment | ({"NUMBA_CACHE_DIR": str(self.folder / "cache")} if self._cold else {})
        return subprocess.run(self._command, cwd=self.folder, env=environment, capture_output=True, text=True)

    def seconds(self) -> float:
        self._scratch = tempfile.TemporaryDirectory()
        self.folder = Path(self._scratch.name)
        (self.folder / "small.toml").write_text(tomli_w.dumps(SMALL_STUDY))
        (self.folder / "wrong.toml").write_text(tomli_w.dumps(SMALL_STUDY | {"data": studies.GROUPED | {"widht": 1}}))
        (self.folder / "lives.csv").write_text(LIVES)
        return super().seconds()

    def ended(self, code: int, saying: str) -> Check:
        if self.answer.returncode == code and saying in self.answer.stdout + self.answer.stderr:
            return Check(True, f"exits with {code} and prints {saying!r}")
        return Check(False, f"wanted {code} and {saying!r}, got {self.answer.returncode}: {self.answer.stderr[-500:]}")
