"""A step as it runs on a cluster's worker."""

import asyncio
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import distributed

from hybir_rapids.runtime.interface import Done, Slot, perform


@dataclass(frozen=True, repr=False)
class Call:
    """Opaque, so that Dask looks neither into the arguments nor at what they might mean."""

    key: str
    slot: Slot | None
    function: Callable[..., Any]
    #: The arguments, with `...` wherever Dask supplies one.
    arguments: tuple[Any, ...]
    #: If it runs beside a GPU worker's one thread: how many such calls may run there at once.
    spare_cores: int

    def __call__(self, *supplied: Any) -> Done:
        rest = iter(supplied)
        arguments = [next(rest) if given is ... else given for given in self.arguments]
        if not self.spare_cores:
            return perform(self.key, self.slot, self.function, *arguments)
        distributed.secede()
        with _spare_cores(self.spare_cores):
            return perform(self.key, self.slot, self.function, *arguments)


@dataclass(frozen=True, repr=False)
class Parcel:
    """The task that yields a held value."""

    value: Any

    def __call__(self) -> Done:
        return Done(self.value, {})


@cache
def _spare_cores(count: int) -> threading.Semaphore:
    return threading.Semaphore(count)


async def call_on_kept(call: Call, key: str, dask_worker: Any) -> Done:
    """Give the call a value that the worker holds, without blocking the worker's event loop."""
    return await asyncio.to_thread(call, dask_worker.data[key])
