"""How a job is run."""

import os
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal

from dask.utils import parse_bytes

from hybir_rapids.errors import InputError

CHOICES = {
    "strategy": ("auto", "partitioned", "replicated", "synchronous"),
    "solver": ("auto", "sweep", "frontier"),
    "devices": ("auto", "cpu", "gpu"),
}


@dataclass(frozen=True)
class Execution:
    """How a job is run. None of it changes exact scores, but with `epsilon` it may change what is sampled.

    Attributes:
        strategy: What is divided among devices: the graph ("partitioned", which is HyBIR), the
            sources ("replicated"), or the graph with an exchange at every level ("synchronous").
        solver: "sweep" (a contraction hierarchy, for roads) or "frontier" (searches that need no ordering).
        devices: "auto" uses GPUs and CPU workers together; "cpu" and "gpu" use one kind.
        workers: The number of CPU workers. By default, all cores, or all of the cluster's workers.
        parts: The number of parts to cut the graph into.
        gpu_share: The share of the graph that goes to GPUs. By default, the devices are timed.
        client: A `distributed.Client`; True for the current one; or False to run in this process. By default
            a long job uses the current client, if there is one.
        memory_limit: What one part and its batch may take on one device, in bytes or as "2GB".
        checkpoint: A file in which partial sums are saved, and from which the job resumes.
        progress: Whether to show a progress bar. By default, on long jobs in terminals and notebooks.
    """

    strategy: Literal["auto", "partitioned", "replicated", "synchronous"] = "auto"
    solver: Literal["auto", "sweep", "frontier"] = "auto"
    devices: Literal["auto", "cpu", "gpu"] = "auto"
    workers: int | None = None
    parts: int | None = None
    gpu_share: float | None = None
    client: Any = None
    memory_limit: int | str | None = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            self._require(name, getattr(self, name) in choices, "one of " + ", ".join(map(repr, choices)))
        for name in ("workers", "parts"):
            value = getattr(self, name)
            whole = isinstance(value, Integral) and not isinstance(value, bool)
            self._require(name, value is None or (whole and value >= 1), "a whole number from 1 up")
        share: Any = self.gpu_share
        self._require(
            "gpu_share", share is None or (isinstance(share, Real) and 0 <= float(share) <= 1), "from 0 to 1"
        )
        self._require(
            "client",
            isinstance(self.client, bool | None) or hasattr(self.client, "submit"),
            "a distributed.Client, True or False",
        )
        self._require("checkpoint", isinstance(self.checkpoint, str | os.PathLike | None), "a path")
        try:
            limited = within_limit(self, 1) > 0
        except (ValueError, TypeError, AttributeError, OverflowError):
            limited = False
        self._require("memory_limit", limited, "a positive size, such as 2000000000 or '2GB'")
        if self.strategy == "replicated" and (self.parts or 1) > 1:
            raise InputError("the replicated strategy does not cut the graph: leave parts out")
        if self.strategy == "synchronous" and self.solver == "sweep":
            raise InputError("the synchronous strategy goes level by level, so it needs the frontier solver")

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the settings without the client, which cannot travel.

        Within a task, True stands for that task's cluster.
        """
        fields = vars(self) | {"client": self.client if self.client is None else bool(self.client)}
        return Execution, tuple(fields.values())

    def _require(self, name: str, holds: bool, wanted: str) -> None:
        if not holds:
            raise InputError(f"{name} must be {wanted}, not {getattr(self, name)!r}")


def within_limit(execution: Execution, memory: int) -> int:
    """A device's bytes, bounded by `memory_limit`."""
    limit = execution.memory_limit
    return (
        memory if limit is None else min(memory, parse_bytes(limit) if isinstance(limit, str) else int(limit))
    )


def constraints_of(execution: Execution) -> set[str]:
    """Return the names of the settings that only a planned job can honour."""
    given = {
        "strategy": execution.strategy != "auto",
        "solver": execution.solver != "auto",
        "devices": execution.devices == "gpu",
        "parts": execution.parts is not None,
        "gpu_share": execution.gpu_share is not None,
        "client": bool(execution.client),
        "memory_limit": execution.memory_limit is not None,
        "checkpoint": execution.checkpoint is not None,
    }
    return {name for name, is_given in given.items() if is_given}


def divides_the_graph(execution: Execution) -> bool:
    """Return whether a strategy or a number of parts is asked for that cuts the graph."""
    return execution.strategy not in ("auto", "replicated") or (execution.parts or 1) > 1


def asks_for_a_cut(execution: Execution) -> bool:
    """Return whether any setting asks for a cut, the share of the GPUs included."""
    return divides_the_graph(execution) or execution.gpu_share not in (None, 0, 1)


def asks_for_a_gpu(execution: Execution) -> bool:
    return execution.devices == "gpu" or bool(execution.gpu_share)
