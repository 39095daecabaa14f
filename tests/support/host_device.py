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

from hybir_rapids.devices.gpu import Gpu
from hybir_rapids.solvers.gpu import UDFS

SHIM = Path(__file__).with_name("host_cuda.hpp")
BUILD = Path(__file__).parents[2] / "build" / "host-kernels"
FAILURES = {1: "Python and C++ disagree on the size of the argument", 2: "threads wait at a barrier for ever"}
_compiling = threading.Lock()


@cache
def library(program, folder, sanitizer):
    source = program.source(folder)
    launchers = [
        f'extern "C" int launch_{name}(void* w, size_t n, unsigned b, unsigned s) '
        f"{{ return host::launch({name}, w, n, b, s); }}"
        for name in re.findall(r"__launch_bounds__\(BLOCK\) (\w+)\(", source)
    ]
    text = "\n".join([f"#define BLOCK {program.block}", SHIM.read_text(), source, *launchers])
    flags = [
        "-std=c++17",
        "-O1",
        "-shared",
        "-fPIC",
        "-pthread",
        "-U_FORTIFY_SOURCE",
        "-fno-gnu-unique",
        "-Wl,-Bsymbolic",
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
    kind = "host"
    block = 64

    def __init__(self, seed=0, memory=2**30, claimed=None, sanitizer=None, folder=UDFS):
        self.seed, self.memory, self.claimed = seed, memory, claimed or memory
        self.sanitizer, self.folder = sanitizer, folder
        self.identity = os.urandom(8)
        self.used = self.peak = self.launches = self.refusals = self.written = 0

    def free_memory(self):
        return self.claimed

    def allocate(self, size):
        if self.used + size > self.memory:
            self.refusals += 1
            raise MemoryError(f"{size} bytes more would pass the cap of {self.memory}")
        memory = np.zeros(size, np.uint8)
        self._count(size)
        weakref.finalize(memory, self._count, -size)
        return memory, memory.ctypes.data

    def _count(self, size):
        self.used += size
        self.peak = max(self.peak, self.used)

    def write(self, memory, offset, data):
        assert data.dtype == np.uint8 and data.flags.c_contiguous
        memory[offset : offset + len(data)] = data
        self.written += len(data)

    def read(self, memory, offset, size):
        assert offset + size <= len(memory)
        return memory[offset : offset + size].copy()

    def launch(self, program, kernel, blocks, argument):
        self.launches += 1
        launcher = getattr(library(program, self.folder, self.sanitizer), f"launch_{kernel}")
        words, size = ctypes.c_void_p(argument.ctypes.data), ctypes.c_size_t(argument.nbytes)
        status = launcher(words, size, blocks, self.seed + 2 * self.launches)
        assert not status, f"{kernel}: {FAILURES[status]}"
