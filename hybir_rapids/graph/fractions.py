"""The decimal or simple fraction that a float stands for."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hybir_rapids.numerics.arrays import Array, DType, array_module, is_on_device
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


def denominators_of(numbers: Array, dtype: DType) -> Array:
    """For numbers that had the precision of `dtype`; 0 for those that are no fraction."""
    precision = np.finfo(dtype)
    tolerance, block = 2 * float(precision.eps), _BLOCK_ON_A_GPU if is_on_device(numbers) else _BLOCK

    def by_block(find: Callable[..., Array], some: Array, *limits: float) -> Array:
        return np.concatenate([find(some[at : at + block], *limits) for at in range(0, len(some), block)])

    found = by_block(_sure_denominators, numbers, tolerance)
    if found.all():
        return found
    # They may all be decimals that use every digit of the dtype. A few mostly show that they are not.
    for some in (numbers[found == 0][:_GLANCE], numbers):
        if not (decimals := by_block(_decimal_denominators, some, tolerance / 4, 2 / tolerance)).all():
            break
    else:
        return decimals
    if dtype.itemsize < 8:  # float32 has so few digits that everyday decimals are long ones.
        decimals = by_block(_decimal_denominators, numbers, tolerance / 4, 10.0**precision.precision)
        if 2 * int(np.count_nonzero(decimals)) > len(numbers):
            return np.where((decimals == 0) | ((found > 0) & (found <= _PLAIN_DENOMINATOR)), found, decimals)
    return found


def _sure_denominators(numbers: Array, tolerance: float) -> Array:
    """A short decimal is also one of the longest allowed, so one test rules out most other numbers."""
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
    """Some numbers take each step side by side, since one alone would wait for its divisions."""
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
