"""A private way for tests and benchmarks to make a choice, or move a threshold, that users never do.

Overrides hold for the whole process, since a job's work is spread over threads.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypeVar, get_args

Value = TypeVar("Value")

Choice = Literal[
    "algorithm",
    "as_it_stands",
    "batch_size",
    "by_sums",
    "clock",
    "counts",
    "direct",
    "interpret",
    "gpu_lanes",
    "sampling",
    "small_world",
    "width",
]
Machine = Literal["host_cores", "host_memory"]
Seconds = Literal[
    "between_lines",
    "between_saves",
    "gpu_chunk",
    "long_set_up",
    "progress_delay",
    "silence",
    "worth_a_cluster",
    "worth_timing",
]
Size = Literal[
    "arcs_for_a_process",
    "elements_per_thread",
    "fewest_spans",
    "gate_tiles",
    "gate_vertices",
    "groups_per_probe",
    "helpers",
    "groups_to_reduce",
    "most_alone",
    "most_links",
    "most_passes",
    "most_to_rescore",
    "per_launch",
    "rows_for_a_gpu",
    "rows_worth_freeing",
]
Name = Literal[Choice, Machine, Seconds, Size]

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
