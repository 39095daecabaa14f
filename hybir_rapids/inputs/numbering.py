"""Vertex ids to numbers from 0, in the ids' own order where they have one."""

import re
import unicodedata
from functools import partial

import numpy as np
import pandas as pd

from hybir_rapids.advice import warn
from hybir_rapids.numerics.arrays import INDEX, Array, mark
from hybir_rapids.numerics.threads import side_by_side, threads_for


def number_ids(columns: list[pd.Index]) -> tuple[pd.Index, list[Array]]:
    """The distinct ids of all the columns, and each column as positions among them."""
    filled = [column for column in columns if len(column)] or columns[:1]
    dtypes = {column.dtype for column in filled}
    if all(isinstance(dtype, np.dtype) and dtype.kind == "i" for dtype in dtypes) and len(filled[0]):
        arrays = [
            np.asarray(column.to_numpy()) if len(column) else np.empty(0, np.int64) for column in columns
        ]
        threads = threads_for(sum(map(len, arrays)))
        spans = side_by_side([partial(_span, ids) for ids in arrays if len(ids)], threads)
        low, high = min(span[0] for span in spans), max(span[1] for span in spans)
        if high - low < 4 * sum(map(len, arrays)):
            present, numbers = _number_by_table(arrays, low, high, threads)
            return pd.Index((present + low).astype(np.result_type(*dtypes))), numbers
    joined, ids = _factorized(_joined(filled))
    for level in range(ids.nlevels):
        warn_of_two_spellings(ids.get_level_values(level))
    return ids, np.split(
        np.asarray(joined).astype(INDEX), np.cumsum([len(column) for column in columns[:-1]])
    )


def _joined(columns: list[pd.Index]) -> pd.Index:
    if columns[0].nlevels == 1 and any(column.dtype == object for column in columns):  # No dtype is inferred.
        return pd.Index(np.concatenate([column.to_numpy(object) for column in columns]), dtype=object)
    return columns[0].append(columns[1:])


def _factorized(every: pd.Index) -> tuple[Array, pd.Index]:
    in_python = every.dtype == object or getattr(every.dtype, "storage", "") == "python"
    if in_python and every.inferred_type == "string" and not _is_c_text("".join(every)):
        number = {one: i for i, one in enumerate(sorted(set(every)))}
        return np.array([number[one] for one in every]), pd.Index(list(number), dtype=every.dtype)
    try:
        numbers, ids = every.factorize(sort=True)
    except TypeError:
        numbers, ids = every.factorize()
    return numbers, ids


def warn_of_two_spellings(ids: pd.Index, what: str = "ids", things: str = "vertices") -> None:
    """Warn if two ids are Unicode spellings of the same text.

    An accent may be part of its letter, or follow it. Systems differ, and the two look the same.
    """
    if isinstance(ids, pd.CategoricalIndex):
        ids = ids.categories
    if ids.dtype.kind not in "OU" or not (texts := [one for one in ids.tolist() if isinstance(one, str)]):
        return
    if "".join(texts).isascii():
        return
    first: dict[str, str] = {}
    for one in texts:
        if (other := first.setdefault(unicodedata.normalize("NFC", one), one)) != one:
            warn(
                f"the {what} {other!a:.80} and {one!a:.80} are two Unicode spellings of the same text, and "
                f'count as two {things}; to join them, normalize them, as with str.normalize("NFC") in pandas'
            )
            return


def _is_c_text(text: str) -> bool:
    """pandas hashes Python's strings as C's, which end at a NUL and cannot hold a lone surrogate."""
    return "\0" not in text and (text.isascii() or not re.search("[\ud800-\udfff]", text))


def _span(ids: Array) -> tuple[int, int]:
    return int(ids.min()), int(ids.max())


def _number_by_table(arrays: list[Array], low: int, high: int, threads: int) -> tuple[Array, list[Array]]:
    """Number ids that fill most of their range, with a table in place of hashing."""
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
