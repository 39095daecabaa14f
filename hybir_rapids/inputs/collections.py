"""Other libraries' collections, brought to the host. None of those libraries is imported for it."""

import sys
from contextvars import ContextVar
from operator import methodcaller
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

#: The client that computes Dask collections, if not the one that Dask would choose.
DASK_CLIENT = ContextVar[Any]("dask_client", default=None)


def library_of(value: object) -> set[str]:
    """The top-level packages that the value's class and its bases come from."""
    if (accelerator := sys.modules.get("cudf.pandas")) and accelerator.is_proxy_object(value):
        return {"cudf.pandas"}  # It has cuDF among its bases, but stands for pandas.
    return {base.__module__.partition(".")[0] for base in type(value).__mro__}


def to_host(value: Any) -> Any:
    """A Dask, cuDF, CuPy, Polars or Arrow collection as its pandas or NumPy counterpart. Others pass."""
    if library_of(value) & {"dask", "dask_cudf"}:
        if "cudf" in library_of(getattr(value, "_meta", None)):  # The whole need not fit one GPU.
            value = value.map_partitions(methodcaller("to_pandas"), meta=value._meta.to_pandas())
        value = value.compute(scheduler=DASK_CLIENT.get())
    if library_of(value) & {"duckdb", "_duckdb"} and hasattr(value, "df"):
        return value.df()
    if "polars" in library_of(value) and hasattr(value, "collect"):
        value = value.collect()
    if library_of(value) & {"cudf", "polars", "pyarrow"} and hasattr(value, "to_pandas"):
        return value.to_pandas()
    return value.get() if "cupy" in library_of(value) else value


def plain_arrow(column: Any) -> Any:
    """Cast a column to a type that Arrow can sort and hash."""
    kind = column.type
    if kind == pa.month_day_nano_interval():  # DuckDB's. A month has no fixed length, and so becomes a null.
        spans = (
            one.days * 86_400 * 10**9 + one.nanoseconds if one is not None and not one.months else None
            for one in column.to_pylist()
        )
        return pa.chunked_array([pa.array(spans, pa.duration("ns"))])
    if pa.types.is_dictionary(kind):
        if kind.value_type == pa.string_view() or not pa.types.is_signed_integer(kind.index_type):
            return plain_arrow(column.cast(pa.dictionary(pa.int64(), _sortable(kind.value_type))))
        return column
    return column if _sortable(kind) == kind else column.cast(_sortable(kind))


def _sortable(kind: pa.DataType) -> pa.DataType:
    views = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}
    return views.get(str(kind), kind)


def to_index(ids: Any) -> pd.Index:
    """Turn any collection of vertex ids into an index. A frame holds ids of several columns."""
    ids = to_host(ids)
    if isinstance(ids, pd.DataFrame):
        return pd.MultiIndex.from_frame(ids) if ids.shape[1] > 1 else pd.Index(ids.iloc[:, 0])
    if isinstance(ids, pd.Index):
        return ids
    if hasattr(ids, "dtype"):
        return pd.Index(ids, tupleize_cols=False, dtype=object if ids.dtype == object else None)
    return index_of(list(ids))


def index_of(ids: list[Any]) -> pd.Index:
    """Turn a list of ids into an index.

    They get a dtype of their own only if all are of one type, or large integers could become floats.
    """
    if ids and all(type(one) is int and abs(one) < 2**63 for one in ids):
        return pd.Index(np.array(ids, np.int64))
    given = pd.Index(ids, dtype=object, tupleize_cols=False)
    try:
        return given.infer_objects() if len(set(map(type, ids))) == 1 else given
    except UnicodeError:
        return given
