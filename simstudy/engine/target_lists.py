"""Relates a study to the rows that its folder has for other lists of targets.

A method's fingerprint covers its targets, since they can shape each other's rows. Working it out again under an
earlier list shows which stored rows differ from today's in nothing else.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from simstudy.engine.code_records import add_premises, broken_premises, premise_key
from simstudy.estimates import Status
from simstudy.model.study import Method, Study
from simstudy.spec.code import CodeDigests
from simstudy.spec.compatibility import build_methods
from simstudy.store.manifest import Manifest
from simstudy.store.pieces import FilledPiece
from simstudy.store.writer import Store

COUPLED = {"quadrature"}
"""The estimators whose rows for one target can depend on the others. If one never settles, all of them fail."""

Wider = set[tuple[str, str]]
"""Methods' names, with their fingerprints from before a target was dropped."""


class _Asked(NamedTuple):
    targets: list[str]
    quantities: dict[str, str]

    def includes(self, other: "_Asked") -> bool:
        return set(other.targets) <= set(self.targets) and other.used.items() <= self.quantities.items()

    @property
    def used(self) -> dict[str, str]:
        """One quantity may rest on any other."""
        return self.quantities if self.quantities.keys() & set(self.targets) else {}


def _asked(manifest: Manifest) -> list[Any]:
    return [manifest["targets"], manifest["spec"].get("quantities", {})]


def relate_targets(study: Study, store: Store) -> Wider:
    """Note in the manifest which stored rows lack only new targets, and return which others have more than enough."""
    manifest, previous, wider = store.manifest, store.previous, set()
    earlier = [*previous.get("earlier_targets", ()), _asked(previous)] if previous else []
    earlier = [each for place, each in enumerate(earlier) if each not in (*earlier[:place], _asked(manifest))]
    manifest["earlier_targets"], now = earlier, _Asked(*_asked(manifest))
    stored = {(piece.method, piece.method_fingerprint) for part in store.parts.values() for piece in part.pieces}
    methods = {method.name: method for method in study.methods}
    entries = {entry["name"]: entry for entry in manifest["methods"]}
    for then in map(_Asked._make, earlier):
        context = replace(study.context, targets=tuple(then.targets), quantities=then.quantities)
        for method in (
            each for table in build_methods(study.document, CodeDigests(context)).values() for each in table
        ):
            key, entry = (method.name, method.fingerprint), entries[method.name]
            if method.fingerprint == entry["fingerprint"] or broken_premises(manifest, method, study):
                continue
            if now.includes(then) and key in stored:
                entry.setdefault("outgrown", {})[method.fingerprint] = then.targets
            elif then.includes(now):
                wider.add(key)
                if read_by := manifest.get("premises", {}).get(premise_key(method)):
                    add_premises(manifest, methods[method.name], read_by)
    return wider


def narrowed(rows: FilledPiece, method: Method, targets: tuple[str, ...]) -> FilledPiece | None:
    """Return the rows for fewer targets, or None unless they are sure to be what a fresh run would give."""
    kept = rows.only(targets)
    if method.fingerprint in rows.piece.extends:
        sure = True
    elif method.users_code:  # an answer may be an error because of one target's entry, or for want of any
        sure = any(each.present is None or each.present.all() for each in kept.estimates)
        sure = sure and not any((each.status == Status.ERROR).any() for each in rows.estimates)
    else:
        sure = method.settings["estimator"] not in COUPLED
    return kept._replace(piece=kept.piece._replace(method_fingerprint=method.fingerprint, extends=())) if sure else None
