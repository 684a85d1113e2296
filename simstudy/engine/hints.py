"""Tells the user how to repeat a replication that went wrong."""

import sys
from pathlib import Path

from simstudy.engine.blocks import Raised
from simstudy.model.study import Study
from simstudy.system import command_line

_MOST_STUDIES = 16
_studies: dict[Path, Study] = {}


def remember(folder: Path, study: Study) -> None:
    """A folder holds only the names of objects given in Python, so `replay` finds the objects here."""
    _studies.pop(folder.resolve(), None)
    if study.context.objects:
        _studies[folder.resolve()] = study
    if len(_studies) > _MOST_STUDIES:
        del _studies[next(iter(_studies))]


def remembered(folder: Path) -> Study | None:
    return _studies.get(folder.resolve())


def account(raised: Raised, folder: Path) -> str:
    if remembered(folder) or "ipykernel" in sys.modules:
        command = f"simstudy.replay({str(folder)!r}, cell={raised.cell!r}, replication={raised.replication})"
    else:
        place = ["--cell", raised.cell, "--replication", str(raised.replication)]
        command = command_line(["simstudy", "replay", str(folder), *place])
    if raised.halted:
        heading = f"Replication {raised.replication} of cell {raised.cell} is an error for {raised.who}: "
    else:
        heading = f"The first exception in method {raised.method}:\n"
    return f"{heading}{raised.traceback.rstrip()}\nTo repeat it: {command}"
