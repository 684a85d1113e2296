"""Calls of the user's code that do not return: how they are noticed, and what is said of them."""

import re
import signal
import time
from collections.abc import Callable
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from simstudy.usercode.whereabouts import Marker, Sighting

CRASHED, OVERRAN = "the process crashed", "it ran past its time_limit"
"""How the message of a halted replication's rows begins. Stored rows are known by these words."""
LOOK_SECONDS = 0.05

_LONGEST_STEP = 1.0
"""Seconds. A longer gap between two looks means that the whole job was suspended, which must not count."""
_SLOW_SECONDS, _SLOW_FIRST_SECONDS, _SLOW_RATIO = 10.0, 30.0, 20
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT", "SIGXCPU")
_OURS = str(Path(__file__).parents[1] / "usercode")


class Ending(Enum):
    CRASHED = auto()
    KILLED = auto()
    """By someone else, such as the system when memory runs out. It says nothing about the data set."""
    OVERRAN = auto()


class Halt(NamedTuple):
    """What a task gives in place of its result, when its process has ended."""

    ending: Ending
    sighting: Sighting | None
    """None if the process was not in the user's code."""
    cause: str = ""
    traceback: str = ""

    @classmethod
    def of_exit(cls, code: int, sighting: Sighting | None, dump: str) -> "Halt":
        """`dump` is what faulthandler wrote."""
        try:
            cause = signal.Signals(-code).name
        except ValueError:
            cause = f"exit code {code}"
        heading, _, stack = dump.partition("\n")
        if heading:
            cause += ", " + heading.rpartition(": ")[2].lower()
        frames = re.findall(r"^  File .*", stack.partition(_OURS)[0].rpartition("\n")[0], re.MULTILINE)
        ending = Ending.KILLED if cause in _FROM_OUTSIDE else Ending.CRASHED
        return cls(ending, sighting, cause, "\n".join(reversed(frames)))

    @property
    def loses_data(self) -> bool:
        """Whether it was a generator or a truth function, without which no method can be judged."""
        return self.sighting is not None and self.sighting.site.method is None

    def message(self, time_limit: float) -> str:
        where = f" in {self.sighting.site.who}" if self.sighting and self.loses_data else ""
        if self.ending is Ending.OVERRAN:
            return f"{OVERRAN} of {str(time_limit).removesuffix('.0')} s{where}"
        return f"{CRASHED} ({self.cause}){where}"


def limit_in(message: str) -> float:
    """The time limit that a stored message names; infinite if it names none."""
    return float(message.removeprefix(OVERRAN).split()[1]) if message.startswith(OVERRAN) else float("inf")


class Lookout:
    """Times the call that a marker shows, and tells of one that takes far longer than the function's others."""

    def __init__(self, marker: Marker, tell: Callable[[str], None]) -> None:
        self._marker, self._tell = marker, tell
        self._looked = time.monotonic()
        self._seen: Sighting | None = None
        self._age = 0.0

    def overdue(self) -> Sighting | None:
        """Look again, and return the call if it is past its time limit."""
        now, seen, younger = time.monotonic(), self._marker.read(), self._age
        self._age = younger + min(now - self._looked, _LONGEST_STEP) if seen == self._seen else 0.0
        self._looked, self._seen = now, seen
        if seen is None or seen.limit:
            return seen if seen and self._age > seen.limit else None
        slow = max(_SLOW_SECONDS, _SLOW_RATIO * seen.usual) if seen.usual else _SLOW_FIRST_SECONDS
        if younger <= slow < self._age:
            usual = f", where its other calls took {seen.usual:.2g} s on average" if seen.usual else ""
            owner = (
                "the method a `time_limit`" if seen.site.method else "the spec a `time_limit`, above its first table"
            )
            remedy = f" If it hangs, give {owner}." if seen.span else ""
            self._tell(f"warning: {seen.site.who} has been {seen.place} for {self._age:.0f} s{usual}.{remedy}")
        return None
