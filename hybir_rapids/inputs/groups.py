"""A table of many graphs, as one edge list in which no two groups share a vertex."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.errors import InputError
from hybir_rapids.inputs.columns import find_column
from hybir_rapids.inputs.edge_list import EdgeList, Groups
from hybir_rapids.numerics.arrays import INDEX, offsets_of


def group_columns(by: Any, names: list[Hashable]) -> list[Hashable]:
    found = [find_column(name, names, "by") for name in (by if isinstance(by, list) else [by])]
    if not found or len(set(found)) < len(found):
        raise InputError(f"by must name one column, or a list of different ones, not {by!r}")
    return found


def check_keys(keys: pd.DataFrame, where: str = "") -> None:
    for name in keys:
        if (missing := np.asarray(keys[name].isna())).any():
            raise InputError(
                f"by: row {np.argmax(missing)}{where} has no {name!r}, and so belongs to no group"
            )


def in_groups(edges: EdgeList, keys: pd.DataFrame) -> EdgeList:
    """Within a group, vertices keep their order, so each group is numbered as a call of its own would be."""
    check_keys(keys := keys.reset_index(drop=True))
    group = keys.groupby(list(keys), observed=True, sort=True).ngroup().to_numpy(np.int64)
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
    return replace(edges, ids=edges.ids[vertices % size], tails=tails, heads=heads, groups=groups)
