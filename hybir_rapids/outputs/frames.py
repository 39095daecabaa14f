"""Scores as frames of the kind that came in."""

from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hybir_rapids.advice import warn
from hybir_rapids.errors import InputError
from hybir_rapids.inputs.collections import library_of
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.numerics.arrays import Array


def frame_of(edges: EdgeList, ends: dict[str, Array | slice], scores: dict[str, Array]) -> Any:
    """Make a frame of the ids of some vertices, after the keys of their groups, and of some scores."""
    if ids := edges.device_ids:
        return import_module("cudf").DataFrame({name: ids.take(at) for name, at in ends.items()} | scores)
    frame = pd.DataFrame(_id_columns(edges, ends, set(scores)) | scores, copy=False)
    if edges.library == "pandas":
        return frame
    library = import_module(edges.library)
    if edges.library == "cudf.pandas":
        return library.as_proxy_object(frame)
    converted = library.from_pandas(frame)
    if str(edges.id_dtype).startswith(("Categorical", "Enum", "Int128", "UInt128")):  # So that they join.
        with suppress(library.exceptions.PolarsError):  # An Enum may lack the other end's ids.
            return converted.cast(dict.fromkeys(ends, edges.id_dtype))
    return converted


def _id_columns(edges: EdgeList, ends: dict[str, Array | slice], others: set[str]) -> dict[Any, Any]:
    columns = {}
    if groups := edges.groups:
        keys = groups.keys.take(groups.of(np.arange(len(edges.ids))[next(iter(ends.values()))]))
        columns = dict(keys.reset_index(drop=True).items())
        if clash := columns.keys() & {*ends, *others}:
            raise InputError(f"by: the result has a column {clash.pop()!r} of its own, so rename that one")
    for name, vertices in ends.items():
        if isinstance(edges.ids.dtype, np.dtype) and edges.ids.dtype.kind in "iuf":
            columns[name] = np.array(edges.ids.to_numpy()[vertices])
            continue
        chosen = edges.ids[vertices].copy(deep=True)
        for level in range(chosen.nlevels):
            values = chosen.get_level_values(level)
            its_name = f"{level}_{name}" if isinstance(chosen, pd.MultiIndex) else name
            columns[its_name] = pd.Series(values, dtype=values.dtype, copy=False)
    return columns


def with_scores(edges: EdgeList, scores: dict[str, Array]) -> Any:
    """Add a column for each score to the input's own table, or else to a frame of its edges."""
    if (table := edges.table) is None:
        return _listed(edges, scores)
    libraries = library_of(table)
    names = table.collect_schema().names() if "polars" in libraries else getattr(table, "column_names", None)
    replaced = [name for name in scores if name in (table.columns if names is None else names)]
    if replaced:
        warn(f"the input has a column {replaced[0]!r} already; in `table`, the new scores take its place")
    if "polars" in libraries:
        return table.with_columns(import_module("polars").Series(*column) for column in scores.items())
    if isinstance(table, pa.Table):
        table = table.drop_columns(replaced)
        for name, values in scores.items():
            table = table.append_column(name, pa.array(values))
        return import_module("duckdb").from_arrow(table) if "DuckDB" in edges.reading.format else table
    if "dask" in libraries:
        import dask.array

        chunks = (tuple(table.map_partitions(len).compute()),)
        return table.assign(
            **{name: dask.array.from_array(values, chunks) for name, values in scores.items()}
        )
    return table.assign(**scores)


def _listed(edges: EdgeList, scores: dict[str, Array]) -> Any:
    """List the edges of a graph or a file, with those of their attributes that were read."""
    given, edges = slice(edges.given_rows), edges.on_host()
    named = [str(name) for name in edges.end_names if isinstance(name, str)]
    tail, head = named if len(named) == 2 else ("src", "dst")
    read = {
        str(name): np.asarray(values)
        for name, values in edges.columns.items()
        if not isinstance(values, InputError) and not (edges.groups and name in edges.groups.keys)
    }
    return frame_of(edges, {tail: edges.tails[given], head: edges.heads[given]}, read | scores)
