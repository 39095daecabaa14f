"""Doing without the compiler, while that is faster.

Compiling takes seconds, and a small job takes milliseconds in plain Python. So work whose kernel is not
compiled yet is interpreted, until the time spent on that would have paid for compiling.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, update_wrapper
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from hybir_rapids.numerics import caching
from hybir_rapids.overrides import chosen

Function = TypeVar("Function", bound=Callable[..., Any])

# Seconds: to compile a set-up kernel, and to interpret one for each element of its longest array.
_COMPILING, _PER_ELEMENT = 0.5, 5e-6

_IN_PLAIN_PYTHON = {"signed": int, "unsigned": int, "prefetch_at": lambda *_: None}

#: Whether a kernel that is not compiled raises, and whether interpreting is ruled out.
_declining, _forbidden = ContextVar("declining", default=False), ContextVar("forbidden", default=False)
_spent = defaultdict[str, float](float)


class NotCompiledError(Exception):
    pass


def _decline(*_: object) -> None:
    if _declining.get():
        raise NotCompiledError


caching.ON_MISS.insert(0, _decline)


@contextmanager
def _setting(variable: ContextVar[bool], value: bool) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def compiled_only(wanted: bool) -> Any:
    """A context in which nothing is interpreted."""
    return _setting(_forbidden, wanted)


def unless_compiled(
    name: str,
    compiled: Callable[[], Any],
    plain: Callable[[], Any],
    seconds: Callable[[], float],
    compiling: float,
) -> Any:
    """Call `compiled`. If it needs the compiler, call `plain` instead, until that has cost as much."""
    if _forbidden.get() or not chosen("interpret", True):
        return compiled()
    try:
        with _setting(_declining, True):
            return compiled()
    except NotCompiledError:
        pass
    if max(_spent[name], seconds()) >= compiling:
        return compiled()
    start = time.perf_counter()
    value = plain()
    _spent[name] += time.perf_counter() - start
    return value


def interpretable(kernel: Function) -> Function:
    """Let a set-up kernel run as plain Python. It must use no intrinsic but `prefetch_at`."""

    def call(*arguments: Any) -> Any:
        def plain() -> Any:
            with np.errstate(all="ignore"):
                return _in_python(kernel)(*arguments)

        return unless_compiled(
            repr(kernel),
            lambda: kernel(*arguments),
            plain,
            lambda: _PER_ELEMENT * _longest(arguments),
            _COMPILING,
        )

    return cast(Function, update_wrapper(call, kernel, updated=()))


def _longest(value: Any) -> int:
    return max(map(_longest, value), default=0) if isinstance(value, tuple) else int(np.size(value))


@cache
def _in_python(kernel: Any) -> Any:
    """The kernel's own function, calling the own functions of its steps."""
    function = kernel.py_func
    used = {name: value for name, value in function.__globals__.items() if name in function.__code__.co_names}
    steps = {name: _in_python(value) for name, value in used.items() if hasattr(value, "py_func")}
    return FunctionType(function.__code__, used | steps | _IN_PLAIN_PYTHON)
