"""A checked study. Everything here is plain data that can be sent to a worker."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.formulas.definition import Definition

YIELDS = ("mean_failures", "share_censored", "mean_duration")
"""What `check` and the report say of each cell's data sets."""


@dataclass(frozen=True)
class Cell:
    id: str
    """A short hash of the canonical settings."""
    settings: Mapping[str, Any]
    """Every [data] setting, as the spec gave it."""
    varied: Mapping[str, Any]
    """Those that [grid] or [[case]] set. Every cell has the same keys; None where its case leaves one out.

    A case's `label` stands in place of its settings.
    """
    fingerprint: str
    """Changes with the seed, the settings, and the user's generator, truth or family."""
    size: int
    """About how many numbers one data set holds."""
    life_data: bool = True
    """Whether its data are lives from a family, drawn by a scheme or by a generator. If not, they may be anything."""
    truths: Mapping[str, float | None] | None = None
    """What the user's truth function gave, once a run has called it for this cell."""


@dataclass(frozen=True)
class Method:
    name: str
    settings: Mapping[str, Any]
    varied: Mapping[str, Any]
    """The settings from the method's own grid."""
    level: float
    fingerprint: str
    """Changes with all that changes the method's rows on the same data: settings, level, targets, code."""
    users_code: bool
    """Whether the estimator is the user's own Python function."""


@dataclass(frozen=True)
class Context:
    """What a worker needs beside a cell and a method."""

    seed: int
    targets: tuple[str, ...]
    folder: Path | None
    """Where the user's modules are looked for."""
    objects: Mapping[str, Any] = field(default_factory=dict)
    """Functions and families that were given as objects, under the names that the settings use for them."""
    versions: Mapping[str, str] = field(default_factory=dict)
    """A hash of each of the user's modules as it was checked, so that an edit during a run is never mixed in."""
    families: Mapping[str, Definition] = field(default_factory=dict)
    """Those that the spec declares. Each worker compiles them from their text."""
    quantities: Mapping[str, str] = field(default_factory=dict)
    null: Mapping[str, float] = field(default_factory=dict)
    object_labels: Mapping[str, str] = field(default_factory=dict)
    """What tables and messages call each of the `objects`."""
    time_limit: float = 0.0
    """Seconds for one call of the user's code on one data set, or 0 for none."""

    def time_limit_of(self, method: "Method") -> float:
        return method.settings.get("time_limit", self.time_limit)

    def shown(self, value: Any) -> Any:
        """A setting, with its objects' labels in place of their names."""
        if isinstance(value, Mapping):
            return {key: self.shown(item) for key, item in value.items()}
        if isinstance(value, list):
            return [self.shown(item) for item in value]
        return self.object_labels.get(value, value) if isinstance(value, str) else value


@dataclass(frozen=True)
class Goal:
    """The MCSE at which a measure is precise enough."""

    mcse: float
    relative: bool


@dataclass(frozen=True, repr=False)
class Study:
    """A checked spec, with its grid expanded. Build one with `simstudy.study`.

    Attributes:
        name: Its results go to `results/NAME` by default.
        replications: For each cell; with [precision], the most.
        cells: Each has an `id` and `settings`.
        methods: Each has a `name` and `settings`.
        warnings: What is doubtful in the spec, though allowed.

    Example:
        >>> import simstudy
        >>> simstudy.study("al-omari-2014", replications=10).replications
        10
    """

    name: str
    replications: int
    null: Mapping[str, float]
    precision: Mapping[str, Goal]
    cells: tuple[Cell, ...]
    methods: tuple[Method, ...]
    context: Context
    document: Mapping[str, Any]
    """The spec as run, overrides included, in values that TOML can hold."""
    warnings: tuple[str, ...]
    stops: Mapping[str, int] = field(default_factory=dict)
    """The replications of cells that `solve` gives a number of their own."""

    def __repr__(self) -> str:
        return f"<Study {self.name}: {len(self.cells)} cells, {len(self.methods)} methods, {self.replications} each>"
