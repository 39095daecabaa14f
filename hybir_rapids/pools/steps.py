"""Work, described without saying what runs it."""

import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hybir_rapids.devices.interface import Device, cause_of
from hybir_rapids.numerics.arrays import bytes_in
from hybir_rapids.numerics.counts import CountOverflowError
from hybir_rapids.solvers.interface import Allowance, HaltedError

CPU = "cpu"


@dataclass(frozen=True)
class Site:
    """One GPU, or all the CPU workers."""

    name: str
    device: Device
    #: How many tasks it runs at once, and the bytes that each may use.
    slots: int
    memory: int


@dataclass(frozen=True)
class Place:
    """Where a step may run: on any of the sites, and on a cluster on one group of their workers."""

    sites: tuple[str, ...]
    group: int = 0
    groups: int = 1
    worker: str | None = None
    #: Whether the step fails once its sites are lost. If not, other devices stand in.
    strict: bool = False


class Seat(NamedTuple):
    """What a running step has to itself."""

    site: str
    device: Device
    allowance: Allowance


@dataclass(frozen=True, eq=False)
class Held:
    """A large argument that many steps share. It goes to each of their workers once."""

    value: Any


@dataclass(eq=False)
class Step:
    """`function(seat, *arguments)`; or with no place, a light `function(*arguments)`.

    Arguments that are steps or held values arrive as their values.
    """

    place: Place | None
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    key: str = field(init=False)

    def __post_init__(self) -> None:
        self.key = f"hybir_{self.function.__name__.strip('_')}-{uuid.uuid4().hex}"


@dataclass(frozen=True)
class Done:
    """A step's value, and the site and seconds of each step that led to it."""

    value: Any
    times: dict[str, tuple[str, float]]

    def __sizeof__(self) -> int:
        """Dask places, moves and spills a result by its size."""
        return bytes_in(self.value)


class GpuFailedError(Exception):
    """Its arguments are the site and the cause."""


def perform(key: str, seat: Seat | None, function: Callable[..., Any], *arguments: Any) -> Done:
    times = {key: spent for done in arguments if isinstance(done, Done) for key, spent in done.times.items()}
    values = [given.value if isinstance(given, Done) else given for given in arguments]
    if seat is None:
        return Done(function(*values), times)
    seat.allowance.check()
    start = time.perf_counter()
    try:
        with seat.device.active():
            value = function(seat, *values)
    except Exception as error:
        if not seat.device.runs_cuda or isinstance(error, CountOverflowError | HaltedError):
            raise
        raise GpuFailedError(seat.site, cause_of(error)) from error
    return Done(value, times | {key: (seat.site, time.perf_counter() - start)})
