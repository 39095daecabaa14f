"""The decimal or simple fraction that a float stands for."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hybir_rapids.numerics.arrays import Array, DType, array_module, fetched, is_on_device
from hybir_rapids.numerics.interpreting import interpretable
from hybir_rapids.numerics.jit import kernel, step

# A number counts as a fraction only if fewer than this share of all numbers lie so close to one.
_CHANCE = 1 / 64
_LARGEST_DENOMINATOR = 2.0**61
# Denominators up to this are meant, even where a long decimal fits too.
_PLAIN_DENOMINATOR = 16
_POWERS = np.array([float(10**digits) for digits in range(19)])
# Blocks of numbers stay in a CPU's cache, and keep a GPU busy.
_BLOCK, _BLOCK_ON_A_GPU, _GLANCE = 8192, 2**19, 16
_SIDE_BY_SIDE = 32
#: Values are read as they stand if their largest one's power of ten is among these.
USUAL_MAGNITUDES = range(-6, 16)
# Other powers of ten are no exact floats, so multiplying by one takes a wider tolerance.
_LAST_EXACT_POWER, _WIDER = 22, 1.5


class Reading(NamedTuple):
    """Some values as multiples of a power of ten, and the fractions that those multiples stand for."""

    unit: Fraction
    numbers: Array
    #: 0 for a number that is no fraction.
    denominators: Array


def read_fractions(values: Array, may_stand: bool) -> Reading:
    """Find the fractions that some floats stand for, whatever power of ten they were multiplied by.

    Unless they `may_stand` as they are, they are read as multiples of their largest one's power of ten.
    """
    dtype, numbers, largest = values.dtype, values.astype(np.float64), float(values.max())
    tolerance, magnitude = _tolerance(dtype), magnitude_of(largest)
    if not (may_stand and magnitude in USUAL_MAGNITUDES):
        return _completed(_rescaled(numbers, magnitude, dtype), dtype)
    given = Reading(Fraction(1), numbers, _by_block(_sure_denominators, numbers, tolerance))
    is_whole = bool(given.denominators.all())
    if magnitude == 0 or (is_whole and largest < _whole_limit(dtype)):
        return _completed(given, dtype)
    doubted = numbers if is_whole else numbers[given.denominators == 0]
    glance = _rescaled(fetched(doubted[:_GLANCE]), magnitude, dtype)
    if glance.denominators.all() or are_plain(glance, dtype).any():
        other = _rescaled(numbers, magnitude, dtype)
        if other.denominators.all():
            return other
        if dtype.itemsize == 8 and not is_whole and _count_plain(other, dtype) > _count_plain(given, dtype):
            return _completed(other, dtype)
    return _completed(given, dtype)


def read_as_version_1(values: Array, may_stand: bool) -> Reading:
    """Find the fractions as the releases did that wrote the first checkpoints."""
    dtype, magnitude = values.dtype, magnitude_of(float(values.max()))
    unit = Fraction(10) ** (0 if may_stand and magnitude in USUAL_MAGNITUDES else magnitude)
    numbers = values.astype(np.float64) / float(unit)
    return Reading(unit, numbers, denominators_as_version_1(numbers, dtype))


def denominators_as_version_1(numbers: Array, dtype: DType) -> Array:
    return _with_long_decimals(numbers, _by_block(_sure_denominators, numbers, _tolerance(dtype)), dtype)


def are_sure(values: Array) -> Array:
    """Say of each value whether `read_fractions` takes it for a fraction, whatever stands beside it."""
    inverse, distinct = pd.factorize(values)
    numbers, tolerance = (
        np.where(np.isinf(distinct), 1.0, distinct).astype(np.float64),
        _tolerance(values.dtype),
    )
    found = _by_block(_sure_denominators, numbers, tolerance) > 0 if len(numbers) else numbers > 0
    return np.asarray((found & (numbers < _whole_limit(values.dtype)))[inverse])


def are_real(values: Array, starts: Array) -> Array:
    """Say of each run of values whether `read_fractions` is sure to find no fraction in it.

    The values are positive, and `starts` has the first position of each run.
    """
    dtype, numbers, sizes = values.dtype, values.astype(np.float64), np.diff(starts, append=len(values))
    tolerance, magnitudes = _tolerance(dtype), np.floor(np.log10(np.maximum.reduceat(numbers, starts)))
    real = (magnitudes >= USUAL_MAGNITUDES[0]) & (magnitudes <= USUAL_MAGNITUDES[-1])
    given = Reading(Fraction(1), numbers, _by_block(_sure_denominators, numbers, tolerance))
    plain, likely = are_plain(given, dtype), given.denominators > 0
    moved = _over_powers(numbers, np.repeat(np.where(real, magnitudes, 0), sizes))
    other = Reading(Fraction(1), moved, _by_block(_sure_denominators, moved, _WIDER * tolerance))
    if dtype.itemsize == 8:
        plain |= are_plain(other, dtype)
    else:
        likely |= _short_decimals(numbers, dtype) > 0
    real &= ~np.logical_or.reduceat(plain, starts) & ~np.logical_and.reduceat(other.denominators, starts)
    real &= 4 * np.add.reduceat(likely, starts, dtype=np.int64) < sizes
    some = starts[:, None] + np.minimum(np.arange(_GLANCE), sizes[:, None] - 1)
    long = _by_block(_decimal_denominators, numbers[some.ravel()], tolerance / 4, 2 / tolerance)
    return np.asarray(real & ~long.reshape(some.shape).all(axis=1))


def are_plain(reading: Reading, dtype: DType) -> Array:
    """Say of each number whether it is so short a decimal or so simple a fraction that chance is no cause."""
    below, tolerance = reading.denominators.astype(np.float64), _tolerance(dtype)
    powers = array_module(below).asarray(_POWERS)
    is_decimal = powers[np.minimum(np.searchsorted(powers, below), len(powers) - 1)] == below
    rivals = reading.numbers * below * np.where(is_decimal, 1.0, below)
    plain: Array = (below > 0) & (reading.numbers > 0) & (rivals < 2 / tolerance**0.5)
    return plain


def magnitude_of(largest: float) -> int:
    return max(math.floor(math.log10(largest)), -300)


def _tolerance(dtype: DType) -> float:
    return 2 * float(np.finfo(dtype).eps)


def _whole_limit(dtype: DType) -> float:
    """Return the size from which a float may be whole whatever it stands for."""
    return (_CHANCE if dtype.itemsize == 8 else 4) / _tolerance(dtype)


def _count_plain(reading: Reading, dtype: DType) -> int:
    return int(np.count_nonzero(are_plain(reading, dtype)))


def _over_powers(numbers: Array, magnitudes: Array) -> Array:
    """Divide by powers of ten with one rounding, since only the positive powers are exact floats."""
    powers = 10.0 ** np.abs(magnitudes)
    return np.where(magnitudes < 0, numbers * powers, numbers / powers)


def _rescaled(numbers: Array, magnitude: int, dtype: DType) -> Reading:
    """Read numbers as multiples of a power of ten."""
    power = float(10 ** abs(magnitude))
    moved = numbers * power if magnitude < 0 else numbers / power
    tolerance = _tolerance(dtype) * (1 if 0 <= magnitude <= _LAST_EXACT_POWER else _WIDER)
    return Reading(Fraction(10) ** magnitude, moved, _by_block(_sure_denominators, moved, tolerance))


def _completed(reading: Reading, dtype: DType) -> Reading:
    """Add the long decimals that the other numbers make likely, and drop the fractions that are chance."""
    if reading.denominators.all():
        return reading
    numbers = reading.numbers
    found = _with_long_decimals(numbers, reading.denominators, dtype)
    if dtype.itemsize < 8 and not found.all() and (decimals := _short_decimals(numbers, dtype)).all():
        found = decimals
    reading = reading._replace(denominators=found)
    if 2 * int(np.count_nonzero(found)) > len(found) or are_plain(reading, dtype).any():
        return reading
    return reading._replace(denominators=np.zeros_like(found))


def _short_decimals(numbers: Array, dtype: DType) -> Array:
    """Find the decimals that a dtype can hold, even after a multiplication has rounded them again."""
    return _by_block(
        _decimal_denominators, numbers, 0.75 * _tolerance(dtype), 10.0 ** np.finfo(dtype).precision
    )


def _with_long_decimals(numbers: Array, found: Array, dtype: DType) -> Array:
    """Take all numbers for decimals that use every digit of the dtype, if they all can be."""
    if found.all():
        return found
    tolerance = _tolerance(dtype)
    for some in (numbers[found == 0][:_GLANCE], numbers):  # A few mostly show that they are not.
        if not (decimals := _by_block(_decimal_denominators, some, tolerance / 4, 2 / tolerance)).all():
            break
    else:
        return decimals
    if dtype.itemsize < 8:  # float32 has so few digits that everyday decimals are long ones.
        decimals = _by_block(_decimal_denominators, numbers, tolerance / 4, 10.0 ** np.finfo(dtype).precision)
        if 2 * int(np.count_nonzero(decimals)) > len(numbers):
            return np.where((decimals == 0) | ((found > 0) & (found <= _PLAIN_DENOMINATOR)), found, decimals)
    return found


def _by_block(find: Callable[..., Array], numbers: Array, *limits: float) -> Array:
    block = _BLOCK_ON_A_GPU if is_on_device(numbers) else _BLOCK
    return np.concatenate([find(numbers[at : at + block], *limits) for at in range(0, len(numbers), block)])


def _sure_denominators(numbers: Array, tolerance: float) -> Array:
    """Find the short decimals and simple fractions, and give 0 for the other numbers.

    A short decimal is also one of the longest allowed, so one test rules out most other numbers.
    """
    largest, found = _CHANCE / tolerance, np.zeros_like(numbers, np.int64)
    powers = array_module(numbers).asarray(_POWERS)
    allowed = np.searchsorted(-largest / powers, -numbers)
    power = powers[np.maximum(allowed - 1, 0)]
    likely = (allowed == 0) | _near(numbers, np.rint(numbers * power) / power, tolerance, np.inf)
    found[likely] = _decimal_denominators(numbers[likely], tolerance, largest)
    found[found == 0] = _simple_denominators(numbers[found == 0], tolerance)
    return found


def _decimal_denominators(numbers: Array, tolerance: float, largest_numerator: float) -> Array:
    """The first power of ten that makes each number whole, or 0."""
    powers = array_module(numbers).asarray(_POWERS)
    numerators = np.rint(numbers[:, None] * powers)
    found = _near(numbers[:, None], numerators / powers, tolerance, largest_numerator / powers)
    found[:, 0] |= numerators[:, 0] == numbers  # A whole number is never taken for its neighbour.
    found[:, 1:] &= numerators[:, :-1] < largest_numerator
    denominators: Array = found.any(axis=1) * powers[found.argmax(axis=1)]
    return denominators.astype(np.int64)


def _near(given: Array, candidates: Array, tolerance: float, below: float | Array) -> Array:
    near: Array = (np.abs(given - candidates) <= tolerance * given) & (given < below)
    return near


def _simple_denominators(numbers: Array, tolerance: float) -> Array:
    """The denominator of a simple fraction that equals each number, or 0: by continued fractions."""
    found = np.zeros_like(numbers)
    if is_on_device(numbers):
        state, going = (numbers - np.floor(numbers), np.zeros_like(numbers), np.ones_like(numbers)), True
        while going:
            *state, simple, near = _next_convergent.py_func(numbers, tolerance, *state)  # type: ignore
            found = np.where(simple & near & (found == 0), state[2], found)
            going = bool((simple & (found == 0)).any())
    elif len(numbers):
        _continue_fractions(numbers, tolerance, found, *np.empty((3, _SIDE_BY_SIDE)))
    return found.astype(np.int64)


@interpretable
@kernel
def _continue_fractions(
    numbers: Array, tolerance: float, found: Array, rest: Array, previous: Array, current: Array
) -> None:
    """Expand continued fractions, several at a time, since one alone would wait for its divisions."""
    for first in range(0, len(numbers), _SIDE_BY_SIDE):
        given, denominators, going = numbers[first : first + _SIDE_BY_SIDE], found[first:], 1
        for i in range(len(given)):
            rest[i], previous[i], current[i] = given[i] - np.floor(given[i]), 0, 1
        while going:
            going = 0
            for i in range(len(given)):
                rest[i], previous[i], current[i], simple, near = _next_convergent(
                    given[i], tolerance, rest[i], previous[i], current[i]
                )
                denominators[i] = current[i] if simple & near & (denominators[i] == 0) else denominators[i]
                going += simple & (denominators[i] == 0)


@step
def _next_convergent(given: Any, tolerance: float, rest: Any, previous: Any, current: Any) -> tuple[Any, ...]:
    """The new state; and whether its denominator is still a simple one, and whether it fits."""
    term = np.floor(1 / rest)
    below = term * current + previous
    simple = (below * below * given * tolerance < _CHANCE) & (below < _LARGEST_DENOMINATOR)
    near = abs(given - np.rint(given * below) / below) <= tolerance * given
    return 1 / rest - term, current, below, simple, near
