"""What a strategy knows of a pool."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from hybir_rapids.errors import DeviceError
from hybir_rapids.pools.steps import CPU, Done, GpuFailedError, Place, Site, Step

Value = TypeVar("Value")

_ATTEMPTS = 10


class WorkerLostError(Exception):
    """A worker that some steps relied on has gone. They are safe to ask for again."""


class SiteLostError(Exception):
    """A step at a strict place cannot run any more."""


class Pool(ABC):
    """Any thread may call it."""

    #: Whether results cross a network, so that sums should stay where they are made.
    remote = False

    def __init__(self, sites: list[Site], notes: list[str], only_gpus: bool) -> None:
        #: GPUs first. The last is the CPUs, which are always there.
        self.sites = sites
        #: What the report should say about the devices.
        self.notes = notes
        #: The GPUs that have failed, and why.
        self.lost: dict[str, str] = {}
        self._only_gpus = only_gpus
        self.halt = np.zeros(1, np.uint8)
        self._times: dict[str, tuple[str, float]] = {}

    @abstractmethod
    def compute(self, *steps: Step) -> list[Any]:
        """Run the steps and those they depend on, at once where they can; wait; return their values."""

    @abstractmethod
    def submit(self, step: Step) -> Callable[[], Any]:
        """Returns at once. Calling the result gives the step's value, and may do the work, deaf to Ctrl-C."""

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
        for _ in range(_ATTEMPTS + len(self.sites)):
            try:
                return work()
            except WorkerLostError:
                self.note("a worker was lost, and its batches ran again")
            except GpuFailedError as error:
                self.lose(*error.args)
        raise DeviceError(
            f"workers died {_ATTEMPTS} times over one batch; if they ran out of memory, set memory_limit"
        )

    def lose(self, site: str, cause: str) -> None:
        if site not in self.lost:
            self.lost[site] = cause
            self.warn(f"{site} failed and is left out, so its work moves to the other devices ({cause})")

    def serving(self, place: Place) -> tuple[str, ...]:
        """The place's sites that are left, or else those that stand in for them."""
        if sites := tuple(site for site in place.sites if site not in self.lost):
            return sites
        if place.strict:
            raise SiteLostError
        if not self._only_gpus:
            return (CPU,)
        if sites := tuple(site.name for site in self.sites[:-1] if site.name not in self.lost):
            return sites
        causes = "; ".join(f"{site} failed ({cause})" for site, cause in self.lost.items())
        raise DeviceError(f'devices="gpu", but no GPU is left: {causes}')

    def warn(self, text: str) -> None:
        if text not in self.notes:
            self.note(text)
            warnings.warn(f"hybir_rapids: {text}", RuntimeWarning, stacklevel=2)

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
