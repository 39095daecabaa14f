"""The rounding of the releases that wrote the first checkpoints, whose sums hold only for those ticks."""

import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd

from hybir_rapids.graph.fractions import denominators_as_version_1, read_as_version_1
from hybir_rapids.graph.ticks import COARSE, MOST_TICKS, Tick, in_tiers, judged, on_one_scale
from hybir_rapids.numerics.arrays import Array

_NOISE, _MOST_KEPT, _KEPT_PRECISION = 1e-6, 10_000, 1e-10


def to_ticks(lengths: Array, vertex_count: int) -> tuple[Array, Tick]:
    """Turn lengths into ticks. Those under a millionth were taken for noise."""
    ticks, tick = on_one_scale(lengths, vertex_count, MOST_TICKS, read_as_version_1)
    tick = replace(tick, parts=1)  # A cutoff's slack was half a whole tick for each edge.
    if tick.exact:
        return ticks, tick
    tick, coarse = judged(lengths, ticks, tick)
    if tick.worst_rounding <= tick.precision or (tick.worst_rounding == 1 and not tick.is_coarse):
        return ticks, tick
    given = lengths[lengths > 0]
    eroded = given[tick.errors(given, ticks[lengths > 0]) > COARSE**0.5]
    harmed = 2 * len(coarse) >= len(given) or bool((eroded >= _NOISE).any())
    tiered = in_tiers(lengths, vertex_count, read_as_version_1)
    if tiered and (tiered[1].exact or harmed) and tiered[1].worst_rounding <= COARSE:
        return tiered[0], replace(tiered[1], parts=1)
    return ticks, tick


def reciprocal_ticks(lengths: Array, vertex_count: int) -> tuple[Array, Tick]:
    """Turn 1 over each strength into ticks. Those that a tick misses by one factor are rounded together."""
    ticks, tick = to_ticks(lengths, vertex_count)
    inverse, values = pd.factorize(lengths)
    if tick.exact or tick.tier or tick.per_unit.denominator > 1 or len(values) >= _MOST_KEPT:
        return ticks, tick
    per_unit, missed = int(tick.per_unit), defaultdict[int, list[tuple[int, int]]](list)
    for at, denominator in enumerate(denominators_as_version_1(values, values.dtype).tolist()):
        if denominator and per_unit % denominator:
            missed[denominator // math.gcd(per_unit, denominator)].append((at, denominator))
    kept = np.zeros(len(values), np.int64)
    for family in missed.values():
        if (common := math.lcm(*(denominator for _, denominator in family))) < per_unit * _KEPT_PRECISION:
            for at, denominator in family:
                numerator = round(values[at] * denominator) * (common // denominator)
                kept[at] = numerator * round(Fraction(per_unit, common))
    return np.where(kept[inverse] > 0, kept[inverse] * tick.slots, ticks), tick
