"""A cuDF frame's ids stay on its GPU: cuDF numbers them, looks them up, and gathers them for the results."""

from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.inputs.collections import library_of, to_host
from hybir_rapids.numerics.arrays import INDEX, Array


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
    """Integers or text, all of one dtype. Anything else needs the host's checks, and gives None."""
    if not all("cudf" in library_of(column) and not hasattr(column, "columns") for column in columns):
        return None
    plain = (columns[0].dtype.kind in "iu" or _is_text(columns[0])) and len(columns[0])
    if not plain or any(column.dtype != columns[0].dtype or column.isna().any() for column in columns):
        return None
    numbers, ids = import_module("cudf").concat(columns, ignore_index=True).factorize(sort=True)
    bounds = np.cumsum([len(column) for column in columns[:-1]])
    return DeviceIds(ids), np.split(np.asarray(to_host(numbers.astype(INDEX))), bounds)


def _is_text(column: Any) -> bool:
    return str(column.dtype) in ("object", "str", "string")
