"""The decimal or simple fraction that a float stands for."""

import numpy as np

from hybir_rapids.numerics.arrays import Array, DType

# A number counts as a fraction only if fewer than this share of all numbers lie so close to one.
_CHANCE = 1 / 64
_LARGEST_DENOMINATOR = 2**61
# Denominators up to this are meant, even where a long decimal fits too.
_PLAIN_DENOMINATOR = 16


def denominators_of(numbers: Array, dtype: DType) -> Array:
    """For numbers that had the precision of `dtype`; 0 for those that are no fraction."""
    precision = np.finfo(dtype)
    tolerance = 2 * float(precision.eps)
    found = _decimal_denominators(numbers, tolerance, _CHANCE / tolerance)
    open_ = found == 0
    found[open_] = _simple_denominators(numbers[open_], tolerance)
    if found.all():
        return found
    decimals = _decimal_denominators(numbers, tolerance / 4, 2 / tolerance)
    if decimals.all():  # They use every digit of the dtype.
        return decimals
    if dtype.itemsize < 8:  # float32 has so few digits that everyday decimals are long ones.
        decimals = _decimal_denominators(numbers, tolerance / 4, 10.0**precision.precision)
        if 2 * np.count_nonzero(decimals) > len(numbers):
            return np.where((decimals == 0) | ((found > 0) & (found <= _PLAIN_DENOMINATOR)), found, decimals)
    return found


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
            simple = (current**2 * given * tolerance < _CHANCE) & (current < _LARGEST_DENOMINATOR)
            found = simple & _near(given, np.rint(given * current) / current, tolerance, np.inf)
            denominators[open_[found]] = current[found]
            go_on = simple & ~found
            open_, rest, previous, current = open_[go_on], rest[go_on], previous[go_on], current[go_on]
    return denominators
