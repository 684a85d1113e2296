"""Keeps machine code between runs: one file for each function and kind of CPU, named by a hash of all that shapes it.

numba's own cache has paths too long for Windows, trusts a damaged file, and shares one index between the nodes of a
cluster. Here a file is written whole and checked before use, so the lock only saves work and may be done without.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_LONGEST_LABEL, _HASH_DIGITS = 40, 32
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_PATIENCE = 120.0
"""Seconds to wait for another process that is compiling the same function. It may have been suspended."""
_ROOM_BYTES = 2**20


def user_cache_folder() -> str:
    if sys.platform == "win32":
        return os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/AppData/Local")
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    return os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(usual)


def _unfinished(folder: Path) -> Path:
    return folder / f"{uuid.uuid4().hex}.tmp"


@cache
def cache_folder() -> Path | None:
    """The first that can be written to."""
    usual = [Path(user_cache_folder()), Path(__file__).parent / "__pycache__"]
    chosen = [Path(numba.config.CACHE_DIR).absolute()] if numba.config.CACHE_DIR else []
    for place in filter(Path.is_absolute, chosen + usual):  # with no home, "~" stays as it is
        folder = place / "simstudy-kernels"
        # Not `tempfile`: on Windows it takes a refusal for a name in use, and tries two billion more.
        probe = _unfinished(folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            probe.touch()
        except OSError:
            continue
        with suppress(OSError):
            probe.unlink()
        return folder
    return None


def has_room(folder: Path) -> bool:
    """Found by trial, since a quota does not show in a disk's free space."""
    probe = _unfinished(folder)
    try:
        probe.write_bytes(bytes(_ROOM_BYTES))
    except OSError:
        return False
    finally:
        with suppress(OSError):
            probe.unlink()
    return True


class Waiter:
    """What a thread does about code that the cache lacks, beside compiling it. As a rule, nothing."""

    def missed(self) -> None:
        """Some code is not there."""

    def pass_time(self) -> bool:
        """Another process is compiling it. Do some other work, or return False if there is none."""
        return False


waiter: ContextVar[Waiter] = ContextVar("waiter", default=Waiter())  # noqa: B039


@cache
def _say_once(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _locked(path: Path) -> Any:
    from filelock import FileLock, Timeout

    # Only the system's own lock will do, since a marker file would outlive a killed process.
    lock = FileLock(path, fallback_to_soft=False)
    while True:
        with suppress(Timeout):
            return lock.acquire(timeout=0)
        if not waiter.get().pass_time():
            return lock.acquire(timeout=_PATIENCE)


class Entry(NullCache):
    """One function's machine code, with the two methods that numba calls on a cache."""

    def __init__(self, label: str, key: str) -> None:
        name = f"{label[:_LONGEST_LABEL]}-{hashlib.sha256(key.encode()).hexdigest()[:_HASH_DIGITS]}.bin"
        folder = cache_folder()
        self._path = folder / name if folder else None
        self._content: bytes | None = None

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Read the code. If there is none, keep other processes waiting while this one compiles it."""
        with ExitStack() as stack:
            if self._path and not self._read(self._path):
                waiter.get().missed()
                with suppress(OSError):
                    stack.enter_context(_locked(self._path.with_suffix(".lock")))
                self._read(self._path)
            yield

    def _read(self, path: Path) -> bool:
        with suppress(OSError):
            stored = path.read_bytes()
            if stored[:_CHECKSUM_BYTES] == hashlib.sha256(stored[_CHECKSUM_BYTES:]).digest():
                self._content = stored[_CHECKSUM_BYTES:]
        return self._content is not None

    def load_overload(self, signature: Any, context: Any) -> Any:
        content, self._content = self._content, None
        if content is not None:
            rtsys.initialize(context)  # not all of `context.refresh()`, which imports what only compiling needs
            return CompileResult._rebuild(context, *pickle.loads(content))
        if self._path:
            _say_once("Compiling kernels; later runs reuse them.")
        else:
            _say_once("Compiling kernels. To keep them for later runs, set NUMBA_CACHE_DIR to a writable folder.")
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not self._path or result.library.has_dynamic_globals:  # those are addresses in this process
            return
        content, unfinished = dumps(result._reduce()), _unfinished(self._path.parent)
        try:
            unfinished.write_bytes(hashlib.sha256(content).digest() + content)
            unfinished.replace(self._path)
        except OSError:  # a full disk or a scanner costs the next run a compilation, and this one nothing
            with suppress(OSError):
                unfinished.unlink()
