"""The last step of a run or a merge."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.measures.summary import summarise
from simstudy.store.columns import COLUMNS
from simstudy.store.layout import SUMMARY, write_whole
from simstudy.store.reader import StoredStudy
from simstudy.store.writer import Store


class _ReadAhead(StoredStudy):
    """Decodes the next chunk on a second core while this one is summed."""

    def chunks(self, columns: Sequence[str] = COLUMNS) -> Iterator[pa.Table]:
        tables = super().chunks(columns)
        with ThreadPoolExecutor(1) as reader:
            coming = reader.submit(next, tables, None)
            while (table := coming.result()) is not None:
                coming = reader.submit(next, tables, None)
                yield table


def write_summary(store: Store, *, read_ahead: bool = False) -> pd.DataFrame:
    summary = summarise((_ReadAhead if read_ahead else StoredStudy)(store.folder, store.manifest, store.parts))
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_pandas(summary, preserve_index=False, nthreads=1), sink)
    write_whole(store.folder / SUMMARY, sink.getvalue().to_pybytes())
    return summary
