"""The closed list of kernels and signatures that CPU jobs need.

signatures.json is written by `python -m tests.support.workloads`, and a test keeps it complete. It also says
which of a set of typical jobs need each entry, from which a job's later kernels can be foreseen.
"""

import json
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.np.numpy_support import as_dtype, from_dtype

from hybir_rapids.numerics.caching import KernelCache

LIST = Path(__file__).with_name("signatures.json")
_HOME = "hybir_rapids."


class Entry(NamedTuple):
    module: str
    kernel: str
    #: The arguments' types, as JSON.
    arguments: str

    @classmethod
    def of(cls, module: str, kernel: str, signature: Any) -> "Entry":
        return cls(module.removeprefix(_HOME), kernel, json.dumps([_described(one) for one in signature]))

    @property
    def dispatcher(self) -> Any:
        found = getattr(import_module(_HOME + self.module), self.kernel)
        return found if hasattr(found, "py_func") else found.__wrapped__

    @property
    def signature(self) -> tuple[Any, ...]:
        return tuple(map(_numba_type, json.loads(self.arguments)))

    def is_stored(self, target: str) -> bool:
        return KernelCache(self.dispatcher.py_func).has(self.signature, target)

    def compile(self) -> None:
        self.dispatcher.compile(self.signature)


@cache
def listed() -> dict[Entry, frozenset[int]]:
    """Each entry, from the smallest to the largest, and the typical jobs that need it."""
    rows = json.loads(LIST.read_text("utf-8"))
    return {Entry(module, kernel, json.dumps(given)): frozenset(jobs) for module, kernel, given, jobs in rows}


def _described(kind: Any) -> Any:
    """Describe a Numba type, such as `int64`, `uint32 1C` for an array, or a list for a tuple."""
    if isinstance(kind, types.BaseTuple):
        named = getattr(kind, "instance_class", None)
        return [
            f"{named.__module__.removeprefix(_HOME)}.{named.__name__}" if named else "",
            *map(_described, kind),
        ]
    if not isinstance(kind, types.Array):
        return str(kind)
    dtype = as_dtype(kind.dtype)
    element = f"{dtype[0].base}x{dtype[0].shape[0]}" if dtype.names else str(dtype)
    return f"{element} {kind.ndim}{kind.layout}{'' if kind.mutable else ' read-only'}"


def _numba_type(described: Any) -> Any:
    if isinstance(described, list):
        (module, _, name), fields = described[0].rpartition("."), [_numba_type(one) for one in described[1:]]
        return types.BaseTuple.from_types(
            fields, getattr(import_module(_HOME + module), name) if name else None
        )
    element, *shape = described.split()
    base, _, width = element.partition("x")
    kind = from_dtype(np.dtype([("lanes", base, (int(width),))] if width else base))
    return types.Array(kind, int(shape[0][0]), shape[0][1], readonly=len(shape) > 1) if shape else kind
