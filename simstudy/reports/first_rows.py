"""The stored rows that a plot of single replications draws."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.store.reader import StoredStudy

_COLUMNS = ("method", "rule", "target", "replication", "status", "truth", "estimate", "lower", "upper", "covered")


def first_rows(stored: StoredStudy, cell: str, target: str, most: int) -> pd.DataFrame:
    """Those of a cell's first replications. A failed one has no estimate."""
    chunks = stored.beginning(cell, most).chunks(_COLUMNS)
    rows = pa.concat_tables(chunk.filter(pc.equal(chunk["target"], target)) for chunk in chunks).to_pandas()
    rows["estimate"] = rows["estimate"].where(rows["status"] == "ok")
    return rows
