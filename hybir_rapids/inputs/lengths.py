"""A column of anything, as numbers or durations that can be lengths."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.numerics.arrays import Array

_DIGITS_IN_INT64 = 18


def as_lengths(given: pd.Series) -> tuple[Array, Array]:
    """The values in their own precision, and the mask of those that are no length. Infinity is one."""
    if isinstance(given.dtype, np.dtype) and given.dtype.kind in "iuf":
        return (lengths := np.asarray(given.values)), ~(lengths >= 0)
    if isinstance(given.dtype, pd.CategoricalDtype):
        given = pd.Series(given.cat.categories.array.take(given.cat.codes.to_numpy(), allow_fill=True))
    elif isinstance(given.dtype, pd.SparseDtype):
        given = given.sparse.to_dense()
    numbers = given if given.dtype.kind in "iufm" else _as_numbers(given)
    zero = pd.Timedelta(0) if numbers.dtype.kind == "m" else 0
    lengths = np.asarray(numbers.fillna(zero).to_numpy(getattr(numbers.dtype, "numpy_dtype", None)))
    return lengths, np.asarray(numbers.isna()) | ~(lengths >= lengths.dtype.type(0))


def is_duration(value: Any) -> bool:
    return isinstance(value, timedelta | np.timedelta64)


def _as_numbers(given: pd.Series) -> pd.Series:
    """Text, fractions, decimals and durations; NaN for anything else, or unlike the first value."""
    given = given.reset_index(drop=True)
    if given.dtype.kind == "b":
        return given.dropna().astype(np.int64).reindex(given.index)
    values = given.astype(object)
    if len(values) and is_duration(values[0]):
        return pd.to_timedelta(values.where(values.map(is_duration).astype(bool)), errors="coerce")
    if values.map(type).isin([np.float32]).all():
        return values.astype(np.float32)
    if (
        pd.api.types.infer_dtype(values, skipna=False) in ("integer", "floating")
        and values.infer_objects().dtype != object
    ):
        return values.infer_objects()
    return pd.Series([_as_number(value) for value in values], dtype=None if len(values) else float)


def _as_number(value: Any) -> float:
    if isinstance(value, str) and value.isdecimal() and len(value) <= _DIGITS_IN_INT64:
        return int(value)
    try:
        if isinstance(value, np.float32):  # Widened, 0.1 would become 0.100000001.
            return float(str(value))
        return np.nan if np.iscomplexobj(value) or is_duration(value) else float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan
