"""Where the user's code is at this moment, kept in a mapped file so that a crash or a hang cannot hide it."""

import json
import mmap
import struct
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from simstudy.keys.digest import digest
from simstudy.labels import cell_label
from simstudy.model.study import Cell, Method

_CALL = struct.Struct("<qqqdd")
_LONGEST_NAME = 300
_BYTES = 8192
"""Holds two such names, however JSON spells them."""


class Site(NamedTuple):
    """One of the user's functions, at work in one cell."""

    who: str
    cell: str = ""
    label: str = ""
    method: str | None = None
    """A digest of the method's name; None for a generator or a truth function."""

    @classmethod
    def of(cls, who: str | Method, cell: Cell | None) -> "Site":
        words, method = (who, None) if isinstance(who, str) else (f"method {who.name}", digest(who.name))
        place = (cell.id, cell_label(cell.id, cell.varied)[:_LONGEST_NAME]) if cell else ("", "")
        return cls(words[:_LONGEST_NAME], *place, method)

    def bears_on(self, method: Method) -> bool:
        """Whether the method's rows need this function to return."""
        return self.method in (None, digest(method.name))

    def place(self, span: range) -> str:
        if not self.cell:
            return "on these data"
        if len(span) > 1:
            return f"in replications {span[0]} to {span[-1]} of cell {self.label}"
        return f"in replication {span[0]} of cell {self.label}" if span else f"in cell {self.label}"


class Sighting(NamedTuple):
    """A call that has not returned."""

    site: Site
    span: range
    serial: int
    limit: float
    """The seconds that it may take, or 0 for any."""
    usual: float
    """The mean seconds of the function's earlier calls, or 0 if it is the first."""

    @property
    def place(self) -> str:
        return self.site.place(self.span)


class Marker:
    """One process writes it, and another may read it. With no file it is only this process's."""

    def __init__(self, path: Path | None = None) -> None:
        self._serial = 0
        if path is None:
            self._memory = mmap.mmap(-1, _BYTES)
            return
        with path.open("a+b") as file:
            file.write(bytes(max(0, _BYTES - file.tell())))
            file.flush()
            self._memory = mmap.mmap(file.fileno(), _BYTES)

    def arrive(self, site: Site) -> None:
        self.leave()
        text = json.dumps(site).encode() + b"\0"
        self._memory[_CALL.size : _CALL.size + len(text)] = text

    def begin(self, first: int, count: int, limit: float, usual: float) -> None:
        self._serial += 1
        self._memory[: _CALL.size] = _CALL.pack(self._serial, first, count, limit, usual)

    def leave(self) -> None:
        self._memory[: _CALL.size] = bytes(_CALL.size)

    def read(self) -> Sighting | None:
        content = self._memory[:]
        serial, first, count, limit, usual = _CALL.unpack_from(content)
        if not serial:
            return None
        try:
            site = Site(*json.loads(content[_CALL.size :].partition(b"\0")[0]))
        except (ValueError, TypeError):  # caught while it was being written
            return None
        return Sighting(site, range(first, first + count), serial, limit, usual)

    def close(self) -> None:
        self._memory.close()


in_a_call: ContextVar[bool] = ContextVar("in_a_call", default=False)
"""Whether this thread is within one of the user's functions."""
marker: ContextVar[Marker | None] = ContextVar("marker", default=None)
"""The one that is being watched, if any."""
