"""Strengths, such as calls or amounts: the stronger an edge, the shorter it is."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hybir_rapids.graph.ticks import RangeError, to_ticks
from hybir_rapids.numerics.arrays import Array


@dataclass(frozen=True)
class Strength:
    """In place of a `weight`, it says that the column holds strengths."""

    column: Hashable

    def __repr__(self) -> str:
        return f"1 / {self.column!r}"


def column_of(weight: Hashable) -> Hashable:
    return weight.column if isinstance(weight, Strength) else weight


def lengths_from(strengths: Array, edge_keys: Array | None, groups: Array | None = None) -> Array:
    """1 over the sum of the rows that have the same key; with no keys, over each row's own.

    If `groups` has each row's graph, then one graph's values never cost another its exact sums.
    """
    if strengths.dtype.kind == "m":
        strengths = strengths / np.timedelta64(1, "s")
    whole = _whole_numbers(strengths)
    if not whole and groups is not None and strengths.dtype.kind == "f":
        lengths = np.empty(len(strengths))
        for rows in pd.Series(groups).groupby(groups).indices.values():
            lengths[rows] = lengths_from(strengths[rows], None if edge_keys is None else edge_keys[rows])
        return lengths
    amounts, unit = whole or (np.abs(strengths.astype(np.float64)), 1.0)
    if edge_keys is not None:
        edge_of_row, edges = pd.factorize(edge_keys)
        sums = np.zeros(len(edges), amounts.dtype)
        np.add.at(sums, edge_of_row, amounts)
        amounts = sums[edge_of_row]
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(unit / amounts)


def _whole_numbers(strengths: Array) -> tuple[Array, float] | None:
    """Decimals as whole numbers of some unit, so that their sums have no rounding errors; and that unit."""
    positive = strengths > 0
    if strengths.dtype.kind == "f" and positive.any() and np.isfinite(strengths).all():
        with suppress(RangeError):
            ticks, tick = to_ticks(strengths[positive], len(strengths))
            if tick.exact and not tick.tier:
                amounts = np.zeros(len(strengths), np.int64)
                amounts[positive] = ticks
                return amounts, float(tick.per_unit)
    return None
