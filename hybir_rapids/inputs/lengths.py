"""A column of anything, as numbers that can be lengths."""

from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.numerics.arrays import Array

_DIGITS_IN_INT64 = 18


def as_lengths(given: pd.Series) -> tuple[Array, Array]:
    """The values in their own precision, and the mask of those that are no length."""
    numbers = given if given.dtype.kind in "iuf" else _as_numbers(given)
    lengths = numbers.fillna(0).to_numpy(getattr(numbers.dtype, "numpy_dtype", None))
    return lengths, numbers.isna().to_numpy() | (lengths < 0) | ~np.isfinite(lengths)


def _as_numbers(given: pd.Series) -> pd.Series:
    """Text, fractions, decimals and durations; NaN for what is none of them."""
    given = given.reset_index(drop=True)
    if given.dtype.kind in "bm":
        return given.dropna().astype(np.int64).reindex(given.index)
    given = given.astype(object).infer_objects()
    if given.dtype.kind in "iuf":
        return given
    return pd.Series([_as_number(value) for value in given], dtype=None if len(given) else float)


def _as_number(value: Any) -> float:
    if isinstance(value, str) and value.isdecimal() and len(value) <= _DIGITS_IN_INT64:
        return int(value)
    try:
        return np.nan if np.iscomplexobj(value) else float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan
