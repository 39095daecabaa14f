"""Warnings, and options as the reader must type them: flags in the command, and arguments in Python."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from shlex import quote

IN_COMMAND, OF_PAIRS = ContextVar("in_command", default=False), ContextVar("of_pairs", default=False)
COLLECTED = ContextVar[list[tuple[str, type[Warning]]] | None]("collected", default=None)
# A call passes through these on its way from the user's line to ours.
_BETWEEN = ("hybir_rapids", "contextlib", "functools", "importlib", "networkx")


@contextmanager
def advising(context: ContextVar[bool]) -> Iterator[None]:
    token = context.set(True)
    try:
        yield
    finally:
        context.reset(token)


def option(name: str, value: object = ...) -> str:
    """Spell an option as the user must type it, such as `--no-header` or `header=False`."""
    name = f"pairs_{name}" if OF_PAIRS.get() else name
    if not IN_COMMAND.get():
        return f"{name}={'' if value is ... else repr(value)}"
    flag = name.replace("_", "-")
    if value is False:
        return "--undirected" if name == "directed" else f"--no-{flag}"
    if value is True or value is ...:
        return f"--{flag}"
    return f"--{flag} {quote(','.join(map(str, value)) if isinstance(value, tuple) else str(value))}"


def warn(text: str, category: type[Warning] = UserWarning) -> None:
    """Give a warning that points at the user's own line."""
    warner()(text, category)


def warner() -> Callable[[str, type[Warning]], None]:
    """Return a function that warns as `warn` would here and now, for other threads to call later.

    Where a job runs on a worker, its warnings are collected for the caller.
    """
    if (collected := COLLECTED.get()) is not None:
        return lambda text, category: collected.append((text, category))
    frame = inspect.currentframe()
    assert frame
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] in _BETWEEN:
        frame = frame.f_back
    file, line, module = frame.f_code.co_filename, frame.f_lineno, frame.f_globals.get("__name__", "?")
    seen = frame.f_globals.setdefault("__warningregistry__", {})
    return lambda text, category: warnings.warn_explicit(text, category, file, line, module, seen)


@contextmanager
def collecting() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Keep the warnings of this context in a list, in place of giving them."""
    token = COLLECTED.set(collected := list[tuple[str, type[Warning]]]())
    try:
        yield collected
    finally:
        COLLECTED.reset(token)
