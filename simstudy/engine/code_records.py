"""What a manifest records of users' code, and how the records of shards are joined."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from simstudy.errors import InputError
from simstudy.messages import say
from simstudy.store.manifest import Manifest

RECORDS = ("truths", "premises", "repeats")
PREMISES = {"targets": "the order of the targets", "null": "`null`"}
"""What may shape the reading of an answer, though no fingerprint covers it."""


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
