"""Strengths, such as calls or amounts: the stronger an edge, the shorter it is."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from hybir_rapids.graph import version_1
from hybir_rapids.graph.reciprocals import reciprocal_ticks
from hybir_rapids.graph.ticks import RangeError, Rounding, to_ticks
from hybir_rapids.numerics.arrays import Array

# Strengths of more digits than this are more likely real numbers than counts or amounts.
_LARGEST_COUNT = 2**48


@dataclass(frozen=True)
class Strength:
    """In place of a `weight`, it says that the column holds strengths."""

    column: Hashable

    def __repr__(self) -> str:
        return f"1 / {self.column!r}"


def column_of(weight: Hashable) -> Hashable:
    return weight.column if isinstance(weight, Strength) else weight


class Amounts(NamedTuple):
    """For each row, the summed strength of its edge."""

    values: Array
    #: If the values are whole numbers: how many of them make a strength of 1.
    per_unit: Fraction | None

    @property
    def lengths(self) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(float(self.per_unit or 1) / self.values)

    def for_rounding(self) -> tuple[Array, Rounding]:
        """Return the values that become ticks, and how they do."""
        if self.per_unit is None or self.values.max() > _LARGEST_COUNT:
            return self.lengths, to_ticks
        return self.values, partial(reciprocal_ticks, per_unit=self.per_unit)


def summed(strengths: Array, edge_keys: Array | None, as_version_1: bool = False) -> Amounts:
    """Add up the rows that have the same key, exactly if possible. With no keys, each row is its own edge."""
    if strengths.dtype.kind == "m":
        strengths = strengths / np.timedelta64(1, "s")
    if not as_version_1:
        whole = _whole_numbers(strengths, to_ticks)
    else:
        whole = _whole_numbers(strengths, version_1.to_ticks) if strengths.dtype.kind == "f" else None
    values, per_unit = whole or (np.abs(strengths.astype(np.float64)), None)
    return Amounts(added_up(values, edge_keys), per_unit)


def added_up(values: Array, edge_keys: Array | None) -> Array:
    """Give each row the sum of the rows that have its key."""
    if edge_keys is None:
        return values
    edge_of_row, edges = pd.factorize(edge_keys)
    sums = np.zeros(len(edges), values.dtype)
    np.add.at(sums, edge_of_row, values)
    return np.asarray(sums[edge_of_row])


def _whole_numbers(strengths: Array, rounding: Rounding) -> Amounts | None:
    """Count strengths in some unit, if that is exact, so that their sums have no rounding errors."""
    positive = strengths > 0
    if positive.any() and np.isfinite(strengths).all():
        with suppress(RangeError):
            ticks, tick = rounding(strengths[positive], len(strengths))
            if tick.exact and not tick.tier:
                amounts = np.zeros(len(strengths), np.int64)
                amounts[positive] = ticks
                return Amounts(amounts, tick.per_unit)
    return None
