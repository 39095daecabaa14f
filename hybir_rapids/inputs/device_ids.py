"""A cuDF frame's ids stay on its GPU: cuDF numbers them, looks them up, and gathers them for the results."""

from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.inputs.collections import library_of, to_host
from hybir_rapids.numerics.arrays import INDEX, Array, array_module


@dataclass(frozen=True, eq=False)
class DeviceIds:
    #: A sorted `cudf.Index`.
    values: Any

    def take(self, vertices: Array) -> Any:
        return self.values.take(vertices.astype(np.int64))

    def positions_of(self, given: pd.Index) -> Array | None:
        """None unless they are plainly of the ids' own kind: only the host can then say what is meant."""
        kinds = (self.values.dtype.kind, given.dtype.kind)
        if kinds == ("i", "i") and (given.astype(self.values.dtype) == given).all():
            given = given.astype(self.values.dtype)
        elif not (_is_text(self.values) and given.inferred_type == "string" and not given.hasnans):
            return None
        return np.asarray(to_host(self.values.get_indexer(import_module("cudf").from_pandas(given))))

    @cached_property
    def on_host(self) -> pd.Index:
        return pd.Index(self.values.to_pandas())


def numbered_on_device(columns: list[Any]) -> tuple[DeviceIds, list[Array]] | None:
    """Integers or text, all of one dtype, as CuPy arrays of numbers.

    It gives None for anything else, which needs the host's checks; and if the GPU has no room.
    """
    if not all("cudf" in library_of(column) and not hasattr(column, "columns") for column in columns):
        return None
    cudf = import_module("cudf")
    columns = [cudf.Series(column) for column in columns]  # `concat` takes no Index beside a Series.
    if not has_plain_ids(columns[0]) or any(
        column.dtype != columns[0].dtype or column.isna().any() for column in columns
    ):
        return None
    try:
        if found := None if _is_text(columns[0]) else by_table([one.values for one in columns]):
            return DeviceIds(cudf.Index(found[0])), found[1]
        numbers, ids = cudf.concat(columns, ignore_index=True).factorize(sort=True)
        bounds = np.cumsum([len(column) for column in columns[:-1]]).tolist()
        return DeviceIds(ids), np.split(numbers.astype(INDEX), bounds)
    except MemoryError:
        return None


def by_table(columns: list[Array]) -> tuple[Array, list[Array]] | None:
    """Dense integers need no join and no sort, and so a fraction of the memory: their values and numbers."""
    filled = [column for column in columns if len(column)]
    low, high = min(int(one.min()) for one in filled), max(int(one.max()) for one in filled)
    if high - low >= sum(map(len, columns)) or high >= 2**63:
        return None
    present = array_module(columns[0]).zeros(high - low + 1, bool)
    for column in columns:
        present[column.astype(np.int64, copy=False) - low] = True
    number = (np.cumsum(present) - 1).astype(INDEX)
    values = (np.flatnonzero(present) + low).astype(columns[0].dtype)
    return values, [number[column.astype(np.int64, copy=False) - low] for column in columns]


def has_plain_ids(column: Any) -> bool:
    return bool(len(column)) and (holds_numbers(column, "iu") or _is_text(column))


def holds_numbers(column: Any, kinds: str) -> bool:
    return isinstance(column.dtype, np.dtype) and column.dtype.kind in kinds


def _is_text(column: Any) -> bool:
    return str(column.dtype) in ("object", "str", "string")
