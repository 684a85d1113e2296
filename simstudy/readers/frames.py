"""Tables whose columns already have types: Parquet files, data frames and arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.errors import InputError
from simstudy.readers.cells import Table
from simstudy.readers.columns import Column, as_text, from_arrow, from_values
from simstudy.readers.source import check_cells


def read_parquet(raw: bytes, name: str) -> Table:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(raw), page_checksum_verification=True)
        check_cells(file.metadata.num_rows, file.metadata.num_columns, name)
        stored = file.read()
        stored.validate(full=True)
        columns = [
            from_arrow(header.strip(), cells.combine_chunks())
            for header, cells in zip(stored.column_names, stored.columns, strict=True)
            if not header.startswith("__index_level_")
        ]
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError):
        raise InputError(f"{name}: this Parquet file is damaged or unfinished; write it again") from None
    return Table(name, columns, range(1, stored.num_rows + 1), "row")


def read_object(source: Any) -> Table:
    """Read a data frame, a mapping of names to arrays, or one array of times."""
    name = "the data"
    # The data set that an estimator gets. Importing its class would load the kernels.
    if type(source).__module__ == "simstudy.model.samples":
        source = source.frame(-np.inf if np.isinf(source.entry).any() else 0.0)
    if isinstance(source, pd.DataFrame):
        # A named index is data, as after set_index("time").
        named = [level for level in source.index.names if level is not None and level not in source.columns]
        frame = source.reset_index(named) if named else source
        columns = [_column(header, values) for header, values in frame.items()]
        return Table(name, columns, frame.index, "index")
    if isinstance(source, pa.Table):
        return read_object(source.to_pandas())
    arrays = source if isinstance(source, Mapping) else {"time": source}
    # Life data has no causes when `cause` is None.
    arrays = {header: values for header, values in arrays.items() if values is not None}
    for header, values in arrays.items():
        if not pd.api.types.is_list_like(values, allow_sets=False) or not hasattr(values, "__len__"):
            what = f"{header!r} is" if arrays is source or isinstance(source, Mapping) else "it is"
            raise InputError(
                f"{name}: {what} of type {type(values).__name__}; "
                "give a path, a data frame, a mapping of names to arrays, or an array of times"
            )
    if not isinstance(source, Mapping) and getattr(source, "ndim", 1) != 1:
        raise InputError(f"{name}: an array of times must have one dimension; name several columns in a mapping")
    lengths = {header: len(values) for header, values in arrays.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"{name}: the arrays differ in length ({lengths}); give each one value per row")
    columns = [_column(header, values) for header, values in arrays.items()]
    return Table(name, columns, range(max(lengths.values(), default=0)), "index")


def _column(header: Any, values: Any) -> Column:
    name = as_text(header).strip()
    if isinstance(values, pd.Series) and isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()  # Arrow would give their ordinals
    if isinstance(values, np.ndarray | pd.Series) and values.ndim == 1 and values.dtype != object:
        try:
            cells = pa.array(values, from_pandas=True)
            return from_arrow(name, cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells)
        except (pa.ArrowException, UnicodeError):
            pass  # a type that Arrow lacks is read value by value
    return from_values(name, list(values.values() if isinstance(values, Mapping) else values))
