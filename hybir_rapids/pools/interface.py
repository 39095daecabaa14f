"""What a strategy knows of a pool."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from hybir_rapids.errors import DeviceError
from hybir_rapids.pools.steps import Done, Place, Site, Step

Value = TypeVar("Value")

_ATTEMPTS = 10


class WorkerLostError(Exception):
    """A worker that some steps relied on has gone. They are safe to ask for again."""


class Pool(ABC):
    """Any thread may call it."""

    def __init__(self, sites: list[Site], notes: list[str]) -> None:
        #: GPUs first. The last is the CPUs, which are always there.
        self.sites = sites
        #: What the report should say about the devices.
        self.notes = notes
        self.halt = np.zeros(1, np.uint8)
        self._times: dict[str, tuple[str, float]] = {}

    @abstractmethod
    def compute(self, *steps: Step) -> list[Any]:
        """Run the steps and those they depend on, at once where they can; wait; return their values."""

    def compute_here(self, step: Step) -> Any:
        """One step's value. The calling thread may do the work, and is deaf to Ctrl-C meanwhile."""
        return self.compute(step)[0]

    @abstractmethod
    def keep(self, step: Step) -> Any:
        """Run a step, and leave its value where it is, for `exchange`."""

    def exchange(self, *steps: Step) -> list[Any]:
        """Run steps at pinned places, all at once. Each one's first argument is a value kept there."""
        return self.compute(*steps)

    def pin(self, place: Place) -> Place:
        """The place narrowed to one process, for steps that share state."""
        return place

    def slots(self) -> dict[str, int]:
        """How many tasks each site can run now."""
        return {site.name: site.slots for site in self.sites}

    def close(self) -> None:
        """Stop what runs, and release all that is held."""
        self.halt[0] = 1

    def retrying(self, work: Callable[[], Value]) -> Value:
        for _ in range(_ATTEMPTS):
            try:
                return work()
            except WorkerLostError:
                self.note("a worker was lost, and its batches ran again")
        raise DeviceError(
            f"workers died {_ATTEMPTS} times over one batch; if they ran out of memory, set memory_limit"
        )

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def busy_seconds(self) -> dict[str, float]:
        busy = {site.name: 0.0 for site in self.sites}
        for site, seconds in list(self._times.values()):
            busy[site] += seconds
        return busy

    def _values(self, results: list[Done]) -> list[Any]:
        for done in results:
            self._times.update(done.times)
        return [done.value for done in results]
