"""The last step of a run or a merge."""

from pathlib import Path

import pandas as pd

from simstudy.measures.recall import packed
from simstudy.measures.summary import OWN_SUMMARY, summarise
from simstudy.store.layout import SUMMARY, write_whole
from simstudy.store.reader import open_folder


def write_summary(folder: Path, cores: int | None = None) -> pd.DataFrame:
    """The folder is opened afresh, since readers will take this file's word for what is on the disk."""
    stored = open_folder(folder, cores)
    summary = summarise(stored)
    write_whole(folder / SUMMARY, packed(stored, OWN_SUMMARY, summary))
    return summary
