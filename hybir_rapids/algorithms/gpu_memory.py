"""One solver's use of a GPU: its part, its sums and its arena, all of which outlast a batch."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple, TypeVar
from weakref import WeakSet

import numpy as np

from hybir_rapids.algorithms.gpu_driver import WARP, Arena, ArenaFullError, Buffer, Driver, Program, as_words
from hybir_rapids.algorithms.interface import OverBudgetError, Solver
from hybir_rapids.errors import DeviceError
from hybir_rapids.numerics.arrays import Array, is_on_device
from hybir_rapids.numerics.counts import WIDE
from hybir_rapids.overrides import chosen

Value = TypeVar("Value")

# Where lanes merge, an arena takes no more than this, unless they would need it all the same.
_ARENA_OF_MERGING_LANES = 2**32
#: A wait for the device takes about as long as so many visits of a vertex.
VISITS_PER_WAIT = 500


class Zeros(NamedTuple):
    """Among a part's arrays: so many zeros, which need no copy."""

    size: int
    dtype: Any = float


class DeviceMemory:
    """What it holds stays on the device, unless other parts need the room."""

    _holding: ClassVar["WeakSet[DeviceMemory]"] = WeakSet()

    def __init__(self, solver: Solver, driver: Driver, file: str, lanes: int, optimism: int = 1) -> None:
        """Put a solver's arrays on a GPU. A pass has at most `lanes`, which bounds its launches.

        If lanes merge, a pass starts with `optimism` times as many as are sure to fit.
        """
        layout, self.driver, self.allowance = solver.layout, driver, solver.allowance
        self.footprint, self.work = layout.footprint_for(solver.demand, on_gpu=True), 0
        self._program = Program(file, layout.distances.itemsize == 8, layout.counts == WIDE, driver.block)
        self._part: Any = None
        self._arena: Arena | None = None
        self._most_lanes, self._optimism = chosen("gpu_lanes", lanes), optimism
        needed = self.footprint.scratch + max(lanes // optimism, WARP) * self.footprint.per_lane
        self._largest = max(_ARENA_OF_MERGING_LANES, needed)

    def launch(self, kernel: str, threads: int, *fields: Any) -> None:
        """Launch a kernel with the fields of its struct, as `as_words` takes them."""
        self.allowance.check()
        if threads:
            self.driver.launch(self._program, kernel, -(-int(threads) // self.driver.block), as_words(fields))

    def take_step(self, visits: int) -> None:
        """Count a step for which the host waits, and in which so many warps each visit a vertex."""
        self.work += VISITS_PER_WAIT + visits
        if self.work > self.allowance.work:
            raise OverBudgetError

    def launch_for(self, kernel: str, warps: int, *fields: Any) -> None:
        """Launch a kernel that deals its work out to however many warps it gets."""
        self.launch(kernel, min(WARP * int(warps), self.driver.most_blocks * self.driver.block), *fields)

    def part(self, arrays: Callable[[], tuple[Any, ...]]) -> Any:
        if (part := self._part) is None:
            if self._held_by_others() + self.footprint.least > self.allowance.memory // 2:
                self._evict_others()
            part = self._part = self._making_room(lambda: self._upload(arrays()))
            self._holding.add(self)
        return part

    def own_arena(self, lanes: int) -> Arena:
        """Allocate a separate arena, for searches that outlast a call."""
        size = self.footprint.scratch + lanes * self.footprint.per_lane
        return self._making_room(partial(Arena, self.driver, size))

    def in_passes(self, lanes: int, expected: int, run: Callable[[slice, Arena], None]) -> None:
        """Run as many lanes at once as fit; later calls may bring `expected` lanes.

        A pass that outgrows the arena must do so before it adds to any sum. It is then run in halves.
        """
        start = 0
        while start < lanes:
            arena = self._arena_for(min(max(lanes, expected), self._most_lanes))
            size = min(lanes - start, self.lanes_in(arena))
            try:
                run(slice(start, start + size), arena.emptied())
                start += size
            except BaseException as error:
                arena.drop_lasting()
                if size == 1 or not isinstance(error, ArenaFullError):
                    raise
                self._most_lanes = size // 2

    def lanes_in(self, arena: Arena) -> int:
        """Return the most lanes that one pass can have in an arena."""
        footprint = self.footprint
        fitting = (arena.size - footprint.scratch) // max(footprint.per_lane, 1) * self._optimism
        return min(fitting // footprint.fewest_lanes * footprint.fewest_lanes, self._most_lanes)

    def _arena_for(self, lanes: int) -> Arena:
        footprint = self.footprint
        least = footprint.scratch + footprint.per_lane * footprint.fewest_lanes
        wanted = (
            footprint.scratch
            + footprint.per_lane * -(-lanes // footprint.fewest_lanes) * footprint.fewest_lanes
        )
        while True:
            room = self.allowance.memory - self._held_by_others() - footprint.fixed + footprint.scratch
            if min(wanted, self._largest) > room - sum(
                one._arena.size for one in self._others() if one._arena
            ):
                for other in self._others():
                    other._arena = None
            size, arena = max(min(wanted, room, self._largest), least), self._arena
            if arena and size <= arena.size <= max(room, least):
                return arena
            self._arena = arena = None
            try:
                self._arena = arena = self._making_room(partial(Arena, self.driver, size))
                return arena
            except DeviceError:
                if size == least:
                    raise
                self._largest = size // 2

    def _making_room(self, allocate: Callable[[], Value]) -> Value:
        while True:
            try:
                return allocate()
            except MemoryError as error:
                if not self._others():
                    raise DeviceError(f"the GPU has no memory left for even one source: {error}") from None
                self._evict_others()

    def _upload(self, value: Any) -> Any:
        """An array as a buffer; a tuple as a tuple of such."""
        if isinstance(value, Zeros):
            return Buffer.allocate(self.driver, value.size, value.dtype)
        if isinstance(value, tuple):
            return tuple(map(self._upload, value))
        return (
            Buffer.of(self.driver, value) if isinstance(value, np.ndarray) or is_on_device(value) else value
        )

    def _others(self) -> list["DeviceMemory"]:
        return [
            other
            for other in list(self._holding)
            if other is not self and other.driver.identity == self.driver.identity
        ]

    def _held_by_others(self) -> int:
        return sum(other.footprint.fixed for other in self._others())

    def _evict_others(self) -> None:
        for other in self._others():
            other._part = other._arena = None
            self._holding.discard(other)


class Sums:
    """Dependencies of several kinds in one buffer, which stays on the device through all passes of a call."""

    def __init__(self, *sizes: int) -> None:
        self._bounds = np.cumsum([0, *sizes]).tolist()

    def blank(self) -> Zeros:
        return Zeros(self._bounds[-1])

    def pieces(self, whole: Buffer) -> tuple[Buffer | int, ...]:
        """Split the sums into their fields, with a null pointer for those that are not wanted."""
        return tuple(
            whole.view(start, end - start) if end > start else 0 for start, end in pairwise(self._bounds)
        )

    def read(self, whole: Buffer, stays: bool = False) -> list[Array]:
        """Read the sums: as NumPy arrays, or with `stays` as CuPy arrays that last until the next call."""
        return np.split(whole.as_array() if stays else whole.read(), self._bounds[1:-1])
