"""Numba's options, in one place.

Kernels compile on first use, for the types they are used with, and are cached on disk.
"""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from hybir_rapids.advice import warn
from hybir_rapids.numerics.caching import KernelCache, missing_hooks

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _cached(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(**_COMMON, **options)(function)
    if missing := missing_hooks(dispatcher):
        _warn_of_no_cache(missing[0])
    else:
        dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


@cache
def _warn_of_no_cache(hook: str) -> None:
    warn(
        f"hybir_rapids: Numba {numba.__version__} lacks {hook}, so compiled kernels cannot be kept, and "
        "every process compiles them again. Install a version of Numba that this package lists",
        RuntimeWarning,
    )


def builder(function: Function) -> Function:
    """Set-up code, called from Python. It may allocate."""
    return _cached(function)


def kernel(function: Function) -> Function:
    """Hot code, called from Python. It cannot allocate, so it counts no references."""
    return _cached(function, _nrt=False)


def step(function: Function) -> Function:
    """A piece of a kernel or builder, inlined into it."""
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**_COMMON, **options)(function))


def typed_once(dispatcher: Function) -> Function:
    """Wrap a kernel so that only its first call's types are checked, which can outlast a short call.

    The caller must make a new wrapper whenever a type changes.

    So the caller must make a new one whenever a type changes.
    """
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        entry = entry or cast(Any, dispatcher).compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    return cast(Function, call)


#: An index cast to this gets no check for being negative.
unsigned: Callable[[Any], int] = cast(Any, np.uint64)
#: For arithmetic on unsigned array elements, which Numba would otherwise widen to float.
signed: Callable[[Any], int] = cast(Any, np.int64)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why the first job is slow. Loading from the cache raises no event."""

    said = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.said and module.startswith("hybir_rapids."):
            self.said = True
            logging.getLogger("hybir_rapids").warning(
                "hybir_rapids: compiling the kernels that this job needs; they are kept for next time"
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
