"""A step as it runs on a cluster's worker."""

import asyncio
import operator
import pickle
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any
from weakref import WeakValueDictionary

import cloudpickle
import distributed
import numpy as np
from dask.task_spec import Task

from hybir_rapids.numerics.arrays import Array
from hybir_rapids.runtime.interface import Done, Slot, WorkerLostError, perform
from hybir_rapids.runtime.versions import own_version

# What a job has kept on a worker goes after so many idle seconds, in case its client has died.
_IDLE_SECONDS = 600

_halts: WeakValueDictionary[str, Array] = WeakValueDictionary()
#: By job and name: a value that changes in place, and so must not be Dask's to move; and its last use.
_kept: dict[tuple[str, str], tuple[Done, float]] = {}


@dataclass(frozen=True, repr=False)
class Call:
    job: str
    version: str
    key: str
    slot: Slot | None
    function: Callable[..., Any]
    #: The arguments, with `...` wherever Dask supplies one.
    arguments: tuple[Any, ...]
    #: How many such calls a worker runs at once, if not one for each thread.
    at_once: int = 0
    #: Whether it runs beside a GPU worker's one thread; and the name under which its value stays there.
    beside_a_gpu: bool = False
    kept_as: str = ""

    def __call__(self, *supplied: Any) -> Done:
        if own_version() != self.version:
            raise ImportError("this worker has another version of hybir_rapids")
        rest, slot = iter(supplied), self.slot
        arguments = [next(rest) if given is ... else given for given in self.arguments]
        if slot:
            slot = slot._replace(allowance=replace(slot.allowance, halt=halt_of(self.job)))
        if self.beside_a_gpu:
            distributed.secede()
        with _turns(self.at_once) if self.at_once else nullcontext():
            done = perform(self.key, slot, self.function, *arguments)
        if not self.kept_as:
            return done
        _drop(lambda _, used: used < time.monotonic() - _IDLE_SECONDS)
        _kept[self.job, self.kept_as] = done, time.monotonic()
        return replace(done, value=None)


def opaque_task(key: Any, function: Callable[..., Any], *supplied: Any) -> Task:
    """Wrap a function as a task that the scheduler can unpickle without our package."""
    return Task(key, operator.call, Task(None, partial(pickle.loads, cloudpickle.dumps(function))), *supplied)


def halt_of(job: str) -> Array:
    return _halts.setdefault(job, np.zeros(1, np.uint8))


def end_job(job: str) -> None:
    """Stop the job's running kernels, and drop what it has kept."""
    halt_of(job)[0] = 1
    _drop(lambda its_job, _: its_job == job)


async def call_on_kept(call: Call, name: str) -> Done:
    """Give the call a kept value, without blocking the worker's event loop."""
    if (call.job, name) not in _kept:
        raise WorkerLostError
    _kept[call.job, name] = (value := _kept[call.job, name][0]), time.monotonic()
    return await asyncio.to_thread(call, value)


def _drop(is_over: Callable[[str, float], bool]) -> None:
    for (job, name), (_, used) in list(_kept.items()):
        if is_over(job, used):
            _kept.pop((job, name), None)


@cache
def _turns(count: int) -> threading.Semaphore:
    return threading.Semaphore(count)
