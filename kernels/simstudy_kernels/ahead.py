"""Compiles kernels on spare cores, before they are called.

The processes share nothing but the cache. Each goes down one list, and passes over a kernel whose lock another holds.
So whatever becomes of them, the caller finds a kernel there or compiles it, as it would alone.
"""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pkgutil import resolve_name

from simstudy_kernels import cache
from simstudy_kernels.compiler import kernel
from simstudy_kernels.pointers import compile_for_address

# A new interpreter, which runs none of the user's code. numba would spend a third of its start on importing SciPy.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[2:]; sys.modules['scipy'] = None; "
    "from simstudy_kernels.ahead import serve; serve(sys.argv[1].split())"
)
_MOST_PROCESSES = 3
"""More would gain nothing, since the longest kernel takes as long as three others."""


class _PassOverError(Exception):
    """This kernel is not for this process to compile, at least not now."""


class _IfFree(cache.Waiter):
    def pass_time(self) -> bool:
        raise _PassOverError


class _IfCached(cache.Waiter):
    def missed(self) -> None:
        raise _PassOverError


@contextmanager
def _waiting_as(waiter: cache.Waiter) -> Iterator[None]:
    token = cache.waiter.set(waiter)
    try:
        yield
    finally:
        cache.waiter.reset(token)


def _load(name: str, condition: cache.Waiter) -> bool:
    function = resolve_name(f"{__package__}.{name}")
    with _waiting_as(condition), suppress(_PassOverError):
        return bool(function.load() if isinstance(function, kernel) else compile_for_address(function))
    return False


def serve(names: Sequence[str]) -> None:
    """What each process does. Its input closes when its parent ends, in whatever way."""

    def follow() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
    gc.disable()
    for name in names:
        _load(name, _IfFree())
    os._exit(0)


class _Crew(cache.Waiter):
    def __init__(self, names: Sequence[str], cores: Callable[[], int]) -> None:
        self._left, self._cores, self._called = list(names), cores, False
        self._processes: list[subprocess.Popen[bytes]] = []

    def missed(self) -> None:
        if self._called:
            return
        self._called, folder = True, cache.cache_folder()
        self._left = [name for name in self._left if not _load(name, _IfCached())]
        # The executable of a frozen program is that program.
        if not (self._left and folder and sys.executable and cache.has_room(folder)) or hasattr(sys, "frozen"):
            return
        command = [sys.executable, "-c", _PROGRAM, " ".join(self._left), *map(str, sys.path)]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder.parent), "OPENBLAS_NUM_THREADS": "1"}
        quiet = subprocess.DEVNULL
        with suppress(OSError):
            for _ in range(min(self._cores() - 1, len(self._left), _MOST_PROCESSES)):
                process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, env=environment)
                self._processes.append(process)
                threading.Thread(target=process.wait, daemon=True).start()  # or it would stay listed until the end

    def pass_time(self) -> bool:
        if not self._left:
            return False
        _load(self._left.pop(0), _IfFree())
        return True

    def dismiss(self) -> None:
        for process in self._processes:
            with process:
                process.kill()


@contextmanager
def compiling(names: Sequence[str], cores: Callable[[], int]) -> Iterator[None]:
    """Within this, once any kernel is missing from the cache, these are compiled on all but one of the cores.

    A name is `module:function`, within this package. The longest to compile should come first.
    """
    crew = _Crew(names, cores)
    try:
        with _waiting_as(crew):
            yield
    finally:
        crew.dismiss()
