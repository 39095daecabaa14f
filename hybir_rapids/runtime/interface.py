"""What the local runtime and the cluster's share: devices, steps as they run, and all retries."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from hybir_rapids.advice import warner
from hybir_rapids.algorithms.interface import Allowance, HaltedError, Solver
from hybir_rapids.algorithms.steps import CPU, Place, ResidentPart, Runner
from hybir_rapids.devices.interface import Device, cause_of
from hybir_rapids.errors import DeviceError
from hybir_rapids.numerics.arrays import DType, bytes_in
from hybir_rapids.numerics.counts import CountOverflowError, widening

Value = TypeVar("Value")

_MOST_ATTEMPTS = 100
GPUS_SIT_OUT = "the GPUs sit out, because pairs are searched on CPUs"


class WorkerLostError(Exception):
    """A worker that some steps relied on has gone. They are safe to ask for again."""


class WorkerPassedOverError(WorkerLostError):
    """A worker is silent, retired or unfit. Nothing suggests that the steps did it any harm."""


def too_many_deaths() -> DeviceError:
    return DeviceError(
        "workers died over one batch more often than Dask's allowed-failures permits; "
        "if they ran out of memory, set memory_limit"
    )


class GpuFailedError(Exception):
    """Its arguments are the site and the cause."""


class SiteLostError(Exception):
    """A step at a strict place cannot run any more."""


RETRIED = WorkerLostError, GpuFailedError, CountOverflowError


class Held(NamedTuple):
    """The bytes of a graph that this process has already: its arcs, and what earlier calls laid out."""

    arcs: int
    layouts: int


NOTHING_HELD = Held(0, 0)


@dataclass(frozen=True)
class Site:
    """One GPU, or all the CPU workers."""

    name: str
    device: Device
    #: How many tasks it runs at once, and the bytes that each may use.
    slots: int
    memory: int


class Slot(NamedTuple):
    """What a running step has to itself."""

    site: str
    device: Device
    allowance: Allowance

    def solver(self, part: ResidentPart) -> Solver:
        if self.site not in part.solvers:
            part.solvers[self.site] = self.device.solver(
                part.algorithm, part.layout, part.demand, self.allowance
            )
        return part.solvers[self.site]


@dataclass(frozen=True)
class Done:
    """A step's value, and the site and seconds of each step that led to it."""

    value: Any
    times: dict[str, tuple[str, float]]

    def __sizeof__(self) -> int:
        """Dask places, moves and spills a result by its size."""
        return bytes_in(self.value)


def perform(key: str, slot: Slot | None, function: Callable[..., Any], *arguments: Any) -> Done:
    times = {key: spent for done in arguments if isinstance(done, Done) for key, spent in done.times.items()}
    values = [given.value if isinstance(given, Done) else given for given in arguments]
    if slot is None:
        return Done(function(*values), times)
    slot.allowance.check()
    start = time.perf_counter()
    try:
        with slot.device.active():
            value = function(*(slot.solver(one) if isinstance(one, ResidentPart) else one for one in values))
    except Exception as error:
        if not slot.device.runs_cuda or isinstance(error, CountOverflowError | HaltedError):
            raise
        raise GpuFailedError(slot.site, cause_of(error)) from error
    return Done(value, times | {key: (slot.site, time.perf_counter() - start)})


class Runtime(Runner):
    #: Whether results cross a network, so that sums should stay where they are made.
    remote = False
    #: How many workers may be lost in a row, with no result in between.
    allowed_failures = 0

    def __init__(self, sites: list[Site], notes: list[str], only_gpus: bool) -> None:
        #: GPUs first. The last is the CPUs, which are always there.
        self.sites = sites
        #: What the report should say about the devices.
        self.notes = notes
        #: The GPUs that have failed, and why.
        self.lost: dict[str, str] = {}
        self._only_gpus, self._warn = only_gpus, warner()
        self.halt = np.zeros(1, np.uint8)
        self._results = 0
        self._times: dict[str, tuple[str, float]] = {}

    def slots(self) -> dict[str, int]:
        """How many tasks each site can run now."""
        return {site.name: site.slots for site in self.sites}

    def ahead(self, function: Callable[[], object]) -> None:
        """Have other processes call this, with no waiting, if there are any."""

    def close(self) -> None:
        """Stop what runs, and release all that is held."""
        self.halt[0] = 1

    def retrying(self, work: Callable[[DType], Value]) -> Value:
        """Do the work again if a worker or a GPU is lost, and on wide path counts if narrow ones overflow."""
        return widening(partial(self._despite_losses, work))

    def _despite_losses(self, work: Callable[[DType], Value], counts: DType) -> Value:
        deaths, results = 0, self._results
        for _ in range(_MOST_ATTEMPTS):
            try:
                return work(counts)
            except WorkerLostError as error:
                self.note("a worker was lost, and its batches ran again")
                deaths = deaths * (results == self._results) + (not isinstance(error, WorkerPassedOverError))
                if deaths > self.allowed_failures:
                    break
                results = self._results
            except GpuFailedError as error:
                self.lose(*error.args)
        raise too_many_deaths()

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
            self._warn(f"hybir_rapids: {text}", RuntimeWarning)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def take_busy_seconds(self) -> dict[str, float]:
        """Return how long each site's steps have run since this was last called."""
        busy, times, self._times = {site.name: 0.0 for site in self.sites}, self._times, {}
        for site, seconds in list(times.values()):
            busy[site] += seconds
        return busy

    def _values(self, results: list[Done]) -> list[Any]:
        self._results += 1
        for done in results:
            self._times.update(done.times)
        return [done.value for done in results]
