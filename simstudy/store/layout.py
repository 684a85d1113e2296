"""The names in a results folder, and the one way that files get there."""

import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.errors import InputError, WorkError
from simstudy.system import move

if TYPE_CHECKING:
    import pyarrow as pa

FORMAT = 1

SPEC = "study.toml"
MANIFEST = "manifest.json"
REPLICATIONS = "replications"
SUMMARY = "summary.parquet"
BOUNDS = "bounds.parquet"
SET_ASIDE = "set-aside"
MEMO = ".memo"
LOCK = ".simstudy.lock"
HOLDER = ".simstudy.holder"
# Parquet readers skip names that start with a dot, so they never see a half-written file.
UNFINISHED = ".simstudy.tmp"


def write_whole(path: Path, content: "bytes | pa.Buffer", *, durable: bool = False) -> None:
    """Write a file so that it is either all there or as it was. `durable` makes that hold through a power cut."""
    unfinished = path.with_name(UNFINISHED)
    try:
        with unfinished.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        move(unfinished, path)
    except OSError as error:
        with suppress(OSError):
            unfinished.unlink()
        raise WorkError(
            f"{path}: could not be written ({error.strerror}). "
            "What was stored is safe: once that is put right, the same command finishes the work."
        ) from error


def refuse_newer(version: int, path: Path) -> None:
    if version > FORMAT:
        raise InputError(
            f"{path}: these results are in format {version}, and this simstudy reads up to format {FORMAT}. "
            "Upgrade simstudy to use them; nothing was changed."
        )
