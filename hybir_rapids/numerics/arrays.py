"""Array types and small array idioms."""

from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np

from hybir_rapids.numerics.interpreting import interpretable
from hybir_rapids.numerics.jit import kernel

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
DType: TypeAlias = np.dtype[Any]

# Unsigned, so that Numba emits no check for negative indices.
INDEX = np.uint32
CACHE_LINE = 64


def is_on_device(values: object) -> bool:
    """Whether it is a CuPy array. NumPy's functions hand those to CuPy, if no host array is among them."""
    return type(values).__module__.partition(".")[0] == "cupy"


def array_module(values: object) -> Any:
    """NumPy or CuPy: whichever makes new arrays where these values are."""
    return import_module("cupy") if is_on_device(values) else np


def fetched(values: Any) -> Array:
    return np.asarray(values.get() if is_on_device(values) else values)


def beside(values: Array, other: object) -> Array:
    """Floats from the host, on the device of another array. Only those that are unusual are copied."""
    if not is_on_device(other):
        return values
    cupy, usual = array_module(other), float(2 * np.count_nonzero(values) > len(values))
    there: Array = cupy.full(len(values), usual)
    if len(others := np.flatnonzero(values != usual)):
        there[cupy.asarray(others)] = cupy.asarray(values[others])
    return there


def offsets_of(sizes: Array, dtype: Any = INDEX) -> Array:
    """Where each run starts, when runs of these sizes are laid end to end; then the total."""
    offsets = np.zeros(len(sizes) + 1, dtype)
    np.cumsum(sizes, out=offsets[1:], dtype=dtype)
    return offsets


def ranges_of(offsets: Array, runs: Array) -> Array:
    """List the elements of some runs, end to end."""
    sizes = (offsets[runs + 1] - offsets[runs]).astype(np.int64)
    starts = offsets_of(sizes, np.int64)
    return np.asarray(np.arange(starts[-1]) + np.repeat(offsets[runs] - starts[:-1], sizes))


def owners_of(offsets: Array) -> Array:
    """The run that each element belongs to."""
    if is_on_device(offsets):
        elements = array_module(offsets).arange(int(offsets[-1]), dtype=offsets.dtype)
        owners: Array = np.searchsorted(offsets[1:], elements, "right")
        return owners.astype(INDEX)
    return np.repeat(np.arange(len(offsets) - 1, dtype=INDEX), np.diff(offsets))


def positions_in(chosen: Array, size: int) -> Array:
    """Return, for each number below `size`, its position in `chosen`, or -1."""
    positions = np.full(size, -1, np.int32)
    positions[chosen] = np.arange(len(chosen), dtype=np.int32)
    return positions


@interpretable
@kernel
def mark(positions: Array, marks: Array) -> None:
    """Set `marks[positions]` to True, without first widening the positions."""
    for position in positions:
        if not marks[position]:  # Threads that only read a cache line can share it.
            marks[position] = True


def counts_of(numbers: Array) -> Array:
    """Count each number as `np.bincount` does, without first widening the numbers."""
    counts = np.zeros(int(numbers.max(initial=0)) + 1, INDEX)
    count_into(numbers.view(INDEX), counts)
    return counts


@interpretable
@kernel
def count_into(numbers: Array, counts: Array) -> None:
    for number in numbers:
        counts[number] += 1


def ones(size: int, dtype: Any) -> Array:
    """Read-only ones that take no memory: most graphs have no lengths, and no parallel edges."""
    return np.ndarray(size, dtype, np.ones(1, dtype).tobytes(), strides=(0,))


def is_ones(values: Array) -> bool:
    """Whether it is from `ones`."""
    return values.strides == (0,)


def taken(values: Array, positions: Array) -> Array:
    return ones(len(positions), values.dtype) if is_ones(values) else values[positions]


def written_out(values: Array) -> Array:
    return np.ones(len(values), values.dtype) if is_ones(values) else values


def aligned(size: int, dtype: Any) -> Array:
    """An uninitialised array that starts on a cache line, so that no vector straddles two."""
    size_in_bytes = size * np.dtype(dtype).itemsize
    raw = np.empty(size_in_bytes + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return np.asarray(raw[start : start + size_in_bytes].view(dtype))


def bytes_in(value: object) -> int:
    """The size of the arrays in an array, or in nested tuples, lists and dataclasses."""
    return sum(array.nbytes for array in _arrays_in(value))


def distinct_bytes_in(value: object) -> int:
    """Return the size of the arrays in a value, counting only once an array that is there twice."""
    return sum({id(array): array.nbytes for array in _arrays_in(value)}.values())


def _arrays_in(value: Any) -> list[Array]:
    if is_dataclass(value) and not isinstance(value, type):
        value = [getattr(value, field.name) for field in fields(value)]
    if isinstance(value, tuple | list):
        return [array for item in value for array in _arrays_in(item)]
    return [value] if is_on_device(value) or (isinstance(value, np.ndarray) and not is_ones(value)) else []
