"""The stored rows that a plot of single replications draws."""

import pandas as pd

from simstudy.store.chunks import read_chunks
from simstudy.store.reader import StoredStudy

_COLUMNS = ("method", "rule", "target", "replication", "status", "truth", "estimate", "lower", "upper", "covered")


def first_rows(stored: StoredStudy, cell: str, target: str, most: int) -> pd.DataFrame:
    """Those of a cell's first replications. A failed one has no estimate."""
    manifest = stored.manifest | {"cells": [each for each in stored.manifest["cells"] if each["id"] == cell]}
    parts, seen = [], set()
    for chunk in read_chunks(stored.parts, stored.holdings, manifest, _COLUMNS):
        rows = chunk.to_pandas()
        parts.append(rows[rows["target"] == target])
        seen.update(rows["replication"].unique().tolist())
        if len(seen) >= most:
            break
    rows = pd.concat(parts, ignore_index=True)
    rows["estimate"] = rows["estimate"].where(rows["status"] == "ok")
    return rows[rows["replication"].isin(sorted(seen)[:most])]
