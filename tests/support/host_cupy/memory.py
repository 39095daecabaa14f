"""Device memory, which is the host's, and a stand-in for RMM that counts it."""

import ctypes
import math
import threading
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from types import SimpleNamespace

_ALIGNMENT, _MOST_POISONED, _POISON = 256, 2**24, 0xA5
_libc = ctypes.CDLL(None)
_libc.aligned_alloc.restype, _libc.aligned_alloc.argtypes = ctypes.c_void_p, [ctypes.c_size_t] * 2
_libc.free.restype, _libc.free.argtypes = None, [ctypes.c_void_p]


def malloc(size, *_):
    """New memory is not zero, as on a GPU."""
    address = _libc.aligned_alloc(_ALIGNMENT, -(-size // _ALIGNMENT) * _ALIGNMENT)
    ctypes.memset(address, _POISON, min(size, _MOST_POISONED))
    return address


@dataclass
class DeviceMemory:
    used: int = 0
    peak: int = 0
    capacity: int = 2**34
    allocations: int = 0
    #: The allocations with these numbers fail, whatever room there is.
    failing: range = range(0)

    def __post_init__(self):
        self._lock = threading.RLock()

    def reset(self):
        self.peak, self.capacity, self.allocations, self.failing = self.used, 2**34, 0, range(0)

    def take(self, size):
        with self._lock:
            self.allocations += 1
            if self.used + size > self.capacity or self.allocations - 1 in self.failing:
                raise MemoryError("std::bad_alloc: out_of_memory")
            self.used += size
            self.peak = max(self.peak, self.used)

    def give_back(self, size):
        with self._lock:
            self.used -= size

    def free_and_total(self):
        return max(math.floor(self.capacity - self.used), 0), self.capacity


DEVICE_MEMORY = DeviceMemory()


class DeviceBuffer:
    size = ptr = 0

    def __init__(self, size):
        if size:
            DEVICE_MEMORY.take(size)
            self.size, self.ptr = size, malloc(size)

    def __del__(self, memory=DEVICE_MEMORY, free=_libc.free):  # The module may be gone when Python ends.
        memory.give_back(self.size)
        free(self.ptr)


def allocator(size):
    from cupy import cuda

    buffer = DeviceBuffer(size)
    return cuda.MemoryPointer(cuda.UnownedMemory(buffer.ptr, size, buffer, 0), 0)


def rmm_modules():
    resources = SimpleNamespace(get_current_device_resource=object)
    return {
        "rmm": SimpleNamespace(DeviceBuffer=DeviceBuffer, mr=resources, __spec__=ModuleSpec("rmm", None)),
        "rmm.allocators.cupy": SimpleNamespace(rmm_cupy_allocator=allocator),
    }
