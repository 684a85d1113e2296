"""What tables and plots need to know of a study beside its measures. A frame carries it in its `attrs`."""

from dataclasses import asdict, dataclass, field, fields

import pandas as pd

from simstudy.measures.registry import SHOWN
from simstudy.store.reader import StoredStudy

_KEY = "simstudy"
OF_MEASURE = "measure."
"""What the key of a measure's label starts with."""


@dataclass(frozen=True)
class Origin:
    """A frame that has lost its `attrs`, as in a file, gets the defaults."""

    levels: dict[str, float] = field(default_factory=dict)
    null: dict[str, float] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    targets: list[str] = field(default_factory=list)
    case_settings: list[str] = field(default_factory=list)
    """Those that a [[case]] sets. Their values keep the order in which they were declared."""
    failures: str = "own"
    partial: bool = False
    folder: str | None = None

    @classmethod
    def of(cls, stored: StoredStudy, failures: str = "own") -> "Origin":
        document = stored.document
        return cls(
            levels=stored.levels,
            null=stored.null,
            labels=_labels(stored),
            targets=list(stored.targets),
            case_settings=list({name: None for case in document.get("case", ()) for name in case}),
            failures=str(failures),
            partial=stored.partial,
            folder=str(stored.folder.absolute()),
        )

    @classmethod
    def read(cls, frame: pd.DataFrame) -> "Origin":
        given = frame.attrs.get(_KEY, {})
        return cls(**{each.name: given[each.name] for each in fields(cls) if each.name in given})

    def stamp(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame.attrs[_KEY] = asdict(self)
        return frame


def _labels(stored: StoredStudy) -> dict[str, str]:
    """A name that the study uses, as it may `width` for a setting or `mean` for a rule, does not label that measure."""
    given = stored.document.get("labels", {})
    if not (measures := [name for name in given if name in SHOWN]):
        return given
    used = {*stored.targets, *stored.levels}
    for settings in stored.cell_settings.values():
        used.update(settings, (value for value in settings.values() if isinstance(value, str)))
    for method in stored.manifest["methods"]:
        used.update(method["settings"].get("rules", ()))
    return {OF_MEASURE + name: given[name] for name in measures if name not in used} | given
