"""Finding a paper's folder, and reading the small text files in it."""

import csv
import io
import os
from pathlib import Path

from simstudy.bundled import experiments_folder
from simstudy.errors import InputError, suggest
from simstudy.readers.text import decode

PAPER_FILE = "paper.toml"
MAX_BYTES = 1_000_000


def bundled_papers() -> dict[str, Path]:
    return {path.parent.name: path.parent for path in sorted(experiments_folder().glob(f"*/{PAPER_FILE}"))}


def find_folder(paper: str | os.PathLike[str]) -> Path:
    """Take a paper's folder, its `paper.toml`, or a bundled name."""
    path, bundled = Path(paper), bundled_papers()
    if (path / PAPER_FILE).is_file():
        return path
    if path.name == PAPER_FILE and path.is_file():
        return path.parent
    if os.fspath(paper) in bundled:
        return bundled[os.fspath(paper)]
    if path.exists():
        raise InputError(f"{path}: not a folder with a {PAPER_FILE}; give the folder that describes the paper")
    raise InputError(f"{path}: no such folder or bundled paper; {suggest(os.fspath(paper), bundled)}")


def member(folder: Path, name: str, where: str) -> Path:
    """Return the file of that name in the paper's folder, so that the folder can be passed on whole."""
    names = sorted(path.name for path in folder.iterdir() if path.is_file())
    if name not in names:
        raise InputError(f"{where}: the paper's folder has no file {name!r}; {suggest(name, names)}")
    return folder / name


def read_text(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: over {MAX_BYTES:,} bytes, more than any printed table; check the file name")
        return decode(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_grid(path: Path) -> tuple[list[str], dict[int, dict[str, str]]]:
    """Return a CSV file's header, and its rows by line number. Fields stay text: their digits matter."""
    reader = csv.reader(io.StringIO(read_text(path), newline=""), skipinitialspace=True)
    lines = {}
    try:
        for row in reader:
            if any(fields := [field.strip() for field in row]):
                lines[reader.line_num] = fields
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: not valid CSV: {error}") from None
    if len(lines) < 2:
        raise InputError(f"{path}: no rows; write a header line, then the table's rows")
    header = lines.pop(min(lines))
    if "" in header or len(set(header)) < len(header):
        raise InputError(f"{path}: the header has an empty or repeated name; give each column its own")
    for line, fields in lines.items():
        if len(fields) != len(header):
            raise InputError(
                f"{path}: line {line}: {len(fields)} fields under {len(header)} names; "
                "separate fields with commas, and leave one empty where nothing is printed"
            )
    return header, {line: dict(zip(header, fields, strict=True)) for line, fields in lines.items()}
