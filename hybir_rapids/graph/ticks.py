"""Lengths as whole numbers of ticks, so that ties depend on neither order, device nor cut.

The lengths may be a CuPy array, and then stay on its GPU.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hybir_rapids.graph.fractions import denominators_of
from hybir_rapids.numerics.arrays import Array, array_module, fetched, is_on_device

# No shortest path may have more ticks than this: it is below the infinity of 64-bit distances.
_MOST_TICKS = 2**61
# Rounding is coarse from this share of a length. Lengths under the second are as good as noise.
_COARSE, _NOISE = 1e-6, 1e-6
_GLANCE = 512
# Up to so many distinct lengths come from a GPU to the host, which spares CuPy most of its compiling.
_MOST_FETCHED = 2**16
_MOST_KEPT, _KEPT_PRECISION = 10_000, 1e-10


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

    @property
    def length(self) -> float:
        return float(1 / self.per_unit) if self.per_unit else 0.0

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
            ticks += ticks * (Fraction(self.precision) + Fraction(edges, 2**53)) + Fraction(edges + 1, 2)
        whole = (math.floor(ticks) + 1) * self.slots - 1
        return huge + min(whole, self.tier.ticks - 1) if self.tier else whole


def to_ticks(lengths: Array, vertex_count: int) -> tuple[Array, Tick]:
    """Finite, non-negative lengths as positive 64-bit integers."""
    ticks, tick = _on_one_scale(lengths, vertex_count, _MOST_TICKS)
    if tick.exact:
        return ticks, tick
    positive = lengths > 0
    given = lengths[positive].astype(np.float64)
    errors = np.abs(ticks[positive] // tick.slots * (float(1 / tick.per_unit) / given) - 1)
    tick = replace(tick, worst_rounding=float(errors.max()))
    if tick.worst_rounding <= tick.precision:
        return ticks, tick
    erased = given[errors > _COARSE]
    if tick.worst_rounding == 1 and positive.all() and (erased == tick.shortest).all():
        return ticks, tick  # One tiny length, as a zero one, is short but not free: nothing is lost.
    harmed = 2 * len(erased) >= len(given) or bool((given[errors > _COARSE**0.5] >= _NOISE).any())
    tiered = _in_tiers(lengths, vertex_count)
    if tiered and (tiered[1].exact or harmed) and tiered[1].worst_rounding <= _COARSE:
        return tiered
    if harmed:
        raise RangeError(fetched(lengths.max())[()], fetched(erased.max())[()])
    return ticks, tick


def with_multiples_kept(lengths: Array, ticks: Array, tick: Tick) -> Array:
    """Where no tick divides every fraction, those that it misses by the same factor are rounded together.

    So 1/47 stays twice 1/94. That is done only where it costs next to no precision.
    """
    if tick.exact or tick.tier or tick.per_unit.denominator > 1 or lengths.dtype.kind != "f":
        return ticks
    inverse, values = pd.factorize(lengths)
    per_unit, missed = int(tick.per_unit), defaultdict[int, list[tuple[int, int]]](list)
    for at, denominator in enumerate(
        denominators_of(values, values.dtype).tolist() if len(values) < _MOST_KEPT else ()
    ):
        if denominator and per_unit % denominator:
            missed[denominator // math.gcd(per_unit, denominator)].append((at, denominator))
    kept = np.zeros(len(values), np.int64)
    for group in missed.values():
        if (common := math.lcm(*(denominator for _, denominator in group))) < per_unit * _KEPT_PRECISION:
            for at, denominator in group:
                kept[at] = (
                    round(values[at] * denominator)
                    * (common // denominator)
                    * round(Fraction(per_unit, common))
                )
    return np.where(kept[inverse] > 0, kept[inverse] * tick.slots, ticks)


def _in_tiers(lengths: Array, vertex_count: int) -> tuple[Array, Tick] | None:
    """Parted at the widest gap between lengths, if the huge ones have a large enough unit in common."""
    values = np.unique(lengths[lengths > 0])
    if len(values) < 2 or not (values[1:] / 2 > values[:-1]).any():
        return None
    huge_values = values[int(np.argmax(np.diff(np.log(values.astype(np.float64))))) + 1 :]
    small = lengths < huge_values[0]
    path = min(float(lengths[small].sum(dtype=np.float64)), vertex_count * float(lengths[small].max()))
    if not float(huge_values[0]) > 2 * path:
        return None
    exact = [Fraction(str(value)) for value in fetched(huge_values)]
    unit = Fraction(
        math.gcd(*(one.numerator for one in exact)), math.lcm(*(one.denominator for one in exact))
    )
    most_units = int(exact[-1] / unit) * min(int((~small).sum()), vertex_count)
    if unit <= 2 * path or most_units >= _MOST_TICKS >> 8:
        return None
    some, tick = _on_one_scale(lengths[small], vertex_count, _MOST_TICKS // (most_units + 1) // 2)
    total = (int((some >> 31).sum()) << 31) + int((some & (2**31 - 1)).sum())  # It may pass 64 bits.
    tier = Tier(unit, min(total, vertex_count * int(some.max())) + 1)
    if tier.ticks * (most_units + 1) > _MOST_TICKS:
        return None
    ticks = np.empty_like(lengths, np.int64)
    units = array_module(lengths).asarray([int(one / unit) for one in exact])
    ticks[small], ticks[~small] = some, units[np.searchsorted(huge_values, lengths[~small])] * tier.ticks
    worst = 0.0 if tick.exact else float(1 / tick.per_unit) / 2 / tick.shortest
    return ticks, replace(tick, tier=tier, worst_rounding=worst)


def _on_one_scale(lengths: Array, vertex_count: int, most: int) -> tuple[Array, Tick]:
    if not lengths.any():
        return np.ones_like(lengths, np.int64), Tick(Fraction(0), slots=vertex_count + 1)
    limit, floats = _finest_scale(lengths, vertex_count, most), lengths.dtype.kind == "f"
    if not floats and limit >= 1:
        ticks, per_unit, exact = lengths.astype(np.int64), Fraction(1), True
    else:
        values, inverse = _distinct(lengths)
        values = fetched(values) if len(values) <= _MOST_FETCHED else values
        ticks, per_unit, exact = _scale(values if floats else values * 1.0, limit)
        ticks = array_module(lengths).asarray(ticks)[inverse]
    divisor = _common_divisor(ticks)
    slots = min(int((ticks == 0).sum()), vertex_count) + 1
    precision, shortest = (
        float(np.finfo(lengths.dtype).eps) if floats else 0.0,
        float(lengths[lengths > 0].min()),
    )
    tick = Tick(per_unit / divisor, exact, slots, None, precision, shortest, vertex_count)
    return np.maximum(ticks // divisor * slots, 1), tick


def _common_divisor(ticks: Array) -> int:
    """A glance mostly finds it, and each further one can only lower it."""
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


def _finest_scale(lengths: Array, vertex_count: int, most: int) -> Fraction:
    """The most ticks per unit at which no path overflows, with slots for what rounds to zero."""
    longest = float(lengths.max())
    relative = lengths.astype(np.float64) / longest
    path = min(float(relative.sum()), vertex_count)
    slots = 1
    while (needed := min(int((relative < path * slots / most).sum()), vertex_count) + 1) > slots:
        slots = needed
    return Fraction(most, slots) / Fraction(path) / Fraction(longest)


def _scale(values: Array, limit: Fraction) -> tuple[Array, Fraction, bool]:
    """Ticks for some values, the ticks per unit, and whether all are exact."""
    magnitude = math.floor(math.log10(float(values.max())))
    unit = Fraction(10) ** (0 if -6 <= magnitude <= 15 and limit >= 1 else max(magnitude, -300))
    numbers, limit = values.astype(np.float64) / float(unit), limit * unit
    denominators = denominators_of(numbers, values.dtype)

    scale = 1
    most = min(int(limit), _MOST_TICKS)
    for denominator in np.unique(denominators[denominators > 0]).tolist():
        if (multiple := math.lcm(scale, denominator)) <= most:
            scale = multiple
    exact = denominators > 0
    exact[denominators > 0] = scale % denominators[exact] == 0
    finer = 1 if exact.all() else 1 << (int(limit / scale).bit_length() - 1)
    ticks = np.rint(numbers * float(scale * finer)).astype(np.int64)
    if finer < _MOST_TICKS:
        numerators = np.rint(numbers[exact] * denominators[exact]).astype(np.int64)
        ticks[exact] = numerators * (scale // denominators[exact]) * finer
    return ticks, scale * finer / unit, bool(exact.all() and ticks[values > 0].all())
