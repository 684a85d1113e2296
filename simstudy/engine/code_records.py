"""What a manifest records of users' code, and how the records of shards are joined."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from simstudy.errors import InputError
from simstudy.messages import say
from simstudy.model.study import Method, Study
from simstudy.store.manifest import Manifest

RECORDS = ("truths", "premises", "repeats")
PREMISES = {"targets": "the order of the targets", "null": "`null`"}
"""What may shape the reading of an answer, though no fingerprint covers it."""


def premises_of(study: Study) -> dict[str, list[str]]:
    null = study.context.null
    return {"targets": list(study.context.targets), "null": sorted(filter(null.get, null))}


def premise_key(method: Method) -> str:
    """With the fingerprint, since the rows of an earlier version may come back."""
    return f"{method.name} {method.fingerprint}"


def broken_premises(manifest: Manifest, method: Method, study: Study) -> list[str]:
    """Those that the method's stored answers were read by, and that the study no longer meets."""
    stored, today = manifest.get("premises", {}).get(premise_key(method), {}), premises_of(study)
    return [key for key, value in stored.items() if value != today[key]]


def add_premises(manifest: Manifest, method: Method, premises: Mapping[str, list[str]]) -> None:
    stored, key = manifest.get("premises", {}), premise_key(method)
    manifest["premises"] = stored | {key: stored.get(key, {}) | dict(premises)}


def joined_records(manifests: Iterable[Manifest]) -> dict[str, Any]:
    shares = {str(each["shard"]): each for each in manifests}
    truths: dict[str, Any] = {}
    premises: dict[str, dict[str, Any]] = {}
    unsteady = False
    for manifest in shares.values():
        for cell, own in manifest.get("truths", {}).items():
            unsteady |= not _alike(truths.setdefault(cell, own), own)
        for method, own in manifest.get("premises", {}).items():
            for key, value in own.items():
                if premises.setdefault(method, {}).setdefault(key, value) != value:
                    raise InputError(f"the folders differ in {PREMISES[key]}; run each shard with the same spec.")
    if unsteady:
        say("warning: the truth function gave the shards different truths for one cell; seed its random numbers.")
    # A data set that repeats one of another shard goes uncounted, until a run on the merged folder counts again.
    repeats: Counter[str] = Counter()
    for manifest in sorted(shares.values(), key=lambda each: each["shard"] is None):
        for cell, count in manifest.get("repeats", {}).items():
            repeats[cell] = repeats[cell] + count if manifest["shard"] else max(repeats[cell], count)
    return {key: record for key, record in zip(RECORDS, (truths, premises, dict(repeats)), strict=True) if record}


def _alike(first: Mapping[str, float | None], second: Mapping[str, float | None]) -> bool:
    """Two kinds of CPU may differ in the last bits."""
    return all(math.isclose(value or 0, second.get(key) or 0, abs_tol=1e-12) for key, value in first.items())
