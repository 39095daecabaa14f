"""Finding the runtime that a job should run on. The jobs of one process share its cores."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from typing import Any

import dask

from hybir_rapids.errors import DeviceError, InputError
from hybir_rapids.execution import Execution
from hybir_rapids.numerics.threads import host_cores, in_a_task
from hybir_rapids.runtime.interface import NOTHING_HELD, Held, Runtime
from hybir_rapids.runtime.local import LocalRuntime


class _Process:
    """What a forked child must not take over from its parent."""

    def __init__(self, is_child: bool = False) -> None:
        self.freed, self.cores_taken = threading.Condition(), list[int]()
        #: Its event loop does not run here.
        self.inherited_client = _current_client() if is_child else None


def _current_client() -> Any:
    with suppress(ValueError):
        return sys.modules["distributed"].Client.current() if "distributed" in sys.modules else None
    return None


_process = _Process()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=partial(_Process.__init__, _process, True))


def client_for(execution: Execution) -> Any:
    """The client that a job may use: the given one, or the one that Dask itself would.

    None means threads, and True the cluster of the task that this runs in.
    """
    if not isinstance(client := execution.client, bool | None):
        return client
    setting = dask.config.get("scheduler", None)
    if client is False or (client is None and isinstance(setting, str) and "distributed" not in setting):
        return None
    found = setting if hasattr(setting, "run_on_scheduler") else _current_client()
    if in_a_task():  # Asking for its client would make one, which a short job does not need.
        return True
    if found is _process.inherited_client:
        found = None
    if client and found is None:
        raise InputError("client=True asks for the current Dask client, but there is none")
    return found


@contextmanager
def open_runtime(
    execution: Execution, client: Any = None, held: Held = NOTHING_HELD, gpu_bytes: int | None = 0
) -> Iterator[Runtime]:
    """The client's cluster; or else threads, with this machine's GPUs.

    Threads work on the bytes that are `held` already, so for them those count as free.
    The job needs `gpu_bytes` on a GPU, or None if it can use none.
    """
    with ExitStack() as stack:
        runtime: Runtime
        if client:
            from distributed import worker_client

            from hybir_rapids.runtime.cluster import CALLERS_TOKEN, ClusterRuntime

            if in_a_task():  # It gives up its thread, or the job's own tasks might never get one.
                own = stack.enter_context(worker_client(separate_thread=not CALLERS_TOKEN.get()))
                client = own if client is True else client
            if client.asynchronous:
                raise InputError("the Dask client is asynchronous: give one made without asynchronous=True")
            runtime = ClusterRuntime(client, execution, gpu_bytes or 0)
        else:
            stack.enter_context(_cores(0 if in_a_task() else execution.workers or host_cores()))
            runtime = LocalRuntime(execution, held, gpu_bytes)
        stack.enter_context(closing(runtime))
        if execution.devices == "gpu" and not runtime.sites[:-1]:
            why = "; ".join(f"{site} failed ({cause})" for site, cause in runtime.lost.items())
            raise DeviceError(
                f'devices="gpu", but there is {f"no sound GPU: {why}" if why else runtime.notes[0]}'
            )
        yield runtime


@contextmanager
def _cores(count: int) -> Iterator[None]:
    """Wait until so many cores are free of this process's other jobs, and hold them."""
    count, freed, taken = min(count, cores := host_cores()), _process.freed, _process.cores_taken
    with freed:
        freed.wait_for(lambda: not count or sum(taken) + count <= cores)
        taken.append(count)
    try:
        yield
    finally:
        with freed:
            taken.remove(count)
            freed.notify_all()
