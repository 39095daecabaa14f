"""Lengths as whole numbers of ticks, so that ties depend on neither order, device nor cut."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from hybir_rapids.numerics.arrays import Array

# No shortest path may have more ticks than this: it is below the infinity of 64-bit distances.
_MOST_TICKS = 2**61
# A number counts as a fraction only if fewer than this share of all numbers lie so close to one.
_CHANCE = 1 / 64


@dataclass(frozen=True)
class Tick:
    """How lengths were made whole."""

    per_unit: Fraction = Fraction(1)
    #: False if some length was rounded by more than its dtype's precision.
    exact: bool = True
    #: A tick has this many slots, and a zero-length edge takes one: short, but not free.
    slots: int = 1

    def at_most(self, length: float) -> int:
        """The largest whole distance that is no longer than `length`."""
        ticks = Fraction(str(length)) * self.per_unit
        if ticks.denominator > 1:
            ticks *= 1 + Fraction(1, 2**50)
        return (math.floor(ticks) + 1) * self.slots - 1


def to_ticks(lengths: Array, vertex_count: int) -> tuple[Array, Tick]:
    """Finite, non-negative lengths as positive 64-bit integers."""
    if not lengths.any():
        return np.ones(len(lengths), np.int64), Tick(Fraction(0), slots=vertex_count + 1)
    limit = _finest_scale(lengths, vertex_count)
    if lengths.dtype.kind != "f" and limit >= 1:
        ticks, per_unit, exact = lengths.astype(np.int64), Fraction(1), True
    else:
        values, inverse = np.unique(lengths, return_inverse=True)
        ticks, per_unit, exact = _scale(values if values.dtype.kind == "f" else values * 1.0, limit)
        ticks = ticks[inverse]
    divisor = int(np.gcd.reduce(ticks))
    slots = min(int((ticks == 0).sum()), vertex_count) + 1
    return np.maximum(ticks // divisor * slots, 1), Tick(per_unit / divisor, exact, slots)


def _finest_scale(lengths: Array, vertex_count: int) -> Fraction:
    """The most ticks per unit at which no path overflows, with slots for what rounds to zero."""
    longest = float(lengths.max())
    relative = lengths.astype(np.float64) / longest
    path = min(float(relative.sum()), vertex_count)
    slots = 1
    while (needed := min(int((relative < path * slots / _MOST_TICKS).sum()), vertex_count) + 1) > slots:
        slots = needed
    return Fraction(_MOST_TICKS, slots) / Fraction(path) / Fraction(longest)


def _scale(values: Array, limit: Fraction) -> tuple[Array, Fraction, bool]:
    """Ticks for sorted distinct values, the ticks per unit, and whether all are exact."""
    precision = np.finfo(values.dtype)
    magnitude = math.floor(math.log10(values[-1]))
    unit = Fraction(10) ** (0 if -6 <= magnitude <= 15 and limit >= 1 else max(magnitude, -300))
    numbers, limit = values.astype(np.float64) / float(unit), limit * unit
    tolerance = 2 * float(precision.eps)

    denominators = _decimal_denominators(numbers, tolerance, _CHANCE / tolerance)
    open_ = denominators == 0
    denominators[open_] = _simple_denominators(numbers[open_], tolerance)
    if not denominators.all():  # They may still all be decimals that use every digit of the dtype.
        decimals = _decimal_denominators(numbers, tolerance / 4, 2 / tolerance)
        denominators = decimals if decimals.all() else denominators

    scale = 1
    for denominator in np.unique(denominators[denominators > 0]).tolist():
        if math.lcm(scale, denominator) <= min(int(limit), _MOST_TICKS):
            scale = math.lcm(scale, denominator)
    exact = (denominators > 0) & (scale % np.maximum(denominators, 1) == 0)
    finer = 1 if exact.all() else 1 << (int(limit / scale).bit_length() - 1)
    ticks = np.rint(numbers * float(scale * finer)).astype(np.int64)
    if finer < _MOST_TICKS:
        numerators = np.rint(numbers[exact] * denominators[exact]).astype(np.int64)
        ticks[exact] = numerators * (scale // denominators[exact]) * finer
    return ticks, scale * finer / unit, bool(exact.all())


def _decimal_denominators(numbers: Array, tolerance: float, largest_numerator: float) -> Array:
    """The first power of ten that makes each number whole, or 0."""
    denominators = np.zeros(len(numbers), np.int64)
    open_ = np.arange(len(numbers))
    for power in (10**digits for digits in range(19)):
        given = numbers[open_]
        numerators = np.rint(given * power)
        if power == 1:  # A whole number is never taken for its neighbour.
            found = (numerators == given) | _near(given, numerators, tolerance, largest_numerator)
        else:
            found = _near(given, numerators / power, tolerance, largest_numerator / power)
        denominators[open_[found]] = power
        open_ = open_[~found & (numerators < largest_numerator)]
    return denominators


def _near(given: Array, candidates: Array, tolerance: float, below: float) -> Array:
    return np.asarray((np.abs(given - candidates) <= tolerance * given) & (given < below))


def _simple_denominators(numbers: Array, tolerance: float) -> Array:
    """The denominator of a simple fraction that equals each number, or 0: by continued fractions."""
    denominators = np.zeros(len(numbers), np.int64)
    open_, rest = np.arange(len(numbers)), numbers % 1
    previous, current = np.zeros(len(numbers)), np.ones(len(numbers))
    with np.errstate(all="ignore"):
        while len(open_):
            term, rest = np.divmod(1 / rest, 1)
            previous, current = current, term * current + previous
            given = numbers[open_]
            simple = (current**2 * given * tolerance < _CHANCE) & (current < _MOST_TICKS)
            found = simple & _near(given, np.rint(given * current) / current, tolerance, np.inf)
            denominators[open_[found]] = current[found]
            go_on = simple & ~found
            open_, rest, previous, current = open_[go_on], rest[go_on], previous[go_on], current[go_on]
    return denominators
