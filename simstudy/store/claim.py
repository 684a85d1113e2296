"""Takes a folder for writing, unless it is someone else's or in use."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from simstudy.errors import InputError
from simstudy.store.layout import HOLDER, LOCK, MANIFEST, REPLICATIONS, SPEC, UNFINISHED
from simstudy.store.manifest import read_manifest
from simstudy.system import names_in, refuse_unstorable, sigterm_as_ctrl_c


def refuse_foreign(folder: Path) -> None:
    """Pass only a folder that is new, empty, or results of a format that this release knows."""
    refuse_unstorable(folder, "choose another --out, or another `name` in the spec")
    try:
        names = names_in(folder)
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(f"{folder}: cannot hold results ({error.strerror}); choose another --out.") from error
    if names <= {LOCK, HOLDER, UNFINISHED} or read_manifest(folder) is not None or _lost_its_manifest(folder):
        return
    raise InputError(
        f"{folder}: this folder holds files that simstudy did not write, or its {MANIFEST} is gone, "
        "so it was left alone; choose a new or empty folder with --out."
    )


def _lost_its_manifest(folder: Path) -> bool:
    from simstudy.store.inventory import scan

    return (folder / SPEC).is_file() and (folder / REPLICATIONS).is_dir() and bool(scan(folder)[0])


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, and wind up in good order if the job is ended."""
    from simstudy.store.lock import locked

    refuse_foreign(folder)
    with sigterm_as_ctrl_c(), locked(folder):
        yield
