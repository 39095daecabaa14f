"""Every worker must have the very code that the client has."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import hybir_rapids


def own_version() -> str:
    return f"{hybir_rapids.__version__} ({_digest()})"


@cache
def _digest() -> str:
    """Taken once, so that it stands for the code that is loaded, even after an upgrade on disk."""
    paths = sorted(Path(hybir_rapids.__file__).parent.rglob("[!.]*.py"))
    return hashlib.sha256("".join(path.read_text("utf-8") for path in paths).encode()).hexdigest()[:8]


def if_same_version(module: str, function: str, *arguments: Any) -> Callable[[], Any]:
    """A task that calls one of our functions; or, with another version of the package, returns that as text.

    A nested function travels by value, so neither the scheduler nor the worker needs the package to read it.
    """
    wanted = own_version()

    def hybir_check() -> Any:
        from importlib import import_module

        try:
            found = import_module("hybir_rapids").__version__
            found = (
                import_module("hybir_rapids.runtime.versions").own_version()
                if wanted.startswith(found)
                else found
            )
        except ImportError:
            return "none"
        return getattr(import_module(module), function)(*arguments) if found == wanted else found

    return hybir_check


def mismatch(address: str, found: str) -> str:
    return f"the version of hybir_rapids is {own_version()} here, but {found} on worker {address}"
