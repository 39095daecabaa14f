"""A cuDF frame's ids stay on its GPU: they are numbered, looked up and gathered for the results there."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.advice import warn
from hybir_rapids.algorithms.gpu_driver import Buffer
from hybir_rapids.cached import cached_property
from hybir_rapids.devices.interface import cause_of
from hybir_rapids.graph.device_building import number_dense_ids
from hybir_rapids.inputs.collections import library_of, to_host
from hybir_rapids.numerics.arrays import INDEX, Array


@dataclass(frozen=True, eq=False)
class DeviceIds:
    #: A sorted `cudf.Index`.
    values: Any

    def take(self, vertices: Array | slice) -> Any:
        if isinstance(vertices, slice):  # All of them.
            return self.values
        return self.values.take(vertices.view(np.int32) if vertices.dtype == INDEX else vertices)

    def id_of(self, vertex: int) -> Any:
        with _OrOnTheHost("an id is looked up"):
            return to_host(self.take(np.array([int(vertex)]))).tolist()[0]
        return self.on_host[vertex : vertex + 1].tolist()[0]

    def positions_of(self, given: pd.Index) -> Array | None:
        """Find ids on the GPU, or return None if they are of another kind, which only the host can judge."""
        kinds = (self.values.dtype.kind, given.dtype.kind)
        if kinds == ("i", "i") and (given.astype(self.values.dtype) == given).all():
            given = given.astype(self.values.dtype)
        elif not (_is_text(self.values) and given.inferred_type == "string" and not given.hasnans):
            return None
        with _OrOnTheHost("the ids are looked up"):
            return np.asarray(to_host(self.values.get_indexer(import_module("cudf").from_pandas(given))))
        return None

    @cached_property
    def on_host(self) -> pd.Index:
        return pd.Index(self.values.to_pandas())


def numbered_on_device(columns: list[Any]) -> tuple[DeviceIds, list[Array]] | None:
    """Integers or text, all of one dtype, as CuPy arrays of numbers.

    It gives None for anything else, which needs the host's checks; and with a warning if the GPU fails.
    """
    if not all("cudf" in library_of(column) and not hasattr(column, "columns") for column in columns):
        return None
    cudf = import_module("cudf")
    with _OrOnTheHost("the ids are numbered"):
        columns = [cudf.Series(column) for column in columns]  # `concat` takes no Index beside a Series.
        if not has_plain_ids(columns[0]) or any(
            column.dtype != columns[0].dtype or column.isna().any() for column in columns
        ):
            return None
        if found := None if _is_text(columns[0]) else _by_table([one.values for one in columns]):
            return DeviceIds(cudf.Index(found[0])), found[1]
        numbers, ids = cudf.concat(columns, ignore_index=True).factorize(sort=True)
        bounds = np.cumsum([len(column) for column in columns[:-1]]).tolist()
        return DeviceIds(ids), np.split(numbers.astype(INDEX), bounds)
    return None


def _by_table(columns: list[Any]) -> tuple[Array, list[Array]] | None:
    """Dense integers need no join and no sort, and so a fraction of the memory: their values and numbers."""
    from hybir_rapids.devices import set_up_trial
    from hybir_rapids.devices.cuda import CudaGpu

    with (gpu := CudaGpu(columns[0].device.id)).active():
        gpu.try_set_up(set_up_trial.numbering)
        found = number_dense_ids([Buffer.of(gpu, column) for column in columns])
    return found and (found[0].as_array(), [numbers.as_array() for numbers in found[1]])


class _OrOnTheHost:
    """A context that turns any failure of the GPU into a warning. The code after it does the work again."""

    def __init__(self, work: str) -> None:
        self._work = work

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if isinstance(error, Exception):
            warn(
                f"hybir_rapids: {self._work} on the host, because the GPU failed ({cause_of(error)})",
                RuntimeWarning,
            )
        return isinstance(error, Exception)


def has_plain_ids(column: Any) -> bool:
    return bool(len(column)) and (holds_numbers(column, "iu") or _is_text(column))


def holds_numbers(column: Any, kinds: str) -> bool:
    return isinstance(column.dtype, np.dtype) and column.dtype.kind in kinds


def _is_text(column: Any) -> bool:
    return str(column.dtype) in ("object", "str", "string")
