"""The printed forms of the names in the results, which a spec gives under [labels]."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import groupby

from simstudy.measures.origin import OF_MEASURE
from simstudy.measures.registry import SHOWN

_STEM = re.compile(r"[^(\[]*")
_FLAT_LIST = re.compile(r"\[([-+\d.e, ]+)\]")
_SHORTHAND = re.compile(r"[\d*, ]*[*,][\d*, ]*")
_SHORTEST_RUN = 3


@dataclass(frozen=True)
class Names:
    labels: Mapping[str, str] = field(default_factory=dict)
    shorthand: bool = True
    """Whether to print removals as papers do."""

    def __call__(self, name: str) -> str:
        """A setting, method, rule or target. The label of `rate` serves `rate[1]` too, unless that has its own."""
        stem = _STEM.findall(name)[0]
        return self.labels.get(name) or self.labels.get(stem, stem) + name.removeprefix(stem)

    def measure(self, name: str) -> str:
        return self.labels.get(OF_MEASURE + name) or SHOWN[name].title

    def in_sentence(self, measure: str) -> str:
        title = self.measure(measure)
        return title if OF_MEASURE + measure in self.labels or title[:2].isupper() else title[0].lower() + title[1:]

    def value(self, setting: str, text: str) -> str:
        """One of a setting's values, or a method, rule, target or measure."""
        if setting == "measure":
            return self.measure(text)
        if setting in ("method", "rule", "target"):
            return self(text)
        if text in self.labels or not self.shorthand or setting not in ("removals", "removal_fractions"):
            return self.labels.get(text, text)
        if _SHORTHAND.fullmatch(text):
            return "(" + ", ".join(piece.replace(" ", "") for piece in text.split(",")) + ")"
        return _FLAT_LIST.sub(lambda found: _in_runs(found[1].split(", ")), text)

    def values(self, setting: str, texts: Iterable[str]) -> dict[str, str]:
        return distinct(texts, lambda text: self.value(setting, text))


def distinct(names: Iterable[str], printed: Callable[[str], str]) -> dict[str, str]:
    """Each name's printed form. Names that would be printed alike are added in brackets, so that none hides another."""
    forms = {name: printed(name) for name in dict.fromkeys(names)}
    counts = Counter(forms.values())
    return {name: form if counts[form] == 1 or form == name else f"{form} ({name})" for name, form in forms.items()}


def _in_runs(counts: list[str]) -> str:
    """As papers print removals: (25, 0*24)."""
    pieces = []
    for count, run in groupby(counts):
        size = len(list(run))
        pieces += [f"{count}*{size}"] if size >= _SHORTEST_RUN else [count] * size
    return f"({', '.join(pieces)})"
