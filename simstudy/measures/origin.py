"""What tables and plots need to know of a study beside its measures. A frame carries it in its `attrs`."""

from dataclasses import asdict, dataclass, field, fields

import pandas as pd

from simstudy.store.reader import StoredStudy

_KEY = "simstudy"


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
            labels=document.get("labels", {}),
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
