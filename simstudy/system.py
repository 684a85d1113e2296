"""What differs between operating systems: signals, files that others hold open, names, and the shell's quotes."""

import errno
import re
import shlex
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath, PureWindowsPath
from types import FrameType

from simstudy.errors import InputError, WorkError

_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.5, 1.0, 1.0, 2.0, 2.0, 3.0)
"""In seconds. A virus scanner or a sync client opens each new file, and Windows moves no file that is open."""

_CLUTTER = {".ds_store", "thumbs.db", "desktop.ini"}
_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[1-9¹²³]) *(\..*)?", re.IGNORECASE)


def on_windows() -> bool:
    return sys.platform == "win32"


def usable_cores() -> int:
    """Unlike os.cpu_count, this heeds a container's or a scheduler's limits."""
    from joblib import cpu_count

    return cpu_count()


@contextmanager
def sigterm_as_ctrl_c() -> Iterator[None]:
    """SIGTERM is how a cluster ends a job. The program still ends, once the interrupt has unwound to here."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    received = False

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal received
        if received:  # a scheduler may signal both the job and its process group
            return
        received = True
        handler = signal.getsignal(signal.SIGINT)  # a batch job ignores that signal, but must not ignore this one
        (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if received:
            sys.exit(128 + signal.SIGTERM)


def _patiently(change: Callable[[], object], path: Path) -> None:
    for pause in (0.0, *_PAUSES):
        time.sleep(pause)
        try:
            change()
            return
        except OSError as error:
            if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
                raise
            reason = error.strerror
    raise WorkError(
        f"{path}: could not be changed ({reason}). What was stored is safe: close any program that has the file "
        "open, and the same command finishes the work."
    )


def move(source: Path, destination: Path) -> None:
    _patiently(lambda: source.replace(destination), destination if destination.exists() else source)


def delete(path: Path) -> None:
    _patiently(lambda: path.unlink(missing_ok=True), path)


def is_clutter(name: str) -> bool:
    """Whether a file is one that Finder or Explorer leaves in the folders that it shows."""
    return name.lower() in _CLUTTER or name.startswith("._")


def names_in(folder: Path) -> set[str]:
    return {path.name for path in folder.iterdir() if not is_clutter(path.name)}


def refuse_unstorable(path: PurePath, remedy: str) -> None:
    """Windows would drop a final dot, write `a:b` to a hidden stream of `a`, and take `nul` for a device."""
    if not on_windows():
        return
    whole = PureWindowsPath(str(path))
    for name in whole.parts[bool(whole.anchor) :]:
        if found := re.search(r'[<>:"|?*\x00-\x1f]', name):
            raise InputError(f"{path}: Windows allows no {found[0]!r} in a name; {remedy}.")
        if name.endswith((".", " ")) and name != "..":
            raise InputError(f"{path}: Windows allows no name that ends in a dot or a space; {remedy}.")
        if _DEVICE.fullmatch(name):
            raise InputError(f"{path}: Windows keeps the name {name!r} for a device; {remedy}.")


def quoted(word: object) -> str:
    """One argument, as it is typed in the user's shell. On Windows, double quotes serve both cmd and PowerShell."""
    text = str(word)
    if not on_windows():
        return text if re.fullmatch(r"[\w@%+=:,./-]+", text) else shlex.quote(text)
    if re.fullmatch(r"[\w+:./\\-]+", text):
        return text
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", text).replace('"', '""') + '"'


def command_line(words: Iterable[object]) -> str:
    return " ".join(map(quoted, words))
