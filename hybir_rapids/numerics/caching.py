"""Compiled kernels on disk.

Numba's own cache shares an index file between processes with no lock, watches only the kernel's own source
file, and serves one CPU model. Here each entry is one file, written whole, and named by all that it depends
on.
"""

import hashlib
import os
import pickle
import platform
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, codegen, compiler, serialize

_PACKAGE = Path(__file__).parents[1]
#: Where a package may carry compiled kernels.
SHIPPED = _PACKAGE / "compiled"
#: What each level of x86-64 adds to the last.
LEVELS = {
    "x86-64": "sse2",
    "x86-64-v2": "cx16 sahf popcnt sse3 sse4.1 sse4.2 ssse3",
    "x86-64-v3": "avx avx2 bmi bmi2 f16c fma lzcnt movbe xsave",
    "x86-64-v4": "avx512f avx512bw avx512cd avx512dq avx512vl",
}
_CHECKSUM_BYTES = 32
_NEVER_COMPILED = {
    f"hybir_rapids.{name}" for name in ("advice", "errors", "overrides", "numerics.interpreting")
}
#: Each is told the kernel and signature that a call is about to compile, and may provide it or raise.
ON_MISS: list[Callable[["KernelCache", Any], None]] = []


@cache
def targets() -> tuple[str, ...]:
    """What this process compiles for; then the CPU level whose code it can run too, if there is one."""
    name, features = numba.config.CPU_NAME or codegen.ll.get_host_cpu_name(), numba.config.CPU_FEATURES
    if name in LEVELS and features == "":
        return (name,)
    features = codegen.get_host_cpu_features() if features is None else features
    present = {feature[1:] for feature in features.split(",") if feature.startswith("+")}
    levels = list(takewhile(lambda level: present.issuperset(LEVELS[level].split()), LEVELS))
    return f"{name} {features}", *levels[-1:]


def missing_hooks(dispatcher: Any) -> list[str]:
    """Name those of Numba's private parts that this cache needs, but that this Numba lacks."""
    result = getattr(compiler, "CompileResult", None)
    needed = {
        "_cache": dispatcher,
        "_rebuild": result,
        "_reduce": result,
        "NullCache": caching,
        "dumps": serialize,
    }
    return [name for name, owner in needed.items() if not hasattr(owner, name)]


class KernelCache(getattr(caching, "NullCache", object)):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        self.module, self.name = function.__module__, function.__name__

    def has(self, signature: Any, target: str) -> bool:
        return self._read(signature, target) is not None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load a compiled kernel, or return None if it must be compiled."""
        for listeners in (ON_MISS, ()):
            for target in targets():
                if stored := self._read(signature, target):
                    context.refresh()
                    return compiler.CompileResult._rebuild(context, *pickle.loads(stored))
            for listener in tuple(listeners):
                listener(self, signature)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        data, name = serialize.dumps(compiled._reduce()), self._file_name(signature, targets()[0])
        for folder in self._folders()[:-1]:
            draft = folder / f"{uuid.uuid4().hex}.part"
            with suppress(OSError):  # On a full disk, the kernel still runs.
                folder.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(_checksum(name, data) + data)
                os.replace(draft, folder / name)
                return
            with suppress(OSError):
                draft.unlink()

    def _read(self, signature: Any, target: str) -> bytes | None:
        """Read an entry, or return None if it is missing or damaged."""
        name = self._file_name(signature, target)
        for folder in self._folders():
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                if _checksum(name, data := stored[_CHECKSUM_BYTES:]) == stored[:_CHECKSUM_BYTES]:
                    return data
        return None

    def _folders(self) -> list[Path]:
        if chosen := numba.config.CACHE_DIR:
            return [Path(chosen, "hybir_rapids"), SHIPPED]
        own = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "hybir_rapids")
        return [_path_of(self.module).with_name("__pycache__"), own, SHIPPED]

    def _file_name(self, signature: Any, target: str) -> str:
        versions = (
            numba.__version__,
            llvmlite.__version__,
            sys.version_info[:2],
            sys.platform,
            platform.machine(),
        )
        described = repr((self.module, tuple(signature), target, versions, _digest_of_sources(self.module)))
        return f"{self.name}.{hashlib.sha256(described.encode()).hexdigest()[:24]}.nbc"


def _checksum(name: str, data: bytes) -> bytes:
    return hashlib.sha256(name.encode() + data).digest()


def _path_of(module: str) -> Path:
    return _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")


@cache
def _source(module: str) -> bytes:
    return path.read_bytes() if (path := _path_of(module)).is_file() else b""


@cache
def _imports(module: str) -> set[str]:
    found = set()
    for home, names in re.findall(
        r"(?m)^from (hybir_rapids\S*) import (\([^)]*|.*)", _source(module).decode()
    ):
        found |= {home} if _source(home) else {f"{home}.{name}" for name in re.findall(r"\w+", names)}
    return found


@cache
def _digest_of_sources(module: str) -> str:
    """Hash a module's source, and all that it imports from this package, however indirectly."""
    reached = {module}
    while more := set().union(*map(_imports, reached)) - reached:
        reached |= more
    return hashlib.sha256(b"".join(map(_source, sorted(reached - _NEVER_COMPILED)))).hexdigest()
