"""Vertex ids to numbers from 0, in the ids' own order where they have one."""

from functools import partial

import numpy as np
import pandas as pd

from hybir_rapids.numerics.arrays import INDEX, Array, mark
from hybir_rapids.numerics.threads import side_by_side, threads_for


def number_ids(columns: list[pd.Index]) -> tuple[pd.Index, list[Array]]:
    """The distinct ids of all the columns, and each column as positions among them."""
    filled = [column for column in columns if len(column)] or columns[:1]
    dtypes = {column.dtype for column in filled}
    if all(isinstance(dtype, np.dtype) and dtype.kind == "i" for dtype in dtypes) and len(filled[0]):
        arrays = [column.to_numpy() if len(column) else np.empty(0, np.int64) for column in columns]
        threads = threads_for(sum(map(len, arrays)))
        spans = side_by_side([partial(_span, ids) for ids in arrays if len(ids)], threads)
        low, high = min(span[0] for span in spans), max(span[1] for span in spans)
        if high - low < 4 * sum(map(len, arrays)):
            present, numbers = _number_by_table(arrays, low, high, threads)
            return pd.Index((present + low).astype(np.result_type(*dtypes))), numbers
    if len(dtypes) > 1 and {dtype.kind for dtype in dtypes} == {"i", "u"}:
        filled = [column.astype(object) for column in filled]  # Together they might become floats.
    every = filled[0].append(filled[1:])
    try:
        numbers, ids = every.factorize(sort=True)
    except TypeError:
        numbers, ids = every.factorize()
    return ids, np.split(numbers.astype(INDEX), np.cumsum([len(column) for column in columns[:-1]]))


def _span(ids: Array) -> tuple[int, int]:
    return int(ids.min()), int(ids.max())


def _number_by_table(arrays: list[Array], low: int, high: int, threads: int) -> tuple[Array, list[Array]]:
    """Ids that fill most of their range need no hashing."""
    present = np.zeros(high - low + 1, bool)

    def from_low(ids: Array) -> Array:
        offsets = np.subtract(ids, low, out=np.empty(len(ids), INDEX), dtype=np.int64, casting="unsafe")
        mark(offsets, present)
        return np.asarray(offsets)

    numbers = side_by_side([partial(from_low, ids) for ids in arrays], threads)
    if not present.all():
        table = np.cumsum(present, dtype=INDEX) - INDEX(1)
        numbers = side_by_side([partial(table.__getitem__, offsets) for offsets in numbers], threads)
    return np.flatnonzero(present), numbers
