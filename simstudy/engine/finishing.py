"""The last step of a run or a merge."""

import pyarrow as pa
import pyarrow.parquet as pq

from simstudy.measures.summarising import summarise
from simstudy.store.layout import SUMMARY, write_whole
from simstudy.store.reading import StoredStudy
from simstudy.store.writing import Store


def write_summary(store: Store) -> None:
    summary = summarise(StoredStudy(store.folder, store.manifest, store.parts))
    sink = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_pandas(summary, preserve_index=False, nthreads=1), sink)
    write_whole(store.folder / SUMMARY, sink.getvalue().to_pybytes())
