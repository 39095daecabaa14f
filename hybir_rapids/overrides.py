"""A private way for tests and benchmarks to make a choice that the planner would make.

Overrides hold for the whole process, since a job's work is spread over threads.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypeVar, get_args

Value = TypeVar("Value")

Name = Literal["algorithm", "batch_size", "direct"]

_chosen: dict[str, Any] = {}


def chosen(name: Name, usual: Value) -> Value:
    """The value that overrides `name`, or else the usual one."""
    value: Value = _chosen.get(name, usual)
    return value


@contextmanager
def overriding(**values: Any) -> Iterator[None]:
    if unknown := values.keys() - set(get_args(Name)):
        raise TypeError(f"there is no override named {min(unknown)!r}")
    before = dict(_chosen)
    _chosen.update(values)
    try:
        yield
    finally:
        _chosen.clear()
        _chosen.update(before)
