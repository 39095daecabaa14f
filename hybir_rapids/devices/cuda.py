"""A real GPU: CuPy's RawModule, on memory from the user's RMM resource.

A `CudaGpu` is only a description until it is used, so clients and schedulers need neither library.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from itertools import takewhile
from typing import Any

import numpy as np

from hybir_rapids.algorithms.gpu_driver import BLOCK, COMPILER_OPTIONS, Program
from hybir_rapids.devices.gpu import Gpu
from hybir_rapids.numerics.arrays import Array

# A job counts on this share of the free memory.
_COUNTED_ON = 0.9


class CudaGpu(Gpu):
    kind = "gpu"
    block, most_blocks = BLOCK, 2048

    def __init__(self, index: int) -> None:
        self.identity = self.index = index

    @contextmanager
    def active(self) -> Iterator[None]:
        """Make this GPU and RMM's allocator the current ones.

        Both settings belong to the thread, so the user's pool and global allocator stay theirs.

        Our own threads never go back to GPU 0, since that would make a context there, and it may be unusable.
        """
        import cupy
        from rmm.allocators.cupy import rmm_cupy_allocator

        device = cupy.cuda.Device(self.index)
        if threading.current_thread().name.startswith("hybir"):
            device.use()
            device = nullcontext()
        with device, cupy.cuda.using_allocator(rmm_cupy_allocator):
            yield

    def describe(self) -> str:
        import cupy

        found, driver = (
            cupy.cuda.runtime.getDeviceProperties(self.index),
            cupy.cuda.runtime.driverGetVersion(),
        )
        return f"{found['name'].decode()}, sm_{found['major']}{found['minor']}, driver {driver}"

    def free_memory(self, needed: int) -> int:
        """What the driver has free, within any cap.

        A pool may hold more, and cannot say how much of that is free. So its whole size is tried, and halved
        until it fits. If that is still too little, what is needed is tried.
        """
        import cupy
        import rmm

        with self.active():
            (free, most), resource = cupy.cuda.runtime.memGetInfo(), rmm.mr.get_current_device_resource()
            pooled = 0
            while resource is not None:
                pooled = max(pooled, _pooled_bytes(resource, most))
                if hasattr(resource, "get_allocation_limit"):
                    most = min(most, resource.get_allocation_limit() - resource.get_allocated_bytes())
                resource = resource.get_upstream() if hasattr(resource, "get_upstream") else None
            room, most = int(_COUNTED_ON * min(free, most)), _COUNTED_ON * most
            halves = (int(min(_COUNTED_ON * pooled, most)) >> times for times in range(64))
            for size in (*takewhile(lambda size: size > max(room, needed), halves), needed):
                if room < size <= most:
                    with suppress(MemoryError):
                        rmm.DeviceBuffer(size=size)
                        return size
        return room

    def allocate(self, size: int) -> tuple[Any, int]:
        import cupy

        memory = cupy.empty(size, np.uint8)
        self.clear(memory, 0, size)
        return memory, int(memory.data.ptr)

    def clear(self, memory: Any, offset: int, size: int) -> None:
        (memory.data + offset).memset_async(0, size)

    def write(self, memory: Any, offset: int, data: Array) -> None:
        memory[offset : offset + len(data)].set(data)

    def read(self, memory: Any, offset: int, size: int) -> Array:
        return np.asarray(memory[offset : offset + size].get())

    def adopt(self, array: Any) -> tuple[Any, int]:
        return array.view(np.uint8), int(array.data.ptr)

    def as_array(self, memory: Any) -> Any:
        return memory

    def launch(self, program: Program, kernel: str, blocks: int, argument: Array) -> None:
        _kernel(self.index, program, kernel)((blocks,), (self.block,), (as_struct(argument),))


def _pooled_bytes(resource: Any, total: int) -> int:
    """The most that an RMM resource may hold of what the driver counts as taken."""
    if hasattr(resource, "pool_size"):
        return int(resource.pool_size())
    return total if type(resource).__name__ in ("ArenaMemoryResource", "CudaAsyncMemoryResource") else 0


def as_struct(words: Array) -> Array:
    """CuPy passes a NumPy array of one structured element by value."""
    return words.view([(f"word{i}", np.int64) for i in range(len(words))])


@cache
def _module(program: Program) -> Any:
    import cupy

    return cupy.RawModule(code=program.source(), options=COMPILER_OPTIONS)


@cache
def _kernel(_device: int, program: Program, name: str) -> Any:
    return _module(program).get_function(name)


def cuda_gpus() -> list[Gpu]:
    import cupy

    if not (count := cupy.cuda.runtime.getDeviceCount()):
        raise RuntimeError("no CUDA device")
    return [CudaGpu(index) for index in range(count)]
