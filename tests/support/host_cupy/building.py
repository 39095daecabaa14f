"""A PTX module as a shared library, which gcc builds once."""

import ctypes
import hashlib
import os
import subprocess
from functools import cache
from pathlib import Path

from tests.support.host_cupy import ptx

FOLDER = Path(__file__).parents[3] / "build" / "host-cupy"
_HEADER, _THREADS = (Path(__file__).with_name(name).read_text() for name in ("registers.h", "threads.c"))
_FLAGS = "-w", "-O0", "-fwrapv", "-fno-strict-aliasing", "-ffp-contract=off", "-U_FORTIFY_SOURCE"


def _built(source, mode=ctypes.RTLD_LOCAL, flags=()):
    source = _HEADER + source
    path = FOLDER / f"{hashlib.sha256(source.encode()).hexdigest()[:24]}.so"
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        command = ["gcc", *_FLAGS, *flags, "-shared", "-fPIC", "-x", "c", "-", "-o", draft, "-lm"]
        subprocess.run(command, input=source.encode(), check=True)
        draft.replace(path)
    return ctypes.CDLL(str(path), mode)


@cache
def support():
    return _built(_THREADS, ctypes.RTLD_GLOBAL, ["-O2"])


class Module:
    def __init__(self, text):
        self._threads, source = support(), ptx.translate(text)
        self._library, self._has_barriers = _built(source), "meet_" in source

    def kernel(self, name):
        body = getattr(self._library, ptx.identifier(name))

        def launch(grid_and_block, arguments):
            shape = (ctypes.c_uint * 6)(*grid_and_block)
            self._threads.launch(body, ctypes.c_void_p(arguments), shape, self._has_barriers)

        return launch
