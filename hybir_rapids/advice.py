"""Warnings, and options as the reader must type them: flags in the command, and arguments in Python."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from shlex import quote

IN_COMMAND, OF_PAIRS = ContextVar("in_command", default=False), ContextVar("of_pairs", default=False)
COLLECTED = ContextVar[list[tuple[str, type[Warning]]] | None]("collected", default=None)


@contextmanager
def advising(context: ContextVar[bool]) -> Iterator[None]:
    token = context.set(True)
    try:
        yield
    finally:
        context.reset(token)


def option(name: str, value: object = ...) -> str:
    """Such as `--no-header` or `header=False`. With no value, just the name."""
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
    """Where a job runs on a worker, its warnings are collected for the caller."""
    if (collected := COLLECTED.get()) is None:
        warnings.warn(text, category, stacklevel=3)
    else:
        collected.append((text, category))
