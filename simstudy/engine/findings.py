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
    aliases: dict[tuple[str, str], str] = field(default_factory=dict)
    """By method and target."""
    newly_heeded: set[str] = field(default_factory=set)
    """The methods that warned or did not converge, which the first release passed over."""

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
            if each.alias:
                self.aliases[method, each.target] = each.alias
            if (each.status == Status.NOT_CONVERGED).any():
                self.newly_heeded.add(method)
        messages = rows.estimates[0].messages.values() if rows.estimates else ()
        if texts := [text for message in messages if (text := f"; {message}".partition(f"; {WARNED}")[2])]:
            self.warned[method] += len(texts)
            self.newly_heeded.add(method)
            self.warning.setdefault(method, texts[0].partition(f"; {WARNED}")[0])

    def add(self, other: "Findings") -> None:
        self.given |= other.given
        self.ignored |= other.ignored
        self.premises |= other.premises
        self.newly_heeded |= other.newly_heeded
        self.aliases |= other.aliases
        self.calls += other.calls
        self.warned += other.warned
        self.warning = other.warning | self.warning

    def remarks(self, study: Study, holdings: Holdings) -> Iterator[str]:
        """`holdings` are the rows that were there before these."""
        answered = {(method, target) for method, target, _ in self.given}
        early = {name for (_, name), held in holdings.items() if any(each.piece.drawn.early for each in held)}
        for (_, name), held in holdings.items():
            answered |= {(name, target) for each in held if not each.piece.raised for _, target in each.piece.series}
        for method in study.methods:
            if self.warned[method.name]:
                yield self._of_warnings(method)
            if pairs := [
                f"{alias} as {target}" for (name, target), alias in self.aliases.items() if name == method.name
            ]:
                yield f"note: no name in {method.name}'s result is a target, so it goes by order: {some_of(pairs)}."
            if method.name in early and method.name in self.newly_heeded:
                yield (
                    f"warning: some rows of method {method.name} are from an earlier simstudy, which heeded neither"
                    f" warnings nor `converged`. Its measures mix the two readings; use --redo {method.name}."
                )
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
        stray = next((key for key in ("lower", "upper", "sd", "se") if (method.name, key) in self.ignored), None)
        targets: dict[str, list[str]] = {}
        for target in study.context.targets:
            has = {sign for sign in _SIGNS if (method.name, target, sign) in self.given}
            if "covered" in has:
                continue
            if "lower" in has:
                why = "no true value is known; give a setting of the target's name, or a `truth` function"
            elif has and stray:
                why = f"it gives `{stray}` beside the targets; put that in a dict for each, with its `estimate`"
            elif wald and has:
                why = 'interval = "wald" needs both an `estimate` and an `sd`; return them'
            elif "sd" in has:
                why = 'it gives an `sd` but no bounds; put interval = "wald" on the method, or return them'
            else:
                continue
            targets.setdefault(why, []).append(target)
        for why, names in targets.items():
            yield f"note: method {method.name} has no coverage for {some_of(names)}: {why}."
