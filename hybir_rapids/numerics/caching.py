"""Compiled kernels on disk.

Numba's own cache shares an index file between processes with no lock, and watches only the kernel's
own source file. Here each entry is one file, written whole, and named by all that it depends on.
"""

import hashlib
import os
import pickle
import re
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_PACKAGE = Path(__file__).parents[1]
_CHECKSUM_BYTES = 32


class KernelCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _Entries(Path(self._cache_path), self._impl.filename_base, function.__module__)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # On a full disk, the kernel still runs.
            super().save_overload(signature, compiled)


class _Entries:
    def __init__(self, folder: Path, name: str, module: str) -> None:
        self._folder, self._name, self._module = folder, name, module

    def _path(self, key: Any) -> Path:
        described = repr((key, numba.__version__, _digest_of_sources(self._module)))
        return self._folder / f"{self._name}.{hashlib.sha256(described.encode()).hexdigest()[:20]}.nbc"

    def load(self, key: Any) -> Any:
        """None if the entry is missing or damaged, and so must be compiled."""
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        its_key, compiled = pickle.loads(data) if hashlib.sha256(data).digest() == checksum else (None, None)
        return compiled if its_key == key else None

    def save(self, key: Any, compiled: Any) -> None:
        data, draft = dumps((key, compiled)), self._folder / f"{uuid.uuid4().hex}.part"
        try:
            draft.write_bytes(hashlib.sha256(data).digest() + data)
            os.replace(draft, self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            path.unlink(missing_ok=True)


@cache
def _source(module: str) -> bytes:
    path = _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
    return path.read_bytes() if path.is_file() else b""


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
    """Of the module, and of all that it imports from this package, however indirectly."""
    reached = {module}
    while more := set().union(*map(_imports, reached)) - reached:
        reached |= more
    return hashlib.sha256(b"".join(map(_source, sorted(reached)))).hexdigest()
