"""Ticks for lengths that are 1 over whole strengths, such that the ties among them hold.

An edge of strength s gets about unit / s ticks. If one unit is a multiple of every strength, all ties hold.
A dozen counts can be too many for that. The unit then has the small primes that the most edges share, and
strengths that it misses by the same factor are rounded together, so that 1/47 stays twice 1/94.
"""

import math
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd

from hybir_rapids.graph.ticks import MOST_TICKS, Tick, finest_scale, judged, to_ticks
from hybir_rapids.numerics.arrays import Array

# A tie that needs a larger prime in the unit takes dozens of edges, or a rare coincidence.
_PRIMES = [number for number in range(2, 128) if all(number % below for below in range(2, number))]
# Only so many of the commonest strengths are rounded with care.
_MOST_KEPT = 4096
# Rounding together may cost this share of a length, or make rounding this many times coarser.
_KEPT_PRECISION, _MOST_COARSER = 1e-10, 12


def reciprocal_ticks(strengths: Array, vertex_count: int, per_unit: Fraction) -> tuple[Array, Tick]:
    """Turn positive whole numbers into ticks for their reciprocals.

    `per_unit` of them are a strength of 1.
    """
    if not len(strengths):
        return to_ticks(strengths, vertex_count)
    inverse, values = pd.factorize(strengths)
    divisor, rows = int(np.gcd.reduce(values)), np.bincount(inverse)
    values = values // divisor
    limit = int(finest_scale(1 / values[inverse], vertex_count, MOST_TICKS))
    lengths = float(per_unit / divisor) / values
    tick = Tick(precision=float(np.finfo(float).eps), shortest=float(lengths.min()), vertices=vertex_count)
    if unit := _common_multiple(values, limit):
        ticks = np.array([unit // value for value in values.tolist()])
        return ticks[inverse], replace(tick, per_unit=unit * divisor / per_unit)

    commonest = np.lexsort((values, -rows))[:_MOST_KEPT]
    unit = _smooth_unit(values[commonest], rows[commonest], limit)
    ticks = np.rint(float(unit) / values).astype(np.int64)
    ticks[commonest] = _rounded_together(values[commonest].tolist(), unit)
    ticks = np.maximum(ticks, 1)
    tick, _ = judged(lengths, ticks, replace(tick, per_unit=unit * divisor / per_unit, exact=False))
    if tick.worst_rounding > _MOST_COARSER * _KEPT_PRECISION:  # A few very weak edges may have a tier.
        other = to_ticks(lengths[inverse], vertex_count)
        if other[1].tier and other[1].worst_rounding < tick.worst_rounding:
            return other
    return ticks[inverse], replace(tick, precision=min(tick.worst_rounding, _KEPT_PRECISION))


def _common_multiple(values: Array, limit: int) -> int:
    """Return the least common multiple, or 0 if it is past the limit."""
    multiple = 1
    for value in values:
        if (multiple := math.lcm(multiple, int(value))) > limit:
            return 0
    return multiple


def _smooth_unit(values: Array, rows: Array, limit: int) -> int:
    """Choose a unit near the limit, from the prime factors that save the most ties for their size."""
    gains = []
    for prime in _PRIMES:
        power, some, its_rows = prime, values, rows
        # A factor that only one edge has cannot cancel against another's, and so is in no tie.
        while (count := int((its_rows := its_rows[divides := some % power == 0]).sum())) > 1:
            gains.append((count**2 / (prime * math.log(prime)), prime))
            some, power = some[divides], min(power * prime, 2**63 - 1)
    unit = 1
    for _, prime in sorted(gains, reverse=True):
        unit *= prime if unit * prime <= limit else 1
    return unit << (max(limit // unit, 1).bit_length() - 1)


def _rounded_together(values: list[int], unit: int) -> list[int]:
    """Round unit / value, and keep the ratios among values that the unit misses by the same factor."""
    families = defaultdict[int, list[int]](list)
    for value in values:
        families[value // math.gcd(value, unit)].append(value)
    ticks = {}
    for family in families.values():
        common, most = 1, max(unit * _KEPT_PRECISION, _MOST_COARSER * min(family))
        for value in family:
            common = multiple if (multiple := math.lcm(common, value)) <= most else common
        for value in family:
            base = value if common % value else common
            ticks[value] = base // value * ((2 * unit + base) // (2 * base))
    return [ticks[value] for value in values]
