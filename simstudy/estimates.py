"""What an estimator returns."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

VALUES = ("truth", "estimate", "sd", "risk", "lower", "upper", "area", "covered", "p_value", "ess", "acceptance")

# What an estimator may say of a row whose status is `ok`. A message joins several notes with "; ".
# Stored rows are counted by these words, so they must not change.
FAR_TAIL = "this expectation diverges in a far tail, so the estimate is the local value"
NO_BOUND = "an interval's bound could not be verified"
WARNED = "warning: "
"""Begins a note that holds a warning from the user's function, whatever the row's status."""


class Status(IntEnum):
    """Whether there is an estimate, or why there is none. Results hold the name in lower case."""

    OK = 0
    NO_MAXIMUM = 1
    NOT_CONVERGED = 2
    IMPROPER = 3
    UNDEFINED = 4
    ERROR = 5


@dataclass
class Estimates:
    """One rule's answers for one target, with an entry per data set of a batch."""

    rule: str
    target: str
    status: NDArray[np.int8]
    values: dict[str, NDArray[np.float64]]
    """Some of VALUES. NaN is null, and so is a column left out; `covered` is 0 or 1. A bound may be infinite."""
    messages: dict[int, str] = field(default_factory=dict)
    """By position in the batch."""
    traceback: str | None = None
    """That of the batch's first exception in the user's code."""
    present: NDArray[np.bool_] | None = None
    """Which data sets have a row, where a user's function leaves the target out for some."""
    ignored: tuple[str, ...] = ()
    """The keys that a user's function returned, though they are no targets."""
    premises: frozenset[str] = frozenset()
    """The keys of the spec that shaped the reading of its answers, in ways that no fingerprint covers."""
    alias: str | None = None
    """The name that a library gave to what was taken for this target, by its order alone."""
