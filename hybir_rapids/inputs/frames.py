"""An edge frame of any library, as an edge list."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.advice import OF_PAIRS
from hybir_rapids.annotations import Columns
from hybir_rapids.errors import InputError
from hybir_rapids.inputs.collections import library_of, to_index
from hybir_rapids.inputs.columns import find_column
from hybir_rapids.inputs.device_ids import holds_numbers, numbered_on_device
from hybir_rapids.inputs.direction import by_evidence, direction_columns
from hybir_rapids.inputs.edge_list import EdgeList, Reading, by_position
from hybir_rapids.inputs.ends import Ends, Header, find_ends
from hybir_rapids.inputs.groups import group_columns, in_groups, keys_of_rows
from hybir_rapids.inputs.ids import ids_in, like, number_columns
from hybir_rapids.inputs.row_order import row_order
from hybir_rapids.inputs.tables import Table, is_matrix, table_of
from hybir_rapids.numerics.arrays import fetched


def from_frame(
    frame: Any,
    source: Columns = None,
    destination: Columns = None,
    *,
    directed: bool | None,
    multigraph: bool = False,
    vertices: Any = None,
    keep: list[Hashable] | None = None,
    by: Any = None,
    may_stay: bool = False,
    snap: float | None = None,
) -> EdgeList:
    """Read a table of any library as an edge list.

    Only the columns in `keep` are read beside the ends. By default all are, as copies.

    With `may_stay`, the rows of a cuDF frame stay on its GPU, unless they need the host's checks.
    """
    table = table_of(frame)
    if "geopandas" in library_of(frame) and source is None and destination is None:
        from hybir_rapids.inputs.lines import from_lines, has_ends

        if not has_ends(frame, table):
            return replace(from_lines(table, directed, keep, by, snap, vertices), multigraph=bool(multigraph))
    if snap is not None:
        raise InputError(
            "snap joins the ends of lines, so it needs a GeoDataFrame with no columns for the ends"
        )
    keys = [] if by is None else group_columns(by, table.names)
    ends = ends_of(frame, table.without(keys) if keys and source is None else table, source, destination)
    others = [name for name in table.names if name not in ends.tails + ends.heads]
    others = [name for name in others if table.names.count(name) == 1]
    kept = others if keep is None else [find_column(name, table.names, "weight") for name in keep]
    if not set(kept) <= set(others):
        raise InputError(f"weight: {kept[0]!r} holds an end, not lengths; the other columns are {others}")
    telling = direction_columns(others) if directed is not False else []
    on_device = None
    if (
        table.kind == "cuDF frame"
        and by is None
        and len(ends.tails) == 1
        and {*ends.tails, *ends.heads} <= set(frame.columns)
    ):
        columns = [frame[ends.tails[0]], frame[ends.heads[0]]]
        on_device = numbered_on_device(columns if vertices is None else [*columns, vertices])
    stays = bool(may_stay and on_device and not telling) and all(
        name in frame.columns and holds_numbers(frame[name], "iuf") and not frame[name].isna().any()
        for name in kept
    )
    wanted = list(dict.fromkeys(([] if on_device else ends.tails + ends.heads) + kept + telling + keys))
    host = table.take(wanted) if wanted and not stays else pd.DataFrame()
    if on_device:
        ids, doubts = pd.RangeIndex(len(on_device[0].values)), list[str]()
        numbers = [one if stays else fetched(one) for one in on_device[1][:2]]
    else:
        given = {f"column {_listed(names)}": ids_in(host, names) for names in (ends.tails, ends.heads)}
        if vertices is not None:
            given["vertices"] = like(next(iter(given.values())), to_index(vertices), "vertices")
        ids, numbers, doubts = number_columns(given)
    edges = EdgeList(
        ids,
        numbers[0],
        numbers[1],
        {name: frame[name].values.copy() if stays else _copy_of(host[name]) for name in kept},
        directed=False,
        multigraph=bool(multigraph),
        library=table.library,
        reading=Reading(table.kind, describe_ends(ends), notes=(*ends.doubts, *doubts)),
        row_order="fixed" if type(frame) is pd.DataFrame else row_order(frame),
        id_dtype=frame.collect_schema()[ends.tails[0]] if table.library == "polars" else None,
        end_names=(ends.tails[0], ends.heads[0]),
        aliases=by_position(table.names),
        device_ids=on_device[0] if on_device else None,
        table=table.whole,
    )
    if str(edges.id_dtype).startswith("Categorical") and isinstance(ids, pd.CategoricalIndex):
        edges = _in_the_order_of_their_text(edges)
    direction = by_evidence(directed, [name for name in others if name not in keys], host.__getitem__)
    if by is not None:
        edges = in_groups(edges, keys_of_rows(by, table.names, host, len(edges.tails)))
    return edges.going(direction)


def _in_the_order_of_their_text(edges: EdgeList) -> EdgeList:
    """Renumber Polars's categories, whose own order depends on which rows stand beside them."""
    order = np.argsort(edges.ids.astype(str))
    number = np.argsort(order).astype(edges.tails.dtype)
    tails, heads = number[edges.tails], number[edges.heads]
    return replace(edges, ids=edges.ids[order], tails=tails, heads=heads, version_1_order=number)


def ends_of(frame: Any, table: Table, source: Columns, destination: Columns) -> Ends:
    if source is None and is_matrix(frame):
        remedy = "Give its entries as rows: frame.stack().loc[lambda entry: entry != 0]"
        if not OF_PAIRS.get() and set(frame.index) == set(frame.columns):  # Rows would list each edge twice.
            remedy = "Pass networkx.from_pandas_adjacency(frame) if it is symmetric, and else its entries "
            remedy += "as rows: frame.stack().loc[lambda entry: entry != 0], with directed=True"
        raise InputError(
            f"this frame is a matrix, with a column for each vertex, and not a list of edges. {remedy}"
        )
    return find_ends(Header(table.names, table.sample, levels=table.levels), source, destination)


def _copy_of(column: pd.Series) -> pd.Series:
    return pd.Series(column.array.copy(), copy=False, dtype=column.dtype)


def _listed(names: list[Hashable]) -> str:
    return repr(names[0] if len(names) == 1 else names)


def describe_ends(ends: Ends) -> str:
    return f"{_listed(ends.tails)} to {_listed(ends.heads)} ({ends.why})"
