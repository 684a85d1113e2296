"""Why replications gave no estimate."""

import pandas as pd
import pyarrow.compute as pc

from simstudy.measures.recall import recall
from simstudy.measures.rows import KEYS
from simstudy.store.reader import StoredStudy

_COLUMNS = [*KEYS, "status", "replication", "message"]


def reasons(stored: StoredStudy) -> pd.DataFrame:
    """A row for each series and status but `ok`: its `count`, and the `replication` and `message` of the first."""
    return recall(stored, "reasons", lambda: _reasons(stored))


def _reasons(stored: StoredStudy) -> pd.DataFrame:
    found: dict[tuple[str, ...], list] = {}
    for chunk in stored.chunks(_COLUMNS):
        failed = chunk.filter(pc.not_equal(chunk["status"], "ok")).to_pandas()
        failed["count"] = failed.groupby([*KEYS, "status"], observed=True)["replication"].transform("size")
        for *key, replication, message, count in failed.drop_duplicates([*KEYS, "status"]).itertuples(index=False):
            found.setdefault(tuple(key), [replication, message if isinstance(message, str) else None, 0])[-1] += count
    return pd.DataFrame([(*key, *facts) for key, facts in found.items()], columns=[*_COLUMNS, "count"])
