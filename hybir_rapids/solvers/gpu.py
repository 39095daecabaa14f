"""The thin device that GPU solvers talk to (allocate, copy, launch), and what those solvers share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple
from weakref import WeakSet

import numpy as np

from hybir_rapids.errors import DeviceError
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.counts import WIDE
from hybir_rapids.solvers.interface import Allowance, Layout

WARP, BLOCK = 32, 256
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

    #: Threads in a block.
    block: int
    #: The same for all objects that stand for one device in one process.
    identity: object

    @abstractmethod
    def allocate(self, size: int) -> tuple[Any, int]:
        """Zeroed bytes and their address. Raises `MemoryError` if there is no room."""

    @abstractmethod
    def write(self, memory: Any, offset: int, data: Array) -> None: ...

    @abstractmethod
    def read(self, memory: Any, offset: int, size: int) -> Array: ...

    @abstractmethod
    def launch(self, program: Program, kernel: str, blocks: int, argument: Array) -> None:
        """`argument` is the kernel's one struct, as 64-bit words."""


@dataclass(frozen=True)
class Buffer:
    """A flat array on the device."""

    driver: Driver
    memory: Any
    address: int
    size: int
    dtype: DType

    def write(self, values: Array, start: int = 0) -> "Buffer":
        if values.size:
            data = np.ascontiguousarray(values, self.dtype).reshape(-1).view(np.uint8)
            self.driver.write(self.memory, start * self.dtype.itemsize, data)
        return self

    def read(self, start: int = 0) -> Array:
        if start == self.size:
            return np.empty(0, self.dtype)
        width = self.dtype.itemsize
        return self.driver.read(self.memory, start * width, (self.size - start) * width).view(self.dtype)


class Workbench:
    """One solver's use of a device. The part stays there between batches, unless others need the room."""

    _holding: ClassVar["WeakSet[Workbench]"] = WeakSet()

    def __init__(self, driver: Driver, file: str, layout: Layout, allowance: Allowance) -> None:
        self.driver, self.allowance, self.footprint = driver, allowance, layout.footprint(on_gpu=True)
        self._program = Program(file, layout.distances.itemsize == 8, layout.counts == WIDE, driver.block)
        self._part: Any = None
        self._most_lanes = 2**31

    def zeros(self, size: int, dtype: Any) -> Buffer:
        dtype = np.dtype(dtype)
        return Buffer(
            self.driver, *self.driver.allocate(max(int(size) * dtype.itemsize, 1)), int(size), dtype
        )

    def upload(self, value: Any) -> Any:
        """An array as a buffer; a tuple as a tuple of such."""
        if isinstance(value, tuple):
            return tuple(map(self.upload, value))
        return self.zeros(value.size, value.dtype).write(value) if isinstance(value, np.ndarray) else value

    def launch(self, kernel: str, threads: int, *fields: Any) -> None:
        """The fields of the kernel's struct: buffers, integers, and tuples of them for inner structs."""
        self.allowance.check()
        if threads:
            argument = np.array(list(_words(fields)), np.int64)
            self.driver.launch(self._program, kernel, -(-int(threads) // self.driver.block), argument)

    def part(self, arrays: Callable[[], tuple[Any, ...]]) -> Any:
        if (part := self._part) is None:
            if self._held_by_others() + self.footprint.least > self.allowance.memory // 2:
                self._evict_others()
            part = self._part = self.upload(arrays())
            self._holding.add(self)
        return part

    def in_passes(self, lanes: int, run: Callable[[slice], None], optimism: int = 1) -> None:
        """Run as many lanes at once as fit, and fewer after running out of memory.

        `run` must allocate all that it needs before it adds to any sum.
        """
        start = 0
        while start < lanes:
            fitting = self.footprint.lanes_in(self.allowance.memory - self._held_by_others())
            size = min(lanes - start, fitting * optimism, self._most_lanes)
            try:
                run(slice(start, start + size))
                start += size
            except MemoryError as error:
                if size == 1 and not self._held_by_others():
                    raise DeviceError(f"the GPU has no memory left for even one source: {error}") from None
                self._evict_others()
                self._most_lanes = max(size // 2, 1)

    def room(self) -> int:
        """The bytes that the lanes of a pass may take."""
        return self.allowance.memory - self._held_by_others() - self.footprint.fixed

    def _others(self) -> list["Workbench"]:
        return [
            other
            for other in list(self._holding)
            if other is not self and other.driver.identity == self.driver.identity
        ]

    def _held_by_others(self) -> int:
        return sum(other.footprint.fixed for other in self._others())

    def _evict_others(self) -> None:
        for other in self._others():
            other._part = None
            self._holding.discard(other)


def _words(field: Any) -> Iterator[int]:
    if isinstance(field, tuple):
        for inner in field:
            yield from _words(inner)
    else:
        yield field.address if isinstance(field, Buffer) else int(field)
