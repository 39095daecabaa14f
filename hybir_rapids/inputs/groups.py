"""A table of many graphs, as one edge list in which no two groups share a vertex."""

from collections.abc import Hashable
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.errors import InputError
from hybir_rapids.inputs.collections import library_of, to_host
from hybir_rapids.inputs.columns import find_column
from hybir_rapids.inputs.edge_list import EdgeList, Groups
from hybir_rapids.inputs.numbering import warn_of_two_spellings
from hybir_rapids.numerics.arrays import INDEX, offsets_of


def keys_in(by: Any, names: list[Hashable]) -> list[Any]:
    """List the keys of `by`. As in pandas, a list of anything but columns holds a value for each row."""
    if not isinstance(by, list):
        return [by]
    are_values = len(by) > len(names) and not any(
        _has_values(key) or isinstance(key, pd.Grouper) for key in by
    )
    return [pd.Series(by).array] if are_values else by


def group_columns(by: Any, names: list[Hashable]) -> list[Hashable]:
    """List the table's columns that `by` uses."""
    keys = keys_in(by, names)
    asked = [key.key if isinstance(key, pd.Grouper) else key for key in keys if not _has_values(key)]
    for name in asked:
        if not isinstance(name, Hashable) or callable(name):
            raise InputError(f"by must be a column, a Series, an array or a pd.Grouper, not {name!r:.60}")
    found = [find_column(name, names, "by") for name in asked if name is not None]
    if not keys or len(set(found)) < len(found):
        raise InputError(f"by must name one column, or a list of different ones, not {by!r:.200}")
    return found


def keys_of_rows(by: Any, names: list[Hashable], host: pd.DataFrame, rows: int) -> pd.DataFrame:
    """Return each row's keys. `host` has the columns that `by` uses, and the table's index."""
    columns: dict[Hashable, Any] = {}
    for at, key in enumerate(keys := keys_in(by, names)):
        if isinstance(key, pd.Grouper):
            values = _by_grouper(key, names, host)
        elif _has_values(key):
            values = _aligned(key, host, rows)
        else:
            values = host[find_column(key, names, "by")]
        name = values.name
        if name is None or name in columns:
            name = "group" if len(keys) == 1 else f"group_{at}"
        columns[name] = values.reset_index(drop=True)
    return pd.DataFrame(columns)


def _has_values(key: Any) -> bool:
    return (hasattr(key, "dtype") and not isinstance(key, np.generic)) or "pyarrow" in library_of(key)


def _aligned(given: Any, host: pd.DataFrame, rows: int) -> pd.Series:
    """Take a value for each row: by the index from a pandas Series, and else by position."""
    if isinstance(given, pd.Series) and len(host) and not given.index.equals(host.index):
        if not (given.index.is_unique and host.index.isin(given.index).all()):
            raise InputError("by: the index of this Series does not match the table's; pass its to_numpy()")
        return given.reindex(host.index)
    values = to_host(given)
    if np.ndim(values) != 1 or len(values) != rows:
        raise InputError(
            f"by must have one value for each of the {rows:,} rows, not the shape {np.shape(values)}"
        )
    return pd.Series(values)


def _by_grouper(grouper: Any, names: list[Hashable], host: pd.DataFrame) -> pd.Series:
    """Label each row as pandas's `groupby` would, such as by the month of its date."""
    try:
        if grouper.key is not None:
            values = host[find_column(grouper.key, names, "by")]
        else:
            values = host.index.get_level_values(grouper.level or 0).to_series()
        values = values.reset_index(drop=True)
        if grouper.freq is None or not values.count():
            return values
        ordered, on_the_index = values.dropna().sort_values(kind="stable"), copy(grouper)
        on_the_index.key = on_the_index.level = None
        sizes = pd.Series(0, pd.Index(ordered)).groupby(on_the_index).size()
    except (TypeError, KeyError, IndexError) as error:
        raise InputError(f"by: this pd.Grouper does not suit the table ({error})") from None
    return pd.Series(sizes.index.repeat(sizes.to_numpy()), ordered.index, name=values.name).reindex(
        values.index
    )


def check_keys(keys: pd.DataFrame, where: str = "") -> None:
    for name in keys:
        if (missing := np.asarray(keys[name].isna())).any():
            raise InputError(
                f"by: row {np.argmax(missing)}{where} has no {name!r}, and so belongs to no group"
            )


def in_groups(edges: EdgeList, keys: pd.DataFrame) -> EdgeList:
    """Give each group of rows its own vertices.

    Within a group, vertices keep their order, so each group is numbered as a call of its own would be.
    """
    check_keys(keys := keys.reset_index(drop=True))
    try:
        group = keys.groupby(list(keys), observed=True, sort=True).ngroup().to_numpy(np.int64)
    except (TypeError, NotImplementedError) as error:
        raise InputError(
            f"by: the values of {list(keys)} cannot name groups ({error}); cast them to text"
        ) from None
    some_row = np.zeros(group.max(initial=-1) + 1, np.int64)
    some_row[group] = np.arange(len(group))
    size = max(len(edges.ids), 1)
    ends = np.concatenate([group * size + edges.tails, group * size + edges.heads])
    if len(some_row) * size <= 4 * len(ends):  # The groups draw on few ids, so a table beats hashing.
        present = np.zeros(len(some_row) * size, bool)
        present[ends] = True
        numbers, vertices = (np.cumsum(present, dtype=INDEX) - INDEX(1))[ends], np.flatnonzero(present)
    else:
        numbers, vertices = pd.factorize(ends, sort=True)
    tails, heads = np.split(numbers.astype(INDEX, copy=False), 2)
    offsets = offsets_of(np.bincount(vertices // size, minlength=len(some_row)), np.int64)
    groups = Groups(keys.take(some_row).reset_index(drop=True), offsets)
    for name in groups.keys:
        warn_of_two_spellings(pd.Index(groups.keys[name]), "keys", "groups")
    ids = edges.ids[vertices % size]
    return replace(edges, ids=ids, tails=tails, heads=heads, groups=groups, version_1_order=None)
