"""A device that runs the .cu files on the host, through the production Python code. Never a GPU."""

import ctypes
import hashlib
import os
import re
import subprocess
import threading
import weakref
from functools import cache
from pathlib import Path

import numpy as np

from hybir_rapids.algorithms.gpu_driver import UDFS
from hybir_rapids.devices import set_up_trial
from hybir_rapids.devices.gpu import Gpu

SHIM = Path(__file__).with_name("host_cuda.hpp")
BUILD = Path(__file__).parents[2] / "build" / "host-kernels"
FAILURES = {1: "Python and C++ disagree on the size of the argument", 2: "threads wait at a barrier for ever"}
_compiling = threading.Lock()


@cache
def library(program, folder, sanitizer, around=("", ""), more_flags=()):
    source = program.source(folder)
    launchers = [
        f'extern "C" int launch_{name}(void* w, size_t n, unsigned b, unsigned s) '
        f"{{ return host::launch({name}, w, n, b, s); }}"
        for name in re.findall(r"(?m)^KERNEL (\w+)\(", source)
    ]
    text = "\n".join(
        [f"#define BLOCK {program.block}", around[0], SHIM.read_text(), around[1], source, *launchers]
    )
    flags = [
        "-std=c++17",
        "-O1",
        "-shared",
        "-fPIC",
        "-pthread",
        "-U_FORTIFY_SOURCE",
        "-fno-gnu-unique",
        "-Wl,-Bsymbolic",
        *more_flags,
    ]
    flags += [f"-fsanitize={sanitizer}", "-g", "-DREAL_THREADS=1"] if sanitizer else []
    built = BUILD / f"{hashlib.sha256((text + str(flags)).encode()).hexdigest()[:20]}.so"
    with _compiling:
        if not built.exists():
            BUILD.mkdir(parents=True, exist_ok=True)
            draft = built.with_suffix(f".{os.getpid()}")
            plain = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
            subprocess.run(
                ["g++", *flags, "-x", "c++", "-", "-o", draft], input=text.encode(), check=True, env=plain
            )
            draft.replace(built)
    return ctypes.CDLL(str(built))


class HostDevice(Gpu):
    kind, index = "host", 0
    block, most_blocks = 64, 3
    #: Any padding would hide an overrun from the sanitizer.
    alignment = 1

    def __init__(self, seed=0, memory=2**30, claimed=None, sanitizer=None, folder=UDFS, trusted=True):
        """One that is trusted skips its trials, which would blur what a test counts."""
        self.seed, self.memory, self.claimed = seed, memory, claimed or memory
        self.sanitizer, self.folder, self.trusted = sanitizer, folder, trusted
        self.identity = os.urandom(8)
        self.used = self.peak = self.launches = self.refusals = self.written = 0
        self.allocations = self.reads = self.cleared = self.fetched = 0

    def try_out(self, trial):
        if not self.trusted:
            super().try_out(trial)

    def try_set_up(self, step, *variant):
        """The rounding of lengths needs CuPy, which has its own harness."""
        if not self.trusted and step is not set_up_trial.rounding:
            super().try_set_up(step, *variant)

    def free_memory(self, needed):
        return self.claimed

    def adopt(self, array):
        raise NotImplementedError("CuPy's arrays belong on tests.support.host_cupy")

    as_array = adopt

    def allocate(self, size):
        if self.used + size > self.memory:
            self.refusals += 1
            raise MemoryError(f"{size} bytes more would pass the cap of {self.memory}")
        self.allocations += 1
        memory = np.zeros(size + self.alignment - 1, np.uint8)
        memory = memory[-memory.ctypes.data % self.alignment :][:size]
        self._count(size)
        weakref.finalize(memory, self._count, -size)
        return memory, memory.ctypes.data

    def _count(self, size):
        self.used += size
        self.peak = max(self.peak, self.used)

    def clear(self, memory, offset, size):
        assert offset + size <= len(memory)
        memory[offset : offset + size] = 0
        self.cleared += size

    def write(self, memory, offset, data):
        assert data.dtype == np.uint8 and data.flags.c_contiguous
        memory[offset : offset + len(data)] = data
        self.written += len(data)

    def read(self, memory, offset, size):
        assert offset + size <= len(memory)
        self.reads += 1
        self.fetched += size
        return memory[offset : offset + size].copy()

    def library(self, program):
        return library(program, self.folder, self.sanitizer)

    def launch(self, program, kernel, blocks, argument):
        self.launches += 1
        launcher = getattr(self.library(program), f"launch_{kernel}")
        words, size = ctypes.c_void_p(argument.ctypes.data), ctypes.c_size_t(argument.nbytes)
        status = launcher(words, size, blocks, self.seed + 2 * self.launches)
        assert not status, f"{kernel}: {FAILURES[status]}"
