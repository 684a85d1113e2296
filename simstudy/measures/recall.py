"""Answers a question about a study's rows from what is stored, if that is sure to be what the rows would give."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from simstudy.measures.registry import MEASURES
from simstudy.store import memo
from simstudy.store.reader import StoredStudy


def _key(stored: StoredStudy, question: Any) -> str:
    measures = [(name, each.needs, each.score, each.formula, each.ranked_by) for name, each in MEASURES.items()]
    return memo.key_of(stored.survey.basis, measures, question)


def packed(stored: StoredStudy, question: Any, answer: pd.DataFrame) -> bytes:
    return memo.pack(pa.Table.from_pandas(answer, preserve_index=False, nthreads=1), _key(stored, question))


def unpacked(stored: StoredStudy, question: Any, path: Path) -> pd.DataFrame | None:
    table = memo.unpack(path, _key(stored, question))
    # Arrow's own memory cannot be written to, and a caller may edit the frame.
    return None if table is None else table.to_pandas(use_threads=False).copy()


def recall(stored: StoredStudy, question: Any, work_out: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    """`question` is plain data that names all that `work_out` depends on, beside the folder. Its index is not kept."""
    if not stored.keeps_a_memo:
        return work_out()
    path = memo.entry(stored.folder, stored.survey.basis, _key(stored, question))
    if (answer := unpacked(stored, question, path)) is None:
        answer = work_out()
        if stored.unchanged():
            memo.keep(path, packed(stored, question, answer))
    return answer
