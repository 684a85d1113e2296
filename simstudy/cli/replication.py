"""Prints a replayed replication, and saves its data."""

import contextlib
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.choices import Format
from simstudy.errors import InputError
from simstudy.messages import printable, say
from simstudy.output.console import print_frame, write
from simstudy.system import refuse_unstorable


def as_frame(data: Any) -> pd.DataFrame | None:
    """Return what a generator gave as a table, if it has that shape."""
    if isinstance(data, pd.DataFrame):
        return data
    try:
        if isinstance(data, Mapping):
            return pd.DataFrame(dict(data))
        if isinstance(data, tuple) and np.ndim(data[0]):
            return pd.DataFrame(dict(zip(getattr(data, "_fields", range(len(data))), data, strict=True)))
        array = np.atleast_1d(data)
        return None if array.dtype == object else pd.DataFrame(array, columns=["value"] if array.ndim == 1 else None)
    except (ValueError, TypeError, IndexError):
        return None


def show(data: Any, estimates: pd.DataFrame, format: Format) -> None:
    frame = as_frame(data)
    if format == Format.JSON:
        shown = json.dumps(repr(data)) if frame is None else _printed(frame, format)
        write(f'{{"data": {shown},\n"estimates": {_printed(estimates, format)}}}\n')
    elif format == Format.CSV:
        print_frame(estimates, format)
    else:
        write("Data\n" + (printable(repr(data)) if frame is None else _printed(frame, format)) + "\n\nEstimates\n")
        print_frame(estimates.drop(columns=["cell", "replication"]), format)


def save(data: Any, path: Path) -> None:
    refuse_unstorable(path, "give --save-data another name")
    if data is None:
        raise InputError("--save-data: the generator gave no data set in this replication; drop the flag.")
    frame = as_frame(data)
    if frame is None:
        raise InputError(
            f"--save-data: the generator's {type(data).__name__} is no table; use simstudy.replay in Python."
        )
    try:
        with path.open("x", encoding="utf-8", newline="") as file:
            file.write(_printed(frame, Format.CSV) + "\n")
    except OSError as error:
        raise InputError(f"--save-data {path}: {error.strerror}; name a new file in a folder that exists.") from error
    say(f"The data are in {path}.")


def _printed(frame: pd.DataFrame, format: Format) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as text:
        print_frame(frame, format)
    return text.getvalue().rstrip("\n")
