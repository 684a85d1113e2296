"""What the answers of users' methods show to be amiss, though nothing was raised."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches

import numpy as np

from simstudy.estimates import WARNED, Status
from simstudy.labels import some_of
from simstudy.model.study import Method, Study
from simstudy.store.inventory import Holdings
from simstudy.store.pieces import FilledPiece

_SIGNS = ("estimate", "sd", "lower", "covered")


@dataclass
class Findings:
    given: set[tuple[str, str, str]] = field(default_factory=set)
    """A method, a target, and "answer" or one of _SIGNS that some replication had."""
    ignored: set[tuple[str, str]] = field(default_factory=set)
    """A method, and a key that it returned which is no target."""
    calls: Counter[str] = field(default_factory=Counter)
    warned: Counter[str] = field(default_factory=Counter)
    warning: dict[str, str] = field(default_factory=dict)
    """One of each method's, as an example."""
    premises: set[tuple[str, str]] = field(default_factory=set)
    """A method, and a key of the spec that shaped the reading of its answers."""

    def note(self, rows: FilledPiece, *, users_code: bool) -> None:
        method = rows.piece.method
        if not users_code:
            self.given |= {(method, target, "answer") for _, target in rows.piece.series}
            return
        self.calls[method] += len(rows.piece.span)
        for each in rows.estimates:
            if ((each.status != Status.ERROR) & (True if each.present is None else each.present)).any():
                signs = [name for name in _SIGNS if not np.isnan(each.values.get(name, np.nan)).all()]
                self.given |= {(method, each.target, sign) for sign in ("answer", *signs)}
            self.ignored |= {(method, key) for key in each.ignored}
            self.premises |= {(method, key) for key in each.premises}
        messages = rows.estimates[0].messages.values() if rows.estimates else ()
        if texts := [text for message in messages if (text := f"; {message}".partition(f"; {WARNED}")[2])]:
            self.warned[method] += len(texts)
            self.warning.setdefault(method, texts[0].partition(f"; {WARNED}")[0])

    def add(self, other: "Findings") -> None:
        self.given |= other.given
        self.ignored |= other.ignored
        self.premises |= other.premises
        self.calls += other.calls
        self.warned += other.warned
        self.warning = other.warning | self.warning

    def remarks(self, study: Study, holdings: Holdings) -> Iterator[str]:
        """`holdings` are the rows that were there before these."""
        answered = {(method, target) for method, target, _ in self.given}
        for (_, name), held in holdings.items():
            answered |= {(name, target) for each in held if not each.piece.raised for _, target in each.piece.series}
        for method in study.methods:
            if self.warned[method.name]:
                yield self._of_warnings(method)
            if method.users_code and any(name == method.name for name, _, _ in self.given):
                yield from self._of_missing_targets(method, study, answered)
                yield from self._of_missing_coverage(method, study)

    def _of_warnings(self, method: Method) -> str:
        fate = (
            "Those replications are `not_converged`"
            if method.settings.get("warnings") == "fail"
            else 'Their answers count in every measure; warnings = "fail" on the method leaves them out'
        )
        how_often = f"{self.warned[method.name]:,} of {self.calls[method.name]:,} replications"
        return f"warning: method {method.name} warned in {how_often}, as with: {self.warning[method.name]}\n{fate}."

    def _of_missing_targets(self, method: Method, study: Study, answered: set[tuple[str, str]]) -> Iterator[str]:
        """A method may well leave a target to the others. It is a slip if none gives it, or it returns other keys."""
        ignored = sorted(key for name, key in self.ignored if name == method.name)
        for target in study.context.targets:
            if (method.name, target) in answered:
                continue
            problem = f"warning: method {method.name} never estimated the target {target}"
            if ignored:
                keys = get_close_matches(target, ignored, 1) or ignored
                yield f"{problem}. It returned {some_of([*map(repr, keys)])}, which the study's targets do not include."
            elif not any((other.name, target) in answered for other in study.methods):
                yield f"{problem}, and nor did any other."

    def _of_missing_coverage(self, method: Method, study: Study) -> Iterator[str]:
        wald = method.settings.get("interval") == "wald"
        targets: dict[str, list[str]] = {}
        for target in study.context.targets:
            has = {sign for sign in _SIGNS if (method.name, target, sign) in self.given}
            if "covered" in has:
                continue
            if "lower" in has:
                why = "no true value is known; give a setting of the target's name, or a `truth` function"
            elif wald and has:
                why = 'interval = "wald" needs both an `estimate` and an `sd`; return them'
            elif "sd" in has:
                why = 'it gives an `sd` but no bounds; put interval = "wald" on the method, or return them'
            else:
                continue
            targets.setdefault(why, []).append(target)
        for why, names in targets.items():
            yield f"note: method {method.name} has no coverage for {some_of(names)}: {why}."
