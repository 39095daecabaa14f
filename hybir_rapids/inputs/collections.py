"""Other libraries' collections, brought to the host. None of those libraries is imported for it."""

from typing import Any

import pandas as pd


def library_of(value: object) -> set[str]:
    """The top-level packages that the value's class and its bases come from."""
    return {base.__module__.partition(".")[0] for base in type(value).__mro__}


def is_rapids(value: Any) -> bool:
    return bool(library_of(getattr(value, "_meta", value)) & {"cudf", "cugraph"})


def to_host(value: Any) -> Any:
    """A Dask, cuDF or CuPy collection as its pandas or NumPy counterpart. Others pass unchanged."""
    if library_of(value) & {"dask", "dask_cudf"}:
        value = value.compute()
    if "cudf" in library_of(value) and hasattr(value, "to_pandas"):
        return value.to_pandas()
    return value.get() if "cupy" in library_of(value) else value


def to_index(ids: Any) -> pd.Index:
    """Any collection of vertex ids. A frame holds ids of several columns."""
    ids = to_host(ids)
    if isinstance(ids, pd.DataFrame):
        return pd.MultiIndex.from_frame(ids) if ids.shape[1] > 1 else pd.Index(ids.iloc[:, 0])
    if isinstance(ids, pd.Index):
        return ids
    return pd.Index(ids if hasattr(ids, "dtype") else list(ids), tupleize_cols=False)
