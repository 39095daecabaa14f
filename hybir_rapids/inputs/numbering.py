"""Vertex ids to numbers from 0, in the ids' own order where they have one."""

import numpy as np
import pandas as pd

from hybir_rapids.numerics.arrays import INDEX, Array, mark


def number_ids(columns: list[pd.Index]) -> tuple[pd.Index, list[Array]]:
    """The distinct ids of all the columns, and each column as positions among them."""
    filled = [column for column in columns if len(column)] or columns[:1]
    dtypes = {column.dtype for column in filled}
    if all(isinstance(dtype, np.dtype) and dtype.kind == "i" for dtype in dtypes) and len(filled[0]):
        arrays = [column.to_numpy() if len(column) else np.empty(0, np.int64) for column in columns]
        low = min(int(ids.min()) for ids in arrays if len(ids))
        high = max(int(ids.max()) for ids in arrays if len(ids))
        if high - low < 4 * sum(map(len, arrays)):
            present, numbers = _number_by_table(arrays, low, high)
            return pd.Index((present + low).astype(np.result_type(*dtypes))), numbers
    if len(dtypes) > 1 and {dtype.kind for dtype in dtypes} == {"i", "u"}:
        filled = [column.astype(object) for column in filled]  # Together they might become floats.
    every = filled[0].append(filled[1:])
    try:
        numbers, ids = every.factorize(sort=True)
    except TypeError:
        numbers, ids = every.factorize()
    return ids, np.split(numbers.astype(INDEX), np.cumsum([len(column) for column in columns[:-1]]))


def _number_by_table(arrays: list[Array], low: int, high: int) -> tuple[Array, list[Array]]:
    """Ids that fill most of their range need no hashing."""
    present = np.zeros(high - low + 1, bool)
    numbers = [np.empty(len(ids), INDEX) for ids in arrays]
    for ids, offsets in zip(arrays, numbers, strict=True):
        np.subtract(ids, low, out=offsets, dtype=np.int64, casting="unsafe")
        mark(offsets, present)
    if not present.all():
        table = np.cumsum(present, dtype=INDEX) - INDEX(1)
        numbers = [table[offsets] for offsets in numbers]
    return np.flatnonzero(present), numbers
