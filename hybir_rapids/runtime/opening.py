"""Finding the runtime that a job should run on. The jobs of one process share its cores."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from hybir_rapids.errors import DeviceError, InputError
from hybir_rapids.execution import Execution
from hybir_rapids.numerics.threads import host_cores
from hybir_rapids.runtime.interface import Runtime
from hybir_rapids.runtime.local import LocalRuntime

_freed, _taken = threading.Condition(), list[int]()


@contextmanager
def open_runtime(execution: Execution, laid_out: int = 0) -> Iterator[Runtime]:
    """The given or current client's cluster; or else threads, with this machine's GPUs.

    Threads work on the bytes that are `laid_out` already, so for them those count as free.
    """
    with ExitStack() as stack:
        runtime: Runtime
        if client := _client(execution, stack):
            from hybir_rapids.runtime.cluster import ClusterRuntime

            if getattr(client, "_asynchronous", False):  # The public property depends on the calling thread.
                raise InputError("the Dask client is asynchronous: give one made without asynchronous=True")
            stack.enter_context(_cores(1))
            runtime = ClusterRuntime(client, execution)
        else:
            stack.enter_context(_cores(execution.workers or host_cores()))
            runtime = LocalRuntime(execution, laid_out)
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
    count = min(count, cores := host_cores())
    with _freed:
        _freed.wait_for(lambda: sum(_taken) + count <= cores)
        _taken.append(count)
    try:
        yield
    finally:
        with _freed:
            _taken.remove(count)
            _freed.notify_all()


def _client(execution: Execution, stack: ExitStack) -> Any:
    if execution.client is None and "distributed" not in sys.modules:
        return None
    import distributed

    try:
        distributed.get_worker()
    except ValueError:
        pass
    else:  # Within a task: give up its thread, or the job's own tasks might never get one.
        own = stack.enter_context(distributed.worker_client())
        return execution.client or own
    try:
        return execution.client or distributed.Client.current()
    except ValueError:
        return None
