"""Lengths as whole numbers of ticks, so that ties depend on neither order, device nor cut.

The lengths may be a CuPy array, and then stay on its GPU.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hybir_rapids.graph.fractions import Reading, read_fractions
from hybir_rapids.numerics.arrays import Array, array_module, fetched, is_on_device

#: No shortest path may have more ticks than this: it is below the infinity of 64-bit distances.
MOST_TICKS = 2**61
#: Rounding is coarse from this share of a length.
COARSE = 1e-6
# Repeats of an edge that differ by no more than this share are the same length, measured twice.
_ALIKE = 1e-9
_GLANCE = 512
# Up to so many distinct lengths come from a GPU to the host, which spares CuPy most of its compiling.
_MOST_FETCHED = 2**16

#: Finds the fractions that floats stand for.
Read = Callable[[Array, bool], Reading]


class RangeError(ValueError):
    def __init__(self, longest: Any, erased: Any) -> None:
        super().__init__(
            f"beside that, lengths such as {erased} would be rounded away. "
            "Shorten it, or close the edge with an infinite length"
        )
        self.longest = longest


class Tier(NamedTuple):
    """Huge lengths, all multiples of a unit that outweighs any path of the others, and so takes few ticks."""

    unit: Fraction
    ticks: int


@dataclass(frozen=True)
class Tick:
    """How lengths were made whole."""

    per_unit: Fraction = Fraction(1)
    #: False if some length was rounded by more than its dtype's precision.
    exact: bool = True
    #: A tick has this many slots, and a zero-length edge takes one: short, but not free.
    slots: int = 1
    tier: Tier | None = None
    #: The relative precision of the lengths' dtype; the shortest positive one; the number of vertices.
    precision: float = 0.0
    shortest: float = 1.0
    vertices: int = 0
    #: The largest share of itself by which a length was rounded.
    worst_rounding: float = 0.0
    #: Whether the shortest lengths were rounded so much that other paths may have become the shortest.
    is_coarse: bool = False
    #: Lengths were rounded to so many parts of a tick, before their common divisor was taken out.
    parts: int = 1

    @property
    def length(self) -> float:
        return float(1 / self.per_unit) if self.per_unit else 0.0

    @property
    def alike(self) -> float:
        """The share by which repeats of an edge may differ and still all get its score."""
        are_whole = self.exact and self.per_unit.numerator <= 1
        return 0.0 if are_whole or not self.precision else max(_ALIKE, 4 * self.precision)

    def errors(self, lengths: Array, ticks: Array) -> Array:
        """Return the share of itself by which each positive length was rounded."""
        with np.errstate(all="ignore"):
            errors = np.abs(ticks // self.slots * (self.length / lengths.astype(np.float64)) - 1)
        return np.where(ticks >= self.tier.ticks, 0.0, errors) if self.tier else errors

    def at_most(self, length: Fraction, with_slack: bool = True) -> int:
        """The largest whole distance that is no longer than `length`."""
        huge = 0
        if self.tier:
            units = math.floor(length / self.tier.unit)
            huge, length = units * self.tier.ticks, length - units * self.tier.unit
        ticks = length * self.per_unit
        if ticks.denominator > 1:
            ticks *= 1 + Fraction(1, 2**50)
        if with_slack and not self.exact:  # Each edge of a path may have been rounded up, as may their sum.
            edges = min(math.ceil(length / Fraction(self.shortest)), self.vertices)
            ticks += ticks * (Fraction(self.precision) + Fraction(edges, 2**53))
            ticks += Fraction(edges + 1, 2 * self.parts)
        whole = (math.floor(ticks) + 1) * self.slots - 1
        return huge + min(whole, self.tier.ticks - 1) if self.tier else whole


#: Turns the lengths of a graph with so many vertices into ticks.
Rounding = Callable[[Array, int], tuple[Array, Tick]]


def to_ticks(lengths: Array, vertex_count: int) -> tuple[Array, Tick]:
    """Turn finite, non-negative lengths into positive 64-bit integers."""
    ticks, tick = on_one_scale(lengths, vertex_count, MOST_TICKS, read_fractions)
    if tick.exact:
        return ticks, tick
    tick, coarse = judged(lengths, ticks, tick)
    if tick.worst_rounding <= tick.precision or (tick.worst_rounding == 1 and not tick.is_coarse):
        return ticks, tick
    tiered = in_tiers(lengths, vertex_count, read_fractions)
    if tiered and (tiered[1].exact or len(coarse)) and tiered[1].worst_rounding <= COARSE:
        return tiered
    if tick.is_coarse:
        refuse_if_mostly_coarse(lengths, coarse)
    return ticks, tick


def judged(lengths: Array, ticks: Array, tick: Tick) -> tuple[Tick, Array]:
    """Note in a tick how much the lengths were rounded, and return those that were rounded coarsely."""
    positive = lengths > 0
    given = lengths[positive].astype(np.float64)
    errors = tick.errors(given, ticks[positive])
    coarse, worst = given[errors > max(COARSE, tick.precision)], float(errors.max())
    # One tiny length, like a zero one, is short but not free, and so no path changes.
    is_harmless = not len(coarse) or bool(positive.all() and (coarse == given.min()).all())
    return replace(tick, worst_rounding=worst, is_coarse=not is_harmless), coarse


def refuse_if_mostly_coarse(lengths: Array, coarse: Array) -> None:
    if 2 * len(coarse) >= int(np.count_nonzero(lengths)):
        raise RangeError(fetched(lengths.max())[()], fetched(coarse.max())[()])


def in_tiers(lengths: Array, vertex_count: int, read: Read) -> tuple[Array, Tick] | None:
    """Part the lengths at their widest gap, if the huge ones have a large enough unit in common."""
    values = np.unique(lengths[lengths > 0])
    if len(values) < 2 or not (values[1:] / 2 > values[:-1]).any():
        return None
    huge_values = values[int(np.argmax(np.diff(np.log(values.astype(np.float64))))) + 1 :]
    small = lengths < huge_values[0]
    with np.errstate(over="ignore"):
        path = min(float(lengths[small].sum(dtype=np.float64)), vertex_count * float(lengths[small].max()))
    if not float(huge_values[0]) > 2 * path:
        return None
    exact = [Fraction(str(value)) for value in fetched(huge_values)]
    unit = Fraction(
        math.gcd(*(one.numerator for one in exact)), math.lcm(*(one.denominator for one in exact))
    )
    most_units = int(exact[-1] / unit) * min(int((~small).sum()), vertex_count)
    if unit <= 2 * path or most_units >= MOST_TICKS >> 8:
        return None
    some, tick = on_one_scale(lengths[small], vertex_count, MOST_TICKS // (most_units + 1) // 2, read)
    total = (int((some >> 31).sum()) << 31) + int((some & (2**31 - 1)).sum())  # It may pass 64 bits.
    tier = Tier(unit, min(total, vertex_count * int(some.max())) + 1)
    if tier.ticks * (most_units + 1) > MOST_TICKS:
        return None
    ticks = np.empty_like(lengths, np.int64)
    units = array_module(lengths).asarray([int(one / unit) for one in exact])
    ticks[small], ticks[~small] = some, units[np.searchsorted(huge_values, lengths[~small])] * tier.ticks
    worst = 0.0 if tick.exact else float(1 / tick.per_unit) / 2 / tick.shortest
    return ticks, replace(tick, tier=tier, worst_rounding=worst)


def on_one_scale(lengths: Array, vertex_count: int, most: int, read: Read) -> tuple[Array, Tick]:
    """Count all lengths in one tick, such that no shortest path has more than `most`."""
    if not lengths.any():
        return np.ones_like(lengths, np.int64), Tick(Fraction(0), slots=vertex_count + 1)
    limit, floats = finest_scale(lengths, vertex_count, most), lengths.dtype.kind == "f"
    if not floats and limit >= 1:
        ticks, per_unit, exact = lengths.astype(np.int64), Fraction(1), True
    else:
        values, inverse = _distinct(lengths)
        values = fetched(values) if len(values) <= _MOST_FETCHED else values
        ticks, per_unit, exact = _scale(read(values if floats else values * 1.0, limit >= 1), limit)
        ticks = array_module(lengths).asarray(ticks)[inverse]
    divisor = _common_divisor(ticks)
    slots = min(int((ticks == 0).sum()), vertex_count) + 1
    precision, shortest = (
        float(np.finfo(lengths.dtype).eps) if floats else 0.0,
        float(lengths[lengths > 0].min()),
    )
    tick = Tick(per_unit / divisor, exact, slots, None, precision, shortest, vertex_count, parts=divisor)
    return np.maximum(ticks // divisor * slots, 1), tick


def _common_divisor(ticks: Array) -> int:
    """Find the greatest common divisor. A few values mostly give it, and others can only lower it."""
    divisor, rest = 0, ticks
    while len(rest) and (divisor := math.gcd(divisor, *rest[:_GLANCE].tolist())) != 1:
        rest = rest[rest % divisor != 0] if divisor else rest[rest != 0]
    return divisor


def _distinct(lengths: Array) -> tuple[Array, Array | slice]:
    """Values, and each length's place among them. Lengths that hardly repeat stay as they are."""
    if is_on_device(lengths):
        return np.unique(lengths, return_inverse=True)
    some = lengths[:: len(lengths) // _GLANCE + 1]
    if lengths.itemsize == 8 and len(np.unique(some)) > 0.99 * len(some):
        return lengths, slice(None)
    inverse, values = pd.factorize(lengths)
    return values.astype(lengths.dtype, copy=False), inverse


def finest_scale(lengths: Array, vertex_count: int, most: int) -> Fraction:
    """The most ticks per unit at which no path overflows, with slots for what rounds to zero."""
    longest = float(lengths.max())
    relative = lengths.astype(np.float64) / longest
    path = min(float(relative.sum()), vertex_count)
    slots = 1
    while (needed := min(int((relative < path * slots / most).sum()), vertex_count) + 1) > slots:
        slots = needed
    return Fraction(most, slots) / Fraction(path) / Fraction(longest)


def _scale(reading: Reading, limit: Fraction) -> tuple[Array, Fraction, bool]:
    """Return the ticks of some values, the ticks per unit, and whether all are exact."""
    unit, numbers, denominators = reading
    limit *= unit
    scale = 1
    most = min(int(limit), MOST_TICKS)
    for denominator in np.unique(denominators[denominators > 0]).tolist():
        if (multiple := math.lcm(scale, denominator)) <= most:
            scale = multiple
    exact = denominators > 0
    exact[denominators > 0] = scale % denominators[exact] == 0
    finer = 1 if exact.all() else 1 << (int(limit / scale).bit_length() - 1)
    ticks = np.rint(numbers * float(scale * finer)).astype(np.int64)
    if finer < MOST_TICKS:
        numerators = np.rint(numbers[exact] * denominators[exact]).astype(np.int64)
        ticks[exact] = numerators * (scale // denominators[exact]) * finer
    return ticks, scale * finer / unit, bool(exact.all() and ticks[numbers > 0].all())
