"""The thin device that GPU solvers talk to (allocate, copy, launch), and its buffers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hybir_rapids.numerics.arrays import Array, DType, is_on_device

Value = TypeVar("Value")

WARP, BLOCK = 32, 256
#: Buffers start on a line of the device's cache.
ALIGNMENT = 128
COMPILER_OPTIONS = ("--std=c++17",)

_PACKAGE = Path(__file__).parents[1]
#: In a wheel the kernels are inside the package; in a checkout, beside it.
UDFS = _PACKAGE / "udfs" if (_PACKAGE / "udfs").is_dir() else _PACKAGE.parent / "udfs"


class Program(NamedTuple):
    """One variant of one kernel file."""

    file: str
    long_distances: bool
    wide_counts: bool
    block: int

    def source(self, folder: Path = UDFS) -> str:
        """One text, with the headers written in: compile caches then see every change."""
        included: set[str] = set()

        def lines(name: str) -> Iterator[str]:
            included.add(name)
            for line in (folder / name).read_text("utf-8").splitlines():
                if line.startswith('#include "'):
                    yield from () if line.split('"')[1] in included else lines(line.split('"')[1])
                elif line != "#pragma once":
                    yield line

        settings = {
            "BLOCK": self.block,
            "LONG_DISTANCES": self.long_distances,
            "WIDE_COUNTS": self.wide_counts,
        }
        return "\n".join(
            [*(f"#define {name} {value:d}" for name, value in settings.items()), *lines(self.file), ""]
        )


class Driver(ABC):
    """Its memory is any object that frees itself when dropped. Calls take effect in order."""

    #: Threads in a block; and enough blocks to fill the device.
    block: int
    most_blocks: int
    #: The same for all objects that stand for one device in one process.
    identity: object

    @abstractmethod
    def allocate(self, size: int) -> tuple[Any, int]:
        """Zeroed bytes and their address. Raises `MemoryError` if there is no room."""

    @abstractmethod
    def clear(self, memory: Any, offset: int, size: int) -> None: ...

    @abstractmethod
    def write(self, memory: Any, offset: int, data: Array) -> None: ...

    @abstractmethod
    def read(self, memory: Any, offset: int, size: int) -> Array: ...

    @abstractmethod
    def adopt(self, array: Any) -> tuple[Any, int]:
        """The memory and address of a flat CuPy array that is on this device."""

    @abstractmethod
    def as_array(self, memory: Any) -> Any:
        """The memory as a CuPy array of bytes."""

    @abstractmethod
    def launch(self, program: Program, kernel: str, blocks: int, argument: Array) -> None:
        """Launch a kernel. `argument` is its one struct, as 64-bit words."""


@dataclass(frozen=True)
class Buffer:
    """A flat array on the device, `offset` bytes into some memory that starts at `base`."""

    driver: Driver
    memory: Any
    base: int
    offset: int
    size: int
    dtype: DType

    @classmethod
    def allocate(cls, driver: Driver, size: int, dtype: Any) -> "Buffer":
        dtype = np.dtype(dtype)
        return cls(driver, *driver.allocate(max(int(size) * dtype.itemsize, 1)), 0, int(size), dtype)

    @classmethod
    def of(cls, driver: Driver, values: Array) -> "Buffer":
        """Put an array on the device. A host array is copied, and a CuPy array is used where it is."""
        if is_on_device(values):
            return cls(driver, *driver.adopt(values), 0, values.size, values.dtype)
        return cls.allocate(driver, values.size, values.dtype).write(values)

    @property
    def address(self) -> int:
        return self.base + self.offset

    def view(self, start: int, size: int | None = None, dtype: Any = None) -> "Buffer":
        """Return a piece of this buffer, with no copy.

        `start` counts this buffer's elements, and `size` those of the view.
        """
        offset, size = (
            self.offset + int(start) * self.dtype.itemsize,
            self.size - start if size is None else size,
        )
        return replace(
            self, offset=offset, size=int(size), dtype=self.dtype if dtype is None else np.dtype(dtype)
        )

    def clear(self) -> "Buffer":
        if self.size:
            self.driver.clear(self.memory, self.offset, self.size * self.dtype.itemsize)
        return self

    def write(self, values: Array) -> "Buffer":
        if values.size:
            data = np.ascontiguousarray(values, self.dtype).reshape(-1).view(np.uint8)
            self.driver.write(self.memory, self.offset, data)
        return self

    def as_array(self) -> Array:
        """As a CuPy array, with no copy."""
        array: Array = self.driver.as_array(self.memory)[self.offset :][: self.size * self.dtype.itemsize]
        return array.view(self.dtype)

    def read(self) -> Array:
        if not self.size:
            return np.empty(0, self.dtype)
        return self.driver.read(self.memory, self.offset, self.size * self.dtype.itemsize).view(self.dtype)


def as_words(fields: tuple[Any, ...]) -> Array:
    """A kernel's struct, from buffers, whole numbers, None for null, and tuples for inner structs."""

    def words(field: Any) -> Iterator[int]:
        if isinstance(field, tuple):
            for inner in field:
                yield from words(inner)
        else:
            yield field.address if isinstance(field, Buffer) else int(field or 0) % 2**64

    return np.array(list(words(fields)), np.uint64).view(np.int64)


class ArenaFullError(Exception):
    pass


class Arena:
    """One allocation, from which a pass takes all its buffers."""

    def __init__(self, driver: Driver, size: int) -> None:
        self._whole, self.size = Buffer.allocate(driver, size, np.uint8), size
        #: The bytes taken. Those beyond are zero.
        self.used = 0
        self._lasting: tuple[Any, int] = None, 0

    def emptied(self) -> "Arena":
        floor = self._lasting[1]
        self._whole.view(floor, self.used - floor).clear()
        self.used = floor
        return self

    def lasting(self, make: Callable[[], Value]) -> Value:
        """The first buffers of a pass, which are made once. Its kernels clear just what they wrote there."""
        if self._lasting[0] is None:
            self._lasting = make(), self.used
        buffers: Value = self._lasting[0]
        return buffers

    def drop_lasting(self) -> None:
        self._lasting = None, 0

    def zeros(self, size: int, dtype: Any) -> Buffer:
        start = -(-self.used // ALIGNMENT) * ALIGNMENT
        if (end := start + int(size) * np.dtype(dtype).itemsize) > self.size:
            raise ArenaFullError
        self.used = end
        return self._whole.view(start, size, dtype)

    def holding(self, values: Array) -> Buffer:
        return self.zeros(values.size, values.dtype).write(values)
