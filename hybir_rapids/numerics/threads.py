"""Set-up that has no device, side by side on Dask's threads. The kernels release the GIL."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TypeVar

import dask.system
import dask.threaded
from dask.task_spec import Task

from hybir_rapids.overrides import chosen

Value = TypeVar("Value")

_threads = ContextVar("threads", default=1)
# A thread is worth starting for this many array elements.
_ELEMENTS_PER_THREAD = 400_000


def in_a_task() -> bool:
    """Whether this thread is one of a Dask worker's."""
    if "distributed" in sys.modules and threading.current_thread() is not threading.main_thread():
        with suppress(ValueError):
            return bool(sys.modules["distributed"].get_worker())
    return False


def host_cores() -> int:
    """Return the cores that a job may use. A Dask task has one, as its worker's other threads do."""
    return 1 if in_a_task() else chosen("host_cores", int(dask.system.CPU_COUNT))


@contextmanager
def set_up_threads(workers: int | None) -> Iterator[None]:
    token = _threads.set(min(workers or host_cores(), host_cores()))
    try:
        yield
    finally:
        _threads.reset(token)


def threads_for(elements: int) -> int:
    return max(min(_threads.get(), elements // chosen("elements_per_thread", _ELEMENTS_PER_THREAD)), 1)


def side_by_side(calls: Sequence[Callable[[], Value]], threads: int | None = None) -> list[Value]:
    """Make some calls at once: by default, on as many threads as the job may use."""
    threads = min(threads or _threads.get(), len(calls))
    if threads <= 1:
        return [call() for call in calls]
    tasks = {f"set-up-{i}": Task(f"set-up-{i}", _alone, call) for i, call in enumerate(calls)}
    pool = ThreadPoolExecutor(threads, "hybir-set-up")
    try:
        return list(dask.threaded.get(tasks, list(tasks), pool=pool))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _alone(call: Callable[[], Value]) -> Value:
    with set_up_threads(1):
        return call()
