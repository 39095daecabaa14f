"""A real GPU: CuPy's RawModule, on memory from the user's RMM resource."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import cupy
import numpy as np
import rmm
from rmm.allocators.cupy import rmm_cupy_allocator

from hybir_rapids.devices.gpu import Gpu
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.solvers.gpu import BLOCK, COMPILER_OPTIONS, Program


class CudaGpu(Gpu):
    kind = "gpu"
    block = BLOCK

    def __init__(self, index: int) -> None:
        self.identity = self.index = index

    @contextmanager
    def active(self) -> Iterator[None]:
        """Both settings belong to the thread, so the user's pool and global allocator stay theirs."""
        with cupy.cuda.Device(self.index), cupy.cuda.using_allocator(rmm_cupy_allocator):
            yield

    def free_memory(self) -> int:
        """Most of what the driver has free; or, if an RMM pool holds more than that, most of the pool.

        The pool's use cannot be read. If it is fuller than this assumes, batches shrink as they run.
        """
        with self.active():
            free, _ = cupy.cuda.runtime.memGetInfo()
            resource = rmm.mr.get_current_device_resource()
            while not hasattr(resource, "pool_size") and hasattr(resource, "get_upstream"):
                resource = resource.get_upstream()
            pooled = resource.pool_size() if hasattr(resource, "pool_size") else 0
        return int(max(0.8 * free, 0.5 * pooled))

    def allocate(self, size: int) -> tuple[Any, int]:
        memory = cupy.empty(size, np.uint8)
        memory.data.memset_async(0, size)
        return memory, int(memory.data.ptr)

    def write(self, memory: Any, offset: int, data: Array) -> None:
        memory[offset : offset + len(data)].set(data)

    def read(self, memory: Any, offset: int, size: int) -> Array:
        return np.asarray(memory[offset : offset + size].get())

    def launch(self, program: Program, kernel: str, blocks: int, argument: Array) -> None:
        _kernel(self.index, program, kernel)((blocks,), (self.block,), (as_struct(argument),))


def as_struct(words: Array) -> Array:
    """CuPy passes a NumPy array of one structured element by value."""
    return words.view([(f"word{i}", np.int64) for i in range(len(words))])


@cache
def _module(program: Program) -> Any:
    return cupy.RawModule(code=program.source(), options=COMPILER_OPTIONS)


@cache
def _kernel(_device: int, program: Program, name: str) -> Any:
    return _module(program).get_function(name)


def cuda_gpus() -> list[Gpu]:
    if not (count := cupy.cuda.runtime.getDeviceCount()):
        raise RuntimeError("no CUDA device")
    return [CudaGpu(index) for index in range(count)]
